"""Disagreement that is no level error. A constant can hide it at the crossings, and leave the data wrong."""

import numpy as np

from levelnet.adjustment.model.holds import Holds
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Applied
from levelnet.adjustment.observations.ties import Kind
from levelnet.adjustment.statistics import Statistics, robust_std
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import counted
from levelnet_grid.base.units import FOOT

#: Factors between usual units, with an example of each.
_UNITS = {
    1 / FOOT: "feet and metres",
    1.8288: "fathoms and metres",
    10.0: "gravity units and mGal",
    100.0: "centimetres and metres",
    1000.0: "metres and kilometres",
}
#: A smaller factor than this is a matter of calibration, which ``--terms scale`` solves for.
_LEAST_FACTOR = 1.4
_FEWEST_CROSSINGS, _MOST_NAMED = 2, 3
#: Anomalies in these units take either sign, whatever one survey happens to hold.
_SIGNED_UNITS = ("mgal", "nt")


def mismatched_surveys(problem: Problem) -> list[str]:
    """Return a warning for each survey whose sign or unit differs from that of the rest."""
    ties, names, survey = problem.ties, problem.lines.survey.names, problem.lines.survey.codes
    a, b = survey[ties.a.line], survey[ties.b.line]
    between = (
        (a != b)
        & (ties.kind == Kind.CROSSING)
        & (problem.weight > 0)
        & np.isfinite(ties.a.value + ties.b.value)
    )
    side, other = np.append(a[between], b[between]), np.append(b[between], a[between])
    own = np.append(ties.a.value[between], ties.b.value[between])
    theirs, order = np.roll(own, len(own) // 2), np.argsort(side, kind="stable")
    rows = np.split(order, np.searchsorted(side[order], np.arange(1, len(names))))
    found: dict[int, str] = {}
    # A sound survey that crosses only a faulty one looks faulty too, so the best attested go first.
    for k in sorted(range(len(names)), key=lambda k: (-len(np.unique(other[rows[k]])), len(rows[k]), -k)):
        kept = rows[k][~np.isin(other[rows[k]], list(found))] if found else rows[k]
        if len(kept) >= _FEWEST_CROSSINGS and (factor := _factor(own[kept], theirs[kept])):
            found[k] = _described(names[k], factor, len(kept))
    more = [f"So do {counted(len(found) - _MOST_NAMED, 'more survey')}."] if len(found) > _MOST_NAMED else []
    return [*list(found.values())[:_MOST_NAMED], *more]


def _factor(own: Floats, theirs: Floats) -> float | None:
    """Return the factor between two sets of values, if it is far from one and explains them."""
    own_varies, theirs_vary = (values - np.median(values) for values in (own, theirs))
    trials = [(float(np.median(own[theirs != 0] / theirs[theirs != 0])), own, theirs)] if theirs.any() else []
    if len(own) >= 10 and robust_std(theirs_vary):
        sign = np.sign(np.sum(np.sign(own_varies * theirs_vary)))
        trials.append(
            (float(sign * robust_std(own_varies) / robust_std(theirs_vary)), own_varies, theirs_vary)
        )
    for factor, first, second in trials:
        if not factor or 1 / _LEAST_FACTOR < factor < _LEAST_FACTOR:
            continue
        size = max(abs(factor), 1 / abs(factor))
        left = robust_std(first - factor * second)
        # Few crossings can fit a factor by chance, so it must then explain nearly all that a constant cannot.
        varies = min(robust_std(own_varies), robust_std(own_varies - theirs_vary))
        explains = len(own) >= 5 and left < min(0.3, 0.015 * len(own)) * varies
        # Values all of one size can show only a usual factor.
        usual = (
            first is own
            and left < 0.01 * abs(np.median(own))
            and min(abs(size / k - 1) for k in (1, *_UNITS)) < 0.01
        )
        if explains or usual:
            return factor
    return None


def _described(name: str, factor: float, crossings: int) -> str:
    size = max(abs(factor), 1 / abs(factor))
    faults = ["have the opposite sign to"] if factor < 0 else []
    if size > _LEAST_FACTOR:
        like = next((f", like {units}," for k, units in _UNITS.items() if abs(size / k - 1) < 0.1), "")
        faults.append(f"are {abs(factor):.3g} times{like}")
    return (
        f"The values of survey {name} {' and '.join(faults)} those that it meets at "
        f"{counted(crossings, 'crossing')}. That is no level error, and the levelled values are wrong "
        "however small the misties look. Convert one side first, as with the step 'calibrate'."
    )


def moved_from_one_place(problem: Problem, mean: Floats, after: Statistics) -> list[str]:
    """Return a warning if a survey that meets the rest in only one place moved by more than is usual."""
    holds = Holds.of(Layout.of(problem.lines, by_time=True), problem.ties.take(problem.weight > 0))
    moves = np.nan_to_num(mean)
    well_tied = moves[(holds.count > 0) & ~holds.in_one_place]
    usual = robust_std(well_tied - np.median(well_tied)) if len(well_tied) > 3 else 0.0
    moved = np.flatnonzero(
        holds.in_one_place
        & (np.abs(moves) > 3 * max(usual, after.abs_median if after.count > 5 else 0))
        & (np.abs(moves) > 0.2 * np.abs(holds.mistie))
    )
    if not len(moved):
        return []
    listed = ", ".join(f"{problem.lines.survey.names[k]} by {moves[k]:.3g}" for k in moved[:_MOST_NAMED])
    evidence = "one crossing" if holds.count[moved].max() == 1 else "the crossings of one place"
    return [
        f"{counted(len(moved), 'whole survey')} moved with only {evidence} to go by ({listed}). A fault at "
        "that place would move it just the same. Check the lines there, or hold the survey with --fixed."
    ]


def through_zero(applied: Applied, lines: Lines, unit: str) -> list[str]:
    """Return a warning if a channel that has one sign throughout, such as a depth, now has the other."""
    flipped = np.flatnonzero(applied.flipped)
    if (
        not len(flipped)
        or (applied.negative.any() and applied.positive.any())
        or unit.lower() in _SIGNED_UNITS
    ):
        return []
    return [
        f"Levelling took {counted(int(applied.flipped.sum()), 'value')} through zero, on "
        f"{counted(len(flipped), 'line')} ({', '.join(lines.label[k] for k in flipped[:_MOST_NAMED])}), "
        "though every measured value has one sign. A depth or thickness cannot do that, so the misties there "
        "are probably mis-picks. Correct them, or hold those lines with --fixed."
    ]
