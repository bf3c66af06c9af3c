"""Judge each step of a clock against the usual sampling and against how far the vessel moved."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.editing.runs import running_rank
from levelnet_grid.base.arrays import Bools, Floats, Ints

NEARBY = 21
#: How many odd steps on to look for the clock's return.
_SEARCH = 2000
#: Within this many samples, faults are taken to belong together.
_CLOSE = 50
#: So few samples at an end of a track, beyond a jump, have wild stamps.
_FEW = 3
#: A clock that seems to be reset more often than this has some other fault.
_MOST_RESETS = 5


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
        levels, counts = np.unique(offsets, return_counts=True)
        right = levels[np.argmax(2 * counts + (levels == 0))]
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
