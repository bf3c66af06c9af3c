"""All that a header states of its positions is used, and a contradiction is named and can be settled."""

import shutil
import warnings

import numpy as np
import pyproj
import pytest
from pyproj import CRS, Transformer

import levelnet
from flown import heard
from levelnet.formats.engine.datum_names import datum_crs, datum_in

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


def first(file, **options):
    tracks, said = heard(levelnet.read, file, **{"to_crs": "EPSG:4326", **options})
    return pytest.approx((tracks.x[0], tracks.y[0]), abs=1e-6), said


def test_the_latitude_of_origin_is_read(inputs):
    folder = inputs / "p190-latitude-of-origin"
    for options in ({}, {"crs": "EPSG:27700"}):
        assert first(folder / "grid_only.p190", **options) == ((-3.501292, 53.600217), [])
    assert heard(levelnet.read, folder / "both.p190")[1] == []


def packed(degrees, sides):
    whole, rest = divmod(round(abs(degrees) * 3_600_000), 3_600_000)
    return f"{whole:3d}{rest // 60_000:2d}{rest % 60_000 / 1000:6.3f}{sides[degrees < 0]}"


def p190(folder, code, method, x, y, **changes):
    """Write grid positions, under a header that spells out an EPSG system and does not name it."""
    crs = CRS(code)
    given = {own.code: own.value for own in crs.coordinate_operation.params}
    lat, lon, east, north = (given.get(a, given.get(b)) for a, b in ORIGINS)
    shape, unit = crs.ellipsoid, crs.axis_info[0].unit_conversion_factor
    name = crs.geodetic_crs.name
    header = {
        "H1500": f"{name:<24}{shape.semi_major_metre:12.3f}{shape.inverse_flattening:12.7f}",
        "H1800": method,
        "H2000": f"{1 if unit == 1 else 2}{'':<24}{unit:15.12f}",
        "H2100": "".join(packed(given[own], "NS") for own in ("8823", "8824") if own in given),
        "H2301": packed(lat, "NS") + packed(lon, "EW"),
        "H2302": f"{east:11.2f}E{north:11.2f}N",
        "H2401": f"{given['8805']:12.10f}" if "8805" in given else "",
    } | changes
    lines = [f"{key:<32}{text}" for key, text in header.items() if text]
    lines += [f"SL100{'':14}{shot:6d}{'':21}{x + shot:9.1f}{y:9.1f}  30.0" for shot in range(12)]
    (folder / "a.p190").write_text("\n".join(lines) + "\n")
    return folder / "a.p190"


ORIGINS = [("8801", "8821"), ("8802", "8822"), ("8806", "8826"), ("8807", "8827")]


@pytest.mark.parametrize(
    ("code", "method", "x", "y"),
    [
        (29902, "003 TRANSVERSE MERCATOR", 330_000, 250_000),
        (2154, "006", 300_000, 6_700_000),
        (2278, "LAMBERT CONFORMAL CONIC", 3_200_000, 9_999_000),
        (24200, "005 LAMBERT ONE PARALLEL", 260_000, 140_000),
        (3002, "007 MERCATOR", 5_000_000, 700_000),
        (28992, "010 STEREOGRAPHIC", 90_000, 480_000),
        (3068, "008 CASSINI-SOLDNER", 30_000, 20_000),
        (27200, "011", 2_600_000, 6_000_000),
    ],
)
def test_every_parameter_goes_to_proj(tmp_path, code, method, x, y):
    tracks = levelnet.read(p190(tmp_path, code, method, x, y), to_crs=f"EPSG:{code}")
    np.testing.assert_allclose([tracks.x[0], tracks.y[0]], [x, y], rtol=0, atol=0.1)


@pytest.mark.parametrize(
    "changes",
    [{"H8003": "23031"}, {"H2200": "0090000.000E"}, {"H1500": f"{'WGS84':<24} 6378388.000 297.0000000"}],
    ids=["code", "meridian", "ellipsoid"],
)
def test_a_header_that_contradicts_itself_is_named_and_settled(tmp_path, changes):
    file = p190(tmp_path, 23030, "001 UTM", 600_000, 6_200_000, H1900="30 N", **changes)
    assert "settle it with --crs" in " ".join(heard(levelnet.read, file)[1])
    tracks, said = heard(levelnet.read, file, crs="EPSG:23030")
    assert (tracks.crs, tracks.x[0], said) == ("EPSG:23030", 600_000, [])


