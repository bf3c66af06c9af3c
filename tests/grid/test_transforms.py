"""``transform``, against buried dipoles and against Harmonica."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import levelnet
from buried import Sources, dyke, scattered
from flown import heard
from levelnet import InputError
from levelnet_cli.main import main
from levelnet_grid.base.crs import METRES_PER_DEGREE, WGS84, transform
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

NODES = Lattice(0, 0, 50, 40, 121, 151, "local")
X, Y = np.meshgrid(NODES.x, NODES.y)
INNER = np.s_[22:-22, 18:-18]
SOURCES = Sources(
    np.vstack([scattered(np.random.default_rng(1), 30, 6000, (80, 400)), dyke((3000, 3000), 50, 9000, 90)]),
    inclination=-50,
    declination=20,
)
FIELD, DOWN, SLOPE = (known(X, Y, 80) for known in (SOURCES.field, SOURCES.downwards, SOURCES.slope))
ANGLES = {"inclination": -50, "declination": 20}


def made(kind, values=FIELD, nodes=NODES, **options):
    return levelnet.transform(Raster(values, nodes, "mag", "nT").to_xarray(), kind, **options)


def error(found, truth, part=INNER):
    return np.sqrt(np.nanmean((np.asarray(found) - truth)[part] ** 2)) / truth[part].std()


@pytest.mark.parametrize(
    ("kind", "options", "truth", "unit", "most"),
    [
        ("vertical-derivative", {}, DOWN, "nT/m", 0.02),
        (
            "vertical_derivative",
            {"order": 2},
            SOURCES.downwards(X, Y, 79) / 2 - SOURCES.downwards(X, Y, 81) / 2,
            "nT/m^2",
            0.02,
        ),
        ("horizontal-gradient", {}, SLOPE, "nT/m", 0.02),
        ("analytic-signal", {}, np.hypot(DOWN, SLOPE), "nT/m", 0.02),
        ("tilt", {}, np.degrees(np.arctan2(DOWN, SLOPE)), "deg", 0.1),
        ("upward", {"by": "0.2km"}, SOURCES.field(X, Y, 280), "nT", 0.04),
        ("reduce-to-pole", ANGLES, SOURCES.at_the_pole().field(X, Y, 80), "nT", 0.15),
    ],
)
def test_matches_the_forward_model(kind, options, truth, unit, most):
    found = made(kind, **options)
    assert error(found, truth) < most
    assert found.attrs["units"] == unit
    assert json.loads(found.attrs["provenance"])["steps"][-1]["options"].items() >= options.items()


def test_agrees_with_harmonica():
    import harmonica
    import xarray

    padded = np.pad(FIELD, 60, "linear_ramp")
    around = NODES.window(-60, -60, *padded.shape)
    theirs = xarray.DataArray(padded, {"northing": around.y, "easting": around.x})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        peers = [
            (made("vertical-derivative"), -harmonica.derivative_upward(theirs), 0.02),
            (made("upward", by=200), harmonica.upward_continuation(theirs, 200), 0.04),
            (made("analytic-signal"), harmonica.total_gradient_amplitude(theirs), 0.06),
            (made("reduce-to-pole", **ANGLES), harmonica.reduction_to_pole(theirs, -50, 20), 0.15),
        ]
    for ours, peer, most in peers:
        assert error(ours, peer.values[60:-60, 60:-60]) < most


def test_holes_ragged_edges_and_a_regional_slope_leave_no_ringing():
    blank = (np.hypot(X - 2000, Y - 4200) < 500) | (1500 + 200 * np.sign(np.sin(Y / 100)) > X + Y / 2)
    blank |= np.random.default_rng(0).random(X.shape) < 0.002
    plane = 50_000 + 0.2 * X - 0.1 * Y
    values = np.where(blank, np.nan, FIELD + plane)
    found = made("vertical-derivative", values).values
    np.testing.assert_array_equal(np.isnan(found), blank)
    assert error(found, DOWN) < 0.04
    assert error(found, DOWN, np.s_[:]) < 0.15
    assert error(made("upward", values, by=200) - plane, SOURCES.field(X, Y, 280)) < 0.08


def test_a_plane_has_a_slope_and_no_vertical_derivative():
    plane = 7 + 0.03 * X - 0.04 * Y
    np.testing.assert_allclose(made("horizontal-gradient", plane), 0.05, rtol=1e-6)
    np.testing.assert_allclose(made("vertical-derivative", plane), 0, atol=1e-9)
    np.testing.assert_array_equal(made("tilt", 0 * plane), 0)


@pytest.mark.parametrize("crs", [WGS84, "EPSG:3857", "EPSG:2227"])
def test_metres_are_those_on_the_ground(crs):
    lon, lat = (-121.0, 38.0) if crs == "EPSG:2227" else (10.0, 60.0)
    metres = METRES_PER_DEGREE * np.array([np.cos(np.radians(lat)), 1])
    (west, east), (south, north) = transform(
        lon + np.array([0, 6000]) / metres[0], lat + np.array([0, 6000]) / metres[1], WGS84, crs
    )
    nodes = Lattice(west, south, (east - west) / 120, (north - south) / 120, 121, 121, crs)
    lons, lats = transform(*np.meshgrid(nodes.x, nodes.y), crs, WGS84)
    x, y = (lons - lon) * metres[0], (lats - lat) * metres[1]
    values = SOURCES.field(x, y, 80)
    assert error(made("vertical-derivative", values, nodes), SOURCES.downwards(x, y, 80)) < 0.02
    assert error(made("horizontal-gradient", values, nodes), SOURCES.slope(x, y, 80)) < 0.02


def test_a_grid_round_the_world_has_no_seam():
    nodes = Lattice(-180, -20, 2, 2, 181, 21, WGS84)
    wave = np.cos(np.radians(20 * nodes.x) + 1) * np.ones((21, 1))
    found = made("vertical-derivative", wave, nodes).values[10]
    np.testing.assert_allclose(found * METRES_PER_DEGREE / np.radians(20), wave[10], atol=0.02)


def test_the_igrf_gives_the_angles_at_boulder():
    # The field at the observatory dips about 66 degrees, and points about 8 degrees east.
    nodes = replace(NODES, west=477_000, south=4_440_000, crs="EPSG:32613")
    found = made("reduce-to-pole", nodes=nodes, date="2020-07-01")
    assert (found.inclination, found.declination) == pytest.approx((66.3, 8.1), abs=0.5)
    angles = {name: found.attrs[name] for name in ANGLES}
    np.testing.assert_array_equal(found, made("reduce-to-pole", nodes=nodes, **angles))


def test_declination_is_from_true_north():
    # On this polar projection, true north at 90 degrees east lies along x.
    nodes = replace(NODES, west=1_997_000, south=-3000, crs="EPSG:3031")
    turned = made("reduce-to-pole", nodes=nodes, inclination=-50, declination=-70)
    assert error(turned, made("reduce-to-pole", **ANGLES).values) < 0.001


def test_reduction_at_the_equator_is_stabilised_and_says_so():
    sources = replace(SOURCES, inclination=0.0)
    noisy = sources.field(X, Y, 80) + np.random.default_rng(0).normal(0, 0.5, X.shape)
    found, said = heard(made, "reduce-to-pole", noisy, inclination=0, declination=20)
    assert "stabilised" in said[0]
    assert error(found, sources.at_the_pole().field(X, Y, 80)) < 0.6


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("tlit", {}, "Did you mean 'tilt'"),
        ("upward", {}, "upward needs --by"),
        ("upward", {"by": "-5m"}, "greater than zero"),
        ("tilt", {"order": 2}, "--order is for vertical-derivative"),
        ("reduce-to-pole", {"inclination": 60}, "--inclination and --declination, or --date"),
        ("reduce-to-pole", {"date": "2020-01-01"}, "--crs"),
        ("reduce-to-pole", {"date": "1850-01-01"}, "IGRF covers"),
        ("reduce-to-pole", {"date": "July"}, "not a date"),
    ],
)
def test_bad_options_are_refused(kind, options, message):
    with pytest.raises(InputError, match=message):
        made(kind, **options)


def test_doubtful_uses_are_warned_of():
    depth = Raster(FIELD, NODES, "depth", "m").to_xarray()
    assert "only for a field in nT or mGal" in heard(levelnet.transform, depth, "tilt")[1][0]
    assert heard(levelnet.transform, depth, "horizontal-gradient")[1] == []
    assert "beyond the edges" in heard(made, "upward", by="5km")[1][0]
    wide = Lattice(110, -40, 0.2, 0.2, 121, 151, WGS84)
    assert "turns by" in heard(made, "reduce-to-pole", nodes=wide, date="2000-01-01")[1][0]


def test_the_command_and_a_recipe_chain_transforms(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levelnet.write_grid(Raster(FIELD, NODES, "mag", "nT"), "mag.tif")
    assert main(["transform", "mag.tif", "upward", "--by", "100m", "-o", "up.tif"]) == 0
    assert main(["transform", "up.tif", "vertical-derivative", "-o", "down.nc"]) == 0
    (tmp_path / "job.toml").write_text(
        'inputs.mag.grid = "mag.tif"\n[[steps]]\nstep = "transform"\nkind = "upward"\nby = "100m"\n'
        '[[steps]]\nstep = "transform"\nkind = "vertical-derivative"\nsave = "down.nc"\n',
        "utf-8",
    )
    for path in ("down.nc", levelnet.run_recipe("job.toml", "out") / "down.nc"):
        found = levelnet.read_grid(path)
        assert (found.name, found.units) == ("mag_upward_vertical_derivative", "nT/m")
        assert error(found, SOURCES.downwards(X, Y, 180)) < 0.03
