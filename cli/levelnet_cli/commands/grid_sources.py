"""Grid line data, stations, contours and other grids as one surface."""

from typing import Any

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.source_arguments import ChannelNames, Sources, channel_names
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.grid_sources)
def command(sources: Sources, output: OutputFile, channel: ChannelNames = None, **options: Any) -> None:
    """Grid several sources by weight and priority, over a background that fills the holes.

    Example:
      levelnet grid-sources levelled.parquet land.csv -c free_air_levelled -c bouguer -o gravity.tif \\
          --priority 2,1 --background satellite.nc --mask land.geojson --multipass
    """
    writer_for(output)
    levelnet.write_grid(levelnet.grid_sources(sources, channel=channel_names(channel), **options), output)
