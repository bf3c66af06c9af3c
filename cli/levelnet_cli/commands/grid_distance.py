"""Grid the distance to the nearest data."""

from typing import Any

import levelnet
from levelnet_cli.arguments import Files, OutputFile, with_options_of
from levelnet_cli.source_arguments import OneChannel
from levelnet_grid.base.options import pick
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.grid_distance, levelnet.read)
def command(files: Files, channel: OneChannel, output: OutputFile, **options: Any) -> None:
    """Measure the metres from each node to the nearest point that has a value.

    Example:
      levelnet grid-distance cruises/ -c free_air -o distance.tif --like free_air.tif
    """
    writer_for(output)
    tracks = levelnet.read(files, **pick(options, levelnet.read))
    levelnet.write_grid(
        levelnet.grid_distance(tracks, channel, **pick(options, levelnet.grid_distance)), output
    )
