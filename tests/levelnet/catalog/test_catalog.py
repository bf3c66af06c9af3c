"""The catalogue, on a small synthetic tree in the manner of MARSHOT."""

import json
import os
import shutil

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import levelnet
from levelnet import InputError, LevelnetWarning
from levelnet.catalog import indexing
from survey_files import saved, ukooa, ukooa_header

pytestmark = pytest.mark.filterwarnings("ignore:No datum is stated")


def shots(first_degree, day="300"):
    """Sixty shots, one minute of longitude apart."""
    return [
        ukooa(995 + k, day, f"10{k:02d}00", lon=f"{first_degree}{k:02d}00.0E", lat="200000.0S")
        for k in range(60)
    ]


@pytest.fixture
def tree(tmp_path):
    folder = tmp_path / "marshot"
    saved(folder, "s101fd.asc", ukooa_header() + shots(115))
    old = ukooa_header("AGSO SURVEY 55R, EXMOUTH PLATEAU I", "OCT 1986", NAVIGATION="TRANSIT SATELLITE")
    saved(folder, "old/S055FDRA.ASC", old + shots(112))
    saved(folder, "f046fd.asc", [line[:44] for line in shots(135)])
    saved(
        folder,
        "pacific.csv",
        "lon,lat,time,depth\n"
        + "".join(f"{179 + k / 10},5,2001-12-{k + 1:02d}T00:00Z,{k}\n" for k in range(21)),
    )
    saved(folder, "README.txt", "A synthetic tree.")
    levelnet.update_catalog(folder)
    return folder


def found(tree, **conditions):
    return {holding.survey for holding in levelnet.search_catalog(tree, **conditions)}


def test_holdings(tree):
    holdings = levelnet.search_catalog(tree)
    own = {holding.survey: holding for holding in holdings}
    assert [(h.number, h.origin, h.reprocessed, h.part) for h in (own["S055FDRA"], own["f046fd"])] == [
        (55, "AGSO", True, "A"),
        (1046, "other", False, ""),
    ]
    # A minute of longitude at 20 degrees is 1,744.1 m.
    assert (own["s101fd"].points, own["s101fd"].line_km) == (60, pytest.approx(59 * 1.7441, rel=1e-4))
    assert own["pacific"].region == pytest.approx((179, 181, 5, 5))
    rows = [line.split() for line in str(holdings).splitlines()]
    assert ["101", "s101fd.asc", "SOUTHERN", "CARNARVON", "1991", "60", "102.9"] in rows
    assert ["gravity", "(mGal)", "60", "102.9", "978654.3", "978654.3"] in rows
    assert "holdings for surveys from other sources" in str(holdings)


@pytest.mark.parametrize(
    ("conditions", "surveys"),
    [
        ({"region": "110/116/-21/-19"}, {"s101fd", "S055FDRA"}),
        ({"region": "115.001/115.002/-21/-19"}, set()),
        ({"region": "179.95/-179.95/0/10"}, {"pacific"}),
        ({"region": "-179.6/-179.4/0/10"}, {"pacific"}),
        ({"start": 1990}, {"s101fd", "pacific"}),
        ({"end": "1986-10"}, {"S055FDRA"}),
        ({"start": "2001-12-21", "region": "179/179.5/0/10"}, set()),
        ({"channel": "gravity"}, {"s101fd", "S055FDRA"}),
        ({"channel": "depth", "navigation": "dgps"}, {"s101fd"}),
        ({"navigation": "transit"}, {"S055FDRA"}),
        ({"survey": "1046,pac*"}, {"f046fd", "pacific"}),
    ],
)
def test_find(tree, conditions, surveys):
    assert found(tree, **conditions) == surveys


TRIANGLE = [[179.45, 4], [-179.85, 5], [179.45, 6], [179.45, 4]]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(
            {
                "type": "FeatureCollection",
                "features": [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [TRIANGLE]}}],
            }
        ),
        shapely.Polygon(TRIANGLE).wkt,
        "".join(f"{x % 360} {y}\n" for x, y in TRIANGLE[:3]),
    ],
)
def test_extract_by_a_polygon_over_the_date_line(tree, tmp_path, text):
    assert list(levelnet.read_catalog(tree, polygon=saved(tmp_path, "area", text))["depth"]) == list(
        range(5, 12)
    )


