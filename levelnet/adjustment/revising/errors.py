"""The level errors of published surveys, and the part of them that passes to new ones."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.model.problem import LEVEL_ERROR
from levelnet.adjustment.results.level_errors import level_errors, recorded_level_errors
from levelnet.adjustment.results.outcomes import ChannelResult
from levelnet.adjustment.revising.stored import StoredResult
from levelnet.adjustment.statistics import STD_PER_MEDIAN
from levelnet.crossings.table import Crossings
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import log


def published_errors(stored: StoredResult, channel: str) -> Floats:
    """Return each published survey's error. With none on record, it has half of a mistie's variance."""
    recorded = recorded_level_errors(stored.tracks.provenance, f"{channel}_levelled")
    then = stored.summary["channels"][channel]
    usual = then["held_out"]["abs_median"] or then["after"]["abs_median"] or 0
    return np.array(
        [recorded.get(name, STD_PER_MEDIAN * usual / np.sqrt(2)) for name in stored.tracks.survey.names]
    )


def inherited_errors(stored: StoredResult, crossings: Crossings, channel: str) -> Floats:
    """Return for each survey the error of a mean of the published ones, weighted by its crossings of them.

    That is zero for a published survey.
    """
    errors, survey = published_errors(stored, channel), crossings.lines.survey.codes
    tied = np.isfinite(crossings[channel].mistie)
    old, new = np.sort([survey[crossings.a.line[tied]], survey[crossings.b.line[tied]]], axis=0)
    across = (old < len(errors)) & (new >= len(errors))
    (old, new), counts = np.unique([old[across], new[across]], axis=1, return_counts=True)
    totals = np.bincount(new, counts, len(crossings.lines.survey.names))
    return np.sqrt(np.bincount(new, (errors[old] * counts / totals[new]) ** 2, len(totals)))


def all_errors(stored: StoredResult, crossings: Crossings, result: ChannelResult) -> dict[str, float]:
    """Return each survey's error for the error grid: as published, as found, or else from the misties."""
    lines, published = crossings.lines, published_errors(stored, result.name)
    by_misties = level_errors(replace(result, surveys=replace(result.surveys, parameters={})), lines)
    errors = np.hypot(list(by_misties.values()), inherited_errors(stored, crossings, result.name))
    found = result.surveys.parameters.get(LEVEL_ERROR, errors)
    errors = np.append(published, np.where(np.isnan(found), errors, found)[len(published) :])
    if not recorded_level_errors(stored.tracks.provenance, f"{result.name}_levelled"):
        log.info("%s records no level errors, so they come from its misties.", stored.folder)
    return {name: float(f"{error:.3g}") for name, error in zip(lines.survey.names, errors, strict=True)}
