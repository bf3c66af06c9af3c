"""The coastline within the frame of a map."""

from functools import cache

import numpy as np

from levelnet.report.frame import Frame
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.crs import LOCAL, WGS84, transform
from levelnet_grid.base.errors import InputError
from levelnet_grid.files.coastline import outlines


def coastline(frame: Frame) -> tuple[Floats, Floats, Bools]:
    """Return the coast in and near a frame: x, y, and whether each point is joined to the one before."""
    lon, lat, joined = _world()
    rows = np.flatnonzero(_near(frame, lon, lat))
    if not len(rows):
        return lon[:0], lat[:0], joined[:0]
    x, y = frame.place(lon[rows], lat[rows], WGS84)
    joined = joined[rows] & (np.diff(rows, prepend=-2) == 1) & frame.unbroken(x)
    # A projection of the whole world has a seam too.
    joined[1:] &= frame.geographic | (np.hypot(np.diff(x), np.diff(y)) * frame.metres[1] < 1e6)
    region, placed = frame.region, np.isfinite(x + y)
    inside = (x >= region.west) & (x <= region.east) & (y >= region.south) & (y <= region.north)
    kept = placed & (inside | np.roll(inside, 1) | np.roll(inside, -1))
    joined &= np.roll(kept, 1)
    # A point that is joined to neither neighbour would be drawn as a dot.
    kept &= joined | np.roll(joined & kept, -1)
    return x[kept], y[kept], joined[kept]


@cache
def _world() -> tuple[Floats, Floats, Bools]:
    lon, lat, joined = outlines()
    # The file cuts the land in two at 180 degrees, and the cut is no coast.
    return lon, lat, joined & np.append(True, np.minimum(np.abs(lon[1:]), np.abs(lon[:-1])) < 179.999)


def _near(frame: Frame, lon: Floats, lat: Floats) -> Bools:
    """Tell which points lie near a frame. A projection may put distant ones anywhere."""
    region, none = frame.region, np.zeros(len(lon), bool)
    if frame.crs == LOCAL:
        return none
    mesh = np.meshgrid(
        np.linspace(region.west, region.east, 101), np.linspace(region.south, region.north, 101)
    )
    try:
        east, north = transform(mesh[0].ravel(), mesh[1].ravel(), frame.crs, WGS84)
    except InputError:
        return none
    if not (placed := np.isfinite(east + north)).any():
        return none
    # Cells of ten degrees that the frame touches, and their neighbours.
    touched = np.zeros((19, 36), bool)
    touched[_cells(east[placed], north[placed])] = True
    touched |= np.roll(touched, 1, 1) | np.roll(touched, -1, 1)
    touched[1:] |= touched[:-1].copy()
    touched[:-1] |= touched[1:].copy()
    return np.asarray(touched[_cells(lon, lat)])


def _cells(lon: Floats, lat: Floats) -> tuple[Ints, Ints]:
    return ((lat.clip(-90, 90) + 90) / 10).astype(np.intp), ((lon + 720) / 10).astype(np.intp) % 36
