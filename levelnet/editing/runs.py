"""Unbroken runs of samples. Whatever works along a track works within them, and so never across a gap."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np

from levelnet.tracks.course import CONTINUOUS, seconds
from levelnet.tracks.labels import run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints, Times
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Check
from levelnet_grid.base.quantities import parse_duration, parse_length

#: "either" is time in the surveys that have it, and distance in the rest.
Along: TypeAlias = Literal["time", "distance", "either"]

#: A step is a gap if it is this many times as long as most of the steps about it.
_GAP_RATIO = 3.0


def parse_span(text: object, crs: str = "local") -> tuple[Along, float]:
    """Read a positive duration as seconds, or a length as metres. It must have a unit."""
    if isinstance(text, str) and text.strip()[-1:].isalpha():
        try:
            if (duration := parse_duration(text)) > 0:
                return "time", duration
        except InputError:
            try:
                return "distance", parse_length(text).metres(crs)
            except InputError:
                pass
    raise InputError(f"'{text}' must be a positive duration or length with its unit, as in 240s or 2km.")


def parse_period(text: object) -> float:
    """Read a positive duration as seconds."""
    if (duration := parse_duration(text)) <= 0:
        raise InputError(f"'{text}' must be a duration greater than zero.")
    return duration


SpanLike: TypeAlias = Annotated[str, Check(parse_span, "DURATION|LENGTH")]
PeriodLike: TypeAlias = Annotated[str | float, Check(parse_period, "DURATION")]


def in_time(span: object) -> bool:
    """Tell whether a span, or any of the spans given line by line, is a duration."""
    return any(
        parse_span(each)[0] == "time" for each in (span.values() if isinstance(span, dict) else [span])
    )


def stamps_of(since_1970: Floats) -> Times:
    """Return seconds from 1970 as time stamps, to the microsecond."""
    return np.rint(since_1970 * 1e6).astype("datetime64[us]").astype("datetime64[ns]")


@dataclass(frozen=True, eq=False)
class Runs:
    """Samples in the order of recording, cut at gaps, at reversals and at the ends of lines and surveys."""

    #: Index into the tracks. The other arrays of this length follow this order.
    rows: Ints
    #: Seconds from 1970, or metres along the track.
    axis: Floats
    #: Run ``k`` holds ``rows[starts[k]:starts[k + 1]]``.
    starts: Ints
    #: The number of rows in the tracks.
    size: int

    @classmethod
    def of(
        cls,
        tracks: Tracks,
        present: Bools | None,
        along: Along,
        *,
        max_gap: float | None = None,
        across_lines: bool = False,
        reversals: bool = True,
    ) -> Self:
        """Take the rows that are present. Without ``max_gap``, gaps are judged by the sampling nearby."""
        axis = _axis(tracks, along)
        rows = recording_order(tracks)
        wanted = np.isfinite(axis) if present is None else np.isfinite(axis) & present
        rows = rows if wanted.all() else rows[wanted[rows]]
        axis, survey = axis[rows], tracks.survey.codes[rows]
        steps = np.diff(axis)
        cut = survey[1:] != survey[:-1]
        if not across_lines:
            apart = np.array([not tracks.metadata.get(n, {}).get(CONTINUOUS) for n in tracks.survey.names])
            turns = run_starts(tracks.line.codes[rows])[1:]
            cut[turns[apart[survey[turns]]] - 1] = True
        if reversals:
            cut |= steps < 0
        cut |= gaps_among(np.where(cut, 0, steps)) if max_gap is None else steps > max_gap * (1 + 1e-6)
        starts = np.r_[0, np.flatnonzero(cut) + 1, len(rows)] if len(rows) else np.zeros(1, int)
        return cls(rows, axis, starts, len(tracks))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def spans(self) -> list[slice]:
        return [slice(first, stop) for first, stop in pairwise(self.starts.tolist())]

    @cached_property
    def run(self) -> Ints:
        """The run of each sample."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """Where each run begins and ends on the axis."""
        return self.axis[self.starts[:-1]], self.axis[self.starts[1:] - 1]

    @property
    def from_end(self) -> Floats:
        """How far each sample is from the nearer end of its run."""
        return np.asarray(np.minimum(self.axis - self.ends[0][self.run], self.ends[1][self.run] - self.axis))

    def as_column(self, values: Floats, fill: float = np.nan) -> Floats:
        """Return a column of the tracks from one value for each sample."""
        column = np.full(self.size, fill, values.dtype)
        column[self.rows] = values
        return column

    def at(self, values: Floats, places: Floats, run: Ints | None = None) -> Floats:
        """Interpolate at a place for each sample, or for each of ``run``. Beyond that run gives NaN."""
        if not len(self):
            return np.full(len(places), np.nan)
        run = self.run if run is None else run
        first, last = self.ends
        # Laid end to end with a space between, the runs share one rising axis.
        origin = np.cumsum(last - first + 1) - (last - first)
        held = places.clip(first[run], last[run])
        found = np.interp(
            held - first[run] + origin[run], self.axis - first[self.run] + origin[self.run], values
        )
        return np.where(np.abs(held - places) < 1e-5, found, np.nan)

    def slope(self, values: Floats, window: float | Floats | None = None) -> Floats:
        """Return the rate of change between each sample's neighbours, or over a window about it."""
        with np.errstate(invalid="ignore", divide="ignore"):
            if window is None:
                after, before = np.arange(1, len(values) + 1), np.arange(-1, len(values) - 1)
                after[self.starts[1:] - 1] -= 1
                before[self.starts[:-1]] += 1
                rise, length = values[after] - values[before], self.axis[after] - self.axis[before]
            else:
                low = np.maximum(self.axis - window / 2, self.ends[0][self.run])
                high = np.minimum(self.axis + window / 2, self.ends[1][self.run])
                rise, length = self.at(values, high) - self.at(values, low), high - low
            return np.where(length > 0, rise / length, np.nan)

    def onto(self, values: Floats, tracks: Tracks, along: Along) -> Floats:
        """Return a column in which the rows passed over within a run are interpolated too."""
        column = self.as_column(values)
        if 0 < len(self.rows) < self.size:
            order = recording_order(tracks)
            before = (np.cumsum(self.as_column(np.ones(len(self.rows), bool), False)[order]) - 1).clip(0)
            run = self.run[before]
            rank = np.empty(self.size, np.intp)
            rank[order] = np.arange(self.size)
            first, last = rank[self.rows[self.starts[:-1]]], rank[self.rows[self.starts[1:] - 1]]
            between = np.isnan(column[order]) & (rank[order] > first[run]) & (rank[order] < last[run])
            rows = order[between]
            column[rows] = self.at(values, _axis(tracks, along)[rows], run[between])
        return column


