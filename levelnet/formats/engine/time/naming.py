"""What headings say of times: which columns hold them, and in what zone."""

import re

import numpy as np

from levelnet.formats.engine.options import zone_minutes
from levelnet.formats.engine.records import Column, Records, has_values
from levelnet.tracks.columns import folded
from levelnet.tracks.labels import Labels
from levelnet_grid.base.errors import InputError, warn

_TIME_WORDS = {
    "time",
    "times",
    "timestamp",
    "datetime",
    "stamp",
    "utc",
    "gmt",
    "epoch",
    "unix",
    "posix",
    "mjd",
}
_CLOCK = re.compile(r"(?<![\d:])\d\d?:[0-5]\d(?::[0-6]\d|(?![\d:.]))")
_DATE = re.compile(r"\d{1,4}([-/. ])(?:\d\d?|[A-Za-z]{3,9})\1\d{1,4}")
_OFFSET = re.compile(r"(?i)(?:utc|gmt)[ _]*([-+\u2212] *\d\d?(?:\.\d+|:?[0-5]\d)?)(?!\d)")
#: A zone that gives no offset: 'local', or letters such as AEST, which several zones may share.
_UNSURE_ZONE = re.compile(
    r"(?i:local)|(?<![A-Za-z])(?!GMT|GPST|FLT|LAST|TEST)(?:[A-Z]{1,3}[SD]T|[A-Z]{2}T|LT)(?![A-Za-z])"
)
_ZONE_COLUMN = re.compile(r"timezone|tz|(utc|gmt|tz)offset")


def words_of(name: str) -> set[str]:
    """Return the words of a heading such as Reading_Time or GPSTime, in lower case."""
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}


def _first_word(column: Column) -> str:
    return next(filter(None, column.names), "") if isinstance(column, Labels) else ""


def holds_date(column: Column) -> bool:
    """Tell whether a column of text begins with a date."""
    return _DATE.match(_first_word(column)) is not None


def likely_times(records: Records) -> list[str]:
    """Return the columns that look like times, by name or content. Text comes first, and UTC before local."""
    found = []
    for name, column in records.columns.items():
        if isinstance(column, Labels):
            likely = _CLOCK.search(_first_word(column)) is not None and len(column.names) > 1
        else:
            # A time rises with the rows, unlike the travel time of an echo.
            named = bool(words_of(name) & _TIME_WORDS) or name.lower().endswith("time")
            likely = named and has_values(column) and _mostly_rises(column)
        found += [name] * likely
    return sorted(
        found, key=lambda name: (not isinstance(records.columns[name], Labels), "local" in words_of(name))
    )


def _mostly_rises(values: np.ndarray) -> bool:
    steps = np.diff(values[:10_000].astype(np.float64))
    return bool(np.count_nonzero(steps > 0) > 20 * np.count_nonzero(steps < 0))


def likely_dates(records: Records, time_name: str) -> list[str]:
    """Return the columns that may date a column of times: the one named like it, or else all that look so."""
    found = [
        name
        for name, column in records.columns.items()
        if name != time_name and ("date" in words_of(name) or holds_date(column))
    ]
    return [name for name in found if words_of(name) - {"date"} == words_of(time_name) - {"time"}] or found


def take_zone(records: Records, names: list[str]) -> None:
    """Take the zone from the headings of the times, or from a title such as 'Time zone: UTC+10'."""
    titles = re.findall(
        r"(?im)^\W*(?:time[ _-]?zone|times? (?:are|is|in)\b)(.*)", records.header.get("header", "")
    )
    texts = [*(f"{name} {records.units.get(name, '')}".strip() for name in reversed(names)), *titles]
    given, path = records.options.time_zone, records.file.path
    for text in texts:
        if offset := _OFFSET.search(text):
            try:
                records.zone = 60.0 * zone_minutes(offset[1].replace(" ", "").replace("\u2212", "-"))
            except InputError:
                continue
            if given is not None and 60 * zone_minutes(given) != records.zone:
                warn(f"--time-zone {given} was not used for {path}, which states {offset[0]}.")
            return None
        if _UNSURE_ZONE.search(text):
            return _ask_for_offset(records, f"'{text.strip(' :=')[:60]}' gives no offset from UTC")
        if words_of(text) & {"utc", "gmt"}:
            return None
    # Such a column may count either way: MGD77's is the opposite of ISO 8601's.
    for name, column in records.columns.items():
        if _ZONE_COLUMN.fullmatch(folded(name)) and _first_zone(column) not in ("0", "utc", "gmt", "z"):
            return _ask_for_offset(records, f"column {name} is not applied")
    return None


def _first_zone(column: Column) -> str:
    return _first_word(Labels.of(column, len(column))).lower().strip("+-:0") or "0"


def _ask_for_offset(records: Records, reason: str) -> None:
    if records.options.time_zone is None:
        warn(
            f"{records.file.path}: {reason}, so the times were taken as UTC. State the offset in their "
            "heading, as in 'time (UTC+10)', or for line data with --time-zone."
        )
