"""Which channel holds the height of the sensor."""

import re
from collections.abc import Iterable

from levelnet.tracks.columns import folded
from levelnet.tracks.table import Tracks, stated_unit
from levelnet_grid.base.errors import chose
from levelnet_grid.base.units import unit_factor

_HEIGHT = "(?:height|hgt|ht|altitude|alt)"
_UNIT = "(?:m|metres|meters|ft|feet)?"
_SATELLITES = "(?:d?gps|gnss|ellipsoid(?:al)?|ell|orthometric|ortho|a?msl|asl|wgs84)"
_ABOVE_GROUND = "(?:radar|rad|r|laser|las|lidar|agl)"
#: Names without their punctuation, best first. An elevation is the ground's, and is not among them.
_NAMES = (
    rf"{_SATELLITES}(?:{_HEIGHT}|z)|{_HEIGHT}{_SATELLITES}|z{_SATELLITES}",
    rf"(?:sensor|flight|aircraft|bird)?{_HEIGHT}",
    rf"baro(?:metric)?{_HEIGHT}|{_HEIGHT}baro",
    rf"{_ABOVE_GROUND}{_HEIGHT}|{_HEIGHT}{_ABOVE_GROUND}|(?:ground|terrain)?clearance|agl",
)


def find_height(names: Iterable[str]) -> str | None:
    """Return the likeliest name of the sensor's height. One by satellite goes before a clearance."""
    plain = {name: re.sub(r"\W", "", folded(name)) for name in names}
    fitting = (
        name for pattern in _NAMES for name in plain if re.fullmatch(f"(?:{pattern}){_UNIT}", plain[name])
    )
    return next(fitting, None)


def height_channel(tracks: Tracks, given: str | None, numeric: Iterable[str]) -> str | None:
    """Return the channel that the option ``height_column`` means, and say so if it was found by its name."""
    if given != "auto":
        return given and tracks.channel_name(given)
    found = find_height(name for name in numeric if unit_factor(stated_unit(tracks, name), "m"))
    if found:
        chose("height_column", found, "by its name")
    return found
