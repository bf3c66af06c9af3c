"""Index a tree of survey files, search it, and extract data."""

import json
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import levelnet
from levelnet.formats.writing import format_for
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.help import LayeredCommand, help_text
from levelnet_cli.invocation import new_app
from levelnet_grid.base.options import pick

Catalog: TypeAlias = Annotated[
    Path, typer.Argument(metavar="TREE", help="An indexed tree, or the folder that holds its catalogue.")
]
Wanted: TypeAlias = Annotated[
    list[str] | None,
    typer.Option(
        "--channel", "-c", metavar="CHANNEL", help="Only surveys with values of this. May be repeated."
    ),
]
AsJson: TypeAlias = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def overview() -> None:
    """Keep a catalogue of survey files, in any mix of formats, and search it.

    Example:
      levelnet catalog index surveys/
      levelnet catalog extract surveys/ --region 112/125/-22/-11 -c gravity -o shelf.parquet
    """


@with_options_of(levelnet.update_catalog)
def index(
    tree: Annotated[Path, typer.Argument(metavar="TREE", help="The folder of survey files.")], **options: Any
) -> None:
    """Make a tree's catalogue, or update it from the files that changed.

    Example:
      levelnet catalog index surveys/
    """
    print(levelnet.update_catalog(tree, **options).summary())


def holdings(catalog: Catalog, as_json: AsJson = False) -> None:
    """List every survey, with points, line-km and the range of each channel.

    Example:
      levelnet catalog list surveys/
    """
    found = levelnet.search_catalog(catalog)
    print(json.dumps(found.as_dict(), indent=2) if as_json else found)


@with_options_of(levelnet.search_catalog)
def find(
    catalog: Catalog,
    channel: Wanted = None,
    as_json: AsJson = False,
    names: Annotated[bool, typer.Option("--files", help="Print only the files' paths.")] = False,
    **options: Any,
) -> None:
    """List the surveys that have samples meeting the conditions.

    Example:
      levelnet catalog find surveys/ --region 112/125/-22/-11 --start 1990 --navigation "differential GPS"
    """
    found = levelnet.search_catalog(catalog, channel=channel or (), **options)
    if names:
        print("".join(f"{path}\n" for path in found.files), end="")
    else:
        print(json.dumps(found.as_dict(), indent=2) if as_json else found)


@with_options_of(levelnet.read_catalog, levelnet.write)
def extract(catalog: Catalog, output: OutputFile, channel: Wanted = None, **options: Any) -> None:
    """Write the samples that meet the conditions to one file.

    Example:
      levelnet catalog extract surveys/ --polygon basin.geojson --every 10 -o basin.csv
    """
    format_for(output, options.get("to"))
    tracks = levelnet.read_catalog(catalog, channel=channel or (), **pick(options, levelnet.read_catalog))
    levelnet.write(tracks, output, **pick(options, levelnet.write))


command = new_app()
command.callback(help=help_text(overview), no_args_is_help=True)(overview)
for _name, _function in {"index": index, "list": holdings, "find": find, "extract": extract}.items():
    _text = help_text(_function)
    command.command(_name, cls=LayeredCommand, help=_text, short_help=_text.partition("\n")[0])(_function)
