"""The printed results of the Fugro Midas survey."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import levelnet

CHANNELS = ["depth", "gravity", "magnetic"]


@pytest.fixture
def midas(samples):
    return levelnet.read_crossings(samples / "midas" / "crossings.csv", lines=samples / "midas" / "lines.csv")


@pytest.fixture
def folder(cli, samples, tmp_path):
    table, lines = (samples / "midas" / name for name in ("crossings.csv", "lines.csv"))
    channels = [word for name in CHANNELS for word in ("-c", name)]
    cli("adjust", table, "--lines", lines, *channels, "--method", "polynomial", "--order", 0, "-o", tmp_path)
    return tmp_path


def numbers(text):
    return [float(word) for word in re.findall(r"-?\d+\.\d*|-?\d+", text)]


def test_every_printed_after_mistie(folder, shared):
    printed, ours = pd.read_csv(shared / "midas" / "printed_after.csv"), pd.read_csv(folder / "crossings.csv")
    assert ours[["line_a", "line_b"]].equals(printed[["line_a", "line_b"]])
    for name in CHANNELS:
        np.testing.assert_allclose(ours[f"{name}_mistie_after"], printed[f"{name}_after"], atol=0.011)


def test_printed_statistics_of_each_line(folder, shared):
    blocks = (folder / "mistie_report.txt").read_text().split("\nLine: ")[1:]
    labels = {"max_abs": "Max-Abs", "mean": "Mean", "mean_abs": "Mean-Abs", "rms": "Rms"}
    printed = pd.read_csv(shared / "midas" / "printed_line_statistics.csv").dropna()
    assert len(printed) > 100
    for row in printed.itertuples():
        column = 2 * CHANNELS.index(row.channel) + (row.stage == "after")
        for key, label in labels.items():
            found = re.search(rf"^{label}-Mistie BSA ASA:(.*)", blocks[row.line - 1], re.MULTILINE)
            ours = float(found[1].split()[column].replace("null", "0")) if found else 0
            assert ours == pytest.approx(getattr(row, key), abs=0.0151), row


def test_printed_network_summary(folder):
    summary = (folder / "mistie_report.txt").read_text().split("Network Summary Statistics:")[1]
    printed = {
        "Max-Abs-Mistie": [43.40, 26.90, 2.36, 0.79, 30.20, 17.33],
        "Mean-Abs-Mistie": [4.05, 3.91, 1.07, 0.20, 8.35, 5.05],
        "Rms-Mistie": [8.14, 5.96, 1.25, 0.27, 11.68, 6.48],
        "Avg-Rms-Mistie": [4.78, 3.36, 1.06, 0.22, 9.14, 5.22],
    }
    for label, figures in printed.items():
        row = re.search(rf"^{label} BSA ASA:(.*)", summary, re.MULTILINE)[1]
        assert numbers(row) == pytest.approx(figures, abs=0.011)


def test_printed_adjustment_report_for_depth(folder):
    report = (folder / "adjustment_report.txt").read_text().split("Systematic Adjustment Report")[1]
    assert re.findall(r"Line: +(\d+) : 0 intersections", report) == ["15", "18", "19", "22"]
    for phrase in ("lines adjusted: 20", "intersections used: 53", "network rms adjustment: 5.486"):
        assert phrase in report
    before, after = re.findall(r"-adjustment survey mistie statistics:\n((?:.+\n){5})", report)
    assert numbers(before) == pytest.approx([4.049, 8.049, 8.141, 60.42, 43.40], abs=0.002)
    assert numbers(after) == pytest.approx([3.911, 6.018, 5.961, 34.55, 26.90], abs=0.002)


def test_printed_line_details_for_magnetics(folder, shared):
    report = (folder / "adjustment_report.txt").read_text().split("Systematic Adjustment Report")[3]
    assert "network rms adjustment: 9.86" in report
    rows = report.split("Line detail report:\n")[1].split("\n\n")[0].splitlines()[2:]
    ours = {int(row.split()[0]): list(map(float, row.split()[1:-1])) for row in rows}
    printed = pd.read_csv(shared / "midas" / "printed_adjustment_detail.csv").query("channel == 'F-CMAG1'")
    printed.loc[printed.line == 23, "before_rms"] = 3.13  # The report misprints it as zero.
    assert len(ours) == len(printed) == 22
    for _, line, *figures in printed.itertuples(index=False):
        assert ours[line] == pytest.approx(figures, abs=0.021)


def test_gravity_without_the_two_lines_that_appendix_5_omits(midas):
    gravity = levelnet.adjust(midas, "gravity", method="polynomial", leave_out=["23", "24"])["gravity"]
    used = gravity.counted
    assert gravity.before.count == 60
    assert (gravity.before.rms, gravity.after.rms) == pytest.approx((1.257, 0.2601), abs=0.001)
    moved = gravity.correction_a[used] ** 2 + gravity.correction_b[used] ** 2
    assert np.sqrt(moved.mean()) == pytest.approx(1.224, abs=0.001)


def test_summary_holds_agso_measures_and_provenance(folder, samples):
    summary = json.loads((folder / "summary.json").read_text())
    misties = pd.read_csv(samples / "midas" / "crossings.csv").magnetic_mistie
    before = summary["channels"]["magnetic"]["before"]
    assert before["madev"] == pytest.approx((misties - misties.mean()).abs().mean())
    assert before["stdev"] == pytest.approx(misties.std(ddof=0))
    assert summary["options"]["order"] == 0
    assert [source["name"] for source in summary["provenance"]["inputs"]] == ["crossings.csv", "lines.csv"]


def test_time_runs_past_midnight_from_the_start_day_of_the_line(folder):
    line_16 = (folder / "mistie_report.txt").read_text().split("\nLine: ")[16]
    assert max(int(hour) for hour in re.findall(r" (\d+):\d\d:\d\d", line_16)) >= 24


@pytest.mark.parametrize("options", [{}, {"order": 2}, {"method": "loop"}, {"share": True, "rms_penalty": 2}])
def test_other_methods_work_from_times_alone(midas, options):
    gravity = levelnet.adjust(midas, "gravity", **options)["gravity"]
    assert gravity.after.rms < 0.4
    assert gravity.held_out.rms < gravity.before.rms
    assert np.nanmax(np.abs([gravity.lines.start, gravity.lines.end])) < 5
