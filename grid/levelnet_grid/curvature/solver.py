"""Fit a minimum-curvature surface to points that are already reduced to about one a node.

Away from data the surface obeys ``(1 - T) del^4 z - T del^2 z = 0``: minimum curvature at T = 0 (Briggs
1974, Geophysics 39, 39-48), with the tension of Smith and Wessel (1990, Geophysics 55, 293-305). They relax
that equation. Here its energy is minimised, which gives the symmetric positive definite system::

    (R + B'B) z = B' sqrt(weight / smoothing) data

R is the roughness, and B interpolates to the data, times that same root.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.base.progress import stage
from levelnet_grid.curvature import kernels
from levelnet_grid.curvature.multigrid import Multigrid, Sweeper
from levelnet_grid.curvature.operator import ringed
from levelnet_grid.curvature.system import System
from levelnet_grid.curvature.waves import in_waves, sweep_of

#: Measured peak memory of a solve, for each node.
BYTES_PER_NODE = 80
#: The rate of convergence is judged over this many iterations.
_STEPS_JUDGED = 4
#: A solve has stagnated after this many iterations with no new least residual.
_STALLED_AFTER = 40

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


def solve_surface(
    system: System, *, tolerance: float = 1e-3, max_iterations: int = 500, start: Floats | None = None
) -> Surface:
    """Return the surface, when the error left at every node is estimated to be small enough.

    That is under ``tolerance`` times the data's standard deviation. ``start`` is a first guess at every node.
    """
    size, solution = system.size, ringed(system.operator.shape, np.float64)
    rows, values = system.operator.shape[0], solution[2:-2, 2:-2]
    if warm := start is not None and size > 0:
        values[:] = start
        over_strips(
            kernels.restore, rows, values.size, solution, 1 / size, *(-item / size for item in system.trend)
        )
    status: Status = "converged"
    iterations, change = 0, 0.0
    for dtype in (np.float32, np.float64) if size else ():
        status, taken, change = _conjugate_gradients(
            system, solution, dtype, tolerance, max_iterations - iterations, warm=warm
        )
        iterations, warm = iterations + taken, True
        if status != "stagnated":
            break
    misfit = system.misfit(solution)
    over_strips(kernels.restore, rows, values.size, solution, size, *system.trend)
    return Surface(values, status, iterations, misfit, change * size)


def _conjugate_gradients(
    system: System, solution: Floats, dtype: type, tolerance: float, limit: int, *, warm: bool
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
