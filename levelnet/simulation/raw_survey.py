"""``simulate_raw_survey``: a ship's raw records over a known Earth, with the usual faults planted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from levelnet.editing.listings import Listing, ListingLike
from levelnet.editing.motion import lon_lat
from levelnet.editing.runs import stamps_of
from levelnet.reduction.anomalies import normal_gravity
from levelnet.reduction.eotvos_effect import eotvos
from levelnet.reduction.igrf import FieldModel
from levelnet.reduction.tide import ELASTIC, rigid_tide
from levelnet.simulation.field import TrueField
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.crs import CrsLike, is_geographic, metres_per_unit
from levelnet_grid.base.errors import InputError, counted, quietly
from levelnet_grid.base.options import Count
from levelnet_grid.base.quantities import Region
from levelnet_grid.base.steps import step
from levelnet_grid.filters.parker import WaterLayer, water_effect
from levelnet_grid.filters.resampling import sampled_cubic
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

INTERVAL = 10.0
#: The instruments. A recipe must be told these.
CALIBRATION, BEAM_GAIN, METER_AHEAD, LAYBACK, RECORDED_SPEED, DRAFT = 0.9909, 30.0, 13.68, 268.52, 1463.0, 6.0
#: The faults. A recipe must find these for itself.
COUPLING = {"vcc": 0.3, "ve": -0.15, "al": 0.2, "ax": 0.0, "ax2": 0.0}
METER_LAG, DIURNAL_GAIN, DIURNAL_LAG = 12.0, 1.2, 180.0
_UNITS = {
    "vmon": "cm/s",
    "true_free_air": "mGal",
    "true_bouguer": "mGal",
    "true_magnetic": "nT",
    "true_depth": "m",
}
_CHANNELS = (
    "shot",
    "spring_tension",
    "beam",
    "cross_coupling",
    *COUPLING,
    "magnetic_total",
    "depth",
    *_UNITS,
)


@dataclass(frozen=True, eq=False)
class RawSurvey:
    """The result of :func:`simulate_raw_survey`.

    Attributes
    ----------
    tracks
        The ship's records, with the true values in channels that begin ``true_``.
    base
        The base magnetometer's record.
    tide
        The tide gauge's record.
    """

    tracks: Tracks
    base: Tracks
    tide: Tracks

    def __str__(self) -> str:
        return self.tracks.provenance.steps[-1].summary


@step(adds=["time", *_CHANNELS])
def simulate_raw_survey(
    lines: ListingLike, *, stills: ListingLike, crs: CrsLike, seed: Count = 0
) -> RawSurvey:
    """Return synthetic raw records of a marine gravity, magnetic and depth survey, at every ten seconds.

    The meter has 0.9909 mGal to a counter unit and a beam gain of 30, and is 13.68 m ahead of the antenna.
    The magnetometer is 268.52 m astern. The sounder assumes 1463 m/s, at a draft of 6 m. The sea floor is
    2000 kg/m3. Planted on top are clock faults, repeated rows, wild fixes, spikes, dropouts, wrong
    cross-coupling gains, lags, and a level error on each line.

    Parameters
    ----------
    lines
        A CSV file or a list of rows with ``name``, ``start`` and ``end`` times, the starting ``x`` and ``y``,
        ``heading_deg`` and ``length_km``. There may be a ``start_shot`` and ``end_shot``, and
        ``no_depth`` = 1 for a line whose soundings are noise.
    stills
        The still readings that the meter's drift is to agree with, as for :func:`tie_gravity`.
    crs
        The projection of the positions, in metres.
    seed
        The same seed gives the same survey.
    """
    needed = ("name", "start", "end", "x", "y", "heading_deg", "length_km")
    plan = Listing.of(lines, "lines", *needed, optional=["start_shot", "end_shot", "no_depth"])
    still_readings = Listing.of(stills, "stills", "time", "reading", "gravity")
    if is_geographic(crs) or metres_per_unit(crs) != 1:
        raise InputError(f"The lines must be laid out on a projection in metres, and {crs} is not one.")
    random = np.random.default_rng(seed)
    ship = _Ship.sailing(plan, crs, random)
    track = ship.track
    earth = _Earth.under(track, random)
    clock = np.arange(ship.times.min() // 86400 * 86400, (ship.times.max() // 86400 + 2) * 86400, 60.0) - 3600
    variation = 18 * np.sin(clock * 2 * np.pi / 86400) + 9 * np.sin(clock * 4 * np.pi / 86400 + 1)
    variation += sum(
        size * _waves(random, len(clock), period) for size, period in ((5, 150), (2, 30), (1, 8))
    )
    height = 0.6 * np.sin(clock * 2 * np.pi / 44_714) + 0.15 * np.sin(clock * 2 * np.pi / 43_200)
    truth = {name: earth.at(name, track.x, track.y) for name in ("free_air", "bouguer", "magnetic", "depth")}
    channels = {
        "shot": ship.shots,
        **_gravity_meter(ship, earth, still_readings, random),
        "magnetic_total": _magnetometer(ship, earth, clock, variation - variation.mean(), random),
        "depth": _sounder(ship, truth["depth"] + np.interp(ship.times, clock, height), plan, random),
        **{f"true_{name}": values for name, values in truth.items()},
    }
    names = {
        "grav_instr": "synthetic air-sea meter",
        "mag_instr": "synthetic proton",
        "bath_instr": "synthetic sounder",
    }
    clean = Tracks.from_arrays(
        track.x,
        track.y,
        channels,
        survey="synthetic",
        line=track.line,
        time=track.time,
        units=_UNITS,
        crs=crs,
        metadata={"synthetic": names},
    )
    raw = still_readings.credited(plan.credited(_as_logged(clean, random)))
    summary = f"Simulated {counted(len(raw), 'raw record')} on {counted(len(plan.rows), 'line')}."

    def station(name: str, channel: str, values: Floats) -> Tracks:
        x, y = np.full(len(clock), track.x[0]), np.full(len(clock), track.y[0])
        return Tracks.from_arrays(x, y, {channel: values}, survey=name, time=stamps_of(clock), crs=crs)

    return RawSurvey(
        raw.recorded("simulate_raw_survey", {"crs": crs, "seed": seed}, summary),
        station("synthetic base", "magnetic_total", 58_340 + variation + random.normal(0, 0.03, len(clock))),
        station("synthetic gauge", "tide", height),
    )


def _waves(random: np.random.Generator, count: int, period: float) -> Floats:
    """Return noise of unit rms, in a broad band about a period in samples."""
    size = count + int(4 * period)
    ratio = np.fft.rfftfreq(size) * period
    values = np.fft.irfft(np.fft.rfft(random.standard_normal(size)) * ratio**2 * np.exp(-(ratio**2)), size)
    return np.asarray(values[:count] / values.std())


@dataclass(frozen=True, eq=False)
class _Ship:
    """The true track, the unit vector along each line, and the state of the sea."""

    track: Tracks
    times: Floats
    forward: Array
    shots: Floats
    vmon: Floats

    @classmethod
    def sailing(cls, plan: Listing, crs: str, random: np.random.Generator) -> Self:
        starts, ends = plan.times("start"), plan.times("end")
        for place in np.array(plan.places)[ends - starts < 2 * INTERVAL]:
            raise InputError(f"{place}: the line must end well after it starts. Mend its times.")
        counts = np.rint((ends - starts) / INTERVAL).astype(int) + 1
        line = np.repeat(np.arange(len(counts)), counts)
        elapsed = np.concatenate([np.arange(count) for count in counts])
        fraction, size = elapsed / (counts[line] - 1), len(line)
        forward = np.exp(1j * np.radians(90 - plan.numbers("heading_deg")))[line]
        wander = 6 * _waves(random, size, 50) + 1.0 * _waves(random, size, 18) + 5j * _waves(random, size, 40)
        along = 1000 * plan.numbers("length_km")[line] * fraction + wander
        place = (plan.numbers("x") + 1j * plan.numbers("y"))[line] + forward * along
        times = starts[line] + INTERVAL * elapsed
        first, last = (plan.numbers(name, blanks=True)[line] for name in ("start_shot", "end_shot"))
        names = np.array(plan.texts("name"))[line]
        track = Tracks.from_arrays(place.real, place.imag, line=names, time=stamps_of(times), crs=crs)
        vmon = random.uniform(7, 22, len(counts))[line] * np.exp(0.1 * _waves(random, size, 200))
        return cls(track, times, forward, (first + fraction * (last - first)).round(1), vmon)

    def sensor(self, ahead: float) -> tuple[Floats, Floats]:
        return self.track.x + ahead * self.forward.real, self.track.y + ahead * self.forward.imag

    def by_line(self, random: np.random.Generator, size: float) -> Floats:
        return random.normal(0, size, len(self.track.line.names))[self.track.line.codes]


@dataclass(frozen=True, eq=False)
class _Earth:
    """A continental slope cut by canyons, with the fields above it."""

    grids: dict[str, Raster]

    @classmethod
    def under(cls, track: Tracks, random: np.random.Generator) -> Self:
        region = Region(track.x.min() - 2e4, track.x.max() + 2e4, track.y.min() - 2e4, track.y.max() + 2e4)
        cell = max(500.0, (region.east - region.west + region.north - region.south) / 1000)
        lattice = Lattice.covering(region, cell, cell, track.crs)

        def field(rms: float, shortest: float) -> Floats:
            return TrueField.random(region, track.crs, random, rms=rms, shortest=shortest).on(lattice)

        seaward = np.tanh((lattice.x - track.x.mean() - (lattice.y[:, None] - track.y.mean()) / 2) / 3e4)
        depth = (2200 + 1300 * seaward + field(170, 7000)).clip(100)
        water = water_effect(Raster(depth, lattice).to_xarray(), WaterLayer(density=2000)).values
        bouguer = 20 + 18 * seaward + field(7, 14_000)
        values = {
            "depth": depth,
            "bouguer": bouguer,
            "free_air": bouguer - water,
            "magnetic": 60 + field(70, 12_000),
        }
        return cls({name: Raster(grid, lattice) for name, grid in values.items()})

    def at(self, name: str, x: Floats, y: Floats) -> Floats:
        return sampled_cubic(self.grids[name], x, y, self.grids[name].lattice.crs)


def _gravity_meter(
    ship: _Ship, earth: _Earth, still_readings: Listing, random: np.random.Generator
) -> dict[str, Floats]:
    track, times, size = ship.track, ship.times, len(ship.times)
    lon, lat = lon_lat(track, "simulate_raw_survey")
    with quietly():
        motion = eotvos(track)["eotvos"]
    order = np.argsort(still_readings.times("time"))
    base_level = np.interp(
        times,
        still_readings.times("time")[order],
        (still_readings.numbers("gravity") - still_readings.numbers("reading"))[order],
    )
    felt = normal_gravity(lat, "GRS67") + earth.at("free_air", *ship.sensor(METER_AHEAD)) - base_level
    felt += ship.by_line(random, 0.8) - ELASTIC * rigid_tide(lon, lat, times)
    sea = ship.vmon / 15
    monitors = {
        name: 2 * sea**2 * (_waves(random, size, 25) + 0.5 * _waves(random, size, 80)) for name in COUPLING
    }
    coupling = np.sum(list(monitors.values()), axis=0)
    tension, beam = np.empty(size), np.empty(size)
    for rows in np.split(np.arange(size), np.cumsum(track.lines.points[:-1]).astype(int)):
        own = times[rows]
        reading = (felt[rows] - np.interp(own - METER_LAG, own, motion[rows])) / CALIBRATION - coupling[rows]
        reading -= sum(gain * monitors[name][rows] for name, gain in COUPLING.items())
        # The spring follows the slow changes, and the beam's slope holds the rest.
        beam[rows] = 0.3 * sea[rows] * _waves(random, len(rows), 6) + 2 * _waves(random, len(rows), 60)
        tension[rows] = (
            reading - BEAM_GAIN * np.gradient(beam[rows], own) + random.normal(0, 0.15, len(rows)) * sea[rows]
        )
    return {
        "spring_tension": tension,
        "beam": beam,
        "cross_coupling": coupling,
        **monitors,
        "vmon": ship.vmon,
    }


def _magnetometer(
    ship: _Ship, earth: _Earth, clock: Floats, variation: Floats, random: np.random.Generator
) -> Floats:
    size = len(ship.times)
    x, y = ship.sensor(-LAYBACK)
    lon, lat = lon_lat(replace(ship.track, x=x, y=y), "simulate_raw_survey")
    total = FieldModel.read().strength(lon, lat, np.zeros(size), ship.times) + earth.at("magnetic", x, y)
    total += DIURNAL_GAIN * np.interp(ship.times - DIURNAL_LAG, clock, variation)
    total += ship.by_line(random, 4) + random.normal(0, 0.5, size)
    spikes = random.choice(size, size // 300)
    total[spikes] += random.choice([-1, 1], len(spikes)) * random.uniform(15, 300, len(spikes))
    for first in random.choice(size, size // 2000):
        total[first : first + random.integers(2, 9)] = np.nan
    return np.asarray(total)


def _sounder(ship: _Ship, water: Floats, plan: Listing, random: np.random.Generator) -> Floats:
    size = len(water)
    depth = (water - DRAFT + ship.by_line(random, 3)) * RECORDED_SPEED / 1500 + random.normal(0, 1, size)
    depth[random.choice(size, size // 400)] *= 0.6
    lost = np.isin(
        ship.track.line.to_array(), np.array(plan.texts("name"))[plan.numbers("no_depth", blanks=True) == 1]
    )
    depth[lost] = random.uniform(0, 6000, lost.sum())
    return np.asarray(depth)


def _as_logged(clean: Tracks, random: np.random.Generator) -> Tracks:
    """Add the errors of the navigation and of the logger, clear of the ends of the lines."""
    size, codes = len(clean), clean.line.codes
    x, y = (part + 0.8 * _waves(random, size, 12) for part in (clean.x, clean.y))
    times, repeats = seconds(clean.time), np.ones(size, int)
    inner = np.flatnonzero(codes[:-120] == codes[120:])[::150] + 40
    wild, late, twice = np.array_split(random.permutation(inner)[:12], 3)
    x[wild] += 3000
    for first in late:
        times[first : first + random.integers(1, 30)] += random.choice([-3600, 600, 86400])
    repeats[twice] = 2
    return replace(clean, x=x, y=y, time=stamps_of(times)).take(np.repeat(np.arange(size), repeats))
