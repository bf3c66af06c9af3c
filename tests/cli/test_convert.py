"""The info and convert commands."""

import json

import pytest

import levelnet
from survey_files import saved, voyage


def test_info(cli, tmp_path):
    path = saved(tmp_path, "a.xyz", "115 -20 3.5\n115 -21 *\n")
    options = ["--columns", "lon,lat,free_air", "--datum", "WGS84"]
    outcome = cli("info", path, *options, "--json")
    held = json.loads(outcome.out)
    assert (held["points"], held["surveys"][0]["length_km"]) == (2, pytest.approx(110.7, abs=0.1))
    assert (
        held["channels"][0].items() >= {"name": "free_air", "unit": "mGal", "count": 1, "mean": 3.5}.items()
    )
    assert "Warning" not in outcome.err
    assert "2 points; region 115/115/-21/-20" in cli("info", path, *options).out


def test_convert_by_ending_or_by_name(cli, tmp_path):
    levelnet.write(voyage(1), tmp_path / "a.parquet")
    cli("convert", tmp_path / "a.parquet", "-o", tmp_path / "b.m77t")
    cli("convert", tmp_path / "b.m77t", "-o", tmp_path / "c.any", "--to", "ukooa-high")
    assert "F5.2" in (tmp_path / "c.any").read_text()
    assert len(levelnet.read(tmp_path / "c.any")) == 30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "b.what"], "cannot tell the format"),
        (["-o", "b.csv", "--to", "xlsx"], "cannot write 'xlsx'"),
        (["-o", "a.csv"], "one of the inputs"),
        (["-o", "b.csv", "--format", "mgd"], "Did you mean 'mgd77'"),
        (["-o", "b.csv", "--datum", "AGD99"], "not a known datum"),
        (["-o", "b.csv", "--fields", "a=nothing"], "no channel 'nothing'"),
    ],
)
def test_faults_leave_everything_as_it_was(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "a.csv", "lon,lat,z\n1,2,3\n")
    assert message in cli("convert", "a.csv", *arguments, status=2).err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "lon,lat,z\n1,2,3\n")]


def test_convert_crossings(cli, samples, tmp_path):
    cli(
        "convert",
        samples / "midas/crossings.csv",
        "-o",
        tmp_path / "a.txt",
        "--to",
        "x2sys",
        "--tag",
        "MIDAS",
    )
    assert (tmp_path / "a.txt").read_text().startswith("# Tag: MIDAS\n")
    back = levelnet.read_crossings(tmp_path / "a.txt")
    assert (len(back), len(back.lines)) == (66, 22)
