"""Grid partitioned tracks: choose the nodes from a sample, and hand the partitions to the tiled solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from levelnet.cluster.partitions import Partition, PartitionedTracks
from levelnet.gridding.lines import labels_of
from levelnet_grid.base.crs import is_geographic, normal_crs, transform
from levelnet_grid.base.errors import quietly
from levelnet_grid.base.options import pick
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.methods.doubts import Extremes, warn_of_doubts
from levelnet_grid.methods.estimation.defaults import Weighting
from levelnet_grid.methods.estimation.settling import settle
from levelnet_grid.methods.estimation.study import Digest, Study, digest
from levelnet_grid.methods.estimation.uncertainty import with_errors
from levelnet_grid.methods.gridding import choose_lattice, finished
from levelnet_grid.methods.plain import beyond_tiles, check_memory
from levelnet_grid.methods.registry import refinement_for
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster
from levelnet_grid.tiles.fitting import fit_in_tiles
from levelnet_grid.tiles.planning import plan

#: As many points as one process looks at to choose a spacing.
_SAMPLE = 2_000_000


@dataclass(frozen=True)
class _Wanted:
    channel: str
    weights: str | None
    crs: str
    provenance: Provenance


def grid_partitions(
    tracks: PartitionedTracks, channel: str, weights: str | None, options: Mapping[str, Any]
) -> Raster:
    """Return what ``grid_raster`` would, with values mapped from disk."""
    settings, with_error = GridOptions.of(pick(options, GridOptions)), options.get("with_error", False)
    wanted = _wanted(tracks, channel, weights, settings)
    sample, counts, extremes = _sampled(tracks, wanted, settings)
    lattice, usual = choose_lattice(sample, settings), float(np.median(sample.weight))
    del sample
    study = None
    if with_error or settings.left_to_data or settings.weighs_by_noise:
        study = Study.of(tracks.each("Studying the data", _digest, wanted, usual, lattice), lattice)
    settings, weighting = settle(settings, study)
    batches = [
        partial(_points, partition, wanted, usual, weighting, number)
        for number, partition in enumerate(tracks.partitions)
        if counts[number]
    ]
    refinement = refinement_for(settings, lattice.crs)
    fitted = fit_in_tiles(batches, sum(counts), lattice, settings, tracks.cluster, refinement)
    raster = finished(fitted, lattice, sum(counts), settings, tracks.provenance)
    warn_of_doubts(raster, extremes, settings)
    raster = with_errors(raster, study) if with_error else raster
    return raster.named(tracks.channel_name(channel), tracks.unit(channel))


def check_partitions(
    tracks: PartitionedTracks, channels: Sequence[str], weights: str | None, settings: GridOptions
) -> None:
    """Refuse a grid that cannot be made, before the long work that leads up to it."""
    for wanted in [_wanted(tracks, channel, weights, settings) for channel in channels]:
        if settings.spacing != "auto":
            sample, counts, _ = _sampled(tracks, wanted, settings)
            with quietly():
                lattice = choose_lattice(sample, settings)
            if beyond_tiles(settings):
                check_memory(lattice)
            else:
                plan(lattice, sum(counts), settings.tile_size, tracks.cluster)


def _wanted(tracks: PartitionedTracks, channel: str, weights: str | None, settings: GridOptions) -> _Wanted:
    for name in (channel, weights or channel):
        tracks.digest.numbers(name)
    crs = normal_crs(settings.to_crs) if settings.to_crs else tracks.crs
    return _Wanted(channel, weights, crs, tracks.provenance)


def _sampled(
    tracks: PartitionedTracks, wanted: _Wanted, settings: GridOptions
) -> tuple[Points, list[int], list[Extremes]]:
    """Return some points that reach as far as all do, how many each partition has, and their extremes."""
    telling = settings.spacing == "auto" or wanted.weights is not None
    every = max(len(tracks) // _SAMPLE, 1) if telling else len(tracks)
    samples, counts, extremes = zip(
        *tracks.each("Looking over the points", _sample, wanted, every), strict=True
    )
    if not any(counts):
        Points.of([], [], [], None, tracks.crs, None)
    return Points.joined(samples), list(counts), list(filter(None, extremes))


def _points(
    partition: Partition,
    wanted: _Wanted,
    usual_weight: float = 1.0,
    weighting: Weighting | None = None,
    number: int = 0,
) -> Points:
    tracks = partition.load()
    x, y = transform(tracks.x, tracks.y, tracks.crs, wanted.crs)
    value = tracks.usable(wanted.channel)
    weight = np.ones(len(x)) if wanted.weights is None else tracks.numbers(wanted.weights)
    usable = np.isfinite(x + y + value + weight) & (weight > 0)
    if (weight < 0).any():
        Points.of(x, y, value, weight, wanted.crs, None)
    # Points.of would scale the weights by this partition's own median.
    labels = labels_of(tracks.with_provenance(wanted.provenance), wanted.channel)
    points = Points(x, y, value, weight / usual_weight, wanted.crs, *labels).take(usable)
    return points if weighting is None else weighting.applied(points, number)


def _digest(partition: Partition, wanted: _Wanted, usual_weight: float, lattice: Lattice) -> Digest:
    return digest(_points(partition, wanted, usual_weight), lattice)


def _sample(partition: Partition, wanted: _Wanted, every: int) -> tuple[Points, int, Extremes | None]:
    points = _points(partition, wanted)
    chosen = np.zeros(len(points.x), bool)
    chosen[::every] = True
    if len(chosen):
        chosen[[points.y.argmin(), points.y.argmax()]] = True
        # The narrowest range of longitudes may begin or end in any degree.
        band = (np.floor(points.x) % 360 if is_geographic(points.crs) else 0 * points.x).astype(np.intp)
        for extreme in (np.fmin, np.fmax):
            extreme.at(ends := np.full(360, np.nan), band, points.x)
            at_end = np.flatnonzero(points.x == ends[band])
            chosen[at_end[np.unique(band[at_end], return_index=True)[1]]] = True
    return points.take(chosen), len(chosen), Extremes.of(points) if len(chosen) else None
