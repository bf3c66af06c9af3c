"""Compiled loops over groups of neighbours: their kriging weights, and the lines in them."""

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import kernel, vector_kernel


@vector_kernel
def krige(
    start: int,
    stop: int,
    groups: Ints,
    space: Floats,
    axis: Floats,
    noise: Floats,
    shapes: Floats,
    weights: Floats,
    variances: Floats,
) -> None:
    """Write the weights that give each group's last site less its prediction, scaled to unit variance.

    The variance before scaling is written too. The field's mean is unknown, so the work is done on
    differences from the group's first member. Their covariance is factored as F F', and the last row of F's
    inverse holds the weights. See ``covariance`` for ``axis`` and ``shapes``. A group with no neighbours
    gets no weights.
    """
    most = groups.shape[1]
    along, across, variogram = np.empty((3, most * most))
    offset, factor, row = np.empty((4, most)), np.empty((most, most)), np.empty(most)
    places, own_noise = np.empty(most, np.int64), np.empty(most)
    for group in range(start, stop):
        target, size = groups[group, most - 1], 0
        for place in range(most):
            site = groups[group, place]
            if site >= 0:
                places[size], own_noise[size], offset[3, size] = place, noise[site], 0.0
                for c in range(3):
                    offset[c, size] = space[site, c] - space[target, c]
                    offset[3, size] += offset[c, size] * axis[target, c]
                size += 1
        weights[group], variances[group] = 0.0, 1.0
        if size < 2:
            continue
        # Pair (i, j), with j < i, is number i (i - 1) / 2 + j.
        pairs = 0
        for i in range(1, size):
            for j in range(i):
                x, y, z = (
                    offset[0, i] - offset[0, j],
                    offset[1, i] - offset[1, j],
                    offset[2, i] - offset[2, j],
                )
                along[pairs] = (offset[3, i] - offset[3, j]) ** 2
                across[pairs] = x * x + y * y + z * z - along[pairs]
                variogram[pairs] = 0.0
                pairs += 1
        for shape in range(len(shapes)):
            sill, per_along, per_across = shapes[shape, 0], shapes[shape, 1], shapes[shape, 2]
            for pair in range(pairs):
                squared = per_along * along[pair] + per_across * across[pair]
                root = np.sqrt(1 + squared)
                variogram[pair] += sill * squared / (root + root * root)
        for i in range(1, size):
            first = i * (i - 1) // 2
            for j in range(1, i + 1):
                total = variogram[first] + variogram[j * (j - 1) // 2] + own_noise[0]
                total += own_noise[i] + 1e-10 * total if i == j else -variogram[first + j]
                for m in range(1, j):
                    total -= factor[i, m] * factor[j, m]
                factor[i, j] = np.sqrt(max(total, own_noise[i])) if i == j else total / factor[j, j]
        row[0], row[size - 1] = -1.0, 1.0
        for i in range(size - 2, 0, -1):
            total = 0.0
            for m in range(i + 1, size):
                total -= factor[m, i] * row[m]
            row[i] = total / factor[i, i]
            row[0] -= row[i]
        variances[group] = factor[size - 1, size - 1] ** 2
        # Whole multiples of one power of two are exact in single precision, and so still sum to zero.
        largest = 0.0
        for i in range(size):
            largest = max(largest, abs(row[i]) / factor[size - 1, size - 1])
        unit, total = 2.0 ** (np.ceil(np.log2(largest)) - 23), 0.0
        for i in range(1, size):
            weight = unit * np.rint(row[i] / factor[size - 1, size - 1] / unit)
            weights[group, places[i]] = weight
            total += weight
        weights[group, places[0]] = -total


@kernel
def pairs_of_lines(lines: Ints, out: Ints) -> int:
    """Count the pairs of different lines within each row, and list as many as ``out`` has room for.

    A pair is its row, and the places where the later and the earlier line first appear.
    """
    count, firsts = 0, np.empty(lines.shape[1], np.int32)
    for row in range(len(lines)):
        found = 0
        for place in range(lines.shape[1]):
            new = True
            for k in range(found):
                new &= lines[row, firsts[k]] != lines[row, place]
            if new:
                for k in range(found):
                    if count < out.shape[1]:
                        out[0, count], out[1, count], out[2, count] = row, place, firsts[k]
                    count += 1
                firsts[found] = place
                found += 1
    return count


@kernel
def drop_later_lines(rows: Ints, later: Ints, earlier: Ints, lines: Ints, members: Ints) -> None:
    """For each pair in turn, empty the places of its later line, unless the earlier one has gone."""
    for pair in range(len(rows)):
        row = rows[pair]
        if members[row, earlier[pair]] >= 0:
            for place in range(lines.shape[1]):
                if lines[row, place] == lines[row, later[pair]]:
                    members[row, place] = -1
