"""Compiled loops of the multigrid solver.

Node arrays carry two rings of zeros, so node (j, i) is element ``[j + 2, i + 2]`` and no stencil
needs a bounds test. Kernels that start with ``start, stop`` work on that strip of rows, and give the
same numbers however the rows are cut.
"""

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import kernel, vector_kernel

#: What :func:`sweep` writes: A u, or b - A u, or a step of the smoother.
PRODUCT, RESIDUAL, SMOOTH = 0, 1, 2


@vector_kernel
def _add_roughness(u: Floats, row: int, inner: Floats, outer: Floats, total: Floats) -> None:
    """Add one row of the roughness.

    Away from the edges every node of a row has one stencil, the same to left and right, which ``inner``
    holds from the middle column outwards. ``outer`` holds the whole stencil of each node near an edge.
    """
    width, edge = len(total), len(outer) // 2
    for k in range(len(outer)):
        i = k if k < edge else width - len(outer) + k
        for up in range(5):
            for across in range(5):
                total[i] += outer[k, up, across] * u[row + up, i + across]
    u0, u1, u2 = u[row, edge:], u[row + 1, edge:], u[row + 2, edge:]
    u3, u4 = u[row + 3, edge:], u[row + 4, edge:]
    a0, a1, a2, a3, a4 = inner[0, 0], inner[1, 0], inner[2, 0], inner[3, 0], inner[4, 0]
    b0, b1, b2, b3, b4 = inner[0, 1], inner[1, 1], inner[2, 1], inner[3, 1], inner[4, 1]
    c0, c1, c2, c3, c4 = inner[0, 2], inner[1, 2], inner[2, 2], inner[3, 2], inner[4, 2]
    middle = total[edge:]
    for i in range(width - len(outer)):
        middle[i] += (
            (a0 * u0[i + 2] + a1 * u1[i + 2] + a2 * u2[i + 2] + a3 * u3[i + 2] + a4 * u4[i + 2])
            + (b1 * u1[i + 1] + b1 * u1[i + 3] + b3 * u3[i + 1] + b3 * u3[i + 3])
            + (b2 * u2[i + 1] + b2 * u2[i + 3] + c2 * u2[i] + c2 * u2[i + 4])
        )
    # The finest level has only those thirteen.
    if b0 != 0 or b4 != 0 or c1 != 0 or c3 != 0:
        for i in range(width - len(outer)):
            middle[i] += (
                (b0 * (u0[i + 1] + u0[i + 3]) + b4 * (u4[i + 1] + u4[i + 3]))
                + (c0 * (u0[i] + u0[i + 4]) + c4 * (u4[i] + u4[i + 4]))
                + (c1 * (u1[i] + u1[i + 4]) + c3 * (u3[i] + u3[i + 4]))
            )


@vector_kernel
def _add_points(
    u: Floats, row: int, first: int, last: int, columns: Ints, factors: Floats, ring: Floats
) -> None:
    """Add B'B u for the points whose 3 x 3 nodes start on a row. The ring holds three rows of sums."""
    u0, u1, u2 = u[row + 2], u[row + 3], u[row + 4]
    r0, r1, r2 = ring[row % 3], ring[(row + 1) % 3], ring[(row + 2) % 3]
    one, two = np.uint64(1), np.uint64(2)
    for index in range(first, last):
        # Unsigned indices spare the test for a negative one.
        point = np.uint64(index)
        i = np.uint64(columns[point])
        a, b, c = i + two, i + two + one, i + two + two
        x0, x1, x2 = factors[point, 0], factors[point, 1], factors[point, 2]
        y0, y1, y2 = factors[point, 3], factors[point, 4], factors[point, 5]
        value = (
            y0 * (x0 * u0[a] + x1 * u0[b] + x2 * u0[c])
            + y1 * (x0 * u1[a] + x1 * u1[b] + x2 * u1[c])
            + y2 * (x0 * u2[a] + x1 * u2[b] + x2 * u2[c])
        )
        x0, x1, x2 = x0 * value, x1 * value, x2 * value
        r0[i] += y0 * x0
        r0[i + one] += y0 * x1
        r0[a] += y0 * x2
        r1[i] += y1 * x0
        r1[i + one] += y1 * x1
        r1[a] += y1 * x2
        r2[i] += y2 * x0
        r2[i + one] += y2 * x1
        r2[a] += y2 * x2


