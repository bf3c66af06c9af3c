"""The size of report.html, the time to write it, and how quickly it answers in Chromium.

python benchmarks/report.py [SHARE]    where a share below 1 shrinks the data, to try the script
"""

import os
import shutil
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

import levelnet
from harness import LEVELNET, WORK, best_of, report
from levelnet.report.delivered import Delivered
from levelnet.report.page.document import page_text
from levelnet.report.page.payload import page_data
from levelnet_grid.files.reading import as_raster

FOLDER = WORK / "report"
#: What the actions are written with. Each does nothing on a page that lacks its control.
HELPERS = """
    const $ = (selector) => document.querySelector(selector);
    const go = (selector) => $(selector)?.scrollIntoView();
    const click = (selector) => $(selector)?.dispatchEvent(new MouseEvent("click", { bubbles: true }));
    const buttons = () => [...document.querySelectorAll("button")];
    const press = (label) => buttons().find((own) => own.textContent === label)?.click();
    const key = (selector, key) => $(selector)?.dispatchEvent(new KeyboardEvent("keydown", { key }));
    const type = (selector, value) =>
        $(selector) && Object.assign($(selector), { value }).dispatchEvent(new Event("input"));
"""
#: In the order of a review. Each is timed up to the next frame.
ACTIONS = {
    "moving the slider": "go('.slider'); type('.slider', 20)",
    "zooming the grids": "click('#grids [aria-label=\"Zoom in\"]')",
    "moving the sun": "press('NW')",
    "enlarging the grids": "press('Large')",
    "opening the queue": "click('.counts [data-queue=crossings]')",
    "the next suspect": "click('[aria-label=\"Next crossing\"]')",
    "rejecting it": "type('.reason', 'a test'); press('Reject')",
    "showing the whole map": "click('.network [aria-label=\"Show all\"]')",
    "zooming the map": "click('.network [aria-label=\"Zoom in\"]')",
    "a key on the map": "key('.network canvas', 'ArrowLeft')",
    "filtering the crossings": "type('[data-table=crossings] input', '1')",
    "sorting them by name": "click('[data-table=crossings] th:nth-child(2) button')",
    "sorting the lines": "click('[data-table=lines] th button')",
    "choosing a line": "click('[data-table=lines] tbody tr:nth-child(3) button')",
    "zooming its profile": "key('.plots', '+')",
    "choosing a survey": "click('[data-table=surveys] tbody button')",
    "the next survey": "click('[aria-label=\"Next survey\"]')",
    "going back": "history.back(); await new Promise((done) => addEventListener('popstate', done))",
    "opening the whole mistie report": (
        "go('#appendices'); press('Show the whole reports'); $('#appendices details').open = true;"
        "await new Promise((done) => $('#appendices details').addEventListener('toggle', done))"
    ),
}
#: Maps that are off the screen catch up within this many milliseconds.
REST = 2500


def quickest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def seconds_for(tab: Page, script: str) -> float:
    tab.wait_for_timeout(REST)
    return tab.evaluate(
        f"""async () => {{
            {HELPERS}
            const start = performance.now();
            {script};
            await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
            return (performance.now() - start) / 1000;
        }}"""
    )


def write_page(result: levelnet.Adjustment, grids: dict[str, Delivered], folder: Path) -> None:
    page = page_text(result, page_data(result, grids), grids, folder)
    (folder / "report.html").write_text(page, encoding="utf-8")


def measure(
    name: str, result: levelnet.Adjustment, grids: dict[str, Delivered], folder: Path, most: float
) -> float:
    """Report on one page, and return the seconds that writing it takes when nothing runs beside it."""
    seconds, page = quickest(partial(write_page, result, grids, folder)), folder / "report.html"
    report(f"report.html, {name}: megabytes", page.stat().st_size / 1e6, most=15)
    report(f"report.html, {name}: seconds to write", seconds)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            chromium_sandbox=os.geteuid() != 0,
            args=["--disable-gpu", "--disable-background-networking"],
        )
        tab = browser.new_page(viewport={"width": 1400, "height": 900})
        tab.goto(page.resolve().as_uri())
        tab.wait_for_selector("body[data-ready]")
        report(
            f"report.html, {name}: seconds to open", tab.evaluate("performance.now()") / 1000, note="no GPU"
        )
        times = {action: seconds_for(tab, script) for action, script in ACTIONS.items()}
    slowest = sorted(times, key=times.get, reverse=True)
    note = ", ".join(f"{action} {times[action]:.2f}" for action in slowest)
    report(f"report.html, {name}: seconds for the slowest action", times[slowest[0]], most=most, note=note)
    return seconds


def misties_alone(lines: int, crossings: int) -> levelnet.Adjustment:
    """Adjust a synthetic table in which each line crosses some of the next few hundred."""
    random = np.random.default_rng(0)
    a = np.sort(random.integers(0, lines, crossings))
    b = (a + random.integers(1, min(300, lines), crossings)) % lines
    offset, table = random.normal(0, 5, lines), FOLDER / "misties.csv"
    columns = np.column_stack([a, b, offset[a] - offset[b] + random.normal(0, 1, crossings)])
    np.savetxt(table, columns, "%d,%d,%.3f", header="line_a,line_b,gravity_mistie", comments="")
    return levelnet.adjust(levelnet.read_crossings(table), "gravity", method="polynomial", validate=False)


def main() -> None:
    share = float(sys.argv[1]) if sys.argv[1:] else 1.0
    FOLDER.mkdir(parents=True, exist_ok=True)
    points, ships = int(1_400_000 * share), FOLDER / "ships.parquet"
    tracks = levelnet.simulate(
        surveys=max(int(190 * share), 8), points=points, region="106/143/-24/-8"
    ).tracks
    levelnet.write(tracks, ships)
    result = levelnet.run(ships, "free_air", out := FOLDER / "run")
    raster = replace(as_raster(out / "free_air.nc"), error=as_raster(out / "free_air_error.nc"))
    seconds = measure(f"{points:,} points", result, {"free_air": Delivered(raster, "free_air.tif")}, out, 0.5)
    whole = best_of([*LEVELNET, "run", ships, "-c", "free_air", "-o", out], 1).seconds
    report("report.html: its share of the whole run command", seconds / whole, note=f"of {whole:.2f} s")
    lines, crossings = int(100_000 * share), int(2_000_000 * share)
    levelnet.write_results(adjusted := misties_alone(lines, crossings), FOLDER / "adjust")
    measure(f"{lines:,} lines and {crossings:,} misties", adjusted, {}, FOLDER / "adjust", 1)


if __name__ == "__main__":
    main()
