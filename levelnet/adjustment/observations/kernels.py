"""Compiled loops over the lines in groups of neighbours."""

import numpy as np

from levelnet_grid.base.arrays import Ints
from levelnet_grid.base.parallel import kernel


@kernel
def pairs_of_lines(lines: Ints, out: Ints) -> int:
    """Count the pairs of different lines within each row, and list as many as ``out`` has room for.

    A pair is its row, and the places where the later and the earlier line first appear.
    """
    count, firsts = 0, np.empty(lines.shape[1], np.int32)
    for row in range(len(lines)):
        found = 0
        for place in range(lines.shape[1]):
            new = True
            for k in range(found):
                new &= lines[row, firsts[k]] != lines[row, place]
            if new:
                for k in range(found):
                    if count < out.shape[1]:
                        out[0, count], out[1, count], out[2, count] = row, place, firsts[k]
                    count += 1
                firsts[found] = place
                found += 1
    return count


@kernel
def drop_later_lines(rows: Ints, later: Ints, earlier: Ints, lines: Ints, members: Ints) -> None:
    """For each pair in turn, empty the places of its later line, unless the earlier one has gone."""
    for pair in range(len(rows)):
        row = rows[pair]
        if members[row, earlier[pair]] >= 0:
            for place in range(lines.shape[1]):
                if lines[row, place] == lines[row, later[pair]]:
                    members[row, place] = -1
