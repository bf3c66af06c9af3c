"""The equations on one level of the multigrid hierarchy, and how they coarsen.

The matrix is roughness plus B'B, where B interpolates to the data and carries the root of each weight.
Roughness is a sum of three Kronecker products of five-banded matrices, and each row of B is an outer
product of two triples. Galerkin coarsening keeps both forms, so no level stores a matrix. Coarser levels only
precondition, so there the data may be merged, and a sweep's cost falls with the nodes.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.base.splines import REFINEMENT, parabola_weights
from levelnet_grid.curvature import kernels
from levelnet_grid.model.kernels import HALF

#: Points are dense if there are more than this many for each node.
_DENSE = 0.6


def ringed(shape: tuple[int, int], dtype: type) -> Floats:
    """Return zeros for nodes of this shape and the two rings around them."""
    return np.zeros((shape[0] + 4, shape[1] + 4), dtype)


def _difference_bands(stencil: tuple[float, ...], weights: Floats, count: int) -> Floats:
    """Return D' diag(weights) D, where ``bands[2 + d, i]`` is element (i, i + d)."""
    bands = np.zeros((5, count))
    for row, first in enumerate(stencil):
        for column, second in enumerate(stencil):
            bands[2 + column - row, row : row + len(weights)] += first * second * weights
    return bands


def _coarse_bands(bands: Floats) -> Floats:
    """Return P' A P. Coarse node k spreads over fine nodes 2k - 2 to 2k + 1."""
    count = (bands.shape[-1] + 1) // 2 + 1
    padded = np.pad(bands, ((0, 0), (0, 0), (2, 4)))
    coarse = np.zeros((3, 5, count))
    for offset in range(-2, 3):
        for row, first in enumerate(REFINEMENT):
            for column, second in enumerate(REFINEMENT):
                if abs(fine := 2 * offset + column - row) <= 2:
                    coarse[:, 2 + offset] += first * second * padded[:, 2 + fine, row : row + 2 * count : 2]
    return coarse


def _quadratic_factors(position: Floats, count: int) -> tuple[Ints, Floats]:
    centre = np.floor(position + HALF).clip(1, count - 2)
    return centre.astype(np.int32) - 1, np.stack(parabola_weights(position - centre), axis=1)


@dataclass(frozen=True, eq=False)
class Operator:
    """Roughness as bands along each axis; data as each point's first node and its x and y factors.

    A solve needs the points in order of their rows.
    """

    y_bands: Floats
    x_bands: Floats
    rows: Ints
    columns: Ints
    factors: Floats
    #: A typical cell's width over its height.
    aspect: float
    tension: float
    #: The weights of further data that lie on nodes, as a node array with rings, or else empty.
    pins: Floats = field(default_factory=lambda: np.zeros((0, 0), np.float32))

    @classmethod
    def build(
        cls, aspects: Floats, width: int, tension: float, column: Floats, row: Floats, weights: Floats
    ) -> Self:
        """Return the discrete energy, for rows whose cells are ``aspects`` times as wide as they are high."""
        height = len(aspects)
        between = (aspects[1:] + aspects[:-1]) / 2
        value, slope, bend = (1.0,), (-1.0, 1.0), (1.0, -2.0, 1.0)
        x_bands = [_difference_bands(d, np.ones(width + 1 - len(d)), width) for d in (bend, slope, value)]
        y_bands = [
            _difference_bands(value, (1 - tension) / aspects**3, height),
            _difference_bands(slope, 2 * (1 - tension) / between, height)
            + _difference_bands(value, tension / aspects, height),
            _difference_bands(bend, (1 - tension) * aspects[1:-1], height)
            + _difference_bands(slope, tension * between, height),
        ]
        columns, x_factors = _quadratic_factors(column, width)
        rows, y_factors = _quadratic_factors(row, height)
        factors = np.hstack([x_factors, y_factors * np.sqrt(weights)[:, None]])
        return cls(
            np.array(y_bands), np.array(x_bands), rows, columns, factors, float(np.median(aspects)), tension
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.y_bands.shape[-1], self.x_bands.shape[-1]

    @property
    def row_starts(self) -> Ints:
        """The first point of each row, and then the number of points."""
        return np.searchsorted(self.rows, np.arange(self.shape[0] + 1, dtype=np.int32))

    def coarsened(self) -> Self:
        """Return the next level: both axes halved, or only the finer where cells are far from square."""
        wide, tall = 1 + (self.aspect < 1.6), 1 + (self.aspect > 1 / 1.6)
        x_bands = _coarse_bands(self.x_bands) if wide == 2 else self.x_bands
        y_bands = _coarse_bands(self.y_bands) if tall == 2 else self.y_bands
        height, width = y_bands.shape[-1], x_bands.shape[-1]
        starts = np.zeros(height + 1, np.int64)
        columns, factors = np.empty_like(self.columns), np.empty_like(self.factors)
        given = (self.row_starts, self.columns, self.factors, self.shape[1])
        # A line needs several points in a coarse cell to hold it. Data that fill the area need one.
        dense = len(self.rows) > _DENSE * self.shape[0] * self.shape[1]
        kernels.coarsen_points(*given, tall, wide, dense, starts, columns, factors)
        rows = np.repeat(np.arange(height, dtype=np.int32), np.diff(starts))
        pins = self.pins
        if len(pins):
            # Each coarse node takes the weights of the nodes that it covers.
            pins, covered = ringed((height, width), np.float32), np.array([0, 1], np.float32)
            kernels.restriction(0, height, self.pins, pins, covered)
        points = (rows, columns[: len(rows)], factors[: len(rows)])
        return type(self)(y_bands, x_bands, *points, self.aspect * wide / tall, self.tension, pins)

    def roughness_stencils(self) -> tuple[Floats, Floats]:
        """Return each row's 5 x 5 stencil away from the edges, and those of its nodes near either edge."""
        width = self.shape[1]
        unusual = np.flatnonzero((self.x_bands != self.x_bands[..., width // 2, None]).any(axis=(0, 1)))
        edge = max(int(np.minimum(unusual + 1, width - unusual).max(initial=0)), 2)
        near = np.arange(width) if 2 * edge + 1 >= width else np.r_[:edge, width - edge : width]
        stencils = np.einsum("tjr,tic->rcji", self.y_bands, self.x_bands[..., [width // 2, *near]])
        return stencils[:, 0], stencils[:, 1:]

    def stencil(self) -> Floats:
        """Return the whole matrix, indexed by row offset, column offset, row and column."""
        stencil = np.ascontiguousarray(np.einsum("tjr,tic->jirc", self.y_bands, self.x_bands))
        kernels.assemble_stencil(self.rows, self.columns, self.factors, stencil)
        if len(self.pins):
            stencil[2, 2] += self.pins[2:-2, 2:-2]
        return stencil

    def interpolate(self, nodes: Floats) -> Floats:
        """Return B times an array of nodes with no rings."""
        total = np.zeros(len(self.rows))
        over_strips(
            kernels.gather, len(total), 9 * len(total), self.rows, self.columns, self.factors, nodes, total
        )
        return total
