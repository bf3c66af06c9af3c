"""The gravity meter itself: reconstruction, calibration, cross-coupling and the vertical monitor."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from levelnet.editing.edits import Edit, editing_step, extent, finite, named
from levelnet.editing.listings import Listing, ListingLike
from levelnet.editing.runs import PeriodLike, Runs, parse_period
from levelnet.editing.smoothing import low_passed
from levelnet.tracks.labels import run_starts
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.errors import InputError, counted, warn
from levelnet_grid.base.options import Channel

#: The upper limits of Fugro's three classes, in cm/s.
VMON_LIMITS = (8.0, 24.0, 40.0)
#: A gain is kept if it is this many standard errors from zero.
_SIGNIFICANT = 3.5
_BLOCKS = 40


@editing_step(needs=["time"], adds=named("meter_gravity"))
def reconstruct_gravity(
    tracks: Tracks,
    *,
    beam_gain: float,
    spring_tension: Channel = "spring_tension",
    beam: Channel = "beam",
    cross_coupling: Channel | None = "cross_coupling",
    beam_is_slope: bool = False,
    into: str | None = None,
) -> Edit[Tracks]:
    """Rebuild a LaCoste & Romberg meter's reading as ``S + k B' + CC``. Adds ``meter_gravity``.

    The result is in counter units, and unfiltered. Source: Fugro (2002), section V.A.

    Parameters
    ----------
    beam_gain
        k: counter units for a beam slope of one unit a second.
    spring_tension, beam, cross_coupling
        The channels of S, of the beam's position B, and of the total cross-coupling correction CC.
    beam_is_slope
        The beam channel already holds the slope B'.
    """
    slope = finite(tracks, beam)
    if not beam_is_slope:
        runs = Runs.of(tracks, np.isfinite(slope), "time", across_lines=True)
        slope = runs.as_column(runs.slope(slope[runs.rows]))
    values = summed(tracks, spring_tension, [cross_coupling] if cross_coupling else []) + beam_gain * slope
    return Edit(tracks, [(values, "")], f"Rebuilt meter readings of {extent(values, '')}.")


def summed(tracks: Tracks, channel: str, corrections: Sequence[str], unit: str = "") -> Floats:
    """Return a channel with corrections added, in a given unit or else in the channel's own."""
    values = in_units(tracks, channel, unit)
    for correction in corrections:
        values += in_units(tracks, correction, unit or tracks.unit(channel))
    return values


@editing_step(adds=named("{channel}_calibrated"))
def calibrate(
    tracks: Tracks,
    channel: Channel,
    *,
    factor: float = 1.0,
    offset: float = 0.0,
    table: ListingLike | None = None,
    unit: str = "mGal",
    into: str | None = None,
) -> Edit[Tracks]:
    """Turn counter units into real ones, as ``factor * reading + offset``. Adds ``<channel>_calibrated``.

    Parameters
    ----------
    channel
        The readings.
    factor, offset
        The calibration.
    table
        The maker's table, applied first: a CSV file or a list of rows, each with a ``counter`` reading, its
        ``value``, and the ``factor`` from there on.
    unit
        The unit of the result.

    Examples
    --------
    >>> calibrate(Tracks.from_arrays([0], [0], {"g": [10000]}), "g", factor=0.9909)["g_calibrated"].tolist()
    [9909.0]
    """
    values = factor * by_table(finite(tracks, channel), table) + offset
    return Edit(tracks, [(values, unit)], f"Calibrated {channel} to {extent(values, unit)}.")


def by_table(readings: Floats, table: ListingLike | None) -> Floats:
    """Convert counter readings by a meter's calibration table, if there is one."""
    if table is None:
        return readings
    listing = Listing.of(table, "table", "counter", "value", "factor", optional=())
    order = np.argsort(listing.numbers("counter"))
    counter, value, factor = (listing.numbers(column)[order] for column in ("counter", "value", "factor"))
    if (readings < counter[0]).any():
        raise InputError(
            f"{listing.name}: a reading of {np.nanmin(readings):g} is below the first row. Add the "
            "rows for it."
        )
    row = np.searchsorted(counter, readings, "right") - 1
    return np.asarray(value[row] + factor[row] * (readings - counter[row]))


