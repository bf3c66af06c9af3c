"""Synthetic files with the faults and habits of real ones, each against its right answer."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import levelnet

CASES = Path(__file__).parents[1] / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


@pytest.fixture
def case(tmp_path, monkeypatch, cli):
    """Run a command in a copy of a case's folder, and return what it says."""
    monkeypatch.chdir(tmp_path)

    def run(name, command):
        shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)
        return cli(*command.split()).err

    return run


def outcome(folder="out"):
    """Return a run's number of crossings and held-out rms."""
    summary = json.loads(Path(folder, "summary.json").read_text())
    return summary["crossings"], next(iter(summary["channels"].values()))["held_out"]["rms"]


def assert_as_clean(folder="out"):
    count, rms = outcome(folder)
    assert count == 18
    assert rms < 0.1


def clean():
    return pd.read_csv(CASES / "copy-under-other-name" / "s.csv")


def test_sorted_rows(case):
    assert "put in order" in case("rows-sorted", "run s.csv -c free_air -o out")
    assert_as_clean()


def test_a_copy_under_another_name(case):
    shutil.copy(CASES / "copy-under-other-name" / "s.csv", "s - Copy.csv")
    assert "s - Copy.csv is a copy of s.csv" in case("copy-under-other-name", "run . -c free_air -o out")
    assert_as_clean()


def test_the_output_inside_the_input(case):
    for command in ("-o out", "-o out", "-o out2 --skip-damaged"):
        case("copy-under-other-name", f"run . -c free_air {command}")
    assert_as_clean("out2")


def test_three_rows_with_no_fix(case):
    assert "lines 701, 702, 703: 3 rows at 0, 0" in case("gps-zero-fix", "run drone.csv -c mag -o out")
    grid = levelnet.read_grid("out/mag.nc")
    assert 2 < float(grid.lat[1] - grid.lat[0]) * 111_000 < 7
    assert float(grid.lat.min()) > 52.29


def test_zeros_between_fixes(case):
    assert "means no fix" in case("zeros-between-fixes", "run magdrone.csv -c B1z -o out")
    tracks = levelnet.read("magdrone.csv")
    assert np.isfinite(tracks.x).sum() == 4121
    assert tracks.course.distance[-1] == pytest.approx(410, abs=20)
    assert outcome()[0] == 14


@pytest.mark.parametrize(
    ("name", "channel", "offset"), [("dummy-unlisted", "free_air", 0), ("dummy-gravity", "gravity", 978_600)]
)
def test_dummies(case, name, channel, offset):
    assert "as no value (3 rows)" in case(name, f"run s.csv -c {channel} -o out")
    grid = levelnet.read_grid(f"out/{channel}.nc") - offset
    assert -10 < float(grid.min()) < float(grid.max()) < 68


def test_a_channel_in_other_units(case):
    case("channel-named-apart", "run a.csv b.csv -c free_air -o out")
    assert_as_clean()


def test_degrees_under_a_projection(case):
    assert "x and y are degrees" in case("degrees-as-utm", "convert s.csv --crs EPSG:32750 -o out.parquet")
    tracks = levelnet.read("out.parquet", to_crs="EPSG:4326")
    np.testing.assert_allclose([tracks.x, tracks.y], [clean().lon, clean().lat], atol=1e-8, rtol=0)


def test_a_zone_in_the_columns_name(case):
    assert "zone 49S" in case("zone-in-column-name", "convert a.csv b.csv --crs EPSG:32750 -o out.parquet")
    tracks = levelnet.read("out.parquet", to_crs="EPSG:4326")
    np.testing.assert_allclose([tracks.x, tracks.y], [clean().lon, clean().lat], atol=1e-6, rtol=0)


def test_us_feet(case):
    case("us-feet-heading", "convert s.csv -o out.csv --crs EPSG:2278")
    assert pd.read_csv("out.csv").loc[0, ["x", "y"]].tolist() == [3240501.56, 13754119.35]


def test_feet_through_netcdf(case):
    case("netcdf-feet", "convert feet.csv --crs EPSG:2278 -o f.nc")
    case("netcdf-feet", "convert f.nc -o back.csv")
    assert pd.read_csv("back.csv").loc[0, ["x", "y"]].tolist() == [3_000_000, 13_800_000]


def test_midnight(case):
    assert "25 rows past midnight" in case("midnight", "convert s.xyz -o out.csv")
    times = levelnet.read("out.csv").time
    assert (np.diff(times) > np.timedelta64(0)).all()
    assert str(times[-1]).startswith("2019-03-15")


def test_gps_seconds(case):
    said = case("gps-epoch-seconds", "convert s.csv -o out.csv")
    assert "2009-03-09; with --time-unit gps it would on 2019-03-14" in said
    assert levelnet.read("s.csv", time_unit="gps").time[0] == np.datetime64("2019-03-14T01:59:42")


def test_the_tokyo_datum(case):
    assert "Warning" not in case("p190-datum", "convert tokyo.p190 -o out.csv")
    # Its header's own shift is EPSG's 'Tokyo to WGS 84 (1)'. The most accurate is number 108.
    first = pd.read_csv("out.csv").loc[0, ["lon", "lat"]].tolist()
    assert first == pytest.approx([139.996788, 35.003349], abs=1e-6)
    case("p190-datum", "convert tokyo.p190 --datum Tokyo -o out.csv")
    first = pd.read_csv("out.csv").loc[0, ["lon", "lat"]].tolist()
    assert first == pytest.approx([139.996774, 35.003321], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "arguments", "channel", "value"),
    [
        ("base-csv-dummy", "ship.csv --base base.csv", "magnetic_total_diurnal", 58_300),
        ("eotvos-aircraft", "north.csv --height alt --eotvos add", "eotvos", 157.58),
        ("height-in-feet", "air.csv --height alt --eotvos included", "free_air", 10.02),
        ("mgd77t-header-ignored", "potsdam.m77t --eotvos included", "free_air", -0.01),
        ("mgd77t-header-ignored", "dicorr.m77t --base base.csv", "magnetic_total_diurnal", 58_300),
        ("paris-meridian", "ntf.csv --crs EPSG:27572 --eotvos included", "free_air", -0.82),
        ("paris-meridian", "ntf.csv --crs EPSG:27572 --eotvos included", "magnetic_anomaly", -123.76),
    ],
)
def test_reductions(case, name, arguments, channel, value):
    case(name, f"reduce {arguments} -o out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv")[channel], value, atol=0.015, rtol=0)


@pytest.mark.parametrize("height", ["", "--height mag_sdepth"])
def test_a_magnetometer_in_the_air(case, height):
    case("mgd77t-header-ignored", f"reduce aero.m77t {height} -o out.csv")
    assert pd.read_csv("out.csv").magnetic_anomaly[0] == pytest.approx(-470.17, abs=0.01)


def test_a_slab_of_fathoms():
    tracks = levelnet.read(CASES / "height-in-feet" / "air.csv").with_channel("free_air", [0.0, 0.0])
    np.testing.assert_allclose(levelnet.bouguer(tracks, depth="bathy")["bouguer"], 125.78, atol=0.01)


def test_the_shift_from_paris_is_that_of_the_datum_alone():
    tracks = levelnet.read(CASES / "paris-meridian" / "ntf.csv", crs="EPSG:27572", to_crs="EPSG:4326")
    assert [tracks.x[0], tracks.y[0]] == pytest.approx([2.5, 47.0], abs=1e-5)
    assert 30 < tracks.metadata["ntf"]["datum_shift"]["mean_shift_m"] < 80
