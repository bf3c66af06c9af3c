"""``repair_times``: tell faults of the clock from real gaps, by how far the vessel moved."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet.editing.listings import Listing, ListingLike
from levelnet.editing.motion import Frame
from levelnet.editing.runs import Runs, running_rank
from levelnet.editing.work import Work, named
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.errors import counted, warn
from levelnet_grid.base.steps import step

_NEARBY = 21
#: How many odd steps on to look for the clock's return.
_SEARCH = 2000
#: So few samples at an end of a track, beyond a jump, have wild stamps.
_FEW = 3


@step(needs=["time"], adds=named("time_shift"))
def repair_times(
    tracks: Tracks, *, forward_jumps: bool = False, shifts: ListingLike | None = None, into: str | None = None
) -> Tracks:
    """Repair time jumps, reversals and duplicates. Adds ``time_shift``: the seconds added to each stamp.

    A step in time that the positions do not bear out is a fault of the clock. Where the clock comes
    back, the stamps between are moved. Where it goes back for good, the shorter side is moved. Rows out
    of order are sorted, and a row that repeats another in every column is dropped and counted.

    Parameters
    ----------
    tracks
        The line data.
    forward_jumps
        Also close forward jumps that last. They are otherwise only reported, since a ship that breaks off
        a line and comes round to resume it leaves the same record.
    shifts
        Corrections to make first: a CSV file or a list of rows, with ``start`` and ``end`` as stamped, and
        ``seconds`` to add. A row may name a ``survey`` or ``line``.
    into
        Another name for the new channel.

    Examples
    --------
    >>> time = np.datetime64("2002-01-05") + np.array([0, 10, 20, 930, 40, 50, 60], "timedelta64[s]")
    >>> repair_times(Tracks.from_arrays(range(7), [0] * 7, time=time, crs="local"))["time_shift"].tolist()
    [0.0, 0.0, 0.0, -900.0, 0.0, 0.0, 0.0]
    """
    work = Work.begin(repair_times, locals())
    listed = np.zeros(len(tracks))
    if shifts is not None:
        listing = Listing.of(shifts, "shifts", "seconds")
        for rows, shift in zip(listing.intervals(tracks), listing.numbers("seconds"), strict=True):
            listed[rows] += shift
        tracks = _shifted(listing.credited(tracks), listed)
    faults = ClockFaults.of(tracks, forward_jumps)
    repaired = faults.applied(tracks)
    if (lasting := np.flatnonzero(faults.reset)).size:
        warn(
            f"The clock was reset {counted(len(lasting), 'time')}, first at row {lasting[0] + 1}. "
            "The longest "
            "stretch was taken to be right. If it is not, give the corrections in 'shifts'."
        )
    if (left := np.flatnonzero(faults.unresolved)).size:
        warn(
            f"Left {counted(len(left), 'doubtful time step')}, the first at row {left[0] + 1}. Close forward "
            "jumps with 'forward_jumps', or give corrections in 'shifts'."
        )
    total = (listed + faults.shift)[faults.order]
    return replace(work, tracks=repaired).done(
        [(total, "s")],
        f"Moved {counted(int(np.count_nonzero(total)), 'time stamp')}, put "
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
        for span in runs.spans():
            rows, times = runs.rows[span], runs.axis[span] - runs.axis[span.start]
            steps = np.diff(times)
            if not (steps > 0).any() or (steps.min() > 0 and steps.max() < 1.5 * steps.min()):
                continue
            reversal[rows[1:]], repeat[rows[1:]] = steps < 0, steps == 0
            duplicate[rows] = _duplicates(tracks, rows, times)
            rows, times = rows[~duplicate[rows]], times[~duplicate[rows]]
            links = _Links.of(times, space[:, rows])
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
class _Links:
    """The steps between samples: as stamped, as is usual nearby, and as the positions imply."""

    stamped: Floats
    usual: Floats
    implied: Floats
    #: Whether the vessel held its course and speed, so that ``implied`` rests on positions.
    steady: Bools
    #: How far ``implied`` may be out.
    doubt: Floats

    @classmethod
    def of(cls, times: Floats, space: Floats) -> Self:
        stamped, moves = np.diff(times), np.diff(space)
        index, forward = np.arange(len(stamped)), stamped > 0
        if not forward.any():
            return cls(stamped, stamped + 1, stamped, forward, stamped + 1)
        usual = np.interp(index, index[forward], running_rank(stamped[forward], _NEARBY))
        implied, steady = usual.copy(), np.zeros(len(stamped), bool)
        if (sound := forward & np.isfinite(moves).all(axis=0)).any():
            rates = moves[:, sound] / stamped[sound]
            typical = np.stack(
                [np.interp(index, index[sound], running_rank(rate, _NEARBY)) for rate in rates]
            )
            scatter = running_rank(np.linalg.norm(rates - typical[:, sound], axis=0), _NEARBY)
            speed = np.linalg.norm(typical, axis=0)
            steady = (np.interp(index, index[sound], scatter) < 0.25 * speed) & np.isfinite(moves).all(axis=0)
            moved = np.linalg.norm(moves, axis=0) * np.where((moves * typical).sum(axis=0) < 0, -1, 1)
            implied[steady] = moved[steady] / speed[steady]
        regular = running_rank((np.abs(stamped - usual) < 0.01 * usual).astype(float), _NEARBY) > 0
        implied = np.where(regular, np.rint(implied / usual) * usual, implied)
        return cls(
            stamped,
            usual,
            implied,
            steady,
            np.where(regular, 0.01, 0.3) * usual + 0.1 * (abs(implied) - usual).clip(0),
        )

    def repairs(self, forward_jumps: bool) -> tuple[Floats, Bools, Bools, Bools]:
        """Return each sample's shift, and mark the links that are jumps, resets and left in doubt."""
        stamped, usual, implied = self.stamped, self.usual, self.implied
        excess = stamped - implied
        back = (stamped <= 0) & (np.abs(excess) > np.maximum(0.5 * usual, 0.3 * np.abs(implied)))
        ahead = (
            (stamped > 1.4 * usual)
            & (excess > np.maximum(0.4 * usual, 0.3 * np.abs(implied)))
            & (implied >= 0)
        )
        odd = np.flatnonzero(back | ahead)
        totals, backs = np.r_[0, np.cumsum(excess[odd])], np.r_[0, np.cumsum(back[odd])]
        closed = np.zeros(len(stamped))
        jump, reset, unresolved = np.zeros((3, len(stamped)), bool)
        onward = (implied > 0.5 * usual) & (implied < 1.5 * usual)
        resume = 0
        for at, link in enumerate(odd.tolist()):
            if at < resume:
                continue
            later = np.arange(at + 2, min(at + _SEARCH, len(odd)) + 1) if backs[-1] > backs[at] else odd[:0]
            near = np.abs(totals[later] - totals[at]) <= self.doubt[link] + self.doubt[odd[later - 1]]
            # A real gap can match a later fault by chance, so positions must vouch for a long excursion.
            vouched = (
                (self.steady[link] & self.steady[odd[later - 1]]) | (later - at <= 2) | (stamped[link] == 0)
            )
            if (returns := later[near & vouched & (backs[later] > backs[at])]).size:
                resume = int(returns[0])
                links = odd[at:resume]
                closed[links] = excess[links]
                closed[links[-1]] -= closed[links].sum()
                jump[links] = ahead[links]
            elif stamped[link] < 0:
                reset[link], unresolved[link] = onward[link], not onward[link]
            elif self.steady[link] and onward[link] and stamped[link] > 5 * usual[link]:
                jump[link] = True
                reset[link] = forward_jumps or min(link + 1, len(stamped) - link) <= _FEW
                unresolved[link] = not reset[link]
        lasting = np.r_[0, -np.cumsum(np.where(reset, excess, 0))]
        levels, counts = np.unique(lasting, return_counts=True)
        best = max(range(len(levels)), key=lambda k: (counts[k], levels[k] == 0))
        shift = lasting - levels[best] - np.r_[0, np.cumsum(closed)]
        return shift.round(6) + 0.0, jump, reset, unresolved
