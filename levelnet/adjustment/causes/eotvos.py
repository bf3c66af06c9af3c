"""Gravity whose Eotvos correction was left out, or made twice."""

from collections.abc import Sequence

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault, plus_minus
from levelnet.adjustment.causes.readings import Readings
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.statistics import group_medians
from levelnet.tracks.fields import GRAVITY, MAGNETICS, potential_field
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.units import unit_factor

#: The effect of one knot due east on the equator, and of one knot squared, in mGal.
_PER_KNOT, _PER_KNOT_SQUARED = 7.503, 0.004154
_KNOT = 1852 / 3600
#: No survey is sailed slower than this, in knots. A smaller effect is some other error of heading.
_SLOWEST = 2.0


class Eotvos(Cause):
    """The unknown is the survey's usual speed, in knots. It is negative for a correction made twice."""

    name, figures = "eotvos", ("eotvos_knots",)

    def unsuited(self, problem: Problem) -> str | None:
        if problem.tracks is None or problem.tracks.crs == LOCAL:
            return "positions on the Earth (--crs)"
        return "a channel of gravity" if problem.unit and unit_factor("mGal", problem.unit) is None else None

    def slopes(self, readings: Readings, context: Context) -> Sequence[Floats]:
        east, north, latitude = readings.travel(1, on_earth=True)
        (behind, ahead), survey = readings.around(1), readings.survey
        metres = np.hypot(east, north).clip(1e-9)
        # Without times the axis is in metres, so the speed is the same everywhere.
        speed = metres / (readings.runs.axis[ahead] - readings.runs.axis[behind]).clip(1e-9)
        timed = readings.tracks.time is not None and ~np.isnat(readings.tracks.time[readings.runs.rows])
        usual = (
            group_medians(survey, speed, survey.max(initial=0) + 1)[survey] if np.any(timed) else np.ones(1)
        )
        usual = np.where(timed, usual, 1.0)
        # A jump in the positions is no burst of speed.
        relative = np.nan_to_num(speed / usual.clip(1e-9), nan=1.0).clip(max=2)
        effect = _PER_KNOT * np.cos(np.radians(latitude)) * east / metres
        effect += _PER_KNOT_SQUARED * np.nan_to_num(relative * usual / _KNOT) * timed
        return [relative * effect * (unit_factor("mGal", context.unit) or 1.0)]

    def plausible(self, fault: Fault, problem: Problem) -> bool:
        """With times, it must be about the speed that they give. Without, the channel must be gravity."""
        lines, knots = problem.lines, abs(float(fault.figures[0]))
        field = potential_field(problem.channel, problem.unit)
        if field == MAGNETICS or knots < _SLOWEST:
            return False
        seconds = (lines.end_time - lines.start_time) / np.timedelta64(1, "s")
        own = (lines.survey.codes == lines.survey.names.index(fault.survey)) & (seconds > 0)
        if own.any():
            return bool(0.6 < knots * _KNOT * seconds[own].sum() / max(lines.length[own].sum(), 1e-9) < 1.6)
        return field == GRAVITY

    def described(self, fault: Fault, problem: Problem) -> tuple[float, float, str, str]:
        knots, error = fault.size
        what = "lacks the Eotvos correction" if knots > 0 else "has the Eotvos correction twice"
        return knots, error, "knots", f"gravity {what}, as at {plus_minus(abs(knots), error)} knots"
