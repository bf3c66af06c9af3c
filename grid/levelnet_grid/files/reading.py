"""Read a grid from NetCDF or from any raster that GDAL knows."""

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.crs import LOCAL, CrsLike, normal_crs
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import FilePath
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.provenance import Provenance, Source
from levelnet_grid.base.steps import step
from levelnet_grid.lattice import Lattice
from levelnet_grid.raster import Raster

#: A grid, or the file that holds one. In a recipe, also the name of an earlier result.
GridSource: TypeAlias = Grid | FilePath


@step()
def read_grid(path: FilePath, *, crs: CrsLike | None = None) -> Grid:
    """Read a grid.

    Parameters
    ----------
    path
        A NetCDF file, or any raster that GDAL reads.
    crs
        Coordinate system of the grid, where the file does not state it.
    """
    raster = as_raster(path)
    if crs is not None:
        raster = replace(raster, lattice=replace(raster.lattice, crs=normal_crs(crs)))
    return raster.to_xarray()


def as_raster(source: GridSource | Raster) -> Raster:
    """Return a grid argument as a raster, reading it if it is a file."""
    if not isinstance(source, str | Path):
        return Raster.of(source)
    path = Path(source)
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the name of the grid.")
    note_inputs([path])
    with path.open("rb") as file:
        netcdf = file.read(4).startswith((b"CDF", b"\x89HDF"))
    try:
        raster = _read_netcdf(path) if netcdf else _read_gdal(path)
    except OSError as error:
        raise InputError(f"{path}: not a grid that GDAL or xarray can read ({error}).") from None
    return replace(raster, provenance=raster.provenance.joined(Provenance((Source.of(path),))))


def _read_netcdf(path: Path) -> Raster:
    import xarray

    with xarray.open_dataset(path, decode_coords="all") as dataset:
        grids = [variable for variable in dataset.data_vars.values() if variable.ndim == 2]
        if len(grids) != 1:
            raise InputError(f"{path} holds {len(grids)} two-dimensional variables, and one is needed.")
        return Raster.of(grids[0].load())


def _read_gdal(path: Path) -> Raster:
    import rasterio

    with rasterio.open(path) as file:
        values = file.read(1, masked=True).astype(np.float64).filled(np.nan)
        cell = file.transform
        south = cell.f + cell.e * (file.height - 0.5 if cell.e < 0 else 0.5)
        crs = normal_crs(file.crs.to_wkt()) if file.crs else LOCAL
        return Raster(
            values[::-1] if cell.e < 0 else values,
            Lattice(cell.c + cell.a / 2, south, cell.a, abs(cell.e), file.width, file.height, crs),
            file.descriptions[0] or path.stem,
            file.units[0] or "",
            Provenance.from_json(file.tags().get("provenance")),
        )
