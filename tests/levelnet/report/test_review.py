"""Review a job in Chromium, as a processor would: from the first screen to a crossing, a line or a survey."""

import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import levelnet
from browsing import choose, column, numbers, pixels, sort_by, table
from drawn import NAMES, square_network, true_field
from levelnet.report.delivered import Delivered
from levelnet.report.folder import write_results_with
from levelnet.report.page import grids
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

TIMES = " \N{MULTIPLICATION SIGN} "
NUMBER = r"\N{MINUS SIGN}?\d[\d,]*(?:\.\d+)?"


def numbers_in(text):
    return numbers(re.findall(NUMBER, text))


def middle_of(canvas):
    """Return the middle of a map's plot, which has 54 and 8 pixels beside it and 6 and 24 above and below."""
    box = canvas.bounding_box()
    return {"x": box["width"] / 2 + 23, "y": box["height"] / 2 - 9}


def test_the_first_screen_leads_with_accuracy_and_signal_and_names_the_cause(visit, lagged):
    page, channel = visit(lagged.folder), lagged.channel
    least = min(channel.signal_kept, key=lambda kept: kept.share)
    tiles = [page.locator(f"[data-figure={name}] .big") for name in ("accuracy", "signal", "misties")]
    assert numbers_in(" ".join(tile.inner_text() for tile in tiles)) == pytest.approx(
        [
            channel.level_error,
            100 * least.share,
            least.wavelength,
            channel.held_out_before.rms,
            channel.held_out.rms,
        ],
        rel=0.05,
    )
    boxes = [part.bounding_box() for part in (*tiles, page.locator(".counts"), page.locator(".causes"))]
    assert boxes[0]["x"] < boxes[1]["x"] < boxes[2]["x"]
    assert max(box["y"] + box["height"] for box in boxes) < 600
    page.locator(".causes").get_by_role("button", name="airborne").click()
    pane = page.locator(".pane")
    expect(pane).to_contain_text(re.compile(r"Survey airborne.*46 lines.*205 crossings.*Cause:.* lag of"))
    stated = re.search(f"good to about ({NUMBER})", pane.inner_text())[1]
    assert float(stated) == pytest.approx(channel.surveys.parameters["level_error"][0], abs=0.006)
    assert page.locator(".crossing-mistie").count() == 2 * 205
    assert page.locator("path.band").bounding_box()["height"] > 5
    for part in page.locator("details:not([open]) summary").all():
        part.evaluate("(summary) => { summary.parentElement.open = true; }")
    page.get_by_role("button", name="Show the whole reports").click()
    page.locator("#appendices summary").last.click()
    expect(page.locator("#appendices pre").last).to_contain_text("Total Navigation")
    words = page.locator("main").text_content().replace(page.locator("#provenance").text_content(), "")
    assert not re.search(r"\bnull\b|NaN|undefined|\b\d(\.\d+)?e-\d\d\b|along track at|Fugro|\+-", words)


def test_the_queue_starts_at_the_worst_and_follows_the_filter_and_the_sort(visit, blundered):
    page, suspects = visit(blundered.folder), blundered.channel.suspects.crossings
    chosen, forward = page.locator(".chosen-crossing"), page.get_by_label("Next crossing")
    assert len(suspects) >= 25
    page.get_by_role("link", name=f"{len(suspects)} suspect crossings").click()
    for place, crossing in enumerate(suspects[:3], 1):
        expect(chosen).to_have_text(TIMES.join(blundered.names_at(crossing)))
        expect(chosen).to_be_in_viewport()
        expect(page.locator(".queue")).to_contain_text(f"{place} of {len(suspects)} crossings")
        forward.click()
    table(page, "crossings").locator("input").fill("suspect T7")
    sort_by(page, "crossings", "Mistie before")
    own = [k for k in suspects if "T7" in blundered.names_at(k)]
    own.sort(key=lambda k: -abs(blundered.channel.mistie[k]))
    assert len(own) > 1
    table(page, "crossings").get_by_role("button", name="View").first.click()
    for crossing in own[1:]:
        forward.click()
        expect(chosen).to_have_text(TIMES.join(blundered.names_at(crossing)))
    expect(forward).to_be_disabled()
    page.get_by_label("Previous crossing").click()
    expect(chosen).to_have_text(TIMES.join(blundered.names_at(own[-2])))


