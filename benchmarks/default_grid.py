"""The default grid and its error grid: against the plain surface, exact collocation, GMT and held-out data.

Name parts to run only those: simulated, collocation, osborne, baja, indian_ocean, cost.
"""

import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import ndimage, stats

import levelnet
from harness import ROOT, SHARED, WORK, measured, report
from levelnet.gridding.lines import grid_raster
from levelnet_grid.model.nearness import occupied
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster

sys.path.insert(0, str(ROOT / "tests" / "support"))

FOLDER = WORK / "default-grid"
REGION, SPACING = "112/118/-21/-17", "0.01deg"
COMPILATIONS = [
    {"seed": 0},
    {"seed": 11, "surveys": 18, "points": 40_000},
    {"seed": 12, "surveys": 40, "points": 80_000, "shortest_wavelength": "10km"},
    {"seed": 13, "surveys": 24, "points": 60_000, "noise": 1.5},
]
FOLDS = 5


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def covered(work: str, shares: list[float]) -> None:
    note = f"{min(shares):.3f} to {max(shares):.3f}"
    report(
        f"{work}: share within two standard errors", float(np.mean(shares)), least=0.88, most=0.99, note=note
    )


def cells_from_data(grid: Raster, tracks: levelnet.Tracks, channel: str) -> np.ndarray:
    points = Points.of(tracks.x, tracks.y, tracks.usable(channel), None, tracks.crs, None)
    return ndimage.distance_transform_edt(~occupied(grid.lattice, points))


