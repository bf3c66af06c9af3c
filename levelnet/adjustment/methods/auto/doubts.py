"""Misties that too few others confirm. Part of each counts as noise, since it may be a local fault.

One mistie cannot tell a survey's or a line's level from a fault at that place, as on leaving port. Many
crossings measure how large such faults are, and then none of this is needed.
"""

import numpy as np

from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.start import Start
from levelnet.adjustment.model.holds import Holds
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.observations.ties import Kind, Sites, Ties
from levelnet.adjustment.statistics import group_means
from levelnet_grid.base.arrays import Bools, Floats

#: This share of the square of an unconfirmed mistie is put down to local faults. On sets of two to six real
#: cruises, a smaller share harmed more of them, and a larger one left more error.
_LOCAL_SHARE = 1 / 3
#: No local fault is taken to be larger than this fraction of the signal, so a wrong datum is still removed.
_LARGEST_FAULT = 0.5
#: A line's only mistie is believed up to this many standard deviations of all of them.
_USUAL = 2.0


def local_faults(evidence: Evidence, layout: Layout, start: Start, sites: Sites) -> Floats:
    """Return the variance to add to the noise of each tie, given sites that sample the signal."""
    ties, (a, b) = evidence.ties, evidence.sides
    holds, largest = Holds.of(layout, ties), _LARGEST_FAULT * _signal(layout, sites)
    # The ties of one place share its fault, so together they count as one.
    shared = np.minimum(holds.mistie**2, largest**2) * holds.count * holds.in_one_place
    of_surveys = np.maximum(shared[a], shared[b]) * holds.outward
    left = ties.mistie + start.survey[a] - start.survey[b] * (ties.kind != Kind.REFERENCE)
    of_lines = (np.minimum(left**2, largest**2) - (_USUAL * start.std_after) ** 2) * _alone_on_a_line(ties)
    return np.asarray(_LOCAL_SHARE * np.maximum(of_surveys, of_lines))


def _alone_on_a_line(ties: Ties) -> Bools:
    count = np.bincount(np.append(ties.a.line, ties.b.line))
    return np.asarray(np.minimum(count[ties.a.line], count[ties.b.line]) == 1)


def _signal(layout: Layout, sites: Sites) -> float:
    """Return the rms of the values about the mean of each survey."""
    survey = layout.lines.survey.codes[sites.line]
    return float(np.std(sites.value - group_means(survey, sites.value, len(layout.survey_extent))[survey]))
