"""Rows that are not one track: several people or sensors in one table, or points in no order at all.

Such rows zigzag as no vehicle does. They are dealt out to several tracks in each of a few ways, and a way
is certain if it makes them far smoother. If none does, and the zigzag is no noise, they follow no track.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from levelnet.formats.engine.door.path import (
    WORST_NAVIGATION,
    Path,
    clock_of,
    marked,
    metres_apart,
    usual,
)
from levelnet.tracks.course import NO_TRACK, has_position
from levelnet.tracks.labels import Labels, run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Bools, Floats, Ints

#: A zigzag is so many fixes in a row, of which this share are turns.
_ZIGZAG_FIXES, _ZIGZAG_SHARE = 24, 0.4
#: The cosines of a sharp turn, and of one that leads back. Rounded positions turn by a right angle at most.
_SHARP, _BACK = 0.5, -0.1
#: A survey is tangled if this share of its rows are.
_TANGLED_SHARE = 0.1
_MOST_TRACKS = 16
#: True tracks are this many times smoother than their mixture.
_SMOOTHER = 4
#: Fixes that truly follow each other do so for this many, on average.
_SHORTEST_CHAIN = 8
#: The ways are tried on so many rows.
_TRIAL_ROWS = 20_000
#: Any receiver's fixes may wander by so many metres.
_WANDER = 5.0

#: Gives each of a survey's rows the number of its track.
_Dealer = Callable[[Tracks], Ints]


def untangled(path: Path) -> tuple[Ints, Bools]:
    """Return each row's track, counted from 0 in its survey, and mark the rows that follow no track."""
    tracks = path.tracks
    number, lost = np.zeros(len(tracks), np.intp), np.zeros(len(tracks), bool)
    survey, suspect = tracks.survey.codes, _zigzags(path, _SHARP) | _on_one_tick(tracks)
    if not suspect.any():
        return number, lost
    for code in np.flatnonzero(np.bincount(survey, suspect) > _TANGLED_SHARE * np.bincount(survey)):
        rows = np.flatnonzero(survey == code)
        trial = tracks.take(rows[suspect[rows]][:_TRIAL_ROWS])
        if deal := next((way for way in _ways(trial) if _is_smoother(trial, way(trial))), None):
            number[rows] = deal(tracks.take(rows))
        else:
            lost[rows] = _off_any_track(tracks.take(rows))
    return number, lost


def as_surveys(tracks: Tracks, number: Ints) -> Tracks:
    """Return the tracks with each survey's later tracks as surveys of their own, such as ``walk-2``."""
    keys = Labels.of(tracks.survey.codes.astype(np.int64) * len(tracks) + number, len(tracks))
    names, metadata = [], dict[str, dict[str, object]]()
    for code, own in (divmod(int(key), len(tracks)) for key in keys.names):
        name = original = tracks.survey.names[code]
        if own:
            fresh = (f"{original}-{ending}" for ending in count(own + 1))
            name = next(other for other in fresh if other not in tracks.metadata and other not in metadata)
        names.append(name)
        metadata[name] = dict(tracks.metadata.get(original, {}))
    surveys = Labels(keys.codes, tuple(names))
    return replace(tracks, survey=surveys, line=tracks.line.renumbered(surveys.codes), metadata=metadata)


def as_scattered(tracks: Tracks, lost: Bools) -> Tracks:
    """Return the tracks with the surveys of these rows marked as following no track."""
    names = [tracks.survey.names[code] for code in np.unique(tracks.survey.codes[lost])]
    marks = {name: {**tracks.metadata.get(name, {}), NO_TRACK: True} for name in names}
    return replace(tracks, metadata={**tracks.metadata, **marks})


def _zigzags(path: Path, cosine: float) -> Bools:
    """Mark the rows where a path turns by more than some angle again and again."""
    turns = path.turns(cosine)
    needed = int(np.ceil(_ZIGZAG_SHARE * _ZIGZAG_FIXES))
    first, last = turns[: max(len(turns) - needed + 1, 0)], turns[needed - 1 :]
    close = last - first < _ZIGZAG_FIXES
    if not close.any():
        return np.zeros(len(path.tracks), bool)
    return marked(len(path.tracks), path.rows[first[close]], path.rows[last[close] + 2] + 1)


def _on_one_tick(tracks: Tracks) -> Bools:
    """Mark the rows that share a tick of the clock with the row before or after."""
    same = _within_tick(tracks)
    return np.asarray(np.append(False, same) | np.append(same, False))


