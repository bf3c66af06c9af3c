"""The coastline of Natural Earth at 1:10 million. ``NOTICE`` gives its source, terms and layout."""

from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.crs import LOCAL, WGS84, transform, wrap_longitude
from levelnet_grid.base.errors import InputError, log, warn
from levelnet_grid.base.quantities import format_metres
from levelnet_grid.model.lattice import Lattice

#: The line is good to a kilometre or two. On a map under this many metres across, that would mislead.
LEAST_SIZE = 50e3
SIDES = ("sea", "land")
_NODES_AT_ONCE = 100_000


@cache
def outlines() -> tuple[Floats, Floats, Bools]:
    """Return longitudes, latitudes, and whether each point is joined to the one before."""
    with (files(__name__) / "land.npz").open("rb") as file, np.load(file) as stored:
        lon, lat = stored["origin"][:, None] + stored["scale"][:, None] * np.cumsum(stored["steps"], axis=1)
        joined = np.ones(len(lon), bool)
        joined[np.cumsum(stored["lengths"]) - stored["lengths"]] = False
    return lon, lat, joined


def is_side(outline: object) -> bool:
    """Tell whether an outline is one of the words sea and land, and not the name of a file."""
    return isinstance(outline, str | Path) and str(outline) in SIDES and not Path(outline).is_file()


def on_side(side: str, lattice: Lattice) -> Bools:
    """Return a mask of the nodes at sea, or on land, and say how far it can be trusted."""
    if lattice.crs == LOCAL:
        raise InputError(
            f"The grid has no coordinate system, so the {side} cannot be found on it. State one with --crs, "
            "or clip to polygons."
        )
    land, rows = np.zeros(lattice.shape, bool), _NODES_AT_ONCE // lattice.columns + 1
    for start in range(0, lattice.rows, rows):
        x, y = np.meshgrid(lattice.x, lattice.y[start : start + rows])
        land[start : start + rows] = on_land(*transform(x.ravel(), y.ravel(), lattice.crs, WGS84)).reshape(
            x.shape
        )
    said = (
        f"The {side} is that of Natural Earth's 1:10 million coastline, which is good to a kilometre or two, "
        "lacks small islands, and counts lakes as land."
    )
    across = max(count * side for count, side in zip(lattice.shape, lattice.cell, strict=True))
    if across < LEAST_SIZE:
        warn(
            f"{said} The grid is only {format_metres(across)} across, so polygons of your own would be "
            "better."
        )
    else:
        log.info("%s The grid's cells are %s.", said, format_metres(lattice.row_height))
    return land if side == "land" else ~land


def on_land(lon: Floats, lat: Floats) -> Bools:
    """Mark the positions from which the way north crosses the coast an odd number of times."""
    placed, land = np.flatnonzero(np.isfinite(lon + lat)), np.zeros(len(lon), bool)
    if not len(placed):
        return land
    lon = wrap_longitude(lon[placed], -180.0)
    order = np.argsort(lon)
    lon, lat = lon[order], lat[placed][order]
    edges = _edges()
    west, east, at_west, at_east = edges[:, edges[2:].max(axis=0) >= lat.min()]
    first, stop = np.searchsorted(lon, west), np.searchsorted(lon, east)
    # An edge to the north of all these positions is crossed by every one in its longitudes.
    beyond = np.minimum(at_west, at_east) > lat.max()
    crossed = np.cumsum(np.bincount(np.append(first[beyond], stop[beyond]), minlength=len(lon) + 1))[:-1]
    counts = (stop - first) * ~beyond
    edge = np.repeat(np.arange(len(counts)), counts)
    point = first[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    coast = at_west[edge] + (at_east - at_west)[edge] * (lon[point] - west[edge]) / (east - west)[edge]
    land[placed[order]] = (crossed + np.bincount(point[coast > lat[point]], minlength=len(lon))) % 2 == 1
    return land


@cache
def _edges() -> Floats:
    """Return rows of the western and eastern longitude of each edge, and the latitude at each."""
    lon, lat, joined = outlines()
    ends = np.flatnonzero(joined)
    one, other = lon[ends - 1], lon[ends]
    # An edge that reaches 180 degrees may name it from the other side.
    over = np.abs(one - other) > 180
    one, other = (np.where(over & (end < 0), end + 360, end) for end in (one, other))
    return np.where(
        one < other, [one, other, lat[ends - 1], lat[ends]], [other, one, lat[ends], lat[ends - 1]]
    )
