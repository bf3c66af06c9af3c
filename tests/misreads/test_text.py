"""No row is lost to a stray mark, each message names the true cause, and its advice works."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import levelnet
from flown import assert_holds, flown, heard, read_back

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


@pytest.fixture(scope="module")
def clean(inputs):
    return pd.read_csv(inputs / "zone-in-header/in.csv")


@pytest.mark.parametrize("file", ["in.csv", "stray_quotes.csv"])
def test_stray_quotation_marks_lose_no_row(inputs, clean, file):
    np.testing.assert_array_equal(levelnet.read(inputs / "ditto-marks" / file)["mag"], clean.mag)


@pytest.mark.parametrize("mark", [",", ";", "\t", " "])
@pytest.mark.parametrize("places", [[0], [3], [6], [2, 3], [0, 7]])
def test_ditto_marks_down_whole_columns(tmp_path, mark, places):
    table = flown().assign(time=lambda own: own.time.dt.strftime("%Y-%m-%dT%H:%M:%S"))
    rows = [list(table.columns), *table.astype(str).values.tolist()]
    for place in places:
        for number, row in enumerate(rows):
            row.insert(place, [f"note{place}", "calm", '"'][min(number, 2)])
    (tmp_path / "a.csv").write_text("".join(mark.join(row) + "\n" for row in rows))
    assert_holds(levelnet.read(tmp_path / "a.csv"), flown())


def test_a_true_line_break_in_a_cell_is_still_one_cell(tmp_path):
    table = flown()
    table.insert(3, "note", np.where(table.index % 7, "calm", "wind 3, sea 2\n10, 12 knots"))
    tracks, _ = read_back(tmp_path, table)
    assert_holds(tracks, table)
    assert tracks["note"][7] == "wind 3, sea 2\n10, 12 knots"


@pytest.mark.parametrize("file", ["in.csv", "one_na.geojson", "quoted_numbers.geojson"])
def test_numbers_that_came_as_text(inputs, clean, file):
    values = levelnet.read(inputs / "unit-in-cells" / file).numbers("mag")
    assert np.isnan(values).sum() == ("na" in file)
    np.testing.assert_allclose(values[np.isfinite(values)], clean.mag[np.isfinite(values)])


def test_units_in_cells_are_converted_and_other_text_is_pointed_at(tmp_path):
    table = flown()
    depth = [f"{own / 0.3048:.4f}ft" if row % 2 else f"{own} m" for row, own in enumerate(table.depth)]
    odd = [f"{own} nT" if row != 40 else "lost" for row, own in enumerate(table.depth)]
    tracks, _ = read_back(tmp_path, table.assign(depth=depth, odd=odd))
    np.testing.assert_allclose(tracks["depth"], table.depth, atol=1e-3)
    with pytest.raises(levelnet.InputError, match=f"row 1 of survey a has '{odd[0]}'"):
        tracks.numbers("odd")


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("whole_row_quoted.csv", "each row is one quoted cell"),
        ("hash_in_line_name.csv", "every row below the header starts with #"),
        ("html_404.csv", "a web page"),
        ("lfs_pointer.csv", "Git LFS pointer"),
        ("comment_line.geojson", "line 1: not valid JSON"),
    ],
)
def test_the_true_cause_is_named(inputs, file, cause):
    with pytest.raises(levelnet.InputError, match=cause):
        levelnet.read(inputs / "wrong-cause-messages" / file)


@pytest.mark.parametrize("form", ["plain", "units", "two files", "parquet"])
def test_the_advice_on_swapped_columns_works(inputs, clean, cli, tmp_path, form):
    table = pd.read_csv(inputs / "wrong-cause-messages/lat_lon_headers_swapped.csv")
    files = [
        tmp_path / name
        for name in {"two files": ["a.csv", "b.csv"], "parquet": ["a.pq"]}.get(form, ["a.csv"])
    ]
    table = table.rename(columns={"mag": "mag (nT)"} if form == "units" else {})
    for file in files:
        table.to_parquet(file) if form == "parquet" else table.to_csv(file, index=False)
    advice = re.search(r"pass (--.*)\.$", cli("info", *files, status=2).err.strip())[1]
    cli("convert", *files, *shlex.split(advice), "-o", tmp_path / "out.csv")
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "out.csv")[["lon", "lat"]], clean[["lon", "lat"]])


def test_a_hemisphere_in_a_heading(inputs, clean, tmp_path):
    tracks = levelnet.read(inputs / "wrong-cause-messages/south_as_header.csv")
    np.testing.assert_array_equal([tracks.x, tracks.y], [clean.lon, clean.lat])
    tracks, (said,) = read_back(tmp_path, clean.rename(columns={"lon": "Lon [West]", "lat": "Lat (S)"}))
    np.testing.assert_array_equal([tracks.x, tracks.y], [-clean.lon, clean.lat])
    assert "is negative too" in said


@pytest.mark.parametrize("gap", [" ", "\xa0", "\u202f", "'"])
def test_whole_numbers_with_a_gap_after_the_thousands(tmp_path, gap):
    rows = f"lon;lat;depth\n10,5;50,25;1{gap}746\n10,6;50,25;998\n10,7;50,25;10{gap}020\n"
    (tmp_path / "a.csv").write_text(rows, encoding="utf-8")
    assert levelnet.read(tmp_path / "a.csv", crs="EPSG:4326")["depth"].tolist() == [1746, 998, 10_020]


def test_thousands_in_whole_numbers(inputs, tmp_path):
    file = inputs / "wrong-cause-messages/thousands_integer.csv"
    tracks, (said,) = heard(levelnet.read, file)
    assert (tracks["mag"][0], "--decimal comma" in said) == (1201, True)
    assert [levelnet.read(file, decimal=mark)["mag"][0] for mark in ("point", "comma")] == [1201, 1.201]
    (tmp_path / "a.csv").write_text("lon;lat;mag\n10,5;50,25;48.065\n10,6;50,25;48.070\n")
    with pytest.raises(levelnet.InputError, match="--decimal"):
        levelnet.read(tmp_path / "a.csv")
    assert [levelnet.read(tmp_path / "a.csv", decimal=mark)["mag"][0] for mark in ("point", "comma")] == [
        48.065,
        48_065,
    ]


def test_twenty_files_with_one_fault_get_one_message(cli, tmp_path):
    for day in range(20):
        table = flown(day, lon=115 + day)[:60].assign(note="Küste", time=lambda own: own.time.dt.time)
        table.assign(lon=table.lon // 1 * 100 + table.lon % 1 * 60, lat=1959.5).to_csv(
            tmp_path / f"day {day}.csv", index=False, encoding="cp1252"
        )
        (tmp_path / f"lost{day}.csv").write_text("<html><body>Not found</body></html>\n")
    said = cli("info", tmp_path, "--datum", "AGD66").err.splitlines()
    for fault in ("Windows-1252", "ddmm.mmmm", "has no dates", "web page"):
        (message,) = [text for text in said if fault in text]
        assert "and 14 more" in message
    assert len(said) <= 8


def test_channels_that_a_job_does_not_use_get_no_warning(cli, tmp_path):
    table = flown()
    table = table.assign(
        air=table.depth.mask(table.index < 3, -9999), free_air=table.free_air.mask(table.index < 3, -9999)
    )
    table[:300].to_csv(tmp_path / "a.csv", index=False)
    table[300:].drop(columns="depth").to_csv(tmp_path / "b.csv", index=False)
    said = cli("cross", tmp_path / "?.csv", "-c", "free_air", "-o", tmp_path / "crossings.csv").err
    assert ("column free_air" in said, "column air" in said, "depth" in said) == (True, False, False)
    said = cli("info", tmp_path / "?.csv").err
    assert ("column air" in said, "has no depth" in said) == (True, True)


def test_a_base_record_s_first_row_and_its_dates(tmp_path):
    rows = [f"01/05/2024 00:00:{second:02d},{52_000 + second if second else 'n/a'}" for second in range(30)]
    (tmp_path / "a.csv").write_text("\n".join(["time,base", *rows, ""]))
    with pytest.raises(levelnet.InputError, match="--date-order dmy or mdy"):
        levelnet.read(tmp_path / "a.csv")
    np.testing.assert_array_equal(
        levelnet.read(tmp_path / "a.csv", date_order="dmy")["base"][:2], [np.nan, 52_001]
    )


def test_a_long_note_in_an_mgd77_header(tmp_path):
    levelnet.write(read_back(tmp_path, flown())[0], file := tmp_path / "a.mgd77")
    lines = file.read_text().split("\n")
    lines[19] += " and a note that runs on well past the edge"
    file.write_text("\n".join(lines))
    np.testing.assert_array_equal(levelnet.read(file)["depth"], flown().depth)
