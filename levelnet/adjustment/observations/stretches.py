"""Short stretches of line, each averaged into one site. Neighbouring lines are compared through these."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from levelnet.adjustment.observations.ties import Quantity, Sites
from levelnet.tracks import keys
from levelnet.tracks.course import joined_to_next
from levelnet.tracks.labels import run_starts
from levelnet.tracks.lines import Lines
from levelnet.tracks.table import Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Array, Floats, Ints
from levelnet_grid.base.parallel import in_parallel

#: The name of the quantity that holds the sensor's height, in metres.
HEIGHT = "height"
#: With fewer sites than this, the field cannot be told from the errors.
FEWEST_SITES = 24
#: The field is compared at one site for this many samples, or at this many sites if that is more.
_SAMPLES_PER_SITE, _LEAST_SITES = 12, 60_000
#: Stretches are this many times as numerous, so that sites can crowd where lines are close.
_SPARE = 3
#: Even two or three short lines are cut into this many stretches, if they have the samples.
_FEWEST = 300
#: A turn is placed only to a sample or two, so this many on each side of it are not used.
_AT_TURN = 2
#: A mean over the whole stretch would make the field look smoother along the lines than across them. The
#: weights fall to 1/e at this fraction of its length from the middle.
_WINDOW = 0.3
#: A jump of more than this many standard deviations of the noise is a spike or a step.
_SPIKE = 5.0
_WITHHELD_EVERY, _MOST_WITHHELD = 8, 2000
_PROBES, _MOST_COMPARED = 400, 50_000


@dataclass(frozen=True, eq=False)
class Stretches:
    """Stretches in the order of sailing."""

    sites: Sites
    #: Positions in metres, one row each. With a height channel they include the height.
    space: Floats
    #: The variance of the mean, from white noise and any spike.
    noise: Floats
    #: The variance of white noise in one sample of the stretch's survey.
    white: Floats
    #: Its number along its line, counted the same way whichever way the line was sailed.
    number: Ints
    #: Random bits that belong to its place.
    key: Array

    def __len__(self) -> int:
        return len(self.noise)

    def take(self, rows: Array) -> Self:
        return type(self)(
            self.sites.take(rows), *(getattr(self, item.name)[rows] for item in fields(self)[1:])
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        columns = ([getattr(part, item.name) for part in parts] for item in fields(cls)[1:])
        return cls(Sites.concatenate([part.sites for part in parts]), *map(np.concatenate, columns))

    @classmethod
    def of(cls, tracks: Tracks, values: Floats, length: float, quantities: Sequence[Quantity]) -> "Stretches":
        """Return stretches about ``length`` metres long, of the values that were recorded under way."""
        course = tracks.course
        line = course.ordered(tracks.line.codes)
        usable = np.isfinite(course.ordered(values)) & ~course.on_station
        turns = np.flatnonzero((line[1:] != line[:-1]) & joined_to_next(tracks)[:-1])
        usable[(turns[:, None] + np.arange(1 - _AT_TURN, 1 + _AT_TURN)).clip(0, len(line) - 1)] = False
        lines = tracks.lines

        def of_survey(span: slice) -> "Stretches":
            samples = span.start + np.flatnonzero(usable[span])
            return cls._averaged(
                tracks, lines, Sites.on_course(tracks, values, samples, quantities), samples, length
            )

        return Stretches.concatenate(in_parallel(of_survey, course.spans()))

    @classmethod
    def _averaged(cls, tracks: Tracks, lines: Lines, every: Sites, samples: Ints, length: float) -> Self:
        if not len(samples):
            return cls(every, np.empty((0, 3)), np.empty(0), np.empty(0), samples, np.empty(0, np.uint64))
        line, rows = every.line, tracks.course.rows[samples]
        extent = (lines.end[line] - lines.start[line]).clip(1e-9)
        fraction = ((every.distance - lines.start[line]) / extent).clip(0, 1 - 1e-9)
        on_line = np.rint(extent / length).clip(1)
        number, within = np.divmod(fraction * on_line, 1)
        starts = run_starts(line, number)
        counts, weight = np.diff(starts, append=len(line)), np.exp(-(((within - 0.5) / _WINDOW) ** 2))
        total = np.add.reduceat(weight, starts)

        def mean(column: Floats) -> Floats:
            return np.asarray(np.add.reduceat(column * weight, starts) / total)

        sites = every.take(starts + counts // 2)
        seconds = np.subtract(every.time, np.repeat(sites.time, counts)) / np.timedelta64(1, "s")
        time = sites.time + (1e9 * np.nan_to_num(mean(seconds))).astype("timedelta64[ns]")
        sites = replace(sites, distance=mean(every.distance), time=time, value=mean(every.value))
        space = np.column_stack(
            [mean(axis) for axis in geodesy.to_space(tracks.x[rows], tracks.y[rows], tracks.crs)]
        )
        key, backwards = keys.of_places(space), lines.heading[sites.line] % 360 >= 180
        number = np.where(backwards, on_line[starts] - 1 - number[starts], number[starts]).astype(np.int64)
        if np.isfinite(height := sites[HEIGHT]).any():
            up = space / np.linalg.norm(space, axis=1)[:, None] if space[:, 2].any() else np.array([0, 0, 1])
            space += up * np.where(np.isfinite(height), height, np.nanmedian(height))[:, None]
        squares, white = _fourth_differences(every.value, line)
        spike = (np.maximum.reduceat(squares, starts) - _SPIKE**2 * white).clip(0)
        return cls(
            sites, space, white * mean(weight) / total + spike, np.full(len(starts), white), number, key
        )

    def distances_between_lines(self) -> Floats:
        """Return the metres to the nearest other line, from some stretches drawn at random."""
        compared = np.argsort(self.key)[:_MOST_COMPARED]
        space, line = self.space[compared], self.sites.line[compared]
        space = space - space.mean(axis=0)
        squares, found = np.einsum("ni,ni->n", space, space), []
        for probes in np.array_split(np.arange(min(len(line), _PROBES)), 20):
            apart = squares - 2 * space[probes] @ space.T
            apart[line[probes, None] == line] = np.inf
            found.append(apart.min(axis=1, initial=np.inf) + squares[probes])
        return np.asarray(np.sqrt(np.maximum(np.concatenate(found), 0)))


def _fourth_differences(values: Floats, line: Ints) -> tuple[Floats, float]:
    """Return each sample's squared fourth difference, scaled to the variance of white noise, and that."""
    squares = np.zeros(len(values))
    within = line[4:] == line[:-4]
    if not within.any():
        return squares, 0.0
    # The weights 1, -4, 6, -4, 1 have squares that sum to 70, and 0.455 is the median of chi-squared.
    squares[2:-2] = within * np.diff(values, 4) ** 2 / 70
    return squares, float(np.median(squares[2:-2][within]) / 0.455)


