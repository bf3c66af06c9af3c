"""``apply``: give a result's corrections to another copy of its surveys."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levelnet.adjustment.statistics import robust_std
from levelnet.formats.engine.datums import shifted
from levelnet.tracks.columns import find_name
from levelnet.tracks.results import displaced_channels
from levelnet.tracks.sameness import same_rows
from levelnet.tracks.table import SHORT_LINE, Tracks, in_units
from levelnet.upkeep.following import correction_of_copy
from levelnet.upkeep.matching import Match
from levelnet.upkeep.results import Result, ResultSource
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.errors import InputError, counted, log, quietly, some_of, suggestion, warn
from levelnet_grid.base.options import Channel
from levelnet_grid.base.quantities import format_figure
from levelnet_grid.base.steps import step
from levelnet_grid.base.units import unit_factor


def _adds(options: Mapping[str, Any]) -> list[str]:
    endings = ("correction", "levelled", "level_error")
    return [f"{name}_{ending}" for name in options["channel"] for ending in endings] or ["*"]


@step(adds=_adds)
def apply(
    result: ResultSource,
    tracks: Tracks,
    *,
    channel: Sequence[Channel] = (),
    survey_names: Mapping[str, str] | None = None,
) -> Tracks:
    """Give saved corrections to another copy of the same surveys, such as the full-rate one.

    Rows are matched by time, or else by place along the track. The rows that were levelled get exactly
    their saved corrections. Those that match nothing are counted, and get no value.

    Parameters
    ----------
    result
        What :func:`level` returned, or the folder that it was written into.
    tracks
        The other copy, reduced in the same way.
    channel
        The channels to correct. By default, all that were levelled and that the copy has.
    survey_names
        For a survey that goes by another name in the result, that name, as in v3305_1hz=v3305.

    Returns
    -------
    Tracks
        The copy with ``<channel>_correction`` and ``<channel>_levelled``, and ``<channel>_level_error`` and
        ``short_line`` if the result has them.

    Examples
    --------
    >>> x, y, lines = [0, 2, 1, 1], [0, 0, -1, 1], ["a", "a", "b", "b"]
    >>> sparse = Tracks.from_arrays(x, y, {"z": [1, 3, 5, 5]}, line=lines, crs="local")
    >>> dense = Tracks.from_arrays([0, 1, 2], [0, 0, 0], {"z": [1, 2.5, 3]}, crs="local")
    >>> import levelnet
    >>> apply(levelnet.level(sparse, "z", method="polynomial"), dense)["z_levelled"].round(6).tolist()
    [2.5, 4.0, 4.5]
    """
    source = Result(result)
    saved, names = source.tracks, _channels(source, tracks, channel)
    copy = comparable(tracks, saved, names)
    surveys = _surveys(saved, copy, names[0], survey_names or {})
    match = Match.of(saved, copy, names[0], surveys)
    if not match.found.any():
        raise InputError(
            f"No row lies on the tracks of {source.name}. Check the coordinate system, and that the surveys "
            f"({some_of(copy.survey.names)}) are those of the result ({some_of(saved.survey.names)}). Give "
            "any that is named otherwise in --survey-names."
        )
    for name in names:
        own, unit = tracks.channel_name(name), saved.unit(name)
        factor = unit_factor(unit, tracks.unit(own)) or 1.0
        _check_values(saved, copy, name, match)
        correction = factor * correction_of_copy(saved, copy, name, match, source.summary["channels"][name])
        added = {f"{own}_correction": correction, f"{own}_levelled": tracks.numbers(own) + correction}
        if f"{name}_level_error" in saved:
            added[f"{own}_level_error"] = factor * match.read(saved.numbers(f"{name}_level_error"))
        tracks = _with_results(tracks, added, tracks.unit(own) or unit)
    if SHORT_LINE in saved and SHORT_LINE not in tracks:
        tracks = tracks.with_channel(
            SHORT_LINE, match.found & (saved.numbers(SHORT_LINE)[match.nearest] == 1)
        )
    unmatched = np.bincount(copy.survey.codes, ~match.found).astype(int)
    lost = {name: int(count) for name, count in zip(copy.survey.names, unmatched, strict=True) if count}
    if lost:
        listed = some_of(
            [f"{count:,} in {name}" for name, count in sorted(lost.items(), key=lambda k: -k[1])]
        )
        warn(
            f"{counted(sum(lost.values()), 'row')} lie on no track of the result, and got no value: {listed}."
        )
    by_time, by_place = int(match.by_time.sum()), int((match.found & ~match.same & ~match.by_time).sum())
    summary = (
        f"Corrected {', '.join(names)}: {counted(int(match.same.sum()), 'row')} as in the result, "
        f"{by_time:,} matched by time, {by_place:,} by place, and {sum(lost.values()):,} unmatched."
    )
    tracks = tracks.with_provenance(saved.provenance.joined(tracks.provenance))
    return tracks.recorded("apply", {"channel": names, "survey_names": survey_names}, summary, unmatched=lost)


def comparable(tracks: Tracks, saved: Tracks, names: Sequence[str]) -> Tracks:
    """Return the tracks in the coordinate system and the units of the saved ones."""
    for name in names:
        if unit_factor(tracks.unit(name), saved.unit(name)) is None:
            raise InputError(
                f"{name} is in {tracks.unit(name)}, and in {saved.unit(name)} in the result. Convert it."
            )
    if LOCAL in (tracks.crs, saved.crs):
        tracks = replace(tracks, crs=saved.crs)
    with quietly():
        moved = shifted(tracks, saved.crs)
    return replace(
        moved, channels={name: in_units(moved, name, saved.unit(name)) for name in names}, units={}
    )


def _channels(source: Result, tracks: Tracks, asked: Sequence[str]) -> list[str]:
    levelled = source.summary["channels"]
    for name in asked:
        if find_name(name, levelled) is None:
            raise InputError(f"'{name}' was not levelled in {source.name}. {suggestion(name, levelled)}")
        tracks.numbers(name)
    names = [name for name in levelled if name in tracks and (not asked or find_name(name, asked))]
    if not names:
        raise InputError(
            f"The data have none of the channels levelled in {source.name} ({', '.join(levelled)}). Take "
            f"them through the same steps first, or rename one of theirs ({some_of(list(tracks.channels))})."
        )
    return names


def _surveys(saved: Tracks, copy: Tracks, channel: str, stated: Mapping[str, str]) -> dict[int, int]:
    """Return the saved survey for each of the copy's that has one: by name, or else by lying along it."""
    for name, other in stated.items():
        for own, names in ((name, copy.survey.names), (other, saved.survey.names)):
            if find_name(own, names) is None:
                raise InputError(f"--survey-names: there is no survey '{own}'. {suggestion(own, names)}")
    found = {}
    for code, name in enumerate(copy.survey.names):
        if there := find_name(stated.get(find_name(name, stated) or "", name), saved.survey.names):
            found[code] = saved.survey.names.index(there)
        elif (twin := _same_survey(saved, copy.take(copy.survey.codes == code), channel)) is not None:
            log.info("Took %s for %s, whose samples it shares.", name, saved.survey.names[twin])
            found[code] = twin
    return found


