"""The error that is left in the levels, from errors that are planted and then solved for.

They are planted at each term's expected variance, and not at the most probable one that moved the data. That
is never zero: a term that the data cannot detect is unknown, not absent.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet.adjustment.methods.auto.estimator import (
    Estimator,
    independent_counts,
    offsets,
    signs,
    unknown_keys,
)
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.profiles import Profiles
from levelnet.adjustment.solver.blocks import as_columns
from levelnet.adjustment.solver.design import Design
from levelnet_grid.base.arrays import Floats

#: The simulations need not be solved as closely as the data.
_SLACK = 100.0


@dataclass(frozen=True, eq=False)
class Errors:
    """Standard errors of the correction."""

    #: At each place. Unless something gives the network a datum, they are apart from its mean.
    along_lines: Profiles
    #: Of each line's mean, and what that would be with no correction.
    of_lines: Floats
    unlevelled: Floats
    #: The rms of the part that is geology and noise, which the corrections have taken for error.
    taken: float

    @classmethod
    def of(cls, problem: Problem, estimator: Estimator, every: Model, noise: float, signal: float) -> Self:
        """Take the model with ``every`` term, and the variances of a sample's noise and of the values."""
        evidence, model, blocks = estimator.evidence, estimator.model, 2 * len(estimator.x)
        design = every.design(evidence.ties, evidence.predictions)
        variance = _expected_variances(estimator, every, design, noise, signal)
        variance = np.maximum(variance, _steps_left(estimator, every, design))
        planted = signs(unknown_keys(every), blocks) * np.sqrt(variance)[:, None]
        seen, equations = design.times(np.take(planted, design.unknowns, axis=1)), estimator.equations(_SLACK)
        del design
        found = equations.solve(seen)
        from_noise = equations.solve(signs(evidence.key, blocks // 2) / np.sqrt(equations.weight)[:, None])

        places = Profiles.over(problem.lines, min(term.knots or np.inf for term in every.terms))
        sites = problem.sites_at(places)
        applied = model.matrix(sites, applied=True)[:, estimator.design.unknowns]
        was, taken = every.matrix(sites) @ as_columns(planted), applied @ as_columns(from_noise)
        left = was - applied @ as_columns(found)
        of_lines, unlevelled, by_noise = (_squares(places.line_means(lanes)) for lanes in (left, was, taken))
        if not problem.anchored:
            left, taken = (lanes - places.mean(lanes) for lanes in (left, taken))
        return cls(
            replace(places, value=np.sqrt(_squares(left) + _squares(taken))),
            np.sqrt(of_lines + by_noise),
            np.sqrt(unlevelled),
            float(np.sqrt(places.mean(_squares(taken)))),
        )


def _squares(lanes: Floats) -> Floats:
    return np.asarray(np.einsum("nl,nl->n", lanes, lanes) / lanes.shape[1])


def _steps_left(estimator: Estimator, every: Model, design: Design) -> Floats:
    """Return a variance for the steps between areas that were left, since each may be an error."""
    found, evidence = np.zeros(every.size), estimator.evidence
    noise = estimator.noise.copy()
    noise[: evidence.first_tie] -= evidence.unmeasured
    for term, span in zip(every.terms, every.spans, strict=True):
        if term.needs_evidence and term.constant_of in ("survey", "flight"):
            step, variance = offsets(
                every, design, term, estimator.residuals, 1 / np.maximum(noise, 1e-9 * estimator.noise)
            )
            # Two areas each take half of the step between them.
            found[span] = (step**2 - variance).clip(0) / 4
    return found


def _expected_variances(
    estimator: Estimator, every: Model, design: Design, noise: float, signal: float
) -> Floats:
    """Return the posterior mean of each unknown's variance, taking one term at a time.

    A term is worth n unknowns, each seen with a noise r, and their squares average m. The likelihood of its
    variance v is then (v + r)^(-n/2) exp(-n m / (2 (v + r))). The prior on its standard deviation is half
    Cauchy (Gelman 2006), as wide as the errors that were found, and cut off at the spread of the values.
    """
    variances, kinds = estimator.variances, len(every.terms)
    kind = np.repeat(np.arange(kinds), [len(term.survey) for term in every.terms])
    solved = [term in estimator.model.terms for term in every.terms]
    common, relative = np.zeros(kinds), np.ones(every.size)
    common[solved], relative[every.unknowns_of(solved)] = variances.common, variances.relative
    scores = design.transposed_times(estimator.weighted_residuals) * np.sqrt(relative[design.unknowns, None])
    squares, own = as_columns(scores) ** 2, kind[design.unknowns]
    seen, due = (np.bincount(own, column, kinds) for column in (squares[:, 0], squares[:, 1:].mean(axis=1)))
    count, due = independent_counts(scores, own, kinds)[:, None], due[:, None].clip(1e-30 / signal)
    resolution = (count / due - common[:, None]).clip(1e-3 * common[:, None])
    width = noise + common[[term.constant_of != "survey" for term in every.terms]].sum()
    trial = np.geomspace(1e-6 * min(width, signal), np.maximum(signal, common), 400, axis=1)
    total = trial + resolution
    chance = -count / 2 * (np.log(total) + count * seen[:, None] / due**2 / total)
    chance += np.log(trial) / 2 - np.log1p(trial / width)
    expected = np.average(trial, axis=1, weights=np.exp(chance - chance.max(axis=1, keepdims=True)))
    # The terms that the user asked for are in units of their own.
    expected = np.where([term.in_field for term in every.terms], np.maximum(expected, common), common)
    relative[every.unknowns_of(solved)] = variances.expected_relative(estimator.freedom)
    return np.asarray(expected[kind] * relative)
