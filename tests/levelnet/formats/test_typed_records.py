"""Each reader on records typed from its column table, so that it cannot share a mistake with its writer."""

import re

import netCDF4
import numpy as np
import pyproj
import pytest

import levelnet
from levelnet import InputError, LevelnetWarning
from survey_files import first_row, record, saved, stamps, ukooa, ukooa_header

pytestmark = pytest.mark.filterwarnings("ignore:No datum is stated")
LON, LAT = 115 + 20 / 60 + 30.5 / 3600, -(19 + 30 / 60 + 15.2 / 3600)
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


def p190(kind, lat="193015.20S", unit="11 "):
    return record(
        (1, 1, kind),
        (2, 7, "189/01"),
        (17, 19, unit),
        (20, 25, "1001"),
        (26, 35, lat),
        (36, 46, "1152030.50E"),
        (47, 55, "325995.1"),
        (56, 64, "7842524.2"),
        (65, 70, "1234.5"),
        (71, 73, "1"),
        (74, 79, "063015"),
    )


def test_p190_with_its_clock_and_a_choice_of_record(tmp_path):
    header = [
        "H0100SURVEY AREA                EXMOUTH",
        "H0200DATE OF SURVEY             28 DEC 1997",
        "H1000CLOCK TIME                 GMT + 8.00 HOURS",
        "H1500GEODETIC DATUM AS PLOTTED  WGS-84",
    ]
    path = saved(tmp_path, "a.p190", [*header, p190("V", "193016.20S"), p190("S"), "R0001 393299.0", "EOF"])
    tracks = levelnet.read(path)
    assert (tracks.x[0], tracks.y[0], tracks.time[0]) == (LON, LAT, np.datetime64("1997-12-31T22:30:15"))
    assert first_row(tracks) == {"shot": 1001, "x": 325995.1, "y": 7842524.2, "depth": 1234.5}
    assert tracks.metadata["a"]["name"] == tracks.metadata["a"]["H0100"] == "EXMOUTH"
    assert levelnet.read(path, record_type="v").y[0] == pytest.approx(LAT - 1 / 3600)
    with pytest.raises(InputError, match=r"no records of type 'T'.*S \(centre of source\), V"):
        levelnet.read(path, record_type="T")


def test_p190_antennas_do_not_zigzag_and_a_wrong_zone_is_noticed(tmp_path):
    header = [
        f"{code:<32}{text}"
        for code, text in (("H0200", "1997"), ("H1500", "WGS84"), ("H1800", "002"), ("H1900", "49"))
    ]
    with pytest.warns(LevelnetWarning, match="line 5: the grid position is"):
        tracks = levelnet.read(
            saved(tmp_path, "a.p190", [*header, p190("A", unit="1 1"), p190("A", unit="1 2")])
        )
    assert tracks.line.names == ("189/01-11", "189/01-12")


def mgd77(kind, when):
    return record(
        (1, 1, kind),
        (2, 9, "V3305   "),
        (10, 27, when),
        (28, 35, "-3182710"),
        (36, 44, "+11481850"),
        (45, 45, "1"),
        (46, 51, "061107"),
        (52, 57, "045940"),
        (58, 59, "63"),
        (60, 60, "9"),
        (61, 66, "512345"),
        (67, 72, "999999"),
        (73, 78, "-00881"),
        (79, 79, "1"),
        (80, 84, "+0123"),
        (85, 90, "+00010"),
        (91, 97, "9792076"),
        (98, 103, "+00805"),
        (104, 108, "-0345"),
        (109, 113, "L12  "),
        (114, 119, "1001"),
        (120, 120, "9"),
    )


MGD77_VALUES = {
    "pos_type": 1,
    "bat_ttime": 6.1107,
    "depth": 4594,
    "bat_cpco": 63,
    "magnetic_total": 51234.5,
    "magnetic_anomaly": -88.1,
    "mag_ressen": 1,
    "mag_dicorr": 12.3,
    "mag_sdepth": 10,
    "gravity": 979207.6,
    "eotvos": 80.5,
    "free_air": -34.5,
    "shot": 1001,
}


@pytest.mark.parametrize(
    ("line", "time"),
    [
        (mgd77("5", "-08197601010330500"), "1975-12-31T19:30:30"),
        (mgd77("3", "-095076010103" + "30500"), "1975-12-31T18:00:30"),
        (
            "V3305\t-8\t19760101\t0330.5\t-31.8271\t114.8185\t1\t\t6.1107\t4594\t63\t\t\t"
            "51234.5\t\t-88.1\t1\t12.3\t10\t"
            "\t979207.6\t80.5\t-34.5\t\tL12\t1001",
            "1975-12-31T19:30:30",
        ),
    ],
)
def test_mgd77_of_each_age_without_a_header(tmp_path, line, time):
    tracks = levelnet.read(saved(tmp_path, "unnamed", [line]))
    assert (tracks.x[0], tracks.y[0], tracks.time[0]) == (114.8185, -31.8271, np.datetime64(time))
    assert (tracks.survey.names, tracks.line.names) == (("V3305",), ("L12",))
    assert first_row(tracks) == MGD77_VALUES


