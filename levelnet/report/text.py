"""Pieces of the fixed-width reports. Columns of millions of rows are formatted as arrays of bytes."""

from collections.abc import Sequence

import numpy as np

from levelnet.adjustment.results.outcomes import ChannelResult
from levelnet.report.wording import ROUNDING_ERROR, without_exponents
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Array, Floats, Times
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.tables import one_line
from levelnet_grid.base.version import __version__

MISSING = "null"
_BLANK = ord(" ")


def decimals_for(channel: ChannelResult) -> int:
    """Return two decimals, or more for a channel whose misties, or else corrections, are small numbers."""
    rms = channel.before.rms if channel.before.count else float(np.nanmax(channel.lines.rms, initial=0))
    return int(np.clip(np.ceil(-np.log10(rms)) + 2, 2, 10)) if 0 < rms < 0.5 else 2


def fixed(value: float, decimals: int = 2) -> str:
    return f"{value:z.{decimals}f}" if value == value else MISSING


def fixed_all(values: Floats, decimals: int = 2) -> list[str]:
    return [fixed(value, decimals) for value in values.tolist()]


def figures(value: float) -> str:
    """Write four significant figures."""
    if value != value:
        return MISSING
    if abs(value) >= 1000:
        return f"{value:.0f}"
    return without_exponents(f"{value if abs(value) > ROUNDING_ERROR else 0:#.4g}")


def dates_and_times(times: Times) -> tuple[list[str], list[str]]:
    """Return times as YYYY/MM/DD and HHMMSS."""
    stamps = np.datetime_as_string(times, "s").tolist()
    dates = [MISSING if stamp == "NaT" else stamp[:10].replace("-", "/") for stamp in stamps]
    return dates, [stamp[11:].replace(":", "") or MISSING for stamp in stamps]


def names_of(lines: Lines) -> list[str]:
    """Return the name that reports give each line, on one line of text."""
    return [" ".join(name.split()) for name in lines.title or lines.label]


def described(channel: ChannelResult) -> str:
    return one_line(f"{channel.name} ({channel.unit})" if channel.unit else channel.name)


def footer(provenance: Provenance) -> str:
    """Return the version, each step's options and the inputs' checksums."""
    text = ["", f"Written by levelnet {__version__}."]
    for record in provenance.steps:
        options = ", ".join(
            f"{key}={value}" for key, value in record.options.items() if value not in (None, [])
        )
        text.append(f"Step {record.step}: {without_exponents(options, 0)}")
    text += [f"Input sha256 {source.sha256} {source.name}" for source in provenance.inputs]
    return "\n".join(map(one_line, text)) + "\n"


def width_for(largest: float, decimals: int) -> int:
    """Return a column width that holds numbers up to a magnitude, with a sign and two blanks."""
    return max(len(fixed(np.nan_to_num(largest), decimals)) + 3, 9)


def number_bytes(values: Floats, decimals: int, width: int, *, zeros: bool = False) -> Array:
    """Return numbers right-aligned in a matrix of characters, with no sign on a zero."""
    characters = np.full((len(values), width), _BLANK, np.uint8)
    missing = ~np.isfinite(values)
    rest = np.rint(np.abs(np.where(missing, 0, values)) * 10.0**decimals)
    unsigned = (values < 0) & (rest > 0)
    for place, column in enumerate(range(width - 1, -1, -1)):
        if decimals and place == decimals:
            characters[:, column] = ord(".")
            continue
        shown = (rest > 0) | (zeros or place <= decimals + bool(decimals))
        if not (shown.any() or unsigned.any()):
            break
        higher = np.floor(rest / 10)
        characters[:, column] = np.where(
            shown, rest - 10 * higher + ord("0"), np.where(unsigned, ord("-"), _BLANK)
        )
        rest, unsigned = higher, unsigned & shown
    characters[missing] = np.frombuffer(MISSING.rjust(width)[-width:].encode(), np.uint8)
    return characters


def clock_bytes(seconds: Floats, width: int) -> Array:
    """Return times as H:MM:SS, where the hours may pass 24."""
    whole = np.floor(seconds.clip(0) + 0.5)
    colon = np.full((len(seconds), 1), ord(":"), np.uint8)
    minute, second = (number_bytes(part % 60, 0, 2, zeros=True) for part in (whole // 60, whole))
    characters = np.hstack([number_bytes(whole // 3600, 0, width - 6), colon, minute, colon, second])
    characters[np.isnan(seconds)] = np.frombuffer(MISSING.rjust(width).encode(), np.uint8)
    return characters


def name_bytes(names: Sequence[str]) -> Array:
    """Return names for the end of a row: each with a newline, then zeros that are dropped on writing."""
    return np.array([f"  {name}\n".encode() for name in names]).view(np.uint8).reshape(len(names), -1)
