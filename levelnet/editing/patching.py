"""Fill, delete or replace stretches of a channel: gaps, listed intervals, flagged rows, lost depths."""

from collections.abc import Sequence

import numpy as np

from levelnet.editing.edits import Edit, editing_step, finite, named
from levelnet.editing.listings import INTERVAL, Listing, ListingLike
from levelnet.editing.runs import Runs, SpanLike, in_time, parse_span
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.errors import InputError, counted
from levelnet_grid.base.options import Channel, NonNegative
from levelnet_grid.base.units import converted


@editing_step(needs=lambda options: ["time"] * in_time(options["max_gap"]), adds=named("{channel}_bridged"))
def bridge_gaps(
    tracks: Tracks, channel: Channel, *, max_gap: SpanLike = "120s", into: str | None = None
) -> Edit[Tracks]:
    """Fill short gaps in a channel with a straight line. Adds ``<channel>_bridged``.

    Only rows that exist are filled; :func:`resample` makes new ones.

    Parameters
    ----------
    channel
        The channel with missing values.
    max_gap
        The longest time or distance between the good values on either side.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0, 1, 2], [0, 0, 0], {"z": [4, np.nan, 6]}, crs="local")
    >>> bridge_gaps(tracks, "z", max_gap="2m")["z_bridged"].tolist()
    [4.0, 5.0, 6.0]
    """
    values = finite(tracks, channel)
    along, limit = parse_span(max_gap, tracks.crs)
    missing = np.isnan(values)
    runs = Runs.of(tracks, ~missing, along, max_gap=limit)
    values[missing] = runs.onto(values[runs.rows], tracks, along)[missing]
    left = int(np.isnan(values).sum())
    filled = int(missing.sum()) - left
    return Edit(
        tracks,
        [(values, tracks.unit(channel))],
        f"Filled {counted(filled, 'value')} of {channel}, and left {left:,} missing.",
        {"filled": filled},
    )


@editing_step(adds=named("{channel}_edited"))
def edit_intervals(
    tracks: Tracks, channel: Channel, *, intervals: ListingLike, into: str | None = None
) -> Edit[Tracks]:
    """Delete or replace a channel's values in listed intervals. Adds ``<channel>_edited``.

    Parameters
    ----------
    channel
        The channel to edit.
    intervals
        A CSV file or a list of rows, with the times ``start`` and ``end``, or a ``line`` or ``survey``, or
        both. ``value`` is blank to delete, a number, 'interpolate', or another channel to copy.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0, 1], [0, 0], {"z": [4, 6]}, line=["a", "b"])
    >>> edit_intervals(tracks, "z", intervals=[{"line": "b"}])["z_edited"].tolist()
    [4.0, nan]
    """
    listing = Listing.of(intervals, "intervals", optional=[*INTERVAL, "value"], near=tracks)
    tracks = listing.credited(tracks)
    values, unit = finite(tracks, channel), tracks.unit(channel)
    stated = listing.table.unit("value") if listing.table else ""
    factor = converted(np.ones(1), stated, unit, f"Column value of {listing.name}")[0]
    changed, spanned = np.zeros(len(tracks), bool), np.zeros(len(tracks), bool)
    for rows, value, place in zip(
        listing.intervals(tracks), listing.texts("value"), listing.places, strict=True
    ):
        changed[rows], spanned[rows] = True, value.lower() == "interpolate"
        try:
            values[rows] = np.nan if value.lower() in ("", "delete", "interpolate") else float(value) * factor
        except ValueError:
            if value not in tracks:
                raise InputError(
                    f"{place}: value '{value}' must be blank, a number, 'interpolate' or a channel."
                ) from None
            values[rows] = in_units(tracks, value, unit)[rows]
    if spanned.any():
        runs = Runs.of(tracks, np.isfinite(values), "either", max_gap=np.inf)
        values[spanned] = runs.onto(values[runs.rows], tracks, "either")[spanned]
    deleted = int((changed & np.isnan(values)).sum())
    return Edit(
        tracks,
        [(values, tracks.unit(channel))],
        f"In {counted(len(listing.rows), 'interval')} of {channel}, deleted {counted(deleted, 'value')} and "
        f"replaced {int(changed.sum()) - deleted:,}.",
    )


