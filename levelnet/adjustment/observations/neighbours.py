"""The sites at which the field is compared, and the neighbours that each is predicted from.

Sites are put in order from coarse to fine, and each is predicted from the nearest that come before it. The
errors of those predictions are then nearly independent (Vecchia 1988; on the order, Guinness 2018).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from levelnet.adjustment.observations.stretches import Coverage, Stretches
from levelnet.tracks import keys
from levelnet_grid.base.arrays import Array, Bools, Floats, Ints
from levelnet_grid.base.parallel import thread_count

_NEIGHBOURS = 16
#: Where a line bends this many times as sharply as is usual, a small error of position or height is a large
#: one of value. This share of the excess counts as noise.
_SHARP, _SHARP_AS_NOISE = 2.0, 0.25


def nearest(points: Floats, to: Floats, count: int) -> tuple[Floats, Ints]:
    """Return the distances and indices of the nearest points, with one row for each of ``to``."""
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    found: tuple[Any, Any] = tree.query(to, range(1, min(count, len(points)) + 1), workers=thread_count())
    return found


def sharpness(stretches: Stretches) -> Floats:
    """Return the variance to allow at each stretch for the sharp anomalies round it."""
    sites, squares = stretches.sites, np.zeros(len(stretches))
    if len(squares) > 4:
        value, along = sites.value, sites.distance
        fraction = (along[2:-2] - along[:-4]) / (along[4:] - along[:-4]).clip(1e-9)
        bend = value[2:-2] - value[:-4] - fraction * (value[4:] - value[:-4])
        squares[2:-2] = np.where(sites.line[4:] == sites.line[:-4], bend, 0) ** 2
    local = squares[nearest(stretches.space, stretches.space, 8)[1]].mean(axis=1)
    return np.asarray(_SHARP_AS_NOISE * (local - _SHARP * np.median(local)).clip(0))


def graded(coverage: Coverage) -> tuple[Bools, float]:
    """Return a mask of the stretches to use, fewer where other lines are far, and their usual separation."""
    stretches = coverage.stretches
    number, every_other = stretches.number, stretches.number % 2 == 0
    distance, near = nearest(stretches.space[every_other], stretches.space, 10)
    on_another = stretches.sites.line[every_other][near] != stretches.sites.line[:, None]
    apart = np.where(on_another, distance, 2 * distance[:, -1:]).min(axis=1)
    wanted = apart / coverage.length / 2
    while True:
        stride = 2 ** np.log2(wanted.clip(1)).astype(np.int64)
        used = number % stride == 0
        if used.sum() <= coverage.most_sites:
            return used, coverage.length * float(np.percentile(stride[used], 50, method="lower"))
        wanted = 1.3 * wanted.clip(0.1)


def coarse_to_fine(space: Floats, key: Array, cell: float) -> Ints:
    """Return an order in which the first sites, however many, are spread evenly over the whole area."""
    shuffled = np.argsort(key)
    # The cells have a fixed origin. It is off any round number, where many sites could lie on their walls.
    position, rank = (space[shuffled] + np.pi * 1e7) / cell, np.zeros(len(space))
    left = np.arange(len(space))
    while len(left) > 8:
        # The site nearest the middle of each cell goes on to the next round, with cells twice as large.
        corner, within = np.divmod(position[left], 1)
        central = np.argsort(np.sum((within - 0.5) ** 2, axis=1).round(6), kind="stable")
        cells = keys.mixed(*corner.astype(np.int64).T)
        left = np.sort(left[central[np.unique(cells[central], return_index=True)[1]]])
        rank[left] += 1
        position /= 2
    return np.asarray(shuffled[np.argsort(-rank, kind="stable")])


@dataclass(frozen=True, eq=False)
class Groups:
    """For each prediction, its neighbours from near to far and then its own site. -1 is an empty place."""

    members: Ints

    @classmethod
    def of(cls, space: Floats, order: Ints) -> Self:
        points, count = space[order], min(_NEIGHBOURS, len(order) // 2)
        first, found = count, []
        while first < len(points):
            stop = min(first + max(first // 6, 1), len(points))
            own = np.arange(first, stop)[:, None]
            near = nearest(points[:stop], points[first:stop], count + count // 2 + 1)[1]
            near = np.take_along_axis(near, np.argsort(near >= own, axis=1, kind="stable")[:, :count], axis=1)
            found.append(np.hstack([np.where(near < own, order[near], -1), order[own]]))
            first = stop
        members = np.concatenate(found).astype(np.int32)
        members = members[members[:, 0] >= 0]
        # In the order of sailing, consecutive predictions use nearly the same memory.
        return cls(members[np.argsort(members[:, -1])])

    def separator(
        self, line: Ints, label: Callable[[Ints, Ints], Array]
    ) -> Callable[[int], tuple[Ints, Ints]]:
        """Return a function that keeps apart the pairs of lines to which ``label`` gives some number.

        It returns the groups that change, and their new members. Of two lines in a group, the nearer stays.
        """
        from levelnet.adjustment.observations import kernels

        # The site to be predicted comes first, and stands in for any empty place.
        members = np.roll(self.members, 1, axis=1)
        lines = line[np.where(members < 0, members[:, :1], members)].astype(np.int32)
        # Pairs are counted first, and then listed.
        count = kernels.pairs_of_lines(lines, np.empty((3, 0), np.int32))
        row, later, earlier = listed = np.empty((3, count), np.int32)
        kernels.pairs_of_lines(lines, listed)
        labelled = label(lines[row, later], lines[row, earlier])

        def without(number: int) -> tuple[Ints, Ints]:
            pairs = np.flatnonzero(labelled == number)
            rows, at = np.unique(row[pairs], return_inverse=True)
            kept = members[rows]
            kernels.drop_later_lines(at, later[pairs], earlier[pairs], lines[rows], kept)
            return rows, np.roll(kept, -1, axis=1)

        return without
