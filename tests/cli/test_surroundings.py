"""Odd names, consoles, settings and systems give a result or one true message, and no traceback."""

import io
import os
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

import levelnet
from levelnet.formats.engine import source
from levelnet_cli.main import main
from levelnet_grid.base.memory import memory_limit

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs names of any bytes, or /proc")
QUICK = ["-c", "free_air", "--method", "polynomial", "--spacing", "0.1deg"]
RECIPE = '[inputs.a]\nfiles = "{}"\n[[steps]]\nstep = "split_lines"\nsave = "{}"\n'
LATIN = os.fsdecode(b"Bras\xedlia") if sys.platform == "linux" else ""


@pytest.fixture(scope="module")
def ships():
    return levelnet.simulate(surveys=5, points=1500, region="112/114/-20/-18").tracks


@pytest.fixture(autouse=True)
def here(ships, tmp_path, monkeypatch):
    levelnet.write(ships, tmp_path / "s.csv")
    monkeypatch.chdir(tmp_path)


def renamed(ships, name):
    table = ships.to_pandas()
    table["survey"] = table["survey"].astype(str).replace(ships.survey.names[0], name)
    table.drop(columns="line", errors="ignore").to_parquet("named.parquet")
    return "named.parquet"


@on_linux
def test_a_whole_job_among_names_that_are_not_utf8(cli, ships, monkeypatch):
    Path(LATIN).mkdir()
    monkeypatch.chdir(LATIN)
    ships.to_pandas().drop(columns="survey").to_csv(f"{LATIN}.csv", index=False)
    cli("run", f"{LATIN}.csv", *QUICK, "-o", LATIN)
    assert levelnet.read(f"{LATIN}/levelled.parquet").survey.names == ("Brasília",)
    assert "Brasília.csv" in Path(LATIN, "adjustment_report.txt").read_text()
    cli("map", f"{LATIN}/free_air.nc", "-o", f"{LATIN}/map.png", "--dpi", 40)
    cli("catalog", "index", ".")
    assert "Brasília" in cli("catalog", "list", ".").out
    assert "Rename the input" in cli("init", f"{LATIN}.csv", status=2).err
    grid = ["grid", f"{LATIN}.csv", "-c", "free_air"]
    for *command, ending in (
        ["convert", f"{LATIN}.csv", "nc"],
        [*grid, "nc"],
        [*grid, "grids"],
        [*grid, "ers"],
    ):
        assert "must be UTF-8" in cli(*command, "-o", f"{LATIN}.{ending}", status=2).err


@on_linux
@pytest.mark.parametrize("ending", [".parquet", ".nc", ".geojson", ".dfn", ".m77t"])
@pytest.mark.parametrize("large", [False, True])
def test_line_data_under_a_name_that_is_not_utf8(ships, monkeypatch, ending, large):
    levelnet.write(ships.take(np.arange(200)), f"in/x{ending}")
    expected = levelnet.read(f"in/x{ending}")["free_air"]
    for path in list(Path("in").iterdir()):
        path.rename(path.with_stem(LATIN))
    if large:
        monkeypatch.setattr(source, "BLOCK_BYTES", 2000)
    np.testing.assert_array_equal(levelnet.read(f"in/{LATIN}{ending}")["free_air"], expected)


@on_linux
@pytest.mark.parametrize("ending", [".tif", ".nc", ".ers"])
def test_a_grid_under_a_name_that_is_not_utf8(ships, ending):
    levelnet.write_grid(levelnet.grid(ships, "free_air", spacing="0.1deg"), f"in/x{ending}")
    expected = levelnet.read_grid(f"in/x{ending}")
    for path in list(Path("in").iterdir()):
        path.rename(path.with_name(LATIN + path.name[1:]))
    np.testing.assert_array_equal(levelnet.read_grid(f"in/{LATIN}{ending}"), expected)


@pytest.mark.parametrize(("stated", "shown"), [(False, "Менделеев".encode()), (True, rb"\u041c\u0435")])
def test_output_redirected_on_western_windows(ships, monkeypatch, stated, shown):
    monkeypatch.setitem(os.environ, "PYTHONIOENCODING", "cp1252")
    if not stated:
        monkeypatch.delenv("PYTHONIOENCODING")
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["info", renamed(ships, "Менделеев")]) == 0
    stream.flush()
    assert shown in stream.buffer.getvalue()


