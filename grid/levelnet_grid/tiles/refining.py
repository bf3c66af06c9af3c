"""Improve a solved surface tile by tile, by a method that reads only what lies nearby."""

import math
from dataclasses import replace

import numpy as np

from levelnet_grid.base.errors import quietly
from levelnet_grid.curvature.blocks import Blocks
from levelnet_grid.curvature.refinement import Refinement
from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.model.points import Points
from levelnet_grid.tiles.binning import blocks_in
from levelnet_grid.tiles.job import Job
from levelnet_grid.tiles.layout import MOST_HALOS
from levelnet_grid.tiles.solving import Solved, saved_and_judged


def refine_tile(item: tuple[int, Solved], job: Job, refinement: Refinement, number: int) -> Solved:
    """Refine the mosaic round one tile, save it as pass ``number``, and return how the tile has gone."""
    (tile, before), tiling = item, job.tiling
    margin = (
        min(max(math.ceil(refinement.reach / cell) + tiling.halo // 2, tiling.halo), MOST_HALOS * tiling.halo)
        for cell in tiling.core(tile).on(tiling.lattice).cell
    )
    window = tiling.grown(tiling.core(tile), *margin)
    data = Blocks.joined(blocks_in(window, tiling, job.folder, job.filled))
    data, lattice = replace(data, value=data.value - job.mean), window.on(tiling.lattice)
    fitted = Fitted(job.mosaic(window), len(data.node), None, before.iterations, 0.0, before.converged)
    # Data that span no area, such as one line across a corner, cannot hold a surface by themselves.
    if len(data.node) > 2 and np.linalg.eigvalsh(np.cov(data.column, data.row))[0] > 1:
        x, y = lattice.west + data.column * lattice.dx, lattice.south + data.row * lattice.dy
        with quietly():
            fitted = refinement.apply(fitted, Points(x, y, data.value, data.weight, lattice.crs), lattice)
    misfit, weight = saved_and_judged(fitted.values, data, window, tile, job, number)
    return Solved(fitted.iterations, fitted.converged, misfit, weight)
