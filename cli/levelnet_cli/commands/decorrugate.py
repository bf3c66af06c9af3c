"""Remove the streaks that line errors leave in a grid."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import GridFile, opened
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import pick
from levelnet_grid.base.output import staged_file
from levelnet_grid.files.writing import writer_for
from levelnet_grid.raster import Raster


@with_options_of(levelnet.decorrugate, levelnet.read_grid)
def command(
    grid: GridFile,
    output: OutputFile,
    removed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the streaks as a grid.")
    ] = None,
    **options: Any,
) -> None:
    """Remove streaks with a directional filter, at one azimuth or turned through all.

    Example:
      levelnet decorrugate magnetic.tif --length 30km --width 20km -o clean.tif --removed streaks.tif
    """
    if removed is not None and removed.resolve() == output.resolve():
        raise InputError(f"--removed and --output both name {output}. Give each its own file.")
    writers = {path: writer_for(path) for path in (output, removed) if path is not None}
    result = levelnet.decorrugate(opened(grid, options), **pick(options, levelnet.decorrugate))
    with ExitStack() as staging:
        for (path, write), part in zip(writers.items(), (result.grid, result.removed), strict=False):
            write(Raster.of(part), staging.enter_context(staged_file(path)))
