from itertools import pairwise

import numpy as np
import pytest

import levelnet
from levelnet import Tracks
from patterns import square, straight, tracks_of


def split(path, time=None, **options):
    return levelnet.split_lines(
        Tracks.from_arrays(*path, {"z": path[0]}, survey="s", time=time, crs="local"), **options
    )


def long_lines(tracks):
    return tracks.lines.heading[tracks.lines.points > 20].round().tolist()


@pytest.mark.parametrize("jitter", [0, 10])
def test_cuts_a_lawnmower_pattern_at_its_turns(jitter):
    corners = [(0, 0), (9000, 0), (9000, 400), (0, 400), (0, 800), (9000, 800), (15_000, 6800)]
    legs = [straight(a, b, int(np.hypot(*np.subtract(a, b)) / 50) + 1)[:, :-1] for a, b in pairwise(corners)]
    path = np.hstack(legs)
    assert long_lines(split(path + np.random.default_rng(0).normal(0, jitter, path.shape))) == [
        90,
        270,
        90,
        45,
    ]


def test_a_slow_curve_becomes_near_straight_lines():
    turn = np.linspace(0, np.pi, 2000)
    lines = split(1e5 * np.stack([np.cos(turn), np.sin(turn)])).lines
    assert 4 <= len(lines) <= 12
    assert (lines.length / 1e5 < np.radians(45)).all()


def test_cuts_at_gaps_pauses_and_stations():
    path = straight((0, 0), (30_000, 0), 301)
    assert len(split(path).lines) == 1
    assert split(np.delete(path, slice(100, 130), axis=1)).lines.points.tolist() == [100, 171]
    time = np.datetime64("2001-01-01") + (20 * np.arange(301) + 7200 * (np.arange(301) >= 200)).astype(
        "timedelta64[s]"
    )
    assert split(path, time).lines.points.tolist() == [200, 101]
    assert len(split(path, time, split_pause=None).lines) == 1
    station = path[:, [150]] + np.random.default_rng(1).normal(0, 5, (2, 300))
    waited = split(np.hstack([path[:, :150], station, path[:, 151:]]))
    assert waited.lines.points == pytest.approx([150, 300, 150], abs=4)


def test_keeps_the_names_that_the_file_gives():
    bent = np.hstack(square(1))
    assert levelnet.split_lines(tracks_of([bent], [bent[0]])).line.names == ("L0",)


@pytest.mark.parametrize("limit", [{"min_samples": 50}, {"min_length": "5km"}])
def test_short_lines_are_flagged_and_kept_out_but_not_dropped(limit):
    paths = [*square(1), straight((60_000, 52_000), (60_000, 55_000), 10)]
    tracks = tracks_of(paths, [np.zeros(101), np.zeros(101), np.full(10, 99.0)])
    flagged = levelnet.split_lines(tracks, **limit)
    assert flagged["short_line"].tolist() == [False] * 202 + [True] * 10
    assert (len(levelnet.cross(tracks, "z")), len(levelnet.cross(flagged, "z"))) == (2, 1)
    assert levelnet.grid(flagged, "z", spacing="2km").max() == 0
