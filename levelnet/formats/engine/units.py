"""Units in the headings of a table, and in a row below them."""

import re

from levelnet.tracks.columns import find_role
from levelnet_grid.base.units import standard_unit, unit_key

_OTHERS = (
    r"ms|min|h|hours?|days?|kn|knots|kts|kmh|utc|gmt|ppm|%|cps|mv|v|hz|°?c"
    + r"|na|none|text|units?|[ymdhst]{4,}z?|"
)


def is_unit(word: str) -> bool:
    """Tell whether a cell could stand in a row of units."""
    bracketed = word[:1] + word[-1:] in ("()", "[]")
    return bracketed or standard_unit(word) is not None or re.fullmatch(_OTHERS, unit_key(word)) is not None


def _qualifies(name: str, word: str) -> bool:
    """Tell whether a word is the hemisphere or datum of a position, or the zone of a time."""
    if find_role("lon", [name]) or find_role("lat", [name]):
        return re.fullmatch(r"(?i)[nsew]|north|south|east|west|[a-z]{2,}[ _-]?\d\d+\w*", word) is not None
    timed = find_role("time", [name]) or find_role("date", [name])
    return bool(timed and re.fullmatch(r"(?i:local.*)|[A-Z]{1,4}T", word))


def split_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as ``Depth (m)`` into a name and a unit."""
    found = re.fullmatch(r"(.*?\S) *(?:\(([^()]+)\)|\[([^\[\]]+)\])", heading)
    if (
        found
        and (unit := (found[2] or found[3]).strip())
        and (is_unit(unit) or re.match(r"(?i)utc|gmt|wgs|[ag][gd][da]", unit) or _qualifies(found[1], unit))
    ):
        return found[1], unit
    return heading, ""
