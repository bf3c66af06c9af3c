"""The names that position, time, line and survey columns go by, and the standard channels."""

from collections.abc import Iterable

STANDARD_UNITS = {
    "depth": "m",
    "elevation": "m",
    "gravity": "mGal",
    "free_air": "mGal",
    "eotvos": "mGal",
    "magnetic_total": "nT",
    "magnetic_anomaly": "nT",
}

#: For each role, the accepted names in lower case, best first.
ROLE_NAMES = {
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "time": ("time", "datetime", "timestamp"),
    "line": ("line", "line_name", "line_id", "lineid", "line_number", "flight_line"),
    "survey": ("survey", "survey_id", "survey_name", "cruise", "cruise_id"),
}


def find_name(wanted: str, names: Iterable[str]) -> str | None:
    """Return the name that matches exactly or, failing that, without regard to case."""
    known = list(names)
    return wanted if wanted in known else next((n for n in known if n.lower() == wanted.lower()), None)


def find_role(role: str, names: Iterable[str]) -> str | None:
    """Return the column that plays a role, if there is one."""
    known = list(names)
    return next((found for usual in ROLE_NAMES[role] if (found := find_name(usual, known))), None)
