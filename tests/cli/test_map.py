"""The map command, and maps as steps of a recipe."""

import json

import pytest
from PIL import Image

import levelnet
from drawn import square_network


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("levelled")
    levelnet.write(square_network(), folder / "lines.parquet")
    levelnet.run(folder / "lines.parquet", "free_air", folder, method="polynomial", spacing="250m")
    return folder


def made_by(path):
    return json.loads(Image.open(path).info["Comment"])["steps"][-1]["step"]


@pytest.mark.parametrize(
    ("arguments", "step"),
    [
        ("free_air.tif --tracks levelled.parquet --crossings crossings.csv --limits -30/30", "map_grid"),
        ("free_air.nc --compare free_air.tif --labels a,b", "map_grid"),
        ("levelled.parquet", "map_tracks"),
        ("levelled.parquet -c free_air_correction --stretch symmetric", "map_tracks"),
        ("levelled.parquet --kind density --spacing 1km", "map_density"),
        ("crossings.csv --tracks levelled.parquet", "map_crossings"),
        ("crossings.csv --kind misties", "plot_misties"),
        ("levelled.parquet -c free_air --line ties:L9 --crossings crossings.csv", "plot_profile"),
    ],
)
def test_the_input_decides_what_is_drawn(cli, folder, tmp_path, monkeypatch, arguments, step):
    monkeypatch.chdir(folder)
    cli("map", *arguments.split(), "-o", tmp_path / "a.png", "--dpi", 50, "--width", 254)
    assert made_by(tmp_path / "a.png") == step
    assert Image.open(tmp_path / "a.png").width == 500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("free_air.tif -o a.doc", "End the name with .png"),
        ("free_air.tif -o free_air.tif", "one of the inputs"),
        ("free_air.tif free_air.nc -o a.png", "--compare"),
        ("free_air.tif --kind densty -o a.png", "Did you mean 'density'"),
        ("levelled.parquet --azimuth 90 -o a.png", "--azimuth has no effect with --kind tracks"),
        ("levelled.parquet -o a.tif", "Write .png or .pdf"),
        ("levelled.parquet --line L9 -o a.png", "needs a channel"),
        ("levelled.parquet -c free_air --line L99 -o a.png", "Did you mean 'L9'"),
        ("levelled.parquet --region 20000/30000/0/5000 -o a.png", "No data lie in region"),
    ],
)
def test_faults_get_one_message_and_change_nothing(cli, folder, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert message in cli("map", *arguments.split(), status=2).err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_maps_in_a_recipe_take_the_latest_results(folder, tmp_path):
    steps = [
        "step = 'level', channel = 'free_air', method = 'polynomial', name = 'levelled'",
        "step = 'grid', channel = 'free_air_levelled', spacing = '250m'",
        "step = 'map_grid', tracks = 'levelled', crossings = 'levelled', output = 'grid.svg'",
        "step = 'map_grid', dpi = 50, save = ['grid.png', 'colours.tif']",
        "step = 'plot_misties', output = 'charts/misties.svg'",
    ]
    recipe = tmp_path / "maps.toml"
    recipe.write_text(
        f"inputs.files = '{folder / 'lines.parquet'}'\nsteps = [{', '.join(f'{{{s}}}' for s in steps)}]",
        "utf-8",
    )
    out = levelnet.run_recipe(recipe)
    assert made_by(out / "grid.png") == "map_grid"
    assert Image.open(out / "colours.tif").mode == "RGBA"
    assert "mistie after levelling" in (out / "grid.svg").read_text()
    assert "After: rms" in (out / "charts/misties.svg").read_text()
