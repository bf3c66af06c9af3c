"""Accuracy of levelling: against a known field on synthetic data, and on held-out real crossings."""

import csv
import sys
import warnings
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

import levelnet
from harness import ROOT, SHARED, WORK, report

sys.path.insert(0, str(ROOT / "tests" / "support"))
from compilations import compilation
from weak_compilations import weak_compilation
from weak_networks import WeakNetwork, doubted, tied_network, weak_network

COMPILATION = {"surveys": 190, "points": 1_400_000, "region": "106/143/-24/-8"}
SEEDS = (1, 2, 3, 4)
FOLDS = 10
#: No constant of `auto` was chosen with these in view.
WEAK_SEEDS = range(7000, 7600)
#: The noise of ship gravity, in mGal.
CRUISE_NOISE = 1.0


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def plain_least_squares(result: levelnet.Levelling, model: str) -> np.ndarray:
    """Return the correction on each row by a solver that shares nothing with levelnet's."""
    tracks, crossings, lines = result.tracks, result.crossings, result.crossings.lines

    def design(line: np.ndarray, distance: np.ndarray) -> sparse.csr_array:
        rows, unit = np.arange(len(line)), lines.survey.codes[line] if model == "survey" else line
        share = 2 * (distance - lines.start[line]) / (lines.end - lines.start).clip(1)[line] - 1
        columns = [np.ones(len(line)), share] if model == "drift" else [np.ones(len(line))]
        return sparse.hstack(
            [sparse.csr_array((c, (rows, unit)), (len(line), len(lines))) for c in columns]
        ).tocsr()

    matrix = design(crossings.a.line, crossings.a.distance) - design(crossings.b.line, crossings.b.distance)
    solution = lsqr(matrix, -crossings["free_air"].mistie, atol=1e-9, btol=1e-9, iter_lim=20_000)[0]
    distance = np.empty(len(tracks))
    distance[tracks.course.rows] = tracks.course.distance
    return design(tracks.line.codes, distance) @ solution


def dense(seed: int) -> tuple[levelnet.Tracks, np.ndarray]:
    """Return levelnet's own simulation, and its values with blunders."""
    clean, spoilt = (levelnet.simulate(**COMPILATION, seed=seed, blunders=b).tracks for b in (0, 0.02))
    return clean, spoilt["free_air"]


def sparse_and_unlike(seed: int) -> tuple[levelnet.Tracks, np.ndarray]:
    """Return a compilation with errors that are not `auto`'s terms, and its values with blunders."""
    tracks, random = compilation(seed, surveys=190, side=1500e3), np.random.default_rng(seed)
    bursts = len(tracks) // 8 + 1
    sizes = random.choice([-1, 1], bursts) * random.uniform(50, 200, bursts) * (random.random(bursts) < 0.02)
    return tracks, tracks["free_air"] + np.repeat(sizes, 8)[: len(tracks)]


def synthetic(tracks: levelnet.Tracks, spoilt: np.ndarray) -> dict[str, float]:
    result = levelnet.level(tracks, "free_air", validate=False)
    raw, correction = tracks["free_air"] - tracks["free_air_true"], result.tracks["free_air_correction"]
    best = min(np.std(raw + plain_least_squares(result, model)) for model in ("survey", "line", "drift"))
    sound = spoilt == tracks["free_air"]
    despite = levelnet.level(tracks.with_channel("z", spoilt), "z", validate=False).tracks["z_correction"]
    missed = np.bincount(result.tracks.line.codes, raw + correction) / result.crossings.lines.points
    return {
        "crossings": len(result.crossings),
        "ratio": np.std(raw + correction) / best,
        "growth": 100 * (np.std((raw + despite)[sound]) / np.std((raw + correction)[sound]) - 1),
        "covered": 100 * np.mean(np.abs(missed) < 2 * result["free_air"].lines.standard_error),
        "suspects": len(result["free_air"].suspects.surveys),
        "warnings": len(result["free_air"].warnings),
    }


def compilations() -> None:
    for name, make in (("Dense", dense), ("Sparse, other errors", sparse_and_unlike)):
        runs = [synthetic(*make(seed)) for seed in SEEDS]
        for key, label, summary, limits in (
            ("crossings", "crossings", np.mean, {}),
            ("ratio", "error over the best plain least squares, worst seed", max, {"most": 0.53}),
            ("growth", "growth of the error with 2% blunders, %, worst seed", max, {"most": 15}),
            ("covered", "line errors within two standard errors, %", np.mean, {"least": 90, "most": 99}),
            ("suspects", "suspect surveys among 190 sound ones", np.mean, {}),
            ("warnings", "warnings", np.mean, {}),
        ):
            figures = [run[key] for run in runs]
            note = "by seed: " + ", ".join(f"{figure:.3g}" for figure in figures)
            report(f"{name}: {label}", float(summary(figures)), note=note, **limits)


@cache
def cruises() -> levelnet.Tracks:
    return levelnet.split_lines(
        levelnet.read(SHARED / "indian-ocean" / "cruises", columns="lon,lat,free_air")
    )


@cache
def levelled_cruises() -> levelnet.Levelling:
    return levelnet.level(cruises(), "free_air", max_gap="20km")


