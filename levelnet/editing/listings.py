"""The small tables that a processor writes: intervals, tie points, still readings, a tide series."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from levelnet.editing.edits import with_inputs
from levelnet.formats.engine.options import DateOrder
from levelnet.formats.engine.text.cells import NUMBER
from levelnet.formats.engine.time.timing import UnsettledDate
from levelnet.formats.tables.table import Table, refuse_unknown_columns
from levelnet.tracks.columns import find_name, find_role
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats, Ints, Times
from levelnet_grid.base.errors import InputError, log, suggestion
from levelnet_grid.base.options import FilePath
from levelnet_grid.base.provenance import Provenance, Source
from levelnet_grid.base.units import converted

#: A CSV file with a header, or its rows as mappings.
ListingLike: TypeAlias = FilePath | Sequence[Mapping[str, Any]]


#: The columns that choose samples. A table that needs no column in particular is known by any of them.
INTERVAL = ("start", "end", "line", "survey")
_ENDS = ("start", "end", "start_time", "end_time")
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Listing:
    """Rows by column name, in lower case with underscores, and the place of each for messages."""

    name: str
    rows: list[dict[str, Any]]
    places: list[str]
    #: The file's table, where the rows came from one.
    table: Table | None = None

    @classmethod
    def of(
        cls,
        given: ListingLike,
        option: str,
        *required: str,
        optional: Sequence[str] | None = None,
        near: Tracks | None = None,
        may_be_empty: bool = False,
    ) -> Self:
        """Read a table that must have the required columns and, if ``optional`` ones are named, no others.

        ``near`` are the data that it is about, whose times settle dates such as 01/03/2020.
        """
        if isinstance(given, Sequence) and not isinstance(given, str):
            rows = [{key.lower(): value for key, value in row.items()} for row in given]
            listing = cls(option, rows, [f"{option}, row {number + 1}" for number in range(len(rows))])
        else:
            listing = cls._read(Path(given), required, near)
        if not listing.rows and may_be_empty:
            return listing
        if not listing.rows:
            raise InputError(f"{listing.name} lists nothing. Give rows with {', '.join(required)}.")
        for column in required:
            if column not in listing.columns:
                raise InputError(
                    f"{listing.name} has no column '{column}'. {suggestion(column, listing.columns)}"
                )
        if optional is not None:
            refuse_unknown_columns(listing.name, listing.columns, [*required, *optional])
        return listing

    @classmethod
    def _read(cls, path: Path, required: Sequence[str], near: Tracks | None) -> Self:
        def is_header(names: list[str]) -> bool:
            def holds(wanted: str) -> bool:
                parts = wanted == "time" and (find_role("date", names) or find_name("year", names))
                return bool(find_name(wanted, names) or _by_role(wanted, names) or parts)

            return all(map(holds, required)) if required else any(map(holds, INTERVAL))

        table = Table.read_verbatim(path, is_header, expecting=required)
        columns = {name: table.texts(name) for name in table.names}
        if table.dialect.delimiter != ",":
            for name, cells in columns.items():
                columns[name] = [cell.replace(",", ".") if NUMBER.fullmatch(cell) else cell for cell in cells]
        if "time" in required and len(table):
            times, left = _settled_times(table, None, near)
            if times is not None:
                columns = {"time": _as_text(times)} | {name: columns[name] for name in left}
        timed = _ENDS if "time" in required else (*_ENDS, "time")
        for end in filter(None, (find_name(name, table.names) for name in timed)):
            if any(columns[end]) and (times := _settled_times(table, end, near)[0]) is not None:
                columns[end] = _as_text(times)
        keys = {_by_role(role, list(columns)): role for role in ("line", "survey")}
        names = [keys.get(name) or re.sub(r"[\s-]+", "_", name.lower()) for name in columns]
        rows = [dict(zip(names, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
        return cls(str(path), rows, [table.place(row) for row in range(len(rows))], table)

    @property
    def sources(self) -> tuple[Source, ...]:
        return () if self.table is None else (self.table.source,)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def texts(self, column: str) -> list[str]:
        return ["" if row.get(column) is None else str(row[column]) for row in self.rows]

    def numbers(self, column: str, unit: str = "", *, blanks: bool = False) -> Floats:
        """Return a column of numbers in a given unit. Blanks and dummies, if allowed, are NaN."""
        if self.table is None:
            values = np.array(
                [self._number(row, column, text) for row, text in enumerate(self.texts(column))]
            )
        else:
            values = self.table.numbers(column, readings=blanks)
            values = converted(values, self.table.unit(column), unit, f"Column {column} of {self.name}")
        for row in np.flatnonzero(np.isinf(values) if blanks else ~np.isfinite(values)):
            raise self._not_a_number(int(row), column)
        return values

    def _number(self, row: int, column: str, text: str) -> float:
        try:
            return float(text or "nan")
        except ValueError:
            raise self._not_a_number(row, column) from None

    def _not_a_number(self, row: int, column: str) -> InputError:
        text = self.texts(column)[row]
        problem = "means no value" if NUMBER.fullmatch(text) else "is not a number"
        return InputError(f"{self.places[row]}: {column} '{text}' {problem}. Mend it.")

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
            if not len(rows):
                raise InputError(f"{place}: the interval holds no samples. Check its date and time zone.")
            yield rows

    def credited(self, tracks: Tracks) -> Tracks:
        """Return the tracks with this table's file among their inputs."""
        return with_inputs(tracks, Provenance(self.sources))


def _by_role(wanted: str, names: list[str]) -> str | None:
    return find_role(wanted, names) if wanted in ("time", "line", "survey") else None


def _as_text(times: Times) -> list[str]:
    return ["" if text == "NaT" else text for text in np.datetime_as_string(times, "us").tolist()]


def _settled_times(table: Table, column: str | None, near: Tracks | None) -> tuple[Times | None, list[str]]:
    """Read times. Where day and month could be swapped, take the one order that falls beside the data."""
    try:
        return table.typed_times(column, None)
    except UnsettledDate:
        if near is None or near.time is None or np.isnat(near.time).all():
            raise
        first, last = np.fmin.reduce(near.time), np.fmax.reduce(near.time)
        fitting = {}
        orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
        for order in orders:
            with suppress(InputError):
                times, left = table.typed_times(column, order)
                if times is not None and not ((times < first - 14 * _DAY) | (times > last + 14 * _DAY)).any():
                    fitting[order] = times, left
        if len(fitting) != 1:
            raise
    except InputError:
        # The rarer forms of ISO 8601, such as 2020-03-01T10, are left for ``Listing.times``.
        with suppress(ValueError):
            for text in filter(None, table.texts(column or "time")):
                datetime.fromisoformat(text)
            return None, []
        raise
    ((order, found),) = fitting.items()
    log.info("Read the dates in %s as %s, which puts them beside those of the data.", table.path.name, order)
    return found
