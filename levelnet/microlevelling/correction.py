"""``microlevel``: a small, smooth correction along each line."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from levelnet.editing.splitting import split_lines
from levelnet.microlevelling.filtering import common_azimuth, filtered_errors
from levelnet.microlevelling.guided import guided_correction
from levelnet.microlevelling.samples import Samples, Splines
from levelnet.tracks.results import displaced_channels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, chose, counted, flag
from levelnet_grid.base.options import Channel, NonNegative
from levelnet_grid.base.quantities import LengthLike, format_figure, format_metres, parse_length
from levelnet_grid.base.steps import step
from levelnet_grid.filters.decorrugation import Azimuth

_SPACINGS_PER_LENGTH, _SPACINGS_PER_WIDTH = 5, 2


@step(adds=["{channel}_microcorrection", "{channel}_microlevelled"])
def microlevel(
    tracks: Tracks,
    channel: Channel,
    *,
    method: Literal["guided", "filter"] = "guided",
    length: LengthLike | Literal["auto"] = "auto",
    limit: NonNegative | Literal["auto"] | None = "auto",
    width: LengthLike | Literal["auto"] = "auto",
    azimuth: Azimuth | Literal["auto", "all"] = "auto",
    fixed: Sequence[str] = (),
) -> Tracks:
    """Remove the line errors that levelling leaves between crossings.

    Returns the tracks with ``<channel>_microcorrection``, which is smooth along each line, and
    ``<channel>_microlevelled``, the channel plus that. An error that neighbouring lines share cannot be seen,
    and narrow geology that follows one line for longer than ``length`` can be taken for an error.

    Parameters
    ----------
    tracks
        The line data, already levelled. Tracks without lines are split first.
    channel
        The channel to correct.
    method
        'guided' corrects each line along its own direction, by what its neighbours predict. 'filter' is
        AGSO's: grid, decorrugate, and carry the streaks back to the lines.
    length
        The shortest stretch of line that gets a correction of its own. 'auto' is five line spacings.
    limit
        The largest correction, in the channel's unit. With 'auto', 'filter' takes one from the streaks,
        and 'guided' shrinks each line's correction by the evidence for it.
    width
        For 'filter', the widest streak. 'auto' is two line spacings.
    azimuth
        For 'filter', the lines' direction in degrees clockwise from the map's north, or 'all' to turn through
        all. 'auto' is the direction that most lines share, if there is one.
    fixed
        Surveys or lines that are not to change.

    Examples
    --------
    >>> x, y = (axis.ravel() for axis in np.meshgrid(np.arange(100.0), np.arange(0.0, 60, 3)))
    >>> values = np.sin(x / 9) * np.cos(y / 8) + 2 * (y == 30)
    >>> tracks = Tracks.from_arrays(x, y, {"z": values}, line=y.astype(int).astype(str), crs="local")
    >>> round(float(microlevel(tracks, "z")["z_microcorrection"][y == 30].mean()), 1)
    -2.0
    """
    for name, given in (("width", width), ("azimuth", azimuth)):
        if method == "guided" and given != "auto":
            raise InputError(f"{flag(name)} is for --method filter. Choose that method, or leave it out.")
    channel, tracks = tracks.channel_name(channel), split_lines(tracks)
    samples, lines = Samples.of(tracks, channel), tracks.lines
    held = lines.select(fixed, "--fixed") | (np.bincount(samples.line, minlength=len(lines)) == 0)
    if held.all():
        raise InputError("--fixed holds every line, so there is nothing to correct. Name fewer.")
    sampling = float(np.median(tracks.course.step))
    spacing = max(samples.line_spacing(), sampling)
    length, along = _size("length", length, _SPACINGS_PER_LENGTH, spacing, tracks.crs)
    if along < 2 * sampling:
        raise InputError(
            f"--length ({format_metres(along)}) spans fewer than two samples, which are "
            f"{format_metres(sampling)} apart. Give a longer one, with its unit."
        )
    splines = Splines.over(lines.end - lines.start, along)
    options: dict[str, Any] = {"channel": channel, "method": method, "length": length, "fixed": fixed}
    if method == "guided":
        correction = guided_correction(tracks, channel, along, held)
        largest = None if limit == "auto" else limit
        errors = None if largest is None else splines.fitted(samples, -correction[samples.rows])
        options["limit"] = limit
    else:
        width, across = _size("width", width, _SPACINGS_PER_WIDTH, spacing, tracks.crs)
        direction = common_azimuth(samples) if azimuth == "auto" else None if azimuth == "all" else azimuth
        errors, largest = filtered_errors(
            samples, splines, spacing=spacing, length=along, width=across, azimuth=direction, limit=limit
        )
        options |= {"width": width, "azimuth": "all" if direction is None else direction, "limit": largest}
        if azimuth == "auto":
            chose("azimuth", options["azimuth"], "from the directions of the lines")
        if limit == "auto":
            chose("limit", f"{largest:g}", "from the amplitudes that pass the filter")
    if errors is not None:
        errors[held[splines.line]] = 0
        course, correction = tracks.course, np.zeros(len(tracks))
        line = tracks.line.codes[course.rows]
        # The splines are positive and sum to one, so limiting their coefficients leaves no kink.
        errors = errors if largest is None else errors.clip(-largest, largest)
        correction[course.rows] -= splines.at(line, course.distance - lines.start[line]) @ errors
    values, unit = tracks.numbers(channel), tracks.unit(channel)
    applied = correction[np.isfinite(values)]
    rms, most = float(np.sqrt(np.mean(applied**2))), float(np.abs(applied).max())
    summary = (
        f"Microlevelled {channel} on {counted(int((~held).sum()), 'line')}: "
        f"rms correction {format_figure(rms)}, largest {format_figure(most)} {unit}"
    ).rstrip() + "."
    added = [f"{channel}_microcorrection", f"{channel}_microlevelled"]
    for old, new in displaced_channels(tracks, added, "microlevel").items():
        tracks = tracks.with_channel(new, tracks[old], tracks.unit(old))
    tracks = tracks.with_channel(f"{channel}_microcorrection", correction, unit, derived=True)
    tracks = tracks.with_channel(f"{channel}_microlevelled", values + correction, unit, derived=True)
    return tracks.recorded("microlevel", options, summary, rms=rms, largest=most)


def _size(
    name: str, given: str | float, spacings: int, spacing: float, crs: str
) -> tuple[str | float, float]:
    """Return a length as it can be pinned, and in metres."""
    if given == "auto":
        given = format_metres(spacings * spacing)
        chose(name, given, f"{spacings} times the spacing of the lines")
    return given, parse_length(given).metres(crs)
