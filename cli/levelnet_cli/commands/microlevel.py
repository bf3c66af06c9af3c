"""Remove the line errors that are left between crossings."""

from typing import Any

import levelnet
from levelnet.formats.writing import format_for
from levelnet_cli.arguments import Channels, Files, OutputFile, with_options_of
from levelnet_grid.base.options import pick


@with_options_of(levelnet.microlevel, levelnet.read)
def command(files: Files, channel: Channels, output: OutputFile, **options: Any) -> None:
    """Microlevel line data, and write them with <channel>_microcorrection and <channel>_microlevelled.

    Example:
      levelnet microlevel out/levelled.parquet -c free_air_levelled -o microlevelled.parquet
    """
    format_for(output)
    tracks = levelnet.read(files, **pick(options, levelnet.read))
    for name in [tracks.channel_name(name) for name in channel]:
        tracks = levelnet.microlevel(tracks, name, **pick(options, levelnet.microlevel))
    levelnet.write(tracks, output)
