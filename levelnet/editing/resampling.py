"""``resample``: new rows at even steps of time or distance."""

from dataclasses import replace

import numpy as np

from levelnet.editing.edits import Edit, editing_step
from levelnet.editing.runs import Along, Runs, SpanLike, in_time, parse_span, stamps_of
from levelnet.tracks.course import has_position, seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Floats, Ints
from levelnet_grid.base.errors import InputError, counted
from levelnet_grid.base.geodesy import Frame

_ANGLES = ("heading", "gyro", "course", "azimuth", "bearing")
_MOST_ROWS = 200_000_000


@editing_step(needs=lambda options: ["time"] * in_time(options["interval"]))
def resample(tracks: Tracks, *, interval: SpanLike, max_gap: SpanLike | None = None) -> Edit[Tracks]:
    """Return new rows at whole multiples of an interval, with every channel interpolated.

    No row is made in a gap, and each channel stays missing in its own gaps. Flags, whole numbers and
    text come from the nearest row, and headings go the short way round. Nothing is smoothed, so use
    :func:`filter_lines` first, with a cut-off of at least twice the interval.

    Parameters
    ----------
    interval
        A time such as 60s, or a distance such as 500m.
    max_gap
        The longest step to interpolate across, of the same kind. By default three usual steps.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0, 4, 8], [0, 0, 0], {"z": [1.0, 3.0, 5.0]}, crs="local")
    >>> resample(tracks, interval="2m")["z"].tolist()
    [1.0, 2.0, 3.0, 4.0, 5.0]
    """
    along, spacing = parse_span(interval, tracks.crs)
    kind, gap = (along, None) if max_gap is None else parse_span(max_gap, tracks.crs)
    if kind != along:
        raise InputError(
            f"max_gap {max_gap} and interval {interval} must both be durations, or both lengths."
        )
    runs = Runs.of(tracks, None, along, max_gap=gap)
    first = np.ceil((runs.ends[0] - 1e-6) / spacing)
    counts = (np.floor((runs.ends[1] + 1e-6) / spacing) - first + 1).astype(np.int64)
    if not 0 < counts.sum() <= _MOST_ROWS:
        raise InputError(
            f"An interval of {interval} gives {counted(int(counts.sum()), 'row')}. Choose another."
        )
    run = np.repeat(np.arange(len(runs)), counts)
    places = (first[run] + np.arange(len(run)) - (np.cumsum(counts) - counts)[run]) * spacing
    index = runs.at(np.arange(len(runs.rows), dtype=float), places, run)
    nearest, before = runs.rows[np.rint(index).astype(np.intp)], runs.rows[(index + 1e-5).astype(np.intp)]

    def interpolated(column: Floats, turn: float | None = None) -> Floats:
        return _interpolated(tracks, column, along, gap, places, before, runs, turn)

    def carried(name: str, column: Array) -> Array:
        if column.dtype.kind != "f":
            return np.asarray(column[nearest])
        angle = any(word in name.lower() for word in _ANGLES) or name.lower().endswith(("lon", "longitude"))
        if not (angle or (name.endswith("_x") and frame.crs == frame.earth != "local")):
            return interpolated(column)
        west = -180 if (column < 0).any() else 0
        return np.asarray((interpolated(column, 360.0) - west) % 360 + west)

    frame = Frame.of(tracks.crs)
    space = np.where(has_position(tracks), frame.space(tracks.x, tracks.y), np.nan)
    x, y = frame.positions(np.stack([interpolated(part) for part in space]), tracks.x)
    time = None
    if tracks.time is not None:
        time = stamps_of(places if along == "time" else interpolated(seconds(tracks.time)))
    channels = {name: carried(name, column) for name, column in tracks.channels.items()}
    result = replace(tracks.take(nearest), x=x, y=y, time=time, channels=channels)
    summary = f"Resampled {counted(len(tracks), 'row')} to {len(result):,}, at every {interval}."
    return Edit(result, [], summary)


def _interpolated(
    tracks: Tracks,
    column: Floats,
    along: Along,
    gap: float | None,
    places: Floats,
    before: Ints,
    whole: Runs,
    turn: float | None,
) -> Floats:
    """Interpolate within a column's own runs, given the row that comes before each place."""
    present = np.isfinite(column)
    runs = whole if present.all() else Runs.of(tracks, present, along, max_gap=gap)
    if not len(runs):
        return np.full(len(places), np.nan)
    values = column[runs.rows] if turn is None else np.unwrap(column[runs.rows], period=turn)
    latest = whole.as_column(np.cumsum(present[whole.rows]) - 1, -1)[before]
    own = whole.as_column(whole.run, -1)
    found = runs.at(values, places, runs.run[latest.clip(0)])
    return np.where((latest >= 0) & (own[runs.rows[latest.clip(0)]] == own[before]), found, np.nan)
