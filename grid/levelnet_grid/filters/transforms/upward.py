"""Upward continuation: each wave of a potential field fades as ``exp(-k h)`` with height."""

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import warn
from levelnet_grid.base.quantities import LengthLike, format_metres, parse_length
from levelnet_grid.filters.transforms.field import PotentialField, wavenumber
from levelnet_grid.filters.transforms.kind import Kind
from levelnet_grid.model.raster import Raster


def upward(raster: Raster, *, by: LengthLike | None = None) -> Raster:
    """Return the field as it would be measured higher up.

    Parameters
    ----------
    by
        How far upward to continue, such as 100m.
    """
    lattice = raster.lattice
    metres, side = parse_length(by).metres(lattice.crs), min(np.array(lattice.cell) * lattice.shape)
    # From there, a third of the answer at the very middle comes from beyond the edges.
    if metres > side / 5:
        warn(
            f"At {format_metres(metres)} above a grid {format_metres(side)} across, much of the field comes "
            "from beyond the edges, where it is guessed. Use a larger grid, or check the unit of --by."
        )
    field = PotentialField.of(raster)
    return field.holding(continued_upward(field, metres), "upward", raster.unit)


def continued_upward(field: PotentialField, metres: float) -> Floats:
    """Return the values so many metres higher. One field serves for any number of heights."""
    return field.through(lambda east, north: np.exp(-metres * wavenumber(east, north)), keeps_plane=True)


KINDS = (Kind("upward", upward, needs=[("by",)]),)