def test_a_crossing_is_centred_and_shows_both_lines_on_one_scale(visit, blundered):
    page, worst = visit(blundered.folder), blundered.channel.suspects.crossings[0]
    page.locator(".counts [data-queue=crossings]").click()
    canvas, name = page.locator(".network canvas"), TIMES.join(blundered.names_at(worst))
    canvas.hover(position=middle_of(canvas))
    expect(page.locator(".network .map .tip")).to_contain_text(name)
    marked = pixels(canvas)

    def gap_in(chart):
        """Return line a less line b at the crossing, read from the chart's own labels."""
        labels = page.locator(f"[data-chart={chart}] text[text-anchor=end]")
        heights = [float(label.get_attribute("y")) for label in labels.all()]
        per_pixel = np.polyfit(heights, numbers(labels.all_text_contents()), 1)[0]
        a, b = (
            float(dot.get_attribute("cy"))
            for dot in page.locator(f"[data-chart={chart}] circle:not(.sample)").all()
        )
        return (a - b) * per_pixel, labels.all_text_contents()

    (before, scale), (after, same_scale) = gap_in("raw"), gap_in("levelled")
    assert scale == same_scale
    misties = blundered.channel.mistie[worst], blundered.channel.mistie_after[worst]
    assert (before, after, gap_in("height")[0]) == pytest.approx((*misties, -25), abs=0.02)
    assert page.locator("path.side-a").count() == page.locator("path.side-b").count() == 3

    # On the map, the next crossing along the line is 500 m away.
    page.locator(".network").get_by_label("Show all").click()
    crossings, box = blundered.result.crossings, canvas.bounding_box()
    per_metre, middle = min(box["width"] - 62, box["height"] - 30) / 10_400, middle_of(canvas)
    canvas.click(
        position={
            "x": middle["x"] + (crossings.x[40] - 5000) * per_metre,
            "y": middle["y"] - (crossings.y[40] - 5000) * per_metre,
        }
    )
    expect(page.locator(".chosen-crossing")).to_have_text(TIMES.join(blundered.names_at(40)))
    canvas.hover(position=middle)
    expect(page.locator(".network .map .tip")).to_contain_text(TIMES.join(blundered.names_at(40)))
    # The mark is a dark ring round the middle.
    assert marked[54:63, 61:69, :3].max(axis=2).min() < 130


def test_a_whole_name_finds_only_its_own_and_a_choice_narrows_the_rest(visit, blundered):
    page = visit(blundered.folder)
    crossings = table(page, "crossings")
    for typed, count in (("10100", 20), ("1010", 60), ("101000 T3", 1)):
        crossings.locator("input").fill(typed)
        assert re.search(rf"\b{count} crossings? that match", crossings.inner_text())
    crossings.locator("input").fill("")
    choose(page, "lines", "loop")
    own = [k for k in range(len(blundered.result.crossings)) if "loop" in blundered.names_at(k)]
    assert ["loop", "loop"] in map(blundered.names_at, own)
    assert len(column(page, "crossings", "Line a")) == len(own)
    assert column(page, "lines", "Crossings") == [str(len(own))]
    expect(page.locator(".pane .facts")).to_contain_text(f"{len(own)} crossings")
    table(page, "lines").locator("input").fill("")
    choose(page, "surveys", "ties")
    expect(table(page, "lines")).to_contain_text("of 20 lines of survey ties")
    for name in ("mistie_report.txt", "adjustment_report.txt", "line_report.txt"):
        part = page.locator(f"[data-appendix='{name}'] pre").text_content()
        pattern = r"^Line: (\w+)" if name.startswith("mistie") else r"^ *\d+ .*\b([TL]\d+|loop)\b"
        assert set(re.findall(pattern, part, re.MULTILINE)) == {f"T{k}" for k in range(20)}
    part = page.locator("[data-appendix='adjustment_report.txt'] pre").text_content()
    assert re.findall(r"^(lines|ties|extra) ", part, re.MULTILINE) == ["ties"]
    crossings.get_by_role("button", name="Only survey ties").click()
    expect(crossings).to_contain_text(f"of {len(blundered.result.crossings)} crossings")


