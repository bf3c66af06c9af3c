"""Rank the levelling methods on your own data."""

from typing import Any

import levelnet
from levelnet_cli.arguments import Channels, Files, with_options_of
from levelnet_grid.base.options import pick


@with_options_of(levelnet.compare, levelnet.read)
def command(files: Files, channel: Channels, **options: Any) -> None:
    """Level by each method, and rank them by the misties at crossings that they did not fit.

    Example:
      levelnet compare cruises/ -c free_air
    """
    tracks = levelnet.read(files, **pick(options, levelnet.read))
    print(
        *(levelnet.compare(tracks, name, **pick(options, levelnet.compare)) for name in channel), sep="\n\n"
    )
