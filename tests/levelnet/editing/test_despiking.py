import numpy as np
import pytest

import levelnet
from ships import noise, steaming

INDEX = np.arange(3000.0)


def despiked(values, **options):
    return levelnet.despike(steaming(z=values), "z", **{"threshold": 7} | options)["z_despiked"]


@pytest.mark.parametrize("threshold", [7, "auto"])
def test_planted_spikes_and_bursts_are_all_found_and_nothing_else(threshold):
    random = np.random.default_rng(0)
    clean = 300 * noise(1, 3000, 60)(INDEX, 1) + random.normal(0, 0.5, 3000)
    raw = clean.copy()
    for first in range(20, 2980, 37):
        raw[first : first + random.choice([1, 1, 2, 3, 5])] += random.choice([-1, 1]) * random.uniform(
            12, 500
        )
    raw[[0, -1]] += 80
    result = despiked(raw, threshold=threshold)
    np.testing.assert_array_equal(result != raw, raw != clean)
    assert np.abs(result - clean).max() < 7


@pytest.mark.parametrize(
    "shape",
    [
        80 * INDEX,
        2000 * np.tanh((INDEX - 900) / 2),
        500.0 * (INDEX > 900),
        800 * np.exp(-0.5 * ((INDEX - 900) / 3) ** 2),
        800 / (1 + ((INDEX - 900.3) / 3) ** 2),
        -60 * np.abs(INDEX - 900),
        400 * np.sin(INDEX / 2),
    ],
    ids=["slope", "scarp", "step", "peak", "dyke", "ridge", "waves"],
)
def test_real_slopes_and_peaks_are_kept(shape):
    raw = shape + np.random.default_rng(0).normal(0, 0.5, 3000)
    np.testing.assert_array_equal(despiked(raw), raw)


def test_a_spike_smaller_than_the_slope_under_it_is_found():
    raw = 80 * INDEX
    raw[500] += 15
    np.testing.assert_allclose(despiked(raw), 80 * INDEX)


def test_a_spike_on_a_peak_is_found():
    clean = 300 * np.exp(-0.5 * ((INDEX - 900) / 6) ** 2)
    np.testing.assert_allclose(despiked(clean - 60 * (INDEX == 900)), clean, atol=0.5)


def test_the_threshold_decides():
    raw = 6.0 * (INDEX == 100) + 8.0 * (INDEX == 200)
    assert despiked(raw)[[100, 200]].tolist() == [6, 0]


def test_a_short_stretch_between_gaps_is_not_judged_by_its_neighbours():
    seconds = np.r_[0:200:10, 5000:5040:10, 9000:9200:10]
    raw = 100.0 * (np.abs(seconds - 5000) < 100)
    np.testing.assert_array_equal(levelnet.despike(steaming(seconds=seconds, z=raw), "z")["z_despiked"], raw)


def test_salvg_tracks_the_sea_floor_through_false_echoes():
    random = np.random.default_rng(0)
    floor = 3000 + 300 * np.sin(INDEX / 150) + random.normal(0, 1, 3000)
    bad = random.random(3000) < 0.4
    raw = np.where(bad, random.choice([np.nan, 0, 1500, 6000], 3000), floor)
    tracks = steaming(depth=raw)
    ties = [{"time": str(tracks.time[row])[:19], "depth": floor[row]} for row in (0, 1000, 2000, 2999)]
    depth = levelnet.recover_depths(tracks, ties=ties, threshold=50)["depth_recovered"]
    np.testing.assert_array_equal(depth[~bad], floor[~bad])
    assert np.abs(depth - floor).max() < 30
    straight = levelnet.recover_depths(tracks, ties=ties, threshold=0)["depth_recovered"]
    np.testing.assert_allclose(
        straight, np.interp(INDEX, [0, 1000, 2000, 2999], floor[[0, 1000, 2000, 2999]])
    )
