"""Lengths, durations, speeds and regions as users write them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from levelnet_grid.base.crs import METRES_PER_DEGREE, is_geographic, metres_per_unit
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Check

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "nmi": 1852.0}
_DEGREES = {"deg": 1.0, "arcmin": 1 / 60, "arcsec": 1 / 3600}
_SECONDS = {"": 1.0, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPEEDS = {"": 1.0, "m/s": 1.0, "km/h": 1 / 3.6, "kn": 1852 / 3600, "knots": 1852 / 3600}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z/]*)\s*")


def _number_and_unit(text: object, units: Mapping[str, float], kind: str, example: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(str(text).lower())
    if not match or match[2] not in units or not math.isfinite(float(match[1])):
        known = ", ".join(unit for unit in units if unit)
        raise InputError(f"'{text}' is not a {kind}. Write a number and a unit ({known}), as in {example}.")
    return float(match[1]), match[2]


@dataclass(frozen=True)
class Length:
    """A length as it was written. With no unit it is in the units of the coordinates."""

    value: float
    unit: str

    @property
    def is_angle(self) -> bool:
        return self.unit in _DEGREES

    def metres(self, crs: str) -> float:
        """Return the length in metres; degrees are measured along a meridian."""
        if self.is_angle:
            return self.value * _DEGREES[self.unit] * METRES_PER_DEGREE
        return self.value * (_METRES[self.unit] if self.unit else metres_per_unit(crs))

    def in_units_of(self, crs: str) -> float:
        """Return the length in the units of the coordinates."""
        if not self.unit:
            return self.value
        if self.is_angle and is_geographic(crs):
            return self.value * _DEGREES[self.unit]
        return self.metres(crs) / metres_per_unit(crs)


def parse_offset(text: object) -> Length:
    """Return a length that may be zero or negative."""
    return Length(*_number_and_unit(text, {"": 1.0, **_METRES, **_DEGREES}, "length", "20km"))


def parse_length(text: object) -> Length:
    """Return a positive length from text such as ``500m``, ``20km``, ``0.01deg`` or ``15arcsec``."""
    length = parse_offset(text)
    if length.value <= 0:
        raise InputError(f"'{text}' must be a length greater than zero.")
    return length


def parse_duration(text: object) -> float:
    """Return the seconds in a duration such as ``240s`` or ``2h``."""
    value, unit = _number_and_unit(text, _SECONDS, "duration", "240s")
    return value * _SECONDS[unit]


def parse_speed(text: object) -> float:
    """Return a speed such as ``2kn`` or ``5m/s`` in metres a second."""
    value, unit = _number_and_unit(text, _SPEEDS, "speed", "2kn")
    return value * _SPEEDS[unit]


def format_figure(value: float, digits: int = 3) -> str:
    """Write a value to so many significant digits, with no exponent for hundreds or thousands."""
    return f"{float(f'{value:.{digits}g}'):g}"


def format_metres(metres: float) -> str:
    """Return a length to three figures, as text that :func:`parse_length` reads back."""
    rounded = float(f"{metres:.3g}")
    return f"{rounded / 1000:g}km" if rounded >= 1000 else f"{rounded:g}m"


@dataclass(frozen=True)
class Region:
    """A rectangle in the units of the coordinates. Over the date line, ``east`` passes 180."""

    west: float
    east: float
    south: float
    north: float

    def __str__(self) -> str:
        return "/".join(f"{edge:.12g}" for edge in (self.west, self.east, self.south, self.north))


def parse_region(text: object, crs: str | None = None) -> Region:
    """Return the region ``west/east/south/north``, or four numbers, checked against any CRS given."""
    parts = text if isinstance(text, Sequence) and not isinstance(text, str) else str(text).split("/")
    try:
        west, east, south, north = (float(part) for part in parts)
    except (TypeError, ValueError):
        west = east = south = north = math.nan
    if not math.isfinite(west + east + south + north):
        raise InputError(f"'{text}' is not a region. Write west/east/south/north, as in 106/143/-24/-8.")
    if crs is not None and is_geographic(crs):
        east += 360 if east < west else 0
        if south < -90 or north > 90 or east - west > 360:
            raise InputError(
                f"Region {text} is not in degrees of longitude and latitude, as the data are. "
                "Write west/east/south/north."
            )
    if south >= north or west == east or (crs is not None and west > east):
        raise InputError(f"Region {text} is empty. Write west/east/south/north, as in 106/143/-24/-8.")
    return Region(west, east, south, north)


LengthLike: TypeAlias = Annotated[str | float, Check(parse_length, "LENGTH")]
OffsetLike: TypeAlias = Annotated[str | float, Check(parse_offset, "LENGTH")]
DurationLike: TypeAlias = Annotated[str | float, Check(parse_duration, "DURATION")]
SpeedLike: TypeAlias = Annotated[str | float, Check(parse_speed, "SPEED")]
RegionLike: TypeAlias = Annotated[str | Sequence[float], Check(parse_region, "W/E/S/N")]
