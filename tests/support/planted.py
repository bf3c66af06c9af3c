"""Synthetic surveys with planted line errors, and the two figures by which microlevelling is judged."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

import levelnet
from levelnet_grid.base.errors import quietly
from waves import rms


def buried_masses(size, depth, seed=0):
    """The attraction of point masses from one to four times a depth down, with an rms of 20."""
    random = np.random.default_rng(seed)
    count = int(min((1.4 * size / depth) ** 2 / 2, 600))
    east, north = random.uniform(-0.2 * size, 1.2 * size, (2, count))
    down = depth * random.uniform(1, 4, count)
    masses = random.standard_normal(count) * down**2

    def field(x, y):
        total = np.zeros(np.shape(x))
        for e, n, d, mass in zip(east, north, down, masses, strict=True):
            squared = (x - e) ** 2 + (y - n) ** 2 + d * d
            total += mass * d / (squared * np.sqrt(squared))
        return total

    scale = 20 / field(*random.uniform(0, size, (2, 2000))).std()
    return lambda x, y: scale * field(x, y)


def parallel_lines(size, count, seed=0, azimuth=70.0):
    """The ends of slightly uneven lines, with a tie for every ten."""
    random = np.random.default_rng(seed)
    along = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    across = np.array([along[1], -along[0]])
    ends = []
    for ahead, aside, number in ((along, across, count), (across, along, count // 10 + 1)):
        for offset in np.linspace(-0.48, 0.48, number):
            astray = random.normal(0, 0.08 / count, 2)
            ends.append(
                [
                    size * (0.5 + s * ahead + (offset + a) * aside)
                    for s, a in zip((-0.5, 0.5), astray, strict=True)
                ]
            )
    return ends


def haphazard_lines(size, count, seed=0):
    """The ends of lines of any direction and of many lengths."""
    random = np.random.default_rng(seed)
    ends = random.uniform(0, size, (4 * count, 2, 2))
    return ends[np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) > size / 3][:count]


def surveyed(ends, field, step, noise=0.1, seed=0):
    """Tracks whose channel ``clean`` holds the field and white noise."""
    paths = [np.linspace(a, b, int(np.linalg.norm(b - a) / step)) for a, b in ends]
    x, y = np.concatenate(paths).T
    line = np.repeat([f"L{k}" for k in range(len(paths))], [len(path) for path in paths])
    clean = field(x, y) + np.random.default_rng(seed).normal(0, noise, len(x))
    return levelnet.Tracks.from_arrays(x, y, {"clean": clean}, line=line, crs="local")


def line_errors(tracks, shortest, size=2.0, seed=0):
    """For each line, an offset and three waves from one to four times the shortest wavelength."""
    random = np.random.default_rng(seed)
    code, along = tracks.line.codes, np.zeros(len(tracks))
    along[tracks.course.rows] = tracks.course.distance
    count = len(tracks.line.names)
    error = random.standard_normal(count)[code]
    for _ in range(3):
        length, phase = shortest * 4 ** random.random(count), random.uniform(0, 7, count)
        error += random.standard_normal(count)[code] * np.sin(2 * np.pi * along / length[code] + phase[code])
    return size * error / rms(error)


@dataclass(frozen=True)
class Trial:
    """Tracks with ``clean`` values, and the same with planted errors after levelling."""

    tracks: levelnet.Tracks

    @classmethod
    def of(cls, tracks, error, **levelling):
        with quietly():
            return cls(
                levelnet.level(tracks.with_channel("z", tracks["clean"] + error), "z", **levelling).tracks
            )

    @classmethod
    def beyond_offsets(cls, tracks, error):
        """Leave what no constant for each line can reach, even one chosen with knowledge of the truth."""
        code = tracks.line.codes
        left = error - (np.bincount(code, error) / np.bincount(code))[code]
        return cls(tracks.with_channel("z_levelled", tracks["clean"] + left))

    def error(self, values):
        """The rms error, but for the one constant that no levelling can know."""
        return float(np.nanstd(values - self.tracks["clean"]))

    def figures(self, **options):
        """Return the error left, and the change to clean data, as shares of the error that levelling left."""
        with quietly():
            after = levelnet.microlevel(self.tracks, "z_levelled", **options)["z_levelled_microlevelled"]
            change = levelnet.microlevel(self.tracks, "clean", **options)["clean_microcorrection"]
        before = self.error(self.tracks["z_levelled"])
        return self.error(after) / before, rms(change) / before


def unseen_at_crossings(tracks, error):
    """What is left of an error once it is made to vanish at every crossing, at its former rms."""
    with quietly():
        found = levelnet.cross(tracks, "clean")
    line, at = (np.r_[getattr(found.a, key), getattr(found.b, key)] for key in ("line", "distance"))
    left = error.copy()
    for code in np.unique(line):
        own = tracks.line.codes[tracks.course.rows] == code
        rows, along, knots = tracks.course.rows[own], tracks.course.distance[own], np.sort(at[line == code])
        left[rows] -= CubicSpline(knots, np.interp(knots, along, error[rows]), bc_type="natural")(
            along.clip(knots[0], knots[-1])
        )
    return left * rms(error) / rms(left)
