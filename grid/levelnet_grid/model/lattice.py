"""Where the nodes of a grid lie."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import is_geographic, metres_per_unit, wrap_longitude
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.quantities import Region, format_metres, parse_length

#: The cosine of about 85 degrees. Nearer a pole, cells count as no narrower than there.
_LEAST_COSINE = 0.087
#: Beyond both, a grid takes minutes and its data lie a hundred cells apart even if they are evenly spread.
_MANY_NODES, _MOST_NODES_PER_POINT = 25_000_000, 10_000


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced nodes. Row 0 is the southern edge and column 0 the western."""

    west: float
    south: float
    dx: float
    dy: float
    columns: int
    rows: int
    crs: str

    @classmethod
    def covering(cls, region: Region, dx: float, dy: float, crs: str) -> Self:
        """Return nodes on the region's edges, at the nearest spacing that divides it."""
        width, height = region.east - region.west, region.north - region.south
        across, up = max(round(width / dx), 1), max(round(height / dy), 1)
        return cls(region.west, region.south, width / across, height / up, across + 1, up + 1, crs)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def x(self) -> Floats:
        return np.linspace(self.west, self.region.east, self.columns)

    @property
    def y(self) -> Floats:
        return np.linspace(self.south, self.region.north, self.rows)

    @property
    def region(self) -> Region:
        east, north = self.west + (self.columns - 1) * self.dx, self.south + (self.rows - 1) * self.dy
        return Region(self.west, round(east, 11), self.south, round(north, 11))

    @property
    def outline(self) -> Region:
        """The region that cells centred on the nodes fill."""
        return self.window(-0.5, -0.5, self.rows + 1, self.columns + 1).region

    @property
    def geographic(self) -> bool:
        return is_geographic(self.crs)

    @property
    def encircles(self) -> bool:
        """Whether the first and last columns are the same meridian."""
        return self.geographic and math.isclose((self.columns - 1) * self.dx, 360)

    @property
    def row_height(self) -> float:
        """The distance between rows, in metres."""
        return self.dy * metres_per_unit(self.crs)

    @property
    def cell_widths(self) -> Floats:
        """The distance between columns on each row, in metres."""
        shrink = np.cos(np.radians(self.y)).clip(1e-9) if self.geographic else np.ones(self.rows)
        return self.dx * metres_per_unit(self.crs) * shrink

    @property
    def working_widths(self) -> Floats:
        """The cell widths for solvers and filters, which cannot follow cells that vanish at a pole."""
        return self.cell_widths.clip(_LEAST_COSINE * self.row_height * self.dx / self.dy)

    @property
    def cell(self) -> tuple[float, float]:
        """The height and the median width of a cell, in metres."""
        return self.row_height, float(np.median(self.cell_widths))

    def locate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the fractional column and row of positions, in either longitude convention."""
        west = self.west + (self.columns - 1) * self.dx / 2 - 180
        if (
            self.geographic
            and not west <= np.min(x, initial=np.inf) <= np.max(x, initial=-np.inf) < west + 360
        ):
            x = wrap_longitude(x, west)
        return (x - self.west) / self.dx, (y - self.south) / self.dy

    def scaled(self, factor: float) -> Self:
        """Return the same nodes in a unit of length that is so many times smaller."""
        return replace(self, **{key: getattr(self, key) * factor for key in ("west", "south", "dx", "dy")})

    def window(self, row: float, column: float, rows: int, columns: int) -> Self:
        """Return a block of the same nodes, which may reach beyond the edges."""
        west, south = self.west + column * self.dx, self.south + row * self.dy
        return replace(self, west=west, south=south, columns=columns, rows=rows)


def node_spacing(spacing: str | float, crs: str, latitude: float) -> tuple[float, float]:
    """Return dx and dy in the units of a CRS. A distance gives cells that are square at ``latitude``."""
    length = parse_length(spacing)
    dy = length.in_units_of(crs)
    narrows = is_geographic(crs) and length.unit and not length.is_angle
    return dy / math.cos(math.radians(latitude)) if narrows else dy, dy


def check_spacing(spacing: str | float, step: float, region: Region, crs: str) -> None:
    """Refuse a spacing, of ``step`` in the units of a CRS, that is out of all proportion to a region."""
    extent = max(region.east - region.west, region.north - region.south)
    if step > (180 if is_geographic(crs) else 1000 * extent or math.inf) or step < 1e-9 * extent:
        across = format_metres(extent * metres_per_unit(crs))
        raise InputError(
            f"--spacing {spacing} is far too {'large' if step > extent else 'small'} for an area about "
            f"{across} across. Check the number and its unit."
        )


def check_nodes_per_point(lattice: Lattice, points: int) -> None:
    """Refuse a large grid that is so much finer than its data that the spacing is surely mistyped."""
    if lattice.size > max(_MANY_NODES, _MOST_NODES_PER_POINT * points):
        raise InputError(
            f"A grid of {lattice.columns:,} x {lattice.rows:,} nodes has {lattice.size // max(points, 1):,} "
            f"nodes for each point. Use a coarser --spacing (it is {format_metres(lattice.row_height)}) or a "
            "smaller --region, or pass --tile-size 2048 to make it all the same."
        )
