"""Estimate from the data how large each kind of error is.

Lane 0 of each solve holds the data. The other lanes hold observations simulated from the current variances.
Each variance is scaled until its term's estimates are as large for the data as for the simulations,
which is the condition for restricted maximum likelihood, reached without inverting a matrix.
"""

from typing import Self

import numpy as np

from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.variances import Variances
from levelnet.adjustment.model.terms.term import Term
from levelnet.adjustment.solver.blocks import LANES
from levelnet.adjustment.solver.equations import Equations
from levelnet.adjustment.solver.preconditioner import Preconditioner
from levelnet_grid.base.arrays import Floats

#: Smooth errors are solved last and slowly, and are most of what is left. So the data go on alone to this.
_DATA_SLACK = 0.15
#: Simulated lanes only measure an error, so they need not be solved as closely as the data.
_PROBE_SLACK = 20.0
#: Nor need a step that only updates the variances. If it is cut shorter, what is unsolved passes for noise.
_LEARNING_SLACK = 100.0
#: It goes on, for twice as long each time, while the objective is too high by more than this share.
_UNSOLVED, _MOST_EXTENSIONS = 0.3, 4
#: Problems with no more observations or unknowns than these are factored whole.
_MOST_EXACT_OBSERVATIONS, _MOST_EXACT_UNKNOWNS = 300, 300
#: A preconditioner serves this many steps.
_STEPS_PER_FACTORING = 2


def signs(seed: int, blocks: int, rows: int) -> Floats:
    """Return random +1 and -1, which estimate a trace with less scatter than normal numbers do."""
    heads = np.random.default_rng(seed).integers(0, 2, (blocks, rows, LANES), bool)
    return np.where(heads, np.int8(1), np.int8(-1))


