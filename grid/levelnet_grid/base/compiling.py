"""Kernels that numba compiles, or loads from its cache, only when they are first called.

Starting numba is much of a small job, so a command can do that while it reads its input.
"""

import functools
import importlib
import threading
from collections.abc import Callable, Mapping
from typing import Any

from levelnet_grid.base.errors import log

compiler_lock = threading.RLock()
#: Each is called once, when the first kernel is found to be missing from its cache.
on_first_compile: list[Callable[[], None]] = []


class Kernel:
    """A function that is handed to ``numba.njit``, with these flags, when it is first called."""

    def __init__(self, function: Any, flags: Mapping[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._flags = function, {**flags, "nogil": True, "error_model": "numpy"}
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compiled())(*arguments)

    def compiled(self) -> Callable[..., Any]:
        """Return the function as numba's dispatcher."""
        with compiler_lock:
            if self._compiled is None:
                numba, function = _import_numba(), self._linked()
                try:
                    self._compiled = numba.njit(cache=True, **self._flags)(function)
                except RuntimeError:
                    # Neither the install nor the user's cache folder is writable.
                    self._compiled = numba.njit(**self._flags)(function)
            return self._compiled

    def _linked(self) -> Any:
        """Return the function, with the kernels that it calls replaced by what numba can call."""
        scope = self._function.__globals__
        for name in self._function.__code__.co_names:
            if isinstance(called := scope.get(name), Kernel) and called is not self:
                scope[name] = called.compiled()
        return self._function


def start_compiler() -> None:
    """Call an empty kernel on another thread, so that numba has started before a real one is needed."""
    # numba imports this, and two threads that enter scipy by different modules can deadlock.
    importlib.import_module("scipy.linalg")
    threading.Thread(target=Kernel(_do_nothing, {}), name="levelnet-compiler").start()


def _do_nothing() -> None:
    pass


@functools.cache
def announce_compiling() -> None:
    """Explain the wait, once in a process."""
    # A logger of its own, since the wait is just as long in work that is otherwise quiet.
    log.getChild("compile").info("Compiling for this machine. That is done once, and takes some seconds.")
    for listener in on_first_compile:
        listener()


@functools.cache
def _import_numba() -> Any:
    """Return numba, set to announce the first kernel that is not in its cache."""
    import numba
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__
            if module.startswith("levelnet") and module != __name__:
                announce_compiling()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba
