"""``reduce``: the usual reductions in one step, chosen by the channels that the data hold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from levelnet.editing.edits import require_time
from levelnet.editing.motion import lon_lat
from levelnet.editing.runs import Runs
from levelnet.reduction import anomalies, ground
from levelnet.reduction.diurnal import remove_diurnal
from levelnet.reduction.eotvos_effect import eotvos as plain_eotvos
from levelnet.reduction.igrf import remove_igrf
from levelnet.reduction.meter import calibrate
from levelnet.reduction.navigation import metres, shift_channel
from levelnet.reduction.series import SeriesLike
from levelnet.reduction.tide import earth_tide
from levelnet.reduction.ties import tie_gravity
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.errors import InputError, chose, counted, log, suggestion, warn
from levelnet_grid.base.options import Channel, FilePath
from levelnet_grid.base.quantities import OffsetLike
from levelnet_grid.base.steps import step
from levelnet_grid.filters.parker import ROCK, Density

#: Ends the name of a result that the data hold already.
AGAIN = "_recomputed"
#: The height of a meter that was on the ground in some rows, and on the sea in others.
_SURFACE = "meter_elevation"
#: Gravity is compared with the Eotvos correction over this many seconds, where that changes by so many mGal.
_SPAN, _CHANGE = 1800.0, 15.0


def _possible(options: Mapping[str, Any]) -> Iterator[str]:
    """Yield all that ``reduce`` may add; which of them it does depends on the data."""
    for name in ["eotvos", "free_air", "bouguer", "magnetic_anomaly"] + ["earth_tide"] * bool(
        options["stills"]
    ):
        yield from (name, name + AGAIN)
    yield from (_SURFACE, "magnetic_anomaly_igrf", f"magnetic_anomaly{AGAIN}_igrf")
    gravity, magnetic = options["gravity"] or "gravity", options["magnetic"] or "magnetic_total"
    if options["calibration"] is not None:
        yield (gravity := f"{gravity}_calibrated")
    if options["stills"] is not None:
        yield f"{gravity}_tied"
    if options["base"] is not None:
        magnetic += "_diurnal"
        yield from (magnetic, f"{magnetic}_base", f"{magnetic}_added")
    if metres(options["layback"]):
        yield f"{magnetic}_shifted"


@step(adds=_possible)
def reduce(
    tracks: Tracks,
    *,
    gravity: Channel | None = None,
    magnetic: Channel | None = None,
    calibration: float | None = None,
    stills: FilePath | None = None,
    eotvos: Literal["auto", "add", "included"] = "auto",
    formula: anomalies.Formula = "GRS80",
    potsdam: bool = False,
    density: Density = ROCK,
    height: Channel | None = None,
    low_ground: ground.LowGround = "auto",
    layback: OffsetLike = 0,
    base: SeriesLike | None = None,
    base_column: str | None = None,
    diurnal: Literal["subtract", "decorrelate"] = "subtract",
) -> Tracks:
    """Reduce gravity to free-air and Bouguer anomalies, and the total magnetic field to its anomaly.

    Returns the tracks with ``eotvos``, ``free_air``, ``bouguer`` and ``magnetic_anomaly``, as far as the
    channels allow. If the data hold one already, the new one ends in ``_recomputed`` and they are compared.

    Parameters
    ----------
    tracks
        The line data.
    gravity
        The gravity channel, if it is not ``gravity``.
    magnetic
        The total magnetic field, if it is not ``magnetic_total``.
    calibration
        The meter's mGal for each counter unit.
    stills
        A CSV file of still readings (time, reading, gravity), for a meter that is not yet tied. The earth
        tide is then removed too.
    eotvos
        Whether to add the Eotvos correction, or the gravity includes it. 'auto' adds it to a meter that
        is tied here, and otherwise sees whether each survey's gravity jumps when the ship turns.
    formula
        The formula for normal gravity.
    potsdam
        The gravity is on the old Potsdam datum: take 14 mGal off it. That is done anyway where a survey's
        header says so.
    density
        The Bouguer density, in kg/m3, or in g/cc if under 30.
    height
        The channel of the sensors' height. By default they are at sea level, or where an MGD77 file says,
        and a gravity meter is on any land that ``elevation`` gives.
    low_ground
        Whether an ``elevation`` below zero is sea floor or dry land. 'auto' sees how gravity follows it.
    layback
        How far astern of the antenna the magnetometer is towed.
    base
        Base-station files for the diurnal correction: IAGA-2002, or CSV with a time column.
    base_column
        The base's total field, if it is neither ``magnetic_total`` nor the only column.
    diurnal
        How to remove the base station's variation.

    Examples
    --------
    >>> ship = Tracks.from_arrays([0], [0], {"gravity": [978040.0], "depth": [4000]})
    >>> list(reduce(ship, eotvos="included").channels)
    ['gravity', 'depth', 'free_air', 'bouguer']
    """
    gravity = _held(tracks, gravity, "gravity", stills or calibration or potsdam or eotvos == "add")
    magnetic = _held(tracks, magnetic, "magnetic_total", base is not None or metres(layback))
    if gravity is None and magnetic is None:
        raise InputError(
            "There is nothing to reduce: no values in 'gravity' or 'magnetic_total'. Name the channel with "
            f"--gravity or --magnetic. {suggestion('', tracks.channels)}"
        )
    for name in (magnetic, gravity if stills or eotvos == "add" else None):
        if name is not None:
            require_time(tracks, f"Reducing {name}", np.isfinite(tracks.numbers(name)))
    if base is not None:
        _refuse_a_station(tracks)
    job = _Job(tracks)
    if gravity is not None:
        corrections = []
        if calibration is not None:
            gravity = job.add(calibrate, f"{gravity}_calibrated", gravity, factor=calibration)
        if stills is not None:
            gravity = job.add(tie_gravity, f"{gravity}_tied", gravity, stills=stills)
            corrections.append(job.add(earth_tide, "earth_tide"))
        meter, dry = _place_meter(job, gravity, height, low_ground)
        corrections += _eotvos_to_add(job, gravity, "add" if stills and eotvos == "auto" else eotvos, meter)
        anomaly = job.add(
            anomalies.free_air,
            "free_air",
            gravity,
            corrections=corrections,
            formula=formula,
            potsdam=potsdam,
            height=meter,
        )
        floor = {name: name for name in ("depth", "elevation") if _held(tracks, None, name, False)}
        if floor:
            job.add(anomalies.bouguer, "bouguer", anomaly, density=density, dry=dry, **floor)
    if magnetic is not None:
        # The variation belongs to the time of a reading, so it goes before the reading is moved.
        if base is not None:
            settings = {"base": base, "base_column": base_column, "method": diurnal}
            magnetic = job.add(remove_diurnal, f"{magnetic}_diurnal", magnetic, **settings)
        if metres(layback):
            magnetic = job.add(shift_channel, f"{magnetic}_shifted", magnetic, layback=layback)
        job.add(remove_igrf, "magnetic_anomaly", magnetic, height=height)
    return job.tracks


@dataclass
class _Job:
    tracks: Tracks

    def add(self, function: Any, name: str, *channels: str, **options: Any) -> str:
        """Apply a step, and return the name that its result got."""
        into = name + AGAIN if name in self.tracks else name
        if into in self.tracks:
            raise InputError(
                f"The data hold both '{name}' and '{into}' already. Reduce the original files instead."
            )
        self.tracks = function(self.tracks, *channels, into=into, **options)
        if into != name:
            difference = self.tracks.numbers(into) - in_units(self.tracks, name, self.tracks.unit(into))
            if len(difference := difference[np.isfinite(difference)]):
                middle = np.median(difference)
                log.info(
                    "%s less the data's own %s: median %.2f, and half lie within %.2f %s of that.",
                    *(into, name, middle, np.median(np.abs(difference - middle)), self.tracks.unit(into)),
                )
        return into


def _held(tracks: Tracks, stated: str | None, usual: str, needed: object) -> str | None:
    """Return the stated channel, or the usual one if it has values or other options call for it."""
    if stated is not None or needed:
        return tracks.channel_name(stated or usual)
    return usual if usual in tracks and np.isfinite(tracks.numbers(usual)).any() else None


def _refuse_a_station(tracks: Tracks) -> None:
    """Catch the base files that a shell, expanding ``--base *.min``, hands over as line data."""
    codes, count = tracks.survey.codes, len(tracks.survey.names)
    moved = (np.diff(codes) == 0) & ((np.diff(tracks.x) != 0) | (np.diff(tracks.y) != 0))
    still = (np.bincount(codes[1:], moved, count) == 0) & (np.bincount(codes, minlength=count) > 1)
    if still.any() and not still.all():
        raise InputError(
            f"Survey {tracks.survey.names[still.argmax()]} never moves, so it may be a base file read as "
            "line data. Put the pattern in quotes, as in --base '*.min', or leave that survey out."
        )


def _place_meter(
    job: _Job, gravity: str, height: str | None, low: ground.LowGround
) -> tuple[str | None, bool]:
    """Return the channel of the meter's height, and whether ground below sea level is dry."""
    tracks = job.tracks
    if not _held(tracks, None, "elevation", False):
        return height, False
    on_ground = height is not None and tracks.channel_name(height) == tracks.channel_name("elevation")
    if height is not None and not on_ground:
        return height, low == "land"
    dry = ground.low_ground_is_dry(tracks, gravity, low, on_ground=on_ground)
    surface = ground.surface(tracks, dry=dry)
    if not on_ground and not np.nan_to_num(surface).any():
        return None, dry
    if not on_ground:
        warn(
            "No --height is given, so the meter was put on the ground that elevation gives, or on the sea. "
            "If it was in the air, name its height. If it was on the ground, say so with --height elevation."
        )
    if np.array_equal(surface, in_units(tracks, "elevation", "m"), equal_nan=True):
        return "elevation", dry
    job.tracks = tracks.with_channel(_SURFACE, surface, "m", derived=True)
    return _SURFACE, dry


