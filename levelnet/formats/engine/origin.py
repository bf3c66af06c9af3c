"""Where a text file's records stand in it, so that the file can be handed back with little changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from levelnet_grid.base.arrays import Ints

if TYPE_CHECKING:
    from levelnet.formats.engine.fixed.layout import Layout
    from levelnet.formats.engine.text.dialect import Dialect


@dataclass(frozen=True, eq=False)
class Origin:
    #: Returns the line of each record, counted from 1.
    lines: Callable[[], Ints]
    #: A name for every field.
    names: Sequence[str]
    #: How the fields are set apart, or else the columns in which they stand.
    form: "Dialect | Layout"
    decimal: str = "."
