"""Where one flight ends and the next begins, and when a step there is believed."""

from dataclasses import replace

import numpy as np
import pytest

import levelnet
from levelnet.editing.passes import number_flights
from patterns import SIZE, hills, straight, tracks_of

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


@pytest.mark.parametrize(("pause", "flights"), [(0, 1), (5000, 2)])
def test_a_short_line_with_a_wrong_clock_starts_no_flight(pause, flights):
    paths = [straight((k * SIZE, 0), ((k + 1) * SIZE, 0)) for k in range(60)]
    minutes = np.arange(60 * 101.0).reshape(60, 101)
    minutes[6:] += 1000
    minutes[5] = np.linspace(505, 1605, 101)
    minutes[4] = np.linspace(510, 515, 101)
    minutes[30:] += pause
    time = np.datetime64("2001-01-01", "ns") + (60 * minutes.ravel()).astype("m8[s]")
    tracks = replace(tracks_of(paths, np.zeros((60, 101))), time=time)
    assert number_flights(tracks.lines, None).max() + 1 == flights


@pytest.mark.parametrize("last_leg_is_a_flight", [False, True])
def test_two_sound_cruises_keep_their_depths(shared, last_leg_is_a_flight):
    """The clock of EW0102 is at fault every hour, and its last leg starts up the Puerto Rico Trench."""
    files = [shared / "mgd77" / f"{name}.m77t" for name in ("ew0102", "ew9704")]
    tracks = levelnet.split_lines(levelnet.read(files))
    if last_leg_is_a_flight:
        last_leg = (tracks.survey.codes == 0) & (tracks.line.codes >= tracks.line.names.index("EW0102-178"))
        tracks = tracks.with_channel("flight", 1 * last_leg)
    result = levelnet.level(tracks, "depth", validate=False, terms="none")
    assert np.nanmax(np.abs(result.tracks["depth_correction"])) < 20
    assert not result["depth"].warnings


@pytest.mark.parametrize(("scarp", "step"), [(60, 0), (0, 60)])
def test_where_flights_join_end_to_end_a_step_goes_and_a_scarp_stays(scarp, step):
    paths = [straight((0, 9000 * k), (SIZE, 9000 * k), 400)[:, :: (-1) ** k] for k in range(4)]
    paths += [straight((-k * SIZE - 300 * k, 27_000), (-(k + 1) * SIZE, 27_000), 400) for k in range(2)]
    x, y = np.hstack(paths)
    later, truth = np.arange(len(x)) >= 2000, hills(x, y) + scarp / 2 * np.tanh((x + SIZE) / 2500)
    values = truth + step * later + np.random.default_rng(4).normal(0, 0.3, len(x))
    tracks = tracks_of(paths, values.reshape(6, -1)).with_channel("flight", 1 * later)
    assert np.std(levelnet.level(tracks, "z", validate=False).tracks["z_levelled"] - truth) < 1
