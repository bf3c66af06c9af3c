"""Areas: sets of lines near enough to each other for the field to compare their levels.

The variogram is measured where there are lines. Across empty ground it levels off, as real fields do not, so
the regional difference between two areas would pass for the error of a survey, a flight or a line.
"""

import numpy as np

from levelnet.adjustment.observations.neighbours import Groups
from levelnet.adjustment.observations.ties import Ties, components
from levelnet_grid.base.arrays import Floats, Ints

#: Two areas are one if the gap is within this many line spacings, or this share of the smaller one's width.
_SPACINGS, _SHARE_OF_WIDTH = 8.0, 0.25


def within_areas(groups: Groups, space: Floats, line: Ints, lines: int, ties: Ties, spacing: float) -> Groups:
    """Return the groups without the neighbours that lie in another area, given each site's line."""
    own, other = np.broadcast_arrays(groups.members[:, -1:], groups.members[:, :-1])
    between_lines = (other >= 0) & (line[own] != line[other])
    own, other = own[between_lines], other[between_lines]
    gap = np.sqrt(sum((axis[own] - axis[other]) ** 2 for axis in space.T))
    area = components(ties.a.line, ties.b.line, lines)[line]
    while True:
        apart = area[own] != area[other]
        own, other, gap = own[apart], other[apart], gap[apart]
        a, b, width = area[own], area[other], _widths(space, area)
        joined = gap <= np.maximum(_SPACINGS * spacing, _SHARE_OF_WIDTH * np.minimum(width[a], width[b]))
        if not joined.any():
            break
        area = components(a[joined], b[joined], len(width))[area]
    members = np.where(area[groups.members] == area[groups.members[:, -1:]], groups.members, -1)
    return Groups(members[(members[:, :-1] >= 0).any(axis=1)])


def _widths(space: Floats, area: Ints) -> Floats:
    """Return, for each area, the length of a straight line whose sites would be as widely scattered."""
    count = np.bincount(area).clip(1)
    middles = np.column_stack([np.bincount(area, axis) / count for axis in space.T])
    return np.asarray(np.sqrt(12 * np.bincount(area, np.sum((space - middles[area]) ** 2, axis=1)) / count))
