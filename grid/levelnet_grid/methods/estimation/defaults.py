"""The default tension, smoothing and weights: those that bring minimum curvature nearest the true field."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.kriging.kernels import JITTER
from levelnet_grid.kriging.shapes import separations
from levelnet_grid.methods.estimation.covariance import Covariance, spline_covariance
from levelnet_grid.methods.estimation.sites import Sites
from levelnet_grid.methods.estimation.study import Study
from levelnet_grid.methods.estimation.ties import Bends
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.options import LEAST_SMOOTHING, USUAL_TENSION
from levelnet_grid.model.points import Points

_MOST_SMOOTHING = 1e6
#: Tension acts beyond a length. It is sought from this many cells, to this many times the usual gap.
_SHORTEST_CELLS, _LONGEST_GAPS = 0.6, 12.0
#: Squared misses would leave the choice to a few blunders, and plain ones would overlook overshoots.
_POWER = 1.5
#: A stretch of line holds a sharp anomaly if its variance is this many times the usual. The second number,
#: over the degrees of freedom, is added, so that noise passes the test about once in a million times.
_SHARP, _BY_CHANCE = 3.0, 22.0
#: A sharp anomaly gets this many times the weight that would suit a field as rough throughout.
_FOR_THE_PEAK = 4.0
#: A square that holds an anomaly found in smaller ones gets only this share of that, so the weights taper.
_TAPER = 0.02


@dataclass(frozen=True, eq=False)
class Weighting:
    """The rule for each point's weight. It is applied to the batches that were studied, one at a time."""

    lattice: Lattice
    covariance: Covariance
    usual_noise: float
    #: A variance that is added to the noise of every node, and the sum that then has a weight of one.
    floor: float
    unit: float
    #: The smoothing that sharp anomalies are spared, and the sides of the squares in which they are sought.
    smoothing: float = LEAST_SMOOTHING
    patches: tuple[float, ...] = ()
    bends: Bends | None = None

    @classmethod
    def of(cls, study: Study) -> Self:
        """Return weights by noise alone."""
        covariance, sites = study.covariance, study.sites.take(study.close_sets[:, 0])
        noise = float(np.median(covariance.nugget(sites) * sites.nodes))
        # Errors that are not white, and detail that no grid can hold, are much the same in every survey.
        floor = noise / 2 + _roughness(covariance, 4 * study.step) or 1.0
        return cls(study.lattice, covariance, study.usual_noise, floor, floor + noise)

    def keeping_peaks(self, study: Study, smoothing: float) -> Self:
        """Return weights that also spare sharp anomalies from a given smoothing, and bend tie lines."""
        step = max(study.step / study.pyramid.side, 1)
        # Along a line, the surface damps the wavelengths under about this many cells.
        longest, shortest = 2 * np.pi * (smoothing * step) ** (1 / 3), 7 * step
        count = int(np.log(max(longest / shortest, 1)) / np.log(3)) + 1 if smoothing > LEAST_SMOOTHING else 0
        patches = tuple(shortest * 3**k for k in range(count))
        return replace(self, smoothing=smoothing, patches=patches, bends=Bends.of(study, longest))

    def by_noise(self, sites: Sites) -> Floats:
        """Return the factor on the weight of each of a site's nodes."""
        plain = replace(sites, weight=np.ones(len(sites)))
        return np.asarray(self.unit / (self.covariance.nugget(plain) * sites.nodes + self.floor))

    def applied(self, points: Points, batch: int) -> Points:
        """Return a batch of points with their weights multiplied by this rule's, and their ties bent."""
        sites, site_of = Sites.of(points, self.lattice)
        sites = replace(sites, noise=np.nan_to_num(sites.noise, nan=self.usual_noise))
        factor = by_noise = self.by_noise(sites)
        # A step where two lines were levelled apart is no anomaly, and lines that disagree are not honoured.
        between = (sites.level + self.covariance.wanders.sum()) / 3
        for patch in self.patches:
            # Errors between lines last along them, so they do not average away over a larger square.
            error = self.unit / by_noise + between * patch / self.patches[0]
            spline = _roughness(spline_covariance(self.covariance, 1e-9), patch)
            spared = factor > by_noise
            for shift in (0, patch / 2):
                # The smoothing that suits a field is the noise over the field's variance, in the spline's.
                sharpness = self._sharpness(sites, between, spared, patch, shift)
                suited = self.smoothing * sharpness / (spline * error)
                factor = np.maximum(factor, _FOR_THE_PEAK * suited)
        factor = factor.clip(max=max(self.smoothing / LEAST_SMOOTHING, 1))
        # Steps of 1% keep rounding in the study, which depends on the batches, out of the surface.
        factor = 2 ** (np.rint(64 * np.log2(factor)) / 64)
        bent = 0.0 if self.bends is None else np.append(self.bends.at(sites, batch), 0.0)[site_of]
        return replace(
            points, value=points.value + bent, weight=points.weight * np.append(factor, 1.0)[site_of]
        )

    def _sharpness(self, sites: Sites, between: Floats, spared: Bools, patch: float, shift: float) -> Floats:
        """Return the variance of each line about a plane in each square, where it is far more than usual."""
        sites = replace(sites, column=sites.column + shift, row=sites.row + shift)
        group = sites.groups(patch)
        count = np.bincount(group)

        def mean(values: Floats) -> Floats:
            return np.asarray(np.bincount(group, values) / count)

        x, y, z = (item - mean(item)[group] for item in (sites.column, sites.row, sites.value))
        xx, yy, xy, xz, yz = mean(x * x), mean(y * y), mean(x * y), mean(x * z), mean(y * z)
        # The slope across a straight line is unknown, and this keeps it at zero.
        ridge = 1e-4 * (xx + yy) + 1e-12
        xx, yy = xx + ridge, yy + ridge
        east, north = (np.array([yy * xz - xy * yz, xx * yz - xy * xz]) / (xx * yy - xy * xy))[:, group]
        freedom = (count - 2).clip(1)
        left = mean((z - east * x - north * y) ** 2) * count / freedom
        usual = _roughness(self.covariance, patch) + mean(self.covariance.nugget(sites) + between)
        sharp = np.where(left > (_SHARP + _BY_CHANCE / freedom) * usual, left, 0)
        sharp[group[spared]] *= _TAPER
        return _widened(sharp[group], *sites.squares(patch))


