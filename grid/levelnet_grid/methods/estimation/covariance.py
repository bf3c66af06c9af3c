"""The covariance of the field and of the errors, as gridding sees them.

It is a sum of the shapes in ``kriging.shapes``, and of noise::

    field   an amplitude for each of some depths that double
    wander  a variance for each of a few lengths, the last endless
    noise   (c noise of the survey + d / weight) / samples in the site

All of them grow with a set's own amplitude, so that a few sharp anomalies or blunders do not rule the fit.
"""

from dataclasses import dataclass, replace

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.kriging.likelihood import Sets, most_likely
from levelnet_grid.kriging.prediction import Known, Kriged, Shapes, krige
from levelnet_grid.kriging.shapes import (
    WANDER_LENGTHS,
    field_shapes,
    of_differences,
    separations,
    wander_shapes,
)
from levelnet_grid.methods.estimation.neighbours import Places, Pyramid
from levelnet_grid.methods.estimation.sites import Sites


@dataclass(frozen=True, eq=False)
class Covariance:
    """The coefficients above, with distances in row heights."""

    depths: Floats
    amplitudes: Floats
    lengths: Floats
    wanders: Floats
    survey_noise: float
    common_noise: float
    #: How much the errors lower the chi-square of the fit.
    evidence: float

    @property
    def flat(self) -> bool:
        """Whether nothing varies."""
        return not (self.amplitudes.any() or self.wanders.any() or self.survey_noise or self.common_noise)

    def sample_noise(self, sites: Sites) -> Floats:
        """Return the variance of one sample of each site."""
        return self.survey_noise * sites.noise + self.common_noise / sites.weight

    def nugget(self, sites: Sites) -> Floats:
        """Return the variance of each site's mean."""
        return self.sample_noise(sites) / sites.count

    def field(self, squared: Floats) -> Floats:
        """Return the field's covariance at squared distances, less that at zero."""
        return np.asarray(np.tensordot(self.amplitudes, field_shapes(squared, self.depths), 1))

    def wander(self, apart: Floats) -> Floats:
        """Return the covariance of the errors of sites so far apart on one line."""
        return np.asarray(np.tensordot(self.wanders, wander_shapes(apart, self.lengths), 1))

    def krige(self, pyramid: Pyramid, places: Places, nugget: Floats | None = None) -> Kriged:
        """Return the field at some places."""
        sites = pyramid.sites
        shapes = Shapes(
            np.column_stack([self.amplitudes, self.depths, self.depths]),
            np.column_stack([self.wanders, self.lengths]),
        )
        nugget = self.nugget(sites) if nugget is None else nugget
        known = Known(pyramid.space, sites.value, nugget, sites.line, sites.along)
        return krige(shapes, known, places.space, places.neighbours, np.zeros((1, 3)))


def fit_covariance(pyramid: Pyramid, sets: Ints, step: float, *, noisy: bool, wandering: bool) -> Covariance:
    """Return the covariance that best explains sets of sites, which lie about ``step`` apart at the least."""
    sites = pyramid.sites.take(sets)
    squared, apart = separations(pyramid.space[sets], sites.line, sites.along)
    depths = step * 2.0 ** np.arange(max(np.log2(np.sqrt(squared.max()) / step + 1), 0) + 1)
    lengths, fields, alone = step * WANDER_LENGTHS, len(depths), np.eye(sets.shape[1]) / sites.count[:, None]
    noises = [alone * sites.noise[:, None], alone / sites.weight[:, None]]
    terms = np.concatenate([field_shapes(squared, depths), wandering * wander_shapes(apart, lengths), noises])
    terms = of_differences(terms)
    data = sites.value[:, 1:] - sites.value[:, :1]
    found, evidence = np.zeros(len(terms)), 0.0
    ranges = np.abs(data).max(axis=1)
    # Sets that are flat, or all but so, have no scale.
    if (
        varied := ranges > max(1e-6 * np.quantile(ranges, 0.95), 1e-12 * np.abs(pyramid.sites.value).max())
    ).any():
        terms, data = terms[: None if noisy else fields, varied], data[varied]
        # The fit starts from a power law that explains the widest differences, and noise the closest.
        start = np.concatenate([(depths / step) ** 1.5, np.zeros(len(terms) - fields)])
        start *= np.mean(data[:, -1] ** 2) / (start @ terms[:, :, -1, -1]).mean() + 1e-300
        start[-1] += noisy * np.median(data[:, 0] ** 2) / terms[-1, :, 0, 0].mean()
        fitted = most_likely(Sets(data, terms, len(terms)), start)
        found[: len(terms)], evidence = fitted.coefficients, fitted.evidence(fields)
    return Covariance(depths, found[:fields], lengths, found[fields:-2], found[-2], found[-1], evidence)


def spline_covariance(like: Covariance, tension: float) -> Covariance:
    """Return the covariance under which kriging is minimum curvature, with smoothing as the nugget.

    The surface's energy stands for the spectrum ``1 / ((1 - T) k^4 + T k^2)``. The term at depth h has
    the spectrum ``2 pi a h exp(-k h) / k``, and these amplitudes sum to the same at both ends.
    """
    depths = np.concatenate([like.depths[0] / np.array([4, 2]), like.depths, like.depths[-1:] * 2])
    amplitudes = np.log(2) / (2 * np.pi) / np.maximum(2 * (1 - tension) / depths**2, tension)
    return replace(like, depths=depths, amplitudes=amplitudes, wanders=0 * like.wanders)
