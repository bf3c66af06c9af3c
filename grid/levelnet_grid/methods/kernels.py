"""Compiled loops that blur a surface and read it at points."""

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.parallel import kernel, vector_kernel


@vector_kernel
def correlate(start: int, stop: int, padded: Floats, up: Floats, across: Floats, out: Floats) -> None:
    """Add sums with weights along each axis, to rows of an array that has no padding. SciPy's are slower."""
    work = np.empty(padded.shape[1])
    for row in range(start, stop):
        work[:] = 0
        for k in range(len(up)):
            source, weight = padded[row + k], up[k]
            for i in range(len(work)):
                work[i] += weight * source[i]
        result = out[row]
        for k in range(len(across)):
            source, weight = work[k:], across[k]
            for i in range(len(result)):
                result[i] += weight * source[i]


@kernel
def quadratics(start: int, stop: int, values: Floats, column: Floats, row: Floats, out: Floats) -> None:
    """Write the quadratic through the nine nodes nearest to each position."""
    for point in range(start, stop):
        i = int(min(max(np.rint(column[point]), 1), values.shape[1] - 2))
        j = int(min(max(np.rint(row[point]), 1), values.shape[0] - 2))
        x, y, total = column[point] - i, row[point] - j, 0.0
        across, up = (
            (x * (x - 1) / 2, 1 - x * x, x * (x + 1) / 2),
            (y * (y - 1) / 2, 1 - y * y, y * (y + 1) / 2),
        )
        for b in range(3):
            for a in range(3):
                total += up[b] * across[a] * values[j + b - 1, i + a - 1]
        out[point] = total


@kernel
def average_along(
    start: int,
    stop: int,
    values: Floats,
    across: Floats,
    up: Floats,
    offsets: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """Write the weighted mean of each node and of places on either side, at multiples of its vector."""
    share = 1 / (1 + 2 * weights.sum())
    for row in range(start, stop):
        for column in range(values.shape[1]):
            total = 0.0
            for k in range(len(offsets)):
                east, north = offsets[k] * across[row, column], offsets[k] * up[row, column]
                # A pair with one end off the grid is left out whole, so that a slope is not bent at the edge.
                if abs(east) <= min(column, values.shape[1] - 1 - column) and abs(north) <= min(
                    row, len(values) - 1 - row
                ):
                    pair = _linear(values, column + east, row + north) + _linear(
                        values, column - east, row - north
                    )
                    total += weights[k] * (pair - 2 * values[row, column])
            out[row, column] = values[row, column] + share * total


@kernel
def _linear(values: Floats, column: float, row: float) -> float:
    i, j = min(int(column), values.shape[1] - 2), min(int(row), values.shape[0] - 2)
    below = values[j, i] + (column - i) * (values[j, i + 1] - values[j, i])
    above = values[j + 1, i] + (column - i) * (values[j + 1, i + 1] - values[j + 1, i])
    return float(below + (row - j) * (above - below))
