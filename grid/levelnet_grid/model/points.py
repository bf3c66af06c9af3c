"""Scattered values to be gridded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.crs import is_geographic, normal_crs, transform
from levelnet_grid.base.errors import InputError
from levelnet_grid.model.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Points:
    """Scattered values with finite positions and positive weights, whose median is one."""

    x: Floats
    y: Floats
    value: Floats
    weight: Floats
    crs: str
    #: A number for each point's line, or -1 for none. Validation holds out a line's points together.
    line: Ints | None = None
    #: A number from 0 for each point's survey. Each survey has a noise of its own.
    survey: Ints | None = None
    #: The standard error that levelling left in each point's level, where that is known.
    level_error: Floats | None = None
    #: A first guess at the surface through them, on the nodes that they are about to be gridded on.
    guess: Floats | None = None

    @classmethod
    def of(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        values: ArrayLike,
        weights: ArrayLike | None,
        crs: str,
        to_crs: str | None,
        line: Ints | None = None,
        survey: Ints | None = None,
        level_error: Floats | None = None,
    ) -> "Points":
        """Return the points that can be gridded, checked and moved to the grid's CRS."""
        east, north, value = (np.asarray(item, np.float64).ravel() for item in (x, y, values))
        weight = np.ones(len(value)) if weights is None else np.asarray(weights, np.float64).ravel()
        if not len(east) == len(north) == len(value) == len(weight):
            raise InputError("Positions, values and weights must have the same length.")
        if (weight < 0).any():
            raise InputError(f"A weight is {np.nanmin(weight):g}. Weights must be zero or more.")
        if is_geographic(crs) and (np.abs(north) > 90).any():
            raise InputError(
                f"Latitude {np.nanmax(np.abs(north)):g} is beyond 90. State the system with crs."
            )
        target = normal_crs(to_crs) if to_crs else crs
        east, north = (np.asarray(axis, np.float64).ravel() for axis in transform(east, north, crs, target))
        usable = np.isfinite(east + north + value + weight) & (weight > 0)
        if not usable.any():
            raise InputError("There is nothing to grid: no point has a position, a value and a weight.")
        points = cls(east, north, value, weight, target, line, survey, level_error)
        points = points if usable.all() else points.take(usable)
        return points if weights is None else replace(points, weight=points.weight / np.median(points.weight))

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        """Return sets of points in one coordinate system end to end, without their lines."""
        x, y, value, weight = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "y", "value", "weight")
        )
        return cls(x, y, value, weight, parts[0].crs)

    @classmethod
    def at_nodes(cls, lattice: Lattice, chosen: Bools, values: Floats, weight: float) -> "Points":
        """Return some nodes of a grid as points."""
        row, column = np.nonzero(chosen)
        value = values[chosen].astype(np.float64)
        return cls(lattice.x[column], lattice.y[row], value, np.full(len(row), weight), lattice.crs)

    def take(self, chosen: Bools | Ints | slice) -> "Points":
        line, survey, level_error = (
            None if item is None else item[chosen] for item in (self.line, self.survey, self.level_error)
        )
        x, y, value, weight = (item[chosen] for item in (self.x, self.y, self.value, self.weight))
        return Points(x, y, value, weight, self.crs, line, survey, level_error)

    def by_surveys(self, size: int = 200_000) -> list["Points"]:
        """Return views of the points, cut at the first change of survey after every ``size`` of them.

        Points in no line, such as those of another grid, are cut wherever they reach that many.
        """
        changes = np.flatnonzero(np.diff(self.survey)) + 1 if self.survey is not None else np.empty(0, int)
        cuts = changes[np.unique(changes // size, return_index=True)[1]]
        if self.line is not None:
            cuts = np.union1d(cuts, size * np.flatnonzero(self.line[::size] < 0))
        return [self.take(slice(*ends)) for ends in pairwise([0, *cuts[cuts >= size].tolist(), len(self.x)])]
