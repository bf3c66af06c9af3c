"""Settle which system a file's positions are in, from what it states, what the user says and the numbers."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from levelnet.formats.engine.datum_names import datum_crs, datum_in, datum_name, datum_named, datums_in
from levelnet.formats.engine.datums import datums_apart, metres_between
from levelnet.formats.engine.fitting import utm_crs
from levelnet.formats.engine.records import Records
from levelnet.tracks.columns import folded
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import (
    LOCAL,
    WGS84,
    geographic_crs,
    is_geographic,
    is_projected,
    metres_per_unit,
    normal_crs,
    proj_crs,
    transform,
)
from levelnet_grid.base.errors import flag, log, notice, warn
from levelnet_grid.base.units import FOOT, standard_unit
from levelnet_grid.files.projections import on_datum

_ZONE = re.compile(r"(?i)(utm|mga|amg)[ _-]?(?:z|zone)?[ _-]?([0-5]?\d|60)(?!\d)([ns](?![a-z]))?")
_OTHER_DATUM = re.compile(r"(?i)gravity|vertical|height")
_OF_RECEIVER = re.compile(r"(?i)GPS|GNSS|navigat|acquisition|base station|original|from\b")
_OF_MAP = re.compile(r"(?i)map|projecti|grid|zone|easting")
#: Datums that differ by fewer metres than this, as WGS84 and GDA94 do, are no contradiction.
_SAME_DATUM = 5.0
#: Projections are used this many degrees beyond the area that they were made for.
_LEEWAY = 8.0


def within_degrees(x: Floats, y: Floats, turn: float = 360) -> bool:
    return not ((np.abs(x) > turn).any() or (np.abs(y) > turn / 4).any())


def take_named_datum(records: Records, lines: Iterable[str]) -> None:
    """Take the datum from lines of free text. Of several, the map's is likelier meant than the receiver's."""

    def rank(line: str) -> tuple[bool, bool, bool]:
        return (
            _OF_RECEIVER.search(line) is not None,
            _OF_MAP.search(line) is None,
            "datum" not in line.lower(),
        )

    wanted = sorted((line for line in lines if not _OTHER_DATUM.search(line)), key=rank)
    stated = [records.datum] if records.datum else []
    named = list(dict.fromkeys([*stated, *(datum for line in wanted for datum in datums_in(line))]))
    records.datum = next(iter(named), None)
    if rivals := [own for own in named[1:] if datums_apart(own, named[0]) > _SAME_DATUM]:
        first, other = (datum_name(own) or own for own in (named[0], rivals[0]))
        records.doubt = f"{records.file.path} names the datum {first}, which was taken, and also {other}"


def settle_doubt(records: Records) -> None:
    """Where a file contradicts itself, obey the user, or else say what was taken."""
    options, path = records.options, records.file.path
    if not records.doubt:
        return
    if options.crs:
        given = normal_crs(options.crs)
        records.crs, records.datum = None, None if given == LOCAL else geographic_crs(given)
        log.info(
            "%s contradicts itself about its positions, so --crs %.40s was used.", path.name, options.crs
        )
    elif options.datum and " names the datum " in records.doubt:
        records.datum = datum_crs(options.datum)
        projected = records.crs and is_projected(records.crs)
        records.crs = on_datum(records.crs, records.datum) if records.crs and projected else None
        log.info(
            "%s contradicts itself about its datum, so --datum %.40s was used.", path.name, options.datum
        )
    else:
        warn(f"{records.doubt}. Check that, and settle it with --crs.")


def datum_of(records: Records, crs: str | None, heading: str) -> str | None:
    """Return the system of a file's longitudes and latitudes, or None if nothing states it."""
    options, said = records.options, _datum_text(records)
    own = records.datum or (said and datum_named(said)) or None
    if not own and records.crs and crs and crs != LOCAL:
        own = crs if is_geographic(crs) else geographic_crs(crs)
    headed = datum_in(heading)
    if own and headed and own != headed and datums_apart(own, headed) > _SAME_DATUM:
        # A column's own heading is nearer to it than what is said of the whole file.
        records.doubt = (
            f"{records.file.path} names the datum {datum_name(headed)} in a heading, which was taken, and "
            f"also {datum_name(own)}"
        )
        records.datum = headed
        settle_doubt(records)
        own = records.datum
    own = own or headed
    given = normal_crs(options.crs) if options.crs else None
    if given and not is_geographic(given):
        advice = (
            "To project them, pass --to-crs." if own else "Pass --datum for those, or --to-crs to project."
        )
        _not_used(records, "crs", f"has longitudes and latitudes, and no x and y. {advice}")
        given = None
    asked = datum_crs(options.datum) if options.datum else given
    if given and given not in (own or asked, records.crs):
        winner = f"states {datum_name(own) or own:.40}" if own else "was read with --datum"
        _not_used(records, "crs", f"{winner}.")
    if own and options.datum and asked != own:
        _not_used(records, "datum", f"states {datum_name(own) or own:.40}.")
    if said and not own and not asked:
        records.unknown_datum = said
        warn(
            f"{records.file.path} gives its datum as '{said[:60]}', which is not known, so WGS84 is assumed. "
            "Positions may be out by hundreds of metres: state it with --datum, as in --datum EPSG:4301.",
            like="unknown datum",
            subject=records.file.path.name,
        )
    return own or asked


