"""Outputs that are written whole or not at all, and never over an input."""

import errno
import filecmp
import gc
import os
import platform
import re
import shutil
import signal
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from levelnet_grid.base.errors import InputError, as_text, setting, some_of, warn
from levelnet_grid.base.names import check_name, is_utf8, reachable

#: A kill, a terminal that was closed, and Ctrl-Break, as far as the system has them.
REQUESTS_TO_END = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
_PREFIX = ".levelnet-partial-"
_LOCKED_WITHIN_SECONDS, _ABANDONED_AFTER_SECONDS = 5, 7 * 86400
#: The provenance as JSON, also within XML; the footer of a text report; the last column of a table.
_OUR_MARK = re.compile(
    rb'version(\W|quot|amp)+[\w.+]+(\W|quot|amp)+inputs|Written by levelnet|,"?format_version"?\n'
)
_MARKED_WITHIN = 1 << 18
_LONGEST_ON_WINDOWS = 259
_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


def guarding_inputs() -> AbstractContextManager[object]:
    """Return a block in which no output may replace a file that was passed to :func:`note_inputs`."""
    return setting(_inputs, set() if (outer := _inputs.get()) is None else outer)


def note_inputs(paths: Iterable[str | Path]) -> None:
    """Mark files as inputs of the running command or recipe."""
    guarded = _inputs.get()
    if guarded is not None:
        guarded.update(Path(os.path.realpath(path)) for path in paths)


def noted_inputs() -> AbstractContextManager[set[Path]]:
    """Return a block that yields the files noted within it, for a worker to report to its client."""
    return setting(_inputs, set[Path]())


@contextmanager
def staged_folder(folder: str | Path) -> Iterator[Path]:
    """Yield an empty folder whose files move into ``folder`` once the block has ended well."""
    with _staged([Path(folder)]) as (scratch,):
        yield scratch


@contextmanager
def staged_results(folder: str | Path) -> Iterator[Path]:
    """Do as :func:`staged_folder` for a job's whole results, and name older ones that stay beside them."""
    with staged_folder(folder) as scratch:
        yield scratch
        written = {final for _, final in _moves(scratch, Path(folder))}
        renewed = {final.parent for final in written if final.exists()}
    others = (path for place in sorted(renewed) for path in sorted(place.glob("*")) if path not in written)
    older = [str(path.relative_to(folder)) for path in others if not _is_input(path) and _is_result(path)]
    if older and not _is_staged(Path(folder)):
        warn(
            f"Older outputs remain in {folder}, and may not match the new ones: {some_of(older, most=8)}. "
            "Delete them, or give each job a folder of its own."
        )


