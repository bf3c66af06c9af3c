"""AGSO's modified UKOOA, in normal and high precision, or in whatever layout its header states."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from levelnet.formats.drivers.agso import values
from levelnet.formats.drivers.agso.header import (
    apply_header,
    describe_name,
    header_lines,
    header_text,
    parse_header,
)
from levelnet.formats.engine import fitting
from levelnet.formats.engine.datum_names import datum_in, datum_name
from levelnet.formats.engine.fixed.angles import ANGLE_NAMES, join_angles, split_angles
from levelnet.formats.engine.fixed.layout import Field, Layout, parse_format
from levelnet.formats.engine.fixed.reading import read_fixed
from levelnet.formats.engine.fixed.writing import write_fixed
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Records
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.time import clock
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.version import __version__

_TIME = ["day", "hour", "minute", "second"]
#: What a header may call each field after the position.
_DESCRIPTIONS = {
    "x": "EASTING",
    "y": "NORTHING",
    "free_air": r"(?:GRAVITY )?FREE.?AIR(?: GRAVITY)?",
    "bouguer": r"(?:GRAVITY )?BOUGUER(?: GRAVITY)?",
    "gravity": "GRAVITY",
    "depth": "DEPTH",
    "magnetic_anomaly": r"MAGNETIC (?:\w+ )?ANOMALY|[IA]GRF ANOMALY",
    "magnetic_total": "MAGNETIC",
    "tenths": r"(?:TENTHS?|1/10(?:TH)?S?)(?: OF)?(?: A)?(?: SECONDS?)?|SECONDS?/10",
    **{part: rf"\b{part.upper()}S?\b" for part in _TIME},
}
#: Fewer nines than fill the field, where no real value could be meant.
_ALSO_MISSING = {"gravity": (9_999_999.0,), "magnetic_total": (99_999.0,)}
_WORDING = {
    "line": "LINE NAME",
    "shot": "SHOT POINT NUMBER",
    "x": "UTM EASTINGS IN METRES",
    "y": "UTM NORTHINGS IN METRES",
    "gravity": "GRAVITY FIELD IN MICROMETRES/SEC/SEC",
    "free_air": "FREE-AIR ANOMALY IN MICROMETRES/SEC/SEC",
    "bouguer": "BOUGUER ANOMALY IN MICROMETRES/SEC/SEC",
    "depth": "WATER DEPTH IN METRES",
    **{part: f"TIME: {part.upper()}" for part in _TIME},
    "tenths": "TIME: TENTH OF SECOND",
    "magnetic_total": "TOTAL MAGNETIC FIELD IN NTESLAS",
    "magnetic_anomaly": "MAGNETIC ANOMALY IN NTESLAS",
}


def layout_of(statement: str, descriptions: str, place: str) -> Layout:
    """Name the fields of a format statement: by the header's list of them, or else by their usual order."""
    fields = parse_format(statement, place)
    if "".join(item.kind.replace("F", "I") for item in fields[:10]) != "AIIIIAIIIA":
        raise InputError(
            f"{place}: the GENERIC FORMAT must start with a line name, a shot, and a latitude and longitude "
            "in degrees, minutes, seconds and hemisphere. Correct it."
        )
    rest = fields[10:]
    pattern = "|".join(f"(?P<{name}>{words})" for name, words in _DESCRIPTIONS.items())
    listed = re.split(r"E/W|HEMISPHERE FLAG(?!.*HEMISPHERE)", descriptions.upper())[-1]
    names = list(dict.fromkeys(str(found.lastgroup) for found in re.finditer(pattern, listed)))
    if len(names) == len(rest) - 1 and "second" in names and rest[names.index("second") + 1].width == 1:
        names.insert(names.index("second") + 1, "tenths")
    if len(set(names)) != len(rest):
        names = _usual_names(rest, place)
    named = [
        replace(
            item,
            name=name,
            implied=False,
            nines=name not in ANGLE_NAMES and name not in ("line", "tenths"),
            zeros=name in ANGLE_NAMES or name in _TIME,
            missing=_ALSO_MISSING.get(name, ()),
        )
        for item, name in zip(fields, ["line", "shot", *ANGLE_NAMES, *names], strict=True)
    ]
    return Layout(tuple(named), least=named[9].end, length=80)


def _usual_names(fields: list[Field], place: str) -> list[str]:
    widths = [item.width for item in fields]
    day = next(
        (index for index in range(len(widths)) if widths[index : index + 4] == [3, 2, 2, 2]), len(widths)
    )
    before = {0: [], 1: ["depth"], 2: ["gravity", "depth"], 3: ["x", "y", "depth"]}.get(day, [])
    after = ["tenths"] * (widths[day + 4 : day + 5] == [1]) + ["magnetic_total"]
    names = [*before, *_TIME, *after][: len(fields)]
    if len(before) != day or len(names) != len(fields):
        raise InputError(
            f"{place}: cannot tell what the fields of the GENERIC FORMAT hold. List them below it, "
            "one on each line."
        )
    return names


