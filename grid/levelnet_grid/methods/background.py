"""Fill the holes in the data from a background grid, with no step where the two meet."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.errors import InputError, chose, log, warn
from levelnet_grid.base.quantities import format_metres, parse_length
from levelnet_grid.base.splines import smooth_step
from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.filters.resampling import membrane, resampled
from levelnet_grid.methods.method import Fit, at_points, pseudo_data
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import distance_up_to, nodes_of, within_reach
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster

#: Pseudo-data hold the surface to the background over this many cells beyond the mask's edge.
_RIM_CELLS = 3


@dataclass(frozen=True, eq=False)
class Background:
    """A background on the nodes of the grid being made."""

    lattice: Lattice
    values: Floats
    #: The nodes where it has a value and is not masked, and those of them that take it as it is.
    usable: Bools
    open: Bools
    #: The width of the band round the data, in metres.
    distance: float

    @classmethod
    def of(
        cls, raster: Raster, lattice: Lattice, data: Bools, masked: Bools | None, distance: str | float
    ) -> Self:
        """Return a background laid over the nodes that are neither near data nor masked."""
        values = resampled(raster, lattice).values
        present = np.isfinite(values)
        if not present.any():
            raise InputError(
                f"The background covers {raster.lattice.region}, and has no value in region "
                f"{lattice.region}. Check the grid and its coordinate system."
            )
        if distance == "auto":
            distance = format_metres(max(2 * raster.lattice.row_height, 8 * lattice.row_height))
            chose("background_distance", distance, "two cells of the background, or eight of the grid")
        metres = parse_length(distance).metres(lattice.crs)
        usable = present if masked is None else present & ~masked
        return cls(lattice, membrane(values), usable, usable & ~within_reach(lattice, data, metres), metres)

    def taken_from(self, points: Points) -> Points:
        """Return the points' differences from the background."""
        return replace(points, value=points.value - at_points(self.values, self.lattice, points))

    def under(self, points: Points, fit: Fit, options: GridOptions) -> Fitted:
        """Return the surface through the points that becomes the background where that is open.

        Beside the open area it is the background plus a surface through the data's differences from it,
        so the background's detail runs up to each line. Well inside the data the background has no part.
        """
        lattice = self.lattice
        if not self.open.any():
            log.info("The data leave no hole for the background to fill.")
            return fit(points, lattice, options)
        rim = self.open & within_reach(lattice, ~self.open, _RIM_CELLS * max(lattice.cell))
        beyond = self.open & ~rim
        over = points.take(self.usable.ravel()[nodes_of(lattice, points)])
        differences = self.taken_from(over)
        _warn_of_offset(over.value, differences.value)
        zeros = pseudo_data(lattice, rim, np.zeros(lattice.shape), options)
        # The tolerance is a share of the data's deviation, and that of their differences is far less.
        ratio = points.value.std() / (differences.value.std() or np.inf) if len(over.x) else 1
        eased = replace(options, tolerance=min(options.tolerance * float(np.clip(ratio, 1, 10)), 0.5))
        fitted = fit(Points.joined([differences, zeros]), lattice, eased)
        values = np.where(beyond, 0, fitted.values) + self.values
        # The data's own surface takes over between 1.25 and 2 band widths from the open area.
        to_open = distance_up_to(self.open, lattice.cell, 2 * self.distance) / self.distance
        inner = ((to_open - 1.25) / 0.75).clip(0, 1)
        if not self.usable.all():
            # The background's detail fades out before its own edge, which would otherwise print as a crease.
            to_edge = distance_up_to(~self.usable, lattice.cell, 1.25 * self.distance) / self.distance
            inner = np.maximum(inner, (1.25 - to_edge).clip(0, 1))
        inner[beyond] = 0
        if not inner.any():
            return replace(fitted, values=values)
        alone = fit(
            Points.joined([points, pseudo_data(lattice, rim, self.values, options)]), lattice, options
        )
        values += smooth_step(inner) * (alone.values - values)
        return replace(fitted, values=values).after(alone)


def _warn_of_offset(values: Floats, differences: Floats) -> None:
    if not len(values):
        return
    offset = float(np.median(differences))
    if abs(offset) > max(2 * differences.std(), 0.25 * values.std(), 1e-9 * np.abs(values).max()):
        warn(
            f"The data lie {offset:+.3g} from the background, so they will stand out from it. Level them "
            "to it first, with level --reference, and check that the two share a sign and a unit."
        )
