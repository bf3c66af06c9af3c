"""The error that levelling leaves in the levels, and how the error grid finds it."""

import re
from dataclasses import replace

import numpy as np

from levelnet.adjustment.model.problem import LEVEL_ERROR, Problem
from levelnet.adjustment.model.profiles import Profiles
from levelnet.adjustment.results.outcomes import ChannelResult
from levelnet.adjustment.statistics import STD_PER_MEDIAN
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.provenance import Provenance


def from_misties(problem: Problem, held_out: Floats, fitted: Floats) -> Profiles:
    """Return the errors of a method with no model of them: each line has half of a mistie's variance."""
    seen = next((own[np.isfinite(own)] for own in (held_out, fitted) if np.isfinite(own).any()), None)
    places = Profiles.over(problem.lines, np.inf)
    spread = np.nan if seen is None else STD_PER_MEDIAN * np.median(np.abs(seen)) / np.sqrt(2)
    return replace(places, value=np.where(problem.fixed[places.line], 0.0, spread))


def level_errors(result: ChannelResult, lines: Lines) -> dict[str, float]:
    """Return the standard error of the level at a place in each survey, apart from the datum."""
    errors = result.surveys.parameters.get(LEVEL_ERROR)
    if errors is None:
        # A method with no model of the errors is taken to leave each line half of a mistie's variance.
        seen = result.held_out if result.held_out.count else result.after
        spread = STD_PER_MEDIAN * seen.abs_median / np.sqrt(2) if seen.count else 0.0
        errors = np.full(len(lines.survey.names), spread)
    return {name: float(f"{error:.3g}") for name, error in zip(lines.survey.names, errors, strict=True)}


def level_error_channel(channel: str) -> str:
    """Return the name that the errors of a levelled or continued channel have on each row."""
    stem = re.sub("_(levelled.*|at_height)$", "", channel)
    return f"{stem}_level_error" if stem != channel else ""


def recorded_level_errors(provenance: Provenance, channel: str) -> dict[str, float]:
    """Return the errors that the last levelling behind a channel recorded, by survey."""
    for record in reversed(provenance.steps):
        for name, errors in record.details.get("level_errors", {}).items():
            if channel.startswith(f"{name}_levelled"):
                return {survey: error for survey, error in errors.items() if error is not None}
    return {}
