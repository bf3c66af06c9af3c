"""A grid as a potential field on a level surface, ready for any number of filters."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import earth_under, is_projected, transform
from levelnet_grid.base.geodesy import distances
from levelnet_grid.filters.extension import Extended
from levelnet_grid.filters.spectral import Response, filtered
from levelnet_grid.filters.wavelength import require_values
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import PIXELS, Raster

#: The margin, as a share of the longer side. The kernels of these filters fade slowly.
_MARGIN = 0.25
#: Central differences of the sixth order. A Fourier slope would ring along the rows from every sharp peak.
_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60


@dataclass(frozen=True, eq=False)
class PotentialField:
    """A raster, continued into its holes and beyond its edges. Lengths are metres on the ground."""

    raster: Raster
    extended: Extended
    #: The metres over which a filter is followed.
    reach: float

    @classmethod
    def of(cls, raster: Raster) -> Self:
        require_values(raster)
        lattice = raster.lattice
        margin = _MARGIN * float(np.max(np.array(lattice.cell) * lattice.shape))
        grid, (across, up) = Extended.seamless(raster, margin), _ground_per_map_metre(lattice)
        return cls(raster, replace(grid, widths=grid.widths * across, height=grid.height * up), 2 * margin)

    def through(self, response: Response, *, keeps_plane: bool) -> Floats:
        """Return the values filtered. A regional plane has no spectrum, so it is kept whole or left out."""
        grid = self.extended
        values = filtered(grid.values, grid.widths, grid.height, response, self.reach)[grid.inner]
        return self._blanked(values + grid.plane[0] + grid.plane[1] if keeps_plane else values)

    def slopes(self) -> tuple[Floats, Floats]:
        """Return the rise in a metre along the x axis, and along the y axis."""
        from scipy import ndimage

        grid = self.extended
        north, east = (
            ndimage.correlate1d(grid.values, _SLOPE, axis, mode="nearest")[grid.inner]
            + np.diff(grid.plane[axis].ravel()[:2])
            for axis in (0, 1)
        )
        return self._blanked(east / grid.widths[grid.inner[0], None]), self._blanked(north / grid.height)

    def holding(self, values: Floats, ending: str, unit: str) -> Raster:
        """Return a raster of other values on the same nodes, whose name has a further ending."""
        raster = self.raster
        attributes = {key: raster.attributes[key] for key in PIXELS if key in raster.attributes}
        return Raster(values, raster.lattice, f"{raster.name}_{ending}", unit, raster.provenance, attributes)

    def _blanked(self, values: Floats) -> Floats:
        return np.where(self.extended.known[self.extended.inner], values, np.nan)


def wavenumber(east: Floats, north: Floats) -> Floats:
    """Return radians a metre, from cycles a metre along each axis."""
    return np.asarray(2 * np.pi * np.hypot(east, north))


def _ground_per_map_metre(lattice: Lattice) -> tuple[float, float]:
    """Return a projection's scale along x and along y at the middle of the grid. Mercator's is far from 1."""
    if not is_projected(lattice.crs):
        return 1.0, 1.0
    x = lattice.x.mean() + lattice.dx * np.array([0, 1, 0])
    y = lattice.y.mean() + lattice.dy * np.array([0, 0, 1])
    earth = earth_under(lattice.crs)
    lon, lat = transform(x, y, lattice.crs, earth)
    across, up = distances(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:], earth) / lattice.cell[::-1]
    return (float(across), float(up)) if across * up > 0 else (1.0, 1.0)
