"""AGSO's UKOOA, pseudo-UKOOA and DAY records, typed from their column tables."""

import re

import numpy as np
import pyproj
import pytest

import levelnet
from levelnet import LevelnetWarning
from survey_files import LAT, LON, first_row, record, saved, stamps, ukooa, ukooa_header

pytestmark = pytest.mark.filterwarnings("ignore:No datum is stated")

NORMAL = "(A16,I7,2X,2I2,F4.1,A1,I3,I2,F4.1,A1,I8,8X,I5,I3,3I2,I6)"
GRID = "(A16,I7,2X,2I2,F4.1,A1,I3,I2,F4.1,A1,2I8,I5,I3,3I2,I6)"
HIGH = "(A16,I7,2I2,F5.2,A1,I3,I2,F5.2,A1,I8,8X,I5,I3,3I2,I1,I5)"
HIGH_RECORD = record(
    (1, 6, "128/02"),
    (17, 23, "77"),
    (24, 33, "193015.25S"),
    (34, 44, "1152030.55W"),
    (45, 52, "9786543"),
    (61, 65, "-1234"),
    (66, 75, "1601203047"),
    (76, 80, "51234"),
)
GRID_RECORD = ukooa(lon="1470000.0E", lat="390000.0S")[:44] + "  500000 5683210" + ukooa()[60:]


def test_ukooa_with_its_header_and_a_new_year(tmp_path):
    nines = ukooa(1003, "  1", "000010")[:44] + "99999999        99999  1000010999999"
    header = ukooa_header(GRAVITY_DATUM="ISOGAL84", GENERIC_FORMAT=NORMAL, ADDITIONAL_NOTES="TWO\n  LINES")
    tracks = levelnet.read(saved(tmp_path, "s101fd.asc", [*header, ukooa(), nines]))
    assert (tracks.x[0], tracks.y[0]) == pytest.approx((LON, LAT), abs=1e-12)
    assert first_row(tracks) == {"shot": 1001, "gravity": 978654.3, "depth": 1234, "magnetic_total": 51234}
    assert np.isnan([tracks[name][1] for name in ("gravity", "depth", "magnetic_total")]).all()
    assert (tracks.time == stamps("1991-12-31T23:59:50", "1992-01-01T00:00:10")).all()
    assert tracks.line.names == ("101/01",)
    assert (
        tracks.metadata["s101fd"].items()
        >= {
            "name": "AGSO SURVEY 101, SOUTHERN CARNARVON",
            "navigation": "DIFFERENTIAL GPS",
            "survey_number": 101,
            "gravity_datum": "ISOGAL84",
            "position_datum": "WGS84",
            "notes": "TWO LINES",
        }.items()
    )


@pytest.mark.parametrize("header", [[], ukooa_header(date="JUN 1994", GENERIC_FORMAT=HIGH)])
def test_high_precision_ukooa(tmp_path, header):
    tracks = levelnet.read(saved(tmp_path, "a.asc", [*header, HIGH_RECORD]), year=None if header else 1994)
    assert (tracks.x[0], tracks.y[0]) == pytest.approx((-LON - 0.05 / 3600, LAT - 0.05 / 3600), abs=1e-12)
    assert first_row(tracks) == {"shot": 77, "gravity": 978654.3, "depth": 1234, "magnetic_total": 51234}
    assert tracks.time[0] == np.datetime64("1994-06-09T12:03:04.7")


@pytest.mark.parametrize("header", [[], ukooa_header(POSITION_DATUM="AGD66 ZONE 55", GENERIC_FORMAT=GRID)])
def test_eastings_are_not_read_as_gravity(tmp_path, header):
    tracks = levelnet.read(saved(tmp_path, "s040fd.asc", [*header, GRID_RECORD]), year=1982)
    assert "gravity" not in tracks
    assert (tracks["x"][0], tracks["y"][0]) == (500000, 5683210)


def test_a_generic_format_of_its_own_is_obeyed(tmp_path):
    listed = "(A8,I5,2I2,F6.3,A1,I3,I2,F6.3,A1,I6,I6)\n"
    listed += "LINE\nSHOT\nE/W HEMISPHERE FLAG\nFREE-AIR ANOMALY\nWATER DEPTH"
    line = "A1          7193015.250S1152030.500E  -123  -456"
    tracks = levelnet.read(saved(tmp_path, "a.asc", [*ukooa_header(GENERIC_FORMAT=listed), line]))
    assert first_row(tracks) == {"shot": 7, "free_air": -12.3, "depth": 456}
    assert tracks.x[0] == pytest.approx(LON)


