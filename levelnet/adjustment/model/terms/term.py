"""What a term says of itself: what it needs, what its prior is, and how it is applied."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Literal, Self, TypeAlias

import numpy as np

from levelnet.adjustment.model.layout import Layout, Placed
from levelnet.adjustment.observations.ties import Quantity, Ties
from levelnet_grid.base.arrays import Array, Floats, Ints

#: For each site, one unknown of the term and what it is multiplied by.
Entry: TypeAlias = tuple[Ints, Floats | float]


class Move(Enum):
    """A way in which a survey's readings can be out of place."""

    LAG = "seconds along the track, or metres where there are no times"
    EAST = "metres east"
    NORTH = "metres north"


@dataclass(frozen=True, eq=False)
class Term:
    """A family of unknowns, of which each site has ``slots``. Unknown ``k`` takes slot ``k % slots``."""

    #: Only for display.
    name: str
    #: The survey that each unknown belongs to.
    survey: Ints
    slots: int
    entries: Callable[[Placed], Sequence[Entry]]
    #: The line that each unknown mostly acts on, if it is not for a whole survey or flight.
    line: Ints | None = None
    #: Whether ``auto`` takes it to be zero until the data show otherwise.
    needs_evidence: bool = False
    #: Whether neighbouring lines are compared with it. If not, they are corrected as the ties alone say.
    in_field: bool = False
    #: Whether it changes so slowly that neighbouring lines have it in common.
    slow: bool = False
    #: For a spline, the metres between its knots.
    knots: float | None = None
    #: Set for the plain constants, which carry the datum.
    constant_of: Literal["line", "flight", "survey"] | None = None
    #: How much of it goes into the correction. The rest is fitted, and left in the data.
    portion: float = 1.0
    #: Turns the solved unknowns into those that the correction is made with.
    applied: Callable[[Floats], Floats] = lambda unknowns: unknowns
    #: Turns the applied unknowns into a figure for each survey, which is reported under the term's name.
    figure: Callable[[Floats], Floats] | None = None
    #: Set if the figure is a displacement. The line data are then read again that far away.
    moves: Move | None = None

    def without(self, surveys: Sequence[int]) -> Self:
        """Return the term with no effect on some surveys."""

        def entries(placed: Placed) -> list[Entry]:
            kept = ~np.isin(placed.survey, surveys)
            return [(unknown, factor * kept) for unknown, factor in self.entries(placed)]

        return replace(self, entries=entries)


@dataclass(frozen=True, eq=False)
class ExtraTerm:
    """A choice of the option ``terms``."""

    name: str
    #: Given the layout, the ties in use, and each of ``line_channels`` with its value on every line.
    build: Callable[[Layout, Ties, Mapping[str, Array]], Iterable[Term]]
    #: What its sites must carry.
    quantities: Sequence[Quantity] = ()
    #: Channels of numbers or text that have one value on a line, which is read from its first row.
    line_channels: Sequence[str] = ()
    #: Whether it makes ``auto``'s own harmonics of each line's heading needless.
    covers_heading: bool = False
    #: The decimals to show, for any figure whose size is no guide to them.
    decimals: Mapping[str, int] = field(default_factory=dict)
