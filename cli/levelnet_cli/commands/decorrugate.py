"""Remove the streaks that line errors leave in a grid."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import GridFile, GridFormat, read_input_grid
from levelnet_grid.base.options import pick
from levelnet_grid.base.output import staged_files
from levelnet_grid.files.writing import writer_for
from levelnet_grid.model.raster import Raster


@with_options_of(levelnet.decorrugate, levelnet.read_grid)
def command(
    grid: GridFile,
    output: OutputFile,
    removed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the streaks as a grid.")
    ] = None,
    format: GridFormat = None,
    **options: Any,
) -> None:
    """Remove streaks of any direction, or of one. Their size comes from the grid, unless it is given.

    Example:
      levelnet decorrugate magnetic.tif -o clean.tif --removed streaks.tif
      levelnet decorrugate magnetic.tif --length 30km --width 20km -o clean.tif
    """
    paths = [output] if removed is None else [output, removed]
    writers = [writer_for(path, format) for path in paths]
    with staged_files(paths) as files:
        result = levelnet.decorrugate(read_input_grid(grid, options), **pick(options, levelnet.decorrugate))
        for write, file, part in zip(writers, files, (result.grid, result.removed), strict=False):
            write(Raster.of(part), file)
