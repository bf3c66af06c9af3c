"""The samples behind the page's tracks and profiles, with what an edit needs to name a place among them."""

from typing import Any

import numpy as np

from levelnet.adjustment.results.outcomes import ChannelResult
from levelnet.report.frame import Frame
from levelnet.report.page.edits import numbered_lines
from levelnet.report.page.packing import packed, positions, stated_positions
from levelnet.report.text import decimals_for
from levelnet.report.traces import Trace
from levelnet.tracks.heights import height_channel
from levelnet.tracks.labels import run_starts
from levelnet.tracks.lines import Lines
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Bools, Ints
from levelnet_grid.base.errors import quietly


def sample_data(
    tracks: Tracks, channel: ChannelResult, frame: Frame, most: int, height_column: str | None
) -> dict[str, Any]:
    trace = Trace.of(tracks, channel.name, most)
    x, y, joined = trace.on(frame, tracks)
    rows, step = trace.rows, 10.0 ** -decimals_for(channel)
    line, along_step = tracks.line.codes[rows], 1e-3 if frame.size[0] > 2e4 else 1e-5
    data = {
        "line": packed(line),
        "joined": packed(joined),
        "along": packed((trace.distance - tracks.lines.start[line]) / 1000, along_step),
        "alongStep": along_step,
        "raw": packed(tracks.numbers(channel.name)[rows], step),
        "correction": packed(tracks.numbers(f"{channel.name}_correction")[rows], step / 10),
        **positions(x, y, frame, 1e-6),
        **_times_and_places(tracks, rows),
    }
    if (errors := f"{channel.name}_level_error") in tracks:
        data["error"] = packed(tracks.numbers(errors)[rows], step)
    numeric = (n for n, values in tracks.channels.items() if values.dtype.kind in "fiu" and n != channel.name)
    with quietly():
        if name := height_channel(tracks, height_column, numeric):
            data |= {"height": packed(in_units(tracks, name, "m")[rows], 0.01), "heightName": name}
    return data


def _times_and_places(tracks: Tracks, rows: Ints) -> dict[str, Any]:
    """Return the seconds since each line began, and exact positions on numbered lines that have no times."""
    lines, line = tracks.lines, tracks.line.codes[rows]
    data: dict[str, Any] = {}
    timed = _timed_lines(tracks)
    if tracks.time is not None:
        times = tracks.time[rows].astype("datetime64[ms]")
        seconds = (times - lines.start_time.astype("datetime64[ms]")[line]) / np.timedelta64(1, "s")
        seconds[~timed[line]] = np.nan
        data["seconds"] = packed(seconds, 0.001 if (seconds % 1 > 0).any() else 1)
        data["timesRounded"] = bool((times < tracks.time[rows]).any())
    if (wanted := (numbered_lines(tracks) & ~timed)[line]).any():
        x, y = (np.where(wanted, axis[rows], np.nan) for axis in (tracks.x, tracks.y))
        data["stated"] = stated_positions(x, y, tracks.crs)
    return data


def _timed_lines(tracks: Tracks) -> Bools:
    """Mark the lines on which times can mark a stretch. None may be missing or repeated, shown or not."""
    if tracks.time is None:
        return np.zeros(len(tracks.lines), bool)
    time, line = (tracks.course.ordered(column) for column in (tracks.time, tracks.line.codes))
    sound = ~np.isnat(time)
    sound[1:] &= (time[1:] > time[:-1]) | (line[1:] != line[:-1])
    return np.asarray(
        (np.bincount(line[~sound], minlength=len(tracks.lines)) == 0) & ~_overlapping(tracks.lines)
    )


def _overlapping(lines: Lines) -> Bools:
    """Mark the lines that share any moment with another of their survey, as when a clock has jumped back."""
    order = np.lexsort((lines.start_time, lines.survey.codes))
    shared = np.zeros(len(lines), bool)
    for own in np.split(order, run_starts(lines.survey.codes[order])[1:]):
        start, end = lines.start_time[own], lines.end_time[own]
        shared[own[1:]] = start[1:] <= np.fmax.accumulate(end)[:-1]
        shared[own[:-1]] |= end[:-1] >= start[1:]
    return shared
