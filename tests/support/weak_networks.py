"""Synthetic surveys, mostly with few ties or none, over geology that is easily taken for level error.

Nothing here is shared with levelnet's own simulator. The field is a sum of buried sources, evaluated at the
height of each reading, and lengths are in line spacings until the end.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

import levelnet

PATTERNS = ("no ties", "few crossings", "loops", "walk", "two days", "repeats")
GEOLOGIES = ("even", "patchy", "sharp", "strike", "filtered")
ERRORS = ("line", "heading", "drift", "wander", "day")


@dataclass(frozen=True)
class WeakNetwork:
    """``tracks`` hold ``mag``. ``truth`` is what a perfect instrument would have read."""

    tracks: levelnet.Tracks
    truth: np.ndarray
    noise: float
    pattern: str
    geology: str
    errors: tuple[str, ...]

    def error(self, values):
        """Return the rms error about its mean, since no levelling sees the datum."""
        return float(np.std(values - self.truth))

    def harmed_by(self, levelled):
        raw = self.error(self.tracks["mag"])
        return self.error(levelled) > raw + max(0.1 * raw, self.noise)


def doubted(warnings):
    """Tell whether a warning says that the corrections may be no level error."""
    return any("may hold geology" in message or "whole survey" in message for message in warnings)


def weak_network(seed):
    """Draw one survey. Consecutive seeds run through every pattern and geology, with and without errors."""
    random = np.random.default_rng([seed, 77])
    pattern, geology = PATTERNS[seed % 6], GEOLOGIES[seed // 6 % 5]
    count, length = int(random.integers(6, 36)), random.uniform(15, 70)
    step = max(np.exp(random.uniform(np.log(0.05), np.log(0.6))), count * length / 12_000)
    legs = _legs(random, pattern, count, length)
    legs = [_sampled(random, leg, step, pattern) for leg in legs]
    line = np.repeat(np.arange(len(legs)), [len(leg) for leg in legs])
    x, y = np.concatenate(legs).T
    later = (line >= len(legs) // 2) & (pattern == "two days")
    seconds = np.cumsum(np.hypot(np.diff(x, prepend=x[0]), np.diff(y, prepend=y[0])) / step + 0.01)
    seconds += 86_400 * later

    height = random.normal(0, 0.15, len(legs))[line] * (geology == "sharp")
    truth = _field(random, geology, x, y, height, count, length)
    noise, truth, scatter = _as_recorded(random, geology, truth, line, step)
    errors = ()
    if seed // 30 % 2:
        errors = tuple(random.choice(ERRORS[:4], int(random.integers(1, 3)), replace=False).tolist())
        errors += ("day",) * (pattern == "two days")
    level = sum(_level_error(random, kind, line, x, later, step) for kind in errors)

    metres, turn = np.exp(random.uniform(0, np.log(2000))), random.choice([0, random.uniform(0, np.pi)])
    place = (x + 1j * y) * metres * np.exp(1j * turn)
    named = pattern not in ("walk", "two days") or random.random() < 0.5
    timed = pattern == "two days" or random.random() < 0.7
    tracks = levelnet.Tracks.from_arrays(
        500_000 + place.real,
        6_000_000 + place.imag,
        {"mag": 50_000 + truth + level + scatter},
        line=line.astype(str) if named else "",
        time=np.datetime64("2024-05-01T08:00") + (1000 * seconds).astype("m8[ms]") if timed else None,
        crs="EPSG:32750",
    )
    return WeakNetwork(tracks, 50_000 + truth, noise, pattern, geology, errors)


def tied_network(seed):
    """Draw a survey with regular tie lines, over the same geologies. Its truth is never filtered."""
    random, geology = np.random.default_rng([seed, 79]), GEOLOGIES[seed % 5]
    count, length, step = int(random.integers(15, 40)), random.uniform(30, 70), random.uniform(0.15, 0.4)
    ties = [np.array([[at, -1], [at, count]]) for at in np.arange(3, length, random.uniform(6, 14))]
    legs = [_sampled(random, leg, step, "tied") for leg in _legs(random, "tied", count, length) + ties]
    line = np.repeat(np.arange(len(legs)), [len(leg) for leg in legs])
    x, y = np.concatenate(legs).T
    height = random.normal(0, 0.15, len(legs))[line] * (geology == "sharp")
    truth = _field(random, geology, x, y, height, count, length)
    noise, measured, scatter = _as_recorded(random, geology, truth, line, step)
    errors = tuple(
        random.choice(ERRORS[:4], int(random.integers(1, 3)) * (seed // 5 % 2), replace=False).tolist()
    )
    level = sum(_level_error(random, kind, line, x, False, step) for kind in errors)
    values = {"mag": measured + level + scatter}
    tracks = levelnet.Tracks.from_arrays(200 * x, 200 * y, values, line=line.astype(str), crs="local")
    return WeakNetwork(tracks, truth, noise, "tied", geology, errors)


def _as_recorded(random, geology, field, line, step):
    """Return the size of the noise, and the field and the noise after any filter along the lines."""
    noise = float(np.exp(random.uniform(np.log(0.2), np.log(3))))
    scatter = random.standard_normal(len(line))
    if geology == "filtered":
        width = random.uniform(0.7, 3) / step
        field, scatter = (_along_lines(values, line, width) for values in (field, scatter))
        scatter /= scatter.std()
    return noise, field, noise * scatter


def _legs(random, pattern, count, length):
    """Return the corners of each line."""
    if pattern == "walk":
        corners = random.uniform(0, 1, (int(random.integers(5, 10)), 2)) * [length, count]
        return [corners[k : k + 2] for k in range(len(corners) - 1)]
    offsets = np.arange(count) + random.normal(0, 0.08, count)
    if pattern == "repeats":
        offsets = random.normal(count / 2, 0.1, int(random.integers(3, 9)))
    legs = [np.array([[0, at], [length, at]])[:: (-1) ** k] for k, at in enumerate(offsets)]
    if pattern == "few crossings":
        crossed = min(int(random.integers(1, 11)), count)
        first, at = random.integers(0, count - crossed + 1), random.uniform(0.2, 0.8) * length
        legs.append(np.array([[at, first - 0.6], [at + random.normal(0, 2), first + crossed - 0.4]]))
    return legs


def _sampled(random, corners, step, pattern):
    """Return the positions along one line, which strays a little and may hover or loop."""
    span = np.hypot(*(corners[1] - corners[0]))
    points = np.linspace(*corners, max(int(span / step), 8))
    points += 0.03 * np.column_stack([_smooth(random, len(points), 4 / step) for _ in "xy"])
    if pattern == "loops" and random.random() < 0.5:
        at, samples = int(random.integers(2, len(points) - 2)), int(random.integers(8, 30))
        angle = np.linspace(0, 2 * np.pi, samples)
        extra = np.column_stack([np.sin(angle), 1 - np.cos(angle)]) * step * samples / 6
        extra = extra * np.sign(corners[1, 0] - corners[0, 0]) - [0, step / 2]
        if random.random() < 0.3:
            extra = random.normal(0, step, (samples, 2))
        points = np.insert(points, at, points[at] + extra, axis=0)
    return points


def _field(random, geology, x, y, height, count, length):
    """Return a field of about 50 nT rms, from sources as shallow as a third of the line spacing."""
    shallowest, total = np.exp(random.uniform(np.log(0.35), np.log(4))), np.zeros(len(x))
    low, high = np.array([-10, -10]), np.array([length + 10, count + 10])
    stretch, strike = 1.0, 0.0
    if geology == "strike":
        stretch, strike = np.exp(random.uniform(np.log(2), np.log(30))), np.radians(random.normal(0, 4))
    quiet, slope = random.uniform(low, high), random.uniform(0.3, 1.2)
    for depth in shallowest * 2.0 ** np.arange(5):
        sources = int(np.clip(np.prod(high - low) / depth**2 / stretch / 3, 4, 400))
        layer = np.zeros(len(x))
        for east, north in random.uniform(low, high, (sources, 2)):
            offset = (x - east + 1j * (y - north)) * np.exp(-1j * strike)
            size = random.standard_normal()
            if geology == "patchy":
                size *= random.lognormal(0, 1) * (np.hypot(*(quiet - [east, north])) / length) ** 3
            layer += size * (1 + ((offset.real / stretch) ** 2 + offset.imag**2) / depth**2) ** -1.5
        total += layer / layer.std() * depth**slope
    total *= 50 / total.std()
    if geology == "sharp":
        for at in random.integers(0, len(x), int(random.integers(1, 6))):
            depth, (east, north) = random.uniform(0.4, 1.2), random.normal([x[at], y[at]], 0.4)
            above = np.maximum(depth + height, 0.15)
            squared = (x - east) ** 2 + (y - north) ** 2 + above**2
            total += random.normal(0, 600) * depth**3 * (3 * above**2 / squared - 1) / squared**1.5 / 2
    return total


def _level_error(random, kind, line, x, later, step):
    size, lines = np.exp(random.uniform(np.log(1), np.log(40))), line.max() + 1
    if kind == "line":
        return size * random.standard_t(5, lines)[line]
    if kind == "heading":
        return size * np.sign(np.bincount(line[1:], np.diff(x) * (np.diff(line) == 0)))[line]
    if kind == "day":
        return 2 * size * later
    return size * _smooth(random, len(x), len(x) / random.uniform(4, 20) if kind == "drift" else 8 / step)


def _smooth(random, samples, width):
    series = gaussian_filter1d(random.standard_normal(samples), width, mode="wrap")
    return series * np.sqrt(2 * np.sqrt(np.pi) * min(width, samples / 3.5))


def _along_lines(values, line, width):
    parts = np.split(values, np.flatnonzero(np.diff(line)) + 1)
    return np.concatenate([gaussian_filter1d(part, width, mode="nearest") for part in parts])
