"""Wild fixes: a path that leaps where no vehicle could go, and is whole again without a few of its fixes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.formats.engine.door.path import (
    FEW_FIXES,
    WORST_NAVIGATION,
    Path,
    is_named,
    marked,
    metres_apart,
    seconds_at,
    usual,
)
from levelnet.tracks.course import has_position
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Ints

#: A leap is this many times as long as the steps about it. Less is left to ``flag_speeds``.
_LEAP_IN_STEPS = 30
#: The usual pace at a step is that of so many on either side.
_STEPS_BESIDE = 7
#: A vehicle may go so many times its usual speed, and a land crew may drive at so many metres a second.
_SPURT, _DRIVING_SPEED = 10, 50.0
#: The most leaps within one excursion; and without times, the most fixes.
_MOST_LEAPS, _LONGEST_UNTIMED = 9, 20
#: A fix is far from a survey at this many times its size, and surely wrong at so many metres.
_FAR_IN_SURVEYS, _SURELY_FAR = 5, 100_000.0
#: If more than this share of the fixes seem wild, they are no accident.
_MOST_WILD = 1 / 12

#: The first of some fixes along a path, and the one after their last.
_Span = tuple[int, int]


@dataclass(frozen=True, eq=False)
class _Leaps:
    """The steps of a path that are far longer than those about them."""

    #: The fix that each starts from, and the usual metres of a step there.
    start: Ints
    pace: Floats
    #: Whether there are times to judge it by, and whether they rule it out.
    timed: Bools
    too_quick: Bools

    @classmethod
    def of(cls, path: Path) -> Self:
        start = np.flatnonzero(path.steps > max(_LEAP_IN_STEPS * usual(path.steps), WORST_NAVIGATION))
        last = len(path.steps) - 1
        # At the ends of the path, the steps on one side stand for those on the other.
        about = np.abs(start[:, None] + np.arange(-_STEPS_BESIDE, _STEPS_BESIDE + 1))
        about = (last - np.abs(last - about)).clip(0)
        pace = np.median(path.steps[about], axis=1)
        long = path.steps[start] > _LEAP_IN_STEPS * pace
        start, about, pace = start[long], about[long], pace[long]
        earlier, later = (seconds_at(path.tracks, path.rows[about + ahead]) for ahead in (0, 1))
        waits = np.abs(later - earlier)
        top_speed = np.maximum(_DRIVING_SPEED, _SPURT * pace / np.median(waits, axis=1))
        too_quick = path.steps[start] > top_speed * waits[:, _STEPS_BESIDE]
        return cls(start, pace, np.isfinite(top_speed), too_quick)


def wild_rows(path: Path) -> tuple[Bools, Bools]:
    """Mark the wild fixes, and the lone fixes far from all others that may yet be real."""
    tracks, nothing = path.tracks, np.zeros(len(path.tracks), bool)
    if len(path.rows) <= _STEPS_BESIDE + 2 or not len((leaps := _Leaps.of(path)).start):
        return nothing, nothing

    def rows_of(spans: list[_Span]) -> Bools:
        first, stop = np.append(path.rows, len(tracks))[np.array(spans, np.intp).reshape(-1, 2).T]
        return np.asarray(marked(len(tracks), first, stop) & has_position(tracks))

    strays, doubtful = _strays(path, leaps)
    wild, lone = rows_of(_excursions(path, leaps) + strays), rows_of(doubtful)
    if np.count_nonzero(wild[path.rows]) > max(FEW_FIXES, _MOST_WILD * len(path.rows)):
        return nothing, wild | lone
    return wild, lone & ~wild


def harmless_leaps(tracks: Tracks, wild: Bools) -> Bools:
    """Mark the wild fixes that neither times nor line names bear out, and that lie among the other data."""
    if not wild.any():
        return wild
    harmless = wild & ~is_named(tracks) & np.isnan(seconds_at(tracks, slice(None)))
    for values in (tracks.x, tracks.y):
        harmless &= (values >= np.nanmin(values[~wild])) & (values <= np.nanmax(values[~wild]))
    return np.asarray(harmless)


def _excursions(path: Path, leaps: _Leaps) -> list[_Span]:
    """Return the fixes that leap from a line and back, and leave a hole in it where they belong."""
    found: list[_Span] = []
    line = path.tracks.line.codes
    for ahead in range(1, min(len(leaps.start), _MOST_LEAPS + 1)):
        out, back, pace = leaps.start[:-ahead], leaps.start[ahead:], leaps.pace[:-ahead]
        before, after, count = path.rows[out], path.rows[back + 1], back - out
        hole = metres_apart(path.tracks, before, after)
        on_one_line = (line[before] == line[after]) & (line[before] == line[path.rows[back]])
        comes_back = on_one_line & (hole < 0.2 * np.minimum(path.steps[out], path.steps[back]))
        # A true visit to a base leaves a hole of only one step.
        has_room = hole > 0.7 * (count + 1) * pace
        impossible = np.where(
            leaps.timed[:-ahead] & leaps.timed[ahead:],
            leaps.too_quick[:-ahead] & leaps.too_quick[ahead:] & (has_room | (count <= FEW_FIXES)),
            has_room & (hole < 2 * (after - before) * pace) & (count <= _LONGEST_UNTIMED),
        )
        wild = comes_back & impossible
        found += zip((out[wild] + 1).tolist(), (back[wild] + 1).tolist(), strict=True)
    spans: list[_Span] = []
    for first, stop in sorted(found):
        # The sound fixes between two wild ones are an excursion from those.
        if not spans or first > spans[-1][1]:
            spans.append((first, stop))
    return spans


def _strays(path: Path, leaps: _Leaps) -> tuple[list[_Span], list[_Span]]:
    """Return the few fixes that one leap cuts off from their line, and those that are only far away."""
    tracks = path.tracks
    # The leaps cut the path into pieces.
    first, stop = np.append(0, leaps.start + 1), np.append(leaps.start + 1, len(path.rows))
    few = stop - first <= FEW_FIXES
    if not few.any() or few.all():
        return [], []
    head, tail = path.rows[first], path.rows[stop - 1]
    within_line = tracks.line.codes[tail[:-1]] == tracks.line.codes[head[1:]]
    entered, left = np.append(False, within_line), np.append(within_line, False)
    long, cut_off = stop - first > _STEPS_BESIDE + 2, within_line & leaps.too_quick
    starts_line = ~entered & np.append(cut_off & long[1:], False)
    ends_line = ~left & np.append(False, cut_off & long[:-1])
    main = path.rows[np.repeat(~few, stop - first)]
    distance = metres_apart(tracks, main[:1], head)
    far = few & (distance > _FAR_IN_SURVEYS * metres_apart(tracks, main[:1], main).max())
    sure = np.where(
        _beside(leaps.timed), _beside(leaps.too_quick), is_named(tracks)[head] | (distance > _SURELY_FAR)
    )
    wild = (few & (starts_line | ends_line)) | (far & sure & (entered | left))
    spans = np.stack([first, stop], axis=1)
    return list(map(tuple, spans[wild].tolist())), list(map(tuple, spans[far & ~wild].tolist()))


def _beside(leaps: Bools) -> Bools:
    """Mark the pieces that begin or end at one of these leaps."""
    return np.asarray(np.append(False, leaps) | np.append(leaps, False))
