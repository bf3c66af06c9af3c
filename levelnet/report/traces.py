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

    @classmethod
    def of(cls, tracks: Tracks, channel: str | None, most: int) -> Self:
        """Take about ``most`` of the samples that have a value. Each stretch keeps its highest and lowest."""
        course, values = tracks.course, None if channel is None else tracks.numbers(channel)
        valued = np.ones(len(course.rows), bool) if values is None else np.isfinite(values)[course.rows]
        counts = np.array([np.count_nonzero(valued[span]) for span in course.spans()])
        parts = []
        for span, stretch in zip(course.spans(), _stretches(counts, course.step, most), strict=True):
            rows, distance = course.rows[span], course.distance[span]
            if not valued[span].all():
                rows, distance = rows[valued[span]], distance[valued[span]]
            line, steps = tracks.line.codes[rows], np.diff(distance)
            begins = np.ones(len(rows), bool)
            limit = usual_gap_limit(steps[:: len(steps) // 5000 + 1]) or np.inf
            begins[1:] = (line[1:] != line[:-1]) | (steps > limit)
            kept = _kept(None if values is None else values[rows], begins, stretch)
            piece = np.cumsum(begins)[kept]
            parts.append((rows[kept], distance[kept], np.diff(piece, prepend=0) == 0))
        rows, distance, joined = (np.concatenate(column) for column in zip(*parts, strict=True))
        return cls(rows, distance, joined)

    def on(self, frame: Frame, tracks: Tracks) -> tuple[Floats, Floats, Bools]:
        """Return the positions in a frame, and ``joined`` but for steps over the frame's seam."""
        x, y = frame.place(tracks.x[self.rows], tracks.y[self.rows], tracks.crs)
        return x, y, self.joined & frame.unbroken(x)


def _stretches(counts: Ints, steps: Floats, most: int) -> list[int]:
    """Return the samples in a stretch of each survey. All are of one length, which spares sparse surveys."""
    if counts.sum() <= most:
        return [1] * len(counts)
    steps = steps.clip(1e-3)
    for metres in steps.min() * 1.1 ** np.arange(400):
        stretches = np.where(metres > 2 * steps, np.ceil(metres / steps), 1)
        if (counts * np.minimum(2 / stretches, 1)).sum() <= most:
            break
    return [int(stretch) for stretch in stretches]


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
