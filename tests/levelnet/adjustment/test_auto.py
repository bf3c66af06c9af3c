import numpy as np
import pytest

import levelnet
from levelnet.adjustment.methods.auto import estimator, learning
from levelnet.adjustment.methods.auto.estimator import Estimator
from patterns import SIZE, cruises, error_left, haphazard, hills, names, plane, square, straight, tracks_of

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
SMALL = {"surveys": 40, "points": 100_000, "region": "110/120/-22/-15"}


@pytest.fixture(scope="module")
def compilation():
    tracks = levelnet.simulate(**SMALL, seed=5).tracks
    return tracks, levelnet.level(tracks, "free_air")


def error(result, rows=slice(None)):
    return np.std((result.tracks["free_air_levelled"] - result.tracks["free_air_true"])[rows])


def test_beats_plain_least_squares_against_the_true_field(compilation):
    tracks, result = compilation
    plain = [{"by": "survey"}, {"order": 0}, {"order": 1}]
    best = min(
        error(levelnet.level(tracks, "free_air", method="polynomial", validate=False, **o)) for o in plain
    )
    assert error(result) < 0.53 * best


def test_standard_errors_cover_the_true_errors(compilation):
    """All the lines of a compilation share some errors, so the benchmark pools several for closer bounds."""
    tracks = compilation[1].tracks
    left = tracks["free_air_error"] + tracks["free_air_correction"]
    assert 0.85 <= np.mean(np.abs(left - left.mean()) < 2 * tracks["free_air_level_error"]) <= 0.995


def test_estimates_the_planted_variances(compilation):
    budget = compilation[1]["free_air"].error_budget
    assert budget["survey constant"] == pytest.approx(4.5, rel=0.3)
    assert budget["line constant"] == pytest.approx(1.5, rel=0.3)


def test_blunders_do_not_spread_and_are_listed(compilation):
    tracks, clean = compilation
    spoilt = levelnet.simulate(**SMALL, seed=5, blunders=0.02).tracks
    result = levelnet.level(spoilt, "free_air", validate=False)
    sound = spoilt["free_air"] == tracks["free_air"]
    assert error(result, sound) < 1.15 * error(clean, sound)
    struck = np.flatnonzero(np.abs(result["free_air"].mistie - clean["free_air"].mistie) > 30)
    assert len(struck) > 20
    assert np.isin(struck, result["free_air"].suspects.crossings).mean() > 0.9


def test_held_out_misties_lie_between_the_fitted_ones_and_those_before(compilation):
    outcome = compilation[1]["free_air"]
    assert 1.2 * outcome.after.rms < outcome.held_out.rms < 0.4 * outcome.before.rms


def test_result_does_not_depend_on_the_number_of_threads(monkeypatch):
    tracks, found = levelnet.simulate(surveys=14, points=40_000, seed=5).tracks, []
    for threads in "13":
        monkeypatch.setenv("LEVELNET_THREADS", threads)
        result = levelnet.level(tracks, "free_air", terms="none")
        found.append(np.append(result.tracks["free_air_levelled"], result["free_air"].mistie_held_out))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize(("count", "timed"), [(5, False), (12, True), (30, False)])
def test_removes_an_exact_offset_and_drift_on_each_track(count, timed):
    random = np.random.default_rng(count)
    paths = cruises(random, count)
    planted = [
        random.normal(0, 5) + random.normal(0, 3) * np.linspace(-1, 1, path.shape[1]) for path in paths
    ]
    values = [hills(*path) + own for path, own in zip(paths, planted, strict=True)]
    tracks = tracks_of(paths, values, surveys=names(count), named=False, speed=5 if timed else None)
    result = levelnet.level(tracks, "z", validate=False, **({"terms": "none"} if count > 5 else {}))
    assert error_left(result, hills).std() < 0.02 * np.concatenate(planted).std()


