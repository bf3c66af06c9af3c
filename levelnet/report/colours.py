"""Palettes, and the stretch that gives each value its place in one. Nothing here needs matplotlib."""

import math
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Self

import numpy as np

from levelnet.report.wording import without_exponents
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError, suggestion

#: One colour for each stage of the misties, in every figure. They differ to colour-blind eyes too.
STAGE_COLOURS = {"before": "#d0722b", "after": "#1b66a5", "held out": "#3a3f47"}
#: The perceptually uniform default palettes, and the fraction left off the start of each.
#: Small marks in the palest shades would be lost against the paper.
_USUAL = {
    "field": ("roma_r", 0),
    "difference": ("vik", 0),
    "mistie": ("lajolla_r", 0.14),
    "derivative": ("grayC", 0),
    "density": ("batlow_r", 0.1),
}
#: Palettes whose two halves are meant for the two sides of sea level.
TWO_SIDED = ("bukavu", "fes", "oleron")
# AGSO's palette: a spectrum, with white added at the red end.
_SPECTRUM = ["6a00c8", "0000ff", "0090ff", "00f0f0", "00d800", "f8f800", "ff9000", "ff0000", "ffffff"]
_COLOURS = 256
_MOST_SAMPLED = 300_000


@cache
def _crameri() -> dict[str, Path]:
    """Find Crameri's tables without importing their package, which would import matplotlib."""
    package = find_spec("cmcrameri")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("levelnet needs cmcrameri for its palettes. Install it with pip.")
    tables = sorted(Path(package.origin).with_name("cmaps").glob("*.txt"))
    return {table.stem: table for table in tables if not table.stem.endswith("S")}


def palette_named(name: object) -> Floats:
    """Return 256 colours as rows of red, green and blue from 0 to 1. A name ending in _r is reversed."""
    plain = str(name).removesuffix("_r")
    if plain == "spectrum":
        colours = np.array([list(bytes.fromhex(code)) for code in _SPECTRUM]) / 255
    elif plain in _crameri():
        colours = np.loadtxt(_crameri()[plain])
    else:
        from matplotlib import colormaps

        if plain not in colormaps:
            known = ["spectrum", *_crameri(), *(key for key in colormaps if not key.endswith("_r"))]
            raise InputError(f"there is no palette '{name}'. {suggestion(plain, known)}")
        colours = colormaps[plain](np.linspace(0, 1, _COLOURS))[:, :3]
    return _spread(colours if plain == name else colours[::-1], 0)


def usual_palette(role: str) -> Floats:
    """Return the palette for a 'field', a 'difference', a 'mistie', a 'derivative' or a 'density'."""
    name, skipped = _USUAL[role]
    return _spread(palette_named(name), skipped)


def _spread(colours: Floats, start: float) -> Floats:
    places = np.linspace(start, 1, _COLOURS) * (len(colours) - 1)
    return np.column_stack([np.interp(places, np.arange(len(colours)), band) for band in colours.T])


