"""``grid``: a minimum-curvature grid of one channel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from levelnet.adjustment.results.level_errors import level_error_channel, recorded_level_errors
from levelnet.keywords import GridKeywords
from levelnet.tracks.scheduler import ClusterOptions, backend_for
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats, Grid, Ints
from levelnet_grid.base.errors import InputError, log, quietly
from levelnet_grid.base.options import Channel, OutputPath, pick
from levelnet_grid.base.steps import step
from levelnet_grid.files.coastline import is_side
from levelnet_grid.files.writing import write_grid, writer_for
from levelnet_grid.methods.gridding import choose_lattice, minimum_curvature
from levelnet_grid.methods.plain import check_size
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster


@dataclass(frozen=True, kw_only=True)
class WeightOptions:
    """How much each point counts.

    Parameters
    ----------
    weights
        A channel that holds each point's relative weight.
    """

    weights: Channel | None = None


@dataclass(frozen=True, kw_only=True)
class ErrorOptions:
    """Where the error grid goes.

    Parameters
    ----------
    error_grid
        Also write the standard error of each node, apart from the datum, to this grid file.
    """

    error_grid: OutputPath | None = None


@step(forwards=[WeightOptions, GridOptions, ErrorOptions, ClusterOptions])
def grid(tracks: Tracks, channel: Channel, **options: Unpack[GridKeywords]) -> Grid:
    """Grid a channel by minimum curvature with tension, solved to convergence.

    Rows without a value, and lines flagged as short, are skipped. See :func:`grid_points` for the method.

    Parameters
    ----------
    tracks
        The line data.
    channel
        The channel to grid.

    Returns
    -------
    xarray.DataArray
        The grid, with ``iterations``, ``misfit`` and ``converged`` among its attributes.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0, 4, 0], [0, 0, 4], {"z": [1, 5, 1]}, crs="local")
    >>> grid(tracks, "z", spacing="1m").shape
    (5, 5)
    """
    return delivered(partial(grid_raster, tracks, channel, **options), options.get("error_grid"))


def delivered(make: Callable[..., Raster], error_grid: str | Path | None) -> Grid:
    """Return the grid that ``make(with_error=...)`` gives, and write its error grid if a file is named."""
    if error_grid is not None:
        writer_for(error_grid)
    raster = make(with_error=error_grid is not None)
    if error_grid is not None and raster.error is not None:
        write_grid(raster.error, error_grid)
    return raster.to_xarray()


def grid_raster(
    tracks: Tracks,
    channel: str,
    *,
    weights: str | None = None,
    with_error: bool = False,
    lattice: Lattice | None = None,
    **options: Any,
) -> Raster:
    """Return what :func:`grid` does as a raster, without the cost of importing xarray.

    On a given ``lattice``, the tracks must be in this process.
    """
    if lattice is None and (backend := backend_for(tracks, options.get("scheduler"))):
        return backend.grid_raster(tracks, channel, weights, {**options, "with_error": with_error})
    settings = GridOptions.of(pick(options, GridOptions))
    weight = None if weights is None else tracks.numbers(weights)
    labels = labels_of(tracks, channel)
    points = Points.of(
        tracks.x, tracks.y, tracks.usable(channel), weight, tracks.crs, settings.to_crs, *labels
    )
    raster = minimum_curvature(points, settings, tracks.provenance, lattice, with_error=with_error)
    log.info("%s", raster.provenance.steps[-1].summary)
    return raster.named(tracks.channel_name(channel), tracks.unit(channel))


def labels_of(tracks: Tracks, channel: str) -> tuple[Ints, Ints, Floats | None]:
    """Return each row's line and survey and, if the channel was levelled, the error left in its level."""
    name = tracks.channel_name(channel)
    if (stated := level_error_channel(name)) in tracks:
        return (
            tracks.line.codes,
            tracks.survey.codes,
            np.nan_to_num(tracks.numbers(stated)).astype(np.float32),
        )
    # Lines that an earlier release levelled have one error for each survey.
    errors = recorded_level_errors(tracks.provenance, name)
    if errors:
        usual = float(np.median(list(errors.values())))
        by_survey = np.array([errors.get(name, usual) for name in tracks.survey.names], np.float32)
    return tracks.line.codes, tracks.survey.codes, by_survey[tracks.survey.codes] if errors else None


def check_grid(
    tracks: Tracks, channels: Sequence[str], *, weights: str | None = None, **options: Any
) -> None:
    """Refuse a grid that cannot be made, before the long work that leads up to it."""
    settings = GridOptions.of(pick(options, GridOptions))
    for file in (settings.background, settings.mask, None if is_side(settings.clip) else settings.clip):
        if isinstance(file, str | Path) and not Path(file).exists():
            raise InputError(f"{file}: no such file. Check the name.")
    if backend := backend_for(tracks):
        backend.check_grid(tracks, channels, weights, settings)
        return
    if weights is not None:
        tracks.numbers(weights)
    # A spacing chosen from the data always fits.
    if settings.spacing != "auto":
        for channel in channels:
            points = Points.of(tracks.x, tracks.y, tracks.usable(channel), None, tracks.crs, settings.to_crs)
            with quietly():
                check_size(choose_lattice(points, settings), len(points.x), settings)
