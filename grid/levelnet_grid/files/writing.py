"""Write a grid in the format that its file name asks for."""

from collections.abc import Callable, Sequence
from pathlib import Path

from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import OutputPath
from levelnet_grid.base.output import staged_file
from levelnet_grid.base.progress import stage
from levelnet_grid.base.steps import step
from levelnet_grid.files.archive import write_archive
from levelnet_grid.files.gdal_output import write_ermapper, write_geotiff
from levelnet_grid.files.geosoft_output import write_geosoft, write_gxf
from levelnet_grid.files.netcdf import write_netcdf
from levelnet_grid.files.reading import GridSource, as_raster
from levelnet_grid.model.raster import Raster

Writer = Callable[[Raster, Path], None]
#: The one format that its ending does not tell, since GMT took .grd for NetCDF.
_GEOSOFT = "geosoft"

WRITERS: dict[str, Writer] = {
    ".tif": write_geotiff,
    ".tiff": write_geotiff,
    ".nc": write_netcdf,
    ".grd": write_netcdf,
    ".ers": write_ermapper,
    ".gxf": write_gxf,
    ".grids": lambda raster, path: write_archive([raster], path),
}


def writer_for(path: str | Path, format: str | None = None) -> Writer:
    """Return the writer for a file name, or for a stated format. Call it before long work, to fail early."""
    suffix = Path(path).suffix.lower()
    if format is not None:
        if format.lower() != _GEOSOFT:
            raise InputError(
                f"'{format}' is not a format of grids. Give {_GEOSOFT}, or let the file's ending say."
            )
        if suffix not in (".grd", ".gxf"):
            raise InputError(f"{path}: a Geosoft grid's name ends in .grd. Rename it, or leave out --format.")
        return write_geosoft if suffix == ".grd" else write_gxf
    if suffix not in WRITERS:
        raise InputError(
            f"{path}: cannot tell the grid format. End the name with one of {', '.join(WRITERS)}."
        )
    return WRITERS[suffix]


def write_with_error(raster: Raster, paths: Sequence[Path]) -> None:
    """Write a grid to the first of some staged places, and its error grid, if any, to the second."""
    for made, path in zip(filter(None, (raster, raster.error)), paths, strict=True):
        writer_for(path)(made, path)


@step()
def write_grid(grid: Grid | Raster, path: OutputPath, *, format: str | None = None) -> None:
    """Write a grid, with its CRS, units and provenance, whole or not at all.

    Parameters
    ----------
    grid
        The grid. Values are stored in single precision.
    path
        Ends in ``.tif`` for a tiled, compressed GeoTIFF, ``.nc`` or ``.grd`` for CF NetCDF, ``.ers`` for
        ER Mapper, ``.gxf`` for Geosoft's text, or ``.grids`` for the archive of :func:`write_grid_archive`.
    format
        'geosoft' makes a ``.grd`` a binary grid for Oasis montaj.
    """
    write = writer_for(path, format)
    with staged_file(path) as staged, stage("Writing the grid"):
        write(as_raster(grid), staged)


@step()
def write_grid_archive(grids: Sequence[GridSource], path: OutputPath) -> None:
    """Write grids side by side as text, in the layout of Appendix 6 of Fugro's Midas report.

    Each node has one record: x, y, latitude and longitude as ``4e18.10``, then each grid's value as
    ``e16.8``, with 1.0e20 for a blank. A second file, ending in ``.fmt``, describes the fields.

    Parameters
    ----------
    grids
        Grids or their files, all on the same nodes.
    path
        The file to write.
    """
    if not grids:
        raise InputError(f"{path}: there are no grids to write. List one or more.")
    with staged_file(path) as staged:
        write_archive([as_raster(grid) for grid in grids], staged)
