"""The map that interpreters use: the default grid's vertical derivative, and the transforms themselves.

Name parts to run only those: dykes, no_grain, osborne, cost, transforms.
"""

import sys
import time
import warnings

import numpy as np

import levelnet
from harness import ROOT, SHARED, report
from levelnet.gridding.lines import grid_raster
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

sys.path.insert(0, str(ROOT / "tests" / "support"))

from buried import Sources, derivative_error, dyke, scattered, surveyed
from osborne import WHOLE, read_osborne

SIDE = 6000
NODES = {"region": f"0/{SIDE}/0/{SIDE}", "max_distance": None}
#: The heading of the lines, and the cell.
FLIGHTS = [(0, 50), (90, 40), (25, 50)]


def summed_up(work: str, figures: list[float], **limits: float) -> None:
    report(work, float(np.mean(figures)), note=f"{min(figures):.3f} to {max(figures):.3f}", **limits)


def against_plain(work: str, draw, most: float, noise: float = 0.2) -> None:
    ratios, shares = [], []
    for seed, (heading, spacing) in enumerate(FLIGHTS):
        sources = Sources(np.vstack(draw(np.random.default_rng(100 + seed), heading)))
        tracks = surveyed(sources.field, SIDE, heading=heading, noise=noise, seed=seed)
        grid = grid_raster(tracks, "z", spacing=spacing, with_error=True, **NODES)
        plain = grid_raster(tracks, "z", spacing=spacing, adaptive=None, **NODES)
        ratios.append(derivative_error(grid, sources) / derivative_error(plain, sources))
        missed = grid.values - sources.field(*np.meshgrid(grid.lattice.x, grid.lattice.y), 80)
        shares.append(float(np.mean(np.abs(missed) <= 2 * grid.error.values)))
    summed_up(f"{work}: error of the derivative, over the plain surface's", ratios, most=most)
    summed_up(f"{work}: share within two standard errors", shares, least=0.88, most=0.99)


def dykes() -> None:
    def scene(dipoles: int, depths: tuple[float, float], strikes: tuple[float, ...], bend: float = 0):
        return lambda random, heading: [
            scattered(random, dipoles, SIDE, depths),
            *(
                dyke(random.uniform(1500, 4500, 2), heading + strike, 6000, random.uniform(0, 80), bend=bend)
                for strike in strikes
            ),
        ]

    against_plain("Four dykes among dipoles", scene(60, (60, 400), (30, 45, 120, 80)), 0.8)
    against_plain("Dykes within 25 degrees of the lines", scene(40, (60, 400), (15, 25, 160)), 0.8)
    against_plain("Curved dykes among many shallow dipoles", scene(150, (30, 300), (35, 60, 135), 50), 0.8)


def no_grain() -> None:
    against_plain("Shallow dipoles", lambda random, _: [scattered(random, 80, SIDE, (30, 300))], 1.02)
    against_plain("A rough field", lambda random, _: [scattered(random, 2500, SIDE, (20, 120), 30)], 1.02)
    against_plain(
        "A noisy field", lambda random, _: [scattered(random, 200, SIDE, (150, 900))], 1.02, noise=5
    )


def osborne() -> None:
    tracks, numbers = read_osborne(SHARED)
    lines, ratios = np.unique(numbers, return_inverse=True)[1], []
    corners = [
        (west, south) for west in (450_000, 462_000, 473_000) for south in (7_553_000, 7_568_000, 7_583_000)
    ]
    for number, (west, south) in enumerate(corners):
        inside = (np.abs(tracks.x - west - 4000) < 4000) & (np.abs(tracks.y - south - 4000) < 4000)
        kept, held = (tracks.take(inside & ((lines % 5 == number % 5) == out)) for out in (False, True))
        nodes = {"region": (west, west + 8000, south, south + 8000), "spacing": 50, "max_distance": None}
        ours, plain = (
            np.std(
                grid_raster(kept, "field", **nodes, **given).sample(held.x, held.y, held.crs) - held["field"]
            )
            for given in ({}, {"adaptive": None})
        )
        ratios.append(ours / plain)
    summed_up("Osborne in 8 km squares: error on withheld lines, over the plain surface's", ratios, most=1)


def cost() -> None:
    def ratio(tracks: levelnet.Tracks, channel: str, **nodes: object) -> float:
        seconds = np.zeros((4, 2))
        for run, plain in np.ndindex(seconds.shape):
            start = time.process_time()
            grid_raster(tracks, channel, **nodes, **({"adaptive": None} if plain else {}))
            seconds[run, plain] = time.process_time() - start
        return float(np.divide(*seconds.min(axis=0)))

    tracks, work = read_osborne(SHARED)[0], "processor time, over the plain surface's"
    for spacing in (50, 25):
        report(
            f"Osborne at {spacing} m: {work}", ratio(tracks, "field", region=WHOLE, spacing=spacing), most=2
        )
    noise = tracks.with_channel(
        "noise", np.random.default_rng(0).normal(size=len(tracks)) + np.sin(tracks.x / 5000)
    )
    report(f"Its lines with no grain: {work}", ratio(noise, "noise", region=WHOLE, spacing=50), most=1.1)


def transforms() -> None:
    nodes, inner, errors = Lattice(0, 0, 50, 50, 161, 161, "local"), np.s_[24:-24, 24:-24], {}
    x, y = np.meshgrid(nodes.x, nodes.y)
    for seed, inclination in enumerate((-60, -35, 30, 50, 65, 75)):
        random = np.random.default_rng(seed)
        # The sources reach beyond the grid.
        dipoles = scattered(random, 60, 10_000, (60, 1200)) - [1000, 1000, 0, 0]
        sources = Sources(np.vstack([dipoles, dyke((4000, 4000), 50 * seed, 14_000, 60)]), inclination, 15)
        grid, down = (
            Raster(sources.field(x, y, 80), nodes, unit="nT").to_xarray(),
            sources.downwards(x, y, 80),
        )
        pole = {"inclination": inclination, "declination": 15}
        for kind, options, truth, most in (
            ("vertical-derivative", {}, down, 0.05),
            ("analytic-signal", {}, np.hypot(down, sources.slope(x, y, 80)), 0.08),
            ("upward", {"by": 200}, sources.field(x, y, 280), 0.08),
            ("reduce-to-pole", pole, sources.at_the_pole().field(x, y, 80), 0.15),
        ):
            missed = (levelnet.transform(grid, kind, **options).values - truth)[inner]
            errors.setdefault((kind, most), []).append(np.sqrt(np.mean(missed**2)) / truth[inner].std())
    for (kind, most), found in errors.items():
        summed_up(f"`{kind}`: rms error over the true field's deviation", found, most=most)


def main() -> None:
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    parts = {part.__name__: part for part in (dykes, no_grain, osborne, cost, transforms)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
