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


def on_disk(values: object) -> mmap.mmap | None:
    """Return the mapping of a file that an array is a view of, if it is one."""
    while values is not None and not isinstance(values, mmap.mmap):
        values = values.obj if isinstance(values, memoryview) else getattr(values, "base", None)
    return values
