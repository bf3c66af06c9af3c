"""The names that position, time, line and survey columns go by, and the standard channels."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import lru_cache

from levelnet_grid.base.errors import setting
from levelnet_grid.base.units import unit_factor

_in_use = ContextVar("channels in use", default="")
_FLIGHT_NAMES = ("flight", "flight_number", "flight_no", "flight_num", "flight_id", "flt", "flt_no", "sortie")
STANDARD_UNITS = {
    "depth": "m",
    "elevation": "m",
    "gravity": "mGal",
    "free_air": "mGal",
    "eotvos": "mGal",
    "magnetic_total": "nT",
    "magnetic_anomaly": "nT",
}
#: What they can hold anywhere on Earth, at sea or in the air.
POSSIBLE = {
    "depth": (0.0, 11_100.0),
    "elevation": (-11_100.0, 9_000.0),
    "gravity": (970_000.0, 984_000.0),
    "free_air": (-450.0, 1_000.0),
    "eotvos": (-2_500.0, 2_500.0),
    "magnetic_total": (15_000.0, 120_000.0),
    "magnetic_anomaly": (-20_000.0, 50_000.0),
}

#: For each role, the accepted names, best first. Case, blanks and punctuation do not count.
ROLE_NAMES = {
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
    "x": ("x", "easting", "east", "eastings"),
    "y": ("y", "northing", "north", "northings"),
    "time": (
        *("time", "datetime", "timestamp", "utc", "time_utc", "utc_time", "datetime_utc", "utc_datetime"),
        *("timestamp_utc", "gmt", "time_gmt", "gmt_time", "iso_time", "atime", "time_of_day", "ftime"),
    ),
    "date": ("date", "date_utc", "utc_date", "date_gmt", "survey_date", "flight_date"),
    "line": (
        *("line", "line_name", "line_id", "line_number", "line_no", "line_num", "flight_line", "fltline"),
        *("survey_line", "profile"),
    ),
    "survey": ("survey", "survey_id", "survey_name", "cruise", "cruise_id", "cruise_name"),
}

_DEGREES = r"(?:dd|deg|degs|degrees|decdeg|decimaldegrees|(?:wgs|gda|agd|nad)\d+)"
_GRID = r"(?:m|metres|meters|coord|coordinate|proj|(?:utm|mga|amg)(?:z|zone)?\d*[ns]?|(?:wgs|gda|agd)\d+)"
#: Positions also go by a usual name with a unit, datum or projection before or after it.
_QUALIFIED = {
    "lon": rf"(?:gps|ship|{_DEGREES})?(?:lon|long|longitude){_DEGREES}{{0,2}}(?:d|e|east)?",
    "lat": rf"(?:gps|ship|{_DEGREES})?(?:lat|latitude){_DEGREES}{{0,2}}(?:d|n|north)?",
    "x": rf"{_GRID}?(?:x|east|easting){_GRID}{{0,2}}(?<!mx)|(?:utm|mga|amg)\d*e",
    "y": rf"{_GRID}?(?:y|north|northing){_GRID}{{0,2}}(?<!my)|(?:utm|mga|amg)\d*n",
}


@lru_cache(maxsize=8192)
def folded(name: str) -> str:
    """Return a name without its case, blanks, hyphens and underscores."""
    return re.sub(r"[\s_.-]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_name(wanted: str, names: Iterable[str]) -> str | None:
    """Return the name that matches exactly, or else without regard to case, or else as other words."""
    known = list(names)
    if wanted in known:
        return wanted
    for spelling in (str.lower, _as_words):
        key = spelling(wanted)
        if (found := next((name for name in known if spelling(name) == key), None)) is not None:
            return found
    return None


def using_channels(names: Iterable[str]) -> AbstractContextManager[object]:
    """Return a block within which reading says nothing of the channels that these words do not name."""
    return setting(_in_use, " ".join(names))


def is_in_use(name: str) -> bool:
    """Tell whether the job at hand may use a column. Positions and times it always does."""
    words = _in_use.get()
    spelling = r"[\s_.-]*".join(map(re.escape, folded(name)))
    named = not words or re.search(rf"(?i)(?<!\w){spelling}(?!\w)", unicodedata.normalize("NFKC", words))
    return bool(named or any(find_role(role, [name]) for role in ROLE_NAMES))


def possible_range(channel: str, unit: str) -> tuple[float, float]:
    """Return the least and the most that a channel can hold, in its own unit."""
    low, high = POSSIBLE.get(channel.lower(), (-math.inf, math.inf))
    factor = unit_factor(STANDARD_UNITS.get(channel.lower(), ""), unit) or 1.0
    return low * factor, high * factor


def find_flight(names: Collection[str]) -> str | None:
    """Return the name of the channel that numbers the flights, if there is one."""
    return next(filter(None, (find_name(name, names) for name in _FLIGHT_NAMES)), None)


def find_role(role: str, names: Iterable[str]) -> str | None:
    """Return the column that plays a role, if there is one."""
    known = {folded(name): name for name in reversed(list(names))}
    for usual in ROLE_NAMES[role]:
        if folded(usual) in known:
            return known[folded(usual)]
    if role in _QUALIFIED:
        return next((known[key] for key in reversed(known) if re.fullmatch(_QUALIFIED[role], key)), None)
    return None


def _as_words(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.lower())
