"""``edits``: each action against a planted fault, and every way in which a row can be wrong."""

import json
import logging

import numpy as np
import pandas as pd
import pytest

import levelnet
from levelnet import InputError, Tracks
from zigzags import START, cruise, field, fleet, of_survey

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
PLAIN = {"by": "survey", "external": True, "validate": False}
TRACKS = fleet()


def level(tracks, *edits, **options):
    return levelnet.level(tracks, "free_air", edits=list(edits), **PLAIN | options)


def blank(result):
    return np.flatnonzero(np.isnan(result.tracks["free_air_levelled"])).tolist()


def position(tracks, row, prefix=""):
    return {f"{prefix}lon": tracks.x[row], f"{prefix}lat": tracks.y[row]}


@pytest.mark.parametrize(
    ("edit", "option"),
    [
        ({"action": "leave-out", "survey": "c"}, {"leave_out": "c"}),
        ({"action": "Leave out", "line": "b-002"}, {"leave_out": "b-002"}),
        ({"action": "fix", "survey": "A"}, {"fixed": "a"}),
        ({"action": "weight", "survey": "b*", "value": 0.1}, {"survey_weights": {"b": 0.1}}),
    ],
)
@pytest.mark.parametrize("interpolation", ["linear", "akima"])
def test_an_edit_of_lines_is_the_option_of_that_name(edit, option, interpolation):
    tracks, common = fleet(error=lambda along: 3 * along**2), {"order": 0, "interpolation": interpolation}
    edited = levelnet.level(tracks, "free_air", edits=[edit], **common)
    expected = levelnet.level(tracks, "free_air", **option, **common)
    np.testing.assert_allclose(edited.tracks["free_air_levelled"], expected.tracks["free_air_levelled"])
    for name in ("mistie", "mistie_after", "mistie_held_out", "weight"):
        np.testing.assert_allclose(*(getattr(r["free_air"], name) for r in (edited, expected)), atol=1e-8)
    np.testing.assert_allclose(edited["free_air"].lines.mean, expected["free_air"].lines.mean, atol=1e-8)


def test_a_stretch_is_the_same_by_times_distances_and_positions():
    lines = levelnet.split_lines(TRACKS)
    along, origin = lines.course.distance, lines.lines.start[1]
    ways = [
        {"start_time": str(TRACKS.time[250])[:19], "end_time": "2001-03-01T13:00:00+08:00"},
        {"start_distance": along[250], "end_distance": f"{along[300] / 1000}km"},
        {"line": "a-002", "start_distance": along[250] - origin, "end_distance": along[300] - origin},
        position(TRACKS, 300, "start_") | position(TRACKS, 250, "end_"),
    ]
    for way in ways:
        result = level(TRACKS, {"action": "cut", "survey": "a", **way})
        assert blank(result) == list(range(250, 301))
        np.testing.assert_array_equal(result.tracks["free_air"], TRACKS["free_air"])


@pytest.mark.parametrize("method", ["auto", "polynomial", "loop"])
def test_what_is_cut_has_no_say(method):
    cut = {"action": "cut", "survey": "a", **position(TRACKS, 60, "start_"), **position(TRACKS, 340, "end_")}
    spoilt = TRACKS["free_air"].copy()
    spoilt[60:341] += 500
    results = [
        levelnet.level(tracks, "free_air", edits=[cut], method=method, max_gap=None, validate=False)
        for tracks in (TRACKS, TRACKS.with_channel("free_air", spoilt, derived=True))
    ]
    np.testing.assert_array_equal(*(result.tracks["free_air_levelled"] for result in results))
    assert 0 < results[1]["free_air"].before.count < len(results[1].crossings)


@pytest.mark.parametrize("timed", [True, False])
def test_known_faults_are_undone_whatever_the_order_of_the_rows(timed):
    tracks = fleet(timed=timed)
    true = field(tracks.x, tracks.y)
    values, (b, c) = true.copy(), (of_survey(tracks, name) for name in "bc")
    values[b] = (np.roll(true[b], 3) - 2) / 1.25
    values[1500:] -= 9
    late = "180s" if timed else f"{3 * np.median(np.diff(tracks.course.distance[b])):.1f}m"
    edits = [
        {"action": "shift", "survey": "b", "value": "20 gu"},
        {"action": "scale", "survey": "b", "value": 1.25},
        {"action": "lag", "survey": "b", "value": late},
        {"action": "shift", "survey": "c", "value": 9, **position(tracks, 1500, "start_")},
        {"action": "fix", "survey": "*"},
    ]
    result = level(tracks.with_channel("free_air", values, "mGal", derived=True), *edits)
    levelled, outcome = result.tracks["free_air_levelled"], result["free_air"]
    assert np.nanmax(np.abs(levelled - true)) < (1e-9 if timed else 0.02)
    assert set(blank(result)) <= set(range(1198, 1202))
    np.testing.assert_array_equal(levelled, values + result.tracks["free_air_correction"])
    assert outcome.after.rms < 0.05 < 3 < outcome.before.rms
    np.testing.assert_allclose(
        outcome.mistie + outcome.correction_a - outcome.correction_b, outcome.mistie_after
    )
    assert outcome.surveys.mean[2] == pytest.approx((true - values)[c].mean())


