"""Geosoft, GMT, ASEG-GDF2 and CF files, typed as other programs write them."""

import netCDF4
import numpy as np
import pytest

import levelnet
from survey_files import saved, stamps

pytestmark = pytest.mark.filterwarnings("ignore:No datum is stated")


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