def test_an_early_h77_beside_its_a77(tmp_path):
    lines = [""] * 24
    lines[0] = record((1, 14, "1V3305   MGD77"), (32, 37, "780412"), (38, 43, "Lamont"))
    lines[3] = record((1, 6, "751230"), (7, 15, "FREMANTLE"), (41, 46, "760120"))
    lines[4] = record((1, 9, "SATELLITE"), (41, 45, "WGS72"))
    header = saved(tmp_path, "V3305.H77", [f"{line:<78}{n:02d}" for n, line in enumerate(lines, 1)])
    data = saved(tmp_path, "v3305.a77", [mgd77("3", "+000076010103" + "30500")])
    for given in (data, header, tmp_path, [header, data]):
        tracks = levelnet.read(given)
        assert len(tracks) == 1
        assert (
            tracks.metadata["V3305"].items()
            >= {"inst_src": "Lamont", "date_dep": "19751230", "port_dep": "FREMANTLE"}.items()
        )
        assert {source.name for source in tracks.provenance.inputs} == {"V3305.H77", "v3305.a77"}
    # WGS72 lies 0.554 seconds of arc west of WGS84.
    assert (tracks.x[0] - 114.8185) * 3600 == pytest.approx(0.554, abs=0.01)


def test_an_h77t_beside_its_m77t(tmp_path):
    saved(tmp_path, "a.h77t", ["SURVEY_ID\tFORMAT_77\tCENTER_ID\tNAV_INSTR", "A1\tMGD77T\t\tGPS"])
    path = saved(tmp_path, "a.m77t", ["A1\t0\t19760101\t0330\t-31.8\t114.8"])
    assert levelnet.read(path).metadata["A1"]["navigation"] == "GPS"


def test_fugro_archive(tmp_path):
    numbers = "14.97 -3272.78 -54.65 24.13 ********** -88.26 999999. 36.54 "
    numbers += "60263.40 123.46 123.33 58353.68 -58353.64 -58230.18 -58230.30 127.20"
    line = record(
        (1, 6, "24"),
        (7, 16, "0005R031"),
        (29, 32, "2002"),
        (34, 36, "5"),
        (38, 43, "11710"),
        (44, 54, "2568.7"),
        (56, 67, "-38.73635844"),
        (69, 80, "149.20554589"),
        (83, 91, "691699.9"),
        (94, 102, "5710155.1"),
        *((103 + 10 * k, 112 + 10 * k, word) for k, word in enumerate(numbers.split())),
    )
    path = saved(tmp_path, "midas/asc.grav+mag", [line])
    tracks = levelnet.read(path)
    assert (tracks.x[0], tracks.y[0], tracks.time[0]) == (
        149.20554589,
        -38.73635844,
        np.datetime64("2002-01-05T01:17:10"),
    )
    assert (tracks.survey.names, tracks.line.names) == (("midas",), ("0005R031",))
    assert (
        first_row(tracks).items()
        >= {
            "shot": 2568.7,
            "depth": 3272.78,
            "corrected_gravity": -54.65,
            "eotvos": 24.13,
            "gravity": 979969.48,
            "free_air_gridded": -88.26,
            "magnetic_total": 60263.4,
            "magnetic_anomaly_gridded": 127.2,
        }.items()
    )
    assert "free_air" not in tracks
    assert "bouguer" not in tracks
    saved(tmp_path, "midas/data.fmt", ["Projection = UTM", "Spheroid = ADG84"])
    assert levelnet.read(path).metadata["midas"]["datum_shift"]["from"] == "EPSG:4203"
    assert levelnet.read(path, crs="EPSG:20355").x[0] == 691699.9


@pytest.mark.parametrize("gap", ["", "  "])
def test_bmr_channels(tmp_path, gap):
    rows = [
        ["50.365", ".235900", "-0.3141593", "2.6179939", "1234.0", "978654.3", "1.0E10", "0.0"],
        ["50.001", ".000000", "-0.3141593", "2.6179939", "1.0E10", "978654.4", "49876.0", "0.0"],
    ]
    tracks = levelnet.read(
        saved(tmp_path, "tape", [gap.join(w.rjust(10) for w in row) for row in rows]), year=1985
    )
    assert (tracks.x[0], tracks.y[0]) == pytest.approx((150, -18), abs=1e-5)
    assert (tracks.time == stamps("1985-12-31T23:59", "1986-01-01T00:00")).all()
    assert tracks.survey.names == ("50",)
    np.testing.assert_equal(
        dict(tracks.channels),
        {"depth": [1234, np.nan], "gravity": [978654.3, 978654.4], "magnetic_total": [np.nan, 49876]},
    )


