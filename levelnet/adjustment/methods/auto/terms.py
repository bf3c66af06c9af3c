"""The terms of ``auto``: every kind of level error that it allows for."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.methods.auto.filtering import Filtering
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.terms import shapes
from levelnet.adjustment.model.terms.term import Term
from levelnet.adjustment.observations.ties import Kind, Ties
from levelnet.tracks import keys
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.quantities import format_metres

#: Each spline's knots are this many times as far apart as those of the one before, and so on.
_FIRST_RATIO, _GROWTH = 2.4, 1.1
#: A survey may drift as far as the others do if this many of its own ties see all of that drift.
_OWN_SUPPORT = 3.0
#: No spline has more knots than this, which bounds the memory.
_MOST_KNOTS = 250_000
HEADING_TERM = "line heading"


def candidates(problem: Problem, layout: Layout, ties: Ties, shortest: float, filtering: Filtering) -> Model:
    """Return every term that may be needed, with knots at least ``shortest`` metres apart."""
    survey, own = problem.lines.survey.codes, [shapes.constant(layout, "line")]
    if problem.flight is not None and problem.flight.max() > survey.max():
        own.insert(0, shapes.flight_constant(layout, problem.flight))
    if np.isfinite(problem.lines.heading).any() and not any(term.covers_heading for term in problem.terms):
        own += [shapes.direction(layout, HEADING_TERM, 1), shapes.direction(layout, "line axis", 2)]
    if layout.extent.any():
        # A short line has had less time to drift than the typical one.
        drifts = np.sqrt(layout.extent / layout.typical_line).clip(max=1)
        own += [
            replace(shapes.polynomial(layout, "survey", 1, _drift_sizes(layout, ties)), slow=True),
            shapes.polynomial(layout, "line", 1, drifts),
            *(_spline(problem, layout, knots, filtering) for knots in _spline_lengths(layout, shortest)),
        ]
    own = [replace(term, needs_evidence=True, in_field=True) for term in own]
    own = _survey_constant(problem, layout, ties) + own
    return Model(layout, [*own, *problem.extra_terms(layout, ties)], problem.fixed)


def _spline(problem: Problem, layout: Layout, knots: float, filtering: Filtering) -> Term:
    """What is too short to be corrected is still solved for, lest it bend the longer terms."""
    term = shapes.spline(layout, f"along track at {format_metres(knots)}", knots)
    portion = filtering.passes(2 * knots) * (2 * knots >= problem.shortest)
    return replace(term, portion=portion, slow=knots > layout.typical_line / 2)


def _survey_constant(problem: Problem, layout: Layout, ties: Ties) -> list[Term]:
    """Surveys are expected to differ in datum, so a tie between two needs no further evidence."""
    survey = problem.lines.survey.codes
    anchored = (problem.fixed.any() and len(ties)) or (ties.kind == Kind.REFERENCE).any()
    tied = anchored or (survey[ties.a.line] != survey[ties.b.line]).any()
    if not (tied or survey.max() > 0 or problem.fixed.any()):
        return []
    return [replace(shapes.constant(layout, "survey"), needs_evidence=not tied, in_field=True)]


def _drift_sizes(layout: Layout, ties: Ties) -> Floats:
    """Return, from 0 to 1, how far each survey may drift, by how much of that its own ties would see.

    Other surveys may show that drifts are large. A fault where a track meets itself soon afterwards would
    then be multiplied along all of it.
    """
    (a, on_a), (b, on_b) = (
        shapes.unit_and_fraction(layout, "survey", layout.place(side)) for side in (ties.a, ties.b)
    )
    on_a, on_b = shapes.legendre(on_a, 1), shapes.legendre(on_b, 1) * (ties.kind != Kind.REFERENCE)
    seen = np.append(on_a - on_b * (a == b), on_b * (a != b))
    # The ties of one tie line share its constant, so together they count as one.
    count = np.bincount(np.append(ties.a.line, ties.b.line))
    shared = np.where(
        (a == b) & (ties.kind == Kind.CROSSING), np.maximum(count[ties.a.line], count[ties.b.line]), 1
    )
    support = np.bincount(
        np.append(a, b), (seen**2).clip(max=1) / np.tile(shared, 2), len(layout.survey_extent)
    )
    return np.asarray((support / _OWN_SUPPORT).clip(max=1))


def knots_for_ties(layout: Layout, ties: Ties, sampling: float) -> float:
    """Return the least spacing of knots that the ties can follow: twice their own."""
    along = np.sort(np.concatenate([layout.place(side).along for side in (ties.a, ties.b)]))
    gaps = np.diff(along)
    if not (gaps > 0).any():
        return np.inf
    # Crossings between the same samples share their noise, which a spline of a few samples would follow.
    usual = 2 * float(np.percentile(gaps[gaps > 0], 40))
    closest = layout.survey_extent.sum() / min(10 * len(along), _MOST_KNOTS)
    return keys.on_ladder(max(usual, closest, 4 * sampling))


def _spline_lengths(layout: Layout, shortest: float) -> Floats:
    """Return knot spacings, from about a third of a survey down to the shortest."""
    extents = layout.survey_extent
    longest = float(np.sum(extents**2) / np.sum(extents)) / 3
    lengths, ratio = [min(shortest, keys.on_ladder(longest))], _FIRST_RATIO
    while lengths[-1] * ratio < longest:
        lengths.append(lengths[-1] * ratio)
        ratio *= _GROWTH
    return np.array(lengths[::-1])