@dataclass(frozen=True)
class Ukooa:
    statement: str

    def read(self, file: InputFile, options: ReadOptions) -> list[Records]:
        top = header_lines(file.head)
        header = parse_header(top)
        statement, place = self.statement, str(file.path)
        if "generic_format" in header:
            line = next(number for number, text in enumerate(top, 1) if "GENERIC FORMAT" in text.upper())
            place = f"{file.path}, line {line}"
            statement, described = _split_statement(header["generic_format"])
        else:
            described = ""
            # Files from other sources hold eastings and northings where AGSO's hold gravity and a gap.
            if any(line[52:60].strip() for line in file.head.split("\n")[len(top) : len(top) + 20]):
                statement = statement.replace("I8,8X", "2I8")
        records, _ = read_fixed(file, options, layout_of(statement, described, place), skip=len(top))
        records.header = describe_name(file.plain_path.name)
        start = apply_header(records, header | {"generic_format": statement, "fields": described.strip()})
        if records.datum and (
            zone := re.search(r"(?i)ZONE *([1-5]?\d|60)\b", header.get("position_datum", ""))
        ):
            records.header["grid_crs"] = records.crs = fitting.utm_crs(
                records.datum, max(int(zone[1]), 1), south=True
            )
        join_angles(records)
        day, hour, minute, second, tenths = map(records.pop_numbers, (*_TIME, "tenths"))
        seconds, wrong = clock.seconds_of_day(
            *clock.blanks_as_zeros(hour, minute, second + np.nan_to_num(tenths) / 10)
        )
        records.reject(wrong, "the hour, minute and second are not a time of day")
        clock.add_yearless_times(records, day, seconds, start)
        values.to_standard(records)
        return [records]

    def write(self, tracks: Tracks, path: Path) -> None:
        """Write the records. Data from a UKOOA file keep its layout, unless high precision is asked for."""
        tracks = fitting.in_degrees(tracks, path, any_datum=True)
        known = fitting.sole_header(tracks)
        statement, described = self.statement, ""
        if self is NORMAL and "generic_format" in known:
            statement, described = known["generic_format"], known.get("fields", "")
        layout = layout_of(statement, described, path.name)
        names = [item.name for item in layout.fields]
        channels = [name for name in names if name not in ("line", *ANGLE_NAMES, *_TIME, "tenths")]
        fitting.note_left_out(tracks, path, channels)
        when = clock.Calendar.of(tracks.time, len(tracks), 100 if "tenths" in layout else 1000)
        header = {
            "name": ", ".join(tracks.survey.names[:20]),
            "version": f"LEVELNET {__version__}",
            **known,
            "acquisition_date": fitting.survey_dates(tracks, when)
            or known.get("acquisition_date", "NOT STATED"),
            "processed_with": "; ".join(fitting.provenance_lines(tracks))[:6000],
            "generic_format": statement,
            "blanks": "GIVEN AS 9'S TO FILL THE FIELD",
        }
        if datum_in(known.get("position_datum", "")) != tracks.crs:
            header["position_datum"] = str(datum_name(tracks.crs))
        columns = values.from_standard(tracks, channels)
        columns |= split_angles(tracks.x, tracks.y, layout["latitude seconds"].decimals)
        columns |= {"line": fitting.line_names(tracks, path), **when.ordinal_fields()}
        columns |= {"second": np.floor(when.second), "tenths": when.second * 10 % 10}
        listed = [_WORDING.get(name, name.upper() + " FLAG" * name.endswith("sphere")) for name in names]
        with path.open("wb") as file:
            file.write(header_text(header, listed).encode("cp1252", "replace"))
            write_fixed(file, layout, columns)


def _split_statement(entry: str) -> tuple[str, str]:
    """Part the bracketed statement from the list of fields that follows it."""
    depth = 0
    for index, character in enumerate(entry):
        depth += (character == "(") - (character == ")")
        if character == ")" and depth <= 0:
            return entry[: index + 1], entry[index + 1 :]
    return entry, ""


NORMAL = Ukooa("(A16,I7,2X,2I2,F4.1,A1,I3,I2,F4.1,A1,I8,8X,I5,I3,3I2,I6)")
HIGH = Ukooa("(A16,I7,2I2,F5.2,A1,I3,I2,F5.2,A1,I8,8X,I5,I3,3I2,I1,I5)")
