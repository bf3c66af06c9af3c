"""Speed and heading, blending of position sources, and the offsets of sensors."""

from collections.abc import Sequence

import numpy as np

from levelnet.editing.edits import RAW, Edit, editing_step, extent, finite, moved, named
from levelnet.editing.listings import INTERVAL, Listing, ListingLike
from levelnet.editing.motion import velocity
from levelnet.editing.runs import PeriodLike, Runs, parse_period
from levelnet.tracks.course import has_position
from levelnet.tracks.labels import run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.errors import InputError, counted, suggestion
from levelnet_grid.base.geodesy import Frame
from levelnet_grid.base.options import Channel
from levelnet_grid.base.quantities import DurationLike, OffsetLike, parse_duration, parse_offset

#: The position source that is the tracks' own positions.
OWN = "position"


def metres(length: str | float) -> float:
    """Read a length on the ship. A bare number is metres, whatever the coordinates are."""
    return parse_offset(length).metres(LOCAL)


@editing_step(
    needs=["time"],
    adds=lambda o: [f"{o['into']}_{name}" if o["into"] else name for name in ("speed", "heading")],
)
def speed_and_heading(
    tracks: Tracks, *, window: PeriodLike | None = None, into: str | None = None
) -> Edit[Tracks]:
    """Compute velocity over the ground. Adds ``speed`` in m/s and ``heading`` in degrees from true north.

    Parameters
    ----------
    window
        Measure over this time, to smooth noisy positions. By default between each sample's neighbours.
    into
        A prefix for the two names, as in ``<into>_speed``.

    Examples
    --------
    >>> time = np.datetime64("2002-01-05") + np.array([0, 10], "timedelta64[s]")
    >>> moving = speed_and_heading(Tracks.from_arrays([0, 50], [0, 0], time=time, crs="local"))
    >>> moving["speed"].tolist(), moving["heading"].tolist()
    ([5.0, 5.0], [90.0, 90.0])
    """
    east, north = velocity(tracks, None if window is None else parse_period(window))
    speed = np.hypot(east, north)
    heading = np.where(speed > 0, geodesy.azimuth(east, north), np.nan)
    return Edit(tracks, [(speed, "m/s"), (heading, "deg")], f"Computed speeds of {extent(speed, 'm/s')}.")


@editing_step(
    needs=lambda options: ["time"] * bool(parse_duration(options["lag"])), adds=named("{channel}_shifted")
)
def shift_channel(
    tracks: Tracks,
    channel: Channel,
    *,
    layback: OffsetLike = 0,
    lag: DurationLike = 0,
    into: str | None = None,
) -> Edit[Tracks]:
    """Move readings along the track to where they were made. Adds ``<channel>_shifted``.

    The rows keep the antenna's positions, so that all channels share them. Where the sensor had not
    reached a position by the end of a run, the value is missing.

    Parameters
    ----------
    channel
        The sensor's readings.
    layback
        How far astern of the antenna the sensor follows, such as 268.5m. Negative if it is ahead.
    lag
        How long after the event the instrument reports it, such as 180s.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0, 10, 20], [0, 0, 0], {"z": [1, 2, 3]}, crs="local")
    >>> shift_channel(tracks, "z", layback="10m")["z_shifted"].tolist()
    [2.0, 3.0, nan]
    """
    astern, late = metres(layback), parse_duration(lag)
    if not astern and not late:
        raise InputError("shift_channel has nothing to do. Give a layback, a lag or both.")
    values = finite(tracks, channel)
    before = np.isfinite(values).sum()
    if late:
        runs = Runs.of(tracks, np.isfinite(values), "time")
        values = runs.as_column(runs.at(values[runs.rows], runs.axis + late))
    if astern:
        runs = Runs.of(tracks, np.isfinite(values), "distance")
        values = runs.as_column(runs.at(values[runs.rows], runs.axis + astern))
    lost = int(before - np.isfinite(values).sum())
    return Edit(
        tracks,
        [(values, tracks.unit(channel))],
        f"Shifted {channel} for a layback of {astern:g} m and a lag of {late:g} s, which loses "
        f"{counted(lost, 'value')} at the ends of runs.",
    )


@editing_step(adds=RAW)
def offset_positions(
    tracks: Tracks, *, forward: OffsetLike = 0, starboard: OffsetLike = 0, heading: Channel | None = None
) -> Edit[Tracks]:
    """Move the positions from the antenna to a sensor on the hull. The first stay in ``raw_x``, ``raw_y``.

    Parameters
    ----------
    forward, starboard
        Where the sensor is, seen from the antenna. Negative for aft and for port.
    heading
        The gyro's heading in degrees from true north. By default the bow is taken to point along the track.

    Examples
    --------
    >>> moved = offset_positions(Tracks.from_arrays([0, 0], [0, 50], crs="local"), starboard="8m")
    >>> moved.x.tolist()
    [8.0, 8.0]
    """
    frame = Frame.of(tracks.crs)
    space = frame.space(tracks.x, tracks.y)
    east, north = frame.axes(space)
    if heading is None:
        moving = has_position(tracks) & np.r_[True, np.diff(space).any(axis=0)]
        runs = Runs.of(tracks, moving, "distance", max_gap=np.inf)
        along = np.stack([runs.as_column(runs.slope(part[runs.rows])) for part in space])
        along = along[:, np.maximum.accumulate(np.where(moving, np.arange(len(tracks)), 0))]
        bow = np.arctan2((along * east).sum(axis=0), (along * north).sum(axis=0))
    else:
        bow = np.radians(tracks.numbers(heading))
    ahead, abeam, known = metres(forward), metres(starboard), np.isfinite(bow) & has_position(tracks)
    space += east * (ahead * np.sin(bow) + abeam * np.cos(bow)) + north * (
        ahead * np.cos(bow) - abeam * np.sin(bow)
    )
    x, y = frame.positions(space, tracks.x)
    return Edit(
        moved(tracks, np.where(known, x, tracks.x), np.where(known, y, tracks.y)),
        [],
        f"Moved {counted(int(known.sum()), 'position')} {ahead:g} m forward and {abeam:g} m to starboard, "
        f"and left {int((has_position(tracks) & ~known).sum()):,} that have no heading.",
    )


