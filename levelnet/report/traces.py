"""Line data made ready for drawing: in order, broken at gaps, and thinned without losing their extremes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.report.frame import Frame
from levelnet.tracks.course import usual_gap_limit
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Trace:
    """Samples in the order in which they were recorded."""

    #: Index into the tracks.
    rows: Ints
    #: Metres along the survey's track.
    distance: Floats
    #: Whether a pen would run on to this sample from the one before.
    joined: Bools
    #: How many samples there were before thinning.
    total: int

    @classmethod
    def of(cls, tracks: Tracks, channel: str | None, most: int) -> Self:
        """Take about ``most`` of the samples that have a value. Each stretch keeps its highest and lowest."""
        course, values = tracks.course, None if channel is None else tracks.numbers(channel)
        total = len(course.rows) if values is None else int(np.isfinite(values).sum())
        stretch = 1 if total <= most else -(-2 * total // most)
        parts, total = [], 0
        for span in course.spans():
            rows, distance = course.rows[span], course.distance[span]
            own = None if values is None else values[rows]
            if own is not None and not (known := np.isfinite(own)).all():
                rows, distance, own = rows[known], distance[known], own[known]
            total += len(rows)
            line, steps = tracks.line.codes[rows], np.diff(distance)
            begins = np.ones(len(rows), bool)
            limit = usual_gap_limit(steps[:: len(steps) // 5000 + 1]) or np.inf
            begins[1:] = (line[1:] != line[:-1]) | (steps > limit)
            kept = _kept(own, begins, stretch)
            piece = np.cumsum(begins)[kept]
            parts.append((rows[kept], distance[kept], np.diff(piece, prepend=0) == 0))
        rows, distance, joined = (np.concatenate(column) for column in zip(*parts, strict=True))
        return cls(rows, distance, joined, total)

    def on(self, frame: Frame, tracks: Tracks) -> tuple[Floats, Floats, Bools]:
        """Return the positions in a frame, and ``joined`` but for steps over the frame's seam."""
        x, y = frame.place(tracks.x[self.rows], tracks.y[self.rows], tracks.crs)
        return x, y, self.joined & frame.unbroken(x)


def _kept(values: Floats | None, begins: Bools, stretch: int) -> Ints:
    if stretch == 1:
        return np.arange(len(begins))
    whole = len(begins) // stretch * stretch
    kept, first = np.zeros(len(begins), bool), np.arange(0, whole, stretch)
    if values is None:
        kept[:: stretch // 2] = True
    else:
        blocks = values[:whole].reshape(-1, stretch)
        kept[first + blocks.argmin(axis=1)] = kept[first + blocks.argmax(axis=1)] = True
    # The ends of each piece stay too, unless the pieces are so short that this would undo the thinning.
    if begins.sum() <= max(len(first), 10):
        kept |= begins | np.roll(begins, -1)
    return np.flatnonzero(kept)
