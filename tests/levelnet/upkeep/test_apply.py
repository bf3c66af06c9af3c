"""``apply``: exact on the rows that were levelled, and as near the truth on a denser copy."""

from dataclasses import replace

import numpy as np
import pytest

import levelnet
from levelnet import InputError, LevelnetWarning, Tracks
from levelnet.tracks.sameness import same_rows
from zigzags import cruise, field, fleet, of_survey

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
QUICK = {"validate": False}


def drifting(**options):
    return fleet(count=1601, error=lambda along: 6 * along, **options)


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def test_the_same_rows_are_those_that_a_plain_search_finds():
    random = np.random.default_rng(1)
    among, wanted = (random.choice([0.0, -0.0, 1.0, 2.0, np.nan], (2, count)) for count in (25, 60))
    seen = {}
    for row, found in zip(wanted.T + 0, same_rows(among, wanted), strict=True):
        alike = [k for k, other in enumerate(among.T) if np.array_equal(row, other, equal_nan=True)]
        turn = seen[str(row)] = seen.get(str(row), -1) + 1
        assert found == (alike[min(turn, len(alike) - 1)] if alike else -1)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "loop"},
        {"order": 2, "share": True},
        {"order": 0, "terms": "lag,scale,heading,position"},
    ],
)
def test_the_original_rows_get_exactly_the_result(options, timed):
    tracks = fleet(timed=timed, error=lambda along: 4 * along**2)
    tracks.x[[0, 77]], tracks["free_air"][[5, 900]] = np.nan, np.nan
    result = levelnet.level(tracks, "free_air", leave_out="c-002", **options, **QUICK)
    for rows in (slice(None), slice(None, None, 7)):
        applied = levelnet.apply(result, tracks.take(rows))
        for name in ("free_air_correction", "free_air_levelled"):
            np.testing.assert_array_equal(applied[name], result.tracks[name][rows])


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("kind", ["thinned", "averaged", "rounded and projected", "sparser"])
def test_a_copy_gets_the_correction_of_its_own_place(kind, timed):
    full = drifting(timed=timed)
    sparse = full.take(np.arange(len(full)) % 1601 % 8 == 3)
    if kind == "averaged":
        rows = np.flatnonzero(np.arange(len(full)) % 1601 % 8 == 3)[:, None] + np.arange(-3, 4)
        channels = {"free_air": full["free_air"][rows].mean(axis=1)}
        sparse = replace(sparse, x=full.x[rows].mean(axis=1), y=full.y[rows].mean(axis=1), channels=channels)
    elif kind == "rounded and projected":
        sparse = replace(sparse, x=sparse.x.round(3), y=sparse.y.round(3)).to_crs("EPSG:32751")
    elif kind == "sparser":
        full, sparse = fleet(count=173, error=lambda along: 6 * along, timed=timed), full
    result = levelnet.level(sparse, "free_air", by="survey", order=1, fixed="a", external=True, **QUICK)
    # A straight line in distance along each track, whose samples are evenly spaced.
    saved, applied = result.tracks, levelnet.apply(result, full)
    ends = (0, 1) if kind == "sparser" else (3 / 1600, 1595 / 1600)
    for name in "bc":
        known, found = (own["free_air_correction"][of_survey(own, name)] for own in (saved, applied))
        expected = np.interp(np.linspace(0, 1, len(found)), np.linspace(*ends, len(known)), known)
        assert np.ptp(known) > 0.5
        np.testing.assert_allclose(found, expected, atol=0.004 * np.ptp(known))
    np.testing.assert_array_equal(applied.x, full.x)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("how", ["solved", "edited"])
def test_a_lag_and_a_scale_follow_the_copys_own_readings(how, timed):
    full = fleet(count=1601, timed=timed)
    number, b = np.arange(len(full)), of_survey(full, "b")
    # Detail that lies wholly between the samples of the thinned copy.
    true = field(full.x, full.y) + 4 * np.sin(np.pi * (number % 1601) / 4) * b
    values = np.where(b, np.roll(true, 4) / 1.2, true)
    full, kept = full.with_channel("free_air", values, derived=True), number % 1601 % 4 == 0
    late = "90s" if timed else f"{4 * np.median(np.diff(full.course.distance[b])):.1f}m"
    options = {"terms": "lag,scale", "fixed": "a,c"}
    if how == "edited":
        edits = [("lag", "b", late), ("scale", "b", 1.2), ("fix", "*", "")]
        options = {"edits": [dict(zip(("action", "survey", "value"), row, strict=True)) for row in edits]}
    result = levelnet.level(full.take(kept), "free_air", by="survey", external=True, **options, **QUICK)
    levelled = levelnet.apply(result, full)["free_air_levelled"]
    interpolated = values + np.interp(number, number[kept], result.tracks["free_air_correction"])
    # A lag that is solved for is itself somewhat out.
    assert rms((levelled - true)[b]) < (0.05 if how == "edited" else 1) < 4 < rms((interpolated - true)[b])
    np.testing.assert_array_equal(levelled[kept], result.tracks["free_air_levelled"])
    np.testing.assert_array_equal(levelled[~b], values[~b])


