"""Fugro, BMR and IAGA-2002 records, typed from their column tables."""

import numpy as np
import pytest

import levelnet
from survey_files import first_row, record, saved, stamps

pytestmark = pytest.mark.filterwarnings("ignore:No datum is stated")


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