@pytest.mark.parametrize("noise", [0, 1])
def test_leaves_level_data_alone(noise):
    random = np.random.default_rng(1)
    paths = cruises(random, 12)
    values = [hills(*path) + random.normal(0, noise, path.shape[1]) for path in paths]
    result = levelnet.level(tracks_of(paths, values, surveys=names(12), named=False), "z", validate=False)
    assert result.tracks["z_correction"].std() < 0.15 * noise + 0.005


def test_does_not_flatten_a_regional_gradient_across_parallel_lines():
    random = np.random.default_rng(2)
    paths = [straight((0, y), (SIZE, y), 400) for y in np.arange(40) * 600.0] + [
        straight((SIZE / 2, -1), (SIZE / 2, 24_000))
    ]
    values = [1e-3 * path[1] + random.normal(0, 0.3, path.shape[1]) for path in paths]
    assert levelnet.level(tracks_of(paths, values), "z").tracks["z_correction"].std() < 0.2


@pytest.mark.parametrize("size", [300, 980_000])
def test_a_survey_or_line_far_off_level_is_corrected_and_listed(size):
    random = np.random.default_rng(3)
    paths = haphazard(random, 40)
    values = [plane(*path) + random.normal(0, 1) + random.normal(0, 0.3, 200) for path in paths]
    values[:5] = [value + size for value in values[:5]]
    values[20] += 200
    result = levelnet.level(tracks_of(paths, values, surveys=np.repeat(names(8), 5)), "z")
    left = error_left(result, plane)
    assert left.std() < 0.7
    assert abs(left.mean()) < 3
    assert list(result["z"].suspects.surveys) == [0]
    assert list(result["z"].suspects.lines) == [20]


def test_two_surveys_a_whole_gravity_datum_apart():
    random = np.random.default_rng(7)
    paths = haphazard(random, 30)
    values = [
        plane(*p) + 980_000 * (k > 14) + random.normal(0, 1) + random.normal(0, 0.1, 200)
        for k, p in enumerate(paths)
    ]
    assert (
        error_left(
            levelnet.level(tracks_of(paths, values, surveys=np.repeat(names(2), 15)), "z"), plane
        ).std()
        < 0.2
    )


def test_a_blunder_on_a_surveys_only_crossing_does_not_move_it():
    random = np.random.default_rng(9)
    paths = [*haphazard(random, 30), straight((SIZE / 2, 3 * SIZE), (SIZE / 2, 9 * SIZE))]
    paths[0] = straight((0, 0), (0.7 * SIZE, 5 * SIZE), 900)
    values = [plane(*path) + random.normal(0, 4) + random.normal(0, 0.3, path.shape[1]) for path in paths]
    values[-1][5:15] += 150
    z = levelnet.level(tracks_of(paths, values, surveys=names(31)), "z")["z"]
    assert z.lines.before.count[-1] == 1
    assert abs(z.lines.mean[-1]) < 3
    assert abs(z.mistie[z.suspects.crossings[0]]) > 130


def test_noise_is_estimated_for_each_survey():
    random = np.random.default_rng(4)
    paths = cruises(random, 10)
    noise = np.where(np.arange(10) == 3, 4.0, 0.5)
    values = [
        plane(*p) + random.normal(0, 3) + random.normal(0, s, p.shape[1])
        for p, s in zip(paths, noise, strict=True)
    ]
    z = levelnet.level(tracks_of(paths, values, surveys=names(10), named=False), "z")["z"]
    found = z.surveys.parameters["noise"]
    assert found[3] > 3 * np.delete(found, 3).max()
    assert 3 in z.suspects.surveys


def test_a_line_that_only_runs_close_to_another_is_levelled():
    random = np.random.default_rng(5)
    paths = square(6, 400)
    paths.append(straight((0.11 * SIZE, paths[2][1, 0] + 150), (0.23 * SIZE, paths[2][1, 0] + 150), 50))
    offsets = np.append(random.normal(0, 4, 12), 9)
    values = [hills(*p) + c + random.normal(0, 0.2, p.shape[1]) for p, c in zip(paths, offsets, strict=True)]
    tracks = tracks_of(paths, values, surveys=names(13))

    def left_on_it(**options):
        result = levelnet.level(tracks, "z", **options)
        left = error_left(result, hills)
        return abs(left[-50:].mean() - left[:-50].mean()), result["z"].suspects.undetermined.tolist()

    (near, flagged), (without, unreached) = left_on_it(), left_on_it(near_misses=False)
    assert near < 1 < 5 < without
    assert (flagged, unreached) == ([], [12])


