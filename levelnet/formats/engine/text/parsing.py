"""Parse the records of a table, a block at a time.

Each block goes first to Arrow's reader, which takes only clean text. One that it refuses is read again with
care, cell by cell, which also finds the line of any fault.
"""

import re
from dataclasses import dataclass, field
from enum import Enum
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from levelnet.formats.engine.arrow import from_arrow, strings_to_arrow, to_arrow
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.origin import Origin
from levelnet.formats.engine.records import MEND, Column, Records
from levelnet.formats.engine.source import Block, InputFile
from levelnet.formats.engine.text import lines as line_tools
from levelnet.formats.engine.text.cells import NO_VALUE, NUMBER, USUAL_BLANKS, clean_name, parse_numbers
from levelnet.formats.engine.text.delimiters import BLANKS, quoted_cells, requoted, trimmed
from levelnet.formats.engine.text.dialect import Dialect, Style, column_mark, grouped_number
from levelnet.tracks.labels import Labels, joined
from levelnet_grid.base.arrays import Array, Ints
from levelnet_grid.base.errors import InputError, counted, log, quietly, warn
from levelnet_grid.base.parallel import in_parallel

_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


class Kind(Enum):
    NUMBER = "number"
    TEXT = "text"
    #: ISO 8601 times, without and with their zone.
    STAMP = "stamp"
    ZONED = "zoned"
    #: The first records leave it empty.
    UNKNOWN = "unknown"


_TYPES = {
    Kind.NUMBER: pa.float64(),
    Kind.UNKNOWN: pa.float64(),
    Kind.TEXT: pa.dictionary(pa.int32(), pa.string()),
    Kind.STAMP: pa.timestamp("ns"),
    Kind.ZONED: pa.timestamp("ns", "UTC"),
}


class _IsText(Exception):
    """A column turns out to need reading as text. The argument is its index."""


@dataclass(eq=False)
class _Piece:
    """One block's records."""

    rows: int
    columns: list[Column | None]
    #: Each marker line, and the row that follows it.
    markers: list[tuple[int, str]]
    #: The line within the block of each row, and of each damaged record with its fault.
    lines: Ints | None = None
    faults: list[tuple[int, str]] = field(default_factory=list)


