"""Compiled loops of the least-squares solver.

Row ``k`` of the design matrix holds ``share[k]`` at the columns ``index[k]``: first the slots of side a,
then those of side b. Vectors have one row for each unknown or tie, and one column for each lane.
"""

import numpy as np

from levelnet.adjustment.lanes import add_product, add_scaled
from levelnet.adjustment.problem import LANES
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import kernel, vector_kernel

#: Convergence is judged on the fall in the objective over this many iterations.
_JUDGED = 8


@kernel
def product(index: Ints, share: Floats, x: Floats, out: Floats) -> None:
    """Add A x."""
    for tie in range(len(index)):
        for slot in range(index.shape[1]):
            add_scaled(out, tie, x, index[tie, slot], share[tie, slot])


@kernel
def transposed_product(index: Ints, share: Floats, y: Floats, out: Floats) -> None:
    """Add A' y."""
    for tie in range(len(index)):
        for slot in range(index.shape[1]):
            add_scaled(out, index[tie, slot], y, tie, share[tie, slot])


@vector_kernel
def factorise(
    sides: Ints,
    index: Ints,
    share: Floats,
    weight: Floats,
    precision: Floats,
    pivots: Ints,
    inverse: Floats,
    columns: Ints,
    factors: Floats,
) -> None:
    """Factor, as L D L', the normal matrix without the coupling between the two sides of each tie.

    What is left couples only terms that overlap along one track. Taking the ``sides`` in order along the
    tracks, an unknown is complete when it leaves its slot, so a small dense front does it with no fill.
    """
    slots = columns.shape[1]
    front, active = np.zeros((slots, slots)), np.full(slots, -1)
    row = np.empty(slots)
    done = 0
    for step in range(len(sides) + 1):
        last = step == len(sides)
        tie, half = (0, 0) if last else (sides[step] // 2, sides[step] % 2 * slots)
        for slot in range(slots):
            arriving = -1 if last else index[tie, half + slot]
            leaving = active[slot]
            if arriving == leaving:
                continue
            if leaving >= 0:
                pivots[done], inverse[done] = leaving, 1 / max(front[slot, slot], precision[leaving])
                for other in range(slots):
                    row[other] = front[slot, other]
                    front[slot, other] = front[other, slot] = 0
                row[slot] = 0
                for other in range(slots):
                    columns[done, other] = active[other] if active[other] >= 0 else leaving
                    factors[done, other] = -row[other] * inverse[done]
                    scaled = row[other] * inverse[done]
                    for third in range(slots):
                        front[other, third] -= scaled * row[third]
                done += 1
            active[slot] = arriving
            front[slot, slot] = 0 if last else precision[arriving]
        if not last:
            for slot in range(slots):
                row[slot] = share[tie, half + slot]
            for slot in range(slots):
                scaled = weight[tie] * row[slot]
                for other in range(slots):
                    front[slot, other] += scaled * row[other]


@kernel
def _precondition(
    pivots: Ints, inverse: Floats, columns: Ints, factors: Floats, residual: Floats, work: Floats, z: Floats
) -> None:
    source, copy, result = residual.ravel(), work.ravel(), z.ravel()
    for i in range(len(source)):
        copy[i], result[i] = source[i], 0
    for step in range(len(pivots)):
        for slot in range(columns.shape[1]):
            add_scaled(work, columns[step, slot], work, pivots[step], factors[step, slot])
    for step in range(len(pivots) - 1, -1, -1):
        add_scaled(z, pivots[step], work, pivots[step], inverse[step])
        for slot in range(columns.shape[1]):
            add_scaled(z, pivots[step], z, columns[step, slot], factors[step, slot])


@kernel
def _normal_product(
    index: Ints, share: Floats, weights: Floats, precision: Floats, x: Floats, out: Floats
) -> None:
    flat = out.ravel()
    for i in range(len(flat)):
        flat[i] = 0
    for unknown in range(len(x)):
        add_scaled(out, unknown, x, unknown, precision[unknown])
    # Four ties at a time, so that no sum waits on the one before it.
    sums = np.zeros((8, LANES))
    cleared = sums.ravel()
    for first in range(0, len(index), 4):
        count = min(4, len(index) - first)
        for i in range(len(cleared)):
            cleared[i] = 0
        for slot in range(index.shape[1]):
            for k in range(count):
                add_scaled(sums, k, x, index[first + k, slot], share[first + k, slot])
        for k in range(count):
            add_product(sums, 4 + k, sums, k, weights, first + k)
            for slot in range(index.shape[1]):
                add_scaled(out, index[first + k, slot], sums, 4 + k, share[first + k, slot])


@kernel
def _dots(first: Floats, second: Floats) -> Floats:
    total = np.zeros((1, LANES))
    for row in range(len(first)):
        add_product(total, 0, first, row, second, row)
    return total


@kernel
def conjugate_gradients(
    index: Ints,
    share: Floats,
    weights: Floats,
    precision: Floats,
    pivots: Ints,
    inverse: Floats,
    columns: Ints,
    factors: Floats,
    residual: Floats,
    x: Floats,
    tolerance: float,
    limit: int,
) -> bool:
    """Improve ``x`` towards the right-hand side given in ``residual``, and tell whether it converged."""
    z, pushed, direction = np.zeros(x.shape), np.zeros(x.shape), np.zeros(x.shape)
    _normal_product(index, share, weights, precision, x, pushed)
    for row in range(len(x)):
        add_scaled(residual, row, pushed, row, -1.0)
    scalars, before, falls = np.zeros((3, LANES)), np.zeros((1, LANES)), np.zeros(limit + _JUDGED)
    for iteration in range(limit):
        _precondition(pivots, inverse, columns, factors, residual, pushed, z)
        descent = _dots(residual, z)
        for lane in range(LANES):
            scalars[0, lane] = descent[0, lane] / before[0, lane] if before[0, lane] > 0 else 0.0
        for row in range(len(x)):
            add_product(z, row, direction, row, scalars, 0)
        z, direction, before = direction, z, descent
        _normal_product(index, share, weights, precision, direction, pushed)
        curvature = _dots(direction, pushed)
        for lane in range(LANES):
            alpha = descent[0, lane] / curvature[0, lane] if curvature[0, lane] > 0 else 0.0
            scalars[1, lane], scalars[2, lane] = alpha, -alpha
            falls[iteration] = max(falls[iteration], alpha * descent[0, lane])
        for row in range(len(x)):
            add_product(x, row, direction, row, scalars, 1)
            add_product(residual, row, pushed, row, scalars, 2)
        recent = 0.0
        for back in range(_JUDGED):
            recent += falls[iteration - back]
        if recent <= tolerance:
            return True
    return False
