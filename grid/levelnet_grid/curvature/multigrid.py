"""The V-cycle that preconditions conjugate gradients."""

import numpy as np

from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.parallel import in_parallel, over_strips
from levelnet_grid.base.splines import REFINEMENT
from levelnet_grid.curvature import kernels
from levelnet_grid.curvature.operator import Operator, ringed
from levelnet_grid.curvature.waves import Sweep, in_waves, sweep_of

#: The last level has at most this share of the nodes, within these limits.
_COARSEST_SHARE, _COARSEST_NODES = 1 / 200, (2500, 30_000)
#: The smoother's degree, from the finest level down. With each coarsening the data grow stiffer against
#: the roughness, and a sweep costs a quarter as much.
_DEGREES = (5, 5, 9, 20)
#: Without tension, the roughness fades faster still, and the coarse levels set the pace.
_DEGREES_WITHOUT_TENSION, _LEAST_TENSION = (4, 6, 12, 32), 0.001
#: A grid of fewer nodes is quick in any case. It keeps the plain l1 diagonal and these degrees, since stored
#: results, such as corrections for lag, depend on where its iteration stops.
_FEWEST_KEEN, _SMALL_DEGREES, _SMALL_WITHOUT_TENSION = 100_000, (3, 5, 10, 24), (2, 6, 14, 28)
#: On any level, rows this far from the first and last have the stencil of an endless grid.
_EDGE_ROWS = 5


class Sweeper:
    """An operator laid out for the sweep kernel, in one precision."""

    def __init__(self, operator: Operator, dtype: type) -> None:
        self.shape = operator.shape
        self.size = self.shape[0] * self.shape[1]
        self.inner, self.outer = operator.roughness_stencils()
        self.layout: tuple[Array, ...] = (
            np.ascontiguousarray(self.inner[..., 2:], dtype),
            np.ascontiguousarray(self.outer, dtype),
            operator.row_starts,
            operator.columns,
            operator.factors.astype(dtype, copy=False),
            operator.pins,
        )
        self.dots = np.zeros(self.shape[0])
        self._no_steps: Floats = np.zeros(3, dtype)

    def sweep(self, mode: int, u: Floats, b: Floats, scale: Floats, steps: Floats, out: Floats) -> Sweep:
        return sweep_of(kernels.sweep, *self.layout, mode, u, b, scale, steps, out, self.dots)

    def product(self, u: Floats, out: Floats) -> Sweep:
        """Return the sweep that writes A u, and each row's part of u' A u into ``dots``."""
        return self.sweep(kernels.PRODUCT, u, u, u, self._no_steps, out)

    def residual(self, u: Floats, b: Floats, out: Floats) -> Sweep:
        return self.sweep(kernels.RESIDUAL, u, b, b, self._no_steps, out)


class Level:
    """One level's operator, smoother and working arrays."""

    def __init__(self, operator: Operator, dtype: type, degree: int, *, keen: bool = True) -> None:
        self.sweeper = Sweeper(operator, dtype)
        self.b, self.u, self.spare, self.scale = (ringed(operator.shape, dtype) for _ in range(4))
        self._invert_l1_diagonal(operator, keen)
        # Chebyshev polynomials of the fourth kind (Lottes 2023, arXiv:2202.08830) need only the top of the
        # spectrum, which l1 scaling bounds by one. A row weights the iterate, the one before, the residual.
        k = np.arange(degree)
        momentum = np.where(k == 0, 0, (2 * k - 1) / (2 * k + 3))
        self.steps: Floats = np.stack([1 + momentum, momentum, (8 * k + 4) / (2 * k + 3)], 1).astype(dtype)
        self.steps_from_zero = self.steps.copy()
        self.steps_from_zero[1, 1] = 0

    def _invert_l1_diagonal(self, operator: Operator, keen: bool) -> None:
        diagonal = self.scale[2:-2, 2:-2]
        inner, outer = (np.abs(part).sum(axis=(-2, -1)) for part in (self.sweeper.inner, self.sweeper.outer))
        edge, rows = outer.shape[1] // 2, slice(_EDGE_ROWS, -_EDGE_ROWS)
        # Away from the edges, the largest response to any wave is a closer bound on the coarser levels.
        waves = np.cos(np.outer(np.linspace(0, np.pi, 9), np.arange(-2, 3)))
        if keen:
            largest = (waves @ self.sweeper.inner[rows] @ waves.T).max(axis=(1, 2))
            inner[rows] = inner[rows].clip(max=1.05 * largest)
        diagonal[:] = inner.astype(diagonal.dtype)[:, None]
        diagonal[:, :edge], diagonal[:, edge - outer.shape[1] :] = outer[:, :edge], outer[:, edge:]
        if len(operator.pins):
            self.scale += operator.pins
        factors = np.abs(operator.factors)
        sums = np.einsum("ni->n", factors[:, :3]) * np.einsum("ni->n", factors[:, 3:])
        kernels.scatter(operator.rows, operator.columns, factors, sums, self.scale)
        np.reciprocal(diagonal, out=diagonal)

    def smoothing(self, *, from_zero: bool) -> list[Sweep]:
        """Return the sweeps that damp the rough part of the error. They leave the result in ``u``."""
        sweeps = [sweep_of(kernels.first_step, self.b, self.scale, self.steps[0], self.u)] * from_zero
        for steps in self.steps_from_zero[1:] if from_zero else self.steps:
            sweeps.append(self.sweeper.sweep(kernels.SMOOTH, self.u, self.b, self.scale, steps, self.spare))
            self.u, self.spare = self.spare, self.u
        return sweeps


