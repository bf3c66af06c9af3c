"""Find where the rows of another copy of some surveys lie among the saved ones.

A row that is in both is itself. The others lie between *anchors*: places known both on the copy's own axis,
which is its time or its distance along the track, and in the saved course.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.editing.runs import gaps_among
from levelnet.tracks.course import CONTINUOUS, joined_to_next, seconds, usual_gap_limit
from levelnet.tracks.labels import Labels
from levelnet.tracks.lines import PASS_MARK
from levelnet.tracks.sameness import same_rows
from levelnet.tracks.table import Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Array, Bools, Floats, Ints
from levelnet_grid.base.errors import gathering_remarks, warn

#: Matched rows lie within this many usual steps of each other, in place and in time, as for a gap in a line.
_SAME_PLACE = 10
#: Between two anchors, either track may be this many times as long as the other: a chord cuts off a turn.
_DETOUR = 3
#: A sample is on a track within this many times the usual offset, and always within this share of a step.
_OFFSETS, _ON_TRACK = 5, 0.02
#: So many of the nearest samples are tried, which is enough for several passes over one spot.
_CANDIDATES = 6


@dataclass(frozen=True, eq=False)
class Match:
    """For each row of the copy, the saved rows on either side and its fraction of the way between them."""

    #: -1 for a row that has no match.
    before: Ints
    after: Ints
    fraction: Floats
    #: Whether it is that very row, with the same time, position and value.
    same: Bools
    by_time: Bools

    @classmethod
    def of(cls, saved: Tracks, copy: Tracks, channel: str, surveys: Mapping[int, int]) -> Self:
        """Match tracks in one coordinate system. ``surveys`` gives the saved code for some of the copy's."""
        row, by_time = np.full(len(copy), -1), np.zeros(len(copy), bool)
        place, course = np.full(len(copy), np.nan), _SavedCourse.of(saved, channel)
        of_copy, of_saved = _members(copy.survey), _members(saved.survey)
        values = saved.numbers(channel), copy.numbers(channel)
        with gathering_remarks():
            for code, saved_code in surveys.items():
                rows, known = of_copy[code], of_saved[saved_code]
                timed = all(_has_times(*pair) for pair in ((saved, known), (copy, rows)))
                among, wanted = _keys(saved, values[0], known, timed), _keys(copy, values[1], rows, timed)
                row[rows] = np.append(known, -1)[same_rows(among, wanted)]
                if (row[rows] < 0).any():
                    for samples, own in _groups(saved, saved_code, copy, code, rows):
                        place[own], by_time[own] = course.places(samples, copy, own, timed)
        same, placed = row >= 0, np.isfinite(place) & (row < 0)
        before, after, fraction = row, row.copy(), np.zeros(len(copy))
        at = place[placed]
        before[placed], after[placed] = (
            saved.course.rows[whole(at).astype(int)] for whole in (np.floor, np.ceil)
        )
        fraction[placed] = at % 1
        return cls(before, after, fraction, same, by_time & placed)

    @property
    def found(self) -> Bools:
        return self.before >= 0

    @property
    def nearest(self) -> Ints:
        return np.where(self.fraction > 0.5, self.after, self.before)

    def read(self, saved: Floats) -> Floats:
        """Return a saved column at the rows of the copy, with NaN where there is no match."""
        one, other = saved[self.before], saved[self.after]
        with np.errstate(invalid="ignore"):
            between = np.where(self.fraction > 0, one + self.fraction * (other - one), one)
        return np.where(self.found, between, np.nan)


def _members(labels: Labels) -> list[Ints]:
    order = np.argsort(labels.codes, kind="stable")
    return np.split(order, np.searchsorted(labels.codes[order], np.arange(1, len(labels.names))))


def _keys(tracks: Tracks, values: Floats, rows: Ints, timed: bool) -> list[Array]:
    times = [tracks.time] if timed and tracks.time is not None else []
    return [column[rows] for column in (tracks.x, tracks.y, values, *times)]


def _has_times(tracks: Tracks, rows: Ints) -> bool:
    return tracks.time is not None and not np.isnat(tracks.time[rows]).all()


def _groups(
    saved: Tracks, saved_code: int, copy: Tracks, code: int, rows: Ints
) -> Iterator[tuple[Ints, Ints]]:
    """Yield saved samples with the copy's rows that may lie among them: line by line, if files name them."""
    samples = np.arange(*saved.course.starts[saved_code : saved_code + 2])
    by_name = []
    for tracks, survey, own in ((saved, saved_code, saved.course.rows[samples]), (copy, code, rows)):
        names = tuple(name.partition(PASS_MARK)[0] for name in tracks.line.names)
        lines = Labels(tracks.line.codes[own], names).merged().renumbered()
        numbered = CONTINUOUS in tracks.metadata.get(tracks.survey.names[survey], {}) or "" in lines.names
        by_name.append({} if numbered else dict(zip(lines.names, _members(lines), strict=False)))
    shared = [name for name in by_name[1] if name in by_name[0]]
    for name in shared:
        yield samples[by_name[0][name]], rows[by_name[1][name]]
    if len(samples) and not shared:
        yield samples, rows


