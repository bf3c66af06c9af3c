"""A grid solved in tiles, against the same grid solved whole."""

import logging
import os

import numpy as np
import pytest

import levelnet
from levelnet_grid.base.errors import InputError, LevelnetWarning
from levelnet_grid.base.memory import on_disk
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.tiles import fitting
from levelnet_grid.tiles.layout import Box, Tiling
from seams import seam_ratio


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("LEVELNET_SCRATCH", str(folder))
    yield folder
    # On Windows a temporary file keeps its name for as long as a result maps it.
    assert not [name for name in os.listdir(folder) if not (os.name == "nt" and name.startswith("tmp"))]


@pytest.fixture(scope="module")
def tracks():
    return levelnet.simulate(surveys=12, points=20_000, seed=3).tracks


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def assert_alike(tiled, whole, share=0.005):
    np.testing.assert_array_equal(np.isnan(tiled.values), np.isnan(whole.values))
    assert rms(tiled.values - whole.values) < share * np.nanstd(whole.values)
    assert tiled.attrs["converged"]
    assert tiled.attrs["misfit"] == pytest.approx(whole.attrs["misfit"], abs=1e-4 * np.nanstd(whole.values))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tension": 0},
        {"max_distance": None, "block": "median"},
        {"smoothing": 30, "max_distance": "40km"},
        {"to_crs": "EPSG:32750", "spacing": "2km", "region": "200000/500000/7750000/8050000"},
    ],
    ids=str,
)
def test_tiles_agree_with_one_solve_and_leave_no_seam(tracks, options):
    options = {"spacing": "0.015deg"} | options
    whole = levelnet.grid(tracks, "free_air", **options)
    tiled = levelnet.grid(tracks, "free_air", tile_size=96, **options)
    assert on_disk(tiled.values) is not None
    assert_alike(tiled, whole)
    assert seam_ratio(tiled.values, whole.values, 96) < 1.02


def test_the_measure_of_seams_sees_a_step_of_half_a_percent(tracks):
    whole = levelnet.grid(tracks, "free_air", spacing="0.015deg").values
    stepped = whole.copy()
    stepped[:, Tiling(Lattice(0, 0, 1, 1, *whole.shape[::-1], "local"), 96, 0).edges[1][2] :] += (
        0.005 * np.nanstd(whole)
    )
    assert seam_ratio(stepped, whole, 96) > 1.02


def test_real_cruises_agree(shared):
    cruises = levelnet.read(shared / "indian-ocean" / "cruises", columns="lon,lat,z", crs="EPSG:4326")
    options = {"spacing": "0.1deg", "region": "60/100/-25/15"}
    assert_alike(
        levelnet.grid(cruises, "z", tile_size=160, **options), levelnet.grid(cruises, "z", **options)
    )


@pytest.mark.parametrize("region", ["-180/180/-90/90", "0/360/-60/75"])
def test_a_world_grid_has_no_edge_at_its_first_meridian(region):
    random = np.random.default_rng(0)
    lon, lat = random.uniform(-180, 180, 6000), np.degrees(np.arcsin(random.uniform(-1, 1, 6000)))
    value = np.cos(np.radians(lat)) ** 2 * np.sin(np.radians(5 * lon + 20)) + np.sin(np.radians(4 * lat))
    options = {"spacing": "1.5deg", "region": region, "max_distance": "300km"}
    tiled = levelnet.grid_points(lon, lat, value, tile_size=64, **options)
    assert_alike(tiled, levelnet.grid_points(lon, lat, value, **options))
    np.testing.assert_array_equal(tiled.values[:, 0], tiled.values[:, -1])


def test_weights_and_a_large_constant_survive():
    random = np.random.default_rng(1)
    x, y = random.uniform(0, 200, (2, 4000))
    value = 50_000 + 30 * np.sin(x / 20) * np.cos(y / 15) + random.normal(0, 3, 4000)
    options = {"weights": random.uniform(0, 5, 4000), "crs": "local", "spacing": 1, "smoothing": 1}
    assert_alike(
        levelnet.grid_points(x, y, value, tile_size=80, **options),
        levelnet.grid_points(x, y, value, **options),
    )


def test_constant_data_give_a_constant():
    x, y = np.random.default_rng(2).uniform(0, 150, (2, 300))
    tiled = levelnet.grid_points(
        x, y, np.full(300, 7.1), crs="local", spacing=1, tile_size=64, max_distance=None
    )
    np.testing.assert_allclose(tiled.values, 7.1, rtol=1e-6)
    assert tiled.attrs["converged"]


