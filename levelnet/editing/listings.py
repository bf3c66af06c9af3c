"""The small tables that a processor writes: intervals, tie points, still readings, a tide series."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from levelnet.editing.runs import seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.errors import InputError, suggestion
from levelnet_grid.base.options import FilePath
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.provenance import Provenance, Source

#: A CSV file with a header, or its rows as mappings.
ListingLike: TypeAlias = FilePath | Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Listing:
    """Rows by lower-case column name, and the place of each for messages."""

    name: str
    rows: list[dict[str, Any]]
    places: list[str]
    sources: tuple[Source, ...] = ()

    @classmethod
    def of(cls, given: ListingLike, option: str, *required: str) -> Self:
        """Read a table that must have some rows and the required columns."""
        if isinstance(given, Sequence) and not isinstance(given, str):
            rows = [{key.lower(): value for key, value in row.items()} for row in given]
            listing = cls(option, rows, [f"{option}, row {number + 1}" for number in range(len(rows))])
        else:
            listing = cls._read(Path(given))
        if not listing.rows:
            raise InputError(f"{listing.name} lists nothing. Give rows with {', '.join(required)}.")
        for column in required:
            if column not in listing.columns:
                raise InputError(
                    f"{listing.name} has no column '{column}'. {suggestion(column, listing.columns)}"
                )
        return listing

    @classmethod
    def _read(cls, path: Path) -> Self:
        try:
            raw = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot read it ({error.strerror}). Check the name.") from None
        note_inputs([path])
        try:
            text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("latin-1")
        lines = [
            (n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip(" \t,;")[:1] not in "#"
        ]
        delimiter = max(",;\t", key=lines[0][1].count) if lines else ","
        if lines and lines[0][1].lower().startswith("sep="):
            del lines[0]
        table = list(csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True))
        names = [name.strip().lower() for name in table[0]] if table else []
        places = [f"{path}, line {number}" for number, _ in lines[1:]]
        rows = []
        for place, cells in zip(places, table[1:], strict=False):
            if any(cell.strip() for cell in cells[len(names) :]):
                raise InputError(f"{place}: there are more fields than the header names. Mend that line.")
            if delimiter == ";":
                cells = [cell.replace(",", ".") for cell in cells]
            rows.append({name: cell.strip() for name, cell in zip(names, cells, strict=False) if name})
        return cls(str(path), rows, places, (Source.of(path),))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def texts(self, column: str) -> list[str]:
        return ["" if row.get(column) is None else str(row[column]) for row in self.rows]

    def numbers(self, column: str, *, blanks: bool = False) -> Floats:
        """Return a column of numbers, with NaN for blanks where they are allowed."""
        values = np.full(len(self.rows), np.nan)
        for index, text in enumerate(self.texts(column)):
            try:
                values[index] = float(text or "nan")
                sound = np.isfinite(values[index]) or (blanks and np.isnan(values[index]))
            except ValueError:
                sound = False
            if not sound:
                raise InputError(f"{self.places[index]}: {column} '{text}' is not a number. Mend it.")
        return values

    def times(self, column: str) -> Floats:
        """Return a column of times as seconds from 1970. One without a zone is UTC."""
        values = np.empty(len(self.rows))
        for index, text in enumerate(self.texts(column)):
            try:
                stamp = datetime.fromisoformat(text)
            except ValueError:
                raise InputError(
                    f"{self.places[index]}: {column} '{text}' is not a time. Write it as "
                    "2001-12-22T02:53:10Z."
                ) from None
            values[index] = stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()
        return values

    def surveys(self, tracks: Tracks) -> Ints:
        """Return the code of the survey that each row names, or -1 for a row that holds for all."""
        codes = {name.lower(): code for code, name in enumerate(tracks.survey.names)} | {"": -1}
        for place, name in zip(self.places, self.texts("survey"), strict=True):
            if name.lower() not in codes:
                raise InputError(
                    f"{place}: there is no survey '{name}'. {suggestion(name, tracks.survey.names)}"
                )
        return np.array([codes[name.lower()] for name in self.texts("survey")])

    def intervals(self, tracks: Tracks) -> Iterator[Ints]:
        """Yield each row's samples: from its ``start`` to its ``end``, on its ``survey`` or ``line``."""
        times = None if tracks.time is None else seconds(tracks.time)
        order = np.arange(len(tracks)) if times is None else np.argsort(times, kind="stable")
        rising = None if times is None else times[order]
        for row, place, survey in zip(self.rows, self.places, self.surveys(tracks), strict=True):
            rows, line = order, str(row.get("line") or "")
            if row.get("start") or row.get("end") or not (line or survey >= 0):
                one = replace(self, rows=[row], places=[place])
                start, end = one.times("start")[0], one.times("end")[0]
                if rising is None:
                    raise InputError(f"{place}: the data have no time stamps. List whole lines only.")
                if end < start:
                    raise InputError(f"{place}: the interval ends before it starts. Swap the two times.")
                rows = order[np.searchsorted(rising, start - 1e-6) : np.searchsorted(rising, end + 1e-6)]
            if survey >= 0:
                rows = rows[tracks.survey.codes[rows] == survey]
            if line:
                name = f"{tracks.survey.names[survey]}:{line}" if survey >= 0 else line
                rows = rows[np.isin(tracks.line.codes[rows], tracks.lines.find(name, place))]
            yield rows

    def credited(self, tracks: Tracks) -> Tracks:
        """Return the tracks with this table's file among their inputs."""
        return tracks.with_provenance(tracks.provenance.joined(Provenance(self.sources)))
