import numpy as np
import pytest

import levelnet
from levelnet import InputError, LevelnetWarning, Tracks
from ships import noise, rms, stamps, steaming

INDEX = np.arange(2200.0)


def geology(seed):
    return 20 * noise(50 + seed, 2200, 60)(INDEX, 1.5) + np.random.default_rng(seed).normal(0, 0.1, 2200)


def eotvos_fit(gravity, computed, **options):
    result = levelnet.decorrelate_eotvos(steaming(g=gravity, eotvos=computed), "g", **options)
    details = result.provenance.steps[-1].details
    return result["eotvos_decorrelated"], details["gain"]["survey"], details["lag"]["survey"]


@pytest.mark.parametrize(("gain", "lag"), [(1, 0), (0.6, 23), (1.8, -35), (3, 8)])
def test_the_eotvos_gain_and_lag_are_recovered(gain, lag):
    events = noise(1, 2200, 6, 40)
    felt = 25 + 2 * gain * events(INDEX - lag / 10)
    shaped, found_gain, found_lag = eotvos_fit(geology(0) - felt, 25 + 2 * events(INDEX))
    assert found_gain == pytest.approx(gain, rel=0.03)
    assert found_lag == pytest.approx(lag, abs=1)
    assert rms((shaped - felt)[30:-30]) < 0.06 * rms(felt - 25)


def test_the_limits_on_gain_and_phase_hold():
    events = noise(1, 2200, 12, 40)
    shaped, gain, _ = eotvos_fit(geology(0) - 8 * events(INDEX), events(INDEX), max_gain=2)
    assert gain == 2
    assert rms(shaped) == pytest.approx(2, rel=0.1)
    shaped, _, lag = eotvos_fit(geology(0) - events(INDEX - 2), events(INDEX), max_lag="5s")
    assert lag == pytest.approx(5, abs=0.3)
    assert rms(shaped - events(INDEX - 0.5)) < 0.7 * rms(shaped - events(INDEX - 2))


@pytest.mark.parametrize("seed", range(3))
def test_errors_of_position_are_removed_and_geology_is_left_alone(seed):
    shaped, _, lag = eotvos_fit(geology(seed) - 25, 25 + 2 * noise(seed, 2200, 6, 40)(INDEX))
    assert lag == 0
    assert rms((shaped - 25)[30:-30]) < 0.1


def test_a_false_event_among_real_ones_is_removed():
    real = np.where(np.abs(INDEX - 1100) > 300, 2, 0) * noise(1, 2200, 6, 30)(INDEX)
    false = 3 * np.exp(-(((INDEX - 1100) / 60) ** 2)) * noise(2, 2200, 6, 30)(INDEX)
    shaped, _, _ = eotvos_fit(geology(0) - real, real + false)
    assert rms((shaped - real)[1000:1200]) < 0.15 * rms(false[1000:1200])
    assert rms((shaped - real)[30:700]) < 0.15


def test_short_geology_beside_a_quiet_ship_is_untouched():
    quiet = 25 + 0.02 * noise(1, 2200, 6, 60)(INDEX)
    shaped, _, _ = eotvos_fit(5 * noise(2, 2200, 6, 60)(INDEX) - quiet, quiet)
    assert rms(shaped - quiet) < 0.01


def test_a_turn_keeps_its_full_size():
    turn = 40 * np.tanh((INDEX - 1000) / 15)
    shaped, _, _ = eotvos_fit(geology(1) - turn, turn + 0.3 * noise(1, 2200, 3, 10)(INDEX))
    assert np.abs(shaped - turn).max() < 1


def variation(index):
    return 25 * np.sin(2 * np.pi * index / 8640) + 6 * noise(3, 2200, 30, 1500)(index, 0.5)


def station(values=variation):
    index = np.arange(-600.0, 3000, 6)
    return Tracks.from_arrays(
        0 * index, 0 * index, {"magnetic_total": 58000 + values(index)}, time=stamps(10 * index)
    )


def diurnal_fit(anomaly, **options):
    result = levelnet.remove_diurnal(
        steaming(magnetic_anomaly=anomaly), base=station(), base_level=58000, **options
    )
    return result["magnetic_anomaly_diurnal"], result.provenance.steps[-1].details


def deep_geology(seed):
    return 100 * noise(70 + seed, 2200, 250, 6000)(INDEX, 1.5) + np.random.default_rng(seed).normal(
        0, 0.3, 2200
    )


def test_subtraction_removes_the_base_variation():
    corrected, _ = diurnal_fit(deep_geology(0) + variation(INDEX))
    assert rms(corrected - deep_geology(0)) < 0.15


@pytest.mark.parametrize(("gain", "lag"), [(1, 0), (1.4, 300), (0.6, -720)])
def test_the_diurnal_gain_and_lag_are_recovered(gain, lag):
    corrected, details = diurnal_fit(
        deep_geology(0) + gain * variation(INDEX - lag / 10), method="decorrelate"
    )
    assert details["gain"]["survey"] == pytest.approx(gain, rel=0.03)
    assert details["lag"]["survey"] == pytest.approx(lag, abs=5)
    assert rms(corrected - deep_geology(0)) < 0.6


@pytest.mark.parametrize("seed", range(3))
def test_magnetic_geology_without_the_variation_is_left_alone(seed):
    corrected, _ = diurnal_fit(deep_geology(seed), method="decorrelate")
    assert rms(corrected - deep_geology(seed)) < 0.6


def test_rough_geology_falls_back_on_subtraction():
    rough = 500 * noise(9, 2200, 3)(INDEX, 0.5)
    corrected, _ = diurnal_fit(rough + variation(INDEX), method="decorrelate")
    assert rms(corrected - rough) < 0.5


def test_real_observatory_files_serve_as_the_base(shared):
    files = sorted((shared / "iaga2002").iterdir())
    base = levelnet.read(files, datum="WGS84")
    rows = np.arange(900, 1900)
    anomaly = 100 + 1.3 * (base["magnetic_total"][rows - 4] - base["magnetic_total"].mean())
    ship = Tracks.from_arrays(rows / 1e3, 0 * rows, {"magnetic_anomaly": anomaly}, time=base.time[rows])
    result = levelnet.remove_diurnal(ship, base=files, method="decorrelate")
    assert rms(result["magnetic_anomaly_diurnal"] - 100) < 0.05
    assert len(result.provenance.inputs) == 2


def test_a_base_that_misses_the_survey_says_so(tmp_path):
    (tmp_path / "base.csv").write_text("time,F\n2002-01-05T00:00,58000\n2002-01-05T00:01,58002\n")
    ship = steaming(magnetic_anomaly=np.zeros(10))
    with pytest.warns(LevelnetWarning, match="no reading for 3 values"):
        result = levelnet.remove_diurnal(ship, base=tmp_path / "base.csv")
    np.testing.assert_allclose(result["magnetic_anomaly_diurnal"][[0, 6, 7]], [1, -1, np.nan])
    with pytest.raises(InputError, match="runs from 2002-01-05T00:00 to 2002-01-05T00:01"):
        levelnet.remove_diurnal(ship.take(np.s_[8:]), base=tmp_path / "base.csv")
