"""The compiled loops of kriging.

Many places are solved at once: each is a lane, on the arrays' last axis, so that every inner loop is made of
whole vectors.
"""

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import vector_kernel

#: About this share of the largest variance in a set is added to all, so that none is lost to rounding.
JITTER = 1e-11
#: So many places are kriged at once.
LANES = 32
#: After a neighbour's three coordinates come its offset along the axis, its line, and its place on that.
_AXIAL, _LINE, _ALONG = 3, 4, 5
_ENDLESS = 1e200


@vector_kernel
def _covariances(at: Floats, field: Floats, wander: Floats, out: Floats) -> None:
    """Write the lower triangle of each lane's covariances. The field's is less that at zero distance."""
    lanes = at.shape[2]
    squared, axial = np.empty(lanes), np.empty(lanes)
    for i in range(len(at)):
        for j in range(i + 1):
            for lane in range(lanes):
                x, y, z = (
                    at[i, 0, lane] - at[j, 0, lane],
                    at[i, 1, lane] - at[j, 1, lane],
                    at[i, 2, lane] - at[j, 2, lane],
                )
                squared[lane], out[i, j, lane] = x * x + y * y + z * z, 0.0
                axial[lane] = (at[i, _AXIAL, lane] - at[j, _AXIAL, lane]) ** 2
            for term in range(len(field) if j < i else 0):
                amplitude, across = field[term, 0], 1 / field[term, 2] ** 2
                less_along = across - 1 / field[term, 1] ** 2
                for lane in range(lanes):
                    # This form of 1 - 1 / sqrt(1 + ratio) has no cancellation.
                    ratio = squared[lane] * across - axial[lane] * less_along
                    out[i, j, lane] -= amplitude * ratio / (1 + ratio + np.sqrt(1 + ratio))
            for term in range(len(wander) if i < len(at) - 1 else 0):
                variance, scale = wander[term, 0], 1 / wander[term, 1] ** 2
                for lane in range(lanes):
                    shared = variance if at[i, _LINE, lane] == at[j, _LINE, lane] else 0.0
                    out[i, j, lane] += shared / (1 + scale * (at[i, _ALONG, lane] - at[j, _ALONG, lane]) ** 2)


@vector_kernel
def _eliminate(matrix: Floats, least: Floats, data: Floats) -> None:
    """Factorise each lane's matrix as L D L' from its second row on, and divide its data by L.

    The diagonal is left holding D, of which no element is under ``least``, and L D lies below it.
    """
    size, lanes = len(matrix), len(least)
    inverse, ratio = np.empty(lanes), np.empty(lanes)
    for k in range(1, size):
        for lane in range(lanes):
            matrix[k, k, lane] = max(matrix[k, k, lane], 0.0) + least[lane]
            inverse[lane] = 1 / matrix[k, k, lane]
        for i in range(k + 1, size):
            for lane in range(lanes):
                ratio[lane] = matrix[i, k, lane] * inverse[lane]
            for lane in range(lanes):
                data[i, lane] -= ratio[lane] * data[k, lane]
            for j in range(k + 1, i + 1):
                for lane in range(lanes):
                    matrix[i, j, lane] -= ratio[lane] * matrix[j, k, lane]


@vector_kernel
def _weigh(matrix: Floats, out: Floats) -> None:
    """Write the neighbours' weights, which are minus the last row of the inverse of L, and sum to one."""
    last, lanes = len(matrix) - 1, matrix.shape[2]
    for lane in range(lanes):
        out[0, lane] = 1.0
    for i in range(last - 1, 0, -1):
        for lane in range(lanes):
            out[i, lane] = matrix[last, i, lane]
        for later in range(i + 1, last):
            for lane in range(lanes):
                out[i, lane] -= matrix[later, i, lane] * out[later, lane]
        for lane in range(lanes):
            out[i, lane] /= matrix[i, i, lane]
            out[0, lane] -= out[i, lane]


@vector_kernel
def krige(
    start: int,
    stop: int,
    neighbours: Ints,
    line: Ints,
    places: Floats,
    axes: Floats,
    space: Floats,
    value: Floats,
    nugget: Floats,
    along: Floats,
    field: Floats,
    wander: Floats,
    out: Floats,
    weights: Floats,
) -> None:
    """Write each place's estimate, its variance and its neighbours' chi-square, and the weights if any.

    All is in differences from the first neighbour, which have a covariance even where the field has none.
    With the place last, one factorisation gives every figure. See ``prediction`` for the arguments.
    """
    last, lanes = neighbours.shape[1], min(LANES, max(stop - start, 1))
    at, matrix = np.zeros((last + 1, 6, lanes)), np.zeros((last + 1, last + 1, lanes))
    data, noise, least = np.zeros((last + 1, lanes)), np.zeros((last + 1, lanes)), np.zeros(lanes)
    nearest, shares = np.zeros(lanes, np.int64), np.zeros((last, lanes))
    for first in range(start, stop, lanes):
        # 1. The neighbours. The nearest comes first, and fills any gap, with so much noise as to do nothing.
        for lane in range(lanes):
            place, found = min(first + lane, stop - 1), 0
            while found < last - 1 and neighbours[place, found] < 0:
                found += 1
            nearest[lane], own_axis = found, min(place, len(axes) - 1)
            for i in range(last):
                present = i > found and neighbours[place, i] >= 0
                site, axial = neighbours[place, i if present else found], 0.0
                for axis in range(3):
                    at[i, axis, lane] = space[site, axis] - places[place, axis]
                    axial += at[i, axis, lane] * axes[own_axis, axis]
                at[i, _AXIAL, lane], at[i, _LINE, lane], at[i, _ALONG, lane] = axial, line[site], along[site]
                data[i, lane] = value[site] - value[neighbours[place, found]]
                noise[i, lane] = nugget[site] if present or i == 0 else _ENDLESS
            data[last, lane], least[lane] = 0.0, 1e-300
        # 2. The covariances of their differences from the first.
        _covariances(at, field, wander, matrix)
        for i in range(1, last + 1):
            for lane in range(lanes):
                least[lane] = max(
                    least[lane], JITTER * abs(matrix[i, 0, lane] - matrix[0, 0, lane] - noise[0, lane])
                )
                matrix[i, i, lane] += noise[i, lane]
            for j in range(1, i + 1):
                for lane in range(lanes):
                    common = matrix[0, 0, lane] + noise[0, lane]
                    matrix[i, j, lane] += common - matrix[i, 0, lane] - matrix[j, 0, lane]
        # 3. What is left of each difference is its miss from those before it. The place's began as zero.
        _eliminate(matrix, least, data)
        if len(weights):
            _weigh(matrix, shares)
        for lane in range(min(lanes, stop - first)):
            place, chi_square = first + lane, 0.0
            for i in range(1, last):
                chi_square += data[i, lane] ** 2 / matrix[i, i, lane]
            site = neighbours[place, nearest[lane]]
            none = 0.0 if site >= 0 else np.nan
            out[0, place] = none + value[site] - data[last, lane]
            out[1, place], out[2, place] = none + matrix[last, last, lane], none + chi_square
            for i in range(nearest[lane], last if len(weights) else 0):
                if neighbours[place, i] >= 0:
                    weights[place, i] = shares[i if i > nearest[lane] else 0, lane]
