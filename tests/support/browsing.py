"""Read what report.html shows in a browser, and what it prints."""

import subprocess

import numpy as np

from levelnet.report.page.bundle import joined_script

#: A canvas as 120 by 120 pixels.
SMALL_COPY = """(canvas) => {
    const small = new OffscreenCanvas(120, 120).getContext("2d");
    small.drawImage(canvas, 0, 0, 120, 120);
    return [...small.getImageData(0, 0, 120, 120).data];
}"""


def pixels(canvas):
    return np.reshape(canvas.evaluate(SMALL_COPY), (120, 120, 4))


def table(page, name):
    return page.locator(f"[data-table={name}]:visible")


def column(page, name, title):
    heads = table(page, name).locator("th").all_inner_texts()
    return table(page, name).locator(f"tbody td:nth-child({heads.index(title) + 1})").all_inner_texts()


def sort_by(page, name, title):
    table(page, name).locator("th").get_by_role("button", name=title).click()


def choose(page, name, label):
    """Choose a line or a survey in its table, whatever that showed."""
    table(page, name).locator("input").fill(label)
    table(page, name).get_by_role("button", name=label, exact=True).first.click()


def numbers(texts):
    return [float(text.replace("\N{MINUS SIGN}", "-").replace(",", "")) for text in texts]


def with_module(page, name, expression, argument=None):
    """Evaluate an expression beside one of the script's modules. It knows the argument as ``given``."""
    return page.evaluate(f"async (given) => {{ {joined_script(name)}\nreturn {expression}; }}", argument)


def pages_of(pdf, program):
    """Return the text of each page."""
    done = subprocess.run(
        [program("pdftotext"), "-layout", "-", "-"], input=pdf, capture_output=True, check=True
    )
    return done.stdout.decode().split("\f")[:-1]


def pictures_of(pdf, program, folder):
    """Return each page as an array of red, green and blue, from 0 to 1."""
    from matplotlib.image import imread

    folder.mkdir()
    subprocess.run([program("pdftoppm"), "-r", "30", "-png", "-", folder / "page"], input=pdf, check=True)
    return [imread(path)[..., :3] for path in sorted(folder.iterdir())]
