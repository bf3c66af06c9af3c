"""Delimited text: commas, semicolons, tabs or blanks, with or without a header."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from levelnet.formats.engine.datums import stated_crs
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Records
from levelnet.formats.engine.source import InputFile, NotLineData
from levelnet.formats.engine.systems import take_named_datum
from levelnet.formats.engine.text.dialect import Style
from levelnet.formats.engine.text.table import read_table
from levelnet.formats.engine.text.writing import write_csv
from levelnet.tracks.table import Tracks
from levelnet_grid.base.crs import LOCAL, WGS84, is_geographic
from levelnet_grid.base.errors import log, some_of, warn
from levelnet_grid.base.units import standard_unit


@dataclass(frozen=True)
class Delimited:
    delimiter: str

    def read(self, file: InputFile, options: ReadOptions) -> list[Records]:
        records, _ = read_table(file, options, Style())
        refuse_results(records)
        take_stated_system(records)
        return [records]

    def write(self, tracks: Tracks, path: Path) -> None:
        if tracks.crs not in (WGS84, LOCAL):
            log.info(
                "%s has no room for the coordinate system, so read it with --crs %s.",
                path.name,
                json.dumps(tracks.crs),
            )
        odd = [
            f"{name} ({unit})"
            for name, unit in tracks.units.items()
            if (standard_unit(unit) or (unit, 1))[1] != 1
        ]
        if odd:
            warn(f"{path.name} has no room for units, so note those of {some_of(odd)}, or write Parquet.")
        write_csv(tracks.columns(), path, self.delimiter)


def refuse_results(records: Records) -> None:
    """Keep a table of crossings, which has positions too, from being taken for line data."""
    names = {name.lower() for name in records.columns}
    if any(
        {f"{word}_{a}", f"{word}_{b}"} <= names
        for word, (a, b) in (("line", "ab"), ("survey", "ab"), ("dist", "12"))
    ):
        raise NotLineData(
            f"{records.file.path}: this is a table of crossings, and not line data. Give it to "
            "'levelnet adjust'."
        )


def take_stated_system(records: Records) -> None:
    """Take the coordinate system from a title or comment such as 'Datum: AGD66' or 'CRS: EPSG:28355'."""
    if stated := re.search(
        r"(?im)^\W*(?:crs|coordinate system) *[:=] *(\w+:\d+|\w+\[.*\])", records.header.get("header", "")
    ):
        records.crs = stated_crs(records.file, stated[1])
        if not is_geographic(records.crs) and {"x", "y"} <= set(records.columns):
            records.axes = ("x", "y")
    titles = records.header.get("header", "").split("\n")
    take_named_datum(records, [line for line in titles if "datum" in line.lower()])


COMMAS = Delimited(",")
TABS = Delimited("\t")
