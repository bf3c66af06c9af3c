"""Find crossings by tile. Each sees every chunk of track that touches it, and keeps the hits inside it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from levelnet.cluster.partitions import Partition, PartitionedTracks
from levelnet.crossings.finding import CrossOptions, polyline_and_chunks, within_limits
from levelnet.crossings.kernels import CHUNK
from levelnet.crossings.polyline import Polyline
from levelnet.crossings.sampling import Profile, Readings, places_on
from levelnet.crossings.search import Chunks, Hits, distinct, find_hits
from levelnet.crossings.table import Crossings
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.tiles import store

#: A tile's number, or an axis, a coordinate on it, and what lies below that and from there up.
Tree: TypeAlias = "int | tuple[int, float, Tree, Tree]"
#: Vertices are numbered by partition in the high bits, which keeps them in the order of sailing.
_VERTEX_BITS = 36
_SAMPLED_CHUNKS = 200_000
_BYTES_PER_VERTEX = 250


@dataclass(frozen=True, eq=False)
class _Source:
    """One partition, the file of its polyline and chunks, and its place among the rest."""

    partition: Partition
    path: Path
    number: int
    first_survey: int


def find_crossings(tracks: PartitionedTracks, names: Sequence[str], options: CrossOptions) -> Crossings:
    """Return what ``cross`` would, for tracks that are already split into lines."""
    cluster, numbering, digest = tracks.cluster, tracks.numbering, tracks.digest
    placed = np.isfinite(digest.x + digest.y)
    extent = max(float(np.ptp(axis[placed])) for axis in (digest.x, digest.y)) if placed.any() else 1.0
    with cluster.scratch() as folder:
        sources = [
            _Source(partition, folder / f"polyline-{number}", number, numbering.first_survey[number])
            for number, partition in enumerate(tracks.partitions)
        ]
        every = len(tracks) // (CHUNK * _SAMPLED_CHUNKS) + 1
        centres = np.hstack(cluster.map("Tracing the lines", _trace, sources, extent, every))
        vertices = min(cluster.memory / _BYTES_PER_VERTEX, len(tracks) / (2 * cluster.count), 2e6)
        tree = _divided(centres, max(int(vertices / CHUNK / every), 16), iter(range(centres.size + 1)))
        touching: dict[int, list[_Source]] = {}
        for source, tiles in zip(
            sources, cluster.map("Sorting into tiles", _sort, sources, tree), strict=True
        ):
            for tile in tiles:
                touching.setdefault(tile, []).append(source)
        west = 0.0 if (digest.x > 180).any() else -180.0
        found = cluster.map("Finding crossings", _search, sorted(touching.items()), tree, options)
        hits = distinct(Hits.concatenate([Hits(*[np.empty(0, np.int64), np.empty(0)] * 2), *found]))
        vertex, fraction = (
            np.append(hits.vertex_a, hits.vertex_b),
            np.append(hits.fraction_a, hits.fraction_b),
        )
        owner, vertex = np.divmod(vertex, 1 << _VERTEX_BITS)
        count, order = len(hits.vertex_a), np.argsort(owner, kind="stable")
        asked = np.split(order, np.searchsorted(owner[order], np.arange(1, len(sources))))
        on_a = [
            (source, vertex[at[at < count]], fraction[at[at < count]])
            for source, at in zip(sources, asked, strict=True)
        ]
        x, y = np.hstack(cluster.map("Placing the crossings", _place, on_a, west))
        work = [
            (source, vertex[at], fraction[at], x[at % max(count, 1)], y[at % max(count, 1)])
            for source, at in zip(sources, asked, strict=True)
        ]
        parts, limits = zip(*cluster.map("Reading both lines", _read, work, names, options), strict=True)
    renumbered = [
        replace(part, side=replace(part.side, line=codes[part.side.line]))
        for part, codes in zip(parts, numbering.codes, strict=True)
    ]
    both, back = Readings.concatenate(renumbered), np.argsort(order)
    gap_limits = {name: np.concatenate([own[name] for own in limits]) for name in names}
    return within_limits(
        tracks, (x, y), both.take(back[:count]), both.take(back[count:]), gap_limits, options
    )


def _trace(source: _Source, extent: float, every: int) -> Floats:
    """Save a partition's polyline and chunks, and return the centres of some chunks."""
    polyline, chunks = polyline_and_chunks(source.partition.load(), extent)
    store.save((polyline, chunks), source.path)
    x, y = (chunks.box[::every, :2] + chunks.box[::every, 2:]).T / 2
    return np.stack([x % polyline.period if polyline.period else x, y])


