"""Times from their parts, and back. Parts are floating point, with NaN for what is not known."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.formats.engine.options import zone_minutes
from levelnet.formats.engine.records import Records, has_values
from levelnet_grid.base.arrays import Bools, Floats, Ints, Times
from levelnet_grid.base.errors import warn

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
#: The years that ``datetime64[ns]`` holds whole.
FIRST_YEAR, LAST_YEAR = 1678, 2261
_MONTH_STARTS = (
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    .astype("M8[D]")
    .astype(np.int64)
)
_NOT_A_TIME = np.iinfo(np.int64).min


def full_year(year: Floats) -> Floats:
    """Give two-digit years their century. Marine records begin in 1939."""
    return np.where(year < 100, year + np.where(year < 39, 2000, 1900), year)


def days_from_date(year: Floats, month: Floats, day: Floats) -> tuple[Floats, Bools]:
    """Return days since 1970, and the rows whose parts are known but make no date."""
    sound = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    index = np.where(sound, (year - FIRST_YEAR) * 12 + month - 1, 0).astype(np.intp)
    days = _MONTH_STARTS[index] + day - 1
    sound &= days < _MONTH_STARTS[index + 1]
    return np.where(sound, days, np.nan), ~sound & np.isfinite(year + month + day)


def days_from_packed(date: Floats) -> tuple[Floats, Bools]:
    """Read dates written as the number YYYYMMDD."""
    months, years = np.floor(date / 100), np.floor(date / 10_000)
    days, wrong = days_from_date(years, months - years * 100, date - months * 100)
    return days, wrong | (date > np.floor(date))


def days_from_ordinal(year: Floats, day: Floats) -> tuple[Floats, Bools]:
    """Read days of the year. Those past its end run on into the next, as some loggers count them."""
    first, wrong = days_from_date(year, np.ones(1), np.ones(1))
    wrong = wrong | (day < 1) | (day >= 732)
    return np.where(wrong, np.nan, first + day - 1), wrong


def seconds_of_day(hour: Floats, minute: Floats, second: Floats | float = 0) -> tuple[Floats, Bools]:
    """Return seconds since midnight, and the rows whose parts are no time of day."""
    total = hour * 3600 + minute * 60 + second
    wrong = (hour < 0) | (minute < 0) | (minute > 60) | (second < 0) | (second >= 61) | (total > 86_401)
    return np.where(wrong, np.nan, total), wrong


def seconds_from_packed(clock: Floats) -> tuple[Floats, Bools]:
    """Read times written as the number HHMMSS."""
    hours, minutes = np.floor(clock / 10_000), np.floor(clock / 100)
    return seconds_of_day(hours, minutes - hours * 100, clock - minutes * 100)


def blanks_as_zeros(hour: Floats, minute: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """Fill in the leading blanks of a time that was written as one number."""
    return np.nan_to_num(hour), np.nan_to_num(minute), second


def survey_start(text: str) -> tuple[int, int | None] | None:
    """Read a header's dates, such as 'DEC 1990/JAN 1991' or '20080319', as the first year and a day of it."""
    text = text.lower()
    if found := re.search(r"(?<!\d)((?:19|20)\d\d)[-/. ]?(0[1-9]|1[0-2])[-/. ]?[0-3]\d(?!\d)", text):
        return int(found[1]), 30 * int(found[2]) - 15
    months = [MONTHS.index(word) + 1 for word in re.findall("|".join(MONTHS), text)]
    years = list(re.finditer(r"(?<!\d)(?:19|20)\d\d(?!\d)", text)) or list(
        re.finditer(r"(?<=[a-z][-/ ])\d\d$", text)
    )
    if not years:
        return None
    year = int(full_year(np.array(int(years[0][0]))))
    # In 'DEC/JAN 1991' the one year is that of the month beside it.
    before = [MONTHS.index(word) for word in re.findall("|".join(MONTHS), text[: years[0].start()])]
    year -= (
        len(years) == 1
        and bool(before)
        and before[-1] < before[0]
        and not re.search(r"\d{4}[-/]\d\d\b", text)
    )
    return year, 30 * months[0] - 15 if months else None


