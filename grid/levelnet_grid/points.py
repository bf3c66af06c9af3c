"""Grid scattered points by minimum curvature."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from levelnet_grid import coverage
from levelnet_grid.base.arrays import Bools, Floats, Grid, Ints
from levelnet_grid.base.crs import WGS84, CrsLike, is_geographic, normal_crs, transform
from levelnet_grid.base.errors import InputError, chose, counted, warn
from levelnet_grid.base.options import Between, FilePath, Fraction
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import LengthLike, RegionLike, parse_length, parse_region
from levelnet_grid.base.steps import step
from levelnet_grid.lattice import Lattice
from levelnet_grid.raster import Raster
from levelnet_grid.surface import Fitted, fit_surface


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """How to grid.

    Parameters
    ----------
    spacing
        Distance between nodes, such as 0.01deg or 500m. 'auto' is about a quarter of the gap between data.
    region
        west/east/south/north, in the grid's coordinates. Nodes lie on its edges. By default it holds
        the data.
    to_crs
        Coordinate system of the grid, if not that of the data.
    tension
        From 0, the smoothest surface, to 1, which cannot overshoot between the data. 'auto' chooses it by
        holding out whole lines or blocks, and chooses smoothing and adaptive too, unless given.
    smoothing
        Weight of roughness against misfit at the data. Raise it towards 1 for noisy data.
    adaptive
        Follow the field's local amplitude and strike, measured over this length: about the line spacing.
    multipass
        Grid from coarse to fine, so that each area has a cell size that suits its own data spacing.
    background
        A grid, such as satellite gravity, that fills the holes in the data.
    background_distance
        The background is used unchanged beyond this distance from data.
    mask
        GeoJSON polygons, such as land, that the background does not fill.
    clip
        GeoJSON polygons. Nodes outside them are blank.
    block
        How the points nearest to one node are combined. The median resists outliers.
    max_distance
        Blank the nodes farther than this from data. 'auto' bridges most gaps; 'none' fills the region.
    tolerance
        Stop when every node is within this share of the data's standard deviation of its final value.
    max_iterations
        Stop here, with a warning, if the surface has not converged.
    tile_size
        Solve in overlapping tiles of this many nodes a side. By default only a grid that does not fit in
        memory is tiled.
    """

    spacing: LengthLike | Literal["auto"] = "auto"
    region: RegionLike | None = None
    to_crs: CrsLike | None = None
    tension: Fraction | Literal["auto"] = 0.25
    smoothing: Annotated[float, Between(1e-6, 1e6)] | Literal["auto"] = 0.01
    adaptive: LengthLike | Literal["auto"] | None = None
    multipass: bool = False
    background: Grid | FilePath | None = None
    background_distance: LengthLike | Literal["auto"] = "auto"
    mask: FilePath | None = None
    clip: FilePath | None = None
    block: Literal["mean", "median"] = "mean"
    max_distance: LengthLike | Literal["auto"] | None = "auto"
    tolerance: Annotated[float, Between(1e-12, 0.5)] = 1e-3
    max_iterations: Annotated[int, Between(1)] = 500
    tile_size: Annotated[int, Between(64)] | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "GridOptions":
        """Take a user's options, where an automatic tension opens the choices that go with it."""
        implied: dict[str, Any] = (
            {"smoothing": "auto", "adaptive": "auto"} if given.get("tension") == "auto" else {}
        )
        options = cls(**implied | dict(given))
        if options.background is None and (options.mask is not None or options.background_distance != "auto"):
            raise InputError(
                "--mask and --background-distance limit a background, and there is none. Pass --background "
                "FILE, or blank the grid with --clip or --max-distance."
            )
        return options

    @property
    def validates(self) -> bool:
        """Whether anything is to be chosen by holding out data."""
        return "auto" in (self.tension, self.smoothing, self.adaptive)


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
    ) -> "Points":
        """Check arrays, move them to the grid's CRS, and keep the points that can be gridded."""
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
        points = cls(east, north, value, weight, target, line)
        points = points if usable.all() else points.take(usable)
        return points if weights is None else replace(points, weight=points.weight / np.median(points.weight))

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        """Put sets of points in one coordinate system end to end, without their lines."""
        x, y, value, weight = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "y", "value", "weight")
        )
        return cls(x, y, value, weight, parts[0].crs)

    def take(self, chosen: Bools) -> "Points":
        line = None if self.line is None else self.line[chosen]
        return Points(self.x[chosen], self.y[chosen], self.value[chosen], self.weight[chosen], self.crs, line)


