"""Statistics of misties, as the Fugro and AGSO reports define them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Floats, Ints

#: The standard deviation of a normal distribution, over its median magnitude.
STD_PER_MEDIAN = 1.4826


@dataclass(frozen=True)
class Statistics:
    """A set of misties. With none, every figure but ``count`` is NaN.

    Attributes
    ----------
    rms
        About zero, with divisor n.
    std
        Fugro's standard deviation: about the mean, with divisor n - 1, and 0 for one mistie.
    madev, stdev
        AGSO's mean absolute deviation and standard deviation: about the mean, with divisor n.
    """

    count: int
    mean: float
    abs_mean: float
    abs_median: float
    abs_max: float
    rms: float
    std: float
    range: float
    madev: float
    stdev: float

    @classmethod
    def of(cls, misties: Floats) -> Self:
        """Return the figures of the finite ones among some misties."""
        found = misties[np.isfinite(misties)]
        if not len(found):
            return cls(0, *[np.nan] * 9)
        size, mean = np.abs(found), found.mean()
        figures = (
            mean,
            size.mean(),
            np.median(size),
            size.max(),
            np.sqrt(np.mean(found**2)),
            found.std(ddof=1) if len(found) > 1 else 0,
            np.ptp(found),
            np.abs(found - mean).mean(),
            found.std(),
        )
        return cls(len(found), *map(float, figures))


@dataclass(frozen=True, eq=False)
class GroupStatistics:
    """The same figures for each line or survey, with each mistie signed as seen from it."""

    count: Ints
    mean: Floats
    abs_mean: Floats
    abs_max: Floats
    rms: Floats
    std: Floats
    range: Floats

    @classmethod
    def of(cls, a: Ints, b: Ints, misties: Floats, groups: int) -> Self:
        """Return the figures, given the group on each side of each crossing. NaN misties are skipped."""
        known = np.isfinite(misties)
        group, seen = np.concatenate([a[known], b[known]]), np.concatenate([misties[known], -misties[known]])
        count = np.bincount(group, minlength=groups)
        divisor = np.where(count > 0, count, np.nan)
        mean, abs_mean, square = (
            np.bincount(group, v, groups) / divisor for v in (seen, np.abs(seen), seen**2)
        )
        scatter = np.bincount(group, (seen - mean[group]) ** 2, groups) / np.maximum(divisor - 1, 1)
        low, high = np.where(count > 0, np.inf, np.nan), np.where(count > 0, -np.inf, np.nan)
        np.minimum.at(low, group, seen)
        np.maximum.at(high, group, seen)
        return cls(
            count, mean, abs_mean, np.maximum(high, -low), np.sqrt(square), np.sqrt(scatter), high - low
        )


def group_middles(group: Ints, values: Floats, groups: int) -> tuple[Floats, Floats]:
    """Return the lower and the upper median of each group's values; NaN for a group with none."""
    by_value = np.argsort(values)
    ordered = np.append(values[by_value[np.argsort(group[by_value], kind="stable")]], np.nan)
    count = np.bincount(group, minlength=groups)
    first = np.where(count > 0, np.cumsum(count) - count, len(values))
    return ordered[first + (count - 1).clip(0) // 2], ordered[first + count // 2]


def group_medians(group: Ints, values: Floats, groups: int) -> Floats:
    """Return the median of each group's values; NaN for a group with none."""
    return np.asarray(np.mean(group_middles(group, values, groups), axis=0))


def group_means(group: Ints, values: Floats, groups: int) -> Floats:
    """Return the mean of each group's finite values; NaN for a group with none."""
    known = np.isfinite(values)
    count = np.bincount(group[known], minlength=groups)
    return np.asarray(np.bincount(group[known], values[known], groups) / np.where(count > 0, count, np.nan))


def less_line_constants(differences: Floats, a: Ints, b: Ints) -> Floats:
    """Return values at crossings, less nearly all that a constant on each of lines a and b can explain."""
    count = int(max(a.max(initial=0), b.max(initial=0))) + 1
    crossings = (np.bincount(a, minlength=count) + np.bincount(b, minlength=count)).clip(1)
    for _ in range(20):
        mean = (np.bincount(a, differences, count) - np.bincount(b, differences, count)) / crossings
        differences = differences - (mean[a] - mean[b]) / 2
    return differences


def scatter(values: Floats) -> Floats:
    """Return the mean distance from the median along the last axis. The largest quarter count as no more."""
    if not values.shape[-1]:
        return np.zeros(values.shape[:-1])
    sizes = np.abs(values - np.median(values, axis=-1, keepdims=True))
    return np.asarray(np.mean(np.minimum(sizes, np.percentile(sizes, 75, axis=-1, keepdims=True)), axis=-1))


def robust_std(values: Floats) -> float:
    """Return a standard deviation about zero that blunders do not move."""
    if not len(values):
        return 0.0
    size = np.abs(values)
    return float(STD_PER_MEDIAN * np.median(size) or size.mean())