def test_a_crossing_is_rejected_by_its_surveys_and_position():
    table = levelnet.cross(TRACKS, "free_air", external=True).to_pandas()
    row = table.iloc[4]
    spoilt = TRACKS["free_air"] + 80 * (np.hypot(TRACKS.x - row.lon, TRACKS.y - row.lat) < 0.01) * of_survey(
        TRACKS, "a"
    )
    tracks = TRACKS.with_channel("free_air", spoilt, derived=True)
    place = {"action": "reject", "lon": round(row.lon, 3), "lat": round(row.lat, 3)}
    for names in (
        {"survey": row.survey_b, "survey_b": row.survey_a},
        dict(row[["survey_a", "line_a", "survey_b", "line_b"]]),
    ):
        outcome = level(tracks, place | names)["free_air"]
        assert np.flatnonzero(outcome.weight == 0).tolist() == [4]
        assert outcome.after.rms < 0.05
        assert outcome.excluded_after.rms == pytest.approx(80, abs=0.2)
    assert level(tracks)["free_air"].after.rms > 5
    cut = {"action": "cut", "survey": "a", "start_distance": 0, "end_distance": row.track_distance_a + 5000}
    assert level(tracks, cut, place | names)["free_air"].after.rms < 0.05


def test_a_copied_position_tells_apart_two_crossings_within_a_step():
    x = [0, 1000, 2000, 3000, 990, 1000, 1010]
    y = [0, 0, 0, 0, -1000, 1000, -1000]
    tracks = Tracks.from_arrays(
        x, y, {"free_air": np.arange(7.0)}, line=list("aaaabbb"), survey=list("aaaabbb"), crs="local"
    )
    assert level(tracks).crossings.x == pytest.approx([995, 1005])
    for k, place in enumerate((995, 1005)):
        result = level(tracks, {"action": "reject", "line": "a", "line_b": "b", "x": place, "y": 0})
        assert np.flatnonzero(~result["free_air"].counted).tolist() == [k]


def test_an_edit_keeps_its_place_when_a_new_leg_renumbers_the_lines(caplog):
    leg = cruise("a", slide=-1.0, count=401, timed=False).take(slice(None, None, -1))
    untimed = fleet(timed=False)
    edits = [
        {"action": "leave-out", "line": "a-001", **position(untimed, 20)},
        {
            "action": "cut",
            "line": "a-002",
            "start_distance": 0,
            "end_distance": "9km",
            **position(untimed, 380),
        },
    ]
    before = blank(level(untimed, *edits))
    with caplog.at_level(logging.INFO, "levelnet"):
        after = blank(level(Tracks.concatenate([leg, untimed]), *edits))
    assert 200 < len(before) < 230
    assert after == [row + 401 for row in before]
    assert "and not on a-001" in caplog.text


def test_a_row_for_one_channel_leaves_the_other_alone():
    tracks = TRACKS.with_channel("depth", 2 * TRACKS["free_air"])
    edits = [{"action": "leave-out", "survey": "c", "channel": "depth"}]
    both = levelnet.level(tracks, ["free_air", "depth"], edits=edits, **PLAIN)
    assert (blank(both), np.isnan(both.tracks["depth_levelled"]).sum()) == ([], 601)
    assert blank(level(tracks, *edits)) == []
    with pytest.raises(InputError, match="a shift belongs to one channel"):
        levelnet.level(tracks, ["free_air", "depth"], edits=[{"action": "shift", "survey": "c", "value": 1}])


def test_a_position_may_be_in_degrees_for_projected_data():
    edit = {"action": "cut", "survey": "a", **position(TRACKS, 10, "start_"), **position(TRACKS, 20, "end_")}
    assert blank(level(TRACKS.to_crs("EPSG:32751"), edit)) == list(range(10, 21))


