"""What the commands that work on grid files share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import levelnet
from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.options import pick
from levelnet_grid.files.writing import writer_for

GridFile: TypeAlias = Annotated[Path, typer.Argument(metavar="GRID", help="A grid file.")]
GridFiles: TypeAlias = Annotated[list[Path], typer.Argument(metavar="GRIDS...", help="Grid files.")]
GridFormat: TypeAlias = Annotated[
    str | None,
    typer.Option(
        "--format", metavar="geosoft", help="Write a .grd for Oasis montaj. Without this it is NetCDF."
    ),
]


def read_input_grid(path: Path, options: Mapping[str, Any]) -> Grid:
    """Return the grid in a file, read with those of a command's options that are for reading."""
    return levelnet.read_grid(path, **pick(options, levelnet.read_grid))


def grid_outputs(output: Path, options: Mapping[str, Any]) -> list[Path]:
    """Return the file of a grid and, if it is asked for, of its error grid. Their endings are checked."""
    paths = [output, *([Path(options["error_grid"])] if options.get("error_grid") else [])]
    for path in paths:
        writer_for(path)
    return paths
