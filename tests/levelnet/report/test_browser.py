"""Drive report.html in headless Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import levelnet
from browsing import column, numbers, pages_of, pixels, sort_by, with_module
from drawn import MATH_NAME, NAMES, OFFSETS, SCRIPT_NAME, parallel_plot, square_network
from levelnet.report.page.packing import packed, packed_figures


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    folder = tmp_path_factory.mktemp("square")
    levelnet.write_results(levelnet.level(square_network(), "free_air", method="polynomial"), folder)
    return folder


def test_the_slider_shows_before_on_its_left_and_after_on_its_right(visit, square):
    page = visit(square)
    slider, canvas = page.locator(".slider"), page.locator("[data-panel='Before and after'] canvas")
    slider.scroll_into_view_if_needed()
    halves = pixels(canvas)
    box = slider.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + box["height"] / 2)
    page.mouse.up()
    assert slider.input_value() == "100"
    before = pixels(canvas)
    slider.press("Home")
    after = pixels(canvas)
    left, right = np.s_[15:100, 20:55], np.s_[15:100, 75:110]
    assert (halves[left] == before[left]).all()
    assert (halves[right] == after[right]).all()
    # The stripes are what differs, and they make the picture before levelling the rougher.
    roughness = [np.abs(np.diff(image[15:100, 20:110], 2, axis=0)).mean() for image in (before, after)]
    assert roughness[0] > 1.5 * roughness[1]


def test_tables_sort_and_filter(visit, square):
    page = visit(square)
    heading = page.locator("[data-table=lines] th", has_text="Mean correction").get_by_role("button")
    heading.click()
    largest_first = numbers(column(page, "lines", "Mean correction"))
    assert largest_first == pytest.approx(sorted(-OFFSETS, key=abs, reverse=True), abs=0.02)
    heading.click()
    assert np.abs(numbers(column(page, "lines", "Mean correction"))) == pytest.approx(
        np.sort(np.abs(OFFSETS)), abs=0.02
    )
    page.locator("[data-table=lines] th").first.get_by_role("button").click()
    assert column(page, "lines", "Line")[-9:] == NAMES[3:]
    page.locator("[data-table=lines] input").fill("TIES l1")
    assert column(page, "lines", "Line") == ["L10", "L11"]
    page.locator("[data-table=crossings]").get_by_label("Next rows").click()
    expect(page.locator("[data-table=crossings]")).to_contain_text("13 to 24 of 32 crossings")


def test_choosing_a_line_shows_its_profile_and_its_name_as_text(visit, square):
    page = visit(square)
    for name in (SCRIPT_NAME, MATH_NAME, NAMES[2]):
        page.locator("[data-table=lines]").get_by_role("button", name=name, exact=True).click()
        expect(page.locator(".chosen-line")).to_have_text(name)
    assert page.locator("script").count() == 2
    assert page.locator("img").count() == 0
    expect(page.locator(".pane")).to_contain_text("survey east <b>&amp;")
    assert page.locator(".crossing-value").count() == 4
    # This line reads 5 too high, so its levelled curve lies lower, which is further down the page.
    tops = [page.locator(f"path.{name}").bounding_box()["y"] for name in ("raw", "levelled")]
    assert tops[1] > tops[0] + 5
    page.locator(".crossing-value circle").last.click()
    expect(page.locator(".chosen-crossing")).to_have_text(f"{NAMES[2]} \N{MULTIPLICATION SIGN} L11")
    expect(page.locator("[data-appendix='line_report.txt'] pre")).to_contain_text(NAMES[2])


def test_the_map_picks_lines_and_pans_and_zooms(visit, square):
    page = visit(square)
    canvas = page.locator(".network canvas")
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    # The plot has 54 and 8 pixels beside it and 6 and 24 above and below, and spans 10.4 km.
    middle, per_metre = (box["width"] / 2 + 23, box["height"] / 2 - 9), (box["width"] - 62) / 10_400

    def click(east, north):
        canvas.click(position={"x": middle[0] + east * per_metre, "y": middle[1] - north * per_metre})

    click(0, 600)
    expect(page.locator(".chosen-line")).to_have_text("L4")
    click(1200, 0)
    expect(page.locator(".chosen-line")).to_have_text("L10")
    page.locator(".network").get_by_label("Zoom in").click()
    click(0, 2 * -600)
    expect(page.locator(".chosen-line")).to_have_text("L3")
    box = canvas.bounding_box()
    start = box["x"] + middle[0], box["y"] + middle[1]
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(start[0], start[1] + 2 * 1800 * per_metre)
    page.mouse.up()
    click(0, 0)
    expect(page.locator(".chosen-line")).to_have_text("L5")


def test_the_page_fits_a_telephone_and_survives_a_window_with_no_width(visit, square):
    page = visit(square)
    for width in (1, 390):
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_script_unpacks_what_python_packed(visit, square):
    values = np.array([0, -1.25, np.nan, 978_000.75, np.inf, -2e6, 3])
    page = visit(square)
    for given in (values, values * 1e9, values[:0], values[2:3], np.zeros(3)):
        found = with_module(page, "unpack", "[...(await unpack(given))]", packed(given, 0.01))
        np.testing.assert_allclose(found, np.where(np.isfinite(given), given, np.nan))
    found = with_module(page, "unpack", "[...(await unpack(given))]", packed_figures(values / 1e9))
    np.testing.assert_allclose(found, values / 1e9, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_a_job_without_crossings_shows_its_grid_its_errors_and_its_stripes(visit, tmp_path):
    levelnet.write(parallel_plot(), tmp_path / "plot.parquet")
    levelnet.run(tmp_path / "plot.parquet", "z", tmp_path / "out")
    page = visit(tmp_path / "out")
    titles = ["Delivered grid", "Standard error", "Before and after", "Corrections"]
    expect(page.locator("#grids h3:visible")).to_have_text([*titles, "High-pass, before", "High-pass, after"])
    page.get_by_role("button", name="One scale").click()
    page.locator("[data-panel='High-pass, after'] canvas").hover()
    before, after = (
        np.mean(255 - pixels(page.locator(f"[data-panel='High-pass, {stage}'] canvas"))[20:90, 50:100, :3])
        for stage in ("before", "after")
    )
    assert before > 2 * after
    shown = page.locator("#network").inner_text() + page.locator("#tables").inner_text()
    assert not re.search("mistie|rms|NaN|undefined", shown, re.IGNORECASE)
    page.locator("#grids").get_by_role("button", name="NW").click()
    page.pdf()
    expect(page.locator("#grids h3:visible")).to_have_count(6)


def test_the_high_pass_halves_its_stated_wavelength_and_leaves_no_rim(visit, square):
    found = with_module(
        visit(square),
        "highpass",
        """(() => {
            const size = { columns: 400, rows: 3 };
            const row = (of) => highPass(indices(1200).map((k) => of(k % 400)), size, [5, 5]).slice(400, 800);
            const wave = (length) => (x) => Math.cos((2 * Math.PI * (x - 200)) / length);
            const waves = [8, 22, 70].map((length) => row(wave(length))[200]);
            const slope = row((x) => (x > 90 && x < 99 ? NaN : 3 * x));
            return [...waves, extent(slope.map(Math.abs))[1]];
        })()""",
    )
    assert found == pytest.approx([1, 0.5, 0, 0], abs=0.06)


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_a_map_over_the_date_line_gives_the_longitudes_of_the_data(visit, tmp_path):
    tracks = levelnet.simulate(surveys=5, points=3000, region="179/181/-1/1").tracks
    levelnet.write_results(result := levelnet.level(tracks, "free_air", method="polynomial"), tmp_path)
    page, ends = visit(tmp_path), []
    for _ in range(2):
        sort_by(page, "crossings", "Longitude")
        ends += numbers(column(page, "crossings", "Longitude (°)")[:1])
    assert ends == pytest.approx([result.crossings.x.max(), result.crossings.x.min()], abs=1e-4)


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_misties_alone_give_a_report_that_prints_every_channel(visit, samples, program, tmp_path):
    crossings = levelnet.read_crossings(samples / "midas/crossings.csv", lines=samples / "midas/lines.csv")
    levelnet.write_results(levelnet.adjust(crossings, ["gravity", "depth"], method="polynomial"), tmp_path)
    page = visit(tmp_path)
    assert page.locator("#grids").count() == 0
    expect(page.locator(".stage .big:visible").first).to_contain_text("1.25")
    page.locator("#channels").get_by_role("button", name="depth").click()
    expect(page.locator(".stage .big:visible")).to_contain_text(["8.14", "5.96", "8.6"])
    expect(page.locator("#verdict .warning:visible")).to_contain_text("worse")
    page.locator("[data-table=lines]:visible").get_by_role("button", name="0004A001").click()
    assert page.locator(".crossing-mistie:visible").count() > 5
    printed = page.pdf(format="A4")
    # Printing lays the figures out for paper, and must leave them as they were.
    expect(page.locator("[data-table=lines]:visible tbody tr")).to_have_count(12)
    assert "".join(pages_of(printed, program)).count("24 lines, by rms after") == 2
    # Edits act on line data, which this job lacks.
    assert page.locator(".deciding, #edits").count() == 0


@pytest.mark.parametrize("extra", ["", ",x,y", ",time_a,time_b"])
def test_the_barest_tables_give_a_working_report(visit, tmp_path, extra):
    cells = {
        "": lambda k: "",
        ",x,y": lambda k: f",{k},{k % 2}",
        ",time_a,time_b": lambda k: f",2001-01-01T0{k}:00:00" * 2,
    }
    rows = [f"{pair},{k - 1.5}{cells[extra](k)}" for k, pair in enumerate(["a,c", "a,d", "b,c", "b,d"])]
    (tmp_path / "table.csv").write_text("\n".join([f"line_a,line_b,z_mistie{extra}", *rows]))
    result = levelnet.adjust(levelnet.read_crossings(tmp_path / "table.csv"), "z", method="polynomial")
    levelnet.write_results(result, tmp_path)
    page = visit(tmp_path)
    for _ in range(3):
        page.get_by_label("Next line").click()
        assert page.locator(".crossing-mistie").count() == 2
    page.locator("[data-table=crossings]").get_by_role("button", name="View").first.click()
    expect(page.locator(".pane")).to_contain_text("There are no line data")
    page.locator("[data-table=surveys] [data-survey]").first.click()
    assert page.locator(".crossing-mistie").count() > 1
    assert not re.search("NaN|undefined|null", page.locator("main").inner_text())
