"""A coordinate system in Geosoft's terms, for writing: a datum, and a method with its numbers."""

import math
from dataclasses import dataclass
from typing import Self

from levelnet_grid.base.crs import degrees_per_unit, is_geographic, proj_crs
from levelnet_grid.base.errors import InputError

#: EPSG's codes for the parameters of a projection, in the order of GXF.
_NATURAL_ORIGIN = ("8801", "8802", "8805", "8806", "8807")
_TWO_PARALLELS = ("8823", "8824", "8821", "8822", "8826", "8827")
#: GXF's name and parameters for each of EPSG's methods. Polar stereographic B has no scale factor: it is 1.
_METHODS = {
    "9807": ("Transverse Mercator", _NATURAL_ORIGIN),
    "9808": ("Transverse Mercator (South Oriented)", _NATURAL_ORIGIN),
    "9801": ("Lambert Conic Conformal (1SP)", _NATURAL_ORIGIN),
    "9802": ("Lambert Conic Conformal (2SP)", _TWO_PARALLELS),
    "9804": ("Mercator (1SP)", _NATURAL_ORIGIN),
    "9809": ("Oblique Stereographic", _NATURAL_ORIGIN),
    "9810": ("Polar Stereographic", _NATURAL_ORIGIN),
    "9829": ("Polar Stereographic", ("8832", "8833", "8805", "8806", "8807")),
    "9811": ("New Zealand Map Grid", ("8801", "8802", "8806", "8807")),
    "9818": ("*Polyconic", _NATURAL_ORIGIN),
    "9822": ("*Albers Conic", _TWO_PARALLELS),
}


@dataclass(frozen=True)
class Datum:
    """Geosoft names a datum as EPSG names the longitudes and latitudes on it."""

    name: str
    ellipsoid: str
    radius: float
    eccentricity: float
    #: The prime meridian, in degrees east of Greenwich.
    meridian: float

    @classmethod
    def of(cls, crs: str) -> Self:
        system = proj_crs(crs)
        base, shape, meridian = system.geodetic_crs, system.ellipsoid, system.prime_meridian
        if base is None or shape is None or meridian is None:
            raise InputError(f"'{system.name}' has no datum, and a Geosoft grid needs one. Write a GeoTIFF.")
        eccentricity = math.sqrt(1 - (shape.semi_minor_metre / shape.semi_major_metre) ** 2)
        east = math.degrees(float(meridian.longitude) * float(meridian.unit_conversion_factor))
        return cls(base.name, shape.name, shape.semi_major_metre, eccentricity, east)


def method_of(crs: str) -> tuple[str | float, ...] | None:
    """Return GXF's name for a projection and its numbers in degrees and metres, if it has one."""
    if is_geographic(crs):
        return ("Geographic",) if degrees_per_unit(crs) == 1 else None
    system = proj_crs(crs).to_2d()
    conversion = (system.source_crs if system.is_bound and system.source_crs else system).coordinate_operation
    if conversion is None or conversion.method_code not in _METHODS:
        return None
    name, codes = _METHODS[conversion.method_code]
    given = {
        item.code: float(item.value)
        * float(item.unit_conversion_factor)
        * (180 / math.pi if item.unit_category == "angular" else 1)
        for item in conversion.params
    }
    return name, *(given.get(code, float(code == "8805")) for code in codes)
