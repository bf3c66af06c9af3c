"""Inputs that make other tools quadratic. The work is judged by the segment pairs tested, not by time."""

import warnings

import numpy as np
import pytest

import levelnet
from flown import flown
from levelnet.crossings import kernels
from patterns import cruises, ferry, hills, names, straight, tracks_of

pytestmark = pytest.mark.filterwarnings("error::levelnet.LevelnetWarning")


@pytest.fixture
def tested(monkeypatch):
    """Counts the pairs of chunks that reach the exact test."""
    counts, exact = [], kernels.intersect

    def counting(x, y, boxes, pairs, *rest):
        counts.append(len(pairs))
        return exact(x, y, boxes, pairs, *rest)

    monkeypatch.setattr(kernels, "intersect", counting)
    return counts


def wandering(random, samples, centre=(0, 0), spread=8.0):
    """Positions that jitter and drift about one spot."""
    drift = np.cumsum(random.normal(0, 0.3, (2, samples)), axis=1)
    return (
        np.array(centre)[:, None] + 3 * spread * np.sin(drift / 10) + random.normal(0, spread, (2, samples))
    )


def crossings_of(paths, **options):
    return levelnet.cross(
        tracks_of(paths, [hills(*p) for p in paths], surveys=names(len(paths)), named=False), "z", **options
    )


def test_days_on_station(tested):
    station = wandering(np.random.default_rng(0), 100_000)
    ship = np.hstack([straight((-50_000, 0), (-100, 0), 500), station, straight((100, 0), (50_000, 0), 500)])
    found = crossings_of([ship, straight((20_000, -5000), (20_000, 5000))])
    assert len(found) == 1
    assert sum(tested) < 1000


def test_a_passing_ship_crosses_a_station_once(tested):
    station = wandering(np.random.default_rng(1), 20_000)
    ship = np.hstack([straight((-50_000, 0), (-100, 0), 500), station, straight((100, 0), (50_000, 0), 500)])
    assert len(crossings_of([ship, straight((3, -5000), (3, 5000))])) == 1


def test_a_port_that_every_cruise_visits(tested):
    random = np.random.default_rng(2)
    ways = np.linspace(0.1, 3, 60)
    paths = [
        np.hstack(
            [wandering(random, 2000), straight((0, 100), 60_000 * np.array([np.cos(way), np.sin(way)]), 600)]
        )
        for way in ways
    ]
    assert len(crossings_of(paths)) <= 2 * 60 * 59
    assert sum(tested) < 20_000


def test_repeat_lines_cost_in_proportion_to_their_length(tested):
    random = np.random.default_rng(3)
    work = []
    for samples in (2000, 20_000):
        tested.clear()
        crossings_of(
            [
                straight((0, 0), (50.0 * samples, 0), samples) + random.normal(0, 3, (2, samples))
                for _ in range(4)
            ]
        )
        work.append(sum(tested))
    assert work[1] < 12 * work[0]


def test_one_wild_fix_makes_no_crossing(tested):
    paths = cruises(np.random.default_rng(4), 10, step=100)
    sound, work = crossings_of(paths), sum(tested)
    paths[3][:, 1000] = (-4e6, 7e6)
    tested.clear()
    assert len(crossings_of(paths)) == len(sound)
    assert sum(tested) < 2 * work


def test_scattered_points_are_announced():
    points = np.random.default_rng(5).uniform(0, 1e5, (2, 60_000))
    tracks = levelnet.Tracks.from_arrays(*points, {"z": hills(*points)}, line="one", crs="local")
    with pytest.raises((levelnet.InputError, levelnet.LevelnetWarning), match="order of sailing"):
        levelnet.cross(tracks, "z")


def test_rows_sorted_by_value_are_doubted():
    def crossed(table):
        return levelnet.cross(levelnet.Tracks.from_arrays(table.lon, table.lat, {"z": table.free_air}), "z")

    assert len(crossed(flown())) == 18
    with pytest.warns(levelnet.LevelnetWarning, match="crosses itself at most of its samples"):
        crossed(flown().sort_values("free_air"))


def test_the_crossings_of_repeat_tracks_grow_with_the_rows(tested):
    pairs = []
    for passes in (400, 2000):
        tested.clear()
        with pytest.warns(levelnet.LevelnetWarning, match="only some of their crossings"):
            found = levelnet.cross(ferry(passes)[0], "z")
        assert len(found) < 80 * passes
        pairs.append(sum(tested))
        assert np.bincount(np.append(found.a.line, found.b.line), minlength=passes).min() > 20
    # Every pair would be 25 times as many.
    assert pairs[1] < 6 * pairs[0]


def test_repeat_tracks_are_levelled_from_some_of_their_crossings():
    tracks, true = ferry(300)
    every = levelnet.cross(tracks, "z", max_gap=None)
    with pytest.warns(levelnet.LevelnetWarning, match="--max-gap none keeps them all"):
        result = levelnet.level(tracks, "z", order=0, validate=False)
    assert len(result.crossings) < len(every) / 2
    assert np.isin(result.crossings.x + 1j * result.crossings.y, every.x + 1j * every.y).all()
    assert np.std(result.tracks["z_levelled"] - true.ravel()) < 0.31


def test_a_dense_oblique_survey_keeps_every_crossing():
    """Its lines' boxes overlap by the hundred, but the lines do not."""
    turn = np.exp(0.25j * np.pi)
    along, across = np.linspace(-50, 3050, 33), np.arange(300) * 10.0
    places = np.concatenate([(along + 1j * across[:, None]).ravel(), (across[:, None] + 1j * along).ravel()])
    line, places = np.repeat(np.arange(600), 33).astype(str), places * turn
    tracks = levelnet.Tracks.from_arrays(places.real, places.imag, {"z": places.real}, line=line, crs="local")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert len(levelnet.cross(tracks, "z")) == 300 * 300