def test_a_place_that_the_track_passes_twice_needs_its_line():
    there = cruise("a", timed=False).take(slice(200))
    tracks = Tracks.concatenate(
        [there, there.take(slice(-2, None, -1)), cruise("b", turned=True, timed=False)]
    )
    edit = {"action": "cut", "survey": "a", **position(tracks, 10, "start_"), **position(tracks, 20, "end_")}
    with pytest.raises(InputError, match="passes the start position more than once, on a-001, a-002"):
        level(tracks, edit)
    assert blank(level(tracks, edit | {"line": "a-002"})) == list(range(378, 389))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "action,survey,start_tiem\ncut,a,2001-03-01",
            r"unknown column 'start_tiem'. Did you mean 'start_time'",
        ),
        ("action,survey\ndelete,a", "line 2: there is no action 'delete'"),
        ("action,survey\nfix,a\nfix,d", "line 3: there is no survey 'd'"),
        ("action,survey,line\nfix,a,b-001", "there is no line 'b-001' in a"),
        ("action,reason\nleave-out,bad", "names no survey and no line"),
        ("action,survey\ncut,a", "needs both ends"),
        ("action,survey,start,end\ncut,a,2001-03-01T01:00,", "needs both ends"),
        ("action,survey,start,end\nleave-out,a,2001-03-01,2001-03-02", "'leave-out' takes no start_time"),
        (
            "action,survey,start,end\ncut,a,2002-03-01,2002-03-02",
            "no samples. The data there run from 2001-03-01",
        ),
        ("action,survey,start,end\ncut,a,2001-03-02,2001-03-01", "ends before it starts"),
        ("action,survey,start_distance,end_distance\ncut,a,900km,901km", "holds no samples"),
        ("action,survey,start_distance,end_time\ncut,a,0,2001-03-02", "do not go together"),
        ("action,survey,lon,lat\nfix,a,121.5,-19", "from the track, whose nearest sample is at lon"),
        ("action,survey,lon,lat\nfix,a,-19,121.5", "latitude 121.5 is outside"),
        ("action,survey,lon\nfix,a,120", "has no lat"),
        ("action,survey,survey_b\nreject,a,b", "fits 7 crossings"),
        ("action,survey,survey_b\nreject,a,a", "do not cross"),
        ("action,survey,survey_b,lon,lat\nreject,a,b,122,-19", "no such crossing lies there"),
        ("action,survey\nshift,a", "needs a value"),
        ("action,survey,value\nshift,a,2nT", "channel's unit"),
        ("action,survey,value\nscale,a,2%", "must be a plain number"),
        ("action,survey,value\nlag,a,soon", "is not a number"),
        ("action,survey,value\nweight,a,0", "choose leave-out"),
        ("action,survey,value\nweight,a,2\nweight,a,3", "another weight"),
        ("action,survey,channel\nfix,a,free_ari", "Did you mean 'free_air'"),
    ],
)
def test_a_wrong_row_is_refused(tmp_path, text, message):
    (path := tmp_path / "edits.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=rf"edits\.csv.*{message}"):
        levelnet.level(TRACKS, "free_air", edits=path, **PLAIN)


def test_a_spreadsheets_table_reaches_the_summary_and_the_reports(cli, tmp_path):
    levelnet.write(TRACKS, tmp_path / "ships.parquet")
    (edits := tmp_path / "edits.csv").write_text("action,survey,reason\n")
    command = [
        "level",
        tmp_path / "ships.parquet",
        "-c",
        "free_air",
        "--order",
        0,
        "--edits",
        edits,
        "-o",
        tmp_path,
    ]
    cli(*command)
    edits.write_text(
        "Action;Survey;Value;Start distance (km);End distance (km);Start time;Reason;Note (who)\r\n"
        'cut;b;;0;1,5;;"meter <clamped>; see log";KM\r\n;;;;;;;\r\n'
        "shift;a;-2,5;;;01/03/2001 09:00;tare;\r\n",
        encoding="utf-8-sig",
    )
    cli(*command)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    cut, shift = summary["edits"]
    assert (cut["touched"]["points"], cut["touched"]["lines"]) == (3, ["b-001"])
    assert shift["touched"]["points"] == (TRACKS.time[:601] >= START + np.timedelta64(9, "h")).sum()
    assert (shift["row"]["value"], shift["row"]["reason"]) == ("-2.5", "tare")
    assert "edits.csv" in [source["name"] for source in summary["provenance"]["inputs"]]
    assert "Reason: meter <clamped>; see log" in (tmp_path / "adjustment_report.txt").read_text("utf-8")
    assert "meter &lt;clamped&gt;; see log" in (tmp_path / "report.html").read_text("utf-8")
    rows = (
        pd.read_parquet(tmp_path / "levelled.parquet")
        .groupby("line", observed=True)
        .free_air_correction.mean()
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "corrections.csv").correction, rows)


def test_every_small_table_refuses_a_column_that_nothing_reads(tmp_path):
    span = {"survey": "a", "start_time": "2001-03-01T03:10", "end_time": "2001-03-01T03:14"}
    still = {"time": "2001-03-01", "reading": 0, "gravity": 980000, "ship": "a"}
    (pairs := tmp_path / "pairs.csv").write_text("a,b,lon,lat\na,b,120.1,-19.5\n")
    for call in (
        lambda: levelnet.edit_intervals(TRACKS, "free_air", intervals=[span]),
        lambda: levelnet.repair_times(TRACKS, shifts=[span | {"seconds": 5}]),
        lambda: levelnet.blend_positions(
            TRACKS, sources="position", intervals=[span | {"source": "position"}]
        ),
        lambda: levelnet.tie_gravity(TRACKS, "free_air", stills=[still]),
        lambda: levelnet.level(TRACKS, "free_air", exclude=pairs),
    ):
        with pytest.raises(InputError, match=r"unknown column '(start_time|ship|lon)'"):
            call()
    noted = {"survey": "a", "start": "2001-03-01T03:10", "end": "2001-03-01T03:14", "notes": "swell"}
    assert (
        np.isnan(levelnet.edit_intervals(TRACKS, "free_air", intervals=[noted])["free_air_edited"]).sum() == 5
    )