def _widened(values: Floats, across: Ints, up: Ints) -> Floats:
    """Return the greatest value in each site's square and the eight round it. Most values are zero.

    The ground beside an anomaly must hold the surface as firmly, or the anomaly would spread over it.
    """
    if not (sharp := values > 0).any():
        return values
    width = across.max() + 3
    square, around = up * width + across, (np.arange(-1, 2)[:, None] * width + np.arange(-1, 2)).ravel()
    reached, index = np.unique((square[sharp, None] + around).ravel(), return_inverse=True)
    greatest = np.zeros(len(reached))
    np.maximum.at(greatest, index, values[sharp].repeat(len(around)))
    at = np.searchsorted(reached, square).clip(max=len(reached) - 1)
    return np.where(reached[at] == square, greatest[at], 0.0)


def _roughness(covariance: Covariance, length: float) -> float:
    """Return the variance of the field and the wander about a straight line, on a stretch of track."""
    along = np.linspace(0, length, 8)
    apart = along[:, None] - along
    trend = np.vander(along, 2)
    left = np.eye(8) - trend @ np.linalg.pinv(trend)
    return max(float(np.sum(left * (covariance.field(apart**2) + covariance.wander(apart)))) / 6, 0.0)


def choose(study: Study, weighting: Weighting | None) -> tuple[float, float]:
    """Return the tension and the smoothing, rounded as they are printed."""
    sites = study.sites
    weight = sites.weight * sites.nodes * (1.0 if weighting is None else weighting.by_noise(sites))
    smoothing = _smoothing(study, 0.01 / study.step**2, weight)
    tension = float(f"{_tension(study, smoothing / weight):.2g}")
    return tension, float(f"{_smoothing(study, tension, weight):.2g}")


def _tension(study: Study, nugget: Floats) -> float:
    """Return the tension that best predicts held-out sites, by a power of their misses."""
    trials, metres = study.trials, study.lattice.row_height
    if len(trials.sites) < 20:
        return USUAL_TENSION
    # The lengths are the same in metres for any cell.
    ends = np.log2(metres * np.array([_SHORTEST_CELLS, _LONGEST_GAPS * max(trials.wide, 1)]))
    tensions = 1 / (1 + (2 ** np.arange(np.ceil(ends[0]), ends[1] + 1) / metres) ** 2)
    predicted = [
        spline_covariance(study.covariance, tension).krige(study.pyramid, trials.places, nugget).estimate
        for tension in tensions
    ]
    misses = np.abs(np.array(predicted) - study.sites.value[trials.sites]) ** _POWER
    worse = misses - misses[misses.mean(axis=1).argmin()]
    # Each tension counts as far as chance could have kept it from winning, so the choice moves smoothly.
    lead = worse.mean(axis=1) * np.sqrt(worse.shape[1]) / worse.std(axis=1).clip(1e-300)
    squared_length = np.exp(np.average(np.log(1 / tensions - 1), weights=np.exp(-(lead**2))))
    return float(1 / (1 + squared_length))


def _smoothing(study: Study, tension: float, weight: Floats) -> float:
    """Return the smoothing whose surface has the least expected error at the sites, given the covariance."""
    sets, covariance = study.close_sets, study.covariance
    squared, apart = separations(study.pyramid.space[sets], study.sites.line[sets], study.sites.along[sets])
    field, alone = covariance.field(squared), np.eye(sets.shape[1])
    errors = covariance.wander(apart) + alone * covariance.nugget(study.sites.take(sets))[:, None]
    # With a constant left free, the surface at a site is its value less the sum of s / (s + e_i) c_i over
    # the eigenvalues e_i of the spline's weighted covariance. So one factorisation serves every smoothing s.
    root = np.sqrt(weight[sets])
    level = root / np.linalg.norm(root, axis=1)[:, None]
    free = alone - level[:, :, None] * level[:, None, :]
    spline = spline_covariance(covariance, tension).field(squared) * root[:, :, None] * root[:, None, :]
    values, vectors = np.linalg.eigh(free @ spline @ free)
    values, vectors = values.clip(JITTER * values[:, -1:]), free @ vectors
    removed = vectors * root[:, :, None] * (vectors[:, :1] / root[:, :1, None])
    ladder = LEAST_SMOOTHING * 2 ** np.arange(0, np.log2(_MOST_SMOOTHING / LEAST_SMOOTHING), 0.25)
    taken = removed @ (ladder / (ladder + values[:, :, None]))
    expected = (taken * ((field + errors) @ taken - 2 * errors[:, :, :1])).sum(axis=(0, 1))
    return float(ladder[expected.argmin()])
