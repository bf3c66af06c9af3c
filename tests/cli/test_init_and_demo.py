"""The two ways to start: a recipe that fits one's own files, and a sample."""

import json
import os
import re
import tomllib

import numpy as np
import pytest

import levelnet
from drawn import square_network

#: A name that TOML must escape. Windows allows no quotation mark in one.
ODD_FOLDER = "ship 'data'" if os.name == "nt" else 'ship "data"'


def test_a_drafted_recipe_runs_from_anywhere_and_so_do_its_hints(cli, tmp_path, monkeypatch):
    tracks = square_network()
    (tmp_path / ODD_FOLDER).mkdir()
    for k, name in enumerate(("one", "two")):
        rows = tracks.survey.codes == k
        columns = [tracks.x[rows], tracks.y[rows], 0 * tracks.x[rows], tracks["free_air"][rows]]
        np.savetxt(tmp_path / ODD_FOLDER / f"{name}.xyz", np.column_stack(columns))
    monkeypatch.chdir(tmp_path)
    cli("init", ODD_FOLDER, "--columns", "x,y,depth,faa", "--crs", "local", "-o", "job/recipe.toml")
    recipe = tmp_path / "job/recipe.toml"
    steps = tomllib.loads(recipe.read_text("utf-8"))["steps"]
    assert [step["step"] for step in steps] == ["split_lines", "level", "grid", "map_grid"]
    assert steps[1]["channel"] == "faa"
    monkeypatch.chdir(tmp_path.parent)
    cli("run", recipe)
    assert {"report.html", "faa.tif", "faa.png"} <= {path.name for path in (tmp_path / "job/out").iterdir()}
    every_hint, count = re.subn(r"^# (\w+ = .*#)", r"\1", recipe.read_text("utf-8"), flags=re.M)
    assert count >= 8
    recipe.write_text(every_hint, "utf-8")
    cli("run", recipe)
    assert json.loads((tmp_path / "job/out/summary.json").read_text())["method"] == "polynomial"
    assert "already exists" in cli("init", tmp_path / "job/out/levelled.parquet", "-o", recipe, status=2).err
    assert recipe.read_text("utf-8") == every_hint


def test_only_channels_with_crossings_are_levelled(cli, tmp_path):
    tracks = square_network()
    depth = np.where(tracks.survey.codes == 0, 100 + tracks.x / 100, np.nan)
    levelnet.write(
        tracks.with_channel("depth", depth).with_channel("gravity", tracks.y), tmp_path / "a.parquet"
    )
    cli("init", tmp_path / "a.parquet", "-o", tmp_path / "a.toml")
    steps = tomllib.loads((tmp_path / "a.toml").read_text("utf-8"))["steps"]
    assert [(step["step"], step["channel"]) for step in steps if "channel" in step] == [
        ("level", "free_air"),
        ("grid", "free_air_levelled"),
        ("grid", "depth"),
    ]
    assert (
        "Did you mean 'depth'"
        in cli("init", tmp_path / "a.parquet", "-c", "dept", "-o", tmp_path / "b.toml", status=2).err
    )


def test_the_demo_levels_its_sample_towards_the_true_field(cli, tmp_path, monkeypatch):
    """This is a fifth of it. ``.ci/installed`` runs the whole."""
    smaller = {"surveys": 24, "points": 20_000, "region": "114/115/-20/-19.3"}
    monkeypatch.setattr("levelnet.recipe.demo.simulate", lambda **given: levelnet.simulate(**given | smaller))
    assert "report.html" in cli("demo", tmp_path).err
    assert {"report.html", "levelling.png", "free_air.tif"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }
    tracks = levelnet.read(tmp_path / "out/levelled.parquet")
    before, after = (
        np.std(tracks[name] - tracks["free_air_true"]) for name in ("free_air", "free_air_levelled")
    )
    assert after < before / 2


@pytest.mark.parametrize("name", ["recipe.toml", "out"])
def test_the_demo_keeps_out_of_other_work(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert "Name a new folder" in cli("demo", tmp_path, status=2).err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
