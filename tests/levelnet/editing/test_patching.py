from dataclasses import replace

import numpy as np
import pytest

import levelnet
from levelnet import InputError, Tracks
from ships import stamps, steaming

INDEX = np.arange(100.0)


def test_gaps_are_bridged_up_to_the_limit_and_not_between_lines():
    z = INDEX.copy()
    z[[0, 49, 50]] = z[10:21] = z[30:42] = np.nan
    result = levelnet.bridge_gaps(steaming(z=z, line=np.repeat(["a", "b"], 50)), "z")
    z[10:21] = INDEX[10:21]
    np.testing.assert_allclose(result["z_bridged"], z)
    assert "Filled 11 values of z, and left 15 missing" in result.provenance.steps[-1].summary


@pytest.mark.parametrize(
    ("encoding", "comma", "end"), [("utf-8", ",", "\n"), ("utf-8-sig", ";", "\r\n"), ("utf-16", "\t", "\r\n")]
)
def test_listed_intervals_are_deleted_or_replaced(tmp_path, encoding, comma, end):
    text = """# from the log
Start,End,Value,Line
2002-01-05T00:00:10Z,2002-01-05 00:00:20,,
2002-01-05T11:00:40+11:00,2002-01-05T00:00:50,-1.5,
2002-01-05T00:01:10,2002-01-05T00:01:20,interpolate,

,,spare,b
"""
    (tmp_path / "edits.csv").write_bytes(text.replace(",", comma).replace("\n", end).encode(encoding))
    tracks = steaming(z=INDEX[:12] ** 2, spare=-INDEX[:12], line=["a"] * 10 + ["b"] * 2)
    result = levelnet.edit_intervals(tracks, "z", intervals=tmp_path / "edits.csv")
    np.testing.assert_allclose(
        result["z_edited"], [0, np.nan, np.nan, 9, -1.5, -1.5, 36, 51, 66, 81, -10, -11]
    )
    assert result.provenance.inputs[0].name == "edits.csv"


def test_a_fault_in_a_list_names_its_line(tmp_path):
    tracks, path = steaming(z=INDEX), tmp_path / "edits.csv"
    path.write_text("start,end\n2002-01-05,2002-01-06\n5 Jan,2002-01-06\n")
    with pytest.raises(InputError, match=r"edits.csv, line 3: '5 Jan' in column start is not a date"):
        levelnet.edit_intervals(tracks, "z", intervals=path)
    with pytest.raises(InputError, match="row 1: the interval holds no samples"):
        levelnet.edit_intervals(tracks, "z", intervals=[{"start": "2003-01-05", "end": "2003-01-06"}])


def test_wild_fixes_are_flagged_and_put_back_on_the_track():
    true = steaming(100, crs="EPSG:4326")
    y = true.y + 0.5 * np.isin(INDEX, [0, 20, 50, 51, 52])
    result = levelnet.flag_speeds(replace(true, y=y), repair=True)
    assert np.flatnonzero(result["impossible_speed"]).tolist() == [0, 20, 50, 51, 52]
    np.testing.assert_allclose([result.x[1:], result.y[1:]], [true.x[1:], true.y[1:]], atol=1e-9)
    np.testing.assert_array_equal(result["raw_y"], y)


def test_a_lasting_leap_is_flagged_once_and_not_moved():
    true = steaming(100)
    result = levelnet.flag_speeds(replace(true, y=900.0 * (INDEX >= 40)), repair=True)
    assert np.flatnonzero(result["impossible_speed"]).tolist() == [40]
    np.testing.assert_array_equal(result.y, result["raw_y"])


def test_an_aircraft_and_a_slowly_updated_position_are_not_too_fast():
    plane = steaming(100, step=1)
    assert not levelnet.flag_speeds(replace(plane, x=plane.x * 14))["impossible_speed"].any()
    held = replace(plane, x=plane.x // 50 * 50)
    assert not levelnet.flag_speeds(held)["impossible_speed"].any()
    np.testing.assert_allclose(levelnet.speed_and_heading(held)["speed"][:90], 5)


def test_a_turn_and_its_settling_are_masked_but_yaw_is_not():
    seconds = 10.0 * np.arange(600)
    course = np.radians(np.interp(seconds, [2000, 2600], [350, 530]) + 2 * np.sin(seconds / 7))
    x, y = np.cumsum(50 * np.sin(course)), np.cumsum(50 * np.cos(course))
    tracks = Tracks.from_arrays(x, y, {"z": seconds}, time=stamps(seconds), crs="local")
    masked = np.isnan(levelnet.mask(levelnet.flag_turns(tracks), "z", flags="turn")["z_masked"])
    assert masked[(seconds >= 2000) & (seconds <= 2780)].all()
    assert not masked[(seconds < 1900) | (seconds > 2900)].any()


def test_limits_must_be_given_for_a_channel_that_is_not_standard():
    tracks = steaming(z=INDEX)
    assert levelnet.flag_values(tracks, "z", high=89.5)["z_impossible"].sum() == 10
    with pytest.raises(InputError, match="Give low, high or both"):
        levelnet.flag_values(tracks, "z")


def test_check_finds_each_planted_fault_once_in_its_own_survey():
    clean = steaming(300, depth=3000 + np.sin(np.arange(300) / 9))
    depth, y, time = clean["depth"].copy(), clean.y.copy(), clean.time.copy()
    depth[30], depth[60], depth[90:110], y[150] = 2000, 99999, np.nan, 5000
    time[200] += np.timedelta64(1, "h")
    bad = Tracks.from_arrays(clean.x, y, {"depth": depth}, time=time, survey="bad", crs="local").take(
        np.r_[0:251, 250:300]
    )
    findings = levelnet.check(Tracks.concatenate([clean, bad]))
    assert {(finding.survey, finding.fault): finding.rows for finding in findings.found} == {
        ("bad", "spikes"): (31,),
        ("bad", "impossible values"): (61,),
        ("bad", "gaps"): (111,),
        ("bad", "impossible speeds"): (151,),
        ("bad", "time jumps"): (201,),
        ("bad", "time reversals"): (202,),
        ("bad", "duplicate rows"): (252,),
    }
    assert "survey: 300 rows; nothing found" in str(findings)
