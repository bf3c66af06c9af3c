"""One step of the estimate: solve for the unknowns, and then improve the variances and the weights.

Lane 0 of each solve holds the data. The other lanes hold observations simulated from the current variances.
They give the traces in the gradient of the restricted likelihood, with no inverse (Hutchinson 1990).
"""

import numpy as np

from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.variances import Variances
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.terms.term import Term
from levelnet.adjustment.solver.blocks import LANES, as_columns
from levelnet.adjustment.solver.design import Design
from levelnet.adjustment.solver.equations import Equations
from levelnet.adjustment.solver.preconditioner import Preconditioner
from levelnet.adjustment.statistics import group_means
from levelnet.tracks import keys
from levelnet_grid.base.arrays import Array, Bools, Floats

#: The weight of the prior on a term that needs evidence. A lone unknown leaves zero at sqrt(1 + this)
#: standard errors. The prior fades as the term takes degrees of freedom, at the second rate.
SCEPTICISM, FADING = 4.0, 0.6
#: An error does not stop at the shortest spline. This share of that one's variance counts as noise.
_UNFOLLOWED = 0.2
#: A fall in chi-squared, for each observation, that is too small to matter to the corrections. A step that
#: only improves the variances can stop at this many times that.
_TOLERANCE, _LEARNING_SLACK = 2e-6, 500.0
#: It goes on while the simulations' objective is too high by more than this share.
_UNSOLVED = 0.3
_ITERATIONS_PER_STEP, _ITERATIONS = 30, 600
#: Problems with no more observations or unknowns than this are factored whole.
_MOST_EXACT = 300
#: Lanes are added until they simulate about this many observations in all.
_SIMULATED, _MOST_BLOCKS = 100_000, 4


def signs(key: Array, blocks: int) -> Floats:
    """Return +1 and -1 from the bits of keys. They estimate a trace with less scatter than normal numbers."""
    bits = np.unpackbits(key.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :blocks], axis=1)
    return np.ascontiguousarray(bits.reshape(-1, blocks, LANES).transpose(1, 0, 2)).view(np.int8) * 2 - 1


