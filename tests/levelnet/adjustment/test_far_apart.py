"""Areas that nothing ties keep their regional difference."""

import numpy as np
import pytest

import levelnet
from patterns import SIZE, error_left, hills, square, straight, tracks_of
from weak_compilations import weak_compilation
from weak_networks import doubted

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


def by_survey(result, column):
    tracks = result.tracks
    return {name: column[tracks.survey.codes == code] for code, name in enumerate(tracks.survey.names)}


def ripples(x, y):
    """A field whose variogram levels off within a few lines, and is 40 higher in the east."""
    random = np.random.default_rng(0)
    (east, north), phase = random.normal(0, 1 / 2500, (2, 200, 1)), random.uniform(0, 7, (200, 1))
    return np.cos(east * x + north * y + phase).sum(axis=0) + 40 * (x > 5 * SIZE)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("crossed", [False, True])
def test_a_regional_difference_is_no_error_of_a_survey(crossed, seed):
    """Each area has two surveys that are 30 apart, so their constants are free to take 40 more."""
    random, area = np.random.default_rng(seed), square(30, 300)
    surveys = [0] * 30 + [1] * 30 if crossed else [0, 1] * 15
    paths = [path + np.array([[east], [0]]) for east in (0, 10 * SIZE) for path in area[: len(surveys)]]
    surveys = np.append(surveys, np.add(surveys, 2))
    values = [
        ripples(*path) + 15 * (-1) ** survey + random.normal(0, 0.5, 300)
        for path, survey in zip(paths, surveys, strict=True)
    ]
    result = levelnet.level(tracks_of(paths, values, surveys=surveys.astype(str)), "z", validate=False)
    assert np.std(error_left(result, ripples)) < 3
    assert any("2 sub-networks" in note for note in result["z"].notes)


@pytest.mark.parametrize("surveys", ["aa", "ab"])
def test_sparse_lines_beside_a_dense_block_are_levelled_too(surveys):
    random = np.random.default_rng(1)
    paths = [straight((0, 120 * k), (20e3, 120 * k), 400) for k in range(60)]
    paths += [straight((25e3, 3000 * k), (60e3, 3000 * k), 700) for k in range(14)]
    values = [hills(*path) + random.normal(0, 8) + random.normal(0, 0.3, path.shape[1]) for path in paths]
    tracks = tracks_of(paths, values, surveys=np.repeat(list(surveys), (60, 14)))
    after = error_left(levelnet.level(tracks, "z", validate=False), hills)
    before, sparse = tracks["z"] - hills(tracks.x, tracks.y), tracks.x > 22e3
    assert np.std(after[sparse]) < 0.65 * np.std(before[sparse])
    assert np.std(after[~sparse]) < 0.33 * np.std(before[~sparse])


def test_cruises_in_two_oceans_keep_their_levels(shared):
    """One crossing of 35 mGal joins the Atlantic pair. DME28 meets nothing but itself, twice."""
    tracks = levelnet.split_lines(levelnet.read(shared / "mgd77"))
    result = levelnet.level(tracks, "free_air", validate=False)
    moved = by_survey(result, result.tracks["free_air_levelled"] - result.tracks["free_air"])
    assert abs(np.nanmean(moved["RC2308"])) < 3
    assert np.sqrt(np.nanmean(moved["DME28"] ** 2)) < 3
    assert abs(np.nanmean(moved["EW0102"]) + np.nanmean(moved["EW9704"])) < 2


@pytest.mark.parametrize("seed", [34, 100])
def test_a_slow_error_is_not_carried_on_to_a_flight_that_nothing_ties(seed):
    network = weak_compilation(seed)
    assert network.pattern == "flights apart"
    assert not network.harmed_by(levelnet.level(network.tracks, "mag", validate=False).tracks["mag_levelled"])


@pytest.mark.parametrize("seed", [7 * k % 30 + 30 * (k % 2) for k in range(6)])
def test_weak_compilations_are_not_harmed_without_a_warning(seed):
    """One of each pattern, half with errors. The benchmark draws many more."""
    network = weak_compilation(seed)
    result = levelnet.level(network.tracks, "mag", validate=False)
    assert not network.harmed_by(result.tracks["mag_levelled"]) or doubted(result["mag"].warnings)
