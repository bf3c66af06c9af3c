"""A site is a place on a line, and a tie is a pair of sites whose values should agree."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Self

import numpy as np

from levelnet.crossings.table import Crossings, Misties
from levelnet.tracks.lines import NOT_A_TIME, Lines
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Floats, Ints, Times


class Kind(IntEnum):
    CROSSING = 0
    #: A stretch of line against a grid. Side b repeats side a, and takes no correction.
    REFERENCE = 1


@dataclass(frozen=True, eq=False)
class Quantity:
    """Something that a term needs to know at each site, and how it is found at each kind of site."""

    name: str
    #: Given the tracks and some samples of their course.
    on_course: Callable[[Tracks, Ints], Floats] | None = None
    #: On sides a and b of the crossings. Without it, ``on_course`` is interpolated to them.
    at_crossings: Callable[[Crossings, Misties], Sequence[Floats]] | None = None
    #: For each whole line, where no samples are at hand.
    on_lines: Callable[[Lines], Floats] | None = None

    @classmethod
    def of_channel(cls, channel: str, factor: float = 1.0) -> Self:
        """Return the quantity that a numeric channel of the tracks holds, times a factor."""
        return cls(channel, lambda own, samples: factor * own.numbers(channel)[own.course.rows[samples]])


@dataclass(frozen=True, eq=False)
class Sites:
    """Places on lines. ``sites[quantity]`` gives one of their quantities, with NaN where it is not known."""

    line: Ints
    distance: Floats
    time: Times
    #: Of the channel that is being levelled.
    value: Floats
    quantities: Mapping[str, Floats]

    @classmethod
    def along(cls, lines: Lines, line: Ints, fraction: float | Floats, wanted: Sequence[Quantity]) -> Self:
        """Return the places a fraction of the way along lines."""
        time = lines.start_time[line] + (lines.end_time - lines.start_time)[line] * fraction
        distance = lines.start[line] + (lines.end - lines.start)[line] * fraction
        found = {item.name: item.on_lines(lines)[line] for item in wanted if item.on_lines}
        return cls(line, distance, time, np.full(len(line), np.nan), found)

    @classmethod
    def on_course(cls, tracks: Tracks, values: Floats, samples: Ints, wanted: Sequence[Quantity]) -> Self:
        """Return samples of the course, given the channel's value on every row."""
        rows = tracks.course.rows[samples]
        time = np.broadcast_to(NOT_A_TIME, len(rows)) if tracks.time is None else tracks.time[rows]
        found = {item.name: item.on_course(tracks, samples) for item in wanted if item.on_course}
        return cls(tracks.line.codes[rows], tracks.course.distance[samples], time, values[rows], found)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        columns = ([getattr(part, item.name) for part in parts] for item in fields(cls)[:-1])
        line, distance, time, value = map(np.concatenate, columns)
        names = dict.fromkeys(name for part in parts for name in part.quantities)
        found = {name: np.concatenate([part[name] for part in parts]) for name in names}
        return cls(line, distance, time, value, found)

    def take(self, rows: Array | slice) -> Self:
        found = {name: column[rows] for name, column in self.quantities.items()}
        return type(self)(self.line[rows], self.distance[rows], self.time[rows], self.value[rows], found)

    def __getitem__(self, quantity: str) -> Floats:
        return self.quantities.get(quantity, np.broadcast_to(np.nan, len(self.line)))


@dataclass(frozen=True, eq=False)
class Ties:
    """Observations that ``mistie + correction(a) - correction(b)`` is zero, give or take noise."""

    a: Sites
    b: Sites
    mistie: Floats
    kind: Ints
    #: The squared gradient of the field, which turns an error in position into a mistie.
    steepness: Floats
    #: The noise that comes from reading a value away from the samples, up to a factor for each kind.
    variance: Floats
    #: The metres of line that each side is the mean of. At a crossing that is none.
    span: Floats

    @classmethod
    def at_crossings(
        cls, crossings: Crossings, misties: Misties, known: Mapping[str, Sequence[Floats]]
    ) -> Self:
        """Return a tie for each crossing. ``known`` holds each quantity on sides a and b."""
        along = [np.nan_to_num(gradient) for gradient in (misties.gradient_a, misties.gradient_b)]
        a, b = (
            Sites(side.line, side.distance, side.time, value, {name: both[k] for name, both in known.items()})
            for k, (side, value) in enumerate([(crossings.a, misties.a), (crossings.b, misties.b)])
        )
        return cls(
            a,
            b,
            misties.mistie,
            np.full(len(crossings), Kind.CROSSING, np.int8),
            along[0] ** 2 + along[1] ** 2,
            np.nan_to_num((along[0] * misties.gap_a) ** 2 + (along[1] * misties.gap_b) ** 2),
            np.zeros(len(crossings)),
        )

    @classmethod
    def none(cls, lines: Lines) -> Self:
        """Return no ties at all."""
        sites = Sites.along(lines, np.empty(0, np.int64), 0.0, ())
        return cls.between(Kind.CROSSING, sites, sites, *np.empty((3, 0)))

    @classmethod
    def between(cls, kind: Kind, a: Sites, b: Sites, mistie: Floats, variance: Floats, span: Floats) -> Self:
        """Return ties of one kind, at which the gradient is not known."""
        return cls(a, b, mistie, np.full(len(mistie), kind, np.int8), np.zeros(len(mistie)), variance, span)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        columns = (np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)[2:])
        return cls(Sites.concatenate([p.a for p in parts]), Sites.concatenate([p.b for p in parts]), *columns)

    def take(self, rows: Array) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        columns = (getattr(self, item.name)[rows] for item in fields(self)[2:])
        return type(self)(self.a.take(rows), self.b.take(rows), *columns)

    def __len__(self) -> int:
        return len(self.mistie)


def pair_keys(a: Ints, b: Ints) -> Ints:
    """Return one number for each unordered pair."""
    return np.asarray((np.minimum(a, b).astype(np.int64) << 32) + np.maximum(a, b))


def components(a: Ints, b: Ints, count: int) -> Ints:
    """Return a label for each of ``count`` lines or surveys, the same for all that the pairs connect."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(a), bool), (a.astype(np.int32), b.astype(np.int32))), (count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])