def gaps_among(steps: Floats) -> Bools:
    """Mark the steps that are far longer than those about them."""
    gaps, moving = np.zeros(len(steps), bool), steps > 0
    lengths = steps[moving]
    if len(lengths) and lengths.max() > _GAP_RATIO * lengths.min():
        gaps[moving] = lengths > _GAP_RATIO * (1 + 1e-4) * running_rank(lengths, 21, 0.7)
    return gaps


def running_rank(values: Floats, size: int, quantile: float = 0.5) -> Floats:
    """Return the running median, or another quantile, of values that hold no NaN."""
    from scipy.ndimage import rank_filter

    if len(values) <= size:
        return np.full(len(values), np.quantile(values, quantile, method="lower") if len(values) else 0.0)
    return np.asarray(rank_filter(values, int(quantile * (size - 1)), size, mode="mirror"))


def recording_order(tracks: Tracks) -> Ints:
    """Return every row, survey by survey, with lines that were recorded at once taken apart."""
    survey, line = tracks.survey.codes, tracks.line.codes
    lengths = np.diff(run_starts(line), append=len(line))
    if len(lengths) > len(tracks.line.names) and np.median(lengths) < 2:
        return np.lexsort((line, survey))
    return np.argsort(survey, kind="stable") if (survey[1:] < survey[:-1]).any() else np.arange(len(survey))


def _axis(tracks: Tracks, along: Along) -> Floats:
    axis = (
        np.full(len(tracks), np.nan) if along == "distance" or tracks.time is None else seconds(tracks.time)
    )
    if along != "time" and np.isnan(axis).any():
        timed = np.bincount(tracks.survey.codes, np.isfinite(axis), len(tracks.survey.names)) > 0
        if not timed.all():
            course = tracks.course
            untimed = ~timed[tracks.survey.codes[course.rows]]
            axis[course.rows[untimed]] = course.distance[untimed]
    return axis
