"""How much memory a job may use."""

import mmap
import os
import re
from contextlib import suppress
from pathlib import Path

from levelnet_grid.base.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Return bytes: ``LEVELNET_MEMORY_GB``, or four fifths of what the machine or container has."""
    if stated := os.environ.get("LEVELNET_MEMORY_GB", "").strip():
        return _bytes_in(stated)
    limits = [_installed()]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return 0.8 * min((limit for limit in limits if limit > 0), default=8e9)


def _bytes_in(stated: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?\s*(?:([mgt])(i?)b?)?", stated.lower())
    if match is None or not float(match[1]):
        raise InputError(
            f"LEVELNET_MEMORY_GB is '{stated}'. Set it to a number of gigabytes, as in 2, 0.5 or 2GB."
        )
    unit: int = (1024 if match[4] else 1000) ** {"m": 2, "g": 3, "t": 4}[match[3] or "g"]
    return float(match[1] + (match[2] or "")) * unit


def _installed() -> int:
    """Return the machine's memory in bytes, or 0 if it cannot be found."""
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    # Windows has no sysconf.
    with suppress(ImportError, OSError):
        import psutil

        return int(psutil.virtual_memory().total)
    return 0


class GridMap(mmap.mmap):
    """The file behind a grid too large for memory. Changes go to the file, so its pages can be let go."""


def on_disk(values: object) -> GridMap | None:
    """Return the file that an array is a view of, if it is such a grid."""
    while values is not None and not isinstance(values, GridMap):
        values = values.obj if isinstance(values, memoryview) else getattr(values, "base", None)
    return values


def return_free_memory() -> None:
    """Hand back to the system what earlier work freed, which the GNU allocator keeps for each thread."""
    import ctypes

    if os.name == "posix" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
