"""Rows with no fix, wild fixes, and readings taken between fixes."""

from dataclasses import replace

import numpy as np

from levelnet.formats.engine.door.measures import (
    counter_of,
    marked,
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

#: A leap is this many usual steps long, and at least so many metres. Less is left to ``flag_speeds``.
_LEAP, _LEAST_LEAP = 30, 100.0
#: So few fixes make no track of their own, and so many are needed to show what is usual.
_FEW, _ENOUGH = 3, 10
#: The most fixes in one excursion, with times and without.
_LONGEST_TIMED, _LONGEST_UNTIMED = 2000, 20
#: A land survey may drive to a distant base and back at up to this many metres a second.
_DRIVING = 50.0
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
    if not len(fixes):
        return np.asarray(zero & (tracks.crs != LOCAL and len(rows) >= 2 * _ENOUGH))
    steps = steps_of(tracks, fixes)
    step = usual(steps)
    if np.isnan(step):
        # The rest never move, as at a base station.
        step = _LEAST_LEAP if len(fixes) >= _ENOUGH else np.inf
    after = np.searchsorted(fixes, rows)
    sides = fixes[(after - 1).clip(0)], fixes[after.clip(max=len(fixes) - 1)]
    line = tracks.line.codes
    # The origin may truly lie on the track, but not between one fix and the next again and again.
    between = np.unique(after[(sides[0] < rows) & (rows < sides[1]) & (line[sides[0]] == line[sides[1]])])
    if len(between) >= max(2 * _ENOUGH, _HABIT * len(fixes)):
        return zero
    # On a local grid the origin is a likely station, so it counts as real if any station is near it.
    if tracks.crs == LOCAL and metres_apart(tracks, fixes, rows[:1]).min() <= _ENOUGH * step:
        return np.zeros(len(zero), bool)
    # A track may be sparser here than elsewhere.
    beside = (np.append(steps, 0)[(after + shift).clip(0, len(steps))] for shift in (-2, 0))
    reach = _ENOUGH * np.maximum(step, np.minimum(*beside))
    zero[rows] = np.minimum(*(metres_apart(tracks, side, rows) for side in sides)) > reach
    return zero if len(fixes) >= _FEW else np.zeros(len(zero), bool)


def wild_rows(tracks: Tracks, steps: Floats) -> tuple[Bools, Bools]:
    """Mark the wild fixes, and the lone fixes far from all others that may yet be real."""
    nothing = np.zeros(len(tracks), bool)
    # A position that is held until the next fix is judged once.
    fixes = np.arange(len(tracks))
    if not (steps > 0).all():
        fixes = np.flatnonzero(has_position(tracks))
        steps = steps if len(fixes) == len(tracks) else steps_of(tracks, fixes)
        fixes, steps = fixes[np.append(True, steps > 0)[: len(fixes)]], steps[steps > 0]
    if len(fixes) < _ENOUGH:
        return nothing, nothing
    leaps = np.flatnonzero(steps > max(_LEAP * usual(steps), _LEAST_LEAP))
    for offsets, summary in (([-2, -1, 1, 2], np.min), (np.arange(-7, 8), np.median)):
        pace = summary(steps[_mirrored(leaps[:, None] + offsets, len(steps))], axis=1)
        leaps, pace = (own[steps[leaps] > _LEAP * pace] for own in (leaps, pace))
    if not len(leaps):
        return nothing, nothing
    times = seconds_at(tracks, fixes[_mirrored(leaps[:, None] + np.arange(-7, 9), len(fixes))])
    intervals = np.abs(np.diff(times))
    limit = np.maximum(_DRIVING, _ENOUGH * pace / np.median(intervals, axis=1))
    # 1 if a leap is too quick to be real, 0 if it is not, and NaN where no times tell.
    quick = np.where(np.isfinite(limit), steps[leaps] > limit * intervals[:, 7], np.nan)
    spans = _excursions(tracks, fixes, steps, leaps, pace, quick)
    strays, doubtful = _strays(tracks, fixes, leaps, quick)
    ends = np.append(fixes, len(tracks))
    wild, lone = (
        marked(len(tracks), *ends[np.array(own, np.intp).reshape(-1, 2).T]) & has_position(tracks)
        if own
        else nothing
        for own in (spans + strays, doubtful)
    )
    # So many are no accident: two vessels may share one table.
    if np.count_nonzero(wild[fixes]) > max(_FEW, len(fixes) / 12):
        return nothing, wild | lone
    return wild, lone & ~wild


def harmless_leaps(tracks: Tracks, wild: Bools) -> Bools:
    """Mark the wild fixes that neither times nor line names bear out, and that lie among the other data."""
    if not wild.any():
        return wild
    unnamed = np.array([name == "" for name in tracks.line.names])[tracks.line.codes]
    harmless = wild & unnamed & np.isnan(seconds_at(tracks, slice(None)))
    for values in (tracks.x, tracks.y):
        harmless &= (values >= np.nanmin(values[~wild])) & (values <= np.nanmax(values[~wild]))
    return np.asarray(harmless)


def _mirrored(index: Ints, count: int) -> Ints:
    return np.asarray((count - 1 - np.abs(count - 1 - np.abs(index))).clip(0))


def _excursions(
    tracks: Tracks, fixes: Ints, steps: Floats, leaps: Ints, pace: Floats, quick: Floats
) -> list[tuple[int, int]]:
    """Return the spans of fixes that leap from a line and back, and leave a hole in it where they belong."""
    found: list[tuple[int, int]] = []
    line = tracks.line.codes
    for ahead in range(1, min(len(leaps), _ENOUGH)):
        out, back = leaps[:-ahead], leaps[ahead:]
        before, after, count = fixes[out], fixes[back + 1], back - out
        hole = metres_apart(tracks, before, after)
        fits = hole > 0.7 * (count + 1) * pace[:-ahead]
        timed = quick[:-ahead] * quick[ahead:]
        wild = np.where(
            np.isnan(timed),
            fits & (hole < 2 * (after - before) * pace[:-ahead]) & (count <= _LONGEST_UNTIMED),
            (timed == 1) & ((count <= _FEW) | fits) & (count <= _LONGEST_TIMED),
        )
        wild &= (hole < 0.2 * np.minimum(steps[out], steps[back])) & (line[before] == line[after])
        wild &= line[before] == line[fixes[back]]
        found += zip((out[wild] + 1).tolist(), (back[wild] + 1).tolist(), strict=True)
    spans: list[tuple[int, int]] = []
    for first, stop in sorted(found):
        # The sound fixes between two wild ones are an excursion from those.
        if not spans or first > spans[-1][1]:
            spans.append((first, stop))
    return spans


def _strays(
    tracks: Tracks, fixes: Ints, leaps: Ints, quick: Floats
) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """Return the spans of a few fixes that are cut off from their line, and those only far from the rest."""
    first, stop = np.append(0, leaps + 1), np.append(leaps + 1, len(fixes))
    few = stop - first <= _FEW
    if not few.any() or few.all():
        return [], []
    line, head, tail = tracks.line.codes, fixes[first], fixes[stop - 1]
    joined = line[tail[:-1]] == line[head[1:]]
    joined_before, joined_after = np.append(False, joined), np.append(joined, False)
    long = stop - first >= _ENOUGH
    # At the end of a line there is no leap back to go by.
    at_end = (~joined_before & joined_after & np.append((quick == 1) & long[1:], False)) | (
        joined_before & ~joined_after & np.append(False, (quick == 1) & long[:-1])
    )
    main = np.concatenate([head[~few], tail[~few], fixes[_sampled(first[~few], stop[~few])]])
    radius = metres_apart(tracks, main[:1], main).max()
    distance = metres_apart(tracks, main[:1], head)
    far = few & (distance > 5 * radius)
    named = np.array([name != "" for name in tracks.line.names])[line[head]]
    too_quick = np.fmax(np.append(np.nan, quick), np.append(quick, np.nan))
    sure = np.where(np.isnan(too_quick), named | (distance > 100_000), too_quick == 1)
    wild = (few & at_end) | (far & sure & (joined_before | joined_after))
    spans = np.stack([first, stop], axis=1)
    return list(map(tuple, spans[wild].tolist())), list(map(tuple, spans[far & ~wild].tolist()))


def _sampled(first: Ints, stop: Ints) -> Ints:
    """Return some indices within each span."""
    return np.asarray(first[:, None] + (stop - first)[:, None] * np.arange(16) // 16).ravel()


def placed_between_fixes(tracks: Tracks, steps: Floats) -> tuple[Tracks, Ints]:
    """Give positions to the readings between fixes, in surveys that read more often than they fix.

    A reading is placed by its time, or by a counter such as a fiducial, or else by its row. None is placed
    beyond a line's last fix, nor where fixes were lost for five times their usual interval.
    """
    placed = has_position(tracks) & ~_held_rows(tracks, steps)
    if placed.all() or np.count_nonzero(placed) <= _FEW:
        return tracks, np.zeros(0, np.intp)
    fixes, survey, line = np.flatnonzero(placed), tracks.survey.codes, tracks.line.codes
    count, apart = len(tracks.survey.names), np.diff(fixes) > 1
    gaps = np.bincount(survey[fixes[1:]], apart, count)
    habit = (gaps >= _FEW) & (gaps > _HABIT * np.bincount(survey[fixes], minlength=count))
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
        kept &= (survey[rows] != code) | (interval <= 5 * usual(interval[heads][survey[rows[heads]] == code]))
    rows, before, after, fraction = rows[kept], before[kept], after[kept], fraction[kept]
    x, y = tracks.x.copy(), tracks.y.copy()
    y[rows] = y[before] + fraction * (y[after] - y[before])
    if is_geographic(tracks.crs):
        west = 0.0 if np.nanmax(x) > 180 else -180.0
        x[rows] = wrap_longitude(x[before] + fraction * wrap_longitude(x[after] - x[before]), west)
    else:
        x[rows] = x[before] + fraction * (x[after] - x[before])
    return replace(tracks, x=x, y=y), rows


def _held_rows(tracks: Tracks, steps: Floats) -> Bools:
    """Mark the rows that repeat a fix until the next, in surveys that do so to a steady, quick beat."""
    held = np.append(False, steps == 0)
    if tracks.time is None or np.count_nonzero(held) < _ENOUGH * 2:
        return np.zeros(len(held), bool)
    survey = tracks.survey.codes
    beating = np.bincount(survey, held) > 0.4 * np.bincount(survey)
    for code in np.flatnonzero(beating):
        fixes = np.flatnonzero(~held & (survey == code))
        beating[code] = len(fixes) >= 2 * _ENOUGH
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
