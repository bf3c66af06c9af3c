"""The folds in which crossings are held out.

Neighbouring crossings of two tracks share their errors, so a whole pair is held out at a time.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.observations.ties import Kind, Ties, pair_keys
from levelnet.tracks import keys
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Ints

FOLDS = 8
#: With fewer pairs of surveys than this, holding one out would cut the network apart.
_LEAST_SURVEY_PAIRS = 20


@dataclass(frozen=True, eq=False)
class Folds:
    """Pairs of surveys that cross, or of lines within a survey, dealt at random."""

    #: For each line, a number for its survey that no line has; None if all pairs are of lines.
    survey: Ints | None
    pairs: Ints
    fold: Ints

    @classmethod
    def of(cls, ties: Ties, lines: Lines, *, by_name: bool = True) -> Self:
        """Return the folds. Unless they go ``by_name``, they follow the order of the lines."""
        crossing, survey = ties.kind == Kind.CROSSING, lines.survey.codes + len(lines)
        a, b = ties.a.line[crossing], ties.b.line[crossing]
        surveys = np.unique(pair_keys(survey[a], survey[b])[survey[a] != survey[b]])
        by_survey = survey if len(surveys) >= _LEAST_SURVEY_PAIRS else None
        pairs = np.unique(_keys(a, b, by_survey))
        if not by_name:
            return cls(by_survey, pairs, np.random.default_rng(0).permutation(len(pairs)) % FOLDS)
        named = np.append(keys.of_lines(lines), keys.of_names(lines.survey.names))
        drawn = keys.mixed(named[pairs >> 32] + named[pairs & 0xFFFFFFFF])
        return cls(by_survey, pairs, np.argsort(np.argsort(drawn)) % FOLDS)

    def of_lines(self, a: Ints, b: Ints) -> Ints:
        """Return the fold of each pair of lines; -1 if it is never held out."""
        if len(self.pairs) < 2:
            return np.full(len(a), -1)
        wanted = _keys(a, b, self.survey)
        at = np.searchsorted(self.pairs, wanted).clip(max=len(self.pairs) - 1)
        return np.where(self.pairs[at] == wanted, self.fold[at], -1)

    def of_ties(self, ties: Ties) -> Ints:
        """Return the fold of each tie. Those with a reference are never held out."""
        return np.where(ties.kind == Kind.REFERENCE, -1, self.of_lines(ties.a.line, ties.b.line))


def _keys(a: Ints, b: Ints, survey: Ints | None) -> Ints:
    if survey is None:
        return pair_keys(a, b)
    return np.where(survey[a] != survey[b], pair_keys(survey[a], survey[b]), pair_keys(a, b))
