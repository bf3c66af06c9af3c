"""Grid the number of points in each cell."""

from typing import Any

import levelnet
from levelnet_cli.arguments import Files, OutputFile, with_options_of
from levelnet_cli.source_arguments import OneChannel
from levelnet_grid.base.options import pick
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.grid_density, levelnet.read)
def command(files: Files, channel: OneChannel, output: OutputFile, **options: Any) -> None:
    """Count the points that have a value, for each cell or each square kilometre.

    Example:
      levelnet grid-density cruises/ -c free_air -o density.tif --spacing 0.1deg --per km2
    """
    writer_for(output)
    tracks = levelnet.read(files, **pick(options, levelnet.read))
    levelnet.write_grid(
        levelnet.grid_density(tracks, channel, **pick(options, levelnet.grid_density)), output
    )
