"""Gaussian blurs of a surface, whose widths are in rows and columns."""

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.methods import kernels

#: The widest Gaussian that is summed term by term.
_WIDEST = 8


def blurred(values: Floats, sigma: Floats) -> Floats:
    """Blur by a Gaussian or, where it is wide, by three running means, whose cost does not grow."""
    from scipy import ndimage

    sigma = sigma.clip(0.1, np.array(values.shape) / 3)
    for axis in np.flatnonzero(sigma > _WIDEST):
        for _ in range(3):
            values = ndimage.uniform_filter1d(values, 2 * int(sigma[axis]) + 1, axis)
    up, across = (_gaussian(width) if width <= _WIDEST else np.ones(1) for width in sigma)
    mirrored = np.pad(
        values.astype(np.float64, copy=False), [[len(up) // 2], [len(across) // 2]], "symmetric"
    )
    result = np.zeros(values.shape)
    over_strips(
        kernels.correlate, len(values), 4 * values.size, np.ascontiguousarray(mirrored), up, across, result
    )
    return result


def _gaussian(width: float) -> Floats:
    radius = int(3 * width + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    return np.asarray(weights / weights.sum())


def smoothed(values: Floats, sigma: Floats) -> Floats:
    """Blur, with the slope carried over the edges so that a plane stays a plane."""
    rows, columns = np.minimum(3 * sigma, values.shape).astype(int) + 2
    padded = np.pad(values, ((rows, rows), (columns, columns)), mode="reflect", reflect_type="odd")
    return blurred(padded, sigma.clip(max=np.array(values.shape) / 3))[rows:-rows, columns:-columns]
