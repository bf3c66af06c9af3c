"""``--lines-as``: the levelled lines in the format that they came in, or in another."""

import numpy as np
import pytest

import levelnet

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


@pytest.fixture
def inputs(tmp_path):
    """Two unnamed zigzag tracks that cross each other, 8 mGal apart, each in its own format."""
    along = np.linspace(0, 1, 400)
    across = np.abs((along * 6) % 2 - 1)
    time = np.datetime64("2001-01-01") + np.arange(400) * np.timedelta64(5, "m")
    for name, x, y, level in (("A1.m77t", along, across, 4), ("B2.xyz", across, along, -4)):
        tracks = levelnet.Tracks.from_arrays(
            x + 120,
            y - 20,
            {"free_air": 10 * x + level, {"A": "depth", "B": "height"}[name[0]]: 900 + y},
            time=time,
            survey=name[:2],
        )
        levelnet.write(tracks, tmp_path / "in" / name)
    return tmp_path / "in"


def levelled(folder, survey):
    tracks = levelnet.read(folder / "levelled.parquet")
    return tracks["free_air_levelled"][tracks.survey.to_array() == survey]


@pytest.mark.parametrize("command", ["level", "run", "level --scheduler local:1"])
def test_each_survey_goes_back_in_its_own_format(cli, inputs, tmp_path, command):
    cli(*command.split(), inputs, "-c", "free_air", "-o", tmp_path / "out", "--lines-as", "input")
    lines = tmp_path / "out" / "levelled-lines"
    assert sorted(path.name for path in lines.iterdir()) == ["A1.h77t", "A1.m77t", "B2.xyz"]
    fixed, free, given = (
        levelnet.read(path) for path in (lines / "A1.m77t", lines / "B2.xyz", inputs / "A1.m77t")
    )
    np.testing.assert_allclose(fixed["free_air"], levelled(tmp_path / "out", "A1"), atol=1e-6)
    assert np.abs(fixed["free_air"] - given["free_air"]).mean() > 2
    np.testing.assert_array_equal(fixed["depth"], given["depth"])
    assert ("height" in free, "depth" in free) == (True, False)
    np.testing.assert_array_equal(free["free_air_levelled"], levelled(tmp_path / "out", "B2"))


@pytest.mark.parametrize(
    ("name", "files"), [("gpkg", ["levelled.gpkg"]), ("mgd77", ["A1.mgd77", "B2.mgd77"])]
)
def test_a_named_format(cli, inputs, tmp_path, name, files):
    cli("level", inputs, "-c", "free_air", "-o", tmp_path / "out", "--lines-as", name)
    assert sorted(path.name for path in (tmp_path / "out" / "levelled-lines").iterdir()) == files
    assert len(levelnet.read([tmp_path / "out" / "levelled-lines" / file for file in files])) == 800


def test_a_format_that_is_only_read(cli, inputs, tmp_path):
    said = cli("level", inputs, "-c", "free_air", "-o", tmp_path / "out", "--lines-as", "gdb", status=2).err
    assert "cannot write 'gdb'" in said
    levelnet.read(inputs).to_pandas().drop(columns="time").to_excel(tmp_path / "a.xlsx", index=False)
    cli("level", tmp_path / "a.xlsx", "-c", "free_air", "-o", tmp_path / "out", "--lines-as", "input")
    assert sorted(path.name for path in (tmp_path / "out" / "levelled-lines").iterdir()) == [
        "A1.csv",
        "B2.csv",
    ]


def test_a_second_run_does_not_read_the_first_ones_lines(cli, inputs):
    cli("level", inputs, "-c", "free_air", "-o", inputs / "out", "--lines-as", "input")
    names = [source.name for source in levelnet.read(inputs).provenance.inputs]
    assert sorted(names) == ["A1.h77t", "A1.m77t", "B2.xyz"]
    assert len(levelnet.read(inputs / "out" / "levelled-lines")) == 800


