"""The Brief Line Report and the Production Summary (Fugro's Appendices 1 and 3)."""

import numpy as np

from levelnet.adjustment.results.outcomes import Adjustment, Levelling
from levelnet.report.text import dates_and_times, decimals_for, described, fixed, fixed_all, footer, names_of
from levelnet.tracks.course import usual_gap_limit
from levelnet.tracks.labels import run_starts
from levelnet.tracks.lines import Lines
from levelnet.tracks.scheduler import per_line
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.tables import fixed_width


def line_report(result: Adjustment) -> str:
    """Return both appendices. The Production Summary needs line data."""
    parts = [_brief_line_report(result.crossings.lines)]
    if isinstance(result, Levelling):
        parts.append(_production_summary(result))
    return "\n\n\n".join(parts) + "\n" + footer(result.provenance)


def _brief_line_report(lines: Lines) -> str:
    heading = [
        ["LCT", "Num", "Start Date", "Time", "Start", "End Date", "Time", "End", "Line"],
        ["Line#", "Pts", "YYYY/MM/DD", "HHMMSS", "Shot", "YYYY/MM/DD", "HHMMSS", "Shot", "Name"],
    ]
    rows = zip(
        range(1, len(lines) + 1),
        fixed_all(lines.points, 0),
        *dates_and_times(lines.start_time),
        fixed_all(lines.start_shot, 0),
        *dates_and_times(lines.end_time),
        fixed_all(lines.end_shot, 0),
        names_of(lines),
        strict=True,
    )
    return "Brief Line Report\n\n" + fixed_width([*heading, *rows], left=0)


def _production_summary(result: Levelling) -> str:
    tracks, lines = result.tracks, result.crossings.lines
    titles, labels, totals = [], [], []
    columns: list[list[str]] = []
    for name, channel in result.channels.items():
        low, high, metres = per_line(_coverage, tracks, name)
        decimals = decimals_for(channel)
        titles += [name, "", ""]
        labels += ["Minimum", "Maximum", "Kilometer"]
        columns += [fixed_all(low, decimals), fixed_all(high, decimals), fixed_all(metres / 1000)]
        totals += [
            fixed(np.nanmin(low), decimals),
            fixed(np.nanmax(high), decimals),
            fixed(metres.sum() / 1000),
        ]
    rows = zip(range(1, len(lines) + 1), names_of(lines), *columns, strict=True)
    return "\n\n".join(
        [
            "Survey Data Production Summary",
            "Channels Selected:\n"
            + "\n".join(f"  {described(channel)}" for channel in result.channels.values()),
            fixed_width([["LCT", "Line", *titles], ["Line#", "Name", *labels], *rows], left=0),
            "Survey Kilometer Summary:",
            fixed_width([titles, labels, totals], left=0),
            f"Total Navigation Data (Kilometers): {fixed(lines.length.sum() / 1000)}",
        ]
    )


def _coverage(tracks: Tracks, channel: str) -> tuple[Floats, Floats, Floats]:
    """Return each line's least and greatest value, and its metres with data, gaps apart."""
    course, count, readings = tracks.course, len(tracks.lines), tracks.numbers(channel)
    low, high, metres = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count)
    for span in course.spans():
        held = np.isfinite(readings[course.rows[span]])
        rows, steps = course.rows[span][held], np.diff(course.distance[span][held], prepend=0)
        values, line = readings[rows], tracks.line.codes[rows]
        starts = run_starts(line)
        steps[starts] = 0
        steps[steps > usual_gap_limit(steps)] = 0
        np.fmin.at(low, line[starts], np.minimum.reduceat(values, starts))
        np.fmax.at(high, line[starts], np.maximum.reduceat(values, starts))
        np.add.at(metres, line[starts], np.add.reduceat(steps, starts))
    return low, high, metres
