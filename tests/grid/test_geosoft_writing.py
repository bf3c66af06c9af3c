"""Geosoft's grids as levelnet writes them, read back by GDAL and Harmonica."""

import json
import struct

import numpy as np
import pyproj
import pytest
import rasterio

import levelnet
from flown import heard
from levelnet_cli.main import main
from levelnet_grid.base.crs import normal_crs
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

VALUES = (np.random.default_rng(0).normal(0, 1, (9, 12)) * 10.0 ** np.arange(-6, 6)).astype(np.float32)
VALUES[2, 3] = VALUES[0, 0] = np.nan
CUSTOM = normal_crs("+proj=tmerc +lon_0=17.3 +lat_0=1 +k=0.99 +x_0=1000 +ellps=GRS80")


def raster(crs="EPSG:28354", west=450_000.25, south=7_550_000.5, cell=20.0):
    nodes = Lattice(west, south, cell, 1.5 * cell, 12, 9, crs)
    return Raster(VALUES, nodes, "mag", "nT", Provenance().then("made", {}))


def test_harmonica_reads_the_binary_grid(tmp_path):
    import harmonica

    levelnet.write_grid(made := raster(), tmp_path / "a.grd", format="geosoft")
    found = harmonica.load_oasis_montaj_grid(tmp_path / "a.grd")
    np.testing.assert_array_equal(found, VALUES)
    np.testing.assert_allclose(np.r_[found.easting, found.northing], np.r_[made.lattice.x, made.lattice.y])
    figures = [found.attrs[key] for key in ("n_valid_points", "grid_min", "grid_mean", "grid_variance")]
    np.testing.assert_allclose(figures, [106, np.nanmin(VALUES), np.nanmean(VALUES), np.nanvar(VALUES)], 1e-5)


def test_a_grid_from_oasis_montaj_is_written_again_as_it_was(shared, tmp_path):
    original = shared / "geosoft-binary" / "test_uncompressed.grd"
    levelnet.write_grid(levelnet.read_grid(original), tmp_path / "a.grd", format="geosoft")
    theirs, ours = original.read_bytes(), (tmp_path / "a.grd").read_bytes()
    assert ours[512:] == theirs[512:]
    header = struct.Struct("<5i7d80xi4fd")
    np.testing.assert_allclose(header.unpack_from(ours), header.unpack_from(theirs), rtol=1e-4)


@pytest.mark.parametrize(
    "code",
    [
        4326,
        4283,
        28354,
        32633,
        20355,
        3577,
        3112,
        3031,
        32661,
        2193,
        27200,
        28992,
        3395,
        5880,
        2053,
        27572,
        2227,
    ],
)
def test_gdal_reads_gxf_at_the_same_place(code, tmp_path):
    system = pyproj.CRS(code)
    place = system.area_of_use.west + 0.5, system.area_of_use.south + 0.5
    x, y = pyproj.Transformer.from_crs(4326, system, always_xy=True).transform(*place)
    levelnet.write_grid(
        raster(f"EPSG:{code}", x, y, 0.01 if system.is_geographic else 20), tmp_path / "a.gxf"
    )
    assert max(map(len, (tmp_path / "a.gxf").read_text().splitlines())) <= 80
    with rasterio.open(tmp_path / "a.gxf") as file:
        np.testing.assert_array_equal(file.read(1, masked=True).filled(np.nan)[::-1], VALUES)
        stated, corner = pyproj.CRS(file.crs.to_wkt()), file.xy(8, 0)
    np.testing.assert_allclose(
        pyproj.Proj(stated)(*corner, inverse=True), pyproj.Proj(system)(x, y, inverse=True), atol=1e-7
    )
    assert stated.ellipsoid.semi_minor_metre == pytest.approx(system.ellipsoid.semi_minor_metre, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*no EPSG code")
@pytest.mark.parametrize(
    ("name", "crs"),
    [
        (name, crs)
        for name in ("a.grd", "a.gxf")
        for crs in ("EPSG:28354", "EPSG:32750", "EPSG:4326", "EPSG:4283", "local")
    ]
    + [("a.grd", "EPSG:2227"), pytest.param("a.grd", CUSTOM, id="custom")],
)
def test_levelnet_reads_back_all_that_it_wrote(name, crs, tmp_path):
    made = raster(crs, 115, -20, 0.01)
    levelnet.write_grid(made, tmp_path / name, format="geosoft")
    found, said = heard(levelnet.read_grid, tmp_path / name)
    np.testing.assert_array_equal(found, VALUES)
    assert (found.name, found.units, found.crs, said) == ("mag", "nT", crs, [])
    assert str(Raster.of(found).lattice.region) == str(made.lattice.region)
    assert json.loads(found.provenance)["steps"][0]["step"] == "made"


def test_a_system_that_a_format_cannot_state_is_warned_of(tmp_path):
    assert "GXF cannot state" in heard(levelnet.write_grid, raster("EPSG:3035"), tmp_path / "a.gxf")[1][0]
    assert (
        "no EPSG code"
        in heard(levelnet.write_grid, raster(CUSTOM), tmp_path / "a.grd", format="geosoft")[1][0]
    )


def test_commands_and_recipes_write_geosoft_only_when_asked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    levelnet.write_grid(raster(), "in.tif")
    (tmp_path / "job.toml").write_text(
        'inputs.a.grid = "in.tif"\n[[steps]]\nstep = "write_grid"\npath = "a.grd"\nformat = "geosoft"\n'
    )
    starts = {}
    for command in ("convert-grid in.tif", "transform in.tif tilt"):
        for option in ("", "--format geosoft"):
            assert main(f"{command} {option} -o out.grd".split()) == 0
            starts.setdefault(option, set()).add((tmp_path / "out.grd").read_bytes()[:4])
    starts["--format geosoft"].add((levelnet.run_recipe("job.toml", "out") / "a.grd").read_bytes()[:4])
    assert starts == {"": {b"\x89HDF"}, "--format geosoft": {b"\4\0\0\0"}}
    assert main(["convert-grid", "in.tif", "--format", "geosoft", "-o", "out.tif"]) == 2
    assert "ends in .grd" in capsys.readouterr().err
