"""Whether the lines show a strike that a plain surface would break into beads."""

from dataclasses import replace

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.errors import quietly
from levelnet_grid.curvature.surface import fit_whole
from levelnet_grid.methods.estimation.study import FEWEST_SITES, Study
from levelnet_grid.methods.strike.joining import VISIBLE, Strike
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.options import LEAST_SMOOTHING, GridOptions
from levelnet_grid.model.points import Points

#: The grid is cut into windows of about this many line spacings a side, and no more than so many are tried.
_WINDOW, _MOST_WINDOWS = 30, 4
#: Chance beads the rough parts of a field, so up to this share of a window over the field's unevenness.
_BY_CHANCE = 0.04


def shows_strike(study: Study, spacing: float, tension: float, smoothing: float, unevenness: float) -> bool:
    """Tell whether any of the rougher windows has beads.

    The lines are ``spacing`` row heights apart. ``unevenness`` is the roughest tenth of the field over the
    quietest, which is about 2 if it is alike everywhere.
    """
    lattice, sites = study.lattice, study.sites
    # The windows are gridded on four cells to a line spacing, with a surface of the same stiffness.
    cell = max(spacing / 4, 1)
    options = GridOptions(
        tension=tension * cell**2 / (1 + tension * (cell**2 - 1)),
        smoothing=max(smoothing / cell**3, LEAST_SMOOTHING),
        max_distance=None,
        tolerance=0.03,
    )
    for chosen in _windows(study, _WINDOW * spacing):
        aspect = lattice.working_widths[int(sites.row[chosen].mean())] / lattice.row_height
        x, y = sites.column[chosen] * aspect / cell, sites.row[chosen] / cell
        points = Points(x - x.min(), y - y.min(), sites.value[chosen], np.ones(len(x)), "local")
        nodes = Lattice(0, 0, 1, 1, int(np.ptp(x)) + 4, int(np.ptp(y)) + 4, "local")
        with quietly():
            values = fit_whole(points, nodes, options).values
        if _beaded_share(values, Strike.of(values, points, nodes, spacing / cell)) > _BY_CHANCE / unevenness:
            return True
    return False


def _windows(study: Study, side: float) -> list[Ints]:
    """Return the sites of some windows: the roughest, and others spread over the rougher half."""
    sites, lattice = study.sites, study.lattice
    across, up = (
        (place / count * max(round(count * length / lattice.row_height / side), 1)).astype(np.int64)
        for place, count, length in zip(
            (sites.column, sites.row), lattice.shape[::-1], lattice.cell[::-1], strict=True
        )
    )
    window = up * (across.max() + 1) + across
    # Sites are stored row by row, so most follow a near neighbour.
    steps = np.abs(np.diff(sites.value, prepend=sites.value[0])) * (np.diff(window, prepend=0) == 0)
    ranked = np.argsort(-np.bincount(window, steps), kind="stable")
    ranked = ranked[np.bincount(window)[ranked] >= FEWEST_SITES]
    tried = ranked[:: max(len(ranked) // (2 * _MOST_WINDOWS), 1)][:_MOST_WINDOWS]
    return [np.flatnonzero(window == number) for number in tried]


def _beaded_share(values: Floats, strike: Strike) -> float:
    """Return the share of nodes where a strike that is beyond doubt would visibly change the surface."""
    sure = replace(strike, field=np.where(np.abs(strike.field) > 0.99, strike.field, 0))
    return float(np.mean(sure.beads(values)[1] > VISIBLE))