def handed_back(cli, tmp_path, files, *options, channel="z"):
    """Level some files with every line shifted by 1.25, and return the bytes of those that come back."""
    for name, text in files.items():
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    (tmp_path / "edits.csv").write_text("action,survey,value\nshift,*,1.25\nfix,*,\n")
    named = [tmp_path / name for name in files if not name.endswith((".dfn", ".h77t"))]
    common = ["-c", channel, "--order", 0, "--edits", tmp_path / "edits.csv", "--lines-as", "input"]
    said = cli("level", *named, *common, *options, "-o", tmp_path / "out").err
    assert "written afresh" not in said
    return {path.name: path.read_bytes() for path in (tmp_path / "out" / "levelled-lines").iterdir()}


def mgd77t(*records):
    names = "SURVEY_ID TIMEZONE DATE TIME LAT LON CORR_DEPTH FREEAIR GRA_QUALCO"
    return "".join("\t".join(row.split(" ")) + "\r\n" for row in (names, *records))


def test_mgd77t_keeps_its_zone_dates_order_and_repeats(cli, tmp_path):
    def files(*values):
        return mgd77t(
            f"AA01 -8 20010310 0900 -18.00000 114.90000 0012.50 {values[0]} 1",
            f"AA01 -8 20010310 0901 -18.00000 115.10000  {values[1]}",
            f"AA01 -8 20010310 0901 -18.00000 115.10000  {values[1]}",
            f"AA01 -8 20010310  -18.00000 115.11000 13 {values[2]}",
            "AA01 -8 20010310 0903 -18.00000 115.12000 14",
        )

    other = mgd77t("BB02 0 20010311 0900 -18.1 115  7.0", "BB02 0 20010311 1000 -17.9 115  7.5")
    given = {"aa01.m77t": files("3.9", "4.2", "-1.0"), "b.m77t": other}
    back = handed_back(cli, tmp_path, given, "--max-gap", "none", channel="free_air")
    assert sorted(back) == ["AA01.h77t", "AA01.m77t", "BB02.h77t", "BB02.m77t"]
    assert back["AA01.m77t"].decode() == files("5.15", "5.45", "0.25")


def test_geosoft_keeps_its_headers_and_its_numeric_time(cli, tmp_path):
    def text(names, *ends):
        return (
            f"/ Survey of 2024\n/ X Y UTC z{names}\n//Flight 1\n//Date 2024/05/01\nLine 10\n"
            f"0 5 0.0 1.50{ends[0]}\n10 5 0.2 *{ends[1]}\n20 5 0.4 2.00{ends[2]}\n"
            f"//Flight 2\n//Date 2024/05/02\nTie 90\n5 0 9.0 3.10{ends[3]}\n5 9 9.2 3.20{ends[4]}\n"
        )

    back = handed_back(cli, tmp_path, {"in.xyz": text("", *[""] * 5)}, "--time-unit", "seconds")
    ends = (f" 1.25 {value} 0.00" for value in ("2.75", "*", "3.25", "4.35", "4.45"))
    assert back == {"in.xyz": text(" z_correction z_levelled z_level_error", *ends).encode()}
    cli("convert", tmp_path / "in.xyz", "--time-unit", "seconds", "-o", tmp_path / "new.xyz", "--decimals", 0)
    assert (
        "//Flight 2\n//Date 2024/05/02\nTie 90\n5 0 2024-05-02T00:00:09.000Z 3 "
        in (tmp_path / "new.xyz").read_text()
    )


def test_a_spreadsheets_table_of_two_surveys_gets_the_chosen_channels(cli, tmp_path):
    top = "Relevé 2001\r\nsurvey;x;y;z;note{}\r\n;m;m;nT;{}\r\n"
    rows = ['a;0;5;1,5;"one;\r\ntwo"', "a;10;5;2,5;", "b;5;0;3,0;é", "b;5;9;4,0;"]
    given = (top.format("", "") + "\r\n".join(rows)).encode("cp1252")
    back = handed_back(
        cli, tmp_path, {"s.csv": given}, "--lines-channels", "z_levelled,line", "--lines-decimals", 3
    )
    top = top.format(";z_levelled;line", ";nT;-")
    assert back["a.csv"].decode("cp1252") == f"{top}{rows[0]};2,750;a-001\r\n{rows[1]};3,750;a-001\r\n"
    assert back["b.csv"].decode("cp1252") == f"{top}{rows[2]};4,250;b-001\r\n{rows[3]};5,250;b-001"


