"""Read a grid from NetCDF through xarray."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from levelnet_grid.base.arrays import Array
from levelnet_grid.base.crs import LOCAL, WGS84, metres_per_unit, normal_crs
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.units import standard_unit
from levelnet_grid.files.choosing import check_size, chosen
from levelnet_grid.files.netcdf_header import check_classic_header
from levelnet_grid.files.netcdf_opening import open_netcdf
from levelnet_grid.files.netcdf_values import upright, values_of
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

_EASTWARD = ("lon", "longitude", "x", "easting", "projection_x_coordinate", "degrees_east", "degree_east")


def read_with_xarray(path: Path, variable: str | None) -> Raster | None:
    """Return a variable on two coordinate axes, or None if the file has none and GDAL should try."""
    import xarray

    with path.open("rb") as file:
        check_classic_header(file)
    with open_netcdf(path) as opened:
        store = xarray.backends.NetCDF4DataStore(opened)
        dataset = xarray.open_dataset(store, decode_coords="all", decode_times=False, decode_timedelta=False)
        if {"x_range", "y_range", "spacing", "dimension", "z"} <= set(dataset.variables):
            _check_complete(path, dataset)
            return _of_early_gmt(dataset, values_of(opened["z"]))
        grids = {
            str(name): grid
            for name, item in dataset.data_vars.items()
            if (grid := item.squeeze()).ndim >= 2 and grid.dtype.kind in "fiub"
            if all(axis in grid.coords for axis in grid.dims[-2:])
        }
        if not grids:
            return None
        name = list(grids)[chosen(list(grids), variable)]
        grid = grids[name]
        if grid.ndim > 2:
            raise InputError(
                f"'{name}' varies along {', '.join(map(str, grid.dims))}, and a grid has two dimensions. "
                "Select one layer with xarray, and pass that."
            )
        check_size(*grid.shape[::-1])
        _check_complete(path, dataset)
        # xarray knows neither the default fill value nor the valid range.
        grid.attrs.pop("positive", None)
        values = upright(opened[name], values_of(opened[name])).reshape(grid.shape)
        return _georeferenced(grid.copy(data=values).load(), dataset.attrs)


def _of_early_gmt(dataset: Any, stored: Array) -> Raster:
    """Read the layout of GMT 3: one long vector from the north-west corner, and no coordinates."""
    columns, rows = dataset["dimension"].values.tolist()
    check_size(columns, rows)
    dx, dy = dataset["spacing"].values.tolist()
    inset = dataset["z"].attrs.get("node_offset", 0) / 2
    west, south = float(dataset["x_range"][0] + inset * dx), float(dataset["y_range"][0] + inset * dy)
    crs = WGS84 if "degree" in dataset["x_range"].attrs.get("units", "") else LOCAL
    values = stored.astype(np.float64).reshape(rows, columns)[::-1]
    return Raster(values, Lattice(west, south, dx, dy, columns, rows, crs))


def _check_complete(path: Path, dataset: Any) -> None:
    """Refuse a classic NetCDF file that was cut short, whose missing values the library gives as zeros."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    stored = (item.size * np.dtype(item.encoding["dtype"]).itemsize for item in dataset.variables.values())
    if classic and path.stat().st_size < sum(stored):
        raise InputError("it is shorter than its header says. Copy or download it again.")


def _georeferenced(grid: Any, header: dict[str, Any]) -> Raster:
    def eastward(axis: str) -> bool:
        words = (axis, *(grid[axis].attrs.get(key, "") for key in ("axis", "standard_name", "units")))
        return any(str(word).lower() in _EASTWARD for word in words)

    if eastward(grid.dims[0]) and not eastward(grid.dims[1]):
        grid = grid.transpose()
    x = grid[grid.dims[1]]
    in_degrees = str(x.attrs.get("units", x.name)).lower().startswith(("deg", "lon"))
    if in_degrees and np.abs(np.diff(x)).max() > 180:
        grid = grid.assign_coords({x.name: (x.name, np.unwrap(x.values, period=360), x.attrs)})
    mapping = next((item.attrs for item in grid.coords.values() if "grid_mapping_name" in item.attrs), None)
    if mapping and not {"crs_wkt", "spatial_ref"} & set(mapping):
        grid.attrs["crs"] = _crs_of_mapping(mapping)
    elif "crs" in header:
        grid.attrs.setdefault("crs", header["crs"])
    raster = Raster.of(grid)
    lattice = raster.lattice
    kind, metres = standard_unit(str(x.attrs.get("units", ""))) or ("", 1.0)
    scale = metres / metres_per_unit(lattice.crs)
    # Many writers label any projected axis 'm', so that is no evidence against the coordinate system.
    if kind == "m" and metres != 1 and abs(scale - 1) > 1e-4 and not lattice.geographic:
        return replace(raster, lattice=lattice.scaled(scale))
    return raster


def _crs_of_mapping(mapping: dict[str, Any]) -> str:
    import pyproj

    try:
        crs = pyproj.CRS.from_cf(mapping)
    except (pyproj.exceptions.CRSError, KeyError):
        return LOCAL
    return normal_crs(WGS84 if crs.equals("OGC:CRS84") else crs.to_wkt())
