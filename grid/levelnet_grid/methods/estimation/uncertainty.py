"""The standard error of each node.

Its variance is ``level + amplitude x kriging variance``. The amplitude is the neighbours' own chi-square,
times a factor that the held-out trials set. Kriging every node would take far longer than the surface does.
So it is done on a coarser lattice, as a ratio to the variance that is usual at that distance from data;
the ratio is smooth, and the distance is found for every node.
"""

import tempfile
from dataclasses import dataclass, replace

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import warn
from levelnet_grid.base.memory import GridMap, on_disk
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.progress import stage
from levelnet_grid.kriging.likelihood import FREEDOM
from levelnet_grid.methods.estimation import kernels
from levelnet_grid.methods.estimation.neighbours import Places
from levelnet_grid.methods.estimation.study import Study
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import PIXELS, Raster

#: No more places than this are kriged, or than one for so many nodes of a larger grid.
_MOST_PLACES, _NODES_PER_PLACE = 40_000, 150
#: Distances from data are found as far as this many steps of the coarser lattice.
_STRIDES_MEASURED = 4
#: The share of held-out sites that two standard errors are made to cover.
_COVERED = 0.945
_NODES_PER_STRIP = 1_000_000


@dataclass(frozen=True, eq=False)
class _Kriged:
    """What the sites round some nodes say of them. All but ``estimate`` and ``away`` are variances."""

    estimate: Floats
    variance: Floats
    #: How much rougher than usual those sites are.
    scale: Floats
    level: Floats
    detail: Floats
    #: The row heights to the nearest data.
    away: Floats


@dataclass(frozen=True, eq=False)
class _Coarse:
    """What is known at every ``stride``-th row and column."""

    stride: int
    #: The logarithm of the variance, over that which is usual at the distance from data.
    ratio: Floats
    level: Floats
    #: The usual variance, at distances of 0, 1/4, 1/2 ... row heights.
    usual: Floats


def with_errors(raster: Raster, study: Study | None, under: Floats | None = None) -> Raster:
    """Return a grid with its error grid, which is blank if the data are too few to give one.

    ``under`` is a background that was taken from the data before they were studied.
    """
    if study is None:
        warn("The data lie at too few nodes to tell the grid's errors, so the error grid is blank.")
        errors, summary = _like(raster.values), "The data are too few."
        errors[:] = np.nan
    else:
        surface = raster.values if under is None else raster.values - under[:, : raster.lattice.columns]
        errors = _standard_errors(study, surface)
        summary = "The standard error of each node, apart from the datum."
    provenance = raster.provenance.then("error_grid", {}, summary)
    attributes = {key: raster.attributes[key] for key in PIXELS if key in raster.attributes}
    return replace(raster, error=Raster(errors, raster.lattice, provenance=provenance, attributes=attributes))


