"""Lines and surveys that were given twice, once with their numbers rounded.

Two stretches can only be such twins if they have as many rows and begin at one place, which is quick to see.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from levelnet.formats.engine.door.path import metres_apart, steps_of, usual
from levelnet.tracks.labels import run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.crs import metres_per_unit

#: Fewer rows, or fewer distinct readings, may agree by chance.
_FEWEST = 8
#: Single precision, or a trip through another projection, may move a position by so many metres.
_MOVED = 2.0
#: Each stretch is compared with so many that begin just east of it.
_NEIGHBOURS = 64


def rounded_copies(tracks: Tracks) -> Ints:
    """Return for each row the one that it is a rounded copy of, or -1."""
    original = np.full(len(tracks), -1)
    for codes in (tracks.survey.codes, tracks.line.codes):
        for one, other in _candidates(tracks, run_starts(codes)):
            if (original[one] < 0).all() and (original[other] < 0).all():
                if _is_rounded_from(tracks, other, one):
                    original[other] = one
                elif _is_rounded_from(tracks, one, other):
                    original[one] = other
    return original


def _candidates(tracks: Tracks, starts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield the rows of pairs of stretches that are alike in length, and in where they begin and end."""
    by_size = defaultdict(list)
    for start, size in zip(starts.tolist(), np.diff(starts, append=len(tracks)).tolist(), strict=True):
        by_size[size].append(start)
    for size, own in by_size.items():
        if size < _FEWEST or len(own) < 2:
            continue
        heads = np.array(own)[np.argsort(tracks.x[own], kind="stable")]
        reach = np.fmax(metres_apart(tracks, heads, heads + size - 1) / _FEWEST, _MOVED)
        for ahead in range(1, min(len(heads), _NEIGHBOURS + 1)):
            one, other = heads[:-ahead], heads[ahead:]
            near = np.ones(len(one), bool)
            for row in (0, size // 2, size - 1):
                near &= ~(metres_apart(tracks, one + row, other + row) > reach[ahead:])
            for values in tracks.channels.values():
                # No rounding moves a number by a whole unit.
                if values.dtype.kind == "f":
                    near &= ~(np.abs(values[one + size // 2] - values[other + size // 2]) > 1)
            for pair in zip(one[near].tolist(), other[near].tolist(), strict=True):
                yield min(pair) + np.arange(size), max(pair) + np.arange(size)


def _is_rounded_from(tracks: Tracks, copy: Ints, original: Ints) -> bool:
    """Tell whether all that some rows hold is in others, to the last of its digits but not exactly."""
    apart = metres_apart(tracks, copy, original)
    digit = _last_digit(np.append(tracks.x[copy], tracks.y[copy])) * metres_per_unit(tracks.crs)
    if (
        not np.isfinite(apart).any()
        or (apart > max(min(digit, usual(steps_of(tracks, original))), _MOVED)).any()
    ):
        return False
    if tracks.time is not None:
        timed, waits = ~np.isnat(tracks.time[copy]), np.abs(tracks.time[copy] - tracks.time[original])
        if not (waits[timed] <= np.timedelta64(1, "s")).all():
            return False
    exact, varied = not (apart > 0).any(), False
    for values in tracks.channels.values():
        if values.dtype.kind in "fiu" and (held := np.isfinite(values[copy])).any():
            ours, theirs = (values[rows[held]].astype(np.float64) for rows in (copy, original))
            if not (np.abs(ours - theirs) <= 0.999 * _last_digit(ours) + 1e-12 * np.abs(ours)).all():
                return False
            exact &= bool((ours == theirs).all())
            varied |= len(np.unique(ours)) >= _FEWEST
    return varied and not exact


def _last_digit(values: Floats) -> float:
    """Return the step to which numbers were rounded: a power of ten, or that of single precision."""
    values = values[np.isfinite(values)]
    for step in 10.0 ** -np.arange(8):
        if (np.abs(values / step - np.rint(values / step)) < 1e-3).all():
            return float(step)
    single = values.astype(np.float32)
    return float(np.spacing(np.abs(single).max())) if (single == values).all() else 0.0
