"""How the field varies, fitted to patches of sites by restricted maximum likelihood.

The field's variogram is a sum of shapes, each that of a potential field above sources at a depth h:

    sum of sill (1 - 1 / sqrt(1 + (along / (stretch h))^2 + (across / h)^2))

Some shapes are stretched along the survey's lines. They stand for geology that strikes that way and for data
filtered along the lines, both of which would otherwise pass for level error. Errors that belong to one line
are fitted alongside, so that they do not pass for the field. Each patch has an amplitude of its own, since
real fields are not equally rough everywhere.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.observations.neighbours import nearest
from levelnet.adjustment.observations.stretches import Stretches
from levelnet.tracks import keys
from levelnet_grid.base.arrays import Array, Floats, Ints
from levelnet_grid.base.parallel import in_parallel

_PATCH_SIZE, _MOST_PATCHES = 36, 160
#: The shares of the patches that are drawn from all the sites, from a quarter of them, a sixteenth...
_SHARES = np.array([0.4, 0.3, 0.2, 0.1])
_DEPTHS = 8
#: Stretched shapes are no narrower than the lines can resolve. These are depths in line spacings.
_STRETCHES, _STRETCHED_DEPTHS = (4, 20), (0.7, 1.75, 4.4)
#: The distances, in steps between sites, over which errors along a line hold.
_ERROR_LENGTHS = (np.inf, 2.5, 8, 25)
_ROUNDS, _BATCH = 30, 40
#: A shape that takes less than this share of the field's degrees of freedom is dropped.
_IDLE = 0.003


@dataclass(frozen=True, eq=False)
class Covariance:
    """The field's variogram in a typical patch, and what was fitted beside it."""

    #: For each shape: its sill, and the factors on the squared distances along and across.
    shapes: Floats
    #: For each site, the unit vector along most of its survey's lines.
    axis: Floats
    #: The variance of white noise beyond what the stretches state, and of errors along lines.
    nugget: float
    line_errors: float

    @classmethod
    def fitted(
        cls, stretches: Stretches, survey: Ints, along: Floats, order: Ints, step: float, spacing: float
    ) -> Self:
        """Return the fit, given each site's survey and place along the tracks, and their order."""
        axis, patches = _axes(stretches, survey), _patches(stretches.space, stretches.key, order)
        offset = stretches.space[patches] - stretches.space[patches[:, :1]]
        parallel = _squared_differences(np.einsum("pnc,pc->pn", offset, axis[patches[:, 0]]))
        squared = sum(_squared_differences(offset[..., c]) for c in range(3))
        widest = np.sqrt(np.percentile(np.max(squared, axis=(1, 2)), 90))
        depths = np.geomspace(step / 3.0, max(4 * widest, 2 * step), _DEPTHS)
        scales = [(depth, depth) for depth in depths]
        scales += [(k * depth * spacing, depth * spacing) for k in _STRETCHES for depth in _STRETCHED_DEPTHS]
        factors = np.array(scales) ** -2.0
        field = [_variogram(a * parallel + b * (squared - parallel).clip(0)) for a, b in factors]
        line, apart = stretches.sites.line[patches], _squared_differences(along[patches]) / step**2
        same = line[:, :, None] == line[:, None]
        errors = [1 - same * np.exp(-apart / (2 * length**2)) for length in _ERROR_LENGTHS]
        white = np.broadcast_to(1 - np.eye(patches.shape[1]), same.shape)
        # One kind of line error grows with the patch's amplitude, as those of height and position do.
        parts = np.stack([_of_differences(part) for part in (*field, errors[2], *errors, white)], axis=1)
        values = stretches.sites.value[patches]
        values = values[:, 1:] - values[:, :1]
        sills, freedom, amplitude = _most_likely(parts, len(field) + 1, values, stretches.noise[patches])
        freedom = freedom[: len(field)] / (freedom[: len(field)].sum() + 1e-300)
        in_quiet_patches = sills[len(field)] * np.percentile(amplitude, 10)
        return cls(
            np.column_stack([sills[: len(field)], factors])[freedom > _IDLE],
            axis,
            float(sills[-1] + _least_variance(values)),
            float(sills[len(field) + 1 : -1].sum() + in_quiet_patches),
        )


def _axes(stretches: Stretches, survey: Ints) -> Floats:
    way = np.diff(stretches.space, axis=0) * (np.diff(stretches.sites.line) == 0)[:, None]
    way /= np.linalg.norm(way, axis=1, keepdims=True).clip(1e-9)
    count = survey.max() + 1
    moments = [[np.bincount(survey[1:], way[:, i] * way[:, j], count) for i in range(3)] for j in range(3)]
    return np.asarray(np.linalg.eigh(np.transpose(moments))[1][:, :, -1][survey])


