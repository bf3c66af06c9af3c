"""The equations of a surface: its operator, and its data with their trend and size taken out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import InputError
from levelnet_grid.curvature import kernels
from levelnet_grid.curvature.blocks import Blocks
from levelnet_grid.curvature.operator import Operator, ringed
from levelnet_grid.model.kernels import HALF
from levelnet_grid.model.lattice import Lattice

#: A point within this share of a cell from a node lies on it.
_ON_NODE = 1e-7


@dataclass(frozen=True, eq=False)
class System:
    """All that a solve needs, so the blocks can be let go."""

    operator: Operator
    #: Each point's value, times the root of its weight.
    weighted: Floats
    #: The pins' places in a node array with rings, and their values.
    pinned: Ints
    pinned_values: Floats
    total_weight: float
    #: The plane that was taken from the data: its level, and its rise for each column and row.
    trend: tuple[float, float, float]
    #: What the rest was divided by, or zero if nothing was left.
    size: float

    @classmethod
    def of(cls, lattice: Lattice, blocks: Blocks, tension: float, smoothing: float) -> Self:
        """Return the system whose solution has the least of the energy below. Derivatives are per row height.

        ``(1 - T) (zxx^2 + 2 zxy^2 + zyy^2) + T |grad z|^2 + w misfit^2 / smoothing``
        """
        if min(lattice.shape) < 3:
            raise InputError(
                f"A grid of {lattice.columns} x {lattice.rows} nodes is too small: each side needs three. "
                "Use a finer --spacing or a larger --region."
            )
        offset, per_column, per_row = trend = _free_trend(blocks, tension)
        data = blocks.value - (offset + per_column * blocks.column + per_row * blocks.row)
        # Solving for data of unit size keeps single precision clear of overflow and underflow.
        size = float(data.std())
        size = size if size > 1e-13 * np.abs(blocks.value).max() else 0.0
        data /= size or np.inf
        weights, aspects = blocks.weight / smoothing, lattice.working_widths / lattice.row_height
        is_pin, places = _pins(lattice, blocks)
        loose = np.flatnonzero(~is_pin)
        loose = loose[np.argsort(np.floor(blocks.row[loose] + HALF), kind="stable")]
        points = (blocks.column[loose], blocks.row[loose], weights[loose])
        operator = Operator.build(aspects, lattice.columns, tension, *points)
        if len(places):
            operator = replace(operator, pins=ringed(lattice.shape, np.float32))
            operator.pins.ravel()[places] = weights[is_pin]
        return cls(
            operator, data[loose] * np.sqrt(weights[loose]), places, data[is_pin], weights.sum(), trend, size
        )

    def right_side(self) -> Floats:
        """Return B' times the weighted data, as a node array with rings."""
        operator, right = self.operator, ringed(self.operator.shape, np.float64)
        right.ravel()[self.pinned] = operator.pins.ravel()[self.pinned] * self.pinned_values
        kernels.scatter(operator.rows, operator.columns, operator.factors, self.weighted, right)
        return right

    def misfit(self, solution: Floats) -> float:
        """Return the weighted rms difference between a solution and the data, in the data's units."""
        loose = self.operator.interpolate(solution[2:-2, 2:-2]) - self.weighted
        pinned = solution.ravel()[self.pinned] - self.pinned_values
        squares = np.sum(loose**2) + np.sum(self.operator.pins.ravel()[self.pinned] * pinned**2)
        return float(self.size * np.sqrt(squares / self.total_weight))


def _pins(lattice: Lattice, blocks: Blocks) -> tuple[Bools, Ints]:
    """Return which blocks are pins, and their places in a node array with rings.

    A pin lies on its node, as do the data two nodes from it on all four sides. So it is inside another grid
    or a coarser pass, where its weight can simply be added to the diagonal on every level.
    """
    width, is_pin = lattice.columns + 4, np.abs(blocks.row - np.rint(blocks.row)) < _ON_NODE
    is_pin &= np.abs(blocks.column - np.rint(blocks.column)) < _ON_NODE
    places = (np.rint(blocks.row[is_pin] + 2) * width + np.rint(blocks.column[is_pin] + 2)).astype(np.intp)
    on = np.zeros((lattice.rows + 4) * width, bool)
    on[places] = True
    inside = on[places - 2] & on[places + 2] & on[places - 2 * width] & on[places + 2 * width]
    is_pin[is_pin] = inside
    return is_pin, places[inside]


def _free_trend(blocks: Blocks, tension: float) -> tuple[float, float, float]:
    """Fit the part of the data that costs no energy: a plane without tension, a constant with it."""
    mean = float(blocks.value.mean())
    if tension > 0:
        return mean, 0.0, 0.0
    centre = np.array([blocks.column.mean(), blocks.row.mean()])
    offsets = np.stack([blocks.column - centre[0], blocks.row - centre[1]])
    moments = np.einsum("in,jn->ij", offsets, offsets)
    if np.linalg.eigvalsh(moments)[0] < 1e-4 * len(blocks.value):
        raise InputError(
            "The data lie along one straight line, so at zero tension the slope across it is undetermined. "
            "Pass --tension 0.25."
        )
    slopes = np.linalg.solve(moments, np.einsum("in,n->i", offsets, blocks.value - mean))
    return mean - float(slopes @ centre), float(slopes[0]), float(slopes[1])
