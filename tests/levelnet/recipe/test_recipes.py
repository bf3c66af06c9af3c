import json
import re
import shutil

import numpy as np
import pytest

import levelnet

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
INPUT = '[inputs.ships]\nfiles = "ships.parquet"\n'
LEVEL = '[[steps]]\nstep = "level"\nchannel = "free_air"\nmethod = "polynomial"\n'
GRID = '[[steps]]\nstep = "grid"\nchannel = "free_air_levelled"\nspacing = "0.05deg"\nsave = "a.nc"\n'


@pytest.fixture
def recipe(tmp_path, samples):
    shutil.copy(samples / "synthetic.parquet", tmp_path / "ships.parquet")

    def write(*parts):
        (tmp_path / "recipe.toml").write_text("".join(parts), "utf-8")
        return tmp_path / "recipe.toml"

    return write


def test_gives_what_the_functions_give(recipe, tmp_path):
    folder = levelnet.run_recipe(recipe(INPUT, LEVEL, GRID))
    assert folder == tmp_path / "out"
    result = levelnet.level(levelnet.read(tmp_path / "ships.parquet"), "free_air", method="polynomial")
    expected = levelnet.grid(result.tracks, "free_air_levelled", spacing="0.05deg")
    np.testing.assert_array_equal(levelnet.read_grid(folder / "a.nc"), expected.astype(np.float32))
    assert json.loads((folder / "summary.json").read_text())["recipe"] == INPUT + LEVEL + GRID


def test_results_are_named_passed_on_and_saved(recipe):
    folder = levelnet.run_recipe(
        recipe(
            '[[steps]]\nstep = "simulate"\nname = "made"\nsurveys = 6\nsave = { truth = "truth.tif" }\n',
            '[[steps]]\nstep = "cross"\nchannel = "free_air"\nsave = "tables/crossings.csv"\n',
            '[[steps]]\nstep = "adjust"\nchannel = "free_air"\nsave = "adjusted"\n',
            '[[steps]]\nstep = "level"\ntracks = "made"\nchannel = "free_air"\n',
            'method = "reference"\nreference = "made.truth"\n',
        )
    )
    assert {"truth.tif", "tables", "adjusted", "levelled.parquet"} < {path.name for path in folder.iterdir()}
    tracks = levelnet.read(folder / "levelled.parquet")
    assert np.std(tracks["free_air_levelled"] - tracks["free_air_true"]) < 1.5


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            [INPUT, LEVEL, GRID, "tensoin = 0.1\n"],
            r"step 2 \(grid\): unknown key 'tensoin'. Did you mean 'tension'",
        ),
        ([INPUT, LEVEL, GRID, "tension = 3\n"], r"step 2 \(grid\): 'tension': 3 must be from 0 to 1"),
        ([INPUT, LEVEL, GRID.replace('"grid"', '"gird"')], "no step 'gird'. Did you mean 'grid'"),
        ([INPUT, LEVEL, GRID.replace("levelled", "leveled")], "no channel 'free_air_leveled' by then"),
        ([INPUT, LEVEL, GRID.replace("a.nc", "a.docx")], "cannot tell the grid format"),
        ([INPUT, LEVEL, GRID.replace("a.nc", "../a.nc")], "outside the output folder"),
        ([INPUT, LEVEL, GRID, GRID], "written by an earlier step too"),
        ([INPUT, LEVEL, GRID, 'tracks = "boats"\n'], "no earlier result is named 'boats'"),
        ([INPUT, LEVEL, LEVEL.replace("polynomial", "loop"), "order = 2\n"], "no effect with --method loop"),
        ([INPUT.replace("ships.p", "boats.p"), LEVEL], "there is no file .*boats.parquet"),
        ([INPUT, LEVEL.replace("steps", "step")], "unknown key 'step'. Did you mean 'steps'"),
        ([INPUT, LEVEL, "[[steps]]\norder = 1\n"], "step 2: there is no 'step'"),
        ([INPUT, LEVEL, "order = \n"], r"not valid TOML.*line 7"),
        ([LEVEL], "'tracks' is missing"),
        (["version = 99\n", INPUT, LEVEL], "later levelnet"),
    ],
)
def test_a_fault_is_found_before_any_step_runs(recipe, cli, tmp_path, parts, message):
    said = cli("run", recipe(*parts), status=2).err
    assert re.search(rf"^Error: .*recipe\.toml.*{message}", said, re.MULTILINE), said
    assert "Step 1" not in said
    assert not (tmp_path / "out").exists()


def test_a_late_failure_writes_nothing_and_inputs_are_never_replaced(recipe, tmp_path):
    with pytest.raises(levelnet.InputError, match=r"step 2 .* No data lie in region"):
        levelnet.run_recipe(recipe(INPUT, LEVEL, GRID, 'region = "0/1/0/1"\n'))
    assert not (tmp_path / "out").exists()
    before = (tmp_path / "ships.parquet").read_bytes()
    with pytest.raises(levelnet.InputError, match="one of the inputs"):
        levelnet.run_recipe(
            recipe(INPUT, '[[steps]]\nstep = "split_lines"\nsave = "ships.parquet"\n'), tmp_path
        )
    assert (tmp_path / "ships.parquet").read_bytes() == before
