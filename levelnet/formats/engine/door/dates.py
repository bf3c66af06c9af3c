"""Dates that cannot be right: kept past midnight, from a clock that was not set, or years out."""

from dataclasses import replace

import numpy as np

from levelnet.formats.engine.door.path import seconds_at, steps_of, usual
from levelnet.tracks.columns import find_flight
from levelnet.tracks.labels import Labels, run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints, Times

_DAY, _HOUR = 86_400.0, 3600.0
_YEAR = np.timedelta64(365, "D")
#: The days from which clocks count.
_UNSET = np.array(["1899-12-30", "1900-01-01", "1970-01-01", "1980-01-01", "1980-01-06"], "datetime64[D]")
#: So few steps of a clock may go either way.
_FEWEST = 8


def past_midnight(tracks: Tracks, ahead: float) -> tuple[Tracks, Ints]:
    """Move on the rows that kept yesterday's date. ``ahead`` is the seconds from UTC to the file's clock."""
    none = np.zeros(0, np.intp)
    if tracks.time is None:
        return tracks, none
    ticks, codes = tracks.time.view(np.int64), tracks.survey.codes
    back = np.flatnonzero(ticks[1:] < ticks[:-1])
    before, after = seconds_at(tracks, back), seconds_at(tracks, back + 1)
    if not ((codes[back] == codes[back + 1]) & ~(np.abs(before - after - _DAY) > _DAY / 2)).any():
        return tracks, none
    rows = np.flatnonzero(~np.isnat(tracks.time))
    times, survey = seconds_at(tracks, rows) + ahead, tracks.survey.codes[rows]
    steps, line, day = np.diff(times), tracks.line.codes[rows], np.floor(times / _DAY)
    same_survey, same_date = survey[1:] == survey[:-1], day[1:] == day[:-1]
    if len(steps) > _FEWEST and np.mean(steps < 0) > 0.2:
        return tracks, none
    unbroken = min(max(10 * np.nan_to_num(usual(steps)), 60), 3 * _HOUR)
    # A file whose date does change at some midnight has true dates, so its lines may be in any order.
    dated = (same_survey & ~same_date & (steps > 0) & (steps <= unbroken) & (line[1:] == line[:-1])).any()
    limit = np.where(
        line[1:] == line[:-1], unbroken if dated else max(unbroken, _HOUR), 0 if dated else _HOUR
    )
    wraps = same_survey & same_date & (steps + _DAY <= limit)
    days, owed, early = np.zeros(len(rows), np.int64), 0, False
    for at in np.flatnonzero(wraps | ~same_survey | ~same_date | (steps < -60) | (steps > _DAY / 2)).tolist():
        # A date that moved on too soon comes back with the same step. That is for ``repair_times``.
        now = owed + 1 if wraps[at] and not early else 0
        early = not owed and bool(same_survey[at]) and abs(steps[at] - _DAY) <= unbroken
        days[at + 1], owed = now - owed, now
    days = np.cumsum(days)
    if not dated and (name := find_flight(tracks.channels)):
        flight = Labels.of(tracks[name], len(tracks)).codes[rows]
        days = np.maximum(days, _after_midnight(times, survey.astype(np.int64) * len(tracks) + flight))
    time = tracks.time.copy()
    time[rows] += days * np.timedelta64(1, "D")
    return replace(tracks, time=time), rows[days > 0]


def _after_midnight(times: Floats, flight: Ints) -> Bools:
    """Mark the morning of each flight that has one date, and lies at both ends of that day."""
    order = np.lexsort((times, flight))
    starts = run_starts(flight[order])
    late = np.zeros(len(times), bool)
    for rows in np.split(order, starts[1:]):
        own = times[rows]
        if own[0] // _DAY == own[-1] // _DAY and own[-1] - own[0] > _DAY - _HOUR:
            pause = int(np.diff(own).argmax())
            late[rows[: pause + 1]] = own[pause + 1] - own[pause] > _DAY / 2
    return late


def is_unset(time: Times) -> Bools:
    """Mark the times on a day that a clock shows before it is set."""
    return np.isin(time.astype("datetime64[D]"), _UNSET)


def stray_dates(tracks: Tracks) -> Bools:
    """Mark the rows that are dated over a year from most of their survey, though no time can have passed.

    Either the track runs on across the jump, or the clock was not set.
    """
    stray = np.zeros(len(tracks), bool)
    if tracks.time is None or not np.fmax.reduce(tracks.time) - np.fmin.reduce(tracks.time) > _YEAR:
        return stray
    rows = np.flatnonzero(~np.isnat(tracks.time))
    survey, waits = tracks.survey.codes[rows], np.abs(np.diff(tracks.time[rows]))
    for code in np.unique(survey[1:][(waits > _YEAR) & (survey[1:] == survey[:-1])]):
        own = rows[survey == code]
        time, steps = tracks.time[own], steps_of(tracks, own)
        jump, unset = np.abs(np.diff(time)) > _YEAR, is_unset(time)
        # A station that is read again every year or so has jumps as its habit.
        if unset.all() or (np.mean(jump) > 0.2 and not unset.any()):
            continue
        far = np.abs(time - np.sort(time[~unset])[np.count_nonzero(~unset) // 2]) > _YEAR
        unbroken = np.flatnonzero(jump & (np.diff(tracks.line.codes[own]) == 0) & (steps <= 3 * usual(steps)))
        spell = np.append(0, np.cumsum(jump))
        stray[own] = far & (unset | np.isin(spell, spell[np.append(unbroken, unbroken + 1)]))
    return stray


def with_dates_set(tracks: Tracks, stray: Bools) -> tuple[Tracks, Bools]:
    """Give the date of the rows beside them to those that lack only that. Also mark the rows that got one."""
    dated = np.zeros(len(tracks), bool)
    if tracks.time is None or not stray.any():
        return tracks, dated
    time, survey = tracks.time.copy(), tracks.survey.codes
    edges = np.flatnonzero(np.diff(stray & is_unset(time), prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2).tolist():
        for row, beside in ((first, first - 1), (stop - 1, stop)):
            if 0 <= beside < len(time) and survey[row] == survey[beside] and not stray[beside]:
                days = (time[beside] - time[row]) / np.timedelta64(1, "D")
                if abs(days - np.rint(days)) * _DAY < _HOUR / 6:
                    time[first:stop] += np.timedelta64(round(days), "D")
                    dated[first:stop] = True
                    break
    return replace(tracks, time=time), dated
