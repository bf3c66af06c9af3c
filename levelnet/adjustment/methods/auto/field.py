"""The field as evidence: which sites ``auto`` compares, and its predictions of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Correction, Problem
from levelnet.adjustment.observations.covariance import Covariance
from levelnet.adjustment.observations.independence import Loops
from levelnet.adjustment.observations.neighbours import Groups, coarse_to_fine, graded, sharpness
from levelnet.adjustment.observations.predictions import Predictions
from levelnet.adjustment.observations.stretches import FEWEST_SITES, Coverage, Stretches
from levelnet.adjustment.observations.ties import Ties
from levelnet_grid.base.arrays import Bools, Floats, Ints

_MANY_TIES = 100


@dataclass(frozen=True, eq=False)
class Field:
    """The sites at which lines are compared."""

    coverage: Coverage
    loops: Loops
    #: Every stretch in order along the tracks, its number in the coverage, and its place there.
    every: Stretches
    order: Ints
    along: Floats
    #: Geology may follow the lines if it is at least about this many times as wide as they are apart.
    widening: float = 1.0

    @classmethod
    def of(cls, coverage: Coverage, layout: Layout, loops: Loops) -> Self:
        along = layout.place(coverage.stretches.sites).along
        order = np.argsort(along, kind="stable")
        return cls(coverage, loops, coverage.stretches.take(order), order, along[order])

    @cached_property
    def _graded(self) -> tuple[Bools, float]:
        return graded(self.coverage)

    @cached_property
    def stretches(self) -> Stretches:
        """The sites, less those on short loops and those that the independent check is made at."""
        used = self._graded[0].copy()
        used[self.coverage.withheld] = False
        return self.every.take(used[self.order] & ~self.loops.touch(self.along, self.length))

    @property
    def length(self) -> float:
        return self.coverage.length

    @property
    def step(self) -> float:
        """The usual metres between sites along a line."""
        return self._graded[1]

    @property
    def spacing(self) -> float:
        """The usual metres between lines."""
        return self.widening * max(self.coverage.spacing, self.step)

    @cached_property
    def sharpness(self) -> Floats:
        """The noise that sharp anomalies add at every stretch."""
        return sharpness(self.every)

    @property
    def knots(self) -> float:
        """The least spacing of knots that neighbouring lines can follow."""
        return 2 * self.step

    @property
    def usable(self) -> bool:
        return len(self.stretches) >= FEWEST_SITES and bool(np.ptp(self.stretches.sites.value) > 0)

    def noise_at(self, layout: Layout, ties: Ties) -> Floats:
        """Return the least variance of each tie: from its samples' white noise, and from sharp anomalies.

        Many ties can measure the second for themselves.
        """
        noise = self.every.white / 2 + self.sharpness / (1 + (len(ties) / _MANY_TIES) ** 2)
        # Exact data still need a noise that can be divided by.
        noise += 1e-12 * np.var(self.every.sites.value)
        a, b = (np.interp(layout.place(side).along, self.along, noise) for side in (ties.a, ties.b))
        return np.asarray(a + b)

    def predictions(
        self, problem: Problem, layout: Layout, known: Correction, kept: Correction
    ) -> Predictions:
        """Return the predictions of the values plus the correction that is to be ``kept`` as it is.

        The field's covariance is fitted to the values plus all the correction that is ``known`` so far.
        Sharp anomalies count as noise, or a good line would be bent to fit a badly placed one beside it.
        """
        stretches, sites = self.stretches, self.stretches.sites
        placed = layout.place(sites)
        more = np.interp(placed.along, self.along, self.sharpness)
        stretches = replace(stretches, noise=stretches.noise + more)

        def corrected(correction: Correction) -> Stretches:
            return replace(stretches, sites=replace(sites, value=sites.value + correction(sites)))

        order = coarse_to_fine(stretches.space, stretches.key, self.step / 2)
        covariance = Covariance.fitted(
            corrected(known), placed.survey, placed.along, order, self.step, self.spacing
        )
        groups = Groups.of(stretches.space, order)
        if (excludes := problem.excludes) is not None:
            rows, members = groups.separator(sites.line, excludes)(True)
            groups.members[rows] = members
        return Predictions.of(corrected(kept), covariance, groups)
