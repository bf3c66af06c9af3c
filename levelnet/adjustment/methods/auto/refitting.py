"""Solve again without one fold.

The fold's crossings are lost, and the predictions are made afresh with its pairs kept apart. The variances
and robust weights are then estimated again, since those of the full fit have seen what is now held out. Only
the simulations are not repeated: what they gave is scaled to the new variances.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.model.problem import Correction
from levelnet.adjustment.observations.folds import FOLDS, Folds
from levelnet.adjustment.solver.design import Design, paired, side_by_side
from levelnet_grid.base.arrays import Bools, Floats

#: For each solve, a factor on the full fit's tolerance.
_SLACKS = (2000, 2000, 12)
#: The share of the evidence that is kept.
_KEPT = 1 - 1 / FOLDS


def refitter(estimator: Estimator, folds: Folds) -> Callable[[int], Correction]:
    """Return the function that gives the correction without a fold."""
    evidence, predictions = estimator.evidence, estimator.evidence.predictions
    fold = np.append(np.full(evidence.first_tie, -1), folds.of_ties(evidence.ties))
    if predictions is None:
        return lambda number: _refit(estimator, estimator.design, evidence.misfit, fold != number)
    without = predictions.groups.separator(predictions.sites.line, folds.of_lines)

    def refit(number: int) -> Correction:
        apart = predictions.regrouped(*without(number))
        design = estimator.design.observing(side_by_side(apart.matrix, paired(len(evidence.ties))))
        return _refit(estimator, design, np.append(apart.differences(), evidence.ties.mistie), fold != number)

    return refit


def _refit(estimator: Estimator, design: Design, misfit: Floats, kept: Bools) -> Correction:
    model, evidence, full = estimator.model, estimator.evidence, estimator.variances.value
    variances, parts = estimator.variances.common_only(), estimator.parts.copy()
    due = estimator.freedom.clip(0, 0.99)
    noise, robust, targets = estimator.noise, estimator.robust, -misfit[None, :, None]
    # A start from the full fit would carry what is held out into any part that is not wholly solved.
    x, preconditioner = None, None
    for slack in _SLACKS:
        if x is not None:
            residuals, prior = (targets - design.times(x))[0, :, 0] ** 2, variances.value
            # An unknown whose prior is r times as wide is determined by r g / (1 - g + r g), in place of g.
            ratio, seen = _KEPT * prior / full, model.solution(design, x[0, :, 0]) ** 2 / prior
            variances.update(seen, ratio * due / (1 - due + ratio * due) * estimator.penalty[variances.kind])
            sums = evidence.noise_sums(
                parts, residuals, estimator.due_residuals, robust / noise * kept, noise
            )
            parts.update(*sums, common=False)
            noise = evidence.noise(parts, residuals + estimator.doubt, estimator.unfollowed())
            robust = evidence.robust_weights(residuals + estimator.doubt, noise)
        equations = replace(
            estimator.equations(slack),
            design=design,
            weight=robust / noise * kept,
            precision=1 / variances.value[design.unknowns],
            preconditioner=preconditioner,
        )
        x, preconditioner = equations.solve(targets, start=x), equations.preconditioner
    assert x is not None
    return model.correction(model.solution(design, x[0, :, 0]))
