"""Map a grid, tracks or crossings; chart misties or a line."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import levelnet
from levelnet.formats.engine.source import InputFile
from levelnet_cli.arguments import OutputFile, with_options_of
from levelnet_grid.base.errors import InputError, chose, flag, suggestion
from levelnet_grid.base.options import keyword_options, pick

_KINDS: dict[str, Callable[..., Any]] = {
    "profile": levelnet.plot_profile,
    "misties": levelnet.plot_misties,
    "crossings": levelnet.map_crossings,
    "density": levelnet.map_density,
    "tracks": levelnet.map_tracks,
    "grid": levelnet.map_grid,
}
_GRID_ENDINGS = (".tif", ".tiff", ".nc", ".grd", ".ers", ".asc", ".vrt", ".gxf", ".grids")


@with_options_of(*_KINDS.values(), levelnet.read_grid, levelnet.read, without=["line"])
def command(
    files: Annotated[
        list[str], typer.Argument(metavar="FILES...", help="A grid, line data or a crossings.csv.")
    ],
    output: OutputFile,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="|".join(reversed(_KINDS)), help="What to draw. By default it follows from the files."
        ),
    ] = None,
    channel: Annotated[
        str | None, typer.Option("--channel", "-c", metavar="CHANNEL", help="The channel to show.")
    ] = None,
    line: Annotated[
        str | None, typer.Option(metavar="NAME", help="The line or survey whose profile is drawn.")
    ] = None,
    **options: Any,
) -> None:
    """Write a map or chart as PNG, PDF or SVG, or a grid's shaded colours as a GeoTIFF (.tif).

    A grid gives shaded relief. Line data give their tracks, their density or the profile of a line. A
    crossings.csv gives a map of the crossings, or histograms of their misties.

    Example:
      levelnet map out/free_air.tif -o free_air.png --tracks out/levelled.parquet
      levelnet map bathymetry.tif -o sheet.pdf --palette spectrum --split 0 --scale 1:100000
      levelnet map out/levelled.parquet --kind density -o density.png
      levelnet map out/crossings.csv --kind misties -o misties.png
      levelnet map out/levelled.parquet -c free_air --line v3305-012 --crossings out/crossings.csv -o line.pdf
    """
    levelnet.Picture.check_path(output)
    if kind is None:
        kind = "profile" if line is not None else _kind_of(Path(files[0]))
        chose("kind", kind, "from the input")
    elif kind not in _KINDS:
        raise InputError(f"--kind: '{kind}' is not a choice. {suggestion(kind, reversed(_KINDS))}")
    draw, of_lines = _KINDS[kind], kind in ("tracks", "density", "profile")
    options |= {name: value for name, value in (("channel", channel), ("line", line)) if value is not None}
    readers = [levelnet.read] * (of_lines or "tracks" in options) + [levelnet.read_grid] * (kind == "grid")
    for name in options:
        if not any(name in keyword_options(function) for function in (draw, *readers)):
            raise InputError(
                f"{flag(name)} has no effect with --kind {kind}. Leave it out, or choose another kind."
            )
    if kind == "profile" and (channel is None or line is None):
        raise InputError("A profile needs a channel and a line, as in: -c free_air --line v3305-012")
    if not of_lines and len(files) > 1:
        raise InputError(
            f"--kind {kind} takes one file. To draw two grids side by side, name the second with --compare."
        )
    own = pick(options, draw)
    if "tracks" in own:
        own["tracks"] = levelnet.read(own["tracks"], **pick(options, levelnet.read))
    data: Any = files[0]
    if of_lines:
        data = levelnet.read(files, **pick(options, levelnet.read))
    elif kind == "grid" and (reading := pick(options, levelnet.read_grid)):
        data = levelnet.read_grid(data, **reading)
    draw(data, output, **own)


def _kind_of(path: Path) -> str:
    if path.suffix.lower() in _GRID_ENDINGS:
        return "grid"
    if path.is_file():
        names = set(re.findall(r"\w+", InputFile.open(path).head.partition("\n")[0].lower()))
        if names & {"line_a", "survey_a"}:
            return "crossings" if names & {"lon", "x"} else "misties"
    return "tracks"
