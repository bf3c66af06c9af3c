"""Repeat tracks: a ferry's route, a channel or a test line, where each pass crosses most of the others.

Their crossings grow as the square of the passes. So crowded chunks of track are dealt into groups by the
first bits of a key, and two of them are searched only if they share a group. Each chunk is dealt afresh, so
every pass is still tied to many others.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from levelnet.crossings.kernels import CHUNK
from levelnet.crossings.polyline import Polyline
from levelnet.tracks.labels import run_starts
from levelnet_grid.base.arrays import Array, Bools, Floats, Ints

#: Crowds are counted on one chunk in so many.
_SAMPLED = 16
#: A chunk with this many others along it, which is about 128 passes, is left with at least the second number.
_CROWD, _LEFT = 256, 16
#: Chunks lie along each other if each is this many times as long as it is wide, and they differ by less than
#: this in the sine of their direction.
_SLENDER, _PARALLEL = 4.0, 0.35
_PAIRS_AT_ONCE = 200_000


def crowding(polyline: Polyline, first: Ints, last: Ints, boxes: Array, key: Array) -> Ints:
    """Return how many bits of each chunk's key make its group. That is zero if it is not in a crowd."""
    sampled, bits = np.flatnonzero(key % np.uint64(_SAMPLED) == 0), np.zeros(len(key), np.int64)
    tree, step = shapely.STRtree(boxes[sampled]), max(_PAIRS_AT_ONCE // (len(sampled) + 1), 256)
    if len(sampled) < _CROWD // _SAMPLED:
        return bits
    for start in range(0, len(key), step):
        asked, answered = tree.query(boxes[start : start + step])
        busy = _SAMPLED * np.bincount(asked)[asked] >= _CROWD
        if busy.any():
            one, other = asked[busy] + start, sampled[answered[busy]]
            chunks, place = np.unique(np.append(one, other), return_inverse=True)
            centres = shapely.get_coordinates(shapely.centroid(boxes[chunks])) @ [1, 1j]
            along = _along_each_other(*_strips(polyline, first[chunks], last[chunks], centres), place)
            crowd = _SAMPLED * np.bincount(one[along] - start)
            bits[start : start + len(crowd)] = np.log2(np.where(crowd >= _CROWD, crowd / _LEFT, 1))
    return bits


def groups(bits: Ints, key: Array, moving: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Yield the chunks of each group, and those that they are searched against.

    A pair is kept if its keys begin alike as far as the less crowded one goes, and that one looks for it.
    """
    yield np.flatnonzero(bits == 0), np.flatnonzero(moving)
    for count in np.unique(bits[bits > 0]):
        rows = np.flatnonzero(bits >= count)
        group = key[rows] >> np.uint64(64 - count)
        order = np.argsort(group, kind="stable")
        for members in np.split(rows[order], run_starts(group[order])[1:]):
            yield members[bits[members] == count], members


def _strips(polyline: Polyline, first: Ints, last: Ints, centres: Array) -> tuple[Array, Array, Floats]:
    """Return each chunk's middle and direction, as complex numbers, and its width; NaN unless it is slender.

    ``centres`` are those of the chunks' boxes, which may have been moved round the world.
    """
    vertex = np.minimum(first[:, None] + np.arange(CHUNK + 1), last[:, None])
    x, y = (axis[vertex] for axis in (polyline.x, polyline.y))
    x, y = (axis - (axis.min(axis=1, keepdims=True) + axis.max(axis=1, keepdims=True)) / 2 for axis in (x, y))
    places = x + 1j * y
    way = np.exp(0.5j * np.angle(np.sum((places - places.mean(axis=1, keepdims=True)) ** 2, axis=1)))
    turned = places / way[:, None]
    length, width = np.ptp(turned.real, axis=1), np.ptp(turned.imag, axis=1)
    middle = centres + 1j * way * (turned.imag.min(axis=1) + width / 2)
    return middle, way, np.where(length > _SLENDER * width, width, np.nan)


def _along_each_other(middle: Array, way: Array, width: Floats, pairs: Ints) -> Array:
    """Tell which pairs of strips run the same way, and are no farther apart than they are wide."""
    one, other = pairs.reshape(2, -1)
    # A short chunk's direction says little of where the route lies farther on, so either one's may serve.
    aside = np.minimum(*(np.abs(((middle[other] - middle[one]) / way[own]).imag) for own in (one, other)))
    parallel = np.abs((way[other] / way[one]).imag) < _PARALLEL
    return np.asarray(parallel & (aside <= width[one] + width[other]))
