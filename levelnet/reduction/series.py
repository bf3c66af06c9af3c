"""A record kept at a fixed station, such as a base magnetometer or a tide gauge."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np

from levelnet.editing.edits import require_time
from levelnet.editing.listings import Listing
from levelnet.editing.runs import stamps_of
from levelnet.formats.drivers.iaga import NO_BASELINE
from levelnet.formats.engine.source import NotLineData
from levelnet.formats.reading import expand, read
from levelnet.reduction.igrf import FieldModel
from levelnet.tracks.columns import find_name
from levelnet.tracks.course import has_position, seconds
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError, quietly, some_of, suggestion
from levelnet_grid.base.options import FilePath
from levelnet_grid.base.provenance import Provenance

#: Tracks, or files: IAGA-2002, any line data, or CSV with a ``time`` column.
SeriesLike: TypeAlias = Tracks | FilePath | Sequence[FilePath]
#: A record that levelnet wrote has these columns too.
_NO_READINGS = ("time", "survey", "line", "lon", "lat")
#: An observatory's field differs from the IGRF by less than this share of it.
_LOCAL_ANOMALY = 0.1


@dataclass(frozen=True, eq=False)
class Series:
    """Values at rising times, in seconds from 1970."""

    times: Floats
    values: Floats
    provenance: Provenance

    @classmethod
    def of(
        cls, given: SeriesLike, option: str, column: str | None, usual: str, unit: str, near: Tracks
    ) -> Self:
        """Take a named column, or else the usual one, or else the only one. ``near`` are the line data."""

        def of_table(path: Path) -> Series:
            listing = Listing.of(path, "", "time", near=near)
            name = _column(
                str(path), [name for name in listing.columns if name not in _NO_READINGS], column, usual
            )
            values = listing.numbers(name, unit, blanks=True)
            return cls(listing.times("time"), values, Provenance(listing.sources))

        paths = [] if isinstance(given, Tracks) else expand(given)
        parts: list[Series] = [of_table(path) for path in paths if path.suffix.lower() == ".csv"]
        record = given if isinstance(given, Tracks) else None
        if others := [path for path in paths if path.suffix.lower() != ".csv"]:
            try:
                with quietly():
                    record = read(others)
                if not has_position(record).any():
                    # As a small table it is dated by the line data, and its faults are named.
                    with suppress(InputError):
                        parts, record = [*parts, *map(of_table, others)], None
            except InputError as as_line_data:
                # A table with no positions may have any ending.
                try:
                    parts += map(of_table, others)
                except InputError as as_table:
                    raise (as_table if isinstance(as_line_data, NotLineData) else as_line_data) from None
        if record is not None:
            if column is None:
                _refuse_variations(record, option)
            name = _column(option, list(record.channels), column, usual)
            parts.append(cls(_times_of(record, option), in_units(record, name, unit), record.provenance))
        times, values = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("times", "values")
        )
        held = np.isfinite(times + values)
        times, first = np.unique(times[held], return_index=True)
        if len(times) < 2:
            raise InputError(f"{option} holds fewer than two readings. Check the files and the column.")
        return cls(
            times, values[held][first], Provenance().joined(*(Provenance(p.provenance.inputs) for p in parts))
        )

    def at(self, times: Floats, max_gap: float) -> Floats:
        """Interpolate linearly. Outside the record, and in a gap longer than the limit, gives NaN."""
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        early, late = self.times[after - 1], self.times[after]
        near = (late - early <= max_gap) | (times == early) | (times == late)
        return np.where(near, np.interp(times, self.times, self.values, left=np.nan, right=np.nan), np.nan)

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    def refuse_if_apart(self, option: str, found: Floats, wanted: Floats) -> None:
        """Say so if the record has a value at none of the wanted times."""
        if np.isnan(found).all() and np.isfinite(wanted).any():
            ends = np.r_[self.times[[0, -1]], np.nanmin(wanted), np.nanmax(wanted)]
            first, last, start, end = stamps_of(ends).astype("datetime64[m]")
            raise InputError(
                f"{option} runs from {first} to {last}, and has no reading for the data, from {start} to "
                f"{end}. Give the files for those days."
            )


def _refuse_variations(station: Tracks, option: str) -> None:
    """Refuse an observatory whose total field would come from a vector that lacks some of its baseline."""
    for code, (name, header) in enumerate(station.metadata.items()):
        fault = header.get(NO_BASELINE)
        if (
            not fault
            and str(header.get("magnetic_total", "")).startswith("computed")
            and station.time is not None
        ):
            rows = np.flatnonzero((station.survey.codes == code) & np.isfinite(station["magnetic_total"]))[
                :100
            ]
            place = station.x[rows], station.y[rows], np.zeros(len(rows))
            field = FieldModel.read()
            times = seconds(station.time[rows]).clip(field.epochs[0], field.epochs[-1])
            total, expected = station["magnetic_total"][rows], field.strength(*place, times)
            if np.count_nonzero(np.abs(total / expected - 1) > _LOCAL_ANOMALY) > len(rows) / 2:
                fault = (
                    f"vector gives {np.median(total):.0f} nT where the field is {np.nanmedian(expected):.0f}"
                )
        if fault:
            raise InputError(
                f"{option}: station {name} has no F, and its {fault}, so they are variations with no "
                "baseline. Get its adjusted or definitive data, or a file that has F."
            )


def _times_of(station: Tracks, option: str) -> Floats:
    require_time(station, f"The {option} record")
    times, names = seconds(station.time), station.survey.names
    spans = sorted(
        (np.nanmin(own), np.nanmax(own))
        for own in (times[station.survey.codes == k] for k in range(len(names)))
    )
    if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
        raise InputError(f"{option} holds several stations at once ({some_of(names)}). Give one.")
    return times


def _column(place: str, names: list[str], stated: str | None, usual: str) -> str:
    found = find_name(stated or usual, names) or (names[0] if len(names) == 1 and not stated else None)
    if found is None:
        raise InputError(f"{place} has no column '{stated or usual}'. {suggestion(stated or usual, names)}")
    return found
