"""Faults of position, order, repeats and values are put right or named, and sound data are left alone."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

import levelnet
from flown import assert_holds, flown, heard, read_back
from levelnet.formats.engine.door.faults import examine

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
BARE = {"timed": [], "untimed": ["time"], "unnamed": ["line"], "bare": ["time", "line"]}
bareness = pytest.mark.parametrize("dropped", BARE.values(), ids=BARE)


def unchanged(folder, table, **options):
    tracks, said = read_back(folder, table, **options)
    assert said == []
    assert_holds(tracks, table)


@bareness
@pytest.mark.parametrize(
    ("rows", "lon", "lat"),
    [
        ([0, 1, 200, 539], 0, 0),
        ([100], 115.05, 19.95),
        ([100, 101, 102, 300], 0, -19.95),
        ([90], 115.9, -19.97),
        ([0], 151.2, -33.9),
        ([539], 11.51, -19.9),
        (list(range(130, 160)), 151.2, -33.9),
    ],
)
def test_false_positions_are_not_used(tmp_path, dropped, rows, lon, lat):
    table = flown().drop(columns=dropped)
    table.loc[rows, ["lon", "lat"]] = lon, lat
    tracks, (said,) = read_back(tmp_path, table)
    assert np.flatnonzero(np.isnan(tracks.x)).tolist() == rows
    assert f" {rows[0] + 2}" in said
    np.testing.assert_array_equal(tracks["free_air"], table.free_air)
    assert_holds(read_back(tmp_path, table, mend="never")[0], table)


def test_no_fix_is_known_before_the_datum_is_shifted(tmp_path):
    table = flown()
    table.loc[7, ["lon", "lat"]] = 0
    tracks, said = read_back(tmp_path, table, datum="AGD66")
    assert np.flatnonzero(np.isnan(tracks.x)).tolist() == [7]
    assert "no fix" in said[0]


@bareness
@pytest.mark.parametrize(("lon", "lat"), [(-0.05, -0.008), (179.95, 10), (0, 89.8), (359.8, -70)])
def test_sound_tracks_anywhere_are_left_alone(tmp_path, dropped, lon, lat):
    table = flown(lon=lon, lat=lat, samples=61).drop(columns=dropped)
    if lon == -0.05:
        table.loc[30, ["lon", "lat"]] = 0
    if lon == 179.95:
        table["lon"] = (table.lon + 180) % 360 - 180
    unchanged(tmp_path, table)


@bareness
def test_a_distant_line_and_a_break_in_a_line_are_real(tmp_path, dropped):
    table = pd.concat([flown(), flown(1, lon=118, start="2019-03-15").iloc[:20].assign(line="test")])
    table = pd.concat(
        [table, flown(2, lat=-19.9, start="2019-03-16")[:120].assign(line=lambda t: t.line + "b")]
    )
    unchanged(tmp_path, table.iloc[np.r_[0:65, 110 : len(table)]].drop(columns=dropped))


@pytest.mark.parametrize("timed", [True, False])
def test_a_land_survey_may_return_to_its_base(tmp_path, timed):
    table = flown(samples=300)[:300].drop(columns="line")
    table["time"] = np.datetime64("2019-03-14") + np.arange(300) * np.timedelta64(20, "m")
    visits = table.iloc[[50, 150, 250]].assign(lat=-20.15, time=lambda t: t.time + np.timedelta64(10, "m"))
    table = pd.concat([table, visits.assign(lon=115.05)]).sort_values("time")
    unchanged(tmp_path, table if timed else table.drop(columns="time"))


@pytest.mark.parametrize("blank", [0, np.nan])
@pytest.mark.parametrize("clock", ["time", "fid", None])
def test_readings_between_fixes_are_placed_by_time(tmp_path, blank, clock):
    seconds = np.cumsum(np.random.default_rng(0).integers(1, 4, 201) if clock else np.ones(201))
    table = pd.DataFrame({"lon": 179.99 + seconds * 1e-4, "lat": -20 + seconds * 5e-5, "free_air": seconds})
    table["lon"] = (table.lon + 180) % 360 - 180
    if clock:
        table[clock] = seconds if clock == "fid" else np.datetime64("2020-01-01") + seconds.astype("m8[s]")
    lost = (np.arange(201) % 5 > 0) | ((table.index > 100) & (table.index < 150))
    tracks, said = read_back(
        tmp_path, table.assign(lon=table.lon.mask(lost, blank), lat=table.lat.mask(lost, blank))
    )
    table.loc[101:149, ["lon", "lat"]] = np.nan
    assert_holds(tracks, table)
    assert any("between one fix and the next" in text for text in said)


@pytest.mark.parametrize(("milliseconds", "moving"), [(100, True), (20_000, False)])
def test_a_held_fix_is_no_station(tmp_path, milliseconds, moving):
    rows = np.arange(301)
    table = pd.DataFrame({"lon": 14 + rows * 1e-5, "lat": 52 + rows * 1e-6, "free_air": rows})
    table["time"] = np.datetime64("2020-01-01") + rows * np.timedelta64(milliseconds, "ms")
    held = table.assign(lon=table.lon.values[rows // 10 * 10], lat=table.lat.values[rows // 10 * 10])
    tracks, said = read_back(tmp_path, held)
    assert_holds(tracks, table if moving else held)
    assert len(said) == moving


@pytest.mark.parametrize("dropped", [[], ["line"]])
@pytest.mark.parametrize("key", ["lon", "lat", "free_air", "shuffled", "newest first"])
def test_rows_are_put_in_order_of_time(tmp_path, dropped, key):
    table = flown().drop(columns=dropped)
    spoilt = {"shuffled": table.sample(frac=1, random_state=0), "newest first": table[::-1]}
    tracks, (said,) = read_back(tmp_path, spoilt[key] if key in spoilt else table.sort_values(key))
    assert "order of sailing" in said
    first = np.argsort(tracks.time, kind="stable")
    assert_holds(tracks.take(first), table)
    assert (np.diff(tracks.time)[np.diff(tracks.line.codes) == 0] > np.timedelta64(0)).all()
    assert np.count_nonzero(np.diff(tracks.line.codes)) == len(tracks.line.names) - 1


@pytest.mark.parametrize("fid", [True, False])
@pytest.mark.parametrize("key", ["lon", "lat", "free_air"])
def test_untimed_lines_are_put_in_order(tmp_path, fid, key):
    table = flown().drop(columns="time")
    table = table.assign(fid=table.index) if fid else table
    clean = levelnet.cross(read_back(tmp_path, table)[0], "free_air")["free_air"].mistie
    tracks, (said,) = read_back(tmp_path, table.sort_values(key))
    assert "put in order" in said
    mistie = levelnet.cross(tracks, "free_air")["free_air"].mistie
    np.testing.assert_allclose(np.sort(np.abs(mistie)), np.sort(np.abs(clean)), atol=1e-6)


def test_a_jumbled_curve_is_named(tmp_path):
    turn = np.random.default_rng(0).permutation(np.linspace(0, 6, 60))
    table = pd.DataFrame(
        {"line": "S", "lon": turn / 100, "lat": 5 + np.sin(3 * turn) / 150, "free_air": turn}
    )
    tracks, (said,) = read_back(tmp_path, table)
    assert "not in the order of sailing" in said
    assert_holds(tracks, table)


def test_a_wild_fix_does_not_hide_the_order(tmp_path):
    table = flown()
    table.loc[100, "lat"] *= -1
    tracks, _ = read_back(tmp_path, table.sample(frac=1, random_state=1))
    table.loc[100, ["lon", "lat"]] = np.nan
    assert_holds(tracks, table)


def test_faults_of_the_clock_and_lines_by_number_keep_their_order(tmp_path):
    table = flown()
    table.loc[20:25, "time"] -= np.timedelta64(1, "h")
    table.loc[150:, "time"] -= np.timedelta64(15, "m")
    unchanged(tmp_path, table)
    unchanged(tmp_path, flown().sort_values("line", ascending=False, kind="stable"))


@pytest.mark.parametrize("dropped", [[], ["time"]])
def test_repeat_lines_are_no_repeats(tmp_path, dropped):
    line = flown()[:60]
    noise = np.random.default_rng(0).normal(0, 0.05, (4, 60)).round(2)
    passes = [
        line[:: (-1) ** k].assign(
            free_air=lambda t, k=k: t.free_air + noise[k], time=line.time.values + k * np.timedelta64(1, "h")
        )
        for k in range(4)
    ]
    passes = [own.drop(columns=dropped) for own in passes]
    unchanged(tmp_path, pd.concat(passes))
    tracks, said = read_back(tmp_path, *passes)
    assert (len(tracks), said) == (240, [])


def under_one_date(table, form):
    day, clock = table.time.dt.normalize(), table.time - table.time.dt.normalize()
    if form == "stamp":
        return table.assign(time=day[0] + clock)
    if form == "line's date":
        return table.assign(time=day.groupby(table.line).transform("first") + clock)
    text = clock.dt.total_seconds() if form == "seconds" else table.time.dt.strftime("%H:%M:%S")
    return table.assign(date=day[0].strftime("%Y-%m-%d"), time=text)


@pytest.mark.parametrize("form", ["stamp", "line's date", "seconds", "clock"])
@pytest.mark.parametrize("start", ["2019-12-31T23:30:00", "2019-03-14T23:25:30"])
def test_midnight_moves_the_date_on(tmp_path, form, start):
    table = flown(start=start)
    assert_holds(read_back(tmp_path, under_one_date(table, form))[0], table)
    tracks, _ = read_back(tmp_path, under_one_date(table, form), time_zone="+10")
    np.testing.assert_array_equal(tracks.time, table.time - np.timedelta64(10, "h"))


@pytest.mark.parametrize("name", ["flight", "FLT", "sortie"])
def test_midnight_in_a_flight_whose_lines_go_by_number(tmp_path, name):
    table = flown(start="2019-03-14T23:30:00").assign(**{name: 7})
    rows = table.sort_values("line", ascending=False, kind="stable").index
    assert_holds(read_back(tmp_path, under_one_date(table, "clock").loc[rows])[0], table.loc[rows])


def test_true_dates_about_midnight_are_kept(tmp_path):
    first, second = flown(start="2019-03-13T23:30:00"), flown(1, start="2019-03-14T23:30:00")
    table = pd.concat([first, second.assign(line=second.line + "b")], ignore_index=True)
    unchanged(tmp_path, table.iloc[np.r_[540:660, 180:540, 0:180, 660:1080]])
    # One stamp whose date moved on too soon does not take the rest with it.
    first.loc[(first.time < "2019-03-14").sum() - 1, "time"] += np.timedelta64(1, "D")
    unchanged(tmp_path, first)


@bareness
def test_a_table_given_twice_is_read_once(tmp_path, dropped):
    table = flown().drop(columns=dropped)
    for tables in (
        [pd.concat([table, table])],
        [table, table[table.columns[::-1]]],
        [table[:400], table[250:]],
    ):
        tracks, (said,) = read_back(tmp_path, *tables)
        assert_holds(tracks, table)
        assert "read once" in said


def test_a_survey_under_two_names_in_one_table(tmp_path):
    tracks, _ = read_back(tmp_path, pd.concat([flown().assign(survey=name) for name in ("V3305", "vema33")]))
    assert (len(tracks), tracks.survey.names) == (540, ("V3305",))


def test_a_line_given_twice_in_a_long_file(tmp_path):
    table = flown(samples=5000)
    tracks, (said,) = read_back(tmp_path, pd.concat([table, table[5000:10_000].assign(line="copy")]))
    assert_holds(tracks, table)
    assert "5,000 rows" in said


def test_copies_in_other_formats_and_in_parts(tmp_path):
    table = flown()
    tracks, _ = read_back(tmp_path, table[:300], table[300:])
    for name in ("all.parquet", "everything.xyz", "everything.csv.gz"):
        levelnet.write(tracks, tmp_path / name)
    tracks, said = heard(levelnet.read, tmp_path)
    assert_holds(tracks, table)
    assert sum("copy" in text for text in said) == 1


def test_two_instruments_on_one_track_are_both_kept(tmp_path):
    table = flown()
    other = table.rename(columns={"free_air": "FAA"})
    tracks, (said,) = read_back(tmp_path, table, other)
    assert len(tracks) == 2 * len(table)
    assert "a.csv has no faa" in said
    assert "b.csv has no free_air" in said


def test_results_among_the_inputs_are_passed_over(tmp_path):
    read_back(tmp_path, flown())
    for folder in (tmp_path / "out", tmp_path / "out", tmp_path):
        assert len(levelnet.run(tmp_path, "free_air", folder).crossings) == 18
    assert len(levelnet.read(tmp_path)) == 540
    assert "free_air_levelled" in levelnet.read(tmp_path / "out")
    shutil.copy(tmp_path / "out" / "levelled.parquet", tmp_path / "kept.parquet")
    assert len(levelnet.read(tmp_path)) == 540


@pytest.mark.parametrize("name", ["free_air", "anomaly"])
@pytest.mark.parametrize(
    "dummy", [-32767, 32767, -88888, -9999.9902, -100_000, -9998, -99, -99.99, -777, 65535, 1.70141e38]
)
def test_dummies(tmp_path, name, dummy):
    table = flown().rename(columns={"free_air": name})
    table.loc[[5, 6, 300], name] = dummy
    table.loc[400, name] = -99_999
    assert np.flatnonzero(np.isnan(read_back(tmp_path, table)[0][name])).tolist() == [5, 6, 300, 400]
    assert not np.isnan(read_back(tmp_path, table, missing=None)[0][name]).any()


@pytest.mark.parametrize(
    ("name", "low", "high", "dummy"),
    [
        ("depth", 30, 4766, -999),
        ("depth", 30, 4766, 0),
        ("bathy", 600, 750, 0),
        ("magnetic_total", 52_000, 58_000, 0),
        ("TMI", 52_000, 53_000, 0),
        ("g", 978_595, 978_665, 999_999.9),
        ("mag", -900, 2500, -999),
    ],
)
def test_dummies_that_lie_closer(tmp_path, name, low, high, dummy):
    table = flown(samples=300)
    table[name] = (low + (high - low) * (1 + np.sin(np.arange(len(table)) / 150)) / 2).round(1)
    table.loc[[50, 51, 300, 1200], name] = dummy
    assert np.flatnonzero(np.isnan(read_back(tmp_path, table)[0][name])).tolist() == [50, 51, 300, 1200]


def test_an_odd_extreme_is_named_and_kept(tmp_path):
    table = flown()
    table.loc[[5, 6, 300], "free_air"] = 412.5
    tracks, (said,) = read_back(tmp_path, table)
    assert "--missing=412.5" in said
    assert_holds(tracks, table)


def test_real_extremes_are_kept_in_silence(tmp_path):
    table = flown()
    wave = np.sin(np.arange(len(table)) / 20)
    real = {
        "depth": (3000 + 1500 * wave).clip(max=4000).round(),
        "shore": (20 * wave).clip(0).round(2),
        "clipped": (150 * wave).clip(-99, 99).round(1),
        "satellites": np.where(wave > 0.99, 0, 12),
        "flight": np.where(wave > 0.9, 500, np.arange(len(table)) // 40),
        "shift": np.repeat([0, 51, 52, 53, 54, 55, 56, 57, 58], 60),
        "spike": np.where(np.arange(len(table)) == 9, 5000, wave),
    }
    tracks, said = read_back(tmp_path, table.assign(**real))
    assert said == []
    for name, values in real.items():
        np.testing.assert_allclose(tracks[name], values, rtol=1e-12)


def test_like_warnings_are_gathered(tmp_path):
    table = flown()
    columns = {f"gate{number}": table.free_air.mask(table.index < 3, -9999) for number in range(200)}
    wide = pd.concat([table, pd.DataFrame(columns)], axis=1)
    _, (said,) = read_back(tmp_path, wide, wide.assign(lon=wide.lon + 1))
    assert "and 394 more" in said


def test_check_lists_what_the_door_finds(tmp_path):
    table = flown()
    table.loc[[7, 8], ["lon", "lat"]] = 0
    table.loc[100, "lat"] = 20
    for mend in ("auto", "never"):
        found = levelnet.check(read_back(tmp_path, table, mend=mend)[0]).found
        listed = {(own.fault, own.rows, own.mended) for own in found}
        leap = "wild fixes" if mend == "auto" else "impossible speeds"
        assert {("no fix", (8, 9), mend == "auto"), (leap, (101,), mend == "auto")} <= listed


def test_our_own_files_open_as_they_were_stored(tmp_path):
    table = flown().sort_values("lon")
    levelnet.write(read_back(tmp_path, table, mend="never")[0], path := tmp_path / "own.parquet")
    tracks, (said,) = heard(levelnet.read, path)
    assert_holds(tracks, table)
    assert "--mend always" in said
    assert_holds(levelnet.read(path, mend="always"), flown())


@settings(max_examples=25)
@given(
    place=st.sampled_from([(115.0, -20.0, 32750), (-87.05, 12.0, 32616), (179.95, 51.0, 32660)]),
    seed=st.integers(0, 1000),
    files=st.integers(1, 4),
    shuffle=st.booleans(),
    by_line=st.booleans(),
)
def test_the_same_network_in_any_form_levels_alike(tmp_path_factory, place, seed, files, shuffle, by_line):
    folder, random = tmp_path_factory.mktemp("forms"), np.random.default_rng(seed)
    table = flown(seed, lon=place[0], lat=place[1]).assign(survey="S")

    def levelled(*tables, **options):
        tracks = read_back(folder, *tables, **options)[0]
        result = [
            levelnet.level(tracks, name, method="polynomial", order=1).tracks
            for name in ("free_air", "depth")
        ]
        values = [result[0]["free_air_levelled"], result[1]["depth_levelled"]]
        return np.array(values)[:, np.argsort(tracks.time)]

    def respelt(part):
        unit, factor = [("mGal", 1), ("um/s2", 10), ("uGal", 1000), ("m/s2", 1e-5)][random.integers(4)]
        length, metres = [("m", 1), ("ft", 0.3048), ("fathoms", 1.8288), ("km", 1000)][random.integers(4)]
        columns = {f"free_air ({unit})": part.free_air * factor, f"depth ({length})": part.depth / metres}
        x, y = Transformer.from_crs(4326, place[2], always_xy=True).transform(part.lon, part.lat)
        columns |= [
            {"lon": part.lon % 360, "lat": part.lat},
            {"longitude": (part.lon + 180) % 360 - 180, "latitude": part.lat},
            {"x": x, "y": y},
            {"Easting (US ft)": x * 3937 / 1200, "Northing (US ft)": y * 3937 / 1200},
        ][random.integers(4)]
        part = part[["survey", "line", "time"]].assign(**columns)
        return part.sample(frac=1, random_state=seed) if shuffle else part

    cuts = random.choice(np.arange(1, 9), files - 1, replace=False) * 60 + (0 if by_line else 23)
    parts = [respelt(table.iloc[rows]) for rows in np.split(np.arange(len(table)), np.sort(cuts))]
    found = levelled(*(parts[index] for index in random.permutation(files)), crs=f"EPSG:{place[2]}")
    np.testing.assert_allclose(found, levelled(table), rtol=0, atol=1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_table_passes_with_every_reading_accounted_for():
    for seed in range(400):
        random = np.random.default_rng(seed)
        count = int(random.choice([1, 2, 3, 9, 12, 40, 200]))

        def spoilt(values, *odd, random=random, count=count):
            for value in odd:
                values = np.where(
                    random.random(count) < random.choice([0, 0, 0, 0.03, 0.6, 1]), value, values
                )
            return values

        walk = np.cumsum(random.choice([0, 1e-4, 1e-4], (2, count)), axis=1)
        unfixed = spoilt(np.ones(count), 0, np.nan, 500)
        seconds = spoilt(86_390 + np.arange(count), 5, np.nan, 172_790).astype("datetime64[s]")
        tracks = levelnet.Tracks.from_arrays(
            spoilt(walk[0], 170) * unfixed,
            (walk[1] * unfixed).clip(max=90),
            {random.choice(["z", "fid", "flight"]): spoilt(np.arange(count), 7, np.nan)},
            survey=spoilt(np.zeros(count), 1),
            line=random.choice([0, 1]) * spoilt(np.arange(count) // 15, 1) if seed % 3 else "",
            time=seconds if seed % 2 else None,
            crs=random.choice(["EPSG:4326", "local"]),
        )
        tracks = tracks.take(
            random.permutation(count) if seed % 5 == 0 else np.arange(count * (1 + seed % 7 // 6)) % count
        )
        seen = examine(tracks)
        dropped = [row for fault in seen.faults if fault.kind == "repeated rows" for row in fault.rows]
        assert sorted([*seen.source, *dropped]) == list(range(len(tracks)))
        np.testing.assert_array_equal(
            *(next(iter(own.channels.values())) for own in (seen.tracks, tracks.take(seen.source)))
        )
