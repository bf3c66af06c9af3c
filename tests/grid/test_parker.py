from itertools import product

import numpy as np
import pytest
import xarray as xr

import levelnet
from levelnet import InputError, Tracks

G = 6.6743e-11 * 1e5
NODES = np.arange(-30_000.0, 30_001, 500)


def plane(values):
    return xr.DataArray(values + np.zeros((len(NODES), len(NODES))), {"y": NODES, "x": NODES})


def seamount(floor, height, width):
    return floor - height * np.exp(-((NODES - 3000) ** 2 / 2 + NODES[:, None] ** 2) / width**2)


def prisms(x, y, tops, bottom):
    """Return the pull at sea level of one prism of unit density under each node, by Nagy's formula."""
    total = 0.0
    for east, north, (depth, sign) in product((-1, 1), (-1, 1), ((tops, 1), (bottom, -1))):
        u, v = NODES + 250 * east - x, NODES[:, None] + 250 * north - y
        r = np.sqrt(u * u + v * v + depth * depth)
        total += (
            sign
            * east
            * north
            * np.sum(u * np.log(v + r) + v * np.log(u + r) - depth * np.arctan(u * v / (depth * r)))
        )
    return G * total


def test_a_flat_floor_is_an_infinite_slab():
    np.testing.assert_allclose(
        levelnet.bouguer_grid(plane(3000), density=2000), 2 * np.pi * G * 970 * 3000, rtol=1e-9
    )


@pytest.mark.parametrize(
    ("floor", "height", "width"), [(4000, 2500, 5000), (3000, 2700, 4000), (1500, -2000, 3000)]
)
def test_a_seamount_or_a_deep_matches_its_prisms(floor, height, width):
    depth = seamount(floor, height, width)
    along = NODES[::6]
    ours = levelnet.bouguer_grid(plane(depth)).sel(y=0, x=along).values - 2 * np.pi * G * 1640 * floor
    expected = np.array([-1640 * prisms(x, 0, depth, floor) for x in along])
    assert np.abs(ours - expected).max() < 0.01 * np.abs(expected).max()


def test_the_series_is_summed_to_its_tolerance():
    rough = plane(
        seamount(3000, 2950, 2500) + np.random.default_rng(0).normal(0, 15, (121, 121)).clip(-40, 40)
    )
    assert np.abs(levelnet.bouguer_grid(rough) - levelnet.bouguer_grid(rough, tolerance=1e-6)).max() < 0.01


def test_a_slope_does_not_wrap_round_and_holes_stay_blank():
    depth = 2000 + 1500 * np.tanh(NODES / 8000) + 0 * NODES[:, None]
    wide = np.arange(-400_000.0, 400_001, 500)
    # Each strip of water is infinitely long, and has a closed form.
    u, d = wide - NODES[:, None], 2000 + 1500 * np.tanh(wide / 8000)
    edges = [v * np.log1p((d / v) ** 2) / 2 + d * np.arctan(v / d) for v in (u - 250, u + 250)]
    expected = 2 * G * 1640 * (edges[1] - edges[0]).sum(axis=1)
    depth[20:26, 30:36] = np.nan
    ours = levelnet.bouguer_grid(plane(depth)).values
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(depth))
    # At the very edge the result rests on a guess at the floor beyond it.
    error = np.abs(ours - expected) / np.ptp(expected)
    assert np.nanmax(error[20:-20]) < 0.003
    assert np.nanmax(error) < 0.02


def test_degrees_and_elevation_give_the_same_as_metres_and_depth():
    depth = seamount(4000, 2500, 5000)
    degrees = NODES / 111_195
    sphere = xr.DataArray(-depth, {"lat": degrees - 60, "lon": 180 + 2 * degrees})
    np.testing.assert_allclose(
        levelnet.bouguer_grid(sphere, positive="up"), levelnet.bouguer_grid(plane(depth)), atol=0.3
    )
    with pytest.raises(InputError, match="positive"):
        levelnet.bouguer_grid(sphere)


def test_the_correction_is_added_to_a_grid_and_sampled_onto_lines():
    depth = plane(seamount(4000, 2500, 5000))
    correction = levelnet.bouguer_grid(depth)
    np.testing.assert_allclose(
        levelnet.bouguer_grid(depth, free_air=10 - correction[::2, ::2]), 10, atol=0.05
    )
    tracks = Tracks.from_arrays([3000, 90_000], [0, 0], {"free_air": [5.0, 5.0]}, crs="local")
    expected = [5 + float(correction.sel(x=3000, y=0)), np.nan]
    np.testing.assert_allclose(levelnet.bouguer_3d(tracks, depth=depth)["bouguer"], expected, atol=1e-6)
