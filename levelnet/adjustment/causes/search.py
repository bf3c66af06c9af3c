"""Find the faults: fit the levels, test each cause in each survey, undo the clearest, and fit again."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault
from levelnet.adjustment.causes.undoing import Undoing
from levelnet.adjustment.causes.weighing import Weighing, spans
from levelnet.adjustment.methods.auto.fitting import estimate, short_loops
from levelnet.adjustment.methods.auto.priors import SURVEY_FREEDOM
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Rows
from levelnet.tracks import keys
from levelnet_grid.base.arrays import Bools, Floats

#: If the model holds, the most chance of a false cause in one sound survey, and in a whole job of them.
_IN_A_SURVEY, _IN_A_JOB = 0.002, 0.05
#: However certain it is, a fault that explains less than this share of the misties is not worth a name.
_LEAST_SHARE = 0.02
#: Faults whose rough chi-squared is over this are tested exactly, up to so many at a time.
_WORTH_TESTING, _MOST_TESTED = 3.0, 48
#: With fewer ties than this, neighbouring lines are searched too.
_FEW_TIES = 100
#: More ties than this would cost far more than they add, though each survey keeps about the second number.
_MOST_TIES, _FOR_EACH = 50_000, 50
_MOST_FITS, _MOST_STEPS = 6, 8


def search(
    problem: Problem, data: Rows, causes: Sequence[Cause], forced: Collection[str], passed_over: Bools
) -> list[Fault]:
    """Return the faults that are clear, and those of the ``forced`` causes in every survey that can move."""
    # Both sides of a short loop slide together, so any quiet stretch would close it.
    problem = problem.without(short_loops(problem, Layout.of(problem.lines, by_time=True)).ties)
    problem, survey = _thinned(problem), problem.lines.survey
    free = np.bincount(survey.codes, ~problem.fixed & ~problem.left_out & ~passed_over, len(survey.names)) > 0
    # Of two surveys that fit a fault equally well, the smaller is blamed.
    sizes = np.bincount(survey.codes, np.nan_to_num(problem.lines.length))
    names = sorted(
        (name for name, own in zip(survey.names, free, strict=True) if own),
        key=lambda name: (sizes[survey.names.index(name)], name),
    )
    guesses = [fault for cause in causes for fault in cause.guesses(problem, data) if fault.survey in names]
    faults = [fault for fault in guesses if not fault.cause.needs_guess]
    untried = [fault for fault in guesses if fault.cause.needs_guess]
    for cause in (cause for cause in causes if not cause.needs_guess):
        started = {fault.survey for fault in faults if fault.cause is cause}
        blank = [Fault(cause, name, np.zeros(len(cause.figures))) for name in names if name not in started]
        (faults if cause.name in forced else untried).extend(blank)
    ties = int(np.count_nonzero(problem.weight))
    chance = min(_IN_A_SURVEY, _IN_A_JOB / max(len(names), 1)) / len(causes)
    for with_field in [False] * (ties > 0) + [True] * (ties < _FEW_TIES and problem.settings.near_misses):
        seen = [cause for cause in causes if not (with_field and cause.at_ties(problem.ties))]
        current = replace(problem, settings=replace(problem.settings, near_misses=with_field))
        faults = _Search(current, data, seen, forced, chance).run(faults, untried)
    return [fault for fault in faults if np.isfinite(fault.covariance).all()]


def _thinned(problem: Problem) -> Problem:
    """Return the problem with about as many ties as a search needs. A survey that has few keeps them all."""
    used, lines, ties = problem.weight > 0, problem.lines, problem.ties
    if used.sum() <= _MOST_TIES:
        return problem
    a, b = lines.survey.codes[ties.a.line], lines.survey.codes[ties.b.line]
    count = np.bincount(np.append(a[used], b[used]), minlength=len(lines.survey.names))
    kept = np.maximum(_MOST_TIES / used.sum(), _FOR_EACH / np.minimum(count[a], count[b]).clip(1))
    of_lines = keys.of_lines(lines)
    return problem.without(keys.mixed(of_lines[ties.a.line] + of_lines[ties.b.line]) / 2.0**64 > kept)


class _Search:
    """The search with one kind of evidence."""

    def __init__(
        self, problem: Problem, data: Rows, causes: Sequence[Cause], forced: Collection[str], chance: float
    ) -> None:
        from scipy.special import chdtri

        self.problem, self.data, self.causes, self.forced = problem, data, causes, forced
        #: That of a false alarm, in each test of one cause in one survey.
        self.chance = chance
        #: The least chi-squared of a clear fault, by its number of figures.
        self.least = {count: float(chdtri(count, self.chance)) for count in (1, 2)}

    def run(self, faults: list[Fault], untried: Sequence[Fault]) -> list[Fault]:
        """Return the faults after as many fits as it takes for them to stay the same."""
        problem, context = self.problem, Context(self.problem.channel, self.problem.unit)
        others = [fault for fault in faults if fault.cause not in self.causes]
        faults = [fault for fault in faults if fault.cause in self.causes]
        taken = {(fault.cause.name, fault.survey, str(fault.place)) for fault in faults}
        untried = [
            f
            for f in untried
            if f.cause in self.causes and (f.cause.name, f.survey, str(f.place)) not in taken
        ]
        as_measured = None
        for fit in range(_MOST_FITS):
            sound = Undoing(context, others + faults).problem(
                problem, self.data, with_stretches=problem.settings.near_misses
            )
            estimator = estimate(sound, roughly=True).estimator
            if estimator is None:
                break
            weighing = Weighing(problem, self.data, estimator, self.causes, others + faults, as_measured)
            new = self._clearest(weighing, faults, untried) if fit < _MOST_FITS // 2 else {}
            untried = [fault for fault in untried if fault not in new]
            if not faults and not new:
                break
            refined = self._refined(weighing, others, [*faults, *new.values()], if_sound=bool(new))
            # A new fault is judged once the level terms have been fitted without it.
            kept = [fault for k, fault in enumerate(refined) if self._holds(fault, judged=k < len(faults))]
            # A shift is not linear, so its standard error does not prove that it helps.
            worse = [f for f in refined[: len(faults)] if f.cause.slides and weighing.worsens(f)]
            kept = [fault for fault in kept if fault.cause.name in self.forced or fault not in worse]
            moved = [
                replace(now, figures=now.figures - was.figures).chi_squared > 1 + now.chi_squared / 400
                for was, now in zip(faults, refined, strict=False)
            ]
            faults, as_measured = kept, weighing.as_measured
            # The next fit needs the room.
            del estimator, weighing
            if not new and not any(own for own, fault in zip(moved, refined, strict=False) if fault in kept):
                break
        return others + faults

    def _holds(self, fault: Fault, *, judged: bool) -> bool:
        if fault.cause.name in self.forced:
            return fault.cause.name != "scale" or fault.cause.plausible(fault, self.problem)
        return fault.cause.plausible(fault, self.problem) and (fault.clear or not judged)

    def _clearest(
        self, weighing: Weighing, faults: Sequence[Fault], untried: Sequence[Fault]
    ) -> dict[Fault, Fault]:
        """Return some of the untried faults, each with its first figures.

        They are chosen one at a time, each allowing for those before, so that a fault in one survey is not
        also found in those that it crosses.
        """
        if not untried:
            return {}
        rough, best = weighing.roughly(untried), dict.fromkeys((fault.survey for fault in untried), 0.0)
        for fault, own in zip(untried, rough, strict=True):
            best[fault.survey] = max(best[fault.survey], own)
        # One cause can pass for another, so a survey that shows any is tested for all.
        rough = np.maximum(rough, [best[fault.survey] / 2 for fault in untried])
        order = np.sort(np.argsort(-rough.round(6), kind="stable")[:_MOST_TESTED])
        trials = [
            untried[k] for k in order if rough[k] > _WORTH_TESTING or untried[k].cause.name in self.forced
        ]
        if not trials:
            return {}
        information, score = weighing.normal_equations([*faults, *trials], if_sound=True)
        columns = {
            fault: slice(*span)
            for fault, *span in zip([*faults, *trials], *spans([*faults, *trials]), strict=True)
        }
        least = _least_information(information, [*faults, *trials])
        chosen: dict[Fault, Fault] = {}

        def alone(fault: Fault) -> Fault:
            own = columns[fault]
            covariance = _inverse(information[own, own], least[own])
            return replace(fault, figures=covariance @ score[own], covariance=covariance)

        def allow_for(fault: Fault) -> None:
            own = columns[fault]
            gain = information[:, own] @ alone(fault).covariance
            score[:] -= gain @ score[own]
            information[:] -= gain @ information[own]

        for fault in faults:
            allow_for(fault)
        while strengths := {trial: self._strength(trial, alone(trial)) for trial in trials}:
            best = max(strengths, key=lambda trial: float(f"{strengths[trial]:.3g}"))
            if not strengths[best]:
                break
            chosen[best] = replace(alone(best), guess=best if best.cause.needs_guess else None)
            allow_for(best)
            trials = [trial for trial in trials if trial.survey != best.survey]
        return chosen

    def _strength(self, guess: Fault, found: Fault) -> float:
        """Return how strongly a fault stands out, or zero if it is not clear. One figure beats two."""
        chi_squared, count = found.chi_squared, len(found.figures)
        if guess.cause.needs_guess:
            found = replace(found, guess=guess)
        clear = chi_squared > self.least[count] or guess.cause.name in self.forced
        clear = clear and found.cause.plausible(found, self.problem)
        return chi_squared / float(np.sqrt(count)) if clear else 0.0

    def _refined(
        self, weighing: Weighing, others: Sequence[Fault], faults: list[Fault], *, if_sound: bool
    ) -> list[Fault]:
        """Return the faults after Gauss-Newton steps, for which the data are read again each time."""
        for _ in range(_MOST_STEPS):
            weighing.undo([*others, *faults])
            information, score = weighing.normal_equations(faults, if_sound=if_sound)
            least = _least_information(information, faults)
            covariance = _inverse(information, least)
            score -= least * np.concatenate([fault.figures for fault in faults])
            step, shares = covariance @ score, [weighing.share(fault, faults) for fault in faults]
            faults = [
                replace(
                    fault, figures=fault.figures + step[a:b], covariance=covariance[a:b, a:b], share=share
                )
                for fault, share, a, b in zip(faults, shares, *spans(faults), strict=True)
            ]
            if step @ score < 0.1 * len(faults) or not all(self._holds(f, judged=False) for f in faults):
                break
        return [self._judged(fault, weighing.support(fault)) for fault in faults]

    def _judged(self, fault: Fault, support: float) -> Fault:
        """Say whether a fault is clear. The noise is known only from the few observations that show it."""
        from scipy.special import fdtri

        count, freedom = len(fault.figures), support + SURVEY_FREEDOM
        certain = fault.chi_squared > count * fdtri(count, freedom, 1 - self.chance)
        clear = bool(certain and fault.share > _LEAST_SHARE)
        return replace(fault, clear=clear, covariance=fault.covariance * freedom / (freedom - 2))


def _least_information(information: Floats, faults: Sequence[Fault]) -> Floats:
    """Return a little for each figure. Parallel lines, for one, see only one of a heading error's two."""
    first, last = spans(faults)
    return np.repeat(1e-3 * np.add.reduceat(np.diag(information), first).clip(1e-300), last - first)


def _inverse(information: Floats, least: Floats) -> Floats:
    """Return the covariance, with a little information added so that what is unseen stays at zero."""
    scale = 1 / np.sqrt(least + 1e-24 * least.max())
    values, vectors = np.linalg.eigh(scale * information * scale[:, None])
    return np.asarray(scale * ((vectors / (values.clip(0) + 1)) @ vectors.T) * scale[:, None])
