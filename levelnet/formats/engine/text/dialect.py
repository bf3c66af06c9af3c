"""Work out from its first lines how a table is laid out: delimiter, decimal mark, header and units."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

from levelnet.formats.engine import limits
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.text.cells import NO_VALUE, NUMBER, STARTS_LIKE_A_NUMBER, clean_name
from levelnet.formats.engine.text.delimiters import MARKS, commonest, find_delimiter, split, trimmed
from levelnet.formats.engine.text.lines import logical_lines
from levelnet.formats.engine.units import is_unit
from levelnet_grid.base.errors import InputError

_SAMPLE = 40
#: No header starts with a date or a time.
_STAMP = re.compile(r"\d+[-/.:]\d+[-/.:]\d[-+\d:. TZ]*")
#: The first line by which Excel is told the delimiter.
_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


@dataclass(frozen=True)
class Style:
    """What a format built on delimited text allows."""

    #: Lines that start with one of these are comments.
    comments: str = "#`"
    #: Lines that match this mark the start of a new part; and the letters that they may start with.
    marker: str = ""
    marker_starts: str = ""
    #: Whatever comment stands last above the data names the columns, if it has as many words.
    names_in_comments: bool = False
    #: The table is typed by hand, so an uneven last line with no line end is no sign of damage.
    typed: bool = False

    def is_marker(self, line: str) -> bool:
        return bool(self.marker) and re.match(self.marker, line.lstrip(), re.IGNORECASE) is not None

    def is_aside(self, line: str) -> bool:
        """Tell whether a line, without its leading blanks, is a comment or a marker."""
        if line[:1] in self.comments:
            return not line.upper().startswith(("#N/A", "#DIV", "#VALUE", "#REF", "#NUM!"))
        return self.is_marker(line)


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    #: The header's cells and the row of units, where there are such.
    header: list[str] | None
    units: list[str]
    #: The number of lines above the first record, and those of them that are titles or comments.
    skip: int
    titles: list[str]
    #: The cells of some records.
    sample: list[list[str]]

    @property
    def width(self) -> int:
        """The usual number of fields in a record, without empty ones at its end."""
        counts = [len(trimmed(row)) for row in self.sample]
        return max(counts, default=0) if self.delimiter == "\t" else commonest(counts)


def sniff(
    file: InputFile,
    style: Style,
    is_header: Callable[[list[str]], bool],
    *,
    worded: bool = False,
    width: int = 0,
) -> Dialect:
    """Describe a table.

    ``is_header`` knows the header by its names, ``worded`` rows may hold no numbers, and ``width`` is the
    number of columns that the user has named.
    """
    lines = _first_lines(file)
    stated = _SEPARATOR.fullmatch(lines[0]) if lines else None
    content = _content(lines, style, skip=bool(stated))
    delimiter = (
        stated[1]
        if stated
        else find_delimiter(
            [lines[index] for index in content],
            lambda cells: is_header(_names(cells)),
            worded=worded,
            width=width,
        )
    )
    rows = {index: split(lines[index], delimiter) for index in content}
    for index, row in rows.items():
        if len(row) > limits.COLUMNS:
            raise InputError(
                f"{file.path}, line {index + 1}: {len(row):,} columns are more than the limit of "
                f"{limits.COLUMNS:,}. Check that there is one record on each line."
            )
    width = commonest([len(trimmed(rows[index])) for index in content[-_SAMPLE:]])
    starts = (index for index in content if _is_record(rows[index], width))
    first = next(chain(starts, (index for index in content if _has_number(rows[index]))), len(lines))
    above = [index for index in content if index < first or not _has_number(rows[index])]
    named = next((index for index in above if is_header(_names(rows[index]))), None)
    if named is None and worded:
        named = next((index for index in above if len(trimmed(rows[index])) >= width), None)
    elif named is None:
        fitting = [index for index in above if index < first and len(trimmed(rows[index])) >= max(width, 2)]
        named = next((index for index in reversed(fitting) if not _are_units(rows[index])), None)
    header = None if named is None else _names(rows[named])
    units: list[str] = []
    if named is not None:
        first = named + 1
        for index in [index for index in content if index > named][:2]:
            is_rule = re.fullmatch(r"[-=_+|,;\s]*[-=_]{3}[-=_+|,;\s]*", lines[index])
            if not is_rule and (units or not _are_units(rows[index], beyond_doubt=worded)):
                break
            first, units = index + 1, units if is_rule else [cell.strip("()[]") for cell in rows[index]]
    sample = [rows[index] for index in content if index >= first]
    if header is None:
        header, units = _commented_header(lines[:first], style, delimiter, width, is_header)
    titles = [
        line.strip()
        for index, line in enumerate(lines[: first if named is None else named])
        if line.strip(' \t,;"') and not style.is_marker(line)
    ]
    # A marker above the first record belongs to it.
    marked = [index for index in range(0 if named is None else first, first) if style.is_marker(lines[index])]
    return Dialect(
        delimiter,
        header,
        units,
        min([first, *marked]),
        titles,
        sample[:_SAMPLE] + sample[_SAMPLE:][-_SAMPLE:],
    )


def header_first(file: InputFile, style: Style) -> Dialect:
    """Describe a table by its header alone, which is the first line that is no comment."""
    lines = _first_lines(file)
    for index in _content(lines, style, skip=0):
        if not _SEPARATOR.fullmatch(lines[index]):
            delimiter = max(",;\t", key=lines[index].count)
            return Dialect(delimiter, split(lines[index], delimiter), [], index + 1, [], [])
    raise InputError(f"{file.path}: the table has no header. Add a first line that names its columns.")


def decimal_mark(
    file: InputFile, dialect: Dialect, stated: str | None, numeric: Sequence[int] | None = None
) -> str:
    """Tell a decimal comma from a point, by the cells of some columns or of all."""
    if stated:
        return "," if stated == "comma" else "."
    if not any("," in "".join(row) for row in dialect.sample):
        return "."
    commas, points = _marked(
        cell
        for row in dialect.sample
        for column, cell in enumerate(row)
        if numeric is None or column in numeric
    )
    sure = _beyond_doubt(commas), _beyond_doubt(points)
    if commas and not any(sure) and (points or dialect.delimiter != ";"):
        raise InputError(
            f"{file.path}: the comma in '{commas[0]}' could mark decimals or thousands. Pass --decimal comma "
            "if it marks decimals, or --decimal point if it marks thousands."
        )
    return "," if (sure[0], len(commas)) > (sure[1], len(points)) else "."


def column_mark(dialect: Dialect, index: int, usual: str) -> str:
    """Return a column's decimal mark: the table's usual one, unless all its own cells show the other.

    A logger that joins a receiver's text to its own numbers writes both in one file.
    """
    commas, points = _marked(row[index] for row in dialect.sample if index < len(row))
    own, others = (points, commas) if usual == "." else (commas, points)
    return usual if own or not _beyond_doubt(others) else ".,".replace(usual, "")


def grouped_number(dialect: Dialect, index: int) -> str | None:
    """Return a cell such as "1,201" of a table split by commas, if its column shows no decimal comma."""
    commas, _ = _marked(row[index] for row in dialect.sample if index < len(row))
    return commas[0] if dialect.delimiter == "," and commas and not _beyond_doubt(commas) else None


def _marked(cells: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the numbers whose last mark is a comma, and those whose last is a point."""
    numbers = [cell for cell in cells if ("," in cell or "." in cell) and NUMBER.fullmatch(cell)]
    return (
        [cell for cell in numbers if cell.rfind(",") > cell.rfind(".")],
        [cell for cell in numbers if cell.rfind(",") < cell.rfind(".")],
    )


