"""Vectors of shape (blocks, rows, lanes). Each lane is a problem of its own.

A block has eight lanes, or one if there is only one problem.
"""

import numpy as np

from levelnet_grid.base.arrays import Floats

#: How many right-hand sides the solver carries at once.
LANES = 8


def aligned(shape: tuple[int, ...]) -> Floats:
    """Return zeros in which each row of lanes fills one cache line, rather than straddling two."""
    size = int(np.prod(shape))
    spare = np.zeros(size + LANES)
    first = -(spare.ctypes.data // 8) % LANES
    return spare[first : first + size].reshape(shape)


def in_lanes(columns: Floats) -> Floats:
    """Return one vector as a block of one lane, or a matrix's columns as blocks padded with zeros."""
    if columns.ndim == 1:
        return np.array(columns[None, :, None], float)
    padded = np.zeros((len(columns), -(-columns.shape[1] // LANES) * LANES))
    padded[:, : columns.shape[1]] = columns
    return np.ascontiguousarray(padded.reshape(len(columns), -1, LANES).transpose(1, 0, 2))


def for_kernels(*blocks: Floats) -> list[Floats]:
    """Return views of blocks. The kernels take a block of one lane as a plain vector."""
    return [block[:, 0] if block.shape[1] == 1 else block for block in blocks]


def as_columns(blocks: Floats) -> Floats:
    """Return blocks of lanes as the columns of a matrix, padding included."""
    return blocks.transpose(1, 0, 2).reshape(blocks.shape[1], -1)
