"""From points and a lattice to a solved, blanked surface."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import counted, warn
from levelnet_grid.base.memory import return_free_memory
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import format_figure, parse_length
from levelnet_grid.curvature.blocks import Blocks, reduce_to_nodes, require_data
from levelnet_grid.curvature.solver import BYTES_PER_NODE, solve_surface
from levelnet_grid.curvature.system import System
from levelnet_grid.model.coverage import blanking_distance, default_reach
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import within_reach
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import PIXELS, Raster

#: Measured peak memory of a solve for each node that has data, over ``BYTES_PER_NODE``.
_BYTES_PER_BLOCK = 500
#: Before a solve of more nodes than this, freed memory is worth handing back.
_LARGE = 2_000_000


@dataclass(frozen=True, eq=False)
class Fitted:
    """Values on the whole lattice, and how they were reached."""

    values: Floats
    #: How many of the points lay on the lattice.
    used: int
    #: The blanking distance that was applied.
    reach: str | float | None
    iterations: int
    misfit: float
    converged: bool
    #: The side of the tiles, if the surface was solved in tiles. Its values are then mapped from disk.
    tile_size: int | None = None

    def after(self, earlier: "Fitted") -> "Fitted":
        """Return this surface with the iterations and convergence of a solve that led up to it counted in."""
        iterations = self.iterations + earlier.iterations
        return replace(self, iterations=iterations, converged=self.converged and earlier.converged)

    def to_raster(
        self, lattice: Lattice, offered: int, step: str, options: Mapping[str, Any], provenance: Provenance
    ) -> Raster:
        """Return a raster whose provenance says how a step made it from ``offered`` points."""
        pixels = options.get("registration") == "pixel"
        region = lattice.outline if pixels else lattice.region
        applied = {"region": str(region), "max_distance": self.reach, "tile_size": self.tile_size}
        summary = (
            f"Gridded {self.used:,} of {counted(offered, 'point')} "
            f"onto {lattice.columns:,} x {lattice.rows:,} nodes "
            f"in {counted(self.iterations, 'iteration')}; rms misfit {format_figure(self.misfit)}."
        )
        provenance = provenance.then(step, {**options, **applied}, summary, dx=lattice.dx, dy=lattice.dy)
        figures = {"iterations": self.iterations, "misfit": self.misfit, "converged": int(self.converged)}
        return Raster(
            self.values, lattice, provenance=provenance, attributes={**figures, **(PIXELS if pixels else {})}
        )


def memory_needed(nodes: float, points: float) -> float:
    """Return the bytes that a solve takes, if no two points share a node."""
    return nodes * BYTES_PER_NODE + min(points, nodes) * _BYTES_PER_BLOCK


def fit_whole(points: Points, lattice: Lattice, options: GridOptions) -> Fitted:
    """Return the surface from one solve in memory, blanked. Tension and smoothing must be numbers."""
    # A grid round the world is solved with an overlap at each end, so that it has no edge there.
    overlap = (lattice.columns - 1) // 8 if lattice.encircles else 0
    solved = lattice.window(0, -overlap, lattice.rows, lattice.columns + 2 * overlap)
    blocks, used = _reduced(points, lattice, overlap, solved, options)
    system, nodes = System.of(solved, blocks, *options.numbers), blocks.node
    del blocks
    if solved.size > _LARGE:
        return_free_memory()
    surface = solve_surface(
        system,
        tolerance=options.tolerance,
        max_iterations=options.max_iterations,
        start=None if overlap else points.guess,
    )
    if surface.status != "converged":
        warn(
            f"The surface did not converge in {counted(surface.iterations, 'iteration')}: nodes still move "
            f"by {format_figure(surface.change)}. Raise --max-iterations, --tension or --smoothing."
        )
    values = surface.values
    reach = blanking_distance(options.max_distance, lambda: default_reach(solved, nodes, nodes))
    if reach is not None:
        held = np.zeros(solved.shape, bool)
        held.ravel()[nodes] = True
        near = within_reach(solved, held, parse_length(reach).metres(lattice.crs))
        np.copyto(values, np.nan, where=~near)
    values = _closed_round_the_world(values, overlap) if overlap else values
    return Fitted(values, used, reach, surface.iterations, surface.misfit, surface.status == "converged")


def _reduced(
    points: Points, lattice: Lattice, overlap: int, solved: Lattice, options: GridOptions
) -> tuple[Blocks, int]:
    """Return the blocks on the solved lattice, and how many points went into them."""
    column, row = lattice.locate(points.x, points.y)
    value, weight = points.value, points.weight
    if overlap:
        turn = lattice.columns - 1
        column = np.concatenate([column + overlap + shift for shift in (0, -turn, turn)])
        row, value, weight = np.tile(row, 3), np.tile(value, 3), np.tile(weight, 3)
    blocks = reduce_to_nodes(solved, column, row, value, weight, options.block)
    require_data(len(blocks.node), points, lattice)
    once = (blocks.node % solved.columns - overlap).astype(np.uint64) < lattice.columns - bool(overlap)
    return blocks, int(blocks.count[once].sum())


def _closed_round_the_world(values: Floats, overlap: int) -> Floats:
    """Return one turn of the world, with the two solutions of the overlap faded into each other."""
    width = 2 * overlap + 1
    fade = np.linspace(-0.5, 1.5, width).clip(0, 1)
    west, east = values[:, :width], values[:, -width:]
    west[:] = east[:] = np.where(fade == 1, west, np.where(fade == 0, east, fade * west + (1 - fade) * east))
    return values[:, overlap:-overlap]
