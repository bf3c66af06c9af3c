"""Times that are plain numbers: tell what they count, and turn them into days and seconds."""

import re

import numpy as np

from levelnet.formats.engine.records import Records, has_values
from levelnet.formats.engine.time import clock, gps
from levelnet.formats.engine.time.naming import words_of
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import chose, warn
from levelnet_grid.base.units import standard_unit

#: For each count from a fixed start: its ticks in a second, and the GPS second of that start. None is 1970.
EPOCHS = {
    "unix": (1, None),
    "unix_ms": (1e3, None),
    "unix_us": (1e6, None),
    "unix_ns": (1e9, None),
    "gps": (1, 0.0),
    "gps_ms": (1e3, 0.0),
    "gps_adjusted": (1, 1e9),
}
#: Such a count lies between these numbers of seconds. Less is a time of the day or the week.
_LEAST, _MOST = 1e8, 2.2e9
#: GPS seconds were seldom logged before this one, in 1999. A smaller number is adjusted standard time.
_EARLIEST_GPS = 6e8
_UNITS = {"s": "seconds", "h": "hours", "hours": "hours", "hhmmss": "hhmmss", "hhmm": "hhmm", "days": "days"}
_UNITS["ms"] = "milliseconds"


def since_1970(values: Floats, unit: str) -> Floats:
    """Return a count from a fixed start as UTC seconds from 1970."""
    ticks, start = EPOCHS[unit]
    return values / ticks if start is None else gps.as_unix(values / ticks + start)


def is_from_epoch(values: Floats) -> bool:
    """Tell whether numbers are of the size of such a count."""
    return bool(_fitting(values))


def _fitting(values: Floats) -> list[str]:
    # A receiver writes zero until it knows the time.
    middle = (
        np.nanmedian(values[:: len(values) // 5000 + 1])
        if has_values(values[:: len(values) // 5000 + 1])
        else 0
    )
    return [
        unit
        for unit, (ticks, start) in EPOCHS.items()
        if _LEAST < middle / ticks < (_EARLIEST_GPS if start else _MOST)
    ]


def of_the_week(
    records: Records, name: str, values: Floats, week: str | None, dates: Floats | None
) -> str | None:
    """Recognise GPS seconds or milliseconds of the week, by a column of weeks or by the days of the dates."""
    stated = records.units.get(name, "").lower() == "ms" or "ms" in words_of(name)
    ticks, unit = (1e3, "gps_week_ms") if stated or np.nanmax(values) > 2 * gps.WEEK else (1, "gps_week")
    seconds = values / ticks
    if np.nanmin(seconds) < 0 or np.nanmax(seconds) > 2 * gps.WEEK:
        return None
    if week and np.nanmax(np.asarray(records.columns[week])) > 1024:
        # Beside a week there may as well be a count from an epoch, which is the size of milliseconds.
        named = re.search(r"(?i)[ts]ow|ms|week", name) is not None
        return _chosen(unit, f"columns {week} and {name}") if named or not is_from_epoch(values) else None
    if dates is None or np.nanmax(seconds) < 2 * 86_400 or (ticks == 1 and np.mean(values % 100 >= 60) < 0.1):
        return None
    apart = (gps.in_nearest_week(seconds, dates) + gps.EPOCH) / 86_400 - dates - 0.5
    dated = any(_agrees(values, own, _years_in(dates)) for own in _fitting(values))
    fits = np.nanmedian(np.abs(apart)) <= 1 and not dated
    return _chosen(unit, f"column {name} fits the dates' days of the week") if fits else None


def from_epoch(records: Records, name: str, values: Floats, years: set[int]) -> str | None:
    """Tell the counts apart, which differ by ten years or more, by a file's other dates or else by name."""
    if not (fitting := _fitting(values)):
        return None
    days = {unit: _first_day(values, unit) for unit in fitting}
    agreeing = [unit for unit in fitting if _agrees(values, unit, years)]
    if len(agreeing) == 1:
        return _chosen(
            agreeing[0], f"column {name} then starts on {days[agreeing[0]]}, as the file's dates do"
        )
    said = set(re.findall(r"gps|unix|posix", f"{name} {records.units.get(name, '')}".lower()))
    unit = fitting[-1 if said == {"gps"} else 0]
    others = "".join(
        f"; with --time-unit {own} it would on {day}" for own, day in days.items() if own != unit
    )
    return _chosen(unit, f"column {name} then starts on {days[unit]}{others}")


def _first_day(values: Floats, unit: str) -> np.datetime64:
    first = np.nanmin(values[values > _LEAST * EPOCHS[unit][0] / 2])
    return np.datetime64(int(since_1970(np.array(first), unit) // 86_400), "D")


def _agrees(values: Floats, unit: str, years: set[int]) -> bool:
    year = 1970 + int(_first_day(values, unit).astype("datetime64[Y]").astype(int))
    return any(abs(year - own) <= 1 for own in years)


def _years_in(dates: Floats) -> set[int]:
    return {1970 + int(np.nanmin(dates) / 365.2425)} if has_values(dates) else set()


def years_stated(records: Records, dates: Floats | None, year: str | None) -> set[int]:
    """Return the years in a file's dates or its column of years, or else in its header and its name."""
    if dates is not None and has_values(dates):
        return _years_in(dates)
    if year and has_values(values := np.asarray(records.columns[year], np.float64)):
        return {int(np.nanmin(clock.full_year(values)))}
    text = f"{records.header.get('header', '')} {records.file.path.name}"
    found = re.findall(r"(?<![\d.])((?:19[89]|20[0-4])\d)(?:[01]\d[0-3]\d)?(?!\d)", text)
    return set(map(int, found)) if records.options.year is None else {records.options.year}


def _chosen(unit: str, reason: str) -> str:
    chose("time_unit", unit, reason)
    return unit


def guessed_unit(records: Records, name: str, values: Floats, dated: bool) -> str | None:
    """Take a unit that the numbers leave no doubt of. Otherwise they stay a channel, with a warning."""
    low, high = np.nanmin(values), np.nanmax(values)
    stated = _UNITS.get(records.units.get(name, "").lower())
    if stated and (dated or stated == "days"):
        return stated
    if not dated:
        # A spreadsheet's days, unlike a count of seconds or fiducials, advance by small or uneven fractions.
        step = np.nanmedian(np.abs(np.diff(values, prepend=low)))
        uneven = step < 1 and abs(step * 1000 - round(step * 1000)) > 1e-3
        if low > 14_000 and high < 60_000 and (0 < step < 0.008 or uneven or "date" in name.lower()):
            chose("time_unit", "days", f"the size of the numbers in column {name}")
            return "days"
    elif high > 2400 and high < 2 * 86_400 and np.mean(values % 100 >= 60) > 0.1:
        return "seconds"
    elif 2400 < high < 240_000 and _jumps_at_minutes(values):
        return "hhmmss"
    if not dated and (standard_unit(records.units.get(name, "")) or ("",))[0] == "s":
        return "seconds"
    warn(
        f"{records.file.path}: the numbers in column {name} could count several things, so they are kept as "
        "a channel and there are no times. Pass --time-unit."
    )
    return None


def _jumps_at_minutes(values: Floats) -> bool:
    """Tell HHMMSS from seconds: it is a sound time throughout, and is steadier when read as one."""
    seconds, wrong = clock.seconds_from_packed(values)
    if wrong.any() or len(values) < 10:
        return False
    usual = [np.mean(np.isclose(step, np.nanmedian(step))) for step in (np.diff(seconds), np.diff(values))]
    return bool(usual[0] > usual[1] or np.nanmax(values) > 2 * 86_400)
