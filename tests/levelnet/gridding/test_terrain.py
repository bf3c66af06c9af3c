import json

import numpy as np
import pytest

import levelnet
from levelnet import InputError, LevelnetWarning, Tracks

NODES = {"spacing": 1, "region": "0/120/0/120", "max_distance": None}


def sounded(depth, count=900, seed=0, low=0, high=120, name="depth"):
    x, y = np.random.default_rng(seed).uniform(low, high, (2, count))
    return Tracks.from_arrays(x, y, {name: depth(x, y)}, crs="local")


def escarpment(x, y):
    return 2050 + 1950 * np.tanh((x - 60 - 8 * np.sin(y / 15)) / 1.5)


@pytest.mark.parametrize("roughness", [0, 0.5])
def test_an_escarpment_is_not_overshot(roughness):
    # A mountain and a trench far away keep the data's overall range from being the bound.
    far = Tracks.from_arrays([0, 120], [0, 0], {"depth": [-3000, 9000]}, crs="local")
    soundings = sounded(escarpment)
    grid = -levelnet.grid_terrain([soundings, far], channel="depth", roughness=roughness, **NODES)[40:]
    plain = levelnet.grid(soundings, "depth", tension=roughness, **NODES)[40:]
    assert float(plain.min()) < 50
    assert 99 < float(grid.min()) < float(grid.max()) < 4001
    errors = [float(np.abs(made - escarpment(made.x, made.y)).mean()) for made in (grid, plain)]
    assert errors[0] < errors[1]


def test_a_smooth_slope_is_not_terraced():
    grid = levelnet.grid_terrain([sounded(lambda x, y: 5 * x + 100, 150)], channel="depth", **NODES)
    slopes = -np.diff(grid.values[25:95, 25:95], axis=1)
    assert 3.5 < slopes.min() < slopes.max() < 6.5


def test_the_vertical_error_sets_the_misfit_and_removes_noise():
    def swell(x, y):
        return 500 + 40 * np.sin(x / 15) * np.cos(y / 20)

    noisy = sounded(lambda x, y: swell(x, y) + np.random.default_rng(1).normal(0, 5, len(x)), 3000)
    exact, smooth = (
        levelnet.grid_terrain([noisy], channel="depth", vertical_error=e, roughness=0, **NODES)
        for e in (0, 5)
    )
    assert smooth.attrs["misfit"] == pytest.approx(5, rel=0.12)
    errors = [float((grid + swell(grid.x, grid.y)).std()) for grid in (exact, smooth)]
    assert errors[1] < 0.5 * errors[0]


def test_height_limits_leave_out_blunders():
    soundings = sounded(lambda x, y: np.where(np.arange(len(x)) == 5, 99_999, 100 + x))
    with pytest.warns(LevelnetWarning, match="1 point beyond"):
        grid = levelnet.grid_terrain([soundings], channel="depth", height_limits=[-9000, 3000], **NODES)
    assert float(grid.min()) > -221
    with pytest.raises(InputError, match="negative at sea"):
        levelnet.grid_terrain([soundings], channel="depth", height_limits=[0, 9000], **NODES)
    with pytest.raises(InputError, match="lowest elevation and then"):
        levelnet.grid_terrain([soundings], channel="depth", height_limits=[3000, -9000])


def test_a_margin_brings_in_the_data_beyond_the_edge():
    soundings = sounded(lambda x, y: 200 + 3 * x, 600, low=-30, high=150)
    bare, wide = (levelnet.grid_terrain([soundings], channel="depth", margin=m, **NODES) for m in (0, "25m"))
    assert wide.shape == bare.shape
    errors = [float(np.abs(grid + 200 + 3 * grid.x)[:, [0, -1]].mean()) for grid in (bare, wide)]
    assert errors[1] < 0.3 * errors[0]


def test_land_and_sea_meet_at_the_coastline(tmp_path):
    sea, land = sounded(lambda x, y: 100 + 0 * x), sounded(lambda x, y: 10 + 0 * x, name="elevation")
    sources = [sea.take(sea.x < 40), land.take(land.x > 80)]
    coast = tmp_path / "coast.geojson"
    coast.write_text(json.dumps({"type": "LineString", "coordinates": [[50, 0], [50, 120]]}))
    grid = levelnet.grid_terrain(sources, channel=["depth", "elevation"], coastline=coast, **NODES)
    assert (grid.name, grid.attrs["units"]) == ("elevation", "m")
    assert float(grid[:, :49].max()) < 0 < float(grid[:, 52:].min())


def test_a_negative_depth_is_refused_until_its_sign_is_stated():
    soundings = sounded(lambda x, y: -100 - x, 50)
    with pytest.raises(InputError, match="mostly negative"):
        levelnet.grid_terrain([soundings], channel="depth")
    assert float(levelnet.grid_terrain([soundings], channel="depth", scales=[1], **NODES).max()) < -99
