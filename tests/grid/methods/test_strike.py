"""The default grid on dykes, round anomalies and ties, judged by its vertical derivative."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import levelnet
from buried import Sources, derivative_error, dyke, scattered, surveyed
from levelnet.gridding.lines import grid_raster
from levelnet_grid.base.crs import METRES_PER_DEGREE
from levelnet_grid.filters.transforms.derivatives import vertical_derivative
from levelnet_grid.methods.strike.joining import Strike
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster

SIDE = 4000
NODES = {"spacing": 50, "region": f"0/{SIDE}/0/{SIDE}", "max_distance": None}
DYKES = Sources(
    np.vstack(
        [
            scattered(np.random.default_rng(0), 15, SIDE, (100, 400)),
            dyke((1300, 2000), 30, 6000, 20),
            dyke((2800, 1500), 125, 4000, 40, bend=30),
        ]
    )
)
ROUND = Sources(scattered(np.random.default_rng(1), 600, SIDE, (20, 150), 30))


@cache
def dyke_grids():
    tracks = surveyed(DYKES.field, SIDE)
    default = grid_raster(tracks, "z", with_error=True, **NODES)
    return tracks, default, grid_raster(tracks, "z", adaptive=None, **NODES)


def chosen(raster):
    return raster.provenance.steps[-1].options


def test_the_default_follows_dykes_and_knows_its_error():
    _, default, plain = dyke_grids()
    assert derivative_error(default, DYKES) < 0.6 * derivative_error(plain, DYKES)
    missed = default.values - DYKES.field(*np.meshgrid(default.lattice.x, default.lattice.y), 80)
    assert 0.9 < np.mean(np.abs(missed) < 2 * default.error.values) < 0.998


def test_the_choice_can_be_pinned():
    tracks, default, _ = dyke_grids()
    pinned = {name: chosen(default)[name] for name in ("tension", "smoothing", "weighting", "adaptive")}
    np.testing.assert_array_equal(grid_raster(tracks, "z", **NODES, **pinned).values, default.values)


def test_tiles_follow_the_strike_too():
    tracks, default, plain = dyke_grids()
    tiled = grid_raster(tracks, "z", tile_size=64, **NODES)
    assert chosen(tiled)["adaptive"] == chosen(default)["adaptive"]
    assert np.std(tiled.values - default.values) < 0.1 * np.std(plain.values - default.values)


@pytest.mark.parametrize(("heading", "spacing"), [(90, 80), (50, 20)])
def test_any_heading_and_cell_will_do(heading, spacing):
    tracks = surveyed(DYKES.field, SIDE, heading=heading)
    nodes = NODES | {"spacing": spacing}
    default, plain = (grid_raster(tracks, "z", **nodes, **given) for given in ({}, {"adaptive": None}))
    assert derivative_error(default, DYKES) < 0.85 * derivative_error(plain, DYKES)


def test_narrow_cells_in_degrees_and_points_with_no_lines_will_do():
    tracks, _, plain = dyke_grids()
    lon, lat = 2 * tracks.x / METRES_PER_DEGREE, 60 + tracks.y / METRES_PER_DEGREE
    order, cell = np.random.default_rng(0).permutation(len(lon)), 50 / METRES_PER_DEGREE
    nodes = {"spacing": cell, "region": (0, 160 * cell, 60, 60 + 80 * cell), "max_distance": None}
    grid = levelnet.grid_points(
        lon[order], lat[order], tracks["z"][order], tension=0.05, adaptive="200m", **nodes
    )
    in_metres = Raster(grid.values[:, ::2], plain.lattice)
    assert derivative_error(in_metres, DYKES) < 0.65 * derivative_error(plain, DYKES)


def test_a_field_with_no_grain_stays_plain_and_is_not_harmed_by_asking():
    tracks = surveyed(ROUND.field, SIDE)
    default, asked = (grid_raster(tracks, "z", **NODES, **given) for given in ({}, {"adaptive": 200}))
    assert chosen(default)["adaptive"] is None
    assert derivative_error(asked, ROUND) < 1.02 * derivative_error(default, ROUND)


def strike_of(field):
    """Return a plain surface and its strike, from lines that run north and south."""
    tracks = surveyed(field, SIDE, noise=0.01, ties=False)
    plain = grid_raster(tracks, "z", tension=0.05, **NODES)
    points = Points.of(tracks.x, tracks.y, tracks["z"], None, "local", None)
    return plain.values, Strike.of(plain.values, points, plain.lattice, 200)


@pytest.mark.parametrize("azimuth", [25, 47, 90, 140])
def test_the_strike_that_is_found_is_the_dykes(azimuth):
    found = strike_of(Sources(dyke((2000, 2000), azimuth, 6000, 20)).field)[1].field[20, 20]
    assert abs(found) == pytest.approx(1)
    assert (90 - np.angle(found, deg=True) / 2) % 180 == pytest.approx(azimuth, abs=2)


def test_noise_and_peaks_that_do_not_line_up_are_not_joined():
    peaks = Sources(np.array([[1900, 1500, 40, 1e8], [2100, 1800, 40, 1e8], [2300, 1450, 40, 1e8]]))
    noise = lambda x, y, height: np.random.default_rng(0).normal(size=len(x))  # noqa: E731
    for field in (peaks.field, noise):
        values, strike = strike_of(field)
        assert np.std(strike.joined(values) - values) < 0.1 * np.std(values)


@pytest.mark.parametrize("fault", ["offset", "higher", "lagged", "one crossing"])
@pytest.mark.parametrize("stated", [0.0, 5.0])
def test_ties_that_disagree_leave_no_stitches(fault, stated):
    deep = Sources(scattered(np.random.default_rng(2), 80, SIDE, (250, 900)))
    tracks = surveyed(deep.field, SIDE, noise=0.05)
    x, y, on_tie = tracks.x, tracks.y, np.char.startswith(np.array(tracks.line.names), "T")[tracks.line.codes]
    wrong = {
        "offset": tracks["z"] + 3,
        "higher": deep.field(x, y, 100),
        "lagged": deep.field(x + 20, y, 80),
        "one crossing": tracks["z"] + 15 * np.exp(-(((x - 2100) / 200) ** 2)),
    }[fault]
    tracks = tracks.with_channel("spoilt", np.where(on_tie, wrong, tracks["z"]))
    tracks = tracks.with_channel("spoilt_levelled", tracks["spoilt"])
    tracks = tracks.with_channel("spoilt_level_error", np.full(len(tracks), stated))
    default = grid_raster(tracks, "spoilt_levelled", **NODES)
    same = NODES | {name: chosen(default)[name] for name in ("tension", "smoothing", "adaptive")}
    stitched, without = grid_raster(tracks, "spoilt", **same), grid_raster(tracks.take(~on_tie), "z", **same)
    east, north = np.meshgrid(default.lattice.x, default.lattice.y)
    beside = (np.abs(north % 2000 - 1000) < 120) & (np.abs(east - 2000) < 1500)
    ours, theirs, best = (
        np.std((vertical_derivative(grid).values - deep.downwards(east, north, 80))[beside])
        for grid in (default, stitched, without)
    )
    assert ours < 1.05 * best < theirs


def test_a_striped_field_round_the_world_has_no_seam():
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(-180, 180.0), np.arange(-20, 21, 4.0)))
    tracks = levelnet.Tracks.from_arrays(
        lon, lat, {"z": np.sin(np.radians(40 * lon + 30 * lat))}, line=lat.astype(int)
    )
    values = grid_raster(tracks, "z", spacing=1, region="-180/180/-20/20").values
    np.testing.assert_array_equal(values[:, 0], values[:, -1])


def test_a_dyke_leaves_no_scratch_where_the_lines_end():
    tracks = surveyed(Sources(dyke((2000, 3500), 30, 9000, 40)).field, SIDE, ties=False, noise=0.05)
    nodes = {"spacing": 25, "region": (-400, SIDE + 400, -400, SIDE + 400), "max_distance": None}
    joined, plain = (
        np.abs(np.diff(grid_raster(tracks, "z", adaptive=length, **nodes).values, 4, axis=1)).max()
        for length in ("200m", None)
    )
    assert joined < plain


def test_the_default_follows_one_broad_dyke_in_quiet_ground():
    sample = Path(__file__).parents[3] / "data" / "samples" / "airborne.xyz"
    levelled = levelnet.level(levelnet.read(sample, crs="EPSG:28353"), "mag", validate=False).tracks
    assert chosen(grid_raster(levelled, "mag_levelled"))["adaptive"] is not None
