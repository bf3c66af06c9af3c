"""Reduce scattered points to one for each node, at its true position."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import InputError
from levelnet_grid.model import kernels
from levelnet_grid.model.coverage import data_extent
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import nearest_nodes
from levelnet_grid.model.points import Points


@dataclass(frozen=True, eq=False)
class Blocks:
    """One point for each occupied node, in node order. Positions are fractional columns and rows."""

    node: Ints
    column: Floats
    row: Floats
    value: Floats
    #: The mean weight of the node's points, so that dense sampling does not stiffen the fit.
    weight: Floats
    count: Floats

    @classmethod
    def joined(cls, parts: Iterable["Blocks"]) -> "Blocks":
        """Return any number of sets of blocks, end to end."""
        parts = [cls(np.empty(0, np.int64), *np.empty((5, 0))), *parts]
        return cls(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)))

    def take(self, chosen: Ints | Bools) -> "Blocks":
        return Blocks(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def occupied(self, lattice: Lattice) -> Bools:
        mask = np.zeros(lattice.shape, bool)
        mask.ravel()[self.node] = True
        return mask


def reduce_to_nodes(
    lattice: Lattice,
    column: Floats,
    row: Floats,
    value: Floats,
    weight: Floats,
    statistic: Literal["mean", "median"] = "mean",
) -> Blocks:
    """Return the weighted mean or median of the points nearest each node. Weights must be positive."""
    nodes = nearest_nodes(lattice, column, row)
    # The extra last element takes the points outside the grid.
    seen = np.zeros(lattice.size + 1, bool)
    seen[nodes] = True
    occupied = np.flatnonzero(seen[:-1])
    slots = np.empty(lattice.size, np.int32)
    slots[occupied] = np.arange(len(occupied))
    sums = np.zeros((5, len(occupied)))
    kernels.sum_blocks(nodes, slots, column, row, value, weight, sums)
    if statistic == "mean":
        reduced = [total / sums[3] for total in sums[:3]]
    else:
        inside = nodes >= 0
        slot = slots[nodes[inside]]
        reduced = [_medians(slot, item[inside], weight[inside], sums[3]) for item in (column, row, value)]
    return Blocks(occupied, reduced[0], reduced[1], reduced[2], sums[3] / sums[4], sums[4].copy())


def one_for_each_node(points: Points, lattice: Lattice, statistic: Literal["mean", "median"]) -> Points:
    """Return one point for each occupied node, so that later solves need not go through all the data."""
    column, row = lattice.locate(points.x, points.y)
    blocks = reduce_to_nodes(lattice, column, row, points.value, points.weight, statistic)
    require_data(len(blocks.node), points, lattice)
    x, y = lattice.west + blocks.column * lattice.dx, lattice.south + blocks.row * lattice.dy
    return Points(x, y, blocks.value, blocks.weight, lattice.crs)


def require_data(found: object, points: Points, lattice: Lattice) -> None:
    """Refuse points of which none fell on the lattice."""
    if not found:
        extent = data_extent(points.x, points.y, points.crs)
        raise InputError(f"No data lie in region {lattice.region}; they cover {extent}. Check --region.")


def _medians(slot: Ints, value: Floats, weight: Floats, totals: Floats) -> Floats:
    order = np.lexsort((value, slot))
    # Each slot's weights sum to one, so its median is where the running sum passes a half.
    running = np.cumsum((weight / totals[slot])[order])
    middle = np.arange(len(totals)) + 0.5
    low, high = (value[order[np.searchsorted(running, middle + slack)]] for slack in (-1e-6, 1e-6))
    return np.asarray((low + high) / 2)
