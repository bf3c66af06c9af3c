"""Remove the long wavelengths from a grid."""

from typing import Any

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import GridFile, GridFormat, read_input_grid
from levelnet_grid.base.options import pick
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.high_pass, levelnet.read_grid)
def command(grid: GridFile, output: OutputFile, format: GridFormat = None, **options: Any) -> None:
    """Keep the wavelengths shorter than --wavelength, which itself keeps half its amplitude.

    Example:
      levelnet high-pass free_air.tif --wavelength 200km -o residual.tif
    """
    writer_for(output, format)
    levelnet.write_grid(
        levelnet.high_pass(read_input_grid(grid, options), **pick(options, levelnet.high_pass)),
        output,
        format=format,
    )
