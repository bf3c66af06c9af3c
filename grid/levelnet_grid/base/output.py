"""Outputs that are written whole or not at all, and never over an input."""

import os
import re
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from levelnet_grid.base.errors import InputError

_PREFIX = ".levelnet-partial-"
_ABANDONED_AFTER_SECONDS = 86400
_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within this block, refuse to replace any file passed to :func:`note_inputs`."""
    outer = _inputs.get()
    token = _inputs.set(set() if outer is None else outer)
    try:
        yield
    finally:
        _inputs.reset(token)


def note_inputs(paths: Iterable[str | Path]) -> None:
    """Mark files as inputs of the running command or recipe."""
    guarded = _inputs.get()
    if guarded is not None:
        guarded.update(Path(path).resolve() for path in paths)


def safe_name(name: str) -> str:
    """Turn a name from the data into a file name that stays in its folder."""
    return re.sub(r"[^\w.+-]+", "_", name).strip(".")[:120] or "_"


@contextmanager
def staged_folder(folder: str | Path) -> Iterator[Path]:
    """Yield an empty folder whose files move into ``folder`` once the block has ended well."""
    target = Path(folder)
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file, and a folder is needed there. Choose another output.")
    created = [path for path in (target, *target.parents) if not path.exists()]
    scratch = None
    try:
        target.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(target)
        scratch = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=target))
        yield scratch
        _publish(scratch, target)
        created = []
    except OSError as error:
        place = f"{error.filename}: " if error.filename and _PREFIX not in str(error.filename) else ""
        raise InputError(
            f"Could not write into {target} ({place}{error.strerror or error}). Earlier outputs are "
            "unchanged. Check the free space and permissions, or choose another output."
        ) from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def staged_file(path: str | Path) -> Iterator[Path]:
    """Yield a path to write. That file, and any written beside it, then move to ``path``'s folder."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder, and a file name is needed. Choose another output.")
    with staged_folder(target.parent) as scratch:
        yield scratch / target.name


def _remove_abandoned(folder: Path) -> None:
    """Clear away what a killed run left."""
    for stale in folder.glob(_PREFIX + "*"):
        with suppress(OSError):
            if time.time() - stale.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(stale)


def _publish(scratch: Path, target: Path) -> None:
    moves = [(file, target / file.relative_to(scratch)) for file in scratch.rglob("*") if file.is_file()]
    for _, final in moves:
        if final.resolve() in (_inputs.get() or ()):
            raise InputError(f"{final} is one of the inputs, which are never changed. Choose another output.")
        if final.is_dir():
            raise InputError(
                f"{final} is a folder, and an output has that name. Move it, or write elsewhere."
            )
    for _, final in moves:
        final.parent.mkdir(parents=True, exist_ok=True)
    with _uninterrupted():
        for file, final in moves:
            os.replace(file, final)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination, so that a set of outputs is never half old and half new."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    previous = {
        number: signal.signal(number, lambda received, _: held.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        for received in held:
            signal.raise_signal(received)
