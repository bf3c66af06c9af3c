"""Remove the short wavelengths from a grid."""

from typing import Any

import levelnet
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_cli.grid_arguments import GridFile, GridFormat, read_input_grid
from levelnet_grid.base.options import pick
from levelnet_grid.files.writing import writer_for


@with_options_of(levelnet.low_pass, levelnet.read_grid)
def command(grid: GridFile, output: OutputFile, format: GridFormat = None, **options: Any) -> None:
    """Keep the wavelengths longer than --wavelength, which itself keeps half its amplitude.

    Example:
      levelnet low-pass satellite.nc --wavelength 25km -o reference.tif
    """
    writer_for(output, format)
    levelnet.write_grid(
        levelnet.low_pass(read_input_grid(grid, options), **pick(options, levelnet.low_pass)),
        output,
        format=format,
    )
