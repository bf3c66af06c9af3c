"""The field as evidence: which sites ``auto`` compares, and its predictions of them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet.adjustment.methods.auto.evidence import FEW_TIES
from levelnet.adjustment.methods.auto.smoothing import smoothing_noise
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Correction, Problem
from levelnet.adjustment.observations.areas import within_areas
from levelnet.adjustment.observations.covariance import Covariance
from levelnet.adjustment.observations.independence import Loops
from levelnet.adjustment.observations.neighbours import Groups, coarse_to_fine, graded, nearest, sharpness
from levelnet.adjustment.observations.predictions import Predictions
from levelnet.adjustment.observations.stretches import FEWEST_SITES, Coverage, Stretches
from levelnet.adjustment.observations.ties import Ties
from levelnet_grid.base.arrays import Floats

#: On a line shorter than this many steps between sites, one anomaly looks like a constant or a drift.
_SHORT_LINE = 12
_MANY_TIES, _FEW_SITES, _SITES_ASKED = 100, 1000, 1000
#: Lines are parallel if, among so many nearest sites, this share of those on other lines run within
#: these degrees of a site's own. Haphazard lines give a quarter.
_NEAR, _MOST, _SAME_WAY = 12, 0.6, 22.5


@dataclass(frozen=True, eq=False)
class Field:
    """The sites at which lines are compared."""

    stretches: Stretches
    #: The usual metres between sites along a line, and between lines.
    step: float
    spacing: float
    #: Every stretch's place along the tracks, sorted, and the noise that sharp anomalies and any
    #: smoothing along the lines add there.
    along: Floats
    sharpness: Floats
    smoothing: Floats
    side_by_side: bool

    @classmethod
    def of(cls, coverage: Coverage, layout: Layout, loops: Loops, ties: Ties) -> Self:
        """Return the sites, less those on short loops and those that the independent check is made at."""
        stretches = coverage.stretches
        along, sharp = layout.place(stretches.sites).along, sharpness(stretches)
        used, step = graded(coverage)
        used &= ~loops.touch(along, coverage.length)
        used[coverage.withheld] = False
        order = np.argsort(along, kind="stable")
        sites, spacing = stretches.take(order[used[order]]), max(coverage.spacing, step)
        smoothing = smoothing_noise(layout, ties, stretches.take(order), along[order], coverage.length)
        return cls(sites, step, spacing, along[order], sharp[order], smoothing, coverage.side_by_side)

    @property
    def usable(self) -> bool:
        return len(self.stretches) >= FEWEST_SITES and bool(np.ptp(self.stretches.sites.value) > 0)

    def thin(self, ties: Ties) -> bool:
        """Tell whether lines meet in so few places that one anomaly could pass for a drift."""
        return not self.side_by_side and len(ties) < FEW_TIES and len(self.stretches) < _FEW_SITES

    def parallel(self, heading: Floats) -> bool:
        """Tell whether most lines run the same way as their near neighbours, given each line's heading.

        The question is local, since the blocks of one survey may each have a direction of their own.
        """
        space, line = self.stretches.space, self.stretches.sites.line
        asked = slice(None, None, len(line) // _SITES_ASKED + 1)
        own, near = line[asked, None], line[nearest(space, space[asked], _NEAR)[1]]
        turn = np.abs((heading[near] - heading[own] + 90) % 180 - 90)[near != own]
        return bool(np.count_nonzero(turn < _SAME_WAY) >= _MOST * len(turn))

    def noise_at(self, layout: Layout, ties: Ties) -> Floats:
        """Return the variance that sharp anomalies and smoothing give each tie.

        Many ties can measure the first for themselves.
        """
        noise = self.sharpness / (1 + (len(ties) / _MANY_TIES) ** 2) + self.smoothing
        a, b = (np.interp(layout.place(side).along, self.along, noise) for side in (ties.a, ties.b))
        return np.asarray(a + b)

    def line_credit(self, layout: Layout, ties: Ties, steps: Floats | None) -> Floats:
        """Return, for each line, how far it can speak for the errors of whole lines: from 0 to 1."""
        crossings = np.bincount(np.append(ties.a.line, ties.b.line), minlength=len(layout.extent))
        attested = (crossings >= 3) | (steps is not None and steps > 0)
        return np.where(attested, 1.0, (layout.extent / (_SHORT_LINE * self.step)).clip(max=1) ** 2)

    def predictions(
        self, problem: Problem, layout: Layout, known: Correction, kept: Correction, *, checked: bool
    ) -> Predictions:
        """Return the predictions of the values plus the correction that is to be ``kept`` as it is.

        The field's covariance is fitted to the values plus all the correction that is ``known`` so far.
        Unless crossings have ``checked`` the lines, sharp anomalies count as noise.
        """
        stretches, sites = self.stretches, self.stretches.sites
        placed = layout.place(sites)
        more = self.smoothing if checked else self.smoothing + self.sharpness
        stretches = replace(stretches, noise=stretches.noise + np.interp(placed.along, self.along, more))

        def corrected(correction: Correction) -> Stretches:
            return replace(stretches, sites=replace(sites, value=sites.value + correction(sites)))

        order = coarse_to_fine(stretches.space, self.step / 2)
        covariance = Covariance.fitted(
            corrected(known), placed.survey, placed.along, order, self.step, self.spacing
        )
        groups, ties = Groups.of(stretches.space, order), problem.ties.take(problem.weight > 0)
        groups = within_areas(groups, stretches.space, sites.line, len(problem.lines), ties, self.spacing)
        if (excludes := problem.excludes) is not None:
            rows, members = groups.separator(sites.line, excludes)(True)
            groups.members[rows] = members
        return Predictions.of(corrected(kept), covariance, groups)
