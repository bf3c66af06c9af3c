"""Synthetic magnetic sources whose field, and its derivatives, are known at any height."""

from dataclasses import dataclass, replace

import numpy as np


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
