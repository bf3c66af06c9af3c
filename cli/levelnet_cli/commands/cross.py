"""Find where lines cross, and their misties."""

from typing import Any

import levelnet
from levelnet.tracks.scheduler import line_data
from levelnet_cli.arguments import Channels, Files, OutputFile, with_options_of
from levelnet_grid.base.errors import warn
from levelnet_grid.base.options import pick


@with_options_of(levelnet.read, levelnet.cross, first=["external", "max_gap", "interpolation"])
def command(files: Files, channel: Channels, output: OutputFile, **options: Any) -> None:
    """Find every crossing, and write each channel's mistie (line a minus line b) there.

    Example:
      levelnet cross cruises/ -c free_air -o crossings.csv --external
    """
    with line_data(levelnet.read, files, options) as tracks:
        crossings = levelnet.cross(tracks, channel, **pick(options, levelnet.cross))
    if not len(crossings):
        warn("No crossings were found, so the table is empty.")
    levelnet.write_crossings(crossings, output)
    print(crossings)
