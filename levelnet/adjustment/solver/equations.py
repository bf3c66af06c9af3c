"""The one sparse least-squares solver behind every method.

With the observations' weights in the diagonal matrix W, and the unknowns' prior precisions in P, it minimises

    (t - A x)' W (t - A x) + (x - p)' P (x - p)

for targets t and prior means p, by solving the normal equations (A' W A + P) x = A' W t + P p. Small
systems are factored by SuperLU. Large ones take preconditioned conjugate gradients.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from levelnet.adjustment.solver.blocks import LANES, aligned, as_columns, for_kernels, in_lanes
from levelnet.adjustment.solver.design import Design
from levelnet.adjustment.solver.preconditioner import Preconditioner, factored
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.parallel import over_strips

NOT_CONVERGED = "The solver did not converge, so long-wavelength corrections may be incomplete."
#: Convergence is judged on the fall in the objective over this many iterations.
_JUDGED = 4
#: It may stop sooner if the fall is under this share of the tolerance.
_NOTHING_LEFT = 1e-3


@dataclass(eq=False)
class Equations:
    """A design with its weights and priors. ``exact`` factors them whole, which suits small problems."""

    design: Design
    weight: Floats
    precision: Floats
    exact: bool
    #: Iteration stops when the objective falls by less than this, or at the limit.
    tolerance: float = 0.0
    limit: int = 3000
    #: Made at the first solve, unless that of nearly the same equations is given.
    preconditioner: Preconditioner | None = None
    converged: bool = True

    def solve(
        self, targets: Floats, *, start: Floats | None = None, prior_mean: Floats | None = None
    ) -> Floats:
        """Return x for each lane."""
        weight, precision, lanes = self.weight[:, None], self.precision[:, None], targets.shape[2]
        x = aligned((len(targets), len(self.precision), lanes))
        pull = np.zeros((len(x), 1, 1)) if prior_mean is None else precision * prior_mean
        if self.exact:
            right = self.design.matrix.T @ as_columns(targets * weight) + as_columns(x + pull)
            return in_lanes(self._factored.solve(right[:, 0] if lanes == 1 else right))
        if start is not None:
            x[:] = start
        self.preconditioner = self.preconditioner or Preconditioner(self.design, self.weight, self.precision)
        preconditioner = self.preconditioner

        def solve_block(block: int) -> bool:
            normal = _NormalMatrix(self.design, self.weight, self.precision, lanes)
            right = normal.right_side(targets[block], pull[block])
            return _conjugate_gradients(normal, preconditioner, right, x[block], self.tolerance, self.limit)

        self.converged = all(self.design.each_block(solve_block, len(x)))
        return x

    @cached_property
    def _factored(self) -> Any:
        return factored(self.design.matrix, self.weight, self.precision)


class _NormalMatrix:
    """B' L' W L B + P for one block of lanes, with the room to apply it."""

    def __init__(self, design: Design, weight: Floats, precision: Floats, lanes: int) -> None:
        self._sites, self._observations = design.site_rows, design.observation_rows
        self._weight, self._precision = weight[:, None], precision[:, None]
        self._at_sites, self._weighted = aligned((len(design.index), lanes)), aligned((len(weight), lanes))

    def right_side(self, targets: Floats, pull: Floats) -> Floats:
        """Return B' L' W t + P p."""
        right = aligned((len(self._precision), targets.shape[1]))
        np.multiply(self._weight, targets, out=self._weighted)
        self._carry_back(right)
        right += pull
        return right

    def multiply(self, x: Floats, out: Floats) -> None:
        from levelnet.adjustment.solver import kernels

        self._sites.forward.multiply(x, self._at_sites)
        self._observations.forward.multiply(self._at_sites, self._weighted, self._weight)
        self._carry_back(out)
        over_strips(
            kernels.add_scaled_rows, len(out), out.size // LANES, *for_kernels(self._precision, x, out)
        )

    def _carry_back(self, out: Floats) -> None:
        self._observations.backward.multiply(self._weighted, self._at_sites)
        self._sites.backward.multiply(self._at_sites, out)


def _dots(first: Floats, second: Floats) -> Floats:
    from levelnet.adjustment.solver import kernels

    out = np.empty((1, first.shape[1]))
    kernels.dots(*for_kernels(first, second, out))
    return out


def _scaled_sum(factors: Floats, first: Floats, second: Floats, out: Floats) -> None:
    from levelnet.adjustment.solver import kernels

    over_strips(kernels.scaled_sum, len(out), out.size // LANES, *for_kernels(factors, first, second, out))


def _conjugate_gradients(
    matrix: _NormalMatrix, inverse: Preconditioner, residual: Floats, x: Floats, tolerance: float, limit: int
) -> bool:
    """Improve ``x`` towards the right side that ``residual`` starts as. Return whether it converged."""

    def ratio(above: Floats, below: Floats) -> Floats:
        # A lane that is idle, or solved exactly, takes no step.
        return np.asarray(above / np.where(below > 0, below, np.inf))

    direction, work = aligned((2, *x.shape))
    descent = np.zeros((1, x.shape[1]))
    falls: list[float] = []
    matrix.multiply(x, work)
    residual -= work
    for _ in range(limit):
        # 1. Precondition the residual.
        inverse.apply(residual, work)
        previous, descent = descent, _dots(residual, work)
        # 2. Make the new direction conjugate to the last.
        _scaled_sum(ratio(descent, previous), direction, work, direction)
        # 3. Step to the least objective along it.
        matrix.multiply(direction, work)
        step = ratio(descent, _dots(direction, work))
        _scaled_sum(step, direction, x, x)
        _scaled_sum(-step, work, residual, residual)
        falls.append(float(np.max(step * descent)))
        # The first steps from a good start are short, however far there is still to go.
        if sum(falls[-_JUDGED:]) <= tolerance * (1 if len(falls) >= _JUDGED else _NOTHING_LEFT):
            return True
    return False