def _beyond_doubt(numbers: list[str]) -> int:
    """Count the numbers whose mark cannot be one of thousands."""
    return sum(
        not re.fullmatch(r"[-+]?[1-9]\d{0,2}(?:[.]\d{3})+|[-+]?[1-9]\d{0,2}(?:,\d{3})+", cell)
        for cell in numbers
    )


def _first_lines(file: InputFile) -> list[str]:
    """Return enough whole lines to see past the longest of headers."""
    lines = file.head.split("\n")
    if len(lines) < 10 * _SAMPLE or file.head.count("\n#") + file.head.count("\n/") > len(lines) / 2:
        block = next(file.blocks(quoted=True), None)
        lines = [] if block is None else block.text.decode().split("\n", 20_000)[:20_000]
    # A cell with a line break joins its lines. The record stands at the last, so that all keep their numbers.
    for index, record in logical_lines("\n".join([*lines[: 10 * _SAMPLE], ""]), MARKS):
        if breaks := record.count("\n"):
            lines[index : index + breaks + 1] = [""] * breaks + [" ".join(record.split("\n"))]
    return lines


def _content(lines: list[str], style: Style, skip: int) -> list[int]:
    """Return the first lines that are neither blank nor comments, until a sample of records is among them."""
    content, records = [], 0
    for index, line in enumerate(lines[skip:], skip):
        if line.strip(' \t,;"') and not style.is_aside(line.lstrip()):
            content.append(index)
            records = records + 1 if STARTS_LIKE_A_NUMBER.match(line.lstrip()) else 0
            if records > _SAMPLE + 20 or len(content) >= 5 * _SAMPLE:
                break
    return content


