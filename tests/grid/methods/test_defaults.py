"""The default surface and its error grid, on synthetic fields that are known everywhere."""

import json
import logging
import re

import numpy as np
import pytest
from scipy import ndimage

import collocation
import levelnet
from levelnet.gridding.lines import grid_raster
from levelnet_grid.kriging.shapes import separations
from levelnet_grid.methods.estimation import kernels
from levelnet_grid.methods.estimation.study import Study
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.points import Points

NODES = {"spacing": 1, "region": "0/100/0/100", "max_distance": None}
X, Y = np.meshgrid(np.arange(101.0), np.arange(101.0))


def swell(x, y):
    return 20 * np.sin(x / 11 + y / 23) * np.cos(y / 9) + 5 * np.sin(x / 5 - y / 7)


def peak(x, y):
    return 100 * np.exp(-((x - 52) ** 2 + (y - 40) ** 2) / 8)


def flown(field, noise=0.0, offsets=0.0, ties=(10, 50, 90)):
    """Return lines four cells apart, with five samples to a cell. Odd and even lines are two surveys."""
    along, random = np.linspace(0, 100, 501), np.random.default_rng(0)
    legs = [(along, 0 * along + y) for y in range(0, 101, 4)] + [(0 * along + x, along) for x in ties]
    (x, y), line = np.hstack(legs), np.repeat(np.arange(len(legs)), len(along))
    errors = np.resize(noise, 2)[line % 2] * random.normal(size=len(x)) + random.normal(0, offsets, 99)[line]
    names = {"line": line, "survey": (line % 2).astype(str)}
    return levelnet.Tracks.from_arrays(x, y, {"z": field(x, y) + errors}, crs="local", **names)


def stations(field, count, noise=0.0):
    random = np.random.default_rng(count)
    x, y = random.uniform(0, 100, (2, count))
    return levelnet.Tracks.from_arrays(x, y, {"z": field(x, y) + random.normal(0, noise, count)}, crs="local")


def gridded(tracks, **options):
    return grid_raster(tracks, "z", **NODES | options)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def chosen(raster):
    return raster.provenance.steps[-1].options


@pytest.mark.parametrize(
    ("tracks", "most"),
    [
        (lambda: flown(swell), 1),
        (lambda: flown(swell, 2), 0.7),
        (lambda: flown(swell, 40), 0.3),
        (lambda: flown(swell, (0.1, 8)), 0.5),
        (lambda: flown(swell, 0.3, offsets=3), 1),
        (lambda: stations(swell, 400), 0.8),
        (lambda: stations(swell, 4000, 4), 0.5),
    ],
    ids=["clean", "noisy", "very noisy", "mixed", "unlevelled", "stations", "noisy stations"],
)
def test_the_default_beats_fixed_numbers_and_knows_its_error(tracks, most):
    grid = gridded(data := tracks(), with_error=True)
    missed = grid.values - swell(X, Y)
    assert rms(missed) < most * rms(gridded(data, tension=0.25).values - swell(X, Y))
    assert np.mean(np.abs(missed) <= 2 * grid.error.values) > 0.88
    assert rms(grid.error.values) < 3 * rms(missed)


def test_noise_free_data_are_honoured_even_where_the_geology_strikes_along_the_lines():
    def ridges(x, y):
        return swell(x, y) + 6 * np.sin(y / 1.1 + np.sin(x / 30))

    grid = gridded(flown(ridges, ties=()))
    assert chosen(grid)["smoothing"] == 0.01
    assert rms((grid.values - ridges(X, Y))[::4]) < 0.1


@pytest.mark.parametrize("background", [swell, lambda x, y: 0 * x], ids=["on a field", "on nothing"])
def test_a_sharp_anomaly_keeps_its_peak_while_the_noise_round_it_goes(background):
    def field(x, y):
        return background(x, y) + peak(x, y)

    tracks = flown(field, 4)
    grid, fixed = gridded(tracks), gridded(tracks, tension=0.25)
    assert grid.values[40, 52] - background(52, 40) > 93
    assert rms((grid.values - field(X, Y))[70:]) < 0.6 * rms((fixed.values - field(X, Y))[70:])
    even = gridded(tracks, **{name: chosen(grid)[name] for name in ("tension", "smoothing")})
    assert even.values[40, 52] - background(52, 40) < 80


