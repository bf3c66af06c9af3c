"""Readings that are all too large or too small by a factor, as from a wrong speed of sound."""

from collections.abc import Sequence

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault, by_reading, plus_minus
from levelnet.adjustment.causes.readings import Readings
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.observations.ties import Ties
from levelnet_grid.base.arrays import Floats

#: A larger factor than this is no matter of calibration, but another unit or a broken instrument.
LARGEST_SCALE = 1.4


class Scale(Cause):
    """The unknown is the logarithm of the factor to apply."""

    name, figures = "scale", ("scale",)

    def at_ties(self, ties: Ties) -> Sequence[Floats]:
        # With one value for both sides, a scale common to all surveys cancels, and so cannot shrink them.
        return [np.nan_to_num((ties.a.value + ties.b.value) / 2)]

    def undone(self, readings: Readings, faults: Sequence[Fault], context: Context) -> Floats:
        return np.asarray(readings.values * np.exp(by_reading(readings, faults)[:, 0]))

    def reported(self, figures: Floats) -> Floats:
        return np.exp(figures)

    def plausible(self, fault: Fault, problem: Problem) -> bool:
        return bool(abs(fault.figures[0]) < np.log(LARGEST_SCALE))

    def described(self, fault: Fault, problem: Problem) -> tuple[float, float, str, str]:
        factor = float(np.exp(fault.figures[0]))
        error = factor * fault.size[1]
        words = f"values need a scale of {plus_minus(factor, error)} to match the surveys that it crosses"
        if problem.unit == "m":
            words += f", as from a sound speed of {1500 / factor:,.0f} m/s for 1,500"
        return factor, error, "factor", words