def _has_number(cells: list[str]) -> bool:
    return any(map(NUMBER.fullmatch, cells))


def _is_record(cells: list[str], width: int) -> bool:
    """Tell a record, even a damaged one, from a title or a header."""
    filled = [cell for cell in cells if cell]
    if cells and _STAMP.fullmatch(cells[0]) and len(trimmed(cells)) >= max(width, 2):
        return True
    numeric = sum(bool(STARTS_LIKE_A_NUMBER.match(cell)) for cell in filled)
    return 2 * numeric > len(filled) or (numeric >= 2 and len(trimmed(cells)) >= width and _has_number(cells))


def _names(cells: list[str]) -> list[str]:
    return [clean_name(unicodedata.normalize("NFKC", cell)) for cell in cells]


def _are_units(cells: list[str], *, beyond_doubt: bool = False) -> bool:
    filled = [cell for cell in cells if cell and not NO_VALUE.fullmatch(cell)]
    if not filled:
        return "-" in cells
    known = sum(map(is_unit, filled))
    if beyond_doubt:
        # Names of lines, such as M or S, must not be taken for units.
        return (
            not _has_number(cells)
            and 2 * known >= len(filled)
            and any(len(c) > 2 and is_unit(c) for c in filled)
        )
    return not _has_number(cells) and 0 < 2 * known >= len(filled)


def _commented_header(
    lines: list[str], style: Style, delimiter: str, width: int, is_header: Callable[[list[str]], bool]
) -> tuple[list[str] | None, list[str]]:
    """Find the names of the columns, and their units, among the comments."""
    comments = [
        line.strip().lstrip(style.comments + "%").strip()
        for line in lines
        if line.strip()[:1] in tuple(style.comments)
    ]
    fitting = []
    for comment in comments:
        joined = re.sub(r"\s+(?=[(\[])", "", re.sub(r"(?i)^(columns?|fields?) *[:=]", "", comment))
        for cells in (split(comment, delimiter), joined.replace(",", " ").split()):
            if len(trimmed(cells)) == width and re.search(r"[^\W\d_]", comment) and not _has_number(cells):
                fitting.append(_names(cells))
                break
    known = [index for index, cells in enumerate(fitting) if is_header(cells)]
    if not known and style.names_in_comments:
        known = [index for index, cells in enumerate(fitting) if not _are_units(cells)]
    if not known:
        return None, []
    below = fitting[known[-1] + 1 :][:1]
    return fitting[known[-1]], [cell.strip("()[]") for cells in below if _are_units(cells) for cell in cells]
