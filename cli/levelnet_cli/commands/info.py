"""Show what files of line data hold."""

import json
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import Files, with_options_of


@with_options_of(levelnet.read)
def command(
    files: Files, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False, **options: Any
) -> None:
    """Show the surveys, extent and channels in files of line data.

    Example:
      levelnet info cruises/ --columns lon,lat,free_air
    """
    inventory = levelnet.info(levelnet.read(files, **options))
    print(json.dumps(inventory.as_dict(), indent=2) if as_json else inventory)
