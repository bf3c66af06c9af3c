"""Sites: the mean of one line's samples at one node, with what is known of its errors."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import nearest_nodes
from levelnet_grid.model.points import Points

#: Noise is measured on runs of seven samples, which start this many samples apart.
_STRIDE = 4
#: A survey with fewer such runs has no estimate of its own.
_FEWEST_RUNS = 20
#: Squares are cut at this many times their mean, which keeps this share of a normal variance.
_CUT, _KEPT_BY_CUT = 6.0, 0.974


@dataclass(frozen=True, eq=False)
class Sites:
    """Positions are fractional columns and rows of the grid, and distances are in row heights."""

    column: Floats
    row: Floats
    value: Floats
    #: The mean of the weights that the user gave.
    weight: Floats
    #: The variance of one sample's white noise, as its survey shows it along track. NaN if unknown.
    noise: Floats
    #: The variance of the error in level that levelling could not see.
    level: Floats
    #: An estimate, which may be negative, of the variance of the field about the site's mean.
    detail: Floats
    #: Distance from the start of the line, in the order of the rows.
    along: Floats
    #: How many samples, and how many sites of single nodes, it stands for.
    count: Floats
    nodes: Floats
    #: Zero for points in no line.
    line: Ints

    def __len__(self) -> int:
        return len(self.value)

    @classmethod
    def of(cls, points: Points, lattice: Lattice) -> tuple["Sites", Ints]:
        """Return the sites on a lattice, and each point's site or else -1."""
        column, row = lattice.locate(points.x, points.y)
        node = nearest_nodes(lattice, column, row)
        site_of, used = np.full(len(node), -1), np.flatnonzero(node >= 0)
        if points.line is not None:
            # Rows of several lines may alternate, as when they are sorted by time.
            used = used[np.argsort(points.line[used], kind="stable")]
        points, column, row, node = points.take(used), column[used], row[used], node[used]
        none, ones = np.zeros(len(node), np.int64), np.ones(len(node))
        line = none if points.line is None else points.line.astype(np.int64) + 1
        survey = none if points.survey is None else points.survey
        aspect = (lattice.cell_widths / lattice.row_height)[node // lattice.columns]
        east, north = np.diff(column, prepend=column[:1]) * aspect, np.diff(row, prepend=row[:1])
        step = np.sqrt(east * east + north * north)
        noise = _white_noise(points.value, east, north, step, line, survey)[survey]
        level = 0 * ones if points.level_error is None else points.level_error**2
        along = step.cumsum()
        along -= np.maximum.accumulate(np.where(np.diff(line, prepend=-1) != 0, along, 0))
        samples = cls(
            column, row, points.value, points.weight, noise, level, 0 * ones, along, ones, ones, line
        )
        sites, index, first = samples._grouped(node)
        site_of[used] = index
        return replace(
            sites, nodes=np.ones(len(sites)), detail=_detail(sites, points.value, index, first)
        ), site_of

    @classmethod
    def joined(cls, parts: Sequence["Sites"]) -> tuple["Sites", Ints]:
        """Return sets of sites end to end, and the number added to each set's lines to keep them apart."""
        firsts = np.cumsum([0, *(part.line.max(initial=0) + 1 for part in parts)])
        parts = [replace(part, line=part.line + first) for part, first in zip(parts, firsts, strict=False)]
        columns = (np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls))
        return cls(*columns), firsts

    def take(self, chosen: Ints | Bools) -> "Sites":
        return Sites(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def squares(self, side: float) -> tuple[Ints, Ints]:
        """Return the column and row of each site among squares of so many cells a side."""
        return ((self.column + 0.5001) / side).astype(np.int64), ((self.row + 0.5001) / side).astype(np.int64)

    def groups(self, side: float) -> Ints:
        """Return a number from 0 for each site, shared by those of one line in one square."""
        across, up = self.squares(side)
        return _numbered(up * (across.max(initial=0) + 1) + across, self.line)[0]

    def merged(self, side: int) -> "Sites":
        """Return one site for each line in each square of so many cells a side."""
        return self if side == 1 else self._grouped(self.groups(side))[0]

    def _grouped(self, square: Ints) -> tuple["Sites", Ints, Ints]:
        index, first = _numbered(square, self.line)
        share = self.weight * self.count
        count, nodes, total = (np.bincount(index, item) for item in (self.count, self.nodes, share))
        column, row, value, detail = (
            np.bincount(index, item * share) / total
            for item in (self.column, self.row, self.value, self.detail)
        )
        noise, level, along, line = (item[first] for item in (self.noise, self.level, self.along, self.line))
        return (
            Sites(column, row, value, total / count, noise, level, detail, along, count, nodes, line),
            index,
            first,
        )


def _numbered(square: Ints, line: Ints) -> tuple[Ints, Ints]:
    """Return a number for each item's pair of square and line, and the first item that has each number."""
    key = line * (square.max(initial=0) + 1) + square
    # Neighbouring rows mostly share a key, so only the changes are sorted.
    changes = np.diff(key, prepend=-1) != 0
    starts = np.flatnonzero(changes)
    _, first, number = np.unique(key[starts], return_index=True, return_inverse=True)
    return number[changes.cumsum() - 1], starts[first]


def _detail(sites: Sites, value: Floats, index: Ints, first: Ints) -> Floats:
    """Return the square of each site's middle sample less its mean, less twice what noise would give."""
    count = sites.count.astype(np.int64)
    middle = (value[first + (count - 1) // 2] + value[first + count // 2]) / 2
    noise = sites.noise * (1 / (2 - count % 2) - 1 / count)
    in_one_run = (index[first + count - 1] == np.arange(len(sites))) & np.isfinite(noise)
    return np.where(in_one_run, (middle - sites.value) ** 2 - 2 * noise, 0)


def _white_noise(
    value: Floats, east: Floats, north: Floats, step: Floats, line: Ints, survey: Ints
) -> Floats:
    """Return each survey's variance of white noise, from third differences on straight, evenly sampled track.

    White noise gives the same differences over one step as over two. A field gives four times the
    variance over two, or more, and that part is taken off. So a field sampled coarsely is not called noise.
    """
    surveys, rows = int(survey.max(initial=0)) + 1, np.arange(len(value))
    in_line = rows - np.maximum.accumulate(np.where(np.diff(line, prepend=-1) != 0, rows, 0))
    first = np.flatnonzero(in_line[:-6] % _STRIDE == 0)
    first = first[in_line[first + 6] == in_line[first] + 6]
    run = first + np.arange(1, 7)[:, None]
    steps = step[run]
    chord = np.hypot(east[run].sum(axis=0), north[run].sum(axis=0))
    first = first[(steps.max(axis=0) < 1.7 * steps.min(axis=0)) & (chord > 0.9 * steps.sum(axis=0))]
    own = survey[first]
    runs = np.bincount(own, minlength=surveys)

    def variance(start: Ints, lag: int) -> Floats:
        a, b, c, d = (value[start + k * lag] for k in range(4))
        squares = (a - 3 * b + 3 * c - d) ** 2 / 20
        mean = np.bincount(own, squares, surveys) / runs.clip(1)
        for _ in range(4):
            cut = np.minimum(squares, _CUT * mean[own])
            mean = np.bincount(own, cut, surveys) / runs.clip(1) / _KEPT_BY_CUT
        return np.asarray(mean)

    near, far = variance(first + 1, 1), variance(first, 2)
    return np.where(runs >= _FEWEST_RUNS, (near - (far - near).clip(0) / 3).clip(0), np.nan)
