"""Synthetic networks in which one observation invites a large false correction."""

from itertools import pairwise

import numpy as np

from patterns import SIZE, haphazard, hills, names, plane, square, straight, tracks_of
from weak_networks import WeakNetwork


def _network(paths, values, field, surveys, noise, random):
    values = [own + random.normal(0, noise, len(own)) for own in values]
    tracks = tracks_of(paths, values, surveys=surveys)
    truth = np.concatenate([field(*path) for path in paths])
    return WeakNetwork(tracks.with_channel("mag", tracks["z"]), truth, noise, "trap", "even", ())


def lone_blunder(seed):
    """A long cruise crosses only one other, and just there its readings are far out."""
    random = np.random.default_rng([seed, 79])
    samples, reach = int(random.integers(80, 400)), SIZE * random.uniform(0.1, 0.4)
    paths = [*haphazard(random, 30), straight((SIZE / 2, 3 * SIZE), (SIZE / 2, 9 * SIZE), samples)]
    paths[0] = straight((0, 0), (0.7 * SIZE, 5 * SIZE), 900)
    values = [plane(*path) + random.normal(0, 4) for path in paths]
    struck = np.abs(paths[-1][1] - SIZE * 5 / 1.4) < reach
    values[-1][struck] += random.choice([-1, 1]) * random.uniform(60, 300)
    return _network(paths, values, plane, names(31), 0.3, random)


def lone_loop(seed):
    """Two surveys drift. A long cruise meets itself once, soon afterwards, on a local error."""
    random, paths = np.random.default_rng([seed, 80]), square(12, 200)
    loop = random.uniform(0.25, 0.6)
    corners = SIZE * np.array([(5, 0), (11, 0), (11, loop), (11 - loop, loop), (11 - loop, -6)])
    paths += [straight(start, end, 600) for start, end in pairwise(corners)]
    values, drifts = [hills(*path) for path in paths], random.uniform(10, 30, 2) * [1, -1]
    for k in range(24):
        values[k] += drifts[k // 12] * ((k % 12 + np.linspace(0, 1, 200)) / 12 - 0.5)
    values[-1] += random.uniform(2, 8) * np.exp(-((paths[-1][1] / 30e3) ** 2))
    return _network(paths, values, hills, ["east"] * 12 + ["north"] * 12 + ["lone"] * 4, 0.2, random)


def hidden_scarp(seed):
    """Two sound surveys share no crossing, and the field steps up between them."""
    random = np.random.default_rng([seed, 81])
    gap, step = 1500 * np.exp(random.uniform(np.log(2), np.log(200))), random.uniform(10, 200)

    def field(x, y):
        return hills(x, y) + step * (y > 8500)

    rows = 1500 * np.arange(12) + (gap - 1500) * (np.arange(12) >= 6)
    paths = [straight((0, y), (SIZE / 2, y)) for y in rows]
    return _network(paths, [field(*path) for path in paths], field, np.repeat(["a", "b"], 6), 0.2, random)


def scarp_at_a_join(seed):
    """Two sound flights meet end to end, on a scarp."""
    random = np.random.default_rng([seed, 82])
    step, width = random.uniform(30, 120), random.uniform(1500, 4000)

    def field(x, y):
        return hills(x, y) + step / 2 * np.tanh((x + SIZE) / width)

    paths = [straight((0, 9000 * k), (SIZE, 9000 * k), 400)[:, :: (-1) ** k] for k in range(4)]
    paths += [straight((-k * SIZE - 300 * k, 27_000), (-(k + 1) * SIZE, 27_000), 400) for k in range(2)]
    return _network(paths, [field(*path) for path in paths], field, [*"aaaaab"], 0.3, random)
