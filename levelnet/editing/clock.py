"""``repair_times``: tell faults of the clock from real gaps, by how far the vessel moved."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet.editing.edits import Edit, editing_step, named
from levelnet.editing.listings import INTERVAL, Listing, ListingLike
from levelnet.editing.runs import Runs, recording_order, running_rank, stamps_of
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import counted, warn
from levelnet_grid.base.geodesy import Frame

NEARBY = 21
#: How many odd steps on to look for the clock's return.
_SEARCH = 2000
#: Within this many samples, faults are taken to belong together.
_CLOSE = 50
#: So few samples at an end of a track, beyond a jump, have wild stamps.
_FEW = 3
#: A clock that seems to be reset more often than this has some other fault.
_MOST_RESETS = 5


@editing_step(needs=["time"], adds=named("time_shift"))
def repair_times(
    tracks: Tracks, *, forward_jumps: bool = False, shifts: ListingLike | None = None, into: str | None = None
) -> Edit[Tracks]:
    """Repair time jumps, reversals and duplicates. Adds ``time_shift``: the seconds added to each stamp.

    A step in time that the positions do not bear out is a fault of the clock. Where the clock comes
    back, the stamps between are moved. Where it goes back for good, the shorter side is moved. Rows out
    of order are sorted, and a row that repeats another in every column is dropped and counted. A
    missing stamp within regular sampling is filled in, and has no shift.

    Parameters
    ----------
    forward_jumps
        Also close forward jumps that last. They are otherwise only reported, since a ship that breaks off
        a line and comes round to resume it leaves the same record.
    shifts
        Corrections to make first: a CSV file or a list of rows, with ``start`` and ``end`` as stamped, and
        ``seconds`` to add. A row may name a ``survey`` or ``line``.

    Examples
    --------
    >>> time = np.datetime64("2002-01-05") + np.array([0, 10, 20, 930, 40, 50, 60], "timedelta64[s]")
    >>> repair_times(Tracks.from_arrays(range(7), [0] * 7, time=time, crs="local"))["time_shift"].tolist()
    [0.0, 0.0, 0.0, -900.0, 0.0, 0.0, 0.0]
    """
    listed = np.zeros(len(tracks))
    if shifts is not None:
        listing = Listing.of(shifts, "shifts", "seconds", optional=INTERVAL, near=tracks)
        for rows, shift in zip(listing.intervals(tracks), listing.numbers("seconds", "s"), strict=True):
            listed[rows] += shift
        tracks = _shifted(listing.credited(tracks), listed)
    faults = ClockFaults.of(tracks, forward_jumps)
    repaired, stamped = _with_missing_stamps(faults.applied(tracks))
    if (lasting := np.flatnonzero(faults.reset)).size:
        warn(
            f"The clock was reset {counted(len(lasting), 'time')}, first at row {lasting[0] + 1}. The "
            "longest stretch was taken to be right. If it is not, give the corrections in 'shifts'."
        )
    if (left := np.flatnonzero(faults.unresolved)).size:
        warn(
            f"Left {counted(len(left), 'doubtful time step')}, the first at row {left[0] + 1}. Close forward "
            "jumps with 'forward_jumps', or give corrections in 'shifts'."
        )
    total = (listed + faults.shift)[faults.order]
    moved = int(np.count_nonzero(total))
    total[stamped] = np.nan
    return Edit(
        repaired,
        [(total, "s")],
        f"Moved {counted(moved, 'time stamp')}, filled in {len(stamped):,}, put "
        f"{counted(int(faults.misplaced.sum()), 'row')} "
        f"in order, and dropped {counted(int(faults.duplicate.sum()), 'duplicate row')}.",
    )


@dataclass(frozen=True, eq=False)
class ClockFaults:
    """For each row, what is wrong with its time stamp or with the step to it."""

    shift: Floats
    #: The clock jumped forwards, went back or stood still on the step to this row.
    jump: Bools
    reversal: Bools
    repeat: Bools
    reset: Bools
    unresolved: Bools
    misplaced: Bools
    duplicate: Bools
    #: The rows to keep, in their right order.
    order: Ints

    @classmethod
    def of(cls, tracks: Tracks, forward_jumps: bool = False) -> Self:
        count = len(tracks)
        runs = Runs.of(tracks, None, "time", max_gap=np.inf, reversals=False)
        space = Frame.of(tracks.crs).space(tracks.x, tracks.y)
        shift, order = np.zeros(count), np.arange(count)
        jump, reversal, repeat, reset, unresolved, misplaced, duplicate = np.zeros((7, count), bool)
        rank = np.argsort(recording_order(tracks))
        for span in runs.spans():
            rows, times = runs.rows[span], runs.axis[span] - runs.axis[span.start]
            steps = np.diff(times)
            if not (steps > 0).any() or (steps.min() > 0 and steps.max() < 1.5 * steps.min()):
                continue
            reversal[rows[1:]], repeat[rows[1:]] = steps < 0, steps == 0
            duplicate[rows] = _duplicates(tracks, rows, times)
            rows, times = rows[~duplicate[rows]], times[~duplicate[rows]]
            rank[runs.rows[span]] -= np.cumsum(duplicate[runs.rows[span]])
            links = Links.of(times, space[:, rows], np.diff(rank[rows]))
            shift[rows], jump[rows[1:]], reset[rows[1:]], unresolved[rows[1:]] = links.repairs(forward_jumps)
            # Where the order cannot be trusted, the parts on either side are sorted apart.
            part = np.cumsum(unresolved[rows])
            order[rows] = rows[np.lexsort((times + shift[rows], part))]
            misplaced[rows] = order[rows] != rows
        return cls(shift, jump, reversal, repeat, reset, unresolved, misplaced, duplicate, order[~duplicate])

    def applied(self, tracks: Tracks) -> Tracks:
        """Return the tracks with these faults repaired."""
        tracks = _shifted(tracks, self.shift) if self.shift.any() else tracks
        return tracks.take(self.order) if self.misplaced.any() or self.duplicate.any() else tracks


def _shifted(tracks: Tracks, shift: Floats) -> Tracks:
    assert tracks.time is not None
    return replace(tracks, time=tracks.time + np.rint(shift * 1e6).astype("timedelta64[us]"))


def _with_missing_stamps(tracks: Tracks) -> tuple[Tracks, Ints]:
    """Stamp the rows that lack a time, where they just fill a space in regular sampling."""
    assert tracks.time is not None
    if not np.isnat(tracks.time).any():
        return tracks, np.zeros(0, np.intp)
    order = recording_order(tracks)
    times, survey = seconds(tracks.time)[order], tracks.survey.codes[order]
    known, missing = np.flatnonzero(np.isfinite(times)), np.flatnonzero(np.isnan(times))
    if len(known) < 3:
        return tracks, np.zeros(0, np.intp)
    rows = np.diff(known)
    pace = np.diff(times[known]) / rows
    usual = running_rank(pace, NEARBY)
    fits = (np.abs(pace - usual) * rows < 0.5 * usual) & (np.diff(survey[known]) == 0)
    missing = missing[np.pad(fits, 1)[np.searchsorted(known, missing)]]
    time = tracks.time.copy()
    time[order[missing]] = stamps_of(np.interp(missing, known, times[known]))
    return replace(tracks, time=time), order[missing]


def _duplicates(tracks: Tracks, rows: Ints, times: Floats) -> Bools:
    """Mark the rows that repeat an earlier one in every column."""
    order = np.argsort(times, kind="stable")
    same = np.flatnonzero(np.diff(times[order]) == 0)
    for column in (tracks.x, tracks.y, *tracks.channels.values()):
        one, other = column[rows[order[same]]], column[rows[order[same + 1]]]
        same = same[(one == other) | ((one != one) & (other != other))]
    marked = np.zeros(len(rows), bool)
    marked[order[same + 1]] = True
    return marked


@dataclass(frozen=True, eq=False)
class Links:
    """The steps in time between samples: as stamped, as is usual nearby, and as the positions imply."""

    stamped: Floats
    usual: Floats
    implied: Floats
    #: Whether the vessel held its course and speed, so that ``implied`` rests on positions.
    steady: Bools
    regular: Bools

    @classmethod
    def of(cls, times: Floats, space: Floats, rows: Ints) -> Self:
        """Measure the steps, each of which spans so many rows."""
        stamped, moves = np.diff(times), np.diff(space)
        index, forward = np.arange(len(stamped)), stamped > 0
        steady = np.zeros(len(stamped), bool)
        if not forward.any():
            return cls(stamped, np.ones(len(stamped)), stamped, steady, steady)
        usual = rows * np.interp(index, index[forward], running_rank((stamped / rows)[forward], NEARBY))
        implied, placed = usual.copy(), np.isfinite(moves).all(axis=0)
        if (sound := forward & placed).any():
            rates = moves[:, sound] / stamped[sound]
            typical = np.stack([np.interp(index, index[sound], running_rank(rate, NEARBY)) for rate in rates])
            scatter = running_rank(np.linalg.norm(rates - typical[:, sound], axis=0), NEARBY)
            speed = np.linalg.norm(typical, axis=0)
            steady = placed & (np.interp(index, index[sound], scatter) < 0.25 * speed)
            moved = np.linalg.norm(moves, axis=0) * np.where((moves * typical).sum(axis=0) < 0, -1, 1)
            implied[steady] = moved[steady] / speed[steady]
        usually = (np.abs(stamped - usual) < 0.02 * usual)[forward].astype(float)
        regular = np.interp(index, index[forward], running_rank(usually, NEARBY)) > 0.5
        return cls(stamped, usual, implied, steady, regular)

    def repairs(self, forward_jumps: bool) -> tuple[Floats, Bools, Bools, Bools]:
        """Return each sample's shift, and mark the links that are jumps, resets and left in doubt."""
        stamped, usual, implied = self.stamped, self.usual, self.implied
        wrong = np.abs(stamped - implied) > np.maximum(0.4 * usual, 0.3 * np.abs(implied))
        back, ahead = wrong & (stamped <= 0), wrong & (stamped > 1.4 * np.maximum(usual, implied))
        # Where the logger keeps a beat, that tells the true step more exactly than the positions do.
        beat = self.regular & (np.abs(implied) < 2.5 * usual)
        excess = stamped - np.where(beat, usual, implied)
        doubt = np.where(beat, 0.02 * usual, 0.3 * np.maximum(usual, np.abs(implied)))
        closed = self._excursions(np.flatnonzero(back | ahead), back, excess, doubt)
        onward = (closed == 0) & (implied > 0.5 * usual) & (implied < 1.5 * usual)
        leap = ahead & onward & self.steady & (stamped > 5 * usual)
        lasting = leap | (back & (closed == 0) & (stamped < 0))
        links, others = np.flatnonzero(lasting), np.flatnonzero((back | ahead) & (closed == 0))
        alone = np.searchsorted(others, links + _CLOSE) - np.searchsorted(others, links - _CLOSE) == 1
        at_end = np.minimum(links + 1, len(stamped) - links) <= _FEW
        reset = np.zeros(len(stamped), bool)
        reset[links] = alone & onward[links] & (back[links] | forward_jumps | at_end)
        if np.count_nonzero(lasting & back) > _MOST_RESETS:
            reset &= ~back
        offsets = np.r_[0, -np.cumsum(np.where(reset, excess, 0))]
        distinct, counts = np.unique(offsets, return_counts=True)
        right = distinct[np.argmax(2 * counts + (distinct == 0))]
        shift = offsets - right - np.r_[0, np.cumsum(closed)]
        return shift.round(6) + 0.0, leap | (ahead & (closed != 0)), reset, lasting & ~reset

    def _excursions(self, odd: Ints, back: Bools, excess: Floats, doubt: Floats) -> Floats:
        """Return the error of each odd link in a group whose errors cancel, and zero elsewhere."""
        totals, backs = np.r_[0, np.cumsum(excess[odd])], np.r_[0, np.cumsum(back[odd])]
        closed, resume = np.zeros(len(excess)), 0
        for at, link in enumerate(odd.tolist()):
            if backs[at] == backs[-1]:
                break
            if at < resume:
                continue
            later = np.arange(at + 2, min(at + _SEARCH, len(odd)) + 1)
            last = odd[later - 1]
            cancels = np.abs(totals[later] - totals[at]) <= doubt[link] + doubt[last]
            # Real gaps can sum to a later fault by chance, so a long group must be a pair or a stuck clock.
            likely = (last - link <= _CLOSE) | (later - at == 2) | (last - link == later - 1 - at)
            if (returns := later[cancels & likely & (backs[later] > backs[at])]).size:
                resume = int(returns[0])
                links = odd[at:resume]
                closed[links] = excess[links] - excess[links].sum() * doubt[links] / doubt[links].sum()
        return closed
