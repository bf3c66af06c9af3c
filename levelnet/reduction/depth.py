"""Depth: sound speed, two-way time, draft, tide, and filling from a grid."""

from collections.abc import Sequence
from typing import Annotated, TypeAlias

import numpy as np

from levelnet.editing.edits import Edit, editing_step, extent, finite, named, with_inputs
from levelnet.reduction.navigation import metres
from levelnet.reduction.series import Series, SeriesLike
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.errors import InputError, counted, warn
from levelnet_grid.base.options import Between, Channel
from levelnet_grid.base.quantities import OffsetLike
from levelnet_grid.files.reading import GridSource, as_raster
from levelnet_grid.filters.resampling import sampled_cubic

SoundSpeed: TypeAlias = Annotated[float, Between(1300, 1700)]

#: No echo from the sea floor takes longer than this many seconds.
_LONGEST_ECHO = 16.0


@editing_step(adds=named("depth"))
def depth_from_time(
    tracks: Tracks, channel: Channel, *, sound_speed: SoundSpeed = 1500.0, into: str | None = None
) -> Edit[Tracks]:
    """Turn an echo's two-way time into metres below the transducer. Adds ``depth``.

    Parameters
    ----------
    channel
        Two-way time in seconds, or in milliseconds if its unit is 'ms'.
    sound_speed
        The mean speed of sound in the water, in m/s.

    Examples
    --------
    >>> depth_from_time(Tracks.from_arrays([0], [0], {"twt": [4.0]}), "twt")["depth"].tolist()
    [3000.0]
    """
    times = in_units(tracks, channel, "s")
    if np.count_nonzero(times > _LONGEST_ECHO) > np.count_nonzero(times <= _LONGEST_ECHO):
        raise InputError(
            f"'{channel}' is about {np.nanmedian(times):.0f}, too long for an echo in seconds. If it is in "
            "milliseconds, calibrate it with factor 0.001 and unit 's'."
        )
    depth = times * sound_speed / 2
    return Edit(tracks, [(depth, "m")], f"Computed depths of {extent(depth, 'm')} at {sound_speed:g} m/s.")


@editing_step(adds=named("two_way_time"))
def two_way_time(
    tracks: Tracks, channel: Channel = "depth", *, sound_speed: SoundSpeed = 1500.0, into: str | None = None
) -> Edit[Tracks]:
    """Turn depth into an echo's two-way time. Adds ``two_way_time``, in seconds.

    Parameters
    ----------
    channel
        Depth in metres.
    sound_speed
        The speed at which that depth was computed, in m/s.
    """
    times = 2 * in_units(tracks, channel, "m") / sound_speed
    return Edit(
        tracks, [(times, "s")], f"Computed two-way times of {extent(times, 's')} at {sound_speed:g} m/s."
    )


@editing_step(
    needs=lambda options: [] if options["tide"] is None else ["time"], adds=named("{channel}_corrected")
)
def correct_depth(
    tracks: Tracks,
    channel: Channel = "depth",
    *,
    recorded_speed: SoundSpeed | None = None,
    sound_speed: SoundSpeed | None = None,
    draft: OffsetLike = 0,
    tide: SeriesLike | None = None,
    tide_column: str | None = None,
    into: str | None = None,
) -> Edit[Tracks]:
    """Rescale soundings for sound speed, add the draft and remove the tide. Adds ``<channel>_corrected``.

    Parameters
    ----------
    channel
        Metres below the transducer.
    recorded_speed
        The speed of sound that the sounder assumed, in m/s, such as 1463.
    sound_speed
        The speed to rescale to. By default 1500.
    draft
        How far the transducer is below the surface.
    tide
        The sea's height above the datum in metres: CSV files with a ``time`` column, or tracks. Where it
        has no reading the result is missing.
    tide_column
        The tide's column, if it is neither ``tide`` nor the only one.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0], [0], {"depth": [1463]})
    >>> correct_depth(tracks, recorded_speed=1463, draft="5m")["depth_corrected"].tolist()
    [1505.0]
    """
    if recorded_speed is None and sound_speed is not None:
        raise InputError(
            "To rescale to sound_speed, give recorded_speed too: the speed that the sounder assumed."
        )
    values, done = in_units(tracks, channel, "m"), []
    if np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        raise InputError(
            f"'{channel}' is mostly negative, and depth is positive down. Calibrate it with factor -1 and "
            "its own unit."
        )
    if recorded_speed is not None:
        values = values * (sound_speed or 1500) / recorded_speed
        done.append(f"rescaled from {recorded_speed:g} to {sound_speed or 1500:g} m/s")
    if metres(draft):
        values += metres(draft)
        done.append(f"added a draft of {metres(draft):g} m")
    if tide is not None:
        gauge, times = Series.of(tide, "tide", tide_column, "tide", "m", tracks), seconds(tracks.time)
        height, held = gauge.at(times, max(3 * gauge.interval, 3600)), np.isfinite(values)
        gauge.refuse_if_apart("tide", height[held], times[held])
        if lost := int(np.isnan(height[held]).sum()):
            warn(f"The tide has no reading for {counted(lost, 'sounding')}, which are left missing.")
        values -= height
        done.append(f"removed a tide of {extent(height, 'm')}")
        tracks = with_inputs(tracks, gauge.provenance)
    if not done:
        raise InputError("correct_depth has nothing to do. Give recorded_speed, draft or tide.")
    return Edit(tracks, [(values, "m")], f"Corrected {channel}: {', '.join(done)}.")


@editing_step(adds=named("{channel}_filled"))
def fill_from_grid(
    tracks: Tracks,
    channel: Channel,
    *,
    grid: GridSource,
    replace_lines: Sequence[str] = (),
    into: str | None = None,
) -> Edit[Tracks]:
    """Fill a channel's missing values from a grid. Adds ``<channel>_filled``.

    Parameters
    ----------
    channel
        The channel to fill.
    grid
        A grid of the same quantity, or its file.
    replace_lines
        Lines or surveys whose own values are unusable, and are all to come from the grid.
    """
    raster, values = as_raster(grid).in_units(tracks.unit(channel)), finite(tracks, channel)
    if replace_lines:
        values[tracks.lines.select(replace_lines, "replace_lines")[tracks.line.codes]] = np.nan
    rows, held = np.flatnonzero(np.isnan(values)), np.flatnonzero(np.isfinite(values))
    held = held[:: len(held) // 2000 + 1]
    theirs = raster.sample(tracks.x[held], tracks.y[held], tracks.crs)
    if np.nansum(np.abs(values[held] + theirs)) < 0.5 * np.nansum(np.abs(values[held] - theirs)):
        raise InputError(
            f"Grid '{raster.name}' has the opposite sign to '{channel}'. Give a grid of the same quantity."
        )
    values[rows] = sampled_cubic(raster, tracks.x[rows], tracks.y[rows], tracks.crs)
    filled = rows[np.isfinite(values[rows])]
    lines = np.unique(tracks.line.codes[filled])
    return Edit(
        tracks,
        [(values, tracks.unit(channel))],
        f"Filled {counted(len(filled), 'value')} of {channel} on {counted(len(lines), 'line')} from a grid, "
        f"and left {len(rows) - len(filled):,} missing.",
    )
