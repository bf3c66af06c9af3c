"""Lines that were filtered along their length, as airborne gravity is.

Such a line keeps the detail across its track and loses that along it, and its noise is as smooth as its
signal. So two of them differ though neither is off level, and to close that only filters them again.
The sign is a line whose shortest wiggles are smooth, with no noise on top, and not shared by the next line.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.observations.neighbours import nearest
from levelnet.adjustment.observations.stretches import FEWEST_SITES, Stretches
from levelnet.adjustment.statistics import robust_std
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.splines import smooth_step

#: The sixth differences of white noise are 3.6 times its fourth, and those of a potential field that lines
#: sample well are 2.7 or more. Lines are smooth from the first of these down to the second.
_SMOOTH = 2.4, 1.8
#: Their wiggles are their own as the difference from the next line rises between these shares of their size.
_UNSHARED = 0.3, 0.6
#: They have no noise on top as they rise between these multiples of a reading's white noise.
_NOISELESS = 20.0, 50.0
#: The cosine within which two lines are parallel.
_PARALLEL = 0.95
_LAGS, _ASKED, _NEAR = 6, 2000, 32


@dataclass(frozen=True)
class Filtering:
    """How sure it is that the lines were filtered, from 0 to 1, and the shortest wavelength left in them."""

    strength: float
    wavelength: float

    @classmethod
    def of(cls, stretches: Stretches, length: float, mistie: float) -> Self:
        """Take stretches of some length, in order along the tracks, and the usual size of a mistie."""
        value, line, best = stretches.sites.value, stretches.sites.line, (np.inf, 0, np.empty(0))
        for lag in (2**power for power in range(_LAGS)):
            fourth, sixth = (_differences(value, line, lag, order) for order in (4, 6))
            known = np.isfinite(sixth)
            if known.sum() >= max(FEWEST_SITES, len(known) / 4) and (size := robust_std(fourth[known])):
                best = min(best, (robust_std(sixth[known]) / size, lag, fourth), key=lambda found: found[0])
        ratio, lag, fourth = best
        if not 0 < ratio < _SMOOTH[0]:
            return cls(0.0, 0.0)
        wavelength, known = (
            float(2 * np.pi * lag * length / np.sqrt(ratio)),
            np.flatnonzero(np.isfinite(fourth)),
        )
        way = stretches.space[known + 1] - stretches.space[known - 1]
        way /= np.linalg.norm(way, axis=1, keepdims=True).clip(1e-9)
        space, line, fourth = stretches.space[known], line[known], fourth[known]
        asked = np.argsort(stretches.key[known])[:_ASKED]
        apart, near = nearest(space, space[asked], _NEAR)
        parallel = np.abs(np.einsum("nkc,nc->nk", way[near], way[asked])) > _PARALLEL
        beside = parallel & (line[near] != line[asked, None]) & (apart < wavelength / 4)
        rows = np.flatnonzero(beside.any(axis=1))
        own, other = fourth[asked[rows]], fourth[near[rows, np.argmax(beside[rows], axis=1)]]
        size = robust_std(fourth)
        signs = (
            _between(ratio, *_SMOOTH),
            _between(len(rows) / len(asked), 0.2, 0.5),
            _between(robust_std(own - other) / size, *_UNSHARED),
            _between(size / np.sqrt(np.median(stretches.white) + 1e-300), *_NOISELESS),
            # Geology that follows the lines looks the same, but leaves no mistie.
            _between(mistie / size, 0, 1),
        )
        return cls(float(np.prod(signs)), wavelength)

    def passes(self, wavelength: float) -> float:
        """Return how far an error of some wavelength is taken to be a level error, from 0 to 1."""
        if not self.strength:
            return 1.0
        return 1 - self.strength * _between(wavelength, self.wavelength, self.wavelength / 2)


def _differences(value: Floats, line: Ints, lag: int, order: int) -> Floats:
    """Return central differences of an even order, with NaN where they would reach off the line."""
    found, reach = np.full(len(value), np.nan), order * lag // 2
    if len(value) > 2 * reach:
        for _ in range(order):
            value = value[lag:] - value[:-lag]
        found[reach:-reach] = np.where(line[2 * reach :] == line[: -2 * reach], value, np.nan)
    return found


def _between(value: float, none: float, full: float) -> float:
    return float(smooth_step(np.array((value - none) / (full - none))))
