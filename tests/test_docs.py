"""The manual's links lead somewhere, and its examples are ones that ``docs/site/examples.py`` runs."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").glob("*.md")), *(ROOT / "data").rglob("README.md")]


@pytest.fixture(scope="module")
def examples():
    return runpy.run_path(ROOT / "docs" / "site" / "examples.py")


def test_every_block_of_code_is_one_that_runs(examples):
    for page in PAGES:
        kinds = re.findall(r"^```(\w*)", page.read_text("utf-8"), re.MULTILINE)[::2]
        blocks = examples["FENCE"].findall(page.read_text("utf-8")) if page in examples["PAGES"] else []
        assert kinds == [kind for kind, _ in blocks], page.name
        assert "sh" not in kinds or page.name == "README.md"
        for name in (text.split()[1] for kind, text in blocks if kind == "toml"):
            assert f"$ levelnet run {name}" in page.read_text("utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="the examples are run by bash")
def test_an_example_fails_if_it_stops_or_prints_other_words(examples, tmp_path):
    examples["run_block"]("console", "$ echo rms 1.5\nrms -20\n", tmp_path)
    for kind, text in (
        ("console", "$ false\n$ true\n"),
        ("console", "$ echo rms 1\nmean 1\n"),
        ("python", "1 / 0"),
    ):
        with pytest.raises(SystemExit):
            examples["run_block"](kind, text, tmp_path)


def test_the_pictures_are_small_and_all_shown(examples):
    pictures = list((ROOT / "docs" / "images").iterdir())
    shown = {name for page in PAGES for name in re.findall(r"images/([\w.-]+)\)", page.read_text("utf-8"))}
    assert {path.name for path in pictures} == shown
    assert max(path.stat().st_size for path in pictures) <= examples["MOST_BYTES"]


def test_ci_runs_the_two_commands_of_the_readme():
    commands = re.findall(r"^```sh\n(.*)\n```", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert len(commands) == 2
    assert set(commands) <= set((ROOT / ".ci" / "run").read_text("utf-8").splitlines())


def test_links_lead_to_files():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    ]
    assert len(links) > 20
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_samples_are_small(samples):
    kept = [
        path
        for path in samples.rglob("*")
        if not any(part.startswith("out") for part in path.relative_to(samples).parts)
    ]
    assert sum(path.stat().st_size for path in kept) < 3e6
