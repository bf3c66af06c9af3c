"""``remove_diurnal``: take out the field's changes with time, as a base station recorded them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from levelnet.editing.edits import Edit, editing_step, extent, named, with_inputs
from levelnet.editing.runs import PeriodLike, Runs, parse_period, stamps_of
from levelnet.editing.spikes import Spikes
from levelnet.reduction.series import Series, SeriesLike
from levelnet.reduction.shaping import MaxGain, MaxLag, Shaping, Window, smooth_curve
from levelnet.reduction.stated import diurnal_removed
from levelnet.tracks.columns import POSSIBLE
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import chose, counted, warn
from levelnet_grid.base.options import Channel
from levelnet_grid.base.quantities import format_figure


@editing_step(needs=["time"], adds=named("{channel}_diurnal", "base", "added"))
def remove_diurnal(
    tracks: Tracks,
    channel: Channel = "magnetic_anomaly",
    *,
    base: SeriesLike,
    base_column: str | None = None,
    base_level: float | None = None,
    method: Literal["subtract", "decorrelate"] = "subtract",
    window: Window = "2h",
    max_gain: MaxGain = 3.0,
    max_lag: MaxLag = "30min",
    max_gap: PeriodLike = "10min",
    into: str | None = None,
) -> Edit[Tracks]:
    """Remove the variation that a base station recorded. Adds ``<channel>_diurnal``.

    The base's readings and the correction come with it, under that name with ``_base`` and ``_added``.
    Where the base has no reading the result is missing. Rows that an MGD77 file marks as corrected, by a
    value in ``mag_dicorr``, are not corrected again. After decorrelation the step's record holds each
    line's ``gain`` and ``lag``.

    Parameters
    ----------
    channel
        The magnetic anomaly or total field.
    base
        One station's record: IAGA-2002 files, CSV files with a ``time`` column, or tracks.
    base_column
        The base's total field, if it is neither ``magnetic_total`` nor the only column.
    base_level
        The base's undisturbed value in nT. By default the mean of its whole record.
    method
        'subtract' takes the variation as it is. 'decorrelate' gives it the amplitude and phase that it has
        in the data, which differ at a distant station.
    window
        For decorrelation, the longest period to fit. Longer ones take the line's gain and lag. This and
        the limits may be tables by line, with 'default' for the rest.
    max_gain, max_lag
        The most that the variation may be magnified, and moved either way.
    max_gap
        The longest gap in the base's record to interpolate across. One usual interval always is.
    """
    station = _checked(Series.of(base, "base", base_column, "magnetic_total", "nT", tracks), tracks)
    values, times = in_units(tracks, channel, "nT"), seconds(tracks.time)
    done = diurnal_removed(tracks) & np.isfinite(values)
    reading = station.at(times, max(parse_period(max_gap), 1.5 * station.interval))
    station.refuse_if_apart("base", reading[np.isfinite(values)], times[np.isfinite(values)])
    if base_level is None:
        base_level = round(float(station.values.mean()), 2)
        chose("base_level", base_level, "the mean of the base's record")
    variation, how, details = reading - base_level, "by subtraction", {}
    if method == "decorrelate":
        runs = Runs.of(tracks, np.isfinite(values + reading) & ~done, "time")
        curve = smooth_curve(station.times, station.values - base_level)

        def source(_: slice) -> Callable[[Floats], Floats]:
            return curve

        fit = Shaping.of(
            tracks,
            runs,
            values[runs.rows],
            source,
            window=window,
            max_lag=max_lag,
            max_gain=max_gain,
            scale_long=True,
            shortest=2 * station.interval,
        )
        variation, how, details = (
            runs.as_column(fit.values),
            f"by decorrelation ({fit})",
            {"gain": fit.gains, "lag": fit.lags},
        )
    if done.any():
        variation = np.where(done, 0.0, variation)
        warn(
            f"Left {counted(int(done.sum()), 'value')} of {channel} as they are: mag_dicorr is filled there, "
            "which in MGD77 means that the variation has been removed."
        )
    if lost := int(np.count_nonzero(np.isfinite(values) & np.isnan(variation))):
        warn(f"The base has no reading for {counted(lost, 'value')} of {channel}, which are left missing.")
    tracks = with_inputs(tracks, station.provenance)
    return Edit(
        tracks,
        [(values - variation, "nT"), (reading, "nT"), (-variation, "nT")],
        f"Removed a variation of {extent(variation, 'nT')} from {channel}, {how}.",
        {"base_level": base_level, **details},
    )


def _checked(station: Series, tracks: Tracks) -> Series:
    """Return a base's record less any impossible readings, and warn of spikes that would reach the data."""
    low, high = POSSIBLE["magnetic_total"]
    sound = (station.values >= low) & (station.values <= high)
    # A record may as well hold only the variation.
    if sound.mean() > 0.5 and not sound.all():
        warn(f"Left out {counted(int((~sound).sum()), 'reading')} of the base that no total field can be.")
        station = replace(station, times=station.times[sound], values=station.values[sound])
    nowhere, stamps = np.full(len(station.times), np.nan), stamps_of(station.times)
    record = Tracks.from_arrays(nowhere, nowhere, {"base": station.values}, time=stamps, units={"base": "nT"})
    spikes = Spikes.of(record, "base")
    assert tracks.time is not None
    when = stamps[spikes.rows]
    if (during := (when >= np.fmin.reduce(tracks.time)) & (when <= np.fmax.reduce(tracks.time))).any():
        largest = np.abs(station.values[spikes.rows] - spikes.repaired)[during].max()
        warn(
            f"The base has {counted(int(during.sum()), 'spike')} of up to {format_figure(largest)} nT, from "
            f"{when[during][0].astype('datetime64[s]')}, and they pass into the data. If they are not the "
            "Earth's, read the base as an input of a recipe, and use the step despike on it."
        )
    return station