def test_small_figures_keep_their_digits_and_their_order(visit, tmp_path):
    tracks = square_network()
    values = (
        tracks["free_air"] - true_field(tracks.x, tracks.y) + np.random.default_rng(0).normal(0, 1e-3, 1212)
    )
    result = levelnet.level(replace(tracks, channels={"free_air": values}), "free_air", method="polynomial")
    levelnet.write_results(result, tmp_path)
    page, rms = visit(tmp_path), result["free_air"].lines.after.rms
    assert rms.max() < 0.005
    assert column(page, "lines", "Line") == [NAMES[line] for line in np.argsort(-rms)]
    assert numbers(column(page, "lines", "Rms after")) == pytest.approx(np.sort(rms)[::-1], rel=0.02)
    assert re.search(r"Rms-Mistie BSA ASA: +\d+\.\d\d +0\.00\n", (tmp_path / "mistie_report.txt").read_text())
    assert {"x (m)", "y (m)"} < set(table(page, "crossings").locator("th").all_inner_texts())


def test_each_map_has_a_scale_of_its_own_and_a_resampled_one_says_so(visit, tmp_path, monkeypatch):
    """The delivered grid has a narrow trough, no stripes, and errors that are all nearly the same."""
    monkeypatch.setattr(grids, "MOST_NODES", 10_000)
    nodes = Lattice(0, 0, 10, 10, 1001, 1001, "local")
    x, y = np.meshgrid(nodes.x, nodes.y)
    values = true_field(x, y) - 80 * np.exp(-(((x - 5000) / 12) ** 2)) * (np.abs(y - 5000) < 300)
    raster = Raster(values, nodes, error=Raster(0.24 + x / 1e6, nodes))
    result = levelnet.level(square_network(), "free_air", method="polynomial")
    write_results_with(result, tmp_path, {"free_air": Delivered(raster, "fine.tif")})
    page = visit(tmp_path)
    titles = page.locator("#grids h3:visible").all_inner_texts()
    assert {"Corrections", "Vertical derivative, before", "Vertical derivative, after"} < set(titles)
    for title in ("Standard error", "Corrections", "High-pass, before", "Vertical derivative, before"):
        shade = pixels(page.locator(f"[data-panel='{title}'] canvas"))[10:95, 20:105, :3].mean(axis=2)
        assert (shade < 50).mean() < 0.3, title
        assert shade.std() > 15, title
    canvas, tip = (page.locator(f"[data-panel='Delivered grid'] {part}") for part in ("canvas", ".tip"))
    canvas.tap(position=middle_of(canvas))
    expect(tip).to_contain_text("Resampled to cells of 100 m")
    expect(tip).to_contain_text(re.compile(r"x [\d,]+ m, y [\d,]+ m"))
    low, high = numbers_in(re.search("fine.tif lies between.*", tip.inner_text())[0])
    assert low <= values[500, 500] < high < low + 150
    assert numbers_in(re.search("After about.*", tip.inner_text())[0])[0] % 10 == 0


