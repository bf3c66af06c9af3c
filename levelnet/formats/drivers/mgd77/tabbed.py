"""MGD77T, the tab-delimited form, with its header above the records, in an .h77t file, or lost."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from levelnet.formats.drivers.mgd77 import fields
from levelnet.formats.drivers.mgd77.header import ENTRIES, header_of
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Column, Records
from levelnet.formats.engine.source import InputFile, NotLineData
from levelnet.formats.engine.text.delimiters import split, trimmed
from levelnet.formats.engine.text.dialect import Dialect, Style, sniff
from levelnet.formats.engine.text.dummies import blank_dummies
from levelnet.formats.engine.text.lines import logical_lines
from levelnet.formats.engine.text.table import column_names, parse_table
from levelnet.formats.engine.text.writing import write_csv
from levelnet.formats.engine.time import clock
from levelnet.formats.engine.time.timing import take_times
from levelnet.tracks.columns import find_name
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, warn

_HEADER_NAME = re.compile(r"\bFORMAT[_ ]77\b", re.IGNORECASE)


def read(file: InputFile, options: ReadOptions) -> list[Records]:
    headers, dialect = _headers(file.head), _dialect(file)
    own = [
        fields.NAMES.get(find_name(cell, fields.NAMES) or "", cell) for cell in dialect.header or fields.NAMES
    ]
    names, _ = column_names(own, dialect)
    if absent := [name for name in ("lat", "lon") if name not in names]:
        raise InputError(
            f"{file.path}: the MGD77T header row has no {absent[0].upper()}. Restore that column."
        )
    records, _ = parse_table(
        file,
        options,
        Style(),
        dialect,
        names,
        ("survey", "line", "shot"),
        numbers=[name for name in fields.NAMES.values() if name not in ("date", "time")],
        least_fields=max(names.index("lat"), names.index("lon")) + 1,
    )
    blank_dummies(records)
    _join_times(records)
    if not headers and (beside := file.beside(".h77t")):
        headers = _headers(beside.header_text())
        records.also_read(beside)
        if not headers:
            warn(f"{beside.path} holds no MGD77T header, so any datum in it is not used. Mend or remove it.")
    return fields.finish(records, headers)


def _headers(text: str) -> list[dict[str, str]]:
    """Return the survey headers: the rows that follow a row of header names, and that say MGD77T."""
    headers: list[dict[str, str]] = []
    mark, names = "\t", []
    for _, line in islice(logical_lines(text, "\t,;|"), 2000):
        if own := _header_delimiter(line):
            mark, names = own, [name.lower().replace(" ", "_") for name in split(line, own)]
        elif "MGD" in line.upper():
            cells = (cell.replace("\n", " ") for cell in split(line, mark))
            entries = {name: cell for name, cell in zip(names, cells, strict=False) if cell}
            if entries.get("format_77", "").upper().startswith("MGD"):
                headers.append(entries)
    return headers


def _header_delimiter(line: str) -> str | None:
    """Return what parts the names in a row of header names, and None for any other row."""
    if not _HEADER_NAME.search(line):
        return None
    return max("\t,;|", key=line.count) if re.search(r"[\t,;|]", line) else " "


def _dialect(file: InputFile) -> Dialect:
    """Find the records, which follow a row of their names, or the survey's header, or nothing."""
    dialect = sniff(
        file,
        Style(),
        lambda cells: bool(
            find_name("LAT", cells) and (find_name("SURVEY_ID", cells) or find_name("TIMEZONE", cells))
        ),
    )
    if dialect.header is None or not find_name("LAT", dialect.header):
        lines = file.head.split("\n")
        mark = next(filter(None, map(_header_delimiter, lines[:50])), "\t")
        skip = max(
            (
                k + 1
                for k, line in enumerate(lines[:50])
                if _header_delimiter(line) or f"{mark}MGD77" in line.upper()
            ),
            default=0,
        )
        sample = [split(line, mark) for line in lines[skip : skip + 50] if line.strip() and line[0] != "#"]
        dialect = Dialect(mark, None, [], skip, [], sample)
    elif dialect.delimiter == " " and "\t" in file.head:
        # Empty fields count, however regular the records are.
        lines = file.head.split("\n")[dialect.skip : dialect.skip + 50]
        dialect = replace(
            dialect, delimiter="\t", sample=[split(line, "\t") for line in lines if line.strip()]
        )
    if not any(map(trimmed, dialect.sample)):
        raise NotLineData(f"{file.path}: the file has a header and no records. Leave it out.")
    return dialect


def _join_times(records: Records) -> None:
    zone = records.pop_numbers("timezone")
    zone[zone == 99] = np.nan
    records.reject(np.abs(zone) > 14, lambda row: f"{zone[row]:g} is not a time zone")
    parts: dict[str, Column] = {
        name: records.columns.pop(name) for name in ("date", "time") if name in records.columns
    }
    date, time = parts.get("date"), parts.get("time")
    if (
        isinstance(date, np.ndarray)
        and isinstance(time, np.ndarray)
        and date.dtype.kind == time.dtype.kind == "f"
    ):
        days, no_date = clock.days_from_packed(date)
        hours = np.floor(time / 100)
        seconds, no_time = clock.seconds_of_day(hours, time - hours * 100)
        records.reject(no_date, lambda row: f"{date[row]:.15g} is not a date written YYYYMMDD")
        records.reject(no_time, lambda row: f"{time[row]:.15g} is not a time written HHMM.mmmm")
        # Minutes have four decimals, so nothing finer than a millisecond is meant.
        records.columns["time"] = clock.stamps(days, seconds.round(3) + np.nan_to_num(zone) * 3600)
        return
    # A spreadsheet has rewritten the dates or the times.
    options = replace(records.options, time_unit="hhmm", time_zone=None, time_column="auto")
    respelt = replace(records, columns=parts, options=options, units={})
    if (times := take_times(respelt)) is not None:
        records.columns["time"] = times + (np.nan_to_num(zone) * 3600).astype("timedelta64[s]")
    records.damaged, records.first_fault = respelt.damaged, respelt.first_fault


def write(tracks: Tracks, path: Path) -> None:
    """Write the records, and their header in an .h77t file beside them."""
    tracks, held = fields.columns_of(tracks, path, fields.CHANNELS)
    when = clock.Calendar.of(tracks.time, len(tracks), 6)
    columns: dict[str, Column] = {
        **held,
        "timezone": np.zeros(len(tracks)),
        "date": when.year * 10_000 + when.month * 100 + when.day,
        "time": (when.hour * 100 + when.minute + when.second / 60).round(4),
    }
    for name, column in columns.items():
        if isinstance(column, Labels) and (
            odd := [word for word in column.names if re.search(r'[\t\n\r"]', word)]
        ):
            raise InputError(
                f"MGD77T cannot hold the tab, line end or quotation mark in the {name} name "
                f"{odd[0]!r}. Rename it."
            )
    nothing = np.full(len(tracks), np.nan)
    write_csv({heading: columns.get(name, nothing) for heading, name in fields.NAMES.items()}, path, "\t")
    write_header(tracks, path)


def write_header(tracks: Tracks, path: Path) -> None:
    """Write the .h77t file that goes beside a file of records."""
    rows = [[name.upper() for name in ENTRIES]]
    for code, survey in enumerate(tracks.survey.names):
        header = header_of(tracks.take(tracks.survey.codes == code), survey) | {"format_77": "MGD77T"}
        rows.append([header.get(name, "") for name in ENTRIES])
    path.with_suffix(".h77t").write_text(
        "".join("\t".join(row) + "\n" for row in rows), "utf-8", newline="\n"
    )
