import numpy as np
import ppigrf
import pytest
import xarray as xr

import levelnet
from levelnet import InputError, Tracks
from ships import steaming


def test_the_igrf_matches_ppigrf_point_by_point():
    random = np.random.default_rng(0)
    dates = np.array(
        ["1900-01-01", "1963-03-14T17:15", "1999-12-31T23:59", "2000-01-01", "2026-07-02", "2030-01-01"],
        "datetime64[s]",
    )
    lon, lat, height = (
        random.uniform(-180, 360, 600),
        random.uniform(-90, 90, 600),
        random.uniform(-100, 9000, 600),
    )
    lat[:2], which = [89.999, -89.999], random.integers(0, len(dates), 600)
    expected = np.linalg.norm(ppigrf.igrf(lon, lat, height / 1000, list(dates.astype(object))), axis=0)[
        which, np.arange(600)
    ]
    tracks = Tracks.from_arrays(lon, lat, {"magnetic_total": expected + 50, "h": height}, time=dates[which])
    result = levelnet.remove_igrf(tracks, height="h")
    np.testing.assert_allclose(result["magnetic_anomaly_igrf"], expected, rtol=0, atol=0.01)
    np.testing.assert_allclose(result["magnetic_anomaly"], 50, atol=0.01)


def test_the_field_is_continuous_at_the_pole():
    tracks = Tracks.from_arrays(
        [0, 77], [90, 89.99999], {"magnetic_total": [57000] * 2}, time=["2002-01-05"] * 2
    )
    assert np.ptp(levelnet.remove_igrf(tracks)["magnetic_anomaly"]) < 0.01


def test_another_model_may_be_given(tmp_path):
    (tmp_path / "dipole.shc").write_text("1 1 2 2 1\n2000 2004\n1 0 -30000 -34000\n1 1 0 0\n1 -1 0 0\n")
    tracks = Tracks.from_arrays([0], [0], {"magnetic_total": [32000]}, time=["2002-01-01"])
    field = levelnet.remove_igrf(tracks, model=tmp_path / "dipole.shc")["magnetic_anomaly_igrf"]
    np.testing.assert_allclose(field, 32000 * (6371.2 / 6378.137) ** 3, atol=2)


def test_a_date_beyond_the_model_and_an_anomaly_for_a_total_are_refused():
    with pytest.raises(
        InputError, match="Row 1 is dated 2085-01-01, and IGRF14 covers 1900-01-01 to 2030-01-01"
    ):
        levelnet.remove_igrf(Tracks.from_arrays([0], [0], {"magnetic_total": [32000]}, time=["2085-01-01"]))
    with pytest.raises(InputError, match="not a total field"):
        levelnet.remove_igrf(Tracks.from_arrays([0], [0], {"magnetic_total": [120]}, time=["1985-01-01"]))


def test_sound_speed_then_draft_then_tide(tmp_path):
    (tmp_path / "tide.csv").write_text("time,height\n2002-01-05T00:00,1\n2002-01-05T01:00,-1\n")
    tracks = steaming(step=1800, depth=[1463.0, 2926, 1463])
    result = levelnet.correct_depth(tracks, recorded_speed=1463, draft="6m", tide=tmp_path / "tide.csv")
    np.testing.assert_allclose(result["depth_corrected"], [1505, 3006, 1507])
    np.testing.assert_allclose(levelnet.two_way_time(tracks, sound_speed=1463)["two_way_time"], [2, 4, 2])


def test_lines_are_filled_from_a_grid_of_the_same_sign():
    x = np.arange(-500.0, 1000, 100)
    grid = xr.DataArray(2000 + x + 0 * x[:, None], {"y": x, "x": x})
    tracks = steaming(depth=[2001, np.nan, 2099, 7, 7], line=list("aaabb"))
    filled = levelnet.fill_from_grid(tracks, "depth", grid=grid, replace_lines=["b"])["depth_filled"]
    np.testing.assert_allclose(filled, [2001, 2050, 2099, 2150, 2200], atol=0.01)
    with pytest.raises(InputError, match="opposite sign"):
        levelnet.fill_from_grid(tracks, "depth", grid=-grid)
