"""The order of work in ``auto``: size the errors from the ties, then from the ties and the field together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.strays import stray_line_terms
from levelnet.adjustment.methods.auto.terms import LEAST_SUPPORT, UNCROSSED_SCEPTICISM
from levelnet.adjustment.methods.auto.variances import Component, Variances
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.terms.term import Term
from levelnet.adjustment.observations.predictions import Predictions
from levelnet.adjustment.observations.ties import Ties, components
from levelnet.adjustment.statistics import robust_std
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.progress import stage

#: A larger network gives its common variances from a few districts that hold about this many ties.
_MOST_TIES_LEARNT = 30_000
_MOST_EXACT_OBSERVATIONS = 8000
#: For the ties: steps with a convex loss, steps until idle terms are dropped, and steps in all.
_WARM_UP, _FIRST_PRUNING, _FIRST_STEPS, _MOST_STEPS = 4, 9, 13, 22
#: With the field: the steps after which idle terms are dropped, and steps in all.
_FIRST_FIELD_PRUNING, _SECOND_FIELD_PRUNING, _FIELD_STEPS = 3, 6, 8
_ITERATIONS_PER_STEP, _ITERATIONS = 30, 600
#: Every term that the field may size starts with at least this share of the line errors seen in patches.
_OPENING = 0.2
#: Crossings join nearly all lines if one network holds this share of the sites.
_NEARLY_ALL = 0.95
#: The percentile of the squared misses that counts as a larger one. One bad line barely raises it.
_WIDESPREAD = 90


def from_ties(variances: Variances, evidence: Evidence) -> Estimator:
    """Return the solve of all the ties, with the variances settled."""
    sample = _districts(evidence.ties, len(variances.model.fixed))
    blocks = _learning_blocks(len(sample))
    with stage("Estimating the errors") as advance:
        estimator = Estimator(variances, evidence.take(sample), blocks, variances.model.first_values)
        for step in range(_MOST_STEPS):
            if step in (_FIRST_PRUNING, _FIRST_STEPS):
                estimator = _pruned(estimator, blocks)
            # The convex loss comes first, lest a large true error pass for a run of blunders.
            change = estimator.step(_ITERATIONS_PER_STEP, learn=True, warming_up=step < _WARM_UP)
            advance(step / _MOST_STEPS)
            if step > _FIRST_STEPS and change < 1:
                break
        if not sample.all():
            smaller = estimator.variances.pruned()
            estimator = Estimator(smaller, evidence, blocks, smaller.model.first_values)
            for step in range(4):
                estimator.step(20, learn=True, warming_up=step < 1)
    return estimator


def with_field(
    model: Model,
    earlier: Estimator | None,
    evidence: Evidence,
    predictions: Predictions,
    steps: Floats | None,
) -> Estimator:
    """Return the solve of the ties and the field together, going on from that of the ties if there is one.

    Terms that the field may not size keep the variance that the ties gave them, or stay out. Where lines
    meet in only a few places, it adds nothing but constants. Each line's constant starts free to take its
    step, if ``steps`` are known.
    """
    square = predictions.covariance.line_errors + predictions.covariance.nugget
    variances = Variances.first_guess(model, evidence.ties, square)
    step_variance = _step_variance(evidence, predictions, len(model.fixed))
    solution, found = np.zeros(model.size), {}
    if earlier is not None:
        before = earlier.variances.copy()
        variances = replace(variances, noise=before.noise, floor=before.floor)
        found = dict(zip(before.model.terms, zip(before.terms, before.model.spans, strict=True), strict=True))
    for number, (term, span) in enumerate(zip(model.terms, model.spans, strict=True)):
        part: Component = variances.terms[number]
        if term in found and earlier is not None:
            part = replace(
                found[term][0], lowest=min(part.lowest, found[term][0].lowest), gain=1, last_move=0
            )
            solution[span] = earlier.solution[found[term][1]]
        if term.prior.sized_by_field:
            part.variance = max(part.variance, step_variance if _is_step(term) else _OPENING * square)
        if steps is not None and term.constant_of == "line":
            part.own = 1 + steps**2 / part.variance
        if term.for_each_line and predictions.covariance.follows_lines and evidence.wary:
            part.scepticism = max(part.scepticism, UNCROSSED_SCEPTICISM)
        variances.terms[number] = part
    kept = [
        term in found or (term.prior.sized_by_field and not (evidence.thin and term.constant_of is None))
        for term in model.terms
    ]
    variances, solution = variances.only(kept), solution[model.unknowns_of(kept)]
    blocks = _learning_blocks(len(predictions))
    with stage("Comparing neighbouring lines") as advance:
        estimator = Estimator(variances, evidence, blocks, solution)
        _discount_lone_steps(estimator)
        for step in range(_FIELD_STEPS):
            if step == _FIRST_FIELD_PRUNING:
                estimator = _pruned(estimator, blocks, stray_line_terms(model, estimator))
                if evidence.streaks_are_errors and not evidence.doubts_rough_ground:
                    _reopen(estimator.variances, predictions)
            elif step == _SECOND_FIELD_PRUNING:
                estimator = _pruned(estimator, blocks)
            estimator.step(_ITERATIONS_PER_STEP, learn=True)
            advance(step / _FIELD_STEPS)
    return estimator


def _is_step(term: Term) -> bool:
    """Tell whether the field may size a term that steps between whole surveys or flights."""
    return term.prior.sized_by_field and term.slots == 1 and not term.for_each_line


def _discount_lone_steps(estimator: Estimator) -> None:
    """Ask more of a step that shows in few places, as where one flight ends and the next begins.

    A scarp at such a place looks just the same, and nothing else there says how rough the field is.
    """
    variances = estimator.variances
    for term, part in zip(variances.model.terms, variances.terms, strict=True):
        if _is_step(term):
            part.credit = (estimator.places_seen(term) / LEAST_SUPPORT).clip(max=1)


def _reopen(variances: Variances, predictions: Predictions) -> None:
    """Raise the variances to those of the larger misses, lest errors that grow with the field pass for it.

    Stray lines must have been found by now, since these terms could then hide them.
    """
    square = float(np.percentile(predictions.differences() ** 2 * predictions.variance, _WIDESPREAD))
    for part in variances.terms:
        part.variance = max(part.variance, _OPENING * square)


def _step_variance(evidence: Evidence, predictions: Predictions, lines: int) -> float:
    """Return the first guess for the steps between surveys or flights.

    Few patches straddle two of those, so a step may be of any size, unless crossings join nearly all lines.
    """
    ties, any_size = evidence.ties, float(np.var(predictions.sites.value))
    if not evidence.well_checked:
        return any_size
    network = components(ties.a.line, ties.b.line, lines)[predictions.sites.line]
    joined = np.bincount(network).max() >= _NEARLY_ALL * len(network)
    return min(any_size, robust_std(ties.mistie) ** 2) if joined else any_size


def converged(estimator: Estimator) -> Estimator:
    """Return the last solve, with enough simulated lanes for standard errors."""
    count = len(estimator.noise)
    blocks = 8 if count < 1000 else 4 if count < _MOST_EXACT_OBSERVATIONS else 2
    with stage("Solving for corrections"):
        # Microlevelling reports no standard errors.
        estimator = _pruned(estimator, len(estimator.x) if estimator.evidence.streaks_are_errors else blocks)
        estimator.step(_ITERATIONS, learn=False)
        if not estimator.converged and count <= _MOST_EXACT_OBSERVATIONS:
            estimator.exact = True
            estimator.step(_ITERATIONS, learn=False)
    return estimator


def _learning_blocks(observations: int) -> int:
    """Return how many blocks of lanes to simulate. Many observations average out the scatter of a few."""
    return 4 if observations < 1000 else 2 if observations < 8000 else 1


def _pruned(estimator: Estimator, blocks: int, more: Sequence[Term] = ()) -> Estimator:
    predictions = estimator.evidence.predictions
    noise = 0.0 if predictions is None else float(np.median(predictions.stretches.white))
    variances = estimator.variances.pruned(noise)
    if more:
        variances = variances.plus(more, more[0].prior.variance or 0.0)
    elif len(variances.terms) == len(estimator.variances.terms) and blocks == len(estimator.x):
        return estimator
    return estimator.changed(variances, blocks)


def _districts(ties: Ties, lines: int) -> Bools:
    """Mark the ties among closely linked lines. Ties drawn at random would hide how neighbours agree."""
    a, b = ties.a.line, ties.b.line
    if len(ties) <= _MOST_TIES_LEARNT:
        return np.ones(len(ties), bool)
    chosen = np.zeros(lines, bool)
    seeds = np.random.default_rng(0).permutation(a[:: max(len(a) // 10_000, 1)])
    chosen[seeds[:8]] = True
    while (inside := chosen[a] & chosen[b]).sum() < 0.8 * _MOST_TIES_LEARNT:
        edge = np.flatnonzero(chosen[a] != chosen[b])
        links = np.bincount(np.where(chosen[a[edge]], b[edge], a[edge]), minlength=lines)
        best = np.argsort(-links, kind="stable")[: chosen.sum() // 4 + 1]
        chosen[
            best[links[best] > 0] if len(edge) else a[~inside][:: max((~inside).sum() // chosen.sum(), 1)]
        ] = True
    return np.asarray(inside)
