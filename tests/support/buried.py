"""Synthetic magnetic sources whose field, and its derivatives, are known at any height."""

from dataclasses import dataclass, replace

import numpy as np

import levelnet
from levelnet_grid.filters.transforms.derivatives import vertical_derivative


@dataclass(frozen=True)
class Sources:
    """Rows of east, north, depth and strength, magnetised along the Earth's field."""

    dipoles: np.ndarray
    inclination: float = -60.0
    declination: float = 0.0

    def field(self, x, y, height=0.0):
        """Return the total-field anomaly."""
        dip, heading = np.radians([self.inclination, self.declination])
        along = np.cos(dip) * np.sin(heading), np.cos(dip) * np.cos(heading), -np.sin(dip)
        total = np.zeros(np.broadcast(x, y).shape)
        for east, north, depth, strength in self.dipoles:
            dx, dy, dz = x - east, y - north, height + depth
            squared = dx * dx + dy * dy + dz * dz
            projected = dx * along[0] + dy * along[1] + dz * along[2]
            total += strength * (3 * projected * projected - squared) / (squared * squared * np.sqrt(squared))
        return total

    def downwards(self, x, y, height=0.0):
        return self.field(x, y, height - 0.5) - self.field(x, y, height + 0.5)

    def slope(self, x, y, height=0.0):
        east = self.field(x + 0.5, y, height) - self.field(x - 0.5, y, height)
        return np.hypot(east, self.field(x, y + 0.5, height) - self.field(x, y - 0.5, height))

    def at_the_pole(self):
        return replace(self, inclination=90.0)


def scattered(random, count, size, depths, nt=100.0):
    """Return dipoles in a square, each of about so many nT at 80 m above the ground."""
    depth = random.uniform(*depths, count)
    strength = random.normal(0, nt / 2, count) * (depth + 80) ** 3
    return np.column_stack([random.uniform(0, size, (count, 2)), depth, strength])


def dyke(middle, strike, length, depth, nt=100.0, bend=0.0):
    """Return a thin dyke as three rows of dipoles, one under another. It turns by ``bend`` degrees in all."""
    step = (depth + 80) / 2.5
    along = np.arange(-length / 2, length / 2, step)
    heading = np.radians(strike + bend * along / length)
    path = step * np.cumsum([np.sin(heading), np.cos(heading)], axis=1).T
    path += np.array(middle) - path[len(path) // 2]
    rows = [
        [depth + below * (depth + 80), nt * step * (depth + 80) ** 2 * (1 + below) / 3]
        for below in (0, 0.6, 1.8)
    ]
    return np.vstack([np.column_stack([path, np.tile(row, (len(path), 1))]) for row in rows])


def surveyed(field, side, *, heading=0.0, noise=0.2, ties=True, seed=0):
    """Return a square flown 80 m up, on wandering lines 200 m apart and ties 2 km apart."""
    random, along, parts = np.random.default_rng(seed), np.arange(-side, side, 15.0), []
    offsets = {"L": np.arange(100 - side, side, 200), "T": np.arange(1000 - side, side, 2000)[: 99 * ties]}
    for kind, turn in (("L", heading), ("T", heading + 90)):
        for offset in offsets[kind]:
            across = offset + 10 * np.sin(along / random.uniform(200, 500) + random.uniform(0, 7))
            place = (across + 1j * along) * np.exp(-1j * np.radians(turn)) + side / 2 * (1 + 1j)
            place = place[
                np.maximum(np.abs(place.real - side / 2), np.abs(place.imag - side / 2)) <= side / 2
            ]
            parts.append((place.real, place.imag, np.full(len(place), f"{kind}{offset}")))
    x, y, line = map(np.concatenate, zip(*parts, strict=True))
    values = field(x, y, 80) + random.normal(0, noise, len(x))
    return levelnet.Tracks.from_arrays(x, y, {"z": values}, line=line, crs="local")


def derivative_error(raster, sources):
    """Return the rms error of a grid's vertical derivative, over 500 m from its edges."""
    lattice, edge = raster.lattice, round(500 / raster.lattice.dx)
    missed = vertical_derivative(raster).values - sources.downwards(*np.meshgrid(lattice.x, lattice.y), 80)
    return float(np.sqrt(np.mean(missed[edge:-edge, edge:-edge] ** 2)))
