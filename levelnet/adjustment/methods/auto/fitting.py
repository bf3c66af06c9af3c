"""``auto``: survey, flight, line and along-track terms, fitted to the crossings and to the field."""

from dataclasses import dataclass, replace

import numpy as np

from levelnet.adjustment.methods.auto import learning, remarks
from levelnet.adjustment.methods.auto.doubts import local_faults
from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.field import Field
from levelnet.adjustment.methods.auto.filtering import Filtering
from levelnet.adjustment.methods.auto.gaps import scarp_variance
from levelnet.adjustment.methods.auto.outcome import described
from levelnet.adjustment.methods.auto.signal import signal_kept
from levelnet.adjustment.methods.auto.start import Start
from levelnet.adjustment.methods.auto.terms import HEADING_TERM, candidates, knots_for_ties
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.memory import check_memory
from levelnet.adjustment.model.networks import Networks
from levelnet.adjustment.model.problem import Correction, Fit, Method, Problem
from levelnet.adjustment.observations.independence import Loops, crowds
from levelnet.adjustment.observations.ties import Kind, Sites
from levelnet.adjustment.statistics import less_line_constants, robust_std
from levelnet_grid.base.arrays import Bools, Floats

#: The field is left out once it is trusted less than this.
_LEAST_TRUST = 1e-3
#: A tie with less robust weight than this is a blunder, and joins no two surveys.
_REJECTED = 0.01


@dataclass(frozen=True, eq=False)
class Estimate:
    """The errors' sizes and the solve with them."""

    #: None if there is nothing to go by.
    estimator: Estimator | None
    #: The model with every term, those that fell to zero too.
    every: Model
    #: Masks of the problem's ties: those that were fitted, and those that close a short loop.
    used: Bools
    on_loops: Bools
    filtering: Filtering


def fit(problem: Problem, *, constants_only: bool = False) -> Fit:
    """Return the correction, with standard errors and the estimated size of each kind of error."""
    found = estimate(problem, constants_only=constants_only)
    estimator, on_loops = found.estimator, remarks.loop_notes(int(found.on_loops.sum()))
    if estimator is None:
        return replace(unchanged(problem), notes=[*[remarks.CANNOT_TELL] * (not found.used.any()), *on_loops])
    estimator.finish()
    filtered = found.filtering.wavelength if found.filtering.strength >= 0.5 else 0.0
    made = described(problem, estimator, found.every, found.used, filtered)
    made = replace(made, notes=[*made.notes, *on_loops])
    by_crossings = replace(problem, settings=replace(problem.settings, near_misses=False))
    if estimator.evidence.predictions is not None and found.used.any():
        return replace(made, fallback=("the crossings alone", lambda: fit(by_crossings)))
    if found.used.any() and not constants_only:
        return replace(made, fallback=("constants", lambda: fit(by_crossings, constants_only=True)))
    return replace(made, fallback=("no correction", lambda: unchanged(problem)))


