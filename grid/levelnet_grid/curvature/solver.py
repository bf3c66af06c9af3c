"""Fit a minimum-curvature surface to points that are already reduced to about one a node.

Away from data the surface obeys ``(1 - T) del^4 z - T del^2 z = 0``: minimum curvature at T = 0 (Briggs
1974, Geophysics 39, 39-48), with the tension of Smith and Wessel (1990, Geophysics 55, 293-305). They relax
that equation. Here its energy is minimised, which gives the symmetric positive definite system::

    (R + B'B) z = B' sqrt(weight / smoothing) data

R is the roughness, and B interpolates to the data, times that same root.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.base.progress import stage
from levelnet_grid.curvature import kernels
from levelnet_grid.curvature.blocks import Blocks
from levelnet_grid.curvature.multigrid import Multigrid, Sweeper
from levelnet_grid.curvature.operator import Operator, ringed
from levelnet_grid.curvature.waves import in_waves, sweep_of
from levelnet_grid.model.kernels import HALF
from levelnet_grid.model.lattice import Lattice

#: Measured peak memory of a solve, for each node.
BYTES_PER_NODE = 80
#: The rate of convergence is judged over this many iterations.
_STEPS_JUDGED = 4
#: A solve has stagnated after this many iterations with no new least residual.
_STALLED_AFTER = 40
#: A point within this share of a cell from a node lies on it.
_ON_NODE = 1e-7

Status = Literal["converged", "stagnated", "unfinished"]


@dataclass(frozen=True, eq=False)
class Surface:
    """A solved surface and how the solve went. ``misfit`` and ``change`` are in the data's units."""

    values: Floats
    status: Status
    iterations: int
    #: Weighted rms difference between the surface and the reduced data.
    misfit: float
    #: How far any node may still have to move.
    change: float


@dataclass(frozen=True, eq=False)
class _System:
    """An operator and its data."""

    operator: Operator
    #: Each point's value, times the root of its weight.
    weighted: Floats
    #: The pins' places in a node array with rings, and their values.
    pinned: Ints
    pinned_values: Floats

    @classmethod
    def of(cls, lattice: Lattice, blocks: Blocks, data: Floats, tension: float, smoothing: float) -> Self:
        """Return the system for values at the blocks' positions."""
        weights, aspects = blocks.weight / smoothing, lattice.working_widths / lattice.row_height
        is_pin, places = _pins(lattice, blocks)
        loose = np.flatnonzero(~is_pin)
        loose = loose[np.argsort(np.floor(blocks.row[loose] + HALF), kind="stable")]
        points = (blocks.column[loose], blocks.row[loose], weights[loose])
        operator = Operator.build(aspects, lattice.columns, tension, *points)
        if len(places):
            operator = replace(operator, pins=ringed(lattice.shape, np.float32))
            operator.pins.ravel()[places] = weights[is_pin]
        return cls(operator, data[loose] * np.sqrt(weights[loose]), places, data[is_pin])

    def right_side(self) -> Floats:
        operator, right = self.operator, ringed(self.operator.shape, np.float64)
        right.ravel()[self.pinned] = operator.pins.ravel()[self.pinned] * self.pinned_values
        kernels.scatter(operator.rows, operator.columns, operator.factors, self.weighted, right)
        return right

    def squared_misfit(self, solution: Floats) -> float:
        loose = self.operator.interpolate(solution[2:-2, 2:-2]) - self.weighted
        pinned = solution.ravel()[self.pinned] - self.pinned_values
        return float(np.sum(loose**2) + np.sum(self.operator.pins.ravel()[self.pinned] * pinned**2))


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


