"""``filter_lines``: zero-phase low-pass filters along the track."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeAlias

import numpy as np

from levelnet.editing.edits import Edit, editing_step, finite, named
from levelnet.editing.line_settings import by_line, for_each_line
from levelnet.editing.runs import Runs, SpanLike, in_time, parse_span
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError, counted, warn
from levelnet_grid.base.options import Between, Channel, NonNegative
from levelnet_grid.base.quantities import format_figure

Method: TypeAlias = Literal["butterworth", "sinc"]


@editing_step(needs=lambda options: ["time"] * in_time(options["cutoff"]), adds=named("{channel}_filtered"))
def filter_lines(
    tracks: Tracks,
    channel: Channel,
    *,
    cutoff: Annotated[str | Mapping[str, str], by_line(parse_span, "DURATION|LENGTH")],
    method: Method = "butterworth",
    order: Annotated[int, Between(1, 12)] = 4,
    max_gap: SpanLike | None = None,
    trim: NonNegative = 0,
    into: str | None = None,
) -> Edit[Tracks]:
    """Low-pass filter a channel along the track, with no shift in phase. Adds ``<channel>_filtered``.

    Each unbroken run is filtered alone, and a straight slope passes unchanged right to its ends.

    Parameters
    ----------
    channel
        The channel to filter.
    cutoff
        A period such as 240s, or a wavelength such as 2km. A table gives one by line or survey, with
        'default' for the rest.
    method
        'butterworth' has the gain ``1 / (1 + (cutoff / period)^(2 order))``: a half at the cut-off.
        'sinc' convolves with ``sinc(2 t / cutoff)``, out to its third zero on each side.
    order
        The steepness of the Butterworth filter.
    max_gap
        The longest step to filter across, of the same kind as the cut-off. By default three usual steps.
    trim
        Blank this many cut-offs at each end of a run. Use 3 for raw readings whose noise dwarfs the signal.

    Examples
    --------
    >>> x = np.arange(200.0)
    >>> tracks = Tracks.from_arrays(x, 0 * x, {"z": x + np.cos(3 * x)}, crs="local")
    >>> round(float(filter_lines(tracks, "z", cutoff="20m")["z_filtered"][100]), 2)
    100.0
    """
    values, result = finite(tracks, channel), np.full(len(tracks), np.nan)
    settings = np.array(for_each_line(tracks, "cutoff", cutoff))
    gap = None if max_gap is None else parse_span(max_gap, tracks.crs)
    count = idle = 0
    for setting in np.unique(settings).tolist():
        along, period = parse_span(setting, tracks.crs)
        if gap and gap[0] != along:
            raise InputError(
                f"max_gap {max_gap} and cutoff {setting} must both be durations, or both lengths."
            )
        mine = (settings == setting)[tracks.line.codes] & np.isfinite(values)
        runs = Runs.of(tracks, mine, along, max_gap=gap[1] if gap else None)
        result[runs.rows] = low_passed(runs, values[runs.rows], period, method, order)
        result[runs.rows[runs.from_end < trim * period]] = np.nan
        count += len(runs)
        idle += int(np.count_nonzero(np.diff(runs.axis) >= period / 2))
    held = np.count_nonzero(np.isfinite(result))
    if idle > held / 2:
        warn(f"Most samples of {channel} are over half a cut-off apart, so the filter does little to them.")
    change = np.sqrt(np.nansum((result - values) ** 2) / max(held, 1))
    return Edit(
        tracks,
        [(result, tracks.unit(channel))],
        f"Filtered {counted(int(held), 'value')} of {channel} in {counted(count, 'run')}, changing them by "
        f"{format_figure(change)} rms.",
    )


def low_passed(
    runs: Runs, values: Floats, period: float, method: Method = "butterworth", order: int = 4
) -> Floats:
    """Filter one value for each sample, run by run."""
    result = values.copy()
    for span in runs.spans():
        axis = runs.axis[span] - runs.axis[span.start]
        if len(axis) > 2 and axis[-1] > 0:
            nodes, even = evenly(axis, values[span])
            result[span] = np.interp(axis, nodes, _filtered(even, period / nodes[1], method, order))
    return result


def evenly(axis: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Interpolate samples on an axis from zero to even nodes, which are the samples' own if they can be."""
    steps = np.diff(axis)
    if not steps.all():
        firsts = np.flatnonzero(np.r_[True, steps > 0])
        axis, values = axis[firsts], np.add.reduceat(values, firsts) / np.diff(firsts, append=len(axis))
        steps = np.diff(axis)
    spacing = steps.mean() if np.ptp(steps) < 0.01 * steps.mean() else max(steps.min(), steps.mean() / 4)
    nodes = np.linspace(0, axis[-1], round(axis[-1] / spacing) + 1)
    return nodes, np.interp(nodes, axis, values)


def _filtered(values: Floats, period: float, method: Method, order: int) -> Floats:
    """Filter even samples, for a period in samples.

    Butterworth's gain, run forward and back, is ``1 / (1 + (frequency * period)^(2 order))``. The sinc has
    the weights ``sinc(2 k / period)`` out to 1.5 periods, scaled to sum to one.
    """
    from scipy import fft

    count = len(values)
    index = np.arange(count) - (count - 1) / 2
    trend = values.mean() + index * (index @ values) / (index @ index)
    before = int(min(max(order, 2) * period, 4 * count)) + 1
    size = fft.next_fast_len(count + 2 * before, real=True)
    padded = continued(values - trend, before, size - count - before, period)
    if method == "butterworth":
        gain = 1 / (1 + np.minimum(np.arange(size) * period / (2 * size), 1e6) ** (2 * order))
    else:
        # Under two samples the sinc would alias; at two it passes everything.
        weights = np.sinc(2 * np.arange(min(int(1.5 * period) + 1, size)) / max(period, 2))
        gain = 2 * fft.rfft(weights, 2 * size).real[:size] - 1
        gain /= gain[0]
    return np.asarray(fft.idct(fft.dct(padded) * gain)[before : before + count] + trend)


def continued(values: Floats, before: int, after: int, period: float) -> Floats:
    """Pad with a mirror image that keeps the slope at each end, as measured over a period of samples."""
    reach = int(np.clip(period, 2, len(values)))
    taper = np.sin(np.pi * (np.arange(reach) + 0.5) / reach) ** 2
    index = np.arange(reach) - (reach - 1) / 2
    pads = []
    for inwards, count in ((values, before), (values[::-1], after)):
        slope = (taper * index) @ inwards[:reach] / ((taper * index) @ index)
        out = np.arange(1, count + 1)
        mirrored = len(values) - 1 - np.abs(out % (2 * len(values) - 2) - len(values) + 1)
        pads.append(inwards[mirrored] - slope * (out + mirrored))
    return np.concatenate([pads[0][::-1], values, pads[1]])
