"""``cross``: find every crossing, and the mistie of each channel there."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np

from levelnet.crossings.polyline import Polyline
from levelnet.crossings.sampling import Interpolation, Places, Profile, side_at
from levelnet.crossings.search import Hits, chunks_of, find_hits
from levelnet.crossings.table import Crossings, Misties
from levelnet.editing.splitting import split_lines
from levelnet.tracks.table import SHORT_LINE, Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import InputError, chose, counted
from levelnet_grid.base.options import Between, Channel, pick
from levelnet_grid.base.progress import stage
from levelnet_grid.base.quantities import LengthLike, SpeedLike, format_metres, parse_speed
from levelnet_grid.base.steps import step

#: Lines that meet at less than this many degrees are running along each other.
_PARALLEL = 1e-5


@dataclass(frozen=True, kw_only=True)
class CrossOptions:
    """Which crossings count, and how values are read there.

    Parameters
    ----------
    external
        Keep only crossings between different surveys.
    max_gap
        Take no value from between samples farther apart than this. 'auto' is about ten of each
        survey's usual steps, for each channel; 'none' sets no limit.
    interpolation
        How a value is read between samples.
    min_angle
        Leave out crossings at less than this many degrees.
    min_speed
        Leave out crossings where either line is slower than this, such as 2kn. Needs time stamps.
    max_speed
        Leave out crossings where either line is faster than this. Needs time stamps.
    """

    external: bool = False
    max_gap: LengthLike | Literal["auto"] | None = "auto"
    interpolation: Interpolation = "linear"
    min_angle: Annotated[float, Between(0, 90)] = 0.0
    min_speed: SpeedLike | None = None
    max_speed: SpeedLike | None = None


@step(forwards=[CrossOptions, split_lines])
def cross(tracks: Tracks, channel: Sequence[Channel], **options: Any) -> Crossings:
    """Find where lines meet, and the mistie (line a minus line b) of each channel there.

    Tracks without lines are split first. A crossing on a shared sample counts once, and the result does
    not depend on the order or direction of the lines. Lines that run along each other do not cross,
    and a ship on station does not cross its own survey or another station.

    Parameters
    ----------
    tracks
        The line data.
    channel
        One channel or several.

    Examples
    --------
    >>> tracks = Tracks.from_arrays(
    ...     [0, 2, 1, 1], [0, 0, -1, 1], {"z": [1, 3, 5, 5]}, line=["a", "a", "b", "b"], crs="local"
    ... )
    >>> cross(tracks, "z")["z"].mistie
    array([-3.])
    """
    settings = CrossOptions(**pick(options, CrossOptions))
    names = checked_channels(tracks, channel, settings)
    tracks = split_lines(tracks, **pick(options, split_lines))
    with stage("Finding crossings"):
        polyline = Polyline.of(tracks)
        course = tracks.course
        survey = tracks.survey.codes[course.rows[polyline.first]]
        chunks = chunks_of(polyline, survey, course.on_station[polyline.first])
        return measure(tracks, names, polyline, find_hits(polyline, chunks, settings.external), settings)


def checked_channels(tracks: Tracks, channels: Sequence[str], options: CrossOptions) -> list[str]:
    """Return the channels' own names, having made sure that the search can be done."""
    names = list(dict.fromkeys(tracks.channel_name(name) for name in channels))
    if not names:
        raise InputError("No channel was named. Pass one with -c.")
    for name in names:
        if not np.isfinite(tracks.numbers(name)).any():
            raise InputError(f"Channel '{name}' has no values. Choose another.")
    if tracks.time is None and (options.min_speed is not None or options.max_speed is not None):
        raise InputError("A limit on speed needs time stamps, and the data have none. Leave the limit out.")
    return names


def measure(
    tracks: Tracks, names: Sequence[str], polyline: Polyline, hits: Hits, options: CrossOptions
) -> Crossings:
    """Turn hits into crossings: read both lines there, and apply the limits."""
    x, y = polyline.position(hits.vertex_a, hits.share_a, 0.0 if (tracks.x > 180).any() else -180.0)
    places = _places(polyline, hits.vertex_a, hits.share_a), _places(polyline, hits.vertex_b, hits.share_b)
    channels, limits = {}, {}
    in_gap = np.zeros(len(x), bool)
    for name in names:
        profile = Profile.of(tracks, name, options.max_gap)
        a, b = (profile.at(side, options.interpolation) for side in places)
        channels[name] = Misties(a[0] - b[0], a[0], b[0], a[1], b[1], a[2], b[2])
        in_gap |= np.isfinite(a[2] + b[2])
        limits[name] = dict(zip(tracks.survey.names, profile.gap_limits, strict=True))
        if options.max_gap == "auto" and (used := profile.gap_limits[profile.gap_limits > 0]).size:
            span = " to ".join(dict.fromkeys(map(format_metres, (used.min(), used.max()))))
            chose("max_gap", span, f"for {name}, from each survey's own sampling")
    sides = [side_at(tracks, side, x, y) for side in places]
    units = {name: tracks.unit(name) for name in names}
    found = Crossings(tracks.lines, sides[0], sides[1], x, y, channels, units, tracks.crs)
    # A track that turns straight back at a sample has no heading there.
    headed = np.logical_and(*(side.behind != side.ahead for side in places))
    kept = headed & (found.angle > _PARALLEL)
    left_out = {}
    for reason, failed in _failures(tracks, found, in_gap, options).items():
        if count := int((kept & failed).sum()):
            left_out[reason] = count
        kept &= ~failed
    summary = f"Found {counted(int(kept.sum()), 'crossing')}."
    provenance = tracks.provenance.then(
        "cross", asdict(options), summary, left_out=left_out, gap_limits=limits
    )
    return replace(found.take(kept), left_out=left_out, provenance=provenance)


def _places(polyline: Polyline, vertex: Ints, share: Floats) -> Places:
    ahead = np.where(polyline.joined[vertex], vertex + 1, vertex)
    behind = np.where((share == 0) & (vertex > 0) & polyline.joined[vertex - 1], vertex - 1, vertex)
    start, end = polyline.share[vertex], polyline.share[ahead]
    moved = start + share * (np.where(end > 0, end, 1) - start)
    sample = np.where(moved > 0, polyline.last[vertex], polyline.first[vertex])
    returned = (polyline.x[ahead] == polyline.x[behind]) & (polyline.y[ahead] == polyline.y[behind])
    after = np.where(returned, polyline.last[behind], polyline.first[ahead] + (end > 0))
    return Places(sample, moved, polyline.last[behind], after)


def _failures(tracks: Tracks, found: Crossings, in_gap: Bools, options: CrossOptions) -> dict[str, Bools]:
    """Mark the crossings that each limit rules out."""
    failures = {}
    if SHORT_LINE in tracks:
        short = np.zeros(len(found.lines), bool)
        short[tracks.line.codes[tracks.numbers(SHORT_LINE) == 1]] = True
        failures["on a line flagged as short"] = short[found.a.line] | short[found.b.line]
    valueless = np.all([np.isnan(misties.mistie) for misties in found.channels.values()], axis=0)
    failures["in a gap longer than the limit"] = valueless & in_gap
    failures["beyond the data of one line"] = valueless
    failures["at too small an angle"] = found.angle < options.min_angle
    if options.min_speed is not None:
        failures["too slow"] = np.fmin(found.a.speed, found.b.speed) < parse_speed(options.min_speed)
    if options.max_speed is not None:
        failures["too fast"] = np.fmax(found.a.speed, found.b.speed) > parse_speed(options.max_speed)
    return failures
