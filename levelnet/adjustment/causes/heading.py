"""An error that follows the direction of travel, as from a vehicle's own magnetism."""

from collections.abc import Sequence

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault, plus_minus
from levelnet.adjustment.causes.readings import Readings
from levelnet.adjustment.model.problem import Problem
from levelnet_grid.base.arrays import Floats

#: The heading is taken over this share of a line each way, so that scatter in the positions does not count.
_OF_A_LINE = 1 / 20
#: Lines that run to and fro have misties of about the error's size. It may be this many times theirs.
_LARGEST = 3.0


class Heading(Cause):
    name, figures = "heading", ("heading_sin", "heading_cos")

    def slopes(self, readings: Readings, context: Context) -> Sequence[Floats]:
        line = readings.tracks.line.codes[readings.runs.rows]
        first = np.flatnonzero(np.diff(line, prepend=-1))
        count = np.diff(first, append=len(line))
        before = np.arange(len(line)) - np.repeat(first, count)
        to_turn = np.minimum(before, np.repeat(count, count) - 1 - before)
        reach = np.minimum(np.repeat(count * _OF_A_LINE, count).astype(np.int64) + 2, to_turn.clip(1))
        east, north, _ = readings.travel(reach)
        length = np.hypot(east, north).clip(1e-9)
        # Less their means, they leave the survey's level alone.
        return [
            part
            - (np.bincount(readings.survey, part) / np.bincount(readings.survey).clip(1))[readings.survey]
            for part in (east / length, north / length)
        ]

    def plausible(self, fault: Fault, problem: Problem) -> bool:
        """One that is far larger than the misties rests on slight changes of course, and not on turns."""
        ties, survey = problem.ties.take(problem.weight > 0), problem.lines.survey
        a, b = (survey.codes[side.line] == survey.names.index(fault.survey) for side in (ties.a, ties.b))
        own = np.append(ties.mistie[a], -ties.mistie[b])
        return problem.settings.near_misses or not len(own) or bool(fault.size[0] < _LARGEST * np.std(own))

    def described(self, fault: Fault, problem: Problem) -> tuple[float, float, str, str]:
        highest = np.degrees(np.arctan2(*-fault.figures)) % 360
        size = f"{plus_minus(*fault.size)} {problem.unit}".strip()
        return (
            *fault.size,
            problem.unit,
            f"a heading error of {size}, highest when heading {highest:.0f} degrees",
        )