def test_every_marshot_header_parses(shared, tmp_path):
    report = (shared.parent / "sources" / "agso-1995-57-marshot.txt").read_text().replace("**", "")
    blocks = re.split(r"(?m)^(?=#NAME:)", report.replace("ACOUISITION", "ACQUISITION"))[1:]
    assert len(blocks) == 55
    seen = set()
    for block in blocks:
        lines = [
            line
            for line in block.split("\n")[1:]
            if line.strip() and "NSP3.UK]" not in line and line[0] != "#"
        ]
        statement = re.search(r"GENERIC FORMAT: (\S+)", block)[1]
        data = {NORMAL: ukooa(day="100"), GRID: GRID_RECORD, HIGH: HIGH_RECORD}[statement]
        tracks = levelnet.read(saved(tmp_path, "s.asc", [block.split("\n")[0], *lines, "#", data]))
        seen.add(statement)
        header = tracks.metadata["s"]
        assert header["name"].startswith("AGSO SURVEY")
        assert header["generic_format"] == statement
        assert (tracks["depth"][0], tracks["magnetic_total"][0]) == (1234, 51234)
        assert tracks["x"][0] == 500000 if statement == GRID else tracks["gravity"][0] == 978654.3
        assert ("datum_shift" in header) == ("AGD66" in block)
        assert tracks.time is not None
    assert seen == {NORMAL, GRID, HIGH}


@pytest.mark.parametrize(
    ("date", "days", "wanted"),
    [
        ("DEC 1990/JAN 1991", ["  2", "364"], ["1991-01-02", "1990-12-30"]),
        ("DEC/JAN 1991", ["364", "  2"], ["1990-12-30", "1991-01-02"]),
        ("DEC/JAN 1990/91", ["  2", "  3"], ["1991-01-02", "1991-01-03"]),
        ("DEC 1992", ["366", "367"], ["1992-12-31", "1993-01-01"]),
        ("FEB-APRIL 1995", ["100", " 40"], ["1995-04-10", "1995-02-09"]),
    ],
)
def test_the_year_follows_the_header(tmp_path, date, days, wanted):
    path = saved(
        tmp_path, "a.asc", [*ukooa_header(date=date), *(ukooa(day=day, clock="000000") for day in days)]
    )
    assert (levelnet.read(path).time == stamps(*wanted)).all()


def test_no_year_is_invented(tmp_path):
    with pytest.warns(LevelnetWarning, match="--year"):
        tracks = levelnet.read(saved(tmp_path, "a.asc", [ukooa()]))
    assert tracks.time is None
    assert (tracks["day_of_year"][0], tracks["second_of_day"][0]) == (365, 86390)


def test_pseudo_ukooa(tmp_path):
    line = record(
        (1, 6, "012P01"),
        (14, 16, "45"),
        (17, 23, ".063015"),
        (24, 30, "63750"),
        (31, 39, "193015.2S"),
        (40, 49, "1152030.5E"),
        (51, 56, "-1234"),
        (57, 64, "9786543"),
        (65, 69, "-217"),
        (70, 75, "51234"),
        (76, 80, "-88"),
    )
    tracks = levelnet.read(saved(tmp_path, "pf012an.asc", [line]), year=1971)
    assert (tracks.x[0], tracks.y[0], tracks.time[0]) == (LON, LAT, np.datetime64("1971-02-14T06:30:15"))
    assert first_row(tracks) == {
        "shot": 63750,
        "depth": 1234,
        "gravity": 978654.3,
        "free_air": -21.7,
        "magnetic_total": 51234,
        "magnetic_anomaly": -88,
    }
    assert tracks.metadata["pf012an"]["survey_number"] == 1012


def test_day(tmp_path):
    line = record(
        (1, 8, "1235T045"),
        (9, 15, ".063015"),
        (17, 20, "650"),
        (22, 30, "193015.2S"),
        (31, 40, "1152030.5E"),
        (43, 47, "-1234"),
        (49, 55, "9786543"),
        (57, 61, "-217"),
        (63, 68, "51234"),
        (70, 74, "99999"),
        (76, 80, "635"),
    )
    tracks = levelnet.read(saved(tmp_path, "f235fd.asc", [line]), year=1971)
    assert (tracks.x[0], tracks.y[0], tracks.time[0]) == (LON, LAT, np.datetime64("1971-02-14T06:30:15"))
    assert first_row(tracks) == {
        "shot": 650,
        "depth": 1234,
        "gravity": 978654.3,
        "free_air": -21.7,
        "magnetic_total": 51234,
        "bouguer": 63.5,
    }


@pytest.mark.parametrize(("datum", "code"), [("AGD66", 4202), ("AGD84", 4203), ("WGS72", 4322)])
def test_old_datums_are_shifted_and_the_shift_recorded(tmp_path, datum, code):
    stated = levelnet.read(
        saved(tmp_path, "a.asc", [*ukooa_header(POSITION_DATUM=datum), ukooa()]), datum="ED50"
    )
    given = levelnet.read(saved(tmp_path, "b.asc", [ukooa()]), datum=datum, year=1991)
    assert (stated.crs, stated.x[0], stated.y[0]) == ("EPSG:4326", given.x[0], given.y[0])
    bearing, _, metres = pyproj.Geod(ellps="WGS84").inv(LON, LAT, stated.x[0], stated.y[0])
    # Australia's old datums lie about 200 m south-west of WGS84.
    assert (15 < metres < 18) if datum == "WGS72" else (190 < metres < 215 and 35 < bearing < 50)
    note = stated.metadata["a"]["datum_shift"]
    assert (note["from"], note["mean_shift_m"]) == (f"EPSG:{code}", pytest.approx(metres, abs=1))
    assert note["operation"] in stated.provenance.steps[0].summary
    assert levelnet.read(tmp_path / "a.asc", to_crs=f"EPSG:{code}").x[0] == LON
