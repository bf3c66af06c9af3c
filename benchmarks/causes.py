"""How well the default names and undoes planted faults: over buried sources, and in real cruises."""

import os
import sys
import warnings

import numpy as np
import pyproj

import levelnet
from harness import ROOT, SHARED, report

sys.path.insert(0, str(ROOT / "tests" / "support"))
from faulty import CLEARANCE, KNOT, Planted, aeromagnetics, ships, spoilt

#: No constant was chosen with these in view.
SEEDS = range(100, 100 + int(os.environ.get("DRAWS", "600")) // 30)
#: Each is planted at its size, and at half of that.
FAULTS = (("lag", 300), ("position", 2000), ("heading", 3), ("eotvos", 10), ("tare", 30), ("scale", 0.012))


def level(tracks: levelnet.Tracks, channel: str, **options: object) -> levelnet.Levelling:
    return levelnet.level(tracks, channel, validate=False, **options)


def airborne() -> None:
    for ties, most in ((4, 1), (0, 3)):
        for lag in (0.5, 1.3, 2.0):
            missed, left = [], []
            for seed in SEEDS[:3]:
                tracks = aeromagnetics(seed, lag=lag, ties=ties)[0]
                result = level(tracks, "mag")
                found = sum(own.estimate for own in result["mag"].causes if own.cause == "lag")
                missed.append(100 * abs(found / lag - 1))
                left.append(np.std(result.tracks["mag_levelled"] - tracks["truth"]))
            name = f"A lag of {lag} s with {ties} ties"
            report(f"{name}: missed by, %; worst of three", max(missed), most=15)
            report(f"{name}: error left, nT", float(np.mean(left)), most=most if lag == 1.3 else None)
    moved = [
        np.std(level(aeromagnetics(seed, ties_higher=40, noise=0)[0], "mag").tracks["mag_correction"])
        for seed in SEEDS[:3]
    ]
    report("Exact data under ties 40 m high move by, nT; worst of three", max(moved), most=0.5)
    shares = []
    for seed in SEEDS[:3]:
        tracks, field = aeromagnetics(seed, drape=20, errors=2)
        true = field(tracks.x, tracks.y, CLEARANCE)
        found = level(tracks, "mag", to_height=CLEARANCE).tracks["mag_at_height"]
        shares.append(np.std(found - true) / np.std(tracks["truth"] - true))
    report("--to-height leaves this share of 20 m of drape; worst of three", max(shares), most=0.6)


def _knots(tracks: levelnet.Tracks, fault: Planted) -> float | None:
    """Return the usual speed of a cruise that lacks the Eotvos correction, which is what is estimated."""
    if fault.cause != "eotvos":
        return None
    own = tracks.take(tracks.survey.to_array() == fault.survey)
    metres = pyproj.Geod(ellps="WGS84").inv(own.x[:-1], own.y[:-1], own.x[1:], own.y[1:])[2]
    return float(np.median(metres / (np.diff(own.time) / np.timedelta64(1, "s"))) / KNOT)


def cruises() -> None:
    """The search uses the crossings alone on these, so the neighbours are left out to save time."""
    wrongly, sound, trials = 0, 0, {}
    for seed in SEEDS:
        wrongly += len({own.survey for own in level(ships(seed), "z", near_misses=False)["z"].causes})
        sound += 8
        for cause, size in FAULTS:
            size *= 1 if cause == "eotvos" or seed % 2 else 0.5
            fault = Planted(cause, size + (cause == "scale"))
            tracks = ships(seed, fault, depth=cause == "scale")
            causes = level(tracks, "z", near_misses=False)["z"].causes
            wrongly, sound = wrongly + len({own.survey for own in causes} - {fault.survey}), sound + 7
            found = next((own for own in causes if (own.survey, own.cause) == (fault.survey, cause)), None)
            trials.setdefault(cause, []).append((size, _knots(tracks, fault) or fault.size, found))
    strong, covered = [], []
    for cause, own in trials.items():
        # A fault that was missed is taken to have its cause's usual standard error.
        usual = np.median([found.standard_error for *_, found in own if found] or [0])
        named = [
            bool(found) for size, _, found in own if size >= 5 * (found.standard_error if found else usual)
        ]
        within = [abs(found.estimate - true) < 2 * found.standard_error for _, true, found in own if found]
        report(f"{cause}: named", sum(named), note=f"of {len(named)}; {sum(within)} of {len(within)} covered")
        strong, covered = strong + named, covered + within
    report(
        "Faults of five standard errors named rightly, %",
        100 * np.mean(strong),
        least=90,
        note=f"of {len(strong)}",
    )
    report("Sound surveys given a cause, %", 100 * wrongly / sound, most=2, note=f"of {sound}")
    report(
        "Estimates within two standard errors, %", 100 * np.mean(covered), least=90, note=f"of {len(covered)}"
    )


def real_cruises() -> None:
    tracks = levelnet.read(SHARED / "indian-ocean" / "cruises", columns="lon,lat,free_air")
    sound, rows = level(tracks, "free_air"), tracks.survey.to_array() == "rc1708"
    known = {(own.survey, own.cause) for own in sound["free_air"].causes}
    report(
        "Indian Ocean: causes", len(known), note=" ".join(own.sentence for own in sound["free_air"].causes)
    )
    for cause, size in (("eotvos", 10), ("lag", 6000), ("tare", 30), ("sign", -1)):
        values = spoilt(tracks, "free_air", Planted(cause, size, "rc1708"))
        result = level(tracks.with_channel("z", values, "mGal"), "z")
        planted = float(np.nanstd((values - tracks["free_air"])[rows]))
        left = float(np.nanstd((result.tracks["z_levelled"] - sound.tracks["free_air_levelled"])[rows]))
        new = [
            f"{own.survey} {own.cause} {own.estimate:.4g}"
            for own in result["z"].causes
            if (own.survey, own.cause) not in known
        ]
        most = {"eotvos": 3, "lag": planted / 2}.get(cause)
        report(
            f"rc1708, {cause}: mGal left", left, most=most, note=f"of {planted:.3g}; named: {', '.join(new)}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    for part in (airborne, cruises, real_cruises):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
