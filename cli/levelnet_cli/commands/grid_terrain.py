"""Grid land and sea floor together, with no overshoot."""

from typing import Any

import levelnet
from levelnet.gridding.sources import terrain_raster
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import grid_outputs
from levelnet_cli.source_arguments import ChannelNames, Sources, channel_names
from levelnet_grid.base.output import staged_files
from levelnet_grid.files.writing import write_with_error


@with_options_of(levelnet.grid_terrain)
def command(sources: Sources, output: OutputFile, channel: ChannelNames = None, **options: Any) -> None:
    """Grid soundings, spot heights, contours and elevation models as elevation, negative at sea.

    Example:
      levelnet grid-terrain levelled.parquet dem.tif -c depth_levelled -o terrain.tif \\
          --spacing 0.01deg --height-limits -9000,3000 --margin 0.2deg
    """
    with staged_files(grid_outputs(output, options)) as staged:
        given = {**options, "channel": channel_names(channel)}
        write_with_error(terrain_raster(sources, given, with_error=len(staged) > 1), staged)
