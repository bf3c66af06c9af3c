"""The CSV tables that levelnet writes, and the small ones that users hand to options."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Self

import numpy as np
import pyarrow as pa
import pyarrow.csv

from levelnet.formats.arrow import strings_to_arrow, to_arrow
from levelnet.formats.options import ReadOptions
from levelnet.formats.records import Records
from levelnet.formats.source import InputFile
from levelnet.formats.text.cells import NO_VALUE, NUMBER, parse_numbers
from levelnet.formats.text.cells import as_text as as_text
from levelnet.formats.text.dialect import Dialect, Style, decimal_mark, sniff
from levelnet.formats.text.dummies import blank_dummies
from levelnet.formats.text.table import column_names, parse_table
from levelnet.formats.timing import take_times
from levelnet.tracks.columns import find_name
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Array, Floats, Times
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.provenance import Source


def write_csv(columns: Mapping[str, Array | Labels], file: Path | IO[bytes], delimiter: str = ",") -> None:
    """Write columns with a header. Missing values are empty, and times are ISO 8601 in UTC."""
    if isinstance(file, Path):
        with file.open("wb") as opened:
            write_csv(columns, opened, delimiter)
        return
    arrays, words = [], [as_text(name) for name in columns]
    for column in columns.values():
        if not isinstance(column, Labels) and column.dtype.kind not in "fiubM":
            column = Labels.of(column, len(column))
        if isinstance(column, Labels):
            column = Labels(column.codes, tuple(map(as_text, column.names)))
            words += column.names
        arrays.append(
            iso_times(column)
            if isinstance(column, np.ndarray) and column.dtype.kind == "M"
            else to_arrow(column)
        )
    quoted = any(character in word for word in words for character in f'{delimiter}"\r\n')
    header = ['"' + word.replace('"', '""') + '"' if quoted else word for word in words[: len(columns)]]
    file.write((delimiter.join(header) + "\n").encode())
    style = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=delimiter, quoting_style="needed" if quoted else "none"
    )
    pyarrow.csv.write_csv(pa.Table.from_arrays(arrays, list(columns)), file, style)


def iso_times(times: Times) -> pa.Array:
    import pyarrow.compute as pc

    ticks = times[~np.isnat(times)].astype("datetime64[ns]").view(np.int64)
    unit = next(
        u for u, size in (("s", 10**9), ("ms", 10**6), ("us", 1000), ("ns", 1)) if not (ticks % size).any()
    )
    plain = to_arrow(times).cast(pa.timestamp(unit)).cast(pa.string())
    zulu, nothing = strings_to_arrow(["Z", ""])
    return pc.binary_join_element_wise(pc.replace_substring(plain, " ", "T"), zulu, nothing)


@dataclass(frozen=True, eq=False)
class CsvTable:
    """A table with a header, held as text until a column is asked for. Names match in any case."""

    path: Path
    source: Source
    records: Records
    dialect: Dialect

    @classmethod
    def read(
        cls, path: str | Path, *, expecting: Sequence[str] = (), options: ReadOptions | None = None
    ) -> Self:
        """Read a table as people save it. A row that has one of the names ``expecting`` is the header."""
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file. Check the name.")
        note_inputs([path])
        options = options or ReadOptions(missing=None)
        file = InputFile.open(Path(path), options.encoding)
        source = file.source
        if file.start.startswith(b"PK"):
            from levelnet.formats.workbook import table_sheet

            file = table_sheet(file, expecting)
        if not file.head.strip():
            raise InputError(
                f"{path}: the file is empty, or is not text. Save the table as CSV with a header."
            )
        dialect = sniff(
            file, Style(), lambda cells: any(find_name(name, cells) for name in expecting), worded=True
        )
        if dialect.header is None:
            raise InputError(f"{path}: the table has no header. Add a first line that names its columns.")
        names, units = column_names(dialect.header, dialect)
        with _plain_remedies():
            records, _ = parse_table(file, options, Style(), dialect, names, names)
        records.units |= units
        return cls(Path(path), source, records, dialect)

    def __len__(self) -> int:
        return len(self.records)

    @property
    def names(self) -> list[str]:
        return list(self.records.columns)

    def __contains__(self, name: str) -> bool:
        return find_name(name, self.records.columns) is not None

    def unit(self, name: str) -> str:
        return self.records.units.get(self._name(name), "")

    def place(self, row: int) -> str:
        return self.records.place(row)

    def labels(self, name: str) -> Labels:
        return self._words(name).renumbered()

    def numbers(self, name: str) -> Floats:
        """Return a column of numbers; all NaN if there is no such column."""
        if name not in self:
            return np.full(len(self), np.nan)
        words, options = self._words(name), self.records.options
        with _plain_remedies():
            mark = decimal_mark(self.records.file, self.dialect, options.decimal)
        values, wrong = parse_numbers(strings_to_arrow(words.names), mark)
        self.records.reject(
            wrong[words.codes],
            lambda row: f"'{words.names[words.codes[row]]}' in column {name} is not a number",
            "Correct it or leave it empty.",
        )
        column = replace(self.records, columns={name: values[words.codes]})
        blank_dummies(column)
        return column.pop_numbers(name)

    def times(self, name: str) -> Times:
        """Return a column of dates and times in UTC; all NaT if there is no such column."""
        times = None
        if name in self:
            words = self._words(name)
            words = Labels(
                words.codes, tuple("" if NO_VALUE.fullmatch(word) else word for word in words.names)
            )
            numeric = all(NUMBER.fullmatch(word) for word in words.names if word)
            column = replace(
                self.records,
                columns={name: self.numbers(name) if numeric else words},
                options=replace(self.records.options, time_column=name),
            )
            with _plain_remedies():
                times = take_times(column)
        return np.full(len(self), "NaT", "datetime64[ns]") if times is None else times

    def _name(self, name: str) -> str:
        own = find_name(name, self.records.columns)
        if own is None:
            raise InputError(
                f"{self.path}: there is no column '{name}'. Its header has: {', '.join(self.names)}."
            )
        return own

    def _words(self, name: str) -> Labels:
        column = self.records.columns[self._name(name)]
        return column if isinstance(column, Labels) else Labels(np.zeros(len(self), np.int32), ("",))


@contextmanager
def _plain_remedies() -> Iterator[None]:
    """Reword remedies that name options for reading line data, which do not reach these tables."""
    try:
        yield
    except InputError as error:
        message = re.sub(r", or pass --.*", ".", str(error))
        message = re.sub(r"Pass --date-order.*", "Write dates as in 2001-12-22.", message)
        raise InputError(
            re.sub(r"Pass --decimal.*", "Save the numbers with a decimal point.", message)
        ) from None