@pytest.fixture(scope="module")
def walks(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("walks"), np.random.default_rng(1)
    for number in range(12):
        lon, lat = np.cumsum(random.normal(0, 0.5, (2, 700)), axis=1) + np.array(
            [[random.uniform(150, 210)], [0]]
        )
        levelnet.write(
            levelnet.Tracks.from_arrays(lon, lat, survey=str(number)), folder / f"{number}.parquet"
        )
    levelnet.update_catalog(folder)
    return folder, levelnet.read(folder)


@given(west=st.floats(140, 220), south=st.floats(-20, 20), size=st.floats(0.1, 25))
@settings(max_examples=25)
def test_regions_agree_with_brute_force(walks, west, south, size):
    folder, tracks = walks
    inside = (tracks.x >= west) & (tracks.x <= west + size) & (tracks.y >= south) & (tracks.y <= south + size)
    region = [(west + 180) % 360 - 180, (west + size + 180) % 360 - 180, south, south + size]
    assert found(folder, region=region) == set(tracks.survey.to_array()[inside])
    if inside.any():
        np.testing.assert_array_equal(levelnet.read_catalog(folder, region=region).x, tracks.x[inside])


def test_an_update_reads_only_what_changed(tree, monkeypatch):
    opened, read_file = [], indexing.read_file
    monkeypatch.setattr(
        indexing, "read_file", lambda path, *a, **k: opened.append(path.name) or read_file(path, *a, **k)
    )
    os.utime(tree / "pacific.csv", (0, 0))
    saved(tree, "s101fd.asc", ukooa_header() + shots(125))
    saved(tree, "new.m77t", ["N1\t0\t19760101\t0330\t-31.8\t114.8"])
    (tree / "f046fd.asc").unlink()
    with pytest.warns(LevelnetWarning, match="out of date for 4 files"):
        found(tree)
    levelnet.update_catalog(tree)
    assert sorted(opened) == ["new.m77t", "s101fd.asc"]
    assert (found(tree, region="124/136/-21/-19"), found(tree, region="110/116/-40/-19")) == (
        {"s101fd"},
        {"S055FDRA", "N1"},
    )
    saved(tree, "new.h77t", ["SURVEY_ID\tFORMAT_77\tNAV_INSTR", "N1\tMGD77T\tLORAN"])
    levelnet.update_catalog(tree)
    assert (opened[2:], found(tree, navigation="loran")) == (["new.m77t"], {"N1"})


def test_a_bad_file_is_listed_and_options_are_remembered(tree):
    saved(tree, "bare.xyz", "100 -10 5\n100.1 -10 6\n")
    with pytest.warns(LevelnetWarning, match=r"Not catalogued: bare\.xyz: there is no header"):
        assert len(levelnet.update_catalog(tree)) == 4
    levelnet.update_catalog(tree, columns="lon,lat,free_air", year=1970)
    assert len(levelnet.update_catalog(tree)) == 5
    assert list(levelnet.read_catalog(tree, channel="free_air")["free_air"]) == [5, 6]


def test_a_tree_may_move_and_a_damaged_catalogue_is_made_anew(tree, tmp_path):
    moved = shutil.move(tree, tmp_path / "elsewhere")
    assert len(levelnet.read_catalog(moved, region="115/116/-21/-19")) == 60
    for name in ("tracks.dat", "catalog.json"):
        saved(moved, f".levelnet-catalog/{name}", "garbled")
        with pytest.raises(InputError, match=f"{name}.* damaged"):
            found(moved, region="115/116/-21/-19")
        with pytest.warns(LevelnetWarning, match="made anew"):
            levelnet.update_catalog(moved)
    saved(moved, ".levelnet-catalog/catalog.json", '{"format_version": 2}')
    for call in (levelnet.search_catalog, levelnet.update_catalog):
        with pytest.raises(InputError, match="later levelnet"):
            call(moved)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"channel": "gravty"}, "Did you mean 'gravity'"),
        ({"start": "3/4/1990"}, "--start: .* is not a date"),
        ({"start": 1999, "end": 1990}, "is after"),
        ({"region": "0/1/0/1"}, "no samples meet"),
        ({"polygon": "none.json"}, "no file"),
    ],
)
def test_bad_queries(tree, conditions, message):
    with pytest.raises(InputError, match=message):
        levelnet.read_catalog(tree, **conditions)


def test_subsampling_follows_ukosam(tmp_path, cli):
    second = [ukooa(shot, line="101/02") for shot in range(2031, 2008, -1)]
    source = saved(tmp_path, "s101fd.asc", ukooa_header(AREA="CARNARVON") + shots(115) + second)
    cli("convert", source, "--every", "10", "-o", tmp_path / "s101fd.uko")
    text, whole = (tmp_path / "s101fd.uko").read_text(), source.read_text().splitlines()
    records = text.partition("\n#\n")[2].splitlines()
    assert [int(line[16:23]) for line in records] == [
        995,
        *range(1000, 1051, 10),
        1054,
        2031,
        2030,
        2020,
        2010,
        2009,
    ]
    assert set(records) < set(whole)
    assert "AREA: CARNARVON" in text
    levelnet.update_catalog(tmp_path)
    assert len(levelnet.read_catalog(tmp_path)) == 83


def test_a_recipe_takes_its_input_from_a_query(tree, tmp_path):
    recipe = """
        [inputs.shelf]
        catalog = "marshot"
        region = "110/120/-25/-15"
        start = 1990-01-01
        channel = "gravity"

        [[steps]]
        step = "write"
        path = "shelf.txt"
        to = "mgd77t"
        fields = { free_air = "gravity" }
    """
    folder = levelnet.run_recipe(saved(tmp_path, "a.toml", recipe))
    assert list(levelnet.read(folder / "shelf.txt")["free_air"]) == [978654.3] * 60


def test_the_commands(tree, tmp_path, cli):
    kept = tmp_path / "kept"
    assert "4 surveys in 4 files" in cli("catalog", "index", tree, "--catalog", kept).out
    assert "Read 0 files; 4 unchanged" in cli("catalog", "index", tree, "--catalog", kept).err
    assert len(json.loads(cli("catalog", "list", kept, "--json").out)["surveys"]) == 4
    assert (
        cli("catalog", "find", kept, "--start", "2000", "-c", "depth", "--files").out
        == f"{tree}/pacific.csv\n"
    )
    cli("catalog", "extract", kept, "--survey", "101", "--every", "20", "-o", tmp_path / "a.csv")
    assert list(levelnet.read(tmp_path / "a.csv")["shot"]) == [995, 1000, 1020, 1040, 1054]
    assert (
        "one of the inputs"
        in cli("catalog", "extract", kept, "--start", "2000", "-o", tree / "pacific.csv", status=2).err
    )
    assert "no catalogue here" in cli("catalog", "list", tmp_path, status=2).err
