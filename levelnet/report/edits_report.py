"""The edits behind a result, as the reports list them."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from levelnet.adjustment.revising.edits.effects import recorded_edits
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.tables import one_line


class Listed(NamedTuple):
    action: str
    #: The other cells that it fills.
    cells: str
    touched: str
    reason: str


def listed_edits(provenance: Provenance) -> list[Listed]:
    """Return each edit in words."""
    listed = []
    for record in recorded_edits(provenance):
        cells = dict(record["row"])
        action, reason = cells.pop("action"), cells.pop("reason", "")
        listed.append(Listed(action, ", ".join(map(" ".join, cells.items())), record["summary"], reason))
    return listed


def edits_section(provenance: Provenance) -> Iterator[str]:
    """Yield the part of the adjustment report that lists the edits, if there are any."""
    rows = [
        textwrap.fill(one_line(text), 100, initial_indent=indent, subsequent_indent=" " * 8)
        for number, edit in enumerate(listed_edits(provenance), 1)
        for indent, text in (
            (f"{number:4d}  ", f"{edit.action}: {edit.cells}"),
            (" " * 6, f"Touched: {edit.touched}"),
            (" " * 6, f"Reason: {edit.reason or 'none given'}"),
        )
    ]
    if rows:
        yield "\n".join(["Edits:", *rows])
