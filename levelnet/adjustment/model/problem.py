"""What a levelling method says of itself, what it is given, and what it returns."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.profiles import Profiles
from levelnet.adjustment.model.terms.term import ExtraTerm, Move, Term
from levelnet.adjustment.observations.folds import Folds
from levelnet.adjustment.observations.stretches import Coverage
from levelnet.adjustment.observations.ties import Kind, Quantity, Sites, Ties
from levelnet.adjustment.options import Settings
from levelnet.adjustment.statistics import group_means
from levelnet.tracks.lines import Lines
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Bools, Floats, Ints
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.quantities import parse_length

Correction: TypeAlias = Callable[[Sites], Floats]
#: The name, among the figures for each survey, of the standard error that is left in its level.
LEVEL_ERROR = "level_error"


@dataclass(frozen=True, eq=False)
class Problem:
    """One channel's ties. Their misties already hold any set shifts, and a weight of zero means unused."""

    lines: Lines
    ties: Ties
    weight: Floats
    #: For each line: whether it may not change, what was added to it beforehand, and its own weight.
    fixed: Bools
    shift: Floats
    trust: Floats
    left_out: Bools
    settings: Settings
    channel: str
    #: The usual metres between samples at the crossings; zero if that is not known.
    sampling: float
    tracks: Tracks | None
    #: The chosen terms, and what they asked for: at each site, and as a channel's value on each line.
    terms: Sequence[ExtraTerm]
    quantities: Sequence[Quantity]
    by_line: Mapping[str, Array]
    #: The line data in short stretches, with any set shifts; None for a table of misties.
    coverage: Coverage | None = None
    #: Each line's flight, numbered over all surveys.
    flight: Ints | None = None
    #: Given pairs of lines, which of them are not to be compared.
    excludes: Callable[[Ints, Ints], Bools] | None = None
    #: The channel's unit, if it is known.
    unit: str = ""
    #: For each tie, the part of its mistie that is no error, and the variance of what that misses.
    explained: Floats | float = 0.0
    allowance: Floats | float = 0.0
    #: Surveys that the terms are not to give a scale.
    unscaled: Sequence[int] = ()

    def extra_terms(self, layout: Layout, ties: Ties) -> list[Term]:
        """Return the terms that the option ``terms`` adds, given the ties in use."""
        terms = (term for chosen in self.terms for term in chosen.build(layout, ties, self.by_line))
        return [term.without(self.unscaled) if term.name == "scale" else term for term in terms]

    @property
    def shortest(self) -> float:
        """The shortest wavelength that a correction may have along a line, in metres."""
        given = self.settings.shortest
        return 0.0 if given is None or self.tracks is None else parse_length(given).metres(self.tracks.crs)

    @property
    def anchored(self) -> bool:
        """Whether a fixed line or a reference gives the network a datum."""
        return bool(self.fixed.any() or (self.ties.kind == Kind.REFERENCE).any())

    def sites_at(self, places: Profiles) -> Sites:
        """Return the sites at the places of some profiles."""
        return self.along_lines(places.fraction, places.line)

    def along_lines(self, fraction: float | Floats, line: Ints | None = None) -> Sites:
        """Return the site a fraction of the way along every line, or along each of some.

        What the table of lines does not hold, such as the value, is interpolated between the line's ties.
        """
        line = np.arange(len(self.lines)) if line is None else line
        sites = Sites.along(self.lines, line, fraction, self.quantities)
        if not self.terms:
            return sites
        layout, both = Layout.of(self.lines, by_time=False), Sites.concatenate([self.ties.a, self.ties.b])
        known, wanted = layout.place(both), layout.place(sites)

        def between_ties(column: Floats) -> Floats:
            held = np.flatnonzero(np.isfinite(column))
            if not len(held):
                return sites.value
            held = held[np.argsort(known.along[held], kind="stable")]
            first, last = np.full(len(self.lines), np.inf), np.full(len(self.lines), -np.inf)
            np.minimum.at(first, both.line[held], known.along[held])
            np.maximum.at(last, both.line[held], known.along[held])
            on_line = np.interp(wanted.along.clip(first[line], last[line]), known.along[held], column[held])
            of_survey = group_means(known.survey, column, len(layout.survey_extent))[wanted.survey]
            return np.where((first <= last)[line], on_line, of_survey)

        found = {
            q.name: between_ties(both[q.name]) for q in self.quantities if q.on_course and not q.on_lines
        }
        return replace(sites, value=between_ties(both.value), quantities={**sites.quantities, **found})

    def layout(self) -> Layout:
        """Return the layout for a correction that varies along lines, or say what is missing."""
        by_time = self.settings.along == "time"
        layout = Layout.of(self.lines, by_time=by_time)
        if by_time and not layout.timed.any():
            raise InputError("--along time needs time stamps, and the data have none. Use --along distance.")
        if not layout.extent.any():
            raise InputError(
                "A correction that varies along a line needs each crossing's place on it. Add distance_a and "
                "distance_b, or time_a and time_b, to the table, or use --method polynomial --order 0."
            )
        return layout

    def without(self, held_out: Bools) -> Self:
        """Return the problem with some ties unused."""
        return replace(self, weight=np.where(held_out, 0.0, self.weight))

    def after(self, correction: Correction) -> Floats:
        """Return the ties' misties once a correction is applied."""
        ties = self.ties
        on_b = np.where(ties.kind == Kind.REFERENCE, 0, correction(ties.b))
        return np.asarray(ties.mistie + correction(ties.a) - on_b)

    @property
    def units(self) -> Ints:
        """For each line, the line or survey that takes one correction."""
        return self.lines.survey.codes if self.settings.by == "survey" else np.arange(len(self.lines))


