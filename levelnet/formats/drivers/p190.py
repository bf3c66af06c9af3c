"""UKOOA P1/90: the post-plot positions of a seismic survey."""

import re
import textwrap
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from levelnet.formats.drivers.p190_system import take_datum, take_projection
from levelnet.formats.engine import fitting
from levelnet.formats.engine.datum_names import datum_name
from levelnet.formats.engine.fixed.angles import ANGLE_NAMES, angle_fields, join_angles, split_angles
from levelnet.formats.engine.fixed.layout import Layout, field
from levelnet.formats.engine.fixed.reading import read_fixed
from levelnet.formats.engine.fixed.writing import write_fixed
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Column, Records
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.time import clock
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Bools, Ints
from levelnet_grid.base.crs import (
    proj_crs,
    transform,
)
from levelnet_grid.base.errors import InputError, chose
from levelnet_grid.base.units import standard_unit
from levelnet_grid.base.version import __version__

#: The kinds of position, in the order in which one is chosen.
RECORD_TYPES = {
    "S": "centre of source",
    "C": "common mid point",
    "V": "vessel reference point",
    "E": "echo sounder",
    "A": "antenna",
    "Q": "bin centre",
    "Z": "other",
    "G": "receiver group",
    "T": "tailbuoy",
}
LAYOUT = Layout(
    (
        field("type", 1, "A1"),
        field("line", 2, "A12"),
        field("identifiers", 17, "A3"),
        field("shot", 20, "I6"),
        *angle_fields(26, 2),
        field("x", 47, "F9.1"),
        field("y", 56, "F9.1"),
        field("depth", 65, "F6.1"),
        field("day", 71, "I3"),
        field("hour", 74, "I2", "0"),
        field("minute", 76, "I2", "0"),
        field("second", 78, "I2", "0"),
    ),
    least=46,
    length=80,
)
#: Where H2002 says so, latitude and longitude are decimal grads.
_IN_GRADS = replace(
    LAYOUT,
    fields=(
        *(own for own in LAYOUT.fields if own.name not in ANGLE_NAMES),
        *(field("lat", 26, "F9.6"), field("lat side", 35, "A1")),
        *(field("lon", 36, "F10.6"), field("lon side", 46, "A1")),
    ),
)
#: The header records that are also given under the names that all formats share.
_SHARED = {
    "H0100": "name",
    "H0200": "acquisition_date",
    "H0700": "navigation",
    "H1500": "position_datum",
    "H2600": "notes",
}


def read(file: InputFile, options: ReadOptions) -> list[Records]:
    kind = _record_type(file, options)

    grads = re.search(r"(?mi)^H2002.{27} *(2|GRAD)", file.head) is not None

    def sort(rows: Array, lengths: Ints) -> tuple[Bools, Bools]:
        letter = rows[:, 0] & np.uint8(0xDF)
        others = [ord(own) for own in [*RECORD_TYPES, "H", "R"] if own != kind]
        ending = (lengths < 20) & (rows[:, :3] == list(b"EOF")).all(axis=1)
        return ~np.isin(letter, others) & ~ending, letter == ord("H")

    records, kept = read_fixed(file, options, _IN_GRADS if grads else LAYOUT, sort)
    letters = Labels.of(records.columns.pop("type"), len(records))
    records.reject(
        np.array([name.upper() != kind for name in letters.names])[letters.codes],
        "column 1 is not a P1/90 record type",
    )
    header: dict[str, str] = {}
    for code, text in dict.fromkeys(
        (line[:5].upper(), line[5 if line[1:5] == "2600" else 32 :].strip()) for _, line in kept
    ):
        header[code] = f"{header[code]}\n{text}" if code in header else text
    records.header = header | {key: header[code] for code, key in _SHARED.items() if header.get(code)}
    records.header["record_type"] = kind
    (_join_grads if grads else join_angles)(records)
    records.units |= dict.fromkeys(("lon", "lat"), "grad" if grads else "deg")
    records.units |= dict.fromkeys(("x", "y"), _length_unit(header.get("H2000", "")))
    records.units["depth"] = _length_unit(header.get("H2001", ""))
    take_datum(records, header)
    day, *parts = map(records.pop_numbers, ("day", "hour", "minute", "second"))
    seconds, wrong = clock.seconds_of_day(*clock.blanks_as_zeros(*parts))
    records.reject(wrong, "columns 74-79 are not a time of day")
    offset = re.search(r"([-+]) *(\d\d?(?:\.\d*)?)(?::?([0-5]\d))?", header.get("H1000", ""))
    ahead = offset and (float(offset[2]) * 3600 + int(offset[3] or 0) * 60) * (-1 if offset[1] == "-" else 1)
    clock.add_yearless_times(records, day, seconds, clock.survey_start(header.get("H0200", "")), ahead)
    _separate_units(records)
    take_projection(records, header)
    records.drop_empty("lon", "lat")
    return [records]


def _join_grads(records: Records) -> None:
    for name, sides in (("lat", "NS"), ("lon", "EW")):
        letters = Labels.of(records.columns.pop(f"{name} side"), len(records))
        signs = np.array([{sides[0]: 1, sides[1]: -1}.get(own.upper(), np.nan) for own in letters.names])
        size = records.pop_numbers(name)
        records.reject(
            np.isfinite(size) & np.isnan(signs[letters.codes]), f"{name} lacks its {' or '.join(sides)}"
        )
        records.columns[name] = size * signs[letters.codes]


