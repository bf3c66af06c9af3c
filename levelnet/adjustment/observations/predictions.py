"""Observations that the field is smooth: each site less its prediction from its neighbours.

If the values hold nothing but the field and noise, these differences are independent. Whatever pattern they
show along a line is that line's own error.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from levelnet.adjustment.observations.covariance import Covariance
from levelnet.adjustment.observations.neighbours import Groups, nearest
from levelnet.adjustment.observations.stretches import Stretches
from levelnet.adjustment.observations.ties import Sites
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.kriging.prediction import Known, krige

_PEERS = 20
#: Predictions are alike if their variances are within this factor.
_ALIKE = 6.0
#: However quiet the field is somewhere, it counts as no less than this share of the typical variance.
_QUIETEST = 0.1


@dataclass(frozen=True, eq=False)
class Predictions:
    """Differences scaled to a variance of one, where the field is as rough as is typical."""

    stretches: Stretches
    covariance: Covariance
    groups: Groups
    #: For each member of each group, its weight in the difference.
    weights: Floats
    #: The variance of each difference before it was scaled.
    variance: Floats

    @classmethod
    def of(cls, stretches: Stretches, covariance: Covariance, groups: Groups) -> Self:
        """Return the predictions by ordinary kriging."""
        sites, noise, own = stretches.sites, stretches.noise + covariance.nugget, groups.members[:, -1]
        known = Known(stretches.space, sites.value, noise, sites.line, sites.distance)
        places, neighbours = stretches.space[own], groups.members[:, :-1]
        kriged = krige(covariance.shapes, known, places, neighbours, covariance.axis[own], weigh=True)
        # A site with no neighbours gets no weights.
        variance = np.nan_to_num(kriged.variance + noise[own], nan=1)
        weights = _summing_to_zero(-kriged.weights / np.sqrt(variance)[:, None])
        return cls(stretches, covariance, groups, weights, variance)

    @cached_property
    def matrix(self) -> Any:
        """The sparse array that turns values at the sites into the differences."""
        from scipy import sparse

        present = self.groups.members >= 0
        starts = np.append(0, np.cumsum(present.sum(axis=1))).astype(np.int32)
        entries = self.weights[present], self.groups.members[present], starts
        matrix = sparse.csr_array(entries, (len(self), len(self.stretches)))
        matrix.sort_indices()
        return matrix

    @cached_property
    def floor(self) -> Floats:
        """The least variance that a scaled difference may be found to have: that of its noise."""
        noise = (self.stretches.noise + self.covariance.nugget)[self.groups.members]
        return np.asarray(np.einsum("nk,nk,nk->n", self.weights, self.weights, noise).clip(_QUIETEST))

    def __len__(self) -> int:
        return len(self.variance)

    @property
    def sites(self) -> Sites:
        return self.stretches.sites

    @property
    def targets(self) -> Ints:
        """The site that each predicts."""
        return self.groups.members[:, -1]

    def differences(self) -> Floats:
        """Return the scaled differences of the sites' values."""
        return np.asarray(self.matrix @ (self.sites.value - np.median(self.sites.value)))

    def regrouped(self, rows: Ints, members: Ints) -> Self:
        """Return these, with some of them made from other groups."""
        new = self.of(self.stretches, self.covariance, Groups(members))
        every, weights, variance = self.groups.members.copy(), self.weights.copy(), self.variance.copy()
        every[rows], weights[rows], variance[rows] = members, new.weights, new.variance
        return type(self)(self.stretches, self.covariance, Groups(every), weights, variance)

    def peers(self) -> Ints:
        """Return, for each prediction, the nearest that are like it. They measure the local roughness.

        Only like ones will do. Data filtered along the lines are smooth from site to site, and that says
        nothing of how well one line predicts the next.
        """
        order = np.argsort(self.variance, kind="stable")
        variance, fewest = self.variance[order], 4 * _PEERS
        found, start = np.empty((len(self), min(_PEERS, len(self))), np.int32), 0
        while start < len(order):
            stop = int(np.searchsorted(variance, _ALIKE * variance[start]))
            stop = max(stop, start + max(fewest, (len(order) - start) // 20))
            stop = len(order) if len(order) - stop < fewest else stop
            alike = np.sort(order[start:stop])
            space = self.stretches.space[self.targets[alike]]
            found[alike], start = alike[nearest(space, space, _PEERS)[1]], stop
        return found


def _summing_to_zero(weights: Floats) -> Floats:
    """Return the rows in single precision, each with one more weight that makes its sum exactly zero."""
    # Whole multiples of one power of two are exact.
    largest = np.maximum(np.abs(weights).max(axis=1), np.abs(weights.sum(axis=1)))
    unit = np.ldexp(1.0, np.frexp(largest)[1] - 23)[:, None]
    weights = unit * np.rint(weights / unit)
    return np.hstack([weights, -weights.sum(axis=1, keepdims=True)], dtype=np.float32)