def _datum_text(records: Records) -> str:
    """Return what a header says after 'datum', unless that is a datum of heights or gravity."""
    text = str(records.header.get("position_datum", ""))
    lines = f"{records.header.get('header', '')}\n{records.header.get('pos_info', '')}".split("\n")
    for line in () if text else lines:
        found = re.search(r"(?i)\bdatum\b *[:=] *(\w.*)|^\W*(\w[\w ]{2,30}?) +datum\W*$", line)
        if found and not re.search(r"(?i)grav|vert|height|elev|depth|chart|tid|mag|sea level|msl|ahd", line):
            text = text or found[1] or found[2]
    return (
        ""
        if re.fullmatch(r"(?i)\W*(unknown|not (known|stated)|unspecified|none|n/?a)?\W*", text)
        else " ".join(text.split())
    )


def _not_used(records: Records, option: str, reason: str) -> None:
    path = records.file.path
    warn(
        f"{flag(option)} {getattr(records.options, option)!s:.40} was not used for {path}, which {reason}",
        like=f"unused {option} {reason[:6]}",
        subject=path.name,
    )


def on_plane(
    records: Records, x: Floats, y: Floats, names: tuple[str, str], crs: str | None
) -> tuple[Floats, Floats, str]:
    """Return x and y in the units of their system, and that system."""
    options = records.options
    if records.crs and crs and options.crs and not _agree(crs, normal_crs(options.crs), x, y):
        _not_used(records, "crs", f"states {crs:.40}.")
    if crs and is_projected(crs) and options.datum and datum_crs(options.datum) != geographic_crs(crs):
        _not_used(records, "datum", f"has x and y in {crs:.40}.")
    if records.own and records.crs:
        return x, y, crs or LOCAL
    headings = [f"{name} {records.units.get(name, '')}" for name in names]
    named = None if records.crs else _zone_in_names(records, headings, y, crs)
    if crs is None and named is None:
        hint = "--crs EPSG:4326 if they are degrees" if within_degrees(x, y) else "--crs"
        warn(
            f"Positions are x and y with no coordinate system, so they are taken as metres. "
            f"State one with {hint}."
        )
    own = named or crs or LOCAL
    x, y = (_in_units_of(records, values, name, own) for values, name in zip((x, y), names, strict=True))
    if own == LOCAL:
        return x, y, own
    x, y = _into_one_zone(records, *_checked_area(records, x, y, own), own)
    target = crs or own
    return (*_moved(x, y, own, target), target)


