"""Read a grid from NetCDF, from Geosoft's format, or from any raster that GDAL knows."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from levelnet_grid.base.arrays import Floats, Grid
from levelnet_grid.base.crs import LOCAL, CrsLike, normal_crs
from levelnet_grid.base.errors import InputError, counted, warn
from levelnet_grid.base.names import reachable
from levelnet_grid.base.options import FilePath
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.provenance import Provenance, Source
from levelnet_grid.base.steps import step
from levelnet_grid.model.raster import Raster

_HUGE = 1e20
_CUSTOMARY = re.compile(
    r"-9{3,}(\.9+)?|9{4,}(\.9+)?|-?1e\+(0[7-9]|1\d)|-3276[78]|32767|65535|-?2\.147484e\+09"
)
#: A grid, or the file that holds one. In a recipe, also the name of an earlier result.
GridSource: TypeAlias = Grid | FilePath


@step()
def read_grid(path: FilePath, *, variable: str | None = None, crs: CrsLike | None = None) -> Grid:
    """Return the grid in a local file, as an ``xarray.DataArray``.

    A value stands at its node, or at the centre of its cell. Blanks become NaN, and rows run from the south.

    Parameters
    ----------
    path
        NetCDF, GeoTIFF, a Geosoft grid, an ER Mapper header, or any other raster that GDAL reads.
    variable
        The name or number of the variable or band, where a grid file holds several.
    crs
        Coordinate system of a grid whose file states none.
    """
    raster = _read(Path(path), variable)
    if crs is not None and raster.lattice.crs == LOCAL:
        raster = replace(raster, lattice=replace(raster.lattice, crs=normal_crs(crs)))
    elif crs is not None and normal_crs(crs) != raster.lattice.crs:
        warn(
            f"{path} states its own coordinate system, {raster.lattice.crs:.60}, so --crs is not "
            "applied to it."
        )
    lattice = raster.lattice
    if lattice.geographic and max(-lattice.south, lattice.region.north) > 90 + lattice.dy:
        raise InputError(
            f"{path}: its region, {lattice.region}, is not in degrees. Check the coordinate system."
        )
    return raster.to_xarray()


def as_raster(source: GridSource | Raster) -> Raster:
    """Return a grid argument as a raster, reading it if it is a file."""
    if isinstance(source, str | Path):
        return _read(Path(source), None)
    raster = Raster.of(source)
    # rioxarray leaves blanks as numbers unless it is asked to mask them.
    blank = raster.attributes.get("_FillValue")
    if blank is not None:
        raster = replace(raster, values=np.where(raster.values == blank, np.nan, raster.values))
    return raster if isinstance(source, Raster) else _without_dummies(raster, f"Grid '{raster.name}'")


def _without_dummies(raster: Raster, name: str) -> Raster:
    """Blank the nodes that hold a dummy which the file does not declare. Only its extremes can be one."""
    values = raster.values
    for _ in range(3):
        ends = (float(extreme.reduce(values, axis=None)) for extreme in (np.fmin, np.fmax))
        dummy = next((end for end in ends if _is_dummy(end, values)), None)
        if dummy is None:
            break
        nodes = np.abs(values) >= _HUGE if abs(dummy) >= _HUGE else values == dummy
        warn(
            f"{name} holds {dummy:.7g} at {counted(int(nodes.sum()), 'node')}, and does not declare it as no "
            "value. It was taken so."
        )
        values = np.where(nodes, np.nan, values)
    return replace(raster, values=values)


def _is_dummy(value: float, values: Floats) -> bool:
    """Tell whether a number is beyond all measure, or a customary dummy well apart from the rest."""
    if abs(value) >= _HUGE or not _CUSTOMARY.fullmatch(f"{value:.7g}"):
        return _HUGE <= abs(value) < np.inf
    rest = values[(values != value) & np.isfinite(values)]
    if not len(rest):
        return False
    low, high = float(rest.min()), float(rest.max())
    return max(low - value, value - high) > max(
        abs(value) / 20, (high - low) * (1 if abs(value) < 9999 else 0.1)
    )


def _read(path: Path, variable: str | None) -> Raster:
    from levelnet_grid.files.gdal_input import read_with_gdal
    from levelnet_grid.files.geosoft import is_geosoft, read_geosoft
    from levelnet_grid.files.netcdf_input import read_with_xarray

    if not os.path.exists(path):
        remote = ":/" in str(path) or str(path).startswith("/vsi")
        remedy = "Grids are read from local files only, so download it first" if remote else "Check its name"
        raise InputError(f"{path}: no such grid file. {remedy}.")
    if os.path.isfile(header := f"{path}.ers"):
        path = Path(header)
    try:
        with reachable(path) as local:
            start = _start_of(path)
            raster, files = None, [local]
            if start.startswith((b"CDF", b"\x89HDF")):
                raster = read_with_xarray(local, variable)
            elif is_geosoft(start):
                raster, files = read_geosoft(path)
            if raster is None:
                raster, files = read_with_gdal(local, variable)
            note_inputs(files)
            sources = tuple(Source.of(file) for file in files)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, RuntimeError, ValueError) as error:
        reason = (str(getattr(error, "strerror", None) or error) or "damaged").splitlines()[0].rstrip(".")
        raise InputError(
            f"{path}: cannot be read as a grid ({reason}). Check that it is a whole NetCDF file, or a raster "
            "that gdalinfo opens."
        ) from None
    raster = _without_dummies(raster, str(path))
    return replace(raster, provenance=raster.provenance.joined(Provenance(sources)))


def _start_of(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(20)
