"""The datum and the projection in a P1/90 header. Each may be stated both by name and in numbers."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from levelnet.formats.engine import fitting
from levelnet.formats.engine.datum_names import datum_named
from levelnet.formats.engine.datums import STATED_SHIFT, datums_apart, metres_between
from levelnet.formats.engine.records import Records, has_values
from levelnet_grid.base.crs import (
    degrees_per_unit,
    geographic_crs,
    is_projected,
    metres_per_unit,
    normal_crs,
    proj_crs,
    transform,
)
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.units import GRAD, standard_unit
from levelnet_grid.files.projections import crs_built

#: For each method: its code in H1800, and words by which it may be named there.
_METHODS = {
    "utm": ((1, 2), r"U\.?T\.?M|UNIVERSAL"),
    "transverse mercator": ((3,), r"TRANSV\w*\.? MERC|GAUSS"),
    "lambert": ((5, 6), r"LAMBERT"),
    "mercator": ((7,), r"^\W*\d*\W*MERCATOR"),
    "cassini soldner": ((8,), r"CASSINI"),
    "stereographic": ((10,), r"STEREO"),
    "new zealand map grid": ((11,), r"NEW ZEALAND MAP|NZMG"),
}
#: Two statements agree if they put a point within so many metres.
_AGREEING = 5.0


def take_datum(records: Records, header: Mapping[str, str]) -> None:
    """Find the datum by its name, its code or its ellipsoid, and the header's own shift to WGS84."""
    code = "H1500" if header.get("H1500") else "H1400"
    stated = header.get(code, "")
    records.header |= {"position_datum": stated} if stated else {}
    numbers = (re.search(r"\d{4,5}", header.get(own, "")) for own in ("H8001", "H8003"))
    names = [stated[:12], *(f"EPSG:{found[0]}" for found in numbers if found), header.get("H8000", "")]
    named = list(dict.fromkeys(filter(None, (datum_named(name) for name in names if name))))
    shape = re.search(r"(6\d{6}\.\d+) *([23]\d\d\.\d+)", stated)
    # Columns 45 to 56 name the ellipsoid, so they tell the datum only if nothing else is said of it.
    records.datum = named[0] if named else None if stated[:12].strip() and shape else datum_named(stated)
    if rivals := [own for own in named[1:] if datums_apart(own, named[0]) > _AGREEING]:
        records.doubt = (
            f"{records.file.path} names the datum {proj_crs(named[0]).name}, which was taken, and also "
            f"{proj_crs(rivals[0]).name}"
        )
    ellipsoid = proj_crs(records.datum).ellipsoid if records.datum else None
    if shape and ellipsoid and abs(ellipsoid.semi_major_metre - float(shape[1])) > _AGREEING:
        records.doubt = (
            f"{records.file.path} names the datum {stated[:12].strip()}, which was taken, with the ellipsoid "
            "of another"
        )
    # The fields may run together, and each has a set number of decimals.
    fields = r" *(-?\d*\.\d)" * 3 + r" *(-?\d*\.\d{3})" * 3 + r" *(-?\d*\.\d+)"
    shift = re.fullmatch(fields, header.get(code[:4] + "1", ""))
    if records.options.datum or not shift or not any(parameters := list(map(float, shift.groups()))):
        return
    if not records.datum and shape:
        records.datum = normal_crs(f"+proj=longlat +a={shape[1]} +rf={shape[2]} +type=crs")
    if records.datum:
        records.header[STATED_SHIFT] = {"from": geographic_crs(records.datum), "parameters": parameters}


