"""What may follow any method: sharing out the misties that are left, and a limit on the correction."""

import numpy as np

from levelnet.adjustment.methods.sharing import shared_out
from levelnet.adjustment.model.problem import Correction, Problem
from levelnet.adjustment.model.profiles import Profiles
from levelnet.adjustment.observations.ties import Sites
from levelnet_grid.base.arrays import Floats


def finished(problem: Problem, correction: Correction) -> tuple[Correction, int]:
    """Return a fitted correction as it is to be applied, and how many lines a limit held back."""
    if problem.settings.share:
        correction = shared_out(problem, correction)
    limit = problem.settings.max_correction
    return (correction, 0) if limit is None else _limited(problem, correction, limit)


def _limited(problem: Problem, correction: Correction, limit: float) -> tuple[Correction, int]:
    """Return the correction within a limit, and how many lines that changes.

    A line's mean is clipped. What varies about the mean is scaled down to fit, and so keeps its wavelengths.
    """
    places = Profiles.over(problem.lines, 0.0)
    wanted = np.nan_to_num(correction(problem.sites_at(places)))
    mean = places.line_means(wanted)
    allowed, varying = mean.clip(-limit, limit), wanted - mean[places.line]
    room, factor = limit - np.sign(varying) * allowed[places.line], np.ones(len(mean))
    np.minimum.at(
        factor, places.line, np.where(np.abs(varying) > room, room / np.abs(varying).clip(1e-300), 1)
    )

    def within(sites: Sites) -> Floats:
        scaled = allowed[sites.line] + factor[sites.line] * (correction(sites) - mean[sites.line])
        # A peak between two of the places may still be a little over.
        return np.asarray(scaled.clip(-limit, limit))

    return within, int(np.count_nonzero((factor < 1) | (allowed != mean)))
