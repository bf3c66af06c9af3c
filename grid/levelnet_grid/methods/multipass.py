"""Multipass minimum curvature (Murray, in AGSO Record 1999/41, section 4.1).

Each pass takes the nodes of a surface twice as coarse as pseudo-data in its wider gaps. So an area is
settled by the pass whose cells suit the spacing of its data.
"""

from dataclasses import replace

import numpy as np

from levelnet_grid.base.arrays import Ints
from levelnet_grid.base.quantities import Region
from levelnet_grid.base.splines import interpolated_along
from levelnet_grid.curvature.blocks import one_for_each_node
from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.methods.method import Fit, Method, pseudo_data
from levelnet_grid.model import coverage
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import distance_to_nodes, nodes_of, occupied, within_reach
from levelnet_grid.model.options import LEAST_SMOOTHING, GridOptions
from levelnet_grid.model.points import Points

#: Each pass is free this many cells from data, so it takes over the stations up to five cells apart.
_FREE_CELLS = 3.5
#: No pass is made with fewer data than this, or fewer nodes along its longer side.
_FEWEST_NODES = 9
#: The default reach is judged on no more nodes than this.
_NODES_FOR_REACH = 500_000
#: Density is compared among this many squares a side, each of so many cells a side.
_TILES, _CELLS_PER_TILE = 32, 64


def in_passes(
    fit: Fit, points: Points, lattice: Lattice, options: GridOptions, cells: float = _FREE_CELLS
) -> Fitted:
    """Return the surface that coarser passes hold wherever it is over ``cells`` from data."""
    coarse = Lattice.covering(lattice.region, 2 * lattice.dx, 2 * lattice.dy, lattice.crs)
    free = within_reach(lattice, occupied(lattice, points), cells * max(lattice.cell))
    if min(coarse.shape) < 3 or max(coarse.shape) < _FEWEST_NODES or free.all():
        return fit(points, lattice, options)
    fewer = one_for_each_node(points, coarse, "mean")
    if len(fewer.x) < _FEWEST_NODES:
        return fit(points, lattice, options)
    # On cells twice as wide, an eighth of the smoothing damps the same wavelengths along a line.
    smoothing = options.numbers[1]
    eased = replace(options, smoothing=max(smoothing / 8, min(smoothing, LEAST_SMOOTHING)))
    before = in_passes(fit, fewer, coarse, eased, cells)
    rows = ((coarse.y - lattice.south) / lattice.dy).round().astype(int)
    columns = ((coarse.x - lattice.west) / lattice.dx).round().astype(int)
    held = pseudo_data(coarse, ~free[rows][:, columns], before.values, options)
    guess = before.values
    for axis, (count, fewer_nodes) in enumerate(zip(lattice.shape, coarse.shape, strict=True)):
        guess = interpolated_along(guess, np.linspace(0, fewer_nodes - 1, count), axis)
    points = replace(Points.joined([points, held]), guess=guess)
    del fewer, held
    return fit(points, lattice, options).after(before)


def reach_over_area(lattice: Lattice, points: Points) -> float:
    """Return a blanking distance in metres that keeps sparse areas, however many points lie elsewhere."""
    import shapely
    from scipy import ndimage

    factor = max(np.sqrt(lattice.size / _NODES_FOR_REACH), 1)
    coarse = Lattice.covering(lattice.region, lattice.dx * factor, lattice.dy * factor, lattice.crs)
    nodes = occupied(coarse, points)
    hull = shapely.convex_hull(shapely.multipoints(np.argwhere(nodes & ~ndimage.binary_erosion(nodes))))
    inside = nodes | shapely.contains_xy(hull, *np.indices(coarse.shape))
    away = distance_to_nodes(nodes, coarse.cell)[inside]
    return max(2 * float(np.percentile(away, 90)), 3 * coarse.row_height)


def spacing_of_densest(points: Points, region: Region) -> float:
    """Return the spacing that suits the densest quarter of the data, or infinity if they are too few."""
    side = max(region.east - region.west, region.north - region.south) / (_TILES * _CELLS_PER_TILE)
    fine = Lattice.covering(coverage.snapped(region, side, side, points.crs), side, side, points.crs)
    nodes = nodes_of(fine, points)

    def tile_of(node: Ints) -> Ints:
        row, column = np.divmod(node, fine.columns)
        return np.asarray(row // _CELLS_PER_TILE * (_TILES + 2) + column // _CELLS_PER_TILE)

    # Counting occupied cells keeps a ship on station from passing for a dense survey.
    tiles = tile_of(np.flatnonzero(occupied(fine, points)))
    if not len(tiles):
        return np.inf
    counts = np.bincount(tiles)
    dense = (nodes >= 0) & (
        counts[tile_of(nodes).clip(0, len(counts) - 1)] >= np.quantile(counts[tiles], 0.75)
    )
    if dense.sum() < 100:
        return np.inf
    return coverage.default_spacing(points.x[dense], points.y[dense], region, points.crs)


METHOD = Method("multipass", in_passes, spacing=spacing_of_densest, reach=reach_over_area)