def _same_survey(saved: Tracks, one: Tracks, channel: str) -> int | None:
    """Return the only saved survey that has most of its rows in this one, or most of this one's."""
    values = [[own.x, own.y, own.numbers(channel)] for own in (saved, one)]
    rows = same_rows(*values)
    rows = np.unique(rows[(rows >= 0) & np.isfinite(sum(values[1]))])
    shared = np.bincount(saved.survey.codes[rows], minlength=len(saved.survey.names))
    (fitting,) = np.nonzero(2 * shared > np.minimum(np.bincount(saved.survey.codes), len(one)))
    return int(fitting[0]) if len(fitting) == 1 else None


def _check_values(saved: Tracks, copy: Tracks, channel: str, match: Match) -> None:
    """Warn of a survey whose readings differ from the saved ones by more than sampling can explain."""
    differences, off = copy.numbers(channel) - match.read(saved.numbers(channel)), []
    for name, span in zip(copy.survey.names, copy.course.spans(), strict=True):
        rows = copy.course.rows[span]
        if len(rows := rows[np.isfinite(differences[rows])]) > 1:
            usual = np.median(differences[rows])
            change = np.abs(
                saved.numbers(channel)[match.after[rows]] - saved.numbers(channel)[match.before[rows]]
            )
            steps = np.abs(np.diff(copy.numbers(channel)[rows]))
            if abs(usual) > robust_std(differences[rows] - usual) + np.median(steps) or (
                np.median(np.abs(differences[rows])) > 3 * (np.mean(steps) + np.mean(np.nan_to_num(change)))
            ):
                off.append(f"{name} by {format_figure(np.median(np.abs(differences[rows])))}")
    if off:
        warn(
            f"{channel} is not as it was when it was levelled, and the corrections do not allow for that: "
            f"{some_of(off)}. Check that both copies were reduced in the same way."
        )


def _with_results(tracks: Tracks, added: Mapping[str, Floats], unit: str) -> Tracks:
    for old, new in displaced_channels(tracks, list(added), "apply").items():
        tracks = tracks.with_channel(new, tracks[old], tracks.unit(old))
    for name, values in added.items():
        tracks = tracks.with_channel(name, values, unit, derived=True)
    return tracks
