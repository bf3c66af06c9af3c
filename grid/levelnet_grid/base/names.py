"""Names from the data as file names, and file names as text."""

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from levelnet_grid.base.errors import InputError, as_text, log

#: Windows takes these for devices, whatever ending follows.
_DEVICE = re.compile(r"^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)
#: File systems allow 255 bytes, and the rest is room for what is added to a stem.
_MOST_BYTES = 200


def safe_name(name: str) -> str:
    """Return a name from the data as a file name that stays in its folder, on any system."""
    stem = re.sub(r"[^\w.+-]+", "_", name).strip(".")[:120]
    return _DEVICE.sub(r"\1_", stem.encode()[:_MOST_BYTES].decode(errors="ignore")) or "_"


def file_stems(names: Iterable[str], additions: Sequence[str] = ()) -> dict[str, str]:
    """Return a file name for each name, no two alike even in case, nor with one of ``additions`` added."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    # A name that needs no change has the first claim.
    for name in sorted(dict.fromkeys(names), key=lambda name: safe_name(name) != name):
        for number in count(1):
            stem = safe_name(name) + (f"_{number}" if number > 1 else "")
            wanted = {f"{stem}{addition}".casefold() for addition in ("", *additions)}
            if not wanted & taken:
                break
        if number > 1:
            log.info("The files of '%s' are named %s, to keep them apart from another channel's.", name, stem)
        stems[name] = stem
        taken |= wanted
    return stems


def path_from(folder: Path, path: str | Path) -> str:
    """Return the way from a folder to a path, with forward slashes. To another drive, it is the full path."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return Path(path).absolute().as_posix()


def is_utf8(path: str | Path) -> bool:
    """Tell whether a path is text. One from an old archive may hold bytes of another encoding."""
    return not re.search("[\ud800-\udfff]", str(path))


def check_name(path: str | Path) -> None:
    """Refuse a name that no file can have."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} holds a NUL character, which no file's name can. Remove it.")


@contextmanager
def reachable(path: Path) -> Iterator[Path]:
    """Yield a name for a file or folder that GDAL and the NetCDF library take: they need UTF-8.

    If need be it is a link in a temporary folder, beside links to its header files.
    """
    if is_utf8(path.absolute()):
        yield path
        return
    with tempfile.TemporaryDirectory() as home:
        for own in path.absolute().parent.iterdir():
            if own.name.lower().startswith(path.stem.lower()):
                Path(home, as_text(own.name)).symlink_to(own)
        yield Path(home, as_text(path.name))


def is_plain(path: Path) -> bool:
    """Tell whether the NetCDF and R-tree libraries take a path. On Windows it must be all ASCII."""
    return os.name != "nt" or str(path.absolute()).isascii()


def plain_folder() -> tempfile.TemporaryDirectory[str]:
    """Return a temporary folder that they take. The usual place is in the user's home, which they may not."""
    for place in (tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA")):
        if place and is_plain(Path(place)):
            with suppress(OSError):
                return tempfile.TemporaryDirectory(prefix="levelnet-", dir=place)
    raise OSError(errno.EINVAL, "TMP must name a folder whose path is all ASCII", tempfile.gettempdir())


@contextmanager
def plainly_named(path: Path) -> Iterator[Path]:
    """Yield a name under which they can write a file, or several that add endings to it, for ``path``."""
    if is_plain(path):
        yield path
        return
    with plain_folder() as folder:
        yield Path(folder, "new")
        for file in Path(folder).iterdir():
            shutil.copyfile(file, path.with_name(path.name + file.name.removeprefix("new")))
