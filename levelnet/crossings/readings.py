"""What one side's lines measured at the places where they meet others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.crossings.polyline import Polyline
from levelnet.crossings.sampling import Interpolation, Places, Profile, side_at
from levelnet.crossings.table import Side
from levelnet.tracks.table import SHORT_LINE, Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Readings:
    """One side of each meeting. It needs only the survey on that side, so surveys can be read apart."""

    side: Side
    #: False where the track turns straight back at a sample, and so has no heading.
    headed: Bools
    #: Whether the line is flagged as short.
    short: Bools
    on_station: Bools
    #: For each channel, rows of value, gradient and gap.
    channels: Mapping[str, Floats]

    @classmethod
    def at(
        cls,
        tracks: Tracks,
        profiles: Mapping[str, Profile],
        places: Places,
        position: tuple[Floats, Floats],
        interpolation: Interpolation,
    ) -> Self:
        side = side_at(tracks, places, *position)
        short = np.zeros(len(tracks.line.names), bool)
        if SHORT_LINE in tracks:
            short[tracks.line.codes[tracks.numbers(SHORT_LINE) == 1]] = True
        channels = {name: profile.at(places, interpolation) for name, profile in profiles.items()}
        on_station = tracks.course.on_station[places.sample]
        return cls(side, places.behind != places.ahead, short[side.line], on_station, channels)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(
            Side.concatenate([part.side for part in parts]),
            np.concatenate([part.headed for part in parts]),
            np.concatenate([part.short for part in parts]),
            np.concatenate([part.on_station for part in parts]),
            {name: np.hstack([part.channels[name] for part in parts]) for name in parts[0].channels},
        )

    def take(self, rows: Ints) -> Self:
        channels = {name: values[:, rows] for name, values in self.channels.items()}
        return type(self)(
            self.side.take(rows), self.headed[rows], self.short[rows], self.on_station[rows], channels
        )


def places_on(polyline: Polyline, vertex: Ints, share: Floats) -> Places:
    """Return the places on the course that lie a share of the way past vertices."""
    ahead = np.where(polyline.joined[vertex], vertex + 1, vertex)
    behind = np.where((share == 0) & (vertex > 0) & polyline.joined[vertex - 1], vertex - 1, vertex)
    start, end = polyline.share[vertex], polyline.share[ahead]
    moved = start + share * (np.where(end > 0, end, 1) - start)
    sample = np.where(moved > 0, polyline.last[vertex], polyline.first[vertex])
    returned = (polyline.x[ahead] == polyline.x[behind]) & (polyline.y[ahead] == polyline.y[behind])
    after = np.where(returned, polyline.last[behind], polyline.first[ahead] + (end > 0))
    return Places(sample, moved, polyline.last[behind], after)
