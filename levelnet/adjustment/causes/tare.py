"""A tare: the readings jump at one place, and stay off level from there on."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault, plus_minus
from levelnet.adjustment.causes.readings import Readings
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Rows
from levelnet.adjustment.observations.ties import Sites
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.quantities import format_metres

#: This many readings on each side of a jump give the slope there, and how much the slope varies.
_SIDE = 6
#: A jump is this many times that variation. So many of each survey's clearest are tried.
_CLEAR, _TRIED, _LOOKED_AT = 6.0, 3, 200
#: A jump that is undone within this many readings is a burst of bad ones. A tare has so many ties each side.
_BURST, _FEWEST_TIES = 100, 4


class Tare(Cause):
    """The unknown is what to add to the readings after the place. Crossings must confirm the jump."""

    name, figures, needs_guess = "tare", ("tare",), True

    def undone(self, readings: Readings, faults: Sequence[Fault], context: Context) -> Floats:
        values, names = readings.values.copy(), readings.tracks.survey.names
        for fault in (fault for fault in faults if fault.survey in names):
            own = np.flatnonzero(readings.survey == names.index(fault.survey))
            after = readings.distance[own] > fault.place
            # The longer part keeps its level.
            values[own] += fault.figures[0] * (after - 1.0 * (after.mean() > 0.5))
        return values

    def guesses(self, problem: Problem, data: Rows) -> list[Fault]:
        found = data.from_each_survey(partial(_jumps, channel=problem.channel))
        ties, survey = problem.ties.take(problem.weight > 0), problem.lines.survey
        sides = Sites.concatenate([ties.a, ties.b])
        guesses = []
        for name in sorted(name for name in found if found[name]):
            crossed = sides.distance[survey.codes[sides.line] == survey.names.index(name)]
            guesses += [
                Fault(self, name, np.array([-jump]), place, np.array([[scatter**2]]))
                for place, jump, scatter in found[name]
                if len(crossed) == 0 or min(np.sum(crossed < place), np.sum(crossed > place)) >= _FEWEST_TIES
            ]
        return guesses

    def plausible(self, fault: Fault, problem: Problem) -> bool:
        """The other lines must give the size that the jump has."""
        assert fault.guess is not None
        (found, error), (jump, scatter) = fault.size, fault.guess.size
        return bool(abs(found - jump) < min(3 * np.hypot(error, scatter), abs(jump) / 2))

    def described(self, fault: Fault, problem: Problem) -> tuple[float, float, str, str]:
        (added, error), lines = fault.size, problem.lines
        own = np.flatnonzero(lines.survey.codes == lines.survey.names.index(fault.survey))
        line = own[np.nanargmin(np.maximum(lines.start[own] - fault.place, fault.place - lines.end[own]))]
        size = f"{plus_minus(-added, error)} {problem.unit}".strip()
        along = format_metres(float(f"{max(fault.place - lines.start[line], 0):.4g}"))
        return -added, error, problem.unit, f"a tare of {size}, {along} along line {lines.name[line]}"


def _jumps(tracks: Tracks, channel: str) -> dict[str, list[tuple[float, float, float]]]:
    """Return the place, size and uncertainty of each survey's clearest jumps. A spike is none."""
    readings, found = Readings.of(tracks, channel), {}
    run, rises, line = readings.runs.run, np.diff(readings.values), tracks.line.codes[readings.runs.rows]
    inner = np.flatnonzero(run[2 * _SIDE + 1 :] == run[: max(len(run) - 2 * _SIDE - 1, 0)]) + _SIDE
    for rows in np.split(inner, np.flatnonzero(np.diff(readings.survey[inner])) + 1) if len(inner) else ():
        sharp = np.abs(rises[rows] - (rises[rows - 1] + rises[rows + 1]) / 2)
        usual, rows = np.median(sharp), rows[np.argsort(-sharp)[:_LOOKED_AT]]
        beside = rises[rows[:, None] + np.delete(np.arange(-_SIDE, _SIDE + 1), _SIDE)]
        jump, scatter = rises[rows] - np.median(beside, axis=1), np.maximum(beside.std(axis=1), usual)
        clear = np.flatnonzero(np.abs(jump) > _CLEAR * scatter + 1e-12)
        near = np.abs(rows[clear, None] - rows[clear]) <= _BURST
        # Where one line ends and the next begins, the lines' own constants allow for a jump.
        within = line[rows[clear]] == line[rows[clear] + 1]
        clear = clear[within & (np.abs(near @ jump[clear]) > np.abs(jump[clear]) / 2)]
        clear = clear[np.argsort(-np.abs(jump[clear]), kind="stable")[:_TRIED]]
        places = (readings.distance[rows] + readings.distance[rows + 1]) / 2
        found[tracks.survey.names[readings.survey[rows[0]]]] = [
            (places[k], jump[k], scatter[k]) for k in clear
        ]
    return found
