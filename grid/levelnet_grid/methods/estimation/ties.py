"""Bend each tie line to meet the lines that it crosses, so that it leaves no row of stitches.

Misties outlast levelling wherever errors in height or position meet a steep field. One mistie cannot say
which line is wrong. But a line that crosses others in quick succession adds only what lies between them. So
it gives up its misties, by a smooth curve along it, and keeps that detail. Lines of a square mesh meet
half way, and a lone crossing is left as it is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.methods.estimation.sites import Sites
from levelnet_grid.methods.estimation.study import Study

#: A line bends where so many crossings in a row lie within this many usual gaps.
_IN_A_ROW, _LONGEST_GAPS = 5, 8.0
#: The sine of the least angle at which two lines fix their crossing well.
_LEAST_SINE = 0.4
#: A line that the user weighted this many times more than the other never gives way.
_FAVOURED = 1.5
#: Five misties of pure noise have over this many times its variance about once in fifteen times.
_BY_CHANCE = 2.0


@dataclass(frozen=True, eq=False)
class Bends:
    """What to add at each crossing of the lines that bend, in order of line and distance along it."""

    line: Ints
    along: Floats
    shift: Floats
    #: A bend fades out over this distance, where no crossing follows.
    fade: float
    first_lines: Ints

    @classmethod
    def of(cls, study: Study, damped: float) -> Self:
        """Return the bends of all lines, for a surface that damps wavelengths under so many cells."""
        sites, reach = study.sites, _LONGEST_GAPS * max(study.trials.gap, study.step)
        site, along, value = _crossings(study)
        line, weight = sites.line[site], sites.weight[site]
        order = np.lexsort((along.ravel(), line.ravel()))
        bends = np.zeros(line.size, bool)
        bends[order] = _in_quick_succession(line.ravel()[order], along.ravel()[order], reach)
        bends = bends.reshape(line.shape) & (weight <= _FAVOURED * weight[::-1])
        shift = (value[::-1] - value) / bends.sum(axis=0).clip(1)
        kept = order[bends.ravel()[order]]
        # Stitches repeat from line to line, so a level error counts as far as the surface damps such a wave.
        level = sites.level[site] / (1 + (2 * study.trials.gap / damped) ** 3) ** 2
        noise = (study.covariance.nugget(sites.take(site)) + level).sum(axis=0)
        squared, noise = (np.tile(item, 2)[kept] for item in ((value[0] - value[1]) ** 2, noise))
        shift = shift.ravel()[kept] * _beyond_noise(line.ravel()[kept], squared, noise)
        return cls(line.ravel()[kept], along.ravel()[kept], shift, reach / 2, study.first_lines)

    def at(self, sites: Sites, batch: int) -> Floats:
        """Return what to add to each site of a batch."""
        from scipy.interpolate import PchipInterpolator

        added, line = np.zeros(len(sites)), sites.line + self.first_lines[batch]
        own = np.flatnonzero(np.isin(line, self.line))
        if not len(own):
            return added
        # The lines are laid end to end, so that one curve serves them all.
        room = max(sites.along.max(), self.along.max()) + 4 * self.fade
        lines, number = np.unique(self.line, return_inverse=True)
        place, first = np.unique(number * room + self.along, return_index=True)
        ends = np.diff(place, prepend=-np.inf, append=np.inf) > 2.5 * self.fade
        knots = np.concatenate(
            [place, place[ends[:-1]] - self.fade, place[ends[1:]] + self.fade, [-room, len(lines) * room]]
        )
        shifts, order = np.append(self.shift[first], np.zeros(len(knots) - len(place))), np.argsort(knots)
        curve = PchipInterpolator(knots[order], shifts[order])
        added[own] = curve(np.searchsorted(lines, line[own]) * room + sites.along[own])
        return added


def _beyond_noise(line: Ints, squared: Floats, noise: Floats) -> Floats:
    """Return the share of each squared mistie, with those beside it, that noise cannot explain.

    Noise, and the level errors that the lines are known to keep, are the smoothing's work. Bending to
    them would only copy them from one line to the other.
    """
    beside = np.arange(len(line))[:, None] + np.arange(_IN_A_ROW) - _IN_A_ROW // 2
    near = beside.clip(0, len(line) - 1)
    own = (near == beside) & (line[near] == line[:, None])
    squared, noise = ((item[near] * own).sum(axis=1) for item in (squared, noise))
    # Steps keep rounding in the study, which depends on the batches, out of the surface.
    return np.asarray(np.rint(64 * (squared - _BY_CHANCE * noise).clip(0) / squared.clip(1e-300)) / 64)


def _in_quick_succession(line: Ints, along: Floats, reach: float) -> Bools:
    """Tell which crossings, in order of line and distance, are among enough others within a reach."""
    last = _IN_A_ROW - 1
    starts = (line[last:] == line[:-last]) & (along[last:] - along[:-last] <= reach)
    return np.convolve(starts, np.ones(_IN_A_ROW)) > 0 if len(starts) else np.zeros(len(line), bool)


def _crossings(study: Study) -> tuple[Ints, Floats, Floats]:
    """Return the nearest site, the distance along the line and the value, in a row for each of two lines."""
    sites = study.sites
    order = np.argsort(sites.line * (sites.along.max() + 1) + sites.along, kind="stable")
    order = order[~np.isin(sites.line[order], study.first_lines)]
    # Each site with one before it and one after it on its line.
    threes = np.stack([order[:-2], order[1:-1], order[2:]])
    threes = threes[:, sites.line[threes[0]] == sites.line[threes[2]]]
    side = max(study.step, study.pyramid.side)
    across, up = (place[threes[1]] for place in sites.squares(side))
    square = up * (across.max(initial=0) + 1) + across
    by_square = np.lexsort((threes[1], square))
    pairs = np.hstack([np.stack([by_square[:-apart], by_square[apart:]]) for apart in (1, 2)])
    pairs = pairs[:, square[pairs[0]] == square[pairs[1]]]
    threes = threes[:, pairs[:, sites.line[threes[1, pairs[0]]] != sites.line[threes[1, pairs[1]]]]]
    place = sites.column[threes] + 1j * sites.row[threes]
    with np.errstate(divide="ignore", invalid="ignore"):
        heading = (place[2] - place[0]) / np.abs(place[2] - place[0])
        behind, ahead = (((place[end] - place[1]) * heading.conj()).real for end in (0, 2))
        sine = (heading.conj() * heading[::-1]).imag
        # How far each line must go from its middle site to meet the other.
        on = ((place[1, ::-1] - place[1]).conj() * heading[::-1]).imag / sine
        meet = (np.abs(sine) > _LEAST_SINE) & (behind < on) & (on < ahead) & (behind * ahead < 0)
        meet = (meet & (ahead - behind < 5 * side)).all(axis=0)
    threes, behind, ahead, on = (item[..., meet] for item in (threes, behind, ahead, on))
    before, middle, after = sites.value[threes]
    slopes = (before - middle) / behind, (after - middle) / ahead
    value = middle + on * (slopes[0] * (ahead - on) + slopes[1] * (on - behind)) / (ahead - behind)
    site = threes[1]
    # A merged site's distance along its line is that of its first node.
    along = sites.along[site] + (sites.nodes[site] - 1) / 2 + on
    # A line is known here by its first site, since its number depends on the batches.
    names, first = np.unique(sites.line, return_index=True)
    once = _found_first(first[np.searchsorted(names, sites.line[site])], along, side)
    return site[:, once], along[:, once], value[:, once]


def _found_first(line: Ints, along: Floats, side: float) -> Ints:
    """Return one of each set of finds that are of the same crossing, from neighbouring squares."""
    low, high = np.sort(line, axis=0)
    on_low = np.where(line[0] == low, *along)
    order = np.lexsort((on_low, high, low))
    again = (np.diff(low[order]) == 0) & (np.diff(high[order]) == 0) & (np.diff(on_low[order]) < 2 * side)
    return np.asarray(np.delete(order, np.flatnonzero(again) + 1))
