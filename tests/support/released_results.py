"""What jobs give: their numbers, the fields of their results, and their files, on small synthetic inputs.

Nothing that levelnet chooses for itself is among the numbers: no 'auto', no guided microlevelling and no
default of the gridder.
"""

import hashlib
import json
import shutil
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import levelnet
from levelnet_cli.main import main
from released_surface import fields_of

STORED = Path(__file__).resolve().parents[1] / "promises" / "stored-1"
REGION = "113/118/-22/-16"
#: The methods of nested results that are promised. The others build them.
NESTED_METHODS = ("as_dict", "find", "label", "to_array", "to_json")
#: What lies under these JSON keys depends on the data, or on what a method found.
FREE_KEYS = ("options", "details", "error_budget", "parameters", "notes", "warnings")
FREE_KEYS += ("suspect_lines", "suspect_surveys", "undetermined_lines", "crossings_left_out")


@cache
def ships():
    table = pd.read_parquet(STORED / "levelled.parquet")
    return levelnet.Tracks.from_pandas(table[["survey", "line", "time", "lon", "lat", "free_air"]])


@cache
def flights():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0.0, 6000, 50), np.arange(0.0, 4001, 200)))
    values = 30 * np.sin(x / 900) * np.cos(y / 800) + 2 * np.sin(y * 7.3) * np.cos(x / 2500)
    return levelnet.Tracks.from_arrays(x, y, {"z": values}, line=y.astype(int).astype(str), crs="local")


@cache
def reference():
    lon, lat = np.arange(110, 121, 0.1), np.arange(-25, -12, 0.1)
    values = 20 * np.sin(lon) * np.cos(1.3 * lat[:, None])
    return xr.DataArray(values, {"lat": lat, "lon": lon}, ("lat", "lon"), name="free_air")


def level(**options):
    return levelnet.level(ships(), "free_air", max_gap=None, **options)


def grid(**options):
    stated = {"spacing": "0.1deg", "region": REGION, "tension": 0.25, "smoothing": 0.01, "adaptive": None}
    stated |= {"multipass": False, "max_distance": None, "tolerance": 1e-6}
    return levelnet.grid(ships(), "free_air", **stated | options)


def _correction(method, **options):
    return lambda: level(method=method, **options).tracks["free_air_correction"]


def _mistie(interpolation):
    crossings = levelnet.cross(ships(), "free_air", max_gap=None, interpolation=interpolation)
    return np.sort(crossings.channels["free_air"].mistie)


def _microcorrection(azimuth):
    options = {"method": "filter", "length": "1000m", "width": "400m", "limit": 5, "azimuth": azimuth}
    return levelnet.microlevel(flights(), "z", **options)["z_microcorrection"]


def _streaks(azimuth):
    return levelnet.decorrugate(grid(), length="150km", width="40km", azimuth=azimuth, limit=5).removed


JOBS = {
    "cross linear": lambda: _mistie("linear"),
    "cross akima": lambda: _mistie("akima"),
    "polynomial": _correction("polynomial"),
    "polynomial by survey": _correction("polynomial", by="survey", order=2),
    "polynomial along time": _correction("polynomial", order=1, along="time", damping=0.1),
    "polynomial with terms": _correction("polynomial", by="survey", terms=["heading", "latitude", "scale"]),
    "polynomial with lag": _correction("polynomial", by="survey", terms=["lag", "position"]),
    "polynomial with penalties": _correction(
        "polynomial", gradient_penalty=2, std_penalty=2, mean_penalty=2, rms_penalty=2, min_intersections=3
    ),
    "polynomial with a fixed survey": _correction(
        "polynomial", fixed=["synthetic001"], survey_weights={"synthetic002": 4}, inverse_depth=True
    ),
    "polynomial with a reference": _correction("polynomial", reference=reference(), reference_weight=0.3),
    "share": _correction("polynomial", share=True),
    "loop": _correction("loop"),
    "reference": _correction("reference", reference=reference(), order=1),
    "reference with a cutoff": _correction("reference", reference=reference(), reference_cutoff="200km"),
    "bootstrap, corrected": _correction("bootstrap", ranks={"synthetic001": 1, "synthetic002": 2}),
    "microlevel filter": lambda: _microcorrection(90),
    "microlevel filter, all directions": lambda: _microcorrection("all"),
    "grid": grid,
    "grid without tension": lambda: grid(tension=0, smoothing=0.3),
    "grid of medians, blanked": lambda: grid(tension=0.8, block="median", max_distance="30km"),
    "grid multipass": lambda: grid(multipass=True),
    "grid adaptive": lambda: grid(adaptive="60km"),
    "grid with a background": lambda: grid(background=reference(), background_distance="40km"),
    "grid projected": lambda: grid(to_crs="EPSG:32750", spacing="10km", region="1e5/5e5/77e5/81e5"),
    "low_pass": lambda: levelnet.low_pass(grid(), wavelength="100km"),
    "decorrugate": lambda: _streaks(45),
    "decorrugate, all directions": lambda: _streaks("all"),
}