@pytest.mark.parametrize("name", ["North\nblock", "North\r\n\tblock", "North\u2028block"])
def test_a_break_in_a_survey_name_splits_no_row(cli, ships, name):
    said = cli("run", renamed(ships, name), *QUICK, "-o", "out").out + cli("info", "named.parquet").out
    for text in (said, *(path.read_text() for path in Path("out").glob("*.txt"))):
        assert text.count("North block") == text.count("North")
    assert "\nNorth block " in Path("out/adjustment_report.txt").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x=" + "{a=" * 2000 + "1" + "}" * 2000, "nested more than 16 deep"),
        ("[[steps]]\nstep='grid'\nregion=" + "[" * 150 + "]" * 150, "nested more than 16 deep"),
        ("[[steps]]\nstep='grid'\n" + "a." * 3000 + "a=1", "nested more than 16 deep"),
        ("[[steps]]\nstep='grid'\ntension=" + "9" * 400, "'tension' is too large"),
        ("version=" + "9" * 5000, "thousands of digits"),
        (RECIPE.format("s.csv", r"a\u0000.csv"), "'save' holds a NUL"),
        (RECIPE.format(r"s\u0000.csv", "a.csv"), "'files' holds a NUL"),
        ('output = "\\u0000"\n' + RECIPE.format("s.csv", "a.csv"), "'output' holds a NUL"),
        (RECIPE.format("s.csv", "a" * 300 + ".csv"), "Use a shorter name"),
        (RECIPE.format("s" * 300, "a.csv"), "there is no file"),
        (RECIPE.format("~nobody-at-all/s.csv", "a.csv"), "there is no file"),
    ],
    ids=range(11),
)
def test_a_recipe_beyond_reason_is_one_line(cli, text, message):
    Path("r.toml").write_text(text)
    last = cli("run", "r.toml", status=2).err.splitlines()[-1]
    assert last.startswith("Error: r.toml")
    assert message in last


def test_a_nul_in_a_path_is_an_input_error(ships):
    grid = levelnet.grid(ships, "free_air", spacing="0.2deg")
    for call in (
        lambda: levelnet.read("a\0.csv"),
        lambda: levelnet.read_grid("a\0.nc"),
        lambda: levelnet.read_crossings("a\0.csv"),
        lambda: levelnet.run_recipe("a\0.toml"),
        lambda: levelnet.write(ships, "a\0.csv"),
        lambda: levelnet.write_grid(grid, "a\0/b.nc"),
        lambda: levelnet.run("s.csv", "free_air", "a\0"),
    ):
        with pytest.raises(levelnet.InputError, match="NUL"):
            call()


@pytest.mark.parametrize("folder", ["Survey [2019]", "[a]/b [!c]"])
def test_a_folder_that_exists_is_not_a_pattern(ships, folder):
    Path(folder, "lines").mkdir(parents=True)
    shutil.move("s.csv", Path(folder, "lines"))
    Path(folder, "r.toml").write_text(RECIPE.format("*/[r-t].csv", "a.parquet"))
    assert len(levelnet.read(levelnet.run_recipe(Path(folder, "r.toml")) / "a.parquet")) == len(ships)
    assert len(levelnet.read(f"{folder}/**/*.csv")) == len(ships)


@pytest.mark.parametrize(
    ("spacing", "message"),
    [
        ("25m", "nodes for each point. Use a coarser --spacing"),
        ("1e300m", "--spacing 1e300m is far too large"),
        ("500", "--spacing 500 is far too large"),
        ("1e-300m", "--spacing 1e-300m is far too small"),
    ],
)
@pytest.mark.parametrize("command", [["run", "-o", "out"], ["grid", "-o", "g.nc"]])
def test_a_mistyped_spacing_is_refused_before_the_work(cli, monkeypatch, command, spacing, message):
    monkeypatch.setenv("LEVELNET_MEMORY_GB", "1000")
    assert message in cli(*command, "s.csv", "-c", "free_air", "--spacing", spacing, status=2).err


