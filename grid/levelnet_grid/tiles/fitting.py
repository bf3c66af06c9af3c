"""Fit a surface in overlapping tiles, solving again those that disagree with a neighbour.

This is Schwarz's overlapping iteration, started from a coarse surface: each tile is solved with its rim
held to the blend of all tiles from the pass before.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.errors import InputError, chose, counted, log, warn
from levelnet_grid.base.memory import GridMap
from levelnet_grid.base.progress import stage
from levelnet_grid.base.quantities import format_metres, parse_length
from levelnet_grid.curvature.refinement import Refinement
from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.model.coverage import blanking_distance, default_reach
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.tiles import binning, solving, store
from levelnet_grid.tiles.binning import Batch
from levelnet_grid.tiles.job import Job, mark_near
from levelnet_grid.tiles.layout import Tiling
from levelnet_grid.tiles.planning import plan
from levelnet_grid.tiles.refining import refine_tile
from levelnet_grid.tiles.workers import Workers

#: The default reach is judged from every row and column, or from enough of them to hold this many nodes.
_MOST_SAMPLED = 2_000_000
_MOST_PASSES = 12
#: Neighbours may differ by this many tolerances. Each is itself solved only to one.
_AGREEMENT = 2


@dataclass(frozen=True, eq=False)
class _Reduced:
    """What the whole job needs to know of one core's data."""

    points: int
    nodes: int
    mean: float
    variance: float
    coarse: Floats
    on_rows: Ints
    on_columns: Ints


def batches_of(points: Points, workers: Workers) -> list[Batch]:
    """Return views of points that are in memory, so that no step copies them all."""
    size = _most_points(workers)
    return [
        partial(Points, points.x[some], points.y[some], points.value[some], points.weight[some], points.crs)
        for some in (slice(start, start + size) for start in range(0, len(points.x), size))
    ]


def _most_points(workers: Workers) -> int:
    return int(np.clip(workers.memory / binning.BYTES_PER_POINT, 10_000, 4_000_000))


def fit_in_tiles(
    batches: Sequence[Batch],
    count: int,
    lattice: Lattice,
    options: GridOptions,
    workers: Workers,
    refinement: Refinement | None = None,
) -> Fitted:
    """Return what ``fit_whole`` would, for ``count`` points in batches. The values are mapped from disk."""
    tiling = plan(lattice, count, options.tile_size, workers)
    if options.tile_size is None:
        chose("tile_size", tiling.side, f"a tile must fit in {workers.memory / 1e9:.2g} GB")
    coarse = solving.coarse_lattice(tiling)
    with workers.scratch() as folder:
        cores = _reduce(batches, count, tiling, coarse, folder, options, workers)
        nodes, means, variances = np.array([(c.nodes, c.mean, c.variance) for c in cores.values()]).T
        mean = float(np.average(means, weights=nodes))
        deviation = float(np.sqrt(np.average(variances + (means - mean) ** 2, weights=nodes)))
        on_rows = np.concatenate([core.on_rows for core in cores.values()])
        on_columns = np.concatenate([core.on_columns for core in cores.values()])
        default = partial(default_reach, lattice, on_rows, on_columns)
        reach = blanking_distance(options.max_distance, default)
        metres = parse_length(format_metres(default()) if reach is None else reach).metres(lattice.crs)
        job = Job(
            tiling, folder, options, coarse, frozenset(cores), mean, deviation, metres, [0] * len(tiling)
        )
        store.save(np.hstack([core.coarse for core in cores.values()]), folder / "coarse-points")
        if not tiling.alone:
            workers.map("Solving the coarse surface", solving.solve_coarse, [job])
        job, by_tile, agreed = _solve(job, workers)
        solved = list(by_tile.values())
        if refinement is not None:
            number = max(job.passes) + 1
            solved = workers.map("Refining tiles", refine_tile, by_tile.items(), job, refinement, number)
            job = replace(job, passes=[number if old else 0 for old in job.passes])
        values = _assembled(job, workers.home)
    iterations = max(tile.iterations for tile in solved)
    if unfinished := sum(not tile.converged for tile in solved):
        warn(
            f"The surface did not converge in {counted(iterations, 'iteration')} on "
            f"{counted(unfinished, 'tile')}. Raise --max-iterations, --tension or --smoothing."
        )
    misfit = np.sqrt(sum(tile.squared_misfit for tile in solved) / sum(tile.weight for tile in solved))
    used, converged = sum(core.points for core in cores.values()), agreed and not unfinished
    return Fitted(values, used, reach, iterations, float(misfit), converged, tiling.side)


