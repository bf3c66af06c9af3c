"""The compiled loops of despiking, depth recovery and the search for turns."""

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.parallel import kernel, standalone_kernel

#: Corners are sought in windows of this many samples, which keeps a long zigzag linear in time.
_WINDOW = 2048


@kernel
def _median(values: Floats, count: int) -> float:
    """Sort the first values in place, and return their median."""
    for i in range(1, count):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return float(values[(count - 1) // 2] + values[count // 2]) / 2


@kernel
def find_spikes(
    axis: Floats, values: Floats, starts: Ints, window: int, threshold: Floats, rough: Floats, medians: Floats
) -> None:
    """Set ``medians`` to the running median at each spike.

    A spike lies off the median of its window, after the window's slope is removed, and the trace jumps
    to it and back. A real peak lies off the median too, but is reached smoothly.
    """
    half, scratch = window // 2, np.empty(window + 5)
    slope, jump = np.zeros(len(values)), np.zeros(len(values))
    for run in range(len(starts) - 1):
        first, stop = starts[run], starts[run + 1]
        if stop - first < 5:
            continue
        # Entry k describes the link from sample k - 1 to sample k.
        for k in range(first + 1, stop):
            slope[k] = (values[k] - values[k - 1]) / (axis[k] - axis[k - 1])
        for k in range(first + 1, stop):
            low = max(min(k - 2, stop - 5), first + 1)
            count = min(5, stop - low)
            for j in range(count):
                scratch[j] = slope[low + j]
            jump[k] = (slope[k] - _median(scratch, count)) * (axis[k] - axis[k - 1])
        for i in range(first, stop):
            least = max(threshold[i] / 2, rough[i])
            sharpest = 0.0
            for k in range(max(i - half + 1, first + 1), min(i + half + 1, stop)):
                sharpest = max(sharpest, abs(jump[k]))
            if sharpest <= least:
                continue
            low = max(min(i - half, stop - window), first)
            count = min(window, stop - low)
            for j in range(count - 1):
                scratch[j] = slope[low + j + 1]
            trend = _median(scratch, count - 1)
            for j in range(count):
                scratch[j] = values[low + j] - trend * (axis[low + j] - axis[i])
            median = _median(scratch, count)
            off = values[i] - median
            sign = 1.0 if off > 0 else -1.0
            # The trace's net departure is what it has jumped by since, and will jump back by.
            rise = fall = total = 0.0
            for k in range(i, max(i - half, first), -1):
                total += sign * jump[k] if abs(jump[k]) > least else 0.0
                rise = max(rise, total)
            total = 0.0
            for k in range(i + 1, min(i + half + 1, stop)):
                total -= sign * jump[k] if abs(jump[k]) > least else 0.0
                fall = max(fall, total)
            rise, fall = (fall if i == first else rise), (rise if i == stop - 1 else fall)
            burst = abs(off) > threshold[i] and min(rise, fall) > abs(off) / 2
            # On a real peak the median is no guide, but a lone spike still shows as two opposite jumps.
            lone = False
            if first + 1 < i < stop - 2 and jump[i] * jump[i + 1] < 0:
                size = min(abs(jump[i]), abs(jump[i + 1]))
                beside = max(abs(jump[i - 1]), abs(jump[i + 2]))
                lone = size > max(threshold[i], rough[i], 2 * beside)
            if burst or lone:
                medians[i] = median


@kernel
def track_depths(
    times: Floats, depths: Floats, pick_times: Floats, pick_depths: Floats, thresholds: Floats, kept: Bools
) -> None:
    """Replace, in place, each depth that is too far from the line from the last good one to the next pick."""
    pick = 0
    last_time, last_depth = pick_times[0], pick_depths[0]
    for i in range(len(times)):
        while pick < len(pick_times) - 2 and times[i] >= pick_times[pick + 1]:
            pick += 1
            last_time, last_depth = pick_times[pick], pick_depths[pick]
        left = pick_times[pick + 1] - last_time
        fraction = (times[i] - last_time) / left if left > 0 else 1.0
        expected = last_depth + fraction * (pick_depths[pick + 1] - last_depth)
        kept[i] = abs(depths[i] - expected) < thresholds[pick]
        if kept[i]:
            last_time, last_depth = times[i], depths[i]
        else:
            depths[i] = expected


@kernel
def _dot(space: Floats, a: int, b: int, c: int, d: int) -> float:
    """Return (b - a) . (d - c)."""
    total = 0.0
    for axis in range(3):
        total += (space[axis, b] - space[axis, a]) * (space[axis, d] - space[axis, c])
    return total


@kernel
def _mark_corners(space: Floats, first: int, last: int, tolerance: float, corner: Bools, stack: Ints) -> None:
    """Douglas-Peucker: mark the samples without which the track strays by more than the tolerance."""
    stack[0], stack[1], depth = first, last, 2
    while depth:
        depth -= 2
        a, b = stack[depth], stack[depth + 1]
        length = _dot(space, a, b, a, b)
        worst, farthest = tolerance * tolerance, -1
        for i in range(a + 1, b):
            along = _dot(space, a, i, a, b)
            fraction = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
            away = _dot(space, a, i, a, i) - fraction * (2 * along - fraction * length)
            if away > worst:
                worst, farthest = away, i
        if farthest >= 0:
            corner[farthest] = True
            stack[depth], stack[depth + 1], stack[depth + 2], stack[depth + 3] = a, farthest, farthest, b
            depth += 4


@kernel
def _aligned(space: Floats, a: int, b: int, c: int, d: int, cosine: float) -> bool:
    return bool(
        _dot(space, a, b, c, d) >= cosine * np.sqrt(_dot(space, a, b, a, b) * _dot(space, c, d, c, d))
    )


def mark_turns(
    space: Floats, firsts: Ints, lasts: Ints, tolerance: float, cosine: float, starts: Bools
) -> None:
    """Set ``starts`` at the first sample of each new line, within each stretch from first to last.

    ``space`` holds positions in metres, with shape (3, n).
    """
    corner, corners = np.zeros(len(starts), bool), np.empty(len(starts), np.int64)
    stack = np.empty(2 * _WINDOW + 8, np.int64)
    _mark_turns(space, firsts, lasts, tolerance, cosine, starts, corner, corners, stack)


@standalone_kernel
def _mark_turns(
    space: Floats,
    firsts: Ints,
    lasts: Ints,
    tolerance: float,
    cosine: float,
    starts: Bools,
    corner: Bools,
    corners: Ints,
    stack: Ints,
) -> None:
    for stretch in range(len(firsts)):
        first, last = firsts[stretch], lasts[stretch]
        for window in range(first, last, _WINDOW):
            end = min(window + _WINDOW, last)
            corner[end] = True
            _mark_corners(space, window, end, tolerance, corner, stack)
        count = 0
        for i in range(first + 1, last + 1):
            if corner[i]:
                corners[count] = i
                count += 1
        origin = first
        for k in range(count - 1):
            here, ahead = corners[k], corners[k + 1]
            if _aligned(space, origin, here, here, ahead, cosine):
                continue
            # A jog of a few samples, after which the track holds its course, is not a turn.
            jog = _dot(space, here, ahead, here, ahead) < 9 * tolerance * tolerance
            if jog and (k + 2 == count or _aligned(space, origin, here, ahead, corners[k + 2], cosine)):
                continue
            # The corner sample goes to the longer leg, so a short link between lines takes none of theirs.
            longer_ahead = _dot(space, here, ahead, here, ahead) > _dot(space, origin, here, origin, here)
            starts[here if longer_ahead else here + 1] = True
            origin = here
