"""How large each kind of error is: a variance common to all surveys, and a factor on it for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.terms.term import Term
from levelnet.adjustment.observations.stretches import HEIGHT
from levelnet.adjustment.observations.ties import Kind, Ties
from levelnet_grid.base.arrays import Bools, Floats

#: The common variance counts as this many degrees of freedom beside a survey's own. The likeliest is
#: taken, so surveys have one variance where they are alike, and each has its own where they are not.
_LIKENESS = np.array([2.0, 3.0, 5.0, 10.0, 30.0])[:, None]
#: In ``share_quality``, no one term counts for more degrees of freedom than the first of these, and the
#: typical survey counts for at least the second.
_MOST_SAY, _LEAST_LIKENESS = 10.0, 4.0
#: An optional term is dropped if it takes fewer degrees of freedom than this, or less than this fraction of
#: both the fit's degrees of freedom and its variance.
_LEAST_FREEDOM, _IDLE = 0.3, 0.01
#: Degrees of freedom do not keep a term whose variance is under this fraction of the noise's.
_LOST_IN_NOISE = 0.05
#: In ``keep_rough``. Errors that wander as a random walk does would have 1.
_FALL = 1.5
#: No variance falls below this fraction of the disagreement's own, which keeps the equations solvable.
_FLOOR = 1e-8
#: The kind of noise that is the same at every tie.
WHITE = "noise"


@dataclass(eq=False)
class Component:
    """One kind of error: a common variance, and a factor on it for each survey."""

    variance: float
    factor: Floats
    lowest: float
    #: For a term with an unknown on each line, a factor for each line too.
    own: Floats | None = None
    #: As in ``Prior``.
    likeness: float = 0.0
    scepticism: float = 0.0
    highest: float = np.inf
    #: The degrees of freedom that it took in the last fit.
    freedom: float = 0.0
    #: The next change is this many times the plain one, if it goes the same way as the last.
    gain: float = 1.0
    last_move: float = 0.0
    #: Factors that the ties have allowed before, and to which ``own`` may climb back.
    allowed: Floats | float = 1.0
    #: From 0 to 1, how far the square of each unknown counts as evidence for the variance.
    credit: Floats | float = 1.0
    #: For each survey, the factor that its other kinds of error lead one to expect.
    expected: Floats | float = 1.0
    #: Two rows from the last fit: each survey's sum of squares over the common variance, and its freedom.
    shown: Floats | None = None

    @classmethod
    def of(cls, term: Term, surveys: int, square: float) -> Self:
        """Return a term's first guess, given the mean square of the disagreement."""
        prior = term.prior
        factor = np.ones(surveys) if prior.by_survey is None else prior.by_survey
        variance, lowest = prior.variance or 0.1 * square, 1e-2 * _FLOOR * square
        return cls(
            variance, factor, lowest, prior.by_unknown, prior.likeness, prior.scepticism, prior.highest
        )

    def update(self, seen: Floats, due: Floats, *, common: bool = True, factors: bool = True) -> float:
        """Take each survey's sum of squares and its expectation. Return the change in standard errors.

        The variance is multiplied by ``seen / (due + scepticism)``. For one unknown and a
        scepticism of one, that settles above zero only if the unknown is 2.4 standard errors from zero.
        """
        self.freedom = float(due.sum())
        plain, ratio = (
            float(np.clip((seen.sum() + 1e-9) / (self.freedom + doubt + 1e-9), 0.05, 20))
            for doubt in (0, self.scepticism)
        )
        if factors and len(due) > 1:
            squares = self.factor * seen / plain
            likeness = max(_likeliest_likeness(squares / self.expected, due), self.likeness)
            self.factor = (squares + likeness * self.expected) / (due + likeness)
            self.shown = np.stack([squares, due])
        if not common:
            return 0.0
        # The plain update crawls where two components can stand in for each other.
        move, before = float(np.log(ratio)), self.variance
        self.gain = min(1.5 * self.gain, 8) if move * self.last_move > 0 else max(self.gain / 3, 1)
        self.last_move = move
        hastened = np.clip(move * self.gain, min(move, -0.7), max(move, 0.7))
        self.variance = max(min(before * float(np.exp(hastened)), self.highest), self.lowest)
        return float(abs(np.log(self.variance / before)) * np.sqrt(self.freedom / 2))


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
    #: One for each term of the model, and one for each of ``noise_features`` that the ties have.
    terms: list[Component]
    noise: dict[str, Component]
    floor: float

    @classmethod
    def first_guess(cls, model: Model, ties: Ties, square: float) -> Self:
        """Return a start, given the mean square of the misties."""
        surveys, noise = len(model.layout.survey_extent), {}
        for name, feature in noise_features(ties).items():
            if (feature > 0).any():
                size = square / float(feature[feature > 0].mean())
                share, least = (0.2, _FLOOR) if name in (WHITE, "reference") else (0.03, 1e-2 * _FLOOR)
                noise[name] = Component(share * size, np.ones(surveys), least * size)
        return cls(
            model, [Component.of(term, surveys, square) for term in model.terms], noise, _FLOOR * square
        )

    def copy(self) -> Self:
        """Return variances that can be updated without changing these."""
        noise = {name: replace(part) for name, part in self.noise.items()}
        return replace(self, terms=[replace(part) for part in self.terms], noise=noise)

    def common_only(self) -> Self:
        """Return a copy that has forgotten which surveys and lines have the large errors."""
        fresh = self.copy()
        for term, part in zip(self.model.terms, fresh.terms, strict=True):
            first = Component.of(term, len(part.factor), 1.0)
            part.allowed = 1.0 if part.own is None else part.own.clip(1)
            part.factor, part.own, part.expected, part.shown = first.factor, first.own, 1.0, None
        return fresh

    def plus(self, terms: Sequence[Term], square: float) -> Self:
        """Return these and the first guesses for some more terms."""
        surveys, model = len(self.model.layout.survey_extent), self.model
        parts = [Component.of(term, surveys, square) for term in terms]
        return replace(self, model=replace(model, terms=[*model.terms, *terms]), terms=[*self.terms, *parts])

    def only(self, kept: Sequence[bool] | Bools) -> Self:
        """Return these for some of the terms."""
        model, numbers = self.model, np.flatnonzero(kept).tolist()
        smaller = replace(model, terms=[model.terms[k] for k in numbers])
        return replace(self, model=smaller, terms=[self.terms[k] for k in numbers])

    def pruned(self, noise: float = 0.0) -> Self:
        """Return these, less the optional terms that the data give no reason for.

        A term that is lost in the ``noise`` of one sample, a variance, changes nothing that can be seen.
        """
        pairs = list(zip(self.model.terms, self.terms, strict=True))
        freedom = sum(part.freedom for part in self.terms)
        variance = sum(part.variance for term, part in pairs if term.constant_of != "survey")
        kept = []
        for term, part in pairs:
            large = part.variance > _IDLE * variance
            busy = part.freedom > _IDLE * freedom and part.variance > _LOST_IN_NOISE * noise
            kept.append(not term.prior.optional or (part.freedom > _LEAST_FREEDOM and (large or busy)))
        return self.only(kept)

    def share_quality(self) -> None:
        """Expect each survey's factor on a term to be like its factors on the others.

        A survey that is poor at one wavelength is mostly poor at all, and each term alone has little to show
        for it. A survey's constant is left out, since a wrong datum says nothing of its quality.
        """
        parts = [
            (part, part.shown / (1 + part.shown[1] / _MOST_SAY))
            for term, part in zip(self.model.terms, self.terms, strict=True)
            if part.shown is not None and term.prior.in_field and term.constant_of != "survey"
        ]
        total = sum(say for _, say in parts)
        for part, say in parts:
            squares, freedom = (total - say).clip(0)
            likeness = max(_likeliest_likeness(squares, freedom), _LEAST_LIKENESS)
            part.expected = (squares + likeness) / (freedom + likeness)

    def keep_rough(self) -> None:
        """Raise each short spline's variance to that of the one before, times a power of the ratio of knots.

        Lines that were filtered along their length disagree with those across them, at just the wavelengths
        that the filter took out. If errors could only be smooth, the line that kept the signal would always
        be blamed, and lose it.
        """
        pairs = zip(self.model.terms, self.terms, strict=True)
        splines = [(term.prior.knots, part) for term, part in pairs if term.prior.knots]
        for (wider, before), (closer, part) in pairwise(splines):
            part.variance = max(part.variance, before.variance * (closer / wider) ** _FALL)

    def prior(self) -> Floats:
        """Return the variance of every unknown."""
        return np.concatenate(
            [
                part.variance * part.factor[term.survey] * (1 if part.own is None else part.own)
                for term, part in zip(self.model.terms, self.terms, strict=True)
            ]
        )


def noise_features(ties: Ties) -> dict[str, Floats]:
    """Return what each kind of noise is in proportion to, as a variance, at each tie."""
    climb = np.nan_to_num(ties.a[HEIGHT] - ties.b[HEIGHT]) ** 2
    return {
        WHITE: np.ones(len(ties)),
        "navigation": ties.steepness,
        "interpolation": ties.variance * (ties.kind == Kind.CROSSING),
        "amplitude": np.nan_to_num((ties.a.value + ties.b.value) ** 2 / 4),
        "reference": ties.variance * (ties.kind == Kind.REFERENCE),
        "height": climb,
        # A potential field changes as fast with height as it does along the ground.
        "height on a slope": climb * ties.steepness,
    }