def _within_tick(tracks: Tracks) -> Bools:
    """Mark the waits between rows that are short beside the beat. Sensors may be read one after another."""
    if tracks.time is not None:
        waits = np.abs(np.diff(tracks.time) / np.timedelta64(1, "s"))
    elif (counter := clock_of(tracks)) is not None:
        waits = np.abs(np.diff(counter))
    else:
        return np.zeros(len(tracks) - 1, bool)
    # The step is odd, so that the sample does not keep time with a pair of sensors.
    sample = waits[:: len(waits) // _TRIAL_ROWS | 1]
    return np.asarray(waits < _middling(sample[sample > 0]) / 2)


def _ways(trial: Tracks) -> Iterator[_Dealer]:
    """Yield the ways to deal out rows, the most telling first."""
    for name, values in trial.channels.items():
        if len(run_starts(values)) > len(trial) / _ZIGZAG_FIXES and len(np.unique(values)) <= _MOST_TRACKS:
            yield partial(_by_column, name)
    if _on_one_tick(trial).mean() > 0.5:
        yield _by_turn
    # Short chains are made by chance.
    if len(np.unique(_chains(Path.of(trial)))) < len(trial) / _SHORTEST_CHAIN:
        yield _by_nearness


def _by_column(name: str, tracks: Tracks) -> Ints:
    """Go by a column that names the person or the sensor."""
    return Labels.of(tracks[name], len(tracks)).codes


def _by_turn(tracks: Tracks) -> Ints:
    """Go by the order of the rows that share a tick."""
    starts = np.flatnonzero(np.append(True, ~_within_tick(tracks)))
    return np.asarray(np.arange(len(tracks)) - np.repeat(starts, np.diff(starts, append=len(tracks))))


def _chains(path: Path) -> Ints:
    """Chain the fixes of a zigzag that are each other's nearest. Return the first of each fix's chain."""
    own = np.arange(len(path.rows))
    earlier, later = (_nearest(path.tracks, path.rows, way) for way in (-1, 1))
    chain = np.where(later[earlier] == own, earlier, own)
    plain = ~_zigzags(path, _SHARP)[path.rows]
    chain[1:] = np.where(plain[1:] & plain[:-1], own[:-1], chain[1:])
    while ((head := chain[chain]) != chain).any():
        chain = head
    return chain


def _by_nearness(tracks: Tracks) -> Ints:
    """Give each chain of fixes to the nearest track that is free for it."""
    path = Path.of(tracks)
    rows, chain = path.rows, _chains(path)
    number, last = np.zeros(len(rows), np.intp), np.zeros(len(rows), np.intp)
    np.maximum.at(last, chain, np.arange(len(rows)))
    ends: list[int] = []
    for first in np.unique(chain).tolist():
        apart = metres_apart(tracks, rows[ends], rows[[first]])
        free = [track for track in np.argsort(apart).tolist() if ends[track] < first]
        number[first] = track = free[0] if free else len(ends)
        ends[track : track + 1] = [int(last[first])]
    # A row with no fix of its own goes with the one before.
    fix = (np.searchsorted(rows, np.arange(len(tracks)), "right") - 1).clip(0)
    return number[chain][fix] if len(rows) else fix


def _nearest(tracks: Tracks, rows: Ints, way: int) -> Ints:
    """Return for each fix the nearest of the few before it, or after it. One with none gives itself."""
    own = np.arange(len(rows))
    best, least = own.copy(), np.full(len(rows), np.inf)
    for shift in range(1, _MOST_TRACKS + 1):
        other = (own + way * shift).clip(0, max(len(rows) - 1, 0))
        apart = np.where(other == own, np.inf, metres_apart(tracks, rows, rows[other]))
        best, least = np.where(apart < least, other, best), np.minimum(apart, least)
    return best


def _is_smoother(tracks: Tracks, number: Ints) -> bool:
    """Tell whether these tracks are far smoother than the rows as they came.

    Sensors that share a position too can only be told apart by their readings.
    """
    if not 0 < number.max() < _MOST_TRACKS or np.bincount(number).max() < _ZIGZAG_FIXES / 2:
        return False
    dealt = as_surveys(tracks, number).take(np.argsort(number, kind="stable"))
    mixed, apart = Path.of(tracks), Path.of(dealt)
    if len(apart.turns(_SHARP)) >= len(apart.steps) * _ZIGZAG_SHARE / 2:
        return False
    if _SMOOTHER * _middling(apart.swerves) < _middling(mixed.swerves) > 1e-3 * usual(mixed.steps):
        return True
    readings = (name for name, values in tracks.channels.items() if _is_reading(values))
    return _on_one_tick(tracks).mean() > 0.5 and any(
        0 < _SMOOTHER * _bend(dealt.numbers(name)) < _bend(tracks.numbers(name)) for name in readings
    )


def _is_reading(values: Array) -> bool:
    return values.dtype.kind == "f" and len(np.unique(values)) > _MOST_TRACKS


def _bend(values: Floats) -> float:
    return _middling(np.abs(np.diff(values[np.isfinite(values)], 2)))


def _middling(values: Floats) -> float:
    """Return the upper quartile. Of the rows of several sensors abreast, only the outer ones zigzag."""
    known = values[np.isfinite(values)]
    return float(np.quantile(known, 0.75)) if len(known) else np.nan


def _off_any_track(tracks: Tracks) -> Bools:
    """Mark one survey's rows that turn back again and again, by more than its navigation could err."""
    path = Path.of(tracks)
    rows = _zigzags(path, _BACK) & has_position(tracks)
    among = rows[path.rows[1:]] & rows[path.rows[:-1]]
    if not among.any():
        return np.zeros(len(tracks), bool)
    fixes, step = tracks.take(path.rows[1:][among]), usual(path.steps[among])
    if _keeps_no_beat(fixes):
        return np.asarray(rows & (np.mean(among) > _TANGLED_SHARE and step > _WANDER))
    # One logger's sparse samples zigzag wherever its lines are short, so most of them must.
    size = metres_apart(tracks, path.rows[:1], path.rows).max()
    noise = min(WORST_NAVIGATION, size / 20) if _readings_run_on(fixes) else 0
    return np.asarray(rows & (np.mean(among) > 0.5 and step > max(noise, _WANDER)))


def _keeps_no_beat(fixes: Tracks) -> bool:
    """Tell whether most waits are unlike the usual one, as among several people's readings."""
    clock = clock_of(fixes)
    waits = np.zeros(0) if clock is None else np.diff(clock)
    return bool((waits > 0).any() and np.mean(np.abs(waits[waits > 0] / usual(waits) - 1) > 0.25) > 0.5)


def _readings_run_on(fixes: Tracks) -> bool:
    """Tell whether some reading follows from the one before, as it does however poor the fixes."""
    readings = [values for values in fixes.channels.values() if _is_reading(values)]
    changes = [[_middling(np.abs(own[lag:] - own[:-lag])) for lag in (1, _ZIGZAG_FIXES)] for own in readings]
    return not readings or any(not near > far / 2 for near, far in changes)