@pytest.mark.parametrize("spacing", [1, 0.5])
def test_a_tie_line_that_misses_every_line_over_rough_ground_leaves_no_stitches(spacing):
    def rough(x, y):
        return swell(x, y) / 10 + 30 * np.sin(x / 3 + y / 5) * np.exp(-((x - 50) ** 2 + (y - 50) ** 2) / 600)

    tracks = flown(rough, 0.05)
    on_tie = np.asarray(tracks.line.names)[tracks.line.codes] == "27"
    # As if it were flown higher.
    tracks = tracks.with_channel("high", np.where(on_tie, 0.5, 1) * tracks["z"])
    grid, even = (
        grid_raster(tracks, "high", **NODES | {"spacing": spacing}, weighting=weighting).values
        for weighting in ("auto", "equal")
    )
    on_nodes = np.s_[:: round(1 / spacing), :: round(1 / spacing)]
    ours, theirs = (rms((made[on_nodes] - rough(X, Y))[25:75, 50]) for made in (grid, even))
    assert ours < 0.25 * theirs


def test_the_stripes_that_a_contractor_left_are_smoothed_alike_on_a_finer_cell(shared):
    tracks = levelnet.read(shared / "kauring" / "kauring.csv.xz", crs="EPSG:32750")
    region = grid_raster(tracks, "ground", spacing=100, tension=0.25).lattice.region
    nodes = {"region": str(region), "max_distance": None}
    coarse, fine = (grid_raster(tracks, "contractor_levelled", spacing=cell, **nodes) for cell in (50, 12.5))
    bends = [rms(np.diff(made, 2, axis=1)) for made in (coarse.values, fine.values[::4, ::4])]
    assert bends[1] < 2 * bends[0]


def test_halving_the_cell_changes_the_surface_by_less_than_its_error():
    tracks = flown(swell, 4)
    coarse, fine = (gridded(tracks, spacing=spacing) for spacing in (1, 0.5))
    assert rms(fine.values[::2, ::2] - coarse.values) < 0.4 * rms(coarse.values - swell(X, Y))
    assert 4 < chosen(fine)["smoothing"] / chosen(coarse)["smoothing"] < 16


def test_the_choice_is_printed_and_can_be_pinned(caplog):
    tracks = flown(swell, (0.5, 3))
    with caplog.at_level(logging.INFO, "levelnet"):
        grid = gridded(tracks)
    said = dict(re.findall(r"Chose --(\w+) (\S+)", caplog.text))
    assert set(said) == {"tension", "smoothing", "weighting"}
    np.testing.assert_array_equal(levelnet.grid(tracks, "z", **NODES, **said), grid.values)


@pytest.mark.parametrize("given", [{"tension": 0.25}, {"smoothing": 0.01}])
def test_giving_either_number_leaves_nothing_to_the_data(given):
    tracks = flown(swell, (0.5, 3))
    stated = gridded(tracks, tension=0.25, smoothing=0.01, weighting="equal", adaptive=None)
    np.testing.assert_array_equal(gridded(tracks, with_error=True, **given).values, stated.values)


def test_the_surface_adapts_only_to_an_uneven_field_and_only_if_it_may():
    def uneven(x, y):
        return swell(x, y) / 50 + 30 * np.sin(x / 2 + y / 3) * np.exp(-((x - 30) ** 2 + (y - 30) ** 2) / 300)

    assert chosen(gridded(flown(uneven, 0.01)))["adaptive"] == "4m"
    assert chosen(gridded(flown(uneven, 0.01), adaptive=None))["adaptive"] is None
    assert chosen(gridded(flown(swell, 0.5)))["adaptive"] is None


@pytest.mark.parametrize("field", [lambda x, y: 0 * x + 7, lambda x, y: 978_000 + x / 10 - y / 30])
def test_a_constant_or_a_plane_comes_back(field):
    grid = gridded(flown(field), with_error=True)
    np.testing.assert_allclose(grid.values, field(X, Y), rtol=0, atol=0.01)
    assert grid.error.values.max() < 0.05


def test_a_handful_of_points_gets_the_usual_numbers_and_fewer_get_no_errors():
    grid = gridded(stations(swell, 15), with_error=True)
    assert (chosen(grid)["tension"], chosen(grid)["smoothing"]) == (0.25, 0.01)
    assert np.mean(np.abs(grid.values - swell(X, Y)) <= 2 * grid.error.values) > 0.8
    with pytest.warns(levelnet.LevelnetWarning, match="error grid is blank"):
        assert np.isnan(gridded(stations(swell, 3), with_error=True).error.values).all()


