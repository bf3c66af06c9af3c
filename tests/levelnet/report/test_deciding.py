"""Make decisions on the page, run the file that it gives, and find them in the next result."""

import csv
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import levelnet
from browsing import choose, column, table
from drawn import square_network

REASON = 'swell, "heavy"; see log #4 \N{EN DASH} Müller'


def write_surveys(folder):
    """Near the pole, so that the map has another system than the data. Each names its places another way."""
    along, random = np.linspace(0, 1, 201), np.random.default_rng(0)

    def write(name, legs, **columns):
        x, y = (np.concatenate(axis) for axis in zip(*legs, strict=True))
        east, north = 20 * x + 10, 20 * y + 10
        position = {"lon": np.degrees(np.arctan2(north, east)), "lat": 90 - np.hypot(east, north) / 111.7}
        values = np.sin(3 * x) + y + random.normal(0, 0.05, len(x)) + len(name)
        pd.DataFrame({**position, "free_air": values, "depth": 900 + values, **columns}).to_csv(
            folder / f"{name}.csv", index=False
        )

    folder.mkdir()
    times = pd.Timestamp("2020-03-01") + pd.to_timedelta(np.arange(804) * 2.0004, "s")
    write(
        "timed",
        [(along, 0 * along + y) for y in (0.13, 0.33, 0.53, 0.73)],
        line=np.repeat(list("ABCD"), 201),
        time=times,
    )
    write("named", [(0 * along + x, along) for x in (0.112, 0.312, 0.512)], line=np.repeat(list("PQR"), 201))
    legs = [
        (0 * along + 0.712, along),
        (0.712 + along[1:40], 1 + 0 * along[1:40]),
        (0 * along + 0.912, 1 - along),
    ]
    write("ship track", legs)


def decide(page, button, reason="as agreed"):
    page.get_by_label("Reason").locator("visible=true").fill(reason)
    page.locator(".deciding:visible").get_by_role("button", name=button, exact=True).click()


def drag_over(page, start, end):
    """Mark a stretch between two shares of the profile's width, and return its ends in metres."""
    box = page.locator(".plots:visible").bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 30, steps=2)
    page.mouse.up()
    ends = (page.get_by_label(f"{end} of the stretch").locator("visible=true") for end in ("Start", "End"))
    return [1000 * float(end.input_value()) for end in ends]


