"""The default on surveys with few ties or none, and the check that follows every method."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import levelnet
from levelnet.adjustment.methods.auto import fitting
from levelnet.adjustment.methods.registry import METHODS
from patterns import SIZE, hills, square, straight, tracks_of
from weak_networks import doubted, tied_network, weak_network

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
CASES = Path(__file__).parents[2] / "cases"


def parallel(count=24, samples=200):
    """Return lines flown to and fro, with nothing across them."""
    return [
        straight(*[(0, y), (SIZE, y)][:: (-1) ** k], samples) for k, y in enumerate(np.arange(count) * 1500.0)
    ]


def left(result, truth):
    return np.std(result.tracks["z_levelled"] - truth)


@pytest.mark.parametrize("near_misses", [True, False])
def test_weak_networks_are_not_harmed_without_a_warning(near_misses):
    """Each pattern and geology comes twice or so, half with errors. The benchmark draws many more."""
    for seed in (7 * k % 30 + 30 * (k % 2) for k in range(10)):
        network = weak_network(seed)
        try:
            result = levelnet.level(network.tracks, "mag", validate=False, near_misses=near_misses)
        except levelnet.InputError:
            assert not near_misses
            continue
        if network.harmed_by(result.tracks["mag_levelled"]):
            assert any("may hold geology" in message for message in result["mag"].warnings), seed


def test_loops_of_a_few_seconds_set_nothing_and_the_heading_error_goes():
    tracks = levelnet.read(CASES / "drone-loops" / "drone.csv", crs="EPSG:32750")
    result = levelnet.level(tracks, "mag")
    assert np.std(result.tracks["mag_levelled"] - tracks["mag_true"]) < 2
    assert not result["mag"].warnings
    assert not result["mag"].suspects.lines
    assert not levelnet.level(tracks, "mag", near_misses=False).tracks["mag_correction"].any()


def test_a_walking_grid_without_ties_loses_its_stripes(cli, tmp_path):
    said = cli("run", CASES / "no-ties-no-pointer" / "plot.dat", "-c", "TOP_RDG", "-o", tmp_path).out
    tracks = levelnet.read(tmp_path / "levelled.parquet")
    assert np.std(tracks["TOP_RDG_correction"]) == pytest.approx(2, abs=0.1)
    before, after = map(float, re.search(r"neighbours by (\S+) before and (\S+) after", said).groups())
    assert before > 3.5 > 3 * after
    assert (tmp_path / "TOP_RDG.tif").exists()
    refused = cli(
        "level",
        CASES / "no-ties-no-pointer" / "plot.dat",
        "-c",
        "TOP_RDG",
        "--order",
        0,
        "-o",
        tmp_path,
        status=2,
    )
    assert "--method auto" in refused.err


@pytest.mark.parametrize("near_misses", [True, False])
@pytest.mark.parametrize("path", ["no-ties-stripes/lines.csv", "few-crossings-spread/walk.csv"])
def test_sound_data_with_a_few_crossings_stay_as_they_are(path, near_misses):
    result = levelnet.level(levelnet.read(CASES / path), "mag", near_misses=near_misses)
    assert np.abs(result.tracks["mag_correction"]).max() < 0.5


def test_repeat_lines_are_brought_together():
    random = np.random.default_rng(0)
    paths = [straight((0, y), (SIZE, y), 400) for y in random.normal(5e4, 20, 5)]
    truth = np.concatenate([hills(*path) for path in paths])
    values = truth.reshape(5, -1) + random.normal(0, 5, (5, 1)) + random.normal(0, 0.2, (5, 400))
    assert left(levelnet.level(tracks_of(paths, values), "z"), truth) < 0.25


def test_two_surveys_side_by_side_meet_and_two_far_apart_stay():
    random, paths = np.random.default_rng(1), parallel()
    truth = np.concatenate([hills(*path) for path in paths])
    values = truth.reshape(24, -1) + np.repeat([0, 30], 12)[:, None] + random.normal(0, 0.2, (24, 200))
    surveys = np.repeat(["north", "south"], 12)
    assert left(levelnet.level(tracks_of(paths, values, surveys=surveys), "z"), truth) < 0.5
    apart = [path + np.array([[0], [5 * SIZE * (k >= 12)]]) for k, path in enumerate(paths)]
    values = [hills(*path) + 1e-4 * path[1] + random.normal(0, 0.2, 200) for path in apart]
    assert levelnet.level(tracks_of(apart, values, surveys=surveys), "z").tracks["z_correction"].std() < 0.2


@pytest.mark.parametrize("column", ["flight", "Sortie no"])
def test_each_flight_has_a_level_of_its_own(column):
    random, paths = np.random.default_rng(2), parallel(36)
    flight = np.repeat(np.arange(6), 6 * 200)
    truth = np.concatenate([hills(*path) for path in paths])
    values = truth + random.normal(0, 8, 6)[flight] + random.normal(0, 0.3, len(truth))
    tracks = tracks_of(paths, values.reshape(36, -1)).with_channel(column, flight)
    result = levelnet.level(tracks, "z", **({} if column == "flight" else {"flight_column": column}))
    assert result["z"].error_budget["flight constant"] > 20 * result["z"].error_budget["line constant"]
    assert left(result, truth) < 0.6


@pytest.mark.parametrize("known_by", ["flight", "time"])
def test_a_line_flown_twice_is_two_lines(known_by):
    tracks = levelnet.read(CASES / "line-number-two-flights" / "s.csv")
    options = {"flight_column": None} if known_by == "time" else {}
    result = levelnet.level(tracks if options else replace(tracks, time=None), "free_air", order=0, **options)
    assert {"1020", "1020#2"} <= set(result.tracks.line.names)
    assert result["free_air"].after.rms < 0.06
    held = levelnet.level(result.tracks, "free_air", order=0, fixed="1020")["free_air"]
    assert held.lines.status.count("fixed") == 2


def test_ties_across_a_difference_in_height_count_less():
    random, paths = np.random.default_rng(3), square(12, 300)
    heights = [100 + 60 * np.sin(np.arange(300) / 9 + random.uniform(0, 7)) ** 8 for _ in paths]
    gradient = [np.sin(path[0] / 900) * np.cos(path[1] / 700) / 5 for path in paths]
    offsets = random.normal(0, 3, len(paths))
    values = [
        hills(*p) + (h - 100) * g + c for p, h, g, c in zip(paths, heights, gradient, offsets, strict=True)
    ]
    tracks = tracks_of(paths, values).with_channel("altitude", np.concatenate(heights))

    def missed(**options):
        return np.std(levelnet.level(tracks, "z", near_misses=False, **options)["z"].lines.mean + offsets)

    assert missed() < 0.5 * missed(height_column=None)


def drone():
    path = Path(__file__).parents[3] / "data" / "samples" / "drone.csv"
    return levelnet.split_lines(levelnet.read(path, datum="WGS84"), min_length="50m")


def test_a_change_of_battery_starts_a_flight_with_a_level_of_its_own():
    result = levelnet.level(drone(), "mag")
    assert "flight constant" in result["mag"].error_budget
    assert np.std(result.tracks["mag_levelled"] - result.tracks["truth"]) < 1.5


@pytest.mark.parametrize("options", [{}, {"terms": "none"}])
def test_the_stated_error_holds_whether_or_not_a_heading_error_is_named(options):
    result = levelnet.level(drone(), "mag", **options)
    left = np.std(result.tracks["mag_levelled"] - result.tracks["truth"])
    assert left < np.median(result.tracks["mag_level_error"]) < 2 * left
    assert not doubted(result["mag"].warnings)


def test_a_pipe_under_one_line_draws_a_warning_beside_a_larger_step_between_flights():
    assert any("A few lines stray" in own for own in levelnet.level(drone(), "mag_pipe")["mag_pipe"].warnings)


def test_a_fixed_line_gives_its_level_to_all_the_others_with_no_crossing():
    tracks = drone()
    raised = tracks.line.codes == tracks.line.names.index("drone-031")
    result = levelnet.level(tracks.with_channel("z", tracks["mag"] + 14 * raised), "z", fixed="drone-031")
    error = result.tracks["z_levelled"] - tracks["truth"]
    assert np.abs(error - error[raised].mean()).max() < 8


def test_heights_in_feet_level_as_those_in_metres_do():
    random, paths = np.random.default_rng(4), parallel(12)
    heights = np.repeat(random.uniform(0, 900, 12), 200)
    tracks = tracks_of(
        paths, [hills(*path) + random.normal(0, 3) + random.normal(0, 0.1, 200) for path in paths]
    )
    metres, feet, mistaken = (
        levelnet.level(tracks.with_channel("altitude", values, unit), "z").tracks["z_correction"]
        for values, unit in ((heights, "m"), (heights / 0.3048, "ft"), (heights / 0.3048, "m"))
    )
    assert np.std(feet - metres) < 0.01 * np.std(mistaken - metres)


@pytest.mark.parametrize("seed", [2605, 3265, 3385, 3439])
def test_one_tie_line_sizes_no_drift_and_its_misties_bound_the_splines(seed):
    network = weak_network(seed)
    assert network.pattern == "few crossings"
    assert not network.errors
    assert not network.harmed_by(levelnet.level(network.tracks, "mag", validate=False).tracks["mag_levelled"])


def test_loops_that_reach_the_next_line_are_no_check_on_the_survey():
    result = levelnet.level(weak_network(3410).tracks, "mag", validate=False)["mag"]
    assert any("Few crossings check" in note for note in result.notes)


def test_geology_along_the_lines_is_kept_or_draws_a_warning():
    random, paths = np.random.default_rng(4), parallel(30)
    resolved = [20 * np.sin(y / 2500 + x / 4e4) + random.normal(0, 0.3, 200) for x, y in paths]
    assert levelnet.level(tracks_of(paths, resolved), "z").tracks["z_correction"].std() < 0.3
    dyke = [hills(x, y) + 15 * (k == 11) + random.normal(0, 0.3, 200) for k, (x, y) in enumerate(paths)]
    assert "may hold geology" in levelnet.level(tracks_of(paths, dyke), "z")["z"].warnings[0]


@pytest.mark.parametrize("seed", [14, 24, 84])
def test_misties_that_a_filter_along_the_lines_made_are_left_and_named(seed):
    network = tied_network(seed)
    assert (network.geology, network.errors) == ("filtered", ())
    result = levelnet.level(network.tracks, "mag", validate=False)
    assert network.error(result.tracks["mag_levelled"]) < 1.05 * network.error(network.tracks["mag"])
    assert [cause.cause for cause in result["mag"].causes] == ["filtering"]


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8])
def test_lines_that_were_not_filtered_are_not_said_to_be(seed):
    network = tied_network(seed)
    result = levelnet.level(network.tracks, "mag", validate=False, near_misses=False)
    assert not result["mag"].warnings
    assert not network.harmed_by(result.tracks["mag_levelled"])


@pytest.mark.parametrize("harmful", [1, 2, 3])
def test_a_fit_that_tears_the_field_gives_way_to_a_simpler_one(monkeypatch, harmful):
    random, paths = np.random.default_rng(5), square(8, 200)
    truth = np.concatenate([hills(*path) for path in paths])
    values = truth.reshape(16, -1) + random.normal(0, 3, (16, 1)) + random.normal(0, 0.1, (16, 200))
    sound, calls = fitting.fit, []

    def torn(problem, **options):
        calls.append(fit := sound(problem, **options))
        return (
            replace(fit, correction=lambda sites: 99.0 * (-1) ** sites.line) if len(calls) <= harmful else fit
        )

    monkeypatch.setattr(fitting, "fit", torn)
    monkeypatch.setitem(METHODS, "auto", replace(fitting.METHOD, fit=torn))
    result = levelnet.level(tracks_of(paths, values), "z")
    instead = ["the crossings alone", "constants", "no correction"][harmful - 1]
    assert "neighbouring lines differ more" in result["z"].warnings[0]
    assert result["z"].warnings[0].endswith(f"fell back to {instead}.")
    assert result["z"].agreement.passed
    assert left(result, truth) < 0.2 if harmful < 3 else not result.tracks["z_correction"].any()


def test_other_methods_warn_and_keep_their_result():
    random, paths = (
        np.random.default_rng(6),
        [*parallel(), straight((SIZE / 2, -500), (SIZE / 2, 35_000), 300)],
    )
    values = [hills(*path) + random.normal(0, 0.2, path.shape[1]) for path in paths]
    values[-1] += random.normal(0, 10, 300)
    tracks = tracks_of(paths, values)
    outcome = levelnet.level(tracks, "z", order=0)["z"]
    assert np.std(outcome.lines.mean) > 5
    assert "make neighbouring lines differ more" in outcome.warnings[0]
    assert np.std(levelnet.level(tracks, "z")["z"].lines.mean[:-1]) < 0.2


@pytest.fixture(scope="module")
def kauring(shared):
    return levelnet.read(shared / "kauring", crs="EPSG:32750")


def test_kauring_is_brought_near_the_ground_gravity_and_its_filtering_is_named(kauring):
    result = levelnet.level(kauring, "free_air", validate=False)
    outcome, error = result["free_air"], np.nanstd(result.tracks["free_air_levelled"] - kauring["ground"])
    assert error < 0.785
    assert [cause.cause for cause in outcome.causes] == ["filtering"]
    assert outcome.level_error > error / 2
    assert min(own.share for own in outcome.signal_kept) > 0.95
    grid = levelnet.grid(result.tracks, "free_air_levelled")
    assert np.nanstd(levelnet.sample_grid(kauring, grid, channel="grid")["grid"] - kauring["ground"]) < 0.70


def test_the_false_saddle_on_kauring_is_named_and_ranked_last(kauring, monkeypatch):
    monkeypatch.setattr("levelnet.adjustment.compare.METHODS", {"polynomial": METHODS["polynomial"]})
    assert "smooth surface" in levelnet.level(kauring, "free_air", order=1)["free_air"].warnings[0]
    comparison = levelnet.compare(kauring, "free_air")
    order = {item.options.get("order"): item for item in comparison.candidates}
    assert order[1].held_out.rms < order[0].held_out.rms
    assert comparison.candidates[-1] is order[1]
    names = [row[:44].strip() for row in str(comparison).splitlines()[2:6]]
    assert names.index("no levelling") < names.index("--method polynomial --by line --order 1 *")


@pytest.mark.parametrize("seed", [4107, 4167])
def test_corrections_smaller_than_their_own_error_are_doubted(seed):
    """These walks were filtered along their legs, which no parallel line is there to show."""
    result = levelnet.level(weak_network(seed).tracks, "mag", validate=False)
    assert "smaller than the error that they leave" in " ".join(result["mag"].warnings)
