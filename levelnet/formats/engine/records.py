"""What a format's reader returns: named columns, and a way to point at a damaged record."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.origin import Origin
from levelnet.formats.engine.source import InputFile
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Array, Bools, Floats
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.provenance import Provenance

Column: TypeAlias = Array | Labels

MEND = "Mend the record, or pass --skip-damaged to leave such records out."


@dataclass(eq=False)
class Records:
    """The rows of one file, before columns are given their roles."""

    file: InputFile
    options: ReadOptions
    columns: dict[str, Column]
    #: Names a row in a message, as in 'v3305.csv, line 212'.
    place: Callable[[int], str]
    #: The coordinate system that the file states for its positions, or for its x and y.
    crs: str | None = None
    #: The geographic system that the file states for its longitudes and latitudes.
    datum: str | None = None
    #: What the file says of its datum, where that was not understood.
    unknown_datum: str = ""
    #: How the file contradicts itself about its positions, and what was taken. The user may settle that.
    doubt: str = ""
    #: The seconds by which the file says that its clock is ahead of UTC.
    zone: float | None = None
    #: The headings of a table, as ``--columns`` would replace them.
    headings: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    #: The survey's name, where there is no column of them. By default it is the file's.
    survey: str | None = None
    #: What the header says of every survey in the file, and of single ones.
    header: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, dict[str, Any]] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    #: The format's reader has given the columns their final names, so no role is guessed.
    named_by_format: bool = False
    #: The position columns, where the file says which they are.
    axes: tuple[str, str] | None = None
    #: The file was written by levelnet, so its positions stay in the system that they were left in.
    own: bool = False
    #: Other files may hold more of the same survey.
    continued: bool = False
    #: Each line is a table of its own, so a copy of one was made on purpose and is only reported.
    keep_copies: bool = False
    #: Damaged records that never became rows, the rows found damaged since, and the first fault.
    skipped: int = 0
    damaged: Bools | None = None
    first_fault: str = ""
    #: Where the records stand in a text file.
    origin: Origin | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def reject(self, rows: Bools, problem: str | Callable[[int], str], remedy: str = MEND) -> None:
        """Stop at the first of these rows or, if damaged records are to be skipped, mark them all."""
        if not rows.any():
            return
        row = int(rows.argmax())
        fault = f"{self.place(row)}: {problem if isinstance(problem, str) else problem(row)}"
        if not self.options.skip_damaged:
            raise InputError(f"{fault}. {remedy}")
        self.first_fault = self.first_fault or fault
        self.damaged = rows if self.damaged is None else rows | self.damaged

    def pop_numbers(self, name: str) -> Floats:
        """Take a column of numbers out; all NaN if there is none."""
        column = self.columns.pop(name, None)
        if isinstance(column, Labels):
            self.reject(
                np.array([word != "" for word in column.names])[column.codes],
                lambda row: f"'{column.names[column.codes[row]]}' in column {name} is not a number",
            )
            return np.full(len(column), np.nan)
        return np.full(len(self), np.nan) if column is None else np.asarray(column, np.float64)

    def drop_empty(self, *keep: str) -> None:
        """Leave out the fields of a standard format that this file never fills."""
        self.columns = {
            name: column
            for name, column in self.columns.items()
            if name in keep or (any(column.names) if isinstance(column, Labels) else has_values(column))
        }

    def also_read(self, other: InputFile) -> None:
        """Record a header file among the inputs."""
        self.provenance = self.provenance.joined(Provenance((other.source,)))


def has_values(column: Array) -> bool:
    if not len(column) or not np.isnan(column[0]):
        return bool(len(column))
    return column.strides != (0,) and not np.isnan(column).all()
