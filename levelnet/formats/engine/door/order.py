"""Rows that are not in the order of sailing.

Wrong times on rows in the right order look much like right times on rows in the wrong order. The positions
tell them apart: only in the second case does sorting by time shorten the track.
"""

import numpy as np

from levelnet.formats.engine.door.path import (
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

#: A line of fewer rows may have any shape.
_FEWEST = 8


def sailing_order(tracks: Tracks) -> tuple[Ints | None, Ints, Ints]:
    """Return the rows in order, or None if they are; those that moved; and those that cannot be sorted."""
    none, survey = np.zeros(0, np.intp), tracks.survey.codes
    doubted = _doubted_surveys(tracks)
    if not len(doubted):
        return None, none, none
    order = np.argsort(survey, kind="stable")
    starts = np.searchsorted(survey[order], np.arange(len(tracks.survey.names) + 1))
    moved, jumbled = [none], [none]
    for code in doubted:
        rows = order[starts[code] : starts[code + 1]]
        own, left = _survey_order(tracks.take(rows))
        moved.append(rows[own != np.arange(len(rows))])
        jumbled.append(rows[left])
        rows[:] = rows[own]
    return order if any(map(len, moved)) else None, np.concatenate(moved), np.concatenate(jumbled)


def _doubted_surveys(tracks: Tracks) -> Ints:
    """Return the surveys that have a line in pieces, a clock that goes back, or a line that zigzags."""
    line, survey = tracks.line.codes, tracks.survey.codes
    heads = run_starts(line)
    within = np.ones(len(line) - 1, bool)
    within[heads[1:] - 1] = False
    doubted = [heads[np.bincount(line[heads])[line[heads]] > 1]]
    clock = tracks.time if tracks.time is not None else counter_of(tracks)
    if clock is not None:
        doubted.append(np.flatnonzero((clock[1:] < clock[:-1]) & within))
    if any(tracks.line.names) and (tracks.time is None or np.isnat(tracks.time).any()):
        steps = steps_of(tracks)
        sailed = np.add.reduceat(np.append(np.where(within & (steps > 0), steps, 0), 0), heads)
        tails = np.append(heads[1:], len(line)) - 1
        doubted.append(heads[~(sailed <= 2 * metres_apart(tracks, heads, tails))])
    return np.unique(survey[np.concatenate(doubted)])


def _survey_order(tracks: Tracks) -> tuple[Ints, Bools]:
    """Return one survey's rows in order, and mark those of the lines that stay jumbled."""
    line, count = tracks.line.codes, len(tracks.line.names)
    clock, counter = seconds_at(tracks, slice(None)), counter_of(tracks)
    timed = bool(np.isfinite(clock).any())
    clock = clock if timed or counter is None else counter
    grouped, by_clock = np.argsort(line, kind="stable"), np.lexsort((clock, line))
    (length, rooted), (new_length, new_rooted) = (_lengths(tracks, rows) for rows in (grouped, by_clock))
    # Summed by their roots, the steps to a wild fix do not outweigh all the rest.
    sort = (new_length < 0.9 * length) | (new_rooted < 0.9 * rooted)
    same = line[grouped][1:] == line[grouped][:-1]
    if timed:
        ticks = np.diff(clock[grouped])
        back, on = (np.bincount(line[grouped][1:], own & same, count) for own in (ticks < 0, ticks > 0))
        sort |= (back > 9 * on) & (back > 1) & (new_length <= 1.05 * length)
    ordered = np.where(sort[line[grouped]], by_clock, grouped)
    jumbled = np.zeros(len(tracks), bool)
    starts = np.searchsorted(line[grouped], np.arange(count + 1))
    for code in np.flatnonzero(~sort & (np.diff(starts) >= _FEWEST)):
        rows = ordered[starts[code] : starts[code + 1]]
        # A clock or counter that rises along a line vouches for its order, whatever its shape.
        vouched = np.isfinite(clock[rows]).any() if timed else np.mean(np.diff(clock[rows]) > 0) > 0.9
        if tracks.line.names[code] and not vouched:
            along, jumbled[rows] = _along_line(tracks, rows, length[code])
            sort[code], rows[:] = (along != rows).any(), along
    # A table that was sorted by some other column has its lines in many pieces that follow on each other.
    steps = steps_of(tracks, ordered)
    joins = np.count_nonzero(same & (np.abs(np.diff(ordered)) > 1) & (steps <= 3 * usual(steps[same])))
    pieces = np.diff(run_starts(line), append=len(line))
    # Lines that were recorded at once take turns, and are in order as they are.
    at_once = not (np.diff(clock) < 0).any() if timed else np.median(pieces) < 2
    if len(pieces) > 2 * count and (np.mean(sort[line]) > 0.5 or (joins > count and not at_once)):
        return np.argsort(clock, kind="stable") if timed else ordered, jumbled
    order = np.empty(len(tracks), np.intp)
    order[grouped] = ordered
    return order, jumbled


def _lengths(tracks: Tracks, rows: Ints) -> tuple[Floats, Floats]:
    """Return for each line the sum of its steps in this order, and the sum of their square roots."""
    rows = rows[has_position(tracks)[rows]]
    line, count = tracks.line.codes[rows], len(tracks.line.names)
    steps = np.where(line[1:] == line[:-1], steps_of(tracks, rows), 0)
    return np.bincount(line[1:], steps, count), np.bincount(line[1:], np.sqrt(steps), count)


def _along_line(tracks: Tracks, rows: Ints, length: float) -> tuple[Ints, bool]:
    """Sort the rows of a straight line that has no clock. Also tell whether they are jumbled all the same."""
    placed = np.isfinite(tracks.x[rows] + tracks.y[rows])
    fixes = rows[placed]
    if len(fixes) < _FEWEST:
        return rows, False
    end = fixes[[metres_apart(tracks, fixes[:1], fixes).argmax()]]
    from_end = metres_apart(tracks, end, fixes)
    extent = from_end.max()
    # Noise on close samples, and a line that is run to and fro, are long in all but short in each step.
    if length < 2.5 * extent or length < 0.02 * extent * len(fixes) or not extent:
        return rows, False
    along = fixes[np.argsort(-from_end, kind="stable")]
    turns = np.diff(np.sign(np.diff(from_end))) != 0
    if np.mean(turns) < 0.2:
        return rows, False
    sorted_length = steps_of(tracks, along).sum()
    if sorted_length < 1.5 * extent:
        return np.concatenate([along, rows[~placed]]), False
    return rows, bool(sorted_length < 0.5 * length)
