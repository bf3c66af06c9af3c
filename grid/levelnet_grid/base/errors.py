"""The error for bad input, the warning for a doubtful result, and notices of chosen defaults."""

import difflib
import logging
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from itertools import groupby
from pathlib import PurePath
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
_quiet = ContextVar("quiet", default=False)
_noted: ContextVar[set[str] | None] = ContextVar("noted", default=None)
log = logging.getLogger("levelnet")


def _admit(record: logging.LogRecord) -> bool:
    """Pass a notice unless work is quiet, as text that any handler can write."""
    record.msg, record.args = as_text(record.getMessage()), None
    return not _quiet.get() and not _hold(False, record.msg, "", "")


log.addFilter(_admit)


class InputError(ValueError):
    """A fault in the input or the options. The message names the place and the remedy."""


class LevelnetWarning(UserWarning):
    """A result was produced, and there is something the user should know before trusting it."""


def as_text(text: str) -> str:
    """Return text fit to store. Bytes of a file's name that are not UTF-8 are read as Windows-1252."""
    return re.sub("[\udc80-\udcff]+", lambda run: os.fsencode(run[0]).decode("cp1252", "replace"), text)


class Remark(NamedTuple):
    """A warning or notice that is held back, to be given together with others like it."""

    warning: bool
    like: str
    subject: str
    message: str


_held: ContextVar[list[Remark] | None] = ContextVar("held", default=None)
_file: ContextVar[PurePath | None] = ContextVar("file", default=None)


def warn(message: str, *, like: str = "", subject: str = "") -> None:
    """Issue a :class:`LevelnetWarning`.

    Within :func:`gathering_remarks`, those with the same ``like`` become one, which lists their subjects.
    """
    if _quiet.get():
        return
    if _hold(True, message, like, subject):
        return
    message = as_text(message)
    if (noted := _noted.get()) is not None:
        noted.add(message)
    warnings.warn(message, LevelnetWarning, stacklevel=3)


def notice(message: str, *, like: str = "", subject: str = "") -> None:
    """Tell the user what was done. Notices are gathered as warnings are."""
    if not _quiet.get() and not _hold(False, message, like, subject):
        log.info("%s", message)


def speaking_of(path: PurePath) -> AbstractContextManager[object]:
    """Return a block whose remarks are of one file. Those that differ only in file and numbers are alike."""
    return setting(_file, path)


def _hold(warning: bool, message: str, like: str, subject: str) -> bool:
    """Keep a remark back if it can be gathered, and tell whether it was."""
    held, path = _held.get(), _file.get()
    if not like and path is not None:
        like, subject = message, as_text(path.name)
        for name in (str(path), path.name):
            like = like.replace(name, "").replace(as_text(name), "")
        like = re.sub(rf"'[^']*\d[^']*'|\b{re.escape(path.stem)}\b|(?<![\w:])-?\d[\d,.:-]*", "", like)
    if like and held is not None:
        held.append(Remark(warning, like, subject, message))
    return bool(like) and held is not None


def holding_remarks() -> AbstractContextManager[list[Remark]]:
    """Return a block that lists the remarks which can be gathered, and gives none of them."""
    return setting(_held, [])


@contextmanager
def gathering_remarks() -> Iterator[list[Remark]]:
    """Give like remarks as one when the outermost such block ends, in an order that threads cannot change."""
    if (outer := _held.get()) is not None:
        yield outer
        return
    with holding_remarks() as held:
        yield held
    for _, group in groupby(sorted(set(held)), lambda remark: (remark.warning, remark.like)):
        first, *others = group
        subjects = list(dict.fromkeys(other.subject for other in others))
        more = f" Likewise: {some_of(subjects, '; ')}." if others else ""
        (warn if first.warning else notice)(first.message + more)


def some_of(names: Sequence[str], separator: str = ", ", most: int = 5) -> str:
    """Return the first few names, and the number of the rest."""
    return separator.join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


@contextmanager
def setting(variable: ContextVar[Any], value: T) -> Iterator[T]:
    """Give a context variable a value within a block, and yield that value."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def noting_warnings() -> AbstractContextManager[object]:
    """Return a block that keeps the warnings of a command or recipe, so that its report can repeat them."""
    return setting(_noted, set() if (outer := _noted.get()) is None else outer)


def noted_warnings() -> list[str]:
    """Return the warnings so far, in an order that threads cannot change."""
    return sorted(_noted.get() or ())


#: Options that also go by a name in the manual's own words. Both names work, and the first is the one stored.
PLAINER_NAMES = {"min_intersections": "min_crossings", "near_misses": "neighbours"}


def flag(option: str) -> str:
    """Return an option as the command line spells it."""
    return "--" + PLAINER_NAMES.get(option, option).replace("_", "-")


def chose(option: str, value: object, reason: str) -> None:
    """Tell the user of a default taken from the data, in a form that can be pinned."""
    log.info("Chose %s %s (%s).", flag(option), value, reason)


def suggestion(name: str, choices: Iterable[str]) -> str:
    """Return a sentence offering the nearest choice, then a list of the choices."""
    known = list(choices)
    folded = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(name.lower(), folded, n=1)
    offer = f"Did you mean '{folded[nearest[0]]}'? " if nearest else ""
    if not known:
        return "There are none to choose from."
    shown = ", ".join(known[:30]) + (f" and {len(known) - 30} more" if len(known) > 30 else "")
    return f"{offer}Choose from: {shown}."


def counted(count: int, noun: str) -> str:
    """Return '1 line' or '1,200 lines'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quietly() -> AbstractContextManager[object]:
    """Return a block that holds back notices and warnings, for work whose result the user never sees."""
    return setting(_quiet, True)
