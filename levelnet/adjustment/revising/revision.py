"""The line data as the adjustment is to see them, and the way back from its outcome to the measured ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.results.outcomes import ChannelResult
from levelnet.adjustment.revising.edits.effects import Placed, known_change, with_edits
from levelnet.adjustment.revising.edits.table import read_edits
from levelnet.adjustment.revising.options import RevisionOptions
from levelnet.adjustment.revising.restating import read_again, restated
from levelnet.crossings.finding import CrossOptions, checked_channels, cross_lines
from levelnet.crossings.table import Crossings
from levelnet.editing.edits import with_inputs
from levelnet.editing.splitting import split_lines
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError, counted, log
from levelnet_grid.base.options import pick
from levelnet_grid.base.provenance import Provenance


@dataclass(frozen=True, eq=False)
class Revision:
    """Edits find their places on the measured data, so that none depends on another."""

    measured: Tracks
    crossings: Crossings
    edits: Sequence[Placed]
    #: For each channel, what is added to each row beforehand; NaN where it is to have no levelled value.
    changes: Mapping[str, Floats]
    #: The tracks and crossings with those changes.
    tracks_seen: Tracks
    crossings_seen: Crossings

    @classmethod
    def of(cls, tracks: Tracks, channels: Sequence[str], options: Mapping[str, Any]) -> Self:
        given, limits = (
            RevisionOptions(**pick(options, RevisionOptions)),
            CrossOptions(**pick(options, CrossOptions)),
        )
        names = checked_channels(tracks, channels, limits)
        rows, sources = ([], ()) if given.edits is None else read_edits(given.edits, tracks)
        tracks = with_inputs(split_lines(tracks, **pick(options, split_lines)), Provenance(sources))
        crossings = cross_lines(tracks, names, limits)
        edits = [Placed.of(row, tracks, names, crossings) for row in rows]
        changes, seen = {name: known_change(edits, tracks, name) for name in names}, tracks
        for name, change in changes.items():
            seen = seen.with_channel(name, tracks.numbers(name) + change, tracks.unit(name), derived=True)
            if not np.isfinite(seen[name]).any():
                raise InputError(f"The edits leave no value of {name}. Cut less.")
        if edits:
            log.info("Applied %s.", counted(sum(bool(edit.channels) for edit in edits), "edit"))
        return cls(tracks, crossings, edits, changes, seen, read_again(crossings, seen, changes, limits))

    def controls(self, controls: Controls, channel: str) -> Controls:
        """Return one channel's controls, given those of the options."""
        kept = np.bincount(self.measured.line.codes, np.isfinite(self.changes[channel]), len(controls.lines))
        return with_edits(replace(controls, left_out=controls.left_out | (kept == 0)), self.edits, channel)

    def rows(self, levelled: Tracks) -> Tracks:
        """Return the measured channels with their whole corrections, given the levelling of those seen."""
        for name, change in self.changes.items():
            correction = levelled.numbers(f"{name}_correction") + change
            for own, values in {
                name: self.measured[name],
                f"{name}_correction": correction,
                f"{name}_levelled": self.measured.numbers(name) + correction,
            }.items():
                levelled = levelled.with_channel(own, values, self.measured.unit(name), derived=True)
        return levelled

    def outcome(self, result: ChannelResult, rows: Tracks) -> ChannelResult:
        """Return a channel's outcome for the measured data, given the finished rows."""
        return restated(result, self.crossings, self.crossings_seen, rows)

    def details(self) -> dict[str, Any]:
        """Return what the record of the levelling is to hold."""
        return {"edits": [edit.record(self.measured, self.crossings, self.changes) for edit in self.edits]}
