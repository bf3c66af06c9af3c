"""A month's work on the Indian Ocean set: edit, publish, add two, compare, and apply to full-rate data."""

import warnings

import numpy as np
from scipy.spatial import KDTree

import levelnet
from harness import SHARED, WORK, report
from levelnet_grid.base.geodesy import to_space

ADDED = ("v3305", "rc1403")
FOLDER = WORK / "upkeep"


def thinned(tracks: levelnet.Tracks) -> tuple[levelnet.Tracks, np.ndarray]:
    kept = np.arange(len(tracks)) % 4 == 0
    return tracks.take(kept), kept


def add_two_cruises() -> None:
    files, options = sorted((SHARED / "indian-ocean" / "cruises").iterdir()), {"columns": "lon,lat,free_air"}
    old, new = ([file for file in files if (file.stem in ADDED) == wanted] for wanted in (False, True))
    first = levelnet.level(levelnet.read(old, **options), "free_air", validate=False)
    worst = first.crossings.to_pandas().iloc[np.argsort(-np.abs(first["free_air"].mistie_after))[:3]]
    sides = worst[["survey_a", "line_a", "survey_b", "line_b", "lon", "lat"]].to_dict("records")
    edits = [{"action": "reject", "reason": "among the three worst", **row} for row in sides]
    published = levelnet.run(old, "free_air", FOLDER / "v1", edits=edits, spacing="0.1deg", **options).tracks
    both = levelnet.run(new, "free_air", FOLDER / "v2", onto=FOLDER / "v1", **options).tracks
    differ = sum(
        int((np.nan_to_num(both[name][: len(published)], nan=1e9) != np.nan_to_num(was, nan=1e9)).sum())
        for name, was in published.channels.items()
    )
    report("Indian Ocean, two cruises added to 51: published values that differ", differ, most=0)
    found = levelnet.diff(FOLDER / "v1", FOLDER / "v2")
    found.save(FOLDER / "changes")
    moved, added = found.grid, both.take(slice(len(published), None))
    nodes = to_space(*(axis.ravel() for axis in np.meshgrid(moved.lon, moved.lat)), both.crs, sphere=True)
    metres = KDTree(to_space(added.x, added.y, both.crs, sphere=True).T).query(nodes.T)[0]
    far = np.abs(moved.values.ravel()[metres > 5 * 111_195])
    report("The same: largest move of a node over 5 degrees from them, mGal", np.nanmax(far), most=0.1)


def apply_to_full_rate() -> None:
    real = levelnet.read(SHARED / "indian-ocean" / "cruises", columns="lon,lat,free_air")
    # The real tracks, with a synthetic field and errors so that the truth is known.
    random, survey = np.random.default_rng(0), real.survey.codes
    waves = random.normal(size=(40, 3)) * np.geomspace(1e-6, 5e-5, 40)[:, None]
    truth = 6 * np.sin(waves @ to_space(real.x, real.y, real.crs) + random.uniform(0, 7, (40, 1))).sum(axis=0)
    level, size, phase = random.normal(size=(3, survey.max() + 1))[:, survey]
    along = np.arange(len(real)) / 3000
    measured = truth + 8 * level + 3 * size * np.sin(along + phase) + random.normal(0, 1, len(real))
    full = real.with_channel("free_air", measured, "mGal", derived=True)
    sparse, kept = thinned(full)
    result = levelnet.level(sparse, "free_air", validate=False)
    applied = levelnet.apply(result, full)["free_air_levelled"]
    errors = np.nanstd(applied - truth), np.std(result.tracks["free_air_levelled"] - truth[kept])
    note = f"{errors[0]:.3f} and {errors[1]:.3f} mGal, from {np.std(measured - truth):.2f}"
    report(
        "Its tracks, synthetic values: full-rate error over thinned",
        errors[0] / errors[1],
        most=1.05,
        note=note,
    )
    report("The same: rows unmatched, per cent", 100 * np.isnan(applied).mean())


if __name__ == "__main__":
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    add_two_cruises()
    apply_to_full_rate()
