import numpy as np
import pytest
from scipy import signal

import levelnet
from levelnet import InputError, Tracks
from ships import elapsed, steaming

TIME = 10.0 * np.arange(2000)


def filtered(tracks, **options):
    return levelnet.filter_lines(tracks, "z", **options)["z_filtered"]


@pytest.mark.parametrize(
    ("cutoff", "period", "gain"), [("240s", 240, 0.5), ("1.2km", 240, 0.5), ("240s", 120, 1 / 257)]
)
def test_butterworth_halves_the_cut_off_and_keeps_its_phase(cutoff, period, gain):
    wave = np.sin(2 * np.pi * TIME / period + 1)
    np.testing.assert_allclose(
        filtered(steaming(z=wave), cutoff=cutoff)[150:-150], gain * wave[150:-150], atol=1e-4
    )


def test_butterworth_matches_scipy_run_both_ways():
    raw = np.random.default_rng(0).normal(size=2000)
    expected = signal.sosfiltfilt(signal.butter(4, 1 / 600, fs=0.1, output="sos"), raw)
    np.testing.assert_allclose(
        filtered(steaming(z=raw), cutoff="600s")[300:-300], expected[300:-300], atol=5e-4
    )


def test_the_sinc_reaches_its_third_zero_and_no_further():
    response = filtered(steaming(z=1.0 * (TIME == 10_000)), cutoff="180s", method="sinc")
    expected = np.sinc((TIME - 10_000) / 90) * (np.abs(TIME - 10_000) <= 270)
    np.testing.assert_allclose(response, expected / expected.sum(), atol=1e-7)


@pytest.mark.parametrize("method", ["butterworth", "sinc"])
def test_slopes_pass_to_the_ends_and_nothing_crosses_a_gap_or_a_line(method):
    seconds = np.r_[TIME[:600], TIME[606:]]
    z = 0.3 * seconds + 500 * (seconds > 6000) - 900 * (seconds >= 12_000) + 70 * (seconds > 16_000)
    z[(seconds > 16_000) & (seconds < 16_100)] = np.nan
    tracks = steaming(seconds=seconds, z=z, line=np.where(seconds < 12_000, "a", "b"))
    np.testing.assert_allclose(filtered(tracks, cutoff="300s", method=method), z, atol=1e-6)


def test_noise_is_reduced_at_the_very_ends():
    tracks = steaming(z=np.cos(2 * np.pi * TIME / 30))
    assert np.abs(filtered(tracks, cutoff="600s")).max() < 0.05
    assert np.isnan(filtered(tracks, cutoff="600s", trim=1)).sum() == 120


def test_uneven_samples_are_filtered_by_their_times():
    seconds = np.cumsum(np.random.default_rng(0).uniform(4, 14, 2000))
    wave = np.sin(2 * np.pi * seconds / 400)
    result = filtered(steaming(seconds=seconds, z=wave), cutoff="400s")
    np.testing.assert_allclose(result[200:-200], wave[200:-200] / 2, atol=0.01)


def test_each_line_may_have_its_own_cut_off():
    tracks = steaming(z=np.sin(2 * np.pi * TIME / 240), line=np.repeat(["a", "b"], 1000))
    result = filtered(tracks, cutoff={"default": "240s", "b": "480s"})
    assert result[200:800].max() == pytest.approx(0.5, abs=0.01)
    assert result[1200:1800].max() < 0.01
    with pytest.raises(InputError, match="no value for 1 line, such as 'a'"):
        filtered(tracks, cutoff={"b": "480s"})
    with pytest.raises(InputError, match="no survey or line 'c'"):
        filtered(tracks, cutoff={"default": "240s", "c": "480s"})
    with pytest.raises(InputError, match="with its unit"):
        filtered(tracks, cutoff=240)


def test_resampling_makes_no_rows_in_a_gap_and_keeps_each_channels_own():
    seconds = np.r_[5:1000:10, 3005:4000:10]
    patchy = np.where(np.abs(seconds - 500) < 100, np.nan, 2.0 * seconds)
    tracks = steaming(
        seconds=seconds, z=3.0 * seconds, patchy=patchy, late=seconds > 2000, gyro=(350.0 + seconds) % 360
    )
    result = levelnet.resample(tracks, interval="60s")
    new = elapsed(result)
    np.testing.assert_array_equal(new, np.r_[60:1000:60, 3060:4000:60])
    np.testing.assert_allclose([result.x, result["z"]], [5 * new, 3 * new])
    np.testing.assert_allclose(result["patchy"], np.where(np.abs(new - 500) < 105, np.nan, 2 * new))
    np.testing.assert_allclose(result["gyro"], (350 + new) % 360, atol=1e-6)
    np.testing.assert_array_equal(result["late"], new > 2000)


def test_resampling_by_distance_goes_over_the_date_line():
    tracks = Tracks.from_arrays([179.98, 179.99, -180, -179.99], [0] * 4, {"z": [0.0, 1, 2, 3]})
    result = levelnet.resample(tracks, interval="500m")
    np.testing.assert_allclose(result.x % 360, 179.98 + np.arange(7) * 500 / 111_319.49, atol=1e-7)
    np.testing.assert_allclose(result["z"], np.arange(7) * 500 / 1113.1949, atol=1e-5)