class Coarsest:
    """The last level, solved exactly by banded Cholesky in double precision."""

    def __init__(self, operator: Operator, dtype: type) -> None:
        from scipy.linalg import cholesky_banded

        self.b, self.u = ringed(operator.shape, dtype), ringed(operator.shape, dtype)
        stencil = operator.stencil()
        # Numbering nodes along the shorter side keeps the band narrow.
        self.turned = operator.shape[1] > operator.shape[0]
        if self.turned:
            stencil = stencil.transpose(1, 0, 3, 2)
        width = stencil.shape[3]
        bands = np.zeros((2 * width + 3, stencil[0, 0].size))
        for j in range(3):
            for i in range(-2 if j else 0, 3):
                bands[j * width + i] += stencil[2 + j, 2 + i].ravel()
        bands[0] *= 1 + 1e-13
        self.factor = cholesky_banded(bands, lower=True, check_finite=False)

    def solve(self) -> None:
        from scipy.linalg import cho_solve_banded

        b, u = self.b[2:-2, 2:-2], self.u[2:-2, 2:-2]
        if self.turned:
            b, u = b.T, u.T
        u[:] = cho_solve_banded((self.factor, True), b.ravel(), check_finite=False).reshape(u.shape)


class Multigrid:
    """A hierarchy of levels. Fill :attr:`b`, and :meth:`v_cycle` returns an approximate solution."""

    def __init__(self, operator: Operator, dtype: type) -> None:
        operators = [operator]
        keen = operator.shape[0] * operator.shape[1] >= _FEWEST_KEEN
        taut, slack = (
            (_DEGREES, _DEGREES_WITHOUT_TENSION) if keen else (_SMALL_DEGREES, _SMALL_WITHOUT_TENSION)
        )
        degrees = taut if operator.tension > _LEAST_TENSION else slack
        few = np.clip(_COARSEST_SHARE * np.prod(operator.shape), *_COARSEST_NODES)
        while np.prod(operator.shape) > few and min(operator.shape) > 6:
            operators.append(operator := operator.coarsened())

        def prepare(depth: int) -> Level | Coarsest:
            if depth == len(operators) - 1:
                return Coarsest(operator, dtype)
            return Level(operators[depth], dtype, degrees[min(depth, len(degrees) - 1)], keen=keen)

        # The last level takes longest to prepare, so it starts first.
        prepared = in_parallel(prepare, [len(operators) - 1, *range(len(operators) - 1)])
        self.levels = [level for level in prepared if isinstance(level, Level)]
        self.coarsest = next(level for level in prepared if isinstance(level, Coarsest))
        self.b = (self.levels[0] if self.levels else self.coarsest).b
        self._spline: Floats = np.array(REFINEMENT[:2], dtype)

    def v_cycle(self, depth: int = 0) -> Floats:
        if depth == len(self.levels):
            self.coarsest.solve()
            return self.coarsest.u
        level = self.levels[depth]
        below = self.levels[depth + 1] if depth + 1 < len(self.levels) else self.coarsest
        shape, smoothing = level.sweeper.shape, level.smoothing(from_zero=True)
        in_waves([*smoothing, level.sweeper.residual(level.u, level.b, level.spare)], shape)
        restriction = sweep_of(kernels.restriction, level.spare, below.b, self._spline)
        over_strips(restriction, len(below.b) - 4, level.sweeper.size)
        prolongation = sweep_of(kernels.prolongation, self.v_cycle(depth + 1), level.u, self._spline)
        in_waves([prolongation, *level.smoothing(from_zero=False)], shape)
        return level.u
