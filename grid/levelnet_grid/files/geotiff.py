"""GeoTIFF output: tiled, compressed, with cells centred on the nodes."""

from pathlib import Path

import numpy as np

from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.parallel import thread_count
from levelnet_grid.base.version import __version__
from levelnet_grid.raster import Raster


def write_geotiff(raster: Raster, path: Path) -> None:
    import rasterio
    from rasterio.transform import Affine

    lattice = raster.lattice
    corner = (lattice.west - lattice.dx / 2, lattice.region.north + lattice.dy / 2)
    profile = {
        "driver": "GTiff",
        "width": lattice.columns,
        "height": lattice.rows,
        "count": 1,
        "dtype": "float32",
        "nodata": np.nan,
        "crs": None if lattice.crs == LOCAL else lattice.crs,
        "transform": Affine(lattice.dx, 0, corner[0], 0, -lattice.dy, corner[1]),
        "tiled": True,
        "compress": "deflate",
        "predictor": 3,
        "zlevel": 1,
        "num_threads": thread_count(),
        "bigtiff": "if_safer",
    }
    # GDAL only logs a write that fails as the file closes, so the bytes go to disk through Python.
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile) as file:
            file.update_tags(
                TIFFTAG_SOFTWARE=f"levelnet {__version__}",
                provenance=raster.provenance.to_json(),
                **raster.attributes,
            )
            file.set_band_description(1, raster.name)
            file.set_band_unit(1, raster.unit)
            file.write(raster.values[::-1].astype(np.float32), 1)
        path.write_bytes(memory.getbuffer())
