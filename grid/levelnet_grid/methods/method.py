"""What a gridding method is, and the tools that methods share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.base.quantities import Region
from levelnet_grid.curvature.refinement import Refinement
from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.methods import kernels
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points

#: Returns a surface through points, with nothing blanked. No option that it reads is still 'auto'.
Fit: TypeAlias = Callable[[Points, Lattice, GridOptions], Fitted]

#: A weight of this many times the smoothing holds the surface to pseudo-data.
_FIRM = 30


@dataclass(frozen=True)
class Method:
    """A way to improve on a simpler fit. Methods nest, so that any can be used with the others."""

    #: The field of ``GridOptions`` that turns the method on.
    option: str
    #: A ``Fit``, given first the simpler ``Fit`` that it may call.
    fit: Callable[[Fit, Points, Lattice, GridOptions], Fitted]
    #: Returns the coarsest default spacing that suits the method.
    spacing: Callable[[Points, Region], float] | None = None
    #: Returns its own default blanking distance, in metres.
    reach: Callable[[Lattice, Points], float] | None = None
    #: Returns the value to try when the option is 'auto', given the typical gap between data as a length.
    candidate: Callable[[str], object] | None = None
    #: Returns what ``fit`` does after its first surface, for a method that can be applied tile by tile.
    in_tiles: Callable[[GridOptions, str], Refinement] | None = None


def pseudo_data(lattice: Lattice, nodes: Bools, values: Floats, options: GridOptions) -> Points:
    """Return points that hold a surface to given values at some nodes, whatever its smoothing."""
    return Points.at_nodes(lattice, nodes, values, _FIRM * options.numbers[1])


def at_points(values: Floats, lattice: Lattice, points: Points) -> Floats:
    """Return a surface at points, as the solver ties it to data: by a quadratic through nine nodes."""
    column, row = lattice.locate(points.x, points.y)
    found, nodes = np.empty(len(row)), np.ascontiguousarray(values, np.float64)
    over_strips(kernels.quadratics, len(row), 9 * len(row), nodes, column, row, found)
    return found


def rms_misfit(values: Floats, lattice: Lattice, data: Points) -> float:
    """Return the weighted rms difference between a surface and data."""
    misses = at_points(values, lattice, data) - data.value
    return float(np.sqrt(np.average(misses**2, weights=data.weight)))
