"""The options of every command that reads line data."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from levelnet.formats.engine.datum_names import datum_crs
from levelnet.formats.registry import format_named
from levelnet_grid.base.crs import CrsLike
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Between, Check

DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
DecimalMark: TypeAlias = Literal["point", "comma"]
Dummies: TypeAlias = Literal["auto"] | Sequence[float] | None
TimeUnit: TypeAlias = Literal[
    "unix", "unix_ms", "unix_us", "unix_ns", "gps", "gps_ms", "gps_adjusted", "gps_week", "gps_week_ms",
    "days", "seconds", "milliseconds", "hours", "hhmmss", "hhmm",
]  # fmt: skip


def zone_minutes(text: object) -> int:
    """Read an offset from UTC such as ``+10``, ``-3.5`` or ``+09:30``."""
    found = re.fullmatch(r"(?:utc|gmt)? *(?:([-+]?)(\d\d?(?:\.\d+)?)(?::?([0-5]\d))?)?", str(text).lower())
    if not found or float(found[2] or 0) > 14:
        raise InputError(f"'{text}' is not an offset from UTC. Write it as in +10 or -03:30.")
    return round(float(found[2] or 0) * 60 + int(found[3] or 0)) * (-1 if found[1] == "-" else 1)


def _codec(name: object) -> None:
    try:
        codecs.lookup(str(name))
        "".encode(str(name))
    except LookupError:
        raise InputError(f"'{name}' is not a text encoding. Name one such as cp1251 or shift_jis.") from None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read line data.

    Parameters
    ----------
    columns
        Names for the columns of a file without a header, such as lon,lat,free_air.
    line_column
        The column that names lines, if it has none of the usual names.
    survey_column
        The column that names surveys. Without one, each file is a survey.
    crs
        Coordinate system of the positions, such as EPSG:28354, for files that do not state one.
    datum
        Datum of longitudes and latitudes, such as AGD66, for files that do not state one.
    to_crs
        Move all positions to this coordinate system. By default, degrees are moved to WGS84.
    position_columns
        The two columns of positions, east then north, if they have none of the usual names.
    stationary
        The files are a base station's record, which has times and no positions.
    time_column
        The column of times, if it has none of the usual names; 'none' for no times.
    date_column
        The column that dates a time of day, if it has none of the usual names.
    time_unit
        What a number in the time column counts: Unix time, GPS time (since 1980, less 1e9 s if adjusted, or
        of the week), a spreadsheet's days, or, beside a date, the time of day.
    time_zone
        Offset from UTC, such as +10, of times that do not state theirs.
    date_order
        The order of day, month and year in dates such as 03/04/05.
    year
        The year of the first record, for files that give only a day of the year.
    missing
        Numbers that mean no value in a table. 'auto' finds dummies such as -99999 and 1e32.
    decimal
        The decimal mark in a table, where its numbers do not settle it.
    text_columns
        Columns to keep as text, though they look like numbers.
    encoding
        Encoding of text that is neither UTF-8 nor marked as UTF-16. The default is Windows-1252.
    sheet
        The sheet of a workbook, or the layer of a GeoPackage. By default, each that holds positions.
    record_type
        The records to read: in P1/90, S for the source or V for the vessel; in ASEG-GDF2, an RT.
    skip_damaged
        Leave out damaged records and count them, where the default is to stop at the first.
    mend
        Whether to put right rows with no fix, wild fixes, rows out of order, repeated or of several tracks,
        and times past midnight. 'auto' does so in all but levelnet's own files. They are reported either way.
    format
        The format, such as mgd77 or csv, where a file's content does not tell it.
    """

    columns: Sequence[str] | None = None
    line_column: str | None = None
    survey_column: str | None = None
    crs: CrsLike | None = None
    datum: Annotated[str, Check(datum_crs, "DATUM")] | None = None
    to_crs: CrsLike | None = None
    position_columns: Sequence[str] | None = None
    stationary: bool = False
    time_column: str = "auto"
    date_column: str | None = None
    time_unit: TimeUnit | None = None
    time_zone: Annotated[str | float, Check(zone_minutes, "OFFSET")] | None = None
    date_order: DateOrder | None = None
    year: Annotated[int, Between(1700, 2200)] | None = None
    missing: Dummies = "auto"
    decimal: DecimalMark | None = None
    text_columns: Sequence[str] = ()
    encoding: Annotated[str, Check(_codec, "NAME")] | None = None
    sheet: str | None = None
    record_type: str | None = None
    skip_damaged: bool = False
    mend: Literal["auto", "always", "never"] = "auto"
    format: Annotated[str, Check(format_named, "NAME")] | None = None
