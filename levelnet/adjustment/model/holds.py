"""What holds each survey's level: its ties with other surveys, or with a reference."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.observations.ties import Kind, Ties
from levelnet.adjustment.statistics import group_medians
from levelnet_grid.base.arrays import Bools, Floats, Ints

#: Ties are in one place if they lie within this fraction of a survey's track.
_ONE_PLACE = 1 / 8


@dataclass(frozen=True, eq=False)
class Holds:
    """Ties in one place share the local faults of the track there, and so cannot confirm each other."""

    #: A mask of the ties that lead out of a survey.
    outward: Bools
    #: For each survey: how many of those it has, and whether they are all in one place.
    count: Ints
    in_one_place: Bools
    #: By how much it reads higher at them, as a median; zero if it has none.
    mistie: Floats

    @classmethod
    def of(cls, layout: Layout, ties: Ties) -> Self:
        a, b, surveys = layout.place(ties.a), layout.place(ties.b), len(layout.survey_extent)
        between = a.survey != b.survey
        outward = between | (ties.kind == Kind.REFERENCE)
        survey, along, mistie = (
            np.append(on_a[outward], on_b[between])
            for on_a, on_b in ((a.survey, b.survey), (a.along, b.along), (ties.mistie, -ties.mistie))
        )
        first, last = np.full(surveys, np.inf), np.full(surveys, -np.inf)
        np.minimum.at(first, survey, along)
        np.maximum.at(last, survey, along)
        count = np.bincount(survey, minlength=surveys)
        # A table of misties may not say where on the tracks they lie.
        close = (last - first < _ONE_PLACE * layout.survey_extent) & layout.extent.any()
        in_one_place = (count == 1) | ((count > 1) & close)
        return cls(outward, count, in_one_place, np.nan_to_num(group_medians(survey, mistie, surveys)))
