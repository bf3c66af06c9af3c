"""Numbers that stand for no value, such as -99999 and 1e32.

Only a column's least or greatest value can be one. A run of nines is taken out of any column before its
role is known. Other values are judged once positions, times and names have been set aside.
"""

import re
from collections.abc import Callable
from typing import Literal

import numpy as np

from levelnet.formats.engine.records import Records
from levelnet.tracks.columns import find_role, folded, is_in_use, possible_range
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.errors import counted, notice, warn

_NINES = re.compile(r"-?9{3,}(\.(9+|25))?|-?1e\+?(1[0-9])|-?10{9,}|-32768|-2147483648")
#: What programs and people write for no value, to the seven digits that single precision keeps.
_CUSTOMARY = re.compile(
    r"-99(\.9+)?|-?9{3,}8?(\.(9+|25))?|-(\d)\4{2,}(\.\4+)?|(\d)\6{4,}(\.\6+)?|-10{3,}|10{5,}|-?1e\+\d+"
    r"|-?3276[78]|65535|-?2\.147484e\+09"
)
#: These serve as dummies too, but are far more often real.
_PLAIN = (0, -1)
_HUGE = 1e20
#: Columns that number things, in which any value may stand apart.
_COUNTS = re.compile(r"(date|line|flight|flt|fid|fiducial|shot|survey|year|day|zone)(id|no|num|number)?")

_Verdict = Literal["dummy", "far", "near"] | None


def blank_dummies(records: Records) -> None:
    """Turn the user's dummies into NaN, or else runs of nines that stand apart from the data."""
    limited = {find_role("lon", records.columns), find_role("lat", records.columns)}

    def judge(name: str, column: Floats, value: float) -> _Verdict:
        nines = _NINES.fullmatch(f"{value:.15g}")
        return "dummy" if nines and (name in limited or _stands_apart(value, _rest(column, value))) else None

    for name, column in records.columns.items():
        if isinstance(column, Labels) or column.dtype.kind != "f":
            continue
        if (rows := _dummy_rows(records, name, column, judge, certain=name in limited)) is not None:
            column[rows] = np.nan


def blank_odd_readings(records: Records) -> None:
    """Turn any kind of dummy among the channels into NaN, and warn of repeated extremes that may be real."""

    def judge(name: str, column: Floats, value: float) -> _Verdict:
        return _judge_reading(column, value, name, possible_range(name, records.units.get(name, "")))

    for name, column in records.columns.items():
        if isinstance(column, Labels) or column.dtype.kind not in "fiu" or _COUNTS.fullmatch(folded(name)):
            continue
        if (rows := _dummy_rows(records, name, column, judge)) is not None:
            records.columns[name] = np.where(rows, np.nan, column)


def _dummy_rows(
    records: Records,
    name: str,
    column: Floats,
    judge: Callable[[str, Floats, float], _Verdict],
    *,
    certain: bool = False,
) -> Bools | None:
    """Mark a column's dummies and report them, or return None. Each one taken out may uncover another."""
    stated = records.options.missing
    if stated is None or not len(column):
        return None
    if stated != "auto":
        rows = np.isin(column, list(stated)) | np.isin(column, np.array(stated, np.float32))
        return rows if rows.any() else None
    marked: Bools | None = None
    judged: set[float] = set()
    for _ in range(4):
        ends = {float(np.fmin.reduce(column)), float(np.fmax.reduce(column))} - judged
        judged, before = judged | ends, column
        for value in sorted(end for end in ends if not np.isnan(end)):
            if verdict := "dummy" if abs(value) >= _HUGE else judge(name, column, value):
                rows = np.abs(column) >= _HUGE if abs(value) >= _HUGE else column == value
                if rows.any() and (certain or is_in_use(name)):
                    _report(records, name, value, int(rows.sum()), verdict, certain)
                if verdict == "dummy":
                    marked, column = rows if marked is None else marked | rows, np.where(rows, np.nan, column)
        if column is before:
            break
    return marked


