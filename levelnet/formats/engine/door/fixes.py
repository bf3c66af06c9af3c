"""Rows that have no fix of their own: those at 0, 0, and readings taken between fixes."""

from dataclasses import replace

import numpy as np

from levelnet.formats.engine.door.path import (
    FEW_FIXES,
    WORST_NAVIGATION,
    counter_of,
    metres_apart,
    seconds_at,
    steps_of,
    usual,
)
from levelnet.tracks.course import has_position
from levelnet.tracks.labels import run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.crs import LOCAL, is_geographic, wrap_longitude

#: A track leads to a position that lies within this many of its steps.
_REACH_IN_STEPS = 10
#: What happens so many times is no chance.
_MANY_TIMES = 20
#: Readings are not placed where fixes were lost for this many times their usual interval.
_LONGEST_LOSS = 5
#: A survey reads its sensor more often than its position if this fraction of its fixes have readings between.
_HABIT = 0.3
#: A position that is held for more seconds than this may be a station, where several readings were taken.
_SLOWEST_BEAT = 5.0


def without_positions(tracks: Tracks, rows: Bools) -> Tracks:
    return replace(tracks, x=np.where(rows, np.nan, tracks.x), y=np.where(rows, np.nan, tracks.y))


def no_fix_rows(tracks: Tracks) -> Bools:
    """Mark the rows at 0, 0 that no track leads to. Receivers write that while they have no fix."""
    zero = np.asarray((tracks.x == 0) & (tracks.y == 0))
    if not zero.any():
        return zero
    rows, fixes = np.flatnonzero(zero), np.flatnonzero(~zero & has_position(tracks))
    if len(fixes) < FEW_FIXES:
        return np.asarray(zero & (not len(fixes) and tracks.crs != LOCAL and len(rows) >= _MANY_TIMES))
    after = np.searchsorted(fixes, rows)
    sides = fixes[(after - 1).clip(0)], fixes[after.clip(max=len(fixes) - 1)]
    line = tracks.line.codes
    # The origin may truly lie on the track, but not between one fix and the next again and again.
    between = np.unique(after[(sides[0] < rows) & (rows < sides[1]) & (line[sides[0]] == line[sides[1]])])
    if len(between) >= max(_MANY_TIMES, _HABIT * len(fixes)):
        return zero
    steps = steps_of(tracks, fixes)
    # At a base station, the rest never move.
    step = np.nan_to_num(usual(steps), nan=WORST_NAVIGATION if 2 * len(fixes) >= _MANY_TIMES else np.inf)
    # On a local grid the origin is a likely station, so it counts as real if any station is near it.
    if tracks.crs == LOCAL and metres_apart(tracks, fixes, rows[:1]).min() <= _REACH_IN_STEPS * step:
        return np.zeros(len(zero), bool)
    # A track may be sparser here than elsewhere.
    beside = (np.append(steps, 0)[(after + shift).clip(0, len(steps))] for shift in (-2, 0))
    reach = _REACH_IN_STEPS * np.maximum(step, np.minimum(*beside))
    zero[rows] = np.minimum(*(metres_apart(tracks, side, rows) for side in sides)) > reach
    return zero


def placed_between_fixes(tracks: Tracks) -> tuple[Tracks, Ints]:
    """Give positions to the readings between fixes, in surveys that read more often than they fix.

    A reading is placed by its time, or by a counter such as a fiducial, or else by its row. None is placed
    beyond a line's last fix, nor where fixes were lost for a while.
    """
    placed = has_position(tracks) & ~_held_rows(tracks)
    if placed.all() or np.count_nonzero(placed) <= FEW_FIXES:
        return tracks, np.zeros(0, np.intp)
    fixes, survey, line = np.flatnonzero(placed), tracks.survey.codes, tracks.line.codes
    count, apart = len(tracks.survey.names), np.diff(fixes) > 1
    gaps = np.bincount(survey[fixes[1:]], apart, count)
    habit = (gaps >= FEW_FIXES) & (gaps > _HABIT * np.bincount(survey[fixes], minlength=count))
    rows = np.flatnonzero(~placed & habit[survey])
    rows = rows[(rows > fixes[0]) & (rows < fixes[-1])]
    if not len(rows):
        return tracks, rows
    clock = _finest_clock(tracks)
    index = np.searchsorted(fixes, rows)
    before, after = fixes[index - 1], fixes[index]
    interval = clock[after] - clock[before]
    fraction = (clock[rows] - clock[before]) / interval
    kept = (line[before] == line[rows]) & (line[after] == line[rows]) & (fraction >= 0) & (fraction <= 1)
    heads = run_starts(before)
    for code in np.flatnonzero(habit):
        kept &= (survey[rows] != code) | (
            interval <= _LONGEST_LOSS * usual(interval[heads][survey[rows[heads]] == code])
        )
    rows, before, after, fraction = rows[kept], before[kept], after[kept], fraction[kept]
    x, y = tracks.x.copy(), tracks.y.copy()
    y[rows] = y[before] + fraction * (y[after] - y[before])
    if is_geographic(tracks.crs):
        west = 0.0 if np.nanmax(x) > 180 else -180.0
        x[rows] = wrap_longitude(x[before] + fraction * wrap_longitude(x[after] - x[before]), west)
    else:
        x[rows] = x[before] + fraction * (x[after] - x[before])
    return replace(tracks, x=x, y=y), rows


def _held_rows(tracks: Tracks) -> Bools:
    """Mark the rows that repeat a fix until the next, in surveys that do so to a steady, quick beat."""
    held = np.append(False, (tracks.x[1:] == tracks.x[:-1]) & (tracks.y[1:] == tracks.y[:-1]))
    if tracks.time is None or np.count_nonzero(held) < _MANY_TIMES:
        return np.zeros(len(held), bool)
    survey = tracks.survey.codes
    beating = np.bincount(survey, held) > 0.4 * np.bincount(survey)
    for code in np.flatnonzero(beating):
        fixes = np.flatnonzero(~held & (survey == code))
        beating[code] = len(fixes) >= _MANY_TIMES
        if beating[code]:
            counts, intervals = np.diff(fixes), np.diff(seconds_at(tracks, fixes))
            steady = np.mean(np.abs(counts / np.median(counts) - 1) <= 0.2) > 0.8
            beating[code] = steady and usual(intervals) <= _SLOWEST_BEAT
    return np.asarray(held & beating[survey])


def _finest_clock(tracks: Tracks) -> Floats:
    """Return the first of time, a counter and the row's number that advances with nearly every reading."""
    for clock in (seconds_at(tracks, slice(None)), counter_of(tracks)):
        if clock is not None and np.mean(np.diff(clock) > 0) > 0.6:
            return clock
    return np.arange(len(tracks), dtype=np.float64)