def test_iaga_without_a_scalar_instrument(tmp_path):
    header = [
        " Format                 IAGA-2002",
        " IAGA Code              CNB",
        " Geodetic Latitude      -35.32",
        " Geodetic Longitude     149.36",
    ]
    lines = [
        f"{line:<69}|"
        for line in (*header, "DATE       TIME         DOY     CNBX      CNBY      CNBZ      CNBF")
    ]
    lines += ["2001-12-22 00:00:00.000 356     30000.00      0.00 -40000.00  88888.00"]
    lines += ["2001-12-22 00:01:00.000 356     99999.00      0.00 -40000.00  88888.00"]
    tracks = levelnet.read(saved(tmp_path, "cnb.min", lines))
    np.testing.assert_equal(tracks["magnetic_total"], [50000, np.nan])
    assert (tracks.survey.names, tracks.x[0], tracks.time[1]) == (
        ("CNB",),
        149.36,
        np.datetime64("2001-12-22T00:01"),
    )


def test_geosoft_lines_ties_and_dates(tmp_path):
    text = """/ XYZ EXPORT
/        X          Y      Time     Mag
/======== ========== ========= =======
//Flight 3
//Date 2009/12/02
Line  10
 540024.2  6201024.0  01:02:03 58267.9
 540024.3  6201028.5  01:02:04       *
//Flight 4
//Date 2009/12/03
TIE 10
 540100.0  6201000.0  05:00:00 1.0D2
"""
    tracks = levelnet.read(saved(tmp_path, "a.xyz", text), crs="EPSG:28355")
    assert list(tracks.line.to_array()) == ["L10", "L10", "T10"]
    np.testing.assert_equal([tracks["mag"], tracks["tie"]], [[58267.9, np.nan, 100], [0, 0, 1]])
    assert (tracks.time == stamps("2009-12-02T01:02:03", "2009-12-02T01:02:04", "2009-12-03T05:00")).all()


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ('> -L"leg one" -W1p', "> -Ltwo", ("leg one", "two")),
        (">", ">", ("1", "2")),
        ("> v33", "> v34", ("v33", "v34")),
    ],
)
def test_gmt_segments(tmp_path, first, second, names):
    path = saved(tmp_path, "a.txt", ["# made by hand", first, "1 2 3", "2 3 NaN", second, "4\t5\t6"])
    tracks = levelnet.read(path, columns="lon,lat,z")
    assert (tracks.line.names, list(tracks.line.codes), list(tracks.x)) == (names, [0, 0, 1], [1, 2, 4])


def test_gdf2_fields_that_touch_arrays_and_nulls(tmp_path):
    definitions = [
        "DEFN ST=RECD,RT=COMM;RT:A4;COMMENTS:A76",
        "DEFN 1 ST=RECD,RT=;LINE:I4;EASTING:F8.1:UNIT=m;NORTHING:F9.1:UNIT=m",
        "DEFN 2 ST=RECD,RT=;FREE_AIR:F6.1:NULL=-999.9,UNITS=um/s^2",
        "DEFN 3 ST=RECD,RT=;EM:2E9.2;END DEFN",
    ]
    saved(tmp_path, "a.dfn", definitions)
    saved(tmp_path, "a.des", ["COMM DATUM: AGD84", "COMM PROJECTION: AMG ZONE 55"])
    rows = [
        "COMM a remark",
        "1001540024.26201024.0-123.0 1.00E+02-2.50D-01",
        "1001540024.36201028.5-999.9 2.00E+02 0.00E+00",
    ]
    tracks = levelnet.read(saved(tmp_path, "a.dat", rows))
    assert (tracks.crs, tracks.x[0], tracks.y[1], tracks.line.names) == (
        "EPSG:20355",
        540024.2,
        6201028.5,
        ("1001",),
    )
    np.testing.assert_equal(
        dict(tracks.channels), {"FREE_AIR": [-12.3, np.nan], "EM_1": [100, 200], "EM_2": [-0.25, 0]}
    )
    assert tracks.unit("free_air") == "mGal"


@pytest.mark.parametrize("layout", ["padded", "indexed"])
def test_cf_trajectories_from_other_programs(tmp_path, layout):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as dataset:
        dataset.featureType = "trajectory"
        dataset.createDimension("track", 2)
        dataset.createDimension("obs", 2 if layout == "padded" else 3)
        names = dataset.createVariable("name", str, "track")
        names.cf_role, names[:] = "trajectory_id", np.array(["a", "b"], object)
        for name, standard, values in (
            ("p", "longitude", [1, 2, 3]),
            ("q", "latitude", [4, 5, 6]),
            ("t", "time", [0, 1.5, 24]),
        ):
            variable = dataset.createVariable(
                name, "f8", ("track", "obs") if layout == "padded" else "obs", fill_value=-9
            )
            variable[:] = np.reshape([*values, -9], (2, 2)) if layout == "padded" else values
            variable.standard_name = standard
        variable.units = "hours since 2001-01-01 00:00:00 +10:00"
        if layout == "indexed":
            index = dataset.createVariable("index", "i4", "obs")
            index.instance_dimension, index[:] = "track", [0, 0, 1]
    tracks = levelnet.read(tmp_path / "a.nc")
    assert (list(tracks.x), list(tracks.line.to_array())) == ([1, 2, 3], ["a", "a", "b"])
    assert (tracks.time == stamps("2000-12-31T14:00", "2000-12-31T15:30", "2001-01-01T14:00")).all()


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
