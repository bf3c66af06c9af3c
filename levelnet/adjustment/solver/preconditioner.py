"""An approximate inverse of the normal matrix, as the sum of two exact ones.

The first leaves out all coupling between tracks. What remains is B' T B + P, where T couples each site with
a few before it on its own track, and that factors within a narrow envelope. The second is the whole
normal matrix of the coarse unknowns, such as the constants of surveys, which carry an error a long way.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from levelnet.adjustment.solver.blocks import for_kernels
from levelnet.adjustment.solver.design import Design
from levelnet.adjustment.solver.products import PIECES
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import over_strips

#: How many sites back along its track T reaches.
_BANDWIDTH = 16
#: A product copies its factors, so a large one is summed in batches of at least so many entries.
_LEAST_BATCH, _MOST_BATCHES = 250_000, 16


def factored(matrix: Any, weight: Floats, precision: Floats) -> Any:
    """Return SuperLU's factors of A' W A + P."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    batches = int(np.clip(matrix.nnz // _LEAST_BATCH, 1, _MOST_BATCHES))
    normal: Any = 0
    for first, stop in pairwise(np.linspace(0, len(weight), batches + 1, dtype=int)):
        part = matrix[first:stop]
        normal = normal + part.T @ (sparse.diags_array(weight[first:stop]) @ part)
    normal = normal + sparse.diags_array(precision + 1e-14 * normal.diagonal())
    return splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _pieces(lowest: Ints, diagonal: Ints) -> Ints:
    """Return the edges of pieces of the envelope that are about equal, and not coupled to each other."""
    count = len(lowest)
    free = np.flatnonzero(np.minimum.accumulate(lowest[::-1])[::-1] == np.arange(count))
    chosen = np.searchsorted(diagonal[free], np.arange(PIECES) * diagonal[-1] // PIECES)
    return np.append(np.append(free, count)[chosen], count)


class Preconditioner:
    """The factors for one set of weights and priors. They still serve when those have changed a little."""

    def __init__(self, design: Design, weight: Floats, precision: Floats) -> None:
        from levelnet.adjustment.solver import kernels

        observations = design.observation_rows.forward
        band = np.zeros((len(design.index), 1 + _BANDWIDTH * bool(len(design.track))))
        sums = observations.starts.view(np.int32), observations.columns.view(np.int32), observations.values
        kernels.couple_along_tracks(*sums, weight, design.track, band)
        lowest = np.arange(len(precision))
        kernels.find_envelope(
            design.index, band, design.index.min(axis=1), np.full(len(band), len(lowest)), lowest
        )
        diagonal = np.cumsum(np.arange(len(precision)) - lowest + 1) - 1
        envelope = np.zeros(diagonal[-1] + 1)
        self._edges, self._size = _pieces(lowest, diagonal), len(envelope) // 2

        def factor(first: int, stop: int) -> None:
            rows = self._edges[first], self._edges[stop]
            room = np.full(len(lowest), -1.0), np.full(len(lowest), -1), np.full(len(lowest), -1)
            kernels.assemble(*rows, design.index, design.coefficient, band, diagonal, *room, envelope)
            kernels.factorise(*rows, lowest, diagonal, precision, envelope)

        over_strips(factor, PIECES, self._size)
        self._along_tracks = lowest, diagonal, envelope
        self._columns, matrix = design.coarse
        self._coarse = factored(matrix, weight, precision[self._columns]) if len(self._columns) else None

    def apply(self, residual: Floats, out: Floats) -> None:
        """Write the approximate solution for one block of lanes."""
        from levelnet.adjustment.solver import kernels

        vectors = for_kernels(residual, out)

        def pieces(first: int, stop: int) -> None:
            # Piece by piece, the way back finds the factors still in the cache.
            for start, end in pairwise(self._edges[first : stop + 1]):
                kernels.substitute(start, end, *self._along_tracks, *vectors)

        over_strips(pieces, PIECES, self._size)
        if self._coarse is not None:
            out[self._columns] += self._coarse.solve(residual[self._columns])
