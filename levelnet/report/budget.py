"""The kinds of error that method ``auto`` estimates, under names that a client can read."""

import math

import numpy as np

from levelnet.adjustment.results.outcomes import ChannelResult
from levelnet.report.wording import length
from levelnet.tracks.lines import Lines
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.quantities import parse_length

_NAMES = {
    "survey constant": "Offset of a whole survey",
    "flight constant": "Offset of a whole flight",
    "line constant": "Offset of a whole line",
    "line heading": "Offset between opposite directions",
    "line axis": "Offset between crossing directions",
    "survey drift": "Steady drift through a survey",
    "line drift": "Steady drift along a line",
    "noise at a tie": "Noise at a crossing",
}
_SPLINE = "along track at "
_SLOW = "Slow drift from line to line"


def kinds_of_error(channel: ChannelResult, lines: Lines) -> dict[str, float]:
    """Return the standard deviation of each kind.

    The knots of a spline are spaced along a survey's whole track, which may be a thousand times as long as
    the survey is wide. So all that span more than a line are told as one drift, with no length.
    """
    longest = np.nanmax(lines.end - lines.start, initial=0)
    kinds: dict[str, float] = {}
    for term, size in channel.error_budget.items():
        name = _NAMES.get(term, term[:1].upper() + term[1:])
        if term.startswith(_SPLINE):
            knots = parse_length(term.removeprefix(_SPLINE)).metres(LOCAL)
            name = _SLOW if knots > longest else f"Drift along a line, over {length(knots)}"
        kinds[name] = math.hypot(kinds.get(name, 0), size)
    return kinds
