"""The course that each survey took: its rows in order, distance along it, its sampling and its stations."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from levelnet.tracks.labels import run_starts
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Array, Bools, Floats, Ints, Times
from levelnet_grid.base.parallel import in_parallel

if TYPE_CHECKING:
    from levelnet.tracks.table import Tracks

#: The key in a survey's metadata which says that its lines were cut from one unbroken track.
CONTINUOUS = "continuous_track"
#: The key which says that its rows are scattered points. Nothing joins them, and none is under way.
NO_TRACK = "no_track"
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
            header = tracks.metadata.get(tracks.survey.names[tracks.survey.codes[own[0]]], {})
            line = None if header.get(CONTINUOUS) else tracks.line.codes
            step, on_station[first:stop] = _step_and_stations(tracks, own, line, distance[first:stop])
            on_station[first:stop] |= bool(header.get(NO_TRACK))
            return step

        return cls(rows, starts, distance, on_station, np.array(in_parallel(measure, pairwise(starts))))

    def ordered(self, column: Array) -> Array:
        """Return a column of the tracks in this order. It may be the column itself: do not change it."""
        return column if self._as_read and len(column) == len(self.rows) else column[self.rows]

    @cached_property
    def _as_read(self) -> bool:
        return bool((self.rows[1:] > self.rows[:-1]).all())

    def spans(self) -> list[slice]:
        """Return each survey's part of the arrays."""
        return [slice(first, stop) for first, stop in pairwise(self.starts)]


def has_position(tracks: "Tracks") -> Bools:
    """Mark the rows that have a position."""
    return np.asarray(np.isfinite(tracks.x) & np.isfinite(tracks.y))


def seconds(times: Times | None) -> Floats:
    """Return time stamps as seconds from 1970, NaN where there is none."""
    assert times is not None
    stamps = times.astype("datetime64[ns]", copy=False)
    whole, part = np.divmod(stamps.view(np.int64), 1_000_000_000)
    return np.where(np.isnat(stamps), np.nan, whole + part / 1e9)


def usual_gap_limit(steps: Floats) -> float:
    """Return the longest step between samples, in distance or time, that is not a gap."""
    moving = steps[steps > 0]
    if not len(moving):
        return 0.0
    ranks = [(len(moving) - 1) // 2, (len(moving) - 1) * 9 // 10]
    median, long = np.sort(moving)[ranks]
    return float(max(10 * median, 3 * long))


def joined_to_next(tracks: "Tracks") -> Bools:
    """For each row of the course, tell whether the track runs on to the next.

    It does within a line, and from line to line where they were cut from one track. It does not
    between lines that the file names, since nothing says that the ship sailed from one to the other.
    """
    course = tracks.course
    line = course.ordered(tracks.line.codes)
    joined = np.zeros(len(line), bool)
    joined[:-1] = line[1:] == line[:-1]
    for name, span in zip(tracks.survey.names, course.spans(), strict=True):
        header = tracks.metadata.get(name, {})
        if header.get(NO_TRACK):
            joined[span] = False
        elif header.get(CONTINUOUS):
            joined[span][:-1] = True
    return joined


def _sailing_order(tracks: "Tracks") -> Ints:
    rows = np.flatnonzero(has_position(tracks))
    survey = tracks.survey.codes[rows]
    if (survey[1:] < survey[:-1]).any():
        rows = rows[np.argsort(survey, kind="stable")]
    line = tracks.line.codes[rows]
    runs = np.diff(run_starts(line), append=len(line))
    # Lines recorded at once, or a table sorted by another column, come with their rows interleaved.
    if len(runs) > len(tracks.line.names) and np.median(runs) < 2:
        rows = rows[np.lexsort((line, tracks.survey.codes[rows]))]
    return rows


def _step_and_stations(
    tracks: "Tracks", rows: Ints, line: Ints | None, distance: Floats
) -> tuple[float, Bools]:
    """Fill in the distance. Find the usual step under way, and the samples that wander about one spot."""
    space = geodesy.to_space(tracks.x[rows], tracks.y[rows], tracks.crs)
    steps = geodesy.arc_lengths(np.diff(space), tracks.crs)
    np.cumsum(steps, out=distance[1:])
    # A fix is a sample at which the position has changed.
    fixes = np.flatnonzero(np.append(True, steps > 0))
    count = len(fixes)
    repeats, waiting = np.diff(fixes, append=len(rows)), np.zeros(count, bool)
    if count < len(rows):
        # A position may be updated less often than the sensor is read; a far longer wait is a station.
        waiting = repeats >= max(_WINDOW, 10 * np.median(repeats))
    if count <= _WINDOW:
        return float(np.median(np.diff(distance[fixes]))) if count > 1 else 0.0, np.repeat(waiting, repeats)
    at, along = (space, distance) if count == len(rows) else (space[:, fixes], distance[fixes])
    made_good = np.linalg.norm(at[:, _WINDOW:] - at[:, :-_WINDOW], axis=0)
    sailed = along[_WINDOW:] - along[:-_WINDOW]
    straight = np.sort(sailed[made_good > 0.9 * sailed])
    step = float(straight[len(straight) // 2] if len(straight) else np.median(sailed)) / _WINDOW
    first = np.flatnonzero(made_good < 2.5 * step)
    # A short zigzag of nothing but corners is a sparse track, and no station.
    if len(first) and (len(straight) or count > _LONGEST_ZIGZAG):
        first = first[made_good[first] < 0.6 * sailed[first]]
        if line is not None:
            first = first[line[rows[fixes[first]]] == line[rows[fixes[first + _WINDOW]]]]
        for batch in np.array_split(first, len(first) // 100_000 + 1):
            window = batch[:, None] + np.arange(_WINDOW + 1)
            diagonal = np.linalg.norm(np.ptp(space[:, fixes[window]], axis=2), axis=0)
            waiting[window[diagonal < 2.5 * step]] = True
    return step, waiting if count == len(rows) else np.repeat(waiting, repeats)
