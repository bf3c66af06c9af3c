"""Readings that trail their positions: a filter's delay, a towed sensor, or a clock that is out."""

from collections.abc import Sequence

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault, by_reading, plus_minus
from levelnet.adjustment.causes.readings import Readings
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Rows
from levelnet.adjustment.observations.ties import Kind
from levelnet.adjustment.statistics import group_medians, scatter
from levelnet.tracks.labels import run_starts
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import in_parallel

_HOUR = 3600.0
#: Wide lags are sought up to this share of a survey's track, at no more than so many of its ties.
_WIDEST, _MOST_TIES, _MOST_SHIFTS = 0.1, 200, 1000
#: They are sought where the misties are this share of the signal, and tried if they leave this share of them.
_UNLIKE, _BETTER = 0.3, 0.6
_FEWEST_TIES, _MOSTLY = 8, 0.75


class Lag(Cause):
    name, figures, slides = "lag", ("lag",), True

    def slopes(self, readings: Readings, context: Context) -> Sequence[Floats]:
        """Where positions stall, the slope between neighbours is wild. So it spans two usual steps."""
        runs, survey = readings.runs, readings.survey
        usual = group_medians(survey, np.abs(np.diff(runs.axis, prepend=0)), survey.max(initial=0) + 1)
        return [runs.slope(readings.values, 2 * usual[survey])]

    def undone(self, readings: Readings, faults: Sequence[Fault], context: Context) -> Floats:
        """Read each value again later. Past the end of a run there is no reading, and it is predicted."""
        runs, lag = readings.runs, by_reading(readings, faults)[:, 0]
        wanted = runs.axis + lag
        held = wanted.clip(runs.ends[0][runs.run], runs.ends[1][runs.run])
        found = readings.at(held, runs.run)
        for survey in np.unique(readings.survey[held != wanted]):
            own = np.flatnonzero(readings.survey == survey)
            beyond = own[held[own] != wanted[own]]
            found[beyond] += _carried_on(
                readings, own, beyond, held[beyond], (wanted - held)[beyond], lag[own[0]]
            )
        return found

    def guesses(self, problem: Problem, data: Rows) -> list[Fault]:
        """Slide each ill-fitting survey along its track, and see whether its crossings close somewhere."""
        if problem.coverage is None:
            return []
        layout, stretches = Layout.of(problem.lines, by_time=True), problem.coverage.stretches
        placed = layout.place(stretches.sites)
        order = np.argsort(placed.along)
        along, values = placed.along[order], stretches.sites.value[order]
        ties = problem.ties.take((problem.weight > 0) & (problem.ties.kind == Kind.CROSSING))
        a, b = layout.place(ties.a), layout.place(ties.b)
        survey, own = np.append(a.survey, b.survey), np.append(a.along, b.along)
        other, same = np.append(b.along, a.along), np.tile(a.survey == b.survey, 2)
        ours, theirs = np.interp(own, along, values), np.interp(other, along, values)
        by_survey = np.lexsort((own, survey))
        length = problem.coverage.length

        def slide(rows: Ints) -> Fault | None:
            rows = rows[:: len(rows) // _MOST_TIES + 1]
            count = len(rows) - same[rows].sum() / 2
            if count < _FEWEST_TIES or scatter(ours[rows] - theirs[rows]) <= _UNLIKE * scatter(theirs[rows]):
                return None
            k = survey[rows[0]]
            reach = int(min(2 * _WIDEST * layout.survey_extent[k] / length, _MOST_SHIFTS))
            shifts = np.arange(-reach, reach + 1)[:, None] * length / 2
            places = own[rows] + shifts, other[rows] + shifts * same[rows]
            left = scatter(np.subtract(*(np.interp(place, along, values) for place in places)))
            # A shift must find readings, and not the gap after a line or the end of the survey.
            found_again = [_on_track(layout, along, length, place) == k for place in places]
            lost = np.mean(found_again[0] & (found_again[1] | ~same[rows]), axis=1) < _MOSTLY
            left = np.where(lost & (shifts[:, 0] != 0), np.inf, left)
            best = int(np.argmin(left))
            # Under another large fault, any quiet stretch fits better than the right one. So the shifted
            # readings must also beat a constant. The more shifts are tried, the better one fits by chance.
            to_beat = min(left[reach], scatter(theirs[rows]))
            if left[best] < to_beat * min(_BETTER, (100.0 * len(shifts)) ** (-3 / count)):
                lag = shifts[best] / _speed(problem, layout, k)
                return Fault(self, problem.lines.survey.names[k], lag)
            return None

        found = in_parallel(slide, np.split(by_survey, run_starts(survey[by_survey])[1:]))
        return [fault for fault in found if fault]

    def described(self, fault: Fault, problem: Problem) -> tuple[float, float, str, str]:
        (lag, error), lines = fault.size, problem.lines
        timed = not np.isnat(
            lines.start_time[lines.survey.codes == lines.survey.names.index(fault.survey)]
        ).all()
        unit, hours = "s" if timed else "m", round(abs(lag) / _HOUR)
        way = "trail" if lag > 0 else "lead"
        words = f"readings {way} their positions by a lag of {plus_minus(abs(lag), error)} {unit}"
        if timed and hours and abs(abs(lag) - hours * _HOUR) < max(3 * error, _HOUR / 20):
            words += f", which is {hours} h and so probably a time zone"
        return lag, error, unit, words


def _carried_on(readings: Readings, own: Ints, beyond: Ints, end: Floats, past: Floats, lag: float) -> Floats:
    """Return the change from the end of a run to places past it, by regression on what goes before."""
    runs, learnt = readings.runs, own[:: len(own) // _MOST_SHIFTS + 1]
    before, after = -np.arange(1, 9) / 4, np.arange(5) / 4

    def changes(rows: Ints, places: Floats, steps: Floats) -> Floats:
        wanted = places[:, None] + lag * np.append(0, steps)
        read = readings.at(wanted.ravel(), np.repeat(runs.run[rows], wanted.shape[1]))
        return np.asarray(read.reshape(wanted.shape)[:, 1:] - read.reshape(wanted.shape)[:, :1])

    known = changes(learnt, runs.axis[learnt], np.append(before, after))
    known = known[np.isfinite(known).all(axis=1)]
    if len(known) < 10 * len(before):
        return np.zeros(len(beyond))
    weights = np.linalg.lstsq(known[:, : len(before)], known[:, len(before) :], rcond=1e-3)[0]
    ahead = np.nan_to_num(changes(beyond, end, before) @ weights)
    return np.asarray(np.sum(ahead * (1 - np.abs(past[:, None] / lag - after) / after[1]).clip(0), axis=1))


def _on_track(layout: Layout, along: Floats, length: float, places: Floats) -> Ints:
    """Return the survey at each place, given the stretches' sorted places and length; -1 between them."""
    after = np.searchsorted(along, places).clip(1, len(along) - 1)
    near = np.minimum(np.abs(along[after] - places), np.abs(along[after - 1] - places)) < length
    return np.where(near, layout.lines.survey.codes[layout.nearest_line(places)], -1)


def _speed(problem: Problem, layout: Layout, survey: int) -> float:
    """Return the layout's metres in a second of a survey, or 1 if it has no times."""
    lines = problem.lines
    own = (lines.survey.codes == survey) & layout.timed
    seconds = (lines.end_time[own] - lines.start_time[own]) / np.timedelta64(1, "s")
    return float(layout.extent[own].sum() / seconds.sum()) if own.any() else 1.0
