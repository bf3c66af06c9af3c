"""The NW Australia recipes at full extent, and the accuracy and cost of multipass.

Name parts to run only those: recipes, passes, multipass, cruises. Pass --small to check the script itself.
"""

import json
import re
import sys
import warnings

import numpy as np

import levelnet
from harness import LEVELNET, RELEASE, ROOT, SHARED, WORK, Cost, best_of, measured, release_path, report

sys.path.insert(0, str(ROOT / "tests" / "support"))

FOLDER = WORK / "surfaces"
KINDS = ("release", "released", "levelled", "unlevelled")
SMALL = {"region": "119/122/-19.5/-13", "spacing": "0.04deg", "points": 1_000_000}
SIZE = (
    SMALL
    if "--small" in sys.argv
    else {"region": "106/143/-24/-8", "spacing": "0.01deg", "points": 3_000_000}
)


def multipass() -> None:
    from stations import multipass_against_single

    for tension in (0.25, 0):
        single, several = np.mean([multipass_against_single(seed, tension, 25) for seed in range(5)], axis=0)
        dense, sparse, overshoot = several / single
        work = f"Multipass over one pass, stations 25 m to 7 km apart, tension {tension}"
        report(f"{work}: error where dense", dense, most=1.02, note="mean of five synthetic fields")
        report(f"{work}: error where sparse", sparse)
        report(f"{work}: overshoot where sparse", overshoot, most=1)


def passes() -> None:
    """Time multipass with a background against one plain pass, on the gravity recipe's inputs."""
    synthetic = f"levelnet.simulate_margin(channel='free_air', **{SIZE})"
    writing = (
        "levelnet.write(made.ships, 'ships.parquet'); levelnet.write_grid(made.satellite, 'satellite.nc')"
    )
    measured([sys.executable, "-c", f"import levelnet; made = {synthetic}; {writing}"], folder=FOLDER)
    nodes = ["--region", SIZE["region"], "--spacing", SIZE["spacing"], "--max-distance", "none"]
    command = [*LEVELNET, "grid", "ships.parquet", "-c", "free_air", *nodes, "-o", "passes.nc"]
    for work, options in (("the recipe's tension", ["--tension", 0, "--smoothing", 1]), ("defaults", [])):
        plain, several = (
            best_of([*command, *options, *more], 2, folder=FOLDER).seconds
            for more in ([], ["--multipass", "--background", "satellite.nc"])
        )
        note = f"{several:.3g} s against {plain:.3g} s"
        report(
            f"`grid --multipass --background`, {work}, time over one pass",
            several / plain,
            most=2.5,
            note=note,
        )


def cruises() -> None:
    from nw_australia import EIGEN, real_recipe, run

    eigen, folder = SHARED / "grids" / EIGEN, run(real_recipe(SHARED), FOLDER / "cruises")
    grid, tracks = levelnet.read_grid(folder / "gravity.tif"), levelnet.read(folder / "levelled.parquet")
    ours, satellite = (levelnet.grid_accuracy(made, tracks, "free_air_levelled") for made in (grid, eigen))
    alone = np.sqrt(np.mean(satellite.differences[np.isfinite(ours.differences)] ** 2))
    work = "Eight real cruises levelled to and filled from EIGEN"
    report(f"{work}: blank nodes", int(grid.isnull().sum()), most=0)
    misties = json.loads((folder / "summary.json").read_text())["channels"]["free_air"]
    report(f"{work}: rms mistie at held-out crossings, mGal", misties["held_out"]["rms"])
    report(f"{work}: rms misfit to the ships, mGal", ours.rms, note=f"EIGEN alone {alone:.1f}")


def run_recipe(name: str, kind: str, text: str, **variables: str) -> Cost:
    (FOLDER / f"{name}-{kind}.toml").write_text(text)
    return measured(
        [*LEVELNET, "run", f"{name}-{kind}.toml", "-o", f"{name}-{kind}"], folder=FOLDER, **variables
    )


def recipes() -> None:
    """Run each recipe as it was released, by the release and by this code; then as it is, and unlevelled."""
    from nw_australia import NAMES, error_at_sea, recipe_text, unlevelled, without

    release, costs = {"PYTHONPATH": release_path()}, {}
    released = WORK / RELEASE / "data" / "samples" / "nw-australia"
    for name in NAMES:
        for kind, variables in (("release", release), ("released", {})):
            # A small run first leaves the kernels compiled.
            for size in (SMALL, SIZE):
                costs[name, kind] = run_recipe(name, kind, recipe_text(name, released, **size), **variables)
        text = recipe_text(name, **SIZE)
        costs[name, "levelled"] = run_recipe(name, "levelled", text)
        bare = re.sub("error_grid = .*", "", without(unlevelled(text), "map_grid"))
        run_recipe(name, "unlevelled", bare)
    for name in NAMES:
        work, theirs, ours = f"Synthetic NW Australia {name}", costs[name, "release"], costs[name, "released"]
        note = f"{theirs.seconds:.3g} s against {ours.seconds:.3g} s"
        report(
            f"{work}, as released: speed over {RELEASE}", theirs.seconds / ours.seconds, least=1.5, note=note
        )
        errors = {kind: error_at_sea(FOLDER / f"{name}-{kind}", name) for kind in KINDS}
        for title, kind, other in (
            (f"as released: {{}} error at sea, over {RELEASE}'s", "released", "release"),
            ("as it is: {} error at sea, over unlevelled", "levelled", "unlevelled"),
        ):
            for measure, found, against in zip(("rms", "median"), errors[kind], errors[other], strict=True):
                note = f"{found:.4g} against {against:.4g}"
                report(f"{work}, {title.format(measure)}", round(found / against, 3), most=1, note=note)
        now, most = costs[name, "levelled"], 2.5 if name == "bathymetry" else None
        note = f"{now.seconds:.3g} s; {RELEASE} takes {theirs.gigabytes:.1f} GB"
        report(f"{work}, as it is: peak memory, GB", now.gigabytes, most=most, note=note)


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    parts = {part.__name__: part for part in (recipes, passes, multipass, cruises)}
    for name in [word for word in sys.argv[1:] if word != "--small"] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
