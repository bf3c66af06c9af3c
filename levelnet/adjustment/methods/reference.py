"""Levelling to a reference grid, as AGSO levelled ship gravity to satellite gravity (Record 1999/41)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levelnet.adjustment.methods import polynomial
from levelnet.adjustment.model.problem import Correction, Fit, Method, Problem
from levelnet.adjustment.observations.ties import Kind
from levelnet_grid.base.errors import counted


def fit(problem: Problem) -> Fit:
    """Return a constant for each survey plus a polynomial for each line. Crossings take no part."""
    settings, ties = problem.settings, problem.ties
    weight = np.where(ties.kind == Kind.REFERENCE, problem.weight / ties.variance.clip(1e-300), 0.0)
    weight[problem.fixed[ties.a.line]] = 0
    stages = [replace(settings, by="survey", order=0 if settings.by == "line" else settings.order)]
    fits: list[Fit] = []
    for stage in stages + ([settings] if settings.by == "line" else []):
        left = replace(ties, mistie=problem.after(_summed(fits)))
        units = replace(problem, settings=stage).units[ties.a.line]
        # Each unit is fitted alone, so only the weights within it matter.
        scale = np.bincount(units, weight) / np.bincount(units, weight > 0).clip(1)
        own = weight / np.where(scale > 0, scale, 1)[units]
        fits.append(polynomial.fit(replace(problem, ties=left, weight=own, settings=stage)))
    last = fits[-1]
    outside = (last.network == 0) & ~problem.fixed & ~problem.left_out
    notes = list(last.notes)
    if outside.any():
        notes.append(
            f"{counted(int(outside.sum()), 'line')} outside the reference, or flagged as short, took only "
            "their survey's constant, if it has one."
        )
    correction, network = _summed(fits), (last.network > 0) * 1
    # Every crossing is held out already.
    return replace(
        last, correction=correction, network=network, notes=notes, refit=lambda _: lambda _: correction
    )


def _summed(fits: Sequence[Fit]) -> Correction:
    corrections = [fit.correction for fit in fits]
    return lambda sites: sum((correct(sites) for correct in corrections), np.zeros(len(sites.line)))


METHOD = Method(
    "reference",
    fit,
    {"order", "by", "along", "reference", "reference_cutoff"},
    trials=[{"reference": "GRID"}],
    fits_crossings=False,
)