def _patches(space: Floats, key: Array, order: Ints) -> Ints:
    """Return rows of neighbouring sites, at several scales."""
    size = min(_PATCH_SIZE, len(order))
    counts = [len(order) // 4**k for k in range(len(_SHARES)) if not k or len(order) // 4**k >= 2 * size]
    wanted = min(_MOST_PATCHES, max(3 * len(order) // size, 4)) * _SHARES / _SHARES[: len(counts)].sum()
    found: list[Ints] = []
    for count, number in zip(counts, wanted, strict=False):
        sites = order[:count]
        drawn = np.argsort(keys.mixed(key[sites], len(found)))
        middles = sites[drawn[: max(min(int(number), 2 * count // size), 1)]]
        found.append(sites[nearest(space[sites], space[middles], size)[1]])
    return np.concatenate(found)


def _squared_differences(rows: Floats) -> Floats:
    return np.asarray((rows[:, :, None] - rows[:, None]) ** 2)


def _variogram(squared: Floats) -> Floats:
    """Return ``1 - 1 / sqrt(1 + squared)``, without the loss of digits near zero."""
    root = np.sqrt(1 + squared)
    return np.asarray(squared / (root + root * root))


def _of_differences(variogram: Floats) -> Floats:
    """Turn variograms within patches into covariances of the differences from each one's first site."""
    return np.asarray(variogram[:, 1:, :1] + variogram[:, :1, 1:] - variogram[:, 1:, 1:])


def _least_variance(values: Floats) -> float:
    """Return a noise too small to matter, which keeps exact data solvable."""
    return float(1e-11 * np.mean(values**2) + 1e-30)


def _most_likely(parts: Floats, scaled: int, values: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each part's variance and degrees of freedom, and each patch's amplitude.

    The covariance K of a patch's values y is its noise plus the sum of v C over the parts, the first
    ``scaled`` of them times its amplitude. The likelihood is greatest where y' K^-1 C K^-1 y equals the
    trace of K^-1 C, so each variance is multiplied by their ratio until they agree.
    """
    patches, count, size, _ = parts.shape
    flat, identity = parts.reshape(patches, count, -1), np.eye(size)
    known = noise[:, :1, None] + (noise[:, 1:, None] + _least_variance(values)) * identity
    diagonals = flat[:, :, :: size + 1].mean(axis=2)
    squares = np.mean(values**2, axis=1) + _least_variance(values)
    variance = np.median(squares) / np.median(diagonals, axis=0).clip(1e-9) / count
    variance[scaled - 1 :] *= 0.1
    amplitude, each = squares / (diagonals @ variance).clip(1e-300), np.empty((patches, count))

    def scores(start: int) -> Floats:
        rows = slice(start, start + _BATCH)
        covariance = (each[rows, None] @ flat[rows]).reshape(-1, size, size) + known[rows]
        inverse = np.linalg.inv(covariance * (1 + 1e-10 * identity))
        whitened = inverse @ values[rows, :, None]
        both = np.stack([whitened * whitened.transpose(0, 2, 1), inverse], axis=3)
        return np.asarray(flat[rows] @ both.reshape(len(both), -1, 2) * each[rows, :, None])

    for round_ in range(_ROUNDS):
        typical = np.exp(np.log(amplitude).mean())
        amplitude /= typical
        variance[:scaled] *= typical if round_ else 1
        each[:] = variance
        each[:, :scaled] *= amplitude[:, None]
        seen, due = np.concatenate(in_parallel(scores, range(0, patches, _BATCH))).clip(0).transpose(2, 0, 1)
        # Half a degree of freedom holds a patch that shows no field near the typical amplitude.
        ratio = (seen[:, :scaled].sum(axis=1) + 0.5 / np.sqrt(amplitude)) / (
            due[:, :scaled].sum(axis=1) + 0.5
        )
        ratio = ratio.clip(0.2, 5)
        # Both updates answer the same misfit, so neither takes a whole step at first.
        amplitude *= ratio ** (0.8 if round_ > 2 else 0.5)
        seen[:, :scaled] /= np.sqrt(ratio[:, None])
        ratios = ((seen.sum(axis=0) + 1e-12) / (due.sum(axis=0) + 1e-12)).clip(0.2, 5)
        variance *= ratios ** (1.0 if round_ > 2 else 0.6)
    return variance, due.sum(axis=0), amplitude
