"""Formats that levelnet knows and does not read, such as instruments' raw logs, and what to do with each."""

import re

from levelnet.formats.engine.source import InputFile

_WITH_POSITIONS = "with a position in each row"
_SOUNDINGS = "Export the soundings as text with positions, as with MB-System's mblist."
#: Some meters write positions if they have a receiver. Such a file is an ordinary table.
_UNPLACED = r"\A(?![\s\S]*\b(?:X[ \t]+Y|lat\w*[ \t.-]+lon\w*)\b)[\s\S]*?"
#: A pattern for the first bytes, what the file then is, and the remedy.
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook, or another Office file", "Save it as .xlsx or CSV."),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7-Zip or RAR archive", "Unpack it, and name its folder."),
    (rb"\xc3[\x40\xf0]\xf1", "SEG-Y seismic data", "Export its navigation as P1/90 or CSV."),
    (rb"LASF", "a LAS point cloud", "Export the points as CSV, or grid them first."),
    (rb".{8,12}GSF-v", "swath bathymetry in GSF", _SOUNDINGS),
    (rb".{4}#IIP", "a Kongsberg .kmall log", _SOUNDINGS),
    (
        rb"[\x01\x02\x04\x08][\0\x04]\0\0[\0-\x03]\0\0\0.{8}(?:\x01\0\0\0|\xff{4})|II\*\0|MM\0\*|DS[ABR]B",
        "a grid or a picture",
        "A grid goes to the commands for grids, such as 'levelnet convert-grid'.",
    ),
)
#: The same, for the first lines of text.
_TEXT = (
    (
        r"\A\s*<(?:!doctype html|html|head|body)\b",
        "a web page, as a download that failed leaves",
        "Download the file again.",
    ),
    (r"\A\s*<(?:\?xml|kml|gpx)\b", "an XML document", "Export its points as CSV or a GeoPackage."),
    (r"\Aversion \S*git-lfs", "a Git LFS pointer, and not the data", "Fetch them with 'git lfs pull'."),
    (
        r'\A(?:"(?:[^"\n]|"")*[,;\t](?:[^"\n]|"")*"[,;\t]*\n){2}',
        "a table in which each row is one quoted cell",
        "Take off the quotation marks round the rows, or split them in a spreadsheet with Text to Columns.",
    ),
    (
        r"^0 +[-\d.]+ +[-\d.]+ +\d\d:\d\d:\d\d\.\d+ +\d\d/\d\d/\d\d +\d+ *$",
        "a Geometrics .stn file, which keeps its positions in records apart from the readings",
        f"Export it from MagMap as Geosoft XYZ or Surfer text, {_WITH_POSITIONS}.",
    ),
    (
        r"\$ ?\d{5}\.\d{3},\d{4}\b|\*\d\d\.\d{3}/\d\d:\d\d:\d\d\.\d +F:\d+\.\d+",
        "the raw log of a towed magnetometer",
        f"Export it from the logging program as CSV or Geosoft XYZ, {_WITH_POSITIONS}.",
    ),
    (
        r"(?<![\d:])0\d:0\d{5} 0[0-3] *$",
        "the raw counts of a BGM-3 gravity meter",
        f"Scale and filter them, join them to the navigation by time, and save CSV {_WITH_POSITIONS}.",
    ),
    (
        _UNPLACED + r"^/?Gem Systems GS",
        "a GEM magnetometer's dump with no positions",
        f"Export it from GEMLink {_WITH_POSITIONS}, or add the station's own as columns lon and lat.",
    ),
    (
        _UNPLACED + r"^/\s*CG-5 SURVEY",
        "a Scintrex CG-5 dump, which gives stations and no positions",
        f"Save the readings as CSV {_WITH_POSITIONS}.",
    ),
    (
        r"^[\d/:.,TZ \t-]*\$[A-Z]{2}(?:GGA|RMC|GLL|VTG|ZDA|DBT|DPT),",
        "a log of NMEA sentences",
        f"Export it from the logging program as CSV, {_WITH_POSITIONS} beside its readings.",
    ),
    (
        r"\A.{60}RINEX VERSION",
        "raw satellite observations in RINEX",
        "Process them to positions, and save those as CSV beside the readings.",
    ),
)


def advice_for(file: InputFile) -> str | None:
    """Say what a file that could not be read is, and what to do, if it is one of these."""
    top = "\n".join(line[:300] for line in file.head.split("\n", 60)[:60])
    found = [entry[1:] for entry in _BINARY if re.match(entry[0], file.start, re.DOTALL)]
    found += [entry[1:] for entry in _TEXT if re.search(entry[0], top, re.MULTILINE | re.IGNORECASE)]
    return (
        f"{file.path}: this is {found[0][0]}. It is not read as line data. {found[0][1]}" if found else None
    )