def test_the_keyboard_alone_reads_zooms_and_chooses(visit, blundered):
    page, crossings = visit(blundered.folder), blundered.result.crossings
    keys, suspects = page.keyboard, blundered.channel.suspects.crossings

    def tab_to(selector):
        for _ in range(40):
            keys.press("Tab")
            if page.evaluate("(wanted) => document.activeElement.matches(wanted)", selector):
                assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("nav [href='#grids']")
    keys.press("Enter")
    expect(page.locator("#grids")).to_be_focused()
    tab_to("canvas")
    for key in ("+", "ArrowRight", "ArrowUp", "ArrowUp"):
        keys.press(key)
    x, y, value = numbers_in(page.locator("#grids .tip:visible").inner_text())[:3]
    assert x > 5000 < y
    node = levelnet.read_grid(blundered.folder / "free_air.tif").sel(x=x, y=y, method="nearest")
    assert value == pytest.approx(float(node), abs=0.006)

    page.locator(".counts [data-queue=crossings]").press("Enter")
    expect(page.locator(".pane h3")).to_be_focused()
    tab_to("[aria-label='Next crossing']")
    keys.press("Enter")
    keys.press("Enter")
    expect(page.locator(".chosen-crossing")).to_have_text(TIMES.join(blundered.names_at(suspects[2])))
    tab_to(".pane [data-line]")
    keys.press("Enter")
    expect(page.locator(".pane h3")).to_be_focused()
    tab_to(".plots")
    ticks = page.locator(".plots svg").last.locator("text[text-anchor=middle]")
    keys.press("Home")
    whole = np.ptp(numbers(ticks.all_text_contents()[:-1]))
    for key in ("+", "+", "ArrowRight"):
        keys.press(key)
    assert np.ptp(numbers(ticks.all_text_contents()[:-1])) < whole / 3
    line, tip = crossings.a.line[suspects[2]], page.locator(".plots .tip")
    keys.press("Shift+ArrowRight")
    start, end = (
        float(page.get_by_label(f"{word} of the stretch").input_value()) for word in ("Start", "End")
    )
    assert 0 < end - start < 0.11
    keys.press("ArrowRight")
    if "Crossing" in tip.inner_text():
        keys.press("ArrowRight")
    raw = numbers_in(re.search("Raw.*", tip.inner_text())[0])[0]
    metres = numbers_in(tip.inner_text())[0] * (1000 if " km" in tip.inner_text() else 1)
    assert raw == pytest.approx(
        blundered.result.tracks["free_air"][201 * line + round(metres / 50)], abs=0.006
    )
    keys.press("PageUp")
    other = re.search(r"Crossing with (\w+)", tip.inner_text())[1]
    keys.press("Enter")
    expect(page.locator(".chosen-crossing")).to_have_text(TIMES.join([crossings.lines.name[line], other]))
    # That crossing is now in the middle of the map, where the cursor starts.
    page.locator(".pane [data-survey]").first.press("Enter")
    page.go_back()
    page.locator(".network canvas").press("+")
    for key in ("ArrowLeft", "ArrowLeft", "Enter"):
        keys.press(key)
    expect(page.locator(".chosen-line")).to_have_text(crossings.lines.name[line])


def test_back_and_a_reload_come_to_the_same_place(visit, blundered):
    page = visit(blundered.folder)
    crossings = table(page, "crossings")
    crossings.locator("input").fill("suspect")
    sort_by(page, "crossings", "Mistie before")
    crossings.get_by_label("Next rows").click()
    link = crossings.locator("[data-line]").nth(4)
    link.scroll_into_view_if_needed()
    rows, top, name = crossings.inner_text(), page.evaluate("scrollY"), link.inner_text()
    link.click()
    assert page.evaluate("scrollY") < top - 100
    expect(crossings).to_contain_text(f"of line {name}")
    page.go_back()
    expect(link).to_be_focused()
    assert (crossings.inner_text(), page.evaluate("scrollY")) == (rows, top)
    crossings.locator("input").fill("ties")
    page.wait_for_function("() => JSON.stringify(history.state).includes('ties')")
    rows = crossings.inner_text()
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert (crossings.inner_text(), page.evaluate("scrollY")) == (rows, top)
    page.go_forward()
    expect(page.locator(".chosen-line")).to_have_text(name)
    expect(page.locator(".chosen-line")).to_be_in_viewport()
    page.locator(".plots").tap(position={"x": 300, "y": 40})
    expect(page.locator(".plots .tip")).to_contain_text(re.compile("Raw|Mistie before"))
