"""Compiled loops that find the sites round a place, and spread errors over a grid."""

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.parallel import kernel

#: The 4 x 4 squares round a place, nearest first, as columns and rows from the square to its south-west.
_ACROSS = (0, 1, 0, 1, -1, 2, 1, 0, 2, -1, 0, 1, -1, 2, 2, -1)
_UP = (0, 1, 1, 0, 0, 1, -1, 2, 0, 1, -1, 2, -1, 2, -1, 2)
#: No more sites than this are taken from one square of the finest size.
_MOST_IN_SQUARE = 2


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
