"""What ``auto`` tells the user of the evidence behind its corrections."""

from collections.abc import Sequence

import numpy as np

from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.uncertainty import taken_for_error
from levelnet.adjustment.model.problem import Problem, SignalKept
from levelnet.adjustment.model.profiles import Profiles
from levelnet.adjustment.solver.equations import NOT_CONVERGED
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import counted
from levelnet_grid.base.quantities import format_figure, format_metres

CANNOT_TELL = "The data cannot tell whether the lines are level, so the values are left as they are."
_UNSETTLED = (
    "The estimated sizes of the errors did not settle, so the corrections and their errors are rough."
)
_ENOUGH_KEPT = 0.9
#: Corrections are firm if they are this many times the geology that is expected in them.
_FIRM = 4.0
#: They are those of a few lines if they are spread over no more than this share of the track.
_FEW = 0.15
_FEW_TIES = 30


def notes(evidence: Evidence, size: float, error: float, noise: float) -> list[str]:
    """Return what was fitted and how well it is checked, given the rms correction, error left and noise."""
    found = []
    if size < noise / 10:
        found.append(
            f"Nothing shows a level error, and one of {format_figure(2 * error, 2)} would have shown."
            if error < 2 * noise
            else "The data cannot tell whether the lines are level: "
            f"errors of {format_figure(error, 2)} would go unseen."
        )
    if evidence.predictions is not None:
        found.append(f"Neighbouring lines were compared at {counted(len(evidence.predictions), 'site')}.")
        if evidence.checked < 0.5:
            found.append("Few crossings check that, so geology that follows a line could pass for its error.")
    elif len(evidence.ties) < _FEW_TIES:
        found.append(f"With only {counted(len(evidence.ties), 'tie')}, the estimated errors are rough.")
    return found


def loop_notes(count: int) -> list[str]:
    """Return a note if some crossings close a short loop."""
    note = f"At {counted(count, 'crossing')} a track meets itself too soon for its level to have changed."
    return [f"{note} Those are reported and not fitted."] if count else []


def on_solving(estimator: Estimator) -> list[str]:
    """Return a warning if either iteration stopped short of its tolerance."""
    return [NOT_CONVERGED] * (not estimator.converged) + [_UNSETTLED] * (not estimator.settled)


def on_filtering(wavelength: float) -> str:
    """Return what to say of lines that were filtered at some wavelength."""
    return (
        f"The lines were filtered along their length, at about {format_metres(float(f'{wavelength:.1g}'))}. "
        "Much of their disagreement is that filtering and the noise that it smoothed, which is no level "
        "error and is left. The stated errors do not count the detail that the filter took. "
        "If you can, level the data before they are filtered."
    )


def on_signal(kept: Sequence[SignalKept]) -> list[str]:
    """Return a warning if much of a real field would be lost."""
    worst = min(kept, key=lambda own: own.share, default=None)
    if worst is None or worst.share >= _ENOUGH_KEPT:
        return []
    return [
        f"Levelling keeps only {worst.share:.0%} of real features that run along the lines and repeat every "
        f"{format_metres(worst.wavelength)}, since those look like the errors that it found. More tie lines "
        "would keep more. --no-neighbours keeps all, and leaves more error."
    ]


def on_geology(
    problem: Problem,
    estimator: Estimator,
    filtered: float,
    places: Profiles,
    correction: Floats,
    noise: float,
) -> list[str]:
    """Return a warning where the corrections may hold geology, and no crossings are there to tell.

    ``places`` hold the standard error of the level, and ``correction`` is given at each of them.
    """
    evidence = estimator.evidence
    size = _spread(places, correction)
    notable = max(size / _FIRM, noise / 2)
    if evidence.checked >= 0.5 or size <= noise:
        return []
    if filtered:
        reason = "A filter along the lines draws every anomaly out along them"
    elif (taken := taken_for_error(problem, estimator, places)) > notable:
        reason = f"About {format_figure(taken, 2)} of that is expected to be"
    elif evidence.predictions is not None and _few_lines_stray(problem, estimator, places, notable):
        reason = "A few lines stray from all their neighbours, as they would over a dyke or a pipeline"
    elif size**2 < places.mean(places.value**2):
        reason = "They are smaller than the error that they leave"
    else:
        return []
    return [
        f"The corrections (rms {format_figure(size)}) may hold geology, which cannot be told from level "
        f"error here. {reason}, and few crossings check them. Look at the correction channel, "
        "or add tie lines."
    ]


def _spread(places: Profiles, values: Floats) -> float:
    return float(np.sqrt(places.mean((values - places.mean(values)) ** 2)))


def _few_lines_stray(problem: Problem, estimator: Estimator, places: Profiles, notable: float) -> bool:
    """Return whether the lines' own corrections exceed a ``notable`` rms, and lie on only a few lines.

    What a whole flight or heading shares is left out, since a large error there would hide them.
    """
    model = estimator.model
    of_lines = model.unknowns_of([term.line is not None and not term.slow for term in model.terms])
    own = np.nan_to_num(model.correction(estimator.solution * of_lines)(problem.sites_at(places)))
    squares = (own - np.median(own)) ** 2
    return bool(_spread(places, own) > notable and places.mean(squares) ** 2 < _FEW * places.mean(squares**2))
