"""The tracks as exact polylines, which is what the search intersects."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.tracks.course import joined_to_next
from levelnet.tracks.table import Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.crs import is_geographic, wrap_longitude

#: Poleward of this, a segment straight in longitude and latitude is bent to follow the great circle.
_POLAR_LATITUDE = 70
_POLAR_STEP = 0.05


@dataclass(frozen=True, eq=False)
class Polyline:
    """Distinct positions in sailing order, rounded to whole multiples of ``1 / scale``.

    Longitudes run on past 180 rather than jump. A vertex stands for the samples ``first`` to ``last`` of
    the course, which share its position, moved ``fraction`` of the way to the next sample.
    """

    x: Floats
    y: Floats
    #: Whether a segment runs from this vertex to the next.
    joined: Bools
    first: Ints
    last: Ints
    fraction: Floats
    scale: float
    #: The length of a turn round the world in x, or zero on a plane.
    period: float

    @classmethod
    def of(cls, tracks: Tracks, extent: float | None = None) -> Self:
        """``extent`` is the width of the whole network where these tracks are a part, so all round alike."""
        rows, geographic = tracks.course.rows, is_geographic(tracks.crs)
        if extent is None:
            extent = (
                1.0
                if geographic or not len(rows)
                else max(float(np.ptp(axis[rows])) for axis in (tracks.x, tracks.y))
            )
        scale = 1e9 if geographic else 10.0 ** max(4, 10 - np.ceil(np.log10(max(extent, 1e-6))))
        period = 360 * scale if geographic else 0.0
        x, y = (np.rint(tracks.course.ordered(axis) * scale) for axis in (tracks.x, tracks.y))
        if geographic:
            x = _unwrapped(x, period)
        joined, first = joined_to_next(tracks), np.arange(len(rows))
        last = first
        repeated = joined[:-1] & (x[1:] == x[:-1]) & (y[1:] == y[:-1])
        if repeated.any():
            first, last = first[np.append(True, ~repeated)], last[np.append(~repeated, True)]
            x, y, joined = x[first], y[first], joined[last]
        polyline = cls(x, y, joined, first, last, np.zeros(len(first)), scale, period)
        return polyline._bent_near_poles(tracks.crs) if geographic else polyline

    def _bent_near_poles(self, crs: str) -> Self:
        polar = (self.y > _POLAR_LATITUDE * self.scale) | (self.y < -_POLAR_LATITUDE * self.scale)
        wide = np.flatnonzero(polar[1:] & polar[:-1] & self.joined[:-1])
        turn = np.abs(self.x[wide + 1] - self.x[wide]) / self.scale
        if not (turn > _POLAR_STEP).any():
            return self
        parts = np.ones(len(self.x), np.int64)
        parts[wide] = np.ceil(turn / _POLAR_STEP).clip(1, 1024)
        source = np.repeat(np.arange(len(parts)), parts)
        fraction = (np.arange(len(source)) - (np.cumsum(parts) - parts)[source]) / parts[source]
        x, y, new = self.x[source], self.y[source], fraction > 0
        ends = [
            geodesy.to_space(self.x[at] / self.scale, self.y[at] / self.scale, crs)
            for at in (source[new], source[new] + 1)
        ]
        lon, lat = geodesy.from_space(ends[0] + fraction[new] * (ends[1] - ends[0]))
        x[new], y[new] = np.rint(lon * self.scale), np.rint(lat * self.scale)
        first, last = np.where(new, self.last[source], self.first[source]), self.last[source]
        return type(self)(
            _unwrapped(x, self.period), y, self.joined[source], first, last, fraction, self.scale, self.period
        )

    def position(self, vertex: Ints, fraction: Floats, west: float) -> tuple[Floats, Floats]:
        """Return coordinates a fraction of the way past vertices, with longitudes from ``west``."""
        ahead = np.minimum(vertex + 1, len(self.x) - 1)
        x, y = self.x[vertex], self.y[vertex]
        east, north = self.x[ahead] - x, self.y[ahead] - y
        if self.period:
            # Whole turns come off first, so that rounding does not depend on the tracks that came before.
            x = x - self.period * np.floor((x - west * self.scale) / self.period)
        x, y = (x + fraction * east) / self.scale, (y + fraction * north) / self.scale
        return (wrap_longitude(x, west) if self.period else x), y


def _unwrapped(x: Floats, period: float) -> Floats:
    if len(x) and np.ptp(x) > period / 2:
        x[1:] -= np.cumsum(np.rint(np.diff(x) / period)) * period
    return x
