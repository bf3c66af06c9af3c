"""Read a line's time, heading, speed and values at places between its samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Self, TypeAlias

import numpy as np

from levelnet.crossings.interpolation import Interpolation, read_between
from levelnet.crossings.polyline import Polyline
from levelnet.crossings.table import Columns, Side
from levelnet.tracks.course import joined_to_next, usual_gap_limit
from levelnet.tracks.labels import run_starts
from levelnet.tracks.lines import NOT_A_TIME
from levelnet.tracks.table import SHORT_LINE, Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.options import Check
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.quantities import Length, parse_length

#: Places are read so many at a time, which keeps their windows in the processor's cache.
_BATCH = 8192


def parse_gap_limit(text: object) -> tuple[Length, Length]:
    """Return the bounds of a limit such as 2km:5km. One length is both."""
    first, _, last = text.partition(":") if isinstance(text, str) else (text, "", "")
    return parse_length(first), parse_length(last or first)


GapLimit: TypeAlias = Annotated[str | float, Check(parse_gap_limit, "LENGTH")]


@dataclass(frozen=True, eq=False)
class Places(Columns):
    """Places on the course: a ``fraction`` of the step past a sample, and the samples either side."""

    sample: Ints
    fraction: Floats
    behind: Ints
    ahead: Ints

    def along(self, tracks: Tracks) -> Floats:
        """Return the metres along each survey's track."""
        distance = tracks.course.distance
        here = distance[self.sample]
        return np.asarray(
            here + self.fraction * (distance[np.minimum(self.sample + 1, len(distance) - 1)] - here)
        )


def side_at(tracks: Tracks, places: Places, x: Floats, y: Floats) -> Side:
    """Describe the line at each place. Between two lines of one track, the nearer sample's line counts."""
    course = tracks.course
    here, behind, ahead = (course.rows[at] for at in (places.sample, places.behind, places.ahead))
    following = course.rows[places.sample + (places.fraction > 0)]
    ends = [geodesy.to_space(tracks.x[rows], tracks.y[rows], tracks.crs) for rows in (behind, ahead)]
    time, speed = np.full(len(here), NOT_A_TIME), np.full(len(here), np.nan)
    if tracks.time is not None:
        time = tracks.time[here] + ((tracks.time[following] - tracks.time[here]) * places.fraction).astype(
            "m8[ms]"
        )
        seconds = np.abs((tracks.time[ahead] - tracks.time[behind]) / np.timedelta64(1, "s"))
        np.divide(
            course.distance[places.ahead] - course.distance[places.behind], seconds, speed, where=seconds > 0
        )
    line = tracks.line.codes[np.where(places.fraction > 0.5, following, here)]
    return Side(
        line, places.along(tracks), time, geodesy.headings(ends[1] - ends[0], x, y, tracks.crs), speed
    )


@dataclass(frozen=True, eq=False)
class Profile:
    """One channel along the course: only the samples that have a value, and each survey's gap limit."""

    tracks: Tracks
    #: Index into the course. Samples at one spot are averaged, and the last stands for them.
    samples: Ints
    distance: Floats
    value: Floats
    #: For each sample of the course, which unbroken piece of track it is on.
    piece: Ints
    gap_limits: Floats

    @classmethod
    def of(cls, tracks: Tracks, channel: str, max_gap: str | float | None) -> Self:
        course = tracks.course
        values = course.ordered(tracks.usable(channel))
        samples = np.flatnonzero(np.isfinite(values))
        distance = course.distance
        if len(samples) < len(values):
            distance, values = distance[samples], values[samples]
        joined = joined_to_next(tracks)
        piece = np.cumsum(np.append(False, ~joined[:-1]), dtype=np.int32)
        starts = np.searchsorted(samples, course.starts)

        def usual(survey: int) -> float:
            span = slice(starts[survey], starts[survey + 1])
            own = samples[span]
            under_way = (np.diff(piece[own]) == 0) & ~course.on_station[own[1:]]
            return usual_gap_limit(np.diff(distance[span])[under_way])

        low, high = (np.inf, np.inf) if max_gap is None else (0.0, np.inf)
        if max_gap not in (None, "auto"):
            low, high = (length.metres(tracks.crs) for length in parse_gap_limit(max_gap))
        limits = np.full(len(course.step), low)
        if low < high:
            limits = np.clip(in_parallel(usual, range(len(course.step))), low, high)
        if (distance[1:] == distance[:-1]).any():
            spots = run_starts(piece[samples], distance)
            counts = np.diff(spots, append=len(samples))
            values = np.add.reduceat(values, spots) / counts
            samples, distance = samples[spots + counts - 1], distance[spots]
        return cls(tracks, samples, distance, values, piece, limits)

    def at(self, places: Places, interpolation: Interpolation) -> Floats:
        """Return rows of value, gradient and gap. The value is NaN in a gap longer than the limit."""
        piece, after = self.piece, places.sample + (places.fraction > 0)
        if len(self.samples) < len(piece):
            piece, after = piece[self.samples], np.searchsorted(self.samples, after)
        survey = np.searchsorted(self.tracks.course.starts, places.sample, side="right") - 1
        columns = after, places.along(self.tracks), self.piece[places.sample], self.gap_limits[survey]

        def read(start: int) -> Floats:
            after, where, on_piece, limit = (column[start : start + _BATCH] for column in columns)
            return read_between(
                self.distance, self.value, piece, after, where, on_piece, limit, interpolation
            )

        return np.hstack(in_parallel(read, range(0, max(len(after), 1), _BATCH)))