@step(forwards=[GridOptions])
def grid_points(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    crs: CrsLike = WGS84,
    **options: Any,
) -> Grid:
    """Grid scattered points by minimum curvature with tension.

    The surface minimises ``(1 - T) (zxx^2 + 2 zxy^2 + zyy^2) + T |grad z|^2`` over the nodes, plus the
    weighted squared misfit at the data divided by ``smoothing``. Far from data it is only a guess, and
    at zero tension it can overshoot beside steep gradients.

    Parameters
    ----------
    x, y
        Positions: longitude and latitude, or easting and northing.
    values
        The value at each position. NaN is skipped.
    weights
        Relative weight of each point.
    crs
        Coordinate system of the positions.

    Returns
    -------
    xarray.DataArray
        The grid, with ``iterations``, ``misfit`` and ``converged`` among its attributes.

    Examples
    --------
    >>> plane = grid_points([0, 4, 0], [0, 0, 4], [1, 5, 1], crs="local", spacing=1, tension=0)
    >>> round(float(plane.sel(x=2, y=1)), 6)
    3.0
    """
    settings = GridOptions.of(options)
    points = Points.of(x, y, values, weights, normal_crs(crs), settings.to_crs)
    return minimum_curvature(points, settings, Provenance()).to_xarray()


def choose_lattice(points: Points, options: GridOptions) -> Lattice:
    """Lay out the nodes, taking from the data whatever the options leave open."""
    crs = points.crs
    given = options.region is not None
    region = parse_region(options.region, crs) if given else coverage.data_extent(points.x, points.y, crs)
    if options.spacing == "auto":
        dx = dy = coverage.default_spacing(points.x, points.y, region, crs)
        if options.multipass:
            from levelnet_grid.surfaces.gaps import spacing_of_densest

            dx = dy = min(dx, spacing_of_densest(points, region))
        chose("spacing", f"{dx:g}{'deg' if is_geographic(crs) else ''}", "from the gaps between the data")
    else:
        length = parse_length(options.spacing)
        dx = dy = length.in_units_of(crs)
        if is_geographic(crs) and not length.is_angle and length.unit:
            dx /= math.cos(math.radians((region.south + region.north) / 2))
    if not given:
        region = coverage.snapped(region, dx, dy, crs)
        chose("region", region, "it holds all the data")
    lattice = Lattice.covering(region, dx, dy, crs)
    if not (math.isclose(lattice.dx, dx, rel_tol=1e-6) and math.isclose(lattice.dy, dy, rel_tol=1e-6)):
        warn(f"The spacing does not divide region {region}, so it is {lattice.dx:.6g} by {lattice.dy:.6g}.")
    return lattice


def minimum_curvature(points: Points, options: GridOptions, provenance: Provenance) -> Raster:
    """Lay out the nodes, fit the surface, and record how."""
    return surface_on(choose_lattice(points, options), points, options, provenance)


def surface_on(lattice: Lattice, points: Points, options: GridOptions, provenance: Provenance) -> Raster:
    """Fit the surface on given nodes, and record how."""
    extras = (options.adaptive, options.background, options.clip)
    if options.validates or options.multipass or any(extra is not None for extra in extras):
        from levelnet_grid.surfaces.composed import compose

        return compose(points, lattice, options, provenance)
    tension, smoothing = float(options.tension), float(options.smoothing)
    fitted = fit_surface(points, lattice, options, tension=tension, smoothing=smoothing)
    return recorded(fitted, len(points.x), lattice, "grid", vars(options), provenance)


def recorded(
    fitted: Fitted,
    offered: int,
    lattice: Lattice,
    name: str,
    options: Mapping[str, Any],
    provenance: Provenance,
) -> Raster:
    """Return a surface as a raster that says how it was made from ``offered`` points."""
    used_options = {**options, "region": str(lattice.region), "max_distance": fitted.reach}
    used_options["tile_size"] = fitted.tile_size
    summary = (
        f"Gridded {fitted.used:,} of {counted(offered, 'point')} onto {lattice.columns:,} x {lattice.rows:,} "
        f"nodes in {counted(fitted.iterations, 'iteration')}; rms misfit {fitted.misfit:.3g}."
    )
    return Raster(
        fitted.values,
        lattice,
        provenance=provenance.then(name, used_options, summary, dx=lattice.dx, dy=lattice.dy),
        attributes={
            "iterations": fitted.iterations,
            "misfit": fitted.misfit,
            "converged": int(fitted.converged),
        },
    )
