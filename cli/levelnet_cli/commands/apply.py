"""Give a result's corrections to another copy of its surveys."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet.formats.writing import format_for
from levelnet_cli.arguments import Files, OutputFile, with_options_of
from levelnet_cli.source_arguments import channel_names
from levelnet_grid.base.errors import InputError, log
from levelnet_grid.base.options import pick


@with_options_of(levelnet.apply, levelnet.write, levelnet.read)
def command(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="The folder that 'level' or 'run' wrote.")],
    files: Files,
    output: OutputFile,
    channel: Annotated[
        list[str] | None,
        typer.Option("--channel", "-c", metavar="CHANNEL", help="A channel to correct, if not all of them."),
    ] = None,
    **options: Any,
) -> None:
    """Add <channel>_correction and <channel>_levelled to other line data, such as the full-rate copy.

    Rows are matched by time, or else by place along the track. Those that match nothing get no value.
    With --to input, the output is a folder, and each survey is handed back as it came.

    Example:
      levelnet apply out cruises/ -o levelled.parquet
    """
    as_input = options.get("to", "").lower() == "input"
    if not as_input:
        format_for(output, options.get("to"))
    elif "fields" in options:
        raise InputError("--fields has no effect with --to input. Leave it out.")
    reading = pick(options, levelnet.read)
    tracks = levelnet.read(files, **reading)
    tracks = levelnet.apply(result, tracks, channel=channel_names(channel), **pick(options, levelnet.apply))
    if as_input:
        levelnet.hand_back(tracks, files, output, **pick(options, levelnet.hand_back))
    else:
        levelnet.write(tracks, output, **pick(options, levelnet.write))
    log.info("Wrote %s.", output)
