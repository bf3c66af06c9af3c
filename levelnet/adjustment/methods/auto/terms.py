"""The terms of ``auto``, and the evidence that each needs before it may move the data."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.start import Start
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.terms import shapes
from levelnet.adjustment.model.terms.term import Prior, Term
from levelnet.adjustment.observations.ties import Kind, Ties
from levelnet.adjustment.statistics import robust_std
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.quantities import format_metres

#: Logarithms of the splines' lengths over the shortest. They lie closest where the data can tell them apart:
#: an error between two rungs far apart is fitted by a large one and a small one, and badly.
_RUNGS = np.log([1, 2.4, 6, 17, 50, 160, 550, 2000])
#: A short spline can pass for noise. Its variance is held alike in all surveys by this many degrees of
#: freedom, so that a survey's excess scatter is put down to its noise.
_SPLINE_LIKENESS = 5.0
#: See ``Component.update``. Whole surveys and flights need more, if no crossing speaks for them, and so
#: do lines that meet in only a few places, or that geology may follow unchecked.
_SCEPTICISM, UNCROSSED_SCEPTICISM = 1.0, 3.0
#: Ties alone can size a drift, a spline or a heading error only if this many of them see all of it. A step
#: between flights counts in full if it shows in as many places.
LEAST_SUPPORT = 8.0
#: A survey may drift as far as the others do if this many of its own ties see all of that drift.
_OWN_SUPPORT = 3.0
#: Splines between these multiples of the shortest that the ties can follow have heavy tails.
_TARES = (2, 30)
#: The field may size splines whose knots are up to this fraction of a line apart.
_LONGEST_BY_FIELD = 0.5
#: The field may not make a spline larger than the misties allow, with this confidence.
_CONFIDENCE = 0.95
_MOST_TIES_COUNTED = 20_000
_USUAL = Prior(optional=True, scepticism=_SCEPTICISM, in_field=True, sized_by_field=True)


def candidates(
    problem: Problem, layout: Layout, evidence: Evidence, start: Start, shortest: float | None
) -> tuple[Model, Bools]:
    """Return every term that may be needed, and a mask of those that the ties alone can speak for.

    ``shortest`` is the least spacing of knots that neighbouring lines can follow, if they are compared.
    """
    ties = evidence.ties
    own = _constants(problem, layout, ties, start, evidence.thin)
    if np.isfinite(problem.lines.heading).any() and not any(term.covers_heading for term in problem.terms):
        harmonics = shapes.direction(layout, "line heading", 1), shapes.direction(layout, "line axis", 2)
        own += [replace(term, prior=replace(_USUAL, like_geology=False)) for term in harmonics]
    too_short: list[Term] = []
    if layout.extent.any():
        whole = shapes.polynomial(layout, "survey", 1, _drift_sizes(layout, ties))
        # A short line has had less time to drift than the typical one.
        each = shapes.polynomial(layout, "line", 1, np.sqrt(layout.extent / layout.typical_line).clip(max=1))
        own += [replace(whole, prior=replace(_USUAL, sized_by_field=False)), replace(each, prior=_USUAL)]
        by_ties = _shortest_for_ties(layout, ties, problem.sampling)
        for length in _spline_lengths(layout, min(by_ties, shortest or np.inf)):
            # Over several lines of a survey, a slow error is a smooth surface like any regional field.
            by_field = (
                shortest is not None and 0.75 * shortest < length <= _LONGEST_BY_FIELD * layout.typical_line
            )
            likeness = _SPLINE_LIKENESS * (by_field or length < 3 * by_ties)
            term = shapes.spline(layout, f"along track at {format_metres(length)}", length)
            prior = replace(_USUAL, sized_by_field=by_field, for_strays=by_field, likeness=likeness)
            prior = replace(prior, knots=length if by_field else None)
            # Where several crossings in a row agree, a stretch of track may be far off, as after a tare.
            if _TARES[0] < length / by_ties < _TARES[1]:
                prior = replace(prior, by_unknown=np.ones(len(term.survey)))
            own.append(replace(term, prior=prior))
            too_short += own[-1:] if length < 0.6 * by_ties else []
    model = Model(layout, [*own, *problem.extra_terms(layout, ties)], problem.fixed)
    support, largest = _seen_by_ties(model, ties, _independence(evidence))
    by_ties_alone = [
        not term.prior.optional or (count >= LEAST_SUPPORT and term not in too_short)
        for term, count in zip(model.terms, support, strict=True)
    ]
    capped = [
        replace(term, prior=replace(term.prior, highest=most)) if term.prior.knots else term
        for term, most in zip(model.terms, largest, strict=True)
    ]
    return replace(model, terms=capped), np.array(by_ties_alone)


def _constants(problem: Problem, layout: Layout, ties: Ties, start: Start, thin: bool) -> list[Term]:
    """Return those of surveys, flights and lines. One that starts far from zero has a variance to match."""
    survey, square = problem.lines.survey.codes, start.std_after**2 or 1.0
    prior = replace(_USUAL, values=start.line, by_unknown=1 + start.line**2 / (0.1 * square), optional=False)
    prior = replace(prior, for_strays=True, scepticism=UNCROSSED_SCEPTICISM if thin else _SCEPTICISM)
    found = [replace(shapes.constant(layout, "line"), prior=prior)]
    if problem.flight is not None and problem.flight.max() > survey.max():
        term = shapes.group_constant(layout, "flight constant", problem.flight)
        found.insert(0, replace(term, prior=replace(_USUAL, scepticism=UNCROSSED_SCEPTICISM / 2)))
    anchored = (problem.fixed.any() and len(ties)) or (ties.kind == Kind.REFERENCE).any()
    if anchored or (survey[ties.a.line] != survey[ties.b.line]).any():
        variance = max(robust_std(start.survey) ** 2, square)
        prior = Prior(start.survey, variance, by_survey=1 + start.survey**2 / variance / 4, in_field=True)
        found.insert(0, replace(shapes.constant(layout, "survey"), prior=prior))
    elif survey.max() > 0 or problem.fixed.any():
        prior = replace(_USUAL, scepticism=UNCROSSED_SCEPTICISM)
        found.insert(0, replace(shapes.constant(layout, "survey"), prior=prior))
    return found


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
    support = np.bincount(np.append(a, b), (seen**2).clip(max=1), len(layout.survey_extent))
    return np.asarray((support / _OWN_SUPPORT).clip(max=1))


def _shortest_for_ties(layout: Layout, ties: Ties, sampling: float) -> float:
    """Return the least spacing of knots that the ties can follow: twice their own."""
    along = np.sort(np.concatenate([layout.place(side).along for side in (ties.a, ties.b)]))
    gaps = np.diff(along)
    if not (gaps > 0).any():
        return np.inf
    # Crossings between the same samples share their noise, which a spline of a few samples would follow.
    usual = 2 * float(np.percentile(gaps[gaps > 0], 40))
    return float(max(usual, layout.survey_extent.sum() / (10 * len(along)), 4 * sampling))


def _spline_lengths(layout: Layout, shortest: float) -> Floats:
    """Return knot spacings from a quarter of a survey down to the shortest."""
    extents = layout.survey_extent
    longest = float(np.sum(extents**2) / np.sum(extents)) / 4
    if shortest >= longest:
        return np.array([longest])
    if np.log(longest / shortest) > _RUNGS[-1]:
        # Long waits between flights must not stretch the rungs apart.
        return np.append(shortest * np.exp(_RUNGS[:-1]), longest)[::-1]
    rungs = _RUNGS[: int(np.argmin(np.abs(_RUNGS - np.log(longest / shortest)))) + 1]
    return np.asarray(shortest * (longest / shortest) ** (rungs / max(rungs[-1], 1e-9)))[::-1]


def _independence(evidence: Evidence) -> Floats:
    """Return what each tie counts for. Unless others check it, a line's own faults are in all of its ties."""
    weight, a, b = evidence.weight.clip(max=1), evidence.ties.a.line, evidence.ties.b.line
    if evidence.checked:
        return weight
    on_line = np.bincount(np.append(a, b), np.tile(weight, 2))
    return np.asarray(weight / np.sqrt(np.maximum(on_line[a], on_line[b]).clip(1)))


def _seen_by_ties(model: Model, ties: Ties, weight: Floats) -> tuple[Floats, Floats]:
    """Return how many ties see each term, and the largest variance of it that their misties allow.

    A tie counts by how far the term differs between its two sides.
    """
    from scipy.special import chdtri

    if not len(ties):
        return np.zeros(len(model.terms)), np.full(len(model.terms), np.inf)
    stride = len(ties) // _MOST_TIES_COUNTED + 1
    rows = np.arange(0, len(ties), stride)
    squares = (model.design(ties.take(rows)).coefficient ** 2).reshape(len(rows), 2, -1).sum(axis=1)
    by_term = np.add.reduceat(squares, np.cumsum([0, *(term.slots for term in model.terms[:-1])]), axis=1)
    counts = weight[rows, None] * by_term.clip(max=1)
    support = stride * counts.sum(axis=0)
    # This is the variance if the term alone caused the misties.
    alone = (ties.mistie[rows] ** 2 @ counts) / np.sum(counts * by_term, axis=0).clip(1e-300)
    margin = support.clip(1) / chdtri(support.clip(1), _CONFIDENCE)
    return support, np.where(support >= 1, alone * margin, np.inf)
