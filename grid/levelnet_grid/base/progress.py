"""Progress reports from long steps, to whoever is listening, and the listener that draws them."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from levelnet_grid.base.errors import setting

#: Takes the share of a stage that is done, from 0 to 1.
Advance: TypeAlias = Callable[[float], None]
Listener: TypeAlias = Callable[[str], AbstractContextManager[Advance]]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)

#: A stage that is over within this many seconds is never shown.
_PATIENCE = 1.0


@contextmanager
def stage(title: str) -> Iterator[Advance]:
    """Announce a stage of work, and yield a function that reports how much of it is done."""
    listening = listener.get()
    if listening is None:
        yield lambda share: None
    else:
        with listening(title) as advance:
            yield advance


@contextmanager
def showing_progress() -> Iterator[None]:
    """Return a block in which work that takes over a second shows a bar, if standard error is a terminal.

    Examples
    --------
    >>> with showing_progress():
    ...     result = levelnet.level(tracks, "free_air")  # doctest: +SKIP
    """
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    with closing(_Display()) as display, setting(listener, display.bar):
        yield


@dataclass(eq=False)
class _Bar:
    title: str
    begun: float = field(default_factory=time.monotonic)
    share: float = 0.0


class _Display:
    """The stages under way. It takes the terminal only once they have gone on for a while."""

    def __init__(self) -> None:
        self._bars: list[_Bar] = []
        self._lock = threading.Lock()
        self._live: Any = None
        self._timer: threading.Timer | None = None

    @contextmanager
    def bar(self, title: str) -> Iterator[Advance]:
        bar = _Bar(title)
        with self._lock:
            self._bars.append(bar)
            if self._timer is None:
                self._timer = threading.Timer(_PATIENCE, self._open)
                self._timer.start()
        try:
            yield lambda share: setattr(bar, "share", share)
        finally:
            with self._lock:
                self._bars.remove(bar)
            if not self._bars:
                self.close()

    def close(self) -> None:
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()
            if self._live is not None:
                self._live.stop()
            self._timer = self._live = None

    def _open(self) -> None:
        from rich.console import Console
        from rich.live import Live

        with self._lock:
            if self._timer is threading.current_thread():
                console = Console(stderr=True, soft_wrap=True)
                self._live = Live(
                    console=console, get_renderable=self._table, transient=True, redirect_stdout=False
                )
                self._live.start(refresh=True)

    def _table(self) -> Any:
        """Return the innermost long stage, under any others that know how far they have come."""
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        table, now = Table.grid(padding=(0, 1)), time.monotonic()
        long = [bar for bar in list(self._bars) if now - bar.begun >= _PATIENCE]
        for bar in long:
            if bar.share or bar is long[-1]:
                minutes, seconds = divmod(int(now - bar.begun), 60)
                filled = ProgressBar(1 if bar.share else None, bar.share, width=30)
                table.add_row(Text(bar.title), filled, f"{minutes}:{seconds:02d}")
        return table
