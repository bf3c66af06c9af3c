"""Generalised least squares for faults, with every level term of ``auto`` allowed for.

Under a fitted model the observations y have the covariance V. If a unit of each figure changes them by the
columns of R, the figures are -(R' V^-1 R)^-1 R' V^-1 y. Each product with V^-1 takes one solve.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault
from levelnet.adjustment.causes.undoing import Undoing
from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Rows
from levelnet.adjustment.observations.ties import Kind, Sites
from levelnet.adjustment.solver.blocks import LANES, as_columns, in_lanes
from levelnet.adjustment.solver.equations import Equations
from levelnet.adjustment.statistics import group_medians, scatter
from levelnet_grid.base.arrays import Floats

_SLACK = 30.0
#: Where no crossings check the field, it counts this many times more here than in levelling.
_FIELD_TRUST = 2.0
#: A slope is steep if it is this many times its survey's median.
_STEEP = 5.0


class AsMeasured(NamedTuple):
    """The sites' distances along their tracks, and what was read there with no fault undone."""

    distance: Floats
    read: Floats


class Weighing:
    """One fit's view of the faults. Its sites are sides a of the ties, sides b, and the field's."""

    def __init__(
        self,
        problem: Problem,
        data: Rows,
        estimator: Estimator,
        causes: Sequence[Cause],
        faults: Sequence[Fault],
        earlier: AsMeasured | None = None,
    ) -> None:
        """Take a fit to the data without the ``faults``, and the causes that it may be asked about.

        What was read ``earlier`` at the same sites is not read again.
        """
        from scipy import sparse

        self._problem, self._data, self._estimator, self._causes = problem, data, estimator, causes
        evidence = estimator.evidence
        # A spike beside a crossing has a slope that could explain any mistie, so no tie may count for more
        # than a steep one does.
        steepness, surveys = evidence.ties.steepness, len(problem.lines.survey.names)
        # Ties to a grid have no slope, and say nothing of what is usual.
        sloping = np.tile(steepness > 0, 2)
        usual = group_medians(
            np.concatenate(evidence.sides)[sloping], np.tile(steepness, 2)[sloping], surveys
        )
        steep = _STEEP**2 * np.maximum(*(usual[side] for side in evidence.sides))
        # Geology can pass for one line's error, but seldom for a fault of all the lines.
        trust = _FIELD_TRUST + (1 - _FIELD_TRUST) * evidence.checked
        self._bounded = np.append(np.full(evidence.first_tie, trust), 1 / np.fmax(steepness / steep, 1) ** 2)
        self._bounded *= evidence.efficiency
        # The most probable variances are below the expected ones, and would flatter the standard errors.
        variances = estimator.variances
        expected = variances.value * variances.expected_relative(estimator.freedom) / variances.relative
        self._equations = replace(
            estimator.equations(_SLACK),
            weight=estimator.weight * self._bounded,
            precision=1 / expected[estimator.design.unknowns],
        )
        ties, predictions = evidence.ties, evidence.predictions
        parts = [ties.a, ties.b] if predictions is None else [ties.a, ties.b, predictions.sites]
        self._sites = Sites.concatenate([replace(part, quantities={}) for part in parts])
        self._survey = np.where(problem.fixed, -1, problem.lines.survey.codes)[self._sites.line]
        pairs = [sparse.eye_array(len(ties)), sparse.diags_array(-1.0 * (ties.kind != Kind.REFERENCE))]
        blocks = [[*pairs]] if predictions is None else [[None, None, predictions.matrix], [*pairs, None]]
        #: Turns values at the sites into observations.
        self._observing = sparse.block_array(blocks, format="csc")
        self._in_common = self._common_slide()
        self._sloping = [cause for cause in causes if not cause.at_ties(ties) and not cause.needs_guess]
        if earlier is None or not np.array_equal(earlier.distance, self._sites.distance):
            earlier = AsMeasured(self._sites.distance, self._at_sites([]))
        self.as_measured = earlier
        self._fitted_with = self._changes = self._read(faults)
        self.misfit = evidence.misfit
        datums = estimator.model.unknowns_of([term.constant_of == "survey" for term in estimator.model.terms])
        self._datums = estimator.design.times(
            in_lanes((estimator.solution * datums)[estimator.design.unknowns])
        )[0, :, 0]

    def undo(self, faults: Sequence[Fault]) -> None:
        """Take other faults out of the data in place of those so far."""
        self._changes = self._read(faults)
        self.misfit = self._estimator.evidence.misfit + self._observing @ (self._changes - self._fitted_with)

    def _at_sites(self, faults: Sequence[Fault]) -> Floats:
        """Return what ``Undoing.read`` gives at every site."""
        problem, ties = self._problem, self._estimator.evidence.ties
        span = np.full(len(self._survey), 0.0 if problem.coverage is None else problem.coverage.length)
        span[: 2 * len(ties)] = np.tile(ties.span, 2)
        undoing = Undoing(Context(problem.channel, problem.unit), faults)
        return undoing.read(self._data, problem.lines, self._sites, span, self._sloping)

    def _read(self, faults: Sequence[Fault]) -> Floats:
        """Return the change that undoing some faults makes at each site, and keep the slopes after it."""
        ties, read = self._estimator.evidence.ties, self.as_measured.read.copy()
        faulty, sides = np.isin(self._survey, [self._number(fault) for fault in faults]), 2 * len(ties)
        if faults:
            read[faulty] = self._at_sites(faults)[faulty]
        slopes, self._slopes = iter(read.T[1:]), {}
        for cause in self._causes:
            self._slopes[cause.name] = (
                [next(slopes) for _ in cause.figures]
                if cause in self._sloping
                else [np.pad(np.tile(own, 2), (0, len(read) - sides)) for own in cause.at_ties(ties)]
            )
        change = read[:, 0]
        for fault in (fault for fault in faults if fault.cause.moves and fault.cause in self._causes):
            change += (
                fault.figures
                @ np.array(self._slopes[fault.cause.name])
                * (self._survey == self._number(fault))
            )
        return np.asarray(change * (self._survey >= 0))

    def _number(self, fault: Fault) -> int:
        return self._problem.lines.survey.names.index(fault.survey)

    def columns(self, faults: Sequence[Fault]) -> Any:
        """Return R as a sparse array, with a column for each figure of each fault."""
        from scipy import sparse

        order = np.argsort(self._survey, kind="stable")
        bounds = np.searchsorted(self._survey[order], np.arange(len(self._problem.lines.survey.names) + 1))
        rows, values = [], []
        for fault in faults:
            own = order[slice(*bounds[self._number(fault) :][:2])]
            if fault.cause.needs_guess:
                slopes = [(self._sites.distance[own] > fault.place) - 0.5]
            else:
                slopes = [slope[own] for slope in self._slopes[fault.cause.name]]
            rows += [own] * len(slopes)
            values += slopes
        starts = np.cumsum([0, *map(len, rows)])
        shape = len(self._survey), len(rows)
        at_sites = sparse.csc_array((np.concatenate(values), np.concatenate(rows), starts), shape)
        slides = np.repeat([fault.cause.slides for fault in faults], [len(fault.figures) for fault in faults])
        if self._in_common is None or not slides.any():
            return self._observing @ at_sites
        return (
            self._observing @ at_sites - self._in_common @ (at_sites @ sparse.diags_array(1.0 * slides))
        ).tocsc()

    def _common_slide(self) -> Any:
        """Return the part of ``_observing`` by which a prediction's sites slide together, unseen."""
        evidence, entries = self._estimator.evidence, self._observing.tocoo(copy=True)
        if evidence.predictions is None:
            return None
        in_field, heading = entries.row < evidence.first_tie, np.radians(self._problem.lines.heading)
        own = 2 * len(evidence.ties) + evidence.predictions.targets[entries.row * in_field]
        turn = heading[self._sites.line[own]] - heading[self._sites.line[entries.col]]
        entries.data *= (
            np.nan_to_num(np.cos(turn)) * in_field * (self._survey[own] == self._survey[entries.col])
        )
        return entries.tocsc()

    def roughly(self, faults: Sequence[Fault]) -> Floats:
        """Return about the chi-squared of each fault alone, with variances from the simulated lanes."""
        scores = (self.columns(faults).T @ as_columns(self._estimator.weighted_residuals)) ** 2
        each = scores[:, 0] / scores[:, 1:].mean(axis=1).clip(1e-300)
        return np.add.reduceat(each, spans(faults)[0])

    def normal_equations(self, faults: Sequence[Fault], *, if_sound: bool = False) -> tuple[Floats, Floats]:
        """Return R' V^-1 R and -R' V^-1 y.

        A fault makes its survey look poor in every way, which hides it. So V may be asked for as it would be
        ``if_sound``: with no survey's errors larger than is common.
        """
        from scipy import sparse

        equations = self._as_if_sound() if if_sound else self._equations
        columns, weight = self.columns(faults), equations.weight
        columns = sparse.hstack([columns, sparse.csc_array(-self.misfit[:, None])], format="csc")
        # The solver's tolerance is for columns of about the size of the noise.
        size = np.sqrt(columns.power(2).T @ weight / len(weight)).clip(1e-150)
        whitened = np.empty((len(weight) + len(equations.precision), len(size)), np.float32)

        def whiten(block: int) -> None:
            some = slice(block * LANES, (block + 1) * LANES)
            targets = in_lanes(columns[:, some].toarray() / size[some])
            x = equations.solve(targets)
            left = (targets - self._estimator.design.times(x))[0] * np.sqrt(weight)[:, None]
            whitened[:, some] = np.vstack([left, x[0] * np.sqrt(equations.precision)[:, None]])[
                :, : len(size[some])
            ]

        # The first solve makes the factors that the rest share.
        whiten(0)
        self._estimator.design.each_block(lambda block: whiten(block + 1), (len(size) - 1) // LANES)
        # As sums of squares, they stay positive however loosely the equations are solved.
        products: Any = sum(
            part.T @ part
            for part in map(
                partial(np.asarray, dtype=float), np.array_split(whitened, len(whitened) // 50_000 + 1)
            )
        )
        products = products * size * size[:, None]
        return products[:-1, :-1], products[:-1, -1]

    def _as_if_sound(self) -> Equations:
        estimator = self._estimator
        model, variances, first = estimator.model, estimator.variances, estimator.evidence.first_tie
        datum = model.unknowns_of([term.constant_of == "survey" for term in model.terms])
        variance = np.where(datum, variances.value, variances.value / variances.relative.clip(1))
        weight, noise = estimator.weight * self._bounded, estimator.noise[first:]
        if len(noise):
            weight[first:] *= (noise / np.median(noise)).clip(1)
        return replace(
            self._equations,
            weight=weight,
            precision=1 / variance[estimator.design.unknowns],
            preconditioner=None,
        )

    def worsens(self, fault: Fault) -> bool:
        """Tell whether a survey fits far worse without its faults than with them, as after a false shift."""
        own = self._survey == self._number(fault)
        rows = np.abs(self._observing) @ own > 0
        now = self.misfit + self._datums
        sizes = [scatter(column[rows]) for column in (now, now - self._observing @ (self._changes * own))]
        return bool(rows.any() and sizes[0] > 1.2 * sizes[1])

    def support(self, fault: Fault) -> float:
        """Return how many equally telling observations a fault's evidence is worth."""
        effect, weight = self.columns([fault]) @ fault.figures, self._equations.weight
        level = self._observing @ (self._survey == self._number(fault))
        effect -= level * ((weight * level) @ effect) / max(weight @ level**2, 1e-9 * weight.sum() + 1e-300)
        evidence = weight * effect**2
        return float(evidence.sum() ** 2 / max(evidence @ evidence, 1e-300))

    def share(self, fault: Fault, others: Sequence[Fault]) -> float:
        """Return how much of its survey's squared disagreement a fault explains, apart from the datums."""
        first, weight = self._estimator.evidence.first_tie, self._equations.weight
        own = np.abs(self._observing) @ (self._survey == self._number(fault)) > 0
        # Where ties are too few to search with, neighbours stand in for them.
        scale = own * (weight if first else 1.0)
        effect, ours = self.columns([fault]) @ fault.figures, self._survey == self._number(fault)
        if fault.cause.slides:
            # A shift may be wider than an anomaly, so it is the whole change less the linear faults.
            effect = self._observing @ (self._changes * ours)
            for other in (other for other in others if other.survey == fault.survey and other is not fault):
                effect -= self.columns([other]) @ other.figures
        measured, level = self.misfit - self._observing @ self._changes, self._observing @ ours
        effect, measured = (
            column - level * ((scale * level) @ column) / max(scale @ level**2, 1e-9 * scale.sum() + 1e-300)
            for column in (effect, measured + self._datums)
        )
        return float(min(scale @ effect**2 / max(scale @ measured**2, 1e-300), 1))


def spans(faults: Sequence[Fault]) -> tuple[Any, Any]:
    """Return where each fault's columns begin and end."""
    ends = np.cumsum([len(fault.figures) for fault in faults])
    return np.append(0, ends[:-1]), ends
