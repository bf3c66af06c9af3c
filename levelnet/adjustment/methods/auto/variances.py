"""How large each kind of error is, and the step that takes those sizes towards the most probable.

A variance is its kind's common one, times a factor for each group that it belongs to, such as its survey.
The factors have inverse gamma priors about 1. So a group keeps the common variance until its own data say
otherwise, and one bad survey or line can be far worse than the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints

#: In one step, no variance changes by a larger factor than this, nor by more than so many plain steps.
_LARGEST_CHANGE, _MOST_GAIN = 4.0, 8.0


@dataclass(eq=False)
class Factor:
    """A factor for each group of variances. Group 0 holds those that it does not apply to."""

    group: Ints
    #: For each group, the degrees of freedom of its prior: how many observations it takes to outweigh it.
    freedom: Floats
    value: Floats
    #: For each group, the set of groups whose factors are spread about one common variance.
    peers: Ints

    @classmethod
    def of(cls, group: Ints, peers: Ints, freedom: float | Floats) -> Self:
        """Take a number for each variance's group within its peers, or -1 for none."""
        code = np.where(group < 0, -1, peers * (group.max() + 1) + group)
        _, first, index = np.unique(np.append(-1, code), return_index=True, return_inverse=True)
        return cls(
            index[1:],
            np.append(1, freedom + 0 * group)[first],
            np.ones(len(first)),
            np.append(0, peers + 1)[first],
        )

    def update(self, squares: Floats, freedom: Floats) -> Floats:
        """Take each variance's sums, as for ``Variances.update``. Return the change in each, as a ratio."""
        total, seen = (np.bincount(self.group, column, len(self.value)) for column in (squares, freedom))
        value = (self.value * total + self.freedom) / (seen + self.freedom)
        value[0] = 1
        ratio = value / self.value
        # The prior is highest when the factors' harmonic mean is 1. The common variance takes the rest.
        mean = np.bincount(self.peers, self.freedom / value) / np.bincount(self.peers, self.freedom).clip(1)
        self.value = value * mean[self.peers]
        return np.asarray(ratio[self.group])


@dataclass(eq=False)
class Variances:
    """The variances of a model's unknowns, or those of the parts of the ties' noise."""

    value: Floats
    #: For each variance, the number of its kind.
    kind: Ints
    factors: Sequence[Factor]
    #: For each kind: the least that a variance may be, the logarithm of its last plain step, and how many
    #: plain steps it is now taking at once.
    lowest: Floats
    last_step: Floats
    gain: Floats

    @classmethod
    def of(cls, value: Floats, kind: Ints, factors: Sequence[Factor], lowest: Floats) -> Self:
        return cls(value, kind, factors, lowest, np.zeros(len(lowest)), np.ones(len(lowest)))

    def by_kind(self, column: Floats) -> Floats:
        """Return the sum of a column over each kind."""
        return np.bincount(self.kind, column, len(self.lowest))

    def mean_by_kind(self, column: Floats) -> Floats:
        """Return the mean of a column over each kind."""
        return self.by_kind(column) / np.bincount(self.kind, minlength=len(self.lowest))

    @property
    def relative(self) -> Floats:
        """Each variance over the common one of its kind."""
        return np.asarray(np.prod([f.value[f.group] for f in self.factors] or [self.kind * 0 + 1], axis=0))

    @property
    def common(self) -> Floats:
        """The common variance of each kind."""
        return self.mean_by_kind(self.value / self.relative)

    def expected_relative(self, freedom: Floats) -> Floats:
        """Return the same with each factor at its posterior mean, given the variances' freedom."""
        found = self.relative
        for factor in self.factors:
            total = np.bincount(factor.group, freedom, len(factor.value)) + factor.freedom
            found = found * np.append(1, total[1:] / (total[1:] - 2))[factor.group]
        return found

    def update(self, squares: Floats, freedom: Floats, *, common: bool = True) -> None:
        """Take a step towards the most probable variances.

        ``squares`` is each estimate's square over its variance, and ``freedom`` what that should be. The
        objective is least where they agree, so a variance is multiplied by their ratio (MacKay 1992).
        """
        total, seen = self.by_kind(squares), self.by_kind(freedom)
        largest = np.log(_LARGEST_CHANGE)
        step = np.log((total + 1e-12) / (seen + 1e-12)).clip(-2 * largest, 2 * largest)
        ratio = np.exp(step)[self.kind]
        for _ in range(2):
            for factor in self.factors:
                ratio *= factor.update(squares / ratio, freedom)
        # The plain step crawls where two kinds can stand in for each other, so a run of them is hastened.
        self.gain = np.where(step * self.last_step > 0, 1.5 * self.gain, self.gain / 3).clip(1, _MOST_GAIN)
        self.last_step = step
        hastened = (step * self.gain).clip(np.minimum(step, -largest), np.maximum(step, largest / 2))
        ratio *= np.exp(hastened * common - step)[self.kind]
        self.value = np.maximum(self.value * ratio, self.lowest[self.kind])

    def only(self, kinds: Bools) -> Self:
        """Return a copy with some of the kinds."""
        kept = kinds[self.kind]
        return type(self)(
            self.value[kept],
            (np.cumsum(kinds) - 1)[self.kind[kept]],
            [replace(factor, group=factor.group[kept]) for factor in self.factors],
            self.lowest[kinds],
            self.last_step[kinds],
            self.gain[kinds],
        )

    def copy(self) -> Self:
        """Return variances that can be updated without changing these."""
        return self.only(np.ones(len(self.lowest), bool))

    def common_only(self) -> Self:
        """Return a copy that has forgotten which surveys and lines have the large errors."""
        factors = [replace(factor, value=np.ones(len(factor.value))) for factor in self.factors]
        return replace(self.copy(), value=self.value / self.relative, factors=factors)
