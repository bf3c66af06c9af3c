"""Small synthetic networks on a plane, in metres, with errors that the test plants."""

import numpy as np

from levelnet import Tracks

SIZE = 100_000.0


def plane(x, y):
    """A field that linear interpolation reads exactly."""
    return 3e-4 * x - 2e-4 * y + 7


def hills(x, y):
    return 30 * np.sin(x / 9000) * np.cos(y / 7000) + 15 * np.sin((x + 2 * y) / 11_000)


def tracks_of(paths, values, *, surveys=None, named=True, speed=None):
    """Join paths, each of shape (2, n), into tracks with one channel z."""
    counts = [path.shape[1] for path in paths]
    time = None
    if speed is not None:
        sailed = [np.append(0, np.cumsum(np.hypot(*np.diff(path)))) for path in paths]
        seconds = np.concatenate([k * 2e5 + metres / speed for k, metres in enumerate(sailed)])
        time = np.datetime64("2001-01-01") + (seconds * 1000).astype("timedelta64[ms]")
    return Tracks.from_arrays(
        *np.hstack(paths),
        {"z": np.concatenate(values)},
        survey="s" if surveys is None else np.repeat(surveys, counts),
        line=np.repeat([f"L{k}" for k in range(len(paths))], counts) if named else "",
        time=time,
        crs="local",
    )


def straight(start, end, samples=101):
    return np.linspace(start, end, samples).T


def square(count=6, samples=101, origin=0.0):
    """Return ``count`` lines running east, then ``count`` running north."""
    across = (np.arange(count) + 0.53) / count * SIZE
    paths = [straight((0, at), (SIZE, at), samples) for at in across]
    return [path + origin for path in (*paths, *(path[::-1] for path in paths))]


def haphazard(random, count, samples=200):
    """Return straight lines right across the area, in all directions."""
    angles, centres = random.uniform(0, 2 * np.pi, count), random.uniform(0.3, 0.7, (count, 2)) * SIZE
    ways = 0.55 * SIZE * np.stack([np.sin(angles), np.cos(angles)], axis=1)
    return [straight(centre - way, centre + way, samples) for centre, way in zip(centres, ways, strict=True)]


def cruises(random, count, legs=6, step=250.0):
    """Return unbroken tracks of several legs each."""
    paths = []
    for _ in range(count):
        corners = random.uniform(0, SIZE, (legs + 1, 2))
        reached = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
        along = np.arange(0, reached[-1], step)
        paths.append(np.stack([np.interp(along, reached, axis) for axis in corners.T]))
    return paths


def names(count):
    return [f"S{k}" for k in range(count)]


def error_left(result, field):
    """Return the levelled values less the true field."""
    tracks = result.tracks
    return tracks["z_levelled"] - field(tracks.x, tracks.y)


def ferry(passes, seed=0):
    """Return passes of one 5 km route, each with a level error, and the true field."""
    random = np.random.default_rng(seed)
    y = np.array([np.arange(100)[:: (-1) ** k] * 50 + random.uniform(0, 50) for k in range(passes)])
    x = 30 * np.sin(y / random.uniform(200, 500, (passes, 1)) + random.uniform(0, 7, (passes, 1)))
    true = 30 * np.cos(y / 2300) + 10 * np.sin((x + 2 * y) / 600)
    z = true + random.normal(0, 3, (passes, 1)) + random.normal(0, 0.3, y.shape)
    line = np.repeat(np.arange(passes), 100).astype(str)
    return Tracks.from_arrays(x.ravel(), y.ravel(), {"z": z.ravel()}, line=line, crs="local"), true
