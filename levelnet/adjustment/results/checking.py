"""Fit with a method, and withdraw what harms the data."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.causes.scale import LARGEST_SCALE
from levelnet.adjustment.model.problem import Fit, Method, Problem
from levelnet.adjustment.results.agreement import Agreement, NeighbourCheck
from levelnet.adjustment.statistics import GroupStatistics
from levelnet_grid.base.errors import some_of


def checked_fit(problem: Problem, method: Method) -> tuple[Problem, Fit, Agreement | None]:
    """Return the problem as it was solved, its fit and the check. A harmful fit gives way to its fallback."""
    fit = method.fit(problem)
    while (survey := _wrongly_scaled(problem, fit)) is not None:
        problem = replace(problem, unscaled=[*problem.unscaled, survey])
        fit = method.fit(problem)
    said = []
    if problem.unscaled:
        names = some_of([problem.lines.survey.names[k] for k in problem.unscaled])
        said = [f"No scale was applied to {names}: its values do not follow those that it crosses."]
    if (check := NeighbourCheck.of(problem)) is None:
        return problem, replace(fit, warnings=[*said, *fit.warnings]), None
    first = agreement = check.of_correction(fit.correction)
    fault = [] if first.passed else [f"The corrections {first.fault}. Try --method auto, or fewer terms."]
    while not agreement.passed and fit.fallback is not None:
        fault = [f"The full corrections would {first.fault}, so levelling fell back to {fit.fallback[0]}."]
        fit = replace(fit.fallback[1](), filtered=fit.filtered)
        agreement = check.of_correction(fit.correction)
    return problem, replace(fit, warnings=[*fault, *said, *fit.warnings]), agreement


def _wrongly_scaled(problem: Problem, fit: Fit) -> int | None:
    """Return the survey with the wildest scale, if that is beyond calibration and raises its misties."""
    if "scale" not in fit.surveys:
        return None
    survey, used = problem.lines.survey, problem.weight > 0
    a, b = (survey.codes[side.line[used]] for side in (problem.ties.a, problem.ties.b))
    before, after = (
        GroupStatistics.of(a, b, misties[used], len(survey.names)).rms
        for misties in (problem.ties.mistie, problem.after(fit.correction))
    )
    wildness = np.abs(np.log(fit.surveys["scale"].clip(1e-300))) * ~(after <= before) * np.isfinite(before)
    return int(np.argmax(wildness)) if wildness.max() > np.log(LARGEST_SCALE) else None
