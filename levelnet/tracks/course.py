"""The course that each survey took: its rows in order, distance along it, its sampling and its stations."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from levelnet.tracks import geodesy
from levelnet.tracks.labels import run_starts
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.parallel import in_parallel

if TYPE_CHECKING:
    from levelnet.tracks.table import Tracks

#: The key in a survey's metadata which says that its lines were cut from one unbroken track.
CONTINUOUS = "continuous_track"
_WINDOW = 12
_LONGEST_ZIGZAG = 200


@dataclass(frozen=True, eq=False)
class Course:
    """Rows that have a position, survey by survey, in the order in which they were recorded."""

    #: Index into the tracks. Every other array of this length follows this order.
    rows: Ints
    #: Survey ``k`` holds ``rows[starts[k]:starts[k + 1]]``.
    starts: Ints
    #: Metres from the survey's first sample, jumps between lines included.
    distance: Floats
    on_station: Bools
    #: For each survey, the usual metres between samples under way.
    step: Floats

    @classmethod
    def of(cls, tracks: "Tracks") -> Self:
        rows = _sailing_order(tracks)
        starts = np.searchsorted(tracks.survey.codes[rows], np.arange(len(tracks.survey.names) + 1))
        distance, on_station = np.zeros(len(rows)), np.zeros(len(rows), bool)

        def measure(span: tuple[int, int]) -> float:
            first, stop = span
            if stop - first < 2:
                return 0.0
            own = rows[first:stop]
            space = geodesy.to_space(tracks.x[own], tracks.y[own], tracks.crs)
            steps = geodesy.arc_lengths(np.diff(space), tracks.crs)
            np.cumsum(steps, out=distance[first + 1 : stop])
            unbroken = tracks.metadata.get(tracks.survey.names[tracks.survey.codes[own[0]]], {}).get(
                CONTINUOUS
            )
            line = np.zeros(len(own), np.int32) if unbroken else tracks.line.codes[own]
            step, on_station[first:stop] = _step_and_stations(space, steps, distance[first:stop], line)
            return step

        return cls(rows, starts, distance, on_station, np.array(in_parallel(measure, pairwise(starts))))

    def spans(self) -> list[slice]:
        """Return each survey's part of the arrays."""
        return [slice(first, stop) for first, stop in pairwise(self.starts)]


def usual_gap_limit(steps: Floats) -> float:
    """Return the longest step between samples, in distance or time, that is not a gap."""
    moving = steps[steps > 0]
    if not len(moving):
        return 0.0
    median, long = np.percentile(moving, [50, 90], method="lower")
    return float(max(10 * median, 3 * long))


def joined_to_next(tracks: "Tracks") -> Bools:
    """For each row of the course, tell whether the track runs on to the next.

    It does within a line, and from line to line where they were cut from one track. It does not
    between lines that the file names, since nothing says that the ship sailed from one to the other.
    """
    course = tracks.course
    line = tracks.line.codes[course.rows]
    joined = np.zeros(len(line), bool)
    joined[:-1] = line[1:] == line[:-1]
    for name, span in zip(tracks.survey.names, course.spans(), strict=True):
        if tracks.metadata.get(name, {}).get(CONTINUOUS):
            joined[span][:-1] = True
    return joined


def _sailing_order(tracks: "Tracks") -> Ints:
    rows = np.flatnonzero(np.isfinite(tracks.x) & np.isfinite(tracks.y))
    survey = tracks.survey.codes[rows]
    if (survey[1:] < survey[:-1]).any():
        rows = rows[np.argsort(survey, kind="stable")]
    line = tracks.line.codes[rows]
    runs = np.diff(run_starts(line), append=len(line))
    # Lines recorded at once, or a table sorted by another column, come with their rows interleaved.
    if len(runs) > len(tracks.line.names) and np.median(runs) < 2:
        rows = rows[np.lexsort((line, tracks.survey.codes[rows]))]
    return rows


def _step_and_stations(space: Floats, steps: Floats, distance: Floats, line: Ints) -> tuple[float, Bools]:
    """Find the usual step under way, and the samples of each line that wander about one spot."""
    fixes = np.flatnonzero(np.append(True, steps > 0))
    repeats = np.diff(fixes, append=len(distance))
    # A position may simply be updated less often than the sensor is read; a far longer wait is a station.
    waiting = repeats >= max(_WINDOW, 10 * np.median(repeats))
    if len(fixes) <= _WINDOW:
        return float(np.median(steps[steps > 0])) if len(fixes) > 1 else 0.0, np.repeat(waiting, repeats)
    if len(fixes) < len(distance):
        space, distance, line = space[:, fixes], distance[fixes], line[fixes]
    chords = space[:, _WINDOW:] - space[:, :-_WINDOW]
    made_good = np.sqrt(np.einsum("in,in->n", chords, chords))
    sailed = distance[_WINDOW:] - distance[:-_WINDOW]
    straight = made_good > 0.9 * sailed
    step = float(np.median(sailed[straight] if straight.any() else sailed)) / _WINDOW
    # A short zigzag of nothing but corners is a sparse track, and no station.
    possible = (line[_WINDOW:] == line[:-_WINDOW]) & (straight.any() or len(fixes) > _LONGEST_ZIGZAG)
    first = np.flatnonzero(possible & (made_good < 0.6 * sailed) & (made_good < 2.5 * step))
    windows = np.lib.stride_tricks.sliding_window_view(space, _WINDOW + 1, axis=1)
    for batch in np.array_split(first, len(first) // 100_000 + 1):
        spread = np.linalg.norm(np.ptp(windows[:, batch], axis=2), axis=0)
        waiting[batch[spread < 2.5 * step, None] + np.arange(_WINDOW + 1)] = True
    return step, np.repeat(waiting, repeats)