def _divided(centres: Floats, most: int, numbers: Iterator[int]) -> Tree:
    """Halve the chunks along their wider axis until each tile has few enough. A port gets small tiles."""
    if centres.shape[1] > most:
        for axis in np.argsort(-np.ptp(centres, axis=1)).tolist():
            cut = float(np.median(centres[axis]))
            if (low := centres[axis] < cut).any():
                return (
                    axis,
                    cut,
                    _divided(centres[:, low], most, numbers),
                    _divided(centres[:, ~low], most, numbers),
                )
    return next(numbers)


def _touched(tree: Tree, boxes: Floats, index: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each tile that some of the boxes touch, and which they are."""
    if isinstance(tree, int):
        yield tree, index
        return
    axis, cut, low, high = tree
    for branch, some in (
        (low, index[boxes[index, axis] < cut]),
        (high, index[boxes[index, 2 + axis] >= cut]),
    ):
        if len(some):
            yield from _touched(branch, boxes, some)


def _sort(source: _Source, tree: Tree) -> list[int]:
    """Save the chunks that touch each tile, and return those tiles."""
    polyline, chunks = store.load(source.path)
    # The margin of one unit covers the rounding of a hit's position.
    boxes, chunk = chunks.box + np.array([-1, -1, 1, 1]), np.arange(len(chunks.first))
    if period := polyline.period:
        boxes[:, ::2] -= period * np.floor(boxes[:, :1] / period)
        over = np.flatnonzero(boxes[:, 2] >= period)
        boxes, chunk = np.vstack([boxes, boxes[over] - [period, 0, period, 0]]), np.append(chunk, over)
    members = {
        tile: np.unique(chunk[some])
        for tile, some in _touched(tree, boxes, np.arange(len(boxes)))
        if len(some)
    }
    store.save(members, source.path.with_suffix(".tiles"))
    return list(members)


def _search(work: tuple[int, list[_Source]], tree: Tree, options: CrossOptions) -> Hits:
    """Search the chunks that touch a tile, and keep the hits whose place on side a lies in it."""
    tile, xs, ys, numbers, parts, held = work[0], [], [], [], [], 0
    for source in work[1]:
        polyline, chunks = store.load(source.path)
        chunks = chunks.take(store.load(source.path.with_suffix(".tiles"))[tile])
        vertex = np.unique(np.minimum(chunks.first[:, None] + np.arange(CHUNK + 1), chunks.last[:, None]))
        first, last = (held + np.searchsorted(vertex, end) for end in (chunks.first, chunks.last))
        parts.append(replace(chunks, first=first, last=last, survey=chunks.survey + source.first_survey))
        xs.append(polyline.x[vertex])
        ys.append(polyline.y[vertex])
        numbers.append(vertex + (source.number << _VERTEX_BITS))
        held += len(vertex)
    polyline, number = replace(polyline, x=np.concatenate(xs), y=np.concatenate(ys)), np.concatenate(numbers)
    hits = find_hits(polyline, Chunks.concatenate(parts), options.external, options.max_gap is not None)
    owned = np.zeros(len(hits.vertex_a), bool)
    for owner, some in _touched(tree, np.tile(_where(polyline, hits), 2), np.arange(len(owned))):
        owned[some] = owner == tile
    hits = hits.take(owned)
    return replace(hits, vertex_a=number[hits.vertex_a], vertex_b=number[hits.vertex_b])


def _where(polyline: Polyline, hits: Hits) -> Floats:
    """Return each hit's place in the polyline's whole units. Every tile that finds it gets the same."""
    ahead = hits.vertex_a + (hits.fraction_a > 0)
    x, y = (
        axis[hits.vertex_a] + np.rint(hits.fraction_a * (axis[ahead] - axis[hits.vertex_a]))
        for axis in (polyline.x, polyline.y)
    )
    return np.stack([x % polyline.period if polyline.period else x, y], axis=1)


def _place(work: tuple[_Source, Ints, Floats], west: float) -> Floats:
    return np.stack(store.load(work[0].path)[0].position(work[1], work[2], west))


def _read(
    work: tuple[_Source, Ints, Floats, Floats, Floats], names: Sequence[str], options: CrossOptions
) -> tuple[Readings, dict[str, Floats]]:
    source, vertex, fraction, x, y = work
    tracks, places = source.partition.load(), places_on(store.load(source.path)[0], vertex, fraction)
    profiles = {name: Profile.of(tracks, name, options.max_gap) for name in names}
    limits = {name: profile.gap_limits for name, profile in profiles.items()}
    return Readings.at(tracks, profiles, places, (x, y), options.interpolation), limits