@vector_kernel
def sweep(
    start: int,
    stop: int,
    inner: Floats,
    outer: Floats,
    row_starts: Ints,
    columns: Ints,
    factors: Floats,
    pins: Floats,
    mode: int,
    u: Floats,
    b: Floats,
    scale: Floats,
    steps: Floats,
    out: Floats,
    dots: Floats,
) -> None:
    """Apply the operator to ``u``, and finish each row as ``mode`` says while it is in cache.

    A smoothing step finds the iterate before ``u`` in ``out`` and leaves the next one there.
    """
    width = u.shape[1] - 4
    ring = np.zeros((3, width), out.dtype)
    keep, back, forward = steps[0], steps[1], steps[2]
    for row in range(max(start - 2, 0), stop):
        _add_points(u, row, row_starts[row], row_starts[row + 1], columns, factors, ring)
        total = ring[row % 3]
        if row >= start:
            _add_roughness(u, row, inner[row], outer[row], total)
            here, right, result = u[row + 2, 2:], b[row + 2, 2:], out[row + 2, 2:]
            if len(pins):
                weights = pins[row + 2, 2:]
                for i in range(width):
                    total[i] += weights[i] * here[i]
            if mode == PRODUCT:
                dot = 0.0
                for i in range(width):
                    result[i] = total[i]
                    dot += total[i] * here[i]
                dots[row] = dot
            elif mode == RESIDUAL:
                for i in range(width):
                    result[i] = right[i] - total[i]
            else:
                inverse = scale[row + 2, 2:]
                if back == 0:
                    for i in range(width):
                        result[i] = keep * here[i] + forward * inverse[i] * (right[i] - total[i])
                else:
                    for i in range(width):
                        result[i] = (
                            keep * here[i] - back * result[i] + forward * inverse[i] * (right[i] - total[i])
                        )
        for i in range(width):
            total[i] = 0


@vector_kernel
def first_step(start: int, stop: int, b: Floats, scale: Floats, steps: Floats, out: Floats) -> None:
    """Take the smoother's first step from zero, which needs no product."""
    forward = steps[2]
    for row in range(start + 2, stop + 2):
        right, inverse, result = b[row], scale[row], out[row]
        for i in range(len(result)):
            result[i] = forward * inverse[i] * right[i]


@vector_kernel
def restriction(start: int, stop: int, fine: Floats, coarse: Floats, weights: Floats) -> None:
    """Gather a fine residual with ``weights``, [1 3] / 4, along each axis that is coarsened."""
    halve_y, halve_x = len(fine) != len(coarse), fine.shape[1] != coarse.shape[1]
    far, near = weights[0], weights[1]
    work = np.zeros(fine.shape[1] + 2, fine.dtype)
    for row in range(start, stop):
        if halve_y:
            f0, f1, f2 = fine[2 * row], fine[2 * row + 1], fine[2 * row + 2]
            f3 = fine[min(2 * row + 3, len(fine) - 1)]
            for i in range(len(f0)):
                work[i] = far * (f0[i] + f3[i]) + near * (f1[i] + f2[i])
        else:
            for i in range(fine.shape[1]):
                work[i] = fine[row + 2, i]
        result = coarse[row + 2, 2:]
        if halve_x:
            for i in range(coarse.shape[1] - 4):
                result[i] = far * (work[2 * i] + work[2 * i + 3]) + near * (work[2 * i + 1] + work[2 * i + 2])
        else:
            for i in range(coarse.shape[1] - 4):
                result[i] = work[i + 2]


