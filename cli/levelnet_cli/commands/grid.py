"""Grid a channel by minimum curvature."""

from typing import Any

import levelnet
from levelnet.gridding.lines import grid_raster
from levelnet.tracks.scheduler import line_data
from levelnet_cli.arguments import MAIN_GRIDDING, Channels, Files, OutputFile, with_options_of
from levelnet_cli.grid_arguments import grid_outputs
from levelnet_grid.base.names import file_stems
from levelnet_grid.base.options import pick
from levelnet_grid.base.output import staged_files
from levelnet_grid.files.writing import write_with_error


@with_options_of(levelnet.grid, levelnet.read, first=MAIN_GRIDDING)
def command(files: Files, channel: Channels, output: OutputFile, **options: Any) -> None:
    """Grid line data by minimum curvature with tension, as GeoTIFF (.tif) or NetCDF (.nc).

    With several channels, each grid's name ends in its channel.

    Example:
      levelnet grid out/levelled.parquet -c free_air_levelled -o free_air.tif --error-grid error.tif
    """
    outputs = grid_outputs(output, options)
    with line_data(levelnet.read, files, options) as tracks:
        stems = file_stems([tracks.channel_name(name) for name in channel])
        paths = [
            path if len(stems) == 1 else path.with_stem(f"{path.stem}_{stem}")
            for stem in stems.values()
            for path in outputs
        ]
        with staged_files(paths) as staged:
            for first, name in zip(range(0, len(paths), len(outputs)), stems, strict=True):
                raster = grid_raster(
                    tracks, name, with_error=len(outputs) > 1, **pick(options, levelnet.grid)
                )
                write_with_error(raster, staged[first : first + len(outputs)])
