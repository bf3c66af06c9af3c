"""Convert line data, crossings or corrections."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet.crossings.files import ENDINGS, is_x2sys
from levelnet.formats.engine.source import InputFile
from levelnet.formats.writing import format_for
from levelnet_cli.arguments import Files, OutputFile, with_options_of
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import pick
from levelnet_grid.files.layers import ending_of


@with_options_of(levelnet.write_crossings, levelnet.write, levelnet.read, first=["to_crs"])
def command(
    files: Files,
    output: OutputFile,
    every: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Keep each line's first and last shot, and every multiple of N between."
        ),
    ] = None,
    **options: Any,
) -> None:
    """Read files of line data and write them as one, in the format of its ending or of --to.

    The formats are parquet, csv, tsv, netcdf, geojson, gpkg, shapefile, geosoft, gmt, gdf2, mgd77, mgd77t,
    ukooa, ukooa-high, pseudo-ukooa, day, p190 and fugro. A table of crossings becomes csv, x2sys, geojson,
    gpkg or shapefile, and a result's corrections.csv an x2sys table (see 'levelnet x2sys-corrections').

    Example:
      levelnet convert cruises/*.m77t -o all.parquet
    """
    kind = _kind_of(Path(files[0])) if len(files) == 1 else "tracks"
    if kind == "corrections":
        if options.get("to", "x2sys") != "x2sys":
            raise InputError("--to: a table of corrections can only be written as x2sys.")
        levelnet.write_x2sys_corrections(files[0], output)
    elif kind == "crossings":
        crossings = levelnet.read_crossings(files[0], **pick(options, levelnet.read_crossings))
        if "to" not in options and output.suffix.lower() not in ENDINGS:
            raise InputError(
                f"{output}: cannot tell the format from the name. Pass --to csv, x2sys, geojson, gpkg or "
                "shapefile."
            )
        levelnet.write_crossings(crossings, output, **pick(options, levelnet.write_crossings))
    else:
        format_for(output, options.get("to"))
        tracks = levelnet.read(files, **pick(options, levelnet.read))
        if every is not None:
            tracks = levelnet.subsample(tracks, every=every)
        levelnet.write(tracks, output, **pick(options, levelnet.write))


def _kind_of(path: Path) -> str:
    if not path.is_file():
        return "tracks"
    file = InputFile.open(path)
    if ending_of(file.start):
        from levelnet.crossings.gis import crossing_layer

        return "crossings" if crossing_layer(file, glance=True) else "tracks"
    head = file.head
    if re.match(r"\W*survey\W+line\W+channel\W+correction\W", head):
        return "corrections"
    named = re.search(r"(?i)\b(line|survey)[ _]a\b.*\b\1[ _]b\b", head[:20_000])
    return "crossings" if named or is_x2sys(head) else "tracks"
