"""Which potential field a channel holds."""

import re

from levelnet_grid.base.units import standard_unit

GRAVITY, MAGNETICS = "gravity", "magnetics"
_BY_UNIT = {"mGal": GRAVITY, "nT": MAGNETICS}
_BY_NAME = {GRAVITY: r"(?i)grav|free.?air|faa|bouguer|_mgal$", MAGNETICS: r"(?i)mag|tmi|_nt$"}


def potential_field(channel: str, unit: str) -> str | None:
    """Tell gravity and magnetics by their unit or, if they have none, by their name."""
    if unit:
        return _BY_UNIT.get((standard_unit(unit) or ("",))[0])
    return next((field for field, pattern in _BY_NAME.items() if re.search(pattern, channel)), None)
