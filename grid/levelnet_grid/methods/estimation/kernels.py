"""Compiled loops that find the sites round a place, and krige from them."""

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.parallel import kernel, vector_kernel

#: The 4 x 4 squares round a place, nearest first, as columns and rows from the square to its south-west.
_ACROSS = (0, 1, 0, 1, -1, 2, 1, 0, 2, -1, 0, 1, -1, 2, 2, -1)
_UP = (0, 1, 1, 0, 0, 1, -1, 2, 0, 1, -1, 2, -1, 2, -1, 2)
#: No more sites than this are taken from one square of the finest size.
_MOST_IN_SQUARE = 2
#: About this share of the largest variance in a set is added to all, so that none is lost to rounding.
JITTER = 1e-11
#: So many places are kriged at once.
LANES = 32
#: A neighbour's line and its distance along it are kept after its three coordinates.
_LINE, _ALONG = 3, 4
_ENDLESS = 1e200


@kernel
def fill_pyramid(order: Ints, across: Ints, up: Ints, shapes: Ints, heads: Ints, following: Ints) -> None:
    """Chain the sites of each finest square, and give each larger square the first site that falls in it.

    ``shapes`` holds the first element in ``heads``, the columns and the rows of each size of square.
    """
    for site in order:
        for size in range(len(shapes)):
            at = shapes[size, 0] + (up[site] >> size) * shapes[size, 1] + (across[site] >> size)
            if heads[at] < 0:
                heads[at] = site
                continue
            if size == 0:
                following[site] = following[heads[at]]
                following[heads[at]] = site
            break


@kernel
def gather(
    start: int,
    stop: int,
    places: Floats,
    squares: Floats,
    hole: Floats,
    own: Ints,
    whole_pass: Bools,
    space: Floats,
    line: Ints,
    along: Floats,
    shapes: Ints,
    heads: Ints,
    following: Ints,
    out: Ints,
) -> None:
    """Write the sites round each place, ever more thinly with distance. ``out`` must start as -1.

    Left out are the sites within ``hole`` of the place, its ``own`` site unless that is -1 and, where
    ``whole_pass`` is set, the track that leads to and from that site.
    """
    for place in range(start, stop):
        found, mine = 0, own[place]
        for size in range(len(shapes)):
            left = int(np.floor(squares[place, 0] / (1 << size) - 0.5))
            below = int(np.floor(squares[place, 1] / (1 << size) - 0.5))
            for k in range(len(_ACROSS)):
                i, j = left + _ACROSS[k], below + _UP[k]
                if found == out.shape[1] or not (0 <= i < shapes[size, 1] and 0 <= j < shapes[size, 2]):
                    continue
                site, last = heads[shapes[size, 0] + j * shapes[size, 1] + i], found + _MOST_IN_SQUARE
                while site >= 0 and found < min(last, out.shape[1]):
                    wanted = site != mine
                    for earlier in range(found):
                        wanted &= out[place, earlier] != site
                    if wanted and mine >= 0:
                        squared = 0.0
                        for axis in range(3):
                            squared += (space[site, axis] - places[place, axis]) ** 2
                        wanted = squared >= hole[place] ** 2
                        if whole_pass[place] and line[site] == line[mine]:
                            wanted &= abs(along[site] - along[mine]) > 2 * np.sqrt(squared) + 2
                    if wanted:
                        out[place, found] = site
                        found += 1
                    site = following[site] if size == 0 else -1


@vector_kernel
def _covariances(
    at: Floats, depths: Floats, amplitudes: Floats, lengths: Floats, wanders: Floats, out: Floats
) -> None:
    """Write the lower triangle of each lane's covariances. The field's is less that at zero distance."""
    squared, lanes = np.empty(at.shape[2]), at.shape[2]
    for i in range(len(at)):
        for j in range(i + 1):
            for lane in range(lanes):
                x, y, z = (
                    at[i, 0, lane] - at[j, 0, lane],
                    at[i, 1, lane] - at[j, 1, lane],
                    at[i, 2, lane] - at[j, 2, lane],
                )
                squared[lane], out[i, j, lane] = x * x + y * y + z * z, 0.0
            for term in range(len(depths) if j < i else 0):
                scale, amplitude = 1 / depths[term] ** 2, amplitudes[term]
                for lane in range(lanes):
                    # This form of 1 - 1 / sqrt(1 + ratio) has no cancellation.
                    ratio = squared[lane] * scale
                    out[i, j, lane] -= amplitude * ratio / (1 + ratio + np.sqrt(1 + ratio))
            for term in range(len(lengths) if i < len(at) - 1 else 0):
                scale, wander = 1 / lengths[term] ** 2, wanders[term]
                for lane in range(lanes):
                    shared = wander if at[i, _LINE, lane] == at[j, _LINE, lane] else 0.0
                    out[i, j, lane] += shared / (1 + scale * (at[i, _ALONG, lane] - at[j, _ALONG, lane]) ** 2)


