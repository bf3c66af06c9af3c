"""The most likely covariance of many small sets of differences.

The covariance of a set is ``known + sum of c_k T_k``. Real fields are not equally rough everywhere, so the
first terms are also multiplied by an amplitude that each set has to itself, as in Student's t. The
coefficients c maximise the likelihood, by Fisher scoring with none below zero.
"""

from dataclasses import dataclass

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.kriging.kernels import JITTER

#: The degrees of freedom of the prior on the amplitudes.
FREEDOM = 4
_MOST_ITERATIONS = 15
#: The fit ends when a step lowers the deviance, which is like a chi-square, by less than this.
_SETTLED = 6.0
#: The shares of a step that are tried in turn. A whole one could leave no short term.
_SHARES = (0.95, 0.5, 0.15)
_AMPLITUDE_ROUNDS, _BATCH = 8, 4


@dataclass(frozen=True, eq=False)
class Sets:
    """Differences, as a row for each set, and the terms that their covariance is made of."""

    data: Floats
    #: For each term, a matrix for each set. So many of the first grow with the set's amplitude.
    terms: Floats
    scaled: int
    known: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Fitted:
    """The coefficients for a set of the usual amplitude, and the amplitude of each set."""

    coefficients: Floats
    amplitudes: Floats
    #: The normal equations of the last step.
    normal: Floats
    right: Floats

    def evidence(self, first: int) -> float:
        """Return how much the terms after so many of the first lower the chi-square of the fit."""
        without = _non_negative(self.normal[:first, :first], self.right[:first])[1]
        return (_non_negative(self.normal, self.right)[1] - without) / 2


def most_likely(sets: Sets, start: Floats) -> Fitted:
    """Return the fit, from coefficients to start at."""
    fit = _Whitened.by(start, sets)
    for _ in range(_MOST_ITERATIONS):
        # 1. Regress the products of the whitened data on the whitened terms.
        normal, right = fit.normal_equations(sets)
        best = _non_negative(normal, right)[0]
        # 2. Go towards that answer, while the likelihood rises.
        before = fit
        for share in _SHARES:
            tried = _Whitened.by(share * best + (1 - share) * before.coefficients, sets)
            if tried.deviance < fit.deviance:
                fit = tried
                break
        if before.deviance - fit.deviance < _SETTLED:
            break
    return Fitted(np.where(best > 0, fit.coefficients, 0), fit.amplitudes, normal, right)


@dataclass(frozen=True, eq=False)
class _Whitened:
    """The sets under some coefficients, each with its most probable amplitude."""

    #: They are scaled to suit the usual set.
    coefficients: Floats
    amplitudes: Floats
    whitening: Floats
    data: Floats
    #: Twice the negative logarithm of the likelihood and the prior, apart from a constant.
    deviance: float

    @classmethod
    def by(cls, coefficients: Floats, sets: Sets) -> "_Whitened":
        total = np.tensordot(coefficients, sets.terms, 1) + sets.known
        total += np.eye(total.shape[1]) * (JITTER * np.einsum("nii->n", total))[:, None, None]
        whitening = np.linalg.inv(np.linalg.cholesky(total))
        deviance = -2 * np.log(np.einsum("nii->ni", whitening)).sum()
        share = np.ones(sets.data.shape)
        if sets.scaled < len(coefficients) or np.ndim(sets.known):
            # Turned to these axes, the differences are independent at any amplitude.
            scaled = np.tensordot(coefficients[: sets.scaled], sets.terms[: sets.scaled], 1)
            share, axes = np.linalg.eigh(whitening @ scaled @ whitening.transpose(0, 2, 1))
            share, whitening = share.clip(JITTER, 1), axes.transpose(0, 2, 1) @ whitening
        white = np.einsum("nij,nj->ni", whitening, sets.data)
        usual, own = _amplitudes(white**2, share)
        variance = 1 - share + usual * own[:, None] * share
        deviance += np.sum(np.log(variance) + white**2 / variance) + FREEDOM * np.sum(np.log(own) + 1 / own)
        coefficients = coefficients * np.where(np.arange(len(coefficients)) < sets.scaled, usual, 1)
        root = np.sqrt(variance)
        return cls(coefficients, own, whitening / root[:, :, None], white / root, float(deviance))

    def normal_equations(self, sets: Sets) -> tuple[Floats, Floats]:
        """Return those for the coefficients. A few sets are taken at a time, which stay in the cache."""
        count = len(sets.terms)
        normal, right = np.zeros((count, count)), np.zeros(count)
        products = self.data[:, :, None] * self.data[:, None, :]
        turned = np.ascontiguousarray(self.whitening.transpose(0, 2, 1))
        if np.ndim(sets.known):
            products -= self.whitening @ sets.known @ turned
        for first in range(0, len(products), _BATCH):
            some = slice(first, first + _BATCH)
            design = self.whitening[some] @ sets.terms[:, some] @ turned[some]
            design[: sets.scaled] *= self.amplitudes[some, None, None]
            design = design.reshape(count, -1)
            normal += design @ design.T
            right += design @ products[some].ravel()
        return normal, right


def _amplitudes(squares: Floats, share: Floats) -> tuple[float, Floats]:
    """Return the usual amplitude, and each set's over that.

    Each square has a variance of one, of which ``share`` grows with the amplitude.
    """
    usual, own = 1.0, np.ones(len(squares))
    for _ in range(_AMPLITUDE_ROUNDS):
        amplitude = usual * own
        variance = 1 - share + amplitude[:, None] * share
        determined = amplitude[:, None] * share / variance
        freedom = determined.sum(axis=1)
        alone = amplitude * np.sum(determined * squares / variance, axis=1) / freedom + 1e-300
        usual = float(np.exp(np.average(np.log(alone), weights=freedom)))
        own = (FREEDOM + freedom * alone / usual) / (FREEDOM + freedom)
    return usual, own


def _non_negative(normal: Floats, right: Floats) -> tuple[Floats, float]:
    """Return the solution of normal equations with nothing below zero, and the fall in the sum of squares."""
    from scipy.optimize import nnls

    size = np.sqrt(np.diag(normal))
    size = np.where(size > 0, size, np.inf)
    root = np.linalg.cholesky(normal / np.outer(size, size) + 1e-9 * np.eye(len(size)))
    solution = nnls(root.T, np.linalg.solve(root, right / size), maxiter=100 * len(size))[0] / size
    return solution, float(solution @ right)
