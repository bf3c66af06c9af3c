"""Find the very same rows in another table."""

from collections.abc import Sequence

import numpy as np

from levelnet.tracks.labels import run_starts
from levelnet_grid.base.arrays import Array, Ints


def same_rows(among: Sequence[Array], wanted: Sequence[Array]) -> Ints:
    """Return for each wanted row the one that is equal in every column, or -1. NaN equals NaN.

    Of rows that are all alike, the first goes with the first, and so on.
    """
    count = len(among[0])
    keys = [_bits(np.concatenate(pair)) for pair in zip(among, wanted, strict=True)]
    if len(wanted[0]) == count and all(np.array_equal(key[:count], key[count:]) for key in keys):
        return np.arange(count)
    order = np.lexsort(keys)
    starts = run_starts(*(key[order] for key in keys))
    sizes = np.diff(starts, append=len(order))
    first, held = np.repeat(starts, sizes), np.repeat(np.add.reduceat(order < count, starts), sizes)
    turn = np.arange(len(order)) - first - held
    found = np.empty(len(order), np.intp)
    found[order] = np.where(held > 0, order[first + turn.clip(0, (held - 1).clip(0))], -1)
    return found[count:]


def _bits(column: Array) -> Ints:
    if column.dtype.kind != "f":
        return np.asarray(column.astype(np.int64))
    return np.asarray(np.where(np.isnan(column), np.nan, column.astype(np.float64) + 0.0).view(np.int64))
