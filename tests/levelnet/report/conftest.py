"""The browser, and the jobs whose reports several tests read."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest

import levelnet
from drawn import blundered_network


@pytest.fixture(scope="module")
def browser(program):
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    chromium = program("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # Without its sandbox, Playwright passes --no-sandbox, which Chromium needs as root.
        yield playwright.chromium.launch(
            executable_path=chromium,
            chromium_sandbox=not as_root,
            args=["--disable-gpu", "--disable-quic", "--disable-background-networking"],
        )


@pytest.fixture
def visit(browser):
    """Open a report. The test fails on any console message, error, dialog or request but for the file."""
    context = browser.new_context(viewport={"width": 1300, "height": 800}, offline=True, has_touch=True)
    faults = []

    def opened(folder):
        page, address = context.new_page(), (folder / "report.html").as_uri()
        page.on(
            "console", lambda message: message.type in ("error", "assert") and faults.append(message.text)
        )
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append(f"dialog {dialog.message}"), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith((address, "data:", "blob:")) or faults.append(r.url))
        page.goto(address)
        page.wait_for_selector("body[data-ready], #failure:visible", state="attached")
        return page

    yield opened
    context.close()
    assert faults == []


@dataclass(frozen=True)
class Job:
    result: levelnet.Levelling
    folder: Path

    @property
    def channel(self):
        return next(iter(self.result.channels.values()))

    def names_at(self, crossing):
        crossings = self.result.crossings
        return [crossings.lines.name[side.line[crossing]] for side in (crossings.a, crossings.b)]


@pytest.fixture(scope="session")
def blundered(tmp_path_factory):
    """A network with many suspect crossings, and a delivered grid."""
    folder = tmp_path_factory.mktemp("blundered")
    levelnet.write(blundered_network(), folder / "lines.parquet")
    with warnings.catch_warnings(action="ignore", category=levelnet.LevelnetWarning):
        result = levelnet.run(
            folder / "lines.parquet", "free_air", folder / "out", method="polynomial", spacing=100
        )
    return Job(result, folder / "out")


@pytest.fixture(scope="session")
def lagged(tmp_path_factory, samples):
    """The airborne sample, in which the default finds a lag."""
    folder = tmp_path_factory.mktemp("lagged")
    result = levelnet.level(levelnet.read(samples / "airborne.xyz", crs="EPSG:28353"), "mag_lagged")
    levelnet.write_results(result, folder)
    return Job(result, folder)