def _report(records: Records, name: str, value: float, count: int, verdict: _Verdict, certain: bool) -> None:
    place, number = f"column {name} of {records.file.path.name}", f"{value:.15g}"
    subject = f"{number} in {place}"
    if verdict != "dummy":
        reason = (
            "it may be real, though far from the rest" if verdict == "far" else "other values lie near it"
        )
        warn(
            f"{number} occurs {count:,} times in {place}, and was kept because {reason}. If it means no "
            f"value, pass --missing={number}.",
            like=f"kept, {verdict}",
            subject=subject,
        )
    elif certain or abs(value) >= _HUGE or (abs(value) >= 99_999 and _NINES.fullmatch(number)):
        notice(f"Took {subject} as no value ({counted(count, 'row')}).", like="dummy", subject=subject)
    else:
        warn(
            f"Took {subject} as no value ({counted(count, 'row')}). If it is real, pass --missing none.",
            like="dummy",
            subject=subject,
        )


def _is_customary(value: float) -> bool:
    return _CUSTOMARY.fullmatch(f"{value:.7g}") is not None


def _rest(column: Floats, value: float) -> Floats:
    """Return the other values in their order. A second dummy, which would hide the first, is left out."""
    rest = column[(column != value) & (np.abs(column) < _HUGE)]
    for _ in range(2):
        for end in (rest.min(), rest.max()) if len(rest) else ():
            if abs(end) >= 999 and _is_customary(end):
                rest = rest[rest != end]
    return np.asarray(rest, np.float64)


def _stands_apart(value: float, rest: Floats) -> bool:
    if not len(rest):
        return abs(value) >= 9999 or value < 0
    low, high = rest.min(), rest.max()
    gap = max(low - value, value - high)
    return bool(gap > max(abs(value) / 20, (high - low) * (1 if abs(value) < 9999 else 0.1)))


def _judge_reading(column: Floats, value: float, name: str, possible: tuple[float, float]) -> _Verdict:
    """Weigh how a value looks, how far it lies from the rest, and whether the trace leaps to it and back.

    A flat sea floor or a clipped peak is reached by ordinary steps, so other values lie close to it.
    """
    rows, customary = column == value, _is_customary(value)
    count = np.count_nonzero(rows)
    if count < 3 and not customary and value not in _PLAIN:
        return None
    rest = _rest(column, value)
    if not len(rest):
        return None
    sample = rest[:: len(rest) // 5000 + 1]
    low, middle, high = np.quantile(sample, [0.005, 0.5, 0.995])
    gap, spread = max(rest.min() - value, value - rest.max()), high - low
    impossible = possible[0] <= middle <= possible[1] and not possible[0] <= value <= possible[1]
    steps = np.abs(np.diff(rest[:100_000]))
    # Flags, codes and settings take few values, or change seldom.
    measured = len(np.unique(sample)) >= 10 and np.count_nonzero(steps) > len(steps) / 20
    if impossible and gap > spread:
        return "dummy"
    if not measured:
        return None
    edges = np.flatnonzero(rows[1:] != rows[:-1])
    leaps = np.abs(column[edges + 1].astype(np.float64) - column[edges])
    leaps, step = leaps[np.isfinite(leaps)], np.quantile(steps[steps > 0], 0.9)
    leaping = len(leaps) > 1 and np.quantile(leaps, 0.25) > 10 * step
    if customary:
        dummy = gap > spread or ((impossible or (leaping and count > 1)) and gap > 3 * step)
    elif value in _PLAIN:
        # An echo sounder that loses the bottom reports zero, however shallow the rest of its track.
        dummy = gap > (3 if count > 1 else 10) * spread or (leaping and name.lower() == "depth")
    else:
        dummy = False
    if dummy:
        return "dummy"
    # A few dozen values say too little of where a channel ends.
    if count >= 3 and gap > spread and len(rest) >= 50:
        return "far"
    frequent = count > max(2, len(column) / 200) and not -999 < value < 9999
    return "near" if frequent and _NINES.fullmatch(f"{value:.15g}") else None
