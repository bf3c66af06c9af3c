"""CF NetCDF output that GMT, GDAL and xarray all place correctly."""

import errno
import re
from pathlib import Path
from typing import Any

import numpy as np

from levelnet_grid.base.crs import axis_names
from levelnet_grid.base.version import __version__
from levelnet_grid.files.netcdf_opening import new_netcdf
from levelnet_grid.files.storing import TILE, attributes_to_store, extremes_and_blanks, strips
from levelnet_grid.model.raster import PIXELS, Raster, axis_attributes, crs_attributes

#: A grid of up to this many nodes takes no time to compress.
_ALWAYS_COMPRESSED = 1_000_000


def write_netcdf(raster: Raster, path: Path) -> None:
    try:
        _write(raster, path)
    except RuntimeError as error:
        # The library reports a full disk as a RuntimeError.
        raise OSError(errno.EIO, str(error)) from error


def _write(raster: Raster, path: Path) -> None:
    lattice = raster.lattice
    names = axis_names(lattice.crs)
    low, high, blank = extremes_and_blanks(raster.values)
    name = re.sub(r"\W+", "_", raster.name) or "z"
    # Deflating a large, full grid takes ten times as long as writing it, and saves only a fifth.
    worthwhile = lattice.size <= _ALWAYS_COMPRESSED or blank > 2 / 3
    chunks = (min(lattice.rows, TILE), min(lattice.columns, TILE))
    storage: dict[str, Any] = (
        {"chunksizes": chunks, "compression": "zlib", "complevel": 1} if worthwhile else {"contiguous": True}
    )
    with new_netcdf(path) as file:
        _describe(file, {"Conventions": "CF-1.8", "title": raster.name, "source": f"levelnet {__version__}"})
        pixels = PIXELS.items() <= raster.attributes.items()
        _describe(file, {"node_offset": np.int32(1)} if pixels else {})
        for axis, nodes, attributes in zip(
            names, (lattice.x, lattice.y), axis_attributes(lattice.crs), strict=True
        ):
            file.createDimension(axis, len(nodes))
            coordinate = file.createVariable(axis, "f8", (axis,))
            # GMT tells nodes on the edges from cell centres by this range.
            margin = pixels * (nodes[1] - nodes[0]) * np.array([-0.5, 0.5])
            _describe(coordinate, {**attributes, "actual_range": nodes[[0, -1]] + margin})
            coordinate[:] = nodes
        variable = file.createVariable(
            f"{name}_value" if name in (*names, "spatial_ref") else name,
            "f4",
            names[::-1],
            fill_value=np.float32(np.nan),
            **storage,
        )
        _describe(
            variable,
            {
                "long_name": raster.name,
                **attributes_to_store(raster),
                **({"units": raster.unit} if raster.unit else {}),
                "grid_mapping": "spatial_ref",
                "actual_range": np.array([low, high], np.float32),
                "provenance": raster.provenance.to_json(),
            },
        )
        variable.set_auto_maskandscale(False)
        for first, strip in strips(raster.values):
            variable[first : first + len(strip)] = strip
        _describe(file.createVariable("spatial_ref", "i4"), crs_attributes(lattice.crs))


def _describe(item: Any, attributes: dict[str, Any]) -> None:
    # Text that is not ASCII would be stored as a NetCDF-4 string, which stops GMT from opening the file.
    item.setncatts(
        {key: value.encode() if isinstance(value, str) else value for key, value in attributes.items()}
    )
