"""What runs on a worker around each task, so that its notices and warnings reach the user."""

import logging
import pickle
import sys
import warnings
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from levelnet_grid.base.errors import LevelnetWarning, log
from levelnet_grid.tiles import store

#: Messages, each with whether it is a warning.
Said: TypeAlias = list[tuple[bool, str]]
_said: ContextVar[Said | None] = ContextVar("said", default=None)


class _Collector(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if (said := _said.get()) is not None:
            said.append((False, record.getMessage()))


@cache
def _listen() -> None:
    # Once for the process: catch_warnings is not safe on a worker with several threads.
    show = warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if category is LevelnetWarning and (said := _said.get()) is not None:
            said.append((True, str(message)))
        else:
            show(message, category, *rest, **named)

    warnings.simplefilter("always", LevelnetWarning)
    warnings.showwarning = collect
    log.addHandler(_Collector())
    log.setLevel(logging.INFO)


def perform(call: str, item: bytes) -> tuple[Any, Said]:
    """Apply a saved function, with the arguments that all its tasks share, to one item."""
    _listen()
    said: Said = []
    token = _said.set(said)
    try:
        function, shared = store.load(Path(call))
        return function(pickle.loads(item), *shared), said
    finally:
        _said.reset(token)
        # Arrow keeps what it has freed, which would count against the next task.
        if arrow := sys.modules.get("pyarrow"):
            arrow.default_memory_pool().release_unused()
