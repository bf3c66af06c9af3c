"""Misties that nothing confirms. Part of each counts as noise, since it may be a local fault.

One mistie cannot tell a survey's or a line's level from a fault at that place, as on leaving port. Where
lines cross often, the other crossings measure how large such faults are.
"""

import numpy as np

from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.start import Start
from levelnet.adjustment.model.holds import Holds
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.observations.ties import Kind, Sites
from levelnet.adjustment.statistics import group_means
from levelnet_grid.base.arrays import Floats

#: This share of the square of an unconfirmed mistie is put down to local faults.
_LOCAL_SHARE = 1 / 3
#: A line's only mistie is believed up to this many standard deviations of all of them.
_USUAL = 2.0


def local_faults(evidence: Evidence, layout: Layout, start: Start, sites: Sites) -> Floats:
    """Return the variance to add to the noise of each tie, given sites that sample the signal."""
    ties, (a, b), survey = evidence.ties, evidence.sides, layout.lines.survey.codes[sites.line]
    # No local fault is as large as the signal, so a wrong datum is still removed.
    largest = np.var(sites.value - group_means(survey, sites.value, len(layout.survey_extent))[survey]) / 4
    holds = Holds.of(layout, ties)
    # The ties of one place share its fault, so together they count as one.
    shared = np.minimum(holds.mistie**2, largest) * holds.count * holds.in_one_place
    left = ties.mistie + start.survey[a] - start.survey[b] * (ties.kind != Kind.REFERENCE)
    count = np.bincount(np.append(ties.a.line, ties.b.line))
    alone = np.minimum(count[ties.a.line], count[ties.b.line]) == 1
    of_lines = (np.minimum(left**2, largest) - (_USUAL * start.std_after) ** 2) * alone
    return np.asarray(
        _LOCAL_SHARE
        * (1 - evidence.checked)
        * np.maximum(np.maximum(shared[a], shared[b]) * holds.outward, of_lines)
    )
