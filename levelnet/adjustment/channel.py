"""Level one channel: gather its ties, run the method, and measure the outcome."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.gathering import gather
from levelnet.adjustment.methods.registry import METHODS
from levelnet.adjustment.methods.sharing import shared_out
from levelnet.adjustment.model.problem import Correction, Fit, Method, Problem
from levelnet.adjustment.model.rows import Applied, Rows, Solved
from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.observations.ties import Sites
from levelnet.adjustment.options import Settings
from levelnet.adjustment.results.agreement import Agreement, NeighbourCheck
from levelnet.adjustment.results.closures import loop_closures
from levelnet.adjustment.results.misreadings import mismatched_surveys, moved_from_one_place, through_zero
from levelnet.adjustment.results.outcomes import ChannelResult, LineResults, SurveyResults
from levelnet.adjustment.results.suspects import find_suspects
from levelnet.adjustment.results.validation import held_out_misties, overfitting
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
    problem = gather(crossings, channel, settings, controls, data, reference)
    with stage(f"Levelling {channel}"):
        fit, agreement = _checked_fit(problem, method)
    fitted_correction = shared_out(problem, fit.correction) if settings.share else fit.correction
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
    applied = None
    if data is not None:
        # A displacement is undone on the rows themselves, so only they can tell what it did at the crossings.
        sides = Side.concatenate([crossings.a, crossings.b]).take(slice(None if fit.displacement else 0))
        applied, at_sides = data.apply(
            Solved(channel, correction, problem.quantities, fit.displacement, problem.fixed), sides
        )
        if fit.displacement:
            on_a, on_b = np.split(at_sides, 2)
    after, held_out = mistie + on_a - on_b, np.full(len(crossings), np.nan)
    if settings.validate:
        with stage("Checking against held-out crossings"):
            held_out = by_crossing(held_out_misties(problem, fit, method))
    in_use = by_crossing(problem.weight) > 0
    excluded = np.isfinite(after) & ~in_use
    was, now = np.where(in_use, mistie, np.nan), np.where(in_use, after, np.nan)
    lines = _line_results(crossings, problem, controls, fit, correction, applied, was, now)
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
        find_suspects(crossings, left, noise, lines, surveys, undetermined, unit),
        loop_closures(a, b, mistie[in_use], after[in_use], len(lines.mean)) if method.closes_loops else None,
        fit.error_budget,
        [*fit.notes, *_notes(lines, a, b)],
        [
            *mismatched_surveys(problem),
            *fit.warnings,
            *overfitting(unseen_before, fitted, unseen, method),
            *moved_from_one_place(problem, surveys.mean, fitted),
            *([] if applied is None else through_zero(applied, crossings.lines, unit)),
        ],
        agreement,
    )


def _checked_fit(problem: Problem, method: Method) -> tuple[Fit, Agreement | None]:
    """Return a fit and its check. One that harms the data gives way to its fallback, if it has one."""
    fit, check = method.fit(problem), NeighbourCheck.of(problem)
    if check is None:
        return fit, None
    first = agreement = check.of_correction(fit.correction)
    if first.passed:
        return fit, first
    said = f"The corrections {first.fault}. Try a lower order, or --method auto."
    while not agreement.passed and fit.fallback is not None:
        said = f"The full corrections would {first.fault}, so levelling fell back to {fit.fallback[0]}."
        fit = fit.fallback[1]()
        agreement = check.of_correction(fit.correction)
    return replace(fit, warnings=[said, *fit.warnings]), agreement


def _line_results(
    crossings: Crossings,
    problem: Problem,
    controls: Controls,
    fit: Fit,
    correction: Correction,
    applied: Applied | None,
    before: Floats,
    after: Floats,
) -> LineResults:
    count = len(crossings.lines)
    start, end = (correction(problem.along_lines(fraction)) for fraction in (0.0, 1.0))
    if applied is None:
        nodes, weights = np.polynomial.legendre.leggauss(max(8, problem.settings.order + 1))
        seen = np.array([correction(problem.along_lines((node + 1) / 2)) for node in nodes])
        mean, square = (np.einsum("k,kn->n", weights / 2, values) for values in (seen, seen**2))
    else:
        mean, square = applied.mean, applied.square
    if applied is not None and problem.terms:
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