def test_a_header_s_own_shift_is_obeyed(inputs, tmp_path):
    assert first(inputs / "datum-regional-shift/wgs72be.p190") == ((110.000226, 5.000017), [])
    own = Transformer.from_crs("+proj=utm +zone=30 +ellps=intl +towgs84=87,98,121", 4326, always_xy=True)
    shift = "  87.0  98.0 121.0 0.000 0.000 0.000 0.0000000"
    file = p190(tmp_path, 23030, "001", 600_000, 6_200_000, H1900="30 N", H1501=shift)
    place, (said,) = first(file)
    assert place == own.transform(600_000, 6_200_000)
    assert said.endswith("pass --datum ED50.")
    settled = first(file, datum="ED50")
    plain = levelnet.read(p190(tmp_path, 23030, "001", 600_000, 6_200_000, H1900="30 N"), to_crs="EPSG:4326")
    assert settled == ((plain.x[0], plain.y[0]), [])


def test_the_most_accurate_shift_for_the_place_is_used(inputs):
    assert first(inputs / "datum-regional-shift/chile.csv", datum="PSAD56") == ((-70.001989, -30.003805), [])


@pytest.mark.parametrize("order", [1, -1])
def test_the_map_s_datum_is_taken_and_the_other_named(inputs, tmp_path, order):
    folder = shutil.copytree(inputs / "gdf2-two-datums", tmp_path / "copy")
    lines = (folder / "survey.des").read_text().splitlines()
    (folder / "survey.des").write_text("\n".join(lines[::order]) + "\n")
    place, (said,) = first(folder / "survey.dat")
    assert place == (141.5, -32.0)
    assert "AGD84, which was taken, and also WGS84" in said
    assert first(folder / "survey.dat", crs="EPSG:20354") == ((141.5, -32.0), [])
    for options in ({"crs": "EPSG:32754"}, {"datum": "WGS84"}):
        assert first(folder / "survey.dat", **options) == ((141.498715, -32.001613), [])


@pytest.mark.parametrize(
    ("titles", "heading", "doubted"),
    [
        ("# GPS datum: WGS84\n# Datum: AGD66", "lon,lat", True),
        ("# Datum: WGS84", "lon_AGD66,lat_AGD66", True),
        ("# Datum: AGD66, ellipsoid WGS84", "lon,lat", False),
    ],
)
def test_two_datums_above_a_table(tmp_path, titles, heading, doubted):
    (tmp_path / "a.csv").write_text(f"{titles}\n{heading},z\n141.5,-32,1\n141.6,-32,2\n")
    (tmp_path / "b.csv").write_text("lon,lat,z\n141.5,-32,1\n141.6,-32,2\n")
    place, said = first(tmp_path / "a.csv")
    plain = levelnet.read(tmp_path / "b.csv", datum="AGD66")
    assert (place, len(said)) == ((plain.x[0], plain.y[0]), doubted)
    if doubted:
        assert first(tmp_path / "a.csv", crs="EPSG:4326") == ((141.5, -32), [])


@pytest.mark.parametrize(
    ("text", "code"),
    [
        *[("WGS72BE", 4324), ("wgs-1972", 4322), ("OSGB 1936", 4277), ("NZGD49", 4272), ("PSAD56", 4248)],
        *[("NAD83(HARN)", 4152), ("AMG66", 4202), ("MGA2020", 7844), ("Pulkovo 1942", 4284), ("ED 50", 4230)],
        *[("North American Datum 1927", 4267), ("Australian Geodetic 1984", 4203), ("SIRGAS 2000", 4674)],
    ],
)
def test_any_datum_that_epsg_names(text, code):
    assert datum_crs(text) == datum_in(f"Positions are on {text}, from 12 fixes") == f"EPSG:{code}"


@pytest.mark.parametrize("text", ["Processed 50 lines", "MGA 54", "flown in 1984", "Line 27 of Tokyo Bay"])
def test_other_words_are_no_datum(text):
    assert datum_in(text) is None


def test_choosing_a_shift_silences_no_other_thread_s_warning(inputs, monkeypatch):
    group = pyproj.transformer.TransformerGroup

    def meanwhile(*arguments, **options):
        warnings.warn("from another file", levelnet.LevelnetWarning, stacklevel=1)
        return group(*arguments, **options)

    monkeypatch.setattr(pyproj.transformer, "TransformerGroup", meanwhile)
    assert (
        heard(levelnet.read, inputs / "datum-regional-shift/chile.csv", datum="NAD27")[1][0]
        == "from another file"
    )
