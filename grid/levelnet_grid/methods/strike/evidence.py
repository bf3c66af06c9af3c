"""The strike, as the direction in which neighbouring lines show the same anomaly.

A first surface breaks a narrow, oblique anomaly into beads, so its own contours mislead. But on the lines it
is right, and the anomaly recurs on each of them, a little farther along. So the surface's finest detail is
compared from line to line along rays in every direction, as a semblance scan compares seismic traces. The
mismatch, ``max (a - b)^2 / mean (a^2 + b^2)`` over three pairs of lines, is 0 along a perfect dyke and over 1
for unrelated lines.
"""

import numpy as np

from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.parallel import in_parallel, over_strips
from levelnet_grid.methods.blurring import blurred, smoothed
from levelnet_grid.methods.strike import kernels
from levelnet_grid.methods.strike.lines import Lines

_DIRECTIONS = 32
#: In line spacings: the blur whose loss is the finest detail, and the one that pools the evidence.
_FINEST, _POOLED = 0.2, 0.5
#: A strike is trusted wholly below the first mismatch, and not at all above the second. An anomaly on just
#: two lines gives 0.75 between them, and 1 beyond.
_SURE, _CHANCE = 0.35, 0.8
#: This share of the power in the strongest direction is added to both sums, so quiet rays prove nothing.
_FLOOR = 0.02


def strikes(values: Floats, lines: Lines) -> Array:
    """Return each square's strike as a complex number: twice its angle from x, and its trust from 0 to 1."""
    if min(values.shape) < 4 or not len(lines.pieces):
        return np.zeros(_squares(lines), complex)
    differences, powers = _compared(values, lines)
    floor = _FLOOR * powers.max(axis=0) + np.float32(1e-30)
    differences += floor
    powers += floor
    mismatch = np.divide(differences, powers, out=differences)
    best = mismatch.argmin(axis=0)
    before, least, after = (
        np.take_along_axis(mismatch, (best[None] + turn) % _DIRECTIONS, 0)[0] for turn in (-1, 0, 1)
    )
    # The lowest point of a parabola through the three.
    angle = (best + (before - after) / (2 * (before + after - 2 * least) + 1e-9)) * np.pi / _DIRECTIONS
    return np.asarray(((_CHANCE - least) / (_CHANCE - _SURE)).clip(0, 1) * np.exp(2j * angle))


def _squares(lines: Lines) -> tuple[int, ...]:
    return tuple(side // kernels.SQUARE + 2 for side in lines.index.shape)


def _compared(values: Floats, lines: Lines) -> Floats:
    """Return the two sums of the mismatch, for each direction and square."""
    finest, count = values - smoothed(values, _FINEST * lines.spacing / lines.cell), len(lines.pieces)
    profiles = np.empty((count, 3))
    over_strips(kernels.along_pieces, count, 50 * count, finest, lines.cell, lines.pieces, profiles)
    profiles /= np.abs(profiles).max(initial=0) or 1
    shape = _squares(lines)
    sums = np.zeros((2, _DIRECTIONS, *shape), np.float32)
    # Rays that are nearer to x than to y are followed with the two axes exchanged.
    by_y, by_x = (np.argsort(lines.pieces[:, axis], kind="stable") for axis in (1, 0))
    upright = lines.pieces[by_y], profiles[by_y]
    exchanged = np.ascontiguousarray(lines.pieces[by_x][:, [1, 0, 3, 2]]), profiles[by_x]

    def compare(direction: int) -> None:
        east, north = np.cos(direction * np.pi / _DIRECTIONS), np.sin(direction * np.pi / _DIRECTIONS)
        steep = north >= abs(east)
        found = np.zeros((2, *(shape if steep else shape[::-1])))
        slope = east / north if steep else north / east
        kernels.compare_along_rays(*(upright if steep else exchanged), slope, lines.spacing, *found)
        for total, part in zip(sums, found, strict=True):
            pooled = blurred(part, np.full(2, _POOLED * lines.spacing / kernels.SQUARE))
            total[direction] = pooled if steep else pooled.T

    in_parallel(compare, range(_DIRECTIONS))
    return sums
