"""Progress reports from long steps, to whoever is listening."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

#: Takes the share of a stage that is done, from 0 to 1.
Advance: TypeAlias = Callable[[float], None]
Listener: TypeAlias = Callable[[str], AbstractContextManager[Advance]]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def stage(title: str) -> Iterator[Advance]:
    """Announce a stage of work, and yield a function that reports how much of it is done."""
    listening = listener.get()
    if listening is None:
        yield lambda share: None
    else:
        with listening(title) as advance:
            yield advance
