"""The manual: its examples run, its links lead somewhere, and its lists are whole."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import levelnet

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").glob("*.md")), *(ROOT / "data").rglob("README.md")]
FENCE = re.compile(r"^```(console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if FENCE.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, samples, tmp_path):
    shutil.copytree(samples, tmp_path / "data" / "samples", ignore=shutil.ignore_patterns("out*"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for kind, text in FENCE.findall(page.read_text()):
        typed = "\n".join(re.findall(r"^\$ ((?:.*\\\n)*.*)", text, re.MULTILINE))
        command = [sys.executable, "-c", text] if kind == "python" else ["bash", "-ec", typed]
        assert command[-1]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{text}\n{done.stderr}"


def test_ci_runs_the_two_commands_of_the_readme():
    commands = re.findall(r"^```sh\n(.*)\n```", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert len(commands) == 2
    assert set(commands) <= set((ROOT / ".ci" / "run").read_text().splitlines())


def test_links_lead_to_files():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    ]
    assert len(links) > 20
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_every_step_is_listed():
    listed = re.findall(r"`(\w+)`", (ROOT / "docs" / "recipes.md").read_text().split("| Kind | Steps")[1])
    assert sorted(listed) == [name for name in dir(levelnet) if hasattr(getattr(levelnet, name), "contract")]


def test_the_samples_are_small(samples):
    kept = [
        path
        for path in samples.rglob("*")
        if not any(part.startswith("out") for part in path.relative_to(samples).parts)
    ]
    assert sum(path.stat().st_size for path in kept) < 3e6
