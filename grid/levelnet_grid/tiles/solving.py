"""The solves: the coarse surface, each tile held at its rim by what is known so far, and how they agree."""

import math
from dataclasses import dataclass, replace

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import quietly
from levelnet_grid.curvature.blocks import Blocks, reduce_to_nodes
from levelnet_grid.curvature.operator import Operator
from levelnet_grid.curvature.solver import solve_surface
from levelnet_grid.curvature.surface import fit_whole, memory_needed
from levelnet_grid.curvature.system import System
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import within_reach
from levelnet_grid.model.points import Points
from levelnet_grid.tiles import store
from levelnet_grid.tiles.binning import blocks_in
from levelnet_grid.tiles.job import Job
from levelnet_grid.tiles.layout import MOST_HALOS, Box, Tiling

#: Two rings of nodes hold both the value and the slope.
_RIM = 2
#: A weight, against roughness, that holds the surface without slowing the solver.
_FIRM = 100.0
_LEAST_COARSE_NODES = 100_000


@dataclass(frozen=True)
class Solved:
    """How one tile's solve went. The sums are over the data of its core."""

    iterations: int
    converged: bool
    squared_misfit: float
    weight: float


def coarse_lattice(tiling: Tiling) -> Lattice:
    """Return nodes over the same region that cost no more than a tile, even if all have data."""
    lattice = tiling.lattice
    nodes = max((tiling.side + 2 * tiling.halo) ** 2 / 4, _LEAST_COARSE_NODES)
    factor = max(math.sqrt(lattice.size / nodes), 2)
    up, across = (max(round((count - 1) / factor), 2) for count in lattice.shape)
    dx, dy = lattice.dx * (lattice.columns - 1) / across, lattice.dy * (lattice.rows - 1) / up
    return replace(lattice, dx=dx, dy=dy, columns=across + 1, rows=up + 1)


def coarsened(blocks: Blocks, lattice: Lattice, coarse: Lattice) -> Floats:
    """Return rows of x, y, value and total weight, with one column for each coarse node that has data."""
    column, row = blocks.column * (lattice.dx / coarse.dx), blocks.row * (lattice.dy / coarse.dy)
    found = reduce_to_nodes(coarse, column, row, blocks.value, blocks.weight)
    x, y = coarse.west + found.column * coarse.dx, coarse.south + found.row * coarse.dy
    return np.stack([x, y, found.value, found.weight * found.count])


def solve_coarse(job: Job) -> None:
    """Save the surface that has the fine one's energy on the coarse nodes."""
    x, y, value, weight = store.load(job.folder / "coarse-points")
    tension, smoothing = job.options.numbers
    # On cells k times as large, curvature counts k squared times less against slope and misfit.
    scale = tension + (1 - tension) * (job.tiling.lattice.dy / job.coarse.dy) ** 2
    points = Points(x, y, value - job.mean, (weight / smoothing / scale).clip(max=_FIRM), job.coarse.crs)
    options = replace(job.options, block="mean", max_distance=None, tension=tension / scale, smoothing=1.0)
    with quietly():
        fitted = fit_whole(points, job.coarse, options)
    store.save(np.ascontiguousarray(fitted.values), job.folder / "coarse")
    found = reduce_to_nodes(job.coarse, *job.coarse.locate(x, y), value, weight)
    near = within_reach(job.coarse, found.occupied(job.coarse), job.reach)
    store.save(near.astype(np.float64), job.folder / "coarse-near")


