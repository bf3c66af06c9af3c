"""Find the times in a table: in one column, or spread over a date and a time, or over their parts."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from levelnet.formats.engine.records import Column, Records, has_values
from levelnet.formats.engine.time import clock, counts, gps, naming
from levelnet.formats.engine.units import split_unit
from levelnet.tracks.columns import find_name, find_role, folded
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Bools, Floats, Times
from levelnet_grid.base.errors import InputError, chose, flag, log, quietly, some_of, suggestion, warn

#: Days from the start of a spreadsheet's calendar to 1970.
_SPREADSHEET_EPOCH = 25_569
#: The unit of a date that is written with six digits, of which the first may be a zero.
SIX_DIGITS = "yymmdd"
_PARTS = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo"),
    "day": ("day", "dd"),
    "ordinal": ("doy", "dayofyear", "julianday", "jday", "jd", "julian"),
    "week": ("gpsweek", "week", "gpswk", "gwk", "weeknumber", "wn"),
    "hour": ("hour", "hours", "hr", "hh"),
    "minute": ("minute", "minutes", "min", "mins"),
    "second": ("second", "seconds", "sec", "secs", "ss", "secondofday"),
}
_GPS_NAME = re.compile(r"(gps(time|sec|secs|seconds)|(gps)?(i?tow|sow|timeofweek))(ms|s)?|gms|gpsms")
#: Days since 1970, seconds of the day, and seconds ahead of UTC; None for what a column does not give.
_Parts = tuple[Floats | None, Floats | None, Floats | None]


class UnsettledDate(InputError):
    """The day, month and year of a date could be in more than one order."""


def take_times(records: Records) -> Times | None:
    """Take out the columns that give the time, and return it in UTC. Those that give too little stay."""
    columns, stated = records.columns, records.options.time_column
    if stated.lower() == "none":
        return None
    name = find_role("time", columns) if stated == "auto" else _named(records, "time_column", stated)
    stamped = sorted(
        (name for name in columns if _is_stamped(columns[name])), key=lambda own: "local" in own.lower()
    )
    name = name or next(iter(stamped), None) or _gps_column(records)
    if name is not None or _part(records, "hour") or not (likely := naming.likely_times(records)):
        return _times_in(records, name)
    return _times_by_their_look(records, likely)


def _named(records: Records, option: str, stated: str) -> str:
    if (
        name := find_name(stated, records.columns) or find_name(split_unit(stated)[0], records.columns)
    ) is None:
        raise InputError(
            f"{records.file.path}: no column '{stated}' for {flag(option)}. "
            f"{suggestion(stated, records.columns)}"
        )
    return name


def _times_by_their_look(records: Records, likely: list[str]) -> Times | None:
    """Read a column of no usual name if it gives times beyond doubt, and otherwise name it."""
    for name in [None, *likely]:
        trial = replace(records, columns=dict(records.columns), units=dict(records.units))
        found = None
        with quietly(), suppress(InputError):
            found = _times_in(trial, name)
        if found is not None and trial.damaged is records.damaged:
            if name is not None:
                chose("time_column", name, f"it holds the times of {records.file.path.name}")
            return _times_in(records, name)
    log.info(
        "%s was read without times. If %s holds them, name it with --time-column.",
        *(records.file.path.name, some_of(likely, " or ")),
    )
    return None


def _times_in(records: Records, name: str | None) -> Times | None:
    """Take out a column of times with whatever dates it, or else the columns that give their parts."""
    columns = records.columns
    if name is not None and _is_stamped(columns[name]):
        if records.units.get(name) == "UTC":
            return np.asarray(columns.pop(name))
        naming.take_zone(records, [name])
        stamps: Times = np.asarray(columns.pop(name))
        return stamps - np.timedelta64(int(clock.stated_zone(records)), "s")
    days, seconds, ahead, used = _dates(records, name)
    if name is not None:
        own_days, own_seconds, own_ahead = _times(records, name, days)
        if own_days is not None:
            days, seconds, used = own_days, own_seconds, used if records.options.time_unit is None else []
        elif own_seconds is None:
            return None
        else:
            seconds = own_seconds
        ahead, used = ahead if own_ahead is None else own_ahead, [*used, name]
    elif seconds is None and days is not None:
        seconds, more = _clock_parts(records)
        used += more
    if days is None or seconds is None:
        if name is not None and has_values(np.asarray(seconds)):
            warn(
                f"{records.file.path}: column {name} has no dates, so it is kept as a channel. Add "
                "a date column, or name one with --date-column."
            )
        return None
    if ahead is None or np.isnan(ahead).any():
        naming.take_zone(records, used)
    for part in used:
        columns.pop(part, None)
    zone = clock.stated_zone(records)
    return clock.stamps(days, seconds - (zone if ahead is None else np.where(np.isnan(ahead), zone, ahead)))


def _gps_column(records: Records) -> str | None:
    """Return a column that is named for GPS time, if it and the others say enough to date it."""
    for name, column in records.columns.items():
        if _GPS_NAME.fullmatch(folded(name)) and not isinstance(column, Labels) and has_values(column):
            dated = _part(records, "week") or records.options.time_unit
            # Milliseconds of the week are the size of a count from an epoch.
            whole = not re.search("[ts]ow|week|gms", folded(name)) and counts.is_from_epoch(column)
            return name if dated or whole else None
    return None


def _date_column(records: Records, time_name: str | None) -> str | None:
    """Return the column of dates. One of no usual name is taken only for times that lack theirs."""
    if records.options.date_column:
        return _named(records, "date_column", records.options.date_column)
    usual = find_role("date", [name for name in records.columns if name != time_name])
    if usual or time_name is None or _part(records, "year") or _part(records, "week"):
        return usual
    times = records.columns[time_name]
    if isinstance(times, Labels):
        lacks_dates = re.match(r"\d\d?:", next(filter(None, times.names), "")) is not None
    else:
        lacks_dates = not counts.is_from_epoch(times)
    if not lacks_dates or len(likely := naming.likely_dates(records, time_name)) != 1:
        return None
    chose("date_column", likely[0], f"it dates column {time_name} of {records.file.path.name}")
    return likely[0]


def _is_stamped(column: Column) -> bool:
    return not isinstance(column, Labels) and column.dtype.kind == "M"


def _part(records: Records, part: str) -> str | None:
    numeric = (name for name, column in records.columns.items() if not isinstance(column, Labels))
    return next((name for name in numeric if folded(name) in _PARTS[part]), None)


def _numbers(records: Records, name: str | None) -> Floats:
    return np.zeros(len(records)) if name is None else np.asarray(records.columns[name], np.float64)


def _checked(records: Records, name: str, found: tuple[Floats, Bools], what: str) -> Floats:
    column = records.columns[name]

    def problem(row: int) -> str:
        value = column.names[column.codes[row]] if isinstance(column, Labels) else f"{column[row]:.15g}"
        return f"'{value}' in column {name} is not {what}"

    records.reject(found[1], problem, "Mend the record, or pass --skip-damaged or --time-column none.")
    return found[0]


def _dates(
    records: Records, time_name: str | None
) -> tuple[Floats | None, Floats | None, Floats | None, list[str]]:
    """Return what a column of dates, or columns of their parts, give; and the names of those columns."""
    if (name := _date_column(records, time_name)) is not None:
        column = records.columns[name]
        if isinstance(column, Labels):
            return (*_spelt(records, name, column), [name])
        if _is_stamped(column):
            return np.floor((column - np.datetime64(0, "ns")) / np.timedelta64(1, "D")), None, None, [name]
        values = _numbers(records, name)
        if _counts_days(records, name, values):
            days, seconds = _from_serial(values)
            return days, seconds if time_name is None and np.nanmax(seconds) > 0 else None, None, [name]
        timed = time_name or _part(records, "hour")
        if timed and has_values(values):
            return _checked(records, name, _from_digits(records, name, values), "a date"), None, None, [name]
    year, month, day, ordinal = (_part(records, part) for part in ("year", "month", "day", "ordinal"))
    if year and (time_name or _part(records, "hour") or _part(records, "second")):
        years = clock.full_year(_numbers(records, year))
        if month and day:
            found = clock.days_from_date(years, _numbers(records, month), _numbers(records, day))
            return _checked(records, day, found, "a day of its month"), None, None, [year, month, day]
        if ordinal := ordinal or day:
            found = clock.days_from_ordinal(years, _numbers(records, ordinal))
            return _checked(records, ordinal, found, "a day of the year"), None, None, [year, ordinal]
    if ordinal and records.options.year is not None:
        days = clock.days_after_new_years(_numbers(records, ordinal), records.options.year, None)
        return days, None, None, [ordinal]
    return None, None, None, []


def _counts_days(records: Records, name: str, values: Floats) -> bool:
    """Tell a spreadsheet's count of days from six digits that have lost a leading zero, as 030524 has."""
    if not has_values(values) or not 3000 < np.nanmedian(values) < 80_000:
        return False
    if records.units.get(name) == SIX_DIGITS or np.nanmax(values) >= 100_000:
        return False
    distinct, stated = np.unique(values[np.isfinite(values)]), records.options.date_order
    first, second, third = distinct // 10_000, distinct // 100 % 100, distinct % 100
    readings = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    fitting = [
        order
        for order, (year, month, day) in readings.items()
        if not (distinct % 1).any() and not clock.days_from_date(clock.full_year(year), month, day)[1].any()
    ]
    if stated in fitting:
        return False
    said = f"Took column {name} of {records.file.path.name} as a spreadsheet's count of days"
    if fitting and not stated:
        day = np.datetime64(int(distinct[0]) - _SPREADSHEET_EPOCH, "D")
        warn(
            f"{said}, so {distinct[0]:.0f} is {day}. If it is the date {distinct[0]:06.0f}, pass "
            f"--date-order {' or '.join(fitting)}."
        )
    else:
        log.info("%s.", said)
    return True


