"""Say what changed between two results, or two grids."""

from pathlib import Path
from typing import Annotated

import typer

import levelnet
from levelnet_grid.base.errors import log


def command(
    first: Annotated[Path, typer.Argument(metavar="A", help="The earlier result's folder, or a grid.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="The later one.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder for the page, tables and grid."),
    ] = None,
) -> None:
    """Compare inputs, options, edits, statistics, lines and grids, as B less A. Open diff.html in DIR.

    Example:
      levelnet diff v1 v2 -o changes
    """
    found = levelnet.diff(first, second)
    print(found)
    if output is not None:
        found.save(output)
        log.info("Wrote %s.", output)
