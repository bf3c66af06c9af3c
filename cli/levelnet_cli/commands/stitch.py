"""Join ranked grids into one. Also called 'merge'."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import GridFiles, GridFormat, read_input_grid
from levelnet_grid.base.options import pick
from levelnet_grid.base.output import staged_files
from levelnet_grid.files.writing import writer_for
from levelnet_grid.model.raster import Raster


@with_options_of(levelnet.stitch, levelnet.read_grid)
def command(
    grids: GridFiles,
    output: OutputFile,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the seam report here.")
    ] = None,
    format: GridFormat = None,
    **options: Any,
) -> None:
    """Stitch grids, the most reliable first, and print the mismatch at each seam.

    Example:
      levelnet stitch airborne.ers ship.tif -o magnetic.tif --feather 20km
    """
    write = writer_for(output, format)
    # A file passed by name is reported by that name.
    sources = (
        [read_input_grid(grid, options) for grid in grids] if pick(options, levelnet.read_grid) else grids
    )
    result = levelnet.stitch(sources, **pick(options, levelnet.stitch))
    with staged_files([output] if report is None else [output, report]) as (file, *texts):
        write(Raster.of(result.grid), file)
        for text in texts:
            text.write_text(f"{result}\n", encoding="utf-8")
    print(result)
