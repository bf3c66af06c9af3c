"""The grids that the page draws: the delivered one if there is one, its errors, and the correction."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from levelnet.report import shading
from levelnet.report.coastline import coastline
from levelnet.report.colours import Stretch, sampled
from levelnet.report.delivered import Delivered
from levelnet.report.frame import Frame
from levelnet.report.labels import plain_name
from levelnet.report.page.packing import frame_data, packed, positions, stretch_data
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Ints
from levelnet_grid.base.errors import InputError, quietly
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import format_metres
from levelnet_grid.files.coastline import LEAST_SIZE
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

MOST_NODES = 300_000
_NODES_PER_POINT = 6
_SAMPLES_PER_CELL = 3
#: For the page's own rough grids: of the corrections and, if none is delivered, of the levelled values.
_SOLVER: dict[str, Any] = {"tension": 0.02, "smoothing": 0.1, "tolerance": 0.01}


def grid_data(
    tracks: Tracks, channel: str, frame: Frame, fraction: float, delivered: Delivered | None
) -> dict[str, Any] | None:
    """Return a channel's grids, or None if it has no values. ``fraction`` is its part of the page's room."""
    most = MOST_NODES * fraction
    if delivered is not None:
        # The samples that the page holds may all lie outside a small delivered grid.
        with suppress(InputError):
            return _of_delivered(tracks, channel, delivered, most)
    if not np.isfinite(tracks.usable(f"{channel}_levelled")).any():
        return None
    lattice = frame.pixels(_columns(frame, float(np.clip(_NODES_PER_POINT * len(tracks), 30_000, most))))
    after = _gridded(tracks, channel, "levelled", lattice)
    return _described(tracks, channel, after, frame)


def _of_delivered(tracks: Tracks, channel: str, delivered: Delivered, most: float) -> dict[str, Any]:
    raster = delivered.raster
    frame = Frame.of_lattice(own := raster.lattice)
    whole = frame.crs == own.crs and own.size <= most
    lattice = own if whole else frame.pixels(_columns(frame, min(most, max(2 * own.size, 30_000))))
    after, error = raster, raster.error
    if not whole:
        after, error = shading.seen_on(raster, lattice), error and shading.seen_on(error, lattice)
    data = _described(tracks, channel, after, frame)
    data["delivered"] = {
        "file": delivered.file,
        "columns": own.columns,
        "rows": own.rows,
        "cell": format_metres(own.row_height),
        "whole": whole,
    }
    if error is not None and len(sample := sampled(error.values)):
        stretch = Stretch.linear(0, float(np.percentile(sample, 98)) or 1)
        data |= {"error": packed(error.values, stretch.values[1] / 500), "errors": stretch_data(stretch)}
    return data


def _columns(frame: Frame, nodes: float) -> float:
    """Return how many square cells span a frame that holds so many."""
    return math.sqrt(nodes * frame.size[0] / frame.size[1])


def _gridded(tracks: Tracks, channel: str, part: str, lattice: Lattice) -> Raster:
    """Grid a channel's 'levelled' values or its 'correction', from a few samples for each cell."""
    # A report of misties alone should not pay for importing the gridder.
    from levelnet_grid.methods.gridding import minimum_curvature
    from levelnet_grid.model.options import GridOptions
    from levelnet_grid.model.points import Points

    usable = np.isfinite(tracks.usable(f"{channel}_levelled"))
    rows = _spaced(tracks, usable, lattice.row_height / _SAMPLES_PER_CELL)
    values = tracks.numbers(f"{channel}_{part}")[rows]
    points = Points.of(tracks.x[rows], tracks.y[rows], values, None, tracks.crs, lattice.crs)
    options = GridOptions.of(_SOLVER | ({"max_distance": None} if part == "correction" else {}))
    with quietly():
        return minimum_curvature(points, options, Provenance(), lattice)


def _spaced(tracks: Tracks, usable: Bools, metres: float) -> Ints:
    """Return the rows of the first usable sample in each short stretch of track."""
    course, parts = tracks.course, []
    for span in course.spans():
        known = usable[course.rows[span]]
        stretch = (course.distance[span][known] / metres).astype(np.int64)
        parts.append(course.rows[span][known][np.diff(stretch, prepend=-1) != 0])
    return np.concatenate(parts)


def _described(tracks: Tracks, channel: str, after: Raster, frame: Frame) -> dict[str, Any]:
    lattice, levelled = after.lattice, sampled(after.values)
    correction = _gridded(tracks, channel, "correction", lattice).values + 0 * after.values
    both = np.append(levelled, sampled(after.values - correction))
    if not len(both):
        raise InputError("The grid is blank.")
    differences = Stretch.of(sampled(correction), "symmetric")
    value_range = float(np.ptp(np.percentile(levelled, [5, 95])) or np.ptp(both) or 1)
    down = shading.positive_down(channel, levelled)
    return {
        **{key: getattr(lattice, key) for key in ("west", "south", "dx", "dy", "columns", "rows")},
        "frame": frame_data(frame),
        "label": plain_name(channel, tracks.unit(channel)),
        "cell": format_metres(lattice.row_height),
        "after": packed(after.values, value_range / 20_000),
        "correction": packed(correction, min(value_range / 20_000, differences.values[1] / 500)),
        "down": down,
        "gain": shading.natural_gain(after) * (-1 if down else 1),
        "stretch": stretch_data(Stretch.of(both, "equalised")),
        "levelled": stretch_data(Stretch.of(levelled, "equalised")),
        "differences": stretch_data(differences),
        "coast": _coast_data(frame) if max(frame.size) >= LEAST_SIZE else None,
    }


def _coast_data(frame: Frame) -> dict[str, Any]:
    """Return the coast, without the points that lie within a fraction of a pixel of the one before."""
    x, y, joined = coastline(frame)
    step = (frame.region.east - frame.region.west) / 2000
    kept = ~joined | (np.diff(x // step, prepend=0) != 0) | (np.diff(y // step, prepend=0) != 0)
    return {**positions(x[kept], y[kept], frame, 1e-5), "joined": packed(joined[kept])}
