"""Hold a surface between a lower and an upper bound."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.errors import InputError, counted, warn
from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.methods.method import pseudo_data
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import occupied
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points

#: A node is on the crest of an overshoot if it has this share of the largest overshoot beside it.
_CREST = 0.7


def stated_bounds(points: Points, options: GridOptions) -> tuple[float, float]:
    """Return the bounds as numbers, and warn of data beyond them."""
    least, most = float(points.value.min()), float(points.value.max())
    low = -np.inf if options.lower is None else least if options.lower == "data" else options.lower
    high = np.inf if options.upper is None else most if options.upper == "data" else options.upper
    if low > min(high, most) or high < least:
        raise InputError(
            f"The data run from {least:g} to {most:g}, and none lies between --lower {low:g} and --upper "
            f"{high:g}. Check the bounds and their sign."
        )
    if beyond := int(((points.value < low) | (points.value > high)).sum()):
        warn(f"The grid is held at --lower or --upper, where {counted(beyond, 'point')} lay beyond.")
    return low, high


def held_within(
    fit: Callable[[Points], Fitted],
    points: Points,
    lattice: Lattice,
    options: GridOptions,
    bounds: tuple[Floats | float, Floats | float],
    rounds: int,
) -> Fitted:
    """Solve, then in each round pin the crests of any overshoot to the bound and solve again. Cut the rest.

    Pinning only the crests lets the surface meet the bound smoothly, where cutting alone leaves a crease.
    """
    fitted, slack = fit(points), options.tolerance * points.value.std()
    for _ in range(rounds):
        if not (pinned := _crests(fitted.values, bounds, slack) & ~occupied(lattice, points)).any():
            break
        points = Points.joined([points, pseudo_data(lattice, pinned, fitted.values.clip(*bounds), options)])
        fitted = fit(replace(points, guess=fitted.values)).after(fitted)
    return replace(fitted, values=fitted.values.clip(*bounds))


def _crests(values: Floats, bounds: tuple[Floats | float, Floats | float], slack: float) -> Bools:
    """Return the nodes on the crests of overshoots that are larger than ``slack``."""
    excess = np.abs(values - values.clip(*bounds))
    row, column = np.nonzero(crests := excess > slack)
    beside = [
        excess[(row + up).clip(0, len(values) - 1), (column + across).clip(0, values.shape[1] - 1)]
        for up in (-1, 0, 1)
        for across in (-1, 0, 1)
    ]
    crests[row, column] = excess[row, column] >= _CREST * np.max(beside, axis=0)
    return np.asarray(crests)
