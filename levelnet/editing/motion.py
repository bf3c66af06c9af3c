"""Positions on the Earth, and the velocity that they imply."""

import numpy as np

from levelnet.editing.runs import Runs
from levelnet.tracks.course import has_position
from levelnet.tracks.table import Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.errors import InputError, counted, warn
from levelnet_grid.base.geodesy import Frame

KNOT = 1852 / 3600
_SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6} | dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), KNOT)


def lon_lat(tracks: Tracks, step: str) -> tuple[Floats, Floats]:
    """Return longitudes and latitudes, for a step that cannot do without them."""
    if tracks.crs == LOCAL:
        raise InputError(
            f"{step} needs latitudes, and the positions are on a local plane. State their system with --crs."
        )
    return Frame.of(tracks.crs).on_earth(tracks.x, tracks.y)


def velocity(tracks: Tracks, window: float | None = None) -> tuple[Floats, Floats]:
    """Return metres a second east and north, from the neighbouring fixes or over a window of seconds."""
    frame = Frame.of(tracks.crs)
    x, y = frame.on_earth(tracks.x, tracks.y)
    runs = Runs.of(tracks, has_position(tracks) & ~_held_over(tracks), "time")
    cuts, codes = runs.starts[1:-1], tracks.line.codes
    back = cuts[
        (runs.axis[cuts] < runs.axis[cuts - 1]) & (codes[runs.rows[cuts]] == codes[runs.rows[cuts - 1]])
    ]
    if len(back):
        warn(
            f"Time goes backwards {counted(len(back), 'time')}, first at row {runs.rows[back[0]] + 1}, so "
            "speeds near there are wrong. Run the step repair_times first."
        )
    x, y = x[runs.rows], y[runs.rows]
    rates = np.stack([runs.slope(part, window) for part in geodesy.to_space(x, y, frame.earth)])
    east, north = geodesy.east_and_north(rates, x, y, frame.earth)
    return runs.onto(east, tracks, "time"), runs.onto(north, tracks, "time")


def _held_over(tracks: Tracks) -> Bools:
    """Mark repeats of a position, in surveys whose position is updated less often than their sensors."""
    same = np.r_[False, (np.diff(tracks.x) == 0) & (np.diff(tracks.y) == 0)][: len(tracks)]
    if not same.any():
        return np.asarray(same)
    fresh = np.flatnonzero(~same)
    lengths = np.diff(fresh, append=len(same))
    codes, count = tracks.survey.codes[fresh], len(tracks.survey.names)
    slow = np.bincount(codes, lengths > 1, count) > 0.5 * np.bincount(codes, minlength=count)
    # A far longer wait than usual is a stop, and is kept.
    usual = np.median(lengths[slow[codes]]) if slow[codes].any() else 0
    return np.asarray(same & np.repeat(slow[codes] & (lengths <= 3 * usual) & (lengths < 100), lengths))


def metres_a_second(tracks: Tracks, channel: str, unit: str | None) -> Floats:
    """Return a channel of speeds in metres a second, from a stated unit or the channel's own."""
    name = (unit or tracks.unit(channel)).lower()
    if name not in _SPEED_UNITS:
        raise InputError(
            f"The unit of the speeds in '{channel}' is not known. State it with the option 'speed_unit': "
            "kn, m/s or km/h."
        )
    return tracks.numbers(channel) * _SPEED_UNITS[name]
