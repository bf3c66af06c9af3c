"""Level line data, and write the lines and the reports."""

from typing import Any

import levelnet
from levelnet.formats.joining import noting_formats
from levelnet.report.levelled_lines import LinesOptions, check_lines, write_lines
from levelnet.tracks.scheduler import line_data
from levelnet_cli.arguments import MAIN_LEVELLING, Channels, Files, OutputFolder, with_options_of
from levelnet_grid.base.options import pick
from levelnet_grid.base.output import staged_results


@with_options_of(
    levelnet.level,
    levelnet.read,
    LinesOptions,
    first=[*MAIN_LEVELLING, "edits", "onto", "by", "external"],
)
def command(files: Files, channel: Channels, output: OutputFolder, **options: Any) -> None:
    """Find the crossings, solve for corrections, and write levelled.parquet, the tables and the reports.

    Example:
      levelnet level cruises/ -c free_air -o out
    """
    with (
        staged_results(output) as folder,
        noting_formats() as formats,
        line_data(levelnet.read, files, options) as tracks,
    ):
        check_lines(tracks, channel, options)
        result = levelnet.level(tracks, channel, **pick(options, levelnet.level))
        levelnet.write_results(result, folder)
        write_lines(result, files, formats, folder, options)
    print(result)