@editing_step(needs=["time"], adds=named("{channel}_decoupled"))
def correct_cross_coupling(
    tracks: Tracks,
    channel: Channel,
    *,
    monitors: Sequence[Channel],
    corrections: Sequence[Channel] = (),
    cutoff: PeriodLike = "120s",
    by: Literal["survey", "line"] = "survey",
    into: str | None = None,
) -> Edit[Tracks]:
    """Add to gravity the monitors that make it smoothest (LaCoste's method). Adds ``<channel>_decoupled``.

    The gains minimise the squared second derivative of the filtered, corrected gravity. A gain that
    chance could explain is set to zero. The gains are in the step's record, under ``gains``.
    That is, they minimise ``sum((gravity'' + sum(gain * monitor''))^2)``.
    Source: Fugro (2002), section V.B, after LaCoste (1973, Geophysics 38, 701-709).

    Parameters
    ----------
    channel
        The meter's gravity.
    monitors
        The channels of the ship's motion, such as VCC, VE, AL, AX and AX2.
    corrections
        Channels to add for the fit alone: above all the Eotvos correction.
    cutoff
        Everything is filtered at this period for the fit, to remove the waves.
    by
        Fit one set of gains to each survey, or to each line.
    """
    if not monitors:
        raise InputError("correct_cross_coupling needs at least one channel in 'monitors'.")
    columns = np.stack([summed(tracks, channel, corrections), *(finite(tracks, name) for name in monitors)])
    runs, period = Runs.of(tracks, np.isfinite(columns).all(axis=0), "time"), parse_period(cutoff)
    bends = np.stack([runs.slope(runs.slope(low_passed(runs, part[runs.rows], period))) for part in columns])
    inner = runs.from_end >= 2 * period
    inner &= np.isfinite(bends).all(axis=0)
    codes, names = (
        (tracks.survey.codes, tracks.survey.names)
        if by == "survey"
        else (tracks.line.codes, tracks.lines.label)
    )
    gains, fitted = np.zeros((len(names), len(monitors))), 0
    samples = np.flatnonzero(inner)
    samples = samples[np.argsort(codes[runs.rows[samples]], kind="stable")]
    for own in np.split(samples, run_starts(codes[runs.rows[samples]])[1:]):
        if len(own) > 10 * len(columns):
            # Each block must be long beside the filter, or the blocks would not be independent.
            blocks = min(
                _BLOCKS,
                int(len(own) * np.median(np.abs(np.diff(runs.axis[own]))) / (2 * period)),
                len(own) // 4,
            )
            if blocks > len(columns):
                gains[codes[runs.rows[own[0]]]] = _gains(bends[0, own], bends[1:, own], blocks)
                fitted += 1
    if fitted < len(names):
        warn(
            f"{counted(len(names) - fitted, by)} had too little unbroken data to fit "
            "cross-coupling gains, and got none."
        )
    values = finite(tracks, channel)
    for gain, monitor in zip(gains.T, columns[1:], strict=True):
        values += np.where(gain[codes] == 0, 0, gain[codes] * monitor)
    by_name = {name: dict(zip(monitors, row, strict=True)) for name, row in zip(names, gains, strict=True)}
    listed = ", ".join(
        f"{name} {gain:z.4g}" for name, gain in zip(monitors, np.median(gains, axis=0), strict=True)
    )
    return Edit(
        tracks,
        [(values, tracks.unit(channel))],
        f"Cross-coupling gains{f' (median of {len(names):,})' if len(names) > 1 else ''}: {listed}.",
        {"gains": by_name},
    )


