"""Compiled search for the turns in a track. Positions are in metres, shape (3, n)."""

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.parallel import kernel

#: Corners are sought in windows of this many samples, which keeps a long zigzag linear in time.
_WINDOW = 2048


@kernel
def _dot(space: Floats, a: int, b: int, c: int, d: int) -> float:
    """Return (b - a) . (d - c)."""
    total = 0.0
    for axis in range(3):
        total += (space[axis, b] - space[axis, a]) * (space[axis, d] - space[axis, c])
    return total


@kernel
def _mark_corners(space: Floats, first: int, last: int, tolerance: float, corner: Bools, stack: Ints) -> None:
    """Douglas-Peucker: mark the samples without which the track strays by more than the tolerance."""
    stack[0], stack[1], depth = first, last, 2
    while depth:
        depth -= 2
        a, b = stack[depth], stack[depth + 1]
        length = _dot(space, a, b, a, b)
        worst, farthest = tolerance * tolerance, -1
        for i in range(a + 1, b):
            along = _dot(space, a, i, a, b)
            share = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
            away = _dot(space, a, i, a, i) - share * (2 * along - share * length)
            if away > worst:
                worst, farthest = away, i
        if farthest >= 0:
            corner[farthest] = True
            stack[depth], stack[depth + 1], stack[depth + 2], stack[depth + 3] = a, farthest, farthest, b
            depth += 4


@kernel
def _aligned(space: Floats, a: int, b: int, c: int, d: int, cosine: float) -> bool:
    return bool(
        _dot(space, a, b, c, d) >= cosine * np.sqrt(_dot(space, a, b, a, b) * _dot(space, c, d, c, d))
    )


@kernel
def mark_turns(
    space: Floats, firsts: Ints, lasts: Ints, tolerance: float, cosine: float, starts: Bools
) -> None:
    """Set ``starts`` at the first sample of each new line, within each stretch from first to last."""
    corner = np.zeros(space.shape[1], np.bool_)
    corners = np.empty(space.shape[1], np.int64)
    stack = np.empty(2 * _WINDOW + 8, np.int64)
    for stretch in range(len(firsts)):
        first, last = firsts[stretch], lasts[stretch]
        for window in range(first, last, _WINDOW):
            end = min(window + _WINDOW, last)
            corner[end] = True
            _mark_corners(space, window, end, tolerance, corner, stack)
        count = 0
        for i in range(first + 1, last + 1):
            if corner[i]:
                corners[count] = i
                count += 1
        origin = first
        for k in range(count - 1):
            here, ahead = corners[k], corners[k + 1]
            if _aligned(space, origin, here, here, ahead, cosine):
                continue
            # A jog of a few samples, after which the track holds its course, is not a turn.
            jog = _dot(space, here, ahead, here, ahead) < 9 * tolerance * tolerance
            if jog and (k + 2 == count or _aligned(space, origin, here, ahead, corners[k + 2], cosine)):
                continue
            # The corner sample goes to the longer leg, so a short link between lines takes none of theirs.
            longer_ahead = _dot(space, here, ahead, here, ahead) > _dot(space, origin, here, origin, here)
            starts[here if longer_ahead else here + 1] = True
            origin = here