@editing_step(needs=["time"], adds=lambda options: [*named("position_source")(options), *RAW])
def blend_positions(
    tracks: Tracks,
    *,
    sources: Sequence[str],
    intervals: ListingLike | None = None,
    feather: DurationLike = "10min",
    into: str | None = None,
) -> Edit[Tracks]:
    """Take the positions from the best source at each time. Adds ``position_source``, the name used.

    A source ``gps`` is the channels ``gps_x`` and ``gps_y``, or ``gps_lon`` and ``gps_lat``. The source
    ``position`` is the tracks' own, and ``a+b`` is the mean of two. The first positions stay in ``raw_x``
    and ``raw_y``.

    Parameters
    ----------
    sources
        The sources, best first. Each row takes the first that has a position there.
    intervals
        Where to prefer another: a CSV file or a list of rows with ``start``, ``end`` and ``source``.
    feather
        At a change of source, the worse one is bent to meet the better over this time, since a step in
        position would be a spike in the Eotvos correction.
    """
    listing = None
    if intervals is not None:
        listing = Listing.of(intervals, "intervals", "source", optional=INTERVAL, near=tracks)
    names = list(dict.fromkeys([*sources, *(listing.texts("source") if listing else [])]))
    if not sources:
        raise InputError("blend_positions needs at least one name in 'sources'.")
    frame = Frame.of(tracks.crs)
    spaces = np.stack(
        [np.mean([_source(tracks, frame, n.strip()) for n in name.split("+")], axis=0) for name in names]
    )
    held = np.isfinite(spaces).all(axis=1)
    choice = np.where(held[: len(sources)].any(axis=0), held[: len(sources)].argmax(axis=0), -1)
    if listing:
        for rows, name in zip(listing.intervals(tracks), listing.texts("source"), strict=True):
            choice[rows[held[names.index(name), rows]]] = names.index(name)
    space = np.where(choice >= 0, spaces[choice, :, np.arange(len(tracks))].T, np.nan)
    runs = Runs.of(tracks, choice >= 0, "time", across_lines=True)
    if (reach := parse_duration(feather)) > 0:
        _feather(space, spaces, choice, runs, reach)
    used = ", ".join(f"{np.count_nonzero(choice == code):,} from {name}" for code, name in enumerate(names))
    return Edit(
        moved(tracks, *frame.positions(space, tracks.x)),
        [(np.array([*names, ""], np.dtypes.StringDType())[choice], "")],
        f"Took positions: {used}; {np.count_nonzero(choice < 0):,} rows have none.",
    )


def _source(tracks: Tracks, frame: Frame, name: str) -> Floats:
    if name == OWN:
        return frame.space(tracks.x, tracks.y)
    if f"{name}_x" in tracks and f"{name}_y" in tracks:
        return frame.space(tracks.numbers(f"{name}_x"), tracks.numbers(f"{name}_y"))
    if f"{name}_lon" in tracks and f"{name}_lat" in tracks and tracks.crs != LOCAL:
        lon, lat = tracks.numbers(f"{name}_lon"), tracks.numbers(f"{name}_lat")
        return geodesy.to_space(lon, lat, frame.earth)
    known = [
        channel.rpartition("_")[0] for channel in tracks.channels if channel.lower().endswith(("_x", "_lon"))
    ]
    raise InputError(
        f"There is no position source '{name}', which needs the channels {name}_x and {name}_y, or "
        f"{name}_lon and {name}_lat. {suggestion(name, [OWN, *known])}"
    )


def _feather(space: Floats, spaces: Floats, choice: Ints, runs: Runs, reach: float) -> None:
    """Bend, in place, each stretch from one source to meet a better source at either end."""
    rows, source = runs.rows, choice[runs.rows]
    edges = np.r_[run_starts(runs.run, source), len(rows)]
    for piece in np.flatnonzero(np.diff(runs.run[edges[:-1]]) == 0).tolist():
        cut = edges[piece + 1]
        if source[cut] > source[cut - 1]:
            worse, near, meeting = slice(cut, edges[piece + 2]), cut, cut - 1
        else:
            worse, near, meeting = slice(edges[piece], cut), cut - 1, cut
        for at in (meeting, near):
            step = spaces[source[meeting], :, rows[at]] - spaces[source[near], :, rows[at]]
            if np.isfinite(step).all():
                away = np.abs(runs.axis[worse] - runs.axis[meeting])
                fraction = (away / max(min(reach, away.max() + away.min()), 1e-9)).clip(max=1)
                space[:, rows[worse]] += step[:, None] * np.cos(np.pi / 2 * fraction) ** 2
                break
