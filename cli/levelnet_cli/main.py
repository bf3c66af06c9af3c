"""The entry point. It imports nothing heavy until it knows which command will run."""

import atexit
import errno
import gc
import importlib
import io
import os
import sys
from contextlib import redirect_stdout
from typing import Any, TextIO, cast

_COMMANDS_FOLDER = os.path.join(os.path.dirname(__file__), "commands")
#: Commands that read line data and then need numba.
_NEED_KERNELS = ("grid", "level", "run")
#: The commands in the order of work, as ``levelnet --help`` lists them.
STAGES = {
    "The whole job": ("run", "init", "demo"),
    "Read and prepare line data": ("info", "check", "convert", "catalog", "reduce", "simulate"),
    "Level": ("level", "compare", "microlevel", "cross", "adjust", "x2sys-corrections"),
    "Keep up a result": ("apply", "diff"),
    "Grid": ("grid", "grid-sources", "grid-terrain"),
    "Work on grids": (
        "transform", "decorrugate", "low-pass", "high-pass", "stitch", "clip-grid", "sample-grid",
        "convert-grid",
    ),
    "Check and draw": ("map", "grid-accuracy", "grid-density", "grid-distance"),
}  # fmt: skip


def command_summaries() -> dict[str, str]:
    """Return each command's name and the first line of its module, read without importing it."""
    summaries = {}
    for name in sorted(os.listdir(_COMMANDS_FOLDER)):
        if name.endswith(".py") and not name.startswith("_"):
            with open(os.path.join(_COMMANDS_FOLDER, name), encoding="utf-8") as source:
                summaries[name[:-3].replace("_", "-")] = source.readline().strip().strip('"')
    return summaries


def _overview(summaries: dict[str, str]) -> str:
    width = max(map(len, summaries))
    listing = "".join(
        f"{stage}:\n" + "".join(f"  {name:<{width}}  {summaries[name]}\n" for name in names) + "\n"
        for stage, names in STAGES.items()
    )
    return (
        "Usage: levelnet COMMAND [OPTIONS]\n\n"
        "Level networks of gravity, magnetic and depth survey lines, and grid them.\n\n"
        "Example:\n  levelnet run cruises/ -c free_air -o out\n\n"
        f"{listing}"
        "'levelnet COMMAND --help' explains a command. 'levelnet --version' gives the version."
    )


def _collect_garbage_rarely() -> None:
    """Imports make many objects that never die, and scanning them is a fifth of a small job."""
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)


def _print_any_letter() -> None:
    """Send UTF-8 to a file or pipe, not a Windows code page. A console escapes the letters it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keeps_its_own = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if keeps_its_own else "utf-8", errors="backslashreplace")


class _NotPrinted(Exception):
    """Standard output took no more. The argument is the system's error."""


class _Printing:
    """Standard output, written at once, whose faults cannot be taken for those of a file."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            count = self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            raise _NotPrinted(error) from None
        return count


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and return its status: 0, 2 for a fault in the input or options, or else 1."""
    _print_any_letter()
    try:
        with redirect_stdout(cast(TextIO, sys.stdout and _Printing(sys.stdout))):
            return _run(arguments)
    except _NotPrinted as stop:
        # What is still buffered would fail once more when Python ends.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        (error,) = stop.args
        # A reader such as head has all that it wants. Windows calls its closed pipe an invalid argument.
        if error.errno in (errno.EPIPE, errno.EINVAL):
            return 1
        print(
            f"Error: could not write to standard output ({error.strerror}). Send it elsewhere.",
            file=sys.stderr,
        )
        return 2


def _run(arguments: list[str] | None) -> int:
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    summaries = command_summaries()
    if name in ("--help", "-h"):
        print(_overview(summaries))
        return 0
    if name == "--version":
        from levelnet_grid.base.version import __version__

        print(f"levelnet {__version__}")
        return 0
    if name not in summaries:
        from levelnet_grid.base.errors import suggestion

        print(f"Error: there is no command '{name}'. {suggestion(name, summaries)}", file=sys.stderr)
        return 2
    # levelnet runs its own threads. Those of the linear algebra library would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        _collect_garbage_rarely()
    from levelnet_cli.invocation import invoke

    module = importlib.import_module(f"levelnet_cli.commands.{name.replace('-', '_')}")
    if arguments is None and name in _NEED_KERNELS and not {"-h", "--help"} & set(rest):
        from levelnet_cli import rehearsal
        from levelnet_grid.base.compiling import on_first_compile, start_compiler

        if name != "level":
            on_first_compile.append(rehearsal.start)
        # The threads that read must not wait long for the one that imports.
        sys.setswitchinterval(0.0005)
        start_compiler()
    return invoke(name, module.command, rest)
