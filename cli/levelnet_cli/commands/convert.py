"""Write line data in another format."""

from typing import Any

import levelnet
from levelnet.formats.writing import format_for
from levelnet_cli.arguments import Files, OutputFile, with_options_of
from levelnet_grid.base.options import pick


@with_options_of(levelnet.write, levelnet.read)
def command(files: Files, output: OutputFile, **options: Any) -> None:
    """Read files of line data and write them as one, in the format of its ending or of --to.

    Example:
      levelnet convert cruises/*.m77t -o all.parquet
    """
    format_for(output, options.get("to"))
    tracks = levelnet.read(files, **pick(options, levelnet.read))
    levelnet.write(tracks, output, **pick(options, levelnet.write))
