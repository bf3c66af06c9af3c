"""All that the adjustment asks of the line data. A cluster answers the same, partition by partition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias, TypeVar

import numpy as np

from levelnet.adjustment.model.displacement import displaced
from levelnet.adjustment.model.problem import Correction
from levelnet.adjustment.model.terms.term import Move
from levelnet.adjustment.observations.references import reference_ties
from levelnet.adjustment.observations.stretches import Stretches
from levelnet.adjustment.observations.ties import Quantity, Sites, Ties
from levelnet.adjustment.options import Settings
from levelnet.adjustment.statistics import group_means
from levelnet.crossings.table import Columns, Side
from levelnet.tracks.labels import run_starts
from levelnet.tracks.results import RESULTS, displaced_channels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Bools, Floats, Ints
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.model.raster import Raster

T = TypeVar("T")
#: Whole surveys are worked on in batches of about this many rows, which bounds the memory.
_BATCH = 300_000
Change: TypeAlias = Callable[[Tracks], Floats]

_BATCH = 32_768
_RESULTS = RESULTS[:3]


@dataclass(frozen=True, eq=False)
class Solved:
    """What it takes to correct the rows of one channel."""

    channel: str
    correction: Correction
    #: The standard error that is left in the level.
    error: Correction
    quantities: Sequence[Quantity]
    #: For each survey, how far its readings are out of place; for each line, whether it may not change.
    displacement: Mapping[Move, Floats]
    fixed: Bools
    #: Given the tracks, what undoing the causes that were found adds to each row.
    undoing: Change | None = None

    @property
    def needs_rows(self) -> bool:
        """Whether part of the correction comes from the rows themselves, and so is known only on them."""
        return bool(self.displacement or self.undoing)

    @property
    def needs_slopes(self) -> bool:
        """Whether readings are out of place across the track, where only a grid can give the change."""
        return Move.EAST in self.displacement or Move.NORTH in self.displacement


@dataclass(frozen=True, eq=False)
class Applied(Columns):
    """The correction that each line's rows took: its mean and mean square, and that at either end."""

    mean: Floats
    square: Floats
    start: Floats
    end: Floats
    #: The number of measured values below zero and above it, and of those that changed sign.
    negative: Floats
    positive: Floats
    flipped: Floats

    @classmethod
    def of(cls, tracks: Tracks, channel: str, on_rows: Floats) -> Self:
        codes, points = tracks.line.codes, tracks.lines.points
        mean, square = (np.bincount(codes, values, len(points)) / points for values in (on_rows, on_rows**2))
        start, end = np.full((2, len(points)), np.nan)
        along, line = tracks.course.ordered(on_rows), tracks.course.ordered(codes)
        end[line], start[line[::-1]] = along, along[::-1]
        values = tracks.numbers(channel)
        signs = values < 0, values > 0, values * (values + on_rows) < 0
        return cls(
            mean, square, start, end, *(np.bincount(codes[rows], minlength=len(points)) for rows in signs)
        )


class Rows:
    """The measured ``tracks``, and as ``levelled`` the same with each correction applied so far."""

    def __init__(self, tracks: Tracks) -> None:
        self.tracks = self.levelled = tracks

    def numeric_channels(self) -> list[str]:
        """Return the names of the channels that hold numbers."""
        return [name for name, values in self.tracks.channels.items() if values.dtype.kind in "fiu"]

    def by_line(self, channel: str) -> Array:
        """Return a channel's value on the first row of each line."""
        return self.tracks[channel][np.unique(self.tracks.line.codes, return_index=True)[1]]

    def at_sides(self, quantity: Quantity, sides: Side) -> Floats:
        """Return a quantity that is known along the course, interpolated to sides of crossings."""
        survey = self.tracks.lines.survey.codes[sides.line]

        def read(part: Tracks, surveys: Ints) -> tuple[Ints, Floats]:
            course, rows = part.course, np.flatnonzero(np.isin(survey, surveys))
            values = Sites.on_course(part, part.x, np.arange(len(course.rows)), [quantity])[quantity.name]
            number = {name: k for k, name in enumerate(part.survey.names)}
            local = np.array([number.get(name, -1) for name in self.tracks.survey.names])[survey[rows]]
            group = course.ordered(part.survey.codes)
            return rows, within_groups(group, course.distance, values, local, sides.distance[rows])

        rows, found = map(np.concatenate, zip(*self._in_batches(read, np.unique(survey)), strict=True))
        return np.asarray(found[np.argsort(rows)])

    def from_each_survey(self, work: Callable[[Tracks], dict[str, T]]) -> dict[str, T]:
        """Return what some work finds in whole surveys, by their names."""
        found = self._in_batches(lambda part, _: work(part), np.arange(len(self.tracks.survey.names)))
        return {name: own for part in found for name, own in part.items()}

    def _in_batches(self, work: Callable[[Tracks, Ints], T], surveys: Ints) -> list[T]:
        """Return the work's result for batches of some surveys, given their rows and their numbers here."""
        tracks = self.tracks
        if len(tracks) <= _BATCH or len(tracks.survey.names) == 1:
            return [work(tracks, surveys)]
        # With no survey to read, any one gives a result of the right shape.
        surveys = surveys if len(surveys) else np.zeros(1, np.int64)
        batch = np.cumsum(np.diff(tracks.course.starts)[surveys]) // _BATCH

        def of_batch(own: Ints) -> T:
            chosen = np.isin(np.arange(len(tracks.survey.names)), own)
            return work(tracks.take(chosen[tracks.survey.codes]), own)

        return in_parallel(of_batch, np.split(surveys, run_starts(batch)[1:]))

    def stretches(
        self, channel: str, length: float, quantities: Sequence[Quantity], change: Change | None = None
    ) -> Stretches:
        """Return the line data, with any change, as the means of stretches about ``length`` metres long."""
        values = self.tracks.usable(channel) + (0 if change is None else change(self.tracks))
        return Stretches.of(self.tracks, values, length, quantities)

    def reference_ties(
        self, channel: str, raster: Raster, settings: Settings, quantities: Sequence[Quantity], alone: bool
    ) -> Ties:
        """Return the ties between stretches of line and a grid."""
        return reference_ties(self.tracks, self.tracks.usable(channel), raster, settings, quantities, alone)

    def apply(self, solved: Solved, sides: Side) -> tuple[Applied, Floats]:
        """Correct every row. Return what each line took, and the correction at sides of crossings."""
        on_rows, at_sides = corrected(self.tracks, solved, sides, None)
        kept = self.displaced(solved.channel)
        errors = row_corrections(self.tracks, solved.channel, solved.error, ())
        for name, values in corrected_channels(self.tracks, solved.channel, on_rows, errors, kept).items():
            self.levelled = self.levelled.with_channel(
                name, values, self.tracks.unit(solved.channel), derived=True
            )
        return Applied.of(self.tracks, solved.channel, on_rows), at_sides

    def displaced(self, channel: str) -> dict[str, str]:
        """Return a new name for each input channel that has the name of a result."""
        return displaced_channels(self.tracks, [f"{channel}_{kind}" for kind in _RESULTS], "level")


