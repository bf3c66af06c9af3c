"""What a cause says of itself, and a fault: one cause in one survey."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from levelnet.adjustment.causes.readings import Readings
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Rows
from levelnet.adjustment.model.terms.term import Move
from levelnet.adjustment.observations.ties import Quantity, Ties
from levelnet_grid.base.arrays import Floats


@dataclass(frozen=True)
class Finding:
    """A reason why one survey disagrees with the others, or with itself.

    Attributes
    ----------
    cause
        'lag', 'position', 'heading', 'eotvos', 'scale', 'tare', 'height', 'sign', 'unit', 'filtering' or
        'navigation'.
    estimate, standard_error, unit
        How large it is. A lag is positive when readings trail their positions.
    applied
        Whether the correction undoes it.
    share
        How much of the survey's mean squared mistie it explains; NaN if that is not known.
    sentence
        All that in words, and what to do.
    """

    survey: str
    cause: str
    estimate: float
    standard_error: float
    unit: str
    applied: bool
    share: float
    sentence: str

    @property
    def needs_action(self) -> bool:
        """Whether it is an error that is still in the data."""
        return not self.applied and self.cause != "height"


@dataclass(frozen=True, eq=False)
class Fault:
    """A cause in one survey, with a figure for each of its unknowns."""

    cause: "Cause"
    survey: str
    figures: Floats
    #: Metres along the survey's track, for a fault that has a place.
    place: float = np.nan
    covariance: Floats = field(default_factory=lambda: np.full((1, 1), np.nan))
    share: float = np.nan
    #: Whether the evidence for it is clear. One that the user asked for is undone in any case.
    clear: bool = False
    #: The guess that it began as, for a cause that needs one.
    guess: "Fault | None" = None

    @property
    def size(self) -> tuple[float, float]:
        """The one figure, or the length of two as a vector, and its standard error."""
        length = float(np.linalg.norm(self.figures))
        way = self.figures / length if length else np.ones(len(self.figures))
        size = float(self.figures[0]) if len(self.figures) == 1 else length
        return size, float(np.sqrt(way @ self.covariance @ way))

    @property
    def chi_squared(self) -> float:
        """The squared distance of the figures from zero, in standard errors."""
        return float(self.figures @ np.linalg.pinv(self.covariance) @ self.figures)


class Cause:
    """A fault of a whole survey's readings, with one or two unknowns. A subclass overrides what it needs."""

    name: str
    #: The name of each unknown among a survey's figures.
    figures: tuple[str, ...]
    #: If the readings stay as they are and their positions move, the way for each unknown.
    moves: tuple[Move, ...] = ()
    #: What ``at_ties`` needs at the crossings.
    quantities: Sequence[Quantity] = ()
    #: Whether it moves readings along the track, which neighbours see only if they run another way.
    slides = False
    #: Whether it is tried only at its own guesses.
    needs_guess = False

    def unsuited(self, problem: Problem) -> str | None:
        """Return what the data lack, if they cannot have this fault."""
        return None

    def prepared(self, problem: Problem) -> Problem:
        """Return the problem with anything more that ``at_ties`` needs."""
        return problem

    def slopes(self, readings: Readings, context: "Context") -> Sequence[Floats]:
        """Return the change in each reading for a unit of each unknown; none if only ties can tell."""
        return ()

    def at_ties(self, ties: Ties) -> Sequence[Floats]:
        """Return the same for either side of each tie, if there are no ``slopes``."""
        return ()

    def undone(self, readings: Readings, faults: Sequence[Fault], context: "Context") -> Floats:
        """Return the values without the faults. By default the change is linear in the figures."""
        figures = by_reading(readings, faults)
        slopes = self.slopes(readings, context)
        return readings.values + sum(own * slope for own, slope in zip(figures.T, slopes, strict=False))

    def guesses(self, problem: Problem, data: Rows) -> list[Fault]:
        """Return faults to start from that the slopes alone would not lead to."""
        return []

    def plausible(self, fault: Fault, problem: Problem) -> bool:
        """Tell whether the figures are ones that this cause could have."""
        return True

    def reported(self, figures: Floats) -> Floats:
        """Return the unknowns as they are shown among a survey's figures."""
        return figures

    def described(self, fault: Fault, problem: Problem) -> tuple[float, float, str, str]:
        """Return the estimate, its standard error, its unit, and the fault in words."""
        raise NotImplementedError


@dataclass(frozen=True)
class Context:
    """The little that a cause may know of the whole job while it works on some of the rows."""

    channel: str
    unit: str


def by_reading(readings: Readings, faults: Sequence[Fault]) -> Floats:
    """Return each reading's figures, from at most one fault for each survey."""
    names, found = readings.tracks.survey.names, {fault.survey: fault.figures for fault in faults}
    nothing = np.zeros(len(faults[0].figures))
    return np.array([found.get(name, nothing) for name in names])[readings.survey]


def without(
    readings: Readings, faults: Sequence[Fault], causes: Sequence[Cause], context: Context
) -> Readings:
    """Return the readings with the faults undone, cause by cause."""
    for cause in causes:
        if own := [fault for fault in faults if fault.cause.name == cause.name]:
            readings = replace(readings, values=cause.undone(readings, own, context))
    return readings


def plus_minus(estimate: float, error: float) -> str:
    """Write a figure and its standard error, to the first digit of the error or to four of the figure."""
    decimals = max(-int(np.floor(np.log10(max(error, 1e-3 * abs(estimate), 1e-12)))), 0)
    return f"{estimate:,.{decimals}f} +- {max(error, 10.0**-decimals):,.{decimals}f}"
