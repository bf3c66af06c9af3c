"""What ``auto`` knows of each line's level: its neighbours, its datum and its standard error."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.networks import Networks
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.observations.ties import components
from levelnet.adjustment.solver.blocks import as_columns
from levelnet.tracks.course import CONTINUOUS
from levelnet_grid.base.arrays import Bools, Floats, Ints

#: Where along a line its mean correction is sampled.
_FRACTIONS = (1 / 6, 1 / 2, 5 / 6)
#: A prediction links two lines if its variance is within this many times that of the errors sought.
_LINKING = 4.0


def links(estimator: Estimator) -> Ints:
    """Return two rows of lines: the pairs that lie close enough for the field to compare their levels."""
    predictions = estimator.evidence.predictions
    if predictions is None:
        return np.empty((2, 0), np.int64)
    line, members, variances = predictions.sites.line, predictions.groups.members, estimator.variances
    variance = predictions.variance * estimator.noise[: len(predictions)]
    errors = sum(part.variance for part in variances.terms)
    nearest = members[np.arange(len(members)), np.argmax(members >= 0, axis=1)]
    a, b = line[members[:, -1]], line[nearest]
    close = (a != b) & (variance <= _LINKING * errors + np.percentile(variance, 90))
    return np.stack([a[close], b[close]])


def keep_datums(problem: Problem, model: Model, solution: Floats, networks: Networks) -> None:
    """Give each part of a survey that is tied to nothing else the survey's constant as its mean correction.

    Its level is unseen, and smooth terms would otherwise set it by extrapolation. That is sound only
    within one flight whose order of sailing is known, so such a flight is all in one part.
    """
    lines, tracks = problem.lines, problem.tracks
    survey, surveys = lines.survey.codes, len(lines.survey.names)
    ordered = np.bincount(survey, model.layout.timed, surveys) > 0
    if tracks is not None:
        ordered |= [bool(tracks.metadata.get(name, {}).get(CONTINUOUS)) for name in lines.survey.names]
    part = np.where(networks.number > 0, networks.number, len(networks.anchored) + np.arange(len(lines)))
    lowest, highest = np.full(part.max() + 1, surveys), np.zeros(part.max() + 1, np.int64)
    np.minimum.at(lowest, part, survey)
    np.maximum.at(highest, part, survey)
    held = (lowest != highest)[part] | networks.anchored[networks.number] | problem.fixed
    flight = part.max() + 1 + (survey if problem.flight is None else problem.flight)
    part = components(part[ordered[survey]], flight[ordered[survey]], flight.max() + 1)[part]
    constants, correct = (
        model.constants,
        model.correction(solution * model.unknowns_of([t.prior.in_datum for t in model.terms])),
    )
    mean = np.mean([correct(problem.along_lines(fraction)) for fraction in _FRACTIONS], axis=0)
    if "survey" in constants:
        mean -= solution[constants["survey"]][survey]
    weight = model.layout.extent + 1e-3
    excess = np.bincount(part, weight * mean) / np.bincount(part, weight).clip(1e-3)
    solution[constants["line"]] -= np.where(np.bincount(part, held) > 0, 0, excess)[part]


@dataclass(frozen=True, eq=False)
class Errors:
    """By how much the solve misses the errors that were planted in its simulated lanes."""

    #: For each line: the standard error of its mean correction, and whether the network leaves it unknown.
    of_lines: Floats
    undetermined: Bools
    #: For each survey, the standard error at a place, apart from the mean over the whole network.
    of_surveys: Floats

    @classmethod
    def of(cls, problem: Problem, estimator: Estimator, networks: Networks) -> Self:
        model, planted = estimator.variances.model, estimator.planted()
        missed = planted.copy()
        missed[:, estimator.design.unknowns] -= estimator.x
        places = [model.matrix(problem.along_lines(fraction)) for fraction in _FRACTIONS]
        left, was = (np.stack([at @ lanes for at in places]) for lanes in map(_simulated, (missed, planted)))
        after, before = (np.mean(errors.mean(axis=0) ** 2, axis=1) for errors in (left, was))
        of_ties = estimator.noise[estimator.evidence.first_tie :]
        unhelped = (after > 0.7 * before) & (after > (np.median(of_ties) if len(of_ties) else 0))
        # The datum of a whole network is never known, and is no reason to single out a line.
        undetermined = (networks.number == 0) | (unhelped & (after > 2 * np.median(after)))
        undetected, length = _undetected(estimator), model.layout.extent + 1e-3
        datum = np.average(left.mean(axis=0), axis=0, weights=length)
        at_places = np.mean((left - datum) ** 2, axis=(0, 2)) + undetected
        survey, count = problem.lines.survey.codes, len(problem.lines.survey.names)
        by_survey = np.bincount(survey, length * at_places, count) / np.bincount(survey, length, count).clip(
            1e-3
        )
        return cls(np.sqrt(after + undetected), undetermined, np.sqrt(by_survey))


def _simulated(blocks: Floats) -> Floats:
    return np.ascontiguousarray(as_columns(blocks)[:, 1:])


def _undetected(estimator: Estimator) -> Floats:
    """Return each line's variance from constants too small for the data to have shown.

    A term that lacks evidence is held at zero, which is no proof that it is zero. If the data give line
    ``k`` the information I_k, the variance of the constants is known to within ``sqrt(2 / sum of I_k^2)``.
    """
    information = estimator.line_constants()[1]
    if not information.any():
        return information
    doubt = np.sqrt(2 / np.sum(information**2))
    return np.asarray(doubt / (1 + doubt * information))
