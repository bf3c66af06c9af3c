import numpy as np
import pytest

from direct_surface import direct_surface
from levelnet_grid import InputError, LevelnetWarning, grid_points
from levelnet_grid.curvature import waves

EXACT = {"tolerance": 1e-9, "max_distance": None}


def scattered(shape, count, seed=0):
    """Return at most one point for each node, so that no block is averaged."""
    random = np.random.default_rng(seed)
    row, column = np.divmod(random.choice(shape[0] * shape[1], count, replace=False), shape[1])
    row, column = (
        (at + random.uniform(-0.49, 0.49, count)).clip(0, size - 1)
        for at, size in zip((row, column), shape, strict=True)
    )
    return column, row, 10 * np.sin(column / 7) * np.cos(row / 5) + random.normal(0, 1, count)


def on_plane(shape, column, row, value, origin=0.0, **options):
    region = (origin, origin + 10 * (shape[1] - 1), origin, origin + 10 * (shape[0] - 1))
    return grid_points(
        origin + 10 * column, origin + 10 * row, value, crs="local", spacing=10, region=region, **options
    )


@pytest.mark.parametrize("shape", [(3, 3), (9, 14), (64, 64), (53, 101), (127, 113), (5, 701)])
@pytest.mark.parametrize("tension", [0, 0.25, 1])
def test_matches_a_direct_solve_at_any_size(shape, tension):
    column, row, value = scattered(shape, max(shape[0] * shape[1] // 30, 6))
    weight = np.random.default_rng(1).uniform(0.2, 5, len(value))
    grid = on_plane(shape, column, row, value, weights=weight, tension=tension, **EXACT)
    expected = direct_surface(shape, column, row, value, weight / np.median(weight) / 0.01, tension)
    np.testing.assert_allclose(grid, expected, atol=1e-5)


@pytest.mark.parametrize("south", [-30, 62])
def test_geographic_cells_narrow_row_by_row(south):
    shape = (81, 97)
    column, row, value = scattered(shape, 300)
    grid = grid_points(
        170 + column / 4,
        south + row / 4,
        value,
        spacing=0.25,
        region=(170, -166, south, south + 20),
        tension=0.1,
        **EXACT,
    )
    aspects = np.cos(np.radians(south + np.arange(81) / 4))
    np.testing.assert_allclose(
        grid, direct_surface(shape, column, row, value, np.full(300, 100.0), 0.1, aspects), atol=1e-5
    )


def test_reproduces_a_plane_at_zero_tension():
    column, row, _ = scattered((67, 89), 40)
    grid = on_plane((67, 89), column, row, 980_000 + 3 * column - 2 * row, tension=0, max_distance=None)
    np.testing.assert_allclose(grid, 980_000 + 3 * np.arange(89) - 2 * np.arange(67)[:, None], atol=1e-6)


def test_shifted_coordinates_and_one_thread_give_the_same_grid(monkeypatch):
    monkeypatch.setenv("LEVELNET_THREADS", "3")
    points = scattered((251, 307), 2000)
    grid = on_plane((251, 307), *points).values
    np.testing.assert_allclose(on_plane((251, 307), *points, origin=500_000).values, grid, atol=1e-5)
    monkeypatch.setenv("LEVELNET_THREADS", "1")
    np.testing.assert_array_equal(on_plane((251, 307), *points).values, grid)


@pytest.mark.parametrize(("tension", "most"), [(0.25, 15), (0, 35)])
def test_converges_quickly_on_tracks_and_to_the_stated_tolerance(tension, most):
    random = np.random.default_rng(2)
    ends = random.uniform(0, 1, (2, 25, 2)) * [600, 400]
    column, row = np.linspace(*ends, 900).reshape(-1, 2).T
    value = 20 * np.sin(column / 25) * np.cos(row / 31) + np.tile(random.normal(0, 1, 25), 900)
    quick = on_plane((401, 601), column, row, value, tension=tension, max_distance=None)
    exact = on_plane((401, 601), column, row, value, tension=tension, **EXACT)
    assert quick.attrs["converged"]
    assert quick.attrs["iterations"] <= most
    assert np.abs(quick - exact).max() < 2e-3 * value.std()


@pytest.mark.parametrize("step", [1, 2], ids=["every node", "every other"])
def test_data_that_fill_an_area_on_its_nodes_match_a_direct_solve(step):
    shape = (70, 90)
    row, column = (axis.ravel() for axis in np.mgrid[0:40:step, 20:90:step].astype(float))
    loose = [axis[scattered(shape, 60)[1] > 41] for axis in scattered(shape, 60)[:2]]
    column, row = np.append(column, loose[0]), np.append(row, loose[1])
    value = 10 * np.sin(column / 7) * np.cos(row / 5) + np.random.default_rng(0).normal(0, 1, len(row))
    grid = on_plane(shape, column, row, value, tension=0, smoothing=0.5, **EXACT)
    expected = direct_surface(shape, column, row, value, np.full(len(row), 2.0), 0)
    np.testing.assert_allclose(grid, expected, atol=1e-5)
    assert grid.attrs["iterations"] < 40


@pytest.mark.parametrize("threads", ["1", "2", "3"])
def test_sweeps_in_waves_give_the_same_numbers_as_sweeps_in_turn(monkeypatch, threads):
    points = scattered((251, 107), 1000)
    in_turn = on_plane((251, 107), *points, tension=0.25).values
    monkeypatch.setenv("LEVELNET_THREADS", threads)
    monkeypatch.setattr(waves, "_FEWEST_NODES", 0)
    monkeypatch.setattr(waves, "_NODES_PER_MOVE", 0)
    np.testing.assert_array_equal(on_plane((251, 107), *points, tension=0.25).values, in_turn)


def test_warns_when_it_has_not_converged():
    with pytest.warns(LevelnetWarning, match="did not converge in 2 iterations"):
        grid = on_plane((101, 101), *scattered((101, 101), 50), tension=0, max_iterations=2)
    assert not grid.attrs["converged"]


def test_block_median_resists_an_outlier_and_the_mean_follows_weights():
    x, y, values = [0, 0, 20, 20, 10, 10, 10], [0, 20, 0, 20, 10, 10, 10], [0, 0, 0, 0, 1, 2, 99]

    def centre(**options):
        return float(
            grid_points(x, y, values, crs="local", spacing=5, smoothing=1e-6, **options).sel(x=10, y=10)
        )

    assert centre(block="median") == pytest.approx(2, abs=1e-3)
    assert centre() == pytest.approx(34, abs=1e-3)
    assert centre(weights=[1, 1, 1, 1, 3, 1, 0]) == pytest.approx(1.25, abs=1e-3)


def test_blanking_uses_true_distance():
    grid = grid_points(
        [10, 10.5], [60, 60], [1, 2], spacing=0.05, region="7/13/58.5/61.5", max_distance="50km"
    )
    lon, lat = np.meshgrid(grid.lon, grid.lat)
    km = 111.195 * np.min(
        [np.hypot((lon - at) * np.cos(np.radians(lat)), lat - 60) for at in (10, 10.5)], axis=0
    )
    assert np.isfinite(grid.values[km < 49.5]).all()
    assert np.isnan(grid.values[km > 50.5]).all()


def test_a_world_grid_has_no_seam():
    random = np.random.default_rng(3)
    lon, lat = random.uniform(-180, 180, 3000), random.uniform(-80, 80, 3000)
    grid = grid_points(
        lon,
        lat,
        np.sin(np.radians(3 * lon)) * np.cos(np.radians(lat)),
        spacing=2,
        region="0/360/-90/90",
        tension=0,
        max_distance=None,
    )
    np.testing.assert_array_equal(grid[:, 0], grid[:, -1])
    assert (
        np.abs(grid - np.sin(np.radians(3 * grid.lon)) * np.cos(np.radians(grid.lat)))
        .sel(lat=slice(-70, 70))
        .max()
        < 0.02
    )


def test_reprojection_grids_in_the_other_system():
    import pyproj

    east, north = (
        axis.ravel() for axis in np.meshgrid(np.linspace(4e5, 4.2e5, 9), np.linspace(7.6e6, 7.62e6, 9))
    )
    lon, lat = pyproj.Transformer.from_crs(32750, 4326, always_xy=True).transform(east, north)
    grid = grid_points(
        lon, lat, east / 1000, to_crs="EPSG:32750", spacing="1km", tension=0, max_distance=None
    )
    assert grid.attrs["crs"] == "EPSG:32750"
    np.testing.assert_allclose(grid, np.broadcast_to(grid.x / 1000, grid.shape), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tension": 0}, "along one straight line"),
        ({"region": "50/60/50/60"}, "No data lie in region"),
        ({"spacing": "2parsecs"}, "not a length"),
    ],
)
def test_impossible_grids_say_why(options, message):
    with pytest.raises(InputError, match=message):
        grid_points([0, 5, 10], [0, 5, 10], [1, 2, 4], crs="local", **{"spacing": 1} | options)
