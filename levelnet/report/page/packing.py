"""Columns and text made small enough to embed. ``script/unpack.js`` is the other half."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from levelnet.report.colours import Stretch, tick_label
from levelnet.report.frame import Frame
from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.crs import LOCAL, is_geographic, metres_per_unit

_MOST_STEPS = 2**30
_LENGTH_UNITS = {1.0: "m", 0.3048: "ft", 1000.0: "km"}


def _deflated(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 1)).decode()


def packed_text(value: Any) -> dict[str, Any]:
    """Pack anything that JSON holds."""
    return {"packed": _deflated(json.dumps(value).encode()), "form": "json"}


def packed(values: Array, step: float = 1) -> dict[str, Any]:
    """Pack numbers, rounded to multiples of ``step``. What is not finite comes back as NaN.

    The differences between neighbours are stored byte by byte, lowest bytes first, which deflates well.
    """
    steps = np.rint(np.asarray(values, np.float64).ravel() / step)
    known = np.isfinite(steps)
    low, high = (steps[known].min(), steps[known].max()) if known.any() else (0.0, 0.0)
    if high - low >= _MOST_STEPS:
        exact = np.where(known, steps * step, np.nan).astype("<f8")
        return {"packed": _deflated(exact.tobytes()), "form": "doubles"}
    # Zero stands for a missing value.
    codes = np.where(known, steps - (low - 1), 0).astype(np.int32)
    change = np.diff(codes, prepend=np.int32(0))
    folded = ((change << 1) ^ (change >> 31)).astype("<u4")
    width = (int(folded.max(initial=0)).bit_length() + 7) // 8
    planes = folded.view(np.uint8).reshape(-1, 4)[:, :width].T
    return {
        "packed": _deflated(planes.tobytes()),
        "form": "steps",
        "count": len(codes),
        "origin": float(low - 1),
        "step": step,
    }


def packed_figures(values: Floats) -> dict[str, Any]:
    """Pack numbers to seven significant figures, so that the smallest can be shown and sorted too."""
    return {"packed": _deflated(np.asarray(values, "<f4").tobytes()), "form": "singles"}


def length_unit(crs: str) -> str:
    """Return the unit of a system's coordinates, or nothing for degrees and the rarest others."""
    return "" if is_geographic(crs) else _LENGTH_UNITS.get(round(metres_per_unit(crs), 4), "")


def frame_data(frame: Frame) -> dict[str, Any]:
    named = frame.crs != LOCAL and len(frame.crs) < 30
    return {
        **vars(frame.region),
        "geographic": frame.geographic,
        "metres": frame.metres[1],
        "unit": length_unit(frame.crs),
        "inKilometres": frame.in_kilometres,
        "system": frame.crs if named else "",
    }


def positions(x: Floats, y: Floats, frame: Frame, precision: float) -> dict[str, Any]:
    region = frame.region
    step = 10.0 ** np.floor(
        np.log10(10 * precision * max(region.east - region.west, region.north - region.south))
    )
    return {"x": packed(x, float(step)), "y": packed(y, float(step))}


def stated_positions(x: Floats, y: Floats, crs: str) -> dict[str, Any]:
    """Pack positions in the data's own system, finely enough for an edit to find them again."""
    decimals = 6 if is_geographic(crs) else 2
    return {
        "x": packed(x, 10.0**-decimals),
        "y": packed(y, 10.0**-decimals),
        "decimals": decimals,
        "geographic": is_geographic(crs),
        "unit": length_unit(crs),
    }


def stretch_data(stretch: Stretch) -> dict[str, Any]:
    ticks = stretch.ticks()
    return {
        "values": stretch.values.tolist(),
        "shares": stretch.fractions.tolist(),
        "ticks": ticks,
        "labels": [tick_label(tick) for tick in ticks],
    }