@contextmanager
def staged_files(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield a path to write for each output. All are published or none, whatever their folders."""
    for path in paths:
        check_name(path)
    finals = [path.parent.resolve() / path.name for path in paths]
    if twice := [path for path, final in zip(paths, finals, strict=True) if finals.count(final) > 1]:
        raise InputError(f"Two outputs are both named {twice[0]}. Give each its own file.")
    folders = {final.parent: path.parent for path, final in zip(paths, finals, strict=True)}
    with _staged(list(folders.values())) as scratches:
        staged = dict(zip(folders, scratches, strict=True))
        yield [staged[final.parent] / final.name for final in finals]


def check_within(folder: Path, final: Path) -> None:
    """Refuse an output that a link would lead out of its folder."""
    if not (place := Path(os.path.realpath(final.parent))).is_relative_to(os.path.realpath(folder)):
        raise InputError(
            f"{final} lies outside the output folder, since a link leads to {place}. Remove the link, or "
            "choose another name."
        )


@contextmanager
def _staged(targets: Sequence[Path]) -> Iterator[list[Path]]:
    created: list[Path] = []
    try:
        with ExitStack() as stack:
            scratches = []
            for target in targets:
                check_name(target)
                if target.exists() and not target.is_dir():
                    raise InputError(
                        f"{_shown(target)} is a file, and a folder is needed there. Choose another output."
                    )
                _make_folder(target, created)
                scratches.append(stack.enter_context(scratch_folder(target)))
            yield [stack.enter_context(reachable(scratch)) for scratch in scratches]
            _publish(list(zip(scratches, targets, strict=True)), created)
        created = []
    except UnicodeEncodeError as error:
        if is_utf8(error.object):
            raise
        name = as_text(next(word for word in re.split(r"[\s/:]", error.object) if not is_utf8(word)))
        raise InputError(f"{name}: the name must be UTF-8 for this format. Choose another.") from None
    except OSError as error:
        place = f"{error.filename}: " if error.filename and _PREFIX not in str(error.filename) else ""
        # Windows says of a path that is too long only that it was not found.
        too_long = error.errno == errno.ENAMETOOLONG or (
            os.name == "nt"
            and error.errno in (errno.ENOENT, errno.EINVAL)
            and len(os.path.abspath(error.filename or "")) > _LONGEST_ON_WINDOWS
        )
        remedy = "Use a shorter name" if too_long else "Check the free space and permissions"
        raise InputError(
            f"Could not write into {' and '.join(map(_shown, targets))} ({place}{error.strerror or error}). "
            f"Earlier outputs are unchanged. {remedy}, or choose another output."
        ) from error
    finally:
        for path in reversed(created):
            with suppress(OSError):
                path.rmdir()


def _make_folder(folder: Path, created: list[Path]) -> None:
    created += [path for path in (*reversed(folder.parents), folder) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def staged_file(path: str | Path) -> Iterator[Path]:
    """Yield a path to write. That file, and any written beside it, then move to ``path``'s folder."""
    target = Path(path)
    if os.path.isdir(target):
        raise InputError(f"{_shown(target)} is a folder, and a file name is needed. Choose another output.")
    with staged_files([target]) as (staged,):
        yield staged


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a new hidden folder, and remove it afterwards. Any that a killed run left go first."""
    prefix = f"{_PREFIX}{zlib.crc32(platform.node().encode()):08x}-"
    _remove_abandoned(parent, prefix)
    scratch = None
    try:
        with _uninterrupted():
            # On Windows a file keeps the rights of the folder that it was made in, so that is not private.
            (fresh := parent / f"{prefix}{os.urandom(4).hex()}").mkdir(0o700 if os.name == "posix" else 0o777)
            scratch = fresh
        with _claimed(scratch):
            yield scratch
    finally:
        if scratch is not None:
            with _uninterrupted():
                shutil.rmtree(scratch, ignore_errors=True)
                if scratch.exists():
                    # Windows keeps a file that is mapped, and an array that is garbage may still map one.
                    gc.collect()
                    shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _claimed(folder: Path) -> Iterator[bool | None]:
    """Lock a folder, until the process dies at the latest. Yield False if it is taken, None without locks."""
    handle, held = None, None
    try:
        import fcntl

        fcntl.flock(handle := os.open(folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        held = True
    except BlockingIOError:
        held = False
    except (ImportError, OSError):
        pass
    try:
        yield held
    finally:
        if handle is not None:
            os.close(handle)


def _remove_abandoned(folder: Path, own_prefix: str) -> None:
    """Clear away what a killed run left. Only this machine's locks can be trusted to tell."""
    for stale in folder.glob(_PREFIX + "*"):
        with suppress(OSError):
            age = time.time() - stale.stat().st_mtime
            # A folder that has only just been made may not be locked yet.
            if age > _LOCKED_WITHIN_SECONDS:
                with _claimed(stale) as free:
                    dead = free and stale.name.startswith(own_prefix)
                    if dead or (free is not False and age > _ABANDONED_AFTER_SECONDS):
                        shutil.rmtree(stale)


def _moves(scratch: Path, target: Path) -> list[tuple[Path, Path]]:
    files = sorted(file for file in scratch.rglob("*") if file.is_file())
    return [(file, target / file.relative_to(scratch)) for file in files]


def _is_input(path: Path) -> bool:
    return Path(os.path.realpath(path)) in (_inputs.get() or ())


def _is_staged(path: Path) -> bool:
    """Tell whether a path is itself among the outputs that a larger job has yet to publish."""
    return any(part.startswith(_PREFIX) for part in path.parts)


def _shown(path: Path) -> str:
    return str(Path(*(part for part in path.parts if not part.startswith(_PREFIX))))


def _is_result(path: Path) -> bool:
    """Tell whether levelnet wrote a file, by the record of its making that lies near one end."""
    with suppress(OSError):
        if path.is_file() and path.suffix != ".toml":
            with path.open("rb") as file:
                head = file.read(_MARKED_WITHIN)
                file.seek(max(path.stat().st_size - _MARKED_WITHIN, 0))
                return bool(_OUR_MARK.search(head + file.read()))
    return False


def _publish(folders: Sequence[tuple[Path, Path]], created: list[Path]) -> None:
    """Move the files of each scratch folder into its target: all of them or, on a failure, none."""
    moves: list[_Move] = []
    for scratch, target in folders:
        for file, final in _moves(scratch, target):
            check_within(target, final)
            if _is_input(final):
                raise InputError(
                    f"{final} is one of the inputs, which are never changed. Choose another output."
                )
            if final.is_dir():
                raise InputError(
                    f"{_shown(final)} is a folder, and an output has that name. Move it, or write elsewhere."
                )
            if _is_staged(final) and final.exists() and not filecmp.cmp(file, final, shallow=False):
                raise InputError(f"Two outputs are both named {_shown(final)}. Give each its own name.")
            spare = scratch / f"{_PREFIX}{len(moves)}" if os.path.lexists(final) else None
            moves.append(_Move(file, final, spare))
    # A new name is the likeliest to find no room on the disk, and the easiest to take back.
    moves.sort(key=lambda move: move.spare is not None)
    for move in moves:
        _make_folder(move.final.parent, created)
    with _uninterrupted():
        for done, move in enumerate(moves):
            try:
                move.make()
            except OSError as error:
                stuck = [str(own.final) for own in reversed(moves[: done + 1]) if not own.undo()]
                raise InputError(_failure(move, error, stuck)) from error


@dataclass
class _Move:
    """One file on its way into place, and where the older one of that name waits until all have arrived."""

    file: Path
    final: Path
    spare: Path | None
    #: Whether the older file has left its place, or a new name has appeared.
    begun: bool = False

    def make(self) -> None:
        if self.spare is not None and not _linked(self.final, self.spare):
            os.replace(self.final, self.spare)
            self.begun = True
        os.replace(self.file, self.final)
        self.begun = True

    def undo(self) -> bool:
        """Put back what was there, and tell whether that could be done."""
        try:
            if self.begun and self.spare is None:
                self.final.unlink()
            elif self.begun and self.spare is not None:
                os.replace(self.spare, self.final)
        except OSError:
            if self.spare is not None:
                with suppress(OSError):
                    os.replace(self.spare, self.final.with_name(f"{self.final.name}.earlier"))
            return False
        return True


def _linked(file: Path, second: Path) -> bool:
    """Give a file a second name if possible, so that it can keep its first until it is replaced."""
    # On Windows the second name of a file that is held open could not be deleted again.
    if os.name == "posix":
        with suppress(OSError, NotImplementedError):
            os.link(file, second, follow_symlinks=False)
            return True
    return False


def _failure(move: _Move, error: OSError, stuck: Sequence[str]) -> str:
    state = "Earlier outputs are unchanged"
    if stuck:
        state += f", but for {', '.join(stuck)}, which could not be put back (look for *.earlier)"
    held = move.spare is not None and error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY)
    remedy = "Close any program that has it open" if held else "Check the free space and permissions"
    return (
        f"Could not {'replace' if move.spare else 'write'} {_shown(move.final)} ({error.strerror or error}). "
        f"{state}. {remedy}, or choose another output."
    )


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination, so that a set of outputs is never half old and half new."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    previous = {
        number: signal.signal(number, lambda received, _: held.append(received))
        for number in (signal.SIGINT, *REQUESTS_TO_END)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        for received in held:
            signal.raise_signal(received)
