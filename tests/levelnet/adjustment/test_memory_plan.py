"""The adjustment keeps to the memory plan."""

import numpy as np
import pytest

import levelnet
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