def test_the_default_closes_most_of_the_gap_to_exact_collocation():
    tracks, errors = collocation.compilation(0, level_errors=False)
    grid = grid_raster(tracks, "z", **collocation.NODES)
    x, y = tracks.x[::5], tracks.y[::5]
    truth = collocation.field(0)(x, y)
    best = rms(collocation.exact(tracks, errors, x, y) - truth)
    fixed = grid_raster(tracks, "z", tension=0.25, **collocation.NODES)
    ours, released = (rms(made.sample(x, y, "local") - truth) for made in (grid, fixed))
    assert best < ours < best + 0.25 * (released - best)


def test_errors_of_a_levelled_compilation_hold_on_and_off_track_and_survive_a_file(tmp_path):
    simulation = levelnet.simulate(seed=3, spacing="0.02deg")
    levelnet.write(levelnet.level(simulation.tracks, "free_air").tracks, tmp_path / "levelled.parquet")
    tracks, nodes = levelnet.read(tmp_path / "levelled.parquet"), {"spacing": "0.02deg", "max_distance": None}
    file = tmp_path / "error.nc"
    grid = levelnet.grid(tracks, "free_air_levelled", region="112/118/-21/-17", error_grid=file, **nodes)
    error = levelnet.read_grid(file)
    assert (error.name, error.attrs["units"]) == ("free_air_levelled_error", "mGal")
    assert json.loads(error.attrs["provenance"])["steps"][-1]["step"] == "error_grid"
    away = levelnet.grid_distance(tracks, "free_air_levelled", like=grid).values
    missed = grid.values - simulation.truth.values
    within = np.abs(missed - missed[away < 1100].mean()) <= 2 * error.values
    for zone in (away < 1100, (away > 1100) & (away < 11_000), away > 11_000):
        assert 0.88 < within[zone].mean() < 0.99


def test_tiles_give_the_same_choice_and_errors_with_the_same_blanks():
    tracks = flown(swell, 2)
    tracks = tracks.take(np.hypot(tracks.x - 50, tracks.y - 50) > 20)
    whole, tiled = (gridded(tracks, with_error=True, max_distance=8, tile_size=side) for side in (None, 64))
    assert chosen(tiled)["smoothing"] == chosen(whole)["smoothing"]
    np.testing.assert_array_equal(np.isnan(tiled.error.values), np.isnan(tiled.values))
    np.testing.assert_allclose(tiled.error.values, whole.error.values, rtol=0.05)
    assert np.isnan(whole.error.values[50, 50])
    assert whole.error.values[50, 37] > 2 * whole.error.values[48, 20]


@pytest.mark.parametrize("count", [20, 7])
def test_the_kernel_kriges_as_a_dense_solve_does(count):
    tracks = flown(swell, 1, offsets=2)
    points = Points.of(tracks.x, tracks.y, tracks["z"], None, "local", None, tracks.line.codes)
    study = Study.of_points(points, Lattice(0, 0, 1, 1, 101, 101, "local"))
    pyramid, covariance = study.pyramid, study.covariance
    assert covariance.wanders.sum() == pytest.approx(4, rel=0.6)
    places = pyramid.round_nodes(np.linspace(90, 33, 45), np.linspace(5, 41.7, 45))
    places.neighbours[-1, count:] = -1
    near, sites = places.neighbours[-1, :count], study.sites
    squared, apart = separations(pyramid.space[None, near], sites.line[None, near], sites.along[None, near])
    among = (covariance.field(squared) + covariance.wander(apart))[0] + np.diag(
        covariance.nugget(study.sites)[near]
    )
    towards = np.append(covariance.field(((pyramid.space[near] - places.space[-1]) ** 2).sum(axis=1)), 1)
    weights = np.linalg.solve(
        np.pad(among, (0, 1), constant_values=1) - np.diag([0] * len(near) + [1]), towards
    )
    expected = [weights[:-1] @ study.sites.value[near], -weights @ towards]
    kriged = covariance.krige(pyramid, places)
    np.testing.assert_allclose([kriged.estimate[-1], kriged.variance[-1]], expected, rtol=1e-5)


def test_distances_are_within_three_in_a_hundred():
    empty = np.random.default_rng(0).random((60, 80)) > 0.003
    away = np.where(empty, 1e3, 0).astype(np.float32)
    kernels.chamfer(away, np.ones(60))
    np.testing.assert_allclose(away, ndimage.distance_transform_edt(empty), rtol=0.03)