@dataclass(frozen=True, eq=False)
class _SavedCourse:
    """A *place* is an index into the saved course, with a fraction for the way to the next sample."""

    tracks: Tracks
    channel: str
    #: Whether a correction may be read between each sample and the next, and the count of breaks before it.
    linked: Bools
    piece: Ints

    @classmethod
    def of(cls, tracks: Tracks, channel: str) -> Self:
        course, linked = tracks.course, joined_to_next(tracks)
        line = course.ordered(tracks.line.codes)
        for span in course.spans():
            steps = np.diff(course.distance[span])
            gaps = gaps_among(steps) & (steps > usual_gap_limit(steps)) & (np.diff(line[span]) != 0)
            linked[span] &= np.append(~gaps, False)[: span.stop - span.start]
        return cls(tracks, channel, linked, np.cumsum(np.append(0, ~linked[:-1])))

    def places(self, samples: Ints, copy: Tracks, rows: Ints, timed: bool) -> tuple[Floats, Bools]:
        """Return the place of some rows among some samples, and a mask of those placed by their time."""
        by_time = self._by_time(samples, copy, rows) if timed else None
        if by_time is None:
            if timed:
                name = copy.survey.names[copy.survey.codes[rows[0]]]
                said = "are not those of the same places in the result, so it was matched by place alone"
                warn(f"The times of {name} {said}. Check its time zone.", like="times differ", subject=name)
            return self._by_place(samples, copy, rows), np.zeros(len(rows), bool)
        assert copy.time is not None
        times = seconds(copy.time[rows])
        # A stamp that several rows share does not tell them apart.
        saved, (stamps, counts) = self._times(samples), np.unique(times, return_counts=True)
        beside_shared = np.interp(by_time, samples, np.isin(saved, stamps[counts > 1])) > 0
        doubtful = np.isin(times, stamps[counts > 1]) | beside_shared | np.isnan(by_time)
        if not doubtful.any():
            return by_time, ~doubtful
        by_place = self._by_place(samples, copy, rows)
        waits = np.diff(saved)
        usual = np.median(waits[waits > 0]) if (waits > 0).any() else 0.0
        elsewhen = np.abs(np.interp(by_place, samples, saved) - times) > _SAME_PLACE * usual
        doubtful &= np.isfinite(by_place) & ~elsewhen
        return np.where(doubtful, by_place, by_time), ~doubtful

    def _times(self, samples: Ints) -> Floats:
        assert self.tracks.time is not None
        return seconds(self.tracks.time[self.tracks.course.rows[samples]])

    def _space(self, samples: Ints) -> Floats:
        rows = self.tracks.course.rows[samples]
        return geodesy.to_space(self.tracks.x[rows], self.tracks.y[rows], self.tracks.crs)

    def _step(self, samples: Ints) -> float:
        return float(self.tracks.course.step[self.tracks.survey.codes[self.tracks.course.rows[samples[0]]]])

    def _by_time(self, samples: Ints, copy: Tracks, rows: Ints) -> Floats | None:
        """Return None if the times put most rows where they were not."""
        assert copy.time is not None
        times = self._times(samples)
        known = np.isfinite(times)
        place = self._between(times[known], samples[known].astype(float), seconds(copy.time[rows]), None)
        found = np.flatnonzero(np.isfinite(place))
        one, other = (self._space(whole(place[found]).astype(int)) for whole in (np.floor, np.ceil))
        own = geodesy.to_space(copy.x[rows[found]], copy.y[rows[found]], copy.crs)
        reach = _SAME_PLACE * self._step(samples) + np.linalg.norm(other - one, axis=0)
        astray = np.linalg.norm(own - one, axis=0) > reach
        place[found[astray]] = np.nan
        return place if 2 * astray.sum() < len(found) else None

    def _by_place(self, samples: Ints, copy: Tracks, rows: Ints) -> Floats:
        """Anchor the samples of the sparser copy on the track of the denser, since they lie on it."""
        place, placed = np.full(len(rows), np.nan), np.isfinite(copy.x[rows] + copy.y[rows])
        if not len(rows := rows[placed]):
            return place
        space = geodesy.to_space(copy.x[rows], copy.y[rows], copy.crs)
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(space), axis=0)))
        own = np.vstack([space, copy.numbers(self.channel)[rows]])
        saved = np.vstack(
            [self._space(samples), self.tracks.numbers(self.channel)[self.tracks.course.rows[samples]]]
        )
        step, own_step = self._step(samples), float(copy.course.step[copy.survey.codes[rows[0]]])
        if own_step > 1.5 * step:
            at = _on_track(own, saved, self.linked[samples], own_step)
            axis, index = along, np.interp(at, np.arange(len(samples)), samples)
        else:
            at = _on_track(saved, own, np.arange(len(rows)) < len(rows) - 1, step)
            axis, index = np.interp(at, np.arange(len(rows)), along), samples.astype(float)
        anchored = np.isfinite(at)
        place[placed] = self._between(axis[anchored], index[anchored], along, max(step, own_step))
        return place

    def _between(self, axis: Floats, index: Floats, wanted: Floats, step: float | None) -> Floats:
        """Return places from anchors. Beside a break, the last anchor's holds for one interval more.

        With a ``step`` the axis is a length, and anchors that agree with neither neighbour are passed over.
        """
        if step is not None and len(axis) > 1:
            sound = self._sound(axis, index, step)
            alone = np.bincount(self.piece)[self.piece[index.astype(int)]] == 1
            kept = np.append(sound, False) | np.append(False, sound) | alone
            axis, index = axis[kept], index[kept]
        if not len(axis):
            return np.full(len(wanted), np.nan)
        order = np.lexsort((index, axis))
        axis, index = axis[order], index[order]
        sound = self._sound(axis, index, step)
        lengths = np.diff(axis) * sound
        usual = np.median(lengths[lengths > 0]) if lengths.any() else 0.0
        reach = np.maximum(np.maximum(np.append(lengths, 0), np.append(0, lengths)), usual)
        after = np.searchsorted(axis, wanted)
        before, within = (after - 1).clip(0), np.r_[False, sound, False][after]
        after = after.clip(max=len(axis) - 1)
        nearer = np.where(wanted - axis[before] < axis[after] - wanted, before, after)
        held = np.where(np.abs(wanted - axis[nearer]) <= reach[nearer], index[nearer], np.nan)
        return np.where(within, np.interp(wanted, axis, index), held)

    def _sound(self, axis: Floats, index: Floats, step: float | None) -> Bools:
        """Mark the intervals whose two anchors follow each other on one unbroken piece of the saved track."""
        rank = np.argsort(np.argsort(index, kind="stable"))
        sound = (np.abs(np.diff(rank)) == 1) & (np.diff(self.piece[index.astype(int)]) == 0)
        if step is not None:
            first, distance = index.astype(int), self.tracks.course.distance
            along = distance[first] + index % 1 * (distance[np.ceil(index).astype(int)] - distance[first])
            one, other = np.abs(np.diff(along)), np.abs(np.diff(axis))
            sound &= np.maximum(one, other) <= _DETOUR * np.minimum(one, other) + step / 2
        return np.asarray(sound)


