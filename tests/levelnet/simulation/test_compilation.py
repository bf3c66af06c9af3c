import numpy as np
import pytest

import levelnet

NONE = {"survey_offset": 0, "line_offset": 0, "drift": 0, "noise": 0, "navigation_error": "0m"}


def simulated(**errors):
    tracks = levelnet.simulate(surveys=60, points=60_000, **NONE | errors).tracks
    return tracks, tracks["free_air"] - tracks["free_air_true"]


def test_without_errors_the_tracks_lie_on_the_true_grid():
    simulation = levelnet.simulate(**NONE, spacing="0.005deg")
    tracks = simulation.tracks.to_xarray()
    on_grid = simulation.truth.interp(lon=tracks.lon, lat=tracks.lat)
    np.testing.assert_allclose(tracks.free_air, on_grid, atol=0.1)
    assert float(simulation.truth.std()) == pytest.approx(25, rel=0.1)
    assert all(header["synthetic"] for header in simulation.tracks.metadata.values())


@pytest.mark.parametrize(("name", "size"), [("survey_offset", 3), ("line_offset", 3), ("drift", 4.5)])
def test_level_errors_have_their_stated_size_and_are_recorded(name, size):
    tracks, error = simulated(**{name: 3})
    np.testing.assert_allclose(tracks["free_air_error"], error, atol=1e-9)
    assert error.std() == pytest.approx(size, rel=0.2)


def test_other_errors_are_not_level_errors():
    for errors in ({"noise": 1}, {"navigation_error": "500m"}, {"blunders": 0.05}):
        tracks, error = simulated(**errors)
        assert not tracks["free_air_error"].any()
        assert error.std() > 0.3
    assert np.mean(error != 0) == pytest.approx(0.05, rel=0.2)


def test_the_sample_is_what_the_default_options_make(samples):
    stored, made = levelnet.read(samples / "synthetic.parquet"), levelnet.simulate().tracks
    np.testing.assert_allclose([stored.x, stored["free_air"]], [made.x, made["free_air"]], atol=1e-6)
