"""Open NetCDF files under any name. On Windows, the library itself takes only paths that are all ASCII."""

import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any


def _library_takes(path: Path) -> bool:
    return sys.platform != "win32" or str(path.absolute()).isascii()


def open_netcdf(content: Path | bytes) -> Any:
    """Return a ``netCDF4.Dataset`` to read, of a file or of its bytes."""
    import netCDF4

    if isinstance(content, Path) and _library_takes(content):
        return netCDF4.Dataset(content.absolute())
    return netCDF4.Dataset("memory", memory=content.read_bytes() if isinstance(content, Path) else content)


@contextmanager
def new_netcdf(path: Path) -> Iterator[Any]:
    """Yield a ``netCDF4.Dataset`` to write, which is at ``path`` once the block has ended."""
    import netCDF4

    # A file that is made in memory forgets the order of its variables, so this one is made on disk.
    with ExitStack() as stack:
        written = path if _library_takes(path) else Path(stack.enter_context(_ascii_folder()), "new.nc")
        with netCDF4.Dataset(written, "w") as dataset:
            yield dataset
        if written != path:
            shutil.copyfile(written, path)


def _ascii_folder() -> tempfile.TemporaryDirectory[str]:
    """Return a temporary folder. The usual place is in the user's home, which may be the very trouble."""
    for place in (tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA")):
        if place and _library_takes(Path(place)):
            with suppress(OSError):
                return tempfile.TemporaryDirectory(prefix="levelnet-", dir=place)
    raise OSError(errno.EINVAL, "the NetCDF library needs TMP set to a folder whose path is all ASCII")