@dataclass(frozen=True, eq=False)
class Readings:
    """One side of each meeting. It needs only the survey on that side, so surveys can be read apart."""

    side: Side
    #: False where the track turns straight back at a sample, and so has no heading.
    headed: Bools
    #: Whether the line is flagged as short.
    short: Bools
    #: Whether the sample before the crossing is on station, and whether the one after it is as well.
    on_station: Bools
    waiting: Bools
    #: For each channel, rows of value, gradient and gap.
    channels: Mapping[str, Floats]

    @classmethod
    def at(
        cls,
        tracks: Tracks,
        profiles: Mapping[str, Profile],
        places: Places,
        position: tuple[Floats, Floats],
        interpolation: Interpolation,
    ) -> Self:
        side = side_at(tracks, places, *position)
        short = np.zeros(len(tracks.line.names), bool)
        if SHORT_LINE in tracks:
            short[tracks.line.codes[tracks.numbers(SHORT_LINE) == 1]] = True
        channels = {name: profile.at(places, interpolation) for name, profile in profiles.items()}
        on_station = tracks.course.on_station[places.sample]
        waiting = on_station & np.take(tracks.course.on_station, places.sample + 1, mode="clip")
        return cls(side, places.behind != places.ahead, short[side.line], on_station, waiting, channels)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(
            Side.concatenate([part.side for part in parts]),
            np.concatenate([part.headed for part in parts]),
            np.concatenate([part.short for part in parts]),
            np.concatenate([part.on_station for part in parts]),
            np.concatenate([part.waiting for part in parts]),
            {name: np.hstack([part.channels[name] for part in parts]) for name in parts[0].channels},
        )

    def take(self, rows: Ints) -> Self:
        channels = {name: values[:, rows] for name, values in self.channels.items()}
        return type(self)(
            self.side.take(rows),
            self.headed[rows],
            self.short[rows],
            self.on_station[rows],
            self.waiting[rows],
            channels,
        )


def places_on(polyline: Polyline, vertex: Ints, fraction: Floats) -> Places:
    """Return the places on the course that lie a fraction of the way past vertices."""
    ahead = np.where(polyline.joined[vertex], vertex + 1, vertex)
    behind = np.where((fraction == 0) & (vertex > 0) & polyline.joined[vertex - 1], vertex - 1, vertex)
    start, end = polyline.fraction[vertex], polyline.fraction[ahead]
    moved = start + fraction * (np.where(end > 0, end, 1) - start)
    sample = np.where(moved > 0, polyline.last[vertex], polyline.first[vertex])
    returned = (polyline.x[ahead] == polyline.x[behind]) & (polyline.y[ahead] == polyline.y[behind])
    after = np.where(returned, polyline.last[behind], polyline.first[ahead] + (end > 0))
    return Places(sample, moved, polyline.last[behind], after)
