"""Stretches of line that the lines which they meet contradict, one after another.

Misties grow with the field's roughness, because errors in height and position do. One mistie cannot say
which line is wrong. But a tie line that misses line after line, while those agree with each other, is the
one to doubt, and the surface loses little without it. Honoured, it would show as a row of stitches.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.methods.estimation.covariance import spline_covariance
from levelnet_grid.methods.estimation.sites import Sites
from levelnet_grid.methods.estimation.study import Study

#: A stretch is judged on so many meetings in a row, which must lie within this many usual gaps.
_MEETINGS, _LONGEST_GAPS = 5, 8.0
#: Most of them must miss by this many times the expected variance. By chance, one stretch in 300 does.
_BEYOND_CHANCE = 3.2


@dataclass(frozen=True, eq=False)
class Disputes:
    """Stretches in order of line and distance along it, each with the smoothing that its misses call for."""

    line: Ints
    start: Floats
    end: Floats
    smoothing: Floats
    first_lines: Ints

    @classmethod
    def of(cls, study: Study) -> Self:
        """Return the stretches in dispute."""
        sites, pyramid, chosen = study.sites, study.pyramid, _meetings(study)
        reach = _LONGEST_GAPS * max(study.trials.gap, study.step)
        if len(chosen) < _MEETINGS:
            return cls(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0), study.first_lines)
        line, along = (sliding_window_view(item[chosen], _MEETINGS) for item in (sites.line, sites.along))
        first = np.flatnonzero((line[:, 0] == line[:, -1]) & (along[:, -1] - along[:, 0] <= reach))
        judged, runs = np.unique(first[:, None] + np.arange(_MEETINGS), return_inverse=True)
        judged, runs = chosen[judged], runs.reshape(-1, _MEETINGS)
        places = pyramid.round_sites(judged, np.zeros(len(judged)), np.ones(len(judged), bool))
        spline, exact = spline_covariance(study.covariance, 0.01 / study.step**2), 0.01 * study.step**2
        estimate, variance, chi_square = spline.krige(pyramid, places, np.full(len(sites), exact))
        # Over the neighbours' own roughness, a squared miss is in the units of smoothing.
        roughness = chi_square / ((places.neighbours >= 0).sum(axis=1) - 1).clip(1)
        miss = (estimate - sites.value[judged]) ** 2 / np.maximum(roughness, 1e-300)
        # Data that the user weighted more heavily are never overruled.
        miss[sites.weight[judged] > 1.5 * sites.weight[places.neighbours[:, 0]]] = 0
        disputed = np.median((miss / (variance + exact))[runs], axis=1) > _BEYOND_CHANCE
        first, runs = first[disputed], runs[disputed]
        start, end = along[first, 0], along[first, -1]
        # The error lasts along the stretch, so all its sites count as one. Longer waves are still followed.
        length, between_nodes = end - start, max(study.step / pyramid.side, 1)
        smoothing = np.minimum(np.median(miss[runs], axis=1) * length, (length / 3) ** 3) / between_nodes
        return cls(line[first, 0], start, end, smoothing, study.first_lines)

    def at(self, sites: Sites, batch: int) -> Floats:
        """Return the least smoothing for each site of a batch, which is zero unless it is in dispute."""
        least, line = np.zeros(len(sites)), sites.line + self.first_lines[batch]
        own = np.flatnonzero(np.isin(line, self.line))
        # Complex numbers sort by their real part, and then by the other.
        place = line[own] + 1j * sites.along[own]
        first = np.searchsorted(self.line + 1j * self.end, place)
        stop = np.searchsorted(self.line + 1j * self.start, place, "right")
        for later in range(_MEETINGS):
            within = first + later < stop
            least[own[within]] = np.maximum(least[own[within]], self.smoothing[first[within] + later])
        return least


def _meetings(study: Study) -> Ints:
    """Return a site for each time that a line comes among others, in order of line and distance."""
    sites, side = study.sites, max(study.step, study.pyramid.side)
    across, up = sites.squares(side)
    square = up * (across.max() + 1) + across
    order = np.argsort(square, kind="stable")
    order = order[~np.isin(sites.line[order], study.first_lines)]
    shared = (np.diff(square[order]) == 0) & (np.diff(sites.line[order]) != 0)
    chosen = np.union1d(order[1:][shared], order[:-1][shared])
    chosen = chosen[np.lexsort((sites.along[chosen], sites.line[chosen]))]
    stretch = np.floor(sites.along[chosen] / (2 * side)) + 1j * sites.line[chosen]
    return np.asarray(chosen[np.diff(stretch, prepend=-1) != 0])
