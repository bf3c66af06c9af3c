"""The real survey files, against their known answers and against GMT."""

import io
import shutil

import numpy as np
import pyproj
import pytest

import levelnet
from levelnet import LevelnetWarning
from survey_files import assert_same

pytestmark = pytest.mark.filterwarnings("ignore:No datum is stated")
GMT_NAMES = {
    "depth": "depth",
    "twt": "bat_ttime",
    "mtf1": "magnetic_total",
    "mag": "magnetic_anomaly",
    "gobs": "gravity",
    "eot": "eotvos",
    "faa": "free_air",
}


def listed_by_gmt(gmt, name):
    text = gmt("mgd77list", name, f"-Fatime,lon,lat,{','.join(GMT_NAMES)}", "--FORMAT_CLOCK_OUT=hh:mm:ss.xxx")
    times = np.array(
        [line.split("\t")[0].replace("NaN", "NaT") for line in text.splitlines()], "datetime64[ns]"
    )
    return times, np.loadtxt(io.StringIO(text), usecols=range(1, 10)).T


def assert_agrees_with_gmt(tracks, times, columns):
    assert (np.isnat(tracks.time) == np.isnat(times)).all()
    assert not (np.abs(tracks.time - times) > np.timedelta64(1, "ms")).any()
    np.testing.assert_allclose((tracks.x - columns[0] + 180) % 360, 180, atol=1e-6, rtol=0)
    np.testing.assert_allclose(tracks.y, columns[1], atol=1e-6, rtol=0)
    for name, values in zip(GMT_NAMES.values(), columns[2:], strict=True):
        np.testing.assert_allclose(tracks.channels.get(name, np.nan), values, atol=1e-6, rtol=0, err_msg=name)


def test_known_answers_of_mgd77(shared):
    tracks = levelnet.read(shared / "mgd77/01010221.mgd77")
    assert len(tracks) == 10_178
    for name, count, mean, within in (
        ("depth", 4407, 3873.8, 0.05),
        ("magnetic_anomaly", 4290, -92.668, 5e-4),
        ("free_air", 709, 2.184, 5e-4),
    ):
        assert np.isfinite(tracks[name]).sum() == count
        assert np.nanmean(tracks[name]) == pytest.approx(mean, abs=within)
    assert (
        tracks.metadata["RC2308"].items()
        >= {"platform": "Robert Conrad", "sound_vel": "1463", "g_formu_co": "2"}.items()
    )


@pytest.mark.parametrize("name", ["01010221.mgd77", "01010006.nc"])
def test_mgd77_agrees_with_gmt(shared, gmt, tmp_path, name):
    shutil.copy(shared / "mgd77" / name, tmp_path)
    assert_agrees_with_gmt(levelnet.read(tmp_path / name), *listed_by_gmt(gmt, name))


@pytest.mark.parametrize("name", ["dme28", "ew0102", "ew9704"])
def test_mgd77t_agrees_with_gmt(shared, gmt, tmp_path, name):
    tracks = levelnet.read(shared / f"mgd77/{name}.m77t")
    # GMT 6.4 takes the first two lines for a header, and fields missing from the end of a record for zeros.
    header, *records = (shared / f"mgd77/{name}.m77t").read_text().splitlines()
    padded = ["\t".join(cell or "NaN" for cell in (line.split("\t") + [""] * 26)[:26]) for line in records]
    (tmp_path / "a.m77t").write_text("\n".join([header, records[0], *padded]) + "\n")
    assert_agrees_with_gmt(tracks, *listed_by_gmt(gmt, "a.m77t"))


def test_gmt_reads_the_mgd77_that_we_write_and_we_read_its_mgd77t(shared, gmt, tmp_path):
    tracks = levelnet.read(shared / "mgd77/dme28.m77t")
    levelnet.write(tracks, tmp_path / "dme28.mgd77")
    assert_agrees_with_gmt(tracks, *listed_by_gmt(gmt, "dme28.mgd77"))
    gmt("mgd77convert", "dme28", "-Fa", "-Tm")
    assert_same(levelnet.read(tmp_path / "dme28.m77t"), tracks, ("bat_qualco", "mag_qualco", "gra_qualco"))


def test_mgd77_is_written_back_as_it_came(shared, tmp_path):
    source = shared / "mgd77/01010221.mgd77"
    levelnet.write(levelnet.read(source), tmp_path / "a.mgd77")
    written, original = ((path).read_text().splitlines() for path in (tmp_path / "a.mgd77", source))
    assert written[:15] == original[:15]
    assert [line.replace("+", "0") for line in written[24:]] == [
        line.replace("+", "0") for line in original[24:]
    ]


