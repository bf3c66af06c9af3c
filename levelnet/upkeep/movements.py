"""How far each line and survey moved between two results."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.statistics import group_means
from levelnet.tracks.labels import Labels
from levelnet.upkeep.applying import comparable
from levelnet.upkeep.matching import Match
from levelnet.upkeep.results import Result
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import quietly
from levelnet_grid.base.units import unit_factor


@dataclass(frozen=True)
class Movement:
    """The second result less the first, on one line or, where ``line`` is empty, on a whole survey."""

    channel: str
    survey: str
    line: str
    #: 'same', 'moved', 'added' or 'removed'. One that only gains or loses values has moved.
    status: str
    #: Points with a levelled value in both results, in the second alone, and in the first alone.
    points: int
    gained: int
    lost: int
    mean: float
    rms: float
    largest: float


@dataclass(frozen=True, eq=False)
class _Changes:
    """The second result's rows, and then those that only the first has."""

    survey: Labels
    line: Labels
    change: Floats
    gained: Bools
    lost: Bools
    #: Whether each is in the first result, and in the second.
    in_first: Bools
    in_second: Bools

    @classmethod
    def of_rows(cls, first: Result, second: Result, channel: str) -> Self:
        """Rows are paired by time or place, so it does not matter how either result numbers its lines."""
        old, new = first.tracks, second.tracks
        pairs = {
            k: old.survey.names.index(name)
            for k, name in enumerate(new.survey.names)
            if name in old.survey.names
        }
        with quietly():
            alike = comparable(old, new, [channel])
            forth = Match.of(alike, new, channel, pairs)
            back = Match.of(new, alike, channel, {one: other for other, one in pairs.items()})
        factor = unit_factor(old.unit(channel), new.unit(channel)) or 1.0
        was, now = factor * old.usable(f"{channel}_levelled"), new.usable(f"{channel}_levelled")
        # Between the first result's samples, the field's own detail must not count as a movement.
        on_sample = (new.x == alike.x[forth.nearest]) & (new.y == alike.y[forth.nearest])
        if new.time is not None and old.time is not None:
            on_sample |= new.time == old.time[forth.nearest]
        by_correction = new.numbers(f"{channel}_correction") - factor * forth.read(
            old.numbers(f"{channel}_correction")
        )
        before = np.where(forth.found, was[forth.nearest], np.nan)
        change = np.where(forth.same | on_sample, now - before, by_correction + 0 * (now + before))
        gone = ~back.found
        nothing = np.zeros(int(gone.sum()), bool)
        return cls(
            Labels.concatenate([new.survey, old.survey.take(gone)]),
            Labels.concatenate([new.line, old.line.take(gone)]),
            np.append(change, np.full(len(nothing), np.nan)),
            np.append(np.isfinite(now) & np.isnan(before), nothing),
            np.append(np.isnan(now) & np.isfinite(before), np.isfinite(was[gone])),
            np.append(forth.found, ~nothing),
            np.append(np.ones(len(new), bool), nothing),
        )

    @classmethod
    def of_lines(cls, first: Result, second: Result, channel: str) -> Self:
        """Without line data, each line's mean correction counts as one point."""
        old, new = first.line_corrections(channel), second.line_corrections(channel)
        keys = list(new | old)
        was, now = (np.array([own.get(key, np.nan) for key in keys]) for own in (old, new))
        survey, line = (Labels.of(np.array(names), len(keys)) for names in zip(*keys, strict=True))
        in_first, in_second = (np.array([key in own for key in keys]) for own in (old, new))
        return cls(
            survey,
            line,
            now - was,
            np.isnan(was) > np.isnan(now),
            np.isnan(was) < np.isnan(now),
            in_first,
            in_second,
        )

    def by(self, channel: str, group: Ints, names: list[tuple[str, str]]) -> list[Movement]:
        count, largest = len(names), np.full(len(names), np.nan)
        np.fmax.at(largest, group, np.abs(self.change))
        marks = (np.isfinite(self.change), self.gained, self.lost, self.in_first, self.in_second)
        points, gained, lost, in_first, in_second = (
            np.bincount(group[own], minlength=count) for own in marks
        )
        status = np.select(
            [in_first == 0, in_second == 0, (largest > 0) | (gained + lost > 0)],
            ["added", "removed", "moved"],
            "same",
        )
        mean, square = (group_means(group, values, count) for values in (self.change, self.change**2))
        columns = (
            column.tolist() for column in (status, points, gained, lost, mean, np.sqrt(square), largest)
        )
        return [Movement(channel, *name, *figures) for name, *figures in zip(names, *columns, strict=True)]


def movements(first: Result, second: Result, channel: str) -> tuple[list[Movement], list[Movement]]:
    """Return those of the surveys, and those of the lines under their names in the second result."""
    found = (_Changes.of_rows if first.has_lines and second.has_lines else _Changes.of_lines)(
        first, second, channel
    )
    surveys = found.survey.renumbered()
    lines = found.line.renumbered(surveys.codes)
    owners = surveys.codes[np.unique(lines.codes, return_index=True)[1]]
    of_lines = [(surveys.names[owner], name) for owner, name in zip(owners, lines.names, strict=True)]
    return found.by(channel, surveys.codes, [(name, "") for name in surveys.names]), found.by(
        channel, lines.codes, of_lines
    )
