"""Results that would look right and be wrong."""

import io
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import levelnet
from patterns import SIZE, haphazard, hills, names, square, straight, tracks_of

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
CASES = Path(__file__).parents[2] / "cases"


def warnings_of(tracks, channel="z", **options):
    return " ".join(levelnet.level(tracks, channel, validate=False, **options)[channel].warnings)


def test_depths_of_opposite_sign_are_named():
    assert "survey b have the opposite sign" in warnings_of(levelnet.read(CASES / "depth-sign"), "depth")


@pytest.mark.parametrize("base", [0, 3000])
@pytest.mark.parametrize(
    ("factor", "said"),
    [
        (-1, "opposite sign"),
        (10, "gravity units and mGal"),
        (0.3048, "feet and metres"),
        (-3.28, "sign to and are 3.2"),
        (1, ""),
    ],
)
def test_only_the_survey_in_another_unit_is_named(base, factor, said):
    random = np.random.default_rng(0)
    paths = haphazard(random, 30)
    values = [
        (base + hills(*p) + random.normal(0, 1)) * (factor if k < 5 else 1) for k, p in enumerate(paths)
    ]
    tracks = tracks_of(paths, values, surveys=np.repeat(names(6), 5))
    found = warnings_of(tracks, order=0)
    assert said in found
    assert found.count("The values of survey") == found.count(f"survey {names(6)[0]} ") == (factor != 1)


def test_a_thickness_taken_through_zero_is_named():
    tracks = levelnet.read(CASES / "levelled-through-zero" / "radar.csv")
    result = levelnet.level(tracks, "thickness", validate=False)
    below = np.count_nonzero(result.tracks["thickness_levelled"] < 0)
    assert f"{below} values through zero, on 1 line (L2)" in " ".join(result["thickness"].warnings)
    anomaly = tracks.with_channel("z", tracks["thickness"], "nT")
    assert "through zero" not in warnings_of(anomaly)


@pytest.mark.parametrize("options", [{}, {"near_misses": False}, {"by": "survey"}])
def test_a_survey_moved_on_one_crossing_is_named(options):
    random = np.random.default_rng(1)
    paths = [straight((0, 0), (SIZE, 0)), straight((SIZE / 2, -SIZE), (SIZE / 2, SIZE))]
    values = [
        hills(*path) + offset + random.normal(0, 0.1, 101)
        for path, offset in zip(paths, (0, 80), strict=True)
    ]
    assert "with only one crossing to go by" in warnings_of(
        tracks_of(paths, values, surveys=names(2)), **options
    )


def test_suspects_are_rare_on_sound_data():
    tracks = levelnet.simulate(surveys=120, points=120_000, seed=3).tracks
    result = levelnet.level(tracks, "free_air", near_misses=False, validate=False)
    suspects = result["free_air"].suspects
    # The simulated error jumps at each change of leg, and one too slight to end a line is a true tare.
    jumps = np.diff(tracks["free_air_error"]) * (np.diff(result.tracks.line.codes) == 0)
    tares = [own for own in result["free_air"].causes if own.cause == "tare"]
    for own in tares:
        true = jumps[tracks.survey.to_array()[1:] == own.survey]
        assert np.abs(true - own.estimate).min() < min(3 * own.standard_error, abs(own.estimate) / 2)
    assert len(suspects.surveys) - len(tares) <= 1
    assert len(suspects.lines) < 0.005 * len(result.crossings.lines)
    assert len(suspects.crossings) < 0.005 * len(result.crossings)
    assert not result["free_air"].warnings


def test_patterns_match_lines_and_a_survey_may_be_named_like_a_line():
    paths = square(4)
    tracks = levelnet.Tracks.from_arrays(
        *np.hstack(paths),
        {"z": np.concatenate([hills(*path) + k for k, path in enumerate(paths)])},
        survey=np.repeat(["1", "2"], 4 * 101),
        line=np.repeat(["1", "2", "3", "4", "T1", "T2", "2", "X"], 101),
        crs="local",
    )

    def fixed(name):
        status = levelnet.level(tracks, "z", order=0, fixed=name)["z"].lines.status
        return [k for k, own in enumerate(status) if own == "fixed"]

    assert (fixed("2"), fixed("t*"), fixed("1:2"), fixed("2:?")) == ([4, 5, 6, 7], [4, 5], [1], [6, 7])


def test_every_printed_default_can_be_passed_back(cli, samples, tmp_path):
    job = ["level", samples / "synthetic.parquet", "-c", "free_air", "--method", "bootstrap", "--no-validate"]
    chosen = [
        row.split()[1:3]
        for row in cli(*job, "-o", tmp_path / "a").err.splitlines()
        if row.startswith("Chose")
    ]
    assert {"--max-gap", "--ranks"} <= {flag for flag, _ in chosen}
    assert ":" in dict(chosen)["--max-gap"]
    assert "Chose" not in cli(*job, *np.ravel(chosen), "-o", tmp_path / "b").err
    for name in ("crossings.csv", "corrections.csv"):
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text()


