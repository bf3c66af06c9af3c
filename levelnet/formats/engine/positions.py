"""Find the positions in a table, and the coordinate system that they are in."""

import re
from collections.abc import Iterable

import numpy as np

from levelnet.formats.engine.angles import take_pair
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import MEND, Records, has_values
from levelnet.formats.engine.source import NotLineData
from levelnet.formats.engine.systems import datum_of, on_plane, settle_doubt, within_degrees
from levelnet.tracks.columns import find_name, find_role
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import WGS84, degrees_per_unit, is_geographic, normal_crs, working_system
from levelnet_grid.base.errors import InputError, suggestion, warn
from levelnet_grid.base.units import standard_unit


class NoPositions(NotLineData):
    """A table has no columns that are known as positions."""


def names_positions(names: Iterable[str], options: ReadOptions) -> bool:
    """Tell whether a header has a pair of position columns."""
    known = list(names)
    if options.position_columns and all(find_name(name, known) for name in options.position_columns):
        return True
    return any(
        find_role(east, known) and find_role(north, known) for east, north in (("lon", "lat"), ("x", "y"))
    )


def take_positions(records: Records) -> tuple[Floats, Floats, str | None]:
    """Take out the two position columns. The CRS is None for degrees on a datum that nobody has stated."""
    settle_doubt(records)
    options = records.options
    stated = records.crs or options.crs
    crs = None if stated is None else normal_crs(stated)
    x_name, y_name, degrees = _choose(records, crs)
    x, y = take_pair(records, x_name, y_name, angles=bool(degrees))
    if degrees is None:
        degrees = is_geographic(crs) if crs else options.datum is not None and within_degrees(x, y)
    unit, factor = standard_unit(records.units.get(x_name, "")) or ("", 1.0)
    angular = unit in ("deg", "rad") and within_degrees(x, y, 360 / factor)
    if not degrees and not angular:
        return on_plane(records, x, y, (x_name, y_name), crs)
    datum = datum_of(records, crs, f"{x_name} {records.units.get(x_name, '')}")
    # Angles are in the unit that their heading states, or else in that of their datum.
    size = degrees_per_unit(datum or WGS84)
    if angular and (scale := (np.degrees(1) if unit == "rad" else factor) / size) != 1:
        x, y = x * scale, y * scale
    x, y = _signed(records, x, x_name, "west"), _signed(records, y, y_name, "south")
    swapped = _to_swap(records, x_name, y_name)
    _check_range(records, y, "latitude", 90 / size, swapped)
    _check_range(records, x, "longitude", 360 / size, swapped)
    return x, y, datum


def _signed(records: Records, values: Floats, name: str, far_side: str) -> Floats:
    """Obey a heading such as 'Latitude (S)'."""
    unit = records.units.get(name, "").lower()
    if not re.fullmatch(rf"(° ?|deg(rees?)?[ _])?({far_side[0]}|{far_side})", unit):
        return values
    if (values > 0).any() or not (values < 0).any():
        return -values
    warn(
        f"{records.file.path}: column {name} counts to the {far_side} and is negative too. It was taken to "
        f"lie in the {far_side}. If it does not, correct its signs and its heading."
    )
    return values


def _to_swap(records: Records, x_name: str, y_name: str) -> str:
    """Return the option that swaps two columns. New headings serve only for one file, with plain ones."""
    headings = records.headings
    if records.file.alone and {x_name, y_name} <= set(headings) and all(map(str.isidentifier, headings)):
        return "--columns " + ",".join({x_name: y_name, y_name: x_name}.get(name, name) for name in headings)
    pair = f"{y_name},{x_name}"
    return "--position-columns " + (pair if re.fullmatch(r"[\w,.-]+", pair) else f'"{pair}"')


def _choose(records: Records, crs: str | None) -> tuple[str, str, bool | None]:
    """Return the names of the columns, and whether they are degrees, where their names tell."""
    columns, wanted = records.columns, records.options.position_columns
    if wanted and len(wanted) != 2:
        raise InputError("--position-columns takes two names, east and then north, as in MGA_E,MGA_N.")
    if wanted and not records.named_by_format:
        east, north = (find_name(name, columns) for name in wanted)
        if east and north:
            angles = find_role("lon", [east, north]) or find_role("lat", [east, north])
            return east, north, True if angles else None
    if records.axes:
        return *records.axes, None
    pairs: list[tuple[str, str, bool | None]] = []
    for roles, degrees in ((("lon", "lat"), True), (("x", "y"), None)):
        east, north = (
            find_name(role, columns) if records.named_by_format else find_role(role, columns)
            for role in roles
        )
        if east and north:
            pairs.append((east, north, degrees))
    # Degrees are preferred, unless the user names a projection.
    if records.options.crs and crs and not is_geographic(normal_crs(records.options.crs)):
        pairs.reverse()
    if not pairs:
        absent = next((name for name in wanted or () if not find_name(name, columns)), None)
        if absent:
            raise NotLineData(
                f"{records.file.path}: no column '{absent}' for --position-columns. "
                f"{suggestion(absent, columns)}"
            )
        raise NoPositions(
            f"{records.file.path}: no position columns among {', '.join(list(columns)[:30])}. "
            "They are called lon and lat, or x and y; name others with --position-columns."
        )
    filled = (pair for pair in pairs if isinstance(own := columns[pair[0]], Labels) or has_values(own))
    return next(filled, pairs[0])


def _check_range(records: Records, values: Floats, word: str, limit: float, swapped: str) -> None:
    if not len(values) or not (np.fmax.reduce(values) > limit or np.fmin.reduce(values) < -limit):
        return
    beyond = np.abs(values) > limit
    value = values[beyond.argmax()]
    if records.named_by_format or beyond.mean() < 0.02:
        remedy = MEND
    elif abs(value) <= 360:
        remedy = f"If the columns are swapped, pass {swapped}."
    else:
        remedy = "If positions are projected, name them x and y and pass --crs."
    records.reject(beyond, f"{word} {value:g} is outside -{limit:g} to {limit:g}", remedy)


def working_crs(crs: str | None, records: Records) -> str:
    """Return where a file's positions are to end up: degrees on WGS84, unless the user asks otherwise."""
    options = records.options
    if options.to_crs:
        return normal_crs(options.to_crs)
    if crs is None or not is_geographic(crs):
        return crs or WGS84
    asked = options.crs is not None and normal_crs(options.crs) == crs
    superseded = crs in ("EPSG:4202", "EPSG:4203", "EPSG:4322") or working_system(crs) != crs
    return crs if records.own or (asked and not superseded) else WGS84
