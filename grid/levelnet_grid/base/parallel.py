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
from levelnet_grid.base.standalone import StandaloneKernel

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

#: Fewer array elements than this are done sooner than another thread can be woken.
_SMALLEST_PARALLEL_JOB = 60_000


def kernel(function: F) -> F:
    """Return the function compiled with exact floating-point semantics, and cached on disk."""
    return cast(F, Kernel(function, {}))


def vector_kernel(function: F) -> F:
    """Return the function compiled with its sums reordered and fused, so that its loops vectorise."""
    return cast(F, Kernel(function, {"fastmath": {"contract", "reassoc", "nsz"}}))


def standalone_kernel(function: F) -> F:
    """Return the function as an exact kernel that loads without numba. See ``standalone`` for its limits."""
    return cast(F, StandaloneKernel(function))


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


def _must_run_serially() -> bool:
    return thread_count() == 1 or threading.current_thread().name.startswith("levelnet-pool")


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Return the function's result for each item, in order. Nested calls stay on their own thread."""
    work = list(items)
    if len(work) < 2 or _must_run_serially():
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
    """Call ``function(start, stop, *arguments)`` on strips of ``range(count)``, one for each thread.

    ``size`` is the number of array elements in the whole job, which decides whether threads are worth it.
    """
    strips = (
        1 if size < _SMALLEST_PARALLEL_JOB or _must_run_serially() else max(min(thread_count(), count), 1)
    )
    first, *others = pairwise(count * index // strips for index in range(strips + 1))
    pending = [_pool(thread_count(), os.getpid()).submit(function, *strip, *arguments) for strip in others]
    function(*first, *arguments)
    for future in pending:
        future.result()
