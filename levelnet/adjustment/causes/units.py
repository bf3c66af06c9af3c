"""A survey with the opposite sign, or in another unit. A constant can hide that at the crossings."""

import numpy as np

from levelnet.adjustment.causes.cause import Finding
from levelnet.adjustment.causes.scale import LARGEST_SCALE
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.observations.ties import Kind
from levelnet.adjustment.statistics import robust_std
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import counted
from levelnet_grid.base.quantities import format_figure
from levelnet_grid.base.units import FOOT

#: Factors between usual units, with an example of each.
_UNITS = {
    1 / FOOT: "feet and metres",
    1.8288: "fathoms and metres",
    10.0: "gravity units and mGal",
    100.0: "centimetres and metres",
    1000.0: "metres and kilometres",
}
_FEWEST_CROSSINGS = 2


def mismatched_surveys(problem: Problem) -> list[Finding]:
    """Return a finding for each survey whose sign or unit differs from that of the rest."""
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
    found: dict[int, Finding] = {}
    # A sound survey that crosses only a faulty one looks faulty too, so the best attested go first.
    for k in sorted(range(len(names)), key=lambda k: (-len(np.unique(other[rows[k]])), len(rows[k]), -k)):
        kept = rows[k][~np.isin(other[rows[k]], list(found))] if found else rows[k]
        if len(kept) >= _FEWEST_CROSSINGS and (factor := _factor(own[kept], theirs[kept])):
            found[k] = _finding(names[k], factor, own[kept], theirs[kept])
    return list(found.values())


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
        if not factor or 1 / LARGEST_SCALE < factor < LARGEST_SCALE:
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


def _finding(name: str, factor: float, own: Floats, theirs: Floats) -> Finding:
    size = max(abs(factor), 1 / abs(factor))
    faults = ["have the opposite sign to"] if factor < 0 else []
    if size > LARGEST_SCALE:
        like = next((f", like {units}," for k, units in _UNITS.items() if abs(size / k - 1) < 0.1), "")
        faults.append(f"are {format_figure(abs(factor))} times{like}")
    sentence = (
        f"The values of survey {name} {' and '.join(faults)} those that it meets at "
        f"{counted(len(own), 'crossing')}. That is no level error, and the levelled values are wrong "
        "however small the misties look. Convert one side first, as with the step 'calibrate'."
    )
    left = own - factor * theirs
    error = robust_std(left - np.median(left)) / max(float(np.linalg.norm(theirs)), 1e-300)
    share = 1 - min(np.var(left) / factor**2 / max(np.mean((own - theirs) ** 2), 1e-300), 1)
    cause = "unit" if size > LARGEST_SCALE else "sign"
    return Finding(name, cause, factor, error, "factor", False, float(share), sentence)
