"""Public names that load on first use, so that a command imports only what it runs.

A package lists its public names in ``api.py``, one ``from module import name as name`` each. Type
checkers import that file; at run time it is only read.
"""

import importlib
import os
import re
import sys
from collections.abc import Callable, Iterable
from functools import cache

_EXPORT = re.compile(r"^from (\S+) import \(?\s*(\w+) as \2\b", re.MULTILINE)


def lazy_exports(
    package: str, folders: Iterable[str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Return ``__getattr__`` and ``__dir__`` for a package, from the ``api.py`` in each folder."""

    @cache
    def homes() -> dict[str, str]:
        found = {}
        for folder in folders:
            with open(os.path.join(folder, "api.py"), encoding="utf-8") as source:
                found.update({name: module for module, name in _EXPORT.findall(source.read())})
        return found

    def get(name: str) -> object:
        if name == "__all__":
            return names()
        if name not in homes():
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(homes()[name]), name)
        setattr(sys.modules[package], name, value)
        return value

    def names() -> list[str]:
        return sorted(homes())

    return get, names
