"""Parallel lines, recognised in points that have no order or labels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Array, Floats, Ints
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.curvature.blocks import reduce_to_nodes
from levelnet_grid.methods.strike import kernels
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.points import Points

#: Steps in a line spacing, unless the grid's cells are larger. So no cost here grows with finer cells.
_STEPS = 4
#: A piece is straight if its neighbours agree this well on a direction, on a scale from 0 to 1.
_STRAIGHT = 0.8
#: It belongs to the lines if it is within this many degrees of the direction that prevails in this many
#: line spacings round it. Ties and turns do not.
_PARALLEL, _AROUND = 20.0, 3.0
#: On the same scale, a direction prevails when it has twice as much line as the one across it.
_PREVAILS = 1 / 3


@dataclass(frozen=True, eq=False)
class Lines:
    """Straight pieces of line, about a step long. Positions are in steps from the grid's first node."""

    #: Rows of x and y, and the unit vector along the line.
    pieces: Floats
    #: For each square of one step, the number of its piece, or -1.
    index: Ints
    #: The rows and the columns of the squares that hold other data.
    others: Ints
    #: The steps in a line spacing, and in the height and the width of one of the grid's cells.
    spacing: float
    cell: Floats

    @classmethod
    def of(cls, points: Points, lattice: Lattice, spacing: float) -> Self:
        """Return the lines among points, which are about ``spacing`` metres apart."""
        step = max(spacing / _STEPS, *lattice.cell)
        cell, (column, row) = np.array(lattice.cell) / step, lattice.locate(points.x, points.y)
        rows, columns = (np.ceil((np.array(lattice.shape) - 1) * cell).astype(int) + 1).tolist()
        squares = Lattice(0, 0, 1, 1, columns, rows, "local")
        blocks = reduce_to_nodes(squares, column * cell[1], row * cell[0], points.value, points.weight)
        count, index = len(blocks.node), np.full(squares.shape, -1, np.int32)
        index.ravel()[blocks.node] = np.arange(count)
        # A direction has no sign, so directions are averaged as complex numbers of twice the angle.
        doubled = np.zeros(count, complex)
        over_strips(kernels.directions, count, 25 * count, blocks.column, blocks.row, index, doubled)
        prevailing = _mean_around(doubled, blocks.node, squares, max(round(spacing / step), 1))
        turn = np.angle(doubled * prevailing.conj(), deg=True) / 2
        kept = (np.abs(doubled) > _STRAIGHT) & (np.abs(prevailing) > _PREVAILS) & (np.abs(turn) < _PARALLEL)
        index.ravel()[blocks.node] = np.where(kept, kept.cumsum() - 1, -1)
        along = np.sqrt(doubled[kept] / np.abs(doubled[kept]))
        pieces = np.column_stack([blocks.column[kept], blocks.row[kept], along.real, along.imag])
        return cls(pieces, index, np.array(np.divmod(blocks.node[~kept], columns)), spacing / step, cell)


def _mean_around(doubled: Array, nodes: Ints, squares: Lattice, side: int) -> Array:
    """Return the mean direction round each piece. A line spacing is ``side`` squares."""
    from scipy import ndimage

    row, column = (part // side for part in np.divmod(nodes, squares.columns))
    sums = np.zeros((2, squares.rows // side + 1, squares.columns // side + 1), complex)
    np.add.at(sums[0], (row, column), doubled)
    np.add.at(sums[1], (row, column), 1)
    total, count = ndimage.gaussian_filter(sums, _AROUND, axes=(1, 2))[:, row, column]
    return np.asarray(total / count)
