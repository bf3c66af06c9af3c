"""Write the synthetic airborne and drone surveys:  python data/samples/make_surveys.py

Their fields are those of buried dipoles, magnetised along a field that dips 60 degrees, as in Australia.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from pyproj import Transformer
from scipy.interpolate import CubicSpline

Floats = NDArray[np.float64]
FOLDER = Path(__file__).parent
#: East, north and up.
DIRECTION = np.array([0, np.cos(np.radians(60)), np.sin(np.radians(60))])


def anomaly(x: Floats, y: Floats, sources: Floats) -> Floats:
    """Return the total-field anomaly of dipoles. Each row is east, north, depth and strength in nT."""
    total = np.zeros(len(x))
    for east, north, depth, strength in sources:
        offset = np.column_stack([x - east, y - north, np.full(len(x), depth)])
        distance = np.linalg.norm(offset, axis=1)
        total += strength * (depth / distance) ** 3 * (3 * (offset @ DIRECTION / distance) ** 2 - 1)
    return total


def scattered(random: Generator, count: int, size: float, depths: tuple[float, float], nt: float) -> Floats:
    """Return dipoles in and around a square."""
    places = random.uniform(-0.2 * size, 1.2 * size, (count, 2))
    return np.column_stack([places, random.uniform(*depths, count), random.normal(0, nt, count)])


def chain(start: tuple[float, float], end: tuple[float, float], depth: float, nt: float) -> Floats:
    """Return a row of dipoles, which stands for a dyke or a pipe."""
    return np.linspace([*start, depth, nt], [*end, depth, nt], 150)


def wander(random: Generator, along: Floats, length: float, size: float) -> Floats:
    """Return a smooth random curve that changes by about ``size`` in each ``length``."""
    knots = np.arange(along.min() - length, along.max() + 2 * length, length)
    return CubicSpline(knots, random.normal(0, size, len(knots)))(along)


def write_airborne(random: Generator) -> None:
    """Forty-one lines 200 m apart and five tie lines, in three flights, as a Geosoft XYZ file."""
    sources = np.vstack(
        [scattered(random, 90, 8000, (450, 1600), 22), chain((-900, 1500), (9000, 6200), 350, 4)]
    )
    along, parts, clock = np.arange(-100, 8101, 40.0), [], 0.0
    for number in range(46):
        is_tie, flight = number >= 41, 1 + (number >= 21) + (number >= 41)
        run = along[:: -1 if number % 2 else 1]
        across = (100 + 1950 * (number - 41) if is_tie else 200 * number) + wander(random, run, 1500, 8)
        seconds = clock + np.arange(len(run)) * 0.6
        clock = seconds[-1] + 90
        name = f"Tie {9010 + 10 * (number - 41)}" if is_tie else f"Line {1010 + 10 * number}"
        x, y = (run, across) if is_tie else (across, run)
        offset = (0, 7, -5)[flight - 1] + (1.5 if number % 2 else -1.5) + random.normal(0, 1.5)
        parts.append(
            pd.DataFrame({"name": name, "flight": flight, "x": x, "y": y, "s": seconds, "c": offset})
        )
    table = pd.concat(parts, ignore_index=True)
    table["truth"] = anomaly(table.x.to_numpy(), table.y.to_numpy(), sources)
    diurnal = wander(random, table.s.to_numpy(), 300, 2.5)
    table["mag"] = table.truth + table.c + diurnal + random.normal(0, 0.1, len(table))
    # The same readings from a sensor that trails the recorded position by 60 m.
    behind = [table[axis] - 1.5 * table.groupby("name")[axis].diff().bfill() for axis in "xy"]
    table["lagged"] = table.mag - table.truth + anomaly(behind[0].to_numpy(), behind[1].to_numpy(), sources)
    text = "/ SYNTHETIC airborne magnetics, in EPSG:28353\n/ X Y mag(nT) mag_lagged(nT) truth(nT)\n"
    for name, line in table.groupby("name", sort=False):
        rows = (
            f"{500_000 + r.x:.0f} {7_000_000 + r.y:.0f} {r.mag:.2f} {r.lagged:.2f} {r.truth:.2f}\n"
            for r in line.itertuples()
        )
        text += f"//Flight {line.flight.iloc[0]}\n{name}\n{''.join(rows)}"
    (FOLDER / "airborne.xyz").write_text(text)


def write_drone(random: Generator) -> None:
    """Thirty lines 10 m apart and no ties, as a logger's unbroken CSV file with a change of battery."""
    east, north = [], []
    for number in range(30):
        sign, turn = (-1) ** number, np.linspace(0, np.pi, 10)[1:-1]
        east += [np.full(151, 10.0 * number), 10 * number + 5 - 5 * np.cos(turn)]
        north += [150 + sign * np.linspace(-150, 150, 151), 150 + sign * (150 + 5 * np.sin(turn))]
    x, y = np.concatenate(east[:-1]), np.concatenate(north[:-1])
    second_flight = np.arange(len(x)) >= 16 * 159
    seconds = np.arange(len(x)) * 0.25 + 900 * second_flight
    northward = np.gradient(y) / np.hypot(np.gradient(x), np.gradient(y))
    x = x + wander(random, seconds, 8, 0.4)
    truth = anomaly(x, y, scattered(random, 70, 300, (25, 70), 18))
    error = 3 * northward + 5 * second_flight + wander(random, seconds, 60, 1) + random.normal(0, 0.2, len(x))
    pipe = anomaly(x, y, chain((100, -100), (100, 400), 6, 4))
    lon, lat = Transformer.from_crs(32753, 4326, always_xy=True).transform(500_000 + x, 7_000_000 + y)
    columns = {
        "time": np.datetime64("2024-05-06T01:00:00") + (1000 * seconds).astype("timedelta64[ms]"),
        "lon": lon.round(7),
        "lat": lat.round(7),
        "mag (nT)": (truth + error).round(2),
        "mag_pipe (nT)": (truth + error + pipe).round(2),
        "truth (nT)": truth.round(2),
    }
    pd.DataFrame(columns).to_csv(FOLDER / "drone.csv", index=False)


if __name__ == "__main__":
    write_airborne(np.random.default_rng(1))
    write_drone(np.random.default_rng(2))
