"""Grid lines, stations, contours and grids as one surface."""

from typing import Any

import levelnet
from levelnet.gridding.sources import sources_raster
from levelnet_cli.arguments import MAIN_GRIDDING, OutputFile, with_options_of
from levelnet_cli.grid_arguments import grid_outputs
from levelnet_cli.source_arguments import ChannelNames, Sources, channel_names
from levelnet_grid.base.output import staged_files
from levelnet_grid.files.writing import write_with_error


@with_options_of(levelnet.grid_sources, first=[*MAIN_GRIDDING, "background", "mask", "multipass"])
def command(sources: Sources, output: OutputFile, channel: ChannelNames = None, **options: Any) -> None:
    """Grid several sources by weight and priority, over a background that fills the holes.

    Example:
      levelnet grid-sources levelled.parquet land.csv -c free_air_levelled -c bouguer -o gravity.tif \\
          --priority 2,1 --background satellite.nc --mask land.geojson --multipass
    """
    with staged_files(grid_outputs(output, options)) as staged:
        given = {**options, "channel": channel_names(channel)}
        write_with_error(sources_raster(sources, given, with_error=len(staged) > 1), staged)