def test_measured_columns_named_like_results_are_kept():
    tracks = levelnet.read(CASES / "measured-column" / "s.csv", crs="local")
    tracks = tracks.with_channel("free_air_levelled", [9, 8, 7, 6])
    with pytest.warns(levelnet.LevelnetWarning, match="The input has a column") as said:
        levelled = levelnet.level(tracks, "free_air", order=0).tracks
    assert len(said) == 2
    assert levelled["Free Air Correction"].tolist() == [30.9, 31.2, 30.5, 30.7]
    assert levelled["free_air_levelled_input"].tolist() == [9, 8, 7, 6]
    np.testing.assert_allclose(levelled["free_air_correction"], [1.5, 1.5, -1.5, -1.5])
    assert list(levelnet.level(levelled, "free_air", order=0).tracks.channels) == list(levelled.channels)


@pytest.mark.parametrize("term", ["scale", "latitude"])
def test_a_table_of_misties_gives_the_corrections_that_the_lines_do(term, tmp_path):
    tracks = levelnet.read(CASES / "scale-from-misties" / "s.csv")
    result = levelnet.level(tracks, "depth", terms=["none", term], fixed="A", near_misses=False)
    levelnet.write_crossings(result.crossings, tmp_path / "crossings.csv")
    again = levelnet.adjust(
        levelnet.read_crossings(tmp_path / "crossings.csv"), "depth", terms=term, fixed="A"
    )
    assert result["depth"].lines.mean[5:].max() < -70
    # The table does not say how far a line runs beyond its outermost crossings.
    np.testing.assert_allclose(again["depth"].lines.mean, result["depth"].lines.mean, rtol=0.015)


def test_a_row_with_no_position_is_scaled_by_its_own_value():
    tracks = levelnet.read(CASES / "scale-from-misties" / "s.csv")
    x = np.where(np.arange(len(tracks)) == 300, np.nan, tracks.x)
    lost = levelnet.Tracks.from_arrays(x, tracks.y, tracks.channels, survey=tracks.survey, line=tracks.line)
    result = levelnet.level(lost, "depth", terms="scale", fixed="A", order=0)
    scale, rows = result["depth"].surveys.parameters["scale"][1], [300, 302]
    assert np.diff(result.tracks["depth_levelled"][rows]) == pytest.approx(
        scale * np.diff(tracks["depth"][rows])
    )


def test_positions_that_are_rounded_or_noisy_make_no_turns():
    assert len(levelnet.split_lines(levelnet.read(CASES / "slow-1000hz" / "walk.csv.gz")).lines) == 3
    corners = np.array([[0, 0], [60, 0], [60, 40], [10, 70]])
    path = np.concatenate([np.linspace(a, b, 600) for a, b in pairwise(corners)])
    noisy = path + np.random.default_rng(0).normal(0, 0.04, path.shape)
    assert len(levelnet.split_lines(levelnet.Tracks.from_arrays(*noisy.T, crs="local")).lines) == 3


def test_crossings_on_a_slow_stretch_are_found_or_counted():
    tracks = levelnet.read(CASES / "station-crossings-uncounted" / "ship.csv")
    assert len(levelnet.cross(tracks, "depth", max_gap=None)) == 3
    assert levelnet.cross(tracks, "depth").left_out == {"on station, with its own survey": 2}


@pytest.mark.filterwarnings("error:GMT takes one formula")
def test_a_drift_in_time_carries_over_to_gmt(gmt, tmp_path):
    source = CASES / "time-drift-export" / "cruise.csv"
    result = levelnet.level(levelnet.read(source), "grav", by="survey", order=1, along="time")
    levelnet.write_x2sys_corrections(result, tmp_path / "table.txt")
    assert (tmp_path / "table.txt").read_text().count("(time-T)") == 1
    tracks = result.tracks
    seconds = (tracks.time - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    np.savetxt(
        tmp_path / "cruise.xyz", np.column_stack([seconds, tracks.x, tracks.y, tracks["grav"]]), "%.6f"
    )
    columns = ["time a N 0 1 0 -", "lon a N 0 1 0 -", "lat a N 0 1 0 -", "grav a N 0 1 0 %.5f"]
    (tmp_path / "z.fmt").write_text("\n".join(["#ASCII", "#GEO", *columns, ""]))
    gmt("x2sys_init", "TAG", "-Dz.fmt", "-Exyz", "-F", "-Gd")
    listed = np.loadtxt(io.StringIO(gmt("x2sys_datalist", "cruise.xyz", "-TTAG", "-Ltable.txt")), usecols=3)
    assert np.ptp(result.tracks["grav_correction"]) > 10
    np.testing.assert_allclose(listed, result.tracks["grav_levelled"], atol=1e-3)


def test_large_figures_are_said_without_exponents():
    random, paths = np.random.default_rng(0), square(6)
    values = [3000 * (hills(*path) + random.normal(0, 3) + random.normal(0, 0.3, 101)) for path in paths]
    result = levelnet.level(tracks_of(paths, values), "z")["z"]
    assert result.level_error > 100
    assert "e+" not in f"{result.accuracy()} {result.agreement.sentence()}"
