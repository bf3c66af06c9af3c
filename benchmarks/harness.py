"""What every benchmark shares: whole-process timing, scratch data, and one way to report a figure."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WORK = Path(os.environ.get("LEVELNET_BENCHMARK_WORK", ROOT / "benchmarks" / "work"))
SHARED = Path(os.environ.get("LEVELNET_TEST_DATA", ROOT.parent / "shared" / "data"))
LEVELNET = [str(Path(sys.executable).with_name("levelnet"))]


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
        start = time.perf_counter()
        process = subprocess.Popen(
            arguments, cwd=folder, env=environment | variables, stdout=output, stderr=output
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed:\n{log.read_text()[-2000:]}")
    return Cost(seconds, usage.ru_maxrss * 1024 / 1e9)


def best_of(command: list[object] | str, repeats: int = 3, *, folder: Path = WORK, **variables: str) -> Cost:
    """Return the quickest of several runs. The first also warms the caches."""
    return min(
        (measured(command, folder=folder, **variables) for _ in range(repeats)), key=lambda c: c.seconds
    )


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
