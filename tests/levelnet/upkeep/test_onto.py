"""``onto``: the published surveys keep all that was published, and the new ones are levelled to them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import levelnet
from levelnet import InputError, LevelnetWarning, Tracks
from zigzags import cruise, field, fleet, of_survey

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
STORED = Path(__file__).parents[2] / "promises"
OLD, NEW = fleet(error=lambda along: 2 * along), cruise("d", offset=12, slide=0.07)
EDITS = [
    {"action": "fix", "survey": "a", "reason": "tied in port"},
    {"action": "cut", "survey": "b", "start_distance": "20km", "end_distance": "45km"},
    {"action": "leave-out", "line": "c-003"},
    {"action": "reject", "line": "a-001", "line_b": "b-002"},
]


def publish(folder, tracks=OLD, **options):
    result = levelnet.level(tracks, "free_air", **options)
    levelnet.write_results(result, folder)
    return result


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_keeps(old, new):
    """Every published row, line and survey is first in the new folder, and as it was."""
    was, now = (pd.read_parquet(folder / "levelled.parquet") for folder in (old, new))
    for name in was:
        np.testing.assert_array_equal(now[name][: len(was)].to_numpy(), was[name].to_numpy(), name)
    columns = ["survey", "line", "correction", "standard_error", "correction_start", "correction_end"]
    was, now = (pd.read_csv(folder / "corrections.csv", dtype=str)[columns] for folder in (old, new))
    pd.testing.assert_frame_equal(now[: len(was)], was, check_exact=True, check_dtype=False)
    was, now = (summary_of(folder)["channels"]["free_air"]["surveys"] for folder in (old, new))
    for name, figures in was.items():
        kept = {key: value for key, value in figures.items() if not key.startswith(("rms", "crossings"))}
        assert kept.items() <= now[name].items()


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    levelnet.write(OLD, folder / "old.parquet")
    levelnet.run(folder / "old.parquet", "free_air", folder / "v1", edits=EDITS, spacing="0.02deg")
    return folder / "v1"


@pytest.mark.parametrize("options", [{"order": 1}, {"method": "loop"}, {"terms": "lag,scale", "order": 0}])
def test_every_method_keeps_what_was_published(tmp_path, options):
    first = publish(tmp_path / "v1", **options)
    second = publish(tmp_path / "v2", NEW, onto=tmp_path / "v1")
    assert_keeps(tmp_path / "v1", tmp_path / "v2")
    assert second.options == first.options
    new = second["free_air"].mistie[second.crossings.b.line >= len(first.crossings.lines)]
    assert f"went from {np.sqrt(np.mean(new**2)):.4g}" in second["free_air"].notes[0]
    assert second["free_air"].surveys.mean[3] == pytest.approx(first["free_air"].surveys.mean[0] - 7, abs=1)


def test_a_result_can_be_built_on_again_and_carries_its_edits(published, tmp_path):
    second = publish(tmp_path / "v2", NEW, onto=published)
    tare = {"action": "shift", "survey": "e", "value": -30, "start_time": "2001-03-01T05:00"}
    later = cruise("e", slide=-0.02, turned=True, offset=-3, error=lambda along: 30 * (along >= 0.5))
    third = publish(
        tmp_path / "v3", Tracks.concatenate([NEW, later]), onto=tmp_path / "v2", edits=[*EDITS, tare]
    )
    assert_keeps(published, tmp_path / "v2")
    assert_keeps(tmp_path / "v2", tmp_path / "v3")
    rows = third.tracks
    errors = rows["free_air_levelled"] - field(rows.x, rows.y)
    for name in "de":
        assert np.abs(errors[of_survey(rows, name)] - errors[of_survey(rows, "a")].mean()).max() < 2
    published_errors, errors = np.split(second["free_air"].surveys.parameters["level_error"], [3])
    # Survey d crosses b and c about equally, and can be no surer than their mean.
    assert errors[0] > 0.3 * np.hypot(*published_errors[1:]) > 0
    assert [len(summary_of(tmp_path / name)["edits"]) for name in ("v2", "v3")] == [4, 5]
    assert second["free_air"].excluded_before.count == third["free_air"].excluded_before.count == 1
    was, now = (pd.read_csv(folder / "crossings.csv") for folder in (published, tmp_path / "v2"))
    for name in ("mistie", "mistie_after", "mistie_held_out", "weight", "suspect"):
        np.testing.assert_allclose(
            now[now.survey_b != "d"][f"free_air_{name}"], was[f"free_air_{name}"], atol=1e-9
        )


def test_further_result_channels_of_the_published_rows_stay(tmp_path):
    result = levelnet.level(OLD, "free_air", order=0)
    for ending in ("level_error", "at_height"):
        more = result.tracks.with_channel(f"free_air_{ending}", np.arange(len(OLD)) / 7, "mGal", derived=True)
        vars(result)["tracks"] = more
    levelnet.write_results(result, tmp_path / "v1")
    new = NEW.with_channel("free_air_levelled", NEW["free_air"] - 1)
    rows = publish(tmp_path / "v2", new, onto=tmp_path / "v1").tracks
    assert_keeps(tmp_path / "v1", tmp_path / "v2")
    np.testing.assert_array_equal(rows["free_air_levelled_input"][len(OLD) :], new["free_air_levelled"])


def test_the_grid_keeps_its_nodes_grows_and_moves_only_near_the_new_track(published, tmp_path):
    x, y = np.linspace(120.9, 121.3, 120), np.linspace(-19.02, -19.3, 120)
    levelnet.write(
        Tracks.from_arrays(x, y, {"free_air": field(x, y) + 9}, survey="d"), tmp_path / "d.parquet"
    )
    levelnet.run(tmp_path / "d.parquet", "free_air", tmp_path / "v2", onto=published)
    for name in ("free_air", "free_air_error"):
        was, now = (levelnet.read_grid(folder / f"{name}.tif") for folder in (published, tmp_path / "v2"))
        np.testing.assert_allclose(now.lon[: len(was.lon)], was.lon)
        assert now.lon[-1] == pytest.approx(121.3, abs=0.02)
        np.testing.assert_array_equal(now.values[: len(was.lat), :15], was.values[:, :15])
    grid, rows = (
        read(tmp_path / "v2" / name)
        for read, name in ((levelnet.read_grid, "free_air.tif"), (levelnet.read, "levelled.parquet"))
    )
    on_track = grid.interp(lon=("p", x[:-5]), lat=("p", y[:-5])).values
    assert np.abs(on_track - rows["free_air_levelled"][len(OLD) : -5]).mean() < 1
    again = levelnet.grid_onto(rows, "free_air_levelled", onto=published, spacing=0.02)
    np.testing.assert_allclose(again, grid, atol=1e-4)
    with pytest.warns(LevelnetWarning, match="--tension is not as in"):
        afresh = levelnet.grid_onto(rows, "free_air_levelled", onto=published, tension=1)
    assert afresh.shape == grid.shape
    assert np.nanmax(np.abs(afresh - grid)[:, :15]) > 0.1


@pytest.mark.parametrize("folder", ["stored-1", "stored-0.1.0/result", "stored-0.2.0/result"])
def test_the_results_of_every_release_can_be_built_on_applied_and_compared(folder, tmp_path):
    old = levelnet.read(STORED / folder / "levelled.parquet")
    one = old.take(old.survey.codes == 0)
    new = Tracks.from_arrays(one.x + 0.03, one.y + 0.02, {"free_air": one["free_air"] + 20}, survey="new")
    levelnet.write(new, tmp_path / "new.parquet")
    result = levelnet.run(tmp_path / "new.parquet", "free_air", tmp_path / "v2", onto=STORED / folder)
    assert_keeps(STORED / folder, tmp_path / "v2")
    assert result["free_air"].surveys.mean[-1] < -10
    found = levelnet.diff(STORED / folder, tmp_path / "v2")
    assert [survey.status for survey in found.surveys] == ["same"] * len(old.survey.names) + ["added"]
    assert not any("resampled" in note for note in found.notes)
    applied = levelnet.apply(STORED / folder, old)
    np.testing.assert_array_equal(applied["free_air_levelled"], old["free_air_levelled"])


@pytest.mark.parametrize(
    ("tracks", "options", "message"),
    [
        (OLD, {}, "already holds all of these surveys"),
        (cruise("A"), {}, "already has a survey 'A', with other data"),
        (
            NEW,
            {"edits": [{"action": "shift", "survey": "*", "value": 1}]},
            "row 1: this shift would change a",
        ),
        (NEW, {"leave_out": "b"}, "--leave-out would change b-001"),
        (NEW, {"set_shift": {"b": 1}}, "--set-shift would change b-001"),
        (Tracks.from_arrays([0], [0], {"free_air": [1]}, crs="local"), {}, "no coordinate system"),
    ],
)
def test_what_would_change_the_published_values_is_refused(published, tracks, options, message):
    with pytest.raises(InputError, match=message):
        levelnet.level(tracks, "free_air", onto=published, **options)


def test_a_folder_that_is_no_whole_result_is_refused(published, tmp_path, cli):
    with pytest.raises(InputError, match=r"has no summary\.json"):
        levelnet.level(NEW, "free_air", onto=tmp_path)
    with pytest.raises(InputError, match="did not level 'depth'"):
        levelnet.level(NEW.with_channel("depth", NEW.x), "depth", onto=published)
    publish(tmp_path / "mixed", order=0)
    levelnet.write(NEW, tmp_path / "d.parquet")
    command = ["level", tmp_path / "d.parquet", "-c", "free_air", "--onto", tmp_path / "mixed", "-o"]
    assert "input" in cli(*command, tmp_path / "mixed", status=2).err
    shutil.copy(published / "levelled.parquet", tmp_path / "mixed")
    assert "come from different runs" in cli(*command, tmp_path / "v2", status=2).err


def test_a_new_survey_that_nothing_ties_is_named(tmp_path):
    publish(tmp_path, order=0)
    with pytest.warns(LevelnetWarning, match="No tie joins far to the published surveys"):
        levelnet.level(cruise("far", slide=5), "free_air", onto=tmp_path)


def test_levelling_a_result_again_says_that_it_replaces_the_results(published):
    with pytest.warns(LevelnetWarning, match=r"free_air_levelled.* from an earlier 'level'.*--onto"):
        levelnet.level(levelnet.read(published / "levelled.parquet"), "free_air", order=0)
