"""Write a grid in another format."""

from typing import Any

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import GridFiles, GridFormat, read_input_grid
from levelnet_grid.base.errors import InputError
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.read_grid)
def command(grids: GridFiles, output: OutputFile, format: GridFormat = None, **options: Any) -> None:
    """Write a grid as GeoTIFF (.tif), NetCDF (.nc), ER Mapper (.ers), GXF (.gxf) or a Fugro archive (.grids).

    An archive holds any number of grids that have the same nodes.

    Example:
      levelnet convert-grid depth.tif free_air.tif -o asc.grids
      levelnet convert-grid magnetic.tif --format geosoft -o magnetic.grd
    """
    writer_for(output, format)
    if output.suffix.lower() == ".grids":
        levelnet.write_grid_archive([read_input_grid(grid, options) for grid in grids], output)
    elif len(grids) == 1:
        levelnet.write_grid(read_input_grid(grids[0], options), output, format=format)
    else:
        raise InputError(
            f"{output} can hold one grid. Write several to a .grids archive, or join them with stitch."
        )
