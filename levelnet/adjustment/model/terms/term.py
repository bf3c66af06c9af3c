"""What a term says of itself: what it needs, what its prior is, and how it is applied."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Literal, TypeAlias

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
class Prior:
    """Where ``auto`` starts from, and what evidence it takes for the term's variance."""

    #: Of the unknowns. By default zero.
    values: Floats | None = None
    #: Common to all surveys. By default a tenth of that of the misties.
    variance: float | None = None
    #: The variance is never estimated as more than this.
    highest: float = math.inf
    #: Factors on the variance, for each survey and, if they are to have their own, for each unknown.
    by_survey: Floats | None = None
    by_unknown: Floats | None = None
    #: The least degrees of freedom that the common variance counts for beside a survey's own.
    likeness: float = 0.0
    #: Whether the term is dropped if it explains nothing.
    optional: bool = False
    #: Degrees of freedom that the data must supply before its variance can stay above zero.
    scepticism: float = 0.0
    #: Whether neighbouring lines are compared with it. If not, they are corrected as the ties alone say.
    in_field: bool = False
    #: Whether they may also say how large it is. A term that can mimic a smooth field leaves that to ties.
    sized_by_field: bool = False
    #: For a spline that they may size, the metres between its knots.
    knots: float | None = None
    #: Whether a line that strays from all its neighbours gets a copy of the term, with a variance apart.
    for_strays: bool = False
    #: Whether it counts in the mean correction, which is the datum where nothing else gives one.
    in_datum: bool = True
    #: Whether geology could look like it. None alternates with the direction of travel.
    like_geology: bool = True


@dataclass(frozen=True, eq=False)
class Term:
    """A family of unknowns, of which each site has ``slots``. Unknown ``k`` takes slot ``k % slots``."""

    #: Only for display.
    name: str
    #: The survey that each unknown belongs to.
    survey: Ints
    slots: int
    entries: Callable[[Placed], Sequence[Entry]]
    prior: Prior = field(default_factory=Prior)
    #: Set for the plain constants, which carry the datum.
    constant_of: Literal["line", "survey"] | None = None
    #: Whether it has one unknown for each line.
    for_each_line: bool = False
    #: Turns the solved unknowns into those that the correction is made with.
    applied: Callable[[Floats], Floats] = lambda unknowns: unknowns
    #: Turns the applied unknowns into a figure for each survey, which is reported under the term's name.
    figure: Callable[[Floats], Floats] | None = None
    #: Set if the figure is a displacement. The line data are then read again that far away.
    moves: Move | None = None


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
