"""Crossings that are not independent evidence: those of short loops, and those crowded in one place."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.observations.neighbours import nearest
from levelnet_grid.base.arrays import Bools, Floats

#: Crossings within this many samples of each other, on both lines, share their noise.
_CROWD_SAMPLES, _LARGEST_CROWD = 3, 32
#: A loop is short if it has fewer samples than this, within these fractions of a typical line.
_LOOP_SAMPLES, _LOOP_LINES = 100, (0.1, 0.5)
#: Nor is it short if it is more than this fraction of its survey.
_LOOP_SURVEY = 0.1


@dataclass(frozen=True, eq=False)
class Loops:
    """Places where a track crosses itself soon afterwards, in a turn or while hovering.

    Level errors have had no time to change there, so the mistie is noise. Read as a drift and carried along
    the whole line, it would be multiplied many times.
    """

    #: A mask of the ties that close such a loop.
    ties: Bools
    #: Where along the tracks they begin and end, each sorted.
    begins: Floats
    ends: Floats

    @classmethod
    def of(cls, a: Floats, b: Floats, survey_extent: Floats, typical_line: float, sampling: float) -> Self:
        """Take each tie's two places along the tracks, and its survey's extent: zero between surveys."""
        low, high = np.multiply(_LOOP_LINES, typical_line)
        limit = np.minimum(np.clip(_LOOP_SAMPLES * sampling, low, high), _LOOP_SURVEY * survey_extent)
        short = np.abs(a - b) < limit
        return cls(short, np.sort(np.minimum(a, b)[short]), np.sort(np.maximum(a, b)[short]))

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, bool), np.empty(0), np.empty(0))

    def touch(self, along: Floats, margin: float) -> Bools:
        """Return a mask of the places that are on a loop, or within a margin of one."""
        return np.searchsorted(self.begins, along + margin) > np.searchsorted(self.ends, along - margin)


def crowds(a: Floats, b: Floats, sampling: float) -> Floats:
    """Return about how many ties share each tie's two places along the tracks."""
    if not sampling or not len(a):
        return np.ones(len(a))
    reach, places = _CROWD_SAMPLES * sampling, np.column_stack([np.minimum(a, b), np.maximum(a, b)])
    count = np.ones(len(a))
    crowded = np.flatnonzero(nearest(places, places, 2)[0][:, -1] < reach)
    if len(crowded):
        apart = nearest(places[crowded], places[crowded], _LARGEST_CROWD)[0]
        count[crowded] = np.sum((1 - apart / reach).clip(0), axis=1)
    return count
