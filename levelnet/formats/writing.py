"""Write line data in the format that is named, or that the file name asks for."""

from pathlib import Path

from levelnet.formats.registry import FORMATS, Format
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, suggestion
from levelnet_grid.base.output import staged_file


def format_for(path: str | Path, to: str | None = None) -> Format:
    """Return the format to write. Call it before long work, to fail early."""
    writable = {item.name: item for item in FORMATS if item.suffixes}
    if to is not None:
        if to.lower() not in writable:
            raise InputError(f"--to: cannot write '{to}'. {suggestion(to, writable)}")
        return writable[to.lower()]
    for item in writable.values():
        if Path(path).suffix.lower() in item.suffixes:
            return item
    raise InputError(
        f"{path}: cannot tell the format from the name. Pass --to with one of {', '.join(writable)}."
    )


def write(tracks: Tracks, path: str | Path, *, to: str | None = None) -> None:
    """Write line data, whole or not at all.

    Parameters
    ----------
    tracks
        The line data.
    path
        The file to write.
    to
        The format, where the file's ending does not tell it.
    """
    chosen = format_for(path, to)
    with staged_file(path) as staged:
        chosen.module.write(tracks, staged)
