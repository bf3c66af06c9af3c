"""Read fixed-width records by their layout."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from levelnet.formats.engine.fixed.layout import Layout
from levelnet.formats.engine.fixed.numbers import decode
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.origin import Origin
from levelnet.formats.engine.records import MEND, Column, Records
from levelnet.formats.engine.source import Block, InputFile
from levelnet.tracks.labels import Labels, joined, number_by_appearance
from levelnet_grid.base.arrays import Array, Bools, Ints
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.parallel import in_parallel

_SPACE, _LINE_FEED = 32, 10
#: Given lines as rows of characters and their lengths, marks the records, and the lines to keep as text.
Sorter: TypeAlias = Callable[[Array, Ints], tuple[Bools, Bools]]


@dataclass(frozen=True, eq=False)
class _Piece:
    columns: dict[str, Column]
    #: The line within the block of each row, of each line kept as text, and of each damaged record.
    lines: Ints
    kept: list[tuple[int, str]]
    faults: Ints
    first_fault: str
    line_count: int


def comments_apart(rows: Array, lengths: Ints) -> tuple[Bools, Bools]:
    """Take every line as a record, but for those that start with #."""
    comment = rows[:, 0] == ord("#")
    return ~comment, comment


def read_fixed(
    file: InputFile, options: ReadOptions, layout: Layout, sort: Sorter = comments_apart, skip: int = 0
) -> tuple[Records, list[tuple[int, str]]]:
    """Read the records below the first ``skip`` lines. Also return the lines kept as text, numbered."""
    pieces = file.map_blocks(lambda block: _read_block(file, options, layout, sort, skip, block))
    firsts = np.cumsum([1, *(piece.line_count for piece in pieces)])
    lines = np.concatenate(
        [np.empty(0, int), *(piece.lines + first for piece, first in zip(pieces, firsts, strict=False))]
    )
    names = [item.name for item in layout.fields]

    def whole(name: str) -> Column:
        return _joined([piece.columns.pop(name) for piece in pieces]) if pieces else np.empty(0)

    columns = dict(
        zip(names, in_parallel(whole, names) if len(pieces) > 1 else map(whole, names), strict=True)
    )
    records = Records(
        file, options, columns, lambda row: f"{file.path}, line {lines[row]}", named_by_format=True
    )
    records.origin = Origin(lambda: lines, names, layout)
    records.skipped = sum(len(piece.faults) for piece in pieces)
    for piece, first in zip(pieces, firsts, strict=False):
        if len(piece.faults) and not records.first_fault:
            records.first_fault = f"{file.path}, line {first + piece.faults[0]}: {piece.first_fault}"
    kept = [
        (int(first) + line, text)
        for piece, first in zip(pieces, firsts, strict=False)
        for line, text in piece.kept
    ]
    return records, kept


def _joined(parts: list[Column]) -> Column:
    """Join a field's pieces. A field that is never filled takes no memory."""
    if all(
        isinstance(part, np.ndarray) and part.strides == (0,) and np.isnan(part[:1]).all() for part in parts
    ):
        return np.broadcast_to(np.nan, sum(map(len, parts)))
    return joined(parts)


def words_of(characters: Array) -> Labels:
    """Return the text in rows of characters, without its blanks."""
    if not len(characters):
        return Labels(np.empty(0, np.int32), ("",))
    words = np.ascontiguousarray(characters).view(f"S{characters.shape[1]}")[:, 0]
    codes, first = number_by_appearance(words)
    return Labels(
        codes, tuple(word.decode("cp1252", "replace").strip() for word in words[first].tolist())
    ).merged()


def _as_rows(text: bytes, width: int) -> tuple[Array, Ints, Ints]:
    """Return the lines as rows of ``width`` characters, with their starts and their lengths."""
    data = np.frombuffer(text, np.uint8)
    length = text.find(b"\n")
    if length >= width and len(text) % (length + 1) == 0:
        rows = data.reshape(-1, length + 1)
        if (rows[:, -1] == _LINE_FEED).all() and np.count_nonzero(data == _LINE_FEED) == len(rows):
            return rows[:, :width], np.arange(len(rows)) * (length + 1), np.full(len(rows), length)
    ends = np.flatnonzero(data == _LINE_FEED)
    starts = np.append(0, ends[:-1] + 1)[: len(ends)]
    lengths = ends - starts
    padded = np.frombuffer(text + b" " * width, np.uint8)
    rows = np.lib.stride_tricks.sliding_window_view(padded, width)[starts]
    short = np.flatnonzero(lengths < width)
    rows[short] = np.where(np.arange(width) < lengths[short, None], rows[short], _SPACE)
    return rows, starts, lengths


