"""Reading speed: fixed-width formats beside ``gmt mgd77list``, CSV beside bare pyarrow, and growth with size.

python benchmarks/formats.py [RECORDS]
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow.csv

import levelnet
from harness import WORK, best_of, report
from levelnet_grid.base.errors import quietly

FOLDER = WORK / "formats"
FIXED = {
    "mgd77": "mgd77",
    "ukooa": "uko",
    "p190": "p190",
    "pseudo-ukooa": "puk",
    "day": "day",
    "fugro": "fugro",
    "gdf2": "dat",
}
READ = "import sys, levelnet; levelnet.read(sys.argv[1], datum='WGS84', year=1990)"
BARE = "import sys, pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])"


def voyage(count: int) -> levelnet.Tracks:
    """Return a synthetic cruise in which every field changes from record to record."""
    random, row = np.random.default_rng(0), np.arange(count)
    ranges = {
        "depth": (10, 6000),
        "gravity": (978_000, 979_000),
        "eotvos": (-80, 80),
        "free_air": (-200, 200),
        "magnetic_total": (40_000, 60_000),
        "magnetic_anomaly": (-900, 900),
    }
    return levelnet.Tracks.from_arrays(
        (117 + 2 * np.sin(row / 4e3)).round(5),
        (-18 + 2 * np.sin(row / 7e4)).round(5),
        {
            "shot": row % 5000 + 1.0,
            **{name: random.uniform(*limits, count).round(1) for name, limits in ranges.items()},
        },
        survey="BENCH",
        line=row // 5000 + 1,
        time=np.datetime64("1990-01-01") + row * np.timedelta64(2, "s"),
    )


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the best time within this process, where start-up would hide how the work grows."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def main(count: int = 1_000_000) -> None:
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    tracks = voyage(count)
    read = partial(levelnet.read, datum="WGS84", year=1990)
    with quietly():
        for ending in (*FIXED.values(), "csv", "m77t", "parquet"):
            levelnet.write(tracks, FOLDER / f"large.{ending}")
        for ending in ("mgd77", "csv", "m77t", "parquet"):
            levelnet.write(tracks.take(slice(count // 10)), FOLDER / f"small.{ending}")
        levelnet.write(
            replace(tracks, time=None, channels={"free_air": tracks["free_air"]}), FOLDER / "narrow.csv"
        )

    listing = "gmt mgd77list large.mgd77 -Fmgd77 > /dev/null"
    peer = best_of(listing, 2, folder=FOLDER, GMT_AUTO_DOWNLOAD="off")
    for name, ending in FIXED.items():
        own = best_of([sys.executable, "-c", READ, f"large.{ending}"], folder=FOLDER)
        note = (
            f"{own.seconds:.2f} s and {own.gigabytes:.2f} GB, against {peer.seconds:.1f} s; whole processes"
        )
        report(
            f"Read {count:,} {name} records, times faster than mgd77list",
            peer.seconds / own.seconds,
            least=3,
            note=note,
        )

    for name in ("large.csv", "narrow.csv"):
        own, bare = (
            best_of([sys.executable, "-c", script, name], 5, folder=FOLDER) for script in (READ, BARE)
        )
        size = f"{(FOLDER / name).stat().st_size / 1e6:.0f} MB of CSV"
        note = f"{own.seconds:.2f} s against {bare.seconds:.2f} s"
        report(
            f"Read {size}, time over bare pyarrow's, whole processes",
            own.seconds / bare.seconds,
            most=1.5,
            note=note,
        )
        inner, plain = (
            seconds(partial(read, FOLDER / name)),
            seconds(partial(pyarrow.csv.read_csv, FOLDER / name)),
        )
        note = f"{inner:.3f} s, with the checksum, against {plain:.3f} s"
        report(f"Read {size}, time over bare pyarrow's, in one process", inner / plain, most=1.5, note=note)

    for ending in ("mgd77", "m77t", "csv", "parquet"):
        small, large = (seconds(partial(read, FOLDER / f"{size}.{ending}")) for size in ("small", "large"))
        report(
            f"Time for ten times the rows of .{ending}",
            large / small,
            most=12,
            note=f"{large:.3f} s against {small:.3f} s",
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
