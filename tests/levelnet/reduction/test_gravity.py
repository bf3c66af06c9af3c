import numpy as np
import pytest

import levelnet
from levelnet import InputError, Tracks
from ships import noise, rms, steaming

#: Longitude, latitude, UTC and mGal, from the package tidegravity 0.5.0, whose elastic factor is 1.1575.
TIDES = [
    (4.3, -27.2, "1967-12-28T01:48", -0.08047),
    (162.2, 46.1, "1971-01-29T00:30", -0.05262),
    (-128.1, -31.5, "1979-02-03T12:07", 0.04866),
    (161.5, -7.4, "1995-08-02T04:29", 0.12573),
    (-67.7, -58.6, "1997-04-26T19:09", -0.08100),
    (-27.6, -15.5, "2002-04-08T11:42", 0.13054),
    (118.0, -47.4, "2002-12-28T14:08", -0.05863),
    (-32.7, -38.0, "2009-12-22T20:01", 0.02417),
    (17.9, 40.1, "2013-07-21T18:20", -0.09403),
    (-170.1, -35.1, "2023-04-02T03:25", -0.07309),
    (91.3, -2.4, "2026-04-23T08:04", 0.01836),
    (13.7, 76.9, "2026-11-17T13:43", -0.08408),
]


def test_the_tide_matches_an_independent_implementation():
    lon, lat, time, expected = zip(*TIDES, strict=True)
    tracks = Tracks.from_arrays(lon, lat, time=time)
    np.testing.assert_allclose(levelnet.earth_tide(tracks)["earth_tide"], expected, atol=0.0004)
    np.testing.assert_allclose(
        levelnet.earth_tide(tracks, elastic_factor=1.1575)["earth_tide"], expected, atol=1e-4
    )


def test_the_tide_is_the_same_however_densely_it_is_sampled():
    dense = steaming(5000, crs="EPSG:4326")
    sparse = levelnet.earth_tide(dense.take(np.s_[7::100]))["earth_tide"]
    np.testing.assert_allclose(levelnet.earth_tide(dense)["earth_tide"][7::100], sparse, atol=2e-5)


@pytest.mark.parametrize(
    ("formula", "equator", "pole"),
    [
        ("1930", 978049.0, 983221.31),
        ("GRS67", 978031.846, 983217.72),
        ("GRS80", 978032.677, 983218.637),
        ("WGS84", 978032.534, 983218.494),
    ],
)
def test_normal_gravity_at_the_equator_and_the_pole(formula, equator, pole):
    np.testing.assert_allclose(
        levelnet.normal_gravity([0, -90], formula), [equator, pole], rtol=0, atol=0.006
    )


def test_height_and_the_potsdam_shift():
    tracks = Tracks.from_arrays([0, 0], [45, 45], {"gravity": [980619.92] * 2, "h": [0, 1000]})
    np.testing.assert_allclose(
        levelnet.free_air(tracks, height="h", potsdam=True)["free_air"], [-14, 294.48], atol=0.01
    )


def test_relative_gravity_is_not_taken_for_absolute():
    with pytest.raises(InputError, match="not absolute gravity"):
        levelnet.free_air(Tracks.from_arrays([0], [0], {"gravity": [11785.0]}))


def test_the_simple_bouguer_anomaly_on_land_and_at_sea():
    channels = {"free_air": [0.0] * 3, "depth": [1000, np.nan, np.nan], "elevation": [-1000, 1000, -100]}
    tracks = Tracks.from_arrays([0] * 3, [0] * 3, channels)
    both = levelnet.bouguer(tracks, depth="depth", elevation="elevation", density=2.67)["bouguer"]
    np.testing.assert_allclose(both, [68.77, -111.97, 11.20], atol=0.01)
    np.testing.assert_allclose(
        levelnet.bouguer(tracks, elevation="elevation")["bouguer"], [68.77, -111.97, 6.88], atol=0.01
    )


def test_the_eotvos_correction_is_the_change_in_centrifugal_force():
    east = levelnet.eotvos(steaming(5, crs="EPSG:4326"))["eotvos"]
    np.testing.assert_allclose(east, 1e5 * (2 * 7.292115e-5 * 5 + 25 / 6.371e6), rtol=1e-4)


def test_the_meter_is_rebuilt_from_its_parts():
    seconds = np.arange(100.0)
    tracks = steaming(
        step=1, spring_tension=11000 + seconds, beam=0.5 * seconds, cross_coupling=np.full(100, 2.0)
    )
    np.testing.assert_allclose(
        levelnet.reconstruct_gravity(tracks, beam_gain=30)["meter_gravity"], 11017 + seconds
    )


def test_vmon_is_the_rms_of_the_waves_alone():
    seconds = np.arange(4000.0)
    heave = np.where(seconds < 2000, 5, 30) * np.sqrt(2) * np.sin(2 * np.pi * seconds / 8)
    result = levelnet.classify_vmon(levelnet.vmon(steaming(step=1, beam=heave / 2 + 0.05 * seconds), scale=2))
    np.testing.assert_allclose(result["vmon"][[1000, 3000]], [5, 30], rtol=0.01)
    assert result["vmon_class"][[1000, 3000]].tolist() == [1, 3]


def coupled(seed, gains):
    index = np.arange(6000.0)
    geology = 30 * noise(seed, 6000, 40)(index, 1.5)
    monitors = {name: 3 * noise(100 * seed + k + 1, 6000, 8, 300)(index) for k, name in enumerate(gains)}
    monitors["ax"] += 0.6 * monitors["vcc"]
    waves = np.random.default_rng(seed).normal(0, 0.5, 6000)
    gravity = geology + waves - sum(gain * monitors[name] for name, gain in gains.items())
    result = levelnet.correct_cross_coupling(steaming(g=gravity, **monitors), "g", monitors=list(gains))
    return result, result.provenance.steps[-1].details["gains"]["survey"], geology + waves


def test_planted_cross_coupling_gains_are_recovered():
    planted = {"vcc": 0.4, "ve": -0.25, "al": 0.1, "ax": -0.3, "ax2": 0.0}
    result, gains, true = coupled(1, planted)
    assert gains == pytest.approx(planted, abs=0.02)
    assert rms(result["g_decoupled"] - true) < 0.06


@pytest.mark.parametrize("seed", range(4))
def test_monitors_that_gravity_does_not_share_change_nothing(seed):
    result, _, _ = coupled(seed, dict.fromkeys(["vcc", "ve", "al", "ax", "ax2"], 0.0))
    np.testing.assert_array_equal(result["g_decoupled"], result["g"])