def misses(values: np.ndarray, truth: np.ndarray, away: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the errors apart from the datum, and their rms on track, within five cells and in slope."""
    error = values - truth
    error = error - error[away == 0].mean()
    slope = np.hypot(*np.gradient(error))
    return error, np.array([rms(error[away == 0]), rms(error[away <= 5]), rms(slope[away == 0])])


def simulated() -> None:
    ratios, shares, changes = [], [], []
    for options in COMPILATIONS:
        simulation = levelnet.simulate(**options, region=REGION, spacing=SPACING)
        tracks, truth = levelnet.level(simulation.tracks, "free_air").tracks, simulation.truth.values
        nodes = {"region": REGION, "max_distance": None}
        grid = grid_raster(tracks, "free_air_levelled", with_error=True, spacing=SPACING, **nodes)
        away = cells_from_data(grid, tracks, "free_air_levelled")
        error, ours = misses(grid.values, truth, away)
        plain = grid_raster(tracks, "free_air_levelled", spacing=SPACING, tension=0.25, **nodes)
        ratios.append(ours / misses(plain.values, truth, away)[1])
        within = np.abs(error) <= 2 * grid.error.values
        shares.append([within[zone].mean() for zone in (away == 0, (away > 0) & (away <= 5), away > 5)])
        finer = grid_raster(tracks, "free_air_levelled", spacing="0.005deg", **nodes).values[::2, ::2]
        changes.append(rms((finer - grid.values)[away <= 5]) / ours[1])
    measures = ("on track", "within five cells", "in slope on track")
    for measure, found in zip(measures, np.transpose(ratios), strict=True):
        note = ", ".join(f"{ratio:.3f}" for ratio in found)
        report(f"Simulated: rms error {measure}, over that at tension 0.25", found.mean(), most=1, note=note)
    for zone, found in zip(("on track", "near track", "in the gaps"), np.transpose(shares), strict=True):
        covered(f"Simulated, {zone}", found.tolist())
    report("Simulated: change within five cells on halving the cell, over the error there", max(changes))


def collocation() -> None:
    import collocation as known

    for level_errors, work in (
        (False, "Noise alone, `grid`"),
        (True, "With level errors, `level` and `grid`"),
    ):
        found = []
        for seed in range(3):
            tracks, errors = known.compilation(seed, level_errors)
            ready = levelnet.level(tracks, "z").tracks if level_errors else tracks
            grid = grid_raster(ready, "z_levelled" if level_errors else "z", **known.NODES)
            x, y = (axis.ravel() for axis in np.meshgrid(grid.lattice.x, grid.lattice.y))
            truth, best = (
                z.reshape(grid.values.shape)
                for z in (known.field(seed)(x, y), known.exact(tracks, errors, x, y))
            )
            away = cells_from_data(grid, tracks, "z")
            found.append(misses(grid.values, truth, away)[1] / misses(best, truth, away)[1])
        for measure, ratio in zip(("on track", "within five cells"), np.mean(found, axis=0), strict=False):
            report(f"{work}: rms error {measure}, over exact collocation's", ratio, most=1.05, note="the aim")


def by_gmt(kept: levelnet.Tracks, channel: str, region: str, spacing: float) -> list[Raster]:
    """Return GMT's surfaces at its two usual tensions, which are made side by side."""
    np.column_stack([kept.x, kept.y, kept[channel]]).tofile(FOLDER / "kept.bin")
    nodes, folders = (
        f"-R{region} -I{spacing} -bi3d",
        {tension: FOLDER / f"gmt-{tension}" for tension in (0, 0.25)},
    )

    def solve(tension: float) -> None:
        command = f"gmt blockmean ../kept.bin {nodes} -bo3d | gmt surface {nodes} -T{tension} -Ggmt.nc"
        measured(command, folder=folders[tension])

    with ThreadPoolExecutor() as pool:
        list(pool.map(solve, folders))
    return [Raster.of(levelnet.read_grid(folder / "gmt.nc", crs=kept.crs)) for folder in folders.values()]


def held_out(
    name: str,
    tracks: levelnet.Tracks,
    channel: str,
    groups: np.ndarray,
    region: str,
    spacing: float,
    most: float,
    search: bool = False,
) -> None:
    """Report on every fifth group held out, at the samples where the default grid has a value."""
    ratios, searched, shares, ranks, usable = [], [], [], [], np.isfinite(tracks.usable(channel))
    for fold in range(FOLDS):
        kept, held = (tracks.take(usable & ((groups % FOLDS == fold) == out)) for out in (False, True))
        grid = grid_raster(kept, channel, with_error=True, region=region, spacing=spacing)
        peers = by_gmt(kept, channel, region, spacing)
        stated, *found = (made.sample(held.x, held.y, held.crs) for made in (grid.error, grid, *peers))
        shown = np.isfinite(stated)
        ours, *theirs = ((values - held[channel])[shown] for values in found)
        ratios.append(rms(ours) / min(map(rms, theirs)))
        if search:
            made = grid_raster(
                kept, channel, region=region, spacing=spacing, tension="auto", max_distance=None
            )
            missed = made.sample(held.x, held.y, held.crs) - held[channel]
            searched.append(rms(missed[shown]) / min(map(rms, theirs)))
        shares.append(float(np.mean(np.abs(ours) <= 2 * stated[shown])))
        ranks.append(stats.spearmanr(np.abs(ours), stated[shown])[0])
    note = ", ".join(f"{ratio:.3f}" for ratio in ratios)
    report(f"{name}: rms over GMT's at its better tension", float(np.mean(ratios)), most=most, note=note)
    if search:
        note = ", ".join(f"{ratio:.3f}" for ratio in searched)
        report(f"{name}: the same with --tension auto", float(np.mean(searched)), most=1, note=note)
    covered(name, shares)
    report(f"{name}: rank correlation of stated error and miss", float(np.mean(ranks)), least=0.4)


def osborne() -> None:
    from osborne import WHOLE, read_osborne

    tracks, numbers = read_osborne(SHARED)
    lines = np.unique(numbers, return_inverse=True)[1]
    held_out("Osborne lines", tracks, "field", lines, WHOLE, 50, 0.96, search=True)


def baja() -> None:
    tracks = levelnet.level(levelnet.read(SHARED / "baja", columns="lon,lat,z"), "z").tracks
    # The cruises have no names, so one is taken to end where the track jumps by a degree.
    cruises = np.append(0, np.cumsum(np.hypot(np.diff(tracks.x), np.diff(tracks.y)) > 1))
    held_out("Baja cruises", tracks, "z_levelled", cruises, "245/255/20/30", 0.02, 1)


def indian_ocean() -> None:
    tracks = levelnet.level(
        levelnet.read(SHARED / "indian-ocean" / "cruises", columns="lon,lat,z"), "z"
    ).tracks
    held_out("Indian Ocean cruises", tracks, "z_levelled", tracks.survey.codes, "18/156/-62/42", 0.1, 1)


def cost() -> None:
    nodes = {"region": "106/143/-24/-8", "spacing": "0.01deg"}
    tracks = levelnet.simulate(surveys=190, points=1_400_000, region=nodes["region"], seed=1).tracks

    def seconds(**options: object) -> tuple[float, Raster]:
        start = time.process_time()
        made = grid_raster(tracks, "free_air", **nodes, **options)
        return time.process_time() - start, made

    chosen = seconds(with_error=True)[1].provenance.steps[-1].options
    solve = seconds(tension=chosen["tension"], smoothing=chosen["smoothing"])[0]
    default, with_error = seconds()[0], seconds(with_error=True)[0]
    note = f"processor time; the solve takes {solve:.1f} s"
    report("1.4 million points: the choice, in solves", default / solve - 1, most=1, note=note)
    report("1.4 million points: the error grid, in solves", (with_error - default) / solve)


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    parts = {part.__name__: part for part in (simulated, collocation, osborne, baja, indian_ocean, cost)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
