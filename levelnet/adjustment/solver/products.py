"""A sparse matrix in the form that the kernels read, and its product with a block of lanes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from levelnet.adjustment.solver.blocks import for_kernels
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import over_strips

#: Threads take whole pieces, of which there are this many, with about as many elements in each.
PIECES = 64


@dataclass(frozen=True, eq=False)
class ByRows:
    """Each row of a product is written by one thread, so the result does not depend on their number."""

    #: Unsigned indices spare the kernels a test for negative ones.
    starts: Ints
    columns: Ints
    values: Floats
    #: The first row of each piece, and the end of the last.
    edges: Ints

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """Return a view of a sparse array, or a copy if that is not held by rows."""
        matrix = matrix.tocsr()
        starts, columns = (
            a.astype(np.int32, copy=False).view(np.uint32) for a in (matrix.indptr, matrix.indices)
        )
        edges = np.searchsorted(matrix.indptr, np.arange(PIECES) * matrix.nnz // PIECES)
        return cls(starts, columns, matrix.data, np.append(edges, matrix.shape[0]))

    def multiply(self, x: Floats, out: Floats, factors: Floats | None = None) -> None:
        """Write the product, with each row times its number in the column ``factors``."""
        from levelnet.adjustment.solver import kernels

        factors = np.ones((1, 1)) if factors is None else factors
        vectors = for_kernels(x, factors, out)

        def pieces(first: int, stop: int) -> None:
            rows = self.edges[first], self.edges[stop]
            kernels.product(*rows, self.starts, self.columns, self.values, *vectors)

        over_strips(pieces, PIECES, len(self.values) // 2)


class Factor:
    """One factor of a design, and its transpose, which is made when it is first needed."""

    def __init__(self, matrix: Any) -> None:
        self._matrix, self.forward = matrix, ByRows.of(matrix)
        self._backward: ByRows | None = None

    @property
    def backward(self) -> ByRows:
        self._backward = self._backward or ByRows.of(self._matrix.T)
        return self._backward

    def drop_transpose(self) -> None:
        """Free the transpose's memory until it is needed again."""
        self._backward = None
