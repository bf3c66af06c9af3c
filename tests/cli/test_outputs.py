"""Outputs are all old or all new, stay in their folder, and never collide."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import levelnet
from levelnet_grid.base.names import file_stems
from levelnet_grid.base.output import staged_file, staged_files, staged_folder

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
QUICK = ["--method", "polynomial", "--spacing", "0.1deg"]
INPUT = '[inputs.a]\nfiles = "s.parquet"\n'
LEVEL = '[[steps]]\nstep = "level"\nchannel = "free_air"\nmethod = "polynomial"\n'
SPLIT = '[[steps]]\nstep = "split_lines"\nsave = "{}"\n'


def tree(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@pytest.fixture(scope="module")
def ships():
    return levelnet.simulate(surveys=5, points=1500, region="112/114/-20/-18").tracks


@pytest.fixture
def here(ships, tmp_path, monkeypatch):
    value = ships["free_air"]
    channels = {"free_air": value, "depth": value + 500, "dg<10km": value, "dg>10km": value + 1000}
    tracks = levelnet.Tracks.from_arrays(ships.x, ships.y, channels, survey=ships.to_pandas()["survey"])
    levelnet.write(tracks, tmp_path / "s.parquet")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def hold_open(monkeypatch, held, links):
    """Refuse to move or replace one file, as Windows does while Excel has it open."""
    move = os.replace

    def replace(source, target):
        if held in (Path(source).absolute(), Path(target).absolute()):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        move(source, target)

    def no_link(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "replace", replace)
    if not links:
        monkeypatch.setattr(os, "link", no_link)


@pytest.mark.parametrize("links", [True, False], ids=["with hard links", "without"])
@pytest.mark.parametrize("held", ["a", "m", "z"])
def test_a_file_held_open_rolls_all_the_others_back(tmp_path, monkeypatch, held, links):
    for name in "amz":
        (tmp_path / name).write_text(f"earlier {name}")
    before = tree(tmp_path)

    def write():
        with staged_folder(tmp_path) as folder:
            (folder / "inner").mkdir()
            for name in ("a", "b", "inner/c", "m", "z"):
                (folder / name).write_text("later")

    with monkeypatch.context() as patch:
        hold_open(patch, tmp_path / held, links)
        with pytest.raises(levelnet.InputError, match=rf"replace \S*{held} .* unchanged. Close any program"):
            write()
    assert tree(tmp_path) == before
    write()
    assert tree(tmp_path) == dict.fromkeys(("a", "b", str(Path("inner/c")), "m", "z"), b"later") | {
        "inner": False
    }


def test_outputs_in_several_folders_are_rolled_back_together(tmp_path, monkeypatch):
    paths = [tmp_path / "one" / "a", tmp_path / "new" / "b", tmp_path / "two" / "c"]
    for path in paths[::2]:
        path.parent.mkdir()
        path.write_text("earlier")
    before = tree(tmp_path)
    hold_open(monkeypatch, paths[2], True)
    with pytest.raises(levelnet.InputError, match="Could not replace"), staged_files(paths) as staged:
        [path.write_text("later") for path in staged]
    assert tree(tmp_path) == before


def test_a_file_that_cannot_be_put_back_is_named_and_kept(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).write_text("earlier")
    move, calls = os.replace, []

    def replace(source, target):
        # The new b cannot move in, and then the earlier a cannot move back.
        calls.append(target.name)
        if (target.name, calls.count(target.name)) in (("b", 1), ("a", 2)):
            raise OSError(errno.EIO, "Input/output error")
        move(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(levelnet.InputError, match=r"but for \S*a, which"), staged_folder(tmp_path) as folder:
        [(folder / name).write_text("later") for name in "ab"]
    assert tree(tmp_path) == {"a": b"later", "a.earlier": b"earlier", "b": b"earlier"}


def test_a_second_run_names_what_it_could_not_replace_and_what_the_first_left(cli, here, monkeypatch):
    assert "Older" not in cli("run", "s.parquet", "-c", "free_air", *QUICK, "-o", "out").err
    first = {path.name for path in (here / "out").glob("free_air*")}
    (here / "out" / "notes.txt").write_text("Made with levelnet, version 1.")
    shutil.copy("s.parquet", "out")
    before, again = tree(here / "out"), ["run", "out/s.parquet", "-c", "depth", *QUICK, "-o", "out"]
    with monkeypatch.context() as patch:
        hold_open(patch, here / "out" / "crossings.csv", False)
        assert f"Could not replace {Path('out/crossings.csv')}" in cli(*again, status=2).err
    assert tree(here / "out") == before
    assert {"free_air.nc", "free_air.tif"} <= first
    assert f"may not match the new ones: {', '.join(sorted(first))}. Delete" in cli(*again).err
    said = cli("adjust", "out/crossings.csv", "-c", "depth", "-o", "adjusted").err
    assert "Older" not in said


def test_an_adjustment_names_the_levelled_lines_that_it_outdates(cli, here):
    cli("level", "s.parquet", "-c", "free_air", "--method", "polynomial", "-o", "out")
    shutil.copy("out/crossings.csv", here)
    said = cli("adjust", "crossings.csv", "-c", "free_air", "--method", "polynomial", "-o", "out").err
    assert "new ones: levelled.parquet. Delete" in said


def test_channels_with_like_names_get_a_grid_each(cli, here):
    channels = ["-c", "dg<10km", "-c", "dg>10km"]
    assert "'dg>10km' are named dg_10km_2" in cli("run", "s.parquet", *channels, *QUICK, "-o", "out").err
    cli("grid", "s.parquet", *channels, "--spacing", "0.1deg", "-o", "g.nc")
    cli("init", "s.parquet", *channels, "-o", "r.toml")
    assert '"dg_10km_2.tif"' in Path("r.toml").read_text()
    for pair in (("out/dg_10km.tif", "out/dg_10km_2.tif"), ("g_dg_10km.nc", "g_dg_10km_2.nc")):
        low, high = map(levelnet.read_grid, pair)
        assert np.nanmean(high - low) == pytest.approx(1000, abs=1)


def test_file_names_differ_on_every_system():
    names = ["a b", "a_b", "A_B", "g", "g_error", "aux", "NUL.x", "重" * 200, "重" * 201, "..", "../up"]
    stems = file_stems(names, ["_error"])
    files = [f"{stem}{end}".casefold() for stem in stems.values() for end in ("", "_error")]
    assert len(set(files)) == 2 * len(names)
    assert [stems[name] for name in ("a_b", "g", "aux", "NUL.x", "../up")] == [
        *("a_b", "g", "aux_", "NUL_.x", "_up")
    ]
    assert max(len(file.encode()) for file in files) < 240


@pytest.mark.parametrize(
    "steps",
    [
        LEVEL + SPLIT.format("crossings.csv"),
        SPLIT.format("levelled.parquet") + LEVEL,
        LEVEL + 'save = "first"\n' + SPLIT.format("first/./corrections.csv"),
    ],
)
def test_a_recipe_cannot_save_over_what_levelling_writes(cli, here, steps):
    Path("r.toml").write_text(INPUT + steps)
    said = cli("run", "r.toml", status=2).err
    assert "written by an earlier step too" in said
    assert "Step 1" not in said


def test_a_recipe_cannot_save_over_a_header_file(cli, here):
    grid = '[[steps]]\nstep = "grid"\nchannel = "{}"\nspacing = "0.1deg"\nsave = "{}"\n'
    Path("r.toml").write_text(INPUT + grid.format("depth", "a.csv.ers") + SPLIT.format("a.csv"))
    assert f"Two outputs are both named {Path('out/a.csv')}." in cli("run", "r.toml", status=2).err
    assert not Path("out").exists()


@pytest.mark.skipif(os.name == "nt", reason="only an administrator may make links")
def test_no_output_leaves_its_folder_by_a_link(cli, here):
    for name in ("out", "elsewhere"):
        Path(name).mkdir()
    Path("elsewhere/kept.csv").write_text("kept")
    Path("out/link").symlink_to(here / "elsewhere")
    Path("r.toml").write_text(INPUT + SPLIT.format("link/deeper/lines.csv"))
    said = cli("run", "r.toml", status=2).err
    assert "a link leads to" in said
    assert "Step 1" not in said

    def write():
        with staged_folder("out") as folder:
            (folder / "link").mkdir()
            (folder / "link" / "kept.csv").write_text("later")

    with pytest.raises(levelnet.InputError, match="a link leads to"):
        write()
    # A link that has an output's own name is replaced, and not followed.
    Path("out/kept.csv").symlink_to(here / "elsewhere" / "kept.csv")
    with staged_file("out/kept.csv") as staged:
        staged.write_text("later")
    assert tree(here / "elsewhere") == {"kept.csv": b"kept"}
    # The output folder may itself be a link.
    Path("r.toml").write_text(INPUT + SPLIT.format("deeper/lines.csv"))
    cli("run", "r.toml", "-o", "out/link")
    assert Path("elsewhere/deeper/lines.csv").is_file()
