"""Random numbers that belong to a name or a place, so that they stay the same when other rows change."""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Array, Floats

#: Places are told apart to this many metres. That is far above the rounding of their coordinates.
_GRAIN = 1 / 64


def mixed(*columns: Array | int) -> Array:
    """Return 64 random bits for each row of whole numbers, by the SplitMix64 finaliser."""
    key = np.zeros(1, np.uint64)
    for column in columns:
        key = key + np.asarray(column).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        key = key ^ (key >> np.uint64(31))
    return key


def of_names(names: Iterable[str]) -> Array:
    """Return a key for each name."""
    digests = (blake2b(name.encode(errors="replace"), digest_size=8).digest() for name in names)
    return np.frombuffer(b"".join(digests), "<u8")


def of_lines(lines: Lines) -> Array:
    """Return a key for each line, from its name and its survey's."""
    return mixed(of_names(lines.survey.names)[lines.survey.codes], of_names(lines.name))


def of_places(space: Floats) -> Array:
    """Return a key for each row of coordinates in metres."""
    return mixed(*np.rint(space.T / _GRAIN).astype(np.int64))


def on_ladder(length: float) -> float:
    """Return the nearest power of the square root of two, which a small change of the data seldom alters."""
    return float(2 ** (np.rint(2 * np.log2(length)) / 2))
