"""Make a derivative of a grid, continue it upward or reduce it to the pole."""

import inspect
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import GridFile, GridFormat, read_input_grid
from levelnet_grid.base.options import pick
from levelnet_grid.files.writing import writer_for
from levelnet_grid.filters.transforms.registry import KINDS
from levelnet_grid.filters.transforms.transforming import check_options

_KINDS = " ".join(
    f"'{kind.name}' is {(inspect.getdoc(kind.function) or '').splitlines()[0].removeprefix('Return ')}"
    for kind in KINDS
)


@with_options_of(levelnet.transform, levelnet.read_grid)
def command(
    grid: GridFile,
    kind: Annotated[str, typer.Argument(metavar="KIND", help=_KINDS)],
    output: OutputFile,
    format: GridFormat = None,
    **options: Any,
) -> None:
    """Transform a gravity or magnetic grid, which is taken to lie on a level surface above its sources.

    Example:
      levelnet transform magnetic.tif vertical-derivative -o derivative.tif
      levelnet transform magnetic.tif upward --by 100m -o higher.tif
      levelnet transform magnetic.tif reduce-to-pole --date 1990-07-15 -o pole.tif
    """
    writer_for(output, format)
    check_options({"kind": kind, **options})
    made = levelnet.transform(read_input_grid(grid, options), kind, **pick(options, levelnet.transform))
    levelnet.write_grid(made, output, format=format)
