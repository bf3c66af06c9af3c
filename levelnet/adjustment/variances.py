"""Estimate from the ties how large each kind of error is.

Lane 0 of each solve holds the data. The other lanes hold misties simulated from the current variances.
Each variance is scaled until its term's estimates are as large for the data as for the simulations,
which is the condition for restricted maximum likelihood, reached without inverting a matrix.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from levelnet.adjustment.model import Model
from levelnet.adjustment.problem import LANES
from levelnet.adjustment.solver import Design, Equations
from levelnet.adjustment.start import Start
from levelnet.adjustment.statistics import robust_spread
from levelnet.adjustment.ties import Kind, Ties
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.progress import Advance

#: Degrees of freedom of the Student-t loss on ties.
TAILS = 3.0
#: The common variance counts as this many degrees of freedom beside a survey's own. The likeliest is
#: taken, so surveys share a variance where they are alike, and each has its own where they are not.
_LIKENESS = np.array([2.0, 3.0, 5.0, 10.0, 30.0])[:, None]
#: Lines have lighter tails than ties, so a lone outlier is blamed on the tie and not on the line.
_LINE_PRIOR = 6.0
_WARM_UP, _MOST_STEPS = 5, 23
_ITERATIONS_PER_STEP = 10
#: A spline or harmonic that takes less than this share of the fit's degrees of freedom is dropped.
_LEAST_FREEDOM = 0.004
#: Simulated lanes only measure an error, so they need not be solved as closely as the data.
_PROBE_SLACK = 20.0
_MOST_EXACT_TIES = 300
#: No standard deviation falls below this share of the misties' own, which keeps the equations solvable.
_FLOOR = 1e-4


@dataclass(eq=False)
class Component:
    """One kind of error: a common variance, and a factor on it for each survey."""

    name: str
    level: float
    factor: Floats
    #: For a term with an unknown on each line, a factor for each line too.
    own: Floats | None = None
    lowest: float = 0.0
    #: The degrees of freedom that it took in the last fit.
    freedom: float = 0.0
    _gain: float = 1.0
    _last_move: float = 0.0

    def update(self, observed: Floats, expected: Floats, *, warming_up: bool) -> float:
        """Take each survey's sum of squares and its expectation. Return the change in standard errors."""
        ratio = (
            1.0 if warming_up else float(np.clip((observed.sum() + 1e-9) / (expected.sum() + 1e-9), 0.05, 20))
        )
        squares = self.factor * observed / ratio
        likeness = 4.0 if warming_up else _likeliest_likeness(squares, expected)
        self.factor = (squares + likeness) / (expected + likeness)
        self.freedom, move = float(expected.sum()), np.log(ratio)
        # The plain update crawls where two components can stand in for each other.
        self._gain = min(1.5 * self._gain, 8) if move * self._last_move > 0 else max(self._gain / 3, 1)
        before, self._last_move = self.level, move
        self.level = max(
            self.level * np.exp(np.clip(move * self._gain, min(move, -0.7), max(move, 0.7))), self.lowest
        )
        return float(abs(np.log(self.level / before)) * np.sqrt(expected.sum() / 2))


def _likeliest_likeness(squares: Floats, freedom: Floats) -> float:
    """Weigh each choice by the chance of the sums of squares, if variances are inverse gamma."""
    from scipy.special import gammaln

    half = (freedom + _LIKENESS) / 2
    chance = gammaln(half) - gammaln(_LIKENESS / 2) + _LIKENESS / 2 * np.log(_LIKENESS)
    chance = np.sum(chance - half * np.log(_LIKENESS + squares), axis=1)
    odds = np.exp(chance - chance.max())
    return float(np.exp(np.average(np.log(_LIKENESS[:, 0]), weights=odds)))