class Estimator:
    """Solves one set of observations again and again, as the variances and the robust weights settle."""

    def __init__(self, variances: Variances, evidence: Evidence, blocks: int, start: Floats) -> None:
        self.variances, self.evidence = variances, evidence
        self.design = variances.model.design(evidence.ties, evidence.predictions)
        count, unknowns = len(evidence.misfit), len(self.design.unknowns)
        self._planted, self._noise_signs = signs(1, blocks, variances.model.size), signs(2, blocks, count)
        self.exact = count <= _MOST_EXACT_OBSERVATIONS or unknowns <= _MOST_EXACT_UNKNOWNS
        self.x = np.zeros((blocks, unknowns, LANES))
        self.x[0, :, 0] = start[self.design.unknowns]
        left = evidence.misfit + self._fitted()
        #: Each observation's variance, its robust weight, and the posterior variance of its fitted value.
        self.noise = evidence.noise(variances, left**2)
        self.robust = evidence.robust_weights(left**2, 4 * self.noise, convex=True)
        self.doubt = np.zeros(count)
        #: What the simulations last gave for each squared residual, and each squared unknown over its prior.
        self.due_residuals, self.due_unknowns = np.zeros(count), np.zeros(variances.model.size)
        self.converged, self._steps = False, 0
        self._preconditioner: Preconditioner | None = None
        #: The priors that ``x`` was solved with.
        self._precision = 1 / variances.prior()[self.design.unknowns]

    @property
    def tolerance(self) -> float:
        """A fall in chi-squared too small to matter."""
        return 0.004 + 1.2e-5 * len(self.noise)

    def equations(self, tolerance: float, limit: int) -> Equations:
        """Return the equations for the present variances and weights."""
        precision = 1 / self.variances.prior()[self.design.unknowns]
        return Equations(self.design, self.robust / self.noise, precision, self.exact, tolerance, limit)

    def step(self, limit: int, *, learn: bool, warming_up: bool = False) -> float:
        """Solve. If asked to ``learn``, update the variances and weights, and return the largest change."""
        design, evidence, model = self.design, self.evidence, self.variances.model
        equations = self.equations(self.tolerance * (_LEARNING_SLACK if learn else _PROBE_SLACK), limit)
        equations.preconditioner = self._preconditioner if self._steps % _STEPS_PER_FACTORING else None
        # What is planted grows or shrinks with its prior, and so will most of what is found.
        growth, self._precision = np.sqrt(self._precision / equations.precision)[:, None], equations.precision
        self.x[0, :, 1:] *= growth
        self.x[1:] *= growth
        clean = design.times(
            np.take(self._planted, design.unknowns, axis=1) / np.sqrt(equations.precision)[:, None]
        )
        targets = self._noise_signs / np.sqrt(equations.weight)[:, None]
        targets += clean
        targets[0, :, 0] = -evidence.misfit
        self.x = equations.solve(targets, start=self.x)
        if not learn and not self.exact:
            equations.tolerance = _DATA_SLACK * self.tolerance
            self.x[:1, :, :1] = equations.solve(targets[:1, :, :1], start=self.x[:1, :, :1])
        for extension in range(_MOST_EXTENSIONS + 1):
            fitted = design.times(self.x)
            residuals, self.due_residuals = _data_and_probes(targets - fitted)
            of_unknowns = _data_and_probes(self.x)
            solved = not learn or self.exact or self._mostly_solved(equations, of_unknowns[1])
            if solved or extension == _MOST_EXTENSIONS:
                break
            equations.limit, equations.tolerance = 2 * equations.limit, equations.tolerance / 2
            self.x = equations.solve(targets, start=self.x)
        self.converged, self._preconditioner = equations.converged, equations.preconditioner
        self._steps += 1
        clean -= fitted
        self.doubt = _data_and_probes(clean)[1]
        unknowns, self.due_unknowns = (
            model.solution(design, part * equations.precision) for part in of_unknowns
        )
        if not learn:
            return 0.0
        if not solved:
            return np.inf
        variances, squares = self.variances, residuals + self.doubt
        change = max(
            evidence.learn_terms(variances, unknowns, self.due_unknowns, warming_up=warming_up),
            evidence.learn_noise(
                variances, residuals, self.due_residuals, equations.weight, self.noise, common=not warming_up
            ),
        )
        self.noise = evidence.noise(variances, squares)
        self.robust = evidence.robust_weights(squares, self.noise, convex=warming_up)
        return change

    def _mostly_solved(self, equations: Equations, squares: Floats) -> bool:
        """Tell whether the simulations, whose unknowns have these squares, are solved enough to learn from.

        The objective of a solved one is, on average, the number of observations. Any excess is unsolved,
        and would pass for proof that every variance is far too large.
        """
        count = len(self.noise)
        objective = self.due_residuals @ equations.weight + squares @ equations.precision
        return bool(objective < (1 + _UNSOLVED) * count + 3 * np.sqrt(count))

    def changed(self, variances: Variances, blocks: int) -> Self:
        """Return the estimator for other terms, or another number of blocks, going on from this one."""
        before, after = self.variances.model, variances.model
        numbers = np.arange(before.size)
        earlier = [
            numbers[before.spans[before.terms.index(term)]]
            if term in before.terms
            else np.full(len(term.survey), -1)
            for term in after.terms
        ]
        source, shared = np.concatenate(earlier), min(blocks, len(self.x))
        kept, x = np.flatnonzero(source >= 0), np.zeros((blocks, before.size + 1, LANES))
        x[:shared, self.design.unknowns] = self.x[:shared]
        other = type(self)(variances, self.evidence, blocks, x[0, source, 0])
        other.x, other.noise, other.robust = (
            np.take(x, source[other.design.unknowns], axis=1),
            self.noise,
            self.robust,
        )
        # An unknown keeps what was planted in it, so that the simulated lanes can go on as well.
        other._planted[:shared, kept] = self._planted[:shared, source[kept]]
        return other

    def line_constants(self) -> tuple[Floats, Floats]:
        """Return the constant that each line alone would still take, and its precision."""
        model, design, weight = self.variances.model, self.design, self.robust / self.noise
        matrix = design.matrix_of(model.slots_of([term.constant_of == "line" for term in model.terms]))
        left = self.evidence.misfit + self._fitted()
        sums, precision = (
            model.solution(design, column)[model.constants["line"]]
            for column in (matrix.T @ (-weight * left), matrix.power(2).T @ weight)
        )
        return sums / np.where(precision > 0, precision, np.inf), precision

    def places_seen(self, term: Term) -> Floats:
        """Return, for each unknown of a term, how many equal observations would see it as evenly."""
        model = self.variances.model
        squares = self.design.matrix_of(model.slots_of([other is term for other in model.terms])).power(2)
        total, of_squares = squares.T @ (1 / self.noise), squares.power(2).T @ self.noise**-2
        places = model.solution(self.design, total**2 / np.where(of_squares > 0, of_squares, np.inf))
        return places[model.spans[model.terms.index(term)]]

    def _fitted(self) -> Floats:
        """Return the change that the data's solution makes in each observation."""
        return np.asarray(self.design.times(self.x[:1, :, :1].copy())[0, :, 0])

    def planted(self) -> Floats:
        """Return what the simulated lanes hold in truth, for every unknown of the model."""
        return np.asarray(self._planted * np.sqrt(self.variances.prior())[:, None])

    @property
    def solution(self) -> Floats:
        """Every unknown of the model, as the data give it."""
        return self.variances.model.solution(self.design, self.x[0, :, 0])


def _data_and_probes(blocks: Floats) -> tuple[Floats, Floats]:
    """Return each row's square in the data's lane, and its mean square over the simulated lanes."""
    data, first = blocks[0, :, 0] ** 2, blocks[0, :, 1:]
    probes = np.einsum("nl,nl->n", first, first) + np.einsum("bnl,bnl->n", blocks[1:], blocks[1:])
    return data, probes / (len(blocks) * LANES - 1)
