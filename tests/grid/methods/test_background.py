import json

import numpy as np
import pytest
from scipy import ndimage

import levelnet
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import distance_up_to
from levelnet_grid.model.raster import Raster

OPTIONS = {"crs": "local", "spacing": 1, "region": "0/160/0/160"}


def field(x, y):
    return 10 * np.sin(x / 13) * np.cos(y / 17)


def background(change=lambda x, y: 0.0):
    lattice = Lattice(-8, -8, 4, 4, 45, 45, "local")
    x, y = np.meshgrid(lattice.x, lattice.y)
    return Raster(field(x, y) + change(x, y), lattice).to_xarray()


def block():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(40, 121.0), np.arange(40, 121.0, 4)))
    return x, y, field(x, y)


def polygon_file(path, *rings, **members):
    path.write_text(json.dumps({"type": "Polygon", "coordinates": rings, **members}))
    return path


def box(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


@pytest.mark.parametrize("multipass", [False, True])
def test_an_offset_background_fills_the_holes_with_no_step(multipass):
    with pytest.warns(levelnet.LevelnetWarning, match="lie -4 from the background"):
        grid = levelnet.grid_points(
            *block(), background=background(lambda x, y: 4), multipass=multipass, **OPTIONS
        )
    left = (grid - field(grid.x, grid.y)).transpose("y", "x").values
    np.testing.assert_allclose(left[:, :25], 4, atol=0.01)
    assert np.abs(left[40:121:4, 40:121]).max() < 0.05
    # The offset is spread over the eight cells of the band.
    assert max(np.abs(np.diff(left, axis=axis)).max() for axis in (0, 1)) < 4 / 4


def test_the_background_has_no_say_inside_the_data():
    def spoilt(x, y):
        return 50 * np.cos(np.pi * y / 4) * (np.hypot(x - 80, y - 80) < 10)

    x, y, values = block()
    clean, dirty = (
        levelnet.grid_points(x, y + 2, values, background=under, tension=0.25, **OPTIONS)
        for under in (background(), background(spoilt))
    )
    assert float(np.abs(clean - dirty)[60:100, 60:100].max()) < 0.01


def test_background_detail_runs_up_to_a_lone_line():
    x = np.arange(161.0)
    grid = levelnet.grid_points(x, 0 * x + 80, field(x, 80), background=background(), **OPTIONS)
    assert float(np.abs(grid - field(grid.x, grid.y)).max()) < 0.02


def test_a_mask_and_a_hole_in_the_background_stay_blank(tmp_path):
    mask = polygon_file(tmp_path / "land.geojson", box(0, 20, 0, 160))
    holed = background(lambda x, y: np.where(x > 145, np.nan, 0))
    grid = levelnet.grid_points(*block(), background=holed, mask=mask, **OPTIONS)
    assert grid[:, :21].isnull().all()
    assert grid[:, 148:].isnull().all()
    assert grid[:, 21:145].notnull().all()
    assert "land.geojson" in grid.attrs["provenance"]


def test_the_edge_of_a_background_leaves_no_crease():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(84, 161.0, 8), np.arange(0, 161.0, 8)))
    offshore = background(lambda x, y: np.where(x > 80, np.nan, 0))
    grid = levelnet.grid_points(x, y, field(x, y), background=offshore, tension=0, **OPTIONS)
    assert np.abs(np.diff(grid.values[10:150, 60:110], 2, axis=1)).max() < 2 * 10 / 13**2


def test_a_background_elsewhere_or_a_mask_alone_is_refused(tmp_path):
    with pytest.raises(levelnet.InputError, match="no value in region"):
        levelnet.grid_points(
            *block(), background=background().assign_coords(x=np.arange(45) + 900.0), **OPTIONS
        )
    with pytest.raises(levelnet.InputError, match="--background"):
        levelnet.grid_points(*block(), mask=polygon_file(tmp_path / "a.json", box(0, 9, 0, 9)), **OPTIONS)


def test_a_clip_keeps_a_polygon_less_its_hole(tmp_path):
    clip = polygon_file(tmp_path / "permit.geojson", box(50, 100, 50, 90), box(59.5, 69.5, 59.5, 69.5))
    grid = levelnet.grid_points(*block(), clip=clip, **OPTIONS)
    assert int(grid.count()) == 51 * 41 - 100
    outside = levelnet.clip_grid(
        levelnet.grid_points(*block(), max_distance=None, **OPTIONS), clip, keep="outside"
    )
    assert np.array_equal(outside.isnull(), grid.notnull())
    assert np.array_equal(levelnet.clip_grid(grid * 0 + 1, grid[:70]).notnull()[:70], grid.notnull()[:70])
    assert levelnet.clip_grid(grid, grid[:70], keep="outside")[:70].isnull().all()


def test_polygons_clip_over_the_date_line_and_in_a_projection(tmp_path):
    clip = polygon_file(tmp_path / "a.geojson", box(-179.5, -177.5, -1.5, 1.5))
    pacific = Raster(np.ones((11, 11)), Lattice(175, -5, 1, 1, 11, 11, "EPSG:4326")).to_xarray()
    assert levelnet.clip_grid(pacific, clip).dropna("lon", how="all").lon.values.tolist() == [181, 182]
    # Zone 54 has its central meridian at 141 degrees.
    projected = Raster(np.ones((3, 4)), Lattice(498_500, 7.5e6, 1000, 1000, 4, 3, "EPSG:28354")).to_xarray()
    east = levelnet.clip_grid(projected, polygon_file(tmp_path / "b.geojson", box(141, 142, -30, -10)))
    assert east.notnull().all("y").values.tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"type": "Polygon",\n "coordinates": [[0, 0}', "line 2: not JSON"),
        ('{"name": "x"}', "not GeoJSON"),
        ("[1, 2]", "not GeoJSON"),
        ('{"type": "FeatureCollection", "features": []}', "no polygon"),
        ('{"type": "Point", "coordinates": [1, 2]}', "no polygon"),
        (json.dumps({"type": "Polygon", "coordinates": [box(-20, -10, 110, 120)]}), "latitude is beyond 90"),
    ],
)
def test_a_bad_polygon_file_is_named(tmp_path, text, message):
    (tmp_path / "bad.geojson").write_text(text)
    grid = Raster(np.ones((3, 3)), Lattice(0, 0, 1, 1, 3, 3, "EPSG:4326")).to_xarray()
    with pytest.raises(levelnet.InputError, match=f"bad.geojson.*{message}"):
        levelnet.clip_grid(grid, tmp_path / "bad.geojson")


def test_a_background_that_matches_noisy_data_does_not_smooth_them_away():
    x, y, values = block()
    noisy = values + np.random.default_rng(0).normal(0, 0.1, len(values))
    alone, filled = (
        levelnet.grid_points(x, y, noisy, **OPTIONS, **more) for more in ({}, {"background": background()})
    )
    assert float(np.abs(filled - alone)[60:100, 60:100].max()) < 0.01
    assert float(np.abs(filled - field(filled.x, filled.y))[40:121, 40:121].max()) < 3 * 0.1


@pytest.mark.parametrize("most", [2.5, 17.0, 900.0])
def test_distances_up_to_a_limit_are_exact(most):
    nodes = np.random.default_rng(0).random((150, 70)) < 0.002
    exact = ndimage.distance_transform_edt(~nodes, sampling=(1.0, 0.7))
    np.testing.assert_allclose(distance_up_to(nodes, (1.0, 0.7), most), exact.clip(max=most), rtol=1e-6)