def test_rows_that_were_sorted_on_reading_go_back_where_they_were(cli, tmp_path):
    order = np.random.default_rng(0).permutation(60)
    rows = [f"{k} 5 {k / 10:.1f} 2001-03-01T00:00:{k:02d}Z" for k in order]
    files = {
        "a.txt": "\n".join(rows) + "\n",
        "b.txt": "5.5 0 3.0 2001-03-02T00:00Z\n5.5 9 3.0 2001-03-02T00:01Z\n",
    }
    back = handed_back(cli, tmp_path, files, "--columns", "x,y,z,time", "--lines-channels", "z_levelled")
    expected = [f"{row} {k / 10 + 1.25:.2f}" for row, k in zip(rows, order, strict=True)]
    assert back["a.csv"].decode().splitlines() == ["# x y z time z_levelled", *expected]


@pytest.mark.parametrize(
    ("name", "channel"), [("a.mgd77", "free_air"), ("a.p190", "depth"), ("a.dat", "depth")]
)
def test_fixed_columns_change_only_in_the_one_field(cli, inputs, tmp_path, name, channel):
    tracks = levelnet.read(inputs / "A1.m77t")
    levelnet.write(tracks, tmp_path / name, decimals=0)
    (tmp_path / name).write_bytes(before := (tmp_path / name).read_bytes().replace(b"\n", b"\r\n"))
    levelnet.write(levelnet.read(inputs / "B2.xyz"), tmp_path / "b.parquet", fields={channel: "height"})
    files = {name: before, "b.parquet": (tmp_path / "b.parquet").read_bytes()}
    back = handed_back(cli, tmp_path, files, channel=channel)
    (own,) = (key for key in back if key.endswith(name[1:]))
    was, now = levelnet.read(tmp_path / name), levelnet.read(tmp_path / "out" / "levelled-lines" / own)
    np.testing.assert_allclose(
        now[channel if name != "a.dat" else f"{channel}_levelled"], was[channel] + 1.25, atol=0.051
    )
    pairs = zip(before.splitlines(), back[own].splitlines(), strict=True)
    changed = {
        k
        for old, new in pairs
        for k, letters in enumerate(zip(old, new, strict=False))
        if len(set(letters)) > 1
    }
    assert max(changed, default=0) - min(changed, default=0) < 6
    assert back[own].count(b"\r\n") == before.count(b"\r\n")


def test_options_for_the_lines_are_checked_first(cli, inputs, tmp_path):
    command = ["level", inputs, "-c", "free_air", "-o", tmp_path / "out"]
    assert "without --lines-as" in cli(*command, "--lines-decimals", 2, status=2).err
    said = cli(*command, "--lines-as", "csv", "--lines-channels", "free_air_leveled", status=2).err
    assert "Did you mean 'free_air_levelled'" in said


def test_a_recipe_and_apply_hand_back_too(cli, inputs, tmp_path):
    (tmp_path / "r.toml").write_text("""
inputs = { files = "in", datum = "WGS84" }
steps = [
  { step = "bridge_gaps", channel = "free_air" },
  { step = "level", channel = "free_air_bridged", order = 0, save = "result" },
  { step = "hand_back", files = "in", folder = "back", decimals = 2 },
]""")
    cli("run", tmp_path / "r.toml")
    expected = levelnet.read(tmp_path / "out" / "result" / "levelled.parquet")["free_air_bridged_levelled"]
    back = levelnet.read(tmp_path / "out" / "back")
    np.testing.assert_allclose(back["free_air"][:400], expected[:400], atol=0.0051)
    np.testing.assert_allclose(back["free_air_bridged_levelled"][400:], expected[400:], atol=0.0051)
    cli("level", inputs, "-c", "free_air", "--order", 0, "-o", tmp_path / "v1", "--lines-as", "input")
    cli("apply", tmp_path / "v1", inputs, "--to", "input", "-o", tmp_path / "applied")
    for name in ("A1.m77t", "B2.xyz"):
        assert (tmp_path / "applied" / name).read_bytes() == (
            tmp_path / "v1" / "levelled-lines" / name
        ).read_bytes()
