"""Run several sweeps of a large grid in one pass through memory.

A sweep of a row needs the sweep before it only within two rows. So the sweeps follow each other down the
grid, a few rows apart, and each finds its rows still in cache. Each thread has a strip, from whose ends the
later sweeps draw back. The wedges that this leaves between the strips are filled last.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeAlias

from levelnet_grid.base.parallel import over_strips, thread_count

#: Works on the rows from one number up to another.
Sweep: TypeAlias = Callable[[int, int], object]

_REACH = 2
#: A grid with fewer nodes than the first stays in cache as it is. A wave moves on by about the second.
_FEWEST_NODES, _NODES_PER_MOVE = 500_000, 60_000


def in_waves(sweeps: Sequence[Sweep], shape: tuple[int, int]) -> None:
    """Do as if each sweep ran on all rows in turn. It may overwrite what the one before it reads."""
    (rows, columns), lag = shape, _REACH * len(sweeps)
    strips, move = thread_count(), max(_NODES_PER_MOVE // columns, 4 * _REACH)
    if rows * columns < _FEWEST_NODES or rows < 4 * lag * strips:
        for sweep in sweeps:
            over_strips(sweep, rows, rows * columns)
        return
    ends = [rows * strip // strips for strip in range(strips + 1)]

    def run_strips(first: int, last: int) -> None:
        for start, stop in pairwise(ends[first : last + 1]):
            for front in range(start, stop + lag, move):
                for behind, sweep in zip(range(0, lag, _REACH), sweeps, strict=True):
                    low = max(front - behind, start + behind if start else 0)
                    high = min(front + move - behind, stop - behind if stop < rows else rows)
                    if low < high:
                        sweep(low, high)

    over_strips(run_strips, strips, rows * columns)
    for seam in ends[1:-1]:
        for behind, sweep in zip(range(_REACH, lag, _REACH), sweeps[1:], strict=True):
            sweep(seam - behind, seam + behind)


def sweep_of(kernel: Callable[..., object], *arguments: object) -> Sweep:
    """Return a kernel with all its arguments given but the rows."""
    return lambda start, stop: kernel(start, stop, *arguments)