@pytest.mark.parametrize(
    ("stated", "size"),
    [("2", 2e9), ("2GB", 2e9), (" 0.5 g ", 5e8), ("512MB", 512e6), ("2GiB", 2**31), ("1e-3", 1e6)],
)
def test_a_stated_memory_is_understood(monkeypatch, stated, size):
    monkeypatch.setenv("LEVELNET_MEMORY_GB", stated)
    assert memory_limit() == pytest.approx(size)


@pytest.mark.parametrize("stated", ["lots", "0", "-2", "nan", "1,5", "2 KB"])
def test_any_other_is_refused(cli, monkeypatch, stated):
    monkeypatch.setenv("LEVELNET_MEMORY_GB", stated)
    assert f"LEVELNET_MEMORY_GB is '{stated}'" in cli("info", "s.csv", status=2).err


def test_the_memory_is_found_without_sysconf(monkeypatch):
    psutil = pytest.importorskip("psutil")
    monkeypatch.delenv("LEVELNET_MEMORY_GB", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: type("Memory", (), {"total": 1_000_000}))
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert memory_limit() == 800_000


def test_parquet_beyond_memory_is_refused_from_its_row_count_and_never_called_damaged(cli, monkeypatch):
    zeros = np.zeros(1_000_000)
    pyarrow.parquet.write_table(pa.table({"lon": zeros, "lat": zeros, "z": zeros}), "big.parquet")

    def exhausted(*_, **__):
        raise pa.ArrowMemoryError("malloc failed")

    monkeypatch.setattr(pyarrow.parquet.ParquetFile, "read", exhausted)
    assert cli("info", "big.parquet", status=1).err == "Error: out of memory. Use fewer or smaller files.\n"
    monkeypatch.setenv("LEVELNET_MEMORY_GB", "30MB")
    assert "its 1,000,000 rows need about 0.04 GB" in cli("info", "big.parquet", status=2).err


def test_a_catalogue_and_a_recipe_on_another_drive(cli, ships, monkeypatch, tmp_path):
    Path("tree").mkdir()
    shutil.move("s.csv", "tree")
    relative = os.path.relpath

    def across_drives(path, start=None):
        if start is not None:
            raise ValueError("path is on mount 'D:', start on mount 'C:'")
        return relative(path)

    monkeypatch.setattr(os.path, "relpath", across_drives)
    levelnet.update_catalog("tree", catalog="kept")
    cli("init", "tree", "-o", "kept/r.toml")
    assert f'files = "{(tmp_path / "tree").as_posix()}"' in Path("kept/r.toml").read_text("utf-8")
    assert len(levelnet.read_catalog("kept")) == len(ships)


@on_linux
@pytest.mark.parametrize("always", [False, True], ids=["while it is mapped", "until the job ends"])
def test_tiles_where_a_mapped_file_cannot_be_deleted(ships, monkeypatch, tmp_path, always):
    """As on Windows."""
    unlink, asked = os.unlink, []

    def as_on_windows(path, *, dir_fd=None):
        asked.append(path)
        full = path if dir_fd is None else f"{os.readlink(f'/proc/self/fd/{dir_fd}')}/{path}"
        mapped = f"{full}\n" in Path("/proc/self/maps").read_text()
        if "partial" in str(full) and (mapped or (always and dir_fd is None)):
            raise PermissionError(13, "The file is being used by another process")
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", as_on_windows)
    monkeypatch.setenv("LEVELNET_SCRATCH", str(tmp_path))
    assert levelnet.grid(ships, "free_air", spacing="0.015deg", tile_size=80).attrs["converged"]
    assert len(asked) > 10
    assert os.listdir(tmp_path) == ["s.csv"]


def test_letters_that_the_usual_font_lacks_come_from_another_or_get_one_warning(ships):
    def drawn(name, path="map.png"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            levelnet.map_tracks(ships, path, title=name, dpi=40)
        return [str(warning.message) for warning in caught], Path(path).read_bytes()

    # Circled letters are in STIX, which comes with matplotlib. No font has unassigned code points.
    assert drawn("ⒶⒷ")[0] == []
    (said,), _ = drawn("\U00050000\U00050001")
    assert said.startswith("No installed font has the letters \U00050000\U00050001,")
    assert drawn("\U00050000", "map.svg")[0] == []
    assert len(drawn("東海")[0]) <= 1
