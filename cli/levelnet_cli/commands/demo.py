"""Write a synthetic sample and its recipe, and run it."""

from pathlib import Path
from typing import Annotated

import typer

import levelnet
from levelnet.recipe.demo import write_demo
from levelnet_grid.base.errors import log


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write into.")]) -> None:
    """Write synthetic ship gravity and a recipe into DIR, then level, grid and map it into DIR/out.

    The first run after installing also compiles levelnet's inner loops, which takes a little while.

    Example:
      levelnet demo first-look
    """
    recipe = write_demo(folder)
    output = levelnet.run_recipe(recipe)
    log.info("\nOpen %s in a browser, and look at %s.", output / "report.html", output / "levelling.png")
    log.info("To try other options, edit the recipe and run it again: levelnet run %s", recipe)
