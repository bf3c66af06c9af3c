"""The sample behind ``levelnet demo``."""

from importlib.resources import files
from pathlib import Path

from levelnet.formats.writing import write
from levelnet.simulation.compilation import simulate
from levelnet_grid.base.errors import InputError, log, quietly
from levelnet_grid.base.output import staged_folder

_RECIPE, _SAMPLE = "recipe.toml", "synthetic-ships.parquet"


def write_demo(folder: Path) -> Path:
    """Write the sample and its recipe, and return the recipe's path."""
    recipe, text = folder / _RECIPE, (files("levelnet.recipe") / "demo.toml").read_bytes()
    # Running the demo again is harmless, but a folder with other work in it is not the demo's to write in.
    ours = recipe.is_file() and recipe.read_bytes() == text
    if not ours and (taken := [name for name in (_RECIPE, _SAMPLE, "out") if (folder / name).exists()]):
        raise InputError(
            f"{folder / taken[0]} already exists, and the demo would replace it. Name a new folder."
        )
    with staged_folder(folder) as staged, quietly():
        tracks = simulate(
            surveys=100,
            points=100_000,
            noise=0.2,
            navigation_error="30m",
            region="114/116/-20/-18.5",
            seed=4,
            shortest_wavelength="6km",
        ).tracks
        write(tracks, staged / _SAMPLE)
        (staged / _RECIPE).write_bytes(text)
    log.info("Wrote a synthetic compilation and its recipe into %s.", folder)
    return recipe