def unknown_keys(model: Model) -> Array:
    """Return a key for each unknown, from its term's name and its line or its place in its survey."""
    lines, found = model.layout.lines, []
    of_surveys, of_lines = keys.of_names(lines.survey.names), keys.of_lines(lines)
    for term, name in zip(model.terms, keys.of_names(term.name for term in model.terms), strict=True):
        if term.line is not None and term.knots is None:
            found.append(keys.mixed(name, of_lines[term.line]))
            continue
        order, count = np.argsort(term.survey, kind="stable"), np.bincount(term.survey)
        from_middle = np.argsort(order) - (np.cumsum(count) - count // 2)[term.survey]
        found.append(keys.mixed(name, of_surveys[term.survey], from_middle))
    return np.concatenate(found)


def can_be_factored(observations: int, design: Design) -> bool:
    """Return whether a problem is small enough to be solved exactly."""
    return min(observations, len(design.unknowns)) <= _MOST_EXACT


class Estimator:
    """Solves one set of observations again and again, as the variances and the robust weights settle."""

    def __init__(
        self,
        model: Model,
        evidence: Evidence,
        variances: Variances,
        parts: Variances,
        start: Floats,
        roughly: bool = False,
    ) -> None:
        self.model, self.evidence, self.variances = model, evidence, variances
        #: The variance of each part of the ties' noise, in each survey.
        self.parts = parts
        self._shortest = min(term.knots or np.inf for term in model.terms)
        self.design = model.design(evidence.ties, evidence.predictions)
        count, unknowns = len(evidence.misfit), len(self.design.unknowns)
        size = max(count, 2 * unknowns) if roughly else count
        blocks = int(np.clip(_SIMULATED / LANES / size, 1, _MOST_BLOCKS))
        self._planted, self._noise_signs = signs(unknown_keys(model), blocks), signs(evidence.key, blocks)
        self.x = np.zeros((blocks, unknowns, LANES))
        self.x[0, :, 0] = start[self.design.unknowns]
        squares = self.residuals**2
        #: Each observation's variance, its robust weight, and the posterior variance of its fitted value.
        self.noise = evidence.noise(parts, squares, np.zeros(len(model.fixed)))
        self.robust = evidence.robust_weights(squares, 4 * self.noise)
        self.doubt = np.zeros(count)
        #: What the simulations last gave for each squared residual, and each squared unknown over its prior.
        self.due_residuals, self.freedom = np.zeros(count), np.zeros(model.size)
        #: For each term, the factor that its prior puts on its freedom.
        self.penalty = np.ones(len(model.terms))
        #: For each term, the mean square of its correction over that of the error in all of them.
        self.influence = np.ones(len(model.terms))
        #: Each lane's residuals in the last step, times their weights.
        self.weighted_residuals = np.zeros((blocks, count, LANES))
        #: Whether the variances have stopped changing, and whether the last solve reached its tolerance.
        self.settled = self.converged = False
        self._preconditioner: Preconditioner | None = None
        #: The priors that ``x`` was solved with.
        self._precision = 1 / variances.value[self.design.unknowns]

    @property
    def exact(self) -> bool:
        return can_be_factored(len(self.noise), self.design)

    @property
    def weight(self) -> Floats:
        return self.robust / self.noise

    @property
    def solution(self) -> Floats:
        """Every unknown of the model, as the data give it."""
        return self.model.solution(self.design, self.x[0, :, 0])

    @property
    def residuals(self) -> Floats:
        """Each observation after the correction."""
        return np.asarray(self.evidence.misfit + self.design.times(self.x[:1, :, :1].copy())[0, :, 0])

    def unfollowed(self) -> Floats:
        """Return each line's variance from the part of its wandering error that the splines cannot follow."""
        model, found = self.model, np.zeros(len(self.model.fixed))
        for term, span in zip(model.terms, model.spans, strict=True):
            if term.knots and term.line is not None:
                typical = np.nan_to_num(group_means(term.line, self.variances.value[span], len(found)))
                found += _UNFOLLOWED * (self._shortest / term.knots) ** 2 * typical
        return found

    def equations(self, slack: float = 1.0, limit: int = _ITERATIONS) -> Equations:
        """Return the equations for the present variances and weights."""
        precision = 1 / self.variances.value[self.design.unknowns]
        tolerance = slack * _TOLERANCE * (len(self.noise) + 300)
        return Equations(self.design, self.weight, precision, self.exact, tolerance, limit)

    def step(self, *, convex: bool = False) -> float:
        """Solve, and update the variances and the weights.

        Return about how far that will move the corrections, in their standard errors.
        """
        design, evidence, model = self.design, self.evidence, self.model
        equations = self.equations(_LEARNING_SLACK, _ITERATIONS_PER_STEP)
        # A preconditioner serves two steps.
        equations.preconditioner = earlier = self._preconditioner
        # What is planted grows or shrinks with its prior, and so will most of what is found.
        growth, self._precision = np.sqrt(self._precision / equations.precision)[:, None], equations.precision
        self.x[0, :, 1:] *= growth
        self.x[1:] *= growth
        root = np.sqrt(equations.precision)[:, None]
        clean = design.times(np.take(self._planted, design.unknowns, axis=1) / root)
        targets = clean + self._noise_signs / np.sqrt(equations.weight)[:, None]
        targets[0, :, 0] = -evidence.misfit
        count = len(self.noise)
        while True:
            self.x = equations.solve(targets, start=self.x)
            fitted = design.times(self.x)
            residuals, self.due_residuals = data_and_probes(targets - fitted)
            squares, self.freedom = (model.solution(design, part) for part in data_and_probes(self.x * root))
            # A solved simulation's objective is, on average, the number of observations. Any excess is
            # unsolved, and would pass for proof that every variance is far too large.
            objective = self.due_residuals @ equations.weight + self.freedom.sum()
            if self.exact or objective < (1 + _UNSOLVED) * count + 3 * np.sqrt(count):
                break
            if equations.limit > _ITERATIONS:
                return np.inf
            equations.limit, equations.tolerance = 2 * equations.limit, equations.tolerance / 2
        self._preconditioner = None if earlier else equations.preconditioner
        self.weighted_residuals = (targets - fitted) * equations.weight[:, None]
        self.doubt = data_and_probes(clean - fitted)[1]
        needs_evidence = np.array([term.needs_evidence for term in model.terms])
        counts = independent_counts(self.x * root, self.variances.kind[design.unknowns], len(model.terms))
        self.penalty = 1 + SCEPTICISM * needs_evidence / (
            np.sqrt(counts) + FADING * self.variances.by_kind(self.freedom)
        )
        sums = evidence.noise_sums(self.parts, residuals, self.due_residuals, equations.weight, self.noise)
        earlier_variances = self.variances.value
        self.variances.update(squares, self.freedom * self.penalty[self.variances.kind])
        self.parts.update(*sums)
        before, self.noise = self.noise, evidence.noise(self.parts, residuals + self.doubt, self.unfollowed())
        # A tie's noise matters as far as the tie holds the fit.
        held = (self.doubt * equations.weight)[evidence.first_tie :]
        moved = held @ np.log(self.noise / before)[evidence.first_tie :] ** 2 / (self.freedom.sum() + 1)
        self.robust = evidence.robust_weights(residuals + self.doubt, self.noise, convex=convex)
        seen = self.freedom.clip(0, 1)
        unknown = earlier_variances * (1 - seen) * (self.freedom > 0)
        changes = unknown * seen * np.log(self.variances.value / earlier_variances) ** 2
        error = self.variances.mean_by_kind(unknown).sum() + 1e-300
        self.influence = self.variances.mean_by_kind(earlier_variances * seen) / error
        return float(np.sqrt(self.variances.mean_by_kind(changes).sum() / error + moved / 10))

    def finish(self) -> None:
        """Solve closely for the data alone. Smooth errors are solved last and slowly."""
        equations = self.equations()
        self.x[:1, :, :1] = equations.solve(-self.evidence.misfit[None, :, None], start=self.x[:1, :, :1])
        self.converged = equations.converged

    def keep(self, kinds: Bools) -> None:
        """Go on with only some of the terms."""
        kept = self.model.unknowns_of(kinds.tolist())
        x = np.zeros((len(self.x), self.model.size, LANES))
        x[:, self.design.unknowns] = self.x
        self.model = self.model.only(kinds.tolist())
        self.design = self.model.design(self.evidence.ties, self.evidence.predictions)
        self.x = np.take(x, np.flatnonzero(kept)[self.design.unknowns], axis=1)
        self.variances, self._planted = self.variances.only(kinds), self._planted[:, kept]
        self.freedom, self.penalty = self.freedom[kept], self.penalty[kinds]
        self._precision, self._preconditioner = 1 / self.variances.value[self.design.unknowns], None


def offsets(
    model: Model, design: Design, term: Term, residuals: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """Return what each unknown of a term would take if it alone were free, and the variance of that."""
    matrix = design.matrix_of(model.slots_of([other is term for other in model.terms]))
    sums, precision = (
        model.solution(design, column)[model.spans[model.terms.index(term)]]
        for column in (matrix.T @ (-residuals * weight), matrix.power(2).T @ weight)
    )
    variance = 1 / np.where(precision > 0, precision, np.inf)
    return sums * variance, variance


def independent_counts(x: Floats, kind: Array, kinds: int) -> Floats:
    """Return how many independent, equally well determined unknowns each kind is worth.

    If the simulated lanes of a kind have the covariance G, that is tr(G)^2 / tr(G^2). The product of a lane
    with itself gives the first trace, and its squared product with another lane gives the second.
    """
    lanes, counts = as_columns(x)[:, 1:], np.ones(kinds)
    for number in range(kinds):
        own = lanes[kind == number]
        products = own.T @ own
        if (trace := np.trace(products)) > 0:
            products *= len(products) / trace
            np.fill_diagonal(products, 0)
            between = np.sum(products**2) / (len(products) * (len(products) - 1))
            counts[number] = np.clip(1 / (between + 1e-300), 1, len(own))
    return counts


def data_and_probes(blocks: Floats) -> tuple[Floats, Floats]:
    """Return each row's square in the data's lane, and its mean square over the simulated lanes."""
    data, first = blocks[0, :, 0] ** 2, blocks[0, :, 1:]
    probes = np.einsum("nl,nl->n", first, first) + np.einsum("bnl,bnl->n", blocks[1:], blocks[1:])
    return data, probes / (len(blocks) * blocks.shape[2] - 1)