@pytest.mark.parametrize(
    ("name", "kind", "count"),
    [("mgl0807", "S", 2), ("mgl0807_long", "S", 207), ("mgl0807_long", "A", 621), ("mgl0807_long", "T", 207)],
)
def test_p190_geographic_and_grid_positions_agree(shared, name, kind, count):
    tracks = levelnet.read(shared / f"p190/{name}.p190", record_type=kind)
    assert (len(tracks), tracks.metadata[name]["grid_crs"]) == (count, "EPSG:32616")
    east, north = pyproj.Proj("EPSG:32616")(tracks.x, tracks.y)
    assert np.hypot(east - tracks["x"], north - tracks["y"]).max() < 0.3
    assert tracks.time[0] == np.datetime64("2008-04-07T10:58:25")


def test_tables(shared):
    cruises = levelnet.read(shared / "indian-ocean/cruises", columns="lon,lat,free_air")
    assert (len(cruises), len(cruises.survey.names)) == (403_623, 53)
    osborne = levelnet.read(shared / "osborne")
    assert (len(osborne), len(osborne.line.names)) == (990_987, 285 + 22)
    baja = levelnet.read(shared / "baja", columns="lon,lat,elevation")
    np.testing.assert_array_equal(
        [baja.x, baja.y, baja["elevation"]], np.loadtxt(shared / "baja/tut_ship.xyz").T
    )
    assert len(baja) == 82_970
    assert len(levelnet.read(shared / "midas/sample_records.csv")) == 10


def test_geosoft(shared):
    path = shared / "geosoft-xyz/EastVicTest.xyz"
    tracks, table = levelnet.read(path), np.loadtxt(path, comments=["/", "Line"])
    np.testing.assert_array_equal([tracks.x, tracks.y, tracks["B100s-267_GEOID"]], table[:, [10, 9, -1]].T)
    assert tracks.line.names == ("8001.04", "8001.05", "8001.06", "8001.07")
    assert tracks.time[1] == np.datetime64("2023-03-15T00:04:55.5")


def test_aseg_gdf2(shared):
    folder = shared / "aseg-gdf2"
    with pytest.warns(LevelnetWarning, match="line 1051: left out '0954'"):
        air = levelnet.read(folder / "Example_AeroMag_MuppetTown_2009.dfn")
    assert (len(air), air.line.names, air["mag_lev"][0]) == (1050, ("10010",), 334.758)
    assert (air.x[0], air.y[0]) == pytest.approx((147.4351044, -34.331295))
    with pytest.warns(LevelnetWarning, match="--date-order"):
        assert levelnet.read(folder / "Example_Gravity_NeverNeverLand_1904.dat").time is None
    land = levelnet.read(folder / "Example_Gravity_NeverNeverLand_1904.dat", date_order="dmy")
    assert (len(land), land.time[0]) == (265, np.datetime64("2007-08-01T08:01"))
    assert (land.y[0], land["free_air"][0]) == pytest.approx((-33.002843, -11.195))
    sounded = levelnet.read(folder / "Mugrave_WB_MGA52.dat")
    assert (len(sounded), sounded.crs, sounded.x[0], sounded["elev_2"][0]) == (
        38,
        "EPSG:28352",
        948001.6,
        352.1,
    )


def test_iaga_days_join(shared):
    tracks = levelnet.read(shared / "iaga2002")
    assert (len(tracks), tracks.survey.names, tracks["magnetic_total"][0]) == (2880, ("BOU",), 52397.33)
    assert (np.diff(tracks.time) == np.timedelta64(60, "s")).all()


@pytest.mark.parametrize(
    "name", ["eigen6c4-free-air.nc", "etopo1-elevation.nc", "Gravmap2019-grid-grv_fa.ers"]
)
def test_grids_load_as_grids(shared, name):
    assert np.isfinite(levelnet.read_grid(shared / "grids" / name).values).any()


def test_all_formats_in_one_command(shared):
    folders = [
        shared / name for name in ("mgd77", "p190", "geosoft-xyz", "aseg-gdf2", "iaga2002", "baja", "grids")
    ]
    with pytest.warns(LevelnetWarning) as warned:
        tracks = levelnet.read(folders, columns="lon,lat,elevation")
    assert (len(tracks.survey.names), tracks.crs) == (13, "EPSG:4326")
    assert any("eigen6c4-free-air.nc" in str(own.message) and "grid" in str(own.message) for own in warned)
    musgrave = tracks.survey.to_array() == "Mugrave_WB_MGA52"
    assert ((tracks.x[musgrave] > 131) & (tracks.x[musgrave] < 134)).all()
