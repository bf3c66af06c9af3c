"""Add a grid's values to line data as a channel."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet.formats.writing import format_for
from levelnet_cli.arguments import Files, OutputFile, with_options_of
from levelnet_grid.base.options import pick


@with_options_of(levelnet.sample_grid, levelnet.read)
def command(
    files: Files,
    grid: Annotated[Path, typer.Option(metavar="FILE", help="The grid to sample.")],
    channel: Annotated[
        str, typer.Option("--channel", "-c", metavar="NAME", help="The name of the new channel.")
    ],
    output: OutputFile,
    **options: Any,
) -> None:
    """Interpolate a grid at each position of the lines, and write them with the new channel.

    Example:
      levelnet sample-grid cruises/ --grid satellite.nc -c satellite -o compared.parquet
    """
    format_for(output)
    tracks = levelnet.read(files, **pick(options, levelnet.read))
    levelnet.write(levelnet.sample_grid(tracks, grid, channel, **pick(options, levelnet.sample_grid)), output)
