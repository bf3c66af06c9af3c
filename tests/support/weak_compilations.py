"""Synthetic compilations of a few surveys that barely meet, over regional geology that is far from even.

Nothing here is shared with levelnet's own simulator. Lengths are in line spacings until the end.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

import levelnet
from weak_networks import WeakNetwork

PATTERNS = ("far apart", "next door", "cruises", "one port", "flights apart", "block and passage")
GEOLOGIES = ("even", "basins", "margin", "trench", "seamounts")
#: The side of a block, and the usual length of a leg of a cruise.
_SIDE = 16.0


def weak_compilation(seed):
    """Draw one. Consecutive seeds run through every pattern and geology, with and without errors."""
    random = np.random.default_rng([seed, 78])
    pattern, geology = PATTERNS[seed % 6], GEOLOGIES[seed // 6 % 5]
    voyages = _voyages(random, pattern)
    step = max(random.uniform(0.1, 0.4), sum(np.abs(np.diff(corners)).sum() for corners in voyages) / 10_000)
    paths = [_sailed(random, corners, step) for corners in voyages]
    place, voyage = np.concatenate(paths), np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    field = _field(random, geology, place)
    astray = random.choice([0, 0.03, 0.1]) * np.concatenate(
        [_wander(random, len(path), 10 / step) + 1j * _wander(random, len(path), 10 / step) for path in paths]
    )
    noise, errors = float(np.exp(random.uniform(np.log(0.2), np.log(2)))), ()
    if seed // 30 % 2:
        errors = ("constant", *random.choice(["drift", "wander"], random.integers(3), replace=False).tolist())
    measured = field(place + astray) + noise * random.standard_normal(len(place))
    for kind in errors:
        size = np.exp(random.uniform(0, np.log(20 if kind == "constant" else 6)))
        measured += size * np.concatenate([_level_error(random, kind, len(path), step) for path in paths])

    truth, seconds = field(place), 10 * np.arange(len(place)) + 1_000_000 * voyage
    timed = pattern == "flights apart" or random.random() < 0.6
    place = place * np.exp(random.uniform(np.log(20), np.log(5000)) + 2j * np.pi * random.random())
    tracks = levelnet.Tracks.from_arrays(
        place.real,
        place.imag,
        {"mag": measured},
        survey="all" if pattern == "flights apart" else np.char.add("ship", voyage.astype(str)),
        time=np.datetime64("2024-05-01T08:00") + seconds.astype("m8[s]") if timed else None,
        crs="local",
    )
    return WeakNetwork(tracks, truth, noise, pattern, geology, errors)


def _voyages(random, pattern):
    """Return the corners of each survey's track, as complex numbers."""
    count = int(random.integers(2, 7))
    if pattern in ("far apart", "flights apart"):
        gap = _SIDE * np.exp(random.uniform(np.log(2), np.log(200)))
        areas = gap * (np.arange(3) + 1j * random.normal(0, 0.3, 3))[: random.integers(2, 4)]
        shape = [_block, _cruise][random.integers(2)]
        return [areas[k % len(areas)] + _anywhere(random, 0.3) + shape(random) for k in range(count)]
    if pattern == "next door":
        blocks = [_block(random, turned=False) for _ in range(count)]
        widths = [np.ptp(block.imag) + np.exp(random.uniform(0, np.log(12))) for block in blocks]
        return [block + 1j * north for block, north in zip(blocks, np.cumsum([0, *widths]), strict=False)]
    if pattern == "cruises":
        return [_anywhere(random, 1.5) + _cruise(random) for _ in range(count)]
    if pattern == "one port":
        return [_anywhere(random, 0.02) + _cruise(random) for _ in range(count)]
    starts = [_anywhere(random, 1.5) for _ in range(count)]
    return [np.append(start + _cruise(random)[:0:-1], start + _block(random)) for start in starts]


def _anywhere(random, spread):
    return complex(*random.normal(0, spread * _SIDE, 2))


def _block(random, turned=True):
    """Return the corners of lines sailed to and fro, perhaps with one tie line back across them."""
    count, apart = int(random.integers(4, 16)), random.uniform(0.7, 1.5)
    corners = [_SIDE * ((k + end) % 2) + 1j * apart * k for k in range(count) for end in (0, 1)]
    if random.random() < 0.4:
        corners += [corners[-1] + 0.5j, _SIDE / 2 + corners[-1].imag * 1j + 0.5j, _SIDE / 3 - 0.5j]
    return np.array(corners) * np.exp(2j * np.pi * random.random() * turned)


def _cruise(random):
    legs = int(random.integers(3, 9))
    heading = 2 * np.pi * random.random() + np.cumsum(random.normal(0, 1.2, legs))
    return np.cumsum(np.append(0, _SIDE * random.lognormal(0, 0.5, legs) * np.exp(1j * heading)))


def _sailed(random, corners, step):
    reached = np.append(0, np.cumsum(np.abs(np.diff(corners))))
    path = np.interp(np.arange(0, reached[-1], step), reached, corners)
    return path + 0.03 * (_wander(random, len(path), 4 / step) + 1j * _wander(random, len(path), 4 / step))


def _field(random, geology, place):
    """Return the field as a function: waves of 20 nT rms up to some longest, and the regional geology."""
    shortest = np.exp(random.uniform(np.log(1.5), np.log(8)))
    wavelength = shortest * np.exp(random.uniform(0, random.uniform(1.5, 5), 150))
    number = 2 * np.pi / wavelength * np.exp(2j * np.pi * random.random(150))
    amplitude, phase = wavelength ** random.uniform(0.4, 1.2), random.uniform(0, 2 * np.pi, 150)
    amplitude *= 20 * np.sqrt(2 / np.sum(amplitude**2))
    size, width = np.exp(random.uniform(np.log(20), np.log(300))), np.exp(random.uniform(0, np.log(10)))
    origin, across = place.mean(), np.exp(2j * np.pi * random.random() * random.integers(2))
    peaks = random.choice(place, 6) + random.normal(0, 1, 6) + 1j * random.normal(0, 1, 6)
    extent = np.abs(place - origin).max()

    def at(where):
        waves = np.cos(np.real(where[:, None] * number.conj()) + phase) @ amplitude
        beyond = np.imag((where - origin) * across)
        regional = {
            "even": 0,
            "basins": np.sin(2 * np.real((where - origin) * across) / extent + phase[0]),
            "margin": np.tanh(beyond / width),
            "trench": -1 / (1 + (beyond / width) ** 2),
            "seamounts": np.sum((1 + np.abs(where[:, None] - peaks) ** 2 / width) ** -1.5, axis=1),
        }
        return waves + size * regional[geology]

    return at


def _level_error(random, kind, samples, step):
    if kind == "constant":
        return np.full(samples, random.standard_t(5))
    if kind == "drift":
        return random.standard_normal() * np.linspace(-1.7, 1.7, samples)
    return _wander(random, samples, 8 / step)


def _wander(random, samples, width):
    margin = int(4 * width)
    series = gaussian_filter1d(random.standard_normal(samples + 2 * margin), width)
    return series[margin : margin + samples] * np.sqrt(2 * np.sqrt(np.pi) * width)
