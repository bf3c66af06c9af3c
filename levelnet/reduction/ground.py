"""Where a gravity meter stood, in data that give only the elevation of the ground or the sea floor."""

from typing import Literal, TypeAlias

import numpy as np

from levelnet.editing.motion import lon_lat
from levelnet.reduction.anomalies import normal_gravity
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import chose, warn

LowGround: TypeAlias = Literal["auto", "sea", "land"]

_LOWEST_LAND = -450.0
#: On dry ground gravity falls by about 0.2 mGal for each metre up. Over a sea floor it rises.
_DRY_GRADIENT = -0.1


def low_ground_is_dry(tracks: Tracks, gravity: str, stated: LowGround, *, on_ground: bool) -> bool:
    """Settle what lies below sea level. ``on_ground`` says that the user gave the ground as the height."""
    if stated != "auto" or not (in_units(tracks, "elevation", "m") < 0).any():
        return stated == "land"
    if "depth" in tracks and np.isfinite(tracks.numbers("depth")).any():
        return True
    dry = _follows_dry_ground(tracks, gravity)
    if dry is not None:
        chose("low_ground", "land" if dry else "sea", "from how low it lies, and how gravity follows it")
    elif on_ground or (in_units(tracks, "elevation", "m") > 0).any():
        warn(
            f"Ground below sea level was taken as {'dry land' if on_ground else 'sea floor'}. "
            "State which it is with --low-ground sea or --low-ground land."
        )
    return on_ground if dry is None else dry


def surface(tracks: Tracks, *, dry: bool) -> Floats:
    """Return the height of the ground, or of the sea where that covers it."""
    ground = in_units(tracks, "elevation", "m")
    height = ground if dry else np.maximum(ground, 0)
    return np.where(tracks.numbers("depth") > 0, np.fmax(ground, 0), height) if "depth" in tracks else height


def _follows_dry_ground(tracks: Tracks, gravity: str) -> bool | None:
    """Tell from the readings whether ground below sea level is dry. None if they do not show it."""
    ground = in_units(tracks, "elevation", "m")
    if (ground < _LOWEST_LAND).any():
        return False
    anomaly = in_units(tracks, gravity, "mGal") - normal_gravity(lon_lat(tracks, "reduce")[1])
    rows = (ground < 0) & np.isfinite(anomaly)
    rise, change = np.diff(ground[rows]), np.diff(anomaly[rows])
    if len(rise) < 4 or not rise.any():
        return None
    gradient = rise @ change / (rise @ rise)
    error = np.std(change - gradient * rise) / np.sqrt(rise @ rise)
    return bool(gradient < _DRY_GRADIENT) if abs(gradient - _DRY_GRADIENT) > 3 * error else None
