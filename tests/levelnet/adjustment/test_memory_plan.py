"""The adjustment keeps to the memory plan."""

import numpy as np
import pytest

import levelnet
from faulty import Planted, ships
from levelnet.adjustment.causes import search
from levelnet.adjustment.model import rows
from levelnet.adjustment.results import validation
from patterns import hills, square, tracks_of

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


@pytest.fixture(scope="module")
def tracks():
    random, paths = np.random.default_rng(0), square(20)
    return tracks_of(
        paths, [hills(*path) + random.normal(0, 3) + random.normal(0, 0.3, 101) for path in paths]
    )


def test_too_many_crossings_are_refused_with_advice_that_works(tracks, monkeypatch):
    monkeypatch.setenv("LEVELNET_MEMORY_GB", "0.5MB")
    with pytest.raises(levelnet.InputError, match=r"400 crossings.*--method polynomial"):
        levelnet.level(tracks, "z")
    assert levelnet.level(tracks, "z", method="polynomial")["z"].after.rms < 0.5


def test_a_small_plan_takes_the_folds_in_turn_and_changes_no_figure(tracks, monkeypatch):
    batches, found, in_parallel = [], [], validation.in_parallel
    monkeypatch.setattr(
        validation, "in_parallel", lambda work, some: batches.append(len(some)) or in_parallel(work, some)
    )
    for plan in ("8", "5MB"):
        monkeypatch.setenv("LEVELNET_MEMORY_GB", plan)
        found.append(levelnet.level(tracks, "z", terms="none")["z"].mistie_held_out)
    assert batches == [8] + [1] * 8
    np.testing.assert_array_equal(*found)


def test_surveys_read_in_batches_give_the_same_values(monkeypatch):
    cruises = ships(0, Planted("tare", 30))
    whole = levelnet.level(cruises, "z", validate=False)
    monkeypatch.setattr(rows, "_BATCH", 3000)
    batched = levelnet.level(cruises, "z", validate=False)
    assert [own.cause for own in batched["z"].causes] == ["tare"]
    np.testing.assert_array_equal(batched.tracks["z_levelled"], whole.tracks["z_levelled"])


def test_a_fault_is_found_from_some_of_many_ties(monkeypatch):
    counts, estimate = [], search.estimate
    monkeypatch.setattr(search, "_MOST_TIES", 100)
    monkeypatch.setattr(
        search,
        "estimate",
        lambda own, **how: counts.append(np.count_nonzero(own.weight)) or estimate(own, **how),
    )
    result = levelnet.level(ships(0, Planted("lag", 240), count=12), "z", validate=False, near_misses=False)
    assert [(own.survey, own.cause) for own in result["z"].causes] == [("c3", "lag")]
    assert max(counts) < len(result.crossings) / 2
