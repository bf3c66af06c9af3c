"""What steps return, what a later step may take from it, and how each kind is saved."""

from dataclasses import is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_type_hints

from levelnet.adjustment.results.outcomes import Adjustment, Levelling
from levelnet.adjustment.revising.stored import LEVELLED_FILE
from levelnet.crossings.files import write_crossings
from levelnet.crossings.table import Crossings
from levelnet.formats.writing import format_for, write
from levelnet.report.folder import RESULT_FILES
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.output import staged_file
from levelnet_grid.files.writing import write_grid, writer_for

#: The kinds of data that pass from step to step.
KINDS: dict[type, str] = {Tracks: "tracks", Grid: "grid", Crossings: "crossings", Adjustment: "adjustment"}


def kind_of(annotation: Any) -> type | None:
    """Return the kind of data that a type is, if it is one."""
    return next(
        (kind for kind in KINDS if isinstance(annotation, type) and issubclass(annotation, kind)), None
    )


def parts_of_result(returned: Any) -> dict[str, type]:
    """Return the attributes of a result that are themselves data, the main one of each kind first."""
    if not is_dataclass(returned) or returned in (Tracks, Crossings):
        return {}
    hints = get_type_hints(returned)
    for name, member in vars(returned).items():
        if isinstance(member, cached_property):
            hints[name] = member.func.__annotations__.get("return")
    return {name: kind for name, hint in hints.items() if name[0] != "_" and (kind := kind_of(hint))}


def check_saving(returned: Any, path: Path) -> None:
    """Refuse a file name that does not suit a result, before there is one."""
    if returned is Tracks:
        format_for(path)
    elif returned is Grid:
        writer_for(path)
    elif returned is type(None):
        raise InputError("this step returns nothing to save. Remove 'save'.")
    elif hasattr(returned, "check_path"):
        returned.check_path(path)
    elif kind_of(returned) is None and path.suffix.lower() != ".txt":
        parts = ", ".join(parts_of_result(returned))
        by_part = f", or save its parts ({parts}) as in save = {{ part = 'file' }}" if parts else ""
        raise InputError(f"this result is saved as text, so end '{path.name}' with .txt{by_part}.")


def files_within(returned: Any) -> list[str]:
    """Return the files that saving a result always puts into its folder, if it is saved as one."""
    if kind_of(returned) is not Adjustment:
        return []
    return [*RESULT_FILES, *([LEVELLED_FILE] if issubclass(returned, Levelling) else [])]


def save(result: Any, returned: Any, path: Path) -> None:
    """Write data and pictures as the file's ending says, and the rest as text."""
    if returned is Tracks:
        write(result, path)
    elif returned is Grid:
        write_grid(result, path)
    elif returned is Crossings:
        write_crossings(result, path)
    elif hasattr(returned, "check_path"):
        result.save(path)
    else:
        with staged_file(path) as staged:
            staged.write_text(f"{result}\n", encoding="utf-8")
