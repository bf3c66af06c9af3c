"""Blank a grid outside or inside polygons."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import GridFile, opened
from levelnet_grid.base.options import pick
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.clip_grid, levelnet.read_grid)
def command(
    grid: GridFile,
    polygons: Annotated[Path, typer.Argument(metavar="POLYGONS", help="A GeoJSON file.")],
    output: OutputFile,
    **options: Any,
) -> None:
    """Keep the part of a grid that lies inside GeoJSON polygons, or the part outside them.

    Example:
      levelnet clip-grid magnetic.tif land.geojson --keep outside -o offshore.tif
    """
    writer_for(output)
    clipped = levelnet.clip_grid(opened(grid, options), polygons, **pick(options, levelnet.clip_grid))
    levelnet.write_grid(clipped, output)