def estimate(problem: Problem, *, constants_only: bool = False, roughly: bool = False) -> Estimate:
    """Size the errors from the ties, and then from the ties and the field together.

    To test for causes against, that is done only ``roughly``, and without a term for heading, which is one.
    """
    check_memory(problem)
    layout = Layout.of(problem.lines, by_time=True)
    loops, used, evidence = _independent_ties(problem, layout)
    ties, field, filtering = evidence.ties, None, Filtering(0.0, 0.0)
    start = Start.of(ties, problem.lines.survey.codes, len(layout.survey_extent), problem.fixed)
    if problem.coverage is not None:
        field = Field.of(problem.coverage, layout, loops)
        left = less_line_constants(ties.mistie, ties.a.line, ties.b.line)
        filtering = Filtering.of(field.every, field.length, robust_std(left) if evidence.checked else np.inf)
        doubts = field.noise_at(layout, ties) + local_faults(evidence, layout, start, field.every.sites)
        evidence = replace(
            evidence,
            known_noise=evidence.known_noise + doubts,
            # Each filtered line is a different view of the field, so crossings stand in where they can.
            field_trust=(1 - filtering.strength * evidence.checked) ** 2,
        )
        if not (problem.settings.near_misses and evidence.field_trust > _LEAST_TRUST and field.usable):
            field = None
    by_ties = knots_for_ties(layout, ties, problem.sampling)
    model = candidates(
        problem, layout, ties, by_ties if field is None else min(by_ties, field.knots), filtering
    )
    if constants_only:
        model = replace(model, terms=[term for term in model.terms if term.constant_of])
    if roughly:
        model = replace(model, terms=[term for term in model.terms if term.name != HEADING_TERM])
    estimator = None
    if start.std_before:
        estimator = learning.from_ties(model, evidence, start, by_ties / 2, roughly or field is not None)
    if field is not None:
        if estimator is None:
            evidence, used = evidence.take(np.zeros(len(ties), bool)), used & False
        known, kept = _known(estimator)
        predictions = field.predictions(problem, layout, known, kept)
        values, datum = field.stretches.sites.value + known(field.stretches.sites), _datum_variance(estimator)
        joining = ties if estimator is None else ties.take(estimator.robust > _REJECTED)
        unmeasured = scarp_variance(problem, joining, predictions, values, field.spacing, datum)
        evidence = replace(evidence, predictions=predictions, unmeasured=unmeasured)
        earlier = None if estimator is None else learning.Learnt.of(estimator)
        del estimator
        estimator = learning.with_field(model, evidence, start, earlier, roughly)
    return Estimate(estimator, model, used, loops.ties, filtering)


def unchanged(problem: Problem) -> Fit:
    """Return the fit that moves nothing."""
    return Fit(
        nothing,
        problem.weight,
        Networks.of(problem, np.arange(len(problem.lines)), problem.weight > 0).number,
        signal_kept=[] if problem.coverage is None else signal_kept(None, problem.coverage),
        refit=lambda folds: lambda number: nothing,
    )


def nothing(sites: Sites) -> Floats:
    """Return no correction."""
    return np.zeros(len(sites.line))


def short_loops(problem: Problem, layout: Layout) -> Loops:
    """Return the loops whose crossings are too close along their track to be evidence."""
    ties = problem.ties
    a, b = layout.place(ties.a), layout.place(ties.b)
    within = layout.survey_extent[a.survey] * ((a.survey == b.survey) & (ties.kind == Kind.CROSSING))
    return Loops.of(a.along, b.along, within, layout.typical_line, problem.sampling)


def _independent_ties(problem: Problem, layout: Layout) -> tuple[Loops, Bools, Evidence]:
    """Return the short loops, a mask of the ties to fit, and those as evidence. A crowd counts as one."""
    ties, used = replace(problem.ties, mistie=problem.ties.mistie - problem.explained), problem.weight > 0
    a, b, crossing = layout.place(ties.a), layout.place(ties.b), ties.kind == Kind.CROSSING
    loops = short_loops(problem, layout)
    used &= ~loops.ties
    weight = problem.weight[used] / (np.median(problem.weight[used]) if used.any() else 1)
    weight /= np.where(crossing[used], crowds(a.along[used], b.along[used], problem.sampling), 1)
    allowance = np.broadcast_to(problem.allowance, len(ties))[used]
    trust = (problem.trust / np.median(problem.trust)).clip(max=1)
    return loops, used, Evidence(problem.lines, ties.take(used), weight, allowance, trust)


def _known(estimator: Estimator | None) -> tuple[Correction, Correction]:
    """Return the correction so far, and the part of it that the field takes as given."""
    if estimator is None:
        return nothing, nothing
    model, solution = estimator.model, estimator.solution
    given = model.unknowns_of([not term.in_field for term in model.terms])
    return model.correction(solution), model.correction(solution * given) if given.any() else nothing


def _datum_variance(estimator: Estimator | None) -> float:
    """Return the variance of the surveys' constants, if ties have measured it."""
    if estimator is None:
        return 0.0
    tied = [term.constant_of == "survey" and not term.needs_evidence for term in estimator.model.terms]
    return float(estimator.variances.common[tied].sum())


METHOD = Method(
    "auto",
    fit,
    {"terms", "reference", "reference_cutoff", "reference_weight", "shortest"},
    trials=[{}, {"reference": "GRID"}],
    compares_neighbours=True,
    finds_causes=True,
    shrinks=True,
)