@dataclass(eq=False)
class Variances:
    """The prior variance of every unknown, and the noise of every tie."""

    model: Model
    terms: list[Component]
    floor: float
    noise: dict[str, Component] = field(default_factory=dict)

    @classmethod
    def first_guess(cls, model: Model, ties: Ties, start: Start) -> "Variances":
        surveys, square = len(model.layout.survey_extent), start.spread**2
        floor = (_FLOOR * start.spread) ** 2
        terms = [
            Component(term.name, 0.1 * square, np.ones(surveys), lowest=floor * 1e-2) for term in model.terms
        ]
        for part in terms:
            if part.name == "survey constant":
                part.level = max(robust_spread(start.survey) ** 2, square)
                part.factor = 1 + start.survey**2 / part.level / 4
            elif part.name == "line constant":
                part.own = 1 + start.line**2 / part.level
        guess = cls(model, terms, floor)
        for name, feature in noise_features(ties).items():
            if (feature > 0).any():
                typical = float(feature[feature > 0].mean())
                known = name in ("near miss", "join")
                level = 1.0 if known else square * (0.2 if name in ("noise", "reference") else 0.03) / typical
                lowest = 0.5 if known else floor / typical * (1 if name in ("noise", "reference") else 1e-2)
                guess.noise[name] = Component(name, level, np.ones(surveys), lowest=lowest)
        return guess

    def pruned(self, solution: Floats) -> tuple["Variances", Floats]:
        """Drop the splines and harmonics that the ties give no reason for, here and from a solution."""
        model, least = self.model, _LEAST_FREEDOM * sum(part.freedom for part in self.terms)
        kept = [k for k, term in enumerate(model.terms) if term.slots == 1 or self.terms[k].freedom > least]
        smaller = replace(model, terms=[model.terms[k] for k in kept])
        left = np.concatenate([solution[model.spans[k]] for k in kept])
        return replace(self, model=smaller, terms=[self.terms[k] for k in kept]), left

    def prior(self) -> Floats:
        return np.concatenate(
            [
                part.level * part.factor[term.survey] * (1 if part.own is None else part.own)
                for term, part in zip(self.model.terms, self.terms, strict=True)
            ]
        )


def noise_features(ties: Ties) -> dict[str, Floats]:
    """Return what each kind of noise is in proportion to, as a variance, at each tie."""
    apart = ties.kind != Kind.JOIN
    return {
        "noise": apart * 1.0,
        "navigation": ties.steepness,
        "interpolation": ties.spread * (ties.kind == Kind.CROSSING),
        "amplitude": np.nan_to_num((ties.a.value + ties.b.value) ** 2 / 4) * apart,
        "near miss": ties.spread * (ties.kind == Kind.NEAR_MISS),
        "join": ties.spread * (ties.kind == Kind.JOIN),
        "reference": ties.spread * (ties.kind == Kind.REFERENCE),
    }


def signs(seed: int, blocks: int, rows: int) -> Floats:
    """Return random +1 and -1, which estimate a trace with less scatter than normal numbers do."""
    return np.where(np.random.default_rng(seed).integers(0, 2, (blocks, rows, LANES), bool), 1.0, -1.0)


