"""Settle the options that a user left to the data, and say what was chosen."""

from dataclasses import replace

import numpy as np

from levelnet_grid.base.errors import chose
from levelnet_grid.base.quantities import format_figure, format_metres
from levelnet_grid.methods.estimation.defaults import Weighting, choose
from levelnet_grid.methods.estimation.grain import shows_strike
from levelnet_grid.methods.estimation.study import FEWEST_SITES, Study
from levelnet_grid.model.options import FROM_DATA, LEAST_SMOOTHING, USUAL_TENSION, GridOptions

#: The surface adapts only where nine held-out sites in ten are within this many usual gaps of other data.
_REGULAR = 2.0
#: With no strike it still does, if the roughest tenth of the field is this many times the quietest.
_UNEVEN = 10.0


def settle(options: GridOptions, study: Study | None) -> tuple[GridOptions, Weighting | None]:
    """Return options that leave nothing to a study, and the rule for weights if there is to be one."""
    adaptive = None if options.adaptive == FROM_DATA else options.adaptive
    tension = USUAL_TENSION if options.tension is None else options.tension
    smoothing = LEAST_SMOOTHING if options.smoothing is None else options.smoothing
    weighting = None
    if study is not None and len(study.sites) >= FEWEST_SITES and not study.covariance.flat:
        weighting = Weighting.of(study) if options.weighs_by_noise else None
        if options.left_to_data:
            tension, smoothing = choose(study, weighting)
            length = format_metres(study.lattice.row_height * np.sqrt(1 / tension - 1))
            chose("tension", f"{tension:g}", f"it best predicts held-out data, and acts beyond {length}")
            noise = np.sqrt(
                np.median(study.covariance.sample_noise(study.sites.take(study.close_sets[:, 0])))
            )
            chose(
                "smoothing",
                f"{smoothing:g}",
                f"for noise of {format_figure(noise, 2)}, and errors between lines",
            )
            if options.weighting == "auto":
                chose(
                    "weighting",
                    "noise",
                    "noisy surveys count less and sharp anomalies more, and ties bend to meet their lines",
                )
        if options.adaptive == FROM_DATA:
            adaptive = _adaptive_length(study, float(tension), float(smoothing))
        if weighting is not None:
            weighting = weighting.keeping_peaks(study, 1.0 if smoothing == "auto" else smoothing)
    elif options.left_to_data:
        for name, value in (("tension", tension), ("smoothing", smoothing)):
            chose(name, value, "the data are too few, or too even, to choose by")
    settled = replace(options, tension=tension, smoothing=smoothing, adaptive=adaptive)
    return replace(settled, weighting="equal" if weighting is None else "noise"), weighting


def _adaptive_length(study: Study, tension: float, smoothing: float) -> str | None:
    """Return the line spacing, if regular lines show a strike, or a field that is far rougher in parts."""
    trials = study.trials
    # The adaptive filters do not wrap, so they would leave a seam in a grid round the world.
    if trials.widest > _REGULAR * trials.gap or trials.gap < 2 or study.lattice.encircles:
        return None
    length = format_metres(trials.gap * study.lattice.row_height)
    unevenness = 2.0
    if len(trials.sites) >= 500:
        chi_square = study.covariance.krige(study.pyramid, trials.places).chi_square
        quiet, rough = np.sqrt(np.quantile(chi_square, [0.1, 0.9]))
        unevenness = rough / max(quiet, rough / 1000) if rough else unevenness
    if unevenness > _UNEVEN:
        chose("adaptive", length, f"the field is {unevenness:.0f} times rougher in some parts")
        return length
    if shows_strike(study, trials.gap, tension, smoothing, unevenness):
        chose("adaptive", length, "neighbouring lines show a strike")
        return length
    return None
