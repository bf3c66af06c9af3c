"""Levelling keeps the geology, stays put, knows its own error, and can be bounded."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import levelnet
from faulty import aeromagnetics, ships
from keeping import OSBORNE, osborne_square, signal_kept, traverses
from patterns import SIZE, hills, square, straight, tracks_of
from waves import rms
from weak_networks import weak_network

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
CASES = Path(__file__).parents[2] / "cases"


def case(name, crs=None):
    return levelnet.read(next((CASES / name).iterdir()), crs=crs)


def level(tracks, channel, **options):
    return levelnet.level(tracks, channel, validate=False, **options)


@cache
def bad_ties():
    return level(case("small-edit-moves-all", "EPSG:28354"), "mag")


def test_bad_ties_take_the_blame_and_exact_traverses_stay():
    tracks = bad_ties().tracks
    tie = np.array([int(name) >= 9000 for name in tracks.line.names])[tracks.line.codes]
    assert np.std(tracks["mag_correction"][~tie]) < 1.5
    assert np.std(tracks["mag_correction"][tie]) > 10


def test_blanking_a_few_samples_moves_nothing_far_away():
    tracks = bad_ties().tracks
    edited = level(case("small-edit-moves-all", "EPSG:28354"), "mag_edited").tracks["mag_edited_levelled"]
    at = np.flatnonzero(np.isnan(edited))[0]
    far = np.hypot(tracks.x - tracks.x[at], tracks.y - tracks.y[at]) > 2000
    assert rms((edited - tracks["mag_levelled"])[far]) < 0.3


def test_the_order_of_the_files_changes_nothing():
    tracks = ships(1, count=6)
    rows = np.argsort(-tracks.survey.codes, kind="stable")
    turned = levelnet.Tracks.from_arrays(
        tracks.x[rows],
        tracks.y[rows],
        {"z": tracks["z"][rows]},
        survey=tracks.survey.to_array()[rows],
        time=tracks.time[rows],
    )
    first, second = (level(own, "z", terms="none").tracks["z_correction"] for own in (tracks, turned))
    assert rms(first[rows] - second) < 0.003 * rms(first)


def test_osborne_keeps_its_traverses_and_a_planted_field(shared):
    tracks = osborne_square(shared)
    levelled = level(tracks, OSBORNE).tracks
    assert np.std(levelled[f"{OSBORNE}_correction"][traverses(levelled)]) < 3
    assert signal_kept(tracks, OSBORNE, tracks.y, 200, 5) > 0.95


def test_the_stated_signal_is_what_is_measured_from_outside(cli, tmp_path):
    """With no ties, lines with large errors cannot keep what runs along them."""
    tracks = aeromagnetics(0, ties=0, errors=120, side=4000.0)[0]
    levelnet.write(tracks, tmp_path / "in.parquet")
    said = cli("level", tmp_path / "in.parquet", "-c", "mag", "-o", tmp_path / "out")
    stated = json.loads((tmp_path / "out" / "summary.json").read_text())["channels"]["mag"]["signal_kept"]
    assert [own["wavelength_m"] for own in stated][:2] == pytest.approx([600, 1000], rel=0.1)
    measured = signal_kept(tracks, "mag", tracks.y, 200, 2)
    assert stated[0]["share"] - 0.1 < measured < stated[1]["share"] + 0.1
    assert measured < 0.9
    assert "Signal kept across the lines" in said.out
    assert "Levelling keeps only" in said.err


def test_a_scarp_between_surveys_that_do_not_cross_stays():
    tracks = level(case("gap-between-surveys", "EPSG:32753"), "depth").tracks
    assert np.abs(tracks["depth_correction"]).max() < 0.5


def test_a_step_between_surveys_is_closed_less_and_less_as_the_gap_widens():
    closed = []
    for gap in (1.0, 1.4, 1.6, 2.6):
        paths = [
            straight((0, 1500 * (k + (gap - 1) * (k >= 6))), (SIZE / 2, 1500 * (k + (gap - 1) * (k >= 6))))
            for k in range(12)
        ]
        noise = np.random.default_rng(0).normal(0, 0.2, (12, 101))
        values = [hills(*path) + 30 * (k >= 6) + noise[k] for k, path in enumerate(paths)]
        result = level(tracks_of(paths, values, surveys=np.repeat(["a", "b"], 6)), "z", terms="none")
        closed.append(np.ptp(result["z"].surveys.mean) / 30)
    assert closed[0] > 0.9 > closed[2]
    assert closed[-1] < 0.02
    assert np.all(np.diff(closed) < 0.01)


def test_a_star_of_lines_takes_constants():
    tracks = case("star-constants", "EPSG:32753")
    ours, plain = (
        np.std(level(tracks, "mag", **own).tracks["mag_levelled"] - tracks["truth"])
        for own in ({}, {"order": 0})
    )
    assert ours < 1.25 * plain


def test_a_dense_network_of_filtered_lines_is_named_and_not_filtered_again():
    tracks = case("filtered-gravity-smoothed", "EPSG:28354")
    result = level(tracks, "free_air")
    [cause] = result["free_air"].causes
    assert (cause.cause, cause.applied) == ("filtering", False)
    assert cause.estimate == pytest.approx(4500, rel=0.4)
    assert min(own.share for own in result["free_air"].signal_kept) > 0.95
    left = np.std(result.tracks["free_air_levelled"] - tracks["truth_filtered"])
    assert (
        left / 2
        < result["free_air"].level_error
        < left * 2
        < 2 * np.std(tracks["free_air"] - tracks["truth_filtered"])
    )


def test_an_error_that_the_data_cannot_see_is_stated_all_the_same():
    """The step between two days is lost in sharp geology, and stays."""
    network = weak_network(46)
    result = level(network.tracks, "mag")
    assert result["mag"].level_error > network.error(result.tracks["mag_levelled"]) / 4
    assert result["mag"].notes[0].startswith("The data cannot tell")


@pytest.mark.parametrize(("ties", "said"), [(4, "Nothing shows a level error"), (0, "The data cannot tell")])
def test_level_data_are_said_to_be_so_only_if_an_error_could_have_shown(ties, said):
    tracks = aeromagnetics(1, ties=ties, noise=2.0, side=4000.0)[0]
    assert any(note.startswith(said) for note in level(tracks, "mag", terms="none")["mag"].notes)


def test_each_rows_error_feeds_the_error_grid(tmp_path):
    tracks = level(aeromagnetics(0, errors=3, side=3000.0)[0], "mag", order=0).tracks
    worse = tracks.with_channel("mag_level_error", np.where(tracks.x > 1500, 300.0, 0.0), derived=True)
    levelnet.grid(worse, "mag_levelled", error_grid=tmp_path / "error.nc")
    error = levelnet.read_grid(tmp_path / "error.nc")
    assert float(error.sel(x=slice(2200, None)).median()) > 250 > 4 * float(error.sel(x=slice(800)).median())


def wavy():
    random, paths, along = np.random.default_rng(2), square(14, 400), np.linspace(0, SIZE, 400)
    errors = [random.normal(0, 4) + 3 * np.sin(along / 2500 + random.uniform(0, 7)) for _ in paths]
    return tracks_of(
        paths, [hills(*p) + e + random.normal(0, 0.1, 400) for p, e in zip(paths, errors, strict=True)]
    )


def test_no_correction_is_shorter_than_asked():
    def short_waves(**options):
        correction = level(wavy(), "z", terms="none", **options).tracks["z_correction"].reshape(28, 400)
        return rms(np.diff(correction, 2))

    assert short_waves(shortest="60km") < 0.05 * short_waves()


@pytest.mark.parametrize("options", [{"near_misses": False}, {"order": 1}])
def test_no_correction_is_larger_than_asked_and_none_is_kinked(options):
    free, held = (level(wavy(), "z", **options, **limit) for limit in ({}, {"max_correction": 4}))
    wanted, got = (result.tracks["z_correction"].reshape(28, 400) for result in (free, held))
    assert np.abs(got).max() <= 4 < np.abs(wanted).max()
    within = np.abs(wanted).max(axis=1) < 4
    np.testing.assert_allclose(got[within], wanted[within], atol=1e-9)
    assert np.abs(np.diff(got, 2)).max() <= 1.01 * np.abs(np.diff(wanted, 2)).max() + 1e-3
    assert any(f"{(~within).sum()} lines needed more" in message for message in held["z"].warnings)


@pytest.mark.parametrize("options", [{}, {"method": "polynomial", "by": "survey"}])
def test_a_stuck_sounder_is_given_no_scale(options):
    result = level(case("scale-blows-up"), "depth", terms="scale", **options)
    outcome, stuck = result["depth"], result.tracks.survey.names.index("stuck")
    assert outcome.surveys.parameters["scale"][stuck] == pytest.approx(1, abs=0.3)
    assert outcome.after.rms < 0.6 * outcome.before.rms


def test_bootstrap_helps_tracks_too_sparse_for_its_grid():
    tracks = case("bootstrap-harms-sparse-tracks")
    ranks = {"r1*": 1, "r2*": 2, "r3*": 3}
    result = level(tracks, "depth", fixed="r1*", ranks=ranks, order=3, inverse_depth=True)
    assert rms(result.tracks["depth_levelled"] - tracks["truth"]) < 0.4 * rms(
        tracks["depth"] - tracks["truth"]
    )


def test_larger_misties_are_never_passed_in_silence():
    paths = square(4)
    result = level(
        tracks_of(paths, [hills(*path) + k / 9 for k, path in enumerate(paths)]),
        "z",
        order=0,
        share=False,
        set_shift={"L0": 9, "L4": -9},
    )
    assert any("rms mistie grew" in message for message in result["z"].warnings)