def _eotvos_to_add(job: _Job, gravity: str, choice: str, height: str | None) -> list[str]:
    """Compute the correction where there are times, and return its name if gravity lacks it."""
    tracks = job.tracks
    held = (
        np.bincount(tracks.survey.codes, np.isfinite(tracks.numbers(gravity)), len(tracks.survey.names)) > 0
    )
    try:
        require_time(tracks, "eotvos")
    except InputError:
        if choice == "add":
            raise
        if choice == "auto":
            warn(
                "Without time stamps, the gravity is taken to include its Eotvos correction. Say "
                "so with --eotvos included."
            )
        return []
    name = job.add(plain_eotvos, "eotvos", height=height)
    if choice != "auto":
        return [name] if choice == "add" else []
    lacks, includes = _eotvos_evidence(tracks, gravity, job.tracks.numbers(name))
    names = np.array(tracks.survey.names)
    if lacks.any() and includes.any():
        raise InputError(
            f"The gravity of survey {names[lacks][0]} lacks its Eotvos correction, and that of "
            f"{names[includes][0]} includes it. Reduce them apart."
        )
    if lacks.any() or includes.any():
        chose(
            "eotvos",
            "add" if lacks.any() else "included",
            f"the gravity {'jumps' if lacks.any() else 'is steady'} at turns",
        )
    if (unknown := held & ~lacks & ~includes).any():
        warn(
            f"The turns of {counted(int(unknown.sum()), 'survey')}, such as {names[unknown][0]}, do not show "
            "whether the gravity includes its Eotvos correction. It is taken "
            f"{'not to' if lacks.any() else 'to'}. State it with --eotvos add or --eotvos included."
        )
    return [name] if lacks.any() else []


