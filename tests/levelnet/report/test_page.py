"""What report.html holds, read without a browser."""

import html
import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import levelnet
from drawn import (
    OFFSETS,
    SCRIPT_NAME,
    page_data,
    parallel_plot,
    square_network,
    texts_of,
    true_field,
    unpacked,
)
from levelnet.adjustment.results.agreement import Agreement
from levelnet.adjustment.statistics import Statistics
from levelnet.report.frame import Frame
from levelnet.report.page import document, payload
from levelnet.report.page.packing import packed
from levelnet.report.page.verdict import verdict_on
from levelnet.report.traces import Trace
from levelnet.report.wording import figure

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


def written(result, folder):
    levelnet.write_results(result, folder)
    return folder / "report.html"


def words_of(path):
    body = re.search(r"<body>(.*?)<script", path.read_text("utf-8"), re.S)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())


@pytest.fixture(scope="module")
def result():
    return levelnet.level(square_network(), "free_air", method="polynomial")


@given(st.lists(st.floats(-1e12, 1e12) | st.floats(-50, 50) | st.just(np.nan), max_size=30))
def test_packing_rounds_to_the_step_and_no_further(values):
    np.testing.assert_allclose(unpacked(packed(np.array(values), 0.01)), values, rtol=1e-12, atol=0.00501)


def test_the_grids_are_the_true_field_and_the_corrections(result, tmp_path):
    grid = page_data(written(result, tmp_path))["channels"][0]["grid"]
    x, y = np.meshgrid(
        grid["west"] + grid["dx"] * np.arange(grid["columns"]),
        grid["south"] + grid["dy"] * np.arange(grid["rows"]),
    )
    after, correction = (grid[name].reshape(x.shape) for name in ("after", "correction"))
    inside = (np.abs(x - 5000) < 4500) & (np.abs(y - 5000) < 4200)
    assert np.sqrt(np.mean((after - true_field(x, y))[inside] ** 2)) < 1
    on_lines = [np.hypot(x - 5000, y - north).argmin() for north in np.arange(8) * 1200 + 800]
    assert correction.ravel()[on_lines] == pytest.approx(-OFFSETS[:8], abs=0.8)


def test_profiles_hold_every_sample_when_there_is_room(result, tmp_path):
    samples = page_data(written(result, tmp_path))["channels"][0]["samples"]
    assert samples["raw"] == pytest.approx(result.tracks["free_air"], abs=0.0051)
    assert samples["correction"] == pytest.approx(np.repeat(-OFFSETS, 101), abs=0.02)
    assert samples["along"] == pytest.approx(np.tile(np.linspace(0, 10, 101), 12), abs=1e-3)
    assert np.flatnonzero(samples["joined"] == 0).tolist() == list(range(0, 1212, 101))


def test_thinning_keeps_the_worst_crossings_and_says_how_many_there_were(tmp_path, monkeypatch):
    tracks = square_network()
    values = tracks["free_air"].copy()
    values[3 * 101 + 38] += 500
    result = levelnet.level(replace(tracks, channels={"free_air": values}), "free_air", method="polynomial")
    monkeypatch.setattr(payload, "MOST_SAMPLES", 200)
    monkeypatch.setattr(payload, "MOST_CROSSINGS", 16)
    monkeypatch.setattr(document, "MOST_APPENDIX_BYTES", 1000)
    path = written(result, tmp_path)
    data = page_data(path)
    samples, crossings = (data["channels"][0][name] for name in ("samples", "crossings"))
    assert (samples["total"], crossings["total"]) == (1212, 32)
    assert len(samples["raw"]) <= 224
    assert len(crossings["after"]) <= 16
    assert samples["raw"].max() == pytest.approx(values.max(), abs=0.01)
    assert crossings["after"].max() == pytest.approx(result["free_air"].mistie_after.max(), abs=0.01)
    assert sum(data["channels"][0]["histograms"]["counts"]["before"]) == 32
    assert (tmp_path / "mistie_report.txt").read_text().startswith(data["appendices"]["mistie_report.txt"])
    assert re.search(r"mistie_report.txt: only its first \d+% is here", words_of(path))


def test_no_stretch_is_named_by_times_where_they_are_missing_or_repeated(tmp_path, monkeypatch):
    """Such a cut would miss a sample or take another line's, even one that the page has thinned away."""
    tracks = square_network()
    time = np.datetime64("2020-01-01", "ns") + np.arange(len(tracks)) * np.timedelta64(1, "s")
    time[101 + 50], time[2 * 101 + 50] = np.datetime64("NaT"), time[2 * 101 + 49]
    time[5 * 101 : 6 * 101] -= np.timedelta64(3, "s")
    monkeypatch.setattr(payload, "MOST_SAMPLES", 100)
    result = levelnet.level(replace(tracks, time=time), "free_air", method="polynomial")
    samples = page_data(written(result, tmp_path))["channels"][0]["samples"]
    assert (np.isnan(samples["seconds"]) == np.isin(samples["line"], [1, 2, 4, 5])).all()


