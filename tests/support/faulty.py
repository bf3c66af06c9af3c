"""Synthetic surveys over buried sources, and faults to plant in them or in real cruises.

Nothing here is shared with levelnet's own simulator, or with its reductions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

import levelnet

KNOT, DEGREE = 1852 / 3600, 111_195.0
SPEED, CLEARANCE = 60.0, 80.0


def dipoles(seed, side):
    """Return the field, of about 100 nT rms at the flying height, of dipoles 20 to 500 m down."""
    random = np.random.default_rng([seed, 5])
    count = int(6 * (side / 1000 + 2) ** 2)
    east, north = random.uniform(-1000, side + 1000, (2, count))
    depth = np.exp(random.uniform(np.log(20), np.log(500), count))
    moment, way = random.normal(0, 1, count) * (depth + CLEARANCE) ** 3.4, np.array([0.05, 0.6, 0.8])

    def field(x, y, height):
        total = np.zeros(np.shape(x))
        for e, n, d, m in zip(east, north, depth, moment, strict=True):
            offset = np.stack([x - e, y - n, height + d + 0 * x])
            squared = np.sum(offset**2, axis=0)
            total += m * (3 * (way @ offset) ** 2 / squared - 1) / squared**1.5
        return total

    scale = 100 / field(*random.uniform(0, side, (2, 3000)), CLEARANCE).std()
    return lambda x, y, height: scale * field(x, y, height)


def aeromagnetics(seed, *, lag=0.0, ties=4, ties_higher=0.0, drape=0.0, errors=0.0, noise=0.05, side=6000.0):
    """Return lines 200 m apart, flown to and fro, and their field. ``truth`` is that at each reading."""
    random, field = np.random.default_rng([seed, 6]), dipoles(seed, side)
    along, parts = np.arange(0, side, 15.0), []
    legs = [(at, False) for at in np.arange(0, side + 1, 200)]
    legs += [(at, True) for at in (np.arange(ties) + 0.47) * side / max(ties, 1)]
    for number, (at, tie) in enumerate(legs):
        way = (-1) ** number
        run, across = along[::way], at + 8 * _wander(random, len(along), 60)
        height = CLEARANCE + ties_higher * tie + drape * _wander(random, len(along), 30).clip(-2.5, 2.5)
        (x, y), (x_read, y_read) = (
            (across, own) if tie else (own, across) for own in (run, run - way * SPEED * lag)
        )
        value = field(x_read, y_read, height) + errors * random.normal() + random.normal(0, noise, len(run))
        seconds = number * (side / SPEED + 60) + along / SPEED
        name = np.full(len(run), number + 9000 * tie)
        parts.append(np.stack([x, y, height, value, field(x, y, height), seconds, name]))
    x, y, height, value, truth, seconds, name = np.hstack(parts)
    tracks = levelnet.Tracks.from_arrays(
        x,
        y,
        {"mag": value, "truth": truth, "gps_height": height},
        line=name.astype(int).astype(str),
        time=np.datetime64("2024-05-01T08:00") + (1000 * seconds).astype("m8[ms]"),
        crs="local",
    )
    return tracks, field


@dataclass(frozen=True)
class Planted:
    """One fault in one survey. Its ``size`` is as levelnet would report it."""

    cause: str
    size: float
    survey: str = "c3"


def ships(seed, fault=None, *, timed=True, count=8, depth=False):
    """Return cruises of gravity or depth as ``z``, with constants, drifts, wandering errors and noise."""
    random, side, step = np.random.default_rng([seed, 7]), 300e3, 600.0
    east, north = random.uniform(-40e3, side + 40e3, (2, 250))
    down = np.exp(random.uniform(np.log(7e3), np.log(40e3), 250))
    mass = random.normal(0, 14, 250) * (down / 10e3) ** 0.3

    def field(place):
        squared = (place.real[:, None] - east) ** 2 + (place.imag[:, None] - north) ** 2
        anomaly = (1 + squared / down**2) ** -1.5 @ mass
        return 2500 + 12 * anomaly if depth else anomaly

    parts = []
    for number in range(count):
        corners = side * (random.random(8) + 1j * random.random(8))
        reached = np.append(0, np.cumsum(np.abs(np.diff(corners))))
        speed = 10 * KNOT * (1 + 0.1 * timed * _wander(random, samples := int(reached[-1] / step), 100))
        sailed = np.cumsum(speed) * (step / (10 * KNOT))
        sailed *= min(reached[-1] / sailed[-1], 1)
        place, seconds = np.interp(sailed, reached, corners), np.arange(samples) * step / (10 * KNOT)
        place = gaussian_filter1d(place, 1.5, mode="nearest")
        cause, size = (fault.cause, fault.size) if fault and fault.survey == f"c{number}" else ("", 0)
        velocity = np.gradient(place, seconds)
        axis = seconds if timed else np.append(0, np.cumsum(np.abs(np.diff(place))))
        read = np.interp(axis - size, axis, place) if cause == "lag" else place
        value = field(read + size * np.exp(0.7j) * (cause == "position"))
        value += random.normal(0, 4) + random.normal(0, 1) * np.linspace(-1.7, 1.7, samples)
        value += 0.7 * _wander(random, samples, 50) + random.normal(0, 0.3, samples)
        if cause == "eotvos":
            knots = np.abs(velocity) / KNOT
            effect = 7.503 * velocity.real / KNOT * np.cos(np.radians(-18 + place.imag / DEGREE))
            value -= size / 10 * (effect + 0.004154 * knots**2)
        value += size * np.cos(np.angle(velocity) - 1.2) * (cause == "heading")
        value += size * (np.arange(samples) > 0.6 * samples) * (cause == "tare")
        value = value / size if cause == "scale" else value * size if cause in ("sign", "unit") else value
        parts.append(np.stack([place.real, place.imag, value, field(place), seconds + 3e6 * number]))
    x, y, value, truth, seconds = np.hstack(parts)
    lat = -18 + y / DEGREE
    tracks = levelnet.Tracks.from_arrays(
        115 + x / DEGREE / np.cos(np.radians(-16.7)),
        lat,
        {"truth": truth},
        survey=np.repeat([f"c{k}" for k in range(count)], [part.shape[1] for part in parts]),
        time=np.datetime64("1990-01-01") + (1000 * seconds).astype("m8[ms]") if timed else None,
    )
    return tracks.with_channel("z", value, "m" if depth else "mGal")


def spoilt(tracks, channel, fault):
    """Return the values of real cruises without times, with a fault planted in one of them."""
    values, rows = tracks[channel].astype(float), tracks.survey.to_array() == fault.survey
    lat, own = np.radians(tracks.y[rows]), values[rows]
    east, north = np.gradient(np.unwrap(np.radians(tracks.x[rows]))) * np.cos(lat), np.gradient(lat)
    sailed = (
        np.append(
            0,
            np.cumsum(
                np.hypot(np.diff(np.unwrap(np.radians(tracks.x[rows]))) * np.cos(lat[1:]), np.diff(lat))
            ),
        )
        * 6371e3
    )
    values[rows] = {
        "eotvos": lambda: own - 7.503 * fault.size * np.cos(lat) * east / np.hypot(east, north).clip(1e-15),
        "lag": lambda: np.interp(sailed - fault.size, sailed, own),
        "tare": lambda: own + fault.size * (np.arange(len(own)) > 0.55 * len(own)),
        "sign": lambda: -own,
    }[fault.cause]()
    return values


def _wander(random, samples, width):
    margin = int(4 * width)
    series = gaussian_filter1d(random.standard_normal(samples + 2 * margin), width)
    return series[margin : margin + samples] * np.sqrt(2 * np.sqrt(np.pi) * width)