def download(page, path):
    with page.expect_download() as started:
        page.get_by_role("button", name="Download edits.csv").click()
    assert started.value.suggested_filename == "edits.csv"
    started.value.save_as(path)
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_decisions_made_on_the_page_are_in_the_next_report(visit, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_surveys(tmp_path / "my lines")
    (tmp_path / "old.csv").write_text(
        "action,survey,line,value,reason,note_by\nweight,named,P,0.5,rough,JS\nfix,named,R,,in error,\n"
        "shift,named,Q,2,tare,JS\n"
    )
    options = ["-c", "free_air", "--method", "polynomial", "--datum", "WGS84"]
    cli("level", "my lines", "--edits=old.csv", "-o", "out", *options)
    page = visit(tmp_path / "out")

    table(page, "crossings").locator("input").fill("B Q")
    table(page, "crossings").get_by_role("button", name="View").click()
    decide(page, "Reject", "")
    expect(page.locator("#edit-count")).to_be_empty()
    decide(page, "Reject", REASON)
    assert column(page, "crossings", "Remark") == ["decided: reject"]
    stretches = {}
    for line in ("C", "R", "ship track-001"):
        choose(page, "lines", line)
        stretches[line] = drag_over(page, 0.7, 0.45)
        decide(page, "Cut")
        assert page.locator("rect.cut").count() == 3
    for line, button in (
        ("A", "Leave out"),
        ("P", "Weight by"),
        ("ship track-003", "Hold fixed"),
        ("D", "Leave out"),
    ):
        choose(page, "lines", line)
        decide(page, button)
    page.locator(".deciding").get_by_role("button", name="Undo").click()
    choose(page, "surveys", "timed")
    page.get_by_label("Weight, where").fill("3")
    decide(page, "Weight by")
    page.locator("#edits tr", has_text="in error").get_by_role("button", name="Withdraw").click()

    page.reload()
    rows = download(page, "edits.csv")
    actions = ["shift", "reject", "cut", "cut", "cut", "leave-out", "weight", "fix", "weight"]
    assert [row["action"] for row in rows] == actions
    assert all([rows[2]["start_time"], rows[3]["start_distance"], rows[4]["start_lon"]])
    command = shlex.split(page.locator(".command").inner_text())
    assert command == ["levelnet", "level", "my lines", *options, "--edits", "edits.csv", "-o", "out-edited"]
    cli(*command[1:])

    folder = tmp_path / "out-edited"
    edits = json.loads((folder / "summary.json").read_text("utf-8"))["edits"]
    assert (edits[0]["row"]["note_by"], edits[1]["row"]["reason"]) == ("JS", REASON)
    touched = [
        ["Q"],
        ["Q", "B"],
        ["C"],
        ["R"],
        ["ship track-001"],
        ["A"],
        ["P"],
        ["ship track-003"],
        list("ABCD"),
    ]
    assert [edit["touched"]["lines"] for edit in edits] == touched
    assert [edits[k]["row"]["value"] for k in (6, 8)] == ["0.2", "3"]
    tracks = levelnet.read(folder / "levelled.parquet")
    for line, (start, end) in stretches.items():
        code = tracks.line.names.index(line)
        samples = tracks.line.codes[tracks.course.rows] == code
        along = tracks.course.distance[samples] - tracks.lines.start[code]
        blank = np.isnan(tracks["free_air_levelled"][tracks.course.rows[samples]])
        assert 30 < blank.sum() < 70
        assert blank.tolist() == ((along >= start - 0.5) & (along <= end + 0.5)).tolist()

    # The same browser now finds that all its decisions have been applied, and hands them on as they were.
    page = visit(folder)
    assert page.locator("#edits tbody td:nth-child(5)").all_inner_texts() == ["Applied"] * len(actions)
    expect(page.locator("#edit-count")).to_be_empty()
    table(page, "crossings").locator("input").fill("B Q")
    table(page, "crossings").get_by_role("button", name="View").click()
    expect(page.locator(".deciding")).to_contain_text("Applied: reject")
    expect(page.locator(".pane .remark")).to_contain_text("Not used")
    assert download(page, "again.csv") == rows
    assert page.locator(".command").inner_text().endswith("-o out-edited-2")


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_published_surveys_keep_their_values_and_a_decision_keeps_to_its_channel(visit, tmp_path):
    tracks, channels = square_network(), ["free_air", "twice"]
    tracks = tracks.with_channel("twice", 2 * tracks["free_air"])
    old = tracks.take(tracks.line.codes < 10)
    new = levelnet.Tracks.from_arrays(
        tracks.x[1010:],
        tracks.y[1010:],
        {name: tracks[name][1010:] for name in channels},
        survey="new",
        line=np.repeat(["N1", "N2"], 101),
        crs="local",
    )
    levelnet.write_results(levelnet.level(old, channels, method="polynomial"), tmp_path / "v1")
    levelnet.write_results(levelnet.level(new, channels, onto=tmp_path / "v1"), tmp_path / "v2")
    page = visit(tmp_path / "v2")
    choose(page, "lines", "L4")
    assert page.locator(".deciding button:visible").all_inner_texts() == ["Weight by"]
    page.locator("#channels").get_by_role("button", name="twice").click()
    choose(page, "lines", "N2")
    decide(page, "Leave out")
    download(page, tmp_path / "edits.csv")
    expect(page.locator("#edits")).to_contain_text('edits = "edits.csv"')
    result = levelnet.level(new, channels, onto=tmp_path / "v1", edits=tmp_path / "edits.csv")
    assert [result[name].lines.status[-1] for name in channels] == ["adjusted", "left out"]
