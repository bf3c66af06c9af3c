"""Quick measures of a track. The door only tells a long step from a usual one, so they need not be exact."""

import re

import numpy as np

from levelnet.tracks.columns import folded
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.crs import is_geographic, metres_per_unit

_COUNTER = re.compile(
    r"(gps|utc|unix|elapsed|sample)?(time|timestamp|sec|secs|seconds)(ms|s)?|secondofday|fid|fiducial|shot"
)


def metres_apart(tracks: Tracks, one: Ints | slice, other: Ints | slice) -> Floats:
    """Return the distance between pairs of rows, on a plane that touches the Earth at the first of each."""
    east = np.subtract(tracks.x[other], tracks.x[one]).astype(np.float32)
    north = np.subtract(tracks.y[other], tracks.y[one]).astype(np.float32)
    if is_geographic(tracks.crs):
        east -= 360 * np.rint(east / 360)
        east *= np.cos(tracks.y[one].astype(np.float32) * np.float32(np.pi / 180))
    return np.asarray(np.sqrt(east * east + north * north) * np.float32(metres_per_unit(tracks.crs)))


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
    name = next((name for name in numeric if _COUNTER.fullmatch(folded(name))), None)
    return None if name is None else tracks.numbers(name)


def marked(count: int, starts: Ints, stops: Ints) -> Bools:
    """Mark the rows from each start up to its stop."""
    return np.asarray(
        np.cumsum(np.bincount(starts, minlength=count + 1) - np.bincount(stops, minlength=count + 1))[:-1] > 0
    )
