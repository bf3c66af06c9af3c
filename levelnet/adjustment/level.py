"""``level`` and ``adjust``."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Unpack, cast

from levelnet.adjustment.channel import level_channel
from levelnet.adjustment.choosing import MethodOptions, choose_settings
from levelnet.adjustment.model.rows import Rows
from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.observations.references import low_passed_reference
from levelnet.adjustment.options import AdjustOptions, LevelOptions, Settings
from levelnet.adjustment.results.level_errors import level_errors
from levelnet.adjustment.results.outcomes import Adjustment, ChannelResult, Levelling
from levelnet.adjustment.revising.joining import with_published_options
from levelnet.adjustment.revising.options import RevisionOptions
from levelnet.adjustment.revising.revision import Revision
from levelnet.adjustment.revising.stored import StoredResult
from levelnet.crossings.finding import CrossOptions, checked_channels, cross, cross_lines
from levelnet.crossings.table import Crossings
from levelnet.editing.splitting import split_lines
from levelnet.keywords import AdjustKeywords, LevelKeywords
from levelnet.reduction.continuation import at_height_name, checked_height_channel, continued
from levelnet.tracks.results import displaced_channels
from levelnet.tracks.scheduler import backend_for
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, warn
from levelnet_grid.base.options import Channel, pick
from levelnet_grid.base.provenance import Provenance, plain
from levelnet_grid.base.steps import step
from levelnet_grid.files.reading import as_raster


@step(
    adds=lambda options: [
        f"{name}_{kind}"
        for name in options["channel"]
        for kind in (
            "correction",
            "levelled",
            "level_error",
            *["at_height"] * (options.get("to_height") is not None),
        )
    ],
    forwards=[MethodOptions, AdjustOptions, LevelOptions, RevisionOptions, cross],
    checks=choose_settings,
)
def level(tracks: Tracks, channel: Sequence[Channel], **options: Unpack[LevelKeywords]) -> Levelling:
    """Find the crossings, solve for corrections, and add them to the line data.

    The default also compares neighbouring lines, so it needs no tie lines. Neither kind of evidence can see
    an error that is a smooth surface over the whole network: that takes a reference or a fixed survey.
    Judge a result by its held-out misties and its ``agreement``, not by its fitted misties.

    Parameters
    ----------
    tracks
        The line data. Tracks without lines are split first.
    channel
        One channel or several.

    Returns
    -------
    Levelling
        Its ``tracks`` have ``<channel>_correction``, ``<channel>_levelled`` and the standard error
        ``<channel>_level_error``, in the channel's unit.

    Examples
    --------
    >>> tracks = Tracks.from_arrays(
    ...     [0, 2, 1, 1], [0, 0, -1, 1], {"z": [1, 3, 5, 5]}, line=["a", "a", "b", "b"], crs="local"
    ... )
    >>> level(tracks, "z", method="polynomial").tracks["z_levelled"].round(6)
    array([2.5, 4.5, 3.5, 3.5])
    """
    if options.get("to_height") is not None:
        return _level_to_height(tracks, channel, options)
    if any(value is not None for value in pick(options, RevisionOptions).values()):
        return _level_revised(tracks, channel, options)
    settings = choose_settings(options)
    if backend := backend_for(tracks, options.get("scheduler")):
        return cast(Levelling, backend.level(tracks, channel, settings, options))
    tracks, crossings = split_and_cross(tracks, channel, options)
    return level_crossed(tracks, crossings, settings)


@step(forwards=[MethodOptions, AdjustOptions], checks=choose_settings)
def adjust(crossings: Crossings, channel: Sequence[Channel], **options: Unpack[AdjustKeywords]) -> Adjustment:
    """Solve for corrections from misties alone. See :func:`level` for what crossings cannot see.

    Parameters
    ----------
    crossings
        What :func:`cross` or :func:`read_crossings` returns.
    channel
        One channel or several.

    Returns
    -------
    Adjustment
        For each channel, the correction of each line, and the misties before, after and held out.

    Examples
    --------
    >>> print(adjust(read_crossings("crossings.csv"), "gravity", method="polynomial"))  # doctest: +SKIP
    """
    settings = choose_settings(options)
    names = list(dict.fromkeys(crossings.channel_name(name) for name in channel))
    channels, provenance = _level_channels(crossings, names, settings, None)
    provenance = _recorded(provenance, "adjust", channels, crossings, settings)
    return Adjustment(
        crossings, channels, settings.method, _options_used(settings, with_rows=False), provenance, ""
    )


def split_and_cross(
    tracks: Tracks, channels: Sequence[str], options: Mapping[str, Any]
) -> tuple[Tracks, Crossings]:
    """Return the tracks split into lines, and their crossings."""
    settings = CrossOptions(**pick(options, CrossOptions))
    names = checked_channels(tracks, channels, settings)
    tracks = split_lines(tracks, **pick(options, split_lines))
    return tracks, cross_lines(tracks, names, settings)


def level_crossed(tracks: Tracks | Rows, crossings: Crossings, settings: Settings) -> Levelling:
    """Return the levelling of tracks whose crossings have been found."""
    data = tracks if isinstance(tracks, Rows) else Rows(tracks)
    channels, provenance = _level_channels(crossings, list(crossings.channels), settings, data)
    provenance = _recorded(provenance, "level", channels, crossings, settings)
    options, levelled = _options_used(settings, with_rows=True), data.levelled.with_provenance(provenance)
    return Levelling(crossings, channels, settings.method, options, provenance, "", levelled)


def _level_to_height(tracks: Tracks, names: Sequence[str], options: Mapping[str, Any]) -> Levelling:
    if options.get("onto") is not None:
        raise InputError(
            "--to-height would change published values under --onto. Use the step 'to_height' after it."
        )
    if backend := backend_for(tracks, options.get("scheduler")):
        tracks = backend.in_one_process(tracks, "Levelling with --to-height")
    height, column = options["to_height"], options.get("height_column", "auto")
    columns = [checked_height_channel(tracks, tracks.channel_name(name), column) for name in names]
    result = level(tracks, names, **cast(LevelKeywords, {**options, "to_height": None, "scheduler": None}))
    rows = result.tracks
    for name in result.channels:
        added = at_height_name(name)
        for old, new in displaced_channels(rows, [added], "level").items():
            rows = rows.with_channel(new, rows[old], rows.unit(old))
        values, summary = continued(rows, f"{name}_levelled", height, columns[0])
        used = {"channel": f"{name}_levelled", "height": height, "height_column": columns[0]}
        rows = rows.with_channel(added, values, rows.unit(name), derived=True)
        rows = rows.recorded("to_height", used, summary, added=[added], surveys=rows.survey.names)
    return replace(
        result, tracks=rows, provenance=rows.provenance, options={**result.options, "to_height": height}
    )


def _level_revised(tracks: Tracks, names: Sequence[str], options: Mapping[str, Any]) -> Levelling:
    if backend := backend_for(tracks, options.get("scheduler")):
        tracks = backend.in_one_process(tracks, "Levelling with --edits or --onto")
    stored = None if options.get("onto") is None else StoredResult.open(options["onto"])
    if stored is not None:
        options = with_published_options(options, stored)
    settings, revision = choose_settings(options), Revision.of(tracks, names, options, stored)
    seen, data = revision.crossings_seen, Rows(revision.tracks_seen)
    channels, provenance = _level_channels(seen, list(seen.channels), settings, data, revision.controls)
    rows, crossings = revision.rows(data.levelled), revision.crossings
    channels = {name: revision.outcome(result, rows) for name, result in channels.items()}
    provenance = _recorded(provenance, "level", channels, crossings, settings, **revision.details(channels))
    used = _options_used(settings, with_rows=True)
    return Levelling(
        crossings, channels, settings.method, used, provenance, "", rows.with_provenance(provenance)
    )


def _level_channels(
    crossings: Crossings,
    names: Sequence[str],
    settings: Settings,
    data: Rows | None,
    for_channel: Callable[[Controls, str], Controls] = lambda controls, _: controls,
) -> tuple[dict[str, ChannelResult], Provenance]:
    if len(names) > 1 and (settings.set_shift or settings.reference is not None):
        raise InputError(
            "A reference or a set shift belongs to one channel. Level the channels one at a time."
        )
    if not names:
        raise InputError("No channel was named. Pass one with -c.")
    controls = Controls.of(crossings.lines, settings)
    provenance = crossings.provenance.joined(Provenance(controls.sources))
    reference = None
    if settings.reference is not None:
        reference = low_passed_reference(as_raster(settings.reference), settings)
        provenance = provenance.joined(replace(reference.provenance, steps=()))
        reference = reference.in_units(crossings.units.get(names[0], ""))
    channels = {}
    for name in names:
        channels[name] = level_channel(
            crossings, name, settings, for_channel(controls, name), data, reference
        )
        for message in channels[name].warnings:
            warn(f"{name}: {message}")
    return channels, provenance


def _recorded(
    provenance: Provenance,
    step_name: str,
    channels: Mapping[str, ChannelResult],
    crossings: Crossings,
    settings: Settings,
    **details: Any,
) -> Provenance:
    summary = " ".join(
        f"Levelled {name} by method {settings.method}: rms mistie {c.before.rms:.4g} before, "
        f"{c.after.rms:.4g} after."
        if c.before.count
        else f"Levelled {name} by method {settings.method}, with no crossings."
        for name, c in channels.items()
    )
    used = _options_used(settings, with_rows=step_name == "level")
    left = {name: level_errors(result, crossings.lines) for name, result in channels.items()}
    return provenance.then(
        step_name, {"channel": list(channels), **used}, summary, **{"level_errors": left} | details
    )


def _options_used(settings: Settings, *, with_rows: bool) -> dict[str, Any]:
    used = (*(fields(LevelOptions) if with_rows else ()), *fields(MethodOptions), *fields(AdjustOptions))
    return {item.name: plain(getattr(settings, item.name)) for item in used}
