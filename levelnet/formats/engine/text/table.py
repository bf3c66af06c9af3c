"""Read delimited text into records: name the columns, and decide what each holds."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.positions import names_positions
from levelnet.formats.engine.records import Records
from levelnet.formats.engine.source import InputFile, NotLineData
from levelnet.formats.engine.text.cells import NO_VALUE, NUMBER
from levelnet.formats.engine.text.delimiters import BLANKS, trimmed
from levelnet.formats.engine.text.dialect import Dialect, Style, decimal_mark, sniff
from levelnet.formats.engine.text.dummies import blank_dummies
from levelnet.formats.engine.text.parsing import Kind, Parser
from levelnet.formats.engine.time.timing import SIX_DIGITS
from levelnet.formats.engine.units import split_unit
from levelnet.tracks.columns import find_name, find_role
from levelnet.tracks.labels import Labels
from levelnet_grid.base.errors import InputError, counted, log, warn

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[-+]\d\d(?::?\d\d)?)?")
UNNAMED = "column_"
#: A table of crossings holds names in these, and is read only to be told apart from line data.
_SIDES = ("survey_a", "survey_b", "line_a", "line_b")


def read_table(file: InputFile, options: ReadOptions, style: Style) -> tuple[Records, list[tuple[int, str]]]:
    """Read a table of line data. Return it, and each marker line with the row that follows it."""
    dialect = sniff(
        file,
        style,
        lambda cells: names_positions((split_unit(cell)[0] for cell in cells), options),
        width=len(options.columns or ()),
    )
    if not dialect.sample:
        _refuse_commented_records(file, style, dialect)
    if not dialect.sample or not any(NUMBER.match(cell) for row in dialect.sample for cell in row):
        problem = (
            "has a header and no records"
            if dialect.header and not dialect.sample
            else "holds no table of numbers"
        )
        raise NotLineData(f"{file.path}: the file {problem}. Leave it out.")
    headings = _headings(file, options, dialect)
    names, units = column_names(headings, dialect)
    stated = [options.survey_column, options.line_column, *options.text_columns, *_SIDES]
    text = {find_name(name, names) for name in stated if name}
    text |= {
        find_role(role, names)
        for role, own in (("survey", stated[0]), ("line", stated[1]))
        if not find_name(own or "", names)
    }
    records, markers = parse_table(file, options, style, dialect, names, {name for name in text if name})
    # Times that state their own zone keep it, whatever their heading says.
    records.units, records.headings = _units_by_shape(names, dialect) | units | records.units, tuple(headings)
    blank_dummies(records)
    if dialect.titles:
        records.header["header"] = "\n".join(dialect.titles[:200])
        if dialect.header is None and (
            plain := [line for line in dialect.titles if line[0] not in style.comments]
        ):
            warn(
                f"{file.path}: took {counted(len(plain), 'line')} at the top as a title, from "
                f"'{plain[0][:60]}'."
            )
    return records, markers


def _refuse_commented_records(file: InputFile, style: Style, dialect: Dialect) -> None:
    lines = [line for line in file.head.split("\n")[dialect.skip :] if line.strip()]
    if dialect.header and lines and lines[-1][0] in style.comments and re.search(r"\d\W+\d", lines[-1]):
        raise InputError(
            f"{file.path}: every row below the header starts with {lines[-1][0]}, which marks a comment. If "
            f"that is part of a name, as in '{lines[-1][:40]}', put the name in quotation marks."
        )


def column_names(headings: Sequence[str], dialect: Dialect) -> tuple[list[str], dict[str, str]]:
    """Return a distinct name for every field, and the units that the headings or the row below them give."""
    spare = 0 if dialect.delimiter == BLANKS else min(map(len, dialect.sample), default=0) - len(headings)
    if any(any(row[len(headings) :]) for row in dialect.sample):
        spare = 0
    names: list[str] = []
    units = {}
    taken = set()
    for index, heading in enumerate([*headings, *[""] * spare]):
        name, unit = split_unit(heading)
        name = name or f"{UNNAMED}{index + 1}"
        if name.lower() in taken:
            name = f"{name}_{index + 1}"
        taken.add(name.lower())
        names.append(name)
        unit = unit or (dialect.units[index] if index < len(dialect.units) else "")
        if not NO_VALUE.fullmatch(unit):
            units[name] = unit
    return names, units


def parse_table(
    file: InputFile,
    options: ReadOptions,
    style: Style,
    dialect: Dialect,
    names: list[str],
    text: Collection[str],
    *,
    numbers: Collection[str] = (),
    least_fields: int | None = None,
) -> tuple[Records, list[tuple[int, str]]]:
    """Parse the records. Columns in neither ``text`` nor ``numbers`` are judged by their first cells."""
    kinds = [
        Kind.TEXT if name in text else Kind.NUMBER if name in numbers else _kind(dialect, index)
        for index, name in enumerate(names)
    ]
    decimal = decimal_mark(
        file, dialect, options.decimal, [k for k, kind in enumerate(kinds) if kind == Kind.NUMBER]
    )
    if least_fields is None:
        least_fields = len(names)
        while (
            least_fields > 1
            and names[least_fields - 1].startswith(UNNAMED)
            and kinds[least_fields - 1] == Kind.UNKNOWN
        ):
            least_fields -= 1
        # Editors trim the tabs at the end of a line, along with other blanks.
        least_fields = min(2, least_fields) if dialect.delimiter == "\t" else least_fields
    records, markers = Parser(file, options, style, dialect, names, kinds, decimal, least_fields).records()
    for name, kind in zip(names, kinds, strict=True):
        column = records.columns[name]
        if kind == Kind.ZONED:
            records.units[name] = "UTC"
        elif isinstance(column, Labels):
            records.columns[name] = _plain_names(column) if name in text else _flags_or_words(column)
        elif name.startswith(UNNAMED) and kind == Kind.UNKNOWN and np.isnan(column).all():
            del records.columns[name]
    return records, markers


def _headings(file: InputFile, options: ReadOptions, dialect: Dialect) -> list[str]:
    header, given = dialect.header, list(options.columns or ())
    if header is not None and given:
        own = trimmed(header)
        if not file.alone and names_positions((split_unit(cell)[0] for cell in own), options):
            if [name.lower() for name in own] != [name.lower() for name in given]:
                log.info("%s has a header of its own, which was used in place of --columns.", file.path)
            given = []
        elif len(given) != len(own) and not file.alone:
            given = []
    if header is not None and not given:
        # R writes no heading over the names of the rows.
        return (
            ["", *header]
            if all(len(row) == len(header) + 1 and row[-1] for row in dialect.sample)
            and dialect.sample[0][0] == "1"
            else header
        )
    width = dialect.width if header is None else len(trimmed(header))
    if not given:
        if width < 2:
            raise NotLineData(f"{file.path}: the file holds no table of numbers. Leave it out.")
        raise InputError(
            f"{file.path}: there is no header. Name its {width} columns, as in --columns lon,lat,free_air."
        )
    if not width <= len(given) <= max(width, *map(len, dialect.sample)):
        raise InputError(
            f"{file.path}: --columns gives {counted(len(given), 'name')}, and the file has "
            f"{counted(width, 'column')}. Give one name for each."
        )
    return given


def _units_by_shape(names: list[str], dialect: Dialect) -> dict[str, str]:
    """Tell packed dates and times by their leading zeros, which are lost once they are numbers."""
    units = {}
    for role, digits, unit in (("date", 6, SIX_DIGITS), ("time", 6, "hhmmss"), ("time", 4, "hhmm")):
        if name := find_role(role, names):
            cells = [cell for row in dialect.sample for cell in row[names.index(name) :][:1] if cell]
            shaped = all(re.fullmatch(rf"\d{{{digits}}}([.,]\d*)?", cell) for cell in cells)
            if shaped and any(cell[0] == "0" for cell in cells):
                units[name] = unit
    return units


def _kind(dialect: Dialect, index: int) -> Kind:
    cells = [row[index] for row in dialect.sample if index < len(row) and not NO_VALUE.fullmatch(row[index])]
    if not cells:
        return Kind.UNKNOWN
    if 3 * sum(1 for cell in cells if NUMBER.fullmatch(cell)) > len(cells):
        return Kind.NUMBER
    stamps = [_ISO.fullmatch(cell) for cell in cells]
    zoned = {bool(stamp[1]) if stamp else None for stamp in stamps}
    return Kind.ZONED if zoned == {True} else Kind.STAMP if zoned == {False} else Kind.TEXT


def _plain_names(column: Labels) -> Labels:
    """Read 12.0 as line 12, where all the names are whole numbers that were saved with a point."""
    if all(re.fullmatch(r"(\d+([.,]0)?)?", name) for name in column.names):
        return Labels(column.codes, tuple(re.sub(r"[.,]0$", "", name) for name in column.names)).merged()
    return column


def _flags_or_words(column: Labels) -> Labels | np.ndarray:
    used = [name.lower() for name in column.names[:8]]
    if len(column.names) > 7 or not {"true", "false"} & set(used) or set(used) - {"true", "false", ""}:
        return column
    flags = np.array([{"true": 1.0, "false": 0.0, "": np.nan}[name] for name in used])[column.codes]
    return flags if np.isnan(flags).any() else flags == 1
