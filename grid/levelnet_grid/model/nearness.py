"""Nearness to data: which nodes hold data, which lie near them, and how far away the rest are."""

import numpy as np

from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.parallel import in_parallel, over_strips
from levelnet_grid.model import kernels
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.points import Points

_ROWS_PER_STRIP = 64


def nearest_nodes(lattice: Lattice, column: Floats, row: Floats) -> Ints:
    """Return the flat index of each point's nearest node, or -1 beyond half a cell from the grid."""
    nodes = np.empty(len(column), np.int64)
    over_strips(kernels.nearest_nodes, len(nodes), len(nodes), column, row, *lattice.shape[::-1], nodes)
    return nodes


def nodes_of(lattice: Lattice, points: Points) -> Ints:
    """Return the flat index of each point's nearest node, or -1 outside the lattice."""
    return nearest_nodes(lattice, *lattice.locate(points.x, points.y))


def occupied(lattice: Lattice, points: Points) -> Bools:
    """Return a mask of the nodes that are nearest to a point."""
    seen = np.zeros(lattice.size + 1, bool)
    seen[nodes_of(lattice, points)] = True
    return seen[:-1].reshape(lattice.shape)


def within_reach(lattice: Lattice, nodes: Bools, metres: float) -> Bools:
    """Return a mask of the nodes within a distance of some others, by each row's own cell width."""
    columns, overlap = lattice.columns, (lattice.columns - 1) // 2 if lattice.encircles else 0
    if overlap:
        # The last column repeats the first. Half a turn more at each end carries the reach over that seam.
        once = nodes[:, :-1].copy()
        once[:, 0] |= nodes[:, -1]
        nodes = np.pad(once, ((0, 0), (overlap, overlap + 1)), mode="wrap")
    reach = metres * (1 + 1e-9)
    offsets = np.arange(min(int(reach / lattice.row_height), lattice.rows) + 1) * lattice.row_height
    across = np.sqrt((reach**2 - offsets**2).clip(0)) / lattice.cell_widths[:, None]
    half_widths, near = across.clip(max=nodes.shape[1]).astype(np.int32), np.empty(nodes.shape, bool)
    over_strips(kernels.within_reach, lattice.rows, nodes.size, nodes, half_widths, near)
    return near[:, overlap : overlap + columns]


def distance_to_nodes(nodes: Bools, cell: tuple[float, float]) -> Floats:
    """Return the metres from each node to the nearest of some others, on cells of one height and width."""
    from scipy.ndimage import distance_transform_edt

    return np.asarray(distance_transform_edt(~nodes, sampling=cell))


def distance_up_to(nodes: Bools, cell: tuple[float, float], most: float) -> Floats:
    """Return what :func:`distance_to_nodes` does, but no more than ``most``. It is quick for few cells."""
    up, across = (min(int(most / side), count - 1) for side, count in zip(cell, nodes.shape, strict=True))

    def strip(start: int) -> Floats:
        first, stop = max(start - up, 0), start + _ROWS_PER_STRIP
        rows = np.arange(first, min(stop + up, len(nodes)), dtype=np.float32)[:, None]
        held = nodes[first : stop + up]
        below = np.maximum.accumulate(np.where(held, rows, -np.inf))
        above = np.minimum.accumulate(np.where(held, rows, np.inf)[::-1])[::-1]
        in_column = (np.minimum(rows - below, above - rows)[start - first : stop - first] * cell[0]) ** 2
        squared = in_column.clip(max=most**2)
        for shift in range(1, across + 1):
            farther = in_column + (shift * cell[1]) ** 2
            np.minimum(squared[:, shift:], farther[:, :-shift], out=squared[:, shift:])
            np.minimum(squared[:, :-shift], farther[:, shift:], out=squared[:, :-shift])
        return np.asarray(np.sqrt(squared))

    return np.concatenate(in_parallel(strip, range(0, len(nodes), _ROWS_PER_STRIP)))


def distance_to_points(lattice: Lattice, points: Points) -> Floats:
    """Return the metres from each node to the nearest point, along a great circle if in degrees."""
    from scipy.spatial import KDTree

    def in_space(x: Floats, y: Floats) -> Floats:
        return np.moveaxis(geodesy.to_space(x, y, lattice.crs, sphere=True), 0, -1)

    # Cells that are not shrunk to their points search far faster from the middle of a wide gap.
    tree = KDTree(in_space(points.x, points.y), leafsize=32, balanced_tree=False, compact_nodes=False)

    def strip(start: int) -> Floats:
        x, y = np.meshgrid(lattice.x, lattice.y[start : start + _ROWS_PER_STRIP])
        return np.asarray(tree.query(in_space(x, y))[0])

    chords = np.concatenate(in_parallel(strip, range(0, lattice.rows, _ROWS_PER_STRIP)))
    return geodesy.great_circle(chords) if lattice.geographic else chords


def gap_lengths(lattice: Lattice, on_rows: Ints, on_columns: Ints) -> Floats:
    """Return the metres from each stretch of occupied nodes to the next, along rows and columns.

    ``on_rows`` lists all the occupied nodes of the rows to be measured, and ``on_columns`` of the columns.
    """
    row, column = np.divmod(np.sort(on_rows), lattice.columns)
    across = np.where(np.diff(row) == 0, np.diff(column), 0)
    widths = lattice.cell_widths[row[1:]]
    row, column = np.divmod(on_columns, lattice.columns)
    column, row = np.divmod(np.sort(column * lattice.rows + row), lattice.rows)
    up = np.where(np.diff(column) == 0, np.diff(row), 0)
    return np.concatenate([(across * widths)[across > 1], up[up > 1] * lattice.row_height])
