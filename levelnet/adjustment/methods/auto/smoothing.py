"""Lines that disagree because each was smoothed along its own length, which is no level error.

A filter whose weights have a standard deviation w adds w^2 / 2 times the curvature along the line. Lines that
cross have different curvatures, so the mistie follows the difference between those. Errors do the opposite: a
peak of error raises a line just where it curves down.
"""

import numpy as np

from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.observations.neighbours import nearest
from levelnet.adjustment.observations.stretches import Stretches
from levelnet.adjustment.observations.ties import Kind, Sites, Ties
from levelnet_grid.base.arrays import Floats, Ints

#: Smoothing rules the misties if their correlation with the curvature is this, and this many standard errors.
_LEAST_CORRELATION, _SIGNIFICANT = 0.35, 2.5
#: What smoothing changed counts as noise this many times over, since several sites in a row share it.
_SHARED = 8.0
_MOST_TIES, _ROUNDS, _NEAR = 50_000, 6, 30


def smoothing_noise(layout: Layout, ties: Ties, stretches: Stretches, along: Floats, length: float) -> Floats:
    """Return the variance to allow at each stretch, which are in order ``along`` the tracks.

    It is zero unless the misties show a smoothing wider than the stretches' ``length``. Interpolation between
    samples gives a narrower one.
    """
    curvature = _curvature(stretches.sites)
    ties = ties.take(np.flatnonzero(ties.kind == Kind.CROSSING)[:_MOST_TIES])
    on_a, on_b = (np.interp(layout.place(side).along, along, curvature) for side in (ties.a, ties.b))
    known = np.isfinite(on_a - on_b)
    factor = _factor((on_a - on_b)[known], ties.take(known))
    if factor <= length**2 / 2:
        return np.zeros(len(along))
    near = nearest(stretches.space, stretches.space, _NEAR)[1]
    return np.asarray(_SHARED * (np.nan_to_num(factor * curvature) ** 2)[near].mean(axis=1))


def _curvature(sites: Sites) -> Floats:
    """Return the second derivative along the line, at sites in order. It is NaN at the ends of a line."""
    steps, curvature = np.diff(sites.distance), np.full(len(sites.line), np.nan)
    steps[(np.diff(sites.line) != 0) | (steps <= 0)] = np.nan
    curvature[1:-1] = 2 * np.diff(np.diff(sites.value) / steps) / (steps[1:] + steps[:-1])
    return curvature


def _factor(bend: Floats, ties: Ties) -> float:
    """Return the mistie for each unit of difference in curvature; zero unless it is clearly positive."""
    a, b = ties.a.line, ties.b.line
    # The lines' constants use up some of the crossings.
    freedom = len(ties) - len(np.union1d(a, b))
    if freedom <= _SIGNIFICANT**2:
        return 0.0
    bend, mistie = (_less_line_constants(column, a, b) for column in (bend, ties.mistie))
    if bend @ mistie <= 0:
        return 0.0
    # Ranks keep a few sharp anomalies from deciding.
    correlation = np.asarray(np.corrcoef(np.argsort(np.argsort([bend, mistie]))))[0, 1]
    clear = correlation >= max(_LEAST_CORRELATION, _SIGNIFICANT / np.sqrt(freedom))
    return float(bend @ mistie / (bend @ bend)) if clear else 0.0


def _less_line_constants(differences: Floats, a: Ints, b: Ints) -> Floats:
    for line in (a, b) * _ROUNDS:
        differences = differences - (np.bincount(line, differences) / np.bincount(line).clip(1))[line]
    return differences
