"""Write a result's corrections for GMT's x2sys_datalist -L."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of


@with_options_of(levelnet.write_x2sys_corrections)
def command(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="The folder written by level or adjust.")],
    output: OutputFile,
    channel: Annotated[
        list[str] | None,
        typer.Option("--channel", "-c", metavar="CHANNEL", help="A channel to write. By default, all."),
    ] = None,
    **options: Any,
) -> None:
    """Write a table with one formula for each of GMT's track files, which x2sys_datalist -L applies.

    Example:
      levelnet x2sys-corrections out -o corrections.txt -c free_air --column faa
    """
    levelnet.write_x2sys_corrections(result, output, channel=channel or (), **options)