@vector_kernel
def _eliminate(matrix: Floats, least: Floats, data: Floats) -> None:
    """Factorise each lane's matrix as L D L' from its second row on, and divide its data by L.

    The diagonal is left holding D, of which no element is under ``least``.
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
def krige(
    start: int,
    stop: int,
    places: Floats,
    neighbours: Ints,
    space: Floats,
    value: Floats,
    nugget: Floats,
    line: Ints,
    along: Floats,
    depths: Floats,
    amplitudes: Floats,
    lengths: Floats,
    wanders: Floats,
    out: Floats,
) -> None:
    """Write the ordinary kriging estimate at each place, its variance, and its neighbours' chi-square.

    All is in differences from the first neighbour, which have a covariance even where the field has none.
    With the place last, one factorisation gives the three figures. Many places are solved at once: each is
    a lane, on the arrays' last axis, so that every inner loop is made of whole vectors.
    """
    last, lanes = neighbours.shape[1], min(LANES, max(stop - start, 1))
    at, matrix = np.zeros((last + 1, 5, lanes)), np.zeros((last + 1, last + 1, lanes))
    data, noise, least = np.zeros((last + 1, lanes)), np.zeros((last + 1, lanes)), np.zeros(lanes)
    for first in range(start, stop, lanes):
        # 1. The neighbours. One that is lacking repeats the first, with so much noise that it has no effect.
        for lane in range(lanes):
            place = min(first + lane, stop - 1)
            for i in range(last):
                site = neighbours[place, i if neighbours[place, i] >= 0 else 0]
                for axis in range(3):
                    at[i, axis, lane] = space[site, axis] - places[place, axis]
                at[i, _LINE, lane], at[i, _ALONG, lane] = line[site], along[site]
                data[i, lane] = value[site] - value[neighbours[place, 0]]
                noise[i, lane] = nugget[site] if neighbours[place, i] >= 0 else _ENDLESS
            data[last, lane], least[lane] = 0.0, 1e-300
        # 2. The covariances of their differences from the first.
        _covariances(at, depths, amplitudes, lengths, wanders, matrix)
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
        for lane in range(min(lanes, stop - first)):
            place, chi_square = first + lane, 0.0
            for i in range(1, last):
                chi_square += data[i, lane] ** 2 / matrix[i, i, lane]
            none = 0.0 if neighbours[place, 0] >= 0 else np.nan
            out[0, place] = none + value[neighbours[place, 0]] - data[last, lane]
            out[1, place], out[2, place] = none + matrix[last, last, lane], none + chi_square


@kernel
def chamfer(away: Floats, aspects: Floats) -> None:
    """Lower each node to the least of any other plus their distance, which is measured to within 3%."""
    rows, columns = away.shape
    for way in (1, -1):
        for count in range(rows):
            j = count if way > 0 else rows - 1 - count
            here, aspect = away[j], aspects[j]
            for up, across in ((1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1)):
                if count >= up:
                    cost, before = np.float32(np.hypot(up, across * aspect)), away[j - way * up]
                    first, stop = max(-across, 0), columns - max(across, 0)
                    target, source = here[first:stop], before[first + across : stop + across]
                    for i in range(len(target)):
                        target[i] = min(target[i], source[i] + cost)
            cost = np.float32(aspect)
            for k in range(1, columns):
                i = k if way > 0 else columns - 1 - k
                here[i] = min(here[i], here[i - way] + cost)


@kernel
def spread_errors(
    first: int, away: Floats, stride: int, ratio: Floats, level: Floats, usual: Floats, out: Floats
) -> None:
    """Write the standard errors of the rows from ``first``, given coarse fields and distances from data."""
    for row in range(len(away)):
        j, up = (first + row) // stride, (first + row) % stride / stride
        ratios, levels = (1 - up) * ratio[j] + up * ratio[j + 1], (1 - up) * level[j] + up * level[j + 1]
        for i in range(len(ratios) - 1):
            factor, growth = np.exp(ratios[i]), np.exp((ratios[i + 1] - ratios[i]) / stride)
            floor, rise = levels[i], (levels[i + 1] - levels[i]) / stride
            for column in range(i * stride, min((i + 1) * stride, away.shape[1])):
                out[row, column] = np.sqrt(floor + factor * usual[int(4 * away[row, column] + 0.5)])
                factor, floor = factor * growth, floor + rise
