"""Tie a relative meter to absolute gravity: still readings in port, and the land loop to the wharf."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levelnet.editing.edits import Edit, editing_step, named
from levelnet.editing.listings import Listing, ListingLike
from levelnet.editing.runs import stamps_of
from levelnet.reduction.meter import by_table, summed
from levelnet.reduction.tide import ELASTIC, rigid_tide
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, warn
from levelnet_grid.base.options import Channel
from levelnet_grid.base.steps import step
from levelnet_grid.base.tables import fixed_width

#: A faster drift, in mGal a day, is more likely a slip in a still reading.
_FASTEST_DRIFT = 2.0


@editing_step(needs=["time"], adds=named("{channel}_tied"))
def tie_gravity(
    tracks: Tracks,
    channel: Channel,
    *,
    stills: ListingLike,
    corrections: Sequence[Channel] = (),
    into: str | None = None,
) -> Edit[Tracks]:
    """Make calibrated readings absolute, and remove the meter's drift. Adds ``<channel>_tied``.

    Each still reading gives a base level: known gravity less the reading. The level added is linear in
    time between them, and beyond the first and last. The step's record holds each survey's ``drift``: the
    last level less the first. Source: Fugro (2002), section V.E.

    Parameters
    ----------
    channel
        The calibrated readings, in mGal.
    stills
        A CSV file or a list of rows with the ``time``, the calibrated ``reading`` and the known ``gravity``,
        both for the same height. A row may name its ``survey``.
    corrections
        Channels to add as well, such as ``earth_tide``.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0], [0], {"g": [100.0]}, time=["2002-01-02"])
    >>> ports = [{"time": "2002-01-01", "reading": 0, "gravity": 980000}]
    >>> ports += [{"time": "2002-01-03", "reading": 1, "gravity": 980000}]
    >>> tie_gravity(tracks, "g", stills=ports)["g_tied"].tolist()
    [980099.5]
    """
    listing = Listing.of(
        stills, "stills", "time", "reading", "gravity", optional=["survey", "port", "station"], near=tracks
    )
    tracks = listing.credited(tracks)
    when, base_levels = (
        listing.times("time"),
        listing.numbers("gravity", "mGal") - listing.numbers("reading", "mGal"),
    )
    owner, values, times = (
        listing.surveys(tracks),
        summed(tracks, channel, corrections, "mGal"),
        seconds(tracks.time),
    )
    order = np.argsort(tracks.survey.codes, kind="stable")
    order = order[np.isfinite(values[order])]
    drifts, rates = {}, {}
    for rows in (
        np.split(order, np.flatnonzero(np.diff(tracks.survey.codes[order])) + 1) if len(order) else []
    ):
        code = tracks.survey.codes[rows[0]]
        name, own = tracks.survey.names[code], (owner < 0) | (owner == code)
        if not own.any():
            raise InputError(f"{listing.name} has no still reading for survey {name}. Add one.")
        at, index = np.unique(when[own], return_inverse=True)
        base_level = np.bincount(index, base_levels[own]) / np.bincount(index)
        inside = times[rows].clip(at[0], at[-1])
        rate = (base_level[-1] - base_level[0]) / ((at[-1] - at[0]) or 1)
        values[rows] += np.interp(inside, at, base_level) + rate * (times[rows] - inside)
        drifts[name], rates[name] = base_level[-1] - base_level[0], rate * 86400
        if len(at) == 1:
            warn(f"Survey {name} has one still reading, so its drift is not known and is not removed.")
        elif (beyond := np.nanmax(np.abs(times[rows] - inside))) > 86400:
            warn(
                f"Survey {name} runs {beyond / 86400:.1f} days beyond its still readings. Its "
                "drift is extrapolated."
            )
        if abs(rates[name]) > _FASTEST_DRIFT:
            warn(
                f"The still readings of survey {name} imply a drift of {rates[name]:.1f} mGal a "
                "day. Check them."
            )
    said = "; ".join(
        f"{name} {drifts[name]:z.2f} mGal, or {rates[name]:z.4f} a day" for name in list(drifts)[:5]
    )
    return Edit(
        tracks,
        [(values, "mGal")],
        f"Tied {channel} to absolute gravity. Drift: {said or 'none'}.",
        {"drift": drifts},
    )


@dataclass(frozen=True)
class BaseTie:
    """The result of :func:`base_loop`, in mGal. Print it for the field sheet."""

    #: Gravity at the new station less that at the base: the mean of the loops.
    difference: float
    #: The scatter of the loops.
    standard_deviation: float
    #: Gravity at the new station, if the base's was given.
    gravity: float | None
    #: The difference that each loop gives.
    loops: tuple[float, ...]
    sheet: str

    def __str__(self) -> str:
        adopted = "" if self.gravity is None else f"\nAdopted gravity: {self.gravity:.2f} mGal"
        return (
            f"Gravity Base Station Tie\n\n{self.sheet}\n\nAverage: {self.difference:z.2f} mGal\n"
            f"Standard deviation: {self.standard_deviation:.2f} mGal{adopted}"
        )


@step()
def base_loop(
    readings: ListingLike,
    *,
    base_gravity: float | None = None,
    factor: float = 1.0,
    table: ListingLike | None = None,
    lon: float | None = None,
    lat: float | None = None,
) -> BaseTie:
    """Carry gravity from a base to a new station, by land-meter readings that alternate between the two.

    Each reading but the first and last closes a loop: it is compared with the other station's readings
    on either side, interpolated to its time, so that a steady drift cancels. Returns the mean difference,
    its scatter and the field sheet.

    Parameters
    ----------
    readings
        A CSV file or a list of rows with ``station``, ``time`` and ``reading``, and the ``tide`` correction
        if it is known. The first station is the base.
    base_gravity
        Gravity at the base, in mGal.
    factor, table
        The meter's calibration, as for :func:`calibrate`.
    lon, lat
        Where the stations are, so that the earth tide can be computed.

    Examples
    --------
    >>> visits = [("base", "10:00", 5.0), ("dock", "10:10", 4.6), ("base", "10:20", 5.2)]
    >>> rows = [{"station": s, "time": f"2002-01-08T{t}", "reading": g, "tide": 0} for s, t, g in visits]
    >>> round(base_loop(rows).difference, 2)
    -0.5
    """
    listing = Listing.of(readings, "readings", "station", "time", "reading", optional=["tide"])
    stations, times, counter = listing.texts("station"), listing.times("time"), listing.numbers("reading")
    at_base = np.array([name.lower() == stations[0].lower() for name in stations])
    if len({name.lower() for name in stations}) != 2 or (np.diff(times) <= 0).any():
        raise InputError(f"{listing.name} must list readings at two stations, in order of time. Mend it.")
    if "tide" in listing.columns:
        tide = listing.numbers("tide", "mGal")
    elif lon is None or lat is None:
        raise InputError(
            f"{listing.name} has no column 'tide'. Add one, or give lon and lat to have it computed."
        )
    else:
        tide = ELASTIC * rigid_tide(np.full(len(times), lon), np.full(len(times), lat), times)
    value = factor * by_table(counter, table)
    corrected, loops = value + tide, np.full(len(times), np.nan)
    for own, sign in ((at_base, -1), (~at_base, 1)):
        other = np.interp(times[own], times[~own], corrected[~own], left=np.nan, right=np.nan)
        loops[own] = sign * (corrected[own] - other)
    closed = loops[np.isfinite(loops)]
    if not len(closed):
        raise InputError(f"{listing.name} closes no loop. Read the base again after the new station.")
    rows = [
        [name, stamp, *(f"{number:z.2f}" if number == number else "" for number in numbers)]
        for name, stamp, *numbers in zip(
            stations,
            stamps_of(times).astype("datetime64[s]"),
            counter,
            value,
            tide,
            corrected,
            loops,
            strict=True,
        )
    ]
    sheet = fixed_width(
        [["Station", "Time (UTC)", "Counter", "mGal", "Tide", "Corrected", "Difference"], *rows], left=2
    )
    mean, deviation = float(closed.mean()), float(closed.std(ddof=1)) if len(closed) > 1 else 0.0
    return BaseTie(
        mean, deviation, None if base_gravity is None else base_gravity + mean, tuple(closed.tolist()), sheet
    )
