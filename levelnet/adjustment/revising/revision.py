"""The line data as the adjustment is to see them, and the way back from its outcome to the measured ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.results.outcomes import ChannelResult
from levelnet.adjustment.revising.edits.carrying import carried_over, check_against
from levelnet.adjustment.revising.edits.effects import Placed, known_change, with_edits
from levelnet.adjustment.revising.edits.table import read_edits
from levelnet.adjustment.revising.errors import all_errors
from levelnet.adjustment.revising.joining import joined, only_new, published_names
from levelnet.adjustment.revising.keeping import Published
from levelnet.adjustment.revising.restating import read_again, restated
from levelnet.adjustment.revising.stored import StoredResult
from levelnet.crossings.finding import CrossOptions, checked_channels, cross_lines
from levelnet.crossings.table import Crossings
from levelnet.editing.edits import with_inputs
from levelnet.editing.splitting import split_lines
from levelnet.tracks.results import RESULTS, displaced_channels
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
    published: Published | None
    #: The records of edits that are in the published values, and were not given again.
    earlier_edits: Sequence[Mapping[str, Any]]

    @classmethod
    def of(
        cls, tracks: Tracks, channels: Sequence[str], options: Mapping[str, Any], stored: StoredResult | None
    ) -> Self:
        limits = CrossOptions(**pick(options, CrossOptions))
        names = checked_channels(tracks, channels, limits)
        if stored is None:
            tracks = split_lines(tracks, **pick(options, split_lines))
        else:
            names = published_names(stored, names)
            new = _with_room_for_results(only_new(tracks, stored, names), names)
            tracks = joined(stored.tracks, split_lines(new, **pick(options, split_lines)))
        rows, sources = (None, ()) if options.get("edits") is None else read_edits(options["edits"], tracks)
        rows, earlier = (rows or [], []) if stored is None else carried_over(stored, rows)
        tracks = with_inputs(tracks, Provenance(sources))
        crossings = cross_lines(tracks, names, limits)
        edits = [Placed.of(row, tracks, names, crossings) for row in rows]
        changes, seen = {name: known_change(edits, tracks, name) for name in names}, tracks
        if stored is not None:
            check_against(stored, edits)
            for name, change in changes.items():
                change[: len(stored.tracks)] = stored.tracks.numbers(f"{name}_correction")
            seen = _without_results(tracks, names)
        for name, change in changes.items():
            seen = seen.with_channel(name, tracks.numbers(name) + change, tracks.unit(name), derived=True)
            if not np.isfinite(seen[name]).any():
                raise InputError(f"The edits leave no value of {name}. Cut less.")
        if edits:
            log.info("Applied %s.", counted(sum(bool(edit.channels) for edit in edits), "edit"))
        again = read_again(crossings, seen, changes, limits)
        published = None if stored is None else Published.of(stored, crossings)
        return cls(tracks, crossings, edits, changes, seen, again, published, earlier)

    def controls(self, controls: Controls, channel: str) -> Controls:
        """Return one channel's controls, given those of the options."""
        if self.published:
            controls = self.published.held(controls, channel)
        kept = np.bincount(self.measured.line.codes, np.isfinite(self.changes[channel]), len(controls.lines))
        return with_edits(replace(controls, left_out=controls.left_out | (kept == 0)), self.edits, channel)

    def rows(self, levelled: Tracks) -> Tracks:
        """Return the measured channels with their whole corrections, given the levelling of those seen."""
        tracks = self.measured
        added = {
            name: own
            for name, own in levelled.channels.items()
            if own is not self.tracks_seen.channels.get(name)
        }
        for name, change in self.changes.items():
            added |= {
                own: np.where(np.isnan(change), np.nan, added[own])
                for ending in RESULTS
                if (own := f"{name}_{ending}") in added
            }
            added[f"{name}_correction"] = levelled.numbers(f"{name}_correction") + change
            added[f"{name}_levelled"] = tracks.numbers(name) + added[f"{name}_correction"]
        for name, values in added.items():
            tracks = tracks.with_channel(name, values, levelled.unit(name), derived=True)
        return self.published.rows(tracks) if self.published else tracks

    def outcome(self, result: ChannelResult, rows: Tracks) -> ChannelResult:
        """Return a channel's outcome for the measured data, given the finished rows."""
        if self.published:
            result = self.published.at_crossings(result)
        result = restated(result, self.crossings, self.crossings_seen, rows)
        return self.published.on_lines(result) if self.published else result

    def details(self, outcomes: Mapping[str, ChannelResult]) -> dict[str, Any]:
        """Return what the record of the levelling is to hold."""
        records = [edit.record(self.measured, self.crossings, self.changes) for edit in self.edits]
        details: dict[str, Any] = {"edits": [*self.earlier_edits, *records]}
        if published := self.published:
            details["level_errors"] = {
                name: all_errors(published.stored, self.crossings, own) for name, own in outcomes.items()
            }
            details["added_surveys"] = self.measured.survey.names[len(published.tracks.survey.names) :]
        return details


def _result_names(channels: Sequence[str]) -> list[str]:
    return [f"{name}_{ending}" for name in channels for ending in RESULTS]


def _without_results(tracks: Tracks, channels: Sequence[str]) -> Tracks:
    gone = [name.lower() for name in _result_names(channels)]
    kept = replace(tracks, channels={n: own for n, own in tracks.channels.items() if n.lower() not in gone})
    vars(kept).update(course=tracks.course, lines=tracks.lines)
    return kept


def _with_room_for_results(tracks: Tracks, channels: Sequence[str]) -> Tracks:
    """Keep the new surveys' own columns of these names apart from the published results."""
    for old, new in displaced_channels(tracks, _result_names(channels), "level").items():
        tracks = tracks.with_channel(new, tracks[old], tracks.unit(old))
    return _without_results(tracks, channels)
