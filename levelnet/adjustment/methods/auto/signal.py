"""How much of a real field would survive the corrections, found by planting one."""

import numpy as np

from levelnet.adjustment.methods.auto.estimator import Estimator
from levelnet.adjustment.model.problem import SignalKept
from levelnet.adjustment.observations.stretches import Coverage
from levelnet.adjustment.solver.blocks import as_columns, in_lanes
from levelnet_grid.base.arrays import Floats

#: The wavelengths that are planted, in line spacings.
_WAVELENGTHS = np.array([3, 5, 10, 20])
_SLACK = 10.0


def signal_kept(estimator: Estimator | None, coverage: Coverage) -> list[SignalKept]:
    """Return the share that is kept of waves whose crests follow most of the lines, which is the worst case.

    The waves are too small to change the variances, so the correction that they draw is one more solve.
    Crossings do not see them at all.
    """
    wavelengths = np.array([float(f"{metres:.2g}") for metres in _WAVELENGTHS * coverage.spacing])
    if estimator is None or (predictions := estimator.evidence.predictions) is None:
        return [SignalKept(metres, 1.0) for metres in wavelengths.tolist()]
    stretches = predictions.stretches
    phase = 2 * np.pi * _across_lines(stretches.space, stretches.sites.line)[:, None] / wavelengths
    waves = np.hstack([np.cos(phase), np.sin(phase)])
    waves -= waves.mean(axis=0)
    # They are as large as the misses, so that the solver's tolerance means the same as for the data.
    size = np.sqrt(np.median(predictions.variance * estimator.noise[: len(predictions)]))
    misfit = np.vstack([predictions.matrix @ waves, np.zeros((len(estimator.evidence.ties), waves.shape[1]))])
    found = as_columns(estimator.equations(_SLACK).solve(in_lanes(-size * misfit))) / size
    correction = estimator.model.matrix(stretches.sites, applied=True)[:, estimator.design.unknowns] @ found
    left, planted = (
        np.sum(own * waves, axis=0).reshape(2, -1).sum(axis=0) for own in (waves + correction, waves)
    )
    shares = (left / planted.clip(1e-300)).clip(0, 1).round(3)
    return [SignalKept(*pair) for pair in zip(wavelengths.tolist(), shares.tolist(), strict=True)]


def _across_lines(space: Floats, line: Floats) -> Floats:
    """Return each site's metres in the direction across most of the lines."""
    way = np.diff(space, axis=0)[np.diff(line) == 0]
    way /= np.linalg.norm(way, axis=1, keepdims=True).clip(1e-9)
    along, space = np.linalg.eigh(way.T @ way)[1][:, -1], space - space.mean(axis=0)
    space = space - np.outer(space @ along, along)
    return np.asarray(space @ np.linalg.eigh(space.T @ space)[1][:, -1])
