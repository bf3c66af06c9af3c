"""The vertical derivative of the page's grid, before and after levelling."""

from dataclasses import replace

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.model.raster import Raster

#: Beyond the grid's edges, the corrections are carried on only at wavelengths of more cells than this.
_CARRIED = 16


def derivatives(after: Raster, correction: Floats) -> tuple[Floats, Floats]:
    """Return the derivative before and after levelling, per metre. ``correction`` has no blanks.

    The one after is that of ``levelnet transform``. Nearly all of its cost is in filling the blanks and the
    margin, so the one before is found from it, by taking away the derivative of the corrections.
    """
    from levelnet_grid.filters.extension import Extended
    from levelnet_grid.filters.transforms.field import PotentialField, wavenumber

    def single(values: Floats) -> Raster:
        return Raster((values - np.nanmean(values)).astype(np.float32), after.lattice)

    field, moved = PotentialField.of(single(after.values)), single(correction)
    extended = Extended.of(moved, _CARRIED * after.lattice.row_height, field.reach / 2)
    of_moved = replace(field, raster=moved, extended=replace(field.extended, values=extended.values))
    levelled, change = (own.through(wavenumber, keeps_plane=False) for own in (field, of_moved))
    return levelled - change, levelled
