"""The line data as the adjustment uses them, answered partition by partition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from levelnet.adjustment.model import rows
from levelnet.adjustment.model.displacement import GRID_FOR_SLOPES
from levelnet.adjustment.model.problem import Correction
from levelnet.adjustment.model.rows import Applied, Change, Rows, Solved, T
from levelnet.adjustment.observations.stretches import Stretches
from levelnet.adjustment.observations.ties import Quantity, Ties
from levelnet.adjustment.options import Settings
from levelnet.cluster.partitions import Partition, PartitionedTracks
from levelnet.crossings.table import Side
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Floats, Ints
from levelnet_grid.base.errors import InputError, quietly
from levelnet_grid.model.raster import Raster
from levelnet_grid.tiles import store


@dataclass(frozen=True, eq=False)
class _Part:
    """One partition, the numbers of its lines and surveys in the whole, and the crossings' sides on it."""

    partition: Partition
    lines: Ints
    surveys: slice
    path: Path
    sides: Side


class PartitionedRows(Rows):
    tracks: PartitionedTracks
    levelled: PartitionedTracks

    def numeric_channels(self) -> list[str]:
        return Rows(self.tracks.digest).numeric_channels()

    def by_line(self, channel: str) -> Array:
        return self.tracks.numbering.merged(self.tracks.each(f"Reading {channel}", _by_line, channel))

    def at_sides(self, quantity: Quantity, sides: Side) -> Floats:
        dealt, order = self._dealt(sides)
        work = zip(self.tracks.partitions, dealt, strict=True)
        found = self.tracks.cluster.map(f"Reading {quantity.name}", _at_sides, work, quantity)
        return np.concatenate(found)[order]

    def from_each_survey(self, work: Callable[[Tracks], dict[str, T]]) -> dict[str, T]:
        found = self.tracks.each("Following the surveys", _from_each_survey, work)
        return {name: own for part in found for name, own in part.items()}

    def stretches(
        self, channel: str, length: float, quantities: Sequence[Quantity], change: Change | None = None
    ) -> Stretches:
        work = zip(self.tracks.partitions, self.tracks.numbering.codes, strict=True)
        shared = channel, length, quantities, change
        found = self.tracks.cluster.map("Following the lines", _stretches, work, *shared)
        return Stretches.concatenate(found)

    def reference_ties(
        self, channel: str, raster: Raster, settings: Settings, quantities: Sequence[Quantity], alone: bool
    ) -> Ties:
        tracks = self.tracks
        work = zip(tracks.partitions, tracks.numbering.codes, strict=True)
        shared = (channel, raster, replace(settings, reference=None), quantities, alone)
        found = tracks.cluster.map("Comparing with the reference", _reference_ties, work, *shared)
        if all(isinstance(ties, InputError) for ties in found):
            raise InputError(str(found[0]))
        return Ties.concatenate([ties for ties in found if isinstance(ties, Ties)])

    def apply(self, solved: Solved, sides: Side) -> tuple[Applied, Floats]:
        (dealt, order), surface = self._dealt(sides), None
        if solved.needs_slopes:
            from levelnet.cluster.gridding import grid_partitions

            in_place = self._corrected(replace(solved, displacement={}), None, dealt)[0]
            with quietly():
                surface = grid_partitions(in_place, f"{solved.channel}_levelled", None, GRID_FOR_SLOPES)
        self.levelled, found = self._corrected(solved, surface, dealt)
        applied, at_sides = zip(*found, strict=True)
        lines = np.argsort(np.concatenate(self.tracks.numbering.codes))
        return Applied.concatenate(applied).take(lines), np.concatenate(at_sides)[order]

    def _dealt(self, sides: Side) -> tuple[list[Side], Ints]:
        """Return each partition's sides, in its own line numbers, and the index that restores their order."""
        codes, merged = self.tracks.numbering.codes, self.tracks.numbering.merged
        owner = merged([np.full(len(own), k) for k, own in enumerate(codes)])[sides.line]
        local = replace(sides, line=merged([np.arange(len(own)) for own in codes])[sides.line])
        order = np.argsort(np.argsort(owner, kind="stable"))
        return [local.take(owner == k) for k in range(len(codes))], order

    def _corrected(
        self, solved: Solved, surface: Raster | None, sides: Sequence[Side]
    ) -> tuple[PartitionedTracks, list[tuple[Applied, Floats]]]:
        tracks, numbering, channel = self.tracks, self.tracks.numbering, solved.channel
        firsts, unit = numbering.first_survey, tracks.unit(channel)
        new_path, kept = tracks.cluster.new_path, self.displaced(channel)
        parts = [
            _Part(partition, numbering.codes[k], slice(*firsts[k : k + 2]), new_path("added"), sides[k])
            for k, partition in enumerate(tracks.partitions)
        ]
        found = tracks.cluster.map(f"Correcting {channel}", _apply, parts, solved, surface, kept)
        digest = self.levelled.digest
        zeros = np.zeros(len(digest))
        for name, values in rows.corrected_channels(tracks.digest, channel, zeros, zeros, kept).items():
            digest = digest.with_channel(name, values, unit, derived=True)
        partitions = [
            replace(partition, added=(*partition.added, (part.path, unit)))
            for partition, part in zip(self.levelled.partitions, parts, strict=True)
        ]
        return tracks.with_partitions(partitions, digest), found


def _by_line(partition: Partition, channel: str) -> Array:
    return Rows(partition.load()).by_line(channel)


def _from_each_survey(partition: Partition, work: Callable[[Tracks], dict[str, T]]) -> dict[str, T]:
    return work(partition.load())


def _at_sides(work: tuple[Partition, Side], quantity: Quantity) -> Floats:
    return Rows(work[0].load()).at_sides(quantity, work[1])


def _stretches(work: tuple[Partition, Ints], *shared: Any) -> Stretches:
    found = Rows(work[0].load()).stretches(*shared)
    return replace(found, sites=replace(found.sites, line=work[1][found.sites.line]))


def _reference_ties(work: tuple[Partition, Ints], *shared: Any) -> Ties | InputError:
    try:
        ties = Rows(work[0].load()).reference_ties(*shared)
    except InputError as outside:
        return outside
    sites = replace(ties.a, line=work[1][ties.a.line])
    return replace(ties, a=sites, b=sites)


def _apply(
    part: _Part, solved: Solved, surface: Raster | None, kept: Mapping[str, str]
) -> tuple[Applied, Floats]:
    def in_whole(correction: Correction) -> Correction:
        return lambda sites: correction(replace(sites, line=part.lines[sites.line]))

    tracks = part.partition.load()
    displacement = {way: by_survey[part.surveys] for way, by_survey in solved.displacement.items()}
    correction = in_whole(solved.correction)
    own = replace(solved, correction=correction, displacement=displacement, fixed=solved.fixed[part.lines])
    on_rows, at_sides = rows.corrected(tracks, own, part.sides, surface)
    errors = rows.row_corrections(tracks, solved.channel, in_whole(solved.error), ())
    store.save(rows.corrected_channels(tracks, solved.channel, on_rows, errors, kept), part.path)
    return Applied.of(tracks, solved.channel, on_rows), at_sides
