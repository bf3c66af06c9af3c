"""A sign, offset, factor or calendar that a file states is obeyed; and grids are whole to their edges."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

import levelnet
from flown import heard

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


def test_the_calendar_and_the_sign(inputs):
    assert levelnet.read(inputs / "netcdf-cf-forms/year_one.nc").time[0] == np.datetime64("2020-01-01")
    assert levelnet.read(inputs / "netcdf-cf-forms/positive_up.nc")["depth"][0] == 100


def trajectory(folder, **variables):
    columns = {"lon": (10 + np.arange(3) / 100, {}), "lat": (np.full(3, 50.0), {}), **variables}
    table = xr.Dataset({name: ("obs", values, stated) for name, (values, stated) in columns.items()})
    (folder / "a.nc").write_bytes(bytes(table.to_netcdf(engine="scipy")))
    return levelnet.read(folder / "a.nc")


@pytest.mark.parametrize(
    ("units", "calendar", "count"),
    [
        ("days since 0001-01-01", "standard", 737_486),
        ("days since 2000-01-01", "noleap", 20 * 365 + 59),
        ("days since 2000-01-01", "360_day", 20 * 360 + 60),
        ("hours since 2020-03-01 00:00:00 +10:00", "gregorian", 10),
        ("hours since 2020-03-01 00:00:00 -6", "standard", -6),
        ("hours since 2020-03-01 00:00 UTC+9:30", "standard", 9.5),
    ],
)
def test_any_calendar_and_origin(tmp_path, units, calendar, count):
    tracks = trajectory(tmp_path, time=(count + np.arange(3.0), {"units": units, "calendar": calendar}))
    assert tracks.time[0] == np.datetime64("2020-03-01")


def test_signs_and_factors(tmp_path):
    values = np.array([100.0, 110, 120])
    tracks = trajectory(
        tmp_path,
        altitude=(-values, {"positive": "down"}),
        free_air=(values * 10, {"units": "1e-6 m s-2"}),
        magnetic_anomaly=(values * 10, {"units": "0.1 nT"}),
    )
    for name in ("altitude", "free_air", "magnetic_anomaly"):
        np.testing.assert_allclose(tracks[name], values)


@pytest.mark.parametrize("file", ["lowest.tif", "geosoft.tif"])
def test_a_huge_dummy_in_a_grid_is_blank(inputs, file):
    grid, (said,) = heard(levelnet.read_grid, inputs / "grid-undeclared-dummy" / file)
    assert (grid.min(), grid.max(), "does not declare" in said) == (20, 20, True)
    tracks = levelnet.read(inputs / "grid-undeclared-dummy/t.csv", crs="EPSG:32750")
    sampled = levelnet.sample_grid(tracks, inputs / "grid-undeclared-dummy" / file, "s")["s"]
    assert np.isnan(sampled[18])
    np.testing.assert_allclose(sampled[np.isfinite(sampled)], 20)


@pytest.mark.parametrize(
    ("odd", "low", "blank"), [(-9999, 0, True), (-32768, -9000, True), (-9999, -9990, False)]
)
def test_a_customary_dummy_in_a_grid_must_stand_apart(tmp_path, odd, low, blank):
    values = np.linspace(low, 500, 100).reshape(10, 10)
    values[4, 4] = odd
    rows = "\n".join(" ".join(map(str, row)) for row in values)
    (tmp_path / "a.asc").write_text(f"ncols 10\nnrows 10\nxllcorner 0\nyllcorner 0\ncellsize 1\n{rows}\n")
    assert int(levelnet.read_grid(tmp_path / "a.asc").isnull().sum()) == blank


@pytest.mark.parametrize(("file", "count", "spacing"), [("utm.nc", 80, 1.5), ("degrees.nc", 120, 0.5 / 3600)])
def test_axes_in_single_precision(inputs, file, count, spacing):
    grid = levelnet.read_grid(inputs / "float32-axes" / file)
    assert grid.shape == (count, count)
    with netCDF4.Dataset("stored", memory=(inputs / "float32-axes" / file).read_bytes()) as stored:
        for ours in grid.dims:
            np.testing.assert_allclose(np.diff(grid[ours]), spacing, rtol=1e-8)
        assert min(grid[grid.dims[1]].values.astype("f4")) in {
            stored[name][:].min() for name in stored.dimensions
        }


def test_uneven_axes_are_still_refused():
    x = (500_000 + np.arange(20) ** 1.2).astype("f4")
    with pytest.raises(levelnet.InputError, match="not evenly spaced"):
        levelnet.low_pass(xr.DataArray(np.ones((20, 20)), {"y": np.arange(20.0), "x": x}), wavelength="5m")


def test_a_grid_round_the_world_has_no_seam(inputs):
    folder = inputs / "global-grid-seam"
    track = levelnet.sample_grid(levelnet.read(folder / "track.csv"), folder / "global.nc", "s")
    np.testing.assert_allclose(track["s"], track["true"], atol=0.06)
    result = levelnet.level(
        levelnet.read(folder / "lines.csv"), "z", method="reference", reference=folder / "global.nc"
    )
    np.testing.assert_allclose(result.tracks["z_correction"], -7, atol=0.1)


@pytest.mark.parametrize("region", ["-R0/360/-90/90", "-R-180/180/-90/90", "-R100/160/-30/30"])
@pytest.mark.parametrize("registration", ["-rg", "-rp"])
def test_sampling_fills_wherever_gmt_does(gmt, tmp_path, region, registration):
    hole = "X 125 SUB ABS 6 LT Y ABS 6 LT MUL 1 NAN"
    gmt("grdmath", region, "-I10", registration, "-fg", *f"X COSD Y COSD MUL {hole} ADD = g.nc".split())
    random = np.random.default_rng(0)
    lon = np.r_[random.uniform(-180, 180, 1500), random.uniform(90, 170, 1500)]
    lat = np.r_[random.uniform(-90, 90, 1500), random.uniform(-40, 40, 1500)]
    np.savetxt(tmp_path / "points.txt", np.c_[lon, lat])
    theirs = np.loadtxt(gmt("grdtrack", "points.txt", "-Gg.nc", "-nl", "-N", "-fg").splitlines())[:, 2]
    ours = levelnet.sample_grid(levelnet.Tracks.from_arrays(lon, lat), tmp_path / "g.nc", "s")["s"]
    filled = np.isfinite(theirs)
    assert 500 < filled.sum() < 3000
    assert np.isfinite(ours[filled]).all()
    inland = filled & (np.abs(lat) < 25) & (np.abs(lon - 130) < 25)
    np.testing.assert_allclose(ours[inland], theirs[inland], atol=1e-6)
    # Beyond the last node, GMT has boundary conditions of its own.
    clear = filled & ((np.abs(lat) > 20) | (np.abs(lon - 125) > 20))
    np.testing.assert_allclose(
        ours[clear], (np.cos(np.radians(lon)) * np.cos(np.radians(lat)))[clear], atol=0.03
    )


@pytest.mark.parametrize("folder", ["Müller", "Łukasz 海洋"])
@pytest.mark.parametrize("ending", [".nc", ".tif", ".ers", ".gpkg", ".shp", ".parquet"])
def test_files_in_a_folder_of_any_letters(inputs, tmp_path, folder, ending):
    if ending in (".nc", ".tif", ".ers"):
        grid = levelnet.read_grid(inputs / "global-grid-seam/global.nc")
        levelnet.write_grid(grid, file := tmp_path / folder / f"größe{ending}")
        np.testing.assert_allclose(levelnet.read_grid(file), grid, rtol=1e-6)
    if ending not in (".tif", ".ers"):
        tracks = levelnet.read(inputs / "two-walkers/in.csv")
        levelnet.write(tracks, file := tmp_path / folder / f"wege{ending}")
        assert list(levelnet.read(file).channels) == ["mag", "truth"]
        np.testing.assert_array_equal(levelnet.read(file)["mag"], tracks["mag"])


def test_a_catalogue_in_a_folder_of_any_letters(inputs, tmp_path):
    folder = shutil.copytree(inputs / "two-walkers", tmp_path / "Müller")
    levelnet.update_catalog(folder)
    assert len(levelnet.read_catalog(folder, region="9/11/49/51")) == 168
