"""Compile the gridder on a second core, while a first run compiles the steps that come before it.

numba compiles on one thread, so another process grids a few points and leaves its kernels in the cache.
Nothing waits for it: a kernel that is not there in time is compiled as usual.
"""

import atexit
import gc
import subprocess
import sys
from contextlib import suppress

import numpy as np

from levelnet_grid.base.parallel import thread_count


def start() -> None:
    """Begin the rehearsal, and see that it ends with this process."""
    if thread_count() > 1:
        with suppress(OSError):
            nowhere = subprocess.DEVNULL
            # -P keeps modules in the user's folder from being imported.
            command = [sys.executable, "-P", "-m", __name__]
            process = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
            atexit.register(process.wait)
            atexit.register(process.terminate)


def rehearse() -> None:
    """Grid a few lines. The solver comes first, since the command compiles the study of the data itself."""
    from levelnet.gridding.lines import grid_raster
    from levelnet.tracks.table import Tracks

    x, line = np.tile(np.linspace(100, 101, 150), 30), np.repeat(np.arange(30), 150)
    y = line / 29 + 0.01 * np.sin(9 * x)
    tracks = Tracks.from_arrays(x, y, {"z": np.sin(7 * x) * np.cos(5 * y)}, line=line)
    grid_raster(tracks, "z", spacing="0.005deg", tension=0.25)
    grid_raster(tracks, "z", spacing="0.005deg", with_error=True)


if __name__ == "__main__":
    gc.set_threshold(200_000, 20, 20)
    rehearse()
