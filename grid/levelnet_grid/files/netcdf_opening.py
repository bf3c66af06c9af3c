"""Open NetCDF files under any name. On Windows, the library itself takes only paths that are all ASCII."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from levelnet_grid.base.names import is_plain, plainly_named


def open_netcdf(content: Path | bytes) -> Any:
    """Return a ``netCDF4.Dataset`` to read, of a file or of its bytes."""
    import netCDF4

    if isinstance(content, Path) and is_plain(content):
        return netCDF4.Dataset(content.absolute())
    return netCDF4.Dataset("memory", memory=content.read_bytes() if isinstance(content, Path) else content)


@contextmanager
def new_netcdf(path: Path) -> Iterator[Any]:
    """Yield a ``netCDF4.Dataset`` to write, which is at ``path`` once the block has ended."""
    import netCDF4

    # A file that is made in memory forgets the order of its variables, so this one is made on disk.
    with plainly_named(path) as written, netCDF4.Dataset(written, "w") as dataset:
        yield dataset
