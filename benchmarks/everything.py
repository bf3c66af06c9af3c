"""Run every benchmark, each in a process of its own, and print the figures of docs/benchmarks.md.

Name scripts to run only those: everything.py speed cluster. One that fails does not stop the rest.
"""

import subprocess
import sys
import time
from pathlib import Path

SCRIPTS = (
    "speed",
    "sweep",
    "levelling",
    "causes",
    "surfaces",
    "default_grid",
    "interpretation",
    "filters",
    "formats",
    "reduction",
    "report",
    "upkeep",
    "cluster",
)

if __name__ == "__main__":
    failed = []
    for name in sys.argv[1:] or SCRIPTS:
        print(f"\n## {name}\n\n| Work | Figure | Target | | Detail |\n|---|---|---|---|---|", flush=True)
        start = time.perf_counter()
        if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")]).returncode:
            failed.append(name)
        print(f"\nThat took {(time.perf_counter() - start) / 60:.1f} minutes.", flush=True)
    sys.exit(f"These did not finish: {', '.join(failed)}." if failed else 0)
