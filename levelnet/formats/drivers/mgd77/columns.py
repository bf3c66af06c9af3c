"""MGD77 in fixed columns, from before 1998 and since, with its header in the file, beside it, or lost."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from levelnet.formats.drivers.mgd77 import fields
from levelnet.formats.drivers.mgd77.header import LINES, header_lines, header_of, parse_header
from levelnet.formats.engine.fixed.layout import Layout, field
from levelnet.formats.engine.fixed.reading import read_fixed
from levelnet.formats.engine.fixed.writing import write_fixed
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Records
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.time import clock
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Bools, Ints
from levelnet_grid.base.errors import InputError

_SHARED = (
    field("record type", 1, "I1"),
    field("survey", 2, "A8"),
    field("month", 17, "I2", "09"),
    field("day", 19, "I2", "09"),
    field("hour", 21, "I2", "09"),
    field("minute", 23, "F5.3", "v09"),
    field("lat", 28, "F8.5", "v09+"),
    field("lon", 36, "F9.5", "v09+"),
    field("pos_type", 45, "I1", "9"),
    field("bat_ttime", 46, "F6.4", "v09"),
    field("depth", 52, "F6.1", "v09"),
    field("bat_cpco", 58, "I2", "09"),
    field("bat_typco", 60, "I1", "9"),
    field("magnetic_total", 61, "F6.1", "v09"),
    field("mag_tot2", 67, "F6.1", "v09"),
    field("magnetic_anomaly", 73, "F6.1", "v09+"),
    field("mag_ressen", 79, "I1", "9"),
    field("mag_dicorr", 80, "F5.1", "v09+"),
    field("mag_sdepth", 85, "F6.0", "v09+"),
    field("gravity", 91, "F7.1", "v09"),
    field("eotvos", 98, "F6.1", "v09+"),
    field("free_air", 104, "F5.1", "v09+"),
    field("line", 109, "A5", "9"),
    replace(field("shot", 114, "A6", "9"), counted=True),
    field("nav_qualco", 120, "I1", "9"),
)
CURRENT = Layout((*_SHARED, field("timezone", 10, "I3", "09+"), field("year", 13, "I4", "09")), least=44)
EARLY = Layout((*_SHARED, field("timezone", 10, "F5.2", "v09+"), field("year", 15, "I2", "0")), least=44)


def _is_record(line: str) -> bool:
    """Tell a record from a line of the header, which a note typed into it may have made as long."""
    return len(line.rstrip()) > 100 and sum(map(str.isdigit, line[9:44])) > 25


def read(file: InputFile, options: ReadOptions) -> list[Records]:
    kinds = re.findall(r"(?m)^([35]).{8}[-+ \d]{35}.{37}", file.head[:20_000])
    early = 2 * kinds.count("3") > len(kinds)
    start = re.match(r"\s*?(?m:^)[14].{8}MGD77", file.head, re.IGNORECASE)
    skip = start[0].count("\n") if start else 0
    top = file.head.split("\n", skip + LINES)[skip : skip + LINES] if start else []
    # A header that was trimmed by hand may have fewer lines.
    top = top[: next((index for index, line in enumerate(top) if _is_record(line)), LINES)]
    records, later = read_fixed(file, options, EARLY if early else CURRENT, _headers_apart, skip + len(top))
    headers = [parse_header(top)] if top else []
    later = [(number, line) for number, line in later if number > skip + len(top)]
    for first in range(0, len(later), LINES):
        numbers, lines = zip(*later[first : first + LINES], strict=True)
        if lines[0][9:14].upper() != "MGD77" or numbers[-1] - numbers[0] != LINES - 1:
            raise InputError(
                f"{file.path}, line {numbers[0]}: neither a whole record nor a whole header. Mend "
                "or remove it."
            )
        headers.append(parse_header(lines))
    if not headers and (beside := file.beside(".h77")):
        headers.append(parse_header(beside.header_text().split("\n")))
        records.also_read(beside)
    kind = records.pop_numbers("record type")
    records.reject(
        kind != (3 if early else 5), f"the record is not of type {3 if early else 5}, as the others are"
    )
    year, month, day, hour, minute, zone = map(
        records.pop_numbers, ("year", "month", "day", "hour", "minute", "timezone")
    )
    days, no_date = clock.days_from_date(clock.full_year(year) if early else year, month, day)
    seconds, no_time = clock.seconds_of_day(hour, minute)
    records.reject(
        no_date | no_time | (np.abs(zone) > 14), "columns 10-27 are not a time zone, a date and a time"
    )
    records.columns["time"] = clock.stamps(days, seconds + np.nan_to_num(zone) * 3600)
    return fields.finish(records, headers)


def _headers_apart(rows: Array, lengths: Ints) -> tuple[Bools, Bools]:
    """Find the lines of headers, which end in their number at column 80."""
    header = np.zeros(len(rows), bool)
    maybe = np.flatnonzero((rows[:, 80] == 32) & (rows[:, 78] >= 48) & (rows[:, 78] <= 50))
    numbered = (rows[maybe, 79] >= 48) & (rows[maybe, 79] <= 57) & (rows[maybe, 80:] == 32).all(axis=1)
    is_record = np.isin(rows[maybe, 0], list(b"35")) & (rows[maybe, 12:26] - np.uint8(48) < 10).all(axis=1)
    header[maybe[numbered & ~is_record]] = True
    return ~header, header


def write(tracks: Tracks, path: Path) -> None:
    """Write today's MGD77. For an .a77 file the header goes into an .h77 beside it."""
    tracks, columns = fields.columns_of(tracks, path, [name for name in fields.CHANNELS if name in CURRENT])
    when = clock.Calendar.of(tracks.time, len(tracks), 60)
    columns = {
        "shot": Labels.of("", len(tracks)),
        **columns,
        "record type": np.full(len(tracks), 5),
        "timezone": np.zeros(len(tracks)),
        **{"year": when.year, "month": when.month, "day": when.day, "hour": when.hour},
        "minute": when.minute + when.second / 60,
    }
    apart = path.suffix.lower() == ".a77"
    with path.open("wb") as file:
        for code, survey in enumerate(tracks.survey.names):
            rows = np.flatnonzero(tracks.survey.codes == code)
            header = header_lines(header_of(tracks.take(rows), survey)).encode("cp1252", "replace")
            if not apart:
                file.write(header)
            elif len(tracks.survey.names) == 1:
                path.with_suffix(".h77").write_bytes(header)
            write_fixed(file, CURRENT, columns, rows)
