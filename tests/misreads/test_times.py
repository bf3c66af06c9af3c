"""A column that looks like a time is read as the right one, or is named."""

import numpy as np
import pandas as pd
import pytest

import levelnet
from flown import flown, heard, read_back

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
TABLE = flown(start="2024-05-03T14:00:00")[:60]
UNIX = (TABLE.time - pd.Timestamp(0)).dt.total_seconds().astype("int64")
GPS = UNIX - 315_964_800 + 18


def with_columns(**columns):
    return TABLE.drop(columns="time").assign(**columns)


def start(file, **options):
    return str(levelnet.read(file, **options).time[0].astype("datetime64[s]"))


def test_the_cases(inputs):
    assert start(inputs / "zone-in-header/in.csv") == "2021-03-14T01:01:04"
    assert start(inputs / "date-lost-leading-zero/day3.csv", date_order="dmy") == "2024-05-03T14:00:00"
    for name, unit in (("tow_ms", None), ("tow_ms", "gps_week"), ("adjusted", None)):
        assert start(inputs / f"gps-time-other-counts/{name}.csv", time_unit=unit) == "2024-05-03T14:00:00"
    towed, positions = inputs / "date-column-other-name/towed.csv", "Mag_Longitude,Mag_Latitude"
    for options in ({}, {"time_column": "Reading_Time"}, {"date_column": "Reading_Date"}):
        assert start(towed, position_columns=positions, **options) == "2024-07-10T09:00:00"


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%d-%b-%Y %H:%M:%S"])
@pytest.mark.parametrize(
    ("heading", "hours"),
    [
        ("time [GMT+10:00]", 10),
        ("Date Time, GMT-03:30", -3.5),
        ("time_utc+9", 9),
        ("Timestamp (UTC+0545)", 5.75),
    ],
)
def test_an_offset_in_a_heading_is_obeyed(tmp_path, heading, hours, form):
    local = (TABLE.time + pd.Timedelta(hours=hours)).dt.strftime(form)
    tracks, said = read_back(tmp_path, with_columns(**{heading: local}))
    np.testing.assert_array_equal(tracks.time, TABLE.time)
    assert said == []


def test_an_offset_in_a_title_is_obeyed_and_one_in_the_cells_wins(tmp_path):
    (tmp_path / "t.csv").write_text("# Time zone: UTC+10\n" + TABLE.to_csv(index=False, lineterminator="\n"))
    assert start(tmp_path / "t.csv") == "2024-05-03T04:00:00"
    tracks, _ = read_back(
        tmp_path, with_columns(**{"time (UTC+10)": TABLE.time.dt.strftime("%Y-%m-%dT%H:%M:%SZ")})
    )
    np.testing.assert_array_equal(tracks.time, TABLE.time)


@pytest.mark.parametrize("heading", ["time (AEST)", "time (local)", "Local Time", "time_PDT"])
def test_a_zone_without_its_offset_is_named(tmp_path, heading):
    table = with_columns(**{heading: TABLE.time + pd.Timedelta(hours=10)})
    (said,) = read_back(tmp_path, table)[1]
    assert "--time-zone" in said
    tracks, said = read_back(tmp_path, table, time_zone="+10")
    np.testing.assert_array_equal(tracks.time, TABLE.time)
    assert said == []


