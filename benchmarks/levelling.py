"""Accuracy of levelling: against a known field on synthetic data, and on held-out real crossings."""

import csv
import os
import sys
import warnings
from collections.abc import Iterable
from functools import cache
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

import levelnet
from harness import ROOT, SHARED, WORK, report
from levelnet.adjustment.methods.auto import (
    estimator,
    evidence,
    field,
    fitting,
    gaps,
    learning,
    terms,
)
from levelnet.adjustment.observations.folds import Folds
from levelnet.adjustment.observations.ties import Ties
from levelnet.adjustment.results.outcomes import ChannelResult

sys.path.insert(0, str(ROOT / "tests" / "support"))
from compilations import compilation
from keeping import OSBORNE, coverage, osborne_square, signal_kept, traverses
from traps import hidden_scarp, lone_blunder, lone_loop, scarp_at_a_join
from weak_compilations import weak_compilation
from weak_networks import WeakNetwork, doubted, tied_network, weak_network

COMPILATION = {"surveys": 190, "points": 1_400_000, "region": "106/143/-24/-8"}
SEEDS = range(1, 1 + int(os.environ.get("COMPILATIONS", "4")))
FOLDS = 10
#: No constant of `auto` was chosen with these in view.
WEAK_SEEDS = range(9000, 9000 + int(os.environ.get("DRAWS", "600")))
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


def small_compilations() -> None:
    """Pool four for the standard errors, and hold the first one's folds against wholly new fits."""
    small = {"surveys": 40, "points": 100_000, "region": "110/120/-22/-15"}
    drawn = [levelnet.simulate(**small, seed=seed).tracks for seed in (5, 6, 7, 8)]
    results, shares = [levelnet.level(own, "free_air", validate=own is drawn[0]) for own in drawn], []
    for result in results:
        tracks = result.tracks
        left = tracks["free_air_error"] + tracks["free_air_correction"]
        missed = np.bincount(tracks.line.codes, left) / tracks.lines.points
        of_lines = np.abs(missed) < 2 * result["free_air"].lines.standard_error
        shares.append(
            [of_lines.mean(), np.mean(np.abs(left - left.mean()) < 2 * tracks["free_air_level_error"])]
        )
    for name, share in zip(("lines", "samples"), np.mean(shares, axis=0), strict=True):
        report(f"Small compilations: {name} within two standard errors, %", 100 * share, least=90, most=99)

    crossings, fresh = results[0].crossings, []
    a, b, lines = crossings.a.line, crossings.b.line, crossings.lines
    fold = Folds.of(Ties.at_crossings(crossings, crossings["free_air"], {}), lines).of_lines(a, b)
    for held in (fold == number for number in range(fold.max() + 1)):
        pairs = set()
        for i, j in zip(a[held], b[held], strict=True):
            named = lines.label if lines.survey_name[i] == lines.survey_name[j] else lines.survey_name
            pairs.add((named[i], named[j]))
        fresh += _without(drawn[0], pairs).mistie_after[held].tolist()
    ratio = rms(results[0]["free_air"].mistie_held_out[fold >= 0]) / rms(np.array(fresh))
    report("A small compilation: reported held-out rms over that of new fits", ratio, least=0.97, most=1.03)


def _without(tracks: levelnet.Tracks, pairs: Iterable[tuple[str, str]], **options: str) -> ChannelResult:
    """Return a wholly new fit, with some pairs of surveys or lines excluded."""
    WORK.mkdir(parents=True, exist_ok=True)
    with open(path := WORK / "excluded.csv", "w", newline="") as file:
        csv.writer(file).writerows([("a", "b"), *pairs])
    return levelnet.level(tracks, "free_air", exclude=path, validate=False, **options)["free_air"]


def soundings() -> None:
    """The field is a thousand times its errors. Three poor surveys hold half of the squared error."""
    ships = levelnet.simulate_margin(channel="depth", region="114/122/-20/-13", points=300_000).ships
    ships, found = levelnet.split_lines(ships, min_samples=50), []
    for compared in (True, False):
        result = levelnet.level(ships, "depth", validate=False, near_misses=compared, terms="none")
        error = result.tracks["depth_levelled"] - ships["depth_true"]
        found.append([np.median(np.abs(error - np.median(error))), np.std(error)])
    for name, (ours, alone), most in zip(("median", "rms"), np.transpose(found), (1, 1.03), strict=True):
        note = f"{ours:.3g} m against {alone:.3g} m"
        report(
            f"Soundings: {name} error, over that by the crossings alone", ours / alone, most=most, note=note
        )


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


