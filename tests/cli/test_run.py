"""The main job from the command line, and what a user sees when it cannot be done."""

import json
import os
import subprocess
import sys

import llvmlite.binding
import numpy as np
import pandas as pd
import pytest

import levelnet
from levelnet_cli import rehearsal

OUTPUTS = {
    *("levelled.parquet", "crossings.csv", "corrections.csv", "summary.json", "report.html"),
    *("mistie_report.txt", "adjustment_report.txt", "line_report.txt", "free_air.tif", "free_air.nc"),
    *("free_air.png", "free_air_error.tif", "free_air_error.nc"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_real_cruises_with_no_other_option(cli, shared, tmp_path):
    cruises = shared / "indian-ocean" / "cruises"
    said = cli("run", cruises, "--columns", "lon,lat,free_air", "-c", "free_air", "-o", tmp_path)
    assert set(contents(tmp_path)) == OUTPUTS
    assert all(f"Chose --{name} " in said.err for name in ("spacing", "region", "max-distance", "max-gap"))
    table = pd.read_parquet(tmp_path / "levelled.parquet")
    measured = np.concatenate([np.loadtxt(path) for path in sorted(cruises.iterdir())])
    np.testing.assert_array_equal(table[["lon", "lat", "free_air"]], measured)
    np.testing.assert_array_equal(table.free_air_levelled, table.free_air + table.free_air_correction)
    # At the edge of the Seychelles Bank, this good cruise runs beside older ones with poor navigation.
    assert np.ptp(table.free_air_correction[table.survey == "ew0112"]) < 30
    grid = levelnet.read_grid(tmp_path / "free_air.tif")
    java_trench, kerguelen = (grid.sel(lon=x, lat=y, method="nearest") for x, y in ((110, -10.3), (75, -56)))
    assert java_trench < -60 < 10 < kerguelen
    summary = json.loads((tmp_path / "summary.json").read_text())
    figures = summary["channels"]["free_air"]
    assert len(summary["provenance"]["inputs"]) == 53
    assert figures["held_out"]["rms"] < 0.7 * figures["before"]["rms"]


def test_tables_hold_the_columns_of_the_design_and_adjust_repeats_the_result(cli, samples, tmp_path):
    options = ["-c", "free_air", "--method", "polynomial", "--order", 1, "--by", "survey"]
    cli("level", samples / "synthetic.parquet", *options, "-o", tmp_path / "level")
    crossings = pd.read_csv(tmp_path / "level" / "crossings.csv")
    sided = [
        f"{name}_{side}"
        for name in ("survey", "line", "time", "distance", "heading", "free_air")
        for side in "ab"
    ]
    assert {*sided, "lon", "lat", "free_air_mistie", "free_air_mistie_after", "free_air_weight"} < set(
        crossings
    )
    cli("adjust", tmp_path / "level" / "crossings.csv", *options, "-o", tmp_path / "adjust")
    again = pd.read_csv(tmp_path / "adjust" / "crossings.csv")
    np.testing.assert_allclose(again.free_air_mistie_after, crossings.free_air_mistie_after, atol=0.05)
    assert "levelled.parquet" not in contents(tmp_path / "adjust")
    corrections = pd.read_csv(tmp_path / "level" / "corrections.csv").set_index("line").correction
    means = (
        pd.read_parquet(tmp_path / "level" / "levelled.parquet")
        .groupby("line", observed=True)
        .free_air_correction.mean()
    )
    np.testing.assert_allclose(corrections[means.index], means, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.csv", "-c", "free_air"], "nowhere.csv: no such file"),
        (["SAMPLE", "-c", "freeair"], "no channel 'freeair'. Did you mean 'free_air'"),
        (["PARALLEL", "-c", "free_air"], "no crossings"),
        (["SAMPLE", "-c", "free_air", "--spacing", "0.000001deg"], "coarser --spacing"),
        (["SAMPLE", "-c", "free_air", "--order", "two"], "--order: 'two' must be a whole number"),
    ],
)
def test_a_fault_gets_one_message_and_leaves_earlier_outputs(cli, samples, tmp_path, arguments, message):
    (tmp_path / "parallel.csv").write_text("line,lon,lat,free_air\n1,0,0,1\n1,1,0,2\n2,0,1,3\n2,1,1,4\n")
    (out := tmp_path / "out").mkdir()
    (out / "summary.json").write_text("earlier")
    files = {"SAMPLE": samples / "synthetic.parquet", "PARALLEL": tmp_path / "parallel.csv"}
    said = cli("run", *(files.get(word, word) for word in arguments), "-o", out, status=2).err
    assert said.count("Error:") == 1
    assert message in said.splitlines()[-1]
    assert "Traceback" not in said
    assert contents(out) == {"summary.json": b"earlier"}


def test_outputs_do_not_depend_on_the_number_of_threads(cli, samples, tmp_path, monkeypatch):
    for threads in "13":
        monkeypatch.setenv("LEVELNET_THREADS", threads)
        cli(
            "run",
            samples / "synthetic.parquet",
            "-c",
            "free_air",
            "--spacing",
            "0.01deg",
            "-o",
            tmp_path / threads,
        )
    one, three = contents(tmp_path / "1"), contents(tmp_path / "3")
    assert [name for name in OUTPUTS if one[name] != three[name]] == []


def imported_by(*arguments):
    script = "import sys; from levelnet_cli.main import main; print(main(sys.argv[1:]), *sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    status, *modules = done.stdout.splitlines()[-1].split()
    assert status == "0", done.stderr
    return set(modules)


def test_a_command_imports_only_what_it_uses(samples, tmp_path):
    heavy = {"pandas", "xarray", "matplotlib", "dask", "rasterio", "pyproj"}
    assert not imported_by("--help") & {"numpy", "typer", *heavy}
    sample = [samples / "synthetic.parquet", "-c", "free_air"]
    assert not imported_by("cross", *sample, "-o", tmp_path / "c.csv") & heavy
    if sys.platform == "linux" and hasattr(llvmlite.binding, "create_pass_builder"):
        assert not imported_by("cross", *sample, "-o", tmp_path / "c.csv") & {"numba", "scipy"}
    assert (
        not imported_by(
            "level", samples / "airborne.xyz", "--crs", "local", "-c", "mag", "-o", tmp_path / "out"
        )
        & heavy
    )


def test_compiling_is_announced_once_and_cached_away_from_the_install(samples, tmp_path):
    command = [
        sys.executable,
        "-m",
        "levelnet_cli",
        "cross",
        samples / "synthetic.parquet",
        "-c",
        "free_air",
        "-o",
        tmp_path / "c.csv",
    ]
    elsewhere = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(command, env=elsewhere, capture_output=True, text=True, check=True).stderr
        for _ in "12"
    )
    assert (first.count("Compiling"), second.count("Compiling")) == (1, 0)


def test_the_rehearsal_of_a_first_run_makes_its_grids(caplog):
    # Its process is silent, so a failure there would only show as a slower first run.
    with caplog.at_level("INFO", "levelnet"):
        rehearsal.rehearse()
    assert caplog.text.count("Gridded 4,500 of 4,500 points") == 2