@dataclass(frozen=True)
class SignalKept:
    """The share of a planted wave that survives levelling. Its crests follow the lines.

    Attributes
    ----------
    wavelength
        In metres.
    share
        From 0 to 1.
    """

    wavelength: float
    share: float


@dataclass(frozen=True, eq=False)
class Fit:
    """A solved correction, and what the method learnt on the way."""

    correction: Correction
    #: For each tie, the weight that it ended with.
    weight: Floats
    #: For each line, its sub-network from 1; 0 for a line that was not adjusted.
    network: Ints
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    #: For each line.
    order: Ints | None = None
    standard_error: Floats | None = None
    undetermined: Bools | None = None
    #: The standard error that is left in the level at each place.
    level_error: Profiles | None = None
    #: For each tie, the standard deviation expected of its noise.
    noise: Floats | None = None
    #: Named figures for each survey, such as its lag.
    surveys: Mapping[str, Floats] = field(default_factory=dict)
    #: How far each survey's readings are out of place.
    displacement: Mapping[Move, Floats] = field(default_factory=dict)
    #: The estimated standard deviation of each kind of error.
    error_budget: Mapping[str, float] = field(default_factory=dict)
    signal_kept: Sequence[SignalKept] = ()
    #: The wavelength at which the lines were filtered along their length; 0 if they were not.
    filtered: float = 0.0
    #: Returns a way to solve again without the pairs of one fold, faster than starting afresh.
    refit: Callable[[Folds], Callable[[int], Correction]] | None = None
    #: What to fall back to if this harms the data, in words, and the way to make it.
    fallback: tuple[str, Callable[[], "Fit"]] | None = None


@dataclass(frozen=True, eq=False)
class Method:
    """A choice of the option ``method``: all that the rest of levelnet may know of it."""

    name: str
    fit: Callable[[Problem], Fit]
    #: The options that it takes, among those that not every method does. The others are refused.
    options: Collection[str] = ()
    #: The options of each run that ``compare`` makes. A ``reference`` stands for the user's grid.
    trials: Sequence[Mapping[str, Any]] = ({},)
    #: What follows its name at the head of a report, filled in from the options.
    caption: str = ""
    #: If not, it fits a reference alone, and the crossings are only reported.
    fits_crossings: bool = True
    #: Whether it also compares neighbouring lines, and so can do without crossings.
    compares_neighbours: bool = False
    #: Whether the line data are first tested for causes, such as a lag.
    finds_causes: bool = False
    #: Whether it grids a reference of its own, for which all the rows must be in one process.
    builds_reference: bool = False
    #: Whether it leaves no mistie, so that loops and held-out misties must show the blunders.
    closes_loops: bool = False
    #: Whether it holds lines to their survey, so that it fits little noise and corrects lines with no tie.
    shrinks: bool = False
