"""What people leave out of a cell, or add to it: a name given only once, a ditto mark, a unit."""

import re

import numpy as np

from levelnet.formats.engine.arrow import strings_to_arrow
from levelnet.formats.engine.records import Records
from levelnet.formats.engine.text.cells import NO_VALUE, NUMBER, parse_numbers
from levelnet.tracks.columns import find_flight, find_name, find_role
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Bools
from levelnet_grid.base.errors import counted, warn
from levelnet_grid.base.units import standard_unit, unit_factor

_DITTO = re.compile(r"""(?i)-?["\u201c\u201d\u201e\u2033\u3003]-?|''|ditto|do\.""")
_WITH_UNIT = re.compile(rf"({NUMBER.pattern}) *([^\d\s.,].*)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def fill_down(records: Records) -> None:
    """Carry down the names and dates that stand only on their first row, as merged cells leave them."""
    options, columns = records.options, records.columns
    stated = {"survey": options.survey_column, "line": options.line_column, "date": options.date_column}
    names = [find_name(own or "", columns) or find_role(role, columns) for role, own in stated.items()]
    for name in filter(None, dict.fromkeys([*names, find_flight(columns)])):
        column = columns[name]
        if isinstance(column, Labels):
            blank = np.array([not word for word in column.names])[column.codes]
            ditto = np.array([bool(_DITTO.fullmatch(word)) for word in column.names])[column.codes]
        else:
            blank, ditto = np.isnan(column) & (column.dtype.kind in "fM"), np.zeros(len(column), bool)
        if not blank.any() and not ditto.any():
            continue
        above = np.maximum.accumulate(np.where(blank | ditto, -1, np.arange(len(blank))))
        rows = (ditto | (blank & _stands_once(~blank & ~ditto))) & (above >= 0)
        if not rows.any():
            continue
        done = "Nothing was changed. To carry it down, leave out --mend never."
        if options.mend != "never":
            done = "It was carried down. To keep a file as it is, pass --mend never."
            source = np.where(rows, above, np.arange(len(rows)))
            columns[name] = column.take(source) if isinstance(column, Labels) else column[source]
        warn(
            f"{records.place(int(rows.argmax()))}: column {name} is blank or a ditto mark in "
            f"{counted(int(rows.sum()), 'row')}, below a row that gives it. {done}"
        )


def _stands_once(given: Bools) -> bool:
    """Tell whether most entries are alone, with blanks below. A line's own rows between turns are not."""
    alone = given[:-1] & ~given[1:]
    return bool(given[0] and 2 * np.count_nonzero(alone) > np.count_nonzero(given) < len(given) / 2)


def take_units_off_cells(records: Records) -> None:
    """Read a column of cells such as '1200.6 nT' as numbers, in the unit of its first."""
    for name, column in records.columns.items():
        if not isinstance(column, Labels) or find_name(name, records.options.text_columns):
            continue
        numbers, units = [], []
        for word in column.names:
            found = _WITH_UNIT.fullmatch(word)
            if found and (standard_unit(found[2]) or ("",))[0] in ("mGal", "nT", "m"):
                numbers.append(found[1])
                units.append(found[2])
            elif NO_VALUE.fullmatch(word):
                numbers.append("")
                units.append("")
            else:
                break
        if len(numbers) < len(column.names) or not (unit := next(filter(None, units), "")):
            continue
        factors = [unit_factor(own, unit) for own in units]
        commas = [number for number in numbers if number.rfind(",") > number.rfind(".")]
        stated = records.options.decimal
        if None in factors or (commas and not stated and all(map(_GROUPED.fullmatch, commas))):
            continue
        mark = "," if commas and stated != "point" else "."
        values, wrong = parse_numbers(strings_to_arrow(numbers), mark, thousands=bool(stated))
        if not wrong.any():
            records.columns[name], records.units[name] = (values * np.array(factors))[column.codes], unit
