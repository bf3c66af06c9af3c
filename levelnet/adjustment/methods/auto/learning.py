"""Size the errors from the ties, and then from the ties and the field together."""

from typing import NamedTuple

import numpy as np

from levelnet.adjustment.methods.auto.estimator import Estimator, offsets
from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.priors import FIRST_SHARE, first_variances, widen
from levelnet.adjustment.methods.auto.start import Start
from levelnet.adjustment.methods.auto.variances import Variances
from levelnet.adjustment.model.linear import Model
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.progress import stage

#: The variances have settled when a step moves the corrections by less than this share of their standard
#: error. A fit that another starts from needs only the second.
_TOLERANCE, _ROUGHLY = 0.012, 0.05
_MOST_STEPS = 80
#: A line starts with its own variance if it is so many standard errors off level: whole, and in each half.
_STRAY, _IN_EACH_HALF = 5.0, 2.0


class Learnt(NamedTuple):
    """What the solve of the ties hands on. Its large arrays are let go."""

    model: Model
    variances: Variances
    parts: Variances
    solution: Floats

    @classmethod
    def of(cls, estimator: Estimator) -> "Learnt":
        return cls(estimator.model, estimator.variances, estimator.parts, estimator.solution)


def from_ties(model: Model, evidence: Evidence, start: Start, shortest: float, roughly: bool) -> Estimator:
    """Return the solve of the ties, with no knots closer than ``shortest`` metres."""
    variances, unknowns = first_variances(model, start, start.std_after**2, evidence.ties)
    kinds = [(term.knots or np.inf) >= shortest for term in model.terms]
    model, variances, unknowns = _only(kinds, model, variances, unknowns)
    parts = evidence.first_noise(start.std_after**2)
    estimator = Estimator(model, evidence, variances, parts, unknowns, roughly)
    settle(estimator, "Estimating the errors", roughly, convex=True)
    return estimator


def with_field(
    model: Model, evidence: Evidence, start: Start, earlier: Learnt | None, roughly: bool = False
) -> Estimator:
    """Return the solve of the ties and the field together, going on from that of the ties if there is one.

    Every term starts open again, since the field may show what the ties could not.
    """
    assert evidence.predictions is not None
    covariance = evidence.predictions.covariance
    square = 2 * (covariance.line_errors + covariance.nugget)
    variances, unknowns = first_variances(model, start, square, evidence.ties)
    common = FIRST_SHARE * square * np.array([term.in_field for term in model.terms])
    if earlier is not None:
        solved = model.terms_in(earlier.model)
        common[solved] = np.maximum(common[solved], earlier.variances.common)
        unknowns[model.unknowns_of(solved)] = earlier.solution
        variances.lowest[solved] = np.minimum(variances.lowest[solved], earlier.variances.lowest)
        for own, found in zip(variances.factors, earlier.variances.factors, strict=True):
            own.value = found.value
    variances.value = common[variances.kind] * variances.relative
    parts = evidence.first_noise(square) if earlier is None else earlier.parts
    # Over several lines, a slow error is a smooth surface like any regional field. Only ties can show one.
    kinds = [not term.slow or (earlier is not None and term in earlier.model.terms) for term in model.terms]
    model, variances, unknowns = _only(kinds, model, variances, unknowns)
    estimator = Estimator(model, evidence, variances, parts, unknowns)
    # The variogram's patches say little of one stray line, or of the steps between surveys or flights.
    for term, span in zip(model.terms, model.spans, strict=True):
        if term.constant_of == "line":
            offset, variance = offsets(model, estimator.design, term, estimator.residuals, estimator.weight)
            clear = np.sqrt((offset**2 - _STRAY**2 * variance).clip(0))
            widen(variances, span, np.minimum(clear, _in_both_halves(estimator)), whole_line=True)
        elif term.constant_of and term.needs_evidence:
            steps = offsets(model, estimator.design, term, estimator.residuals, 1 / estimator.noise)[0]
            variances.value[span] = np.maximum(variances.value[span], np.mean(steps**2))
    settle(estimator, "Comparing neighbouring lines", roughly)
    return estimator


def _in_both_halves(estimator: Estimator) -> Floats:
    """Return how far each line is clearly off level in both of its halves. One anomaly shows in only one."""
    from scipy import sparse

    evidence, predictions = estimator.evidence, estimator.evidence.predictions
    assert predictions is not None
    lines, sites, rows = evidence.lines, predictions.sites, slice(evidence.first_tie)
    half = 2 * sites.line + (2 * sites.distance > (lines.start + lines.end)[sites.line])
    halves = sparse.csr_array((np.ones(len(half)), (np.arange(len(half)), half)), (len(half), 2 * len(lines)))
    seen, weight = predictions.matrix @ halves, estimator.weight[rows]
    precision = (seen.power(2).T @ weight).clip(1e-150)
    offset = seen.T @ (estimator.residuals[rows] * weight) / precision
    clear = np.sqrt((offset**2 - _IN_EACH_HALF**2 / precision).clip(0))
    return np.asarray(np.minimum(clear[::2], clear[1::2]) * (offset[::2] * offset[1::2] > 0))


def _only(
    kinds: list[bool], model: Model, variances: Variances, unknowns: Floats
) -> tuple[Model, Variances, Floats]:
    return model.only(kinds), variances.only(np.array(kinds)), unknowns[model.unknowns_of(kinds)]


def settle(estimator: Estimator, title: str, roughly: bool, *, convex: bool = False) -> None:
    """Take steps until the variances settle, and leave out the terms that fall to zero.

    They may first settle roughly under a ``convex`` loss.
    """
    with stage(title) as advance:
        for step in range(_MOST_STEPS):
            change = estimator.step(convex=convex)
            advance(step / (step + 8))
            estimator.settled = not convex and change < (_ROUGHLY if roughly else _TOLERANCE)
            convex &= change > _ROUGHLY and step < _MOST_STEPS // 4
            variances, terms = estimator.variances, estimator.model.terms
            freedom = variances.by_kind(estimator.freedom)
            # A term that is still shrinking is zero once its whole correction is within the tolerance.
            idle = (estimator.influence < _TOLERANCE**2) & (freedom < 1 + freedom.sum() / 1000)
            idle &= variances.last_step < 0
            idle &= [term.needs_evidence and term.constant_of != "line" for term in terms]
            # Making the design again costs about a step.
            if idle.any() and (step % 3 == 2 or estimator.settled):
                estimator.keep(~idle)
            if estimator.settled or change == np.inf:
                return
