"""A survey that lies beside its true place, as on another datum. Only other surveys can show it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Fault, plus_minus
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.terms.term import Move
from levelnet.adjustment.observations.ties import Quantity, Sites, Ties
from levelnet.adjustment.statistics import robust_std
from levelnet_grid.base.arrays import Floats

#: Lines that cross at a narrow angle give little but noise of the gradient across them. It is damped where
#: the squared sine of half that angle is under about this.
_NARROW = 0.02
#: A slope is taken over at least this many samples each way.
_REACH = 4


class Position(Cause):
    name, figures, moves = "position", ("shift_east", "shift_north"), (Move.EAST, Move.NORTH)
    quantities = (
        Quantity("slope", at_crossings=lambda _, misties: (misties.gradient_a, misties.gradient_b)),
        Quantity("map heading", at_crossings=lambda crossings, _: crossings.map_headings()),
    )

    def prepared(self, problem: Problem) -> Problem:
        """Return the problem with the field's gradient along x and y on side a of each tie."""
        ties = problem.ties
        heading = np.nan_to_num(np.radians(np.column_stack([ties.a["map heading"], ties.b["map heading"]])))
        ways = np.stack([np.sin(heading), np.cos(heading)], axis=1)
        slopes = _steady_slopes(problem, Sites.concatenate([ties.a, ties.b])).reshape(2, -1).T
        normal = ways @ ways.transpose(0, 2, 1) + 2 * _NARROW * np.eye(2)
        gradient = (1 + 2 * _NARROW) * np.linalg.solve(normal, ways @ slopes[:, :, None])[:, :, 0]
        known = {**ties.a.quantities, **dict(zip(self.figures, gradient.T, strict=True))}
        return replace(problem, ties=replace(ties, a=replace(ties.a, quantities=known)))

    def at_ties(self, ties: Ties) -> Sequence[Floats]:
        return [-ties.a[name] for name in self.figures]

    def described(self, fault: Fault, problem: Problem) -> tuple[float, float, str, str]:
        east, north = fault.figures
        words = (
            f"positions are {plus_minus(*fault.size)} m out against the surveys that it crosses, and belong "
            f"{abs(east):,.0f} m {'east' if east > 0 else 'west'} and {abs(north):,.0f} m "
            f"{'north' if north > 0 else 'south'}"
        )
        return *fault.size, "m", words


def _steady_slopes(problem: Problem, sites: Sites) -> Floats:
    """Return the slope along the line at sites, with less noise than a few samples give.

    Noise in a slope would make the shift too small. So it is taken from the stretches, and then scaled to the
    slopes at the crossings, which are noisy but not smoothed.
    """
    sharp = sites["slope"]
    if problem.coverage is None:
        return np.nan_to_num(sharp)
    layout, stretches = Layout.of(problem.lines, by_time=False), problem.coverage.stretches.sites
    along, own = layout.place(stretches).along, layout.place(sites).along
    order, reach = np.argsort(along), max(problem.coverage.length / 2, _REACH * problem.sampling)
    begin, end = layout.begin[sites.line], (layout.begin + layout.extent)[sites.line]
    reach = np.minimum(reach, np.minimum(own - begin, end - own) - problem.coverage.length / 2)
    behind, ahead = (np.interp(own + way * reach, along[order], stretches.value[order]) for way in (-1, 1))
    usable = np.isfinite(sharp) & (reach > problem.sampling)
    smooth = (ahead - behind)[usable] / (2 * reach[usable])
    # A slope far beyond the usual is a spike's, and says nothing of the field.
    steep = 4 * robust_std(sharp[np.isfinite(sharp)])
    found, smooth = (np.where(np.abs(own) <= steep, own, 0) for own in (sharp, smooth))
    found[usable] = smooth * (smooth @ found[usable]) / max(smooth @ (smooth * (found[usable] != 0)), 1e-300)
    return found