def test_a_reach_of_many_tiles_is_right_to_a_coarse_cell():
    x, y = np.random.default_rng(4).uniform(0, 30, (2, 200))
    options = {"crs": "local", "spacing": 1, "region": "0/460/0/460", "max_distance": 400, "tolerance": 0.02}
    tiled = levelnet.grid_points(x, y, x, tile_size=64, **options)
    east, north = np.meshgrid(tiled.x, tiled.y)
    distance = np.min([np.hypot(east - a, north - b) for a, b in zip(x, y, strict=True)], axis=0)
    assert np.isfinite(tiled.values[distance < 396]).all()
    assert np.isnan(tiled.values[distance > 404]).all()


def test_a_grid_that_will_not_fit_goes_to_tiles_and_says_how_to_repeat_it(tracks, monkeypatch, caplog):
    whole = levelnet.grid(tracks, "free_air", spacing="0.008deg")
    monkeypatch.setenv("LEVELNET_MEMORY_GB", "0.03")
    with caplog.at_level(logging.INFO, "levelnet"):
        tiled = levelnet.grid(tracks, "free_air", spacing="0.008deg")
    assert_alike(tiled, whole)
    side = int(caplog.text.split("Chose --tile-size ")[1].split()[0])
    assert f'"tile_size": {side}' in tiled.attrs["provenance"]
    monkeypatch.delenv("LEVELNET_MEMORY_GB")
    np.testing.assert_array_equal(
        levelnet.grid(tracks, "free_air", spacing="0.008deg", tile_size=side), tiled
    )


@pytest.mark.parametrize("suffix", [".tif", ".nc"])
def test_a_grid_on_disk_is_written_as_one_in_memory_is(tracks, tmp_path, suffix):
    tiled = levelnet.grid(tracks, "free_air", spacing="0.01deg", tile_size=320)
    held = tiled.copy(deep=True)
    levelnet.write_grid(tiled, tmp_path / f"tiled{suffix}")
    levelnet.write_grid(held, tmp_path / f"held{suffix}")
    np.testing.assert_array_equal(tiled, held)
    one, other = (levelnet.read_grid(tmp_path / f"{name}{suffix}") for name in ("tiled", "held"))
    np.testing.assert_array_equal(one, held)
    np.testing.assert_array_equal(one.lon, other.lon)
    assert one.attrs["units"] == other.attrs["units"] == "mGal"


def test_tiles_that_cannot_be_brought_to_agree_are_reported(tracks, monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_PASSES", 1)
    with pytest.warns(LevelnetWarning, match="tiles still differ"):
        tiled = levelnet.grid(tracks, "free_air", spacing="0.02deg", tile_size=64, tension=0)
    assert not tiled.attrs["converged"]


@pytest.mark.parametrize(
    ("options", "memory", "message"),
    [
        ({"spacing": "0.1m"}, "8", "GB of disk.*coarser --spacing"),
        ({"spacing": "0.1m", "tile_size": 2048}, "8", "GB of disk.*coarser --spacing"),
        ({"spacing": "0.0003deg"}, "8", "(nodes for each point|GB of disk).*coarser --spacing"),
        ({"spacing": "0.002deg", "multipass": True}, "0.1", "Only plain minimum curvature"),
        ({"spacing": "0.002deg", "tile_size": 2000}, "0.1", "smaller --tile-size"),
        ({"spacing": "0.002deg"}, "0.001", "LEVELNET_MEMORY_GB"),
        ({"spacing": "0.02deg", "tile_size": 64, "region": "10/12/10/12"}, "8", "No data lie in region"),
    ],
)
def test_a_grid_beyond_tiles_gets_one_message(tracks, monkeypatch, options, memory, message):
    monkeypatch.setenv("LEVELNET_MEMORY_GB", memory)
    with pytest.raises(InputError, match=message):
        levelnet.grid(tracks, "free_air", **options)


@pytest.mark.parametrize("crs", ["local", "EPSG:4326"])
@pytest.mark.parametrize("rows", [3, 65, 181])
def test_the_shares_of_the_tiles_sum_to_one(crs, rows):
    tiling = Tiling(Lattice(0, -90, 1, 1, 361, rows, crs), 64, 0)
    whole = Box(0, rows, 0, tiling.turn or 361)
    total = np.zeros(whole.shape)
    for tile, shift in tiling.sharing(whole):
        part = tiling.kept(tile) & whole.moved(-shift)
        total[part.moved(shift).within(whole)] += tiling.weight(tile, part)
    np.testing.assert_allclose(total, 1)
