"""The value and gradient of a profile at places, from the three samples on each side.

A window has a row for each of those six samples, and a column for each place. The place lies on the
fourth sample, or between that and the third.
"""

from typing import Literal

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints

Interpolation = Literal["linear", "akima", "cubic"]

_BEFORE, _AFTER = 2, 3


def read_between(
    distance: Floats,
    value: Floats,
    piece: Ints,
    after: Ints,
    where: Floats,
    on_piece: Ints,
    limit: Floats,
    interpolation: Interpolation,
) -> Floats:
    """Return rows of value, gradient and gap. ``after`` is the first sample not before each place.

    No two samples of a piece may share a distance. A window stops at a step longer than the limit.
    """
    if not len(distance):
        return np.full((3, len(after)), np.nan)
    window = after + np.arange(-_AFTER, _AFTER)[:, None]
    near, seen, pieces = (np.take(column, window, mode="clip") for column in (distance, value, piece))
    own = (window >= 0) & (window < len(distance)) & (pieces == on_piece)
    steps = np.diff(near, axis=0)
    exact = own[_AFTER] & (near[_AFTER] == where)
    gap = np.where(exact, 0.0, np.where(own[_BEFORE] & own[_AFTER], steps[_BEFORE], np.nan))
    linked = own[1:] & own[:-1] & (steps <= limit)
    linked[_BEFORE::-1] = np.logical_and.accumulate(linked[_BEFORE::-1])
    linked[_AFTER:] = np.logical_and.accumulate(linked[_AFTER:])
    # Steps that are not linked divide by zero, and are then set aside.
    with np.errstate(divide="ignore", invalid="ignore"):
        fraction, rise = (where - near[_BEFORE]) / gap, seen[_AFTER] - seen[_BEFORE]
        between = seen[_BEFORE] + fraction * rise
        if interpolation != "linear":
            slopes = np.where(linked, np.diff(seen, axis=0) / steps, 0.0)
            leaving, arriving = (
                _akima_slopes(slopes, linked)
                if interpolation == "akima"
                else _spline_slopes(slopes, np.where(linked, 1 / steps, 0.0))
            )
            bulge = (1 - fraction) * (leaving * gap - rise) - fraction * (arriving * gap - rise)
            between += np.where(linked.sum(axis=0) > 1, fraction * (1 - fraction) * bulge, 0.0)
        # A fit to the nearest four or five samples is steadier than one difference.
        fitted = np.stack([linked[1], linked[_BEFORE], own[_AFTER], linked[_AFTER], linked[4] & exact])
        gradient = _fitted_slope(near[1:] - where, seen[1:] - seen[_AFTER], fitted)
    read = np.where(gap <= limit, [np.where(exact, seen[_AFTER], between), gradient], np.nan)
    return np.vstack([read, gap])


def _akima_slopes(slopes: Floats, linked: Bools) -> tuple[Floats, Floats]:
    """Return Akima's slope at the two middle samples. Slopes that are lacking continue the others' trend."""
    for step, inwards in ((1, 1), (0, 1), (3, -1), (4, -1)):
        continued = 2 * slopes[step + inwards] - slopes[step + 2 * inwards]
        slopes[step] = np.where(linked[step], slopes[step], continued)

    def at(sample: int) -> Floats:
        behind, ahead = slopes[sample - 1], slopes[sample]
        change_behind, change_ahead = np.abs(behind - slopes[sample - 2]), np.abs(slopes[sample + 1] - ahead)
        total = change_behind + change_ahead
        weighted = (change_ahead * behind + change_behind * ahead) / total
        return np.asarray(np.where(total == 0, (behind + ahead) / 2, weighted))

    return at(_BEFORE), at(_AFTER)


def _spline_slopes(slopes: Floats, stiffness: Floats) -> tuple[Floats, Floats]:
    """Return the natural cubic spline's slope at the two middle samples, by the Thomas algorithm.

    ``stiffness`` is one over the length of each step, and zero where there is no step.
    """
    stiffness, pull = (np.pad(rows, ((1, 1), (0, 0))) for rows in (stiffness, 3 * stiffness * slopes))
    upper, right = np.zeros((2, *stiffness.shape))
    for k in range(len(slopes) + 1):
        behind, ahead = stiffness[k], stiffness[k + 1]
        pivot = np.where(behind + ahead > 0, 2 * (behind + ahead) - behind * upper[k - 1], 1.0)
        upper[k] = ahead / pivot
        right[k] = (pull[k] + pull[k + 1] - behind * right[k - 1]) / pivot
    for k in range(len(slopes) - 1, _BEFORE - 1, -1):
        right[k] -= upper[k] * right[k + 1]
    return right[_BEFORE], right[_AFTER]


def _fitted_slope(offset: Floats, rise: Floats, used: Bools) -> Floats:
    """Return the slope at offset zero of the least-squares parabola, or of the line if samples are few."""
    count = used.sum(axis=0)
    middle = (offset * used).sum(axis=0) / count
    # The straight and the curved shape are orthogonal to each other and to a constant.
    straight = (offset - middle) * used
    squared = straight * straight
    second, third = squared.sum(axis=0), (squared * straight).sum(axis=0)
    curved = (squared - third / second * straight - second / count) * used
    size = (curved * curved).sum(axis=0)
    bend = np.where((count > 3) & (size > 0.01 * second * second), (curved * rise).sum(axis=0) / size, 0.0)
    return np.asarray((straight * rise).sum(axis=0) / second - bend * (2 * middle + third / second))
