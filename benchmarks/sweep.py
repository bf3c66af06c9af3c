"""How near the gridder's sweep comes to this machine's bandwidth, and its kriging to the arithmetic peak."""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness import WORK, measured, report
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.curvature import kernels
from levelnet_grid.curvature.multigrid import Level
from levelnet_grid.curvature.operator import Operator
from levelnet_grid.methods.estimation.covariance import Covariance
from levelnet_grid.methods.estimation.neighbours import NEIGHBOURS, Pyramid
from levelnet_grid.methods.estimation.sites import Sites
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.points import Points

ROWS, COLUMNS, POINTS = 1601, 3701, 270_000


def quickest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(15):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def sweep() -> None:
    random = np.random.default_rng(0)
    row, column = np.divmod(np.sort(random.choice(ROWS * COLUMNS, POINTS, replace=False)), COLUMNS)
    operator = Operator.build(
        np.full(ROWS, 0.96), COLUMNS, 0.25, column * 1.0, row * 1.0, np.full(POINTS, 100.0)
    )
    level = Level(operator, np.float32, 3)
    level.u[:], level.b[:] = random.standard_normal((2, *level.u.shape))
    arrays = (level.u, level.b, level.scale, level.steps[1], level.spare)
    for threads in "12":
        os.environ["LEVELNET_THREADS"] = threads
        # A sweep reads four arrays and writes one of them. The plain product reads two and writes a third,
        # which the processor first reads as well.
        sweep = quickest(
            lambda: over_strips(level.sweeper.sweep(kernels.SMOOTH, *arrays), ROWS, ROWS * COLUMNS)
        )
        copy = (level.b, level.scale, level.steps[0], level.spare)
        plain = quickest(lambda copy=copy: over_strips(kernels.first_step, ROWS, ROWS * COLUMNS, *copy))
        ours, most = 5 * level.u.nbytes / sweep / 1e9, 4 * level.u.nbytes / plain / 1e9
        note = f"{1000 * sweep:.1f} ms a sweep; {ours:.1f} against {most:.1f} GB/s"
        report(
            f"Sweep of 5.9 million nodes on {threads} thread(s), share of memory bandwidth",
            ours / most,
            note=note,
        )


def kriging() -> None:
    """The peak is that of a large matrix product in double precision, on one thread."""
    random, count = np.random.default_rng(0), 40_000
    x, y = random.uniform(0, 1000, (2, 100_000))
    lattice = Lattice(0, 0, 1, 1, 1001, 1001, "local")
    sites = Sites.of(Points.of(x, y, x, None, "local", None), lattice)[0]
    pyramid = Pyramid(replace(sites, noise=np.ones(len(sites))), lattice, 1)
    places = pyramid.round_nodes(*np.mgrid[0:1000:5.0, 0:1000:5.0].reshape(2, count))
    depths, lengths = 2.0 ** np.arange(1, 6), np.array([10.0, 40.0])
    covariance = Covariance(depths, depths, lengths, np.ones(2), 1, 0, 0)
    # A pair takes 8 operations for its distance, 7 for each depth, 6 for each length and 4 to be differenced.
    pairs = NEIGHBOURS * (NEIGHBOURS + 1) / 2
    operations = pairs * (12 + 7 * len(depths) + 6 * len(lengths)) + NEIGHBOURS**3 / 3 + 2 * NEIGHBOURS**2
    timing = "min(timeit.repeat(lambda: a @ a, number=1))"
    product = f"import timeit, numpy; a = numpy.ones((1500, 1500)); print({timing})"
    measured([sys.executable, "-c", product], OPENBLAS_NUM_THREADS="1")
    peak = 2 * 1500**3 / float((WORK / "last.log").read_text()) / 1e9
    for threads in (1, 2):
        os.environ["LEVELNET_THREADS"] = str(threads)
        seconds = quickest(lambda: covariance.krige(pyramid, places)) / count
        ours, most = operations / seconds / 1e9, threads * peak
        note = f"{1e6 * seconds:.2f} microseconds a place; {ours:.1f} against {most:.0f} GFLOP/s"
        report(
            f"Kriging from 20 sites on {threads} thread(s), share of the arithmetic peak",
            ours / most,
            note=note,
        )


if __name__ == "__main__":
    sweep()
    kriging()
