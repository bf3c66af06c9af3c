"""Rows that are not one track are told apart where that is certain, and otherwise left uncorrected."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import levelnet
from flown import assert_holds, flown, heard, read_back

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
UTM = {"crs": "EPSG:32753"}


def abreast(count, apart, step, *, noise=0.02, clock="uneven", lag=0.0):
    """Some people or sensors side by side on four lines each, in one table by time."""
    random, rows, parts = np.random.default_rng(count), np.arange(200), []
    for who in range(count):
        x = who * apart + rows // 50 * count * max(apart, step) + random.normal(0, noise, 200)
        y = np.where(rows // 50 % 2, 49 - rows % 50, rows % 50) * step + random.normal(0, noise, 200)
        seconds = np.cumsum(random.uniform(10, 30, 200)) if clock == "uneven" else rows + who * lag
        time = np.datetime64("2024-05-17") + np.rint(seconds * 1000).astype("timedelta64[ms]")
        mag = 30 * np.sin(x / 60) * np.cos(y / 45) + 5 * who + random.normal(0, 0.1, 200)
        parts.append(pd.DataFrame({"time": time, "x": x + 5e5, "y": y + 7e6, "mag": mag, "who": who}))
    return pd.concat(parts).sort_values("time", kind="stable")


def assert_told_apart(folder, table, *dropped, by_line=False):
    tracks, said = read_back(folder, table.drop(columns=list(dropped)), **UTM)
    assert "several tracks" in said[0]
    rows = table.reset_index().set_index(table.mag.round(9)).loc[tracks["mag"].round(9)]
    whole = rows.who * 4 + rows["index"] // 50 * by_line
    assert len(set(zip(whole, tracks.survey.codes, strict=True))) == whole.nunique()
    assert len(tracks.survey.names) == table.who.nunique()


def test_two_walkers_get_no_false_correction(inputs):
    tracks, (said,) = heard(levelnet.read, inputs / "two-walkers/in.csv")
    assert "jump about" in said
    assert tracks.survey.names == ("in", "in-2")
    assert len(levelnet.cross(tracks, "mag")) == 0
    assert levelnet.read(inputs / "two-walkers/in.csv", mend="never").survey.names == ("in",)
    levelled = levelnet.level(tracks, "mag").tracks
    assert np.sqrt(np.mean((levelled["mag_levelled"] - levelled["truth"]) ** 2)) < 1


@pytest.mark.parametrize(("apart", "step", "noise"), [(55, 20, 0.5), (200, 5, 1), (3, 1, 0.2)])
@pytest.mark.parametrize("dropped", [["who"], ["who", "time"]])
def test_people_are_told_apart_by_their_paths(tmp_path, apart, step, noise, dropped):
    # Between lines, either of them may have gone on to the next.
    assert_told_apart(tmp_path, abreast(2, apart, step, noise=noise), *dropped, by_line=True)


@pytest.mark.parametrize(
    ("count", "apart", "lag"), [(2, 1, 0), (2, 1, 0.01), (5, 1, 0), (2, 0, 0), (3, 40, 0)]
)
def test_sensors_on_one_clock_are_told_apart(tmp_path, count, apart, lag):
    table = abreast(count, apart, 2, noise=0.02 * bool(apart), clock="steady", lag=lag)
    assert_told_apart(tmp_path, table, "who")


def test_a_column_tells_apart_what_paths_cannot(tmp_path):
    assert_told_apart(tmp_path, abreast(2, 10, 20))


@pytest.mark.parametrize("key", ["time", "x", "y", "mag"])
def test_rows_that_follow_no_track_give_no_crossings(tmp_path, key):
    table = abreast(2, 10, 20, noise=1).drop(columns="who").sort_values(key)
    tie = pd.DataFrame({"x": 5e5 + np.arange(-20, 200, 5), "y": 7e6 + 333, "mag": np.arange(44)})
    tracks, _ = read_back(tmp_path, table if key == "time" else table.drop(columns="time"), tie, **UTM)
    crossings, said = heard(levelnet.cross, tracks, "mag")
    assert (len(tracks), len(crossings)) == (444, 0)
    assert any("follow no track" in text for text in said)


@pytest.mark.parametrize(("step", "noise"), [(0.1, 1), (1, 1), (5, 10), (0, 2)])
@pytest.mark.parametrize("form", ["as it is", "untimed", "whole seconds", "rounded"])
def test_poor_navigation_is_still_one_track(tmp_path, step, noise, form):
    rows, (x, y) = np.arange(1500), np.random.default_rng(0).normal(0, noise, (2, 1500))
    x, y = 5e5 + x + 0.7 * step * rows, 7e6 + y + 0.7 * step * rows
    ticks = rows // 10 * 1000 if form == "whole seconds" else rows * 100
    table = pd.DataFrame({"time": np.datetime64("2024-01-01") + ticks.astype("m8[ms]"), "x": x, "y": y})
    table = table.assign(mag=np.sin(rows / 30)).round({"x": 0, "y": 0} if form == "rounded" else {})
    tracks, _ = read_back(tmp_path, table.drop(columns="time") if form == "untimed" else table, **UTM)
    assert tracks.metadata == {"a": {}}


def test_a_clock_without_a_year_vouches_for_the_order():
    stored = Path(__file__).parents[1] / "promises" / "stored-0.1.0"
    for file in ("pseudo-ukooa/ships.puk", "day/ships.day"):
        tracks, said = heard(levelnet.read, stored / "lines" / file)
        np.testing.assert_array_equal(tracks["depth"], pd.read_csv(stored / "ships.csv").depth)
        assert not any("order" in text for text in said)


def test_a_rounded_copy_is_read_once(inputs):
    first, copy = (inputs / "rounded-copy" / name for name in ("a.csv", "b.csv"))
    for files in ([first, copy], [copy, first]):
        tracks, (said,) = heard(levelnet.read, files, **UTM)
        assert "Survey b repeats 1,412 rows of a" in said
        np.testing.assert_array_equal(tracks["mag"], pd.read_csv(first).mag)
    assert len(levelnet.read([first, copy], mend="never", **UTM)) == 2824


@pytest.mark.parametrize("form", ["some lines", "no names", "single precision", "one table"])
def test_other_rounded_copies(tmp_path, form):
    table = flown()
    copy = table.round({"lon": 4, "lat": 4, "free_air": 0})
    tables = {
        "some lines": [table, copy[120:300]],
        "no names": [table, copy.drop(columns=["line", "time", "depth"])],
        "single precision": [table, table.astype({"lon": "f4", "lat": "f4", "free_air": "f4"})],
        "one table": [pd.concat([table, copy.assign(line=copy.line + "r")])],
    }[form]
    tracks, said = read_back(tmp_path, *tables)
    assert_holds(tracks, table)
    assert "rounded copy" in said[-1]


@pytest.mark.parametrize("file", ["in.csv", "survey.csv"])
def test_a_name_on_its_first_row_is_carried_down(inputs, file):
    tracks, (said,) = heard(levelnet.read, inputs / "name-on-first-row" / file)
    clean = pd.read_csv(inputs / "name-on-first-row" / file).ffill()
    assert list(tracks.line.to_array()) == list(clean.line)
    assert tracks.survey.names == ("Alpha",)
    assert "carried down" in said


@pytest.mark.parametrize("mark", ["", '"', "\u3003"])
def test_names_dates_and_flights_are_carried_down(tmp_path, mark):
    table, later = flown(), np.arange(540) % 60 > 0
    spoilt = table.assign(date=table.time.dt.strftime("%Y-%m-%d"), time=table.time.dt.strftime("%H:%M:%S"))
    spoilt.loc[later, ["line", "date"]] = mark
    spoilt["flight"] = np.where(later, np.nan, 7)
    (tmp_path / "a.csv").write_text(spoilt.to_csv(index=False).replace('""""', '"'), "utf-8")
    tracks = levelnet.read(tmp_path / "a.csv")
    assert_holds(tracks, table)
    assert list(tracks.line.to_array()) == list(table.line)
    assert set(tracks["flight"]) == {7}


def test_turns_between_lines_keep_no_name(tmp_path):
    table = flown()
    table.loc[table.index % 60 > 50, "line"] = ""
    tracks, said = read_back(tmp_path, table)
    assert (list(tracks.line.to_array()), said) == (list(table.line), [])