def take_projection(records: Records, header: Mapping[str, str]) -> None:
    """Find the projection, and see whether all that the file says of it agrees."""
    lon, lat, x, y = (np.asarray(records.columns[name]) for name in ("lon", "lat", "x", "y"))
    if records.datum is None or not has_values(x):
        return
    angle, length = ((standard_unit(records.units[name]) or ("", 1.0))[1] for name in ("lon", "x"))
    south = bool((lat < 0).any())
    grids = _grids(header, geographic_crs(records.datum), length, south=south, grads=angle == GRAD)
    if not grids:
        return
    (place, grid), *others = grids.items()
    records.header["grid_crs"] = records.crs = grid
    some = slice(None, None, len(x) // 1000 + 1)
    x, y, angle = x[some] * length, y[some] * length, angle / degrees_per_unit(records.datum)
    metres = metres_per_unit(grid)
    east, north = transform(lon[some] * angle, lat[some] * angle, records.datum, grid)
    apart = np.hypot(east * metres - x, north * metres - y)
    if (apart > _AGREEING).any():
        row = records.place(int(np.nanargmax(apart)) * some.step)
        records.doubt = (
            f"{row}: the grid position is {np.nanmax(apart):,.0f} m from the latitude and longitude, so the "
            "records or the projection in its header are wrong"
        )
    # Latitudes and longitudes that agree with the grid settle any other statement.
    for other, rival in () if np.isfinite(apart).any() else others:
        if metres_between(grid, rival, x, y) > _AGREEING:
            records.doubt = (
                f"{records.file.path} gives one projection in {place}, which was taken, and another in "
                f"{other}"
            )


def _grids(
    header: Mapping[str, str], datum: str, length: float, *, south: bool, grads: bool
) -> dict[str, str]:
    """Return each projection that the header states, by the records that state it."""
    found: dict[str, str | None] = {}
    if code := re.search(r"\d{4,5}", header.get("H8003", "")):
        with suppress(InputError):
            found["H8003"] = crs if is_projected(crs := normal_crs(f"EPSG:{code[0]}")) else None
    text = header.get("H1800", "").upper()
    number = int(digits[0]) if (digits := re.match(r"\d+", text)) else 0
    method = next((name for name, (_, words) in _METHODS.items() if re.search(words, text)), None)
    method = method or next((name for name, (codes, _) in _METHODS.items() if number in codes), None)
    zone = re.match(r"\D*([1-5]?\d|60)(?!\d)\W*([NS])?", header.get("H1900", "").upper())
    if method == "utm" and zone and int(zone[1]):
        stated = number == 2 if number in (1, 2) else "SOUTH" in text or ("NORTH" not in text and south)
        found["H1900"] = fitting.utm_crs(datum, int(zone[1]), zone[2] == "S" if zone[2] else stated)
    # A transverse Mercator that counts to the south and west is not built.
    if method and number != 4:
        with suppress(ValueError):
            found["H2100 to H2402"] = _from_parameters(header, datum, method, length, grads)
    return {place: crs for place, crs in found.items() if crs}


def _from_parameters(
    header: Mapping[str, str], datum: str, method: str, length: float, grads: bool
) -> str | None:
    parallels, meridian, origin, scaled_at = (
        _angles(header.get(code, ""), grads) for code in ("H2100", "H2200", "H2301", "H2402")
    )
    false = [float(word) * length for word in re.findall(r"-?\d*\.?\d+", header.get("H2302", ""))]
    scale = re.match(r"[01]?\.\d+", header.get("H2401", ""))
    lon = next(iter(meridian + origin[1:] + scaled_at[1:]), None)
    lat = next(iter(origin + (parallels if method == "lambert" else []) + scaled_at), 0.0)
    if lon is None or len(false) != 2:
        return None
    if method == "lambert" and len(set(parallels)) == 2:
        name, numbers = "lambert conic conformal 2sp", [*parallels, lat, lon]
    elif method == "mercator" and not scale:
        name, numbers = "mercator 2sp", [*parallels[:1], lon]
    elif method in ("cassini soldner", "new zealand map grid"):
        name, numbers = method, [lat, lon]
    elif scale:
        name = {
            "utm": "transverse mercator",
            "lambert": "lambert conic conformal 1sp",
            "mercator": "mercator 1sp",
            "stereographic": "polar stereographic" if abs(lat) == 90 else "oblique stereographic",
        }.get(method, method)
        numbers = [lat, lon, float(scale[0])]
    else:
        return None
    return crs_built(datum, name, [*numbers, *false])


def _angles(entry: str, grads: bool) -> list[float]:
    """Read angles such as 0490000.000N, in degrees."""
    found = []
    for digits, side in re.findall(r"([\d ]*\d\.\d*|[\d ]*\.\d+) *([NSEW])", entry.upper()):
        # Blanks stand for zeros, and minutes and seconds have two digits each.
        packed = float(digits.strip().replace(" ", "0"))
        degrees = (
            packed * GRAD if grads else packed // 10_000 + packed // 100 % 100 / 60 + packed % 100 / 3600
        )
        found.append(-degrees if side in "SW" else degrees)
    return found
