"""A small network whose levelling is known, and readers for what the report and the maps hold."""

import base64
import json
import re
import zlib

import numpy as np

import levelnet

SCRIPT_NAME, MATH_NAME = "<script>alert(1)</script>", "$x_1$"
NAMES = [SCRIPT_NAME, MATH_NAME, "</script><img src=//example.invalid/x>", *(f"L{k}" for k in range(3, 12))]
#: The error of each line. They sum to zero, so each correction is its line's error, negated.
OFFSETS = np.array([9.0, -7, 5, -3, 2, -6, 4, -1, 1.5, -2.5, 0.5, -2.5])


def true_field(x, y):
    return 30 * np.sin(x / 2500) * np.cos(y / 3500)


def square_network(samples=101):
    """Eight lines running east and four ties running north, in two surveys, on a 10 km square."""
    along = np.linspace(0, 10_000, samples)
    legs = [(along, np.full(samples, y)) for y in np.arange(8) * 1200 + 800.0]
    legs += [(np.full(samples, x), along) for x in np.arange(4) * 2400 + 1400.0]
    x, y = (np.concatenate(axis) for axis in zip(*legs, strict=True))
    return levelnet.Tracks.from_arrays(
        x,
        y,
        {"free_air": true_field(x, y) + np.repeat(OFFSETS, samples)},
        survey=np.repeat(["east <b>&amp;"] * 8 + ["ties"] * 4, samples),
        line=np.repeat(NAMES, samples),
        crs="local",
    )


def blundered_network():
    """Thirty lines with one blunder each, twenty ties flown 25 m higher, and a line that crosses itself.

    Each blunder lies on a crossing. The names 10100, 101000 and 110100 hold one another.
    """
    along, random = np.linspace(0, 10_000, 201), np.random.default_rng(1)
    legs = [(along, np.full(201, 312.0 + 320 * k)) for k in range(30)]
    legs += [(np.full(201, 275.0 + 500 * k), along) for k in range(20)]
    turn = np.linspace(-2.2, 2.2, 201)
    legs.append((5025 + 80 * (turn**3 - 3 * turn), 9700 + 40 * turn**2))
    names = [
        "10100",
        "101000",
        "110100",
        *(f"L{k}" for k in range(3, 30)),
        *(f"T{k}" for k in range(20)),
        "loop",
    ]
    x, y = (np.stack(axis) for axis in zip(*legs, strict=True))
    values = true_field(x, y) + random.normal(0, 4, (51, 1)) + random.normal(0, 0.02, x.shape)
    for line in range(30):
        at = 5 + 10 * (7 * line % 20)
        values[line, at : at + 2] += (-1) ** line * (3 + line / 10)
    tie = np.repeat((np.arange(51) >= 30) & (np.arange(51) < 50), 201)
    return levelnet.Tracks.from_arrays(
        x.ravel(),
        y.ravel(),
        {"free_air": values.ravel(), "gps_height": 400.0 + 25 * tie},
        survey=np.repeat(["lines"] * 30 + ["ties"] * 20 + ["extra"], 201),
        line=np.repeat(names, 201),
        crs="local",
    )


def parallel_plot():
    """Twelve lines of 30 m that never cross, walked to and fro, and 2 too high or too low in turn."""
    line, step = np.divmod(np.arange(12 * 151), 151)
    x, y = line * 0.5, np.where(line % 2, 150 - step, step) * 0.2
    z = true_field(500 * x, 700 * y) / 5 + 2 * (-1) ** line + np.random.default_rng(0).normal(0, 0.05, len(x))
    return levelnet.Tracks.from_arrays(x, y, {"z": z}, line=line.astype(str), crs="local")


def page_data(path):
    """Return the data in a report, unpacked without the page's own script."""
    text = re.search(
        r'<script id="data" type="application/json">(.*?)</script>', path.read_text("utf-8"), re.S
    )[1]
    return json.loads(text, object_hook=unpacked)


def unpacked(item):
    if "packed" not in item:
        return item
    content = zlib.decompress(base64.b64decode(item["packed"]))
    if item["form"] == "json":
        return json.loads(content)
    if item["form"] != "steps":
        return np.frombuffer(content, {"singles": "<f4", "doubles": "<f8"}[item["form"]])
    planes = (
        np.frombuffer(content, np.uint8).astype(np.int64).reshape(-1, item["count"] or 1)[:, : item["count"]]
    )
    folded = (planes * 256 ** np.arange(len(planes))[:, None]).sum(axis=0)
    codes = np.cumsum(np.where(folded % 2, -(folded + 1) // 2, folded // 2))
    return np.where(codes == 0, np.nan, (item["origin"] + codes) * item["step"])


def texts_of(picture):
    """Return every piece of text that a picture shows."""
    from matplotlib.text import Text

    picture.draw_without_rendering()
    return [text.get_text() for text in picture.findobj(Text) if text.get_visible() and text.get_text()]
