"""Variants of the NW Australia recipes: on a smaller area, and without their levelling."""

import json
import re
from pathlib import Path

import numpy as np

import levelnet

RECIPES = Path(__file__).resolve().parents[2] / "data" / "samples" / "nw-australia"
NAMES = ("gravity", "magnetics", "bathymetry")
CRUISES = ("v3305", "v3308", "v3405", "v2819", "v2009", "rc1403", "erdc05wt", "dme10")
EIGEN = "eigen6c4-free-air.nc"


def recipe_text(name, folder=RECIPES, *, region="106/143/-24/-8", spacing="0.01deg", points=3_000_000):
    text = (folder / f"{name}.toml").read_text("utf-8")
    text = text.replace("106/143/-24/-8", region).replace("0.01deg", spacing)
    return text.replace('"simulate_margin"', f'"simulate_margin"\npoints = {points}')


def real_recipe(shared, region="106/143/-24/-8"):
    """Return the recipe for real files, filled in with the eight cruises that enter the area."""
    files = [str(shared / "indian-ocean" / "cruises" / f"{name}.xyz") for name in CRUISES]
    text = (RECIPES / "real-gravity.toml").read_text("utf-8").replace("106/143/-24/-8", region)
    text = text.replace('"satellite.nc"', json.dumps(str(shared / "grids" / EIGEN)))
    return text.replace('"cruises"', json.dumps(files))


def without(text, *steps):
    parts = text.split("[[steps]]")
    return "[[steps]]".join(part for part in parts if not any(f'step = "{step}"' in part for step in steps))


def unlevelled(text):
    """Return a recipe that grids the measured channel in just the same way."""
    text = without(text, "level", "microlevel").replace('"split_lines"', '"split_lines"\nname = "levelled"')
    return re.sub(r"_(micro)?levelled", "", text)


def error_at_sea(folder, name):
    """Return the rms and the median size of the difference from the true field, off the mainland.

    A plane is first removed from the magnetic one, as its recipe removes one from the field.
    """
    made, truth = (levelnet.read_grid(folder / f"{stem}.tif") for stem in (name, "truth"))
    region = "/".join(f"{float(end):.6f}" for axis in (made.lon, made.lat) for end in (axis[0], axis[-1]))
    spacing = float(made.lat[1] - made.lat[0])
    at_sea = levelnet.simulate_margin(region=region, spacing=spacing, points=100_000).mainland.isnull().values
    error = made.values - truth.values
    row, column = np.nonzero(at_sea & np.isfinite(error))
    error = error[row, column].astype(float)
    if name == "magnetics":
        plane = np.column_stack([np.ones(len(row)), row, column])
        error -= plane @ np.linalg.lstsq(plane, error, rcond=None)[0]
    return np.array([np.sqrt(np.mean(error**2)), np.median(np.abs(error))])


def run(text, folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "recipe.toml").write_text(text, "utf-8")
    return levelnet.run_recipe(folder / "recipe.toml", folder / "out")
