"""CF NetCDF output that GMT, GDAL and xarray all place correctly."""

import errno
import re
from pathlib import Path

import numpy as np

from levelnet_grid.base.crs import axis_names
from levelnet_grid.base.version import __version__
from levelnet_grid.raster import Raster, axis_attributes, crs_attributes


def write_netcdf(raster: Raster, path: Path) -> None:
    try:
        _write(raster, path)
    except RuntimeError as error:
        # The library reports a full disk as a RuntimeError.
        raise OSError(errno.EIO, str(error)) from error


def _write(raster: Raster, path: Path) -> None:
    import netCDF4

    lattice = raster.lattice
    names = axis_names(lattice.crs)
    values = raster.values.astype(np.float32)
    name = re.sub(r"\W+", "_", raster.name)
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"Conventions": "CF-1.8", "title": raster.name, "source": f"levelnet {__version__}"})
        for axis, nodes, attributes in zip(
            names, (lattice.x, lattice.y), axis_attributes(lattice.crs), strict=True
        ):
            file.createDimension(axis, len(nodes))
            coordinate = file.createVariable(axis, "f8", (axis,))
            # GMT tells nodes on the edges from cell centres by this range.
            coordinate.setncatts({**attributes, "actual_range": nodes[[0, -1]]})
            coordinate[:] = nodes
        variable = file.createVariable(
            f"{name}_value" if name in (*names, "spatial_ref") else name,
            "f4",
            names[::-1],
            fill_value=np.float32(np.nan),
            chunksizes=(min(lattice.rows, 256), min(lattice.columns, 256)),
            compression="zlib",
            complevel=1,
        )
        variable.setncatts(
            {
                "long_name": raster.name,
                **raster.attributes,
                **({"units": raster.unit} if raster.unit else {}),
                "grid_mapping": "spatial_ref",
                "actual_range": np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)]),
                "provenance": raster.provenance.to_json(),
            }
        )
        variable[:] = values
        file.createVariable("spatial_ref", "i4").setncatts(crs_attributes(lattice.crs))