def solve_tile(tile: int, job: Job, number: int) -> Solved:
    """Solve a tile with its rim held to the mosaic, save it as pass ``number``, and return how it went."""
    tiling, options, window = job.tiling, job.options, _window(tile, job, number)
    data = Blocks.joined(blocks_in(window, tiling, job.folder, job.filled))
    data = replace(data, value=data.value - job.mean)
    rim = _rim(window, job)
    if number == 1 and len(data.node):
        # Beside data the coarse surface is wrong by all the detail that it lacks, and a free edge is better.
        lattice = window.on(tiling.lattice)
        beside = within_reach(lattice, data.occupied(lattice), 1.5 * job.coarse.row_height)
        rim = rim.take(~beside.ravel()[rim.node])
    blocks = Blocks.joined([data.take(~np.isin(data.node, rim.node)), rim])
    # The solver's tolerance is a share of the deviation of what it is given, which a far rim can swell.
    tolerance = options.tolerance * min(job.deviation / max(float(blocks.value.std()), 1e-300) or 1.0, 1.0)
    system = System.of(window.on(tiling.lattice), blocks, *options.numbers)
    surface = solve_surface(system, tolerance=tolerance, max_iterations=options.max_iterations)
    misfit, weight = saved_and_judged(surface.values, data, window, tile, job, number)
    return Solved(surface.iterations, surface.status == "converged", misfit, weight)


def saved_and_judged(
    values: Floats, data: Blocks, window: Box, tile: int, job: Job, number: int
) -> tuple[float, float]:
    """Save a tile's part of a window, and return the squared misfit and the weight of its core's data."""
    tiling = job.tiling
    store.save(values[tiling.kept(tile).within(window)].astype(np.float32), job.tile_file(tile, number))
    (rows, columns), (j, i) = tiling.core(tile).within(window), np.divmod(data.node, window.shape[1])
    own = data.take((j >= rows.start) & (j < rows.stop) & (i >= columns.start) & (i < columns.stop))
    ties = Operator.build(np.ones(window.shape[0]), window.shape[1], 0, own.column, own.row, own.weight)
    squared = np.sum((ties.interpolate(values) - own.value * np.sqrt(own.weight)) ** 2)
    return float(squared), float(own.weight.sum())


def _window(tile: int, job: Job, number: int) -> Box:
    """Return the nodes to solve. Tiles disagree across wide gaps, where a wider window costs little."""
    tiling = job.tiling
    for halos in range(1 if number == 1 else MOST_HALOS, 1, -1):
        window = tiling.window(tile, halos)
        blocks = sum(len(some.node) for some in blocks_in(window, tiling, job.folder, job.filled))
        if memory_needed(window.size, blocks) <= tiling.memory:
            return window
    return tiling.window(tile)


def _rim(window: Box, job: Job) -> Blocks:
    """Return the mosaic as data on those edges of a window that are not the grid's own."""
    south, north, west, east = window.south, window.north, window.west, window.east
    lattice, wraps = job.tiling.lattice, job.tiling.turn > 0
    edges = (
        (south > 0, Box(south, south + _RIM, west, east)),
        (north < lattice.rows, Box(north - _RIM, north, west, east)),
        (wraps or west > 0, Box(south, north, west, west + _RIM)),
        (wraps or east < lattice.columns, Box(south, north, east - _RIM, east)),
    )
    held = np.full(window.shape, np.nan, np.float32)
    for inner, box in edges:
        if inner:
            held[box.within(window)] = job.mosaic(box)
    node = np.flatnonzero(np.isfinite(held))
    row, column = np.divmod(node, window.shape[1])
    weight = np.full(len(node), _FIRM * job.options.numbers[1])
    return Blocks(
        node, column * 1.0, row * 1.0, held.ravel()[node].astype(np.float64), weight, np.zeros(len(node))
    )


def disagreements(tile: int, job: Job) -> list[tuple[int, float]]:
    """Return each neighbour, and its rms difference from a tile where it reaches into the core near data."""
    tiling, core, near, found = job.tiling, job.tiling.core(tile), job.near(tile), []
    for other, shift in tiling.sharing(core):
        part = tiling.kept(other).moved(shift) & core
        judged = near[part.within(core)]
        if (other != tile or shift) and judged.any():
            apart = (job.values_of(tile, part) - job.values_of(other, part.moved(-shift)))[judged]
            found.append((other, float(np.sqrt(np.mean(np.square(apart, dtype=np.float64))))))
    return found