@pytest.mark.parametrize(
    "columns",
    [
        {"time": UNIX * 10**6},
        {"timestamp": UNIX * 10**9},
        {"unix_time": UNIX},
        {"epoch_ms": UNIX * 1000},
        {"gps_time": GPS},
        {"gps_time_ms": GPS * 1000},
        {"GPSTime": GPS - 10**9},
        {"week": GPS // 604_800, "iTOW": GPS % 604_800 * 1000},
        {"GWk": GPS // 604_800, "GMS": GPS % 604_800 * 1000},
        {"date": "2024-05-03", "time": GPS % 604_800 * 1000},
        {"date": "2024-05-03", "time (ms)": UNIX % 86_400 * 1000},
        {"Datum": "2024-05-03", "Uhrzeit": TABLE.time.dt.strftime("%H:%M:%S")},
        {"processing_date": "2025-01-01", "fix_date": "2024-05-03", "fix_time": TABLE.time.dt.time},
        {"logged": TABLE.time.dt.strftime("%d %b %Y %H:%M:%S")},
    ],
    ids=" ".join,
)
def test_times_under_any_name_and_count(tmp_path, columns):
    tracks, said = read_back(tmp_path, with_columns(**columns))
    np.testing.assert_array_equal(tracks.time, TABLE.time)
    assert said == []


@pytest.mark.parametrize(
    "columns", [{"elapsed_time": np.arange(60) * 10}, {"logged": TABLE.time.dt.strftime("%m/%d/%y %H:%M")}]
)
def test_what_only_looks_like_a_time_is_named_and_kept(cli, tmp_path, columns):
    with_columns(**columns).to_csv(tmp_path / "a.csv", index=False)
    (name,) = columns
    assert f"If {name} holds them, name it with --time-column" in cli("info", tmp_path / "a.csv").err
    assert name in levelnet.read(tmp_path / "a.csv")


def test_five_digits_that_may_be_a_date_or_a_count_of_days(inputs, tmp_path):
    _, (said,) = heard(levelnet.read, inputs / "date-lost-leading-zero/day3.csv")
    assert "--date-order dmy" in said
    for date, order in ((45_415, "dmy"), (45_415, None), (50_324, "mdy")):
        tracks, said = read_back(tmp_path, with_columns(date=date, time=TABLE.time.dt.time), date_order=order)
        assert (tracks.time[0], said) == (TABLE.time[0], [])


def test_the_doubt_in_a_date_is_the_true_one(inputs, cli):
    book = inputs / "date-order-message/in.xlsx"
    assert "its day or its year first" in cli("info", book, status=2).err
    assert "No datum is stated in in.xlsx, so" in cli("info", book, "--date-order", "dmy").err


def test_durations(tmp_path):
    table = with_columns(time=TABLE.time - TABLE.time.dt.normalize())
    tracks, (said,) = heard(levelnet.Tracks.from_pandas, table)
    assert (tracks.time, tracks["time"][1], tracks.unit("time")) == (None, 14 * 3600 + 10, "s")
    assert "durations" in said
    (dated := table.assign(date=TABLE.time.dt.normalize())).to_parquet(tmp_path / "a.parquet")
    for tracks in (levelnet.Tracks.from_pandas(dated), levelnet.read(tmp_path / "a.parquet")):
        np.testing.assert_array_equal(tracks.time, TABLE.time)
    with pytest.raises(levelnet.InputError, match="durations"):
        levelnet.Tracks.from_arrays(table.lon, table.lat, time=table.time)


def test_a_column_of_zones_is_named(tmp_path):
    assert "column utc_offset is not applied" in read_back(tmp_path, TABLE.assign(utc_offset=10))[1][0]
    assert read_back(tmp_path, TABLE.assign(timezone="+00:00"))[1] == []


@pytest.mark.parametrize("name", ["base.csv", "base.txt"])
def test_the_zone_of_a_base_station(tmp_path, name):
    wave = 52_000 + 20 * np.sin(np.arange(60) / 9)
    ship = levelnet.Tracks.from_pandas(TABLE.assign(magnetic_total=wave))
    local = TABLE.time + pd.Timedelta(hours=10)
    pd.DataFrame({"time (UTC+10)": local, "F": wave}).to_csv(tmp_path / name, index=False)
    assert np.ptp(levelnet.reduce(ship, base=tmp_path / name)["magnetic_total_diurnal"]) < 1e-6
    pd.DataFrame({"time (AEST)": TABLE.time, "F": wave}).to_csv(tmp_path / name, index=False)
    assert "no offset from UTC" in heard(levelnet.reduce, ship, base=tmp_path / name)[1][0]