def _gains(gravity: Floats, monitors: Floats, blocks: int) -> Floats:
    """Fit by least squares, dropping the least sure monitor until the jackknife vouches for the rest."""
    from scipy.special import ndtr, stdtrit

    size = np.sqrt((monitors**2).mean(axis=1))
    kept: Ints = np.flatnonzero(size > 0)
    both = np.vstack([monitors / np.where(size > 0, size, 1)[:, None], -gravity])
    products = np.stack([part @ part.T for part in np.array_split(both, blocks, axis=1)])
    totals = products.sum(axis=0) - np.concatenate([0 * products[:1], products])
    gains, needed = np.zeros(len(monitors)), stdtrit(blocks - 1, ndtr(_SIGNIFICANT))
    while len(kept):
        fits = (np.linalg.pinv(totals[:, kept][:, :, kept], 1e-10) @ totals[:, kept, -1:])[..., 0]
        sureness = np.abs(fits[0]) / (np.sqrt((blocks - 1) * fits[1:].var(axis=0)) + 1e-300)
        if sureness.min() >= needed:
            gains[kept] = fits[0] / size[kept]
            break
        kept = np.delete(kept, sureness.argmin())
    return gains


@editing_step(needs=["time"], adds=named("vmon"))
def vmon(
    tracks: Tracks,
    beam: Channel = "beam",
    *,
    scale: float,
    window: PeriodLike = "120s",
    into: str | None = None,
) -> Edit[Tracks]:
    """Measure the meter's vertical velocity, which limits the quality of its gravity. Adds ``vmon``, in cm/s.

    An overdamped beam moves with the meter's vertical velocity. VMON is the running rms of the beam's
    position at periods under the window. It needs samples faster than the waves.

    Parameters
    ----------
    beam
        The beam's position.
    scale
        Centimetres a second for one unit of the beam.
    window
        The longest period counted, and the length of the running rms.
    """
    values, period = finite(tracks, beam), parse_period(window)
    runs = Runs.of(tracks, np.isfinite(values), "time", across_lines=True)
    squares = (values[runs.rows] - low_passed(runs, values[runs.rows], period)) ** 2
    total = np.cumsum(squares) - squares / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = runs.slope(total, period) / runs.slope(np.arange(len(total), dtype=float), period)
    result = runs.as_column(abs(scale) * np.sqrt(mean.clip(0)))
    return Edit(tracks, [(result, "cm/s")], f"Computed VMON of {extent(result, 'cm/s')}.")


@editing_step(adds=named("{channel}_class"))
def classify_vmon(tracks: Tracks, channel: Channel = "vmon", *, into: str | None = None) -> Edit[Tracks]:
    """Give each sample Fugro's class of expected gravity quality. Adds ``<channel>_class``.

    Class 1, under 8 cm/s, gives 0.2 mGal at wavelengths of 500 m. Class 2, to 24 cm/s, gives 0.2 to 0.5
    mGal at 2 km. Class 3, to 40 cm/s, gives 0.5 to 1 mGal at 4 km. Class 4 is rougher than any guideline.

    Parameters
    ----------
    channel
        VMON in cm/s.

    Examples
    --------
    >>> classify_vmon(Tracks.from_arrays([0, 1], [0, 0], {"vmon": [15.5, 41]}))["vmon_class"].tolist()
    [2.0, 4.0]
    """
    values = finite(tracks, channel)
    calm, moderate, rough = VMON_LIMITS
    classes = np.where(
        np.isnan(values), np.nan, 1.0 + (values >= calm) + (values > moderate) + (values > rough)
    )
    held = max(int(np.isfinite(values).sum()), 1)
    fractions = ", ".join(f"{np.count_nonzero(classes == k) / held:.0%} in class {k}" for k in range(1, 5))
    return Edit(tracks, [(classes, "")], f"Gravity quality: {fractions}.")
