"""Write line data in the format that is named, or that the file name asks for."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, TypeAlias

from levelnet.formats.drivers.choosing import driver_of
from levelnet.formats.registry import FORMATS, Format
from levelnet.tracks.columns import find_name
from levelnet.tracks.scheduler import backend_for
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, suggestion
from levelnet_grid.base.options import Between, Channel, OutputPath
from levelnet_grid.base.output import staged_file
from levelnet_grid.base.steps import step

Decimals: TypeAlias = Annotated[int, Between(0, 15)]

_PACKERS = (".gz", ".bz2", ".xz")


def format_for(path: str | Path, to: str | None = None) -> Format:
    """Return the format to write. Call it before long work, to fail early."""
    writable = {item.name: item for item in FORMATS if item.writable}
    if to is not None:
        if to.lower() not in writable:
            raise InputError(f"--to: cannot write '{to}'. {suggestion(to, writable)}")
        return writable[to.lower()]
    for item in writable.values():
        if _unpacked(Path(path)).suffix.lower() in item.suffixes:
            return item
    raise InputError(
        f"{path}: cannot tell the format from the name. Pass --to with one of {', '.join(writable)}."
    )


@step(needs=lambda options: (options.get("fields") or {}).values())
def write(
    tracks: Tracks,
    path: OutputPath,
    *,
    to: str | None = None,
    fields: Mapping[str, str] | None = None,
    channels: Sequence[Channel] = (),
    decimals: Decimals | None = None,
) -> None:
    """Write line data, whole or not at all.

    Parameters
    ----------
    tracks
        The line data.
    path
        The file to write. A further ending of .gz, .bz2 or .xz compresses it.
    to
        The format, where the file's ending does not tell it.
    fields
        Channels to write under other names, as in free_air=free_air_levelled. A format with set fields,
        such as MGD77, holds only the channels that have their names.
    channels
        Write only these channels, and those in ``fields``. Names, times and positions are always written.
    decimals
        Round the channels to so many decimals.
    """
    if backend := backend_for(tracks):
        if not channels and decimals is None:
            backend.write(tracks, path, to=to, fields=fields)
            return
        tracks = backend.in_one_process(tracks, f"Writing {Path(path).name}")
    chosen = format_for(path, to)
    if not len(tracks):
        raise InputError(f"{path}: there are no points to write. Check the selection.")
    if channels:
        names = dict.fromkeys(map(tracks.channel_name, [*channels, *(fields or {}).values()]))
        tracks = replace(tracks, channels={name: tracks.channels[name] for name in names})
    tracks = _with_fields(tracks, fields or {})
    if decimals is not None:
        rounded = {
            name: own.round(decimals) + 0.0 for name, own in tracks.channels.items() if own.dtype.kind == "f"
        }
        tracks = replace(tracks, channels={**tracks.channels, **rounded})
    with staged_file(path) as staged:
        plain = _unpacked(staged)
        try:
            driver_of(chosen).write(tracks, plain)
        except InputError as error:
            raise InputError(
                str(error) if str(error).startswith(plain.name) else f"{path}: {error}"
            ) from None
        if plain != staged:
            _pack(plain, staged)


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _PACKERS else path


def _pack(plain: Path, packed: Path) -> None:
    import bz2
    import gzip
    import lzma

    suffix = packed.suffix.lower()
    # Without a time in its header, the same data always give the same gzip file.
    with (
        plain.open("rb") as source,
        gzip.GzipFile(packed, "wb", 6, mtime=0)
        if suffix == ".gz"
        else (bz2 if suffix == ".bz2" else lzma).open(packed, "wb") as target,
    ):
        shutil.copyfileobj(source, target)
    plain.unlink()


def _with_fields(tracks: Tracks, fields: Mapping[str, str]) -> Tracks:
    sources = {name: tracks.channel_name(channel) for name, channel in fields.items()}
    gone = {*sources.values(), *(find_name(name, tracks.channels) for name in sources)}
    sources = {name: name for name in tracks.channels if name not in gone} | sources
    return replace(
        tracks,
        channels={name: tracks.channels[own] for name, own in sources.items()},
        units={name: tracks.units[own] for name, own in sources.items() if own in tracks.units},
    )
