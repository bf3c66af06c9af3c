"""Gravity stations from 25 m to 7 km apart, over point masses whose field is known."""

import numpy as np
from scipy import ndimage

import levelnet

HALF = 14_000
#: Station spacing, and half the side of the square that has it.
SURVEYS = ((25, 500), (100, 1500), (500, 3500), (7000, HALF))


def multipass_against_single(seed, tension, spacing=50):
    """Return, for one pass and for several, the rms error where dense and where sparse, and the overshoot.

    Overshoot is the rms amount by which the sparse area leaves the range of the true field within a
    quarter of its station spacing.
    """
    random = np.random.default_rng(seed)
    parts = []
    for apart, half in SURVEYS:
        nodes = np.reshape(np.meshgrid(*[np.arange(-half, half + 1, apart)] * 2), (2, -1))
        parts.append(nodes + random.uniform(-0.25, 0.25, nodes.shape) * apart)
    x, y = np.hstack(parts).clip(-HALF, HALF)
    deep = zip(
        *random.uniform(-HALF, HALF, (2, 25)),
        random.uniform(7000, 12_000, 25),
        random.normal(0, 5, 25),
        strict=True,
    )
    # Detailed surveys are made where there are shallow bodies.
    shallow = zip(
        *random.uniform(-3800, 3800, (2, 80)),
        random.uniform(150, 700, 80),
        random.normal(0, 4, 80),
        strict=True,
    )
    masses = [*deep, *shallow]

    def field(east, north):
        return sum(
            peak * (1 + ((east - u) ** 2 + (north - v) ** 2) / depth**2) ** -1.5
            for u, v, depth, peak in masses
        )

    east, north = np.meshgrid(*[np.arange(-HALF, HALF + 1.0, spacing)] * 2)
    truth, out = field(east, north), np.maximum(np.abs(east), np.abs(north))
    low, high = (
        extreme(truth, 3500 // spacing + 1) for extreme in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    figures = []
    for multipass in (False, True):
        options = {"spacing": spacing, "tension": tension, "multipass": multipass, "max_distance": None}
        grid = levelnet.grid_points(
            x, y, field(x, y), crs="local", region=[-HALF, HALF, -HALF, HALF], **options
        ).values
        parts = (
            (grid - truth)[out < 1400],
            (grid - truth)[out > 4000],
            (grid - grid.clip(low, high))[out > 4000],
        )
        figures.append([np.sqrt(np.mean(part**2)) for part in parts])
    return np.array(figures)