def _eotvos_evidence(tracks: Tracks, gravity: str, correction: Floats) -> tuple[Bools, Bools]:
    """Mark the surveys whose gravity falls as the correction rises, and those whose gravity does not."""
    runs = Runs.of(
        tracks, np.isfinite(tracks.numbers(gravity) + correction), "time", max_gap=np.inf, across_lines=True
    )
    stride = len(runs.rows) // 200_000 + 1
    first = np.arange(0, len(runs.rows), stride)
    later = runs.at(np.arange(len(runs.rows), dtype=float), runs.axis[first] + _SPAN, runs.run[first])
    one, other = (
        runs.rows[first[np.isfinite(later)]],
        runs.rows[np.ceil(later[np.isfinite(later)] - 1e-6).astype(np.intp)],
    )
    turned = np.abs(correction[other] - correction[one]) > _CHANGE
    one, other = one[turned], other[turned]
    lat, values = lon_lat(tracks, "reduce")[1], in_units(tracks, gravity, "mGal")
    rise = (
        values[other]
        - values[one]
        - anomalies.normal_gravity(lat[other])
        + anomalies.normal_gravity(lat[one])
    )
    ratio, codes = rise / (correction[other] - correction[one]), tracks.survey.codes[one]
    count = len(tracks.survey.names)
    pairs = np.bincount(codes, minlength=count)
    near = [np.bincount(codes, np.abs(ratio - expected) < 0.5, count) for expected in (-1, 0)]
    lacks, includes = (
        (own >= 5) & (own > 0.5 * pairs) & (own > 3 * rest) for own, rest in (near, near[::-1])
    )
    return lacks, includes
