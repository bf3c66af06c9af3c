"""Warn of a grid that is surely wrong somewhere: through zero, cratered by spikes, or too near a pole."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import counted, warn
from levelnet_grid.base.quantities import format_figure
from levelnet_grid.files.storing import extremes_and_blanks
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster

#: A few values can have one sign by chance. A grid may pass zero by this share of the largest value.
_FEWEST_OF_ONE_SIGN, _SLACK = 30, 0.005
#: A gross spike leaps and returns within this many samples. Both leaps are this many times any of the steps
#: beside them, which no anomaly does that is sampled at all, and so many times the data's usual spread.
_LONGEST_SPIKE, _SUDDEN, _GROSS = 3, 10.0, 5.0
#: Beyond this latitude, cells that are square in degrees are over five times as high as wide.
_POLAR = 80.0


@dataclass(frozen=True)
class Extremes:
    """What the warnings need to know of one batch of points."""

    count: int
    low: float
    high: float
    #: The least and the greatest distance from the equator or the x axis.
    latitudes: tuple[float, float]
    #: A row for each gross spike: x, y and its height.
    spikes: Floats

    @classmethod
    def of(cls, points: Points) -> Self:
        value, away = points.value, np.abs(points.y)
        return cls(len(value), value.min(), value.max(), (away.min(), away.max()), _spikes(points))


def warn_of_doubts(raster: Raster, batches: Sequence[Extremes], options: GridOptions) -> None:
    """Give each warning that a grid deserves, with its remedy."""
    spikes = np.concatenate([batch.spikes for batch in batches])
    spikes = spikes[np.isfinite(raster.sample(spikes[:, 0], spikes[:, 1], raster.crs))]
    if len(spikes):
        x, y, height = spikes[np.abs(spikes[:, 2]).argmax()]
        warn(
            f"The data hold {counted(len(spikes), 'gross spike')}, and each may leave a crater. The "
            f"largest is {height:+.4g}, at {x:.7g}, {y:.7g}. 'levelnet check' lists spikes, and the step "
            "despike removes them."
        )
    if sum(batch.count for batch in batches) >= _FEWEST_OF_ONE_SIGN and options.background is None:
        _warn_of_sign(raster, min(b.low for b in batches), max(b.high for b in batches), options)
    if raster.lattice.geographic:
        _warn_of_pole(raster, min(b.latitudes[0] for b in batches), max(b.latitudes[1] for b in batches))


def _warn_of_sign(raster: Raster, low: float, high: float, options: GridOptions) -> None:
    if low < 0 < high or (options.lower if low >= 0 else options.upper) is not None:
        return
    least, most, _ = extremes_and_blanks(raster.values)
    for beyond, room, side, remedy in ((least, high, "below", "lower"), (most, low, "above", "upper")):
        if beyond * room < 0 and abs(beyond) > _SLACK * abs(room) and (low >= 0) == (side == "below"):
            warn(
                f"No value is {side} zero, but the grid reaches {format_figure(beyond)} away from the data. "
                f"If this quantity cannot change sign, pass --{remedy} 0."
            )


def _warn_of_pole(raster: Raster, nearest: float, farthest: float) -> None:
    """Data that also reach far from the pole, as a world's do, would be no better on a polar projection."""
    edge = max(raster.lattice.south, raster.lattice.region.north, key=abs)
    if min(farthest, abs(edge)) > _POLAR and nearest > 45:
        warn(
            f"The grid reaches latitude {edge:.4g}, where cells in degrees are narrow and the surface is "
            f"distorted. Project it, as with --to-crs EPSG:{3413 if edge > 0 else 3031}."
        )


def _spikes(points: Points) -> Floats:
    """Return the gross spikes among points in the order of their rows."""
    value, steps = points.value, np.diff(points.value)
    sample = value[:: len(value) // 10_000 + 1]
    spread = np.median(np.abs(sample - np.median(sample))) * 1.4826
    leaps = np.flatnonzero(np.abs(steps) > _GROSS * spread) if spread else np.empty(0, np.intp)
    leaps = leaps[(leaps > 1) & (leaps < len(steps) - _LONGEST_SPIKE - 2)]
    found = np.zeros(len(leaps), bool)
    for length in range(1, _LONGEST_SPIKE + 1):
        rows = leaps + np.array([[-2], [-1], [length + 1], [length + 2]])
        out, back = steps[leaps], steps[leaps + length]
        sudden = np.minimum(np.abs(out), np.abs(back)) > _SUDDEN * np.abs(steps[rows]).max(axis=0)
        # Stations, and rows of several lines in turn, jump about in position too.
        rows = leaps + np.arange(-2, length + 4)[:, None]
        moves = np.diff(points.x[rows] + 1j * points.y[rows], axis=0)
        on_track = np.abs(moves.sum(axis=0)) > 0.8 * np.abs(moves).sum(axis=0)
        found |= sudden & (out * back < 0) & on_track
    at = leaps[found]
    return np.column_stack([points.x[at + 1], points.y[at + 1], steps[at]])
