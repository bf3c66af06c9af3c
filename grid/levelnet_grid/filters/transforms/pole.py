"""Reduction to the pole, for sources that are magnetised along the Earth's field.

With inclination I, and a wave that runs at an angle A to the declination, the anomaly is the one at the pole
times ``(sin I + i cos I cos A)^2``. Near the equator that is almost zero for waves that run east and west,
so the division keeps its phase, and its gain is limited.
"""

import datetime
from dataclasses import replace
from typing import Annotated

import numpy as np

from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.crs import LOCAL, WGS84, transform
from levelnet_grid.base.errors import InputError, chose, warn
from levelnet_grid.base.geodesy import to_map_heading
from levelnet_grid.base.options import Between, Check
from levelnet_grid.filters.transforms.field import PotentialField
from levelnet_grid.filters.transforms.kind import Kind
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

#: No wave gains more than the most that any does at this inclination.
_LEAST_INCLINATION = 20.0
_MOST_GAIN = 1 / float(np.sin(np.radians(_LEAST_INCLINATION))) ** 2
#: A field that turns by more degrees than this, from the middle to a corner, leaves anomalies lopsided.
_MOST_TURN = 5.0
_IGRF_SPAN = (datetime.date(1900, 1, 1), datetime.date(2030, 1, 1))


def _parse_date(text: object) -> datetime.date:
    try:
        day = datetime.datetime.fromisoformat(str(text)).date()
    except ValueError:
        raise InputError(f"'{text}' is not a date. Write year-month-day, as in 1990-07-15.") from None
    if not _IGRF_SPAN[0] <= day <= _IGRF_SPAN[1]:
        raise InputError(
            f"the IGRF covers {_IGRF_SPAN[0]} to {_IGRF_SPAN[1]}, and not {day}. Check the date, or give "
            "--inclination and --declination."
        )
    return day


def reduce_to_pole(
    raster: Raster,
    *,
    inclination: Annotated[float, Between(-90, 90)] | None = None,
    declination: Annotated[float, Between(-360, 360)] | None = None,
    date: Annotated[str, Check(_parse_date, "DATE")] | None = None,
) -> Raster:
    """Return a magnetic anomaly as it would be under a vertical field, centred on its source.

    Parameters
    ----------
    inclination
        The dip of the Earth's field in degrees, for reduce-to-pole. It is negative where the field points up.
    declination
        Its direction in degrees east of true north, or of the y axis in local coordinates.
    date
        The date of the survey, such as 1990-07-15. The IGRF then gives whichever angle is left out.
    """
    lattice = raster.lattice
    if inclination is None or declination is None:
        found = _from_igrf(lattice, _parse_date(date))
        for name, given in (("inclination", inclination), ("declination", declination)):
            if given is None:
                chose(name, f"{found[name]:g}", f"the IGRF at the middle of the grid on {date}")
        inclination = found["inclination"] if inclination is None else inclination
        declination = found["declination"] if declination is None else declination
    if abs(inclination) < _LEAST_INCLINATION:
        warn(
            f"At an inclination of {inclination:g} degrees, reduction to the pole is unstable, so it was "
            f"stabilised: no wave gains more than {_MOST_GAIN:.1f} times. Bodies that strike along the "
            "declination come out too weak, and noise is drawn out along it. Compare with analytic-signal."
        )
    middle = lattice.x.mean(keepdims=True), lattice.y.mean(keepdims=True)
    dip, heading = np.radians([inclination, to_map_heading(np.array([declination]), *middle, lattice.crs)[0]])

    def response(east: Floats, north: Floats) -> Array:
        factor = np.sin(dip) + 1j * np.cos(dip) * np.cos(np.arctan2(east, north) - heading)
        gain = np.exp(-2j * np.angle(factor)) / np.maximum(np.abs(factor) ** 2, 1 / _MOST_GAIN)
        gain[0, 0] = 1
        return np.asarray(gain)

    field = PotentialField.of(raster)
    made = field.holding(field.through(response, keeps_plane=True), "reduced_to_pole", raster.unit)
    angles = {"inclination": inclination, "declination": declination}
    return replace(made, attributes={**made.attributes, **angles})


def _from_igrf(lattice: Lattice, day: datetime.date) -> dict[str, float]:
    """Return the inclination and declination at the middle of a grid, rounded as they are printed."""
    import ppigrf

    x = np.append(lattice.x.mean(), lattice.x[[0, 0, -1, -1]])
    y = np.append(lattice.y.mean(), lattice.y[[0, -1, 0, -1]])
    lon, lat = (x * np.nan, y) if lattice.crs == LOCAL else transform(x, y, lattice.crs, WGS84)
    if np.isnan(lon[0]):
        raise InputError(
            "The grid's place on the Earth is not known, so the IGRF cannot be found. State its coordinate "
            "system with --crs, or give --inclination and --declination."
        )
    # At a geographic pole, east has no meaning.
    parts = ppigrf.igrf(lon, lat.clip(-89.999, 89.999), 0, datetime.datetime.combine(day, datetime.time()))
    east, north, up = unit = np.reshape(parts, (3, -1)) / np.linalg.norm(np.reshape(parts, (3, -1)), axis=0)
    if (turn := float(np.degrees(np.arccos(np.nanmin(unit[:, 0] @ unit).clip(-1, 1))))) > _MOST_TURN:
        warn(
            f"The Earth's field turns by {turn:.0f} degrees from the middle of this grid to a corner, and "
            "one direction is used for all of it. Reduce smaller parts, and stitch them."
        )
    inclination, declination = np.degrees([np.arcsin(-up[0]), np.arctan2(east[0], north[0])]).round(2)
    return {"inclination": float(inclination), "declination": float(declination)}


KINDS = (
    Kind("reduce-to-pole", reduce_to_pole, units=("nT",), needs=[("inclination", "declination"), ("date",)]),
)
