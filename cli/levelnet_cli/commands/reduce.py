"""Reduce gravity and magnetic readings to anomalies."""

from typing import Any

import levelnet
from levelnet.formats.writing import format_for
from levelnet_cli.arguments import Files, OutputFile, with_options_of
from levelnet_grid.base.options import pick


@with_options_of(levelnet.reduce, levelnet.read)
def command(files: Files, output: OutputFile, **options: Any) -> None:
    """Add the Eotvos correction and the free-air, Bouguer and magnetic anomalies that the channels allow.

    Every row and channel is kept. Where a file has an anomaly already, the new one ends in _recomputed.
    For editing, navigation and the other steps, write a recipe.

    Example:
      levelnet reduce cruises/*.m77t -o reduced.parquet --formula GRS67 --density 2000
    """
    format_for(output)
    tracks = levelnet.read(files, **pick(options, levelnet.read))
    levelnet.write(levelnet.reduce(tracks, **pick(options, levelnet.reduce)), output)
