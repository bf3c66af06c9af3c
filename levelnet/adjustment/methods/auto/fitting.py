"""``auto``: survey, flight, line and along-track terms, fitted to the crossings and to the field."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.methods.auto import learning, uncertainty
from levelnet.adjustment.methods.auto.doubts import local_faults
from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.field import Field
from levelnet.adjustment.methods.auto.refitting import refitter
from levelnet.adjustment.methods.auto.remarks import NO_EVIDENCE, loop_notes, notes, warnings
from levelnet.adjustment.methods.auto.start import Start
from levelnet.adjustment.methods.auto.terms import candidates
from levelnet.adjustment.methods.auto.variances import WHITE, Variances
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.linear import Model
from levelnet.adjustment.model.networks import Networks
from levelnet.adjustment.model.problem import LEVEL_ERROR, Correction, Fit, Method, Problem
from levelnet.adjustment.observations.independence import Loops, crowds
from levelnet.adjustment.observations.ties import Kind, Sites, Ties, components, pair_keys
from levelnet_grid.base.arrays import Bools, Floats

#: On a line with fewer crossings than this, a mistie of this many standard deviations is a blunder.
_FEW_CROSSINGS, _GROSS = 6, 6.0
#: Neighbouring lines can follow splines whose knots are this many sites apart.
_SITES_PER_KNOT = 2.0
#: A survey's noise is read from its ties if it has this many, and otherwise from along its lines.
_TIES_FOR_NOISE = 10
#: Microlevelling is asked to take streaks one line wide as error. So only geology this many times wider than
#: ``auto`` allows for may follow the lines.
_WIDER_FOR_MICROLEVELLING = 5.0
#: Crossings check each other if half the track is on lines that this many others cross, and if they close
#: this many circuits for each crossed line, within these limits. Two tie lines close about one for each.
_CHECKING_LINES, _CIRCUITS_PER_LINE, _CHECKING_CIRCUITS = 2, 0.7, (5, 30)


def fit(
    problem: Problem,
    *,
    shortest: float | None = None,
    steps: Floats | None = None,
    constants_only: bool = False,
) -> Fit:
    """Return the correction, with standard errors and the estimated size of each kind of error.

    ``shortest`` is for microlevelling, which has no ties: the least spacing of knots. It leaves the levels
    of whole surveys alone. It also gives the ``steps`` by which lines are known to be off level with others.
    """
    layout = Layout.of(problem.lines, by_time=True)
    loops, used, weight = _independent_ties(problem, layout)
    ties, survey = problem.ties.take(used), problem.lines.survey.codes
    field = None if problem.coverage is None else Field.of(problem.coverage, layout, loops, ties)
    start = Start.of(ties, survey, len(layout.survey_extent), problem.fixed)
    evidence = _evidence(problem, layout, ties, weight, start, field)
    if field is not None and not (field.usable and problem.settings.near_misses):
        field = None
    if field is not None and shortest is not None:
        field = replace(field, spacing=_WIDER_FOR_MICROLEVELLING * field.spacing)
        parallel = field.parallel(problem.lines.heading)
        evidence = replace(evidence, streaks_are_errors=True, doubts_rough_ground=parallel)
    knots = None if field is None else shortest or max(_SITES_PER_KNOT * field.step, 2 * problem.sampling)
    model, by_ties = candidates(problem, layout, evidence, start, knots)
    if shortest is not None:
        model = replace(model, terms=[term for term in model.terms if term.constant_of != "survey"])
    if constants_only:
        by_ties &= [bool(term.constant_of) for term in model.terms]
    estimator = None
    if start.std_before:
        variances = Variances.first_guess(model, ties, start.std_after**2)
        estimator = learning.from_ties(variances.only(by_ties), evidence)
    # A displacement is known only where lines cross, so the field would see it as an error of another kind.
    if field is not None and not any(term.moves for term in model.terms):
        if estimator is None:
            evidence, used = evidence.take(np.zeros(len(ties), bool)), used & False
        predictions = field.predictions(problem, layout, *_known(estimator), checked=evidence.checked)
        credit = field.line_credit(layout, ties, steps)
        evidence = replace(evidence, predictions=predictions, line_credit=credit)
        estimator = learning.with_field(model, estimator, evidence, predictions, steps)
    if estimator is None:
        return replace(unchanged(problem), notes=[NO_EVIDENCE, *loop_notes(int(loops.ties.sum()))])
    found = _outcome(problem, learning.converged(estimator), used, loops.ties)
    by_crossings = replace(problem, settings=replace(problem.settings, near_misses=False))
    if evidence.predictions is not None and len(ties):
        return replace(found, fallback=("the crossings alone", lambda: fit(by_crossings)))
    if len(ties) and not constants_only:
        return replace(found, fallback=("constants", lambda: fit(by_crossings, constants_only=True)))
    return replace(found, fallback=("no correction", lambda: unchanged(problem)))


def unchanged(problem: Problem) -> Fit:
    """Return the fit that moves nothing."""
    networks = Networks.of(problem, np.arange(len(problem.lines)), problem.weight > 0)
    return Fit(_nothing, problem.weight, networks.number, refit=lambda folds: lambda number: _nothing)


def _nothing(sites: Sites) -> Floats:
    return np.zeros(len(sites.line))


def _independent_ties(problem: Problem, layout: Layout) -> tuple[Loops, Bools, Floats]:
    """Return the short loops, a mask of the ties to fit, and their weights. A crowd counts as one."""
    ties, used = problem.ties, problem.weight > 0
    a, b, crossing = layout.place(ties.a), layout.place(ties.b), ties.kind == Kind.CROSSING
    within = layout.survey_extent[a.survey] * ((a.survey == b.survey) & crossing)
    loops = Loops.of(a.along, b.along, within, layout.typical_line, problem.sampling)
    used &= ~loops.ties
    weight = problem.weight[used] / (np.median(problem.weight[used]) if used.any() else 1)
    crowd = crowds(a.along[used], b.along[used], problem.sampling)
    return loops, used, weight / np.where(crossing[used], crowd, 1)


def _evidence(
    problem: Problem, layout: Layout, ties: Ties, weight: Floats, start: Start, field: Field | None
) -> Evidence:
    a, b, survey = ties.a.line, ties.b.line, problem.lines.survey.codes
    crossings = np.bincount(np.append(a, b), np.tile(ties.kind == Kind.CROSSING, 2), len(survey))
    gross = np.where(
        np.minimum(crossings[a], crossings[b]) < _FEW_CROSSINGS, _GROSS * start.std_before, np.inf
    )
    known_noise = np.zeros(len(ties)) if field is None else field.noise_at(layout, ties)
    trust = (problem.trust / np.median(problem.trust)).clip(max=1)
    checked, thin = _checked(layout, ties), field is not None and field.thin(ties)
    smoothed = field is not None and bool(field.smoothing.any())
    evidence = Evidence(
        ties, weight, (survey[a], survey[b]), known_noise, gross, trust, checked, thin, smoothed
    )
    if problem.coverage is None or evidence.well_checked:
        return evidence
    faults = local_faults(evidence, layout, start, problem.coverage.stretches.sites)
    return replace(evidence, known_noise=known_noise + faults)


def _checked(layout: Layout, ties: Ties) -> bool:
    """Tell whether the ties can check each other. Only a circuit of lines can fail to close."""
    count = len(layout.extent)
    # A reference counts as one more line, which is enough for any that it meets.
    to_reference = ties.kind == Kind.REFERENCE
    a, b = ties.a.line, np.where(to_reference, count, ties.b.line)
    first = np.unique(pair_keys(a, b)[a != b], return_index=True)[1]
    a, b = a[a != b][first], b[a != b][first]
    others = np.bincount(np.append(a, b), minlength=count + 1)[:count]
    others[ties.a.line[to_reference]] = _CHECKING_LINES
    circuits = len(a) - (count + 1) + len(np.unique(components(a, b, count + 1)))
    covered = layout.extent[others >= _CHECKING_LINES].sum() >= layout.extent.sum() / 2
    wanted = np.clip(_CIRCUITS_PER_LINE * np.count_nonzero(others), *_CHECKING_CIRCUITS)
    return bool(covered and circuits + to_reference.sum() >= wanted)


def _known(estimator: Estimator | None) -> tuple[Correction, Correction]:
    """Return the correction so far, and the part of it that the field takes as given."""
    if estimator is None:
        return _nothing, _nothing
    model, solution = estimator.variances.model, estimator.solution
    given = model.unknowns_of([not term.prior.in_field for term in model.terms])
    return model.correction(solution), model.correction(solution * given) if given.any() else _nothing


def _outcome(problem: Problem, estimator: Estimator, used: Bools, on_loops: Bools) -> Fit:
    variances, lines, first = estimator.variances, problem.lines, estimator.evidence.first_tie
    model: Model = variances.model
    solution, links = estimator.solution, uncertainty.links(estimator)
    networks = Networks.of(problem, np.arange(len(lines)), used, links)
    uncertainty.keep_datums(problem, model, solution, networks)
    errors = uncertainty.Errors.of(problem, estimator, networks)
    noise = estimator.noise[first:]
    budget = {
        term.name: float(np.sqrt(part.variance * np.median(part.factor)))
        for term, part in zip(model.terms, variances.terms, strict=True)
    }
    weight, tie_noise = np.zeros(len(used)), np.full(len(used), np.nan)
    if len(noise):
        weight[used], tie_noise[used] = estimator.robust[first:] / noise * np.median(noise), np.sqrt(noise)
        budget["noise at a tie"] = float(np.sqrt(np.median(noise)))
    apart = networks.notes("line")
    if len(lines.survey.names) > 1:
        apart = Networks.of(problem, lines.survey.codes, used, links).notes("survey")
    return Fit(
        model.correction(solution),
        weight,
        networks.number,
        [
            *notes(estimator),
            *loop_notes(int(on_loops.sum())),
            *apart,
        ],
        warnings(problem, estimator, errors.of_lines),
        standard_error=np.where(problem.fixed, 0.0, errors.of_lines),
        undetermined=errors.undetermined & ~problem.fixed,
        noise=tie_noise,
        surveys=model.parameters(solution)
        | {"noise": _survey_noise(problem, estimator), LEVEL_ERROR: errors.of_surveys},
        displacement=model.displacement(solution),
        error_budget=budget,
        refit=lambda folds: refitter(estimator, folds),
    )


def _survey_noise(problem: Problem, estimator: Estimator) -> Floats:
    """Return the standard deviation of each survey's white noise."""
    survey, white = problem.lines.survey.codes, estimator.variances.noise.get(WHITE)
    variance = np.full(len(problem.lines.survey.names), np.nan)
    if problem.coverage is not None:
        stretches = problem.coverage.stretches
        variance[survey[stretches.sites.line]] = stretches.white
    if white is not None:
        ties = np.bincount(np.concatenate(estimator.evidence.sides), minlength=len(variance))
        variance = np.where(
            (ties >= _TIES_FOR_NOISE) | np.isnan(variance), white.variance * white.factor / 2, variance
        )
    return np.asarray(np.sqrt(variance))


METHOD = Method(
    "auto",
    fit,
    {"terms", "reference", "reference_cutoff", "reference_weight"},
    trials=[{}, {"reference": "GRID"}],
    compares_neighbours=True,
    shrinks=True,
)
