from dataclasses import replace

import numpy as np
import pytest

import levelnet
from levelnet import LevelnetWarning, Tracks
from ships import elapsed, stamps, steaming

pytestmark = pytest.mark.filterwarnings("error::levelnet.LevelnetWarning")
TRUE = 10.0 * np.arange(600)


def stamped(seconds, true=TRUE, moving=True):
    tracks = steaming(seconds=true, z=np.arange(len(true), dtype=float))
    return replace(tracks, time=stamps(seconds), x=tracks.x * moving)


@pytest.mark.parametrize("moving", [True, False])
@pytest.mark.parametrize(
    ("rows", "error"),
    [
        (np.s_[100:101], 86400),
        (np.s_[100:101], -3600),
        (np.s_[100:300], 3600),
        (np.s_[100:300], -25),
        (np.s_[5:7], 10),
    ],
)
def test_an_excursion_of_the_clock_is_undone(rows, error, moving):
    seconds = TRUE.copy()
    seconds[rows] += error
    repaired = levelnet.repair_times(stamped(seconds, moving=moving))
    np.testing.assert_allclose(elapsed(repaired), TRUE)
    np.testing.assert_allclose(elapsed(repaired) - repaired["time_shift"], seconds)


def test_a_stuck_clock_is_spread_out():
    seconds = TRUE.copy()
    seconds[200:290] = seconds[200]
    np.testing.assert_allclose(elapsed(levelnet.repair_times(stamped(seconds))), TRUE)


@pytest.mark.parametrize(
    ("rows", "error"), [(np.s_[500:], -900), (np.s_[:1], 900), (np.s_[-1:], 900), (np.s_[:90], 900)]
)
def test_after_a_reset_the_shorter_side_moves(rows, error):
    seconds = TRUE.copy()
    seconds[rows] += error
    with pytest.warns(LevelnetWarning, match="reset 1 time"):
        np.testing.assert_allclose(elapsed(levelnet.repair_times(stamped(seconds))), TRUE)


def test_a_lasting_forward_jump_is_closed_only_when_asked():
    tracks = stamped(TRUE + 3600 * (TRUE > 4000))
    with pytest.warns(LevelnetWarning, match="1 doubtful time step, the first at row 402"):
        assert not levelnet.repair_times(tracks)["time_shift"].any()
    with pytest.warns(LevelnetWarning, match="reset"):
        np.testing.assert_allclose(elapsed(levelnet.repair_times(tracks, forward_jumps=True)), TRUE)
    listed = [{"start": "2002-01-05T02:00", "end": "2002-01-06", "seconds": -3600}]
    np.testing.assert_allclose(elapsed(levelnet.repair_times(tracks, shifts=listed)), TRUE)


def test_real_gaps_and_uneven_sampling_are_left_alone():
    true = np.cumsum(
        np.random.default_rng(0).choice([10, 10, 20, 60, 3600], 600, p=[0.5, 0.3, 0.1, 0.09, 0.01])
    )
    assert not levelnet.repair_times(stamped(true, true))["time_shift"].any()


def test_a_real_gap_is_not_taken_for_the_start_of_an_equal_fault():
    true = TRUE + 600 * (TRUE > 1000)
    seconds = true.copy()
    seconds[300:305] -= 600
    np.testing.assert_allclose(elapsed(levelnet.repair_times(stamped(seconds, true))), true)


def test_swapped_rows_are_sorted_and_a_repeated_block_is_dropped():
    order = np.r_[0:50, 51, 50, 52:200, 185:400, 399:600]
    repaired = levelnet.repair_times(stamped(TRUE).take(order))
    np.testing.assert_array_equal(repaired["z"], np.arange(600))
    assert not repaired["time_shift"].any()
    assert "dropped 16 duplicate rows" in repaired.provenance.steps[-1].summary


def test_a_row_that_differs_is_never_dropped():
    tracks = stamped(TRUE).take(np.r_[0:50, 49:600])
    tracks = replace(tracks, channels={"z": np.arange(601.0)})
    assert len(levelnet.repair_times(tracks)) == 601


def test_missing_stamps_are_filled_only_where_the_sampling_shows_them():
    tracks = stamped(TRUE + 500 * (TRUE > 3005), TRUE + 500 * (TRUE > 3005))
    tracks.time[[20, 21, 301]] = np.datetime64("NaT")
    seconds = elapsed(levelnet.repair_times(tracks))
    assert seconds[20:22].tolist() == [200, 210]
    assert np.isnan(seconds[301])


def test_surveys_may_overlap_in_time():
    one = stamped(TRUE)
    other = Tracks.from_arrays(one.x, one.y, time=one.time, survey="other", crs="local")
    assert not levelnet.repair_times(Tracks.concatenate([one, other]))["time_shift"].any()


@pytest.mark.parametrize("name", ["ew0102", "ew9704"])
def test_the_misprinted_minutes_of_two_real_cruises_are_repaired(shared, name):
    # These files write minutes 1 to 5 of each hour as 10 to 50, and leave 6 to 9 blank.
    raw = levelnet.read(shared / "mgd77" / f"{name}.m77t", datum="WGS84")
    with pytest.warns(LevelnetWarning, match="doubtful"):
        repaired = levelnet.repair_times(raw)
    assert np.mean(np.diff(elapsed(raw)) == 60) < 0.85
    assert np.mean(np.diff(elapsed(repaired)) == 60) > 0.997
    assert np.nanmax(np.abs(repaired["time_shift"])) < 3600
