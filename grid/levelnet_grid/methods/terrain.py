"""A terrain surface: multipass, as smooth as the data's error allows, and never beyond the data near it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from scipy import ndimage

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import CrsLike
from levelnet_grid.base.errors import InputError, counted, log, quietly, warn
from levelnet_grid.base.options import Between, FilePath, Fraction, NonNegative, pick
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import (
    LengthLike,
    OffsetLike,
    RegionLike,
    parse_length,
    parse_offset,
)
from levelnet_grid.curvature.blocks import one_for_each_node
from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.files.polygons import clip_mask
from levelnet_grid.methods.bounds import held_within
from levelnet_grid.methods.method import rms_misfit
from levelnet_grid.methods.multipass import in_passes, reach_over_area
from levelnet_grid.methods.plain import check_memory, fit_unblanked
from levelnet_grid.model.coverage import blanking_distance
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import nodes_of, occupied, within_reach
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster

#: Under a penalty on slope a pass sags across wide gaps, so terrain leaves more of them to the coarser one.
_FREE_CELLS = 2.5
#: A node is bounded by the data within this many cells: enough to reach across any gap that a pass leaves.
_BOUNDING_CELLS = round(2 * _FREE_CELLS)
_LEAST_SMOOTHING, _MOST_SMOOTHING = 0.01, 1000.0
#: The search for a smoothing ends after so many tries, or with the misfit within this share of its target.
_MOST_TRIES, _MISFIT_SLACK = 9, 0.05


@dataclass(frozen=True, kw_only=True)
class TerrainOptions:
    """How to grid terrain.

    Parameters
    ----------
    spacing
        Distance between nodes, such as 0.01deg or 500m. 'auto' suits the densest data.
    region
        west/east/south/north, in the grid's coordinates. By default it holds the data.
    to_crs
        Coordinate system of the grid, if not that of the first source.
    roughness
        The roughness penalty. At 0 only curvature is penalised, at 1 only slope, and at 0.5 both alike.
    vertical_error
        The standard error of a height. The surface is smoothed until it misses the data by that much.
    height_limits
        The lowest and highest elevation, such as -9000,3000. Data beyond them are left out.
    margin
        Also use the data this far beyond the region, so that its edges are as good as its middle.
    block
        How the points nearest to one node are combined. The median resists outliers.
    max_distance
        Blank the nodes farther than this from data. 'auto' bridges most gaps; 'none' fills the region.
    clip
        Polygons in a GIS file. Nodes outside them are blank.
    tolerance
        Stop when no node moves by this share of the data's standard deviation.
    max_iterations
        Stop a pass here, with a warning, if it has not converged.
    """

    spacing: LengthLike | Literal["auto"] = "auto"
    region: RegionLike | None = None
    to_crs: CrsLike | None = None
    roughness: Fraction = 0.5
    vertical_error: NonNegative = 0.0
    height_limits: Sequence[float] | None = None
    margin: OffsetLike = 0
    block: Literal["mean", "median"] = "mean"
    max_distance: LengthLike | Literal["auto"] | None = "auto"
    clip: FilePath | None = None
    tolerance: Annotated[float, Between(1e-12, 0.5)] = 1e-4
    max_iterations: Annotated[int, Between(1)] = 500

    def __post_init__(self) -> None:
        limits = self.height_limits
        if limits is not None and (len(limits) != 2 or limits[0] >= limits[1]):
            raise InputError(
                "--height-limits: give the lowest elevation and then the highest, as in -9000,3000."
            )
        if parse_offset(self.margin).value < 0:
            raise InputError(f"--margin: '{self.margin}' must be zero or more.")

    @property
    def gridding(self) -> GridOptions:
        """The options that terrain shares with any grid."""
        shared: dict[str, Any] = pick(vars(self), GridOptions)
        return GridOptions(**shared, multipass=True)

    def within_limits(self, points: Points) -> Points:
        """Return the data within the height limits, and say how many are left out."""
        if self.height_limits is None:
            return points
        low, high = self.height_limits
        inside = (points.value >= low) & (points.value <= high)
        if not inside.any():
            raise InputError(
                f"Elevations of {points.value.min():g} to {points.value.max():g} all lie beyond "
                "--height-limits. The limits are elevations, negative at sea."
            )
        if not inside.all():
            warn(f"Left out {counted(int((~inside).sum()), 'point')} beyond the height limits.")
        return points.take(inside)

    def widened(self, lattice: Lattice) -> Lattice:
        """Return a lattice with the margin added, as far as the poles and one turn of the globe allow."""
        metres = parse_offset(self.margin).metres(lattice.crs)
        across, below = (int(np.ceil(metres / size - 1e-6)) for size in lattice.cell[::-1])
        above = below
        if lattice.geographic:
            region = lattice.region
            across = min(across, int((360 - region.east + region.west) / 2 / lattice.dx))
            below = min(below, int((region.south + 90) / lattice.dy))
            above = min(above, int((90 - region.north) / lattice.dy))
        return lattice.window(-below, -across, lattice.rows + below + above, lattice.columns + 2 * across)


def terrain(points: Points, lattice: Lattice, options: TerrainOptions, provenance: Provenance) -> Raster:
    """Return the grid of some elevations."""
    wide = options.widened(lattice)
    check_memory(wide)
    kept, provenance = clip_mask(options.clip, lattice, provenance)
    data = one_for_each_node(points, wide, options.block)
    used, averaging = _counted(points, wide)
    fitted = _smoothed_to(options.vertical_error * averaging, data, wide, options)
    row, column = round((lattice.south - wide.south) / wide.dy), round((lattice.west - wide.west) / wide.dx)
    inner = np.s_[row : row + lattice.rows, column : column + lattice.columns]
    reach = blanking_distance(options.max_distance, lambda: reach_over_area(wide, data))
    if reach is not None:
        kept &= within_reach(wide, occupied(wide, data), parse_length(reach).metres(lattice.crs))[inner]
    fitted = replace(fitted, values=np.where(kept, fitted.values[inner], np.nan), used=used, reach=reach)
    return fitted.to_raster(lattice, len(points.x), "grid_terrain", vars(options), provenance)


def _counted(points: Points, lattice: Lattice) -> tuple[int, float]:
    """Return how many points lie on the lattice, and the share of their errors that the nodes' means keep."""
    counts = np.bincount(nodes_of(lattice, points) + 1)[1:]
    return int(counts.sum()), float(np.sqrt(np.mean(1 / counts[counts > 0])))


