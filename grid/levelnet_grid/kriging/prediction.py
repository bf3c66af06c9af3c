"""Ordinary kriging of many places, each from a few sites."""

from dataclasses import dataclass

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.kriging import kernels


@dataclass(frozen=True, eq=False)
class Shapes:
    """A covariance, as a sum of the shapes in ``shapes``."""

    #: A row for each shape of the field: its amplitude, and its depths along and across a place's axis.
    field: Floats
    #: A row for each shape of the wander: its variance and its length.
    wander: Floats


@dataclass(frozen=True, eq=False)
class Known:
    """The sites that are kriged from."""

    space: Floats
    value: Floats
    #: The variance of each one's white noise.
    nugget: Floats
    line: Ints
    along: Floats


@dataclass(frozen=True, eq=False)
class Kriged:
    """For each place. Where it has no neighbours, the first three are NaN."""

    estimate: Floats
    variance: Floats
    #: How far the neighbours themselves depart from the covariance.
    chi_square: Floats
    #: The weight of each neighbour, if those were asked for.
    weights: Floats


def krige(
    shapes: Shapes, known: Known, places: Floats, neighbours: Ints, axes: Floats, *, weigh: bool = False
) -> Kriged:
    """Return the field at some places, given a row of sites for each, in which -1 is a gap.

    ``axes`` has a unit vector for each place, or one for all.
    """
    field, wander = (rows[rows[:, 0] > 0] for rows in (shapes.field, shapes.wander))
    count, size = neighbours.shape
    out, weights = np.empty((3, count)), np.zeros((count * weigh, size))
    # With one type for each array, the kernel is compiled only once.
    whole = (np.ascontiguousarray(array, np.int32) for array in (neighbours, known.line))
    real = (places, axes, known.space, known.value, known.nugget, known.along, field, wander)
    arguments = (*whole, *(np.ascontiguousarray(array, float) for array in real), out, weights)
    over_strips(kernels.krige, count, size * neighbours.size, *arguments)
    return Kriged(out[0], out[1], out[2], weights)
