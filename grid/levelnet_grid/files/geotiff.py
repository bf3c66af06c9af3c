"""GeoTIFF output: tiled, compressed, with cells centred on the nodes."""

from pathlib import Path

import numpy as np

from levelnet_grid.base.parallel import thread_count
from levelnet_grid.base.version import __version__
from levelnet_grid.files.header import gdal_profile, label
from levelnet_grid.raster import Raster

_TILE = 256


def write_geotiff(raster: Raster, path: Path) -> None:
    import rasterio

    options = {
        "driver": "GTiff",
        "nodata": np.nan,
        "tiled": True,
        "compress": "deflate",
        "predictor": 3,
        "zlevel": 1,
        "num_threads": thread_count(),
        "bigtiff": "if_safer",
    }
    values, (rows, columns) = raster.values[::-1], raster.lattice.shape
    # GDAL only logs a write that fails as the file closes, so the bytes go to disk through Python.
    with rasterio.MemoryFile() as memory:
        with memory.open(**gdal_profile(raster.lattice), **options) as file:
            label(file, raster)
            file.update_tags(TIFFTAG_SOFTWARE=f"levelnet {__version__}")
            # A row of tiles at a time stays in the processor's cache, and needs no copy of the grid.
            for top in range(0, rows, _TILE):
                strip = values[None, top : top + _TILE].astype(np.float32)
                file.write(strip, window=((top, top + strip.shape[1]), (0, columns)))
        path.write_bytes(memory.getbuffer())
