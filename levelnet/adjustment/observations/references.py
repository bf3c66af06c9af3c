"""Ties between stretches of line and a reference grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levelnet.adjustment.observations.ties import Kind, Quantity, Sites, Ties
from levelnet.adjustment.observations.weights import inverse_depth
from levelnet.adjustment.options import Settings
from levelnet.tracks.labels import run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.quantities import parse_length
from levelnet_grid.model.raster import Raster

_STRETCHES_PER_LINE = 32
#: Solved with crossings, a stretch spans this many cells of the reference. Geology too fine for the grid
#: then averages out, and is not taken for an error of the line.
_CELLS_PER_STRETCH = 20


def low_passed_reference(raster: Raster, settings: Settings) -> Raster:
    """Return the reference without the wavelengths that are to be cut."""
    if settings.reference_cutoff is None:
        return raster
    from levelnet_grid.filters.wavelength import low_passed

    return low_passed(raster, parse_length(settings.reference_cutoff).metres(raster.lattice.crs))


def reference_ties(
    tracks: Tracks,
    values: Floats,
    raster: Raster,
    settings: Settings,
    quantities: Sequence[Quantity],
    alone: bool,
) -> Ties:
    """Return the mean mistie of each stretch of line against a grid, weighted by ``1 / variance``.

    Stretches are short if the grid is fitted ``alone``, and long if it is solved with the crossings.
    """
    course, lines = tracks.course, tracks.lines
    misties = (values - raster.sample(tracks.x, tracks.y, tracks.crs))[course.rows]
    samples = np.flatnonzero(np.isfinite(misties))
    if not len(samples):
        raise InputError(
            f"The reference covers {raster.lattice.region}, and no data lie there. Check the "
            "grid and its coordinate system."
        )
    line = tracks.line.codes[course.rows[samples]]
    cut = (
        0.0
        if settings.reference_cutoff is None
        else parse_length(settings.reference_cutoff).metres(raster.lattice.crs)
    )
    stretch = max(_CELLS_PER_STRETCH * raster.lattice.row_height, 4 * cut)
    extent = (lines.end - lines.start).clip(1e-9)
    parts = (
        np.full(len(lines), max(_STRETCHES_PER_LINE, 4 * settings.order))
        if alone
        else np.ceil(extent / stretch)
    )
    fraction = (course.distance[samples] - lines.start[line]) / extent[line]
    starts = run_starts(line, (fraction * parts[line]).clip(max=parts[line] - 0.5).astype(np.int64))
    counts = np.diff(starts, append=len(samples))
    weight = inverse_depth(values[course.rows[samples]]) if settings.inverse_depth else np.ones(len(samples))
    total = np.add.reduceat(weight, starts)

    def mean(column: Floats) -> Floats:
        return np.asarray(np.add.reduceat(column * weight, starts) / total)

    sites = Sites.on_course(tracks, values, samples[starts + counts // 2], quantities)
    sites = replace(sites, distance=mean(course.distance[samples]), value=mean(values[course.rows[samples]]))
    covered = course.distance[samples[starts + counts - 1]] - course.distance[samples[starts]]
    variance = 1 / counts if alone else 1 / (covered / stretch).clip(0.1, 1)
    return Ties.between(Kind.REFERENCE, sites, sites, mean(misties[samples]), variance, covered)