def weak_networks(*only: str) -> None:
    kinds = {
        "Weak networks": (weak_network, WEAK_SEEDS),
        "Weak compilations": (weak_compilation, WEAK_SEEDS),
        "Few cruises": (few_cruises, WEAK_SEEDS[: len(WEAK_SEEDS) // 2]),
        "Weak networks by the crossings alone": (weak_network, WEAK_SEEDS[: len(WEAK_SEEDS) // 2]),
        "Tied surveys": (tied_network, WEAK_SEEDS[: len(WEAK_SEEDS) // 3]),
    }
    for kind, (draw, seeds) in kinds.items():
        if only and kind not in only:
            continue
        harmed, silent, warned, left, covered, ratios, named, surveys = [], 0, 0, [], [], [], 0, 0
        for network in map(draw, seeds):
            try:
                result = levelnet.level(
                    network.tracks, "mag", validate=False, near_misses="alone" not in kind
                )
            except levelnet.InputError:
                # Without its neighbours, a survey with no crossing is refused.
                if "alone" not in kind:
                    raise
                continue
            levelled, said = result.tracks["mag_levelled"], doubted(result["mag"].warnings)
            harmed.append(network.harmed_by(levelled))
            silent, warned = silent + (harmed[-1] and not said), warned + said
            share, ratio = coverage(network, result.tracks)
            covered.append(share)
            named += len(
                {own.survey for own in result["mag"].causes if own.applied and own.cause != "heading"}
            )
            surveys += len(result.tracks.survey.names)
            ratios.append((ratio, bool(network.errors)))
            if network.errors:
                left.append(network.error(levelled) / network.error(network.tracks["mag"]))
        report(f"{kind}: unharmed, %", 100 - 100 * np.mean(harmed), least=98, note=f"of {len(harmed)}")
        report(f"{kind}: harmed with no warning", silent, most=0, note=f"{warned} drew the warning")
        report(f"{kind}: median share of the error that is left", float(np.median(left)))
        report(f"{kind}: samples within two standard errors, %", 100 * np.mean(covered), least=88)
        ratio, has_errors = np.transpose(ratios)
        note = f"{np.nanmedian(ratio[has_errors > 0]):.3g} where there were level errors"
        report(f"{kind}: stated over true error, median", float(np.nanmedian(ratio)), most=2, note=note)
        report(f"{kind}: surveys corrected for a cause other than heading", named, note=f"of {surveys}")


def _harm_without(rules: dict[str, tuple], networks: list[WeakNetwork], kind: str) -> None:
    """Level the same draws with every rule, and then without each in turn."""
    errors = {}
    for name, removal in ({"nothing": (estimator, "SCEPTICISM", estimator.SCEPTICISM)} | rules).items():
        with mock.patch.object(*removal):
            results = [levelnet.level(own.tracks, "mag", validate=False, terms="none") for own in networks]
        pairs = [(own, got.tracks["mag_levelled"]) for own, got in zip(networks, results, strict=True)]
        errors[name] = np.array([own.error(values) for own, values in pairs])
        ratio = errors[name] / errors["nothing"]
        note = f"of {len(ratio)}; {np.sum(ratio > 1.1)} a tenth worse, {np.sum(ratio < 1 / 1.1)} better"
        report(f"{kind}, without {name}: harmed", sum(own.harmed_by(got) for own, got in pairs), note=note)


def allowances() -> None:
    seeds = range(5000, 5100)
    networks = [draw(seed) for draw in (weak_network, weak_compilation) for seed in seeds]
    rules = {
        "the prior at zero": (estimator, "SCEPTICISM", 0.0),
        "caution where no crossings check the field": (evidence, "_UNCHECKED", 1.0),
        "local faults": (fitting, "local_faults", lambda *_: 0.0),
        "sharp bends as noise": (field, "sharpness", lambda stretches: np.zeros(len(stretches))),
        "the error that splines cannot follow": (estimator, "_UNFOLLOWED", 0.0),
    }
    _harm_without(rules, networks + [few_cruises(seed) for seed in seeds[:50]], "Weak networks")


def traps() -> None:
    """These allowances change next to nothing on the weak networks, which set no such trap."""
    for draw, rules in {
        lone_blunder: {
            "the votes that a convex start needs": (evidence, "_OUTVOTE", 0),
            "blunders parting areas": (fitting, "_REJECTED", 0.0),
            "both halves of a stray line": (learning, "_in_both_halves", lambda _: np.inf),
        },
        lone_loop: {"the limit on drifts": (terms, "_OWN_SUPPORT", 1e-9)},
        hidden_scarp: {
            "scarps": (fitting, "scarp_variance", lambda *_: 0.0),
            "the fading across wide gaps": (gaps, "_WIDEST_GAP", np.inf),
        },
        scarp_at_a_join: {"the flanks of scarps": (gaps, "_ONE_PLACE", 1e-9)},
    }.items():
        _harm_without(rules, [draw(seed) for seed in range(20)], draw.__name__)


def geology() -> None:
    kauring = levelnet.read(SHARED / "kauring", crs="EPSG:32750")
    result = levelnet.level(kauring, "free_air", validate=False)
    missed = float(np.nanstd(result.tracks["free_air_levelled"] - kauring["ground"]))
    report(
        "Kauring: rms against ground gravity, mGal", missed, most=0.785, note=result["free_air"].accuracy()
    )
    gridded = levelnet.sample_grid(kauring, levelnet.grid(result.tracks, "free_air_levelled"), channel="grid")
    report("Kauring: the same of its grid", float(np.nanstd(gridded["grid"] - kauring["ground"])), most=0.7)
    report("Kauring: signal kept", signal_kept(kauring, "free_air", kauring.x, 200, 0.2), least=0.95)
    square = osborne_square(SHARED)
    levelled = levelnet.level(square, OSBORNE, validate=False).tracks
    moved = levelled[f"{OSBORNE}_correction"][traverses(levelled)]
    report("Osborne square: traverses move by, nT", float(np.std(moved)), most=3)
    report("Osborne square: signal kept", signal_kept(square, OSBORNE, square.y, 200, 5), least=0.95)
    changes = []
    for first in (20_000, 60_000, 100_000):
        values = square[OSBORNE].astype(float)
        values[first : first + 45] = np.nan
        edited = levelnet.level(square.with_channel("z", values, square.unit(OSBORNE)), "z", validate=False)
        far = np.hypot(square.x - square.x[first], square.y - square.y[first]) > 2000
        changes.append(rms((edited.tracks["z_levelled"] - levelled[f"{OSBORNE}_levelled"])[far]))
    report("Osborne square: 45 samples fewer move far values by, nT; worst of three", max(changes), most=0.3)


def steadiness() -> None:
    tracks = levelnet.read(SHARED / "indian-ocean" / "cruises", columns="lon,lat,free_air")
    every, survey, names = np.arange(len(tracks)), tracks.survey.codes, tracks.survey.to_array()

    def levelled(rows: np.ndarray) -> np.ndarray:
        values = {"free_air": tracks["free_air"][rows]}
        own = levelnet.Tracks.from_arrays(tracks.x[rows], tracks.y[rows], values, survey=names[rows])
        found = np.full(len(tracks), np.nan)
        found[rows] = levelnet.level(own, "free_air", validate=False).tracks["free_air_levelled"]
        return found

    usual = levelled(every)
    for name, rows, most in (
        ("the files in reverse", np.argsort(-survey, kind="stable"), 0.01),
        ("20 rows fewer", np.delete(every, np.random.default_rng(0).choice(len(every), 20)), 0.15),
        ("every track reversed", np.lexsort((-every, survey)), 0.3),
    ):
        change = float(np.sqrt(np.nanmean((levelled(rows) - usual) ** 2)))
        report(f"Indian Ocean: {name} moves the result by, mGal", change, most=most)


def indian_ocean() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the misties between cruises: before, from new fits without a fold of pairs, and as reported."""
    tracks, whole = cruises(), levelled_cruises()
    crossings = whole.crossings
    names = crossings.lines.survey_name
    pairs = [(names[a], names[b]) for a, b in zip(crossings.a.line, crossings.b.line, strict=True)]
    distinct = sorted({pair for pair in pairs if pair[0] != pair[1]})
    fold_of = dict(zip(distinct, np.random.default_rng(1).permutation(len(distinct)) % FOLDS, strict=True))
    folds, held_out = np.array([fold_of.get(pair, -1) for pair in pairs]), []
    for fold in range(FOLDS):
        excluded = (pair for pair in distinct if fold_of[pair] == fold)
        held_out.append(_without(tracks, excluded, max_gap="20km").mistie_after[folds == fold])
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
        print(f"| {name.title()}: causes | | | | {' '.join(own.sentence for own in outcome.causes)} |")
        for figure, most in zip(("rms", "abs_median"), limits, strict=True):
            before, unseen = getattr(outcome.held_out_before, figure), getattr(outcome.held_out, figure)
            report(f"{name.title()}: held-out {figure}", unseen, most=most, note=f"{before:.4g} before")


if __name__ == "__main__":
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    parts = real_surveys, geology, steadiness, weak_networks, allowances, traps
    for part in (*parts, small_compilations, soundings, compilations):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
