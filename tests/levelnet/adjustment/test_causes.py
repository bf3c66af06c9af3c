"""The default names each planted fault, for its own survey alone, and undoes those that it can."""

import json
from pathlib import Path

import numpy as np
import pytest

import levelnet
from faulty import CLEARANCE, Planted, aeromagnetics, ships, spoilt
from levelnet.adjustment.causes.cause import Context
from levelnet.adjustment.causes.lag import Lag
from levelnet.adjustment.causes.readings import Readings
from levelnet.tracks.heights import find_height
from weak_networks import weak_network

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
CASES = Path(__file__).parents[2] / "cases"


def case(name, **options):
    return levelnet.read(next((CASES / name).iterdir()), **options)


def level(tracks, channel, **options):
    return levelnet.level(tracks, channel, validate=False, **options)


def named(result, channel):
    return [(own.survey, own.cause, own.applied) for own in result[channel].causes]


@pytest.mark.parametrize(
    ("fault", "options", "unit", "said"),
    [
        (Planted("lag", 240), {}, "s", "trail their positions"),
        (Planted("lag", -3600), {}, "s", "probably a time zone"),
        (Planted("lag", 1500), {"timed": False}, "m", "trail their positions"),
        (Planted("eotvos", 10), {}, "knots", "lacks the Eotvos correction"),
        (Planted("eotvos", -10), {"timed": False}, "knots", "Eotvos correction twice"),
        (Planted("tare", 30), {}, "mGal", "along line c3-"),
        (Planted("heading", 5), {}, "mGal", "highest when heading 2"),
        (Planted("position", 1500), {}, "m", "m east and"),
        (Planted("scale", 1500 / 1463), {"depth": True}, "factor", "sound speed of 1,46"),
    ],
    ids=lambda item: getattr(item, "cause", ""),
)
def test_a_fault_is_named_measured_and_undone(fault, options, unit, said):
    tracks = ships(0, fault, **options)
    result = level(tracks, "z", near_misses=False)
    assert named(result, "z") == [("c3", fault.cause, True)]
    [found] = result["z"].causes
    assert abs(found.estimate - fault.size) < 3.5 * found.standard_error < 0.5 * abs(fault.size)
    assert (found.unit, said in found.sentence, found.sentence in str(result)) == (unit, True, True)
    assert 3 in result["z"].suspects.surveys
    assert np.std(result.tracks["z_levelled"] - tracks["truth"]) < 1


@pytest.mark.parametrize("seed", range(3))
def test_sound_cruises_are_given_no_cause(seed):
    assert named(level(ships(seed), "z", near_misses=False), "z") == []


@pytest.mark.parametrize(
    ("fault", "options"), [(Planted("sign", -1), {}), (Planted("unit", 1 / 1.8288), {"depth": True})]
)
def test_a_sign_or_a_unit_is_named_and_left(fault, options):
    result = level(ships(0, fault, **options), "z", near_misses=False)
    assert named(result, "z") == [("c3", fault.cause, False)]
    assert result["z"].causes[0].estimate == pytest.approx(fault.size, rel=0.1)
    assert "calibrate" in result["z"].warnings[0]


@pytest.mark.parametrize("options", [{"terms": "none"}, {"fixed": "c3"}, {"max_correction": 9}])
def test_no_fault_is_undone_against_the_users_word(options):
    result = level(ships(0, Planted("eotvos", 10)), "z", near_misses=False, **options)
    assert not any(own.applied and own.cause == "eotvos" for own in result["z"].causes)
    if "max_correction" in options:
        assert named(result, "z") == [("c3", "eotvos", False)]
        assert np.abs(result.tracks["z_correction"]).max() <= 9


def test_a_fault_that_cannot_be_asked_for_is_refused():
    with pytest.raises(levelnet.InputError, match="--terms eotvos needs a channel of gravity"):
        level(ships(0, depth=True), "z", terms="eotvos")
    with pytest.raises(levelnet.InputError, match="--terms tare needs the line data and --method auto"):
        level(ships(0), "z", terms="tare", order=0)


