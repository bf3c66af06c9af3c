"""The error that is left in the levels, given the data.

It is the posterior scatter of the errors, and the distance from their posterior mean to the correction. Both
take each term's expected variance, and not the most probable one that moved the data. That is never zero: a
term that the data cannot detect is unknown, not absent.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet.adjustment.methods.auto.estimator import (
    Estimator,
    can_be_factored,
    data_and_probes,
    independent_counts,
    offsets,
    signs,
    unknown_keys,
)
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.profiles import Profiles
from levelnet.adjustment.solver.blocks import LANES, as_columns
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

    @classmethod
    def of(cls, problem: Problem, estimator: Estimator, every: Model, noise: float, signal: float) -> Self:
        """Take the model with ``every`` term, and the variances of a sample's noise and of the values."""
        planted, missed = _posterior(estimator, every, noise, signal)
        places = Profiles.over(problem.lines, min(term.knots or np.inf for term in every.terms))
        sites = problem.sites_at(places)
        at_sites = every.matrix(sites)
        was, left = at_sites @ planted, at_sites @ missed
        left[:, 0] += estimator.model.matrix(sites, applied=True) @ estimator.solution
        of_lines, unlevelled = (_root_squares(places.line_means(lanes)) for lanes in (left, was))
        if not problem.anchored:
            left -= places.mean(left)
        return cls(replace(places, value=_root_squares(left)), of_lines, unlevelled)


def taken_for_error(problem: Problem, estimator: Estimator, places: Profiles) -> float:
    """Return the rms of the geology and noise that the corrections are expected to hold."""
    equations = estimator.equations(_SLACK)
    noise = signs(estimator.evidence.key, len(estimator.x)) / np.sqrt(equations.weight)[:, None]
    applied = estimator.model.matrix(problem.sites_at(places), applied=True)[:, estimator.design.unknowns]
    taken = applied @ as_columns(equations.solve(noise))
    if not problem.anchored:
        taken -= places.mean(taken)
    return float(np.sqrt(places.mean(np.mean(taken**2, axis=1))))


def _posterior(estimator: Estimator, every: Model, noise: float, signal: float) -> tuple[Floats, Floats]:
    """Return columns of planted errors, and of what a solve with the expected variances misses of them.

    The first column has nothing planted. It is solved for the data, and so gives their posterior mean error.
    """
    evidence, blocks = estimator.evidence, 2 * len(estimator.x)
    # Two designs at once set the peak of memory.
    estimator.design.site_rows.drop_transpose()
    design = every.design(evidence.ties, evidence.predictions)
    variance = _expected_variances(estimator, every, design, noise, signal)
    size = np.sqrt(np.maximum(variance, _steps_left(estimator, every, design)))[:, None]
    equations = estimator.equations(_SLACK)
    exact = can_be_factored(len(equations.weight), design)
    equations = replace(equations, design=design, precision=size[design.unknowns, 0] ** -2, exact=exact)
    planted, noises = signs(unknown_keys(every), blocks), signs(evidence.key, blocks)
    planted[0, :, 0] = 0

    def missed_in(block: int) -> Floats:
        errors = planted[block] * size
        targets = design.times(errors[None, design.unknowns])
        targets += noises[block] / np.sqrt(equations.weight)[:, None]
        start = None
        if block == 0:
            targets[0, :, 0], solution = -evidence.misfit, np.zeros(every.size)
            solution[every.unknowns_of(every.terms_in(estimator.model))] = estimator.solution
            start = solution[design.unknowns, None] * (np.arange(LANES) == 0)
        errors[design.unknowns] -= equations.solve(targets, start=start)[0]
        return np.asarray(errors)

    # The first solve makes the factors that the rest share.
    missed = [missed_in(0), *design.each_block(lambda block: missed_in(block + 1), blocks - 1)]
    return as_columns(planted) * size, np.hstack(missed)


def _root_squares(lanes: Floats) -> Floats:
    """Return the root of the first column's square plus the mean square of the others."""
    apart, scatter = data_and_probes(lanes[None])
    return np.asarray(np.sqrt(apart + scatter))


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
    solved = every.terms_in(estimator.model)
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
