"""The path that rows describe, and the measures by which the door asks if a vehicle could have taken it.

They only tell a long step from a usual one, and a sharp turn from a gentle one, so they need not be exact.
"""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.tracks.columns import folded
from levelnet.tracks.course import has_position, seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.crs import is_geographic, metres_per_unit

#: So few fixes make no track of their own.
FEW_FIXES = 3
#: No navigation wanders by more metres than this from one fix to the next.
WORST_NAVIGATION = 100.0
_COUNTER = re.compile(
    r"(gps|utc|unix|elapsed|sample)?(time|timestamp|sec|secs|seconds)(ms|s)?|secondofday|fid|fiducial|shot"
)


@dataclass(frozen=True, eq=False)
class Path:
    """The fixes of some tracks, in the order of their rows. A position that is held counts once."""

    tracks: Tracks
    #: The row of each fix.
    rows: Ints
    #: Metres east and north from each fix to the next, and in all.
    east: Floats
    north: Floats
    steps: Floats

    @classmethod
    def of(cls, tracks: Tracks) -> Self:
        placed = has_position(tracks)
        rows = np.flatnonzero(placed)
        pairs = (slice(-1), slice(1, None)) if placed.all() else (rows[:-1], rows[1:])
        east, north = _offsets(tracks, *pairs)
        steps = np.sqrt(east * east + north * north)
        if (moved := steps > 0).all():
            return cls(tracks, rows, east, north, steps)
        return cls(tracks, rows[np.append(True, moved)], east[moved], north[moved], steps[moved])

    def turns(self, cosine: float) -> Ints:
        """Return the steps after which a line turns by an angle whose cosine is less than this."""
        onward = self.east[:-1] * self.east[1:] + self.north[:-1] * self.north[1:]
        found = np.flatnonzero(onward < np.float32(cosine) * self.steps[:-1] * self.steps[1:])
        return found[self._within_line(found)]

    def _within_line(self, steps: Ints) -> Bools:
        before, at, after = (self.tracks.line.codes[self.rows[steps + ahead]] for ahead in range(3))
        return np.asarray((before == at) & (at == after))

    @property
    def swerves(self) -> Floats:
        """How many metres each fix within a line lies off the straight way between its neighbours."""
        east, north = self.east[:-1] + self.east[1:], self.north[:-1] + self.north[1:]
        along = (self.east[:-1] * east + self.north[:-1] * north) / (east * east + north * north)
        along = np.nan_to_num(along).clip(0, 1)
        off = np.hypot(self.east[:-1] - along * east, self.north[:-1] - along * north)
        return np.asarray(off[self._within_line(np.arange(len(off)))])


def _offsets(tracks: Tracks, one: Ints | slice, other: Ints | slice) -> tuple[Floats, Floats]:
    """Return metres east and north between pairs of rows, on a plane that touches the Earth at the first."""
    east = np.subtract(tracks.x[other], tracks.x[one]).astype(np.float32)
    north = np.subtract(tracks.y[other], tracks.y[one]).astype(np.float32)
    if is_geographic(tracks.crs):
        east -= 360 * np.rint(east / 360)
        east *= np.cos(tracks.y[one].astype(np.float32) * np.float32(np.pi / 180))
    metres = np.float32(metres_per_unit(tracks.crs))
    return np.asarray(east * metres), np.asarray(north * metres)


def metres_apart(tracks: Tracks, one: Ints | slice, other: Ints | slice) -> Floats:
    """Return the distance between pairs of rows."""
    east, north = _offsets(tracks, one, other)
    return np.asarray(np.sqrt(east * east + north * north))


def steps_of(tracks: Tracks, rows: Ints | None = None) -> Floats:
    """Return the metres from each of some rows, or of all, to the next."""
    one, other = (slice(-1), slice(1, None)) if rows is None else (rows[:-1], rows[1:])
    return metres_apart(tracks, one, other)


def usual(steps: Floats) -> float:
    """Return the median of the steps that are not zero, or NaN."""
    moving = steps[steps > 0]
    return float(np.median(moving[:: len(moving) // 5000 + 1])) if len(moving) else np.nan


def seconds_at(tracks: Tracks, rows: Ints | slice) -> Floats:
    """Return some rows' times as seconds from 1970, NaN where there is none."""
    return np.full(tracks.x[rows].shape, np.nan) if tracks.time is None else seconds(tracks.time[rows])


def counter_of(tracks: Tracks) -> Floats | None:
    """Return a channel that counts the readings, such as a fiducial or a time without a date."""
    numeric = (name for name, values in tracks.channels.items() if values.dtype.kind in "fiu")
    counters = [name for name in numeric if _COUNTER.fullmatch(folded(name))]
    # A shot's number may begin again on each line, or run backwards.
    name = "second_of_day" if "second_of_day" in counters else next(iter(counters), None)
    if name is None:
        return None
    if name != "second_of_day" or "day_of_year" not in tracks:
        return tracks.numbers(name)
    # Records with no year keep their days, which begin again at New Year.
    return np.asarray(tracks.numbers(name) + 86_400 * _unwrapped_days(tracks.numbers("day_of_year")))


def _unwrapped_days(days: Floats) -> Floats:
    """Count days of the year on past its end, if the survey lies about New Year."""
    if not np.isfinite(days).any() or (np.abs(days - 183) < 60).any():
        return days
    return np.where(days < 183, days + np.nanmax(days), days)


def clock_of(tracks: Tracks) -> Floats | None:
    """Return the times as seconds, or else a counter."""
    return counter_of(tracks) if tracks.time is None else seconds(tracks.time)


def is_named(tracks: Tracks) -> Bools:
    """Mark the rows that belong to a named line."""
    return np.asarray(np.array([name != "" for name in tracks.line.names])[tracks.line.codes])


def marked(count: int, starts: Ints, stops: Ints) -> Bools:
    """Mark the rows from each start up to its stop."""
    return np.asarray(
        np.cumsum(np.bincount(starts, minlength=count + 1) - np.bincount(stops, minlength=count + 1))[:-1] > 0
    )