def few_cruises(seed: int) -> WeakNetwork:
    """Return two to six real cruises. Their values when all 53 are levelled stand in for the truth."""
    random, whole = np.random.default_rng(seed), levelled_cruises().tracks
    chosen = random.choice(len(whole.survey.names), random.integers(2, 7), replace=False)
    rows = np.isin(whole.survey.codes, chosen) & np.isfinite(whole["free_air"])
    names = np.array(whole.survey.names)[whole.survey.codes[rows]]
    tracks = levelnet.Tracks.from_arrays(
        whole.x[rows], whole.y[rows], {"mag": whole["free_air"][rows]}, survey=names
    )
    return WeakNetwork(tracks, whole["free_air_levelled"][rows], CRUISE_NOISE, "cruises", "real", ("real",))


def weak_networks() -> None:
    kinds = {
        "Weak networks": (weak_network, WEAK_SEEDS),
        "Weak compilations": (weak_compilation, WEAK_SEEDS),
        "Few cruises": (few_cruises, WEAK_SEEDS[:300]),
        "Tied surveys": (tied_network, WEAK_SEEDS[:200]),
    }
    for (kind, (draw, seeds)), near_misses in product(kinds.items(), (True, False)):
        name, harmed, silent, warned, left = kind + ("" if near_misses else ", crossings only"), [], 0, 0, []
        for network in map(draw, seeds):
            try:
                result = levelnet.level(network.tracks, "mag", validate=False, near_misses=near_misses)
            except levelnet.InputError:
                if near_misses:
                    raise
                continue
            levelled = result.tracks["mag_levelled"]
            said = doubted(result["mag"].warnings)
            harmed.append(network.harmed_by(levelled))
            silent, warned = silent + (harmed[-1] and not said), warned + said
            if network.errors:
                left.append(network.error(levelled) / network.error(network.tracks["mag"]))
        report(f"{name}: unharmed, %", 100 - 100 * np.mean(harmed), least=98, note=f"of {len(harmed)}")
        report(f"{name}: harmed with no warning", silent, most=0, note=f"{warned} drew the warning")
        report(f"{name}: median share of the error that is left", float(np.median(left)))


def indian_ocean() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the misties between cruises: before, from new fits without a fold of pairs, and as reported."""
    tracks, whole = cruises(), levelled_cruises()
    crossings = whole.crossings
    names = crossings.lines.survey_name
    pairs = [(names[a], names[b]) for a, b in zip(crossings.a.line, crossings.b.line, strict=True)]
    distinct = sorted({pair for pair in pairs if pair[0] != pair[1]})
    fold_of = dict(zip(distinct, np.random.default_rng(1).permutation(len(distinct)) % FOLDS, strict=True))
    folds, held_out = np.array([fold_of.get(pair, -1) for pair in pairs]), []
    WORK.mkdir(parents=True, exist_ok=True)
    for fold in range(FOLDS):
        with open(path := WORK / "excluded.csv", "w", newline="") as file:
            csv.writer(file).writerows([("a", "b"), *(pair for pair in distinct if fold_of[pair] == fold)])
        result = levelnet.level(tracks, "free_air", max_gap="20km", exclude=path, validate=False)
        held_out.append(result["free_air"].mistie_after[folds == fold])
    outcome = whole["free_air"]
    return outcome.mistie[folds >= 0], np.concatenate(held_out), outcome.mistie_held_out[folds >= 0]


def real_surveys() -> None:
    before, fresh, reported = indian_ocean()
    report(
        "Indian Ocean: held-out rms, mGal",
        rms(fresh),
        most=8.09,
        note=f"{rms(before):.4g} before; {len(fresh):,} crossings",
    )
    report(
        "Indian Ocean: held-out median magnitude, mGal",
        float(np.median(np.abs(fresh))),
        most=3.38,
        note=f"{np.median(np.abs(before)):.3g} before",
    )
    report("Indian Ocean: reported held-out rms over that", rms(reported) / rms(fresh), least=0.97, most=1.03)
    for name, channel, options, limits in (
        ("osborne", "total_field_anomaly_nt", {}, (25.4, 9.1)),
        ("baja", "elevation", {"columns": "lon,lat,elevation"}, (165, 24.3)),
    ):
        outcome = levelnet.level(levelnet.read(SHARED / name, **options), channel)[channel]
        for figure, most in zip(("rms", "abs_median"), limits, strict=True):
            before, unseen = getattr(outcome.held_out_before, figure), getattr(outcome.held_out, figure)
            report(f"{name.title()}: held-out {figure}", unseen, most=most, note=f"{before:.4g} before")
    kauring = levelnet.read(SHARED / "kauring", crs="EPSG:32750")
    number = np.array([int(name) for name in kauring.line.names])[kauring.line.codes]
    main_lines = kauring.take((number >= 100_000) & (number < 200_000))
    for name, tracks, most in (("Kauring", kauring, 0.76), ("Kauring, main lines", main_lines, 0.88)):
        levelled = levelnet.level(tracks, "free_air", validate=False).tracks["free_air_levelled"]
        before, after = (
            float(np.nanstd(values - tracks["ground"])) for values in (tracks["free_air"], levelled)
        )
        report(f"{name}: rms against ground gravity, mGal", after, most=most, note=f"{before:.3g} before")


if __name__ == "__main__":
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    for part in (real_surveys, weak_networks, compilations):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
