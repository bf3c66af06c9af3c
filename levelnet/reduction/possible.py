"""Input to a reduction that cannot be so: readings beyond anything on Earth, and a meter under the ground."""

import numpy as np

from levelnet.tracks.columns import POSSIBLE
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.errors import counted, warn

#: No survey is flown higher.
_HIGHEST_FLIGHT = 25_000.0
#: A map of the ground may be out by this many metres.
_ROUGH_GROUND = 20.0


def warn_of(tracks: Tracks, rows: Bools, what: str, remedy: str) -> None:
    """Say how many rows have some fault, and which is the first."""
    if rows.any():
        first = int(rows.argmax())
        code = tracks.survey.codes[first]
        number = np.count_nonzero(tracks.survey.codes[: first + 1] == code)
        place = f"from row {number} of {tracks.survey.names[code]}"
        warn(f"In {counted(int(rows.sum()), 'row')}, {place}, {what}. {remedy}")


def warn_if_impossible(tracks: Tracks, channel: str, values: Floats, standard: str) -> None:
    """Name the values that no such standard channel can hold."""
    low, high = POSSIBLE[standard]
    warn_of(
        tracks,
        (values < low) | (values > high),
        f"{channel} lies outside {low:,.0f} to {high:,.0f}, as no reading on Earth does",
        "The results there are wrong: take those readings out with the step flag_values.",
    )


def warn_if_misplaced(tracks: Tracks, read: Bools, height: str | None, up: Floats) -> None:
    """Name the readings whose sensor would be under dry ground, or beyond any survey's reach."""
    beyond = read & ((up < POSSIBLE["elevation"][0]) | (up > _HIGHEST_FLIGHT))
    warn_of(
        tracks, beyond, f"{height} is no possible height", "Check its unit, and state it as in 'alt (ft)'."
    )
    if "elevation" in tracks and tracks["elevation"].dtype.kind in "fiu":
        ground = in_units(tracks, "elevation", "m")
        where = "at sea level" if height is None else f"at {height}"
        warn_of(
            tracks,
            read & (ground > 0) & (up < ground - _ROUGH_GROUND),
            f"the meter is {where}, under the ground that elevation gives",
            "Name its height above sea level with --height.",
        )
