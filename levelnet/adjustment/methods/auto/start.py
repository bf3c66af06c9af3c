"""A first estimate of survey and line constants that neither blunders nor huge offsets can upset."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.observations.ties import Kind, Ties
from levelnet.adjustment.statistics import group_middles, robust_std
from levelnet_grid.base.arrays import Bools, Floats, Ints

_ROUNDS = 12
#: A line starts off zero only for an offset of this many standard deviations, on which this fraction of its
#: misties agree. Among thousands of lines, some have a bare majority of blunders by chance.
_GROSS, _CONSENSUS = 8.0, 0.8


@dataclass(frozen=True, eq=False)
class Start:
    """Constants, and the size of the misties before and after them."""

    survey: Floats
    line: Floats
    std_before: float
    std_after: float

    @classmethod
    def of(cls, ties: Ties, survey_of: Ints, surveys: int, fixed: Bools) -> Self:
        if not len(ties):
            return cls(np.zeros(surveys), np.zeros(len(survey_of)), 0.0, 0.0)
        mistie, kind = ties.mistie, ties.kind
        # One more unit than there are stands for whatever cannot move.
        a = np.where(fixed[ties.a.line], -1, ties.a.line)
        b = np.where(fixed[ties.b.line] | (kind == Kind.REFERENCE), -1, ties.b.line)
        survey_a, survey_b = (np.append(survey_of, -1)[side] for side in (a, b))
        survey = _median_polish(survey_a, survey_b, mistie, surveys, least=0.0, support=2)
        if min(a.min(), b.min()) >= 0:
            tied = np.union1d(survey_a, survey_b)
            survey[tied] -= np.median(survey[tied])
        left = mistie + survey[survey_a] - survey[survey_b]
        before = robust_std(mistie)
        # With hardly more ties than surveys, the constants leave nothing to measure.
        after = robust_std(left) if len(left) > 4 * surveys else before
        line = _median_polish(a, b, left, len(survey_of), least=_GROSS * after, support=3)
        return cls(survey[:-1], line[:-1], before, max(after, 1e-4 * before))


def _median_polish(a: Ints, b: Ints, mistie: Floats, count: int, *, least: float, support: int) -> Floats:
    """Return each unit's constant. One moves by its median mistie if it is farther off than all it meets."""
    a, b, mistie = a[a != b] % (count + 1), b[a != b] % (count + 1), mistie[a != b]
    both, constant = np.append(a, b), np.zeros(count + 1)
    movable = np.bincount(both, minlength=count + 1) >= support
    movable[count] = False
    for _ in range(_ROUNDS):
        left = mistie + constant[a] - constant[b]
        # Of two middle values the smaller is taken, so that no one tie can move a unit far.
        move = np.where(movable, np.clip(0, *group_middles(both, np.append(-left, left), count + 1)), 0)
        move[np.abs(move) <= least] = 0
        if least:
            agree = np.abs(np.append(-left, left) - move[both]) < least / 2 + 0.05 * np.abs(move[both])
            move[np.bincount(both, agree - _CONSENSUS, count + 1) < 0] = 0
        if not move.any():
            break
        # Two that are equally far off meet halfway.
        rival = np.zeros(count + 1)
        np.maximum.at(rival, both, np.abs(move[np.append(b, a)]))
        constant += move * np.heaviside(np.abs(move) - rival * (1 + 1e-9), 0)
        constant += move / 2 * np.isclose(np.abs(move), rival, rtol=1e-9, atol=0)
    return constant