def test_a_tare_and_a_cut_fall_where_their_times_say():
    full = drifting()
    times = [str(full.time[row]) for row in (403, 800, 840)]
    edits = [
        {"action": "shift", "survey": "a", "value": 25, "start_time": times[0]},
        {"action": "cut", "survey": "a", "start_time": times[1], "end_time": times[2]},
        {"action": "fix", "survey": "a"},
    ]
    result = levelnet.level(full.take(slice(None, None, 8)), "free_air", order=0, edits=edits, **QUICK)
    found = levelnet.apply(result, full)["free_air_correction"]
    np.testing.assert_allclose(found[:793], 25 * (np.arange(793) >= 403), atol=1e-12)
    assert np.isnan(found[800:841]).all()
    np.testing.assert_allclose(found[848:1601], 25)


def test_rows_that_share_a_time_stamp_are_told_apart_by_their_place():
    full = drifting()
    coarse = replace(full, time=full.time.astype("datetime64[10m]").astype("datetime64[ns]"))
    result = levelnet.level(coarse.take(slice(None, None, 4)), "free_air", order=1, **QUICK)
    found, expected = (
        levelnet.apply(result, own)["free_air_correction"] for own in (coarse, replace(full, time=None))
    )
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_two_passes_over_the_very_same_line_keep_their_own_corrections():
    y = np.r_[0:4000:10, 4000:0:-10].astype(float)
    level = np.where(np.arange(800) < 400, 5.0, -7.0)
    there = Tracks.from_arrays(0 * y, y, {"z": y / 100 + level}, survey="twice", crs="local")
    tie = Tracks.from_arrays(np.r_[-55:60:10], [2005] * 12, {"z": [20.05] * 12}, survey="tie", crs="local")
    sparse = Tracks.concatenate([there.take(slice(None, None, 4)), tie])
    result = levelnet.level(sparse, "z", order=0, fixed="tie", **QUICK)
    away_from_the_turn = np.abs(np.arange(800) - 400) > 8
    found = levelnet.apply(result, there)["z_correction"]
    np.testing.assert_allclose(found[away_from_the_turn], -level[away_from_the_turn], atol=1e-6)


@pytest.mark.parametrize("timed", [True, False])
def test_rows_on_no_saved_track_are_counted_and_get_no_value(timed):
    full = drifting(timed=timed)
    number = np.arange(len(full))
    missing = (number > 600) & (number < 1000)
    result = levelnet.level(full.take((number % 4 == 0) & ~missing), "free_air", order=0, **QUICK)
    # A further leg of survey c that crosses its own earlier track, and a survey that is not in the result.
    leg = cruise("c", count=1601, timed=timed)
    leg = replace(leg, time=leg.time + np.timedelta64(1, "D")) if timed else leg
    with pytest.warns(LevelnetWarning, match=r"lie on no track of the result.*1,601 in z"):
        applied = levelnet.apply(result, Tracks.concatenate([full, leg, cruise("z", count=1601, slide=0.3)]))
    blank = np.isnan(applied["free_air_levelled"])
    assert blank[len(full) + 4 :].all()
    assert blank[606:995].all()
    assert not blank[: len(full)][~missing].any()
    assert sum(applied.provenance.steps[-1].details["unmatched"].values()) == blank.sum()


def test_named_lines_are_matched_in_any_order_and_never_to_a_neighbour():
    def flown(names, step):
        x = np.arange(0, 1000.0, step)
        parts = [
            Tracks.from_arrays(x, 0 * x + int(n), {"z": 0 * x + int(n)}, line=n, crs="local") for n in names
        ]
        return Tracks.concatenate(parts)

    tie = Tracks.from_arrays([505, 505], [-5, 9], {"z": [0, 0]}, line="tie", crs="local")
    result = levelnet.level(Tracks.concatenate([flown("12", 50), tie]), "z", order=0, fixed="tie", **QUICK)
    found = levelnet.apply(result, flown("321", 10))["z_correction"]
    np.testing.assert_allclose(found, np.repeat([np.nan, -2, -1], 100))


def test_a_copy_that_differs_is_matched_with_a_warning_or_refused():
    full = drifting()
    result = levelnet.level(full.take(slice(None, None, 4)), "free_air", order=1, **QUICK)
    expected = levelnet.apply(result, full)["free_air_correction"]
    with pytest.warns(LevelnetWarning, match=r"matched by place alone\. Check its time zone"):
        local = levelnet.apply(result, replace(full, time=full.time + np.timedelta64(2, "h")))
    assert rms(local["free_air_correction"] - expected) < 0.01
    with pytest.warns(LevelnetWarning, match=r"not as it was when it was levelled.*a by 14"):
        levelnet.apply(result, full.with_channel("free_air", full["free_air"] + 14, "mGal", derived=True))
    in_units = levelnet.apply(
        result, full.with_channel("free_air", 10 * full["free_air"], "gu", derived=True)
    )
    np.testing.assert_allclose(in_units["free_air_correction"], 10 * expected)
    renamed = cruise("a_1hz", count=1601, offset=4, error=lambda along: 6 * along)
    np.testing.assert_array_equal(levelnet.apply(result, renamed)["free_air_correction"], expected[:1601])
    other = cruise("other", count=1000)
    with pytest.raises(InputError, match=r"No row lies on the tracks.*--survey-names"):
        levelnet.apply(result, other)
    assert np.isfinite(levelnet.apply(result, other, survey_names={"other": "a"})["free_air_levelled"]).all()
    with pytest.raises(InputError, match=r"none of the channels levelled in the result \(free_air\)"):
        levelnet.apply(result, replace(full, channels={"faa": full.x}))
