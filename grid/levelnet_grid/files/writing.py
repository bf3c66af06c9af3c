"""Write a grid in the format that its file name asks for."""

from collections.abc import Callable
from pathlib import Path

from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.output import staged_file
from levelnet_grid.files.geotiff import write_geotiff
from levelnet_grid.files.netcdf import write_netcdf
from levelnet_grid.raster import Raster

Writer = Callable[[Raster, Path], None]

WRITERS: dict[str, Writer] = {
    ".tif": write_geotiff,
    ".tiff": write_geotiff,
    ".nc": write_netcdf,
    ".grd": write_netcdf,
}


def writer_for(path: str | Path) -> Writer:
    """Return the writer for a file name. Call it before long work, to fail early."""
    suffix = Path(path).suffix.lower()
    if suffix not in WRITERS:
        raise InputError(
            f"{path}: cannot tell the grid format. End the name with one of {', '.join(WRITERS)}."
        )
    return WRITERS[suffix]


def write_grid(grid: Grid | Raster, path: str | Path) -> None:
    """Write a grid, with its CRS, units and provenance, whole or not at all.

    Parameters
    ----------
    grid
        The grid. Values are stored in single precision.
    path
        Ends in ``.tif`` for a tiled, compressed GeoTIFF or ``.nc`` for CF NetCDF.
    """
    write = writer_for(path)
    with staged_file(path) as staged:
        write(Raster.of(grid), staged)