def stamps(days: Floats | float, seconds: Floats | float) -> Times:
    """Join days since 1970 and seconds into times, to the microsecond."""
    micro = np.rint(np.multiply(days, 86_400e6)) + np.rint(np.multiply(seconds, 1e6))
    known = np.abs(micro) < 9.2e15
    ticks = np.where(known, micro, 0).astype(np.int64) * 1000
    ticks[~known] = _NOT_A_TIME
    return ticks.view("datetime64[ns]")


def stated_zone(records: Records) -> float:
    """Return the seconds by which the file, or else the user, says that its clock is ahead of UTC."""
    if records.zone is not None:
        return records.zone
    return 0.0 if records.options.time_zone is None else 60.0 * zone_minutes(records.options.time_zone)


def add_yearless_times(
    records: Records,
    day: Floats,
    seconds: Floats,
    start: tuple[int, int | None] | None,
    ahead: float | None = None,
) -> None:
    """Give times to records that carry a day of the year and no year.

    ``start`` is the year and day of the year in which the header says that the survey began. Without one, or
    the ``year`` option, the day and the second become channels.
    """
    records.reject((day < 0) | (day >= 732), lambda row: f"{day[row]:g} is not a day of the year")
    day = np.where((day < 1) | (day >= 732), np.nan, day)
    if not has_values(day):
        return
    if records.options.year is not None:
        start = (records.options.year, None)
    if start is None:
        warn(f"{records.file.path} gives days of the year and no year, so it has no times. Pass --year.")
        records.columns |= {"day_of_year": day, "second_of_day": seconds}
        return
    ahead = stated_zone(records) if ahead is None else ahead
    records.columns["time"] = stamps(days_after_new_years(day, *start), seconds - ahead)


def days_after_new_years(day: Floats, year: int, first_day: int | None) -> Floats:
    """Return days since 1970. The survey began near ``first_day`` of ``year``, or with its first row."""
    known, years = np.isfinite(day), np.full(len(day), np.nan)
    if known.any():
        years[known] = year + _years_on(day[known], first_day)
    return days_from_ordinal(years, day)[0]


def _years_on(day: Floats, first_day: int | None) -> Ints:
    """Count the New Years passed. Lines may be in any order, so each step is taken the short way round."""
    step = np.diff(day, prepend=day[0])
    seen = np.unique(day)
    gaps = np.diff(seen, append=seen[0] + 365)
    if gaps.max() > 60 and seen[-1] <= 366:
        # The survey is shorter than a year, and begins after the longest pause in the calendar.
        begins = seen[(int(gaps.argmax()) + 1) % len(seen)]
        passed = (day < begins).astype(np.int64)
    else:
        begins = day[0]
        passed = np.cumsum((step < -183).astype(np.int64) - (step > 300))
    if first_day is None:
        return np.asarray(passed - passed[0])
    return np.asarray(passed + (begins < first_day - 120) - (begins > first_day + 300))


@dataclass(frozen=True, eq=False)
class Calendar:
    """The parts of times, for writing."""

    year: Floats
    month: Floats
    day: Floats
    day_of_year: Floats
    hour: Floats
    minute: Floats
    second: Floats

    @classmethod
    def of(cls, times: Times | None, count: int, milliseconds: int = 1000) -> Self:
        """Split times, first rounding them to a step so that no second is written as 60."""
        if times is None:
            return cls(*np.full((7, count), np.nan))
        unknown, step = np.isnat(times), milliseconds * 1_000_000
        ticks = (np.where(unknown, 0, times.view(np.int64)) + step // 2) // step * milliseconds
        days, rest = np.divmod(ticks, 86_400_000)
        months = np.searchsorted(_MONTH_STARTS, days, "right") - 1
        parts = (
            months // 12 + FIRST_YEAR,
            months % 12 + 1,
            days - _MONTH_STARTS[months] + 1,
            days - _MONTH_STARTS[months // 12 * 12] + 1,
            rest // 3_600_000,
            rest // 60_000 % 60,
            rest % 60_000 / 1000,
        )
        return cls(*(np.where(unknown, np.nan, part) for part in parts))

    def ordinal_fields(self) -> dict[str, Floats]:
        """Return the fields of a record that counts days through the year."""
        return vars(self) | {"day": self.day_of_year}