class Estimator:
    """Solves one set of ties again and again, as the variances and the robust weights settle."""

    def __init__(self, variances: Variances, ties: Ties, weight: Floats, blocks: int, start: Floats) -> None:
        self.variances, self.mistie, self.weight = variances, ties.mistie, weight
        self.design: Design = variances.model.design(ties)
        survey = variances.model.layout.lines.survey.codes
        self._sides: tuple[Ints, Ints] = (survey[ties.a.line], survey[ties.b.line])
        self._features = {name: f for name, f in noise_features(ties).items() if name in variances.noise}
        self._signs = signs(1, blocks, variances.model.size), signs(2, blocks, len(ties))
        self.exact = len(ties) <= _MOST_EXACT_TIES
        self.x = np.zeros((blocks, len(self.design.unknowns), LANES))
        self.x[0, :, 0] = start[self.design.unknowns]
        left = self.mistie + self.design.times(self.x[:1])[0, :, 0]
        #: Each tie's robust weight, and the posterior variance of its fitted value.
        self.robust = robust_weights(left**2 / self.noise() / 4, convex=True)
        self.doubt = np.zeros(len(ties))
        self.converged = False

    def noise(self) -> Floats:
        """Return each tie's variance before any robust weight."""
        a, b = self._sides
        total = np.full(len(a), self.variances.floor)
        for name, feature in self._features.items():
            part = self.variances.noise[name]
            total += part.level * feature * (part.factor[a] + part.factor[b]) / 2
        return np.asarray(total / self.weight)

    def equations(self, tolerance: float, limit: int) -> Equations:
        precision = 1 / self.variances.prior()[self.design.unknowns]
        return Equations(
            self.design, self.robust / self.noise(), precision, self.exact, tolerance, limit, _PROBE_SLACK
        )

    def step(self, limit: int, *, learn: bool, warming_up: bool = False) -> float:
        """Solve, reweight, and update the variances if asked. Return their largest change."""
        design, noise = self.design, self.noise()
        equations = self.equations(self.tolerance, limit)
        #: What the simulated lanes hold in truth, for every unknown of the model.
        self.planted = self._signs[0] * np.sqrt(self.variances.prior())[:, None]
        clean = design.times(np.ascontiguousarray(self.planted[:, design.unknowns]))
        targets = self._signs[1] / np.sqrt(equations.weight)[:, None]
        targets += clean
        targets[0, :, 0] = -self.mistie
        self.x = equations.solve(targets, start=self.x)
        self.converged = equations.converged
        fitted = design.times(self.x)
        targets -= fitted
        clean -= fitted
        observed, expected = _data_and_probes(targets)
        self.doubt = _data_and_probes(clean)[1]
        change = self._learn(equations, noise, observed, expected, warming_up) if learn else 0.0
        self.robust = robust_weights((observed + self.doubt) / noise, convex=warming_up)
        return change

    @property
    def tolerance(self) -> float:
        """A fall in chi-squared too small to matter."""
        return 0.01 + 3e-5 * len(self.mistie)

    def learn(self, advance: Advance) -> None:
        """Settle the variances. A convex loss comes first, lest a large true offset pass for blunders."""
        for step in range(_MOST_STEPS):
            change = self.step(_ITERATIONS_PER_STEP, learn=True, warming_up=step < _WARM_UP)
            advance(step / _MOST_STEPS)
            if step > _WARM_UP + 6 and change < 1:
                return

    def _learn(
        self, equations: Equations, noise: Floats, observed: Floats, expected: Floats, warming_up: bool
    ) -> float:
        variances, model = self.variances, self.variances.model
        surveys, changes = len(model.layout.survey_extent), [0.0]
        squares = [
            model.solution(self.design, part * equations.precision) for part in _data_and_probes(self.x)
        ]
        for term, span, part in zip(model.terms, model.spans, variances.terms, strict=True):
            seen, due = squares[0][span], squares[1][span]
            if part.own is not None:
                part.own = (part.own * seen + _LINE_PRIOR) / (due + _LINE_PRIOR)
                seen = np.minimum(seen, due + _LINE_PRIOR)
            sums = (np.bincount(term.survey, square, surveys) for square in (seen, due))
            changes.append(part.update(*sums, warming_up=warming_up))
        if warming_up:
            return 0.0
        per_variance = equations.weight / (noise * self.weight)
        # A weight that lags behind a new outlier must not let it count for more than the loss allows.
        observed = np.minimum(observed, (TAILS + 1) / equations.weight)
        for name, feature in self._features.items():
            part = variances.noise[name]
            shares = [
                (side, part.level * feature * part.factor[side] / 2 * per_variance) for side in self._sides
            ]
            seen, due = (
                np.sum([np.bincount(side, share * square, surveys) for side, share in shares], axis=0)
                for square in (observed, expected)
            )
            changes.append(part.update(seen, due, warming_up=False))
        return max(changes)


def robust_weights(squares: Floats, *, convex: bool = False) -> Floats:
    """Return Student-t weights, or Huber's, for squared residuals in units of the noise."""
    return np.minimum(1, 1.5 / np.sqrt(squares + 1e-300)) if convex else (TAILS + 1) / (TAILS + squares)


def _data_and_probes(blocks: Floats) -> tuple[Floats, Floats]:
    """Return each row's square in the data's lane, and its mean square over the simulated lanes."""
    data, first = blocks[0, :, 0] ** 2, blocks[0, :, 1:]
    probes = np.einsum("nl,nl->n", first, first) + np.einsum("bnl,bnl->n", blocks[1:], blocks[1:])
    return data, probes / (len(blocks) * LANES - 1)