def _agree(stated: str, given: str, x: Floats, y: Floats) -> bool:
    """Tell whether two systems are one, perhaps under two names."""
    if stated == given or not (is_projected(stated) and is_projected(given)):
        return stated == given
    some = slice(None, None, len(x) // 100 + 1)
    return (
        geographic_crs(stated) == geographic_crs(given)
        and metres_between(stated, given, x[some], y[some]) < 0.1
    )


def _moved(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Transform positions, but for those at 0, 0, which may mean no fix."""
    if source == target:
        return x, y
    zero, (east, north) = (x == 0) & (y == 0), transform(x, y, source, target)
    return np.where(zero, 0, east), np.where(zero, 0, north)


def _in_units_of(records: Records, values: Floats, name: str, crs: str) -> Floats:
    unit = records.units.get(name, "") or "".join(re.findall(r"(?i)[_ ](\w?\w?ft|feet|km)$", name))
    kind, metres = standard_unit(unit) or ("", 1.0)
    if unit and not kind and not datum_in(unit) and not _ZONE.search(unit):
        warn(
            f"Column {name} of {records.file.path} is in '{unit}', which is no known length, so it was taken "
            "to be in the units of its coordinate system.",
            like="unknown length",
            subject=f"{name} of {records.file.path.name}",
        )
    scale = metres / metres_per_unit(crs) if kind == "m" else 1.0
    # A plain foot is whichever foot the system counts in.
    plain = metres == FOOT and abs(scale - 1) < 1e-4 and not re.search("(?i)int", unit)
    return values if plain or abs(scale - 1) < 1e-9 else values * scale


def _zone_in_names(records: Records, headings: list[str], y: Floats, crs: str | None) -> str | None:
    """Return the UTM zone that the headings name, unless it is that of ``crs`` or they leave it in doubt."""
    east, north = (_ZONE.search(heading) for heading in headings)
    if not east or not north or east[2] != north[2] or not int(east[2]) or crs == LOCAL:
        return None
    zone, path, given = int(east[2]), records.file.path, _utm_zone(crs)
    letter = (east[3] or "").upper() if east[3] == north[3] else ""
    # In military grids S is the band from 32 to 40 degrees north.
    banded = letter == "S" and 3.5e6 < np.nanmedian(y) < 4.45e6
    south = True if east[1].lower() != "utm" else None if banded or not letter else letter == "S"
    south = given[1] if south is None and given else south
    if south is None or (zone, south) == given:
        return None
    datum = geographic_crs(crs) if crs else records.datum or datum_in(headings[0])
    datum = datum or (datum_crs(records.options.datum) if records.options.datum else None)
    named = utm_crs(datum or WGS84, zone, south)
    said = f"{path}: the columns' names say UTM zone {zone}{'S' if south else 'N'}"
    if crs:
        warn(
            f"{said}, against --crs {crs:.40}. They were read in that zone, and moved to --crs. If the names "
            "are wrong, change them with --columns.",
            like="zone",
            subject=path.name,
        )
    elif datum:
        notice(f"{said}, so they are in {named:.40}.", like="zone", subject=path.name)
    else:
        said += f" and no datum, so {named} is assumed. State another with --crs."
        warn(said, like="zone alone", subject=path.name)
    return named


def _utm_zone(crs: str | None) -> tuple[int, bool] | None:
    """Return a system's UTM zone, by whatever name, and whether it is a southern one."""
    conversion = proj_crs(crs).coordinate_operation if crs and is_projected(crs) else None
    if conversion is None or conversion.method_name != "Transverse Mercator":
        return None
    values: dict[str, Any] = {parameter.code: parameter.value for parameter in conversion.params}
    zone = (values.get("8802", 0) + 183) / 6
    is_utm = values.get("8805") == 0.9996 and zone.is_integer()
    return (int(zone), values.get("8807", 0) > 0) if is_utm else None


def _into_one_zone(records: Records, x: Floats, y: Floats, crs: str) -> tuple[Floats, Floats]:
    """Obey a column that gives each row's UTM zone."""
    name = next((name for name in records.columns if re.fullmatch("(utm|mga|amg)?zone", folded(name))), None)
    if name is None or (given := _utm_zone(crs)) is None:
        return x, y
    words = Labels.of(records.columns[name], len(x))
    zones = np.array([int(re.sub(r"\D.*", "", word)[:3] or given[0]) for word in words.names])
    # A plain 'zone' may number the parts of a survey, and then is seldom beside the zone of its projection.
    reach = 2 if folded(name) == "zone" else 60
    if not ((zones >= 1) & (zones <= 60) & (np.abs(zones - given[0]) <= reach)).all():
        return x, y
    for zone in np.setdiff1d(zones, given[0]).tolist():
        rows, x, y = zones[words.codes] == zone, x.copy(), y.copy()
        x[rows], y[rows] = _moved(x[rows], y[rows], utm_crs(geographic_crs(crs), zone, given[1]), crs)
        warn(
            f"{records.file.path}: column {name} puts some rows in zone {zone}, so they were moved "
            f"from there to {crs:.40}. If it is no UTM zone, rename it with --columns.",
            like="zone column",
            subject=f"zone {zone} in {records.file.path.name}",
        )
    return x, y


def _checked_area(records: Records, x: Floats, y: Floats, crs: str) -> tuple[Floats, Floats]:
    """Warn of positions far from where a projection is used, and project those that are degrees there."""
    stride, path = len(x) // 200 + 1, records.file.path
    some = np.isfinite(x[::stride] + y[::stride]) & ((x[::stride] != 0) | (y[::stride] != 0))
    if not some.any():
        return x, y
    east, north, datum = x[::stride][some], y[::stride][some], geographic_crs(crs)
    area, zone = proj_crs(crs).area_of_use, _utm_zone(crs)
    west, south, edge, top = area.bounds if area else (-180, -90, 180, 90)
    if zone:
        # A zone serves at any latitude, whichever land its code was given for.
        west, south, edge, top = 6 * zone[0] - 186, -90, 6 * zone[0] - 180, 90

    def fits(lon: Floats, lat: Floats) -> bool:
        beside = (lon - west + _LEEWAY) % 360 <= ((edge - west) % 360 or 360) + 2 * _LEEWAY
        return bool(np.mean(beside & (lat >= south - _LEEWAY) & (lat <= top + _LEEWAY)) > 0.2)

    small = within_degrees(x, y)
    placed = not (small and zone) and fits(*transform(east, north, crs, datum))
    if small and not placed and fits(east, north):
        warn(
            f"{path}: x and y are degrees, and not in {crs:.40}. They were projected into it. To keep the "
            "degrees, pass --crs EPSG:4326.",
            like="degrees",
            subject=path.name,
        )
        return _moved(x, y, datum, crs)
    if small or not placed:
        swapped = not small and fits(*transform(north, east, crs, datum))
        hint = (
            "They could all be degrees: if so, pass --crs EPSG:4326."
            if small
            else "They fit if swapped: name them with --position-columns, east first."
            if swapped
            else "Check --crs, and their unit."
        )
        where = "within a few hundred metres of the origin of" if placed else "far outside the area of"
        warn(f"{path}: x and y lie {where} {crs:.40}. {hint}", like=f"area {hint}", subject=path.name)
    return x, y
