"""From points to a grid: lay out the nodes, choose the options, fit, blank and clip."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.crs import WGS84, CrsLike, is_geographic, normal_crs
from levelnet_grid.base.errors import chose, warn
from levelnet_grid.base.keywords import GridPointsKeywords
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import format_metres, parse_length, parse_region
from levelnet_grid.base.steps import step
from levelnet_grid.curvature.blocks import one_for_each_node, require_data
from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.files.polygons import Features, clip_mask
from levelnet_grid.files.reading import as_raster
from levelnet_grid.methods import holdout
from levelnet_grid.methods.background import Background
from levelnet_grid.methods.bounds import held_within, stated_bounds
from levelnet_grid.methods.doubts import Extremes, warn_of_doubts
from levelnet_grid.methods.estimation.settling import settle
from levelnet_grid.methods.estimation.study import Study
from levelnet_grid.methods.estimation.uncertainty import with_errors
from levelnet_grid.methods.method import rms_misfit
from levelnet_grid.methods.plain import beyond_tiles, check_size, fit_plain, needs_tiles
from levelnet_grid.methods.registry import fit_by_methods, methods_for, refinement_for
from levelnet_grid.model import coverage
from levelnet_grid.model.lattice import Lattice, check_spacing, node_spacing
from levelnet_grid.model.nearness import nodes_of, occupied, within_reach
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster

_BOUNDING_ROUNDS = 3


@step(forwards=[GridOptions])
def grid_points(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    crs: CrsLike = WGS84,
    **options: Unpack[GridPointsKeywords],
) -> Grid:
    """Grid scattered points by minimum curvature with tension.

    The surface minimises ``(1 - T) (zxx^2 + 2 zxy^2 + zyy^2) + T |grad z|^2`` over the nodes, plus the
    weighted squared misfit at the data divided by ``smoothing``. Far from data it is only a guess, and
    at zero tension it can overshoot beside steep gradients (Briggs 1974; Smith and Wessel 1990).
    Unless one of them is given, tension and smoothing come from the data.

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
    """Return the nodes, taking from the data whatever the options leave open."""
    crs = points.crs
    given = options.region is not None
    region = parse_region(options.region, crs) if given else coverage.data_extent(points.x, points.y, crs)
    if options.spacing == "auto":
        dx = dy = coverage.default_spacing(points.x, points.y, region, crs)
        dx = dy = min([dx, *(m.spacing(points, region) for m in methods_for(options) if m.spacing)])
        chose("spacing", f"{dx:g}{'deg' if is_geographic(crs) else ''}", "from the gaps between the data")
    else:
        dx, dy = node_spacing(options.spacing, crs, (region.south + region.north) / 2)
        check_spacing(options.spacing, dy, region, crs)
    pixels = options.registration == "pixel"
    if not given:
        # A cell holds its western and southern edges only.
        wider = replace(region, east=region.east + dx / 1e3, north=region.north + dy / 1e3)
        region = coverage.snapped(wider if pixels else region, dx, dy, crs)
        chose("region", region, "it holds all the data")
    lattice = Lattice.covering(region, dx, dy, crs)
    if not (math.isclose(lattice.dx, dx, rel_tol=1e-6) and math.isclose(lattice.dy, dy, rel_tol=1e-6)):
        warn(f"The spacing does not divide region {region}, so it is {lattice.dx:.6g} by {lattice.dy:.6g}.")
    # Round the world, the first column is kept again at the end until the grid is solved.
    columns = lattice.columns - (not lattice.encircles)
    return lattice.window(0.5, 0.5, lattice.rows - 1, columns) if pixels else lattice


