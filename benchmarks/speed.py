"""Whole processes beside GMT and the release. Each slow peer runs once, and its rows share the time.

Name parts to run only those: speed.py cross grid. With --small it runs on little data, to try the script.
"""

import json
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np

import levelnet
import peer
from harness import (
    LEVELNET,
    RELEASE,
    ROOT,
    SHARED,
    WORK,
    Cost,
    apart,
    best_of,
    compile_bytecode,
    measured,
    release_path,
    report,
)
from levelnet.formats.engine.door.faults import examine
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Records
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.text.dummies import blank_odd_readings
from levelnet.simulation.compilation import SimulateOptions, survey_field
from levelnet.simulation.field import TrueField
from levelnet.tracks.labels import Labels
from levelnet_grid.base.crs import WGS84
from levelnet_grid.base.quantities import parse_region

sys.path.insert(0, str(ROOT / "tests" / "support"))

SURVEYS, POINTS, SPACING = (4, 4000, 0.2) if "--small" in sys.argv else (190, 1_400_000, 0.01)
CHANNEL = ["-c", "free_air"]
NODES = ["--region", peer.REGION, "--spacing", f"{SPACING}deg"]
README_JOB = [*LEVELNET, "run", ROOT / "data" / "samples" / "synthetic.parquet", *CHANNEL, "-o", "first"]
GMT = WORK / "gmt"
#: How many processes x2sys_cross is run as, and what a row says of that. Targets are set against one.
PROCESSES = {1: "", 2: " as two processes"}


def seconds(theirs: float, ours: Cost) -> str:
    return f"{theirs:.3g} s against {ours.seconds:.3g} s"


@cache
def compilation() -> levelnet.Tracks:
    """Write the synthetic compilation as Parquet, as a plain CSV file, and for GMT."""
    size = ["--surveys", SURVEYS, "--points", POINTS]
    measured([*LEVELNET, "simulate", "-o", "ships.parquet", *size, *NODES, "--seed", 1])
    tracks = levelnet.read(WORK / "ships.parquet")
    channels = {"free_air": tracks["free_air"].round(2)}
    plain = levelnet.Tracks.from_arrays(tracks.x.round(6), tracks.y.round(6), channels, survey=tracks.survey)
    levelnet.write(plain, WORK / "ships.csv")
    peer.prepare(plain, "free_air", GMT)
    return plain


@cache
def their_cross(processes: int) -> tuple[Cost, int]:
    compilation()
    return peer.cross(GMT, processes)


@cache
def their_grid(tension: float) -> Cost:
    compilation()
    return peer.grid(GMT, SPACING, tension)


def start() -> None:
    ours, numpy = best_of([*LEVELNET, "--help"], 9), best_of([sys.executable, "-c", "import numpy"], 9)
    report(
        "`levelnet --help`, time over `import numpy`",
        ours.seconds / numpy.seconds,
        most=2,
        note=seconds(numpy.seconds, ours),
    )


def first() -> None:
    """Time the README's job with bytecode compiled, as an install leaves it, but no kernel."""

    def cold(**variables: str) -> Cost:
        with tempfile.TemporaryDirectory() as empty:
            return measured(README_JOB, NUMBA_CACHE_DIR=empty, **variables)

    turns = [(cold(PYTHONPATH=release_path()), cold()) for _ in range(2)]
    theirs, ours = (min(costs, key=lambda cost: cost.seconds) for costs in zip(*turns, strict=True))
    report(
        f"The README's first run, kernels not yet compiled, time over {RELEASE}'s",
        ours.seconds / theirs.seconds,
        most=1,
        note=seconds(theirs.seconds, ours),
    )


def cross() -> None:
    cruises, columns = SHARED / "indian-ocean" / "cruises", "lon,lat,free_air"
    files = sorted(cruises.iterdir())[:SURVEYS]
    peer.prepare(levelnet.read(files, columns=columns), "free_air", WORK / "gmt-cruises")
    compilation()
    for work, their_search, inputs, least in (
        ("53 real cruises", partial(peer.cross, WORK / "gmt-cruises"), [*files, "--columns", columns], 20),
        ("1.4 million points", their_cross, ["ships.csv"], 100),
    ):
        ours = best_of(
            [*LEVELNET, "cross", *inputs, *CHANNEL, "--external", "--max-gap", "none", "-o", "c.csv"], 5
        )
        found = len(levelnet.read_crossings(WORK / "c.csv"))
        for processes, how in PROCESSES.items():
            theirs, count = their_search(processes)
            report(
                f"`cross`, {work}, speed over `x2sys_cross`{how}",
                theirs.seconds / ours.seconds,
                least=None if how else least,
                note=f"{seconds(theirs.seconds, ours)}; {count:,} and {found:,} crossings",
            )


