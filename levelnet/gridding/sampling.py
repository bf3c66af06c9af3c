"""``sample_grid``: a grid's values along the lines."""

from pathlib import Path
from typing import Literal

import numpy as np

from levelnet.tracks.table import Tracks
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.errors import InputError, counted
from levelnet_grid.base.steps import step
from levelnet_grid.files.reading import GridSource, as_raster
from levelnet_grid.filters.resampling import sampled_cubic
from levelnet_grid.model.raster import Raster


@step(adds=["{channel}"])
def sample_grid(
    tracks: Tracks, grid: GridSource, channel: str, *, interpolation: Literal["linear", "cubic"] = "linear"
) -> Tracks:
    """Return the tracks with a channel of a grid's values, whatever the two coordinate systems.

    Positions outside the cells of the grid, or mostly among its blanks, get NaN.

    Parameters
    ----------
    tracks
        The line data.
    grid
        The grid, or its file.
    channel
        The name of the new channel.
    interpolation
        'linear' cannot overshoot. 'cubic' is closer to a smooth field, and has no kinks at the cell edges.

    Examples
    --------
    >>> from levelnet_grid import grid_points
    >>> plane = grid_points([0, 4, 0], [0, 0, 4], [1, 5, 1], crs="local", spacing=1, tension=0)
    >>> sample_grid(Tracks.from_arrays([1.5, 9], [1, 1], crs="local"), plane, "z")["z"].round(3).tolist()
    [2.5, nan]
    """
    raster = as_raster(grid)
    name = Path(grid).name if isinstance(grid, str | Path) else raster.name
    if raster.lattice.crs == LOCAL != tracks.crs:
        raise InputError(
            f"Grid '{name}' states no coordinate system. Give it one with read_grid or convert-grid --crs."
        )
    sample = Raster.sample if interpolation == "linear" else sampled_cubic
    values = sample(raster, tracks.x, tracks.y, tracks.crs)
    count = int(np.isfinite(values).sum())
    if not count:
        raise InputError(
            f"Grid '{name}' covers {raster.lattice.region}, and has no value at any position of the lines. "
            "Check the grid and the coordinate systems."
        )
    tracks = tracks.with_channel(channel, values, raster.unit)
    return tracks.with_provenance(tracks.provenance.joined(raster.provenance)).recorded(
        "sample_grid",
        {"grid": name, "channel": channel, "interpolation": interpolation},
        f"Sampled {name} into {channel} at {count:,} of {counted(len(tracks), 'point')}.",
    )
