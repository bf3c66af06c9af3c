"""Read the table of edits, and check each row alone. ``docs/edits.md`` describes the columns."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from levelnet.editing.listings import Listing, ListingLike
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, suggestion
from levelnet_grid.base.provenance import Source

#: The ways to give a place on a track. An end of a stretch puts ``start_`` or ``end_`` before each.
WAYS = (("time",), ("distance",), ("lon", "lat"), ("x", "y"))
_POINT = ("time", "lon", "lat", "x", "y")
_STRETCH = tuple(f"{end}_{name}" for way in WAYS for end in ("start", "end") for name in way)
_ALWAYS = ("action", "survey", "line", "channel")
#: The further columns that each action may fill.
ACTIONS = {
    "leave-out": _POINT,
    "fix": _POINT,
    "weight": ("value", *_POINT),
    "cut": (*_POINT, *_STRETCH),
    "reject": ("survey_b", "line_b", *_POINT),
    "shift": ("value", *_POINT, *_STRETCH),
    "scale": ("value", *_POINT, *_STRETCH),
    "lag": ("value", *_POINT, *_STRETCH),
}
COLUMNS = tuple(dict.fromkeys([*_ALWAYS, "reason", *(name for own in ACTIONS.values() for name in own)]))
#: As ``crossings.csv`` and the other small tables head them.
_OTHER_NAMES = {"survey_a": "survey", "line_a": "line", "start": "start_time", "end": "end_time"}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)?")


@dataclass(frozen=True)
class EditRow:
    """One edit, as the text of the cells that it fills."""

    cells: Mapping[str, str]
    #: Its file and line, for messages.
    place: str

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def action(self) -> str:
        return self["action"]

    @property
    def meaning(self) -> dict[str, str]:
        """The cells that decide what it does."""
        return {name: text for name, text in self.cells.items() if name in COLUMNS and name != "reason"}

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def quantity(self, column: str) -> tuple[float, str]:
        """Return a cell's number, and any unit after it."""
        found = _QUANTITY.fullmatch(self[column].replace("\N{MINUS SIGN}", "-"))
        if not found or not math.isfinite(float(found[1])):
            raise self.fault(f"{column} '{self[column]}' is not a number. Write it as in 2.5.")
        return float(found[1]), found[2] or ""

    def number(self, column: str) -> float:
        value, unit = self.quantity(column)
        if unit:
            raise self.fault(f"{column} '{self[column]}' must be a plain number. Remove '{unit}'.")
        return value

    def seconds(self, column: str) -> float:
        """Return a time as seconds from 1970."""
        return float(Listing("", [dict(self.cells)], [self.place]).times(column)[0])

    def way(self, prefix: str = "") -> tuple[str, ...]:
        """Return the one of ``WAYS`` in which a place is given, or nothing."""
        given = [way for way in WAYS if any(self[prefix + name] for name in way)]
        if len(given) > 1:
            one, other = (prefix + way[0] for way in given[:2])
            raise self.fault(f"{one} and {other} both give the same place. Keep one of them.")
        for name in given[0] if given else ():
            if not self[prefix + name]:
                raise self.fault(f"the position has no {prefix + name}. Fill it in.")
        return given[0] if given else ()

    def checked(self) -> Self:
        """Return the row with its action spelt as here, or refuse cells that do not go with it."""
        action = re.sub(r"[\s_]+", "-", self.action.lower())
        if action not in ACTIONS:
            raise self.fault(f"there is no action '{self.action}'. {suggestion(action, ACTIONS)}")
        for name in self.meaning:
            if name not in (*_ALWAYS, *ACTIONS[action]):
                takers = " or ".join(other for other, own in ACTIONS.items() if name in own)
                raise self.fault(f"'{action}' takes no {name}. Empty that cell, or choose {takers}.")
        if "value" in ACTIONS[action] and not self["value"]:
            raise self.fault(f"'{action}' needs a value. Fill in the column 'value'.")
        if action in ("weight", "scale"):
            value = self.number("value")
            if action == "weight" and not 1e-6 <= value <= 1e6:
                raise self.fault("a weight is from 1e-06 to 1e+06. For none at all, choose leave-out.")
            if not value:
                raise self.fault("a scale of 0 would erase the data. The value is the factor, as in 1.02.")
        point, start, end = self.way(), self.way("start_"), self.way("end_")
        if start and end and start != end:
            raise self.fault(f"start_{start[0]} and end_{end[0]} do not go together. Give both ends one way.")
        if action == "cut" and not (start and end):
            raise self.fault(
                "'cut' needs both ends of its stretch, as times, distances or positions. For a whole line or "
                "survey, choose leave-out."
            )
        if not (self["survey"] or self["line"] or (action == "reject" and point)):
            raise self.fault("the row names no survey and no line. Name one, or write * for every survey.")
        return replace(self, cells={**self.cells, "action": action})


def read_edits(given: ListingLike, near: Tracks) -> tuple[list[EditRow], tuple[Source, ...]]:
    """Return the rows of a table, and its file. A table with a header alone holds no edits."""
    known = [*COLUMNS[1:], *_OTHER_NAMES]
    listing = Listing.of(given, "edits", "action", optional=known, near=near, may_be_empty=True)
    columns = {name: _cells(listing, name) for name in listing.columns}
    for other, name in _OTHER_NAMES.items():
        for place, *cells in zip(listing.places, columns.get(other, ()), columns.get(name, ()), strict=False):
            if all(cells):
                raise InputError(f"{place}: {other} and {name} mean the same. Fill in only one of them.")
    rows = [
        {_OTHER_NAMES.get(name, name): cells[index] for name, cells in columns.items() if cells[index]}
        for index in range(len(listing.rows))
    ]
    return [EditRow(*row).checked() for row in zip(rows, listing.places, strict=True)], listing.sources


def _cells(listing: Listing, name: str) -> list[str]:
    """Return a column's text, with the unit of its heading on each number that has none."""
    cells = [text.strip() for text in listing.texts(name)]
    if listing.table is None or not name.endswith(("value", "distance")):
        return cells
    unit = listing.table.unit(name)
    return [text + unit * text[-1:].isdigit() for text in cells]
