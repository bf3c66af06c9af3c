"""A channel's readings in the order of recording, with what a cause needs to know of each."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from levelnet.adjustment.model.rows import within_groups
from levelnet.editing.runs import Runs
from levelnet.tracks.table import Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.crs import WGS84, is_geographic, transform


@dataclass(frozen=True, eq=False)
class Readings:
    """The usable readings that were made under way. A run's axis is seconds, or metres without times."""

    tracks: Tracks
    runs: Runs
    values: Floats

    @classmethod
    def of(cls, tracks: Tracks, channel: str, surveys: Collection[str] | None = None) -> Self:
        """Return those of some surveys, or of all."""
        values, under_way = tracks.usable(channel), np.zeros(len(tracks), bool)
        for name, span in zip(tracks.survey.names, tracks.course.spans(), strict=True):
            if surveys is None or name in surveys:
                under_way[tracks.course.rows[span]] = ~tracks.course.on_station[span]
        runs = Runs.of(tracks, under_way & np.isfinite(values), "either")
        new = np.diff(runs.axis, prepend=np.nan) != 0
        if not new.all():
            # Several readings may share a time stamp. They are spread over its second.
            new[runs.starts[:-1]] = new[runs.starts[1:] - 1] = True
            runs = replace(runs, axis=np.interp(np.arange(len(new)), np.flatnonzero(new), runs.axis[new]))
        return cls(tracks, runs, values[runs.rows])

    @cached_property
    def survey(self) -> Ints:
        return self.tracks.survey.codes[self.runs.rows]

    @cached_property
    def distance(self) -> Floats:
        """Metres along the survey's track."""
        column = np.empty(len(self.tracks))
        column[self.tracks.course.rows] = self.tracks.course.distance
        return column[self.runs.rows]

    def at(self, places: Floats, run: Ints) -> Floats:
        """Return the values at places on the axes of some runs; NaN beyond their ends."""
        runs = self.runs
        inside = (places >= runs.ends[0][run]) & (places <= runs.ends[1][run])
        return np.where(inside, within_groups(runs.run, runs.axis, self.values, run, places), np.nan)

    def around(self, reach: int | Ints) -> tuple[Ints, Ints]:
        """Return the readings so many before and after each, or as far as its run goes."""
        number, run = np.arange(len(self.values)), self.runs.run
        return (
            np.maximum(number - reach, self.runs.starts[run]),
            np.minimum(number + reach, self.runs.starts[run + 1] - 1),
        )

    def travel(self, reach: int | Ints, *, on_earth: bool = False) -> tuple[Floats, Floats, Floats]:
        """Return the metres east and north between those two readings, and the latitude or y between them.

        They are along the map's axes, unless they are asked for ``on_earth``.
        """
        x, y, crs = self.tracks.x[self.runs.rows], self.tracks.y[self.runs.rows], self.tracks.crs
        if on_earth and not is_geographic(crs):
            (x, y), crs = transform(x, y, crs, WGS84), WGS84
        space, (behind, ahead) = geodesy.to_space(x, y, crs), self.around(reach)
        chords = space.take(ahead, axis=1) - space.take(behind, axis=1)
        return *geodesy.east_and_north(chords, x, y, crs), y

    def on_course(self, column: Floats) -> Floats:
        """Return a value for every sample of the course, from one for each reading. The others get zero."""
        return self.tracks.course.ordered(self.runs.as_column(np.nan_to_num(column), 0.0))
