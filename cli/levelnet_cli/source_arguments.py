"""Arguments of the commands that make or check one grid from line data and other sources."""

from typing import Annotated, TypeAlias

import typer

Sources: TypeAlias = Annotated[
    list[str],
    typer.Argument(
        metavar="SOURCES...",
        help="Line data, grids or GeoJSON contours. A folder or a quoted glob of line data is one source.",
    ),
]
ChannelNames: TypeAlias = Annotated[
    list[str] | None,
    typer.Option(
        "--channel",
        "-c",
        metavar="CHANNEL",
        help="The channel, or the contours' property. If repeated, each source gives the first it has.",
    ),
]
OneChannel: TypeAlias = Annotated[
    str, typer.Option("--channel", "-c", metavar="CHANNEL", help="The channel to work on.")
]


def channel_names(given: list[str] | None) -> list[str]:
    """Return the channels of repeated or comma-separated flags."""
    return [name.strip() for text in given or () for name in text.split(",")]