def test_thinning_spares_sparse_surveys_and_leaves_gaps_open():
    x = np.concatenate([np.linspace(0, 1e4, 5000), np.linspace(0, 1e4, 20)])
    z = np.where((x > 4000) & (x < 5000) & (np.arange(len(x)) < 5000), np.nan, np.sin(x))
    tracks = levelnet.Tracks.from_arrays(
        x, 0 * x, {"z": z}, survey=np.repeat(["dense", "sparse"], [5000, 20]), crs="local"
    )
    trace = Trace.of(tracks, "z", 300)
    assert 200 < len(trace.rows) <= 310
    assert trace.rows[-20:].tolist() == list(range(5000, 5020))
    assert x[trace.rows[~trace.joined]] == pytest.approx([0, 5000, 0], abs=3)


def test_the_verdict_says_what_was_left_out(tmp_path):
    tracks = square_network()
    values = tracks["free_air"].copy()
    values[5 * 101 + 90 : 6 * 101] = np.nan
    (tmp_path / "pairs.csv").write_text("a,b\nL4,L9\n")
    result = levelnet.level(
        replace(tracks, channels={"free_air": values}),
        "free_air",
        method="polynomial",
        leave_out=["L3"],
        exclude=tmp_path / "pairs.csv",
    )
    words = words_of(written(result, tmp_path))
    for phrase in (
        "1 crossing excluded",
        "4 crossings on lines that were left out",
        "1 line left out by request",
        "11 points with no value of free_air",
        f"went from {figure(result['free_air'].before.rms)} mGal",
        "pairs.csv",
    ):
        assert phrase in words


def test_the_verdict_rests_on_held_out_misties(samples):
    crossings = levelnet.read_crossings(samples / "midas/crossings.csv")
    result = levelnet.adjust(crossings, ["gravity", "depth"], method="polynomial")
    # Fugro's adjustment lowers the fitted depth misties from 8.14 to 5.96, and predicts others worse.
    assert [verdict_on(result, channel).tone for channel in result.channels.values()] == ["good", "bad"]
    unchecked = levelnet.adjust(crossings, "depth", method="polynomial", validate=False)
    verdict = verdict_on(unchecked, unchecked["depth"])
    assert (verdict.tone, verdict.headline) == ("doubtful", "The rms mistie went from 8.14 m to 5.96 m.")


def test_the_verdict_follows_the_neighbours_and_the_warnings(result):
    sound = Agreement(places=50, before=8, after=2, correction=4, signal=15, surface=0.1, fault=None)
    none = Statistics.of(np.empty(0))
    uncrossed = dict.fromkeys(("before", "after", "held_out", "held_out_before"), none)
    unmoved = replace(result["free_air"].lines, rms=np.zeros(12))
    for changes, tone, words in (
        ({}, "good", "cut the rms mistie by"),
        ({"agreement": replace(sound, fault="do harm")}, "bad", "failed the check"),
        ({"agreement": replace(sound, correction=50)}, "doubtful", "dwarf the signal"),
        ({"warnings": ["Beware."]}, "doubtful", "Read the warning below"),
        ({"lines": unmoved}, "doubtful", "No correction was made"),
        (uncrossed, "good", "between neighbouring lines by 75%"),
        (uncrossed | {"agreement": replace(sound, after=8)}, "doubtful", "little difference"),
        (uncrossed | {"agreement": None}, "doubtful", "No crossing or neighbouring line checks"),
    ):
        verdict = verdict_on(result, replace(result["free_air"], **{"agreement": sound} | changes))
        assert (verdict.tone, words in verdict.headline) == (tone, True), verdict
        assert tone == "good" or "%" not in verdict.headline


def test_many_suspect_crossings_are_never_good_news(result):
    channel = result["free_air"]
    for count, tone in ((1, "good"), (6, "doubtful")):
        suspects = replace(channel.suspects, crossings=np.arange(count))
        verdict = verdict_on(result, replace(channel, suspects=suspects))
        assert (verdict.tone, "6 of 32 crossings" in verdict.headline) == (tone, count == 6)


def test_an_unknown_unit_is_named_with_a_remedy_that_works(tmp_path):
    tracks = square_network()
    rows = "".join(
        f"{x},{y},{k},{z}\n"
        for x, y, k, z in zip(tracks.x, tracks.y, tracks.line.codes, tracks["free_air"], strict=True)
    )
    for heading, known in (("z", False), ("z (nT)", True)):
        (tmp_path / "a.csv").write_text(f"x,y,line,{heading}\n{rows}")
        path = written(
            levelnet.level(levelnet.read(tmp_path / "a.csv"), "z", method="polynomial"), tmp_path / "out"
        )
        assert bool(re.search(r"The unit of z is not known.*as in z \(nT\)", words_of(path))) != known
        assert bool(page_data(path)["channels"][0]["grid"]["derivatives"]) == known