def _smoothed_to(target: float, data: Points, lattice: Lattice, options: TerrainOptions) -> Fitted:
    """Return the surface whose rms misfit is the target, by false position on logarithmic scales."""

    def fit(smoothing: float) -> Fitted:
        gridding = replace(options.gridding, tension=options.roughness, smoothing=smoothing)
        fitted = in_passes(_bounded, data, lattice, gridding, _FREE_CELLS)
        return replace(fitted, misfit=rms_misfit(fitted.values, lattice, data))

    fitted = fit(smoothing := _LEAST_SMOOTHING)
    low: tuple[float, float] = (smoothing, fitted.misfit)
    high: tuple[float, float] | None = None
    for _ in range(_MOST_TRIES if 0 < fitted.misfit < target else 0):
        if high is None:
            smoothing = min(low[0] * float(np.clip((target / low[1]) ** 2, 5, 100)), _MOST_SMOOTHING)
        else:
            share = np.clip(np.log(target / low[1]) / np.log(high[1] / low[1]), 0.2, 0.8)
            smoothing = low[0] * (high[0] / low[0]) ** share
        with quietly():
            fitted = fit(smoothing)
        too_close = fitted.misfit < target
        if abs(fitted.misfit / target - 1) < _MISFIT_SLACK or (too_close and smoothing == _MOST_SMOOTHING):
            break
        if too_close:
            low = (smoothing, fitted.misfit)
        else:
            high = (smoothing, fitted.misfit)
    if smoothing != _LEAST_SMOOTHING:
        log.info(
            "Smoothing %.3g misses the data by %.3g, for an expected %.3g.", smoothing, fitted.misfit, target
        )
    return fitted


def _bounded(points: Points, lattice: Lattice, options: GridOptions) -> Fitted:
    """Return the surface held within the range of the data near each node."""
    fit = partial(fit_unblanked, lattice=lattice, options=options)
    return held_within(fit, points, lattice, options, _bounds(points, lattice), rounds=1)


def _bounds(points: Points, lattice: Lattice) -> tuple[Floats, Floats]:
    nodes = nodes_of(lattice, points)
    cell = np.array(lattice.cell)
    size = 2 * np.rint(_BOUNDING_CELLS * cell.max() / cell).astype(int) + 1
    found = []
    for sign in (-1, 1):
        extreme = np.full(lattice.size + 1, -np.inf)
        np.maximum.at(extreme, nodes, sign * points.value)
        nearby = ndimage.maximum_filter(extreme[:-1].reshape(lattice.shape), size)
        found.append(sign * np.where(np.isfinite(nearby), nearby, extreme[:-1].max()))
    return found[0], found[1]
