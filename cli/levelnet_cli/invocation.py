"""Run one command: its messages, warnings, errors and exit status."""

import inspect
import logging
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from levelnet.report.command import noting_command
from levelnet_cli.help import LayeredCommand, help_text, split_topic
from levelnet_grid.base.errors import InputError, LevelnetWarning, as_text, log, noting_warnings
from levelnet_grid.base.memory import memory_limit
from levelnet_grid.base.output import REQUESTS_TO_END, guarding_inputs
from levelnet_grid.base.progress import showing_progress


def invoke(name: str, command: Callable[..., None] | typer.Typer, arguments: list[str]) -> int:
    """Parse the arguments, run the command, and return the exit status."""
    app, (arguments, topic) = app_for(name, command), split_topic(arguments)
    try:
        with (
            _printing_notices(),
            noting_warnings(),
            noting_command([name, *arguments]),
            _ending_as_on_ctrl_c(),
            guarding_inputs(),
            showing_progress(),
        ):
            # A fault in LEVELNET_MEMORY_GB must not wait until the work is half done.
            memory_limit()
            app(arguments, prog_name=f"levelnet {name}", obj=topic)
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 1
    except InputError as error:
        print(as_text(f"Error: {error}"), file=sys.stderr)
        return 2
    except OSError as error:
        if error.filename is None:
            raise
        print(f"Error: {error.filename}: {error.strerror}. Check the name and permissions.", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"Error: out of memory. {_less_memory(command)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _less_memory(command: Callable[..., None] | typer.Typer) -> str:
    """Return the ways to need less memory, of those that a command offers."""
    ways = {
        "spacing": "a coarser --spacing",
        "region": "a smaller --region",
        "scheduler": "--scheduler local",
    }
    options = inspect.signature(command).parameters
    offered = [way for option, way in ways.items() if option in options]
    return f"Use {', '.join(offered)}{' or ' if offered else ''}fewer or smaller files."


def new_app() -> typer.Typer:
    """Return an application with plain help, which starts faster than the boxed kind."""
    return typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def app_for(name: str, command: Callable[..., None] | typer.Typer) -> typer.Typer:
    """Return the application that runs a command, or a group of them."""
    if isinstance(command, typer.Typer):
        return command
    app = new_app()
    app.command(name, cls=LayeredCommand, help=help_text(command))(command)
    return app


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(as_text(record.getMessage()), file=sys.stderr)


@contextmanager
def _printing_notices() -> Iterator[None]:
    """Send notices and warnings to standard error as plain sentences, each warning once."""
    said: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    handler, level = _Notices(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", LevelnetWarning)
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def _ending_as_on_ctrl_c() -> Iterator[None]:
    """Treat a request to end like Ctrl-C, so that partial outputs are cleared away."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Under nohup, a closed terminal is meant to go unnoticed.
    heeded = [number for number in REQUESTS_TO_END if signal.getsignal(number) != signal.SIG_IGN]
    previous = {number: signal.signal(number, signal.default_int_handler) for number in heeded}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
