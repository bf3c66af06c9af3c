"""Coordinate reference systems, held as text so that the common one needs no pyproj."""

from functools import cache
from typing import TYPE_CHECKING, Annotated, TypeAlias

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Check

if TYPE_CHECKING:
    import pyproj

WGS84 = "EPSG:4326"
#: Metres on a plane whose place on the Earth is not known.
LOCAL = "local"
#: The mean radius of the WGS 84 ellipsoid, (2a + b) / 3, in metres.
EARTH_RADIUS = 6_371_008.8
METRES_PER_DEGREE = EARTH_RADIUS * np.pi / 180


@cache
def proj_crs(crs: str) -> "pyproj.CRS":
    """Return the pyproj object for a CRS."""
    import pyproj

    if crs == LOCAL:
        return pyproj.CRS.from_wkt('LOCAL_CS["local",UNIT["metre",1],AXIS["x",EAST],AXIS["y",NORTH]]')
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"'{crs}' is not a known coordinate system. Give a code such as EPSG:28354, a PROJ string, "
            "WKT, or 'local' for metres on a plane."
        ) from None


def normal_crs(crs: object) -> str:
    """Return a CRS as an authority code where it has one, and as WKT otherwise."""
    text = str(crs).strip()
    if text.upper() in (WGS84, "4326", "WGS84"):
        return WGS84
    if text.lower() == LOCAL:
        return LOCAL
    parsed = proj_crs(text)
    if parsed.is_engineering:
        return LOCAL
    if any(axis.unit_conversion_factor <= 0 for axis in parsed.axis_info):
        raise InputError(f"the coordinate system '{parsed.name}' has a unit of no size. Correct it.")
    code = parsed.to_authority(min_confidence=90)
    return ":".join(code) if code else parsed.to_wkt()


CrsLike: TypeAlias = Annotated[str, Check(normal_crs, "CRS")]


def is_geographic(crs: str) -> bool:
    """Tell whether coordinates are longitude and latitude."""
    return crs == WGS84 or (crs != LOCAL and proj_crs(crs).is_geographic)


def is_projected(crs: str) -> bool:
    """Tell whether coordinates are on a map projection."""
    return crs != LOCAL and not is_geographic(crs)


def degrees_per_unit(crs: str) -> float:
    """Return the size of a geographic system's unit: 0.9 where it counts in grads."""
    return (
        1.0
        if crs == WGS84
        else round(float(np.degrees(proj_crs(crs).axis_info[0].unit_conversion_factor)), 12)
    )


@cache
def geographic_crs(crs: str) -> str:
    """Return the longitudes and latitudes on a system's datum, in degrees from Greenwich."""
    base = None if crs in (WGS84, LOCAL) else proj_crs(crs).geodetic_crs
    if base is None:
        return crs
    own = crs if is_geographic(crs) else normal_crs(base.to_wkt())
    if _in_degrees_from_greenwich(own):
        return own
    # EPSG has a twin from Greenwich for most such datums, as NTF is of NTF (Paris).
    if twin := geographic_codes().get(base.name.partition(" (")[0].upper()):
        return geographic_crs(twin) if twin != own else WGS84
    return WGS84


@cache
def earth_under(crs: str) -> str:
    """Return a projection's own longitudes and latitudes, or WGS 84 if those are not counted as usual."""
    base = proj_crs(crs).geodetic_crs if is_projected(crs) else None
    if base is None:
        return crs
    own = normal_crs(base.to_wkt())
    return own if _in_degrees_from_greenwich(own) else WGS84


def _in_degrees_from_greenwich(crs: str) -> bool:
    meridian = proj_crs(crs).prime_meridian
    return degrees_per_unit(crs) == 1 and not (meridian and meridian.longitude)


@cache
def geographic_codes() -> dict[str, str]:
    """Return the code of every system of longitudes and latitudes that EPSG has, by its name in capitals."""
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    return {own.name.upper(): f"EPSG:{own.code}" for own in query_crs_info("EPSG", PJType.GEOGRAPHIC_2D_CRS)}


def working_system(crs: str) -> str:
    """Return the system itself, unless it counts angles in grads or from another meridian."""
    return geographic_crs(crs) if is_geographic(crs) else crs


def metres_per_unit(crs: str) -> float:
    """Return the length of one unit of the coordinates; for degrees, along a meridian."""
    if is_geographic(crs):
        return METRES_PER_DEGREE
    return 1.0 if crs == LOCAL else float(proj_crs(crs).axis_info[0].unit_conversion_factor)


def axis_names(crs: str) -> tuple[str, str]:
    """Return the names of the two position columns."""
    return ("lon", "lat") if is_geographic(crs) else ("x", "y")


def transform(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Return positions in another CRS. Those that it cannot hold become NaN."""
    if source == target:
        return x, y
    if LOCAL in (source, target):
        raise InputError(
            "Positions in local coordinates cannot be moved to or from another coordinate system. "
            "State the system of the data with --crs."
        )
    new_x, new_y = _transformer(source, target).transform(x, y)
    held = np.isfinite(new_x) & np.isfinite(new_y)
    return np.where(held, new_x, np.nan), np.where(held, new_y, np.nan)


@cache
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    import pyproj

    return pyproj.Transformer.from_crs(proj_crs(source), proj_crs(target), always_xy=True)


def wrap_longitude(lon: Floats, west: float = -180.0) -> Floats:
    """Return longitudes within ``west`` to ``west + 360``, leaving those already there untouched."""
    return np.asarray(lon - 360.0 * np.floor((lon - west) / 360.0))


def longitude_range(lon: Floats) -> tuple[float, float]:
    """Return the narrowest west and east that hold the longitudes; east may pass 180."""
    west, east = float(np.nanmin(lon)), float(np.nanmax(lon))
    if east - west <= 180:
        return west, east
    degrees = np.flatnonzero(np.bincount(np.floor(lon[np.isfinite(lon)]).astype(np.int64) % 360))
    gaps = np.diff(degrees, append=degrees[0] + 360)
    if gaps.max() <= 2:
        return (-180.0, 180.0) if west < 0 else (0.0, 360.0)
    start = float(degrees[(gaps.argmax() + 1) % len(degrees)])
    moved = wrap_longitude(lon, start - 360 if start >= 180 else start)
    narrow = float(np.nanmin(moved)), float(np.nanmax(moved))
    return narrow if narrow[1] - narrow[0] < east - west - 1e-9 else (west, east)
