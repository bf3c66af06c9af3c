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
#: A fill from coarse to fine starts with this many blocks along the longer side.
_COARSEST_BLOCKS = 100
#: An anomaly has died away within this many times its height over its slope.
_FADE = 3.0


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
        plane = _best_plane(raster.values, tilt_east=not columns_round_the_world(raster.lattice))
        grid, padded = cls._unfilled(raster, margin, plane)
        _fill(grid.values, grid.known, padded, float(grid.widths.max()), wavelength)
        return grid

    @classmethod
    def seamless(cls, raster: Raster, margin: float) -> Self:
        """Extend by ``margin`` metres, with all the detail carried over each edge, as a derivative needs.

        Blanks are filled from coarse to fine, each time only those nearer to the data than before.
        """
        from scipy import ndimage

        known = np.isfinite(raster.values)
        outline = known & ~ndimage.binary_erosion(ndimage.binary_fill_holes(known))
        grid, padded = cls._unfilled(raster, margin, _regional_plane(raster, outline))
        width, held = float(grid.widths.max()), grid.known
        cells = np.array([grid.height, width])
        wavelength = _BLOCKS_PER_WAVELENGTH * float(np.max(cells * padded.shape)) / _COARSEST_BLOCKS
        while wavelength > _BLOCKS_PER_WAVELENGTH * cells.min():
            _fill(grid.values, held, padded, width, wavelength)
            near = ndimage.maximum_filter(grid.known, 2 * np.ceil(wavelength / cells).astype(int) + 1)
            held, wavelength = grid.known | ~near, wavelength / _BLOCKS_PER_WAVELENGTH
        _fill(grid.values, held, padded, width, 0.0)
        grid._fade(outline, cells)
        return grid

    def _fade(self, outline: Bools, cells: Floats) -> None:
        """Let the fill die away to the plane, as soon as anomalies of the size of those on the outline do."""
        from scipy import ndimage

        row, column = (at + part.start for at, part in zip(np.nonzero(outline), self.inner, strict=True))
        here = self.values[row, column].astype(np.float64)
        slope = np.hypot(
            (self.values[row + 1, column] - here) / cells[0], (self.values[row, column + 1] - here) / cells[1]
        )
        if slope.any():
            length = _FADE * max(float(np.linalg.norm(here) / np.linalg.norm(slope)), float(cells.max()))
            self.values[:] *= np.exp(-((ndimage.distance_transform_edt(~self.known, cells) / length) ** 2))

    @classmethod
    def _unfilled(cls, raster: Raster, margin: float, plane: tuple[Floats, Floats]) -> tuple[Self, Lattice]:
        """Return the grid with a blank margin, less a plane, and its nodes."""
        lattice = raster.lattice
        widths, turn = lattice.working_widths, columns_round_the_world(lattice)
        up = min(int(margin / lattice.row_height) + 2, lattice.rows)
        across = min(int((2 if turn else 1) * margin / widths.min()) + 2, lattice.columns)
        padded = lattice.window(-up, -across, lattice.rows + 2 * up, lattice.columns + 2 * across)
        inner = (slice(up, -up), slice(across, -across))
        values = np.full(padded.shape, np.nan, np.result_type(raster.values, np.float32))
        np.subtract(raster.values, plane[0], out=values[inner], casting="same_kind")
        values[inner] -= plane[1]
        if turn:
            outer = np.r_[-across:0, lattice.columns : lattice.columns + across]
            values[:, outer + across] = values[:, outer % turn + across]
        widths = np.pad(widths, up, mode="edge")
        return cls(values, np.isfinite(values), inner, widths, lattice.row_height, plane), padded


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


def _regional_plane(raster: Raster, outline: Bools) -> tuple[Floats, Floats]:
    """Return the plane through a grid's outline, with only the slope that anomalies there cannot explain.

    They tilt it by chance about as much as they depart from it, and a false slope spoils the whole transform.
    """
    tilt_east = not columns_round_the_world(raster.lattice)
    north, east = _best_plane(np.where(outline, raster.values, np.nan), tilt_east=tilt_east)
    row, column = np.nonzero(outline)
    plane = north[row, 0] + east[column]
    share = max(1 - np.var(raster.values[outline] - plane) / plane.var(), 0) if plane.var() else 0
    return plane.mean() + share * (north - plane.mean()), share * east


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
