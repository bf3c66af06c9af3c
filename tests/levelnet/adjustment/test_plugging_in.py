"""A term or a method is one description and one line that registers it."""

import json

import numpy as np
import pytest

import levelnet
from plugged_in import flown, run


@pytest.fixture
def survey(tmp_path):
    return flown(tmp_path / "flown.parquet")


@pytest.mark.parametrize("options", [[], ["--by", "survey"]], ids=["auto", "polynomial"])
def test_terms_read_channels_for_each_line_and_each_site(survey, tmp_path, options):
    run("level", survey, "-c", "measured", "--terms", "flight,height", *options, "-o", tmp_path / "out")
    tracks = levelnet.read(tmp_path / "out" / "levelled.parquet")
    assert np.std(tracks["measured"] - tracks["z"]) > 3
    assert np.std(tracks["measured_levelled"] - tracks["z"]) < 0.05
    assert "per_metre" in (tmp_path / "out" / "summary.json").read_text()


def test_a_term_that_reads_the_line_data_is_refused_for_a_table(samples, tmp_path):
    table = samples / "midas" / "crossings.csv"
    said = run("adjust", table, "-c", "depth", "--terms", "flight", "-o", tmp_path / "out", status=2)
    assert "--terms flight reads the line data" in said


def test_a_method_is_run_reported_checked_and_compared(survey, tmp_path):
    out = tmp_path / "out"
    run("level", survey, "-c", "measured", "--method", "halving", "-o", out)
    tracks = levelnet.read(out / "levelled.parquet")
    assert (
        0.3
        < np.std(tracks["measured_levelled"] - tracks["z"]) / np.std(tracks["measured"] - tracks["z"])
        < 0.9
    )
    assert json.loads((out / "summary.json").read_text())["method"] == "halving"
    assert "method halving, halfway by line" in (out / "report.html").read_text("utf-8")
    said = run("level", survey, "-c", "measured", "--method", "halving", "--order", 1, "-o", out, status=2)
    assert "--order has no effect with --method halving" in said
    assert "--method halving" in run("compare", survey, "-c", "measured")
