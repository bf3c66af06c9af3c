"""``diff``: known changes between two results, and between two grids."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio

import levelnet
from levelnet import InputError, Tracks
from zigzags import cruise, fleet

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
PLAIN = {"order": 0, "validate": False}
HELD = {"action": "fix", "survey": "*"}


def by_name(movements):
    return {own.line or own.survey: own for own in movements}


def test_each_line_moves_by_what_was_done_to_it_however_the_lines_are_numbered():
    tracks = fleet(timed=False)
    first = levelnet.level(Tracks.concatenate([tracks, cruise("gone")]), "free_air", edits=[HELD], **PLAIN)
    leg = cruise("a", slide=-1.0, count=401, timed=False).take(slice(None, 0, -1))
    edits = [
        HELD,
        {"action": "shift", "line": "a-005", "value": 2.5, "reason": "tare"},
        {"action": "cut", "survey": "b", "start_distance": 0, "end_distance": "3km"},
    ]
    second = levelnet.level(Tracks.concatenate([leg, tracks]), "free_air", edits=edits, min_angle=5, **PLAIN)
    found = levelnet.diff(first, second)
    surveys, lines = by_name(found.surveys), by_name(found.lines)
    assert {name: own.status for name, own in surveys.items()} == {
        "a": "moved",
        "b": "moved",
        "c": "same",
        "gone": "removed",
    }
    assert (surveys["b"].lost, surveys["b"].largest, surveys["gone"].lost) == (6, 0, 601)
    assert surveys["a"].gained >= 398
    assert (lines["a-005"].mean, lines["a-005"].rms) == pytest.approx((2.5, 2.5))
    assert [name for name, own in lines.items() if own.largest > 0] == ["a-005"]
    assert lines["a-001"].status == "added"
    assert ("option", "cross: min_angle", "0.0", "5.0") in found.changes
    assert [own.name[:5] for own in found.changes if own.kind == "edit"] == ["fix: ", "shift", "cut: "]
    assert found.statistics["free_air: rms mistie after"] == (
        first["free_air"].after.rms,
        second["free_air"].after.rms,
    )
    with pytest.raises(InputError, match="no grid of free_air in first and second"):
        _ = found.grid


def test_a_denser_copy_with_the_same_corrections_has_not_moved():
    full = fleet(count=1201)
    results = [
        levelnet.level(own, "free_air", edits=[HELD], **PLAIN)
        for own in (full.take(slice(None, None, 4)), full)
    ]
    assert [own.largest for own in levelnet.diff(*results).surveys] == [0, 0, 0]


def test_two_adjustments_of_a_table_are_compared_line_by_line(samples, tmp_path):
    crossings = levelnet.read_crossings(samples / "midas" / "crossings.csv")
    first, second = (
        levelnet.adjust(crossings, "gravity", order=0, set_shift={"1": shift}) for shift in (0, 3)
    )
    levelnet.write_results(first, tmp_path)
    assert [line.mean for line in levelnet.diff(tmp_path, second).lines] == pytest.approx([3] * 22)


def test_two_grids_give_their_difference(cli, tmp_path):
    def plane(slope, spacing, name):
        x, y = np.array([120, 121, 120, 121.0]), np.array([-20, -20, -19, -19.0])
        grid = levelnet.grid_points(x, y, slope * (x - 120), spacing=spacing, tension=0, max_distance=None)
        levelnet.write_grid(grid, tmp_path / name)
        return tmp_path / name

    first, second = plane(2, 0.1, "a.nc"), plane(5, 0.05, "b.tif")
    assert "the first was resampled" in cli("diff", first, second, "-o", tmp_path / "out").out
    with rasterio.open(tmp_path / "out" / "z_difference.tif") as file:
        np.testing.assert_allclose(file.read(1), np.tile(np.linspace(0, 3, 21), (21, 1)), atol=0.03)
    assert json.loads((tmp_path / "out" / "diff.json").read_text())["grids"]["z"]["mean"] == pytest.approx(
        1.5, abs=0.01
    )
    assert 'src="data:image/png' in (tmp_path / "out" / "diff.html").read_text("utf-8")
    assert "changed at 0 of 121 nodes" in cli("diff", first, first).out
    assert "no such folder or file" in cli("diff", first, tmp_path / "absent", status=2).err


def test_a_recipe_edits_adds_applies_and_compares(cli, tmp_path):
    for name, tracks in {
        "old": fleet(),
        "new": cruise("d", offset=9, slide=0.07),
        "full": fleet(count=1201),
    }.items():
        levelnet.write(tracks, tmp_path / f"{name}.parquet")
    levelnet.run(tmp_path / "old.parquet", "free_air", tmp_path / "v1", spacing="0.05deg", **PLAIN)
    (tmp_path / "month.toml").write_text("""
inputs.new.files = "new.parquet"
inputs.full.files = "full.parquet"
steps = [
  { step = "level", name = "v2", channel = "free_air", onto = "v1", edits = [
      { action = "leave-out", line = "d-003" },
  ] },
  { step = "grid_onto", channel = "free_air_levelled", onto = "v1", save = "free_air.tif" },
  { step = "diff", first = "v1/free_air.tif", save = { grid = "moved.tif" } },
  { step = "apply", tracks = "full" },
  { step = "write", path = "full.csv", fields = { value = "free_air_levelled" } },
  { step = "diff", first = "v1", second = "v2", save = "changes" },
]""")
    cli("run", tmp_path / "month.toml")
    out = tmp_path / "out"
    saved = levelnet.read(out / "levelled.parquet")["free_air_levelled"]
    np.testing.assert_allclose(pd.read_csv(out / "full.csv").value[:1201:2], saved[:601])
    assert pd.read_csv(out / "changes" / "surveys.csv").status.tolist() == ["same", "same", "same", "added"]
    np.testing.assert_allclose(
        levelnet.read_grid(out / "moved.tif"), levelnet.diff(tmp_path / "v1", out).grid, atol=1e-5
    )
