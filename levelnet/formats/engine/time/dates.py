"""Dates and times of day, in the many ways that people spell them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from levelnet.formats.engine.arrow import from_arrow, strings_to_arrow
from levelnet.formats.engine.time import clock
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Bools, Floats

_STAMP = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?:(?P<packed>\d{8})|(?P<ordinal_year>\d{4})[-/:](?P<ordinal>\d{3})"
    r"|(?P<first>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+"
    r"(?P<second>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<third>\d{1,4})"
    r"|(?P<tight_day>\d\d?)(?P<tight_month>[a-z]{3})(?P<tight_year>\d{4}|\d\d))?"
    r"(?:(?:^|[t _,:]+)(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?"
    r"|(?P<clock>\d{6}(?:\.\d+)?)) *(?P<half>[ap]m)?)?t?"
    r" *(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?$"
)


class AmbiguousDate(Exception):
    """A date could be in several orders. The arguments: such a date's index, and those orders."""


@dataclass(frozen=True, eq=False)
class Spelt:
    """For each word: days since 1970, seconds of the day, and seconds ahead of UTC. NaN where not given."""

    days: Floats
    seconds: Floats
    ahead: Floats
    wrong: Bools


def parse_dates(words: Sequence[str], order: str | None) -> Spelt:
    """Read dates, times of day, or both. The words together settle the order, if ``order`` does not."""
    text = pc.utf8_lower(pc.utf8_normalize(pc.utf8_trim_whitespace(strings_to_arrow(words)), "NFKC"))
    found = pc.extract_regex(text, _STAMP)
    parts = dict(zip((item.name for item in found.type), found.flatten(), strict=True))

    def part(name: str) -> tuple[Floats, Floats]:
        """Return a part's value, and its number of digits: 0 for a word."""
        column = from_arrow(parts[name])
        assert isinstance(column, Labels)
        values = np.array([_value(word) for word in column.names])
        digits = np.array([len(word) if word[:1].isdigit() else 0 for word in column.names])
        return values[column.codes], digits[column.codes]

    def number(name: str) -> Floats:
        return part(name)[0]

    days, wrong = _ordered_dates(part("first"), part("second"), part("third"), order)
    for other, faulty in (
        packed_dates(number("packed"), order),
        clock.days_from_ordinal(number("ordinal_year"), number("ordinal")),
        clock.days_from_date(
            clock.full_year(number("tight_year")), number("tight_month"), number("tight_day")
        ),
    ):
        days, wrong = np.fmax(days, other), wrong | faulty
    hour, half = number("hour"), number("half")
    wrong |= np.isfinite(half) & ~(hour <= 12)
    hour = np.where(np.isnan(half), hour, hour % 12 + half)
    seconds, faulty = clock.seconds_of_day(hour, number("minute"), np.nan_to_num(number("seconds")))
    packed, unsound = clock.seconds_from_packed(number("clock"))
    seconds = np.fmax(seconds, packed)
    offset = number("sign") * (number("zone_hour") * 3600 + np.nan_to_num(number("zone_minute")) * 60)
    blank = np.array([word.strip() == "" for word in words], bool)
    wrong |= faulty | unsound | (np.abs(offset) > 14 * 3600) | (np.isnan(days) & np.isnan(seconds) & ~blank)
    return Spelt(days, seconds, np.where(np.isnan(offset), number("utc"), offset), wrong)


def packed_dates(date: Floats, order: str | None) -> tuple[Floats, Bools]:
    """Read dates of eight digits, such as 20011222 or 22122001."""
    days, wrong = clock.days_from_packed(date)
    # Read with the year first, a day-first date such as 20112001 has month 20.
    wrong = wrong | (date < 18_000_000) | (date > 22_000_000)
    if 2 * wrong.sum() <= np.isfinite(date).sum():
        return days, wrong
    two = np.full(len(date), 2)
    return _ordered_dates((date // 1e6, two), (date // 1e4 % 100, two), (date % 1e4, two + 2), order)


def _value(word: str) -> float:
    if word[:1].isdigit():
        return float(word.replace(",", "."))
    known = {"": np.nan, "am": 0, "pm": 12, "+": 1, "-": -1, "z": 0, "utc": 0, "gmt": 0}
    return known.get(word, clock.MONTHS.index(word[:3]) + 1 if word[:3] in clock.MONTHS else -1)


def _ordered_dates(
    first: tuple[Floats, Floats],
    second: tuple[Floats, Floats],
    third: tuple[Floats, Floats],
    order: str | None,
) -> tuple[Floats, Bools]:
    (a, a_digits), (b, b_digits), (c, c_digits) = first, second, third
    given = np.isfinite(a)
    readings = {
        "ymd": clock.days_from_date(clock.full_year(a), b, c)[0],
        "dmy": clock.days_from_date(clock.full_year(c), b, a)[0],
        "mdy": clock.days_from_date(clock.full_year(c), a, b)[0],
    }
    forced = {"ymd": a_digits == 4, "mdy": a_digits == 0}
    # 22-Dec-01 is day first by custom, unless the user says otherwise.
    forced["dmy"] = (b_digits == 0) & (a_digits < 4) & ((c_digits == 4) | (order != "ymd"))
    days = np.select(list(forced.values()), [readings[name] for name in forced], np.nan)
    unsettled = given & ~np.any(list(forced.values()), axis=0)
    if unsettled.any():
        if order is None:
            fits = {name: int(np.isfinite(reading[unsettled]).sum()) for name, reading in readings.items()}
            order, *rivals = [name for name in fits if fits[name] == max(fits.values())]
            for rival in rivals:
                differing = unsettled & (np.abs(readings[rival] - readings[order]) > 0)
                if differing.any():
                    raise AmbiguousDate(int(differing.argmax()), [order, *rivals])
        days = np.where(unsettled, readings[order], days)
    return days, given & (np.isnan(days) | (c_digits == 3) | (a_digits == 3))