def test_a_lag_is_in_every_output_and_in_the_figures(cli, tmp_path):
    said = cli(
        "level", CASES / "lag-unnoticed" / "in.csv.xz", "--crs", "EPSG:28354", "-c", "mag", "-o", tmp_path
    )
    summary = json.loads((tmp_path / "summary.json").read_text())["channels"]["mag"]
    [cause], tracks = summary["causes"], levelnet.read(tmp_path / "levelled.parquet")
    assert (cause["cause"], cause["unit"], cause["applied"]) == ("lag", "s", True)
    assert cause["estimate"] == pytest.approx(1, abs=0.02)
    assert cause["sentence"] in said.out
    assert "Cause: in: readings trail" in (tmp_path / "adjustment_report.txt").read_text()
    assert np.std(tracks["mag_levelled"] - tracks["truth"]) < 0.6
    assert summary["agreement"]["correction"] == pytest.approx(np.std(tracks["mag_correction"]), rel=0.15)
    assert summary["held_out"]["rms"] < 0.1 * summary["before"]["rms"]


@pytest.mark.parametrize(
    ("name", "terms"), [("lag-term-without-ties", ()), ("lag-term-false-message", "lag")]
)
def test_a_lag_needs_no_ties(name, terms):
    result = level(case(name, crs="EPSG:28354"), "mag", terms=terms)
    assert named(result, "mag")[0] == ("in", "lag", True)
    assert result["mag"].causes[0].estimate == pytest.approx(1, abs=0.15)


def test_a_missing_eotvos_correction_without_times():
    result = level(case("eotvos-missing-not-named"), "free_air", near_misses=False)
    assert named(result, "free_air") == [("c3", "eotvos", True)]
    assert result["free_air"].causes[0].estimate == pytest.approx(10, abs=0.3)


def test_misties_that_grow_with_the_slope_are_put_down_to_navigation():
    result = level(case("wandering-fix-on-slopes"), "depth", near_misses=False)
    assert named(result, "depth") == [("in", "navigation", False)]
    assert result["depth"].causes[0].estimate == pytest.approx(4, abs=1.5)


def test_in_real_cruises_only_the_spoilt_one_is_named(shared):
    tracks = levelnet.read(shared / "indian-ocean" / "cruises", columns="lon,lat,free_air")
    values = spoilt(tracks, "free_air", Planted("eotvos", 10, "rc1708"))
    causes = level(tracks.with_channel("z", values, "mGal"), "z", near_misses=False)["z"].causes
    assert [(own.survey, round(own.estimate)) for own in causes if own.cause == "eotvos"] == [("rc1708", 10)]


@pytest.mark.parametrize("name", ["ties-flown-higher", "height-names"])
def test_exact_readings_at_other_heights_stay_as_they_are(name):
    result = level(case(name, crs="EPSG:28354"), "mag")
    assert named(result, "mag") == [("in", "height", False)]
    assert np.std(result.tracks["mag_correction"]) < 0.5
    assert result["mag"].warnings == []


@pytest.mark.parametrize(
    "name",
    ["altitude_m", "height_m", "alt_m", "height_orthometric_m", "Altitude__m_", "GPS_HT", "GPSALT", "MSL-Z"],
)
def test_a_height_goes_before_a_clearance_and_the_ground_is_neither(name):
    assert find_height(["elevation", "DEM", "RADALT", name, "geoid_height"]) == name
    assert find_height(["elevation", "wave_height", "RAD_ALT"]) == "RAD_ALT"


@pytest.fixture(scope="module")
def draped():
    return aeromagnetics(0, drape=20, side=4000.0)


@pytest.mark.parametrize("height", [CLEARANCE, 180])
def test_the_field_is_continued_to_one_height(draped, height):
    tracks, field = draped
    found, true = (
        levelnet.to_height(tracks, channel="mag", height=height)["mag_at_height"],
        field(tracks.x, tracks.y, height),
    )
    assert np.std(found - true) < 0.4 * np.std(tracks["mag"] - true)


