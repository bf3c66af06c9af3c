"""Continue a grid into its holes and beyond its edges, so that a filter meets no step or kink there."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.splines import interpolated_along
from levelnet_grid.curvature.blocks import Blocks
from levelnet_grid.curvature.solver import solve_surface
from levelnet_grid.curvature.system import System
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

#: Blanks are filled from block means, this many to the shortest wavelength that is carried outwards.
_BLOCKS_PER_WAVELENGTH = 4
#: They are filled in squares of this many blocks a side, each from the data this many blocks around.
_TILE, _TILE_MARGIN = 400, 24


@dataclass(frozen=True, eq=False)
class Extended:
    """A grid less its best plane, with a margin, and with a value at every node."""

    values: Floats
    known: Bools
    #: Where the grid itself lies in these arrays.
    inner: tuple[slice, slice]
    #: Metres between columns on each row, and between rows.
    widths: Floats
    height: float
    #: The plane that was removed, as a column and a row whose sum it is.
    plane: tuple[Floats, Floats]

    @classmethod
    def of(cls, raster: Raster, wavelength: float, margin: float) -> Self:
        """Extend by ``margin`` metres. Only what is longer than ``wavelength`` is carried outwards."""
        lattice = raster.lattice
        widths, turn = lattice.working_widths, columns_round_the_world(lattice)
        up = min(int(margin / lattice.row_height) + 2, lattice.rows)
        across = min(int((2 if turn else 1) * margin / widths.min()) + 2, lattice.columns)
        plane = _best_plane(raster.values, tilt_east=not turn)
        padded = lattice.window(-up, -across, lattice.rows + 2 * up, lattice.columns + 2 * across)
        inner = (slice(up, -up), slice(across, -across))
        values = np.full(padded.shape, np.nan, np.result_type(raster.values, np.float32))
        np.subtract(raster.values, plane[0], out=values[inner], casting="same_kind")
        values[inner] -= plane[1]
        if turn:
            outer = np.r_[-across:0, lattice.columns : lattice.columns + across]
            values[:, outer + across] = values[:, outer % turn + across]
        known, widths = np.isfinite(values), np.pad(widths, up, mode="edge")
        _fill(values, known, padded, float(widths.max()), wavelength)
        return cls(values, known, inner, widths, lattice.row_height, plane)


def columns_round_the_world(lattice: Lattice) -> int:
    """Return the number of columns in 360 degrees if the grid has that many, and otherwise 0."""
    turn = round(360 / lattice.dx) if lattice.geographic else 0
    return turn if 0 < turn <= lattice.columns and abs(turn * lattice.dx - 360) < lattice.dx / 10 else 0


def _best_plane(values: Floats, *, tilt_east: bool) -> tuple[Floats, Floats]:
    stride = max(int(np.sqrt(np.count_nonzero(np.isfinite(values)) / 50_000)), 1)
    row, column = (index * stride for index in np.nonzero(np.isfinite(values[::stride, ::stride])))
    if not len(row):
        row, column = np.nonzero(np.isfinite(values))
    sample = values[row, column].astype(np.float64)
    design = np.stack([row - row.mean(), (column - column.mean()) * tilt_east], axis=1)
    north, east = np.linalg.lstsq(design, sample - sample.mean(), rcond=1e-6)[0]
    return (
        (sample.mean() + north * (np.arange(values.shape[0]) - row.mean()))[:, None],
        east * (np.arange(values.shape[1]) - column.mean()),
    )


def _fill(values: Floats, known: Bools, lattice: Lattice, width: float, wavelength: float) -> None:
    """Fill blanks in place from a smoothing spline through block means, tile by tile where there are any."""
    values[~known] = 0
    tall, wide = (
        int(np.clip(wavelength / _BLOCKS_PER_WAVELENGTH / cell, 1, max(count // 12, 1)))
        for cell, count in zip((lattice.row_height, width), lattice.shape, strict=True)
    )
    smoothing = float(np.clip((wavelength / (2 * np.pi * tall * lattice.row_height)) ** 4, 0.05, 10))
    for top, left in product(range(0, lattice.rows, _TILE * tall), range(0, lattice.columns, _TILE * wide)):
        blank = ~known[top : top + _TILE * tall, left : left + _TILE * wide]
        if blank.any():
            rows, columns = np.flatnonzero(blank.any(axis=1)) + top, np.flatnonzero(blank.any(axis=0)) + left
            core = (slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))
            _fill_part(values, known, lattice, core, (tall, wide), smoothing)


def _fill_part(
    values: Floats,
    known: Bools,
    lattice: Lattice,
    core: tuple[slice, slice],
    block: tuple[int, int],
    smoothing: float,
) -> None:
    rows, columns = (
        slice(max(part.start // size - _TILE_MARGIN, 0) * size, part.stop + _TILE_MARGIN * size)
        for part, size in zip(core, block, strict=True)
    )
    held = known[rows, columns]
    if not held.any():
        return
    blocks, shape = _block_means(np.where(held, values[rows, columns], 0), held, *block)
    coarse = replace(
        lattice.window(rows.start, columns.start, *shape), dx=lattice.dx * block[1], dy=lattice.dy * block[0]
    )
    surface = solve_surface(System.of(coarse, blocks, 0.02, smoothing), tolerance=0.01).values
    for axis, (part, around, size) in enumerate(zip(core, (rows, columns), block, strict=True)):
        nodes = np.arange(part.start, part.stop) - around.start
        surface = interpolated_along(surface, (nodes - (size - 1) / 2) / size, axis)
    np.copyto(values[core], surface, where=~known[core], casting="same_kind")


def _block_means(values: Floats, known: Bools, tall: int, wide: int) -> tuple[Blocks, tuple[int, int]]:
    rows, columns = np.arange(values.shape[0]), np.arange(values.shape[1])

    def summed(array: Floats, axis: int) -> Floats:
        return np.add.reduceat(array, (rows[::tall], columns[::wide])[axis], axis, np.float64)

    by_row, by_column = summed(known, 1), summed(known, 0)
    count = summed(by_row, 0)
    node = np.flatnonzero(count)
    column, row, value = (
        total.ravel()[node] / count.ravel()[node]
        for total in (
            summed(by_column * (columns - (wide - 1) / 2) / wide, 1),
            summed(by_row * (rows[:, None] - (tall - 1) / 2) / tall, 0),
            summed(summed(values, 1), 0),
        )
    )
    held = count.ravel()[node]
    return Blocks(node, column, row, value, held / (tall * wide), held), (len(count), count.shape[1])
