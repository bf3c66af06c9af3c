"""Thin line data as AGSO's UKOSAM did."""

from typing import Annotated

import numpy as np

from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import counted
from levelnet_grid.base.options import Between
from levelnet_grid.base.steps import step


@step()
def subsample(tracks: Tracks, *, every: Annotated[int, Between(1)]) -> Tracks:
    """Keep each line's first and last shot, and every shot between whose number is a multiple of ``every``.

    Headers are kept. A line with no shot numbers has its rows counted from 0 instead.

    Parameters
    ----------
    tracks
        The line data.
    every
        Keep each line's first and last shot, and every multiple of this number between.

    Examples
    --------
    >>> line = Tracks.from_arrays(range(25), [0] * 25, {"shot": range(97, 122)})
    >>> subsample(line, every=10)["shot"].tolist()
    [97, 100, 110, 120, 121]
    """
    order = np.argsort(tracks.line.codes, kind="stable")
    line = tracks.line.codes[order]
    sizes = np.bincount(line)
    place = np.arange(len(line)) - (np.cumsum(sizes) - sizes)[line]
    number = place.astype(np.float64)
    if "shot" in tracks and tracks["shot"].dtype.kind in "fiu":
        shot = tracks.numbers("shot")[order]
        number = np.where(np.bincount(line, np.isfinite(shot))[line] > 0, shot, number)
    kept = np.sort(order[(place == 0) | (place == sizes[line] - 1) | (number % every == 0)])
    summary = f"Kept {len(kept):,} of {counted(len(tracks), 'point')}: line ends, and multiples of {every}."
    return tracks.take(kept).recorded("subsample", {"every": every}, summary)
