"""The shapes that methods build their corrections from: constants, polynomials, splines and harmonics."""

from typing import Literal

import numpy as np
from numpy.polynomial.legendre import legval

from levelnet.adjustment.model.layout import Layout, Placed
from levelnet.adjustment.model.terms.term import Entry, Term
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.splines import quadratic_b_splines


def _units(layout: Layout, by: str) -> Ints:
    survey = layout.lines.survey
    return survey.codes if by == "line" else np.arange(len(survey.names))


def _lines(layout: Layout, by: str) -> Ints | None:
    return np.arange(len(layout.lines)) if by == "line" else None


def unit_and_fraction(layout: Layout, by: str, placed: Placed) -> tuple[Ints, Floats]:
    """Return each site's line or survey, and how far along that it is."""
    if by == "line":
        return placed.sites.line, placed.fraction
    return placed.survey, placed.sailed / layout.survey_extent[placed.survey].clip(1e-9)


def legendre(fraction: Floats, degree: int) -> Floats:
    """Return the Legendre polynomial over fractions from 0 to 1, scaled to an rms of one."""
    if degree == 1:
        return np.asarray(np.sqrt(3) * (2 * fraction - 1))
    return np.asarray(legval(2 * fraction - 1, [0] * degree + [np.sqrt(2 * degree + 1)]))


def constant(layout: Layout, by: Literal["line", "survey"]) -> Term:
    """Return a constant for each line or survey."""

    def entries(placed: Placed) -> list[Entry]:
        return [(placed.sites.line if by == "line" else placed.survey, 1.0)]

    return Term(f"{by} constant", _units(layout, by), 1, entries, _lines(layout, by), constant_of=by)


def polynomial(layout: Layout, by: str, degree: int, size: Floats) -> Term:
    """Return one degree of an orthogonal polynomial, times ``size`` for each line or survey."""

    def entries(placed: Placed) -> list[Entry]:
        unit, fraction = unit_and_fraction(layout, by, placed)
        return [(unit, legendre(fraction, degree) * size[unit])]

    name = f"{by} drift" if degree == 1 else f"{by} order {degree}"
    return Term(name, _units(layout, by), 1, entries, _lines(layout, by))


def flight_constant(layout: Layout, flight: Ints) -> Term:
    """Return a constant for each flight, given each line's. A flight lies within one survey."""
    survey = layout.lines.survey.codes[np.unique(flight, return_index=True)[1]]
    return Term(
        "flight constant", survey, 1, lambda placed: [(flight[placed.sites.line], 1.0)], constant_of="flight"
    )


def spline(layout: Layout, name: str, length: float) -> Term:
    """Return quadratic B-splines along each survey's track, with knots ``length`` apart from its middle."""
    half = (layout.survey_extent / 2 // length).astype(np.int64) + 1
    counts, lead = 2 * half + 2, half * length - layout.survey_extent / 2
    first, survey = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    # With independent coefficients of unit variance, the curve's mean square is 0.55.
    size = 0.55**-0.5

    def entries(placed: Placed) -> list[Entry]:
        position = (placed.sailed + lead[placed.survey]) / length
        knot, values = quadratic_b_splines(position, counts[placed.survey] - 2)
        knot += first[placed.survey]
        return [(knot + offset, size * value) for offset, value in enumerate(values)]

    peak = (np.arange(len(survey)) - first[survey] - 0.5) * length - lead[survey]
    line = layout.nearest_line(layout.survey_begin[survey] + peak.clip(0, layout.survey_extent[survey]))
    return Term(name, survey, 3, entries, line, knots=length)


def direction(layout: Layout, name: str, harmonic: int) -> Term:
    """Return an error that a survey's lines have in common when they run the same way.

    Its mean over each survey is zero, or on parallel lines it would stand in for the survey's constant.
    """
    angle, survey = harmonic * np.radians(layout.lines.heading), layout.lines.survey.codes
    weight = np.isfinite(angle) * (layout.extent + 1e-3)

    def centred(values: Floats) -> Floats:
        mean = np.bincount(survey, weight * np.nan_to_num(values)) / np.bincount(survey, weight).clip(1e-3)
        return np.asarray(np.nan_to_num(values - mean[survey]))

    cosine, sine = centred(np.cos(angle)), centred(np.sin(angle))

    def entries(placed: Placed) -> list[Entry]:
        return [
            (2 * placed.survey, cosine[placed.sites.line]),
            (2 * placed.survey + 1, sine[placed.sites.line]),
        ]

    return Term(name, np.repeat(_units(layout, "survey"), 2), 2, entries)
