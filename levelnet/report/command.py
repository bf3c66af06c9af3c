"""The command that is running, so that its report can say what to run next."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar

from levelnet_grid.base.errors import as_text, setting

EDITS_FILE = "edits.csv"
_typed: ContextVar[Sequence[str]] = ContextVar("typed", default=())
_REPLACED = ("--edits", "--output", "-o")


def noting_command(words: Sequence[str]) -> AbstractContextManager[object]:
    """Return a block in which reports know the command's name and arguments."""
    return setting(_typed, tuple(words))


def next_command(*, of_recipe: bool) -> tuple[str, str] | None:
    """Return the command with the page's edits, as the text before and after the name of its output folder.

    The page fills in that name, so that a report does not depend on where it was written.
    None means that no command which levels is running.
    """
    words = list(_typed.get())
    if not words or words[0] not in ("run", "level"):
        return None
    end = words.index("--") if "--" in words else len(words)
    kept, rest = [], iter(words[:end])
    for word in rest:
        if word in _REPLACED:
            next(rest, None)
        elif not word.startswith(("--edits=", "--output=", "-o")):
            kept.append(word)
    edits = [] if of_recipe else ["--edits", EDITS_FILE]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return as_text(join(["levelnet", *kept, *edits, "-o"])), as_text(join(words[end:]))
