"""Run the examples in each command's help, on small synthetic files that have the names used there."""

import importlib
import json
import re
import shutil
import tempfile
import warnings
from pathlib import Path

import typer
from examples import ROOT, call

import levelnet
from levelnet_cli.invocation import app_for
from levelnet_cli.main import STAGES

NODES = {"region": "114/115/-20/-19", "spacing": "0.02deg"}
GRIDS = ["magnetic.tif", "free_air.tif", "depth.tif", "bathymetry.tif", "dem.tif", "ship.tif", "airborne.ers"]


def write_inputs(folder: Path) -> None:
    """Write every file that the examples read."""
    table = levelnet.simulate(surveys=4, points=3000, region=NODES["region"]).tracks.to_pandas()
    table = table[["survey", "time", "lon", "lat", "free_air"]]
    table = table.assign(gravity=978_600 + table.free_air, depth=2000 - 5 * table.free_air)
    (folder / "cruises").mkdir()
    for number, (_, cruise) in enumerate(table.groupby("survey", observed=True), 3305):
        cruise.drop(columns="survey").to_csv(text := folder / f"v{number}.csv", index=False)
        levelnet.write(levelnet.read(text), folder / "cruises" / f"v{number}.m77t")
    shutil.copytree(folder / "cruises", folder / "surveys")
    stations = (
        table[::300].assign(bouguer=table.free_air, leg="27", site="a").drop(columns=["time", "free_air"])
    )
    for name in ("land.csv", "drill_sites.csv"):
        stations.to_csv(folder / name, index=False)
    for name in ("crossings.csv", "lines.csv"):
        shutil.copy(ROOT / "data/samples/midas" / name, folder)
    ring = [[114.2, -19.8], [114.7, -19.8], [114.7, -19.3], [114.2, -19.8]]
    for name in ("land.geojson", "basin.geojson"):
        (folder / name).write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    result = levelnet.run(folder / "cruises", ["free_air", "depth"], folder / "out", order=0, **NODES)
    shutil.copy(folder / "out/levelled.parquet", folder)
    shutil.copytree(folder / "out", folder / "v1")
    levelnet.run(folder / "cruises", ["free_air", "depth"], folder / "v2", order=1, **NODES)
    for name in (*GRIDS, "satellite.nc"):
        source = "depth" if name in ("depth.tif", "bathymetry.tif", "dem.tif") else "free_air"
        levelnet.write_grid(levelnet.grid(result.tracks, source, tension=0.25, **NODES), folder / name)
    (folder / "compilation.toml").write_text(
        "inputs.ships.files = 'cruises'\n[[steps]]\nstep = 'level'\nchannel = 'free_air'\norder = 0\n"
    )


def examples_of(name: str) -> list[str]:
    """Return the examples of a command, or of a group and then of each command in it."""
    module = importlib.import_module(f"levelnet_cli.commands.{name.replace('-', '_')}")
    built = typer.main.get_command(app_for(name, module.command))
    helps = [built.help or "", *(inner.help for inner in getattr(built, "commands", {}).values())]
    return re.findall(r"^ +(levelnet (?:.*\\\n)*.*)", "\n".join(helps), re.MULTILINE)


if __name__ == "__main__":
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    with tempfile.TemporaryDirectory() as scratch:
        (inputs := Path(scratch) / "inputs").mkdir()
        write_inputs(inputs)
        for command in (name for names in STAGES.values() for name in names):
            # init writes this recipe, and never replaces one.
            lacking = shutil.ignore_patterns("compilation.toml") if command == "init" else None
            own = shutil.copytree(inputs, Path(scratch) / command, ignore=lacking)
            for example in (found := examples_of(command)):
                call(["bash", "-ec", example], own)
            print(f"levelnet {command} --help: {len(found)} examples ran", flush=True)