def _read_block(
    file: InputFile, options: ReadOptions, layout: Layout, sort: Sorter, skip: int, block: Block
) -> _Piece:
    # Each letter must take one column, as it did for whoever wrote the file.
    text = block.text if block.text.isascii() else block.text.decode().encode("cp1252", "replace")
    pieces: list[_Piece] = []
    count = start = 0
    # Short lines are widened to the layout, so a block of them is taken in slices to bound the memory.
    step = (
        len(text)
        if layout.width <= 128
        or np.count_nonzero(np.frombuffer(text, np.uint8) == _LINE_FEED) * layout.width < 16 * len(text)
        else (32 << 20) // layout.width
    )
    while start < len(text) or not pieces:
        stop = text.find(b"\n", min(start + step, len(text)) - 1) + 1
        unfinished = block.unfinished and stop == len(text)
        piece = _read_lines(
            text[start:stop], layout, sort, 0 if block.index else skip - count, unfinished, count
        )
        if len(piece.faults) and not options.skip_damaged:
            line = file.block_at(block.index)[1] + piece.faults[0]
            raise InputError(f"{file.path}, line {line}: {piece.first_fault}. {MEND}")
        pieces.append(piece)
        count, start = count + piece.line_count, stop
    if len(pieces) == 1:
        return pieces[0]
    return _Piece(
        {name: _joined([piece.columns[name] for piece in pieces]) for name in pieces[0].columns},
        np.concatenate([piece.lines for piece in pieces]),
        [line for piece in pieces for line in piece.kept],
        np.concatenate([piece.faults for piece in pieces]),
        next((piece.first_fault for piece in pieces if piece.first_fault), ""),
        count,
    )


def _read_lines(text: bytes, layout: Layout, sort: Sorter, skip: int, unfinished: bool, first: int) -> _Piece:
    rows, starts, lengths = _as_rows(text, layout.width)
    is_record, is_kept = sort(rows, lengths)
    is_record[: max(skip, 0)] = False
    maybe_blank = np.flatnonzero(is_record & (rows[:, 0] <= _SPACE) & (rows[:, layout.least - 1] <= _SPACE))
    is_record[maybe_blank[(rows[maybe_blank] <= _SPACE).all(axis=1)]] = False
    kept = [
        (first + line, text[starts[line] : starts[line] + lengths[line]].decode("cp1252", "replace"))
        for line in np.flatnonzero(is_kept).tolist()
    ]
    lines = np.flatnonzero(is_record)
    if len(lines) < len(rows):
        rows, starts, lengths = rows[lines], starts[lines], lengths[lines]
    problems = _wrong_lengths(text, layout, rows, starts, lengths, unfinished and bool(is_record[-1:].any()))
    across = _transposed(rows)
    problems += _spills(layout, across)
    columns: dict[str, Column] = {}
    for item in layout.fields:
        if item.kind == "A" and not item.counted:
            columns[item.name] = words_of(rows[:, item.span])
            continue
        columns[item.name], wrong = decode(across[item.span], item)
        if wrong.any() and item.counted:
            columns[item.name] = words_of(rows[:, item.span])
        elif wrong.any():
            word = rows[wrong.argmax(), item.span].tobytes().decode("cp1252", "replace")
            problems.append(
                (wrong, f"'{word}' in columns {item.column}-{item.end} ({item.name}) is not a number")
            )
    damaged = np.any([np.zeros(len(rows), bool), *(wrong for wrong, _ in problems)], axis=0)
    fault = ""
    if damaged.any():
        fault = next(problem for wrong, problem in problems if wrong[damaged.argmax()])
        columns = {n: c.take(~damaged) if isinstance(c, Labels) else c[~damaged] for n, c in columns.items()}
    return _Piece(columns, first + lines[~damaged], kept, first + lines[damaged], fault, len(is_record))


def _spills(layout: Layout, across: Array) -> list[tuple[Bools, str]]:
    """Find numbers that run out of their field, into the narrow gap before it."""
    ends = {item.end for item in layout.fields}
    problems = []
    for item in layout.fields:
        if item.kind != "A" and item.column - 1 not in ends and ends & {item.column - 2, item.column - 3}:
            problem = f"column {item.column - 1} should be blank, so {item.name} is too wide or out of place"
            problems.append((across[item.column - 2] != _SPACE, problem))
    return problems


def _transposed(rows: Array) -> Array:
    across = np.empty(rows.shape[::-1], np.uint8)
    # Turned in slices that stay in the processor's cache.
    for start in range(0, len(rows), 256):
        across[:, start : start + 256] = rows[start : start + 256].T
    return across


def _wrong_lengths(
    text: bytes, layout: Layout, rows: Array, starts: Ints, lengths: Ints, unfinished: bool
) -> list[tuple[Bools, str]]:
    problems = []
    cut = lengths < layout.least
    if (short := np.flatnonzero(lengths < layout.width)).size:
        # Trimming blanks cannot end a record inside a number, as numbers stand to the right in a field.
        inside = np.zeros(layout.width, bool)
        for item in layout.fields:
            inside[item.column : item.end] = item.kind != "A"
        cut[short] |= inside[lengths[short]] & (rows[short, lengths[short] - 1] != _SPACE)
    if unfinished and len(lengths) > 1 and lengths[-1] < min(lengths[:-1].min(), layout.width):
        cut[-1] = True
    if cut.any():
        problems.append((cut, f"the record stops at column {lengths[cut.argmax()]} of {layout.width}"))
    long = lengths > layout.width
    if long.any():
        data = np.frombuffer(text, np.uint8)
        spans = np.column_stack([starts[long] + layout.width, starts[long] + lengths[long]]).ravel()
        long[long] = np.maximum.reduceat(data, spans)[::2] > _SPACE
    if long.any():
        problems.append(
            (long, f"the record has {lengths[long.argmax()]} characters, and its format has {layout.width}")
        )
    return problems