def test_tie_lines_off_level_leave_no_step_between_two_blocks():
    random = np.random.default_rng(6)
    paths, offsets = [], []
    for south, offset in ((0, 28), (SIZE / 2, 20)):
        paths += [straight((0, y), (SIZE, y)) for y in south + np.linspace(1000, 49_000, 40)]
        paths += [straight((x, south), (x, south + 49_500)) for x in np.linspace(5000, 95_000, 6)]
        offsets += [0] * 40 + [offset] * 6
    values = [
        plane(*path) + offset + random.normal(0, 1, 101) for path, offset in zip(paths, offsets, strict=True)
    ]
    mean = levelnet.level(tracks_of(paths, values), "z")["z"].lines.mean
    assert np.ptp(mean[np.array(offsets) == 0]) < 3


def test_osborne_is_levelled_with_no_step_between_its_two_flight_blocks(shared):
    name = "total_field_anomaly_nt"
    result = levelnet.level(levelnet.read(shared / "osborne"), name)
    tracks, outcome = result.tracks, result[name]
    assert outcome.held_out.rms < 0.8 * outcome.before.rms
    assert outcome.held_out.abs_median < 0.9 * outcome.before.abs_median
    flight = np.abs(np.sin(np.radians(tracks.lines.heading)))[tracks.line.codes] > 0.9
    sides = [flight & (tracks.x > 140.67) & (np.abs(tracks.y + 22 - way * 0.01) < 0.009) for way in (1, -1)]
    north, south = (tracks[f"{name}_correction"][side].mean() for side in sides)
    assert abs(north - south) < 4


def test_errors_that_wander_within_each_line_are_followed():
    random = np.random.default_rng(8)
    paths, along = haphazard(random, 50), np.linspace(0, 110, 200)
    waves = [
        sum(
            random.normal() * np.sin(2 * np.pi * along / random.uniform(25, 90) + random.uniform(0, 7))
            for _ in range(3)
        )
        for _ in paths
    ]
    values = [
        plane(*path) + wave + random.normal(0, 0.1, 200) for path, wave in zip(paths, waves, strict=True)
    ]
    z = levelnet.level(tracks_of(paths, values), "z")["z"]
    assert z.held_out.rms < 0.25 * z.before.rms


def test_no_variance_is_learnt_from_a_solve_that_was_cut_short(monkeypatch):
    """No solved fit takes more degrees of freedom than it has observations."""
    shares, step = [], Estimator.step

    def watched(own, **options):
        change = step(own, **options)
        shares.append(own.freedom.sum() / len(own.noise))
        return change

    monkeypatch.setattr(Estimator, "step", watched)
    monkeypatch.setattr(estimator, "_ITERATIONS_PER_STEP", 2)
    monkeypatch.setattr(learning, "offsets", lambda *given: np.outer([1e4, 0], given[2].survey * 0 + 1))
    tracks = levelnet.simulate(surveys=8, points=12_000, seed=5).tracks
    flight = 2 * tracks.survey.codes + (tracks.x > np.median(tracks.x))
    levelnet.level(tracks.with_channel("flight", flight), "free_air", validate=False, terms="none")
    assert 0 < max(shares) < 1


def test_a_flight_that_changes_within_an_unnamed_line_parts_it():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0.0, 2000, 10), np.arange(0.0, 1000, 100)))
    flight = 1 + (np.arange(len(x)) >= 900)
    tracks = levelnet.Tracks.from_arrays(x, y, {"z": x / 100 + 5 * flight, "flight": flight}, crs="local")
    levelled = levelnet.level(tracks, "z").tracks
    assert len(levelled.lines) == 11
    assert np.std(levelled["z_levelled"] - x / 100) < 0.1
