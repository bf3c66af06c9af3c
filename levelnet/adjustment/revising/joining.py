"""Set new surveys beside a published result, and treat them as its own were."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from levelnet.adjustment.choosing import MethodOptions
from levelnet.adjustment.methods.registry import METHODS
from levelnet.adjustment.options import AdjustOptions, LevelOptions
from levelnet.adjustment.revising.stored import StoredResult
from levelnet.crossings.finding import CrossOptions
from levelnet.editing.splitting import split_lines
from levelnet.formats.engine.datums import shifted
from levelnet.tracks.columns import find_name
from levelnet.tracks.table import SHORT_LINE, Tracks
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.errors import InputError, counted, flag, log, some_of, suggestion, warn
from levelnet_grid.base.options import keyword_options

#: Files are recorded by name alone, and the rest are decisions about particular published lines.
_NOT_INHERITED = (
    "to_height",
    *("reference", "reference_cutoff", "reference_weight", "exclude"),
    *("fixed", "set_shift", "leave_out", "ranks", "validate"),
)


def with_published_options(given: Mapping[str, Any], stored: StoredResult) -> dict[str, Any]:
    """Return the options with those of the published lines, crossings and method, where none are given."""
    steps = {record.step: record.options for record in stored.tracks.provenance.steps}
    used = {**steps.get("split_lines", {}), **steps.get("cross", {}), **stored.summary["options"]}
    groups = (split_lines, CrossOptions, MethodOptions, AdjustOptions, LevelOptions)
    known = {name: option for group in groups for name, option in keyword_options(group).items()}
    of_method = {item.name for item in fields(MethodOptions)}.union(*(m.options for m in METHODS.values()))
    method = METHODS[stored.summary["method"]]
    if used.get("reference") and given.get("reference") is None:
        warn(
            f"{stored.folder} was levelled to {used['reference']}, and the new surveys are levelled only to "
            "its lines. To use both, pass --reference."
        )
    lacks_grid = not (method.fits_crossings or method.builds_reference or given.get("reference") is not None)
    own_method = lacks_grid or any(given.get(name) is not None for name in of_method - set(_NOT_INHERITED))
    inherited = {
        name: known[name].validate(value)
        for name, value in used.items()
        if name in known and name not in (*_NOT_INHERITED, *given, *(of_method if own_method else ()))
        if value != (next(iter(METHODS)) if name == "method" else known[name].default) and value != []
    }
    if inherited:
        spelt = ", ".join(f"{flag(name)} {str(value).lower()}" for name, value in inherited.items())
        log.info("Took from %s: %s.", stored.folder, spelt)
    return {**inherited, **given}


def published_names(stored: StoredResult, channels: Sequence[str]) -> list[str]:
    """Return channels as the published result spells them."""
    levelled = stored.summary["channels"]
    for name in channels:
        if find_name(name, levelled) is None:
            raise InputError(f"{stored.folder} did not level '{name}'. {suggestion(name, levelled)}")
    names = list(dict.fromkeys(find_name(name, levelled) or name for name in channels))
    if others := [name for name in levelled if name not in names]:
        warn(
            f"The new surveys get no levelled values of {some_of(others)}. To level those too, add -c for "
            "each."
        )
    return names


def only_new(tracks: Tracks, stored: StoredResult, channels: Sequence[str]) -> Tracks:
    """Return the tracks in the published coordinate system, less any surveys that it holds already."""
    old = stored.tracks
    if (tracks.crs == LOCAL) != (old.crs == LOCAL):
        unplaced = "the new lines have" if tracks.crs == LOCAL else f"{stored.folder} has"
        raise InputError(f"Only one can be placed on the Earth: {unplaced} no coordinate system. See --crs.")
    tracks, published = shifted(tracks, old.crs), {name.lower(): k for k, name in enumerate(old.survey.names)}
    again = [code for code, name in enumerate(tracks.survey.names) if name.lower() in published]
    for code in again:
        name = tracks.survey.names[code]
        rows, before = tracks.survey.codes == code, old.survey.codes == published[name.lower()]
        pairs = [
            (tracks.x, old.x),
            (tracks.y, old.y),
            *((tracks.numbers(c), old.numbers(c)) for c in channels),
        ]
        if not all(np.array_equal(now[rows], then[before], equal_nan=True) for now, then in pairs):
            raise InputError(
                f"{stored.folder} already has a survey '{name}', with other data. Give a further leg a name "
                "of its own. To replace the survey, level all the files again without --onto."
            )
    if len(again) == len(tracks.survey.names):
        raise InputError(f"{stored.folder} already holds all of these surveys. Name the files of new ones.")
    if again:
        log.info("Passed over %s that %s already holds.", counted(len(again), "survey"), stored.folder)
    return tracks.take(~np.isin(tracks.survey.codes, again)) if again else tracks


def joined(old: Tracks, new: Tracks) -> Tracks:
    """Return the published rows and then the new ones. Both must be split into lines."""
    if (SHORT_LINE in old) != (SHORT_LINE in new):
        old, new = (
            own if SHORT_LINE in own else own.with_channel(SHORT_LINE, np.zeros(len(own), bool))
            for own in (old, new)
        )
    both = Tracks.concatenate([old, new])
    for name, values in old.channels.items():
        if values.dtype.kind in "fiub" and both[name].dtype.kind not in "fiub":
            raise InputError(f"'{name}' holds numbers in the published lines and text in the new. Rename it.")
    return both
