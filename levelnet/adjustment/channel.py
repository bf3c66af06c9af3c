"""Level one channel: gather its ties, run the method, and measure the outcome."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levelnet.adjustment.causes.cause import Finding
from levelnet.adjustment.causes.diagnosis import diagnose, filtered_surveys
from levelnet.adjustment.gathering import gather
from levelnet.adjustment.methods.finishing import finished
from levelnet.adjustment.methods.registry import METHODS
from levelnet.adjustment.model.problem import Correction, Fit, Problem
from levelnet.adjustment.model.rows import Applied, Rows, Solved
from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.observations.ties import Sites
from levelnet.adjustment.options import Settings
from levelnet.adjustment.results.agreement import as_applied
from levelnet.adjustment.results.checking import checked_fit
from levelnet.adjustment.results.closures import loop_closures
from levelnet.adjustment.results.level_errors import from_misties
from levelnet.adjustment.results.misreadings import moved_from_one_place, through_zero
from levelnet.adjustment.results.outcomes import ChannelResult, LineResults, SurveyResults
from levelnet.adjustment.results.suspects import find_suspects
from levelnet.adjustment.results.validation import held_out_misties, larger_misties, overfitting
from levelnet.adjustment.statistics import GroupStatistics, Statistics
from levelnet.crossings.table import Crossings, Side
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.errors import counted
from levelnet_grid.base.progress import stage
from levelnet_grid.model.raster import Raster


def level_channel(
    crossings: Crossings,
    channel: str,
    settings: Settings,
    controls: Controls,
    data: Rows | None,
    reference: Raster | None,
) -> ChannelResult:
    """Return the outcome and, given line data, apply the correction to them."""
    method = METHODS[settings.method]
    measured = gather(crossings, channel, settings, controls, data, reference)
    with stage(f"Levelling {channel}"):
        diagnosis = diagnose(measured, data, method)
        problem, fit, agreement = checked_fit(diagnosis.problem, method)
    if diagnosis.undoing is not None:
        moves = diagnosis.undoing.displacement(crossings.lines.survey.names)
        fit = replace(fit, displacement={**fit.displacement, **moves})
    fit = replace(fit, surveys={**fit.surveys, **diagnosis.figures})
    causes = [*diagnosis.findings, *filtered_surveys(problem, fit)]
    fitted_correction, held_back = finished(problem, fit.correction)
    shift = np.where(controls.left_out, np.nan, problem.shift)

    def correction(sites: Sites) -> Floats:
        return np.asarray(shift[sites.line] + fitted_correction(sites))

    mistie = crossings[channel].mistie
    rows = np.flatnonzero(np.isfinite(mistie))

    def by_crossing(of_ties: Floats) -> Floats:
        column = np.full(len(crossings), np.nan)
        column[rows] = of_ties[: len(rows)]
        return column

    on_a, on_b = (
        by_crossing(correction(side.take(slice(len(rows))))) for side in (problem.ties.a, problem.ties.b)
    )
    held_out, applied = np.full(len(crossings), np.nan), None
    if settings.validate:
        with stage("Checking against held-out crossings"):
            held_out = by_crossing(held_out_misties(problem, fit, method))
    in_use = by_crossing(problem.weight) > 0
    error = fit.level_error or from_misties(problem, held_out, (mistie + on_a - on_b)[in_use])
    if data is not None:
        solved = Solved(
            channel, correction, error, problem.quantities, fit.displacement, problem.fixed, diagnosis.undoing
        )
        sides = Side.concatenate([crossings.a, crossings.b]).take(slice(None if solved.needs_rows else 0))
        applied, at_sides = data.apply(solved, sides)
        if solved.needs_rows:
            on_a, on_b = np.split(at_sides, 2)
            agreement = agreement and as_applied(agreement, measured, data)
    after = mistie + on_a - on_b
    excluded = np.isfinite(after) & ~in_use
    was, now = np.where(in_use, mistie, np.nan), np.where(in_use, after, np.nan)
    lines = _line_results(
        crossings, problem, controls, fit, correction, applied, was, now, bool(diagnosis.undoing)
    )
    surveys = _survey_results(crossings, lines, fit, was, now)
    # Loop closure and sharing leave no mistie, so only the held-out ones can show a blunder.
    left = held_out if settings.share or method.closes_loops else now
    undetermined = fit.network == 0 if fit.undetermined is None else fit.undetermined
    undetermined = undetermined & ~controls.fixed & ~controls.left_out
    noise = None if fit.noise is None or settings.share else by_crossing(fit.noise)
    sign = np.where(crossings.a.line <= crossings.b.line, 1, -1)
    before, fitted, unseen = (Statistics.of(sign * misties) for misties in (was, now, held_out))
    unseen_before = Statistics.of((sign * mistie)[np.isfinite(held_out)])
    a, b, unit = crossings.a.line[in_use], crossings.b.line[in_use], crossings.units.get(channel, "")
    return ChannelResult(
        channel,
        unit,
        mistie,
        after,
        held_out,
        on_a,
        on_b,
        by_crossing(fit.weight),
        in_use,
        before,
        fitted,
        unseen,
        unseen_before,
        Statistics.of((sign * mistie)[excluded]),
        Statistics.of((sign * after)[excluded]),
        lines,
        surveys,
        find_suspects(crossings, in_use, left, noise, lines, surveys, undetermined, unit, causes),
        loop_closures(a, b, mistie[in_use], after[in_use], len(lines.mean)) if method.closes_loops else None,
        fit.error_budget,
        [*fit.notes, *_notes(lines, a, b)],
        [
            *_warnings_of(causes),
            *diagnosis.warnings,
            *fit.warnings,
            *_on_limit(held_back, settings.max_correction),
            *larger_misties(before, fitted),
            *overfitting(unseen_before, fitted, unseen, method),
            *moved_from_one_place(problem, surveys.mean, fitted),
            *([] if applied is None else through_zero(applied, crossings.lines, unit)),
        ],
        agreement,
        fit.signal_kept,
        float(np.sqrt(error.mean(error.value**2))),
        causes,
    )


def _line_results(
    crossings: Crossings,
    problem: Problem,
    controls: Controls,
    fit: Fit,
    correction: Correction,
    applied: Applied | None,
    before: Floats,
    after: Floats,
    undone: bool,
) -> LineResults:
    count = len(crossings.lines)
    start, end = (correction(problem.along_lines(fraction)) for fraction in (0.0, 1.0))
    if applied is None:
        nodes, weights = np.polynomial.legendre.leggauss(max(8, problem.settings.order + 1))
        seen = np.array([correction(problem.along_lines((node + 1) / 2)) for node in nodes])
        mean, square = (np.einsum("k,kn->n", weights / 2, values) for values in (seen, seen**2))
    else:
        mean, square = applied.mean, applied.square
    if applied is not None and (problem.terms or undone):
        # These terms depend on more than the table of lines holds, so the rows know the ends better.
        start = np.where(np.isnan(applied.start), start, applied.start)
        end = np.where(np.isnan(applied.end), end, applied.end)
    was, now = (
        GroupStatistics.of(crossings.a.line, crossings.b.line, misties, count) for misties in (before, after)
    )
    drops_lines = "min_intersections" in METHODS[problem.settings.method].options
    cases = {
        "left out": controls.left_out,
        "set shift": np.isfinite(controls.shift),
        "fixed": controls.fixed,
        "adjusted": fit.network > 0,
        "too few crossings": (was.count > 0) & drops_lines,
    }
    return LineResults(
        np.select(list(cases.values()), list(cases), "no ties").tolist(),
        fit.network,
        np.full(count, -1) if fit.order is None else fit.order,
        mean,
        np.sqrt(square),
        start,
        end,
        np.where(controls.left_out, np.nan, np.nan if fit.standard_error is None else fit.standard_error),
        was,
        now,
    )


def _survey_results(
    crossings: Crossings, lines: LineResults, fit: Fit, before: Floats, after: Floats
) -> SurveyResults:
    survey, count = crossings.lines.survey.codes, len(crossings.lines.survey.names)
    weight = np.nan_to_num(crossings.lines.points, nan=1) * np.isfinite(lines.mean)
    total = np.bincount(survey, weight, count)
    mean = np.bincount(survey, weight * np.nan_to_num(lines.mean), count) / np.where(total > 0, total, np.nan)
    was, now = (
        GroupStatistics.of(survey[crossings.a.line], survey[crossings.b.line], m, count)
        for m in (before, after)
    )
    return SurveyResults(mean, was, now, fit.surveys)


def _warnings_of(causes: Sequence[Finding]) -> list[str]:
    """Return the causes that are left for the user to settle. Many surveys with one cause get one warning."""
    by_cause: dict[str, list[str]] = {}
    for finding in causes:
        if finding.needs_action and finding.sentence not in (said := by_cause.setdefault(finding.cause, [])):
            said.append(finding.sentence)
    return [
        sentence
        for said in by_cause.values()
        for sentence in (
            said if len(said) <= 3 else [f"{said[0]} So it is with {counted(len(said) - 1, 'more survey')}."]
        )
    ]


def _on_limit(lines: int, limit: float | None) -> list[str]:
    warning = (
        f"{counted(lines, 'line')} needed more than --max-correction {limit}, and so keep some level error."
    )
    return [f"{warning} The stated errors do not count that."] if lines else []


def _notes(lines: LineResults, a: Ints, b: Ints) -> list[str]:
    notes = []
    if single := int(((lines.before.count == 1) & (np.array(lines.status) == "adjusted")).sum()):
        notes.append(f"{counted(single, 'line')} with only one crossing cannot be checked by a second.")
    if own := int((a == b).sum()):
        notes.append(
            f"At {counted(own, 'self-crossing')} a line meets itself, which says nothing of its level."
        )
    if few := lines.status.count("too few crossings"):
        notes.append(f"{counted(few, 'line')} had too few crossings to be adjusted.")
    if out := lines.status.count("left out"):
        notes.append(f"{counted(out, 'line')} left out by request took no correction and no levelled values.")
    return notes