@vector_kernel
def prolongation(start: int, stop: int, coarse: Floats, fine: Floats, weights: Floats) -> None:
    """Add a coarse correction to a fine grid: the transpose of :func:`restriction`."""
    halve_y, halve_x = len(fine) != len(coarse), fine.shape[1] != coarse.shape[1]
    far, near = weights[0], weights[1]
    width = fine.shape[1] - 4
    work = np.empty(coarse.shape[1] - 4, fine.dtype)
    for row in range(start, stop):
        nearest, other = (row // 2 + row % 2, row // 2 + 1 - row % 2) if halve_y else (row, row)
        c0, c1 = coarse[nearest + 2, 2:], coarse[other + 2, 2:]
        for i in range(len(work)):
            work[i] = near * c0[i] + far * c1[i]
        result = fine[row + 2, 2:]
        if halve_x:
            for i in range(width // 2):
                result[2 * i] += near * work[i] + far * work[i + 1]
                result[2 * i + 1] += far * work[i] + near * work[i + 1]
            if width % 2:
                result[width - 1] += near * work[width // 2] + far * work[width // 2 + 1]
        else:
            for i in range(width):
                result[i] += work[i]


@vector_kernel
def row_dots(start: int, stop: int, z: Floats, residual: Floats, product: Floats, dots: Floats) -> None:
    """Sum ``z * residual`` and ``z * product`` along each row."""
    for row in range(start, stop):
        here, first, second = z[row + 2], residual[row + 2], product[row + 2]
        one, two = 0.0, 0.0
        for i in range(len(here)):
            one += here[i] * first[i]
            two += here[i] * second[i]
        dots[0, row], dots[1, row] = one, two


@vector_kernel
def new_direction(start: int, stop: int, z: Floats, beta: float, direction: Floats) -> None:
    """Make the next conjugate direction."""
    for row in range(start + 2, stop + 2):
        here, result = z[row], direction[row]
        for i in range(len(here)):
            result[i] = here[i] + beta * result[i]


@vector_kernel
def advance(
    start: int,
    stop: int,
    alpha: float,
    direction: Floats,
    product: Floats,
    solution: Floats,
    residual: Floats,
    copy: Floats,
    largest: Floats,
) -> None:
    """Step along the direction, copy the residual for the preconditioner, note each row's largest move."""
    sizes = np.empty(direction.shape[1], np.float32)
    bits = sizes.view(np.int32)
    for row in range(start + 2, stop + 2):
        along, pushed, here, left, narrow = (
            direction[row],
            product[row],
            solution[row],
            residual[row],
            copy[row],
        )
        for i in range(len(here)):
            here[i] += alpha * along[i]
        for i in range(len(here)):
            left[i] -= alpha * pushed[i]
            narrow[i] = left[i]
        # Magnitudes order as their bit patterns do, and an integer maximum vectorises.
        for i in range(len(here)):
            sizes[i] = abs(along[i])
        most = np.int32(0)
        for i in range(len(bits)):
            most = max(most, bits[i])
        largest.view(np.int32)[row - 2] = most


@kernel
def coarsen_points(
    row_starts: Ints,
    columns: Ints,
    factors: Floats,
    width: int,
    tall: int,
    wide: int,
    dense: bool,
    coarse_starts: Ints,
    coarse_columns: Ints,
    coarse_factors: Floats,
) -> None:
    """Write the points of a level whose cells are ``tall`` by ``wide`` of these, each 1 or 2.

    The points of each finer cell become one, at their weighted mean; if ``dense``, those of each coarser
    cell do. Sums hold six factors and a weight, to which each triple of factors adds up.
    """
    sums, mean, count = np.zeros((tall, width + 1, 7)), np.zeros(7), 0
    for row in range(len(coarse_starts) - 1):
        for j in range(min(tall, len(row_starts) - 1 - tall * row)):
            for point in range(row_starts[tall * row + j], row_starts[tall * row + j + 1]):
                i, root = columns[point], factors[point, 3] + factors[point, 4] + factors[point, 5]
                sums[j, i, 6] += root * root
                for k in range(3):
                    sums[j, i, k] += root * root * factors[point, k]
                    sums[j, i, 3 + k] += root * factors[point, 3 + k]
        for left in range(0, width, wide):
            for child in range(tall * wide):
                j, i = child // wide, left + child % wide
                if sums[j, i, 6] > 0:
                    _add_coarser(sums, j, i, 0, wide, i % 2, mean)
                    _add_coarser(sums, j, i, 3, tall, j, mean)
                    mean[6], sums[j, i, 6] = mean[6] + sums[j, i, 6], 0
                if mean[6] > 0 and (child == tall * wide - 1 or not dense):
                    for k in range(6):
                        coarse_factors[count, k] = mean[k] / (mean[6] if k < 3 else np.sqrt(mean[6]))
                        mean[k] = 0
                    coarse_columns[count], mean[6], count = left // wide, 0, count + 1
        coarse_starts[row + 1] = count


@kernel
def _add_coarser(sums: Floats, j: int, i: int, first: int, ratio: int, odd: int, out: Floats) -> None:
    """Take three factors along one axis from a cell's sums, and add the coarser level's to ``out``."""
    a, b, c = sums[j, i, first], sums[j, i, first + 1], sums[j, i, first + 2]
    if ratio == 2 and odd:
        a, b, c = 0.25 * a, 0.75 * (a + b) + 0.25 * c, 0.25 * b + 0.75 * c
    elif ratio == 2:
        a, b, c = 0.75 * a + 0.25 * b, 0.25 * a + 0.75 * (b + c), 0.25 * c
    out[first], out[first + 1], out[first + 2] = out[first] + a, out[first + 1] + b, out[first + 2] + c
    sums[j, i, first] = sums[j, i, first + 1] = sums[j, i, first + 2] = 0


@kernel
def scatter(rows: Ints, columns: Ints, factors: Floats, values: Floats, out: Floats) -> None:
    """Add B' values to a node array."""
    for point in range(len(rows)):
        for j in range(3):
            for i in range(3):
                factor = factors[point, 3 + j] * factors[point, i]
                out[rows[point] + j + 2, columns[point] + i + 2] += factor * values[point]


@kernel
def gather(
    start: int, stop: int, rows: Ints, columns: Ints, factors: Floats, nodes: Floats, out: Floats
) -> None:
    """Add B times an array of nodes with no rings."""
    for point in range(start, stop):
        for j in range(3):
            for i in range(3):
                out[point] += (
                    factors[point, 3 + j] * factors[point, i] * nodes[rows[point] + j, columns[point] + i]
                )


@kernel
def restore(
    start: int, stop: int, solution: Floats, size: float, level: float, across: float, up: float
) -> None:
    """Give a solution back the size and the plane that were taken from its data."""
    for row in range(start, stop):
        for column in range(solution.shape[1] - 4):
            solution[row + 2, column + 2] = solution[row + 2, column + 2] * size + (
                level + up * row + across * column
            )


@kernel
def assemble_stencil(rows: Ints, columns: Ints, factors: Floats, stencil: Floats) -> None:
    """Add B'B to a stencil indexed by row offset, column offset, row and column."""
    for point in range(len(rows)):
        for k in range(9):
            j, i = k // 3, k % 3
            factor = factors[point, 3 + j] * factors[point, i]
            for m in range(9):
                other = factors[point, 3 + m // 3] * factors[point, m % 3]
                stencil[m // 3 - j + 2, m % 3 - i + 2, rows[point] + j, columns[point] + i] += factor * other
