"""The compiled loops of despiking and depth recovery."""

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.parallel import kernel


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
    axis: Floats, values: Floats, starts: Ints, window: int, threshold: Floats, rough: Floats, level: Floats
) -> None:
    """Set ``level`` to the running median at each spike.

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
                level[i] = median


@kernel
def track_depths(
    times: Floats, depths: Floats, tie_times: Floats, tie_depths: Floats, thresholds: Floats, kept: Bools
) -> None:
    """Replace, in place, each depth that is too far from the line from the last good one to the next tie."""
    tie = 0
    last_time, last_depth = tie_times[0], tie_depths[0]
    for i in range(len(times)):
        while tie < len(tie_times) - 2 and times[i] >= tie_times[tie + 1]:
            tie += 1
            last_time, last_depth = tie_times[tie], tie_depths[tie]
        left = tie_times[tie + 1] - last_time
        share = (times[i] - last_time) / left if left > 0 else 1.0
        expected = last_depth + share * (tie_depths[tie + 1] - last_depth)
        kept[i] = abs(depths[i] - expected) < thresholds[tie]
        if kept[i]:
            last_time, last_depth = times[i], depths[i]
        else:
            depths[i] = expected
