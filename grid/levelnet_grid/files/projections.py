"""Coordinate systems as Geosoft and ASEG-GDF2 state them: by EPSG's name, or by a method and its numbers."""

import re
from collections.abc import Sequence

from levelnet_grid.base.crs import normal_crs, proj_crs

#: For each method, PROJ's name, and its names for the numbers before the false easting and northing.
_METHODS = {
    "transversemercator": ("tmerc", "lat_0 lon_0 k_0"),
    "lambertconicconformal1sp": ("lcc", "lat_0 lon_0 k_0"),
    "lambertconicconformal2sp": ("lcc", "lat_1 lat_2 lat_0 lon_0"),
    "mercator1sp": ("merc", "lat_0 lon_0 k_0"),
    "mercator2sp": ("merc", "lat_ts lon_0"),
    "obliquestereographic": ("sterea", "lat_0 lon_0 k_0"),
    "polarstereographic": ("stere", "lat_0 lon_0 k_0"),
    "cassinisoldner": ("cass", "lat_0 lon_0"),
    "newzealandmapgrid": ("nzmg", "lat_0 lon_0"),
}


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower().replace("map grid of australia", "mga"))


def crs_named(name: str) -> str | None:
    """Return the two-dimensional system of exactly this name. PROJ's own search also takes near misses."""
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    wanted = _key(name)
    kind = PJType.PROJECTED_CRS if "/" in name else PJType.GEOGRAPHIC_2D_CRS
    found = (item for item in query_crs_info("EPSG", kind) if _key(item.name) == wanted)
    return next((f"EPSG:{item.code}" for item in found), None) if wanted else None


def crs_built(geographic: str, method: str, numbers: Sequence[float]) -> str | None:
    """Return a projection in metres from its numbers, in the order of the GXF standard, if it is known."""
    definition, names = _METHODS.get(_key(method), ("", ""))
    if not definition or len(numbers) != len(names.split()) + 2:
        return None
    values = dict(zip([*names.split(), "x_0", "y_0"], numbers, strict=True))
    if _key(method) == "lambertconicconformal1sp":
        values["lat_1"] = values["lat_0"]
    words = " ".join(f"+{name}={float(value)!r}" for name, value in values.items())
    return on_datum(f"+proj={definition} {words} +ellps=WGS84 +type=crs", geographic)


def on_datum(projected: str, geographic: str) -> str:
    """Return a system with the projection and the unit of one, and the datum of another."""
    from pyproj.crs import ProjectedCRS

    old = proj_crs(projected)
    made = ProjectedCRS(
        old.coordinate_operation, geodetic_crs=proj_crs(geographic), cartesian_cs=old.coordinate_system
    )
    code = made.to_authority(min_confidence=70)
    return ":".join(code) if code else normal_crs(made.to_wkt())
