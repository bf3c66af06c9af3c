"""Level, grid and report, from files or from a recipe."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import MAIN_LEVELLING, with_options_of
from levelnet_grid.base.errors import InputError, flag, log


@with_options_of(levelnet.run, first=[*MAIN_LEVELLING, "edits", "onto", "spacing", "region"])
def command(
    files: Annotated[
        list[str], typer.Argument(metavar="RECIPE.toml | FILES", help="A recipe, or line data.")
    ],
    channel: Annotated[
        list[str] | None,
        typer.Option("--channel", "-c", metavar="CHANNEL", help="The channel to level. May be repeated."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")
    ] = None,
    **options: Any,
) -> None:
    """Level line data, grid them, and write a map and reports. Open report.html in the output folder.

    Example:
      levelnet run cruises/ -c free_air -o out
      levelnet run compilation.toml
    """
    if any(name.lower().endswith(".toml") for name in files):
        extra = [*files[1:], *(["-c"] if channel else []), *(flag(n) for n in options if n != "scheduler")]
        if extra:
            raise InputError(
                f"A recipe takes only -o and --scheduler on the command line. Move {extra[0]} into it."
            )
        output = levelnet.run_recipe(files[0], output, **options)
    elif not channel or output is None:
        raise InputError("Name a channel and a folder, as in: levelnet run FILES -c free_air -o out")
    else:
        print(levelnet.run(files, channel, output, **options))
    log.info("Wrote %s.", output)
