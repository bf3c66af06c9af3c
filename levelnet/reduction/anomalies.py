"""Normal gravity, and the free-air and Bouguer anomalies."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from levelnet.editing.edits import Edit, editing_step, extent, named
from levelnet.editing.motion import lon_lat
from levelnet.keywords import Bouguer3dKeywords
from levelnet.reduction.meter import summed
from levelnet.reduction.possible import warn_if_misplaced, warn_of
from levelnet.reduction.stated import heights, on_potsdam
from levelnet.tracks.columns import POSSIBLE
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError, suggestion, warn
from levelnet_grid.base.options import Channel
from levelnet_grid.files.reading import GridSource
from levelnet_grid.filters.parker import ROCK, SLAB, WATER, Density, WaterLayer, kilograms, water_effect
from levelnet_grid.filters.resampling import sampled_cubic

Formula: TypeAlias = Literal["1930", "GRS67", "GRS80", "WGS84"]

#: The second-order fall of normal gravity with height, for GRS80: mGal/m at the equator, its decrease with
#: the squared sine of latitude, and mGal/m^2. They are the values usually credited to Hinze et al. (2005).
_GRADIENT, _GRADIENT_BY_LATITUDE, _CURVATURE = 0.308_769_1, 0.000_439_8, 7.2125e-8
#: Gravity on the Potsdam datum is this many mGal higher than on IGSN71.
POTSDAM = 14.0
#: For Somigliana's closed formula: gravity at the equator, k, and the squared eccentricity.
_CLOSED = {
    "GRS80": (978_032.677_15, 0.001_931_851_353, 0.006_694_380_022_90),
    "WGS84": (978_032.533_59, 0.001_931_852_652_41, 0.006_694_379_990_13),
}


def normal_gravity(latitude: ArrayLike, formula: Formula = "GRS80") -> Floats:
    """Return gravity on the ellipsoid, in mGal.

    With ``s = sin(latitude)``, and ``g0`` the gravity at the equator::

        1930            978049 (1 + 0.0052884 s^2 - 0.0000059 sin(2 latitude)^2)
        GRS67           978031.846 (1 + 0.005278895 s^2 + 0.000023462 s^4)    Fugro (2002), section V.G
        GRS80, WGS84    g0 (1 + k s^2) / sqrt(1 - e^2 s^2)                    Somigliana's closed formula

    Parameters
    ----------
    latitude
        Geodetic latitude in degrees.
    formula
        '1930', 'GRS67', 'GRS80' or 'WGS84'.

    Examples
    --------
    >>> round(float(normal_gravity(90)), 2)
    983218.64
    """
    square, name = np.sin(np.radians(np.asarray(latitude, float))) ** 2, str(formula).upper()
    if name == "1930":
        return np.asarray(978_049.0 * (1 + square * (0.005_288_4 - 4 * 0.000_005_9 * (1 - square))))
    if name == "GRS67":
        return np.asarray(978_031.846 * (1 + square * (0.005_278_895 + 0.000_023_462 * square)))
    if name not in _CLOSED:
        raise InputError(f"There is no formula '{formula}'. {suggestion(name, ['1930', 'GRS67', *_CLOSED])}")
    equator, k, eccentricity = _CLOSED[name]
    return np.asarray(equator * (1 + k * square) / np.sqrt(1 - eccentricity * square))


@editing_step(adds=named("free_air"))
def free_air(
    tracks: Tracks,
    channel: Channel = "gravity",
    *,
    corrections: Sequence[Channel] = (),
    formula: Formula = "GRS80",
    potsdam: bool = False,
    height: Channel | None = None,
    into: str | None = None,
) -> Edit[Tracks]:
    """Subtract normal gravity from absolute gravity. Adds ``free_air``.

    In mGal, for a height h in metres, and with no correction for the atmosphere::

        free_air = gravity + corrections - normal + (0.3087691 - 0.0004398 sin(lat)^2) h - 7.2125e-8 h^2

    Parameters
    ----------
    channel
        Absolute gravity, in mGal.
    corrections
        Channels still to be added, such as ``eotvos`` and ``earth_tide``. The gravity in an MGD77 file
        already holds its Eotvos correction.
    formula
        The formula for normal gravity.
    potsdam
        The gravity is on the old Potsdam datum: take 14 mGal off it. That is done anyway where a survey's
        header says so. The 1930 formula is itself on that datum, so leave this unset with it.
    height
        The meter's height above sea level. By default it is at sea level.

    Examples
    --------
    >>> round(float(free_air(Tracks.from_arrays([0], [0], {"gravity": [978040.0]}))["free_air"][0]), 2)
    7.32
    """
    lat = lon_lat(tracks, "free_air")[1]
    values = summed(tracks, channel, corrections, "mGal") - normal_gravity(lat, formula)
    if potsdam or formula != "1930":
        values -= POTSDAM * on_potsdam(tracks, channel, potsdam)
    up = np.zeros(len(tracks)) if height is None else heights(tracks, height)
    warn_if_misplaced(tracks, np.isfinite(values), height, up)
    values += up * (_GRADIENT - _GRADIENT_BY_LATITUDE * np.sin(np.radians(lat)) ** 2 - _CURVATURE * up)
    if np.count_nonzero(np.abs(values) > 5000) > np.count_nonzero(np.isfinite(values)) / 2:
        raise InputError(
            f"'{channel}' is about {np.nanmedian(tracks.numbers(channel)):.0f}, which is not absolute "
            "gravity in mGal. Calibrate it, and tie it to still readings."
        )
    low, high = POSSIBLE["free_air"]
    warn_of(
        tracks,
        (values < 2 * low) | (values > 2 * high),
        "the free-air anomaly is over twice any on Earth",
        f"Check {channel}, the height and the positions there.",
    )
    if potsdam and formula == "1930":
        warn(
            "The 1930 formula is on the Potsdam datum, so with the Potsdam shift the anomaly is "
            "14 mGal too low."
        )
    return Edit(
        tracks, [(values, "mGal")], f"Computed free-air anomalies of {extent(values, 'mGal')} on {formula}."
    )


@editing_step(needs=lambda o: [] if o["elevation"] or o["depth"] else ["depth"], adds=named("bouguer"))
def bouguer(
    tracks: Tracks,
    channel: Channel = "free_air",
    *,
    depth: Channel | None = None,
    elevation: Channel | None = None,
    dry: bool = False,
    density: Density = ROCK,
    water_density: Density = WATER,
    into: str | None = None,
) -> Edit[Tracks]:
    """Compute the simple Bouguer anomaly, by an infinite slab. Adds ``bouguer``.

    A slab attracts by ``2 pi G density thickness``, which is 0.04194 mGal for a metre at 1000 kg/m3::

        at sea     bouguer = free_air + 2 pi G (density - water_density) depth
        on land    bouguer = free_air - 2 pi G density elevation

    The slab is flat and endless, so the result errs over steep relief. There, use :func:`bouguer_3d`.

    Parameters
    ----------
    channel
        The free-air anomaly.
    depth
        Water depth, positive down. The default is ``depth``, unless an elevation is given.
    elevation
        Height of the ground, for rows without a depth. Below zero it counts as dry land if
        a depth channel is given too, and otherwise as sea floor.
    dry
        Take ground below sea level as dry land in any case.
    density, water_density
        In kg/m3, or in g/cc if under 30.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0], [0], {"free_air": [0], "depth": [1000]})
    >>> round(float(bouguer(tracks, density=2000)["bouguer"][0]), 2)
    40.68
    """
    rock, water = kilograms(density), kilograms(water_density)
    mass = np.full(len(tracks), np.nan)
    if elevation is not None:
        ground = in_units(tracks, elevation, "m")
        mass = -ground * np.where((ground < 0) & (depth is None and not dry), rock - water, rock)
    if depth is not None or elevation is None:
        below = in_units(tracks, depth or "depth", "m")
        if np.count_nonzero(below < 0) > np.count_nonzero(below > 0):
            raise InputError(
                f"'{depth or 'depth'}' is mostly negative, and depth is positive down. Give it as elevation."
            )
        beyond = below > POSSIBLE["depth"][1]
        warn_of(
            tracks, beyond, f"{depth or 'depth'} is deeper than any sea", "Check its unit and its dummies."
        )
        mass = np.where((below > 0) | np.isnan(mass), below * (rock - water), mass)
    values = in_units(tracks, channel, "mGal") + SLAB * mass
    return Edit(
        tracks,
        [(values, "mGal")],
        f"Computed simple Bouguer anomalies of {extent(values, 'mGal')} at {rock:g} kg/m3.",
    )


@editing_step(adds=named("bouguer"), forwards=[WaterLayer])
def bouguer_3d(
    tracks: Tracks,
    channel: Channel = "free_air",
    *,
    depth: GridSource,
    into: str | None = None,
    **options: Unpack[Bouguer3dKeywords],
) -> Edit[Tracks]:
    """Compute the 3-D marine Bouguer anomaly on the lines. Adds ``bouguer``.

    The correction is that of :func:`bouguer_grid`, sampled by cubic spline. It is missing off the grid.

    Parameters
    ----------
    channel
        The free-air anomaly.
    depth
        A grid of water depth, or its file. It should reach several depths beyond the lines.
    """
    layer = WaterLayer(**options)
    correction, anomaly = water_effect(depth, layer), in_units(tracks, channel, "mGal")
    values = anomaly + sampled_cubic(correction, tracks.x, tracks.y, tracks.crs)
    off = int(np.count_nonzero(np.isnan(values) & np.isfinite(anomaly)))
    if off and np.isnan(values).all():
        raise InputError("The depth grid covers none of the lines. Check its region and coordinate system.")
    return Edit(
        tracks,
        [(values, "mGal")],
        f"Computed 3-D Bouguer anomalies of {extent(values, 'mGal')} at {kilograms(layer.density):g} kg/m3; "
        f"{off:,} values lie off the grid.",
    )