def corrected_channels(
    tracks: Tracks, channel: str, on_rows: Floats, errors: Floats, kept: Mapping[str, str]
) -> dict[str, Floats]:
    """Return the channels that levelling adds, after those that are ``kept`` under a new name."""
    results = on_rows, tracks.numbers(channel) + on_rows, np.where(np.isnan(on_rows), np.nan, errors)
    added = {f"{channel}_{kind}": values for kind, values in zip(_RESULTS, results, strict=True)}
    return {new: tracks[old] for old, new in kept.items()} | added


def corrected(tracks: Tracks, solved: Solved, sides: Side, surface: Raster | None) -> tuple[Floats, Floats]:
    """Return the whole correction on every row, and at sides of crossings."""
    on_rows = row_corrections(tracks, solved.channel, solved.correction, solved.quantities)
    if solved.undoing is not None:
        on_rows += solved.undoing(tracks) * ~solved.fixed[tracks.line.codes]
    if (
        solved.displacement
        and np.isfinite((values := tracks.usable(solved.channel))[tracks.course.rows]).any()
    ):
        levelled = values + on_rows if surface is None else surface
        on_rows += displaced(tracks, solved.channel, solved.displacement, solved.fixed, levelled)
    return on_rows, interpolated(tracks, tracks.course.ordered(on_rows), sides)


def row_corrections(
    tracks: Tracks, channel: str, correction: Correction, quantities: Sequence[Quantity]
) -> Floats:
    """Return the correction on every row. A row with no position takes that of the middle of its line."""
    course, values = tracks.course, tracks.numbers(channel)
    found = np.full(len(tracks), np.nan)

    def fill(start: int) -> None:
        samples = np.arange(start, min(start + _BATCH, len(course.rows)))
        found[course.rows[samples]] = correction(Sites.on_course(tracks, values, samples, quantities))

    in_parallel(fill, range(0, len(course.rows), _BATCH))
    if len(course.rows) < len(tracks):
        rows = np.flatnonzero(np.isnan(found))
        line, count = tracks.line.codes[rows], len(tracks.lines)
        placed = Sites.on_course(tracks, values, np.arange(len(course.rows)), quantities)
        means = {name: group_means(placed.line, placed[name], count)[line] for name in placed.quantities}
        middles = Sites.along(tracks.lines, line, 0.5, ())
        found[rows] = correction(replace(middles, value=values[rows], quantities=means))
    return found


def interpolated(tracks: Tracks, on_course: Floats, side: Side) -> Floats:
    """Return values at sides of crossings, from a value or a row of them at each sample of the course."""
    if not len(side.line):
        return np.empty((0, *on_course.shape[1:]))
    course = tracks.course
    survey = course.ordered(tracks.survey.codes)
    return within_groups(
        survey, course.distance, on_course, tracks.lines.survey.codes[side.line], side.distance
    )


def within_groups(group: Ints, axis: Floats, values: Floats, wanted_group: Ints, wanted: Floats) -> Floats:
    """Interpolate values, or rows of them, that are sorted by group and along an axis. NaN gives NaN.

    Each result depends on its own group alone, to the last bit, so a partition gives what the whole does.
    """
    first, last = np.searchsorted(group, wanted_group), np.searchsorted(group, wanted_group, "right") - 1
    after = np.searchsorted(group + 1j * axis, wanted_group + 1j * np.nan_to_num(wanted)).clip(first, last)
    before = np.maximum(after - 1, first).clip(max=after)
    span = axis[after] - axis[before]
    share = ((wanted - axis[before]) / np.where(span > 0, span, np.inf)).clip(0, 1)
    return np.asarray(values[before] + (share * (values[after] - values[before]).T).T)