def minimum_curvature(
    points: Points,
    options: GridOptions,
    provenance: Provenance,
    lattice: Lattice | None = None,
    *,
    with_error: bool = False,
) -> Raster:
    """Return the grid that the options ask for, on given nodes or else on those that they lay out."""
    lattice = lattice or choose_lattice(points, options)
    check_size(lattice, len(points.x), options)
    background = None
    if beyond_tiles(options):
        background, provenance = _background(points, lattice, options, provenance)
    # The options are chosen without the background. The data's differences from a good one are all noise,
    # and smoothing that suits them would wipe out the data's own surface.
    under = background if background is not None and background.open.any() else None
    needed = options.left_to_data or options.weighs_by_noise or (with_error and under is None)
    study = Study.of_points(points, lattice) if needed else None
    options, weighting = settle(options, study)
    weighted = points
    if weighting is not None:
        batches = points.by_surveys()
        applied = Points.joined(in_parallel(lambda k: weighting.applied(batches[k], k), range(len(batches))))
        weighted = replace(points, value=applied.value, weight=applied.weight)
        del applied
    if beyond_tiles(options) or (methods_for(options) and not needs_tiles(lattice, len(points.x), options)):
        raster = _composed(weighted, lattice, options, provenance, background)
    else:
        fitted = fit_plain(weighted, lattice, options, refinement_for(options, lattice.crs))
        raster = finished(fitted, lattice, len(points.x), options, provenance)
    warn_of_doubts(raster, in_parallel(Extremes.of, points.by_surveys()), options)
    if not with_error:
        return raster
    if under is None:
        return with_errors(raster, study)
    return with_errors(raster, Study.of_points(under.taken_from(points), lattice), under.values)


def finished(
    fitted: Fitted, lattice: Lattice, offered: int, options: GridOptions, provenance: Provenance
) -> Raster:
    """Return a solved surface as the grid that the user gets."""
    if options.registration == "pixel" and lattice.encircles:
        fitted, lattice = (
            replace(fitted, values=fitted.values[:, :-1]),
            replace(lattice, columns=lattice.columns - 1),
        )
    return fitted.to_raster(lattice, offered, "grid", vars(options), provenance)


def _background(
    points: Points, lattice: Lattice, options: GridOptions, provenance: Provenance
) -> tuple[Background | None, Provenance]:
    """Return the background, if there is one, and the provenance with its files."""
    if options.background is None:
        return None, provenance
    mask = None if options.mask is None else Features.read(options.mask, lattice.crs)
    raster, nodes = as_raster(options.background), occupied(lattice, points)
    require_data(nodes.any(), points, lattice)
    masked = None if mask is None else mask.covers(lattice)
    provenance = provenance.joined(*([] if mask is None else [mask.provenance]), raster.provenance)
    return Background.of(raster, lattice, nodes, masked, options.background_distance), provenance


def _composed(
    points: Points,
    lattice: Lattice,
    options: GridOptions,
    provenance: Provenance,
    background: Background | None,
) -> Raster:
    """Return the grid for options beyond one solve: methods, hold-out, a background, bounds or a clip."""
    kept, provenance = clip_mask(options.clip, lattice, provenance)
    data = one_for_each_node(points, lattice, options.block)
    nodes = occupied(lattice, data)
    if background is not None:
        options = replace(options, background_distance=format_metres(background.distance))

    def usual_reach() -> float:
        own = [method.reach(lattice, data) for method in methods_for(options) if method.reach]
        listed = np.flatnonzero(nodes)
        return max(own) if own else coverage.default_reach(lattice, listed, listed)

    reach = coverage.blanking_distance(options.max_distance, usual_reach)
    metres = None if reach is None else parse_length(reach).metres(lattice.crs)
    options, error = holdout.choose(points, lattice, options, background.distance if background else metres)

    def fit(given: Points) -> Fitted:
        if background is None:
            return fit_by_methods(given, lattice, options)
        return background.under(given, fit_by_methods, options)

    if options.lower is None and options.upper is None:
        fitted = fit(data)
    else:
        bounds = stated_bounds(points, options)
        within = replace(data, value=data.value.clip(*bounds))
        fitted = held_within(fit, within, lattice, options, bounds, _BOUNDING_ROUNDS)
    used = int((nodes_of(lattice, points) >= 0).sum())
    fitted = replace(fitted, used=used, reach=reach, misfit=rms_misfit(fitted.values, lattice, data))
    if metres is not None:
        kept &= within_reach(lattice, nodes, metres) | (background is not None and background.usable)
    np.copyto(fitted.values, np.nan, where=~kept)
    made = finished(fitted, lattice, len(points.x), options, provenance)
    return made if error is None else replace(made, attributes={**made.attributes, "held_out_error": error})
