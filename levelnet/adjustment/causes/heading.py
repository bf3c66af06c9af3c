"""An error that follows the direction of travel, as from a vehicle's own magnetism."""

from collections.abc import Sequence

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault, plus_minus
from levelnet.adjustment.causes.readings import Readings
from levelnet.adjustment.model.problem import Problem
from levelnet_grid.base.arrays import Floats

#: The heading is taken over this share of a line each way, so that scatter in the positions does not count.
_OF_A_LINE = 1 / 20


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

    def described(self, fault: Fault, problem: Problem) -> tuple[float, float, str, str]:
        highest = np.degrees(np.arctan2(*-fault.figures)) % 360
        size = f"{plus_minus(*fault.size)} {problem.unit}".strip()
        return (
            *fault.size,
            problem.unit,
            f"a heading error of {size}, highest when heading {highest:.0f} degrees",
        )
