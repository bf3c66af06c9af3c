"""One coordinate along all the tracks, on which slow errors are smooth.

Lines are laid end to end in the order of sailing. Instruments drift with time, so where there are time
stamps the coordinate is time, scaled to metres by the survey's usual speed.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.observations.ties import Sites
from levelnet.adjustment.statistics import group_medians
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Bools, Floats, Ints

_SECOND = np.timedelta64(1, "s")
#: A line that took longer than this many usual metres, beyond five times its length, has a bad time stamp.
_LONGEST_WAIT = 500_000.0


@dataclass(frozen=True, eq=False)
class Layout:
    """Line ``k`` runs from ``begin[k]`` for ``extent[k]`` metres, and no two lines overlap."""

    lines: Lines
    begin: Floats
    extent: Floats
    timed: Bools
    survey_begin: Floats
    survey_extent: Floats

    @classmethod
    def of(cls, lines: Lines, *, by_time: bool) -> Self:
        """Return the layout, measured in time if asked and where there are time stamps."""
        survey, surveys = lines.survey.codes, len(lines.survey.names)
        length = np.nan_to_num(lines.end - lines.start).clip(0)
        start, end = ((t - np.datetime64(0, "s")) / _SECOND for t in (lines.start_time, lines.end_time))
        moving = (end > start) & (length > 0) & by_time
        speed = group_medians(survey[moving], length[moving] / (end - start)[moving], surveys)[survey]
        timed = moving & ((end - start) * speed < 5 * length + _LONGEST_WAIT)
        clocked = np.bincount(survey, np.isnan(start + speed) & (length > 0), surveys)[survey] == 0
        extent = np.where(timed, (end - start) * speed, length)
        position = np.nan_to_num(np.where(clocked & np.isfinite(speed), start * speed, lines.start))
        # Surveys follow each other by name, so that the order of the files changes nothing.
        order = np.lexsort((position, np.argsort(np.argsort(lines.survey.names))[survey]))
        # A long stay in port breaks the smoothness no more than a few times the whole cruise does.
        longest = 3 * np.bincount(survey, extent, surveys)[survey[order][1:]]
        gaps = (np.diff(position[order]) - extent[order][:-1]).clip(0, longest)
        gaps[np.diff(survey[order]) != 0] = 0
        begin = np.empty(len(lines))
        begin[order] = np.append(0, np.cumsum(extent[order][:-1] + np.maximum(gaps, 1e-2)))
        first, last = np.full(surveys, np.inf), np.zeros(surveys)
        np.minimum.at(first, survey, begin)
        np.maximum.at(last, survey, begin + extent)
        return cls(lines, begin, extent, timed, first, (last - first).clip(0))

    @property
    def typical_line(self) -> float:
        """The extent of the line that a place drawn at random lies on."""
        return float(np.sum(self.extent**2) / max(np.sum(self.extent), 1e-300))

    def nearest_line(self, along: Floats) -> Ints:
        """Return the line that each coordinate is on, or nearest to."""
        order = np.argsort(self.begin)
        between = (self.begin[order][1:] + (self.begin + self.extent)[order][:-1]) / 2
        return order[np.searchsorted(between, along)]

    def fraction(self, sites: Sites) -> Floats:
        """Return how far along its line each site is, from 0 to 1."""
        lines, line = self.lines, sites.line
        with np.errstate(invalid="ignore", divide="ignore"):
            fraction = (sites.distance - lines.start[line]) / (lines.end - lines.start)[line]
            if self.timed.any():
                elapsed = (sites.time - lines.start_time[line]) / (lines.end_time - lines.start_time)[line]
                fraction = np.where(self.timed[line] & np.isfinite(elapsed), elapsed, fraction)
        return np.where(np.isnan(fraction), 0.5, fraction).clip(0, 1)

    def place(self, sites: Sites) -> "Placed":
        """Return the sites with their coordinates."""
        fraction = self.fraction(sites)
        along = self.begin[sites.line] + fraction * self.extent[sites.line]
        survey = self.lines.survey.codes[sites.line]
        return Placed(sites, survey, fraction, along, along - self.survey_begin[survey])


@dataclass(frozen=True, eq=False)
class Placed:
    """Sites with their coordinates in a layout."""

    sites: Sites
    survey: Ints
    fraction: Floats
    along: Floats
    #: Metres from the start of the site's survey.
    sailed: Floats
