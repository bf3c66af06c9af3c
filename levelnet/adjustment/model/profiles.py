"""Values at even steps along every line, from which those at any place are interpolated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.observations.ties import Sites
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Floats, Ints

_FEWEST_ON_A_LINE, _MOST_PLACES = 5, 50_000


@dataclass(frozen=True, eq=False)
class Profiles:
    """Places in the order of their lines, from the start of each to its end."""

    lines: Lines
    line: Ints
    fraction: Floats
    value: Floats

    @classmethod
    def over(cls, lines: Lines, knots: float) -> Self:
        """Return zeros at places close enough to follow splines with knots so many metres apart."""
        length = np.nan_to_num(lines.end - lines.start).clip(0)
        step = max(knots / 2, length.sum() / _MOST_PLACES, 1e-9)
        count = (length // step).astype(np.int64) + _FEWEST_ON_A_LINE
        line = np.repeat(np.arange(len(lines)), count)
        fraction = (np.arange(len(line)) - (np.cumsum(count) - count)[line]) / (count - 1)[line]
        return cls(lines, line, fraction, np.zeros(len(line)))

    def line_means(self, values: Floats) -> Floats:
        """Return each line's mean of some values, which have a row for each place."""
        count = np.bincount(self.line)
        return np.asarray((np.add.reduceat(values, np.cumsum(count) - count).T / count).T)

    def mean(self, values: Floats) -> Floats:
        """Return their mean over all the lines, by length."""
        weight = np.nan_to_num(self.lines.length) + 1e-3
        return np.asarray(weight @ self.line_means(values) / weight.sum())

    def __call__(self, sites: Sites) -> Floats:
        """Return the value at each site."""
        start, end = self.lines.start[sites.line], self.lines.end[sites.line]
        fraction = np.nan_to_num((sites.distance - start) / (end - start).clip(1e-9), nan=0.5).clip(0, 1)
        return np.asarray(np.interp(2 * sites.line + fraction, 2 * self.line + self.fraction, self.value))
