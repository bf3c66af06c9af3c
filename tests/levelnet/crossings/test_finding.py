from itertools import groupby

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import Akima1DInterpolator
from scipy.spatial import KDTree

import levelnet
from brute_force import brute_force_crossings
from levelnet import Tracks
from patterns import cruises, hills, names, square, straight, tracks_of

# On so small a lattice, tracks often share samples, touch, and run along each other.
point = st.tuples(st.integers(0, 9), st.integers(0, 9))
path = st.lists(point, min_size=2, max_size=9).map(lambda points: [p for p, _ in groupby(points)])
networks = st.lists(path.filter(lambda points: len(points) > 1), min_size=2, max_size=4)


def crossed(paths, values, crs="local", scale=1.0, east=0.0):
    x, y = np.concatenate(paths).T * scale
    line = np.repeat(np.arange(len(paths)), [len(points) for points in paths])
    x = x + east if crs == "local" else (x + east + 180) % 360 - 180
    return levelnet.cross(
        Tracks.from_arrays(x, y, {"z": np.concatenate(values)}, line=line, crs=crs), "z", max_gap=None
    )


def numbered(paths):
    return [100.0 * k + np.arange(len(points)) for k, points in enumerate(paths)]


def pairs(crossings):
    """Each crossing as its two values, which say where it lies on both lines."""
    return sorted(map(tuple, np.sort([crossings["z"].a, crossings["z"].b], axis=0).T.round(6).tolist()))


@given(networks)
def test_agrees_with_brute_force(paths):
    expected = sorted(
        (round(100 * a + float(i), 6), round(100 * b + float(j), 6))
        for a, i, b, j in brute_force_crossings(paths)
    )
    np.testing.assert_allclose(pairs(crossed(paths, numbered(paths))), expected, atol=2e-6)


@given(networks, st.randoms(use_true_random=False))
def test_order_and_direction_of_the_lines_do_not_matter(paths, random):
    ways = [(k, random.choice([1, -1])) for k in random.sample(range(len(paths)), len(paths))]
    changed = crossed([paths[k][::way] for k, way in ways], [numbered(paths)[k][::way] for k, way in ways])
    np.testing.assert_allclose(pairs(changed), pairs(crossed(paths, numbered(paths))), atol=2e-6)


@given(networks, st.sampled_from([179.96, -0.05, -180.0]))
def test_the_date_line_does_not_matter(paths, east):
    here, there = (crossed(paths, numbered(paths), "EPSG:4326", 0.01, at) for at in (20, east))
    np.testing.assert_allclose(pairs(there), pairs(here), atol=1e-5)


def test_long_tracks_agree_with_brute_force():
    paths = [
        list(map(tuple, np.rint(p).astype(int).T.tolist()))
        for p in cruises(np.random.default_rng(0), 4, step=2500)
    ]
    found = crossed(paths, [1000.0 * k + np.arange(len(points)) for k, points in enumerate(paths)])
    expected = sorted(
        (1000 * a + float(i), 1000 * b + float(j)) for a, i, b, j in brute_force_crossings(paths)
    )
    assert len(expected) > 30
    np.testing.assert_allclose(pairs(found), expected, atol=1e-5)


def test_cutting_tracks_into_lines_loses_no_crossing():
    paths = cruises(np.random.default_rng(1), 6, step=3000)
    values = [hills(*points) for points in paths]
    whole, cut = (
        levelnet.cross(tracks_of(paths, values, surveys=names(6), named=named), "z")
        for named in (True, False)
    )
    assert len(cut.lines) > 4 * len(whole.lines)
    assert pairs(cut) == pairs(whole)


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_finds_what_x2sys_finds_on_53_cruises(cli, shared, tmp_path):
    folder = shared / "indian-ocean"
    options = ["--columns", "lon,lat,free_air", "-c", "free_air", "--external", "--max-gap", "none"]
    cli("cross", folder / "cruises", *options, "-o", tmp_path / "crossings.csv")
    ours, theirs = pd.read_csv(tmp_path / "crossings.csv"), pd.read_csv(folder / "x2sys_crossings.csv")
    assert len(ours) == len(theirs) == 1801
    first, second, lon, lat, mistie = (theirs[name] for name in theirs)
    code = {name: k for k, name in enumerate(sorted({*first, *second}))}

    def keyed(a, b, lon, lat):
        a, b = a.map(code), b.map(code)
        return np.column_stack([np.minimum(a, b), np.maximum(a, b), lon, lat]), np.where(a < b, 1, -1)

    (our_keys, our_signs), (their_keys, their_signs) = (
        keyed(ours.survey_a, ours.survey_b, ours.lon, ours.lat),
        keyed(first, second, lon, lat),
    )
    apart, nearest = KDTree(our_keys).query(their_keys)
    assert np.percentile(apart, 99) < 1e-3
    difference = (ours.free_air_mistie * our_signs).to_numpy()[nearest] - mistie * their_signs
    assert (np.abs(difference) <= 0.01).sum() >= 1785


