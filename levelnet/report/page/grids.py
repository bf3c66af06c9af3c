"""The grids that the page draws: the delivered one or a rough one, with the layers that go with it."""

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
from levelnet.report.page.derivative import derivatives
from levelnet.report.page.packing import frame_data, packed, positions, stretch_data
from levelnet.report.page.resampling import departures
from levelnet.report.wording import length
from levelnet.tracks.fields import potential_field
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import InputError, quietly
from levelnet_grid.base.provenance import Provenance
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
    after = _gridded(tracks, channel, "levelled", lattice, _SOLVER)
    return _described(tracks, channel, after, frame, _SOLVER)


def _of_delivered(tracks: Tracks, channel: str, delivered: Delivered, most: float) -> dict[str, Any]:
    raster = delivered.raster
    frame = Frame.of_lattice(own := raster.lattice)
    whole = frame.crs == own.crs and own.size <= most
    lattice = own if whole else frame.pixels(_columns(frame, min(most, max(2 * own.size, 30_000))))
    after, error = raster, raster.error
    if not whole:
        after, error = shading.seen_on(raster, lattice), error and shading.seen_on(error, lattice)
    data = _described(tracks, channel, after, frame, _solver_like(raster, lattice))
    data["delivered"] = {
        "file": delivered.file,
        "columns": own.columns,
        "rows": own.rows,
        "cell": length(own.row_height),
        "whole": whole,
    }
    if not whole and frame.crs == own.crs:
        # Their logarithms to base two, rounded up to a half, cost a few bits a node.
        data["departures"] = [
            packed(np.ceil(2 * np.log2(side.clip(data["step"]))) / 2, 0.5)
            for side in departures(raster, after)
        ]
    if error is not None and len(sample := sampled(error.values)):
        step = _step(float(np.median(sample)) / 50)
        stretch = Stretch.linear(*np.percentile(sample, [1, 99]))
        data |= {"error": packed(error.values, step), "errorStep": step, "errors": stretch_data(stretch)}
    return data


def _solver_like(delivered: Raster, lattice: Lattice) -> dict[str, Any]:
    """Return the options that smooth as much on the page's cells as the delivered grid's did on its own.

    The grid before levelling is the delivered one less the corrections. If those were smoothed less, it would
    show stripes that gridding alone takes out, and levelling would get the credit.
    """
    for record in reversed(delivered.provenance.steps):
        tension, smoothing = (record.options.get(name) for name in ("tension", "smoothing"))
        if isinstance(tension, int | float) and isinstance(smoothing, int | float):
            # Curvature counts by the square of the cell, slope alike at any size, and a line once a cell.
            ratio = lattice.row_height / delivered.lattice.row_height
            scale = 1 / ((1 - tension) / ratio**2 + tension)
            eased = float(np.clip(smoothing / (scale * ratio), _SOLVER["smoothing"], 1e6))
            return _SOLVER | {"tension": min(scale * tension, 1), "smoothing": eased}
    return _SOLVER


def _step(most: float) -> float:
    """Return a power of ten to round to, so that every digit which the page shows is true."""
    return float(10.0 ** math.floor(math.log10(most or 1)))


def _columns(frame: Frame, nodes: float) -> float:
    """Return how many square cells span a frame that holds so many."""
    return math.sqrt(nodes * frame.size[0] / frame.size[1])


def _gridded(tracks: Tracks, channel: str, part: str, lattice: Lattice, solver: dict[str, Any]) -> Raster:
    """Grid a channel's 'levelled' values or its 'correction', from a few samples for each cell."""
    # A report of misties alone should not pay for importing the gridder.
    from levelnet_grid.methods.gridding import minimum_curvature
    from levelnet_grid.model.options import GridOptions
    from levelnet_grid.model.points import Points

    usable = np.isfinite(tracks.usable(f"{channel}_levelled"))
    rows = _spaced(tracks, usable, lattice.row_height / _SAMPLES_PER_CELL)
    values = tracks.numbers(f"{channel}_{part}")[rows]
    points = Points.of(tracks.x[rows], tracks.y[rows], values, None, tracks.crs, lattice.crs)
    options = GridOptions.of(solver | ({"max_distance": None} if part == "correction" else {}))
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


def _described(
    tracks: Tracks, channel: str, after: Raster, frame: Frame, solver: dict[str, Any]
) -> dict[str, Any]:
    lattice, levelled = after.lattice, sampled(after.values)
    everywhere = _gridded(tracks, channel, "correction", lattice, solver).values
    correction = everywhere + 0 * after.values
    both = np.append(levelled, sampled(after.values - correction))
    if not len(both):
        raise InputError("The grid is blank.")
    differences = _stretch_of_corrections(sampled(correction))
    value_range = float(np.ptp(np.percentile(levelled, [5, 95])) or np.ptp(both) or 1)
    down, step = shading.positive_down(channel, levelled), _step(value_range / 5000)
    potential = potential_field(channel, tracks.unit(channel)) is not None
    return {
        **{key: getattr(lattice, key) for key in ("west", "south", "dx", "dy", "columns", "rows")},
        "frame": frame_data(frame),
        "label": plain_name(channel, tracks.unit(channel)),
        "cell": length(lattice.row_height),
        "after": packed(after.values, step),
        "step": step,
        "correction": packed(correction, min(step, float(np.ptp(differences.values)) / 1000)),
        "derivatives": [_derivative_data(own) for own in derivatives(after, everywhere)]
        if potential
        else None,
        "down": down,
        "gain": shading.natural_gain(after) * (-1 if down else 1),
        "stretch": stretch_data(Stretch.of(both, "equalised")),
        "levelled": stretch_data(Stretch.of(levelled, "equalised")),
        "differences": stretch_data(differences),
        "coast": _coast_data(frame) if max(frame.size) >= LEAST_SIZE else None,
    }


def _stretch_of_corrections(sample: Floats) -> Stretch:
    """Centre it on zero, unless all the corrections lie to one side of that."""
    own = Stretch.of(sample, "linear")
    return own if own.values[0] * own.values[1] > 0 else Stretch.of(sample, "symmetric")


def _derivative_data(per_metre: Floats) -> dict[str, Any]:
    """Give it per kilometre, in which gravity and magnetics both have handy figures."""
    sample = sampled(1000 * per_metre)
    step = _step(float(np.ptp(np.percentile(sample, [25, 75]))) / 30)
    return {
        "values": packed(1000 * per_metre, step),
        "step": step,
        "stretch": stretch_data(Stretch.of(sample, "equalised")),
    }


def _coast_data(frame: Frame) -> dict[str, Any]:
    """Return the coast, without the points that lie within a fraction of a pixel of the one before."""
    x, y, joined = coastline(frame)
    step = (frame.region.east - frame.region.west) / 2000
    kept = ~joined | (np.diff(x // step, prepend=0) != 0) | (np.diff(y // step, prepend=0) != 0)
    return {**positions(x[kept], y[kept], frame, 1e-5), "joined": packed(joined[kept])}
