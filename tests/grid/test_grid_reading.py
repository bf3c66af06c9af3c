import socket
import subprocess

import numpy as np
import pytest
import rasterio
import xarray
from rasterio.transform import Affine

import levelnet
from waves import grid_of, plane_lattice

NORTH_UP = Affine(10, 0, 100, 0, -10, 230)


def positional(x, y):
    return x + 10 * y


def assert_in_place(grid, atol=1e-3):
    y, x = (grid[axis] for axis in grid.dims)
    np.testing.assert_allclose(grid, positional(x, y).transpose(*grid.dims), rtol=0, atol=atol)


def tiff(path, values, transform=NORTH_UP, **options):
    count, height, width = values.shape
    shape = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", "GTiff", transform=transform, **shape, **options) as file:
        file.write(values)
    return path


@pytest.mark.parametrize("form", ["", "=ns+s0.125+o-100", "=cf", "=sf", "=gd:GTiff"])
@pytest.mark.parametrize(("registration", "first"), [("-rg", 170), ("-rp", 170.25)])
def test_gmt_grids_in_both_registrations(gmt, tmp_path, form, registration, first):
    if (form, registration) == ("=sf", "-rp"):
        form = "=nd"
    gmt(
        "grdmath",
        "-R170/190/-30/-20",
        "-I0.5",
        registration,
        "-fg",
        *["X", "Y", "10", "MUL", "ADD", "="],
        f"a.grd{form}",
    )
    grid = levelnet.read_grid(tmp_path / "a.grd", crs="EPSG:4326" if form in ("=cf", "=sf") else None)
    assert (grid.crs, grid.lon[0]) == ("EPSG:4326", first)
    assert_in_place(grid)


@pytest.mark.parametrize("driver", ["AAIGrid", "GS7BG", "HFA", "ENVI", "ERS", "netCDF", "VRT", "XYZ", "Zarr"])
def test_what_gdal_writes(program, tmp_path, driver):
    levelnet.write_grid(
        grid_of(positional, plane_lattice(7, 5, west=500, cell=10, crs="EPSG:28354")), tmp_path / "a.tif"
    )
    path = tmp_path / f"b.{driver.lower()}"
    subprocess.run([program("gdal_translate"), "-q", "-of", driver, tmp_path / "a.tif", path], check=True)
    grid = levelnet.read_grid(path, crs="EPSG:28354")
    assert grid.shape == (5, 7)
    assert_in_place(grid)


def test_the_real_ermapper_grid_matches_its_bytes(shared):
    data = shared / "grids" / "Gravmap2019-grid-grv_fa"
    stored = np.fromfile(data, "<f4").reshape(351, 253)[::-1]
    for path in (data, data.with_suffix(".ers")):
        grid = levelnet.read_grid(path)
        assert (grid.crs, grid.x[0], grid.y[-1]) == ("EPSG:28355", 222_722.5, 6_036_647.5)
        np.testing.assert_array_equal(grid, np.where(stored == -999_999, np.nan, stored))


@pytest.mark.parametrize(("name", "unit"), [("eigen6c4-free-air", "mGal"), ("etopo1-elevation", "m")])
def test_the_real_netcdf_grids_agree_with_gmt(shared, gmt, tmp_path, name, unit):
    path = shared / "grids" / f"{name}.nc"
    grid = levelnet.read_grid(path)
    (tmp_path / "at.txt").write_text("120 -15\n")
    assert (grid.crs, grid.units, grid.shape) == ("EPSG:4326", unit, (661, 871))
    expected = float(gmt("grdtrack", "at.txt", f"-G{path}").split()[2])
    assert grid.sel(lon=120, lat=-15, method="nearest") == pytest.approx(expected, rel=1e-5)


def test_packed_integers_blanks_and_reversed_axes(tmp_path):
    path = tiff(
        tmp_path / "a.tif", np.int16([[[1, 2], [3, -99]]]), Affine(-10, 0, 100, 0, 10, 200), nodata=-99
    )
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.5], [100]
    grid = levelnet.read_grid(path)
    np.testing.assert_array_equal(grid, [[101, 100.5], [np.nan, 101.5]])
    assert (list(grid.x), list(grid.y)) == ([85, 95], [205, 215])


