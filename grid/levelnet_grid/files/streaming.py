"""Write a grid a strip of tiles at a time, so that one mapped from disk is never held in memory."""

import io
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.memory import on_disk

#: The side of a GeoTIFF's tiles and of a NetCDF file's chunks.
TILE = 256


def strips(values: Floats) -> Iterator[tuple[int, Floats]]:
    """Yield each row of tiles in single precision, with the number of its first row. Do not change them."""
    mapping = on_disk(values)
    for first in range(0, len(values), TILE):
        yield first, np.ascontiguousarray(values[first : first + TILE], np.float32)
        if mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)


def extremes_and_blanks(values: Floats) -> tuple[float, float, float]:
    """Return the least and greatest value as they are stored, and about what share of the nodes is blank."""
    low, high, blank = np.nan, np.nan, 0.0
    for _, strip in strips(values):
        low, high = np.fmin(low, np.fmin.reduce(strip, None)), np.fmax(high, np.fmax.reduce(strip, None))
        blank += float(np.isnan(strip[::7, ::7]).mean()) * len(strip) / len(values)
    return float(low), float(high), blank


class _Watched(io.FileIO):
    """A file that keeps its first failure to write, which GDAL would only print."""

    failures: list[OSError]

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failures:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failures.append(error)
        self.seek(len(rest), io.SEEK_CUR)
        return size


@contextmanager
def gdal_output(path: Path, values: Floats, **profile: Any) -> Iterator[Any]:
    """Yield a GDAL dataset to write. Its bytes reach the disk through Python, so a full disk is an error."""
    import rasterio

    if on_disk(values) is None:
        with rasterio.MemoryFile() as memory:
            with memory.open(**profile) as file:
                yield file
            path.write_bytes(memory.getbuffer())
        return
    failures: list[OSError] = []

    def opener(name: str, mode: str = "rb") -> _Watched:
        watched = _Watched(name, mode.replace("b", "").replace("t", ""))
        watched.failures = failures
        return watched

    try:
        with rasterio.Env(GDAL_CACHEMAX=64 << 20), rasterio.open(path, "w", opener=opener, **profile) as file:
            yield file
    finally:
        if failures:
            raise failures[0]
