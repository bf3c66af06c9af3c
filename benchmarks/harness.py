"""What every benchmark shares: whole-process timing, scratch data, and one way to report a figure."""

import compileall
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WORK = Path(os.environ.get("LEVELNET_BENCHMARK_WORK", ROOT / "benchmarks" / "work"))
SHARED = Path(os.environ.get("LEVELNET_TEST_DATA", ROOT.parent / "shared" / "data"))
LEVELNET = [str(Path(sys.executable).with_name("levelnet"))]
#: The latest release, which no default job should fall behind.
RELEASE = "04c715b"
#: After this many seconds on one job, another run would cost more than it tells.
_LONG_ENOUGH = 60
#: Linux counts a parent's memory in its child's peak, so a small process starts the one that is measured.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def measured(command: list[object] | str, *, folder: Path = WORK, **variables: str) -> Cost:
    """Run one process to its end, and return its wall time and peak memory. Text goes through the shell."""
    folder.mkdir(parents=True, exist_ok=True)
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    arguments = (
        ["bash", "-eo", "pipefail", "-c", command] if isinstance(command, str) else list(map(str, command))
    )
    log = folder / "last.log"
    with log.open("wb") as output:
        meter = subprocess.run(
            [sys.executable, "-I", "-S", "-c", _METER, *arguments],
            cwd=folder,
            env=environment | variables,
            stdout=subprocess.PIPE,
            stderr=output,
            check=False,
        )
    if meter.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed:\n{log.read_text()[-2000:]}")
    seconds, kibibytes = map(float, meter.stdout.split())
    return Cost(seconds, kibibytes * 1024 / 1e9)


def best_of(command: list[object] | str, repeats: int = 3, *, folder: Path = WORK, **variables: str) -> Cost:
    """Return the quickest of several runs. The first also warms the caches. A long job is run less often."""
    costs: list[Cost] = []
    while len(costs) < repeats and sum(cost.seconds for cost in costs) < _LONG_ENOUGH:
        costs.append(measured(command, folder=folder, **variables))
    return min(costs, key=lambda cost: cost.seconds)


def apart(function: Callable[..., object], *arguments: object) -> None:
    """Call a function in another process, so that this one holds none of its memory afterwards."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(function, *arguments).result()


def compile_bytecode(checkout: Path) -> None:
    for package in ("levelnet", "grid", "cli"):
        compileall.compile_dir(checkout / package, quiet=1)


def release_path() -> str:
    """Return a ``PYTHONPATH`` under which ``LEVELNET`` is the release, from the repository's history."""
    source = WORK / RELEASE
    if not (source / "pyproject.toml").exists():
        source.mkdir(parents=True, exist_ok=True)
        measured(f"git -C '{ROOT}' archive {RELEASE} | tar -x", folder=source)
        compile_bytecode(source)
    return os.pathsep.join(map(str, (source, source / "grid", source / "cli")))


def report(
    work: str, figure: float, *, least: float | None = None, most: float | None = None, note: str = ""
) -> None:
    """Print one row of a Markdown table: the figure, its target, and whether it is met."""
    limits = [
        f"{word} {limit:g}" for word, limit in (("at least", least), ("at most", most)) if limit is not None
    ]
    met = (least is None or figure >= least) and (most is None or figure <= most)
    verdict = ("met" if met else "MISSED") if limits else ""
    print(f"| {work} | {figure:.3g} | {', '.join(limits)} | {verdict} | {note} |", flush=True)
