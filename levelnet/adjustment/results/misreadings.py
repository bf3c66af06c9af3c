"""Corrections that would look right at the crossings, and leave the data wrong."""

import numpy as np

from levelnet.adjustment.model.holds import Holds
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Applied
from levelnet.adjustment.statistics import Statistics, robust_std
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import counted
from levelnet_grid.base.quantities import format_figure

_MOST_NAMED = 3
#: Anomalies in these units take either sign, whatever one survey happens to hold.
_SIGNED_UNITS = ("mgal", "nt")


def moved_from_one_place(problem: Problem, mean: Floats, after: Statistics) -> list[str]:
    """Return a warning if a survey that meets the rest in only one place moved by more than is usual."""
    holds = Holds.of(Layout.of(problem.lines, by_time=True), problem.ties.take(problem.weight > 0))
    moves = np.nan_to_num(mean)
    well_tied = moves[(holds.count > 0) & ~holds.in_one_place]
    usual = robust_std(well_tied - np.median(well_tied)) if len(well_tied) > 3 else 0.0
    moved = np.flatnonzero(
        holds.in_one_place
        & (np.abs(moves) > 3 * max(usual, after.abs_median if after.count > 5 else 0))
        & (np.abs(moves) > 0.2 * np.abs(holds.mistie))
    )
    if not len(moved):
        return []
    listed = ", ".join(
        f"{problem.lines.survey.names[k]} by {format_figure(moves[k])}" for k in moved[:_MOST_NAMED]
    )
    evidence = "one crossing" if holds.count[moved].max() == 1 else "the crossings of one place"
    return [
        f"{counted(len(moved), 'whole survey')} moved with only {evidence} to go by ({listed}). A fault at "
        "that place would move it just the same. Check the lines there, or hold the survey with --fixed."
    ]


def through_zero(applied: Applied, lines: Lines, unit: str) -> list[str]:
    """Return a warning if a channel that has one sign throughout, such as a depth, now has the other."""
    flipped = np.flatnonzero(applied.flipped)
    if (
        not len(flipped)
        or (applied.negative.any() and applied.positive.any())
        or unit.lower() in _SIGNED_UNITS
    ):
        return []
    return [
        f"Levelling took {counted(int(applied.flipped.sum()), 'value')} through zero, on "
        f"{counted(len(flipped), 'line')} ({', '.join(lines.label[k] for k in flipped[:_MOST_NAMED])}), "
        "though every measured value has one sign. A depth or thickness cannot do that, so the misties there "
        "are probably mis-picks. Correct them, or hold those lines with --fixed."
    ]
