"""Rearrange a block of lines, without a loop over them, into text that Arrow's reader takes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from levelnet.formats.engine.text.cells import STARTS_LIKE_A_NUMBER
from levelnet_grid.base.arrays import Array

_LINE_FEED, _SPACE, _TAB = 10, 32, 9


def without_lines(
    text: bytes, letters: str, is_aside: Callable[[str], bool]
) -> tuple[bytes, list[tuple[int, str]]]:
    """Take out the lines that are no records. Return the rest, and each such line with the next row."""
    data = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(data == _LINE_FEED)
    starts = np.append(0, ends[:-1] + 1)
    first, indented = starts.copy(), np.arange(len(starts))
    while len(indented := indented[np.isin(data[first[indented]], (_SPACE, _TAB))]):
        first[indented] += 1
    is_record = data[first] != _LINE_FEED
    found = {}
    for line in np.flatnonzero(np.isin(data[first], list(letters.encode()))):
        if is_aside(words := text[first[line] : ends[line]].decode().rstrip()):
            found[line] = words
    if not found:
        return text, []
    taken = np.array(list(found))
    is_record[taken] = False
    rows = np.cumsum(is_record)[taken].tolist()
    spans = zip(
        np.append(0, ends[taken] + 1).tolist(), np.append(starts[taken], len(text)).tolist(), strict=True
    )
    return b"".join(text[start:stop] for start, stop in spans), list(zip(rows, found.values(), strict=True))


def aligned_as_tabs(text: bytes) -> Array | None:
    """Put a tab after each field, if the lines are all alike in length and in where their fields end."""
    width = text.find(b"\n") + 1
    if not width or len(text) % width or b"\t" in text:
        return None
    rows = np.frombuffer(text, np.uint8).reshape(-1, width)
    gaps = [word.end() for word in re.finditer(rb"\S+", text[:width])][:-1]
    if not (rows[:, -1] == _LINE_FEED).all() or not (rows[:, gaps] == _SPACE).all():
        return None
    rows = rows.copy()
    rows[:, gaps] = _TAB
    return rows.ravel()


def single_spaced(text: bytes) -> Array:
    """Leave one space between fields, and none at the ends of a line."""
    data = np.frombuffer(b"\n" + (text.replace(b"\t", b" ") if b"\t" in text else text), np.uint8)
    kept = (data[1:] != _SPACE) | (data[:-1] > _SPACE)
    data = data[1:] if kept.all() else data[1:][kept]
    trailing = np.append((data[:-1] == _SPACE) & (data[1:] == _LINE_FEED), False)
    return data[~trailing] if trailing.any() else data


def padded(text: bytes, delimiter: str, least: int, width: int) -> Array | None:
    """Fill out records that stop at their last value; None if one is too short or too long."""
    data = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(data == _LINE_FEED)
    counts = np.diff(np.searchsorted(np.flatnonzero(data == ord(delimiter)), ends), prepend=0) + 1
    counts[np.diff(ends, prepend=-1) == 1] = width
    if not len(counts) or counts.min() < least or counts.max() > width:
        return None
    return data if counts.min() == width else np.insert(data, np.repeat(ends, width - counts), ord(delimiter))


def logical_lines(text: str, marks: str, width: int = 0) -> Iterator[tuple[int, str]]:
    """Yield each record with the index of its first line. ``width`` is its number of fields, if known.

    A quoted field may run over a few lines, unless each of them is a whole record.
    """
    lines = text.split("\n")[:-1]
    if '"' not in text:
        yield from enumerate(lines)
        return
    mark = f"[{re.escape(marks)}]"
    opens, closes = re.compile(rf'(?:^|{mark}) *"(?:[^"]|"")*$'), re.compile(rf'(?:[^"]|"")*" *(?:{mark}|$)')
    cells = re.compile(r"\s+" if marks == " " else mark)
    if not width:
        counts = Counter(
            len(cells.split(line)) for line in lines if line.count('"') % 2 == 0 and cells.search(line)
        )
        width = max(counts, key=counts.__getitem__, default=0)

    def is_whole(line: str) -> bool:
        own = cells.split(line.strip(" "))
        return (
            0 < width <= len(own) and sum(bool(STARTS_LIKE_A_NUMBER.match(cell.strip())) for cell in own) > 1
        )

    index = 0
    while index < len(lines):
        last = index
        if lines[index].count('"') % 2 and opens.search(lines[index]):
            ahead = next(
                (k for k in range(index + 1, min(index + 20, len(lines))) if lines[k].count('"') % 2), index
            )
            stray = is_whole(lines[index]) and is_whole(lines[ahead])
            last = ahead if closes.match(lines[ahead]) and not stray else index
        yield index, "\n".join(lines[index : last + 1])
        index = last + 1
