"""Gaps between areas that no crossing joins. A real scarp in one looks just like a step in level."""

import numpy as np

from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.observations.predictions import Predictions
from levelnet.adjustment.observations.ties import Ties, components, pair_keys
from levelnet_grid.base.arrays import Floats

#: The field's roughness is measured across gaps of up to this many line spacings.
_MEASURED_GAP = 1.3
#: Beyond about this many times that, as across an ocean, the field says nothing of levels.
_WIDEST_GAP = 20.0
#: A step of up to this many standard deviations of the surveys' constants is a usual difference in datum.
_USUAL_DATUM = 4.0
#: About this many predictions reach across a gap at one place.
_ONE_PLACE = 24


def scarp_variance(
    problem: Problem, ties: Ties, predictions: Predictions, values: Floats, spacing: float, datum: float
) -> Floats:
    """Return the variance to add to each prediction that reaches into another area.

    An area is a set of flights that ties join. The wider the gap between two, the more of a step may be real,
    unless the ``datum`` variance of tied surveys explains that. ``values`` are those at the sites, levelled
    so far. All the predictions across a gap would share a scarp, so together they count as one.
    """
    flight = problem.lines.survey.codes if problem.flight is None else problem.flight
    members, space = predictions.groups.members, predictions.stretches.space
    area = components(flight[ties.a.line], flight[ties.b.line], flight.max() + 1)[
        flight[predictions.sites.line]
    ]
    foreign = (area[members] != area[members[:, -1:]]) & (members >= 0)
    rows, found = np.flatnonzero(foreign.any(axis=1)), np.zeros(len(members))
    members, foreign = members[rows], foreign[rows]
    own, across = members[:, -1], members[np.arange(len(rows)), np.argmax(foreign, axis=1)]
    width = np.log((np.linalg.norm(space[across] - space[own], axis=1) / (_MEASURED_GAP * spacing)).clip(1))
    reach = np.sum(foreign * predictions.weights[rows], axis=1, dtype=float)
    missed = (predictions.matrix @ (values - np.median(values)))[rows]
    _, gap, count = np.unique(pair_keys(area[own], area[across]), return_inverse=True, return_counts=True)
    way = np.sign(area[own] - area[across])
    step = np.bincount(gap, way * reach * missed) / np.bincount(gap, reach**2).clip(1e-300)
    found[rows] = count[gap] * reach**2 * ((step[gap] * width) ** 2 - _USUAL_DATUM**2 * datum).clip(0)
    # Areas that meet in one place give a true step a close fit. What it leaves may be the flanks of a scarp.
    left = np.bincount(gap, (missed - way * reach * step[gap]) ** 2) / count
    found[rows] += (count * (left - 2).clip(0) / (1 + (count / _ONE_PLACE) ** 4))[gap]
    found[rows] += (np.exp(width) / _WIDEST_GAP) ** 8
    return found
