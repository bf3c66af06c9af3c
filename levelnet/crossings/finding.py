"""``cross``: find every crossing, and the mistie of each channel there."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Literal, Unpack, cast

import numpy as np

from levelnet.crossings.interpolation import Interpolation
from levelnet.crossings.polyline import Polyline
from levelnet.crossings.sampling import GapLimit, Profile, Readings, places_on
from levelnet.crossings.search import Chunks, Hits, chunks_of, find_hits
from levelnet.crossings.table import Crossings, Misties
from levelnet.editing.splitting import split_lines
from levelnet.keywords import CrossKeywords
from levelnet.tracks.course import CONTINUOUS, NO_TRACK, has_position
from levelnet.tracks.labels import run_starts
from levelnet.tracks.scheduler import ClusterOptions, backend_for
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import InputError, chose, counted, some_of, warn
from levelnet_grid.base.options import Between, Channel, pick
from levelnet_grid.base.progress import stage
from levelnet_grid.base.quantities import SpeedLike, format_metres, parse_speed
from levelnet_grid.base.steps import step

#: Lines that meet at less than this many degrees are running along each other.
_PARALLEL = 1e-5
#: A survey that never gets under way, with fixes this many metres apart, is scattered points.
_WIDEST_STATION = 200
#: A ship that manoeuvres on station may truly pass over another's track a few times, and no more.
_MOST_PASSES = 10
#: A track of fewer samples may be only the ends of its lines, which do cross that often.
_FEWEST_TANGLED = 100


@dataclass(frozen=True, kw_only=True)
class CrossOptions:
    """Which crossings count, and how values are read there.

    Parameters
    ----------
    external
        Keep only crossings between different surveys.
    max_gap
        Take no value from between samples farther apart than this. 'auto' is about ten of each
        survey's usual steps, for each channel; 2km:5km is the same within those bounds; 'none' sets no limit.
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
    max_gap: GapLimit | Literal["auto"] | None = "auto"
    interpolation: Interpolation = "linear"
    min_angle: Annotated[float, Between(0, 90)] = 0.0
    min_speed: SpeedLike | None = None
    max_speed: SpeedLike | None = None


@step(forwards=[CrossOptions, split_lines, ClusterOptions])
def cross(tracks: Tracks, channel: Sequence[Channel], **options: Unpack[CrossKeywords]) -> Crossings:
    """Return the crossings of the lines, with the mistie (line a minus line b) of each channel there.

    Tracks without lines are split first. A crossing on a shared sample counts once, and the result does
    not depend on the order or direction of the lines. Lines that run along each other do not cross,
    and a ship on station does not cross another station, or its own survey unless ``max_gap`` is None.
    Where its jitter crosses another line many times, one crossing is kept. Where over a hundred tracks
    lie on top of each other, each is crossed with some of the rest, unless ``max_gap`` is None.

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
    if backend := backend_for(tracks, options.get("scheduler")):
        return cast(Crossings, backend.cross(tracks, channel, options))
    settings = CrossOptions(**pick(options, CrossOptions))
    names = checked_channels(tracks, channel, settings)
    return cross_lines(split_lines(tracks, **pick(options, split_lines)), names, settings)


def cross_lines(tracks: Tracks, names: Sequence[str], settings: CrossOptions) -> Crossings:
    """Return the crossings of the lines just as the tracks have them."""
    with stage("Finding crossings"):
        polyline, chunks = polyline_and_chunks(tracks)
        hits = find_hits(polyline, chunks, settings.external, settings.max_gap is not None)
        return measure(tracks, names, polyline, hits, settings)


def checked_channels(tracks: Tracks, channels: Sequence[str], options: CrossOptions) -> list[str]:
    """Return the channels' own names, having made sure that the search can be done."""
    names = list(dict.fromkeys(tracks.channel_name(name) for name in channels))
    if not names:
        raise InputError("No channel was named. Pass one with -c.")
    if not has_position(tracks).any():
        raise InputError(
            "No row has a position. If some columns give them, name those with --position-columns."
        )
    for name in names:
        if not np.isfinite(tracks.numbers(name)).any():
            raise InputError(f"Channel '{name}' has no values. Choose another.")
    if tracks.time is None and (options.min_speed is not None or options.max_speed is not None):
        raise InputError("A limit on speed needs time stamps, and the data have none. Leave the limit out.")
    return names


def polyline_and_chunks(tracks: Tracks, extent: float | None = None) -> tuple[Polyline, Chunks]:
    """Return what the search works on. See :meth:`Polyline.of` for ``extent``."""
    polyline, course = Polyline.of(tracks, extent), tracks.course
    lost = [
        name
        for name, span, step in zip(tracks.survey.names, course.spans(), course.step, strict=True)
        if tracks.metadata.get(name, {}).get(NO_TRACK)
        or (step > _WIDEST_STATION and course.on_station[span].mean() > 0.9)
    ]
    if lost:
        warn(
            f"{counted(len(lost), 'survey')} ({some_of(lost, most=3)}) jump about and follow no track, so "
            "their own crossings are not sought. Check that the rows are in the order of sailing, and name "
            "the track of each person or sensor with --survey-column or --line-column."
        )
    survey = tracks.survey.codes[course.rows[polyline.first]]
    return polyline, chunks_of(polyline, survey, course.on_station[polyline.first])


