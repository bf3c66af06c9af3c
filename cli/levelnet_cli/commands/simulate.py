"""Make a synthetic compilation with a known true field."""

from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet.formats.writing import format_for
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.simulate)
def command(
    output: OutputFile,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the true field as a grid.")
    ] = None,
    **options: Any,
) -> None:
    """Write synthetic ship tracks, with the true value and the planted error beside each measurement.

    Example:
      levelnet simulate -o ships.parquet --truth truth.nc --surveys 190 --points 1400000
    """
    format_for(output)
    if truth is not None:
        writer_for(truth)
    simulation = levelnet.simulate(**options)
    levelnet.write(simulation.tracks, output)
    if truth is not None:
        levelnet.write_grid(simulation.truth, truth)