def _length_unit(entry: str) -> str:
    """Read H2000 or H2001: a code that is 1 for metres, the unit's name, and its length in metres."""
    code, name, metres = re.fullmatch(r"(?s)(\d?) *(\D*?) *(\d*\.\d+)?(?:\n.*)?|.*", entry).groups("")  # type: ignore[union-attr]
    if metres and float(metres) not in (0, 1):
        return f"{float(metres)!r} m"
    return "m" if not entry or (code == "1" and not standard_unit(name)) else name or entry


def _record_type(file: InputFile, options: ReadOptions) -> str:
    held = Counter(re.findall(rf"(?m)^([{''.join(RECORD_TYPES)}]).{{45}}", file.head.upper()))
    present = [letter for letter in RECORD_TYPES if held[letter]]
    choices = ", ".join(f"{letter} ({RECORD_TYPES[letter]})" for letter in present or RECORD_TYPES)
    if options.record_type is None:
        if len(present) > 1:
            chose("record_type", present[0], f"{file.path.name} has {choices}")
        return (present or ["S"])[0]
    wanted = options.record_type.upper()
    if wanted not in RECORD_TYPES or not any(
        re.search(b"(?mi)^" + wanted.encode(), block.text) for block in file.blocks()
    ):
        raise InputError(
            f"{file.path} has no records of type '{options.record_type}'. Pass --record-type with "
            f"one of {choices}."
        )
    return wanted


def _separate_units(records: Records) -> None:
    """Give each antenna or buoy its own line, where several are recorded at one shot."""
    units = Labels.of(records.columns.pop("identifiers"), len(records))
    lines, shot = Labels.of(records.columns["line"], len(records)), np.asarray(records.columns["shot"])
    if (
        (shot[1:] == shot[:-1])
        & (lines.codes[1:] == lines.codes[:-1])
        & (units.codes[1:] != units.codes[:-1])
    ).any():
        keys = Labels.of(lines.codes.astype(np.int64) * len(units.names) + units.codes, len(records))
        pairs = (divmod(int(key), len(units.names)) for key in keys.names)
        records.columns["line"] = Labels(
            keys.codes, tuple(f"{lines.names[a]}-{units.names[b].replace(' ', '')}" for a, b in pairs)
        )


def write(tracks: Tracks, path: Path) -> None:
    tracks = fitting.in_degrees(tracks, path, any_datum=True)
    fitting.note_left_out(tracks, path, ["shot", "depth"], ["x", "y", "lon", "lat"])
    zone, south = fitting.utm_zone(tracks)
    x, y = transform(tracks.x, tracks.y, tracks.crs, fitting.utm_crs(tracks.crs, zone, south))
    # Far from its meridian the projection gives numbers that no field holds.
    x, y = np.where((np.minimum(x, y) > -999_999) & (np.maximum(x, y) < 9_999_999), [x, y], np.nan)
    when, known = clock.Calendar.of(tracks.time, len(tracks)), fitting.sole_header(tracks)
    kind, shape = known.get("record_type", "S"), proj_crs(tracks.crs).ellipsoid
    assert shape is not None
    datum = f"{datum_name(tracks.crs):<12}{shape.name[:12]:<12}"
    datum += f"{shape.semi_major_metre:12.3f}{shape.inverse_flattening:12.7f}"
    meridian = 6 * zone - 183
    header = [
        ("H0100SURVEY AREA", known.get("name", ", ".join(tracks.survey.names))),
        ("H0200DATE OF SURVEY", fitting.survey_dates(tracks, when) or known.get("acquisition_date", "")),
        ("H0202TAPE VERSION IDENTIFIER", "UKOOA P1/90"),
        ("H0600POSITIONING PROCESSING", f"levelnet {__version__}"),
        ("H0700POSITIONING SYSTEM", known.get("navigation", "")),
        ("H0800SHOTPOINT POSITION", RECORD_TYPES[kind].upper()),
        ("H1000CLOCK TIME RELATIVE GMT", "GMT +  0.00 HOURS"),
        ("H1400GEODETIC DATUM (SURVEY)", datum),
        ("H1500GEODETIC DATUM (POST PLOT)", datum),
        (
            "H1800PROJECTION TYPE",
            "002 U.T.M. SOUTHERN HEMISPHERE" if south else "001 U.T.M. NORTHERN HEMISPHERE",
        ),
        ("H1900PROJECTION ZONE", f"{zone} {'S' if south else 'N'}"),
        ("H2000GRID UNIT", f"1{'METRES':<24}{1:15.12f}"),
        ("H2001HEIGHT UNIT", f"1{'METRES':<24}{1:15.12f}"),
        ("H2002ANGULAR UNIT", "1DEGREES"),
        ("H2200LONG OF CENTR. MERID", f"{abs(meridian):03d}0000.000{'W' if meridian < 0 else 'E'}"),
    ]
    columns: dict[str, Column] = {
        "type": Labels.of(kind, len(tracks)),
        "line": fitting.line_names(tracks, path),
        "x": x,
        "y": y,
    }
    columns |= {name: fitting.channel(tracks, name) for name in ("shot", "depth")} | split_angles(
        tracks.x, tracks.y, 2
    )
    columns |= when.ordinal_fields()
    with path.open("wb") as file:
        lines = (f"{label:<32}{text.splitlines()[0] if text else '':<48.48}\n" for label, text in header)
        file.write("".join(lines).encode("cp1252", "replace"))
        notes = [part for line in fitting.provenance_lines(tracks) for part in textwrap.wrap(line, 74)][:150]
        file.write("".join(f"H2600 {part:<74}\n" for part in notes).encode())
        write_fixed(file, LAYOUT, columns)
