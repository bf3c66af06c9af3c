"""Crossings by testing every pair of segments in exact arithmetic."""

from fractions import Fraction
from itertools import combinations, pairwise


def _side(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def brute_force_crossings(paths):
    """Return (path a, place on a, path b, place on b), where a place counts samples from the start.

    Paths are lists of whole-number points, with no point repeated at once. Lines that meet at a sample
    cross there unless they head the same way through it.
    """
    segments = [(k, i, p, q) for k, path in enumerate(paths) for i, (p, q) in enumerate(pairwise(path))]
    found = set()
    for (k, i, p, q), (m, j, r, s) in combinations(segments, 2):
        across = _side(r, s, p) - _side(r, s, q)
        if not across or (k == m and j - i < 2):
            continue
        t, u = Fraction(_side(r, s, p), across), Fraction(_side(p, q, r), -across)
        if 0 <= t <= 1 and 0 <= u <= 1:
            found.add((k, i + t, m, j + u))

    def heading(path, place):
        low, high = (
            (max(place - 1, 0), min(place + 1, len(path) - 1)) if place == int(place) else (place, place + 1)
        )
        return [path[int(high)][axis] - path[int(low)][axis] for axis in (0, 1)]

    return sorted(
        hit for hit in found if _side((0, 0), heading(paths[hit[0]], hit[1]), heading(paths[hit[2]], hit[3]))
    )
