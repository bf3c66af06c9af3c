"""A check of any levelling that owes nothing to its model: do neighbouring lines agree better than before?

It is made at stretches that no fit has used. Each is compared with the plane through the nearest stretches
of other lines. Lines agree as well when a smooth surface is added to all of them, so the check also weighs
the part of the correction that neighbours share against the disagreement that there was to remove. Where
lines are too far apart to show a gain, the crossings have the last word.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet.adjustment.model.problem import Correction, Problem
from levelnet.adjustment.model.rows import Rows
from levelnet.adjustment.observations.neighbours import nearest
from levelnet.adjustment.observations.stretches import Stretches
from levelnet.adjustment.observations.ties import Kind, Sites
from levelnet.adjustment.statistics import robust_std
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.quantities import format_figure

_SEARCHED, _NEIGHBOURS, _FEWEST_PLACES = 48, 8, 8
#: The largest tenth of the differences count only as large as the rest, so no one anomaly decides.
_CAPPED = 90
#: Lines agree worse if the differences grow by the first factor, and by this many standard errors over
#: the lines; or by the second factor, however few the lines.
_WORSE, _MUCH_WORSE, _SIGNIFICANT = 1.1, 2.0, 2.0
#: They also do if the geometric mean of the differences grows significantly, and by this factor.
_TYPICALLY_WORSE = 1.25
#: Even if neighbours shared all of their errors, the correction would be 0.7 of the rms mistie.
_SURFACE = 1.0
#: Crossings agree worse if their rms mistie grows by this factor, and by more than the noise.
_WORSE_AT_CROSSINGS = 1.05


@dataclass(frozen=True)
class Agreement:
    """How well neighbouring lines agree, and how large the corrections are. All are rms figures.

    Attributes
    ----------
    places
        How many places were compared.
    before, after
        The difference of a line from its neighbours, which includes the geology between them.
    correction, signal
        The correction and the levelled values, each about its mean.
    surface
        The part of the correction that neighbouring lines share, beyond constants for surveys and flights.
    fault
        What the corrections do wrong, in words; None if they pass.
    """

    places: int
    before: float
    after: float
    correction: float
    signal: float
    surface: float
    fault: str | None

    @property
    def passed(self) -> bool:
        return self.fault is None

    def sentence(self) -> str:
        """Return the figures in words."""
        before, after, size, signal = map(
            format_figure, (self.before, self.after, self.correction, self.signal)
        )
        return (
            f"Lines differ from their neighbours by {before} before and {after} after. "
            f"The corrections are {size} rms, beside a signal of {signal}."
        )


@dataclass(frozen=True, eq=False)
class NeighbourCheck:
    """Places, each followed by its neighbours, and the weights that carry those to it."""

    sites: Sites
    weights: Floats
    #: For each place, whether it is among the closer half, and its flight.
    close: Ints
    flight: Ints
    #: The problem with only the crossings in use; None if a smooth surface is what the user asked for.
    crossings: Problem | None
    #: All the stretches, at which the correction and the signal are measured.
    stretches: Stretches

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        """Return the check, or None if too few lines have neighbours."""
        if problem.coverage is None or len(places := problem.coverage.withheld) < _FEWEST_PLACES:
            return None
        stretches = problem.coverage.stretches
        space, sites = stretches.space, stretches.sites
        distance, near = nearest(space, space[places], _SEARCHED)
        other = sites.line[near] != sites.line[places, None]
        first = np.argsort(~other, axis=1, kind="stable")[:, :_NEIGHBOURS]
        distance, near, other = (np.take_along_axis(a, first, axis=1) for a in (distance, near, other))
        kept = other[:, 2]
        if kept.sum() < _FEWEST_PLACES:
            return None
        places, distance, near, other = places[kept], distance[kept], near[kept], other[kept]
        weights = _plane_weights(
            space[near] - space[places, None], other / (distance + 1e-3 * distance[:, 2:3] + 1e-9) ** 2
        )
        close = np.flatnonzero(
            distance[:, 0] <= max(np.median(distance[:, 0]), 1.5 * problem.coverage.length)
        )
        crossing = (problem.ties.kind == Kind.CROSSING) & (problem.weight > 0)
        asked = problem.settings.reference is not None or problem.terms
        crossings = None if asked else replace(problem, ties=problem.ties.take(crossing))
        flight = problem.lines.survey.codes if problem.flight is None else problem.flight
        members = np.column_stack([places, near]).ravel()
        return cls(sites.take(members), weights, close, flight[sites.line[places]], crossings, stretches)

    def of_correction(self, correction: Correction) -> Agreement:
        """Return how the lines agree before and after a correction."""
        shape = (len(self.weights), -1)
        values, added = self.sites.value.reshape(shape), correction(self.sites).reshape(shape)
        raw, change = (np.sum(self.weights * (a[:, :1] - a[:, 1:]), axis=1) for a in (values, added))
        before, after = (_capped(np.abs(differences[self.close])) for differences in (raw, raw + change))
        was, now = _rms(before), _rms(after)
        own, beside = (
            a - (np.bincount(self.flight, a) / np.bincount(self.flight).clip(1))[self.flight]
            for a in (added[:, 0], np.mean(added[:, 1:4], axis=1))
        )
        surface = float(np.sqrt(max(np.mean(own * beside), 0)))
        everywhere = correction(self.stretches.sites)
        size, signal = float(np.std(everywhere)), float(np.std(self.stretches.sites.value + everywhere))
        line, fault = self.sites.line.reshape(shape)[:, 0], None
        # Sharp anomalies rule the rms, and would hide harm to the quiet ground round them.
        least = 0.2 * float(np.median(np.abs(raw))) + 1e-6 * signal + 1e-300
        growth = np.log((np.abs(raw + change) + least) / (np.abs(raw) + least))
        torn = now > _MUCH_WORSE * was or (
            now > _WORSE * was and _significant(after - before, line[self.close])
        )
        if not np.isfinite(size):
            fault = "be no numbers at all"
        elif growth.mean() > np.log(_TYPICALLY_WORSE) and _significant(growth, line):
            fault = (
                f"make neighbouring lines differ more, typically {np.exp(growth.mean()):.2g} times as much"
            )
        elif torn and now > 1e-6 * signal:
            fault = (
                "make neighbouring lines differ more, "
                f"by {format_figure(now)} against {format_figure(was)} before"
            )
        elif self.crossings is not None:
            misties, left = _rms(self.crossings.ties.mistie), _rms(self.crossings.after(correction))
            noise = max(float(np.sqrt(np.median(self.stretches.white))), 1e-6 * signal)
            disagreement, gained = max(misties, robust_std(raw)), _significant(-growth, line)
            if surface > _SURFACE * max(disagreement, 1e-6 * signal):
                fault = (
                    f"add a smooth surface of {format_figure(surface)} rms, which no crossing or "
                    f"neighbour can check, to remove a disagreement of {format_figure(disagreement)}"
                )
            elif left > max(_WORSE_AT_CROSSINGS * misties, np.hypot(misties, noise)) and not gained:
                fault = (
                    f"raise the rms mistie from {format_figure(misties)} to {format_figure(left)}, "
                    "with no clear gain between lines"
                )
        size = size if size > 1e-7 * signal else 0.0
        return Agreement(len(before), was, now, size, signal, surface, fault)


def as_applied(agreement: Agreement, measured: Problem, data: Rows) -> Agreement:
    """Return the figures for all that the rows took, since a lag or a shift is known only on them."""
    assert measured.coverage is not None
    stretches = measured.coverage.stretches
    levelled = type(data)(data.levelled).stretches(
        f"{measured.channel}_levelled", measured.coverage.length, ()
    )
    moved = levelled.sites.value[~measured.left_out[levelled.sites.line]] - stretches.sites.value
    stretches = replace(stretches, sites=replace(stretches.sites, quantities={"moved": moved}))
    coverage = replace(measured.coverage, stretches=stretches)
    check = NeighbourCheck.of(replace(measured, coverage=coverage))
    if check is None:
        return agreement
    whole = replace(check, crossings=None).of_correction(lambda sites: sites["moved"])
    return replace(whole, surface=agreement.surface, fault=agreement.fault)


def _plane_weights(offsets: Floats, closeness: Floats) -> Floats:
    """Return weights that give the value at the origin of a plane fitted to points.

    The slope is damped, so that points along one line give their nearest value and no more.
    """
    closeness = closeness / closeness.sum(axis=1, keepdims=True)
    middle = np.einsum("nk,nkc->nc", closeness, offsets)
    centred = offsets - middle[:, None]
    moments = np.einsum("nk,nkc,nkd->ncd", closeness, centred, centred)
    damping = 0.02 * (np.einsum("ncc->n", moments) + np.sum(middle**2, axis=1)) + 1e-12
    slope = np.linalg.solve(moments + damping[:, None, None] * np.eye(3), middle[:, :, None])
    return np.asarray(closeness * (1 - (centred @ slope)[..., 0]))


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


def _capped(sizes: Floats) -> Floats:
    return np.asarray(np.minimum(sizes, np.percentile(sizes, _CAPPED)))


def _significant(change: Floats, line: Ints) -> bool:
    """Tell whether changes are above zero. The places on one line share their errors, and count as one."""
    growth = np.bincount(line, change)[np.unique(line)]
    return bool(len(growth) > 1 and growth.mean() > _SIGNIFICANT * growth.std(ddof=1) / np.sqrt(len(growth)))
