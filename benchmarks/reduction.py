"""Editing and reduction: how time grows with size, speed beside gridding and ppigrf, and accuracy.

Run as ``python benchmarks/reduction.py [POINTS]``; the default is a million.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import levelnet
from harness import LEVELNET, ROOT, SHARED, WORK, best_of, report
from levelnet import Tracks

START = np.datetime64("2002-01-01", "ns")
LINE = 2000


def survey(points: int) -> Tracks:
    """Return synthetic raw records, ten seconds apart, on 100 km lines that are 200 m apart."""
    random = np.random.default_rng(0)
    index = np.arange(points)
    line, along = np.divmod(index, LINE)
    east = line % 2 == 0
    lon = 149 + np.where(east, along, LINE - 1 - along) * 5.75e-4 + 2e-5 * np.sin(index / 5)
    lat = -39 + line * 1.8e-3
    field = 30 * np.sin(lon * 20) * np.cos(lat * 15)
    spikes = 80 * (random.random(points) < 0.003)
    times = START + (10 * index).astype("timedelta64[s]")
    channels = {
        "gravity": levelnet.normal_gravity(lat) + field + random.normal(0, 0.5, points),
        "magnetic_total": 60_000 + 5 * field + random.normal(0, 0.5, points) + spikes,
        "depth": np.where(random.random(points) < 0.01, np.nan, 3000 - 10 * field),
        "log": np.full(points, 9.7),
        "gyro": np.where(east, 90.0, 270.0),
        "gps_x": np.where(index % 900 < 600, lon, np.nan),
        "gps_y": lat,
        "e": np.where(east, 57, -57) + np.sin(index / 5),
        **{name: random.normal(size=points) for name in ("beam", "cross_coupling", "vcc", "ve")},
    }
    return Tracks.from_arrays(lon, lat, channels, line=line, time=times, units={"log": "kn"})


def steps(tracks: Tracks) -> dict[str, Callable[[], object]]:
    """Return a call of each step on these tracks."""
    assert tracks.time is not None
    stamps = np.datetime_as_string(tracks.time[::LINE], "s").tolist()
    base = tracks.take(np.s_[::6])
    ends = (stamps[0], str(tracks.time[-1])[:19])
    floor = levelnet.grid(tracks, "depth", spacing="2km", max_distance=None)
    calls: dict[str, dict[str, Any]] = {
        "check": {},
        "repair_times": {},
        "flag_speeds": {"repair": True},
        "flag_turns": {},
        "flag_values": {"channel": "depth"},
        "mask": {"channel": "depth", "flags": ["gyro"]},
        "despike": {"channel": "magnetic_total"},
        "bridge_gaps": {"channel": "depth"},
        "edit_intervals": {"channel": "depth", "intervals": [{"start": t, "end": t} for t in stamps]},
        "recover_depths": {"ties": [{"time": t, "depth": 3000} for t in stamps], "threshold": 400},
        "filter_lines": {"channel": "gravity", "cutoff": "240s"},
        "resample": {"interval": "60s"},
        "speed_and_heading": {},
        "dead_reckon": {"fixes": tracks.take(np.s_[::360])},
        "blend_positions": {"sources": ["gps", "position"]},
        "offset_positions": {"forward": "14m"},
        "shift_channel": {"channel": "magnetic_total", "layback": "235m"},
        "reconstruct_gravity": {"beam_gain": 30, "spring_tension": "gravity"},
        "calibrate": {"channel": "gravity", "factor": 0.99},
        "correct_cross_coupling": {"channel": "gravity", "monitors": ["vcc", "ve"]},
        "vmon": {"scale": 1},
        "classify_vmon": {"channel": "beam"},
        "earth_tide": {},
        "tie_gravity": {
            "channel": "gravity",
            "stills": [{"time": t, "reading": 0, "gravity": 1} for t in ends],
        },
        "eotvos": {},
        "decorrelate_eotvos": {"channel": "gravity", "eotvos": "e"},
        "free_air": {},
        "bouguer": {"channel": "gravity"},
        "bouguer_3d": {"channel": "gravity", "depth": floor},
        "remove_igrf": {},
        "remove_diurnal": {"channel": "gravity", "base": base, "method": "decorrelate"},
        "correct_depth": {"recorded_speed": 1463, "tide": base, "tide_column": "ve"},
        "depth_from_time": {"channel": "log", "into": "sounding"},
        "two_way_time": {},
        "fill_from_grid": {"channel": "depth", "grid": floor},
    }
    times = tracks.time.copy()
    times[500::5000] += np.timedelta64(1, "h")
    faulty = Tracks.from_arrays(tracks.x, tracks.y, tracks.channels, line=tracks.line, time=times)
    return {
        name: partial(
            getattr(levelnet, name), faulty if name in ("check", "repair_times") else tracks, **options
        )
        for name, options in calls.items()
    }


def quickest(
    call: Callable[[], object], repeats: int = 2, clock: Callable[[], float] = time.perf_counter
) -> float:
    took = []
    for _ in range(repeats):
        start = clock()
        call()
        took.append(clock() - start)
    return min(took)


def growth(points: int) -> None:
    """Linear growth gives 1, and quadratic 2."""
    small, large = steps(survey(points // 10)), steps(survey(points))
    for name in small:
        few, many = (quickest(calls[name], 2, time.process_time) for calls in (small, large))
        exponent = float(np.log(many / few) / np.log(10))
        # A step of a few milliseconds measures only whether its arrays fit the cache.
        most = 1.3 if many > 0.05 else None
        report(
            f"{name}: exponent of time in size",
            exponent,
            most=most,
            note=f"{many:.3f} s of CPU for {points:,}",
        )


def beside_gridding(points: int) -> None:
    whole = survey(points)
    channels = {name: whole[name] for name in ("gravity", "magnetic_total", "depth")}
    tracks = Tracks.from_arrays(whole.x, whole.y, channels, line=whole.line, time=whole.time)
    reduced = levelnet.reduce(tracks)
    reducing = quickest(partial(levelnet.reduce, tracks), 3)
    for spacing in ("auto", "200m"):
        gridded = partial(levelnet.grid, reduced, "free_air", spacing=spacing)
        rows, columns = gridded().shape
        gridding = quickest(gridded)
        note = f"{reducing:.2f} s for four channels, {gridding:.2f} s for one grid of {columns} x {rows}"
        most = 1 if spacing == "auto" else None
        report(f"reduce over grid at spacing {spacing}", reducing / gridding, most=most, note=note)
    WORK.mkdir(parents=True, exist_ok=True)
    levelnet.write(tracks, WORK / "raw.parquet")
    reducing = best_of([*LEVELNET, "reduce", "raw.parquet", "-o", "reduced.parquet"]).seconds
    gridding = best_of([*LEVELNET, "grid", "reduced.parquet", "-c", "free_air", "-o", "reduced.tif"]).seconds
    report(
        "reduce over grid, as commands",
        reducing / gridding,
        most=1,
        note=f"{reducing:.2f} s and {gridding:.2f} s",
    )


def beside_ppigrf(points: int) -> None:
    import ppigrf

    random, count = np.random.default_rng(0), 20_000
    lon, lat = random.uniform(-180, 180, points), random.uniform(-90, 90, points)
    dates = np.datetime64("1900-01-01", "s") + random.uniform(0, 130 * 365 * 86400, 50).astype(
        "timedelta64[s]"
    )
    which = random.integers(0, len(dates), points)
    tracks = Tracks.from_arrays(lon, lat, {"magnetic_total": np.full(points, 5e4)}, time=dates[which])
    ours = levelnet.remove_igrf(tracks)["magnetic_anomaly_igrf"][:count]
    theirs = np.linalg.norm(ppigrf.igrf(lon[:count], lat[:count], 0, list(dates.astype(object))), axis=0)
    worst = np.abs(ours - theirs[which[:count], np.arange(count)]).max()
    report(
        "IGRF, greatest difference from ppigrf (nT)", worst, most=0.1, note=f"{count:,} points, 1900 to 2029"
    )
    peer = quickest(partial(ppigrf.igrf, lon[:count], lat[:count], 0, dates[0].item())) / count
    own = quickest(partial(levelnet.remove_igrf, tracks)) / points
    report("IGRF, speed over ppigrf", peer / own, note="ppigrf at one date for all points")


def real_cruises() -> None:
    folder = SHARED / "mgd77"
    dme28 = levelnet.reduce(levelnet.read(folder / "dme28.m77t"), formula="1930")
    for name, most, pick, word in (
        ("free_air", 0.1, np.nanmax, "greatest"),
        ("eotvos", 0.2, np.nanmedian, "median"),
    ):
        difference = pick(np.abs(dme28[f"{name}_recomputed"] - dme28[name]))
        report(f"DME28 {name}, {word} difference from the file's (mGal)", difference, most=most)
    for file in ("01010006.nc", "01010221.mgd77", "ew0102.m77t", "ew9704.m77t"):
        tracks = levelnet.remove_igrf(levelnet.repair_times(levelnet.read(folder / file)), into="new")
        tracks = tracks.take(np.isfinite(tracks["new"] - tracks["magnetic_anomaly"]))
        assert tracks.time is not None
        difference = tracks["new"] - tracks["magnetic_anomaly"]
        x, y = tracks.x - tracks.x[0], tracks.y - tracks.y[0]
        design = np.c_[
            x**0, x, y, x * x, x * y, y * y, (tracks.time - tracks.time[0]) / np.timedelta64(1, "D")
        ]
        left = np.std(difference - design @ np.linalg.lstsq(design, difference)[0])
        work = f"{tracks.survey.names[0]} magnetic anomaly less the file's, about a smooth surface (nT rms)"
        report(work, float(left), most=2.1, note=f"median difference {np.median(difference):.0f} nT")


def real_slopes() -> None:
    """Osborne's airborne magnetics hold no spikes, and slopes of hundreds of nT a sample."""
    from scipy.ndimage import median_filter

    tracks = levelnet.read(SHARED / "osborne")
    clean = tracks.numbers("total_field_anomaly_nt")
    random, planted = np.random.default_rng(0), np.arange(100, len(clean), 499)
    raw = clean.copy()
    raw[planted] += random.choice([-1, 1], len(planted)) * random.uniform(15, 200, len(planted))
    changed = levelnet.despike(tracks.with_channel("raw", raw), "raw", threshold=7)["raw_despiked"] != raw
    report("Osborne, planted spikes found (%)", 100 * changed[planted].mean(), least=99, note="15 to 200 nT")
    plain = np.count_nonzero(np.abs(clean - median_filter(clean, 13)) > 7)
    note = f"of {len(clean):,}; a plain running median changes {plain:,}"
    report("Osborne, sound values changed by despike", changed.sum() - changed[planted].sum(), note=note)


def sample_recipe() -> None:
    out = levelnet.run_recipe(ROOT / "data" / "samples" / "midas" / "raw_survey.toml", WORK / "raw_midas")
    tracks = levelnet.read(out / "final.parquet")
    for channel, truth in (
        ("free_air_levelled", "free_air"),
        ("bouguer", "bouguer"),
        ("magnetic_levelled", "magnetic"),
        ("water_depth_levelled", "depth"),
    ):
        error = float(np.nanstd(tracks[channel] - tracks[f"true_{truth}"]))
        report(f"Synthetic Midas {truth}, error about its mean ({tracks.unit(channel)} rms)", error)


def main() -> None:
    points = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    warnings.simplefilter("ignore", levelnet.LevelnetWarning)
    beside_gridding(points)
    beside_ppigrf(points)
    real_cruises()
    real_slopes()
    sample_recipe()
    growth(points)


if __name__ == "__main__":
    main()
