"""Each format that a release wrote is still read and written, and the record notices if one goes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import levelnet
import released_results
from levelnet.formats import registry, writing
from release_record import broken, read_facts

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
RELEASES = sorted(Path(__file__).parent.glob("stored-*.*"))
#: Files that only accompany another.
COMPANIONS = (".cpg", ".dbf", ".prj", ".shx", ".des", ".dfn", ".h77t", ".xml", ".fmt", "")


def stored(kind):
    """Return the main file of each format. Its folder has the format's name."""
    files = [path for release in RELEASES for path in sorted(release.glob(f"{kind}/*/*"))]
    files = [path for path in files if path.suffix not in COMPANIONS and "_lines" not in path.stem]
    return pytest.mark.parametrize("file", files, ids=lambda path: f"{path.parts[-4]}-{path.parts[-2]}")


def test_every_format_that_is_written_has_a_stored_file():
    assert {path.name for path in RELEASES[-1].glob("lines/*")} == set(read_facts("formats")["write(to)"])


@stored("lines")
def test_line_data(file, tmp_path):
    name, table = file.parent.name, pd.read_csv(file.parents[2] / "ships.csv")
    then = levelnet.read(file)
    levelnet.write(levelnet.read(file.parents[2] / "ships.csv"), tmp_path / file.name, to=name)
    for tracks in (then, levelnet.read(file, format=name), levelnet.read(tmp_path / file.name)):
        # Some formats keep each line's rows together, so the order is not compared.
        found = sorted(zip(tracks["depth"], tracks.x, tracks.y, strict=True))
        np.testing.assert_allclose(found, sorted(table[["depth", "lon", "lat"]].values.tolist()), atol=2e-5)
        assert set(then.channels) <= set(tracks.channels)


@stored("crossings")
def test_crossings(file, tmp_path):
    table = pd.read_csv(file.parents[1] / "csv" / "crossings.csv")
    tracks = levelnet.read(file.parents[2] / "ships.csv")
    levelnet.write_crossings(levelnet.cross(tracks, "free_air", max_gap=None), tmp_path / file.name)
    for path in (file, tmp_path / file.name):
        assert path.read_bytes()[:1] == file.read_bytes()[:1]
        if path.suffix == ".shp":
            import pyogrio

            assert pyogrio.read_info(path)["features"] == len(table)
        else:
            misties = levelnet.read_crossings(path)["free_air"].mistie
            np.testing.assert_allclose(np.sort(misties), np.sort(table.free_air_mistie), atol=1e-3)


@stored("grids")
def test_grids(file, tmp_path):
    grid = levelnet.read_grid(file.parents[2] / "result" / "free_air.nc")
    levelnet.write_grid(
        grid, tmp_path / file.name, format="geosoft" if file.parent.name == "geosoft" else None
    )
    if file.suffix == ".grids":
        assert (tmp_path / file.name).read_text() == file.read_text()
        return
    for path in (file, tmp_path / file.name):
        np.testing.assert_array_equal(levelnet.read_grid(path), grid)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_result_and_a_catalogue(release, tmp_path):
    result, table = release / "result", pd.read_parquet(release / "result" / "levelled.parquet")
    tracks = levelnet.read(result / "levelled.parquet")
    np.testing.assert_array_equal(tracks["free_air_levelled"], table.free_air_levelled)
    crossings = levelnet.read_crossings(result / "crossings.csv")
    assert len(crossings) == json.loads((result / "summary.json").read_text())["crossings"]
    levelnet.write_x2sys_corrections(result / "corrections.csv", tmp_path / "x2sys.txt")
    then, now = ((folder / "x2sys.txt").read_text().splitlines()[1:] for folder in (release, tmp_path))
    assert now == then
    surveys = shutil.copytree(release / "surveys", tmp_path / "surveys")
    assert len(levelnet.read_catalog(surveys, region="100/130/-30/0")) == len(table)


@pytest.mark.parametrize(
    "table", [path for release in RELEASES for path in release.glob("edits.csv")], ids=lambda p: p.parent.name
)
def test_edits_touch_what_they_touched(table, tmp_path):
    result = levelnet.level(
        levelnet.read(table.with_name("ships.csv")), "free_air", max_gap=None, edits=table
    )
    levelnet.write_results(result, tmp_path / "now")
    then, now = (
        [edit["touched"] for edit in json.loads((folder / "summary.json").read_text())["edits"]]
        for folder in (table.with_name("result"), tmp_path / "now")
    )
    assert now == then != []


@pytest.mark.parametrize("name", read_facts("formats")["read(format)"])
def test_a_removed_format_is_noticed(name, monkeypatch, tmp_path):
    for module in (registry, writing):
        monkeypatch.setattr(module, "FORMATS", tuple(item for item in module.FORMATS if item.name != name))
    assert f"read(format): {name}" in broken(read_facts("formats"), released_results.format_names(tmp_path))