@dataclass(eq=False)
class Parser:
    file: InputFile
    options: ReadOptions
    style: Style
    dialect: Dialect
    names: list[str]
    kinds: list[Kind]
    #: The decimal mark of most columns.
    decimal: str
    #: A record may stop at its last value, if it has this many fields.
    least_fields: int

    @cached_property
    def _marks(self) -> list[str]:
        return [column_mark(self.dialect, index, self.decimal) for index in range(len(self.names))]

    @cached_property
    def _thousands(self) -> list[bool]:
        """Whether each column's whole numbers may have their digits in groups."""
        if self.options.decimal:
            return [True] * len(self.names)
        found = [
            grouped_number(self.dialect, index) if kind == Kind.NUMBER and self._marks[index] == "." else None
            for index, kind in enumerate(self.kinds)
        ]
        for name, cell in zip(self.names, found, strict=True):
            if cell:
                warn(
                    f"{self.file.path}: read '{cell}' in column {name} as {cell.replace(',', '')}. If the "
                    "comma marks decimals, pass --decimal comma."
                )
        return list(map(bool, found))

    def records(self) -> tuple[Records, list[tuple[int, str]]]:
        """Return the table, and each marker line with the row that follows it."""
        while True:
            try:
                pieces = self.file.map_blocks(self._piece, quoted=True)
                break
            except _IsText as found:
                self.kinds[found.args[0]] = Kind.TEXT
        starts = np.cumsum([0, *(piece.rows for piece in pieces)])

        def whole(index: int) -> Column:
            parts = [part for piece in pieces if piece.rows and (part := piece.columns[index]) is not None]
            column = joined(parts) if parts else np.empty(0)
            del parts
            for piece in pieces:
                piece.columns[index] = None
            if len(pieces) > 64:
                pa.default_memory_pool().release_unused()
            if isinstance(column, Labels):
                column = Labels(column.codes, tuple(map(clean_name, column.names))).merged()
            return column

        indices = range(len(self.names))
        columns = dict(
            zip(
                self.names,
                in_parallel(whole, indices) if len(pieces) > 1 else map(whole, indices),
                strict=True,
            )
        )

        @cache
        def lines_of(index: int) -> Ints:
            block, first = self.file.block_at(index, quoted=True)
            with quietly():
                return np.asarray(np.add(np.asarray(self._with_care(block).lines), first))

        def place(row: int) -> str:
            index = int(np.searchsorted(starts, row, "right")) - 1
            lines = lines_of(index)
            return f"{self.file.path}, line {lines[min(row - starts[index], len(lines) - 1)]}"

        records = Records(self.file, self.options, columns, place)
        records.origin = Origin(
            lambda: np.concatenate([lines_of(index) for index in range(len(starts) - 1)]),
            self.names,
            self.dialect,
            self.decimal,
        )
        records.skipped = sum(len(piece.faults) for piece in pieces)
        if records.skipped:
            index = next(index for index, piece in enumerate(pieces) if piece.faults)
            records.first_fault = self._fault(index, pieces[index])
        markers = [
            (int(start) + row, text)
            for start, piece in zip(starts, pieces, strict=False)
            for row, text in piece.markers
        ]
        return records, markers

    def _piece(self, block: Block) -> _Piece:
        piece = self._quickly(block) or self._with_care(block)
        if piece.faults and not self.options.skip_damaged:
            raise InputError(f"{self._fault(block.index, piece)}. {MEND}")
        return piece

    def _fault(self, index: int, piece: _Piece) -> str:
        line, problem = min(piece.faults)
        return f"{self.file.path}, line {self.file.block_at(index, quoted=True)[1] + line}: {problem}"

    def _body(self, block: Block) -> tuple[bytes, int]:
        """Return a block's text below the header, and the number of lines above it."""
        start, skip = 0, 0 if block.index else self.dialect.skip
        for _ in range(skip):
            start = block.text.find(b"\n", start) + 1 or len(block.text)
        text = block.text[start:]
        return requoted(text.decode(), self.dialect.delimiter).encode() if b"'" in text else text, skip

    def _quickly(self, block: Block) -> _Piece | None:
        text, delimiter = self._body(block)[0], self.dialect.delimiter
        if self._cut_short(block) or (b'"' in text and text.count(b'"') % 2):
            return None
        markers: list[tuple[int, str]] = []
        asides = self.style.comments + self.style.marker_starts
        if any(letter in text for letter in asides.encode()):
            text, others = line_tools.without_lines(text, asides, self.style.is_aside)
            markers = [(row, line) for row, line in others if self.style.is_marker(line)]
            if any(self._hides_record(line) for _, line in others):
                return None
        body: bytes | Array = text
        if delimiter == BLANKS:
            if b'"' in text:
                return None
            aligned = None if set(self.kinds) != {Kind.NUMBER} else line_tools.aligned_as_tabs(text)
            body, delimiter = (line_tools.single_spaced(text), " ") if aligned is None else (aligned, "\t")
        elif self.least_fields < len(self.names):
            padded = line_tools.padded(text, delimiter, self.least_fields, len(self.names))
            if padded is None:
                return None
            body = padded
        keys = [str(index) for index in range(len(self.names))]
        types = {key: _TYPES[kind] for key, kind in zip(keys, self.kinds, strict=True)}
        # Arrow knows one decimal mark, so numbers with the other come as text.
        odd = [
            k for k, kind in enumerate(self.kinds) if kind == Kind.NUMBER and self._marks[k] != self.decimal
        ]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(body)),
                pyarrow.csv.ReadOptions(column_names=keys, use_threads=False, block_size=len(body) + 1),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=types | {keys[index]: pa.string() for index in odd},
                    null_values=USUAL_BLANKS,
                    decimal_point=self.decimal,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        # Between two stray quotation marks, whole records pass for one cell.
        if b'"' in text and table.num_rows < text.count(b"\n") - text.count(b"\n\n"):
            return None
        for index in odd:
            values, wrong = parse_numbers(table.column(index).combine_chunks(), self._marks[index])
            if wrong.any():
                return None
            table = table.set_column(index, keys[index], to_arrow(values))
        columns = [
            from_arrow(column.chunk(0) if column.num_chunks == 1 else column) for column in table.columns
        ]
        if not table.num_rows or self._has_odd_rows(table, columns):
            return None
        return _Piece(table.num_rows, list(columns), markers)

    def _has_odd_rows(self, table: Any, columns: list[Column]) -> bool:
        """Tell whether a row may be bare delimiters, the header again, or totals."""
        for column, name in zip(columns, self.dialect.header or self.names, strict=False):
            if isinstance(column, Labels) and _TOTALS.fullmatch(column.names[column.codes[-1]].strip()):
                return True
            if isinstance(column, Labels) and name and name in column.names and Kind.NUMBER not in self.kinds:
                return True
        if any(
            not own.null_count
            for own, kind in zip(table.columns, self.kinds, strict=True)
            if kind != Kind.TEXT
        ):
            return False
        empty = np.ones(table.num_rows, bool)
        for column in columns:
            if isinstance(column, Labels):
                empty &= np.array([not name.strip() for name in column.names])[column.codes]
            else:
                empty &= np.isnan(column)
        return bool(empty.any())

    def _cut_short(self, block: Block) -> bool:
        """Tell whether the file stops, with no line end, in a record that is less than those before it."""
        if not block.unfinished or self.style.typed:
            return False
        tail = self._body(block)[0][-8000:].decode(errors="ignore").split("\n")[:-1]
        mark = None if self.dialect.delimiter == BLANKS else self.dialect.delimiter
        *before, last = [line.rstrip(" ").split(mark) for line in tail[-21:]] or [[]]
        before = [
            cells for cells in before[1:] if any(cells) and not self.style.is_aside(" ".join(cells).strip())
        ]
        if len(before) < 3 or not any(last) or self.style.is_aside(last[0].lstrip() or "0"):
            return False
        if len(last) < min(map(len, before)):
            return not _TOTALS.fullmatch(last[0])
        shapes = {_shape(cells[-1]) for cells in before}
        # Only a zero at the end shows that the decimals are fixed, and not alike by chance.
        return (
            len(shapes) == 1
            and any(re.search(r"[.,]\d*0\s*$", cells[-1]) for cells in before)
            and _shape(last[-1]) < min(shapes)
            and not (last[-1].strip() and NO_VALUE.fullmatch(last[-1].strip()))
        )

    def _with_care(self, block: Block) -> _Piece:
        text, skip = self._body(block)
        rows, numbers, markers, faults = self._rows(text.decode(), skip)
        if self._cut_short(block):
            end = skip + text.count(b"\n") - 1
            if numbers and numbers[-1] == end:
                del rows[-1], numbers[-1]
            faults = [fault for fault in faults if fault[0] != end]
            faults.append((end, "the file ends in the middle of this record (if it is whole, end its line)"))
        lines, damaged = np.array(numbers, np.int64), np.zeros(len(rows), bool)
        columns: list[Column] = []
        for index, cells in enumerate(zip(*rows, strict=True) if rows else [()] * len(self.names)):
            column, wrong = self._column(index, cells)
            for row in np.flatnonzero(wrong & ~damaged):
                word = cells[row].strip()
                other_mark = NUMBER.fullmatch(word) and not self.options.decimal
                hint = (
                    f" with a decimal {'point' if self._marks[index] == '.' else 'comma'} (see --decimal)"
                    if other_mark
                    else ""
                )
                if re.fullmatch(r"\d+[A-Za-z]\w*|[A-Za-z]+\d+", word):
                    hint = " (if it is a name, see --text-columns)"
                faults.append(
                    (numbers[row], f"'{word[:40]}' in column {self.names[index]} is not a number{hint}")
                )
            damaged |= wrong
            columns.append(column)
        kept, before = ~damaged, np.append(0, np.cumsum(~damaged))
        return _Piece(
            int(kept.sum()),
            [column.take(kept) if isinstance(column, Labels) else column[kept] for column in columns],
            [(int(before[row]), line) for row, line in markers],
            lines[kept],
            faults,
        )

    def _rows(
        self, text: str, skip: int
    ) -> tuple[list[list[str]], list[int], list[tuple[int, str]], list[tuple[int, str]]]:
        """Return the cells of each record and its line, the markers, and the records of the wrong length."""
        rows: list[list[str]] = []
        numbers, markers, faults, hidden = [], [], [], []
        width, header = len(self.names), trimmed(self.dialect.header or [])
        asides = tuple(self.style.comments + self.style.marker_starts)
        for number, line in line_tools.logical_lines(text, self.dialect.delimiter, width):
            bare = line.lstrip()
            if bare.startswith(asides) and self.style.is_aside(bare):
                if self.style.is_marker(bare):
                    markers.append((len(rows), bare.rstrip()))
                elif self._hides_record(bare):
                    hidden.append(bare)
                continue
            cells = self._cells(line)
            if not "".join(cells).strip() or (
                header and cells[0].strip() == header[0] and self._repeats(cells, header)
            ):
                continue
            if len(cells) > width and not "".join(cells[width:]).strip():
                del cells[width:]
            if not self.least_fields <= len(cells) <= width and not self._is_totals(cells):
                faults.append(
                    (
                        skip + number,
                        f"the record has {counted(len(cells), 'field')}, and the table has {width}",
                    )
                )
                continue
            rows.append(cells + [""] * (width - len(cells)) if len(cells) <= width else cells[:width])
            numbers.append(skip + number)
        if hidden:
            warn(
                f"{self.file.path}: left out {counted(len(hidden), 'record')} marked as comments, such as "
                f"'{hidden[0][:40]}'. If that is a name, put it in quotation marks."
            )
        if rows and self._is_totals(rows[-1]):
            log.info("Left out the row of totals at the end of %s.", self.file.path.name)
            del rows[-1], numbers[-1]
        return rows, numbers, markers, faults

    def _hides_record(self, comment: str) -> bool:
        """Tell whether a comment could as well be a record that starts with a name such as #12."""
        if self.kinds[0] != Kind.TEXT or comment[1:2].isspace() or self.style.is_marker(comment):
            return False
        cells = self._cells(comment)
        return len(cells) == len(self.names) and any(NUMBER.fullmatch(cell.strip()) for cell in cells)

    def _cells(self, line: str) -> list[str]:
        delimiter = self.dialect.delimiter
        if '"' not in line:
            return line.split(None if delimiter == BLANKS else delimiter)
        return quoted_cells(line, delimiter)

    @staticmethod
    def _repeats(cells: list[str], header: list[str]) -> bool:
        return trimmed([cell.strip() for cell in cells]) == header

    @staticmethod
    def _is_totals(cells: list[str]) -> bool:
        return _TOTALS.fullmatch(next((cell.strip() for cell in cells if cell.strip()), "")) is not None

    def _column(self, index: int, cells: tuple[str, ...]) -> tuple[Column, Array]:
        kind, sound = self.kinds[index], np.zeros(len(cells), bool)
        if kind == Kind.TEXT:
            codes: dict[str, int] = {}
            return Labels(
                np.array([codes.setdefault(cell, len(codes)) for cell in cells], np.int32), tuple(codes)
            ), sound
        if kind in (Kind.STAMP, Kind.ZONED):
            given = np.array([not NO_VALUE.fullmatch(cell.strip()) for cell in cells], bool)
            times = np.full(len(cells), "NaT", "datetime64[ns]")
            try:
                if given.any():
                    words = strings_to_arrow(
                        [cell.strip() for cell, own in zip(cells, given, strict=True) if own]
                    )
                    times[given] = from_arrow(words.cast(_TYPES[kind]))
            except pa.ArrowInvalid:
                raise _IsText(index) from None
            return times, sound
        values, wrong = parse_numbers(
            strings_to_arrow(cells), self._marks[index], thousands=self._thousands[index]
        )
        if kind == Kind.UNKNOWN and wrong.sum() > np.isfinite(values).sum():
            raise _IsText(index)
        return values, wrong


def _shape(cell: str) -> int:
    """Return how many decimals a number has: 0 for a bare point, -1 for none, and -2 for an empty cell."""
    found = re.fullmatch(r"\s*[-+]?\d*(?:[.,](\d*))?\s*", cell)
    return -2 if not cell.strip(" +-") else -1 if not found or found[1] is None else len(found[1])
