"""Misties at crossings that the fit did not see."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.methods.finishing import finished
from levelnet.adjustment.model.memory import folds_at_once
from levelnet.adjustment.model.problem import Correction, Fit, Method, Problem
from levelnet.adjustment.observations.folds import Folds
from levelnet.adjustment.observations.ties import Kind
from levelnet.adjustment.statistics import Statistics
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import quietly
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.quantities import format_figure

#: Folds stop once this many crossings have been held out.
_ENOUGH = 100_000


def held_out_misties(problem: Problem, fit: Fit, method: Method) -> Floats:
    """Return each crossing's mistie under a fit made without its fold; NaN for other ties."""
    # The held-out misties of the published methods are part of what a stored recipe gives again.
    folds = Folds.of(problem.ties.take(problem.weight > 0), problem.lines, by_name=method.shrinks)
    fold = folds.of_ties(problem.ties)
    scored = np.where((problem.ties.kind == Kind.CROSSING) & (problem.weight > 0), fold, -1)
    sizes = np.bincount(scored[scored >= 0])
    refitted = fit.refit(folds) if fit.refit is not None and len(sizes) else None
    blind = replace(problem, settings=replace(problem.settings, validate=False))
    misties = np.full(len(fold), np.nan)

    def score(number: int) -> None:
        training = blind.without(fold == number)
        correction: Correction = method.fit(training).correction if refitted is None else refitted(number)
        correction = finished(training, correction)[0]
        misties[scored == number] = replace(problem, ties=problem.ties.take(scored == number)).after(
            correction
        )

    wanted, at_once = np.flatnonzero(np.cumsum(sizes) - sizes < _ENOUGH).tolist(), folds_at_once(problem)
    with quietly():
        for first in range(0, len(wanted), at_once):
            in_parallel(score, wanted[first : first + at_once])
    return misties


def larger_misties(before: Statistics, after: Statistics) -> list[str]:
    """Return a warning if the very crossings that were fitted agree worse than before."""
    if not after.rms > 1.05 * before.rms > 0:
        return []
    return [
        f"The rms mistie grew from {format_figure(before.rms)} to {format_figure(after.rms)}. "
        "Look at the suspect surveys and lines before you use this result."
    ]


def overfitting(before: Statistics, after: Statistics, held_out: Statistics, method: Method) -> list[str]:
    """Return a warning if the fitted misties flatter the result. ``before`` is for the held-out crossings."""
    fitted = after.rms if after.rms > 1e-9 * before.rms else 0
    figures = (
        f"held-out rms {format_figure(held_out.rms)}, against {format_figure(fitted)} fitted "
        f"and {format_figure(before.rms)} before"
    )
    remedy = "" if method.shrinks else " Try --method auto, or fewer terms."
    if held_out.rms > 1.05 * before.rms:
        return [f"The corrections make unseen crossings worse ({figures}).{remedy}"]
    # Shrinkage already keeps a method from fitting noise, so then a gap mostly means thinly tied lines.
    if held_out.rms > max(2 * after.rms, (0.7 if method.shrinks else 0.05) * before.rms):
        return [f"The method overfits ({figures}): trust the held-out figure.{remedy}"]
    return []
