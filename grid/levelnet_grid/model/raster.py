"""A grid as the library works on it, and its exchange with the ``xarray.DataArray`` that users hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from levelnet_grid.base.arrays import Floats, Grid
from levelnet_grid.base.crs import LOCAL, WGS84, axis_names, is_geographic, normal_crs, proj_crs, transform
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.units import converted, unit_factor
from levelnet_grid.model.lattice import Lattice

_LONGITUDES = ("lon", "longitude")
_X_NAMES = (*_LONGITUDES, "x", "easting")
_RESERVED = ("units", "crs", "provenance", "grid_mapping", "actual_range")
#: The attribute of a grid whose region is the outline of its cells, and not of its nodes.
PIXELS = {"registration": "pixel"}


@dataclass(frozen=True, eq=False)
class Raster:
    """Values on a lattice, NaN where blank. Importing xarray is left until a user needs it."""

    values: Floats
    lattice: Lattice
    name: str = "z"
    unit: str = ""
    provenance: Provenance = field(default_factory=Provenance)
    #: Further numbers and text for the file's header.
    attributes: Mapping[str, Any] = field(default_factory=dict)
    #: The standard error of each node, on the same lattice, if the gridder was asked for it.
    error: "Raster | None" = None

    @classmethod
    def of(cls, grid: "Grid | Raster") -> Self:
        """Return a view of a two-dimensional DataArray, whichever way its axes run."""
        if isinstance(grid, cls):
            return grid
        if isinstance(grid, Raster) or getattr(grid, "ndim", 0) != 2 or not hasattr(grid, "coords"):
            raise InputError("A grid must be a two-dimensional xarray.DataArray, as read_grid returns.")
        if str(grid.dims[0]).lower() in _X_NAMES:
            grid = grid.transpose()
        south, dy, row_order = _axis(grid, 0)
        west, dx, column_order = _axis(grid, 1)
        values = np.asarray(grid.values)[row_order, column_order]
        return cls(
            values if values.dtype.kind == "f" else values.astype(np.float64),
            Lattice(west, south, dx, dy, values.shape[1], values.shape[0], _crs_of(grid)),
            str(grid.name or "z"),
            str(grid.attrs.get("units", "")),
            Provenance.from_json(grid.attrs.get("provenance")),
            {key: value for key, value in grid.attrs.items() if key not in _RESERVED},
        )

    @property
    def crs(self) -> str:
        return self.lattice.crs

    def in_units(self, unit: str) -> Self:
        """Return the grid in another unit of the same kind. With no unit on either side it stays as it is."""
        values = converted(self.values, self.unit, unit, f"Grid '{self.name}'")
        return self if unit_factor(self.unit, unit) in (None, 1) else replace(self, values=values, unit=unit)

    def named(self, name: str, unit: str) -> Self:
        """Return this grid, and its error grid, with a name and a unit."""
        error = self.error and replace(self.error, name=f"{name}_error", unit=unit)
        return replace(self, name=name, unit=unit, error=error)

    def to_xarray(self) -> Grid:
        """Return a DataArray with CF coordinates, and the CRS where rioxarray looks for it."""
        import xarray

        lattice = self.lattice
        x_name, y_name = axis_names(lattice.crs)
        x_attributes, y_attributes = axis_attributes(lattice.crs)
        coordinates = {
            y_name: (y_name, lattice.y, y_attributes),
            x_name: (x_name, lattice.x, x_attributes),
            "spatial_ref": ((), 0, crs_attributes(lattice.crs)),
        }
        attributes = {**self.attributes, "crs": lattice.crs, "provenance": self.provenance.to_json()}
        if self.unit:
            attributes["units"] = self.unit
        grid = xarray.DataArray(self.values, coordinates, (y_name, x_name), self.name, attributes)
        grid.encoding["grid_mapping"] = "spatial_ref"
        return grid

    def sample(self, x: Floats, y: Floats, crs: str) -> Floats:
        """Return bilinear values at positions in any CRS.

        As in GMT, a value needs nodes that carry half its weight. It also needs to lie within a node's cell,
        so the slope is carried half a cell beyond the edge. A grid that goes round the world has no seam.
        """
        lattice = self.lattice
        column, row = lattice.locate(*transform(x, y, crs, lattice.crs))
        slack = 1e-6
        closed = lattice.geographic and abs(lattice.columns * lattice.dx - 360) < lattice.dx / 10
        inside = np.abs(row - (lattice.rows - 1) / 2) <= lattice.rows / 2 + slack
        inside &= np.abs(column - (lattice.columns - 1) / 2) <= lattice.columns / 2 + (1 if closed else slack)
        column, row = column[inside], row[inside]
        left = np.floor(column).astype(np.intp)
        left = left if closed else left.clip(0, lattice.columns - 2)
        below = row.astype(np.intp).clip(0, lattice.rows - 2)
        total, held = np.zeros((2, len(left)))
        for up, row_weight in enumerate((below + 1 - row, row - below)):
            for right, column_weight in enumerate((left + 1 - column, column - left)):
                corner = self.values[below + up, (left + right) % lattice.columns]
                known = ~np.isnan(corner)
                weight = row_weight * column_weight * known
                total += weight * np.where(known, corner, 0.0)
                held += weight
        sampled = np.full(inside.shape, np.nan)
        sampled[inside] = total / np.where(held >= 0.5 - slack, held, np.nan)
        return sampled


def axis_attributes(crs: str) -> tuple[dict[str, str], dict[str, str]]:
    """Return the CF attributes of the x and y coordinates."""
    if is_geographic(crs):
        names, units = ("longitude", "latitude"), ("degrees_east", "degrees_north")
    else:
        unit = proj_crs(crs).axis_info[0].unit_conversion_factor
        names = ("projection_x_coordinate", "projection_y_coordinate")
        units = ("m", "m") if unit == 1 else (f"{unit!r} m", f"{unit!r} m")
    x, y = (
        {"standard_name": name, "long_name": name, "units": unit_name, "axis": axis}
        for name, unit_name, axis in zip(names, units, "XY", strict=True)
    )
    return x, y


def crs_attributes(crs: str) -> dict[str, Any]:
    """Return the attributes of a CF grid mapping, with the WKT also under the name GDAL and GMT use."""
    try:
        attributes = proj_crs(crs).to_cf()
    except KeyError:
        # pyproj cannot put into CF's words a projection that leaves a parameter to its default.
        attributes = {"crs_wkt": proj_crs(crs).to_wkt()}
    return {**attributes, "spatial_ref": attributes["crs_wkt"]}


def _axis(grid: Grid, axis: int) -> tuple[float, float, slice]:
    """Return the lowest coordinate, the spacing, and the slice that puts the axis in rising order."""
    name = grid.dims[axis]
    if name not in grid.coords or grid.sizes[name] < 2:
        raise InputError(f"Grid '{grid.name}' needs at least two coordinates along '{name}'.")
    nodes = np.asarray(grid[name].values, dtype=np.float64)
    # A program may have widened them since.
    single = (nodes.astype(np.float32) == nodes).all() and np.ptp(np.diff(nodes)) > 0
    if single and (even := _before_rounding(nodes)) is not None:
        nodes = even
    spacing = (nodes[-1] - nodes[0]) / (len(nodes) - 1)
    if spacing == 0 or np.abs(nodes - np.linspace(nodes[0], nodes[-1], len(nodes))).max() > abs(spacing) / 20:
        raise InputError(f"Grid '{grid.name}' is not evenly spaced along '{name}'. Resample it first.")
    return float(nodes.min()), abs(float(spacing)), slice(None, None, 1 if spacing > 0 else -1)


def _before_rounding(nodes: Floats) -> Floats | None:
    """Return the even nodes that single precision would round to these, with a round spacing if one fits."""
    if not np.isfinite(nodes).all():
        return None
    index, error = np.arange(len(nodes)), float(np.spacing(np.float32(np.abs(nodes).max())))
    fitted = float(np.polyfit(index, nodes - nodes[0], 1)[0])
    # A spacing may be round in degrees or in seconds of arc.
    round_ones = (
        float(f"{fitted * parts:.{digits}g}") / parts for digits in range(1, 5) for parts in (1, 3600)
    )
    for spacing in filter(None, round_ones):
        starts = nodes - spacing * index
        if np.ptp(starts) <= error * 1.01:
            start = (starts.min() + starts.max()) / 2
            aligned = np.rint(2 * start / spacing) * spacing / 2
            return np.asarray(
                (aligned if np.abs(starts - aligned).max() <= error * 0.505 else start) + spacing * index
            )
    # Nodes that were also computed in single precision are further out.
    starts = nodes - fitted * index
    return np.asarray(starts.mean() + fitted * index) if np.ptp(starts) <= 4 * error else None


def _crs_of(grid: Grid) -> str:
    for coordinate in grid.coords.values():
        if wkt := coordinate.attrs.get("crs_wkt") or coordinate.attrs.get("spatial_ref"):
            return normal_crs(wkt)
    if "crs" in grid.attrs:
        return normal_crs(grid.attrs["crs"])
    x_name = grid.dims[1]
    in_degrees = str(grid[x_name].attrs.get("units", "")).startswith("degree")
    return WGS84 if in_degrees or str(x_name).lower() in _LONGITUDES else LOCAL
