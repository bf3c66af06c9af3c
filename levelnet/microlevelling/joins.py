"""Steps where one line of an unbroken track ends and the next begins.

Levelling line by line leaves such a step wherever it could not level a line. No geology makes one.
"""

import numpy as np

from levelnet.tracks.course import joined_to_next
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats

#: This many samples on each side of a join give the slope there, and how much the slope varies.
_SIDE = 6
#: A step is this many times that variation, or the usual one if that is more.
_CLEAR = 6.0


def steps_at_joins(tracks: Tracks, channel: str) -> Floats:
    """Return, for each line, the larger step at its two ends, or 0 if neither is clear."""
    course, found = tracks.course, np.zeros(len(tracks.lines))
    line, values = course.ordered(tracks.line.codes), course.ordered(tracks.usable(channel))
    joined = joined_to_next(tracks)
    last = np.flatnonzero((line[1:] != line[:-1]) & joined[:-1])
    window = last[(last >= _SIDE) & (last < len(line) - _SIDE), None] + np.arange(1 - _SIDE, 1 + _SIDE)
    window = window[joined[window[:, :-1]].all(axis=1) & np.isfinite(values[window]).all(axis=1)]
    if not len(window):
        return found
    rises = np.diff(values[window], axis=1)
    sides = np.stack([rises[:, : _SIDE - 1], rises[:, _SIDE:]])
    # At a turn the slope may be anything between those of the two lines.
    slopes, across = sides.mean(axis=2), rises[:, _SIDE - 1]
    jump = across - across.clip(slopes.min(axis=0), slopes.max(axis=0))
    scatter = np.sqrt(sides.var(axis=2).mean(axis=0))
    clear = np.abs(jump) > _CLEAR * np.maximum(scatter, np.median(scatter))
    np.maximum.at(found, line[window[clear, _SIDE - 1 : _SIDE + 1]], np.abs(jump[clear, None]))
    return found
