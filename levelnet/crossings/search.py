"""Find where polylines meet: chunks of segments, their boxes paired by an STRtree, then exact tests."""

from dataclasses import dataclass

import numpy as np
import shapely

from levelnet.crossings import kernels
from levelnet.crossings.polyline import Polyline
from levelnet.crossings.repeats import crowding, groups
from levelnet.crossings.table import Columns
from levelnet.tracks import keys
from levelnet.tracks.labels import run_starts
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import InputError, warn
from levelnet_grid.base.parallel import in_parallel

_BATCH = 1024
#: Ordinary networks pair each chunk with a handful of others.
_CROWDED = 300
_MOST_HITS = 20_000_000


@dataclass(frozen=True, eq=False)
class Hits(Columns):
    """Meetings of two polylines: on each, a vertex and a fraction of the next step. Side a is earlier."""

    vertex_a: Ints
    fraction_a: Floats
    vertex_b: Ints
    fraction_b: Floats


@dataclass(frozen=True, eq=False)
class Chunks(Columns):
    """Runs of segments from vertex ``first`` to vertex ``last``, within one survey."""

    first: Ints
    last: Ints
    survey: Ints
    on_station: Bools
    #: West, south, east, north.
    box: Floats


def chunks_of(polyline: Polyline, survey: Ints, on_station: Bools) -> Chunks:
    """Cut the polyline into chunks. ``survey`` and ``on_station`` are given for each vertex."""
    waiting = on_station & np.append(on_station[1:], False)
    begins = run_starts(polyline.joined, waiting)
    ends = np.append(begins[1:], len(waiting))[: len(begins)]
    begins, ends = begins[polyline.joined[begins]], ends[polyline.joined[begins]]
    counts = -((begins - ends) // kernels.CHUNK)
    run = np.repeat(np.arange(len(begins)), counts)
    first = begins[run] + kernels.CHUNK * (np.arange(len(run)) - (np.cumsum(counts) - counts)[run])
    last = np.minimum(first + kernels.CHUNK, ends[run])
    cuts = np.stack([first, last], axis=1).ravel()
    edges = [
        extreme(extreme.reduceat(axis, cuts)[::2], axis[last]) if len(first) else np.empty(0)
        for extreme in (np.minimum, np.maximum)
        for axis in (polyline.x, polyline.y)
    ]
    return Chunks(first, last, survey[first], waiting[first], np.stack(edges, axis=1))


def find_hits(polyline: Polyline, chunks: Chunks, external: bool, thin: bool) -> Hits:
    """Return each meeting once, in order along side a. To ``thin`` is to take only some of repeat tracks'.

    A station is never paired with itself or another station: wandering about one spot makes thousands of
    crossings that say nothing of levels.
    """
    index, shift = _placed_round_the_world(chunks, polyline.period)
    boxes = shapely.box(*(chunks.box[index] + shift[:, None] * [1, 0, 1, 0]).T)
    first, last, moving = chunks.first[index], chunks.last[index], ~chunks.on_station[index]
    key = keys.mixed(*chunks.box[index].astype(np.int64).T)
    bits = np.zeros(len(index), np.int64)
    if thin:
        bits[moving] = crowding(polyline, first[moving], last[moving], boxes[moving], key[moving])
    if bits.any():
        warn(
            "Over a hundred tracks lie on top of each other, so only some of their crossings are kept. "
            "--max-gap none keeps them all. If they are not repeats, check that no file is given many times."
        )
    found: list[int] = []
    crowded = [True] * bool(bits.any())

    def search(work: tuple[Ints, Ints, shapely.STRtree]) -> Hits:
        asking, answering, tree = work
        asked, answered = tree.query(boxes[asking])
        asked, answered = asking[asked], answering[answered]
        one, other = index[asked], index[answered]
        apart = chunks.survey[one] != chunks.survey[other]
        once = chunks.on_station[one] | (bits[asked] < bits[answered]) | (one <= other)
        wanted = once & (apart | (not external))
        one, other, moved = one[wanted], other[wanted], (shift[answered] - shift[asked])[wanted]
        if len(one) > _CROWDED * _BATCH and not crowded:
            crowded.append(True)
            warn(
                "Many tracks lie on top of each other, so the search for crossings will be slow. Check that "
                "the rows are in the order of sailing, and that no file is given many times."
            )
        a, b = np.minimum(one, other), np.maximum(one, other)
        pairs = np.stack([chunks.first[a], chunks.last[a], chunks.first[b], chunks.last[b], b], axis=1)
        return _intersect(polyline, chunks, pairs, np.where(one <= other, moved, -moved), found)

    work = []
    for asking, answering in groups(bits, key, moving):
        tree = shapely.STRtree(boxes[answering])
        work += [(asking[k : k + _BATCH], answering, tree) for k in range(0, max(len(asking), 1), _BATCH)]
    return distinct(Hits.concatenate(in_parallel(search, work)))


def _placed_round_the_world(chunks: Chunks, period: float) -> tuple[Ints, Floats]:
    """Return chunks and shifts that put every part of every chunk once between longitude 0 and 360."""
    if not period:
        return np.arange(len(chunks.first)), np.zeros(len(chunks.first))
    lowest, highest = (np.floor(chunks.box[:, side] / period).astype(np.int64) for side in (0, 2))
    copies = highest - lowest + 1
    index = np.repeat(np.arange(len(copies)), copies)
    return index, -period * (lowest[index] + np.arange(len(index)) - (np.cumsum(copies) - copies)[index])


def _intersect(polyline: Polyline, chunks: Chunks, pairs: Ints, shifts: Floats, found: list[int]) -> Hits:
    room = 4 * len(pairs)
    while True:
        vertices, fractions = np.empty((room, 2), np.int64), np.empty((room, 2))
        count = 0
        for start in range(0, len(pairs), 50_000):
            part = slice(start, start + 50_000)
            count += kernels.intersect(
                polyline.x,
                polyline.y,
                chunks.box,
                pairs[part],
                shifts[part],
                vertices[count:],
                fractions[count:],
            )
            if count + sum(found) > max(_MOST_HITS, 2 * len(polyline.x)):
                raise InputError(
                    "The tracks cross each other more often than they have samples, as scattered points do. "
                    "Put the rows in the order of sailing, or name the lines with --line-column."
                )
        if count <= room:
            found.append(count)
            return Hits(vertices[:count, 0], fractions[:count, 0], vertices[:count, 1], fractions[:count, 1])
        room = count


def distinct(hits: Hits) -> Hits:
    """Keep one of the hits that name the same place on both sides, as those on a shared sample do."""
    key_a, key_b = 2 * hits.vertex_a + (hits.fraction_a > 0), 2 * hits.vertex_b + (hits.fraction_b > 0)
    order = np.lexsort((key_b, key_a))
    hits = hits.take(order[run_starts(key_a[order], key_b[order])])
    return hits.take(np.lexsort((hits.fraction_b, hits.vertex_b, hits.fraction_a, hits.vertex_a)))
