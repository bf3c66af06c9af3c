"""A study of the data: their sites, their covariance, and trials in which some are held out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Ints
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.progress import stage
from levelnet_grid.methods.estimation.covariance import Covariance, fit_covariance, spline_covariance
from levelnet_grid.methods.estimation.neighbours import NEIGHBOURS, Places, Pyramid
from levelnet_grid.methods.estimation.sites import Sites
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import nearest_nodes
from levelnet_grid.model.points import Points

#: With fewer sites than the first, no option is chosen. With fewer than the second, nothing is learnt.
FEWEST_SITES, _FEWEST_STUDIED = 40, 6
#: Sites are merged in squares, if need be, so that the grid has no more squares than this.
_MOST_SQUARES = 16_000_000
#: More sites than this are merged once more. They mostly fill the area, and the nodes still say where.
_MOST_SITES = 2_000_000
#: How many sets of sites the covariance is fitted to, and how many sites are held out in trials.
_SETS, _TRIALS = 300, 2000
#: Sites are merged until a site has at least this weight in the best estimate at its own position.
#: Much more merges the field's own detail away, and the choice then changes with the cell.
_LEAST_OWN_WEIGHT = 0.3
_MOST_MERGES = 4
#: Errors are proved only if they lower the chi-square of the fit by this much.
_LEAST_EVIDENCE = 25.0
#: Wander is disbelieved if its variance is this many times what crossings and levelling show.
_MOST_WANDER = 4.0
#: Wider gaps than this, in cells, are taken to be blank.
_WIDEST_CELLS = 50


@dataclass(frozen=True, eq=False)
class Digest:
    """What a study needs of one batch of points."""

    sites: Sites
    #: The nodes that hold data, some of them more than once.
    nodes: Ints


def digest(points: Points, lattice: Lattice) -> Digest:
    """Return the digest of points that hold whole surveys."""
    sites = Sites.of(points, lattice)[0]
    return Digest(sites.merged(_least_side(lattice)), nearest_nodes(lattice, sites.column, sites.row))


def _least_side(lattice: Lattice) -> int:
    return int(2 ** np.ceil(np.log2(max(lattice.size / _MOST_SQUARES, 1)) / 2))


@dataclass(frozen=True, eq=False)
class Study:
    """Distances are in row heights."""

    pyramid: Pyramid
    #: The covariance with only the errors that the data prove. Nothing else is smoothed away.
    covariance: Covariance
    #: The covariance with any errors that the data suggest. Standard errors allow for them all.
    cautious: Covariance
    #: The nodes that hold data, in order.
    nodes: Ints
    #: The usual distance from a site to the next.
    step: float
    #: The variance of white noise that stands in for surveys with no estimate.
    usual_noise: float
    #: Some sites, each followed by its neighbours.
    close_sets: Ints
    #: The number that was added to the lines of each batch.
    first_lines: Ints

    @classmethod
    def of_points(cls, points: Points, lattice: Lattice) -> Self | None:
        """Return the study of points that are all in memory."""
        with stage("Studying the data"):
            return cls.of(in_parallel(lambda batch: digest(batch, lattice), points.by_surveys()), lattice)

    @classmethod
    def of(cls, digests: Sequence[Digest], lattice: Lattice) -> Self | None:
        """Return the study of all the batches, or None if too few sites lie on the lattice."""
        parts, side = [part.sites for part in digests], _least_side(lattice)
        if sum(map(len, parts)) > _MOST_SITES:
            side *= 2
            parts = in_parallel(lambda part: part.merged(side), parts)
        sites, first_lines = Sites.joined(parts)
        del parts
        if len(sites) < _FEWEST_STUDIED:
            return None
        known = np.isfinite(sites.noise)
        usual = float(np.median(sites.noise[known])) if known.any() else 0.0
        sites = replace(sites, noise=np.where(known, sites.noise, usual))
        nodes = np.sort(np.concatenate([part.nodes for part in digests]))
        study = cls._fitted(Pyramid(sites, lattice, side), nodes, usual, first_lines)
        for _ in range(_MOST_MERGES):
            # Twenty neighbours cannot average as much noise as the surface will, but their means can.
            if study.own_weight >= _LEAST_OWN_WEIGHT:
                break
            side = 2 ** int(np.log2(max(study.step, side) * _LEAST_OWN_WEIGHT / study.own_weight) + 1.5)
            if len(sites := sites.merged(side)) < 5 * FEWEST_SITES:
                break
            study = cls._fitted(Pyramid(sites, lattice, side), nodes, usual, first_lines)
        return study

    @classmethod
    def _fitted(cls, pyramid: Pyramid, nodes: Ints, usual_noise: float, first_lines: Ints) -> Self:
        count, random = len(pyramid.sites), np.random.default_rng(0)
        chosen = _spread(count, min(_SETS, max(count // 3, FEWEST_SITES)))
        none, never = np.zeros(len(chosen)), np.zeros(len(chosen), bool)
        close = pyramid.round_sites(chosen, none, never)
        nearest = pyramid.nearest(close)
        step = float(np.clip(np.median(nearest), pyramid.side / 2, max(pyramid.lattice.shape)))
        # Half the sets show the finest detail, and the rest lie round holes of all sizes.
        widest = max(float(np.linalg.norm(pyramid.space[chosen].std(axis=0))) / 4, step)
        hole = step * (widest / step) ** random.random(len(chosen))
        hole[::2] = 0
        wide = pyramid.round_sites(chosen, hole, np.arange(len(chosen)) % 4 == 0)
        size = min(NEIGHBOURS, int(np.median((close.neighbours >= 0).sum(axis=1))))
        close_sets, sets = (np.column_stack([chosen, p.neighbours[:, :size]]) for p in (close, wide))
        sets = np.where((sets >= 0).all(axis=1, keepdims=True), sets, close_sets)
        close_sets, sets = (rows[(rows >= 0).all(axis=1)] for rows in (close_sets, sets))
        fit = partial(fit_covariance, pyramid, sets, step)
        covariance = cautious = fit(noisy=True, wandering=True)
        # Geology that strikes along the lines looks like errors of the lines, except where they meet.
        if cautious.wanders.sum() > _MOST_WANDER * _variance_at_meetings(pyramid, cautious, step):
            covariance = fit(noisy=True, wandering=False)
        if covariance.evidence < _LEAST_EVIDENCE:
            covariance = fit(noisy=False, wandering=False)
        return cls(pyramid, covariance, cautious, nodes, step, usual_noise, close_sets, first_lines)

    @property
    def sites(self) -> Sites:
        return self.pyramid.sites

    @property
    def lattice(self) -> Lattice:
        return self.pyramid.lattice

    @cached_property
    def own_weight(self) -> float:
        """The usual weight of a site in the best estimate of the field and wander at its own position."""
        sites, covariance = self.sites, self.covariance
        chosen = self.close_sets[:, 0]
        others = Places(self.pyramid.space[chosen], self.close_sets[:, 1:].astype(np.int32))
        without = replace(covariance, wanders=0 * covariance.wanders).krige(self.pyramid, others).variance
        return float(np.median(without / (without + covariance.nugget(sites.take(chosen)))))

    @cached_property
    def trials(self) -> "Trials":
        """Sites held out with their own pass of the track, and half of them with a hole round them too."""
        pyramid, chosen = self.pyramid, _spread(len(self.sites), _TRIALS)
        always = np.ones(len(chosen), bool)
        gaps = pyramid.nearest(pyramid.round_sites(chosen, np.zeros(len(chosen)), always))
        # A single line has no other pass to be predicted from.
        passes = bool(np.isfinite(gaps).mean() > 0.5)
        gap, wide, widest = np.quantile(gaps if passes else 4 * self.step, [0.5, 0.75, 0.9], method="lower")
        wide = float(np.clip(wide, self.step, max(_WIDEST_CELLS, gap, self.step)))
        hole = 2 * wide * np.random.default_rng(0).uniform(-1, 1, len(chosen)).clip(0)
        places = pyramid.round_sites(chosen, hole, always & passes)
        away = pyramid.nearest(places)
        # The grid is blank far from data.
        near = away <= 3 * wide
        return Trials(chosen[near], places.take(near), float(gap), wide, float(widest))


@dataclass(frozen=True, eq=False)
class Trials:
    """Held-out sites, and the neighbours that are left to predict them."""

    sites: Ints
    places: Places
    #: Half the sites, three in four and nine in ten are within these distances of another line or station.
    gap: float
    wide: float
    widest: float


def _variance_at_meetings(pyramid: Pyramid, covariance: Covariance, step: float) -> float:
    """Return the variance of a line's error, as its meetings with others and its levelling bear witness."""
    sites, chosen = pyramid.sites, _spread(len(pyramid.sites), 4 * _TRIALS)
    places = pyramid.round_sites(chosen, np.zeros(len(chosen)), np.ones(len(chosen), bool))
    meets = pyramid.nearest(places) < 0.6 * step
    if meets.sum() < 5:
        return float(sites.level.mean())
    exact = np.full(len(sites), 1e-3 * step**2)
    others = (
        spline_covariance(covariance, 1 / (1 + (30 * step) ** 2))
        .krige(pyramid, places.take(meets), exact)
        .estimate
    )
    return float(np.median((others - sites.value[chosen[meets]]) ** 2) + sites.level.mean())


def _spread(count: int, most: int) -> Ints:
    """Return no more than ``most`` of the numbers below ``count``, one from each of as many equal parts."""
    if count <= most:
        return np.arange(count)
    return ((np.arange(most) + np.random.default_rng(0).random(most)) * count / most).astype(np.int64)
