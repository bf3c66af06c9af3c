"""Cut continuous tracks into near-straight lines."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from levelnet.editing.kernels import mark_turns
from levelnet.editing.passes import flight_channel, separate_passes
from levelnet.tracks.course import CONTINUOUS, usual_gap_limit
from levelnet.tracks.labels import Labels, run_starts
from levelnet.tracks.table import SHORT_LINE, Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import counted
from levelnet_grid.base.options import Between, Count
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.quantities import DurationLike, LengthLike, parse_duration, parse_length
from levelnet_grid.base.steps import step

#: A turn must leave the line by this many times the usual scatter of the positions.
_JITTERS = 6.0
_MOST_PROBES = 2000


@step(adds=lambda options: [SHORT_LINE] if options["min_length"] or options["min_samples"] else [])
def split_lines(
    tracks: Tracks,
    *,
    max_turn: Annotated[float, Between(1, 180)] = 20.0,
    split_gap: LengthLike | Literal["auto"] | None = "auto",
    split_pause: DurationLike | Literal["auto"] | None = "auto",
    min_length: LengthLike | None = None,
    min_samples: Count = 0,
    flight_column: str | None = "auto",
) -> Tracks:
    """Return the tracks with each survey cut into near-straight lines, at turns, gaps and stations.

    Lines that the file names are kept, but one flown twice becomes two, as in ``1020`` and ``1020#2``.
    New lines are named after their survey, as in ``v3305-012``. No row is dropped: lines under a minimum
    are flagged in the channel ``short_line``, which keeps them out of crossings and grids.

    Parameters
    ----------
    tracks
        The line data, with or without time stamps.
    max_turn
        A change of course of more than this many degrees starts a new line.
    split_gap
        A step between samples longer than this starts a new line. 'auto' is about ten usual steps.
    split_pause
        A wait between samples longer than this starts a new line. 'auto' is about ten usual intervals.
    min_length
        Flag lines shorter than this.
    min_samples
        Flag lines with fewer samples than this.
    flight_column
        The channel of the flight number. 'auto' looks for a name such as flight, and goes by pauses too.

    Examples
    --------
    >>> x, y = [*range(50), *[50] * 50], [*[0] * 50, *range(50)]
    >>> split_lines(Tracks.from_arrays(x, y, survey="s", crs="local")).line.names
    ('s-001', 's-002')
    """
    options = {
        "max_turn": max_turn,
        "split_gap": split_gap,
        "split_pause": split_pause,
        "min_length": min_length,
        "min_samples": min_samples,
        "flight_column": flight_column,
    }
    cut, short = None, None
    if "" in tracks.line.names:
        named = sum(name != "" for name in tracks.line.names)
        tracks = _cut(tracks, max_turn, split_gap, split_pause)
        cut = len(tracks.line.names) - named
    before = len(tracks.line.names)
    tracks = separate_passes(tracks, flight_channel(tracks, flight_column))
    passes = len(tracks.line.names) - before
    if min_length is not None or min_samples:
        lines = tracks.lines
        least = 0.0 if min_length is None else parse_length(min_length).metres(tracks.crs)
        too_short = (lines.points < min_samples) | (lines.length < least)
        tracks = tracks.with_channel(SHORT_LINE, too_short[tracks.line.codes], derived=True)
        short = int(too_short.sum()), int(lines.points[too_short].sum())
    summary = split_summary(passes, cut, short)
    return tracks.recorded("split_lines", options, summary) if summary else tracks


def split_summary(passes: int, cut: int | None, short: tuple[int, int] | None) -> str:
    """Say how many lines were cut, and how many lines and points were flagged. None is work not done."""
    said = [f"Kept apart {counted(passes, 'later run')} of lines flown more than once."] if passes else []
    if cut is not None:
        said.append(f"Cut the tracks into {counted(cut, 'line')}.")
    if short is not None:
        said.append(f"Flagged {counted(short[0], 'short line')}, holding {counted(short[1], 'point')}.")
    return " ".join(said)


def _cut(tracks: Tracks, max_turn: float, gap: str | float | None, pause: str | float | None) -> Tracks:
    course = tracks.course
    unnamed = np.array([name == "" for name in tracks.line.names])
    spans = course.spans()
    heads = run_starts(tracks.line.codes)
    surveys = np.flatnonzero(np.bincount(tracks.survey.codes[heads], unnamed[tracks.line.codes[heads]]))
    found = in_parallel(lambda survey: _line_starts(tracks, survey, max_turn, gap, pause), surveys.tolist())
    codes, names = tracks.line.codes.copy(), list(tracks.line.names)
    metadata = dict(tracks.metadata)
    taken = set(names)
    for survey, starts in zip(surveys, found, strict=True):
        name, rows = tracks.survey.names[survey], course.rows[spans[survey]]
        mine = unnamed[codes[rows]]
        numbers = np.cumsum(starts[mine])
        codes[rows[mine]] = len(names) + numbers - 1
        fresh = [f"{name}-{number:03d}" for number in range(1, int(numbers.max(initial=0)) + 1)]
        names += [f"{label}+" if label in taken else label for label in fresh]
        metadata[name] = {**metadata.get(name, {}), CONTINUOUS: True}
    if len(course.rows) < len(tracks):
        _place_rows_without_position(tracks, codes, names)
    cut = replace(tracks, line=Labels(codes, tuple(names)).renumbered(), metadata=metadata)
    vars(cut)["course"] = course
    return cut


def _place_rows_without_position(tracks: Tracks, codes: Ints, names: list[str]) -> None:
    """Give each such row the line of the last row in its survey that has one, or else of the next."""
    for code in [code for code, name in enumerate(tracks.line.names) if name == ""]:
        rows = np.flatnonzero(tracks.line.codes == code)
        placed = np.flatnonzero(codes[rows] != code)
        if len(placed):
            before = (np.searchsorted(placed, np.arange(len(rows)), side="right") - 1).clip(0)
            codes[rows] = codes[rows[placed[before]]]
        else:
            names[code] = f"{tracks.survey.names[tracks.survey.codes[rows[0]]]}-000"


def _line_starts(
    tracks: Tracks, survey: int, max_turn: float, gap: str | float | None, pause: str | float | None
) -> Bools:
    """Mark the samples of one survey's course that begin a line."""
    course = tracks.course
    span = slice(course.starts[survey], course.starts[survey + 1])
    rows, waiting, steps = course.rows[span], course.on_station[span], np.diff(course.distance[span])
    starts = np.zeros(len(rows), bool)
    if not len(rows):
        return starts
    starts[run_starts(waiting, tracks.line.codes[rows])] = True
    under_way = ~(waiting[1:] & waiting[:-1])
    if gap is not None:
        limit = usual_gap_limit(steps[under_way]) if gap == "auto" else parse_length(gap).metres(tracks.crs)
        starts[1:] |= under_way & (steps > limit)
    if pause is not None and tracks.time is not None:
        waits = np.abs(np.diff(tracks.time[rows]) / np.timedelta64(1, "s"))
        starts[1:] |= waits > (usual_gap_limit(waits) if pause == "auto" else parse_duration(pause))
    firsts = np.flatnonzero(starts)
    lasts = np.append(firsts[1:], len(rows)) - 1
    moving = ~waiting[firsts]
    space = geodesy.to_space(tracks.x[rows], tracks.y[rows], tracks.crs)
    # Just under one step, so that a turn onto a line one sample away still shows.
    tolerance = max(0.9 * float(course.step[survey]), _JITTERS * _jitter(space))
    mark_turns(space, firsts[moving], lasts[moving], tolerance, float(np.cos(np.radians(max_turn))), starts)
    return starts


def _jitter(space: Floats) -> float:
    """Return the median scatter of positions across the track, from rounding or noise.

    That is the same over short chords and long ones. A track that bends leaves a long chord by far more,
    and then there is no jitter to speak of.
    """
    fixes = np.flatnonzero(np.append(True, (space[:, 1:] != space[:, :-1]).any(axis=0)))
    if len(fixes) < 200:
        return 0.0
    middle = np.arange(24, len(fixes) - 24, len(fixes) // _MOST_PROBES + 1)
    here = space.take(fixes[middle], axis=1)

    def off_chord(reach: int) -> float:
        behind, ahead = (space.take(fixes[middle + way * reach], axis=1) for way in (-1, 1))
        offset, chord = here - behind, ahead - behind
        along = (offset * chord).sum(axis=0) / (chord * chord).sum(axis=0).clip(1e-24)
        return float(np.median(np.sqrt(np.square(offset - along * chord).sum(axis=0))))

    short, long = off_chord(5), off_chord(23)
    return short if long < 2 * short else 0.0