def door() -> None:
    """Set the processor time of the check on reading beside the whole of ``cross``."""
    compilation()
    for work, name in (("positions alone", "ships.csv"), ("times and lines", "ships.parquet")):
        tracks = levelnet.read(WORK / name)
        tracks = tracks if name == "ships.csv" else levelnet.split_lines(tracks)
        records = Records(InputFile(WORK / name), ReadOptions(), dict(tracks.channels), str)
        checks = []
        for _ in range(5):
            begun = time.process_time()
            blank_odd_readings(records)
            examine(tracks)
            checks.append(time.process_time() - begun)
        whole = best_of([*LEVELNET, "cross", name, *CHANNEL, "-o", "c.csv"], 5)
        report(
            f"The check on reading, percent added to `cross`, 1.4 million points with {work}",
            100 * min(checks) / (whole.seconds - min(checks)),
            most=10,
            note=f"{min(checks):.3g} s of {whole.seconds:.3g} s",
        )


def grid() -> None:
    for tension in (0.25, 0.02, 0):
        theirs = their_grid(tension)
        options = ["--tension", tension, "--max-distance", "none"]
        ours = best_of([*LEVELNET, "grid", "ships.csv", *CHANNEL, *NODES, *options, "-o", "grid.nc"])
        solved = levelnet.read_grid(WORK / "grid.nc")
        state = "converged" if solved.attrs["converged"] else "NOT CONVERGED"
        note = f"{seconds(theirs.seconds, ours)}; {state} in {solved.attrs['iterations']} iterations"
        report(
            f"`grid`, tension {tension}, speed over `blockmean` and `surface`",
            theirs.seconds / ours.seconds,
            least=25,
            note=note,
        )


def threads() -> None:
    compilation()
    command = [*LEVELNET, "grid", "ships.csv", *CHANNEL, *NODES, "--tension", 0, "-o", "grid.tif"]
    one, two = (best_of(command, LEVELNET_THREADS=count) for count in "12")
    report(
        "`grid`, tension 0, speed on two threads over one",
        one.seconds / two.seconds,
        least=1.5,
        note=seconds(one.seconds, two),
    )


def run() -> None:
    crossing = {processes: their_cross(processes)[0].seconds for processes in PROCESSES}
    rest = peer.solve(GMT).seconds + their_grid(0.25).seconds
    for work, options, least in (
        ("`run` with its defaults", [], 15),
        ("`run --no-near-misses --tension 0.25`", ["--no-near-misses", "--tension", 0.25], 30),
    ):
        ours = best_of([*LEVELNET, "run", "ships.csv", *CHANNEL, *NODES, *options, "-o", "run"])
        for processes, how in PROCESSES.items():
            theirs = crossing[processes] + rest
            report(
                f"{work}, speed over GMT's cross{how}, list, solve and grid",
                theirs / ours.seconds,
                least=None if how else least,
                note=f"{seconds(theirs, ours)}; {ours.gigabytes:.2g} GB",
            )


def auto() -> None:
    compilation()
    crossing = best_of([*LEVELNET, "cross", "ships.csv", *CHANNEL, "-o", "c.csv"])
    levelling = best_of([*LEVELNET, "level", "ships.csv", *CHANNEL, "-o", "level"])
    report(
        "`level` by `auto`, with validation and reports, time over `cross`",
        levelling.seconds / crossing.seconds,
        most=5,
        note=seconds(crossing.seconds, levelling),
    )


def release() -> None:
    """Run the same jobs by this code and by the release, each with its kernels compiled."""
    compilation()
    theirs = {"PYTHONPATH": release_path()}
    measured(README_JOB, **theirs)
    large = ["ships.csv", *CHANNEL]
    plain = [*NODES, "--tension", 0.25]
    for work, job, least in (
        ("`run`, Kauring", ["run", SHARED / "kauring", "--crs", "EPSG:32750", *CHANNEL, "-o", "run"], 2),
        ("`run`, Osborne", ["run", SHARED / "osborne", "-c", "total_field_anomaly_nt", "-o", "run"], 2),
        ("`cross`", ["cross", *large, "-o", "c.csv"], 1),
        ("`grid`, tension 0.25", ["grid", *large, *plain, "-o", "grid.nc"], 1),
        ("`run --no-near-misses`", ["run", *large, *plain, "--no-near-misses", "-o", "run"], 1),
    ):
        then, now = (best_of([*LEVELNET, *job], 2, **variables) for variables in (theirs, {}))
        note = f"{seconds(then.seconds, now)}; {now.gigabytes:.2g} GB"
        report(f"{work}, speed over {RELEASE}", then.seconds / now.seconds, least=least, note=note)


