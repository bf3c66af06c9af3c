"""What an AGSO file says of itself: in its name, and in labelled entries between two lines of #."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

from levelnet.formats.engine.datum_names import datum_in
from levelnet.formats.engine.records import Records
from levelnet.formats.engine.time.clock import survey_start

#: The labels in their usual order, and the key of each in a survey's metadata.
LABELS = {
    "NAME": "name",
    "AREA": "area",
    "ACQUISITION DATE": "acquisition_date",
    "VERSION OF": "version",
    "SOURCE FILE": "source_file",
    "CONTENTS": "contents",
    "NAVIGATION": "navigation",
    "POSITION DATUM": "position_datum",
    "GRAVITY DATUM": "gravity_datum",
    "GENERIC FORMAT": "generic_format",
    "BLANKS": "blanks",
    "FILE LIMITS": "file_limits",
    "GRAVITY DATA": "gravity_data",
    "WATER DEPTH DATA": "water_depth_data",
    "MAGNETIC DATA": "magnetic_data",
    "STATION POSITION": "station_position",
    "STATION NUMBERS": "station_numbers",
    "ADDITIONAL NOTES": "notes",
    "PROCESSED WITH": "processed_with",
}
_OTHER_LABELS = {"SOURCE FILES": "source_file", "ADDITIONAL COMMENTS": "notes"}
_LABEL = re.compile(rf"\b({'|'.join([*LABELS, *_OTHER_LABELS])}) *:", re.IGNORECASE)
_POSITION = re.compile(r"[ \d]{4}[ \d.]{2,8}[NS][ \d]{5}[ \d.]{2,8}[EW]", re.IGNORECASE)
_NAME = re.compile(r"(p?)([sf])(\d{3})(fd|fn|pd|pn|an)(r?)([a-z]?)\.(asc|uko)(;\d+)?", re.IGNORECASE)
_STAGES = {
    "fd": "final data",
    "fn": "final navigation",
    "pd": "preliminary data",
    "pn": "preliminary navigation",
}


def header_lines(text: str) -> list[str]:
    """Return the lines of the header at the top of a file, with any blank ones above it."""
    lines = text.split("\n")
    first = next(
        (
            index
            for index, line in enumerate(lines)
            if _POSITION.search(line) and not _LABEL.search(line) and line[0] != "#"
        ),
        len(lines),
    )
    marks = [index for index, line in enumerate(lines[:first]) if line.startswith("#")]
    if len(marks) > 1 and not _LABEL.search("\n".join(lines[marks[-1] + 1 : first])):
        return lines[: marks[-1] + 1]
    return lines[:first] if _LABEL.search("\n".join(lines[:first])) else []


def parse_header(lines: list[str]) -> dict[str, str]:
    """Return the entries. An entry runs on to the next label, on whichever line that stands."""
    _, *parts = _LABEL.split("\n".join(line.removeprefix("#") for line in lines))
    header: dict[str, str] = {}
    for label, text in zip(parts[::2], parts[1::2], strict=True):
        key = (LABELS | _OTHER_LABELS)[label.upper()]
        header[key] = " ".join([*header.get(key, "").split(), *text.split()])
    return header


def apply_header(records: Records, header: Mapping[str, str]) -> tuple[int, int | None] | None:
    """Give records their header and datum. Return the year, and the day of it, in which the survey began."""
    records.header |= {key: text for key, text in header.items() if text}
    records.datum = datum_in(header.get("position_datum", ""))
    return survey_start(header.get("acquisition_date", ""))


def header_text(header: Mapping[str, str], fields: list[str]) -> str:
    """Lay a header out in lines of 80 columns. ``fields`` describe the items of its format statement."""
    lines = []
    for label, key in LABELS.items():
        if key == "generic_format":
            lines += [f"{label}: {header[key]}", *(f"    {text}" for text in fields)]
        elif key in header:
            lines += textwrap.wrap(
                f"{label}: {header[key]}", 79, subsequent_indent="    ", break_on_hyphens=False
            )
    return "#" + "\n".join(lines) + "\n#\n"


def describe_name(name: str) -> dict[str, Any]:
    """Return the survey number and the like from a name such as s116fda.asc; nothing from other names."""
    found = _NAME.fullmatch(name.lower())
    if not found:
        return {}
    _, source, number, stage, again, part, ending, _ = found.groups()
    return {
        "survey_number": int(number) + (1000 if source == "f" else 0),
        "origin": "AGSO" if source == "s" else "other",
        "processing": _STAGES.get(stage, stage.upper()),
        "reprocessed": bool(again),
        "part": part.upper(),
        "sampled": ending == "uko",
    }