@dataclass(frozen=True, eq=False)
class Coverage:
    """All the stretches of a network, and its scales in metres."""

    stretches: Stretches
    length: float
    #: The usual distance from one line to the next.
    spacing: float
    #: How many of the stretches the field may be compared at.
    most_sites: int

    @cached_property
    def withheld(self) -> Ints:
        """The stretches that no fit may use, so that it can be checked there."""
        count = min(len(self.stretches) // _WITHHELD_EVERY, _MOST_WITHHELD)
        return np.sort(np.argsort(keys.mixed(self.stretches.key))[:count])

    @classmethod
    def of(cls, lines: Lines, cut: Callable[[float], Stretches], crossings: int = 0) -> Self | None:
        """Return the stretches that ``cut`` makes, as long as the closer lines are apart.

        Shorter ones would say little more of the lines' levels, and are predicted less well from a few
        neighbours. There is no coverage if fewer than two lines have values.
        """
        total, points = float(np.nansum(lines.length)), float(np.nansum(lines.points))
        most = points / _SAMPLES_PER_SITE + 1
        # Where crossings come as often along the lines as sites would, those add little, and a few will do.
        most = max(_LEAST_SITES, int(most / (1 + (2 * crossings / most) ** 4)))
        length = max(total / (_SPARE * most), total / points)
        if not length > 0:
            return None
        stretches = cut(length := keys.on_ladder(length))
        if len(np.unique(stretches.sites.line)) < 2:
            return None
        close, usual = np.percentile(stretches.distances_between_lines(), [25, 60], method="lower")
        if (wanted := keys.on_ladder(max(min(close, total / _FEWEST), length))) > length:
            length, stretches = wanted, cut(wanted)
        return cls(stretches, length, max(min(usual, total), length), most)
