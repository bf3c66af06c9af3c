"""A settled estimate as a ``Fit``: its correction, its errors, and what is to be said of it."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.methods.auto import remarks
from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.methods.auto.refitting import refitter
from levelnet.adjustment.methods.auto.signal import signal_kept
from levelnet.adjustment.methods.auto.uncertainty import Errors
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.networks import Networks
from levelnet.adjustment.model.problem import LEVEL_ERROR, Fit, Problem
from levelnet.adjustment.statistics import group_means
from levelnet_grid.base.arrays import Bools, Floats, Ints

#: A survey's noise is read from its ties if it has this many, and otherwise from along its lines.
_TIES_FOR_NOISE = 10
#: A line's level is undetermined if it keeps this share of its error, and that is over this many usual ones.
_UNHELPED, _UNUSUAL = 0.8, 1.4


def described(problem: Problem, estimator: Estimator, every: Model, used: Bools, filtered: float) -> Fit:
    """Return the fit, given the model with ``every`` term and a mask of the ties that were fitted."""
    model, evidence, lines = estimator.model, estimator.evidence, problem.lines
    solution, first = estimator.solution, evidence.first_tie
    correction, of_ties = model.correction(solution), estimator.noise[first:]
    noise, signal = _noise_and_signal(problem, estimator)
    errors = Errors.of(problem, estimator, every, noise**2, signal**2)
    places, links = errors.along_lines, _links(estimator)
    networks = Networks.of(problem, np.arange(len(lines)), used, links)
    apart = networks.notes("line")
    if len(lines.survey.names) > 1:
        apart = Networks.of(problem, lines.survey.codes, used, links).notes("survey")
    budget = _error_budget(estimator)
    weight, tie_noise = np.zeros(len(used)), np.full(len(used), np.nan)
    if len(of_ties):
        weight[used], tie_noise[used] = estimator.weight[first:] * np.median(of_ties), np.sqrt(of_ties)
        budget["noise at a tie"] = float(np.sqrt(np.median(of_ties)))
    # The datum of a whole network is never known, and is no reason to single out a line.
    unhelped = errors.of_lines > np.maximum(
        _UNHELPED * errors.unlevelled,
        max(_UNUSUAL * np.median(errors.of_lines), budget.get("noise at a tie", 0)),
    )
    moved = np.nan_to_num(correction(problem.sites_at(places)))
    size, error = (float(np.sqrt(places.mean(values**2))) for values in (moved, places.value))
    kept = [] if problem.coverage is None else signal_kept(estimator, problem.coverage)
    length = np.nan_to_num(lines.length) + 1e-3
    squares, total = (
        np.bincount(lines.survey.codes, length * v) for v in (places.line_means(places.value**2), 1)
    )
    return Fit(
        correction,
        weight,
        networks.number,
        [*remarks.notes(evidence, size, error, noise), *apart],
        [
            *remarks.on_solving(estimator),
            *(
                []
                if problem.coverage is None
                else remarks.on_geology(problem, estimator, filtered, places, moved, noise)
            ),
            *remarks.on_signal(kept),
        ],
        standard_error=np.where(problem.fixed, 0.0, errors.of_lines),
        level_error=replace(places, value=places.value * ~problem.fixed[places.line]),
        undetermined=((networks.number == 0) | unhelped) & ~problem.fixed,
        noise=tie_noise,
        surveys=model.parameters(solution)
        | {"noise": _survey_noise(problem, estimator), LEVEL_ERROR: np.sqrt(squares / total)},
        displacement=model.displacement(solution),
        error_budget=budget,
        signal_kept=kept,
        filtered=filtered,
        refit=lambda folds: refitter(estimator, folds),
    )


def _noise_and_signal(problem: Problem, estimator: Estimator) -> tuple[float, float]:
    """Return the standard deviations of a sample's noise, and of the values within a survey."""
    if problem.coverage is None:
        ties = estimator.evidence.ties
        noise, signal = np.median(estimator.noise) / 2, np.mean(ties.mistie**2)
    else:
        stretches = problem.coverage.stretches
        value, survey = stretches.sites.value, problem.lines.survey.codes[stretches.sites.line]
        noise = np.median(stretches.white)
        signal = np.var(value - group_means(survey, value, len(problem.lines.survey.names))[survey])
    signal = max(signal, estimator.variances.common.min(), 1e-30)
    return float(np.sqrt(max(noise, 1e-10 * signal))), float(np.sqrt(signal))


def _error_budget(estimator: Estimator) -> dict[str, float]:
    """Return the standard deviation of each term's typical unknown."""
    model, variance = estimator.model, estimator.variances.value
    pairs = zip(model.terms, model.spans, strict=True)
    return {term.name: float(np.sqrt(np.median(variance[span]))) for term, span in pairs}


def _links(estimator: Estimator) -> Ints:
    """Return two rows of lines: the pairs that lie close enough for the field to compare their levels."""
    predictions = estimator.evidence.predictions
    if predictions is None:
        return np.empty((2, 0), np.int64)
    line, members = predictions.sites.line, predictions.groups.members
    variance = predictions.variance * estimator.noise[: len(predictions)]
    nearest = members[np.arange(len(members)), np.argmax(members >= 0, axis=1)]
    a, b = line[members[:, -1]], line[nearest]
    close = (a != b) & (variance <= estimator.variances.common.sum() + np.percentile(variance, 90))
    return np.stack([a[close], b[close]])


def _survey_noise(problem: Problem, estimator: Estimator) -> Floats:
    """Return the standard deviation of each survey's white noise."""
    surveys, evidence = len(problem.lines.survey.names), estimator.evidence
    variance = np.full(surveys, np.nan)
    if problem.coverage is not None:
        stretches = problem.coverage.stretches
        variance[problem.lines.survey.codes[stretches.sites.line]] = stretches.white
    if len(evidence.ties):
        ties = np.bincount(np.concatenate(evidence.sides), minlength=surveys)
        by_ties = (ties >= _TIES_FOR_NOISE) | np.isnan(variance)
        variance = np.where(
            by_ties, (estimator.parts.value[:surveys] + np.nan_to_num(variance)) / 2, variance
        )
    return np.asarray(np.sqrt(variance))