def measure(
    tracks: Tracks, names: Sequence[str], polyline: Polyline, hits: Hits, options: CrossOptions
) -> Crossings:
    """Turn hits into crossings: read both lines there, and apply the limits."""
    position = polyline.position(hits.vertex_a, hits.fraction_a, 0.0 if (tracks.x > 180).any() else -180.0)
    profiles = {name: Profile.of(tracks, name, options.max_gap) for name in names}
    a, b = (
        Readings.at(tracks, profiles, places_on(polyline, *side), position, options.interpolation)
        for side in ((hits.vertex_a, hits.fraction_a), (hits.vertex_b, hits.fraction_b))
    )
    gap_limits = {name: profile.gap_limits for name, profile in profiles.items()}
    return within_limits(tracks, position, a, b, gap_limits, options)


def within_limits(
    tracks: Tracks,
    position: tuple[Floats, Floats],
    a: Readings,
    b: Readings,
    gap_limits: Mapping[str, Floats],
    options: CrossOptions,
) -> Crossings:
    """Make the table from both sides' readings, and leave out what the limits rule out. No row is read."""
    channels, limits = {}, {}
    in_gap = np.zeros(len(a.headed), bool)
    for name, by_survey in gap_limits.items():
        on_a, on_b = a.channels[name], b.channels[name]
        channels[name] = Misties(on_a[0] - on_b[0], on_a[0], on_b[0], on_a[1], on_b[1], on_a[2], on_b[2])
        in_gap |= np.isfinite(on_a[2] + on_b[2])
        limits[name] = dict(zip(tracks.lines.survey.names, by_survey, strict=True))
        if options.max_gap == "auto" and (used := by_survey[by_survey > 0]).size:
            span = format_metres(used.max())
            if format_metres(used.min()) != span:
                # Rounded outwards, so that passing it back changes no survey's limit.
                span = f"{format_metres(0.995 * used.min())}:{format_metres(1.005 * used.max())}"
            chose("max_gap", span, f"for {name}, from each survey's own sampling")
    units = {name: tracks.unit(name) for name in channels}
    found = Crossings(tracks.lines, a.side, b.side, *position, channels, units, tracks.crs)
    kept = a.headed & b.headed & (found.angle > _PARALLEL)
    left_out = {}
    failures = _failures(found, a.short | b.short, in_gap, options)
    survey = tracks.lines.survey.codes
    # With no limit on gaps the user asks for every crossing, as x2sys_cross finds them.
    if options.max_gap is not None:
        own = survey[a.side.line] == survey[b.side.line]
        failures["on station, with its own survey"] = own & (a.waiting | b.waiting)
    for reason, failed in failures.items():
        if count := int((kept & failed).sum()):
            left_out[reason] = count
        kept &= ~failed
    if len(repeats := _repeats(found, np.flatnonzero(kept & (a.on_station | b.on_station)))):
        left_out["repeats where a line passes a station"] = len(repeats)
        kept[repeats] = False
    _warn_of_tangles(tracks, a.side.line[kept], b.side.line[kept])
    summary = f"Found {counted(int(kept.sum()), 'crossing')}."
    provenance = tracks.provenance.then(
        "cross", asdict(options), summary, left_out=left_out, gap_limits=limits
    )
    return replace(found.take(kept), left_out=left_out, provenance=provenance)


def _warn_of_tangles(tracks: Tracks, one: Ints, other: Ints) -> None:
    """Name the tracks that cross themselves at most of their samples, as rows sorted by value do."""
    lines = tracks.lines
    survey, names = lines.survey.codes, lines.survey.names
    own = np.bincount(survey[one], survey[one] == survey[other], len(names))
    samples = np.bincount(survey, lines.points * np.isnat(lines.start_time), len(names))
    doubted = (names[code] for code in np.flatnonzero((samples >= _FEWEST_TANGLED) & (2 * own > samples)))
    if tangled := [name for name in doubted if tracks.metadata.get(name, {}).get(CONTINUOUS)]:
        warn(
            f"{some_of(tangled, most=3)}: the track crosses itself at most of its samples, and has neither "
            "times nor line names. Check that the rows are in the order of sailing."
        )


def _repeats(found: Crossings, rows: Ints) -> Ints:
    """Return all but the crossing of median mistie, wherever two lines meet many times."""
    mistie = next(iter(found.channels.values())).mistie
    rows = rows[np.lexsort((mistie[rows], found.b.line[rows], found.a.line[rows]))]
    starts = run_starts(found.a.line[rows], found.b.line[rows])
    counts = np.diff(starts, append=len(rows))
    surplus = np.repeat(counts > _MOST_PASSES, counts)
    surplus[starts + counts // 2] = False
    return rows[surplus]


def _failures(found: Crossings, short: Bools, in_gap: Bools, options: CrossOptions) -> dict[str, Bools]:
    """Mark the crossings that each limit rules out."""
    failures = {"on a line flagged as short": short}
    valueless = np.all([np.isnan(misties.mistie) for misties in found.channels.values()], axis=0)
    failures["in a gap longer than the limit"] = valueless & in_gap
    failures["beyond the data of one line"] = valueless
    failures["at too small an angle"] = found.angle < options.min_angle
    if options.min_speed is not None:
        failures["too slow"] = np.fmin(found.a.speed, found.b.speed) < parse_speed(options.min_speed)
    if options.max_speed is not None:
        failures["too fast"] = np.fmax(found.a.speed, found.b.speed) > parse_speed(options.max_speed)
    return failures
