"""The README's job on Windows: once, again over its outputs, and while another program has one of them open.

Run it in a folder that holds ``data/samples``, with the Python that levelnet is installed in.
"""

import hashlib
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import levelnet

OUT = Path("out")
JOB = [Path(sys.executable).with_name("levelnet.exe"), "run", r"data\samples\synthetic.parquet"]


def run(*options):
    done = subprocess.run([*JOB, "-c", "free_air", "-o", OUT, *options], input=b"", capture_output=True)
    return done.returncode, done.stderr.decode()


def contents():
    return {path: path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() for path in OUT.iterdir()}


assert not str(Path.cwd()).isascii()
assert not tempfile.gettempdir().isascii()
status, said = run()
assert status == 0, said
assert (OUT / "report.html").stat().st_size > 10_000
first = levelnet.read_grid(OUT / "free_air.nc")
np.testing.assert_array_equal(first, levelnet.read_grid(OUT / "free_air.tif"))
lines = levelnet.read(OUT / "levelled.parquet")
before, after = (levelnet.cross(lines, name)[name].mistie for name in ("free_air", "free_air_levelled"))
assert np.nanstd(after) < np.nanstd(before) / 2
print("The README's job ran in", ascii(str(Path.cwd().name)))

quicker = ["--method", "polynomial", "--spacing"]
status, said = run(*quicker, "0.02deg")
assert status == 0, said
assert levelnet.read_grid(OUT / "free_air.nc").size < first.size / 4
print("A second run replaced its outputs")

earlier = contents()
with (OUT / "free_air.tif").open("rb"):
    status, said = run(*quicker, "0.03deg")
assert status == 2, said
assert "free_air.tif" in said, said
assert "Close any program that has it open" in said, said
assert contents() == earlier
assert all(earlier.values())
print("A run while an output was open named it, and changed nothing")
