"""Flag impossible speeds, impossible values and turns."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from levelnet.editing.edits import RAW, Edit, editing_step, moved, named
from levelnet.editing.motion import KNOT, velocity
from levelnet.editing.runs import PeriodLike, Runs, parse_period
from levelnet.tracks.columns import POSSIBLE, possible_range
from levelnet.tracks.course import has_position
from levelnet.tracks.labels import run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.errors import InputError, chose, counted
from levelnet_grid.base.geodesy import Frame
from levelnet_grid.base.options import Channel, NonNegative
from levelnet_grid.base.quantities import DurationLike, SpeedLike, parse_duration, parse_speed

#: The most fixes in a row that count as one excursion from the track.
_LONGEST_EXCURSION = 200
#: So few fixes before a leap, at the start of a track, are the stray ones.
_FEW = 3


@editing_step(
    needs=["time"],
    adds=lambda options: [*named("impossible_speed")(options), *(RAW if options["repair"] else ())],
)
def flag_speeds(
    tracks: Tracks,
    *,
    max_speed: SpeedLike | Literal["auto"] = "auto",
    repair: bool = False,
    into: str | None = None,
) -> Edit[Tracks]:
    """Flag positions that cannot be reached in the time. Adds the flag ``impossible_speed``.

    Where the track leaps away and back, the fixes between are flagged. Where it leaps and stays, the
    first fix after the leap is.

    Parameters
    ----------
    max_speed
        'auto' is two and a half times each survey's usual speed, and at least 25 knots.
    repair
        Put the fixes that leap away and back on the line between their good neighbours. The first
        positions are kept in ``raw_x`` and ``raw_y``.
    """
    leaps = Leaps.of(tracks, None if max_speed == "auto" else parse_speed(max_speed))
    if max_speed == "auto":
        chose("max_speed", f"{leaps.limit / KNOT:.0f}kn", "from the usual speed")
    summary = f"Flagged {counted(int(leaps.flagged.sum()), 'position')} for impossible speed."
    if repair:
        frame = Frame.of(tracks.crs)
        runs = Runs.of(tracks, has_position(tracks) & ~leaps.stray, "time", max_gap=np.inf)
        space = frame.space(tracks.x[runs.rows], tracks.y[runs.rows])
        between = np.stack([runs.onto(part, tracks, "time")[leaps.stray] for part in space])
        x, y = tracks.x.copy(), tracks.y.copy()
        x[leaps.stray], y[leaps.stray] = frame.positions(between, tracks.x[runs.rows])
        tracks = moved(tracks, x, y)
        mended = int(np.isfinite(between[0]).sum())
        summary += (
            f" Moved {mended:,} back to the track, and blanked {between.shape[1] - mended:,} at its ends."
        )
    return Edit(tracks, [(leaps.flagged, "")], summary)


@dataclass(frozen=True, eq=False)
class Leaps:
    """Rows reached at an impossible speed, those among them that stray from the track, and the limit."""

    flagged: Bools
    stray: Bools
    limit: float

    @classmethod
    def of(cls, tracks: Tracks, limit: float | None) -> Self:
        runs = Runs.of(tracks, has_position(tracks), "time", max_gap=np.inf)
        space = Frame.of(tracks.crs).space(tracks.x[runs.rows], tracks.y[runs.rows])
        flagged, stray = np.zeros(len(runs.rows), bool), np.zeros(len(runs.rows), bool)
        # A position that is repeated until the next fix is judged once, at its first time.
        fresh = np.zeros(len(runs.rows), bool)
        fresh[run_starts(runs.run, *space)] = True
        space, times, run = space[:, fresh], runs.axis[fresh], runs.run[fresh]
        with np.errstate(divide="ignore", invalid="ignore"):
            speeds = np.linalg.norm(np.diff(space), axis=0) / np.diff(times)
        speeds[(np.diff(run) > 0) | (np.diff(times) == 0)] = np.nan
        limits = np.full(len(speeds), limit or 25 * KNOT)
        if limit is None:
            firsts = run_starts(tracks.survey.codes[runs.rows[fresh][1:]])[1:]
            for own, part in zip(np.split(speeds, firsts), np.split(limits, firsts), strict=True):
                part[:] = max(25 * KNOT, 2.5 * np.median(own[own > KNOT]) if (own > KNOT).any() else 0)
        away, after = _excursions(space, times, run, speeds > limits, limits)
        fix = np.cumsum(fresh) - 1
        stray, flagged = away[fix], (away | after)[fix]
        usual = float(np.median(limits)) if len(limits) else 25 * KNOT
        return cls(runs.as_column(flagged, False), runs.as_column(stray, False), usual)


def _excursions(
    space: Floats, times: Floats, run: Floats, fast: Bools, limits: Floats
) -> tuple[Bools, Bools]:
    """Mark the fixes that leave the track and return, and the first after each leap that does not."""
    away, after = np.zeros(len(times), bool), np.zeros(len(times), bool)
    resume = 0
    for good in np.flatnonzero(fast).tolist():
        if good < resume:
            continue
        first = int(np.searchsorted(run, run[good]))
        if good - first < _FEW and not fast[good + 1 : 2 * good - first + 2].any():
            away[first : good + 1] = True
            continue
        back = good + 2 + np.flatnonzero(fast[good + 1 : good + 1 + _LONGEST_EXCURSION])
        back = back[run[back] == run[good]]
        reach = np.linalg.norm(space[:, back] - space[:, [good]], axis=0)
        near = reach <= limits[good] * (times[back] - times[good])
        # The leap back must undo the leap away, or these are two separate shifts of the whole track.
        out, home = space[:, good + 1] - space[:, good], space[:, back] - space[:, back - 1]
        back = back[near & ((out @ home < 0) | (back - good < 10))]
        if len(back):
            resume = int(back[0])
            away[good + 1 : resume] = True
        elif good == first:
            away[good] = True
        elif good + 2 == len(times) or run[good + 2] != run[good]:
            away[good + 1] = True
        else:
            after[good + 1] = True
    return away, after


@editing_step(adds=named("{channel}_impossible"))
def flag_values(
    tracks: Tracks,
    channel: Channel,
    *,
    low: float | None = None,
    high: float | None = None,
    into: str | None = None,
) -> Edit[Tracks]:
    """Flag values outside limits. Adds the flag ``<channel>_impossible``, for :func:`mask`.

    Parameters
    ----------
    channel
        The channel to test.
    low, high
        The limits. For a standard channel they default to what is possible on Earth.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0, 1], [0, 0], {"depth": [4000, 99999]})
    >>> flag_values(tracks, "depth")["depth_impossible"].tolist()
    [False, True]
    """
    if low is None and high is None and channel.lower() not in POSSIBLE:
        raise InputError(f"Nothing is known of what '{channel}' can hold. Give low, high or both.")
    least, most = possible_range(channel, tracks.unit(channel))
    least, most = least if low is None else low, most if high is None else high
    if least > most:
        raise InputError(f"The low limit {least:g} is above the high limit {most:g}. Give both, in order.")
    values = tracks.numbers(channel)
    flagged = (values < least) | (values > most) | np.isinf(values)
    return Edit(
        tracks,
        [(flagged, "")],
        f"Flagged {counted(int(flagged.sum()), 'value')} of {channel} outside {least:g} to {most:g}.",
    )


@editing_step(needs=["time"], adds=named("turn"))
def flag_turns(
    tracks: Tracks,
    *,
    max_rate: NonNegative = 5.0,
    window: PeriodLike = "120s",
    settle: DurationLike = "180s",
    into: str | None = None,
) -> Edit[Tracks]:
    """Flag turns, and the time that a meter takes to settle after each. Adds the flag ``turn``.

    Parameters
    ----------
    max_rate
        The fastest change of course that is not a turn, in degrees a minute.
    window
        Course and its change are measured over this time, so that yaw and position noise do not count.
    settle
        How long after a turn to go on flagging.
    """
    span = parse_period(window)
    east, north = velocity(tracks, span)
    runs = Runs.of(tracks, np.hypot(east, north) > 0, "time")
    course = np.degrees(np.unwrap(np.arctan2(east, north)[runs.rows]))
    turning = 60 * np.abs(runs.slope(course, span)) > max_rate
    latest = np.maximum.accumulate(np.where(turning, np.arange(len(turning)), -1))
    flagged = (latest >= runs.starts[runs.run]) & (runs.axis - runs.axis[latest] <= parse_duration(settle))
    turns = int(np.count_nonzero(np.diff(flagged.astype(int), prepend=0) > 0))
    return Edit(
        tracks,
        [(runs.as_column(flagged, False), "")],
        f"Flagged {counted(int(flagged.sum()), 'sample')} in {counted(turns, 'turn')}.",
    )