def repeats() -> None:
    from patterns import ferry

    costs = []
    for passes in (400, 2000):
        levelnet.write(ferry(passes)[0], WORK / "ferry.parquet")
        costs.append(
            measured([*LEVELNET, "level", "ferry.parquet", "-c", "z", "--no-validate", "-o", "level"])
        )
    few, many = costs
    note = f"{seconds(few.seconds, many)}; {few.gigabytes:.2g} and {many.gigabytes:.2g} GB"
    report("`level`, 2,000 passes of one route, time over 400", many.seconds / few.seconds, note=note)


def write_crowded(path: Path, times: int) -> None:
    """Write so many times the surveys and points, over one field in the one region.

    The simulator's surveys sail farther when they are few. So these come in fleets of 95, and 20 of those
    cross a million times, which is twice as often as one fleet of 1,900.
    """
    region, fleets = parse_region(peer.REGION, WGS84), []
    field = TrueField.random(region, WGS84, np.random.default_rng(1), rms=25, shortest=20_000)
    for seed in range(2 * times):
        options = SimulateOptions(surveys=SURVEYS // 2, points=POINTS // 2, region=peer.REGION, seed=seed)
        fleet = survey_field(field, options)
        survey = Labels(fleet.survey.codes, tuple(f"{name}-{seed}" for name in fleet.survey.names))
        channels = {"free_air": fleet["free_air"]}
        fleets.append(levelnet.Tracks.from_arrays(fleet.x, fleet.y, channels, survey=survey, time=fleet.time))
    levelnet.write(levelnet.Tracks.concatenate(fleets), path)


def tenfold() -> None:
    costs = []
    for times in (1, 10):
        apart(write_crowded, WORK / "crowded.parquet", times)
        costs.append(best_of([*LEVELNET, "run", "crowded.parquet", *CHANNEL, *NODES, "-o", "run"], 2))
    small, large = costs
    summary = json.loads((WORK / "run" / "summary.json").read_text())
    note = f"{seconds(small.seconds, large)}; {summary['lines']:,} lines, {summary['crossings']:,} crossings"
    report(
        "`run` on 14 million points, time over 1.4 million", large.seconds / small.seconds, most=12, note=note
    )
    report("... its peak memory, GB", large.gigabytes, most=4)


def network(lines: int) -> int:
    """Write the misties of surveys of 50 lines each, strewn so that a line has about 40 crossings."""
    random, length, samples = np.random.default_rng(0), 50_000, 12
    side = length * np.sqrt(lines / (20 * np.pi)) - length / 2
    survey = np.arange(lines) // 50
    centres = random.uniform(0, side, (2, lines // 50))[:, survey] + random.normal(0, length / 2, (2, lines))
    heading, along = random.uniform(0, 2 * np.pi, lines), np.linspace(-0.5, 0.5, samples)
    x, y = centres[..., None] + length * np.stack([np.sin(heading), np.cos(heading)])[..., None] * along
    offset = random.normal(0, 4, lines // 50)[survey] + random.normal(0, 1.5, lines)
    z = offset[:, None] + random.normal(0, 2, (lines, 1)) * along + random.normal(0, 0.5, x.shape)
    names = {"survey": np.repeat(survey, samples), "line": np.repeat(np.arange(lines), samples)}
    crossings = levelnet.cross(
        levelnet.Tracks.from_arrays(x.ravel(), y.ravel(), {"z": z.ravel()}, crs="local", **names), "z"
    )
    levelnet.write_crossings(crossings, WORK / "network.csv")
    return len(crossings)


def adjust() -> None:
    costs = []
    for lines in (100, 1000) if "--small" in sys.argv else (10_000, 100_000):
        count = network(lines)
        costs.append(best_of([*LEVELNET, "adjust", "network.csv", "-c", "z", "-o", "adjusted"], 2))
    note = f"{seconds(costs[0].seconds, costs[1])}; {count:,} crossings, {costs[1].gigabytes:.2g} GB"
    report(
        "`adjust`, 100,000 lines, time over a tenth of them",
        costs[1].seconds / costs[0].seconds,
        most=20,
        note=note,
    )


PARTS = [start, first, cross, door, grid, threads, run, auto, release, repeats, tenfold, adjust]


def main(chosen: tuple[str, ...] = ()) -> None:
    compile_bytecode(ROOT)
    # A long job is run only once, so its kernels must be compiled already.
    measured(README_JOB)
    for part in PARTS:
        if not chosen or part.__name__ in chosen:
            part()


if __name__ == "__main__":
    main(tuple(word for word in sys.argv[1:] if word != "--small"))
