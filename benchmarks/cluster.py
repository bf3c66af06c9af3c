"""The costs behind the sizing plan: processor time for each point and each node, and peak memory.

Usage: cluster.py [SCALE]. At scale 1, 14 million points are levelled on two workers that each have less
memory than the data take, and gridded in tiles onto 22 million nodes.
"""

import os
import shutil
import sys
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

import levelnet
from harness import LEVELNET, SHARED, WORK, apart, measured, report
from levelnet.gridding.lines import grid_raster
from levelnet_grid.base.progress import Advance, listener

_WORKER_GB = 0.55


class Meter:
    """Processor seconds of this process and of its workers in each phase, and the peaks along the way."""

    def __init__(self, scratch: Path) -> None:
        self.scratch, self.phase_name = scratch, ""
        self.seconds: dict[str, np.ndarray] = {}
        self.peaks: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))
        self.stages: dict[str, float] = defaultdict(float)
        threading.Thread(target=self._watch, daemon=True).start()

    def _spent(self) -> np.ndarray:
        own = psutil.Process()
        return np.array([sum(own.cpu_times()[:2]), sum(sum(p.cpu_times()[:2]) for p in own.children())])

    def _watch(self) -> None:
        while True:
            time.sleep(0.25)
            try:
                own = psutil.Process()
                workers = max((child.memory_info().rss for child in own.children()), default=0)
                disk = sum(path.stat().st_size for path in self.scratch.rglob("*"))
            except (OSError, psutil.Error):
                continue
            self.peaks[self.phase_name] = np.maximum(
                self.peaks[self.phase_name], [own.memory_info().rss, workers, disk]
            )

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self.phase_name, before = name, self._spent()
        yield
        self.seconds[name], self.phase_name = self._spent() - before, ""

    @contextmanager
    def stage(self, title: str) -> Iterator[Advance]:
        before = self._spent().sum()
        yield lambda share: None
        self.stages[title] += self._spent().sum() - before

    def show(self, name: str, count: int, unit: str) -> None:
        client, workers = self.seconds[name] / count * 1e6
        memory, worker, disk = self.peaks[name]
        note = (
            f"{client:.2f} of it in the client; peaks: client {memory / 1e9:.2f} GB, worker "
            f"{worker / 1e9:.2f} GB, "
            f"working files {disk / 1e9:.2f} GB"
        )
        report(f"{name}: processor microseconds for each {unit}", client + workers, note=note)


def _simulate(path: Path, points: int, region: str) -> None:
    levelnet.write(
        levelnet.simulate(surveys=max(points // 7400, 8), points=points, region=region).tracks, path
    )


def _grid_whole(path: Path, options: dict[str, str], target: Path) -> None:
    np.save(target, grid_raster(levelnet.read(path), "free_air_levelled", **options).values)


def main(scale: float = 1.0) -> None:
    folder = WORK / "cluster"
    shutil.rmtree(folder / "scratch", ignore_errors=True)
    (folder / "scratch").mkdir(parents=True)
    os.environ["LEVELNET_SCRATCH"] = str(folder / "scratch")
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    points, side = int(14e6 * scale), scale**0.5
    region = f"60/{60 + round(120 * side)}/{-round(25 * side)}/{round(25 * side)}"
    if not (data := folder / f"points-{points}.parquet").exists():
        apart(_simulate, data, points, region)
    meter = Meter(folder / "scratch")
    listener.set(meter.stage)

    os.environ["LEVELNET_MEMORY_GB"] = str(2 * _WORKER_GB)
    with meter.phase("Starting and reading"):
        tracks = levelnet.read_partitioned(data, scheduler="local:2")
    del os.environ["LEVELNET_MEMORY_GB"]
    with tracks:
        with meter.phase("Crossing and levelling"):
            result = levelnet.level(tracks, "free_air")
        with meter.phase("Writing the lines and reports"):
            levelnet.write_results(result, folder / "out")
    for name in list(meter.seconds):
        meter.show(name, points, "point")
    crossings = len(result.crossings)
    solving = meter.stages["Levelling free_air"] + meter.stages["Checking against held-out crossings"]
    note = f"{crossings:,} crossings, {len(result.crossings.lines):,} lines; part of the client's time above"
    report("The global solve: processor microseconds for each crossing", solving / crossings * 1e6, note=note)
    held = points * (8 * (3 + len(result.tracks.channels)) + 8)
    report("Levelled data over one worker's memory limit", held / 1e9 / _WORKER_GB, least=scale)
    del result

    options, levelled = {"spacing": "1arcmin", "region": region}, folder / "out" / "levelled.parquet"
    os.environ["LEVELNET_MEMORY_GB"] = "6"
    with levelnet.read_partitioned(levelled, scheduler="local:2") as tracks, meter.phase("Gridding"):
        raster = grid_raster(tracks, "free_air_levelled", **options)
    del os.environ["LEVELNET_MEMORY_GB"]
    with meter.phase("Writing GeoTIFF and NetCDF"):
        for suffix in ("tif", "nc"):
            levelnet.write_grid(raster, folder / f"grid.{suffix}")
    nodes = raster.lattice.size
    for name in ("Gridding", "Writing GeoTIFF and NetCDF"):
        meter.show(name, nodes, "node")
    titles = ("Looking over the points", "Sorting points into tiles", "Reducing points to nodes")
    binning = sum(meter.stages[title] for title in titles)
    report("Of gridding, binning: processor microseconds for each point", binning / points * 1e6)
    again = sum(seconds for title, seconds in meter.stages.items() if "pass" in title)
    report("Of gridding, all passes over the first alone", again / meter.stages["Solving tiles, pass 1"])
    apart(_grid_whole, levelled, options, folder / "whole.npy")
    _compare("Synthetic", raster.values, np.load(folder / "whole.npy"))
    if (cruises := SHARED / "indian-ocean" / "cruises").is_dir():
        sparse(cruises, folder, scale)


def sparse(cruises: Path, folder: Path, scale: float) -> None:
    """Grid real cruises, whose wide gaps make tiles disagree, in one process with too little memory."""
    command = [*LEVELNET, "grid", cruises, "--columns", "lon,lat,z", "-c", "z", "--region", "40/120/-45/20"]
    command += ["--spacing", f"{round(scale**-0.5)}arcmin", "-o"]
    before = sum(os.times()[2:4])
    cost = measured([*command, "tiled.nc"], folder=folder, LEVELNET_MEMORY_GB=str(max(scale, 0.05)))
    between = sum(os.times()[2:4])
    whole_cost = measured([*command, "whole.nc"], folder=folder)
    seconds = between - before, sum(os.times()[2:4]) - between
    tiled, whole = (levelnet.read_grid(folder / name).values for name in ("tiled.nc", "whole.nc"))
    note = f"{seconds[0] / seconds[1]:.1f} times one solve; "
    note += f"peak {cost.gigabytes:.2f} GB against {whole_cost.gigabytes:.2f}"
    report(
        "Indian Ocean in tiles: processor microseconds for each node",
        seconds[0] / tiled.size * 1e6,
        note=note,
    )
    _compare("Indian Ocean", tiled, whole)


def _compare(name: str, tiled: np.ndarray, whole: np.ndarray) -> None:
    apart = 100 * (tiled - whole) / np.nanstd(whole)
    note = f"{tiled.size:,} nodes; largest {np.nanmax(abs(apart)):.2g}%"
    report(
        f"{name}, tiled against whole: rms, % of the signal",
        np.sqrt(np.nanmean(apart**2)),
        most=0.5,
        note=note,
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