def solve_surface(
    lattice: Lattice,
    blocks: Blocks,
    *,
    tension: float,
    smoothing: float,
    tolerance: float = 1e-3,
    max_iterations: int = 500,
    start: Floats | None = None,
) -> Surface:
    """Return the z of least ``(1 - T) (zxx^2 + 2 zxy^2 + zyy^2) + T |grad z|^2 + w misfit^2 / smoothing``.

    Derivatives are per row height. The solve ends when the error left at every node is estimated to be
    under ``tolerance`` times the data's standard deviation. ``start`` is a first guess at every node.
    """
    if min(lattice.shape) < 3:
        raise InputError(
            f"A grid of {lattice.columns} x {lattice.rows} nodes is too small: each side needs three. "
            "Use a finer --spacing or a larger --region."
        )
    offset, per_column, per_row = _free_trend(blocks, tension)
    data = blocks.value - (offset + per_column * blocks.column + per_row * blocks.row)
    # Solving for data of unit size keeps single precision clear of overflow and underflow.
    size, solution = float(data.std()), ringed(lattice.shape, np.float64)
    varied = size > 1e-13 * np.abs(blocks.value).max()
    system = _System.of(lattice, blocks, data / size if varied else 0 * data, tension, smoothing)
    if warm := start is not None and varied:
        solution[2:-2, 2:-2] = start
        trend = (-offset / size, -per_column / size, -per_row / size)
        over_strips(kernels.restore, lattice.rows, lattice.size, solution, 1 / size, *trend)
    status: Status = "converged"
    iterations, change = 0, 0.0
    if varied:
        for dtype in (np.float32, np.float64):
            status, taken, change = _conjugate_gradients(
                system, solution, dtype, tolerance, max_iterations - iterations, warm=warm
            )
            iterations, warm = iterations + taken, True
            if status != "stagnated":
                break
    values = solution[2:-2, 2:-2]
    misfit = size * np.sqrt(system.squared_misfit(solution) * smoothing / blocks.weight.sum())
    over_strips(kernels.restore, lattice.rows, lattice.size, solution, size, offset, per_column, per_row)
    return Surface(values, status, iterations, float(misfit), change * size)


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


def _conjugate_gradients(
    system: _System, solution: Floats, dtype: type, tolerance: float, limit: int, *, warm: bool
) -> tuple[Status, int, float]:
    """Improve ``solution`` in place, in double precision, with a V-cycle in ``dtype``.

    It is all zero unless ``warm``. Return the status, the iterations taken, and how far any node may still
    have to move.
    """
    operator = system.operator
    rows, size = operator.shape[0], solution.size
    multigrid = Multigrid(operator, dtype)
    exact = Sweeper(operator, np.float64)
    # A direction need not be precise, so long as its product is.
    residual, direction, product = (
        system.right_side(),
        ringed(operator.shape, dtype),
        np.zeros(solution.shape),
    )
    dots, largest = np.zeros((2, rows)), np.zeros(rows, np.float32)
    arrays = (direction, product, solution, residual, multigrid.b, largest)
    if warm:
        # The guess is reached as a first step from zero.
        direction[:], solution[:] = solution, 0
        over_strips(exact.product(direction, product), rows, size)
        over_strips(kernels.advance, rows, size, 1.0, *arrays)
    else:
        multigrid.b[:] = residual
    moves: list[float] = []
    p_a_p, change, best, best_at = 1.0, np.inf, np.inf, 0
    with stage("Solving the surface") as report:
        for iteration in range(1, limit + 1):
            # 1. Precondition the residual: z = M r.
            z = multigrid.v_cycle()
            over_strips(kernels.row_dots, rows, size, z, multigrid.b, product, dots)
            r_z, z_a_p = dots.sum(axis=1)
            beta = -z_a_p / p_a_p if iteration > 1 else 0.0
            if r_z == 0:
                return "converged", iteration, 0.0
            # 2. The direction p = z - (z'Ap / p'Ap) p. This form tolerates the rounding in M.
            new_direction = sweep_of(kernels.new_direction, z, beta, direction)
            in_waves([new_direction, exact.product(direction, product)], operator.shape)
            p_a_p = float(exact.dots.sum())
            if not (r_z > 0 and p_a_p > 0) or iteration > best_at + _STALLED_AFTER:
                return "stagnated", iteration, change
            # 3. Step: x += alpha p, and r -= alpha A p.
            alpha = r_z / p_a_p
            over_strips(kernels.advance, rows, size, alpha, *arrays)
            # 4. Stop when the steps still to come are small enough.
            moves.append(alpha * float(largest.max()))
            change = _error_left(moves)
            if change < tolerance:
                return "converged", iteration, change
            if r_z < best:
                best, best_at = r_z, iteration
            report(float(np.clip(np.log(change) / np.log(tolerance), 0, 1)))
    return "unfinished", limit, change


def _error_left(moves: list[float]) -> float:
    """Sum the moves still to come, if they go on shrinking as they have, with half as much again to spare."""
    recent = np.array(moves[-_STEPS_JUDGED - 1 :])
    if len(recent) < 2 or not recent[0]:
        return float(recent[-1])
    rate = min((recent[-1] / recent[0]) ** (1 / (len(recent) - 1)), 0.97)
    return float(1.5 * max(recent[-1], rate * recent[-2]) * rate / (1 - rate))