def numbers(job):
    """Return how many values a job gives, their mean and rms, and 24 of them."""
    values = np.asarray(JOBS[job](), float).ravel()
    values = values[np.isfinite(values)]
    sample = values[np.linspace(0, len(values) - 1, 24).astype(int)]
    return [len(values), *np.round([values.mean(), np.sqrt(np.mean(values**2)), *sample], 6).tolist()]


def result_fields(folder):
    """Return the fields of each result and of the results inside it, by the way to reach them."""
    spiked = flights().with_channel("spiked", flights()["z"] + 500 * (np.arange(len(flights())) == 300))
    results = {
        "level()": level(method="loop"),
        "compare()": levelnet.compare(ships(), "free_air"),
        "info()": levelnet.info(ships()),
        "check()": levelnet.check(spiked),
        "update_catalog()": levelnet.update_catalog(shutil.copytree(STORED / "surveys", folder / "surveys")),
        "stitch()": levelnet.stitch([grid(region="113/116/-22/-16"), grid(region="115/118/-22/-16")]),
        "read().provenance": levelnet.read(STORED / "levelled.parquet").provenance,
    }
    facts = {"grid().attrs": [f"has {key}" for key in grid().attrs]}
    for path, result in results.items():
        _add_fields(facts, path, result)
    return facts


def _add_fields(facts, path, result):
    if isinstance(result, Mapping | list | tuple) and not hasattr(result, "_fields"):
        first = next(iter(result.values() if isinstance(result, Mapping) else result), None)
        _add_fields(facts, f"{path}[]", first)
    elif type(result).__module__.startswith("levelnet"):
        names = fields_of(type(result))
        facts[path] = [f"has {name}" for name in (*names, *NESTED_METHODS) if hasattr(result, name)]
        for name in names:
            if name not in ("course", "provenance"):
                _add_fields(facts, f"{path}.{name}", getattr(result, name))


def format_names(folder):
    """Return the formats that can be read and written, as the error for an unknown one lists them."""
    attempts = {
        "read(format)": lambda: levelnet.read(STORED / "lines.nc", format="unknown"),
        "write(to)": lambda: levelnet.write(ships(), folder / "lines", to="unknown"),
    }
    facts = {}
    for subject, attempt in attempts.items():
        with pytest.raises(levelnet.InputError, match="Choose from: ") as refusal:
            attempt()
        facts[subject] = str(refusal.value).partition("Choose from: ")[2].rstrip(".").split(", ")
    return facts


def output_files(folder):
    """Return the columns or keys of every file that the main commands and a recipe of every key write."""
    stored, out = shutil.copytree(STORED, folder / "stored"), folder / "out"
    lines = [stored / "surveys" / "ships.csv", "-c", "free_air"]
    for command in (
        ["run", *lines, "-o", out / "run", "--spacing", "0.1deg"],
        ["level", *lines, "-o", out / "level", "--method", "loop"],
        ["adjust", stored / "crossings.csv", "-c", "free_air", "-o", out / "adjust", "--order", "1"],
        ["cross", *lines, "-o", out / "cross.csv"],
        ["cross", *lines, "-o", out / "cross.geojson"],
        ["run", stored / "every-key.toml", "-o", out / "recipe"],
    ):
        assert main([str(word) for word in command]) == 0
    files = [path for path in sorted(out.rglob("*")) if path.is_file()]
    return {f"output {path.relative_to(out).as_posix()}": ["file", *contents(path)] for path in files}


def contents(path):
    if path.suffix in (".csv", ".parquet"):
        table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
        return [f"column {name}" for name in table]
    if path.suffix == ".nc":
        with xr.open_dataset(path) as dataset:
            return [f"variable {name}" for name in dataset.variables]
    if path.suffix in (".json", ".geojson"):
        keys = leaves(json.loads(path.read_text()), numbered=False)
        return [f"key {key}" for key in keys]
    return []


def leaves(node, numbered, path=""):
    """Return the values in a JSON document by their paths, without entering what a method reports freely."""
    if path.rpartition(".")[2] in FREE_KEYS:
        return {path: None}
    if isinstance(node, dict):
        parts = [(f"{path}.{key}", item) for key, item in node.items()]
    elif isinstance(node, list):
        parts = [(f"{path}[{index if numbered else ''}]", item) for index, item in enumerate(node)]
    else:
        return {path: node}
    if not parts:
        return {path: None}
    return {key: value for inner, item in parts for key, value in leaves(item, numbered, inner).items()}


def stored_files():
    """Return the checksum of each file that a release wrote."""
    files = [path for path in sorted(STORED.parent.glob("stored-*/**/*")) if path.is_file()]
    return {
        path.relative_to(STORED.parent).as_posix(): [hashlib.sha256(path.read_bytes()).hexdigest()[:16]]
        for path in files
    }