def _reduce(
    batches: Sequence[Batch],
    count: int,
    tiling: Tiling,
    coarse: Lattice,
    folder: Path,
    options: GridOptions,
    workers: Workers,
) -> dict[int, _Reduced]:
    """Save the blocks of each core that has data."""
    reached = workers.map("Sorting points into tiles", binning.sort_batch, enumerate(batches), tiling, folder)
    sources: dict[int, list[int]] = {}
    for batch, tiles in enumerate(reached):
        for tile in tiles:
            sources.setdefault(tile, []).append(batch)
    if not sources:
        raise InputError(f"No data lie in region {tiling.lattice.region}. Check --region.")
    every = min(count, tiling.lattice.size) // _MOST_SAMPLED + 1
    shared = (tiling, coarse, folder, options, _most_points(workers), every)
    found = workers.map("Reducing points to nodes", _reduce_core, sorted(sources.items()), *shared)
    for batch in range(len(batches)):
        store.discard(folder / f"points-{batch}")
    return dict(zip(sorted(sources), found, strict=True))


def _reduce_core(
    source: tuple[int, list[int]],
    tiling: Tiling,
    coarse: Lattice,
    folder: Path,
    options: GridOptions,
    most: int,
    every: int,
) -> _Reduced:
    blocks = binning.reduce_tile(*source, tiling, folder, options.block, most)
    row, column = np.divmod(blocks.node, tiling.lattice.columns)
    return _Reduced(
        int(blocks.count.sum()),
        len(blocks.node),
        float(blocks.value.mean()),
        float(blocks.value.var()),
        solving.coarsened(blocks, tiling.lattice, coarse),
        blocks.node[row % every == 0],
        blocks.node[column % every == 0],
    )


def _solve(job: Job, workers: Workers) -> tuple[Job, dict[int, solving.Solved], bool]:
    """Solve the tiles until they agree. Every pass reads only the one before, so order cannot matter."""
    tiles = range(len(job.tiling))
    near = np.flatnonzero(workers.map("Finding the nodes near data", mark_near, tiles, job)).tolist()
    due, allowed = near if job.blanked else list(tiles), _AGREEMENT * job.options.tolerance * job.deviation
    # Single precision, in which tiles are kept, sets a floor.
    allowed = max(allowed, 1e-5 * job.deviation, 1e-12 * abs(job.mean))
    solved: dict[int, solving.Solved] = {}
    solves, number, worst = 0, 0, 0.0
    while due and number < _MOST_PASSES:
        number, solves = number + 1, solves + len(due)
        outcomes = workers.map(f"Solving tiles, pass {number}", solving.solve_tile, due, job, number)
        solved |= zip(due, outcomes, strict=True)
        passes = list(job.passes)
        for tile in due:
            store.discard(job.tile_file(tile, passes[tile]))
            passes[tile] = number
        job = replace(job, passes=tuple(passes))
        found = workers.map("Comparing tiles", solving.disagreements, near, job)
        pairs = [(tile, *item) for tile, items in zip(near, found, strict=True) for item in items]
        worst = max((apart for _, _, apart in pairs), default=0.0)
        due = sorted({tile for one, other, apart in pairs if apart > allowed for tile in (one, other)})
    agreement = f"{worst / job.deviation if job.deviation else 0:.2%} of the data's standard deviation"
    if not job.tiling.alone:
        made = f"{counted(len(tiles), 'tile')} took {counted(solves, 'solve')}"
        log.info("The %s. Where they overlap, they differ by %s at most.", made, agreement)
    if due:
        warn(
            f"Neighbouring tiles still differ by {agreement} where they overlap. They are blended, so no "
            "seam shows. Use a larger --tile-size, more --tension or a shorter --max-distance."
        )
    return job, solved, not due


def _assembled(job: Job, home: Path) -> Floats:
    """Blend and blank each core into a file with no name, which lasts as long as the array that maps it."""
    tiling, lattice = job.tiling, job.tiling.lattice
    with tempfile.TemporaryFile(dir=home) as file, stage("Assembling the grid") as advance:
        for tile in range(len(tiling)):
            core, near = tiling.core(tile), job.near(tile)
            values = np.full(core.shape, np.nan, np.float32)
            if near.any() or not job.blanked:
                np.copyto(values, job.mosaic(core) + job.mean, "same_kind", near if job.blanked else True)
            for row, nodes in enumerate(values, core.south):
                file.seek(4 * (row * lattice.columns + core.west))
                file.write(nodes.data)
                if tiling.turn and not core.west:
                    file.seek(4 * (row * lattice.columns + tiling.turn))
                    file.write(nodes[:1].data)
            advance((tile + 1) / len(tiling))
        file.flush()
        return np.ndarray(lattice.shape, np.float32, GridMap(file.fileno(), 0))
