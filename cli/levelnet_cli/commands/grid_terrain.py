"""Grid land and sea floor together, with no overshoot."""

from typing import Any

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.source_arguments import ChannelNames, Sources, channel_names
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.grid_terrain)
def command(sources: Sources, output: OutputFile, channel: ChannelNames = None, **options: Any) -> None:
    """Grid soundings, spot heights, contours and elevation models as elevation, negative at sea.

    Example:
      levelnet grid-terrain levelled.parquet dem.tif -c depth_levelled -o terrain.tif \\
          --spacing 0.01deg --height-limits -9000,3000 --margin 0.2deg
    """
    writer_for(output)
    levelnet.write_grid(levelnet.grid_terrain(sources, channel=channel_names(channel), **options), output)
