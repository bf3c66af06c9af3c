"""The earth tide, by the formulas of Longman (1959, J. Geophys. Res. 64, 2351-2355)."""

from typing import Annotated

import numpy as np
from numpy.polynomial.polynomial import polyval

from levelnet.editing.edits import Edit, editing_step, named
from levelnet.editing.motion import lon_lat
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.options import Between

#: How much the Earth's own yielding magnifies the tide.
ELASTIC = 1.16
#: Noon on 31 December 1899, in seconds from 1970.
_EPOCH = -2_209_032_000.0
_TURN = 1_296_000
# Mean longitudes in seconds of arc, as polynomials in Julian centuries.
_MOON = (973_571.72, 1336 * _TURN + 1_108_406.05, 7.128, 0.0072)
_LUNAR_PERIGEE = (1_203_586.42, 11 * _TURN + 392_522.51, -37.15, -0.036)
_NODE = (933_057.12, -(5 * _TURN + 482_912.63), 7.58, 0.008)
_SUN = (1_006_908.04, 129_602_768.13, 1.089)
_SOLAR_PERIGEE = (1_012_395.0, 6189.03, 1.63, 0.012)
_INCLINATION, _OBLIQUITY = np.radians([5.145, 23.452])
#: The eccentricity of the Moon's orbit, and the Sun's mean motion over the Moon's.
_E, _M = 0.0549, 0.074804
_GM_MOON, _GM_SUN = 6.670e-11 * 7.3537e22, 6.670e-11 * 1.993e30
_TO_MOON, _TO_SUN, _RADIUS = 3.84402e8, 1.495e11, 6.378270e6
#: Interpolating the sky linearly over this many seconds errs by under 0.00001 mGal.
_NODE_SPACING = 120.0


@editing_step(needs=["time"], adds=named("earth_tide"))
def earth_tide(
    tracks: Tracks, *, elastic_factor: Annotated[float, Between(0, 2)] = ELASTIC, into: str | None = None
) -> Edit[Tracks]:
    """Compute Longman's earth tide. Adds ``earth_tide``, in mGal, a correction to add to gravity.

    The ocean's own tide, and its load on the crust, are not included.

    Parameters
    ----------
    elastic_factor
        1 gives the tide on a rigid Earth.

    Examples
    --------
    >>> hobart = Tracks.from_arrays([147.34], [-42.88], time=["2002-01-08T04:49"])
    >>> round(float(earth_tide(hobart)["earth_tide"][0]), 2)
    -0.04
    """
    values = elastic_factor * rigid_tide(*lon_lat(tracks, "earth_tide"), seconds(tracks.time))
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return Edit(tracks, [(values, "mGal")], f"Computed an earth tide of up to {largest:.3f} mGal.")


def rigid_tide(lon: Floats, lat: Floats, times: Floats) -> Floats:
    """Return the upward pull of Moon and Sun in mGal, at seconds from 1970.

    For a body at distance d and zenith angle z, and a station at radius r, it is ``GM r (3 cos(z)^2 - 1) /
    d^3``. The Moon, being near, adds ``1.5 GM r^2 (5 cos(z)^3 - 3 cos(z)) / d^4``.
    """
    known = times[np.isfinite(times)]
    nodes = np.floor(known / _NODE_SPACING)
    nodes = nodes[np.diff(nodes, prepend=np.inf) != 0]
    if 0 < 4 * len(nodes) < len(times):
        nodes = np.union1d(nodes, nodes + 1) * _NODE_SPACING
        sky = [np.interp(times, nodes, part) for part in _sky(nodes)]
    else:
        sky = _sky(times)
    # Single precision is a thousand times finer than the formulas, and its sines are far quicker.
    east, north = np.radians(lon).astype(np.float32), np.radians(lat).astype(np.float32)
    sin_lat, cos_lat = np.sin(north), np.cos(north)
    up = cos_lat * np.cos(east), cos_lat * np.sin(east), sin_lat
    moon, sun = (sum(part * own for part, own in zip(body, up, strict=False)) for body in (sky[:3], sky[4:7]))
    radius = _RADIUS / np.sqrt(1 + 0.006738 * sin_lat * sin_lat)
    lunar = sky[3] * (3 * moon * moon - 1 + 1.5 * radius * sky[8] * moon * (5 * moon * moon - 3))
    return np.asarray(1e5 * radius * (lunar + sky[7] * (3 * sun * sun - 1)))


def _sky(times: Floats) -> list[Floats]:
    """Return the Moon's Earth-fixed direction and GM/d^3, the same for the Sun, and 1/d for the Moon."""
    centuries = (times - _EPOCH) / (36525 * 86400)
    s, p, node, h, p1 = (
        np.radians(polyval(centuries, terms) / 3600)
        for terms in (_MOON, _LUNAR_PERIGEE, _NODE, _SUN, _SOLAR_PERIGEE)
    )
    anomaly, evection, variation = s - p, s - 2 * h + p, 2 * (s - h)
    from_node = s - node + 2 * _E * np.sin(anomaly) + 5 / 4 * _E**2 * np.sin(2 * anomaly)
    from_node += 15 / 4 * _M * _E * np.sin(evection) + 11 / 8 * _M**2 * np.sin(variation)
    nearer = _E * np.cos(anomaly) + _E**2 * np.cos(2 * anomaly)
    nearer += 15 / 8 * _M * _E * np.cos(evection) + _M**2 * np.cos(variation)
    moon_nearness = (1 + nearer / (1 - _E**2)) / _TO_MOON
    e1 = polyval(centuries, (0.01675104, -4.18e-5, -1.26e-7))
    sun_nearness = (1 + e1 * np.cos(h - p1) / (1 - e1**2)) / _TO_SUN
    sidereal = h + 2 * np.pi * ((times - _EPOCH) / 86400 % 1)

    def earth_fixed(in_ecliptic: Floats, above: Floats | float) -> list[Floats]:
        across = in_ecliptic.imag * np.cos(_OBLIQUITY) - above * np.sin(_OBLIQUITY)
        turned = (in_ecliptic.real + 1j * across) * np.exp(-1j * sidereal)
        return [turned.real, turned.imag, in_ecliptic.imag * np.sin(_OBLIQUITY) + above * np.cos(_OBLIQUITY)]

    in_orbit = np.cos(from_node) + 1j * np.sin(from_node) * np.cos(_INCLINATION)
    moon = earth_fixed(in_orbit * np.exp(1j * node), np.sin(from_node) * np.sin(_INCLINATION))
    sun = earth_fixed(np.exp(1j * (h + 2 * e1 * np.sin(h - p1))), 0.0)
    return [*moon, _GM_MOON * moon_nearness**3, *sun, _GM_SUN * sun_nearness**3, moon_nearness]
