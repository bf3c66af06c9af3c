"""Compare a grid with independent measurements."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet.formats.writing import format_for
from levelnet_cli.arguments import Files, with_options_of
from levelnet_cli.grid_arguments import GridFile
from levelnet_cli.source_arguments import OneChannel
from levelnet_grid.base.options import pick
from levelnet_grid.base.output import staged_file


@with_options_of(levelnet.grid_accuracy, levelnet.read)
def command(
    grid: GridFile,
    files: Files,
    channel: OneChannel,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Also write the table (.txt), or the points."),
    ] = None,
    **options: Any,
) -> None:
    """List each point's measured value, the grid's value there, and their difference.

    Example:
      levelnet grid-accuracy bathymetry.tif drill_sites.csv -c depth --labels leg,site
    """
    as_text = output is not None and output.suffix.lower() == ".txt"
    if output is not None and not as_text:
        format_for(output)
    points = levelnet.read(files, **pick(options, levelnet.read))
    accuracy = levelnet.grid_accuracy(grid, points, channel, **pick(options, levelnet.grid_accuracy))
    if output is not None and as_text:
        with staged_file(output) as staged:
            staged.write_text(f"{accuracy}\n", encoding="utf-8")
    elif output is not None:
        levelnet.write(accuracy.points, output)
    print(accuracy)
