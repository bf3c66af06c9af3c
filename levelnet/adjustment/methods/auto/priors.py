"""Which unknowns share a variance, and where the variances start."""

import numpy as np

from levelnet.adjustment.methods.auto.start import Start
from levelnet.adjustment.methods.auto.variances import Factor, Variances
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.observations.ties import Ties
from levelnet.adjustment.statistics import robust_std
from levelnet_grid.base.arrays import Floats, Ints

#: The degrees of freedom of the factors' priors: that of a survey's quality, and those of the rest. Lines
#: have lighter tails than ties do, so that a lone outlier is blamed on the tie and not on the line.
SURVEY_FREEDOM, _FREEDOM = 3.0, 6.0
#: Each kind of error starts with this share of the disagreement's variance.
FIRST_SHARE = 0.1
#: No variance falls below this share of it, which keeps the equations solvable.
FLOOR = 1e-9
_DIRECTIONS = 4
#: A line is long if it spans this many knots of the shortest spline.
_LONG_LINE = 6


def first_variances(model: Model, start: Start, square: float, ties: Ties) -> tuple[Variances, Floats]:
    """Return the variances and the unknowns to start from, given the mean square of the disagreement."""
    terms, families = model.terms, _families(model.layout)
    kind = np.repeat(np.arange(len(terms)), [len(term.survey) for term in terms])
    survey = np.concatenate([term.survey for term in terms])
    line = np.concatenate([np.full(len(t.survey), -1) if t.line is None else t.line for t in terms])
    family = np.where(line < 0, _DIRECTIONS * survey, families[line])
    datum = model.unknowns_of([term.constant_of == "survey" or not term.in_field for term in terms])
    constant = model.unknowns_of([term.constant_of == "line" for term in terms])
    local = model.unknowns_of([not term.slow for term in terms])
    credit = _credit(model, start, ties)[line]
    factors = [
        # Lines that are poor at one wavelength are mostly poor at all. A wrong datum says nothing of that.
        Factor.of(np.where(datum, -1, family), 0 * kind, SURVEY_FREEDOM),
        Factor.of(family, kind, _FREEDOM),
        Factor.of(np.where(constant, line, -1), kind, _FREEDOM / credit),
        Factor.of(np.where(local, line, -1), 0 * kind, 2 * _FREEDOM / credit),
    ]
    lowest, unknowns = np.full(len(terms), FLOOR * square), np.zeros(model.size)
    variances = Variances.of(np.full(model.size, FIRST_SHARE * square), kind, factors, lowest)
    for name, first in (("survey", start.survey), ("line", start.line)):
        if (span := model.constants.get(name)) is not None:
            if name == "survey":
                variances.value[span] = max(robust_std(first) ** 2, square)
            unknowns[span] = first
            widen(variances, span, first)
    return variances, unknowns


def widen(variances: Variances, span: slice, values: Floats, *, whole_line: bool = False) -> None:
    """Let constants that seem to be far from zero start with factors of their own to match.

    For the ``whole_line``, that is the factor that all of a line's terms share.
    """
    factor = max(variances.factors, key=lambda factor: len(np.unique(factor.group[span])))
    factor = variances.factors[-1] if whole_line else factor
    own, ratio = factor.group[span], np.ones(len(factor.value))
    ratio[own] = (values**2 / variances.value[span] / factor.freedom[own]).clip(1)
    factor.value *= ratio
    variances.value *= ratio[factor.group]


def _credit(model: Model, start: Start, ties: Ties) -> Floats:
    """Return, from 0 to 1, how freely each line may differ from the rest.

    On a short line one anomaly looks like a constant, unless crossings or a step at its ends confirm that.
    """
    extent, knots = model.layout.extent, min(term.knots or np.inf for term in model.terms)
    crossings = np.bincount(np.append(ties.a.line, ties.b.line), minlength=len(extent))
    confirmed = (crossings / 3).clip(max=1) + (start.line != 0)
    return np.asarray(np.maximum(extent / (_LONG_LINE * knots), confirmed).clip(0.01, 1) ** 2)


def _families(layout: Layout) -> Ints:
    """Return a number for each line, which those of one survey share if they run the same way.

    Few files say which lines are ties, and those are often much better or worse than the rest.
    """
    survey, angle = layout.lines.survey.codes, np.radians(np.nan_to_num(layout.lines.heading))
    east, north = (np.bincount(survey, layout.extent * wave(2 * angle)) for wave in (np.sin, np.cos))
    turn = (angle - np.arctan2(east, north)[survey] / 2) / np.pi
    return np.asarray(_DIRECTIONS * survey + np.rint(_DIRECTIONS * turn).astype(np.int64) % _DIRECTIONS)
