"""The small tables that users hand to options, and tables of misties, as people save them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from levelnet.formats.engine.arrow import strings_to_arrow
from levelnet.formats.engine.options import DateOrder, ReadOptions
from levelnet.formats.engine.records import Column, Records
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.text.cells import NO_VALUE, STARTS_LIKE_A_NUMBER, clean_name, parse_numbers
from levelnet.formats.engine.text.delimiters import BLANKS, split
from levelnet.formats.engine.text.dialect import Dialect, Style, decimal_mark, header_first, sniff
from levelnet.formats.engine.text.dummies import blank_dummies, blank_odd_readings
from levelnet.formats.engine.text.parsing import Kind, Parser
from levelnet.formats.engine.text.table import UNNAMED, column_names, parse_table
from levelnet.formats.engine.time.timing import take_times
from levelnet.formats.engine.units import is_unit, split_unit
from levelnet.tracks.columns import find_name
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Floats, Times
from levelnet_grid.base.errors import (
    InputError,
    gathering_remarks,
    holding_remarks,
    notice,
    quietly,
    suggestion,
    warn,
)
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.provenance import Source

_NO_OPTIONS, _DEFAULTS = ReadOptions(missing=None), ReadOptions()
#: The most lines of titles above a typed table.
_TITLES = 100
#: Headings of free text, which any typed table may have.
_REMARKS = re.compile(r"(?:(?:note|comment|remark)s?|reason|description|author)(?:[\W_].*)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """A table with a header. Names match in any case, and only a column that is asked for can be at fault."""

    path: Path
    source: Source
    records: Records
    dialect: Dialect
    #: A name for every field of a record.
    fields: list[str]

    @classmethod
    def read(
        cls, path: str | Path, *, expecting: Sequence[str] = (), options: ReadOptions = _NO_OPTIONS
    ) -> Self:
        """Read a table. ``expecting`` are columns of names, by which its header is known."""
        file, source = _opened(path, expecting, options)
        dialect = sniff(
            file, Style(), lambda cells: any(find_name(name, cells) for name in expecting), worded=True
        )
        if dialect.header is None:
            raise InputError(f"{path}: the table has no header. Add a first line that names its columns.")
        names, units = column_names(dialect.header, dialect)
        try:
            text = [own for name in expecting if (own := find_name(name, names))]
            records, _ = parse_table(file, options, Style(), dialect, names, text)
        except InputError:
            with _own_remedies(options):
                records, _ = parse_table(file, options, Style(), dialect, names, names)
        records.units |= units
        return cls(Path(path), source, records, dialect, names)

    @classmethod
    def read_verbatim(
        cls, path: str | Path, is_header: Callable[[list[str]], bool], *, expecting: Sequence[str] = ()
    ) -> Self:
        """Read a table that was typed by hand, whose header is known by its names. Every cell stays as text.

        Nothing is guessed from the records, which may be few, and may stop short of the last columns.
        """
        (file, source), style = _opened(path, expecting, _NO_OPTIONS), Style(comments="#", typed=True)
        dialect = _by_header(file, is_header) or header_first(file, style)
        names, units = column_names(dialect.header or (), replace(dialect, sample=[]))
        parser = Parser(
            file, _NO_OPTIONS, style, dialect, names, [Kind.TEXT] * len(names), ".", least_fields=1
        )
        with _own_remedies(_NO_OPTIONS):
            records, _ = parser.records()
        records.columns = {
            name: column for name, column in records.columns.items() if not name.startswith(UNNAMED)
        }
        records.units, records.options = units, _DEFAULTS
        return cls(Path(path), source, records, dialect, names)

    @classmethod
    def of(cls, records: Records) -> Self:
        """Hold columns that another reader has parsed. Those of names must be ``Labels``."""
        file = records.file
        note_inputs([file.path])
        return cls(file.path, file.source, records, Dialect(",", None, [], 0, [], []), list(records.columns))

    def __len__(self) -> int:
        return len(self.records)

    @property
    def names(self) -> list[str]:
        return list(self.records.columns)

    def __contains__(self, name: str) -> bool:
        return find_name(name, self.records.columns) is not None

    def unit(self, name: str) -> str:
        """Return the unit in a column's heading or below it; empty if there is none, or no such column."""
        return self.records.units.get(self._name(name), "") if name in self else ""

    def place(self, row: int) -> str:
        return self.records.place(row)

    def labels(self, name: str) -> Labels:
        own, records = self._name(name), self.records
        if not len(self):
            return Labels(np.empty(0, np.int32), ())
        if not isinstance(records.columns[own], Labels):
            # Names such as 010 and 10.10 are read again, as they were written.
            text = [own, *(other for other, column in records.columns.items() if isinstance(column, Labels))]
            with quietly():
                records, _ = parse_table(
                    records.file, records.options, Style(), self.dialect, self.fields, text
                )
        return Labels.of(records.columns[own], len(self)).renumbered()

    def texts(self, name: str) -> list[str]:
        labels = self.labels(name)
        return [labels.names[code] for code in labels.codes]

    def numbers(self, name: str, *, readings: bool = False) -> Floats:
        """Return a column of numbers; all NaN if there is none. ``readings`` are an instrument's record."""
        if name not in self:
            return np.full(len(self), np.nan)
        values = self.records.columns[self._name(name)]
        if isinstance(values, Labels) or values.dtype.kind == "M":
            values = self._parsed(name, self.labels(name))
        column = self._alone(name, values.astype(np.float64))
        with gathering_remarks() if self.records.options is not _DEFAULTS else _naming_no_option():
            blank_dummies(column)
            if readings:
                blank_odd_readings(column)
        return column.pop_numbers(name)

    def times(self, name: str) -> Times:
        """Return a column of dates and times in UTC; all NaT if there is no such column."""
        times = None
        if name in self:
            values = self.records.columns[self._name(name)]
            if isinstance(values, Labels):
                values = Labels(
                    values.codes, tuple("" if NO_VALUE.fullmatch(word) else word for word in values.names)
                )
            with _own_remedies(self.records.options):
                times = take_times(self._alone(name, values))
        return np.full(len(self), "NaT", "datetime64[ns]") if times is None else times

    def typed_times(self, name: str | None, order: DateOrder | None) -> tuple[Times | None, list[str]]:
        """Return a typed table's times, from one column or from any that give them, and the columns left."""
        columns: dict[str, Column] = {}
        for own in self.names if name is None else [name]:
            words = self.labels(own)
            words = Labels(words.codes, tuple("" if NO_VALUE.fullmatch(w) else w for w in words.names))
            values, wrong = parse_numbers(strings_to_arrow([w.replace(",", ".") for w in words.names]))
            columns[own] = words if wrong.any() else values[words.codes]
        options = replace(_DEFAULTS, time_column=name or "auto", date_order=order)
        records = replace(self.records, columns=columns, units=dict(self.records.units), options=options)
        with _own_remedies(_DEFAULTS):
            return take_times(records), list(records.columns)

    def _name(self, name: str) -> str:
        own = find_name(name, self.records.columns)
        if own is None:
            raise InputError(
                f"{self.path}: there is no column '{name}'. Its header has: {', '.join(self.names)}."
            )
        return own

    def _alone(self, name: str, column: Column) -> Records:
        options = replace(self.records.options, time_column=name)
        return replace(self.records, columns={name: column}, units={name: self.unit(name)}, options=options)

    def _parsed(self, name: str, words: Labels) -> Floats:
        with _own_remedies(self.records.options):
            mark = decimal_mark(self.records.file, self.dialect, self.records.options.decimal)
        values, wrong = parse_numbers(strings_to_arrow(words.names), mark)
        self.records.reject(
            wrong[words.codes],
            lambda row: f"'{words.names[words.codes[row]]}' in column {name} is not a number",
            "Correct it or leave it empty.",
        )
        return np.asarray(values[words.codes])


