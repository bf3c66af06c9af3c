"""Distances and directions, for geographic and projected positions alike.

Positions become points in space, in metres, where nothing special happens at the date line or the poles.
Longitude and latitude lie on the WGS 84 ellipsoid, of semi-major axis a and eccentricity e::

    N = a / sqrt(1 - e^2 sin^2 lat)
    X, Y, Z = N cos lat cos lon,  N cos lat sin lon,  N (1 - e^2) sin lat

Projected and local positions lie on the plane Z = 0, so their distances are the map's. A *heading* is
clockwise from true north. A *map heading* is clockwise from the y axis, and differs only on a projection.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import (
    EARTH_RADIUS,
    LOCAL,
    earth_under,
    is_geographic,
    is_projected,
    metres_per_unit,
    transform,
    wrap_longitude,
)

SEMI_MAJOR = 6_378_137.0
ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
#: Under this many metres, chord and arc differ by a millimetre at most.
_LONGEST_CHORD = 10_000


def to_space(x: Floats, y: Floats, crs: str, *, sphere: bool = False) -> Floats:
    """Return positions as points in space, shape (3, n). ``sphere`` puts degrees on the mean sphere."""
    if not is_geographic(crs):
        return np.stack([x * metres_per_unit(crs), y * metres_per_unit(crs), np.zeros(np.shape(x))])
    radius, squared = (EARTH_RADIUS, 0.0) if sphere else (SEMI_MAJOR, ECCENTRICITY_SQUARED)
    lon, sine = np.radians(x), np.sin(np.radians(y))
    normal = radius / np.sqrt(1 - squared * sine * sine)
    axial = normal * np.sqrt((1 - sine) * (1 + sine))
    return np.stack([axial * np.cos(lon), axial * np.sin(lon), normal * sine * (1 - squared)])


def from_space(space: Floats) -> tuple[Floats, Floats]:
    """Return the longitude and latitude above or below Earth-centred points."""
    axial = np.hypot(space[0], space[1]) * (1 - ECCENTRICITY_SQUARED)
    return np.degrees(np.arctan2(space[1], space[0])), np.degrees(np.arctan2(space[2], axial))


def great_circle(chord: Floats) -> Floats:
    """Return the metres over the mean sphere between points that are ``chord`` metres apart."""
    return np.asarray(2 * EARTH_RADIUS * np.arcsin((chord / (2 * EARTH_RADIUS)).clip(max=1)))


def arc_lengths(chords: Floats, crs: str) -> Floats:
    """Return the metres over the surface that vectors in space span."""
    lengths: Floats = np.sqrt(np.einsum("in,in->n", chords, chords))
    if is_geographic(crs):
        far = lengths > _LONGEST_CHORD
        lengths[far] = great_circle(lengths[far])
    return lengths


def distances(x0: Floats, y0: Floats, x1: Floats, y1: Floats, crs: str) -> Floats:
    """Return the metres between pairs of positions."""
    return arc_lengths(to_space(x1, y1, crs) - to_space(x0, y0, crs), crs)


def east_and_north(vectors: Floats, x: Floats, y: Floats, crs: str) -> tuple[Floats, Floats]:
    """Return the parts of vectors in space that lie along the x and y axes at given positions."""
    if not is_geographic(crs):
        return vectors[0], vectors[1]
    lon, lat = np.radians(x), np.radians(y)
    east = vectors[1] * np.cos(lon) - vectors[0] * np.sin(lon)
    outward = vectors[0] * np.cos(lon) + vectors[1] * np.sin(lon)
    return east, vectors[2] * np.cos(lat) - outward * np.sin(lat)


def azimuth(east: Floats, north: Floats) -> Floats:
    """Return degrees clockwise from north, from 0 up to 360."""
    return np.asarray(np.degrees(np.arctan2(east, north)).round(9) % 360)


def map_headings(vectors: Floats, x: Floats, y: Floats, crs: str) -> Floats:
    """Return the map headings of vectors in space, at given positions."""
    return azimuth(*east_and_north(vectors, x, y, crs))


def headings(vectors: Floats, x: Floats, y: Floats, crs: str) -> Floats:
    """Return the true headings of vectors in space, at given positions."""
    return from_map_heading(map_headings(vectors, x, y, crs), x, y, crs)


def from_map_heading(heading: Floats, x: Floats, y: Floats, crs: str) -> Floats:
    """Return map headings at given positions as true headings. One with no position stays as it is."""
    if not is_projected(crs):
        return heading
    (x_east, x_north), (y_east, y_north) = _map_axes(x, y, crs)
    along_x, along_y = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    turned = azimuth(along_x * x_east + along_y * y_east, along_x * x_north + along_y * y_north)
    return np.where(np.isnan(turned), heading, turned)


def to_map_heading(heading: Floats, x: Floats, y: Floats, crs: str) -> Floats:
    """Return true headings at given positions as map headings. One with no position stays as it is."""
    if not is_projected(crs):
        return heading
    (x_east, x_north), (y_east, y_north) = _map_axes(x, y, crs)
    east, north = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    area = x_east * y_north - y_east * x_north
    turned = azimuth((east * y_north - north * y_east) / area, (north * x_east - east * x_north) / area)
    return np.where(np.isnan(turned), heading, turned)


def _map_axes(x: Floats, y: Floats, crs: str) -> list[tuple[Floats, Floats]]:
    """Return the metres truly east and north of a short step along x, and of one along y.

    Both are measured, since a projection that is not conformal turns each direction by its own angle.
    """
    frame, step = Frame.of(crs), 50 / metres_per_unit(crs)
    lon, lat = frame.on_earth(x, y)
    return [
        east_and_north(frame.space(x + dx, y + dy) - frame.space(x - dx, y - dy), lon, lat, frame.earth)
        for dx, dy in ((step, 0), (0, step))
    ]


@dataclass(frozen=True)
class Frame:
    """Space for a coordinate system, in which even projected positions lie on the ellipsoid."""

    crs: str
    #: The system of longitudes and latitudes under it, or the local plane.
    earth: str

    @classmethod
    def of(cls, crs: str) -> Self:
        return cls(crs, earth_under(crs))

    def on_earth(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return longitudes and latitudes, or local positions as they are."""
        return transform(x, y, self.crs, self.earth)

    def space(self, x: Floats, y: Floats) -> Floats:
        """Return positions as points in space, shape (3, n)."""
        return to_space(*self.on_earth(x, y), self.earth)

    def positions(self, space: Floats, like: Floats) -> tuple[Floats, Floats]:
        """Return x and y for points in space, with longitudes in the convention of ``like``."""
        if self.crs == LOCAL:
            return space[0].copy(), space[1].copy()
        x, y = transform(*from_space(space), self.earth, self.crs)
        return (wrap_longitude(x, 0.0) if self.crs == self.earth and (like > 180).any() else x), y

    def axes(self, space: Floats) -> tuple[Floats, Floats]:
        """Return the unit vectors east and north at points in space."""
        zero, one = np.zeros(space.shape[1]), np.ones(space.shape[1])
        if self.crs == LOCAL:
            return np.stack([one, zero, zero]), np.stack([zero, one, zero])
        lon, lat = np.radians(from_space(space))
        sine, cosine, rise = np.sin(lon), np.cos(lon), np.sin(lat)
        return np.stack([-sine, cosine, zero]), np.stack([-rise * cosine, -rise * sine, np.cos(lat)])
