"""What ``adjust`` and ``level`` return."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from levelnet.adjustment.causes.cause import Finding
from levelnet.adjustment.model.problem import SignalKept
from levelnet.adjustment.results.agreement import Agreement
from levelnet.adjustment.statistics import GroupStatistics, Statistics
from levelnet.crossings.table import Crossings
from levelnet.keywords import AdjustmentPlotKeywords, LevellingPlotKeywords
from levelnet.tracks import providers
from levelnet.tracks.columns import find_name
from levelnet.tracks.display import html_block, html_table, html_text
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import InputError, counted, suggestion
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import format_figure, format_metres
from levelnet_grid.base.tables import fixed_width


@dataclass(frozen=True, eq=False)
class LineResults:
    """One channel's outcome on each line, in the order of ``crossings.lines``.

    Attributes
    ----------
    status
        'adjusted', 'fixed', 'set shift', 'left out', 'too few crossings' or 'no ties'.
    network
        The sub-network, from 1; 0 for a line that no tie holds.
    order
        The order of the polynomial used; -1 in methods that have none.
    mean, rms, start, end
        The correction: its mean and rms over the line, and its value at each end.
    standard_error
        Of the mean correction. NaN except for method 'auto'.
    before, after
        The misties on the line, signed as seen from it.
    """

    status: Sequence[str]
    network: Ints
    order: Ints
    mean: Floats
    rms: Floats
    start: Floats
    end: Floats
    standard_error: Floats
    before: GroupStatistics
    after: GroupStatistics


@dataclass(frozen=True, eq=False)
class SurveyResults:
    """One channel's outcome on each survey, in the order of ``crossings.lines.survey.names``.

    Attributes
    ----------
    mean
        The mean correction.
    parameters
        Whichever were solved for: ``noise``; ``level_error``, the standard error of the correction at a
        place, apart from the datum; ``scale``, the factor applied; ``lag``, the seconds (without
        time stamps, metres) by which readings trail positions; ``shift_east`` and ``shift_north``, the
        metres to add to positions; and the coefficients of heading and latitude.
    """

    mean: Floats
    before: GroupStatistics
    after: GroupStatistics
    parameters: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Suspects:
    """What to look at, worst first: indices of crossings, and a reason for each line or survey index."""

    crossings: Ints
    lines: Mapping[int, str]
    surveys: Mapping[int, str]
    #: Lines whose level the network cannot determine.
    undetermined: Ints


@dataclass(frozen=True)
class Loop:
    """A closed path along lines, and by how much the measured differences round it fail to sum to zero."""

    lines: tuple[int, ...]
    before: float
    after: float


@dataclass(frozen=True)
class Loops:
    """The misclosures of a set of independent loops, and the worst loops."""

    before: Statistics
    after: Statistics
    worst: tuple[Loop, ...]


@dataclass(frozen=True, eq=False)
class ChannelResult:
    """One channel's outcome. Arrays have a row for each crossing, and NaN where the channel has no mistie.

    Attributes
    ----------
    mistie, mistie_after
        Line a less line b, before and after levelling.
    correction_a, correction_b
        The correction on each side of the crossing.
    mistie_held_out
        The mistie left by a fit that did not see this crossing's pair of surveys or lines.
    weight
        The weight in the fit, about 1 for a typical crossing and 0 for one that was not used.
    counted
        The crossings behind ``before`` and ``after``: all but those excluded or on lines left out.
    before, after
        The misties' statistics, such as ``after.rms``.
    held_out, held_out_before
        The held-out misties, and the same crossings before levelling.
    excluded_before, excluded_after
        The crossings of excluded pairs.
    lines, surveys
        What was solved for each. ``lines.mean`` holds the lines' mean corrections.
    suspects, loops, notes, warnings
        What the reports list under those names.
    error_budget
        For method 'auto', the estimated standard deviation of each kind of error.
    agreement
        Whether neighbouring lines agree better than before. None without line data, or neighbours.
    signal_kept
        For method 'auto', the share of a planted field that survives, at a few wavelengths.
    level_error
        The rms over all the lines of the standard error that is left in their level.
    causes
        Why surveys disagree, as far as that was found: lag, a missing Eotvos correction, and the like.
    """

    name: str
    unit: str
    mistie: Floats
    mistie_after: Floats
    mistie_held_out: Floats
    correction_a: Floats
    correction_b: Floats
    weight: Floats
    counted: Bools
    before: Statistics
    after: Statistics
    held_out: Statistics
    held_out_before: Statistics
    excluded_before: Statistics
    excluded_after: Statistics
    lines: LineResults
    surveys: SurveyResults
    suspects: Suspects
    loops: Loops | None
    error_budget: Mapping[str, float]
    notes: Sequence[str]
    warnings: Sequence[str]
    agreement: Agreement | None = None
    signal_kept: Sequence[SignalKept] = ()
    level_error: float = math.nan
    causes: Sequence[Finding] = ()

    def stages(self) -> dict[str, Statistics]:
        """Return the statistics that have any crossings, under the names that reports give them."""
        named = {
            "before": self.before,
            "after": self.after,
            "held out": self.held_out,
            "excluded, before": self.excluded_before,
            "excluded, after": self.excluded_after,
        }
        return {name: statistics for name, statistics in named.items() if statistics.count}

    def accuracy(self) -> str:
        """Return in words the error that is left in the levels, and how much of the signal was kept."""
        said = (
            f"The levels are good to about {format_figure(self.level_error, 2)} {self.unit}".rstrip()
            + " (one standard error)."
        )
        if not self.signal_kept:
            return said
        shares = (f"{own.share:.0%} at {format_metres(own.wavelength)}" for own in self.signal_kept)
        return f"{said} Signal kept across the lines: {', '.join(shares)}."

    def _table(self) -> list[list[str]]:
        name = f"{self.name} ({self.unit})" if self.unit else self.name
        rows = [
            [
                f"  {stage}",
                f"{s.count:,}",
                *(f"{v:#.4g}".rstrip(".") for v in (s.rms, s.abs_median, s.abs_mean, s.abs_max)),
            ]
            for stage, s in self.stages().items()
        ]
        return (
            [[name, "crossings", "rms", "median", "mean abs", "max"], *rows]
            if rows
            else [[f"{name}: no crossings"]]
        )

    def _remarks(self) -> list[str]:
        suspects, remarks = (
            self.suspects,
            [*(own.sentence for own in self.causes if not own.needs_action), *self.notes],
        )
        if self.agreement is not None:
            remarks.insert(0, self.agreement.sentence())
        if math.isfinite(self.level_error):
            remarks.insert(0, self.accuracy())
        found = {"crossing": suspects.crossings, "line": suspects.lines, "survey": suspects.surveys}
        if named := [counted(len(items), noun) for noun, items in found.items() if len(items)]:
            remarks.append(f"Suspect: {', '.join(named)}.")
        if count := len(suspects.undetermined):
            remarks.append(f"The network cannot determine the level of {counted(count, 'line')}.")
        return remarks

    def __repr__(self) -> str:
        return "\n".join([fixed_width(self._table()), *(f"  {remark}" for remark in self._remarks())])

    def _repr_html_(self) -> str:
        heading, *rows = self._table()
        remarks = [*(f"Warning: {message}" for message in self.warnings), *self._remarks()]
        return html_block(html_table(heading, rows), html_text(remarks))


@dataclass(frozen=True, eq=False, repr=False)
class Adjustment:
    """Corrections solved from misties. ``result["free_air"]`` gives one channel's outcome.

    Attributes
    ----------
    crossings
        The crossings, and the table of lines.
    channels
        The outcome for each channel.
    method, options
        The method, and every option as it was used.
    recipe
        The text of the recipe that made this, if one did.
    """

    crossings: Crossings
    channels: Mapping[str, ChannelResult]
    method: str
    options: Mapping[str, Any]
    provenance: Provenance
    recipe: str

    def __getitem__(self, channel: str) -> ChannelResult:
        name = find_name(channel, self.channels)
        if name is None:
            raise InputError(f"Channel '{channel}' was not levelled. {suggestion(channel, self.channels)}")
        return self.channels[name]

    def _heading(self) -> str:
        lines = self.crossings.lines
        return (
            f"Method {self.method}: {counted(len(self.crossings), 'crossing')} among "
            f"{counted(len(lines), 'line')} in {counted(len(lines.survey.names), 'survey')}."
        )

    def __repr__(self) -> str:
        return "\n\n".join([self._heading(), *map(repr, self.channels.values())])

    def _repr_html_(self) -> str:
        return html_block(html_text([self._heading()]), *(c._repr_html_() for c in self.channels.values()))

    def plot(self, channel: str | None = None, **options: Unpack[AdjustmentPlotKeywords]) -> Any:
        """Return a figure of the misties before, after and held out, from :func:`plot_misties`."""
        return providers.drawing().plot_misties(self, channel=channel, **options)


@dataclass(frozen=True, eq=False, repr=False)
class Levelling(Adjustment):
    """An adjustment whose ``tracks`` have ``<channel>_correction`` and ``<channel>_levelled``."""

    tracks: Tracks

    def plot(
        self, channel: str | None = None, *, line: str | None = None, **options: Unpack[LevellingPlotKeywords]
    ) -> Any:
        """Return the figure of :func:`plot_misties` or, for one line, of :func:`plot_profile`."""
        if line is None:
            return super().plot(channel, **options)
        name = channel or next(iter(self.channels))
        return providers.drawing().plot_profile(
            self.tracks, channel=name, line=line, crossings=self, **options
        )
