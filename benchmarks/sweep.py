"""How near the gridder's sweep comes to the rate at which this machine moves memory."""

import os
import time
from collections.abc import Callable

import numpy as np

from harness import report
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.curvature import kernels
from levelnet_grid.curvature.multigrid import Level
from levelnet_grid.curvature.operator import Operator

ROWS, COLUMNS, POINTS = 1601, 3701, 270_000


def quickest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(15):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    random = np.random.default_rng(0)
    row, column = np.divmod(np.sort(random.choice(ROWS * COLUMNS, POINTS, replace=False)), COLUMNS)
    operator = Operator.build(
        np.full(ROWS, 0.96), COLUMNS, 0.25, column * 1.0, row * 1.0, np.full(POINTS, 100.0)
    )
    level = Level(operator, np.float32, 3, finest=True)
    level.u[:], level.b[:] = random.standard_normal((2, *level.u.shape))
    arrays = (level.u, level.b, level.scale, level.steps[1], level.spare)
    for threads in "12":
        os.environ["LEVELNET_THREADS"] = threads
        # A sweep reads four arrays and writes one of them. The plain product reads two and writes a third,
        # which the processor first reads as well.
        sweep = quickest(lambda: level.sweeper.sweep(kernels.SMOOTH, *arrays))
        copy = (level.b, level.scale, level.steps[0], level.spare)
        plain = quickest(lambda copy=copy: over_strips(kernels.first_step, ROWS, ROWS * COLUMNS, *copy))
        ours, most = 5 * level.u.nbytes / sweep / 1e9, 4 * level.u.nbytes / plain / 1e9
        note = f"{1000 * sweep:.1f} ms a sweep; {ours:.1f} against {most:.1f} GB/s"
        report(
            f"Sweep of 5.9 million nodes on {threads} thread(s), share of memory bandwidth",
            ours / most,
            note=note,
        )


if __name__ == "__main__":
    main()