def _standard_errors(study: Study, values: Floats) -> Floats:
    """Return the standard error of each node of a surface, blank where it is, and on disk if it is."""
    lattice, nodes = study.lattice, study.nodes
    errors = _like(values)
    if study.cautious.flat:
        return np.multiply(values, 0, out=errors, casting="same_kind")
    with stage("Estimating errors"):
        coarse = _kriged(study, values)
        farthest = _STRIDES_MEASURED * coarse.stride
        height = max(_NODES_PER_STRIP // lattice.columns, 2 * farthest)

        def fill(first: int) -> None:
            rows = slice(first, min(first + height, lattice.rows))
            away = _distances(lattice, nodes, rows, farthest)[:, : values.shape[1]]
            parts = (coarse.stride, coarse.ratio, coarse.level, coarse.usual)
            kernels.spread_errors(first, away, *parts, errors[rows])
            errors[rows][np.isnan(values[rows])] = np.nan

        in_parallel(fill, range(0, lattice.rows, height))
    return errors


def _local_scale(places: Places, chi_square: Floats) -> Floats:
    """Return how much rougher than usual the sites round some places are, in variance."""
    return np.asarray((FREEDOM / 2 + chi_square) / (FREEDOM / 2 + (places.neighbours >= 0).sum(axis=1) - 1))


def _like(values: Floats) -> Floats:
    if on_disk(values) is None:
        return np.empty(values.shape, np.float32)
    from levelnet_grid.tiles.workers import scratch_home

    with tempfile.TemporaryFile(dir=scratch_home()) as file:
        file.truncate(4 * values.size)
        return np.ndarray(values.shape, np.float32, GridMap(file.fileno(), 0))


def _calibration(study: Study) -> float:
    """Return the factor on variances that makes two standard errors cover the held-out sites."""
    trials, covariance = study.trials, study.cautious
    if len(trials.sites) < 20:
        return 2.0
    held = study.sites.take(trials.sites)
    kriged = covariance.krige(study.pyramid, trials.places)
    variance = kriged.variance + covariance.nugget(held) + covariance.wanders.sum()
    ratios = (kriged.estimate - held.value) ** 2 / (variance * _local_scale(trials.places, kriged.chi_square))
    return float(np.quantile(ratios, _COVERED) / 4)


def _kriged(study: Study, values: Floats) -> _Coarse:
    from scipy import ndimage

    stride, near = _coarse_nodes(study, values)
    row, column = (
        np.minimum(stride * at, n - 1) for at, n in zip(np.nonzero(near), values.shape, strict=True)
    )
    found = _at_nodes(study, column, row)
    # A surface that departs from the best estimate has that departure as a further error.
    departure = np.nan_to_num(values[row, column] - found.estimate) ** 2 / found.variance
    farthest = _STRIDES_MEASURED * stride
    away = found.away.clip(max=farthest)
    usual = _usual_variance(study, away, found.variance, farthest)

    def blurred(known: Floats, strides: float) -> Floats:
        grid = np.zeros(near.shape)
        grid[near] = known
        share = ndimage.gaussian_filter(near.astype(float), strides)
        return np.asarray(ndimage.gaussian_filter(grid, strides) / share.clip(1e-30))

    geometry = blurred(np.log(found.variance / usual[(4 * away).round().astype(int)]), 0.6)
    amplitude = blurred(found.scale * _calibration(study) + departure, 0.8)
    level = blurred(found.level, 0.8) + blurred(found.detail, 1.2).clip(0)
    return _Coarse(stride, geometry + np.log(amplitude.clip(1e-300)), level, usual)


def _coarse_nodes(study: Study, values: Floats) -> tuple[int, Bools]:
    """Return the stride of the coarser lattice, and a mask of its nodes that are near any with a value."""
    from scipy import ndimage

    lattice, skip = study.lattice, max(len(values) // 200, 1)
    shown = np.isfinite(values[::skip, ::skip]).mean() * lattice.size
    stride = int(np.ceil(np.sqrt(np.clip(shown / _MOST_PLACES, 4, _NODES_PER_PLACE))))
    stride = max(stride, study.pyramid.side)
    near = np.zeros([(count - 1) // stride + 2 for count in lattice.shape], bool)
    sampled = np.isfinite(values[::stride, ::stride])
    near[: len(sampled), : sampled.shape[1]] = sampled
    near[study.nodes // lattice.columns // stride, study.nodes % lattice.columns // stride] = True
    return stride, ndimage.binary_dilation(near, np.ones((3, 3), bool), iterations=2)


def _at_nodes(study: Study, column: Ints, row: Ints) -> _Kriged:
    pyramid, sites, parts = study.pyramid, study.sites, []
    for first in range(0, len(row), _MOST_PLACES):
        some = slice(first, first + _MOST_PLACES)
        places = pyramid.round_nodes(column[some].astype(float), row[some].astype(float))
        kriged = study.cautious.krige(pyramid, places)
        estimate, variance, chi_square = kriged.estimate, kriged.variance, kriged.chi_square
        closest = places.neighbours[:, :4]
        level, detail = (np.average(item[closest], 1, closest >= 0) for item in (sites.level, sites.detail))
        away = pyramid.nearest(Places(places.space, places.neighbours[:, :8]))
        # The surface's own distances are between nodes, and to any node of a merged site.
        away = np.sqrt((away**2 - (pyramid.side / 2) ** 2).clip(0))
        parts.append([estimate, variance, _local_scale(places, chi_square), level, detail, away])
    return _Kriged(*np.hstack(parts))


def _usual_variance(study: Study, away: Floats, variance: Floats, farthest: int) -> Floats:
    """Return the variance that is usual at distances of 0, 1/4, 1/2 ... row heights from data."""
    row, column = np.divmod(study.nodes[:: len(study.nodes) // 300 + 1], study.lattice.columns)
    on_track = _at_nodes(study, column, row).variance
    away, variance = np.log1p(np.append(away, 0 * on_track)), np.log(np.append(variance, on_track))
    band = np.unique(np.rint(4 * away), return_inverse=True)[1]
    middle, mean = (np.bincount(band, item) / np.bincount(band) for item in (away, variance))
    wanted = np.log1p(np.arange(4 * farthest + 2) / 4)
    return np.asarray(np.exp(np.interp(wanted, middle, np.maximum.accumulate(mean))))


def _distances(lattice: Lattice, nodes: Ints, rows: slice, farthest: int) -> Floats:
    """Return the row heights from each node of some rows to one with data, or ``farthest`` if more."""
    low, high = max(rows.start - farthest, 0), min(rows.stop + farthest, lattice.rows)
    away = np.full((high - low, lattice.columns), farthest, np.float32)
    first, stop = np.searchsorted(nodes, np.array([low, high]) * lattice.columns)
    away.ravel()[nodes[first:stop] - low * lattice.columns] = 0
    kernels.chamfer(away, lattice.cell_widths[low:high] / lattice.row_height)
    return away[rows.start - low : rows.stop - low]
