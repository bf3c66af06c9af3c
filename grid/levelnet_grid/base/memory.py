"""How much memory a job may use."""

import mmap
import os
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Return bytes: ``LEVELNET_MEMORY_GB``, or four fifths of what the machine or container has."""
    with suppress(KeyError, ValueError):
        return float(os.environ["LEVELNET_MEMORY_GB"]) * 1e9
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return 0.8 * min((limit for limit in limits if limit > 0), default=8e9)


class GridMap(mmap.mmap):
    """The file behind a grid too large for memory. Changes go to the file, so its pages can be let go."""


def on_disk(values: object) -> GridMap | None:
    """Return the file that an array is a view of, if it is such a grid."""
    while values is not None and not isinstance(values, GridMap):
        values = values.obj if isinstance(values, memoryview) else getattr(values, "base", None)
    return values
