"""Blank a grid outside or inside polygons."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import GridFile, GridFormat, read_input_grid
from levelnet_grid.base.options import pick
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.clip_grid, levelnet.read_grid)
def command(
    grid: GridFile,
    outline: Annotated[
        Path, typer.Argument(metavar="OUTLINE", help="A GIS file of polygons, another grid, sea or land.")
    ],
    output: OutputFile,
    format: GridFormat = None,
    **options: Any,
) -> None:
    """Keep the part of a grid inside, or outside, polygons or the values of another grid.

    Example:
      levelnet clip-grid magnetic.tif land.geojson --keep outside -o offshore.tif
    """
    writer_for(output, format)
    clipped = levelnet.clip_grid(read_input_grid(grid, options), outline, **pick(options, levelnet.clip_grid))
    levelnet.write_grid(clipped, output, format=format)