def _from_digits(records: Records, name: str, values: Floats) -> tuple[Floats, Bools]:
    from levelnet.formats.engine.time.dates import AmbiguousDate, packed_dates, parse_dates

    order = records.options.date_order
    try:
        if np.nanmedian(values) >= 1e6:
            by_ordinal = (
                (values >= 1_900_000) & (values < 2_100_000) & (values % 1000 <= 366) & (values % 1000 > 30)
            )
            if by_ordinal[np.isfinite(values)].all():
                return clock.days_from_ordinal(values // 1000, values % 1000)
            return packed_dates(values, order)
        labels = Labels.of(values, len(values))
        words = [
            word and "{}/{}/{}".format(*(word.zfill(6)[k : k + 2] for k in (0, 2, 4)))
            for word in labels.names
        ]
        spelt = parse_dates(words, order)
    except AmbiguousDate as error:
        row = int(np.isfinite(values).argmax())
        raise _ambiguous(records, row, f"{values[row]:.15g}", name, error.args[1]) from None
    return spelt.days[labels.codes], spelt.wrong[labels.codes]


def _ambiguous(records: Records, row: int, word: str, name: str, orders: list[str]) -> InputError:
    parts = {"dmy": "day", "mdy": "month", "ymd": "year"}
    fitting = [order for order in parts if order in orders]
    return UnsettledDate(
        f"{records.place(row)}: '{word}' in column {name} could have its "
        f"{' or its '.join(parts[order] for order in fitting)} first, and no other date settles it. "
        f"Pass --date-order {' or '.join(fitting)}."
    )


def _spelt(records: Records, name: str, column: Labels) -> _Parts:
    from levelnet.formats.engine.time.dates import AmbiguousDate, parse_dates

    try:
        spelt = parse_dates(column.names, records.options.date_order)
    except AmbiguousDate as error:
        code, orders = error.args
        row = int((column.codes == code).argmax())
        raise _ambiguous(records, row, column.names[code], name, orders) from None
    wrong = spelt.wrong
    dated, timed = has_values(spelt.days), has_values(spelt.seconds)
    if dated:
        wrong = wrong | (np.isnan(spelt.days) & np.isfinite(spelt.seconds))
    _checked(records, name, (spelt.days, wrong[column.codes]), "a date or time")
    # Spreadsheets leave the time off at midnight.
    seconds = np.nan_to_num(spelt.seconds) if dated else spelt.seconds
    return (
        spelt.days[column.codes] if dated else None,
        seconds[column.codes] if timed else None,
        spelt.ahead[column.codes] if has_values(spelt.ahead) else None,
    )


def _from_serial(values: Floats) -> tuple[Floats, Floats]:
    """Split a spreadsheet's days. Their rounding is undone, as far as whole seconds explain it."""
    whole = np.floor(values)
    seconds = (values - whole) * 86_400
    exact = not (np.abs(seconds - np.rint(seconds)) > 0.06).any()
    return whole - _SPREADSHEET_EPOCH, seconds.round(0 if exact else 3)


def _times(records: Records, name: str, dates: Floats | None) -> _Parts:
    column = records.columns[name]
    if isinstance(column, Labels):
        days, seconds, ahead = _spelt(records, name, column)
        return days, np.zeros(len(column)) if days is not None and seconds is None else seconds, ahead
    values = _numbers(records, name)
    if not has_values(values):
        return None, None, None
    unit, week = records.options.time_unit, _part(records, "week")
    if unit == "gps_week" and np.nanmin(values) > 2 * gps.WEEK:
        warn(
            f"{records.file.path}: column {name} is too large for seconds of the week, so it was read as "
            "milliseconds."
        )
        unit = "gps_week_ms"
    counted = (
        unit
        or counts.of_the_week(records, name, values, week, dates)
        or counts.from_epoch(
            records, name, values, counts.years_stated(records, dates, _part(records, "year"))
        )
        or counts.guessed_unit(records, name, values, dates is not None)
    )
    return _as_counted(records, name, values, counted, dates)


def _as_counted(
    records: Records, name: str, values: Floats, unit: str | None, dates: Floats | None
) -> _Parts:
    if unit in ("gps_week", "gps_week_ms"):
        values, unit = values / (1 if unit == "gps_week" else 1000), "gps"
        if week := _part(records, "week"):
            values = values + gps.WEEK * _numbers(records, week)
        elif dates is not None:
            values = gps.in_nearest_week(values, dates)
        else:
            raise InputError(
                f"{records.file.path}: seconds of the week need a column of dates, or one named gps_week. "
                "Add one, or pass --time-column none."
            )
    if unit in counts.EPOCHS:
        return np.zeros(len(values)), counts.since_1970(values, unit), np.zeros(len(values))
    if unit == "days":
        return (
            (None, (values * 86_400).round(3), None)
            if np.nanmax(values) <= 1
            else (*_from_serial(values), None)
        )
    if unit in ("hhmmss", "hhmm"):
        hours = np.floor(values / 100)
        found = (
            clock.seconds_from_packed(values)
            if unit == "hhmmss"
            else clock.seconds_of_day(hours, values - hours * 100)
        )
        return None, _checked(records, name, found, f"a time written {unit}"), None
    return None, None if unit is None else values * {"hours": 3600, "milliseconds": 1e-3}.get(unit, 1), None


def _clock_parts(records: Records) -> tuple[Floats | None, list[str]]:
    hour, minute, second = (_part(records, part) for part in ("hour", "minute", "second"))
    if hour is None:
        return (_numbers(records, second), [second]) if second and not minute else (None, [])
    found = clock.seconds_of_day(*(_numbers(records, name) for name in (hour, minute, second)))
    return _checked(records, hour, found, "part of a time of day"), [
        name for name in (hour, minute, second) if name
    ]
