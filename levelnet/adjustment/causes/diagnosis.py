"""Name the causes of a channel's misties, and take out of its problem those that can be undone."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault, Finding
from levelnet.adjustment.causes.height import allowing_for_height
from levelnet.adjustment.causes.navigation import poor_navigation
from levelnet.adjustment.causes.registry import CAUSES, NONE
from levelnet.adjustment.causes.search import search
from levelnet.adjustment.causes.undoing import Undoing
from levelnet.adjustment.causes.units import mismatched_surveys
from levelnet.adjustment.methods.auto.remarks import on_filtering
from levelnet.adjustment.model.problem import Fit, Method, Problem
from levelnet.adjustment.model.rows import Rows
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.progress import stage


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What was found, and the problem that is left for the level terms."""

    problem: Problem
    findings: Sequence[Finding]
    #: None if nothing is to be undone.
    undoing: Undoing | None = None
    #: The figures of each cause that was undone or asked for, by survey.
    figures: dict[str, Floats] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def diagnose(problem: Problem, data: Rows | None, method: Method) -> Diagnosis:
    """Return the diagnosis. Only a method that ``finds_causes`` is given more than signs and units."""
    findings, terms = mismatched_surveys(problem), problem.settings.terms
    if data is None or not method.finds_causes:
        return Diagnosis(problem, findings)
    survey, linear = problem.lines.survey, [term.name for term in problem.terms]
    forced = [name for name in CAUSES if name in terms and name not in linear]
    for name in forced:
        if lacking := CAUSES[name].unsuited(problem):
            raise InputError(f"--terms {name} needs {lacking}, and the data have none. Leave it out.")
    causes = [
        cause
        for name, cause in CAUSES.items()
        if name in forced or not (NONE in terms or name in linear or cause.unsuited(problem))
    ]
    for cause in causes:
        problem = cause.prepared(problem)
    # A survey in another unit would be given every fault there is, and so would those that it crosses.
    mismatched = np.isin(survey.to_array(), [finding.survey for finding in findings])
    searched = problem.without(mismatched[problem.ties.a.line] | mismatched[problem.ties.b.line])
    with stage("Looking for causes"):
        faults = search(searched, data, causes, forced, mismatched) if causes else []
        # A limit on the corrections holds unless the user has asked for a cause.
        applied = [
            fault for fault in faults if fault.cause.name in forced or problem.settings.max_correction is None
        ]
        findings += [
            _finding(fault, problem, fault in applied)
            for fault in faults
            if fault.clear or fault.cause.name not in forced
        ]
        undoing = Undoing(Context(problem.channel, problem.unit), applied)
        sound = undoing.problem(problem, data)
        if NONE not in terms:
            sound, heights = allowing_for_height(sound)
            findings += heights or poor_navigation(sound.without(searched.weight == 0))
    shown = [
        cause for cause in causes if cause.name in forced or any(fault.cause is cause for fault in applied)
    ]
    figures = {
        name: column for cause in shown for name, column in _figures(cause, applied, survey.names).items()
    }
    unfound = [
        f"--terms {name} changed nothing, since the data give no such fault that they can measure."
        for name in forced
        if not any(fault.cause.name == name for fault in applied)
    ]
    return Diagnosis(sound, findings, undoing if applied else None, figures, unfound)


def filtered_surveys(problem: Problem, fit: Fit) -> list[Finding]:
    """Return a finding for each survey if the fit found the lines, as a whole, to be filtered."""
    if not fit.filtered:
        return []
    sentence = on_filtering(fit.filtered)
    return [
        Finding(name, "filtering", fit.filtered, np.nan, "m", False, np.nan, sentence)
        for name in problem.lines.survey.names
    ]


def _finding(fault: Fault, problem: Problem, applied: bool) -> Finding:
    size, error, unit, words = fault.cause.described(fault, problem)
    done = (
        "Corrected."
        if applied
        else f"Not corrected, because of --max-correction; pass --terms {fault.cause.name}."
    )
    of_what = "misties" if problem.weight.any() else "differences between lines"
    sentence = f"{fault.survey}: {words}. That explains {fault.share:.0%} of its {of_what}. {done}"
    return Finding(fault.survey, fault.cause.name, size, error, unit, applied, fault.share, sentence)


def _figures(cause: Cause, faults: Sequence[Fault], surveys: Sequence[str]) -> dict[str, Floats]:
    """Return a cause's figures for every survey, with those of a sound one where it has no such fault."""
    table = np.zeros((len(surveys), len(cause.figures)))
    for fault in faults:
        if fault.cause is cause:
            table[surveys.index(fault.survey)] += fault.figures
    return dict(zip(cause.figures, cause.reported(table).T, strict=True))
