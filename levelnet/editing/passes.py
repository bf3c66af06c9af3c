"""Flights, and lines that were flown more than once under one name."""

from dataclasses import replace

import numpy as np

from levelnet.tracks.columns import find_flight
from levelnet.tracks.labels import Labels, run_starts
from levelnet.tracks.lines import PASS_MARK, Lines
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Bools, Ints

#: A pause ends a flight, or a pass, if it is longer than this many seconds and than a line takes.
_SHORTEST_BREAK = 1800.0
#: Where lines follow each other quickly, a flight ends at this many usual pauses, of no fewer seconds in all.
_TURNS_PER_BREAK, _SHORTEST_LANDING = 10, 120.0
_SECOND = np.timedelta64(1, "s")


def flight_channel(tracks: Tracks, option: str | None) -> str | None:
    """Return the name of the channel that holds the flight, if there is one."""
    if option != "auto":
        return None if option is None else tracks.channel_name(option)
    return find_flight(tracks.channels)


def number_flights(lines: Lines, named: Array | None) -> Ints:
    """Return a number for each line's flight: as ``named``, or else a spell of work between long pauses."""
    survey = lines.survey.codes
    if named is not None:
        return Labels.of(named, len(lines)).merged().renumbered(survey).codes
    order = np.lexsort((lines.start_time, survey))
    durations = (lines.end_time - lines.start_time) / _SECOND
    usual = np.nansum(durations**2) / max(np.nansum(durations), 1e-9)
    # Where the clock is at fault, lines overlap in time. A pause begins when the last of them has ended.
    of_surveys = np.split(lines.end_time[order], run_starts(survey[order])[1:])
    ended = np.concatenate([np.fmax.accumulate(ends) for ends in of_surveys])
    pauses = (lines.start_time[order][1:] - ended[:-1]) / _SECOND
    # A drone's lines follow each other at once, and a change of battery takes only minutes.
    waits = pauses[np.isfinite(pauses)]
    turn = float(np.median(waits)) if len(waits) else 0.0
    shortest = max(np.clip(_TURNS_PER_BREAK * turn, _SHORTEST_LANDING, _SHORTEST_BREAK), 2 * usual)
    flight = np.empty(len(lines), np.int64)
    flight[order] = np.append(0, np.cumsum((np.diff(survey[order]) != 0) | (pauses > shortest)))
    return flight


def separate_passes(tracks: Tracks, flight: str | None) -> Tracks:
    """Return the tracks with each later pass of a named line as a line of its own, as in ``1020#2``."""
    if not any(tracks.line.names) or (flight is None and tracks.time is None):
        return tracks
    in_order = bool((tracks.line.codes[1:] >= tracks.line.codes[:-1]).all())
    rows: Ints | slice = slice(None) if in_order else np.argsort(tracks.line.codes, kind="stable")
    line = tracks.line.codes[rows]
    starts, breaks = run_starts(line), np.zeros(len(line), bool)
    if flight is not None:
        breaks |= _new_flights(tracks[flight][rows], line)
    if tracks.time is not None:
        intervals = np.diff(tracks.time[rows])
        long = np.append(False, intervals > int(_SHORTEST_BREAK) * _SECOND)[: len(line)]
        long[starts] = False
        if long.any():
            waits = np.append(0, np.nan_to_num(intervals / _SECOND))
            waits[starts] = 0
            under_way = np.bincount(line, np.abs(waits) * ~long)[line]
            # Soundings may be an hour apart all along a line, so a pause must be unlike the usual wait too.
            usual = (np.bincount(line, np.abs(waits)) / np.bincount(line).clip(1))[line]
            breaks |= long & (waits > 2 * under_way) & (waits > 5 * usual)
    breaks[breaks] = np.array([name != "" for name in tracks.line.names])[line[breaks]]
    if not breaks.any():
        return tracks
    begun = np.cumsum(breaks)
    number = begun - np.repeat(begun[starts], np.diff(starts, append=len(line)))
    names = [
        f"{tracks.line.names[k]}{PASS_MARK}{n + 1}" for k, n in zip(line[breaks], number[breaks], strict=True)
    ]
    codes = np.empty_like(line)
    codes[rows] = np.where(number > 0, len(tracks.line.names) + begun - 1, line)
    return replace(tracks, line=Labels(codes, (*tracks.line.names, *names)).renumbered())


def _new_flights(flight: Array, line: Ints) -> Bools:
    """Mark the rows at which a line goes on under another flight. Rows with no flight belong to the last."""
    known = np.flatnonzero(np.isfinite(flight) if flight.dtype.kind in "fiub" else flight != "")
    changes = np.zeros(len(line), bool)
    changes[known[1:]] = (flight[known[1:]] != flight[known[:-1]]) & (np.diff(line[known]) == 0)
    # A column that changes again and again along the lines is no flight number.
    return changes if 5 * changes.sum() < len(known) else np.zeros(len(line), bool)
