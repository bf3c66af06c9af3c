"""The crossings, lines and surveys that stand out from the rest."""

from collections.abc import Sequence

import numpy as np

from levelnet.adjustment.causes.cause import Finding
from levelnet.adjustment.results.outcomes import LineResults, SurveyResults, Suspects
from levelnet.adjustment.statistics import group_medians, robust_std
from levelnet.crossings.table import Crossings
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.quantities import format_figure

#: Standard deviations from the rest at which something is suspect.
_FAR = 5.0
_FAR_IN_QUALITY = 4.0
_LEAST_PEERS = 5


def find_suspects(
    crossings: Crossings,
    counted: Bools,
    left: Floats,
    noise: Floats | None,
    lines: LineResults,
    surveys: SurveyResults,
    undetermined: Bools,
    unit: str,
    causes: Sequence[Finding],
) -> Suspects:
    """Return the suspects. ``left`` is each unexplained mistie, and ``noise`` its expected size if known."""
    known = np.isfinite(left)
    floor = max(1e-6 * float(np.nanmax(lines.before.abs_max, initial=0)), 1e-300)
    typical = max(robust_std(left[known]), floor)
    # A spike makes its own gradient steep, so only so much noise is put down to steepness.
    size = np.nan_to_num(
        np.abs(left) / (typical if noise is None else np.fmax(noise, typical).clip(max=4 * typical))
    )
    bad = np.flatnonzero(size > _FAR)
    bad = bad[np.argsort(-size[bad], kind="stable")]
    a, b = crossings.a.line, crossings.b.line
    # A line that crosses itself has both sides of that crossing, which is still only one.
    spoilt = np.bincount(np.append(a[bad], b[bad][a[bad] != b[bad]]), minlength=len(lines.mean))
    count = lines.before.count - np.bincount(a[counted & (a == b)], minlength=len(lines.mean))
    survey = crossings.lines.survey.codes
    # A method with standard errors also levels lines by their neighbours alone.
    adjusted = ((count > 0) | np.isfinite(lines.standard_error)) & (lines.network > 0)
    middle = group_medians(survey[adjusted], lines.mean[adjusted], len(surveys.mean))
    own = lines.mean - middle[survey]
    found = [
        (
            abs(own[line]) / typical,
            int(line),
            f"its correction differs from its survey's by {format_figure(own[line])} {unit}".strip(),
        )
        for line in _outliers(own, adjusted, typical)
    ]
    for line in np.flatnonzero((spoilt >= 2) & (2 * spoilt >= count)):
        found.append(
            (
                lines.after.rms[line] / typical,
                int(line),
                f"{spoilt[line]} of its {count[line]} crossings are suspect",
            )
        )
    tied = (surveys.before.count >= _LEAST_PEERS) & np.isfinite(middle)
    offset = middle - (np.median(middle[tied]) if tied.any() else 0)
    whole = [
        (abs(offset[k]), int(k), f"it needed a correction of {format_figure(surveys.mean[k])} {unit}".strip())
        for k in _outliers(offset, tied, typical)
    ]
    if tied.sum() >= _LEAST_PEERS:
        scatter = surveys.after.abs_mean
        usual = max(float(np.median(scatter[tied])), floor)
        # Sound surveys differ in quality too, so one must stand out from how much they do.
        variety = robust_std(np.log(scatter[tied].clip(floor) / usual))
        for k in np.flatnonzero(tied & (scatter > usual * max(3, np.exp(_FAR_IN_QUALITY * variety)))):
            whole.append(
                (
                    scatter[k],
                    int(k),
                    f"its misties after levelling are {scatter[k] / usual:.0f} times the usual",
                )
            )
    ranked = [{index: reason for _, index, reason in sorted(items, reverse=True)} for items in (found, whole)]
    crossed = np.bincount(survey, count > 0, len(surveys.mean))
    listed = np.bincount(survey[list(ranked[0])], minlength=len(crossed))
    for k in np.flatnonzero((listed >= 2) & (2 * listed > crossed)):
        ranked[1].setdefault(int(k), f"{listed[k]} of its lines are suspect")
    named: dict[int, list[str]] = {}
    for finding in causes:
        state = "corrected" if finding.applied else "left"
        named.setdefault(crossings.lines.survey.names.index(finding.survey), []).append(
            f"{finding.cause} ({state})"
        )
    ranked[1] |= {k: f"it has a cause: {', '.join(own)}" for k, own in named.items()}
    return Suspects(bad, ranked[0], ranked[1], np.flatnonzero(undetermined))


def _outliers(values: Floats, among: Bools, least_std: float) -> list[int]:
    if among.sum() < _LEAST_PEERS:
        return []
    # The member that is its group's median is at zero, and tells nothing of the scatter.
    std = max(robust_std(values[among & (values != 0)]), least_std)
    return list(np.flatnonzero(among & (np.abs(values) > _FAR * std)))
