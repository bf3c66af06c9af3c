"""How far a delivered grid departs from the coarser copy that the page shows."""

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.model.raster import Raster


def departures(delivered: Raster, shown: Raster) -> tuple[Floats, Floats]:
    """Return, for each cell shown, how far the delivered grid falls below it and rises above it there.

    The two have one coordinate system.
    """
    own, cells = delivered.lattice, shown.lattice
    rows = _nearest_nodes((cells.south - own.south) / own.dy, cells.dy / own.dy, cells.rows, own.rows)
    columns = _nearest_nodes((cells.west - own.west) / own.dx, cells.dx / own.dx, cells.columns, own.columns)
    low, high = (
        _between(extreme, _between(extreme, delivered.values, rows).T, columns).T
        for extreme in (np.fmin, np.fmax)
    )
    return shown.values - low, high - shown.values


def _nearest_nodes(first: float, step: float, cells: int, nodes: int) -> Ints:
    """Return the node nearest to each edge of the cells, whose centres are given in nodes."""
    return np.asarray(np.rint(first + step * (np.arange(cells + 1) - 0.5)).clip(0, nodes - 1), np.intp)


def _between(extreme: np.ufunc, values: Floats, edges: Ints) -> Floats:
    """Return the extreme of the rows from each edge to the next, both included."""
    return np.asarray(extreme(extreme.reduceat(values, edges)[:-1], values[edges[1:]]))