def refuse_unknown_columns(table: str, columns: Iterable[str], known: Sequence[str]) -> None:
    """Stop at a column that nothing reads. Passed over, it would change what its rows mean."""
    for name in columns:
        if not (find_name(name, known) or _REMARKS.fullmatch(name) or name.startswith(UNNAMED)):
            raise InputError(
                f"{table}: unknown column '{name}'. {suggestion(name, known)} "
                f"If it is only a remark, name it 'note_{name}'."
            )


def _by_header(file: InputFile, is_header: Callable[[list[str]], bool]) -> Dialect | None:
    """Describe a table by the first line that holds its names, which may be a comment."""
    lines = file.head.split("\n")[: _TITLES + 40]
    for index, line in sorted(enumerate(lines[:_TITLES]), key=lambda item: item[1].lstrip().startswith("#")):
        mark = max(",;\t|", key=line.count)
        mark = mark if mark in line else BLANKS if len(line.split()) > 1 else ","
        header = [clean_name(cell) for cell in split(line.lstrip("# "), mark)]
        if not is_header([split_unit(cell)[0] for cell in header]):
            continue
        below = [(at, split(own, mark)) for at, own in enumerate(lines) if at > index and own.strip(" \t,;")]
        below = [(at, cells) for at, cells in below if not "".join(cells).startswith("#")]
        # A title may hold the same words, but then the rows below are not laid out as it is.
        if mark == BLANKS and below and re.search(r"[;|]|,\D|\D,", lines[below[0][0]]):
            continue
        units: list[str] = []
        # Units stand above numbers or times, which tells them from lines that are named m or deg.
        if len(below) > 1 and all(is_unit(cell) for cell in below[0][1]):
            pairs = zip(below[0][1], below[1][1], strict=False)
            if any(unit and STARTS_LIKE_A_NUMBER.match(cell) for unit, cell in pairs):
                index, units = below[0][0], [cell.strip("()[]") for cell in below.pop(0)[1]]
        return Dialect(mark, header, units, index + 1, [], [cells for _, cells in below])
    return None


@contextmanager
def _naming_no_option() -> Iterator[None]:
    """Report dummies without the option for line data, which does not reach these tables."""
    with holding_remarks() as held:
        yield
    for remark in held:
        (warn if remark.warning else notice)(remark.message.partition(" If it ")[0])


def _opened(path: str | Path, expecting: Sequence[str], options: ReadOptions) -> tuple[InputFile, Source]:
    """Return a table as text, and what to record of its file."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. Check the name.")
    note_inputs([path])
    file = InputFile.open(Path(path), options.encoding)
    source = file.source
    if file.start.startswith(b"PK"):
        from levelnet.formats.drivers.workbook import table_sheet

        file = table_sheet(file, expecting)
    if not file.head.strip():
        raise InputError(f"{path}: the file is empty, or is not text. Save the table as CSV with a header.")
    return file, source


@contextmanager
def _own_remedies(options: ReadOptions) -> Iterator[None]:
    """Reword remedies that name options for line data, which do not reach these tables."""
    try:
        yield
    except InputError as error:
        message = re.sub(r", or pass --.*", ".", str(error))
        if options is _NO_OPTIONS or options is _DEFAULTS:
            message = re.sub(r"Pass --date-order.*", "Write dates as in 2001-12-22.", message)
            message = re.sub(r"Pass --decimal.*", "Save the numbers with a decimal point.", message)
        raise type(error)(message) from None
