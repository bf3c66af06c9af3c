"""The figures printed in Fugro's Midas report and in BMR Record 1988/6."""

import numpy as np
import pandas as pd
import pytest

import levelnet
from levelnet import LevelnetWarning, Tracks


@pytest.fixture
def records(shared):
    frame = pd.read_csv(shared / "midas" / "sample_records.csv")
    channels = {name: frame[name] for name in frame.select_dtypes(float) if name not in ("x", "y")}
    channels["gravity"] = frame.corrected_gravity + 980_000
    time = pd.to_datetime(frame.time).dt.tz_localize(None)
    return Tracks.from_arrays(frame.x, frame.y, channels, line=frame.line, time=time, crs="EPSG:20355")


def test_the_midas_free_air_samples(records):
    result = levelnet.free_air(records, corrections=["eotvos_correction"], formula="GRS67")
    np.testing.assert_allclose(result["free_air"][:5], records["free_air_filtered"][:5], atol=0.03)


def test_the_midas_eotvos_samples(records):
    difference = levelnet.eotvos(records)["eotvos"] - records["eotvos_correction"]
    assert np.abs(difference).max() < 1.1


def test_the_midas_magnetic_samples_differ_by_the_change_of_model(records):
    difference = (
        records["magnetic_anomaly"] - levelnet.remove_igrf(records, "raw_magnetic", into="new")["new"]
    )
    assert 16.5 < difference.min() < difference.max() < 26.5


def test_the_midas_base_levels(samples):
    lines = pd.read_csv(samples / "midas" / "lines.csv", parse_dates=["start", "end"])
    middle = (lines.start + (lines.end - lines.start) / 2).dt.tz_localize(None)
    tracks = Tracks.from_arrays([149] * 24, [-38] * 24, {"g": np.zeros(24)}, time=middle)
    tied = levelnet.tie_gravity(tracks, "g", stills=samples / "midas" / "stills.csv")
    np.testing.assert_allclose(tied["g_tied"], lines.gravity_base_level, rtol=0, atol=0.0015)
    assert "0.1433 a day" in tied.provenance.steps[-1].summary


@pytest.mark.parametrize(
    ("first", "last", "drift"),
    [
        (("1985-07-19T04:00", -1261.935, 979167.66), ("1985-10-19T04:00", -1803.246, 978631.48), 5.13),
        (("1985-11-11T14:00", -1803.246, 978614.81), ("1986-01-10T14:00", -1799.860, 978614.01), -4.19),
    ],
)
def test_the_bmr_drifts(first, last, drift):
    stills = [dict(zip(("time", "reading", "gravity"), row, strict=True)) for row in (first, last)]
    ports = Tracks.from_arrays([153, 147], [-27, -19], {"g": [first[1], last[1]]}, time=[first[0], last[0]])
    tied = levelnet.tie_gravity(ports, "g", stills=stills)
    assert round(tied.provenance.steps[-1].details["drift"]["survey"], 2) == drift
    np.testing.assert_allclose(tied["g_tied"], [first[2], last[2]], rtol=0, atol=1e-6)


def test_the_printed_burnie_constant_is_caught():
    stills = [
        {"time": "2001-12-19", "reading": 11785.99, "gravity": 980437.58},
        {"time": "2002-01-06", "reading": 11956.98, "gravity": 980437.58},
    ]
    with pytest.warns(LevelnetWarning, match="drift of -9.5 mGal a day"):
        levelnet.tie_gravity(
            Tracks.from_arrays([149], [-38], {"g": [0]}, time=["2001-12-22"]), "g", stills=stills
        )


@pytest.mark.parametrize("printed_tide", [True, False])
def test_the_hobart_tie(printed_tide):
    times = ["15:26", "15:39", "15:49", "15:58", "16:07", "16:17", "16:27", "16:36"]
    counter = [3734.02, 3733.86, 3734.04, 3733.88, 3734.06, 3733.91, 3734.06, 3733.91]
    tides = [-0.04, -0.04, -0.03, -0.03, -0.03, -0.02, -0.02, -0.01]
    rows = [
        {"station": station, "time": f"2002-01-08T{time}+11:00", "reading": reading}
        | ({"tide": tide} if printed_tide else {})
        for station, time, reading, tide in zip(["Base", "Dock"] * 4, times, counter, tides, strict=True)
    ]
    table = [{"counter": 3700, "value": 3795.23, "factor": 1.02675}]
    tie = levelnet.base_loop(rows, base_gravity=980437.25, table=table, lon=147.34, lat=-42.88)
    np.testing.assert_allclose(tie.loops, [-0.18, -0.17, -0.17, -0.17, -0.15, -0.15], atol=0.011)
    assert (round(tie.difference, 2), round(tie.gravity, 2)) == (-0.17, 980437.08)
    assert round(tie.standard_deviation, 2) == 0.01
    assert "3830.16" in str(tie)
