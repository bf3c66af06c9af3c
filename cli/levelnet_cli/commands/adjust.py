"""Solve for corrections from a table of misties alone."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet_cli.arguments import MAIN_LEVELLING, Channels, OutputFolder, with_options_of
from levelnet_grid.base.options import pick
from levelnet_grid.base.output import staged_results


@with_options_of(levelnet.read_crossings, levelnet.adjust, first=[*MAIN_LEVELLING, "by"])
def command(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV file of misties.")],
    channel: Channels,
    output: OutputFolder,
    **options: Any,
) -> None:
    """Adjust a network from its misties, and write the corrections and the reports.

    TABLE has line_a and line_b, and <channel>_mistie for each channel, as 'levelnet cross' writes it.

    Example:
      levelnet adjust crossings.csv --lines lines.csv -c gravity --method polynomial --order 0 -o out
    """
    with staged_results(output) as folder:
        crossings = levelnet.read_crossings(table, **pick(options, levelnet.read_crossings))
        result = levelnet.adjust(crossings, channel, **pick(options, levelnet.adjust))
        levelnet.write_results(result, folder)
    print(result)
