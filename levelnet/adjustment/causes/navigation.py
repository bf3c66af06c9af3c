"""Misties that grow with the slope of the field, as errors of position make them."""

import numpy as np

from levelnet.adjustment.causes.cause import Finding, plus_minus
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.observations.ties import Kind
from levelnet.adjustment.statistics import less_line_constants, robust_std
from levelnet_grid.base.arrays import Floats

#: Size must follow slope by this many standard errors of a rank correlation, and by this share.
_SIGNIFICANT, _LEAST_SHARE = 4.5, 0.5
#: An error of less than this share of the step between samples may be only that of interpolation.
_LEAST_ERROR = 0.2


def poor_navigation(problem: Problem) -> list[Finding]:
    """Return the surveys whose misties are mostly such. The worst takes the blame for its crossings."""
    ties, survey = (
        problem.ties.take((problem.weight > 0) & (problem.ties.kind == Kind.CROSSING)),
        problem.lines.survey,
    )
    a, b = survey.codes[ties.a.line], survey.codes[ties.b.line]
    sizes, sides = (
        np.abs(less_line_constants(ties.mistie, a, b) * (a != b) + ties.mistie * (a == b)),
        np.append(a, b[a != b]),
    )
    ties_of = np.append(np.arange(len(a)), np.flatnonzero(a != b))[np.argsort(sides, kind="stable")]
    rows = np.split(ties_of, np.cumsum(np.bincount(sides, minlength=len(survey.names)))[:-1])
    first = [_wander(sizes[own], ties.steepness[own], problem.sampling) for own in rows]
    found: dict[int, Finding] = {}
    for _, k in sorted((-figures[0], k) for k, figures in enumerate(first) if figures):
        own = rows[k][~np.isin(a[rows[k]], list(found)) & ~np.isin(b[rows[k]], list(found))]
        if figures := _wander(sizes[own], ties.steepness[own], problem.sampling):
            metres, error, share = figures
            sentence = (
                f"{survey.names[k]}: misties grow with the slope, as if navigation wandered by "
                f"{plus_minus(metres, error)} m. That explains {share:.0%} of them, and is no level error. "
                "The corrections on slopes only make up for it, so improve the positions if you can."
            )
            found[k] = Finding(survey.names[k], "navigation", metres, error, "m", False, share, sentence)
    return list(found.values())


def _wander(sizes: Floats, steepness: Floats, sampling: float) -> tuple[float, float, float] | None:
    """Return the error of position on each line, its standard error and its share, if it is clear."""
    if len(sizes) <= _SIGNIFICANT**2 or not np.ptp(sizes) * np.ptp(steepness):
        return None
    ranks = np.argsort(np.argsort([sizes, steepness]))
    if np.asarray(np.corrcoef(ranks))[0, 1] * np.sqrt(len(sizes)) < _SIGNIFICANT:
        return None
    flat, _, steep = np.array_split(np.argsort(steepness), 3)
    squares, slopes = (
        [measure(rows) for rows in (flat, steep)]
        for measure in (lambda own: robust_std(sizes[own]) ** 2, lambda own: np.median(steepness[own]))
    )
    growth = max(squares[1] - squares[0], 0) / max(slopes[1] - slopes[0], 1e-300)
    by_slope, metres = growth * np.median(steepness), float(np.sqrt(growth / 2))
    share = float(by_slope / max(by_slope + max(squares[0] - growth * slopes[0], 0), 1e-300))
    if share < _LEAST_SHARE or metres < _LEAST_ERROR * sampling:
        return None
    # A median magnitude is 1.17 times as uncertain as the mean of as many values.
    return metres, 1.17 * metres / float(np.sqrt(len(steep))), share
