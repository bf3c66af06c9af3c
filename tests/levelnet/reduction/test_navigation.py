from dataclasses import replace

import numpy as np
import pyproj
import pytest

import levelnet
from levelnet import InputError, Tracks
from ships import stamps, steaming

GEOD = pyproj.Geod(ellps="WGS84")
KNOT = 1852 / 3600


def apart(one, other):
    return GEOD.inv(one.x, one.y, other.x, other.y)[2]


@pytest.mark.parametrize(
    ("lon", "lat", "crs"), [(179.99, -60, 4326), (359.99, 88, 4326), (149.9, -39, 32755)]
)
def test_speed_and_true_heading_match_the_geodesic(lon, lat, crs):
    seconds = 10.0 * np.arange(50)
    x, y, back = GEOD.fwd(np.full(50, lon), np.full(50, lat), np.full(50, 70), 6 * seconds)
    result = levelnet.speed_and_heading(Tracks.from_arrays(x, y, time=stamps(seconds)).to_crs(f"EPSG:{crs}"))
    np.testing.assert_allclose(result["speed"], 6, rtol=1e-5)
    np.testing.assert_allclose(result["heading"], (back + 180) % 360, atol=0.01)


def voyage(lon=151.0, lat=-18.0, current=0.4, seed=0):
    """Return two days of true track, with a log 4% slow and a gyro 1.5 degrees out, and hourly fixes."""
    random = np.random.default_rng(seed)
    seconds = 60.0 * np.arange(2880)
    heading = np.interp(
        seconds % 43200,
        [0, 10000, 10600, 21000, 21600, 32000, 32600, 42600, 43200],
        np.repeat([20, 110, 200, 290, 380], 2)[:-1],
    )
    water = 2.8 * np.exp(1j * np.radians(heading))
    ground = water + current + 0.2 * np.exp(2j * np.pi * seconds / 44714 * 0.37)
    x, y = [lon], [lat]
    for move in 30 * (ground[1:] + ground[:-1]):
        east, north, _ = GEOD.fwd(x[-1], y[-1], np.degrees(np.angle(move)), abs(move))
        x.append(east), y.append(north)
    channels = {"log": np.abs(water) / KNOT / 1.04, "gyro": (heading - 1.5) % 360}
    true = Tracks.from_arrays(x, y, channels, time=stamps(seconds), units={"log": "kn"})
    fixes = true.take(np.r_[0:600:60, 605, 660:1500:60, 1680:2880:60, 2879])
    east, north, _ = GEOD.fwd(
        fixes.x, fixes.y, random.uniform(0, 360, len(fixes)), random.uniform(0, 60, len(fixes))
    )
    return true, replace(fixes, x=east, y=north)


@pytest.mark.parametrize(("lon", "lat"), [(151, -18), (179.9, 75)])
def test_dead_reckoning_finds_the_calibration_the_bad_fixes_and_the_track(lon, lat):
    true, fixes = voyage(lon, lat)
    planted = [0, 7, 20, 21, 35]
    fixes.y[planted] += [0.07, 0.04, -0.05, 0.04, 0.3]
    result = levelnet.dead_reckon(replace(true, x=true.x * np.nan, y=true.y * np.nan), fixes=fixes)
    assert np.flatnonzero(result.fixes["bad_fix"]).tolist() == planted
    assert result.log_factor["survey"] == pytest.approx(1.04, abs=0.012)
    assert result.gyro_offset["survey"] == pytest.approx(1.5, abs=0.7)
    assert np.median(apart(result.tracks, true)) < 50
    assert apart(result.tracks, true).max() < 300
    good = fixes.take(~result.fixes["bad_fix"])
    assert apart(result.tracks.take(np.isin(true.time, good.time)), good).max() < 0.01
    assert "bad fix" in str(result)


def test_short_and_long_intervals_are_flagged_and_a_steady_strong_current_is_believed():
    true, fixes = voyage(current=1.8)
    with pytest.warns(levelnet.LevelnetWarning, match="unreal currents"):
        flagged = levelnet.dead_reckon(true, fixes=fixes, min_interval="70min").fixes
    assert not flagged["bad_fix"].any()
    assert flagged["strong_current"].mean() > 0.9
    assert np.nanmedian(flagged["current_north"]) == pytest.approx(1.8, abs=0.15)
    true, fixes = voyage()
    flagged = levelnet.dead_reckon(true, fixes=fixes.take(np.r_[0:9, 9:12, 12 : len(fixes)])).fixes
    minutes = np.r_[np.nan, np.diff(fixes.time) / np.timedelta64(1, "m")]
    np.testing.assert_array_equal(flagged["long_interval"], minutes > 120)
    assert flagged["long_interval"].sum() == 1
    close = true.take([0, 60, 70, 130])
    assert levelnet.dead_reckon(true, fixes=close).fixes["short_interval"].tolist() == [
        False,
        False,
        True,
        False,
    ]


def test_a_log_of_unknown_unit_is_refused():
    true, fixes = voyage()
    with pytest.raises(InputError, match="speed_unit"):
        levelnet.dead_reckon(replace(true, units={}), fixes=fixes)


def test_sources_are_blended_by_rank_and_interval_without_a_step():
    index = np.arange(600)
    base = steaming(600)
    gps = np.where((index >= 200) & (index < 400), np.nan, 0.0)
    tracks = steaming(600, gps_x=base.x + gps, gps_y=gps, dr_x=base.x, dr_y=np.full(600, 300.0))
    result = levelnet.blend_positions(tracks, sources=["gps", "dr"], feather="5min")
    assert result["position_source"][[199, 200, 399, 400]].tolist() == ["gps", "dr", "dr", "gps"]
    np.testing.assert_allclose(result.y[[0, 199, 300, 400]], [0, 0, 300, 0])
    assert np.abs(np.diff(result.y)).max() < 17
    listed = [{"start": "2002-01-05T00:00", "end": "2002-01-05T00:10", "source": "gps+dr"}]
    mixed = levelnet.blend_positions(tracks, sources=["gps", "dr"], intervals=listed, feather=0)
    assert mixed.y[[60, 61]].tolist() == [150, 0]
    with pytest.raises(InputError, match=r"no position source 'gsp'.*'gps'"):
        levelnet.blend_positions(tracks, sources=["gsp"])


@pytest.mark.parametrize("direction", [1, -1])
def test_layback_and_lag_put_an_anomaly_back_in_its_place(direction):
    ship = steaming(400)
    x = 10_000 + direction * (ship.x - 10_000)

    def field(x):
        return np.exp(-(((x - 9000) / 1500) ** 2))

    tracks = replace(ship, x=x).with_channel("z", field(x - direction * (235 + 5 * 30)))
    shifted = levelnet.shift_channel(tracks, "z", layback="235m", lag="30s")["z_shifted"]
    np.testing.assert_allclose(shifted[:-8], field(x)[:-8], atol=5e-4)
    assert np.isnan(shifted[-8:]).all()


def test_a_sensor_is_placed_by_the_gyro_or_the_track():
    ship = steaming(5, crs="EPSG:4326", gyro=np.zeros(5))
    for heading, bearing in ((None, 90), ("gyro", 0)):
        moved = levelnet.offset_positions(ship, forward="40m", starboard="30m", heading=heading)
        azimuth, _, metres = GEOD.inv(ship.x, ship.y, moved.x, moved.y)
        np.testing.assert_allclose([azimuth, metres], [[bearing + 36.87] * 5, [50] * 5], atol=0.01)
        np.testing.assert_array_equal(moved["raw_x"], ship.x)
