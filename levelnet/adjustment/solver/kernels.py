"""Compiled loops of the least-squares solver.

A sparse matrix is given by rows, as ``starts, columns, values``, and B by its slots. Vectors have one
column for each lane.
The symbols are those of ``equations`` and ``preconditioner``.
"""

import numpy as np

from levelnet.adjustment.solver.lanes import load, multiply_add, store, zero
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import kernel, vector_kernel


@kernel
def product(
    start: int,
    stop: int,
    starts: Ints,
    columns: Ints,
    values: Floats,
    x: Floats,
    factors: Floats,
    out: Floats,
) -> None:
    """Write some rows of A x, times ``factors``, which has a number for each or one for all."""
    stride = int(len(factors) > 1)
    for row in range(start, stop):
        # Two sums, so that each addition need not wait for the one before it.
        even, odd = zero(out), zero(out)
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            even, odd = odd, multiply_add(load(x, columns[k]), values[k], even)
        store(out, row, multiply_add(multiply_add(even, 1, odd), factors[row * stride], 0))


@kernel
def dots(first: Floats, second: Floats, out: Floats) -> None:
    """Write each lane's dot product into the one row of ``out``."""
    total = zero(out)
    for row in range(len(first)):
        total = multiply_add(load(first, row), load(second, row), total)
    store(out, 0, total)


@kernel
def scaled_sum(start: int, stop: int, factors: Floats, first: Floats, second: Floats, out: Floats) -> None:
    """Write some rows of ``factors * first + second``. The one row of ``factors`` has one for each lane."""
    factor = load(factors, 0)
    for row in range(start, stop):
        store(out, row, multiply_add(load(first, row), factor, load(second, row)))


@kernel
def add_scaled_rows(start: int, stop: int, factors: Floats, x: Floats, out: Floats) -> None:
    """Add some rows of ``x``, each times its own factor."""
    for row in range(start, stop):
        store(out, row, multiply_add(load(x, row), factors[row], load(out, row)))


@kernel
def couple_along_tracks(
    starts: Ints, sites: Ints, values: Floats, weight: Floats, track: Ints, band: Floats
) -> None:
    """Add to ``band[i, d]`` the weight that couples site ``i`` with the site ``d`` places before it.

    Each observation is cut into its runs of sites on one track, and each run counts as if it stood alone.
    Sites beyond the band are moved to its edge, which keeps the run's response to a constant.
    """
    half = (band.shape[1] - 1) // 2
    for row in range(len(weight)):
        first = starts[row]
        while first < starts[row + 1]:
            stop, heaviest = first + 1, first
            while (
                stop < starts[row + 1]
                and sites[stop] < len(track)
                and track[sites[stop]] == track[sites[first]]
                and sites[stop] - sites[stop - 1] <= 3 * half
            ):
                heaviest = stop if abs(values[stop]) > abs(values[heaviest]) else heaviest
                stop += 1
            low, high = sites[heaviest] - half, sites[heaviest] + half
            for one in range(first, stop):
                later, scaled = min(max(sites[one], low), high), weight[row] * values[one]
                band[later, 0] += scaled * values[one]
                for other in range(first, one):
                    back = later - min(max(sites[other], low), high)
                    band[later, back] += scaled * values[other] * (1 if back else 2)
            first = stop


@kernel
def find_envelope(unknowns: Ints, band: Floats, own: Ints, reach: Ints, lowest: Ints) -> None:
    """Lower each unknown's entry in ``lowest`` to the first unknown that the band couples it with.

    ``own`` is each site's first unknown. ``reach`` starts high, and takes the first that each is tied to.
    """
    for site in range(len(band)):
        for back in range(band.shape[1]):
            if band[site, back] != 0:
                reach[site] = min(reach[site], own[site - back])
                reach[site - back] = min(reach[site - back], own[site])
    for site in range(len(band)):
        for k in range(unknowns.shape[1]):
            lowest[unknowns[site, k]] = min(lowest[unknowns[site, k]], reach[site])


@kernel
def assemble(
    start: int,
    stop: int,
    unknowns: Ints,
    values: Floats,
    band: Floats,
    diagonal: Ints,
    sums: Floats,
    seen_at: Ints,
    touched: Ints,
    out: Floats,
) -> None:
    """Add some rows of the lower triangle of B' T B, with element (j, k) at ``out[diagonal[j] - j + k]``.

    The three arrays before ``out`` are room to work in, with a place for each unknown, and start at -1.
    """
    for site in range(len(band)):
        if not start <= unknowns[site, 0] < stop:
            continue
        count = 0
        for back in range(band.shape[1]):
            coupling = band[site, back] * (1.0 if back else 0.5)
            if coupling == 0:
                continue
            for k in range(unknowns.shape[1]):
                unknown = unknowns[site - back, k]
                if seen_at[unknown] != site:
                    seen_at[unknown], sums[unknown], touched[count] = site, 0.0, unknown
                    count += 1
                sums[unknown] += coupling * values[site - back, k]
        for k in range(unknowns.shape[1]):
            own, value = unknowns[site, k], values[site, k]
            for place in range(count):
                other = touched[place]
                high, low = max(own, other), min(own, other)
                out[diagonal[high] - high + low] += value * sums[other] * (2 if high == low else 1)


@vector_kernel
def factorise(start: int, stop: int, lowest: Ints, diagonal: Ints, precision: Floats, matrix: Floats) -> None:
    """Add the priors, and factor the envelope as F D F', with minus F below the diagonal and 1 / D on it."""
    for j in range(start, stop):
        own = diagonal[j] - j
        for k in range(lowest[j] + 1, j):
            first = max(lowest[j], lowest[k])
            mine, theirs = matrix[own + first : own + k], matrix[diagonal[k] - k + first : diagonal[k]]
            total = 0.0
            for m in range(len(mine)):
                total += mine[m] * theirs[m]
            matrix[own + k] += total
        whole = pivot = matrix[own + j] + precision[j]
        for k in range(lowest[j], j):
            multiple = matrix[own + k] * matrix[diagonal[k]]
            pivot -= multiple * matrix[own + k]
            matrix[own + k] = -multiple
        # In exact arithmetic no pivot is below its prior.
        matrix[own + j] = 1 / max(pivot, precision[j], 1e-12 * whole)


@kernel
def substitute(
    start: int, stop: int, lowest: Ints, diagonal: Ints, factors: Floats, right: Floats, out: Floats
) -> None:
    """Solve F D F' out = right, for some rows that are coupled to no others."""
    for j in range(start, stop):
        first, row = lowest[j], factors[diagonal[j] - j + lowest[j] : diagonal[j]]
        even, odd = load(right, j), zero(out)
        for k in range(len(row)):
            even, odd = odd, multiply_add(load(out, first + k), row[k], even)
        store(out, j, multiply_add(even, 1, odd))
    for j in range(start, stop):
        store(out, j, multiply_add(load(out, j), factors[diagonal[j]], 0))
    for j in range(stop - 1, start - 1, -1):
        first, row = lowest[j], factors[diagonal[j] - j + lowest[j] : diagonal[j]]
        solved = load(out, j)
        for k in range(len(row)):
            store(out, first + k, multiply_add(solved, row[k], load(out, first + k)))
