"""Write a commented recipe that fits some files."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet.recipe.drafting import write_recipe
from levelnet_cli.arguments import Files, with_options_of
from levelnet_grid.base.errors import log


@with_options_of(levelnet.read)
def command(
    files: Files,
    channel: Annotated[
        list[str] | None,
        typer.Option(
            "--channel",
            "-c",
            metavar="CHANNEL",
            help="A channel to level. By default, the gravity, magnetics and depth found.",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The recipe to write.")
    ] = Path("recipe.toml"),
    **options: Any,
) -> None:
    """Look at line data, and write a recipe that levels, grids and maps them. It never replaces one.

    Example:
      levelnet init cruises/ -o compilation.toml
      levelnet run compilation.toml
    """
    write_recipe(files, output, channel or [], options)
    log.info("Wrote %s. Read it over, then: levelnet run %s", output, output)
