"""Compiled kernels, and the threads that run them.

Kernels release the GIL and share one thread pool. That compiles several times faster than numba's
``parallel=True`` and is safe inside a cluster worker. Work is cut so that no result depends on the
number of threads.
"""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

from levelnet_grid.base.compiling import Kernel
from levelnet_grid.base.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")


def kernel(function: F) -> F:
    """Compile a function with exact floating-point semantics, cached on disk."""
    return cast(F, Kernel(function, {}))


def vector_kernel(function: F) -> F:
    """Compile a function whose sums may be reordered and fused, so that its loops vectorise."""
    return cast(F, Kernel(function, {"fastmath": {"contract", "reassoc", "nsz"}}))


def thread_count() -> int:
    """Return the number of threads: ``LEVELNET_THREADS``, or one for each core that may be used."""
    stated = os.environ.get("LEVELNET_THREADS") or os.environ.get("NUMBA_NUM_THREADS")
    if stated:
        if not stated.isdigit() or int(stated) < 1:
            raise InputError(f"LEVELNET_THREADS is '{stated}'. Set it to a whole number, 1 or more.")
        return int(stated)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process as well, since a pool's threads do not survive a fork.
    return ThreadPoolExecutor(threads, thread_name_prefix="levelnet-pool")


def _alone() -> bool:
    return thread_count() == 1 or threading.current_thread().name.startswith("levelnet-pool")


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map a function over items on the pool, keeping their order. Nested calls run in place."""
    work = list(items)
    if len(work) < 2 or _alone():
        return [function(item) for item in work]
    context = copy_context()
    pool = _pool(thread_count(), os.getpid())
    pending = [pool.submit(context.copy().run, function, item) for item in work]
    try:
        return [future.result() for future in pending]
    finally:
        # After an error or Ctrl-C nothing may still be writing while the caller clears up.
        wait([future for future in pending if not future.cancel()])


def over_strips(function: Callable[..., object], count: int, size: int, *arguments: object) -> None:
    """Call ``function(start, stop, *arguments)`` on strips of ``range(count)``, for ``size`` elements."""
    strips = 1 if size < 60_000 or _alone() else max(min(thread_count(), count), 1)
    first, *others = pairwise(count * index // strips for index in range(strips + 1))
    pending = [_pool(thread_count(), os.getpid()).submit(function, *strip, *arguments) for strip in others]
    function(*first, *arguments)
    for future in pending:
        future.result()
