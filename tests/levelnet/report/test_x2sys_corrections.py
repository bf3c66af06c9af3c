"""GMT applies our correction tables, and arrives at our levelled values."""

import io
import shutil

import numpy as np
import pytest

import levelnet
from levelnet import InputError, LevelnetWarning
from survey_files import saved

pytestmark = pytest.mark.filterwarnings("ignore:No datum is stated")
CRUISES = ["v3305", "v3308", "v3405", "v2819"]


@pytest.fixture
def tracks(shared, gmt, tmp_path):
    paths = [shutil.copy(shared / f"indian-ocean/cruises/{name}.xyz", tmp_path) for name in CRUISES]
    saved(tmp_path, "z.fmt", ["#ASCII", "#GEO", "lon a N 0 1 0 -", "lat a N 0 1 0 -", "faa a N 0 1 0 %.5f"])
    gmt("x2sys_init", "TAG", "-Dz.fmt", "-Exyz", "-F", "-Gd")
    return levelnet.read(paths, columns="lon,lat,free_air")


def applied(gmt):
    listings = (gmt("x2sys_datalist", f"{name}.xyz", "-TTAG", "-Ltable.txt") for name in CRUISES)
    return np.concatenate([np.loadtxt(io.StringIO(text), usecols=2) for text in listings])


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.filterwarnings("error:GMT takes one formula")
def test_gmt_arrives_at_the_levelled_values(tracks, gmt, tmp_path, order):
    result = levelnet.level(tracks, "free_air", method="polynomial", by="survey", order=order)
    levelnet.write_x2sys_corrections(result, tmp_path / "table.txt", column="faa")
    assert np.abs(result.tracks["free_air_correction"]).max() > 1
    np.testing.assert_allclose(applied(gmt), result.tracks["free_air_levelled"], atol=0.03)


def test_a_wandering_correction_is_followed_and_steps_are_owned_up_to(tracks, gmt, tmp_path):
    def write(correction):
        levelled = tracks.with_channel("free_air_correction", correction).with_channel(
            "free_air_levelled", tracks["free_air"] + correction
        )
        levelnet.write(levelled, tmp_path / "levelled.parquet")
        levelnet.write_x2sys_corrections(tmp_path, tmp_path / "table.txt", column="faa")
        return levelled["free_air_levelled"]

    wanted = write(5 * np.sin(tracks.course.distance / 7e5))
    assert np.sqrt(np.mean((applied(gmt) - wanted) ** 2)) < 0.1
    with pytest.warns(LevelnetWarning, match=r"leaves \d{2,3}% of the rms correction"):
        write(np.arange(len(tracks)) // 20 % 2 * 2.0 - 1)


def test_from_misties_alone_by_the_command(tracks, gmt, tmp_path, cli):
    levelnet.write_crossings(levelnet.cross(tracks, "free_air", external=True), tmp_path / "a.x2sys")
    result = levelnet.adjust(
        levelnet.read_crossings(tmp_path / "a.x2sys"), "free_air", method="polynomial", order=0
    )
    levelnet.write_results(result, tmp_path / "out")
    cli("x2sys-corrections", tmp_path / "out", "-o", tmp_path / "table.txt", "--column", "faa")
    shifts = dict(zip(result.crossings.lines.name, result["free_air"].lines.mean, strict=True))
    np.testing.assert_allclose(
        applied(gmt) - tracks["free_air"], [shifts[name] for name in tracks.survey.to_array()], atol=1e-4
    )
    cli("convert", tmp_path / "out" / "corrections.csv", "-o", tmp_path / "other.txt")
    assert (tmp_path / "other.txt").read_text() == (tmp_path / "table.txt").read_text().replace(
        "faa", "free_air"
    )
    with pytest.raises(InputError, match="'depth' was not levelled"):
        levelnet.write_x2sys_corrections(result, tmp_path / "table.txt", channel="depth")


@pytest.mark.parametrize("unit", ["e", "n"])
def test_a_tag_with_another_unit_of_distance(tracks, gmt, tmp_path, unit):
    result = levelnet.level(tracks, "free_air", method="polynomial", order=1, by="survey")
    levelnet.write_x2sys_corrections(result, tmp_path / "table.txt", column="faa", distance_unit=unit)
    assert f"-Nd{unit}" in (tmp_path / "table.txt").read_text().splitlines()[0]
    shutil.rmtree(tmp_path / "TAG")
    gmt("x2sys_init", "TAG", "-Dz.fmt", "-Exyz", "-F", "-Gd", f"-Nd{unit}")
    np.testing.assert_allclose(applied(gmt), result.tracks["free_air_levelled"], atol=0.03)
