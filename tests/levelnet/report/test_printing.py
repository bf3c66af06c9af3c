"""Print report.html in Chromium, and draw and print it in Firefox."""

import re
import shutil

import numpy as np
import pytest

from browsing import SMALL_COPY, choose, pages_of, pictures_of, pixels
from firefox import firefox_tab

QUEUE = ".counts [data-queue=crossings]"
ZOOM = "[data-panel='Delivered grid'] [aria-label='Zoom in']"


def check_paper(pdf, job, program, folder):
    """Check a report that was printed with its grids zoomed, and its crossings filtered to the suspects."""
    text = "".join(pages_of(pdf, program))
    printed = re.findall(r"^ *(\w+) +(T\d+) .* suspect$", text, re.MULTILINE)
    assert list(map(list, printed)) == [job.names_at(k) for k in job.channel.suspects.crossings]
    assert "only part of the map" in text
    pictures = pictures_of(pdf, program, folder)
    for picture in pictures[:-1]:
        # The last rows are the margin, with the page's number.
        inked = np.flatnonzero((picture[:-20] < 0.9).any(axis=(1, 2)))
        assert inked.max() > 0.5 * len(picture)
    coloured = sum((np.ptp(picture, axis=2) > 0.25).mean() for picture in pictures)
    assert coloured > 0.2


def record_when_printing(selector):
    return f"""addEventListener("beforeprint", () => {{
        window.onPaper = ({SMALL_COPY})(document.querySelector("{selector}"));
    }})"""


def test_chromium_prints_whole_grids_and_all_the_rows_chosen(visit, blundered, program, tmp_path):
    page, selector = visit(blundered.folder), "[data-panel='Delivered grid'] canvas"
    page.evaluate(record_when_printing(selector))
    page.pdf(format="A4", page_ranges="1")
    whole = page.evaluate("onPaper")
    page.locator(ZOOM).click()
    zoomed = pixels(page.locator(selector))
    page.locator(QUEUE).click()
    check_paper(page.pdf(format="A4"), blundered, program, tmp_path / "pages")
    assert page.evaluate("onPaper") == whole
    assert (pixels(page.locator(selector)) == zoomed).all()


def test_a_survey_and_a_lines_part_of_the_appendices_print_alone(visit, blundered, program):
    page = visit(blundered.folder)
    # A headless browser has no dialog, so the test prints in its stead.
    page.evaluate("() => { window.print = () => { window.asked = true; }; }")
    choose(page, "surveys", "ties")
    page.get_by_role("button", name="Print this page").click()
    assert page.evaluate("asked")
    (text,) = pages_of(page.pdf(format="A4"), program)
    assert re.search("(?s)Survey ties.*20 lines.*Error:.*Cause:.*Correction", text)
    assert not re.search("Accuracy|Appendices|provenance", text)
    choose(page, "lines", "T3")
    page.get_by_role("button", name="Print this part").click()
    text = "".join(pages_of(page.pdf(format="A4"), program))
    assert re.findall(r"Line: (\w+)", text) == ["T3"]
    assert not re.search(r"Accuracy|Review|provenance|\bT4\b", text)
    assert "Accuracy" in pages_of(page.pdf(format="A4", page_ranges="1"), program)[0]


def test_firefox_draws_and_prints_as_chromium_does(visit, blundered, program, tmp_path):
    page, maps = visit(blundered.folder), "#grids figure:not([hidden]) canvas"
    expected = [pixels(canvas) for canvas in page.locator(maps).all()]
    (tmp_path / "profile").mkdir()
    with firefox_tab(shutil.which("firefox") or program("firefox-esr"), tmp_path / "profile") as tab:
        tab.send("browsingContext.setViewport", context=tab.context, viewport=page.viewport_size)
        tab.open(blundered.folder / "report.html")
        drawn = tab.evaluate(f"[...document.querySelectorAll('{maps}')].map({SMALL_COPY})")
        assert len(drawn) == len(expected) == 8
        for ours, theirs in zip(np.reshape(drawn, (-1, 120, 120, 4)), expected, strict=True):
            # The browsers shrink a picture differently, so blocks of pixels are compared.
            blocks = [
                own[8:96, 20:108, :3].reshape(11, 8, 11, 8, 3).mean(axis=(1, 3)) for own in (ours, theirs)
            ]
            assert blocks[0] == pytest.approx(blocks[1], abs=40)
            assert np.corrcoef(*(own.ravel() for own in blocks))[0, 1] > 0.8
        for selector in (ZOOM, QUEUE):
            tab.evaluate(f'document.querySelector("{selector}").click()')
        widths = tab.evaluate(
            "[...document.querySelectorAll('.side-a, .side-b')].map((own) => own.getBBox().width)"
        )
        assert len(widths) == 6
        assert min(widths) > 200
        check_paper(tab.pdf(), blundered, program, tmp_path / "pages")
        assert tab.errors == []