def test_one_of_several_grids_must_be_named(tmp_path):
    bands = tiff(tmp_path / "a.tif", np.arange(8.0).reshape(2, 2, 2))
    grid = grid_of(positional, plane_lattice(3, 3))
    xarray.Dataset({"depth": grid, "error": grid * 0}).to_netcdf(tmp_path / "a.nc")
    assert levelnet.read_grid(bands, variable="2").min() == 4
    assert levelnet.read_grid(tmp_path / "a.nc", variable="Error").max() == 0
    with pytest.raises(levelnet.InputError, match=r"a.nc: it holds 2 grids \(depth, error\).*--variable"):
        levelnet.read_grid(tmp_path / "a.nc")
    with pytest.raises(levelnet.InputError, match="Did you mean 'depth'"):
        levelnet.read_grid(tmp_path / "a.nc", variable="dept")


def test_netcdf_with_a_time_axis_swapped_axes_and_a_jump_at_the_date_line(tmp_path):
    east, north = np.array([178.0, 179, -180, -179]), np.array([2.0, 1, 0])
    coordinates = {"time": [0], "i": ("i", east, {"units": "degrees_east"}), "j": north}
    values = positional(east[None, :, None] % 360, north)
    xarray.DataArray(values, coordinates, ("time", "i", "j"), "z").to_netcdf(tmp_path / "a.nc")
    grid = levelnet.read_grid(tmp_path / "a.nc")
    assert list(grid.lon) == [178, 179, 180, 181]
    assert_in_place(grid)


def test_netcdf_in_kilometres_with_a_cf_projection(tmp_path):
    axes = {name: (name, [1.0, 2, 3], {"units": "km"}) for name in "yx"}
    projection = {"grid_mapping_name": "lambert_azimuthal_equal_area", "longitude_of_projection_origin": 120}
    variables = {"z": (("y", "x"), np.eye(3), {"grid_mapping": "crs"}), "crs": ((), 0, projection)}
    xarray.Dataset(variables, axes).to_netcdf(tmp_path / "a.nc")
    grid = levelnet.read_grid(tmp_path / "a.nc")
    assert list(grid.x) == [1000, 2000, 3000]
    assert "Lambert Azimuthal" in grid.crs


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.ers", "classic.nc"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    grid = grid_of(lambda x, y: np.sin(x * y), plane_lattice(200, 200))
    if name == "classic.nc":
        grid.to_netcdf(tmp_path / name, format="NETCDF3_CLASSIC")
    else:
        levelnet.write_grid(grid, tmp_path / name)
    data = tmp_path / name.removesuffix(".ers")
    data.write_bytes(data.read_bytes()[:70_000])
    with pytest.raises(levelnet.InputError, match=name):
        levelnet.read_grid(tmp_path / name)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_other_faults_name_the_file_and_the_remedy(tmp_path):
    (tmp_path / "text.tif").write_text("not a grid\n")
    tiff(tmp_path / "turned.tif", np.ones((1, 3, 3)), Affine(10, 3, 0, 3, -10, 0))
    tiff(tmp_path / "picture.tif", np.ones((1, 3, 3)), None)
    xarray.DataArray(np.eye(3), {"y": [0, 1, 5], "x": [0, 1, 2]}, name="z").to_netcdf(tmp_path / "uneven.nc")
    for name, message in {
        "none.tif": "no such grid file",
        "text.tif": "cannot be read as a grid",
        "turned.tif": "gdalwarp",
        "picture.tif": "does not say where",
        "uneven.nc": "not evenly spaced",
    }.items():
        with pytest.raises(levelnet.InputError, match=f"{name}: .*{message}"):
            levelnet.read_grid(tmp_path / name)


def test_a_file_that_points_at_a_server_is_refused_without_a_connection(tmp_path, monkeypatch):
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.tif"
        virtual = (
            '<VRTDataset rasterXSize="2" rasterYSize="2"><GeoTransform>0,2,0,0,0,-2</GeoTransform>'
            '<VRTRasterBand dataType="Float32" band="1"><SimpleSource><SourceFilename relativeToVRT="1">{}'
            "</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
        )
        files = {
            "service.xml": f"<GDAL_WMTS><GetCapabilitiesUrl>{address}</GetCapabilitiesUrl></GDAL_WMTS>",
            "direct.vrt": virtual.format(address),
            "curl.vrt": virtual.format(f"/vsicurl/{address}"),
            "nested.vrt": virtual.format("service.xml"),
        }
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        for path in [address, f"/vsicurl/{address}", *(tmp_path / name for name in files)]:
            with pytest.raises(levelnet.InputError):
                levelnet.read_grid(path)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
