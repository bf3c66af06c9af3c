"""How the field varies, as levelling sees it: which shapes are fitted, and to which patches of sites.

Some shapes are stretched along the survey's lines. They stand for geology that strikes that way and for data
filtered along the lines, both of which would otherwise pass for level error. Errors that belong to one line
are fitted alongside, so that they do not pass for the field.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.observations.neighbours import nearest
from levelnet.adjustment.observations.stretches import Stretches
from levelnet.tracks import keys
from levelnet_grid.base.arrays import Array, Floats, Ints
from levelnet_grid.kriging.likelihood import Sets, most_likely
from levelnet_grid.kriging.prediction import Shapes
from levelnet_grid.kriging.shapes import (
    WANDER_LENGTHS,
    between,
    field_shapes,
    of_differences,
    separations,
    wander_shapes,
)

_PATCH_SIZE, _MOST_PATCHES = 36, 160
#: The shares of the patches that are drawn from all the sites, from a quarter of them, a sixteenth...
_SHARES = np.array([0.4, 0.3, 0.2, 0.1])
_DEPTHS = 8
#: Stretched shapes are no narrower than the lines can resolve. These are depths in line spacings.
_STRETCHES, _STRETCHED_DEPTHS = (4, 20), (0.7, 1.75, 4.4)


@dataclass(frozen=True, eq=False)
class Covariance:
    """The field's covariance in a typical patch, and what was fitted beside it."""

    shapes: Shapes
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
        squared, apart = separations(offset, stretches.sites.line[patches], along[patches])
        axial = between(np.einsum("pnc,pc->pn", offset, axis[patches[:, 0]])) ** 2
        widest = np.sqrt(np.percentile(np.max(squared, axis=(1, 2)), 90))
        depths = np.geomspace(step / 3.0, max(4 * widest, 2 * step), _DEPTHS)
        ladders = {1: depths} | dict.fromkeys(_STRETCHES, spacing * np.array(_STRETCHED_DEPTHS))
        field = [field_shapes(axial / k**2 + (squared - axial).clip(0), own) for k, own in ladders.items()]
        lengths = np.concatenate([np.column_stack([k * own, own]) for k, own in ladders.items()])
        errors, white = wander_shapes(apart, step * WANDER_LENGTHS), np.eye(patches.shape[1])
        # One kind of line error grows with the patch's amplitude, as those of height and position do.
        terms = of_differences(np.concatenate([*field, errors[1:2], errors, [white + 0 * squared]]))
        values = stretches.sites.value[patches]
        values, fields = values[:, 1:] - values[:, :1], len(lengths)
        # A noise too small to matter keeps exact data solvable.
        least = 1e-11 * np.mean(values**2) + 1e-30
        known = of_differences(white * (stretches.noise[patches] + least)[:, None])
        # Each term starts with an equal part of the usual patch's variance.
        usual = np.median(np.einsum("kpii->kp", terms), axis=1).clip(1e-9)
        start = np.median(np.sum(values**2 + least, axis=1)) / usual / len(terms)
        fit = most_likely(Sets(values, terms, fields + 1, known), start)
        found = fit.coefficients
        return cls(
            Shapes(np.column_stack([found[:fields], lengths]), np.empty((0, 2))),
            axis,
            float(found[-1] + least),
            float(found[fields + 1 : -1].sum() + found[fields] * np.percentile(fit.amplitudes, 10)),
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