def test_surveys_of_opposite_sign_are_never_good_news(tmp_path):
    tracks = square_network()
    depth = (600 + true_field(tracks.x, tracks.y)) * np.where(tracks.survey.codes == 0, 1, -1)
    levelled = levelnet.level(tracks.with_channel("z", depth), "z")
    for result in (levelled, levelnet.adjust(levelled.crossings, "z", method="polynomial")):
        assert verdict_on(result, result["z"]).tone != "good"
        words = words_of(written(result, tmp_path))
        assert "cut the rms" not in words
        assert re.search(r"Accuracy of the levels (Not known|±.*?In doubt: see below\. Signal kept)", words)


def test_every_report_reads_well_when_no_lines_cross(tmp_path):
    levelnet.write(parallel_plot(), tmp_path / "plot.parquet")
    result = levelnet.run(tmp_path / "plot.parquet", "z", out := tmp_path / "out")
    check, words = result["z"].agreement, words_of(out / "report.html")
    assert "Levelling cut the difference between neighbouring lines" in words
    assert f"neighbouring lines: passed Difference before{figure(check.before)}" in words
    assert "histogram" not in words
    stored = json.loads((out / "summary.json").read_text())["channels"]["z"]["agreement"]
    assert (stored["after"], stored["passed"]) == (check.after, True)
    texts = [(out / f"{name}_report.txt").read_text() for name in ("adjustment", "mistie")]
    assert re.search(rf"passed\n +Difference before +{check.before:#.4g}\n", texts[0])
    assert not re.search(r"\b(null|nan)\b", " ".join([words, *texts]))
    assert "No crossing has a mistie." in texts_of(result.plot(dpi=40))
    assert "No lines cross" in texts_of(
        levelnet.map_grid(out / "z.tif", crossings=out / "crossings.csv", dpi=40)
    )
    assert "Easting (m)" in texts_of(result.tracks.plot(dpi=40))
    assert "Crossing line, before" not in texts_of(result.plot(line="3", dpi=40))


def test_warnings_from_other_steps_are_repeated(tmp_path):
    levelnet.write(square_network(), tmp_path / "a.parquet")
    levelnet.run(
        tmp_path / "a.parquet", "free_air", tmp_path, method="polynomial", spacing=50, max_iterations=1
    )
    assert "Warning. The surface did not converge" in words_of(tmp_path / "report.html")


def test_edited_data_get_the_line_description_as_well(result, tmp_path):
    edited = levelnet.level(levelnet.despike(square_network(), "free_air"), "free_air", method="polynomial")
    appendices = page_data(written(edited, tmp_path))["appendices"]
    assert appendices["line_description.txt"] == (tmp_path / "line_description.txt").read_text()
    assert "line_description.txt" not in page_data(written(result, tmp_path / "plain"))["appendices"]


def test_the_recipe_and_its_title_are_shown_as_text(result, tmp_path):
    path = written(replace(result, recipe=f'title = "{SCRIPT_NAME}"\n'), tmp_path)
    assert words_of(path).count(SCRIPT_NAME) == 2
    assert SCRIPT_NAME not in path.read_text("utf-8")


def test_the_page_is_the_same_with_any_number_of_threads(result, tmp_path, monkeypatch):
    pages = []
    for threads in "13":
        monkeypatch.setenv("LEVELNET_THREADS", threads)
        pages.append(written(result, tmp_path / threads).read_bytes())
    assert pages[0] == pages[1]


def test_levelling_and_its_report_import_no_plotting_library(samples, tmp_path):
    script = (
        "import sys; from levelnet_cli.main import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'matplotlib', 'pandas', 'xarray', 'pyproj'} & set(sys.modules)"
    )
    arguments = [
        "level",
        samples / "synthetic.parquet",
        "-c",
        "free_air",
        "--method",
        "polynomial",
        "-o",
        tmp_path,
    ]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, capture_output=True)
    assert page_data(tmp_path / "report.html")["channels"][0]["grid"]["columns"] > 100


def test_frames_span_the_date_line_and_look_down_on_a_pole():
    frame = Frame.around(np.array([179.0, -179.0]), np.array([10.0, 11.0]), "EPSG:4326")
    assert frame.region.east - frame.region.west < 2.2
    assert np.ptp(frame.place(np.array([179.0, -179.0]), np.zeros(2), "EPSG:4326")[0]) == 2
    assert Frame.around(np.arange(0.0, 360, 10), np.full(36, -80.0), "EPSG:4326").crs == "EPSG:3031"
    assert Frame.around(np.array([10.0, 20]), np.array([70.0, 75]), "EPSG:4326").crs == "EPSG:4326"
