"""Kernels that numba compiles, or loads from its cache, only when they are first called.

Starting numba is half of a small job, so a command can do that while it reads its input.
"""

import functools
import threading
from collections.abc import Callable, Mapping
from typing import Any

from levelnet_grid.base.errors import log

#: The releases whose cache is known to need no more set-up than :func:`_load_quickly` gives it.
_KNOWN_RELEASES = ((0, 68),)
_starting = threading.RLock()


class Kernel:
    """Stands for a function until it is called, and then for its compiled form."""

    def __init__(self, function: Any, flags: Mapping[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._flags = function, {**flags, "nogil": True, "error_model": "numpy"}
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compiled())(*arguments)

    def compiled(self) -> Callable[..., Any]:
        with _starting:
            if self._compiled is None:
                numba, scope = _numba(), self._function.__globals__
                # numba must find the kernels that this one calls already in its own form.
                for name in self._function.__code__.co_names:
                    if isinstance(called := scope.get(name), Kernel) and called is not self:
                        scope[name] = called.compiled()
                try:
                    dispatcher = numba.njit(cache=True, **self._flags)(self._function)
                except RuntimeError:
                    # Neither the install nor the user's cache folder is writable.
                    dispatcher = numba.njit(**self._flags)(self._function)
                if numba.version_info[:2] in _KNOWN_RELEASES:
                    _load_quickly(dispatcher)
                self._compiled = dispatcher
            return self._compiled


def start_compiler() -> None:
    """Begin loading numba on another thread."""

    def start() -> None:
        with _starting:
            if _numba().version_info[:2] in _KNOWN_RELEASES:
                _start_runtime()

    threading.Thread(target=start, name="levelnet-compiler").start()


@functools.cache
def _numba() -> Any:
    """Import numba, and explain the wait the first time that a kernel is not in its cache."""
    import numba
    from numba.core import event

    @functools.cache
    def announce() -> None:
        # A logger of its own, since the wait is just as long in work that is otherwise quiet.
        log.getChild("compile").info("Compiling for this machine. That is done once, and takes some seconds.")

    def on_start(listener: object, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("levelnet"):
            announce()

    methods = {"on_start": on_start, "on_end": lambda listener, ended: None}
    event.register("numba:compile", type("Announcer", (event.Listener,), methods)())
    return numba


def _start_runtime() -> None:
    from numba.core import compiler_lock, registry, runtime

    with compiler_lock.global_compiler_lock:
        runtime.rtsys.initialize(registry.cpu_target.target_context)


def _load_quickly(dispatcher: Any) -> None:
    """Load cached code with numba's runtime alone. By itself numba first imports its whole compiler."""
    cache = dispatcher._cache

    def load(signature: Any, context: Any) -> Any:
        _start_runtime()
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    if hasattr(cache, "_load_overload"):
        cache.load_overload = load
