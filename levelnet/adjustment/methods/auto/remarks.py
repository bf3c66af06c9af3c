"""What ``auto`` tells the user of the evidence behind its corrections."""

import numpy as np

from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.methods.auto.evidence import FEW_TIES
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.solver.equations import NOT_CONVERGED
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import counted

NO_EVIDENCE = "Nothing shows a level error, so the values are left as they are."
SMOOTHED = (
    "The misties come largely from smoothing along the lines, which is no level error, so much of them is "
    "left. The corrections may hold geology. If you can, level the data before they are filtered."
)
#: Corrections are firm if they are this many times their standard errors.
_FIRM = 4.0
_FEW_LINES = 8
#: A fit with fewer degrees of freedom than this has moved nothing but the last digits.
_UNUSED = 1e-6


def notes(estimator: Estimator) -> list[str]:
    """Return what was fitted, and how well it is checked."""
    evidence, found = estimator.evidence, []
    if sum(part.freedom for part in estimator.variances.terms) < _UNUSED:
        found.append(NO_EVIDENCE)
    if evidence.predictions is not None:
        found.append(f"Neighbouring lines were compared at {counted(len(evidence.predictions), 'site')}.")
        if not estimator.evidence.checked:
            found.append("Few crossings check that, so geology that follows a line could pass for its error.")
    elif len(evidence.ties) < FEW_TIES:
        found.append(
            f"With only {counted(len(evidence.ties), 'tie')}, the estimated errors are themselves rough."
        )
    return found


def loop_notes(count: int) -> list[str]:
    """Return a note if some crossings close a short loop."""
    note = f"At {counted(count, 'crossing')} a track meets itself too soon for its level to have changed."
    return [f"{note} Those are reported and not fitted."] if count else []


def warnings(problem: Problem, estimator: Estimator, standard_error: Floats) -> list[str]:
    """Return a warning where the corrections may hold geology, and no crossings are there to tell."""
    found = [] if estimator.converged else [NOT_CONVERGED]
    evidence, coverage = estimator.evidence, problem.coverage
    if evidence.smoothed:
        found.append(SMOOTHED)
    if coverage is None or evidence.well_checked:
        return found
    model, stretches = estimator.variances.model, coverage.stretches
    # A few crossings can check the lines' levels, but not what happens between them.
    doubtful = model.unknowns_of(
        [bool(term.prior.knots) if evidence.checked else term.prior.like_geology for term in model.terms]
    )
    size = float(np.std(model.correction(estimator.solution * doubtful)(stretches.sites)))
    reason = _reason_for_doubt(estimator, size, standard_error)
    if reason and size > max(
        np.sqrt(np.median(stretches.white)), 1e-9 * np.abs(stretches.sites.value).max(), 1e-15
    ):
        part = "The corrections" if doubtful.all() else "Some of the corrections"
        found.append(
            f"{part} (rms {size:.3g}) may hold geology, "
            "which cannot be told from level error here. "
            f"{reason}, and few crossings check them. Look at the correction channel, or add tie lines."
        )
    return found


def _reason_for_doubt(estimator: Estimator, size: float, standard_error: Floats) -> str | None:
    predictions, terms = estimator.evidence.predictions, estimator.variances.model.terms
    if predictions is not None and predictions.covariance.follows_lines:
        return (
            "The field is smoother along the lines than across them, as where geology strikes along them or "
            "the data are filtered"
        )
    if estimator.evidence.thin and not estimator.evidence.checked:
        return "The lines come close in only a few places"
    if predictions is not None and len(np.unique(predictions.sites.line)) < _FEW_LINES:
        return "The lines are few"
    if not all(term.prior.in_datum for term in terms):
        return "A few lines stray from all their neighbours, as they would over a dyke or a pipeline"
    if size < _FIRM * np.median(standard_error):
        return "They are not much larger than their standard errors"
    return None