def _on_track(points: Floats, track: Floats, linked: Bools, step: float) -> Floats:
    """Return where points lie on a track, as an index with a fraction, or NaN if they are off it.

    Both have rows for three coordinates and the value, which tells apart passes over the very same spot.
    """
    from scipy.spatial import KDTree

    count = track.shape[1]
    nearest = KDTree(track[:3].T).query(points[:3].T, list(range(1, min(_CANDIDATES, count) + 1)))[1].T
    changes = np.abs(np.diff(points[3]))
    usual_change = np.mean(changes[np.isfinite(changes)]) if np.isfinite(changes).any() else 1.0
    best, at, off = np.full((3, points.shape[1]), np.inf)
    for first in (*nearest, *(nearest - 1).clip(0)):
        offset = points - track[:, first]
        chord = track[:, np.minimum(first + linked[first], count - 1)] - track[:, first]
        along = ((offset[:3] * chord[:3]).sum(axis=0) / (chord[:3] ** 2).sum(axis=0).clip(1e-24)).clip(0, 1)
        left = offset - along * chord
        distance, unlike = np.linalg.norm(left[:3], axis=0), np.abs(left[3])
        cost = distance + _ON_TRACK * step * np.nan_to_num(unlike / (unlike + usual_change + 1e-300), nan=0.5)
        better = cost < best
        best[better], at[better], off[better] = cost[better], (first + along)[better], distance[better]
    close = off <= step / 2
    usual = np.median(off[close]) if close.any() else 0.0
    return np.where(close & (off <= max(_OFFSETS * usual, _ON_TRACK * step)), at, np.nan)
