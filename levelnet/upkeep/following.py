"""The part of a correction that follows the readings, and so cannot be interpolated between sparse rows.

A scale's correction is a multiple of each reading, and a lag's is the difference between two readings.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from levelnet.adjustment.model.displacement import displaced
from levelnet.adjustment.model.terms.term import Move
from levelnet.adjustment.revising.edits.effects import ON_VALUES, Placed, known_change, recorded_edits
from levelnet.adjustment.revising.edits.places import rows_meant
from levelnet.adjustment.revising.edits.table import EditRow
from levelnet.adjustment.statistics import group_means
from levelnet.tracks.table import Tracks
from levelnet.upkeep.matching import Match
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import InputError, quietly

_MOVES = {"lag": Move.LAG, "shift_east": Move.EAST, "shift_north": Move.NORTH}


def correction_of_copy(
    saved: Tracks, copy: Tracks, channel: str, match: Match, summary: Mapping[str, Any]
) -> Floats:
    """Return the saved correction at the copy's rows. ``summary`` is the channel's, from ``summary.json``.

    What follows the readings is worked out from the copy's own, and only the rest is interpolated. A row
    that is in both keeps its saved correction.
    """
    on_saved = saved.numbers(f"{channel}_correction")
    correction, rows = match.read(on_saved), np.flatnonzero(match.found)
    figures, edits = _figures(summary), _edits(saved, channel)
    if (match.same == match.found).all() or not (figures or edits):
        return correction
    nearest = match.nearest[rows]
    # The copy's rows, on the saved lines.
    twin = replace(
        saved.take(nearest),
        x=copy.x[rows],
        y=copy.y[rows],
        time=None if copy.time is None else copy.time[rows],
        channels={channel: copy.numbers(channel)[rows]},
    )
    by_edits = known_change(edits, saved, channel)
    rest, count = on_saved - by_edits, len(saved.line.names)
    varies = np.abs(rest - group_means(saved.line.codes, rest, count)[saved.line.codes]) > 1e-9
    # A line that was held took no part of its survey's causes.
    held = (np.bincount(saved.line.codes, varies, count) == 0)[saved.line.codes]
    there = by_edits + _by_causes(saved, channel, by_edits, on_saved, figures, held)
    on_twin = known_change([_moved(edit, saved, twin, nearest) for edit in edits], twin, channel)
    here = np.full(len(copy), np.nan)
    here[rows] = on_twin + _by_causes(twin, channel, on_twin, correction[rows], figures, held[nearest])
    shared = match.same & np.isfinite(here)
    there[match.before[shared]] = here[shared]
    return np.where(match.same, correction, match.read(on_saved - there) + here)


def _figures(summary: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """Return the lags, shifts and scales that were applied, each by survey."""
    found: dict[str, dict[str, float]] = {}
    for survey, own in summary["surveys"].items():
        for name in (name for name in (*_MOVES, "scale") if own.get(name) is not None):
            found.setdefault(name, {})[survey] = own[name]
    for cause in summary.get("causes", ()):
        if cause["applied"] and cause["cause"] in (*_MOVES, "scale"):
            found.setdefault(cause["cause"], {})[cause["survey"]] = cause["estimate"]
    return found


def _by_causes(
    tracks: Tracks,
    channel: str,
    by_edits: Floats,
    correction: Floats,
    figures: Mapping[str, Mapping[str, float]],
    held: Bools,
) -> Floats:
    def by_survey(name: str, neutral: float) -> Floats:
        return np.array([figures.get(name, {}).get(survey, neutral) for survey in tracks.survey.names])

    values = tracks.numbers(channel) + by_edits
    change = np.zeros(len(tracks))
    moves = {move: by_survey(name, 0.0) for name, move in _MOVES.items() if name in figures}
    seen = tracks.with_channel(channel, values, derived=True)
    if moves and np.isfinite(seen.usable(channel)[seen.course.rows]).any():
        none_fixed = np.zeros(len(tracks.line.names), bool)
        change += displaced(seen, channel, moves, none_fixed, tracks.numbers(channel) + correction)
    factor = by_survey("scale", 1.0)[tracks.survey.codes]
    return np.where(held, 0, factor * change + (factor - 1) * np.nan_to_num(values, posinf=0, neginf=0))


def _edits(saved: Tracks, channel: str) -> list[Placed]:
    """Return the recorded edits that changed a channel's values, placed again on the surveys they touched."""
    edits = []
    for number, record in enumerate(recorded_edits(saved.provenance), 1):
        row, touched = EditRow(record["row"], f"Edit {number} of the result"), record["touched"]
        if row.action in ON_VALUES and channel in touched["channels"]:
            own = np.flatnonzero(np.isin(saved.survey.names, touched["surveys"])[saved.survey.codes])
            with quietly():
                rows = own[rows_meant(row, saved.take(own))]
            edits.append(Placed(row, (channel,), rows, np.unique(saved.line.codes[rows])))
    return edits


def _moved(edit: Placed, saved: Tracks, twin: Tracks, nearest: Ints) -> Placed:
    """Return an edit on the copy's rows. Times give its ends exactly, and otherwise they fall midway."""
    chosen = np.zeros(len(saved), bool)
    chosen[edit.rows] = True
    rows = chosen[nearest]
    if edit.row["start_time"] or edit.row["end_time"]:
        try:
            with quietly():
                by_time = rows_meant(edit.row, twin)
        except InputError:
            by_time = np.zeros(len(twin), bool)
        # A copy whose clock differs was matched by place.
        if 2 * (by_time & rows).sum() > rows.sum():
            rows = by_time & np.isin(saved.survey.codes[nearest], saved.survey.codes[edit.rows])
    return replace(edit, rows=np.flatnonzero(rows))
