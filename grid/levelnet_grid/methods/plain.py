"""Plain minimum curvature: in one solve if it fits in memory, and otherwise in tiles."""

from dataclasses import fields, replace

from levelnet_grid.base.errors import InputError, flag
from levelnet_grid.base.memory import memory_limit
from levelnet_grid.base.quantities import format_metres
from levelnet_grid.curvature.refinement import Refinement
from levelnet_grid.curvature.surface import Fitted, fit_whole, memory_needed
from levelnet_grid.model.lattice import Lattice, check_nodes_per_point
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points

#: The options that can be followed in tiles. Those of the solver cannot be 'auto'.
_OF_NODES = ("spacing", "region", "registration", "to_crs", "weighting", "block", "max_distance", "tile_size")
_OF_SOLVER = ("tolerance", "max_iterations", "tension", "smoothing", "adaptive")


def needs_tiles(lattice: Lattice, points: int, options: GridOptions) -> bool:
    """Tell whether a grid of so many points is to be solved in tiles."""
    # A grid round the world is solved with an eighth more at each end.
    nodes = lattice.size * (1.25 if lattice.encircles else 1)
    return options.tile_size is not None or memory_needed(nodes, points) > memory_limit()


def beyond_tiles(options: GridOptions) -> str | None:
    """Return an option that needs the whole grid in memory, as it is typed, if one is set."""
    for item in fields(options):
        value = getattr(options, item.name)
        if item.name in _OF_SOLVER:
            if value == "auto":
                return f"{flag(item.name)} auto"
        elif item.name not in _OF_NODES:
            # A background may be an array, which cannot be compared.
            unchanged = value is None if item.default is None else value == item.default
            if not unchanged:
                return flag(item.name)
    return None


def check_size(lattice: Lattice, points: int, options: GridOptions) -> None:
    """Refuse a grid that cannot be solved even in tiles, before anything is allocated."""
    if beyond_tiles(options):
        check_memory(lattice)
    elif needs_tiles(lattice, points, options):
        from levelnet_grid.tiles.planning import plan
        from levelnet_grid.tiles.workers import Workers

        plan(lattice, points, options.tile_size, Workers())
    if options.tile_size is None:
        check_nodes_per_point(lattice, points)


def check_memory(lattice: Lattice) -> None:
    """Refuse a grid that must be held whole and does not fit, before anything is allocated."""
    needed, limit = memory_needed(lattice.size, 0), memory_limit()
    if needed > limit:
        raise InputError(
            f"A grid of {lattice.columns:,} x {lattice.rows:,} nodes needs about {needed / 1e9:,.1f} GB of "
            f"memory, and {limit / 1e9:,.1f} GB is available. Use a coarser --spacing (it is "
            f"{format_metres(lattice.row_height)}) or a smaller --region. Only plain minimum curvature "
            "can go to tiles."
        )


def fit_plain(
    points: Points, lattice: Lattice, options: GridOptions, refinement: Refinement | None = None
) -> Fitted:
    """Return the minimum-curvature surface, blanked, with any tiles refined. No option may be 'auto'."""
    if not needs_tiles(lattice, len(points.x), options):
        return fit_whole(points, lattice, options)
    from levelnet_grid.tiles.fitting import batches_of, fit_in_tiles
    from levelnet_grid.tiles.workers import Workers

    workers = Workers()
    return fit_in_tiles(batches_of(points, workers), len(points.x), lattice, options, workers, refinement)


def fit_unblanked(points: Points, lattice: Lattice, options: GridOptions) -> Fitted:
    """Return the minimum-curvature surface at every node."""
    return fit_plain(points, lattice, replace(options, max_distance=None))
