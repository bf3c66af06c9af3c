"""Carry a grid's values to other nodes or positions."""

from dataclasses import replace

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.crs import transform
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.splines import interpolated_along
from levelnet_grid.filters.extension import columns_round_the_world
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

#: Nodes beyond which a cubic spline no longer feels an edge.
_MARGIN = 8
_BATCH = 250_000


def resampled(raster: Raster, lattice: Lattice) -> Raster:
    """Return a raster on other nodes: copied where they coincide, otherwise by cubic spline.

    A node is blank unless it lies in the cell of a node with a value. Detail too fine for the new
    spacing is smoothed away first.
    """
    source = raster.lattice
    # The blur, in source cells, tops up a Gaussian of 0.3 source cells to one of 0.3 new cells.
    blur = 0.3 * np.sqrt((np.divide(lattice.cell, source.cell) ** 2 - 1).clip(0))
    if source.crs != lattice.crs:
        column, row = source.locate(*transform(*np.meshgrid(lattice.x, lattice.y), lattice.crs, source.crs))
        values = _splined(raster, column.ravel(), row.ravel(), blur).reshape(lattice.shape)
    else:
        column, row = source.locate(lattice.x, lattice.y)
        same = all(
            np.abs(at - at.round()).max() < 1e-3 and np.median(np.diff(at)) < 1.5 for at in (column, row)
        )
        values = _copied(raster, column, row) if same else _splined_by_axes(raster, column, row, blur)
    return replace(raster, values=values, lattice=lattice)


def sampled_cubic(raster: Raster, x: Floats, y: Floats, crs: str) -> Floats:
    """Return a cubic spline of a grid at positions in any CRS, and NaN outside the cells with values."""
    return _splined(raster, *raster.lattice.locate(*transform(x, y, crs, raster.lattice.crs)), np.zeros(2))


def _copied(raster: Raster, column: Floats, row: Floats) -> Floats:
    source = raster.lattice
    columns, rows = np.rint(column).astype(np.intp), np.rint(row).astype(np.intp)
    if turn := columns_round_the_world(source):
        columns %= turn
    values = raster.values.take(rows, 0, mode="clip").take(columns, 1, mode="clip").astype(np.float64)
    values[(rows < 0) | (rows >= source.rows)] = np.nan
    values[:, (columns < 0) | (columns >= source.columns)] = np.nan
    values[np.isinf(values)] = np.nan
    return values


def _has_value(raster: Raster, column: Floats, row: Floats) -> Bools:
    """Tell which places lie in the cell of a node with a value. Columns and rows are broadcast together."""
    (up, rows), (across, columns) = (
        (
            np.abs(at - (count - 1) / 2) <= count / 2 + 1e-6,
            np.nan_to_num(at).clip(0, count - 1).round().astype(np.intp),
        )
        for at, count in zip((row, column), raster.lattice.shape, strict=True)
    )
    return np.asarray(up & across & np.isfinite(raster.values[rows, columns]))


def _coefficients(raster: Raster, column: Floats, row: Floats, blur: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the spline's coefficients round some places, and those places' columns and rows among them."""
    from scipy import ndimage

    margin = _MARGIN + int(4 * blur.max())
    first_row, first_column = (max(int(place.min()) - margin, 0) for place in (row, column))
    part = raster.values[first_row : int(row.max()) + margin, first_column : int(column.max()) + margin]
    # Reflection through the edge keeps the slope there.
    part = np.pad(membrane(_sloped_outwards(part)), margin, mode="reflect", reflect_type="odd")
    coefficients = ndimage.spline_filter(ndimage.gaussian_filter(part, blur), mode="mirror")
    return coefficients, column - first_column + margin, row - first_row + margin


def _splined_by_axes(raster: Raster, column: Floats, row: Floats, blur: Floats) -> Floats:
    """Return the spline at every pair of a row and a column, which can be found one axis at a time."""
    from scipy import sparse

    known, result = _has_value(raster, column, row[:, None]), np.full((len(row), len(column)), np.nan)
    if not known.any():
        return result
    rows, columns = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
    values, *places = _coefficients(raster, column[columns], row[rows], blur)
    for at in places:
        # Each product works along the last axis, and leaves it first.
        t, first = at % 1, np.floor(at).astype(np.intp) - 1
        weights = np.stack([(1 - t) ** 3, 4 - 3 * t * t * (2 - t), 1 + 3 * t * (1 + t - t * t), t**3], 1) / 6
        layout = (weights.ravel(), (first[:, None] + np.arange(4)).ravel(), 4 * np.arange(len(at) + 1))
        values = sparse.csr_array(layout, (len(at), values.shape[1])) @ values.T
    result[np.ix_(rows, columns)] = values
    np.copyto(result, np.nan, where=~known)
    return result


def _splined(raster: Raster, column: Floats, row: Floats, blur: Floats) -> Floats:
    from scipy import ndimage

    result, at = np.full(len(column), np.nan), np.flatnonzero(_has_value(raster, column, row))
    if not len(at):
        return result
    coefficients, column, row = _coefficients(raster, column[at], row[at], blur)
    places = np.stack([row, column])

    def batch(start: int) -> None:
        result[at[start : start + _BATCH]] = ndimage.map_coordinates(
            coefficients, places[:, start : start + _BATCH], mode="mirror", prefilter=False
        )

    in_parallel(batch, range(0, len(at), _BATCH))
    return result


def _sloped_outwards(values: Floats) -> Floats:
    """Return a copy with the slope carried one node into each blank."""
    values = np.where(np.isfinite(values), values, np.nan).astype(np.float64)
    if np.isnan(values).any():
        for view in (values, values[::-1], values.T, values.T[::-1]):
            row, column = np.nonzero(np.isnan(view[2:]) & ~np.isnan(view[1:-1]))
            view[row + 2, column] = 2 * view[row + 1, column] - view[row, column]
    return values


def membrane(values: Floats) -> Floats:
    """Return values with blanks filled roughly as by a membrane: continuously, and with no overshoot."""
    blank = np.isnan(values)
    if blank.all() or not blank.any():
        return values
    known = np.pad(~blank, [(0, count % 2) for count in values.shape]).astype(values.dtype)
    held = np.zeros_like(known)
    np.copyto(held[: len(values), : values.shape[1]], values, where=~blank)
    total, count = (a[::2, ::2] + a[1::2, ::2] + a[::2, 1::2] + a[1::2, 1::2] for a in (held, known))
    filled = membrane(total / np.where(count > 0, count, np.nan))
    for axis, size in enumerate(values.shape):
        filled = interpolated_along(filled, (np.arange(size) - 0.5) / 2, axis)
    for _ in range(3):
        ring = np.pad(np.where(blank, filled, values), 1, mode="edge")
        filled = (ring[:-2, 1:-1] + ring[2:, 1:-1] + ring[1:-1, :-2] + ring[1:-1, 2:] + ring[1:-1, 1:-1]) / 5
    return np.where(blank, filled, values)
