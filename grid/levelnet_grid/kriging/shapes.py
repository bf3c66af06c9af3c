"""The shapes that a covariance is a sum of.

With r the distance between two sites, and s the distance along their line if they share one::

    field   1 / sqrt(1 + r^2 / h^2)     a potential field above sources at the depth h
    wander  1 / (1 + s^2 / l^2)         an error of one line, which holds over the length l

The mean of the field is unknown, so all work is done on differences from the first site of a set. A constant
added to a shape changes none of those.
"""

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints

#: The lengths of the wander, in distances between sites. The last is so long that its shape is exactly
#: constant on a line: if it were only nearly so, its rounding could be fitted.
WANDER_LENGTHS = np.array([3.0, 12.0, 48.0, 1e30])


def separations(space: Floats, line: Ints, along: Floats) -> tuple[Floats, Floats]:
    """Return the squared distances within each set of sites, and those along a line or else infinity."""
    squared = sum(between(space[..., axis]) ** 2 for axis in range(3))
    return np.asarray(squared), np.where(between(line) == 0, between(along), np.inf)


def between(sets: Floats | Ints) -> Floats:
    """Return the difference of each pair within each set."""
    return np.asarray(sets[:, :, None] - sets[:, None, :])


def field_shapes(squared: Floats, depths: Floats) -> Floats:
    """Return the shape of each depth at squared distances, less its value at zero, with no loss of digits."""
    ratio = np.multiply.outer(depths**-2.0, squared)
    return np.asarray(-ratio / (1 + ratio + np.sqrt(1 + ratio)))


def wander_shapes(apart: Floats, lengths: Floats) -> Floats:
    """Return the shape of each length at distances along a line."""
    return np.asarray(1 / (1 + np.multiply.outer(lengths**-2.0, apart**2)))


def of_differences(covariance: Floats) -> Floats:
    """Turn covariances within sets of sites into those of the differences from each set's first site."""
    return np.asarray(
        covariance[..., 1:, 1:] - covariance[..., :1, 1:] - covariance[..., 1:, :1] + covariance[..., :1, :1]
    )
