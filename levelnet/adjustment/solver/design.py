"""The matrix of a linear model, as a product A = L B.

B turns the unknowns into the correction at each site. L turns those into observations: the difference of two
sites for a tie, or a site less its prediction from its neighbours. The product is never stored for a large
problem, since a prediction involves a hundred unknowns or more.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from levelnet.adjustment.solver.products import Factor
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.parallel import in_parallel

T = TypeVar("T")

_BATCH = 65_536
_MOST_FOR_ONE_THREAD = 300_000
#: If more than this share of B is zero, the products use a copy without the zeros.
_WORTH_PACKING = 0.2


@dataclass(frozen=True, eq=False)
class Design:
    """A design over only the unknowns that some site touches."""

    #: Row ``k`` of B holds ``coefficient[k]`` at the columns ``index[k]``.
    index: Ints
    coefficient: Floats
    #: L, as a sparse array whose rows are sorted.
    observations: Any
    #: The first sites may lie in order along tracks. This is the track of each of those.
    track: Ints
    #: The model's number for each unknown.
    unknowns: Ints
    #: The columns of ``index`` whose unknowns are so few that they can be solved for directly.
    coarse_slots: Bools
    #: B for the kernels.
    site_rows: Factor

    @classmethod
    def of(
        cls,
        index: Ints,
        coefficient: Floats,
        along: Floats,
        observations: Any,
        *,
        track: Ints | None = None,
        coarse_slots: Bools | None = None,
    ) -> Self:
        """Return a design that takes over its arrays. ``along`` is each site's place along the tracks."""
        # A term may act on only a few lines. Elsewhere its slots repeat the first, and add no unknown.
        idle = coefficient == 0
        np.copyto(index, index[:, :1].copy(), where=idle)
        last = np.full(int(index.max(initial=0)) + 1, -np.inf)
        for slot in index.T:
            np.maximum.at(last, slot, along)
        # Numbered by where they end, the unknowns of one track factor with no fill.
        unknowns = np.argsort(last, kind="stable")[np.isinf(last).sum() :]
        renumbered = np.empty(len(last), np.int32)
        renumbered[unknowns] = np.arange(len(unknowns))
        for start in range(0, len(index), _BATCH):
            index[start : start + _BATCH] = renumbered[index[start : start + _BATCH]]
        observations.sort_indices()
        site_rows = _by_slots(index, coefficient, len(unknowns))
        if idle.mean() > _WORTH_PACKING:
            site_rows = site_rows.copy()
            site_rows.eliminate_zeros()
        return cls(
            index,
            coefficient,
            observations,
            np.empty(0, np.int64) if track is None else track.astype(np.int64),
            unknowns,
            np.zeros(index.shape[1], bool) if coarse_slots is None else coarse_slots,
            Factor(site_rows),
        )

    def observing(self, observations: Any) -> Self:
        """Return the design with another L, whose rows are sorted."""
        return replace(self, observations=observations)

    @cached_property
    def observation_rows(self) -> Factor:
        """L for the kernels."""
        return Factor(self.observations)

    def each_block(self, work: Callable[[int], T], blocks: int) -> list[T]:
        """Return the work's result for each block. The threads share a large block, or take one each."""
        if self.index.size > _MOST_FOR_ONE_THREAD:
            return [work(block) for block in range(blocks)]
        return in_parallel(work, range(blocks))

    def times(self, x: Floats) -> Floats:
        """Return A x for each lane."""
        out, observation_rows = (
            np.empty((len(x), self.observations.shape[0], x.shape[2])),
            self.observation_rows,
        )

        def multiply(block: int) -> None:
            at_sites = np.empty((len(self.index), x.shape[2]))
            self.site_rows.forward.multiply(x[block], at_sites)
            observation_rows.forward.multiply(at_sites, out[block])

        self.each_block(multiply, len(x))
        return out

    def transposed_times(self, y: Floats) -> Floats:
        """Return A' y for each lane."""
        out = np.empty((len(y), len(self.unknowns), y.shape[2]))
        at_sites = np.empty((len(self.index), y.shape[2]))
        for block in range(len(y)):
            self.observation_rows.backward.multiply(y[block], at_sites)
            self.site_rows.backward.multiply(at_sites, out[block])
        return out

    def matrix_of(self, slots: Bools | slice) -> Any:
        """Return A as a sparse array, with only the unknowns of some slots."""
        index, coefficient = self.index[:, slots].copy(), self.coefficient[:, slots].astype(float)
        return self.observations @ _by_slots(index, coefficient, len(self.unknowns))

    @cached_property
    def matrix(self) -> Any:
        return self.matrix_of(slice(None))

    @cached_property
    def coarse(self) -> tuple[Ints, Any]:
        """The coarse unknowns, and their columns of A."""
        from scipy import sparse

        matrix, used = self.matrix_of(self.coarse_slots), np.zeros(len(self.unknowns), bool)
        used[matrix.indices] = True
        # Numbering the columns afresh needs no copy of the entries.
        indices = (np.cumsum(used, dtype=matrix.indices.dtype) - 1)[matrix.indices]
        shape = matrix.shape[0], np.count_nonzero(used)
        return np.flatnonzero(used), sparse.csr_array((matrix.data, indices, matrix.indptr), shape)


def _by_slots(index: Ints, coefficient: Floats, unknowns: int) -> Any:
    from scipy import sparse

    starts = np.arange(len(index) + 1, dtype=np.int32) * np.int32(index.shape[1])
    return sparse.csr_array((coefficient.ravel(), index.ravel(), starts), (len(index), unknowns))


def paired(count: int) -> Any:
    """Return the L whose row ``k`` is site ``2k`` plus site ``2k + 1``. The sign of side b is in B."""
    from scipy import sparse

    sites = np.arange(2 * count, dtype=np.int32)
    return sparse.csr_array(
        (np.ones(2 * count, np.float32), sites, 2 * np.arange(count + 1, dtype=np.int32)), (count, 2 * count)
    )


def side_by_side(first: Any, second: Any) -> Any:
    """Return the L of two sets of observations, each with sites of its own."""
    from scipy import sparse

    values = np.append(first.data, second.data)
    sites = np.append(first.indices, second.indices + first.shape[1])
    starts = np.append(first.indptr, second.indptr[1:] + first.indptr[-1])
    return sparse.csr_array((values, sites, starts), tuple(np.add(first.shape, second.shape)))
