"""The CSV tables that levelnet writes, and the small ones that users hand to options."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

import numpy as np
import pyarrow as pa
import pyarrow.csv

from levelnet.formats.arrow import from_arrow, strings_to_arrow, to_arrow
from levelnet.formats.source import InputFile
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Array, Floats, Times
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.provenance import Source

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip("'").startswith(_FORMULA_STARTS) else name


def from_text(name: str) -> str:
    """Undo :func:`as_text`."""
    return name[1:] if name.startswith("'") and name.lstrip("'").startswith(_FORMULA_STARTS) else name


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
            _iso_times(column)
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


def _iso_times(times: Times) -> pa.Array:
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
    """A CSV file with a header, held as text until a column is asked for. Names match in any case."""

    path: Path
    source: Source
    table: pa.Table

    @classmethod
    def read(cls, path: str | Path) -> Self:
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file. Check the name.")
        note_inputs([path])
        file = InputFile.open(Path(path))
        header = file.data.split(b"\n", 1)[0].decode(errors="replace")
        parsing = pyarrow.csv.ParseOptions(delimiter=max(",;\t", key=header.count))
        try:
            names = pyarrow.csv.read_csv(
                io.BytesIO(header.encode() + b"\n"), parse_options=parsing
            ).column_names
            text = pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), strings_can_be_null=True, null_values=[""]
            )
            table = pyarrow.csv.read_csv(
                pa.BufferReader(file.data), parse_options=parsing, convert_options=text
            )
        except pa.ArrowInvalid as error:
            raise InputError(f"{path}: not a CSV table with a header ({error}). Mend that row.") from None
        return cls(Path(path), file.source, table.rename_columns([from_text(name.strip()) for name in names]))

    def __len__(self) -> int:
        return int(self.table.num_rows)

    @property
    def names(self) -> list[str]:
        return list(self.table.column_names)

    def __contains__(self, name: str) -> bool:
        return name.lower() in [own.lower() for own in self.names]

    def place(self, row: int) -> str:
        return f"{self.path}, line {row + 2}"

    def labels(self, name: str) -> Labels:
        column = from_arrow(self._column(name))
        if not isinstance(column, Labels):
            return Labels.of("", len(self))
        return (
            Labels(column.codes, tuple(from_text(word.strip()) for word in column.names))
            .merged()
            .renumbered()
        )

    def numbers(self, name: str) -> Floats:
        """Return a column of numbers; all NaN if there is no such column."""
        return self._typed(name, pa.float64(), "a number") if name in self else np.full(len(self), np.nan)

    def times(self, name: str) -> Times:
        """Return a column of ISO 8601 times; all NaT if there is no such column."""
        if name not in self:
            return np.full(len(self), "NaT", "datetime64[ns]")
        try:
            return self._typed(name, pa.timestamp("ns"), "")
        except InputError:
            return self._typed(name, pa.timestamp("ns", "UTC"), "a time such as 2001-12-22T03:41:46Z")

    def _column(self, name: str) -> pa.ChunkedArray:
        if name not in self:
            raise InputError(
                f"{self.path}: there is no column '{name}'. Its header has: {', '.join(self.names)}."
            )
        return self.table.column([own.lower() for own in self.names].index(name.lower()))

    def _typed(self, name: str, kind: pa.DataType, what: str) -> Array:
        import pyarrow.compute as pc

        column = pc.utf8_trim_whitespace(self._column(name))
        try:
            return np.asarray(from_arrow(column.cast(kind)))
        except pa.ArrowInvalid:
            row = first_failure(column, kind)
            raise InputError(
                f"{self.place(row)}: '{column[row]}' in column {name} is not {what}. "
                "Correct it or leave it empty."
            ) from None


def first_failure(column: pa.ChunkedArray, kind: pa.DataType) -> int:
    """Find by bisection the first row of text that does not convert."""
    low, high = 0, len(column)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            column.slice(low, middle - low).cast(kind)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low