@pytest.mark.parametrize("interpolation", ["linear", "akima", "cubic"])
def test_interpolation(interpolation):
    along = np.cumsum(np.random.default_rng(2).uniform(0.5, 1.5, 20))
    values, at = np.sin(along / 2), (along[9] + 2 * along[10]) / 3
    tracks = tracks_of([np.stack([along, 0 * along]), straight((at, -1), (at, 1), 2)], [values, np.zeros(2)])
    found = levelnet.cross(tracks, "z", interpolation=interpolation)["z"]
    expected = {
        "linear": np.interp(at, along, values),
        "akima": Akima1DInterpolator(along, values)(at),
        "cubic": np.sin(at / 2),
    }
    assert found.mistie[0] == pytest.approx(
        expected[interpolation], abs=1e-3 if interpolation == "cubic" else 1e-9
    )
    assert found.gradient_a[0] == pytest.approx(np.cos(at / 2) / 2, abs=0.06)


def test_each_channel_has_its_own_gaps():
    tracks = tracks_of(square(2), [np.ones(101)] * 4)
    patchy = np.where((np.arange(404) > 10) & (np.arange(404) < 50), np.nan, 2.0)
    tracks = tracks.with_channel("patchy", patchy).with_channel(
        "sparse", np.where(np.arange(404) % 101 % 20, np.nan, 3.0)
    )
    found = levelnet.cross(tracks, ["z", "patchy", "sparse"])
    assert [np.isfinite(found[name].mistie).sum() for name in ("z", "patchy", "sparse")] == [4, 3, 4]
    assert levelnet.cross(tracks, "patchy").left_out == {"in a gap longer than the limit": 1}
    assert len(levelnet.cross(tracks, "patchy", max_gap="41km")) == 4


def test_limits_on_angle_and_speed():
    paths = [straight((0, 0), (1000, 0)), straight((0, -40), (1000, 50)), straight((800, -500), (800, 10))]
    tracks = tracks_of(paths, [np.zeros(101)] * 3, speed=2)
    found = levelnet.cross(tracks, "z")
    np.testing.assert_allclose(
        [found.angle, found.a.speed], [[np.degrees(np.arctan(0.09)), 90], [2, 2]], rtol=1e-3
    )
    assert found.a.time[1] == np.datetime64("2001-01-01T00:06:40")
    counts = [
        len(levelnet.cross(tracks, "z", **limit))
        for limit in ({"min_angle": 6}, {"min_speed": "4kn"}, {"max_speed": "4kn"})
    ]
    assert counts == [1, 0, 2]


@pytest.mark.parametrize(("lon", "lat"), [(179.99, -65), (10, 0), (-60, 89.9)])
def test_headings_and_distances_are_true(lon, lat):
    earth, reach = pyproj.Geod(ellps="WGS84"), np.linspace(-40_500, 39_500, 81)
    x, y = np.hstack(
        [earth.fwd(np.full(81, lon), np.full(81, lat), np.full(81, way), reach)[:2] for way in (35, 290)]
    )
    found = levelnet.cross(Tracks.from_arrays(x, y, {"z": np.zeros(162)}, line=np.repeat([1, 2], 81)), "z")
    assert len(found) == 1
    assert earth.inv(found.x[0], found.y[0], lon, lat)[2] < 1
    assert (found.a.heading[0], found.b.heading[0]) == pytest.approx((35, 290), abs=0.05)
    assert found.a.distance[0] == pytest.approx(40_500, abs=1)


@pytest.mark.parametrize("named", [True, False])
def test_lines_of_two_samples_are_not_taken_for_a_station(named):
    paths = [points[:, :: (-1) ** k] for k, points in enumerate(square(8, samples=2))]
    found = levelnet.cross(tracks_of(paths, [np.zeros(2)] * 16, named=named), "z")
    assert len(found) == 64 if named else len(found) >= 64


def test_repeated_fixes_count_once():
    paths = [
        np.repeat(points, 3, axis=1)
        for points in (straight((0, 5), (10, 5), 11), straight((5, 0), (5, 10), 11))
    ]
    found = levelnet.cross(tracks_of(paths, [np.arange(33.0), np.zeros(33)]), "z")
    assert found["z"].mistie.tolist() == [16]
