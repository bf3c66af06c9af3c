import numpy as np
import pytest

import levelnet
from planted import line_errors, parallel_lines, surveyed
from waves import grid_of, hills, plane_lattice, rms, wave

FIELD = hills(40e3)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levelnet.write_grid(
        grid_of(lambda x, y: FIELD(x, y) + wave(5e3)(x, y), plane_lattice(90, 70)), "west.tif"
    )
    levelnet.write_grid(grid_of(lambda x, y: FIELD(x, y) + 30, plane_lattice(90, 70, west=70e3)), "east.ers")
    tracks = surveyed(parallel_lines(40e3, 20), FIELD, 400)
    levelnet.write(tracks.with_channel("z", tracks["clean"] + line_errors(tracks, 30e3)), "lines.parquet")
    return tmp_path


def off_field(path):
    grid = levelnet.read_grid(path)
    return rms(grid - FIELD(*np.meshgrid(grid.x, grid.y)))


def test_low_pass_high_pass_and_decorrugate(cli, folder):
    cli("low-pass", "west.tif", "--wavelength", "12km", "-o", "low.nc")
    cli("high-pass", "west.tif", "--wavelength", "12km", "-o", "high.nc")
    said = cli(
        *[
            "decorrugate",
            "west.tif",
            "--length",
            "30km",
            "--width",
            "5km",
            "--azimuth",
            "0",
            "-o",
            "clean.tif",
            "--removed",
            "s.nc",
        ]
    )
    assert "Chose --limit" in said.err
    assert max(off_field("low.nc"), off_field("clean.tif")) < 0.2
    assert [rms(levelnet.read_grid(name)) for name in ("high.nc", "s.nc")] == pytest.approx(
        [0.707] * 2, abs=0.05
    )


def test_merge_prints_and_saves_the_seams(cli, folder):
    printed = cli("merge", "west.tif", "east.ers", "-o", "both.nc", "--report", "seams.txt").out
    assert printed == (folder / "seams.txt").read_text()
    assert "east.ers" in printed
    assert "-30.000" in printed
    assert off_field("both.nc") < 0.7


def test_microlevel_and_sample_grid(cli, folder):
    assert "Chose --length" in cli("microlevel", "lines.parquet", "-c", "z", "-o", "micro.parquet").err
    cli("sample-grid", "micro.parquet", "--grid", "west.tif", "-c", "model", "-o", "both.parquet")
    tracks = levelnet.read("both.parquet")
    assert rms(tracks["z_microlevelled"] - tracks["clean"]) < 0.6 * rms(tracks["z"] - tracks["clean"])
    assert rms(tracks["model"] - tracks["clean"]) < 0.8


def test_convert_grid(cli, folder):
    cli("convert-grid", "west.tif", "--crs", "EPSG:28354", "-o", "west.ers")
    assert levelnet.read_grid("west.ers").crs == "EPSG:28354"
    cli("convert-grid", "west.ers", "west.ers", "-o", "asc.grids")
    assert np.loadtxt("asc.grids").shape == (90 * 70, 6)
    assert "can hold one grid" in cli("convert-grid", "west.tif", "east.ers", "-o", "a.tif", status=2).err


def test_inputs_are_never_overwritten_and_a_failure_writes_nothing(cli, folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for line in (
        "low-pass east.ers --wavelength 9km -o east.ers",
        "decorrugate west.tif --length 30km --width 5km -o west.tif --removed streaks.tif",
        "decorrugate west.tif --length 30km --width 5km -o clean.tif --removed west.tif",
        "merge west.tif east.ers -o west.tif --report seams.txt",
    ):
        assert "one of the inputs" in cli(*line.split(), status=2).err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_every_tool_is_a_recipe_step(cli, folder):
    (folder / "tools.toml").write_text(
        """
        version = 1
        inputs.lines = { files = "lines.parquet" }
        inputs.west = { grid = "west.tif" }
        steps = [
        { step = "decorrugate", name = "clean", length = "30km", width = "5km", azimuth = 0 },
        { step = "stitch", grids = ["clean", "east.ers"], save = { grid = "both.tif", report = "a.txt" } },
        { step = "low_pass", name = "smooth", wavelength = "10km" },
        { step = "high_pass", grid = "clean.removed", wavelength = "10km", save = "streaks.tif" },
        { step = "sample_grid", grid = "smooth", channel = "model" },
        { step = "microlevel", channel = "z", save = "micro.parquet" },
        { step = "write_grid_archive", grids = ["smooth"], path = "asc.grids" },
        ]
        """,
        "utf-8",
    )
    cli("run", "tools.toml", "-o", "out")
    assert off_field("out/both.tif") < 0.1
    assert {"model", "z_microlevelled"} <= set(levelnet.read("out/micro.parquet").channels)
    assert {path.name for path in (folder / "out").iterdir()} >= {"a.txt", "streaks.tif", "asc.grids.fmt"}