def sampled(values: Floats) -> Floats:
    """Return the finite values, or enough of them to know their distribution."""
    flat = values.ravel()
    if len(flat) > 20 * _MOST_SAMPLED:
        # A prime stride does not fall into step with a grid's columns.
        few = flat[::17][np.isfinite(flat[::17])]
        flat = few if len(few) > _MOST_SAMPLED // 30 else flat
    finite = flat[np.isfinite(flat)]
    return np.asarray(finite[:: len(finite) // _MOST_SAMPLED + 1], np.float64)


@dataclass(frozen=True, eq=False)
class Stretch:
    """A rising broken line from values to fractions of a palette. Beyond its ends the colour holds."""

    values: Floats
    fractions: Floats

    @classmethod
    def linear(cls, low: float, high: float) -> Self:
        if not high - low > 1e-12 * max(abs(low), abs(high)):
            margin = abs(low) / 100 or 1.0
            low, high = low - margin, high + margin
        return cls(np.array([low, high], float), np.array([0.0, 1.0]))

    @classmethod
    def of(cls, sample: Floats, kind: str, limits: tuple[float, float] | None = None) -> Self:
        """Fit a stretch to finite values: 'equalised', 'linear', or 'symmetric' about zero."""
        if limits is not None:
            sample = sample[(sample >= limits[0]) & (sample <= limits[1])]
        if not len(sample):
            return cls.linear(*(limits or (0, 0)))
        if kind != "equalised":
            low, high = limits or np.percentile(sample, [0.5, 99.5])
            if limits is None and low == high:
                low, high = sample.min(), sample.max()
            reach = max(abs(low), abs(high))
            return cls.linear(-reach, reach) if kind == "symmetric" else cls.linear(low, high)
        fractions = np.linspace(0, 1, 65)
        knots = np.quantile(sample, fractions)
        if limits is not None:
            knots[[0, -1]] = limits
        # Where many values are equal, they share the middle of the colours that they would have spanned.
        values, group, count = np.unique(knots, return_inverse=True, return_counts=True)
        if len(values) < 3 or values[-1] - values[0] < 1e-12 * np.abs(values).max():
            return cls.linear(values[0], values[-1])
        fractions = np.bincount(group, fractions) / count
        fractions[[0, -1]] = 0, 1
        return cls(values, fractions)

    @classmethod
    def split(cls, sample: Floats, kind: str, limits: tuple[float, float] | None, split_at: float) -> Self:
        """Give the lower half of the palette to values below ``split_at``, and the upper half to the rest."""
        low, high = limits or (sample.min(), sample.max())
        margin = (high - low) / 100 or 1.0
        below = cls.of(sample[sample < split_at], kind, (min(low, split_at - margin), split_at))
        above = cls.of(sample[sample >= split_at], kind, (split_at, max(high, split_at + margin)))
        return cls(
            np.append(below.values[:-1], above.values),
            np.append(below.fractions[:-1], above.fractions + 1) / 2,
        )

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self.values, self.fractions))

    def ticks(self, count: int = 7, through: float | None = None) -> list[float]:
        """Return round values that lie about evenly along the bar, however uneven the stretch."""
        if len(self.values) == 2:
            low, high = self.values
            step = round_step((high - low) / count)
            steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
            return [float(f"{k * step:.12g}") for k in steps]
        found = {
            _roundest(
                *np.interp([fraction - 0.17 / count, fraction + 0.17 / count], self.fractions, self.values)
            )
            for fraction in np.linspace(0.25 / count, 1 - 0.25 / count, count)
        }
        if through is None and self.values[0] < 0 < self.values[-1]:
            through = 0.0
        if through is not None:
            far = np.abs(self(np.array(sorted(found))) - self(np.array(through))) > 0.6 / count
            found = {through, *np.array(sorted(found))[far].tolist()}
        return sorted(found)


def round_step(least: float) -> float:
    """Return the smallest of 1, 2 and 5 times a power of ten that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def _roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits between two others."""
    if low <= 0 <= high:
        return 0.0
    top = math.ceil(math.log10(max(abs(low), abs(high))))
    steps = (factor * 10.0**power for power in range(top, top - 13, -1) for factor in (5, 2, 1))
    near = (round((low + high) / 2 / step) * step for step in steps)
    return float(f"{next((value for value in near if low <= value <= high), low):.12g}")


def mistie_stretch(misties: Floats) -> Stretch:
    """Return the scale for the sizes of misties, which a few blunders do not flatten."""
    sizes = np.abs(sampled(misties))
    return Stretch.linear(0, (float(np.percentile(sizes, 95)) or sizes.max() or 1) if len(sizes) else 1)


def tick_label(value: float) -> str:
    return without_exponents(f"{value:z,.12g}", 0).replace("-", "\N{MINUS SIGN}")
