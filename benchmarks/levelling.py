"""Accuracy of levelling: against a known field on synthetic data, and on held-out real crossings."""

import csv
import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

import levelnet
from harness import SHARED, WORK, report

COMPILATION = {"surveys": 190, "points": 1_400_000, "region": "106/143/-24/-8"}
SEEDS = (1, 2, 3, 4)
FOLDS = 10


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


def synthetic(seed: int, **changes: object) -> dict[str, float]:
    tracks = levelnet.simulate(**(COMPILATION | changes), seed=seed).tracks
    result = levelnet.level(tracks, "free_air", validate=False)
    raw, correction = tracks["free_air"] - tracks["free_air_true"], result.tracks["free_air_correction"]
    best = min(np.std(raw + plain_least_squares(result, model)) for model in ("survey", "line", "drift"))
    spoilt = levelnet.simulate(**(COMPILATION | changes), seed=seed, blunders=0.02).tracks
    sound = spoilt["free_air"] == tracks["free_air"]
    despite = levelnet.level(spoilt, "free_air", validate=False).tracks["free_air_correction"]
    lines = result["free_air"].lines
    missed = (
        np.bincount(result.tracks.line.codes, tracks["free_air_error"] + correction)
        / result.crossings.lines.points
    )
    return {
        "error": np.std(raw + correction),
        "ratio": np.std(raw + correction) / best,
        "growth": 100 * (np.std((raw + despite)[sound]) / np.std((raw + correction)[sound]) - 1),
        "covered": 100 * np.mean(np.abs(missed) < 2 * lines.standard_error),
    }


def indian_ocean(**options: object) -> np.ndarray:
    """Return the misties between cruises, each from a new fit that excludes its fold of survey pairs."""
    tracks = levelnet.split_lines(
        levelnet.read(SHARED / "indian-ocean" / "cruises", columns="lon,lat,free_air")
    )
    crossings = levelnet.cross(tracks, "free_air", max_gap="20km")
    names = crossings.lines.survey_name
    pairs = [(names[a], names[b]) for a, b in zip(crossings.a.line, crossings.b.line, strict=True)]
    distinct = sorted({pair for pair in pairs if pair[0] != pair[1]})
    fold_of = dict(zip(distinct, np.random.default_rng(1).permutation(len(distinct)) % FOLDS, strict=True))
    folds, held_out = np.array([fold_of.get(pair, -1) for pair in pairs]), []
    WORK.mkdir(parents=True, exist_ok=True)
    for fold in range(FOLDS):
        with open(path := WORK / "excluded.csv", "w", newline="") as file:
            csv.writer(file).writerows([("a", "b"), *(pair for pair in distinct if fold_of[pair] == fold)])
        result = levelnet.level(tracks, "free_air", max_gap="20km", exclude=path, validate=False, **options)
        held_out.append(result["free_air"].mistie_after[folds == fold])
    return np.concatenate(held_out)


def main() -> None:
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    runs = [synthetic(seed) for seed in SEEDS]

    def each(key: str) -> str:
        return "by seed: " + ", ".join(f"{run[key]:.3g}" for run in runs)

    def worst(key: str) -> float:
        return max(run[key] for run in runs)

    report(
        "Synthetic: `auto`'s error over the best plain least squares, worst seed",
        worst("ratio"),
        most=0.62,
        note=each("ratio"),
    )
    report(
        "Synthetic: growth of the error with 2% blunders, %, worst seed",
        worst("growth"),
        most=15,
        note=each("growth"),
    )
    covered = float(np.mean([run["covered"] for run in runs]))
    report(
        "Synthetic: line errors within two standard errors, %",
        covered,
        least=90,
        most=99,
        note=each("covered"),
    )
    misties = indian_ocean()
    report("Indian Ocean: held-out rms, mGal", rms(misties), most=8.8, note=f"{len(misties):,} crossings")
    report("Indian Ocean: held-out median magnitude, mGal", float(np.median(np.abs(misties))), most=3.7)
    for name, files, channel, options in (
        ("Osborne", SHARED / "osborne", "total_field_anomaly_nt", {}),
        ("Baja", SHARED / "baja", "elevation", {"columns": "lon,lat,elevation"}),
    ):
        outcome = levelnet.level(levelnet.read(files, **options), channel)[channel]
        for figure, label in (("rms", "rms"), ("abs_median", "median")):
            before, unseen = getattr(outcome.held_out_before, figure), getattr(outcome.held_out, figure)
            report(
                f"{name}: held-out {label} over that before",
                unseen / before,
                most=1,
                note=f"{before:.4g} to {unseen:.4g}",
            )


if __name__ == "__main__":
    main()