def test_run_grids_the_field_on_the_drape(draped, cli, tmp_path):
    tracks, field = draped
    levelnet.write(tracks, tmp_path / "in.parquet")
    cli(
        "run",
        tmp_path / "in.parquet",
        "-c",
        "mag",
        "--to-height",
        "drape",
        "--no-validate",
        "-o",
        tmp_path / "out",
    )
    levelled = levelnet.sample_grid(
        levelnet.read(tmp_path / "out" / "levelled.parquet"), tmp_path / "out" / "mag.nc", channel="grid"
    )
    true = field(tracks.x, tracks.y, CLEARANCE)
    assert np.std(levelled["mag_at_height"] - true) < 0.6 * np.std(levelled["mag_levelled"] - true)
    assert np.nanstd(levelled["grid"] - levelled["mag_at_height"]) < np.nanstd(
        levelled["grid"] - levelled["mag_levelled"]
    )


def test_continuing_down_is_limited_and_said_and_needs_heights(draped):
    tracks = draped[0]
    with pytest.warns(levelnet.LevelnetWarning, match="continued down by more than a cell"):
        low = levelnet.to_height(tracks, channel="mag", height="-100m")["mag_at_height"]
    assert np.std(tracks["mag"]) < np.std(low) < 2.2 * np.std(tracks["mag"])
    with pytest.raises(levelnet.InputError, match="--height-column"):
        level(ships(0), "z", to_height="100m")
    with pytest.raises(levelnet.InputError, match="only gravity and magnetics"):
        level(ships(0, depth=True), "z", to_height="100m")


@pytest.mark.parametrize("seed", [2, 5])
def test_a_missing_eotvos_correction_is_not_taken_for_a_lag_of_hours(seed):
    """Slid far enough, the crossings fall on a leg that runs north, where little is missing."""
    result = levelnet.level(ships(seed, Planted("eotvos", 10)), "z", validate=False, near_misses=False)
    assert [(own.survey, own.cause) for own in result["z"].causes] == [("c3", "eotvos")]


def test_short_loops_give_no_wide_lag():
    """Its only crossings are those of short loops, which a shift to any quiet stretch would close."""
    network = weak_network(9158)
    result = level(network.tracks, "mag")
    assert "lag" not in [own.cause for own in result["mag"].causes]
    assert network.error(result.tracks["mag_levelled"]) < 0.3 * network.error(network.tracks["mag"])


@pytest.mark.parametrize(("channel", "found"), [("mag", "heading"), ("gravity", "eotvos"), ("raw", "eotvos")])
def test_magnetics_with_no_unit_are_given_no_eotvos_error(channel, found):
    tracks = ships(0, Planted("eotvos", 10))
    result = level(tracks.with_channel(channel, tracks["z"], ""), channel, near_misses=False)
    assert named(result, channel) == [("c3", found, True)]


def test_a_lag_is_measured_rightly_beside_a_reference():
    """Its ties are means over 20 km of line, and they outnumber the crossings."""
    nodes = {"spacing": "0.01deg", "tension": 0.1, "smoothing": 0.01, "max_distance": None}
    reference = levelnet.grid(ships(2, count=30), "truth", **nodes)
    result = level(ships(2, Planted("lag", 240), count=5), "z", reference=reference, near_misses=False)
    assert named(result, "z") == [("c3", "lag", True)]
    assert result["z"].causes[0].estimate == pytest.approx(240, rel=0.1)


def test_the_slope_for_a_lag_stays_sane_where_positions_stall():
    """At a crossing, one wild slope would outweigh all the others, and hide the lag."""
    sailed = np.arange(200) * 100.0
    logged = sailed.copy()
    logged[[99, 101]] = logged[100] + [-1, 1]
    tracks = levelnet.Tracks.from_arrays(logged, 0 * logged, {"z": sailed / 50}, line="1", crs="local")
    [slope] = Lag().slopes(Readings.of(tracks, "z"), Context("z", ""))
    np.testing.assert_allclose(slope, 1 / 50, rtol=0.6)