@editing_step(adds=named("{channel}_masked"))
def mask(
    tracks: Tracks, channel: Channel, *, flags: Sequence[Channel], into: str | None = None
) -> Edit[Tracks]:
    """Blank a channel wherever a flag is set. Adds ``<channel>_masked``.

    Parameters
    ----------
    channel
        The channel to mask.
    flags
        Channels such as those of :func:`flag_turns`, :func:`flag_speeds` and :func:`flag_values`.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0, 1], [0, 0], {"z": [4, 6], "turn": [True, False]})
    >>> mask(tracks, "z", flags=["turn"])["z_masked"].tolist()
    [nan, 6.0]
    """
    values = finite(tracks, channel)
    before = np.isfinite(values).sum()
    for flag in flags:
        values[np.abs(tracks.numbers(flag)) > 0] = np.nan
    count = int(before - np.isfinite(values).sum())
    return Edit(tracks, [(values, tracks.unit(channel))], f"Masked {counted(count, 'value')} of {channel}.")


@editing_step(needs=["time"], adds=named("{channel}_recovered"))
def recover_depths(
    tracks: Tracks,
    channel: Channel = "depth",
    *,
    ties: ListingLike,
    threshold: NonNegative,
    into: str | None = None,
) -> Edit[Tracks]:
    """Track the sea floor through noisy soundings, between picked tie points. Adds ``<channel>_recovered``.

    This is BMR's SALVG. A sounding within the threshold of the straight line from the last good depth
    to the next tie point is kept, and becomes the last good depth. Any other is replaced by that line.
    Before the first tie point and after the last, the soundings are copied unchecked.

    Parameters
    ----------
    channel
        The soundings.
    ties
        A CSV file or a list of rows with ``time`` and ``depth``. A row may name its ``survey``, and give a
        ``threshold`` that holds until the next.
    threshold
        Metres: more than the sea floor changes between samples, and less than a false echo.
    """
    from levelnet.editing.kernels import track_depths

    listing = Listing.of(ties, "ties", "time", "depth", optional=["survey", "threshold"], near=tracks)
    tracks = listing.credited(tracks)
    unit = tracks.unit(channel) or "m"
    tie_times, tie_depths, owner = (
        listing.times("time"),
        listing.numbers("depth", unit),
        listing.surveys(tracks),
    )
    limits = np.nan_to_num(listing.numbers("threshold", "m", blanks=True), nan=threshold)
    limits = converted(limits, "m", unit, "The threshold")
    values, times = finite(tracks, channel), seconds(tracks.time)
    order = np.lexsort((times, tracks.survey.codes))
    kept = checked = 0
    for rows in np.split(order, np.flatnonzero(np.diff(tracks.survey.codes[order])) + 1):
        own = np.flatnonzero((owner < 0) | (owner == tracks.survey.codes[rows[0]]))
        own = own[np.argsort(tie_times[own])]
        if len(own) > 1:
            rows = rows[(times[rows] >= tie_times[own[0]]) & (times[rows] <= tie_times[own[-1]])]
            depths, good = values[rows], np.zeros(len(rows), bool)
            track_depths(times[rows], depths, tie_times[own], tie_depths[own], limits[own], good)
            values[rows] = depths
            kept, checked = kept + int(good.sum()), checked + len(rows)
    if not checked:
        raise InputError(f"{listing.name}: no sample lies between two tie points. Check their dates.")
    return Edit(
        tracks,
        [(values, tracks.unit(channel))],
        f"Kept {counted(kept, 'sounding')} and replaced {checked - kept:,}; {len(tracks) - checked:,} lie "
        "outside the tie points.",
    )
