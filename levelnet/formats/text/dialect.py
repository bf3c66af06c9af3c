"""Work out from its first lines how a table is laid out: delimiter, decimal mark, header and units."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

from levelnet.formats import limits
from levelnet.formats.source import InputFile
from levelnet.formats.text.cells import NO_VALUE, NUMBER, clean_name
from levelnet.formats.units import is_unit
from levelnet_grid.base.errors import InputError

BLANKS = " "
_SAMPLE = 40
_STARTS_LIKE_A_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d|\*|nan$", re.IGNORECASE)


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
        return max(counts, default=0) if self.delimiter == "\t" else _mode(counts)


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        if '"' not in line:
            return line.split()
        line = line.replace("\t", " ").strip()
    elif '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def sniff(
    file: InputFile, style: Style, is_header: Callable[[list[str]], bool], *, worded: bool = False
) -> Dialect:
    """Describe a table. ``is_header`` knows the header's names. ``worded`` rows may hold no numbers."""
    lines = _first_lines(file)
    stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    content = _content(lines, style, skip=bool(stated))
    delimiter = stated[1] if stated else _delimiter([lines[index] for index in content[-_SAMPLE:]], worded)
    if not stated:
        delimiter = _by_header([lines[index] for index in content], delimiter, is_header, worded)
    rows = {index: split(lines[index], delimiter) for index in content}
    for index, row in rows.items():
        if len(row) > limits.COLUMNS:
            raise InputError(
                f"{file.path}, line {index + 1}: {len(row):,} columns are more than the limit of "
                f"{limits.COLUMNS:,}. Check that there is one record on each line."
            )
    width = _mode([len(trimmed(rows[index])) for index in content[-_SAMPLE:]])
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


def decimal_mark(
    file: InputFile, dialect: Dialect, stated: str | None, numeric: Sequence[int] | None = None
) -> str:
    """Tell a decimal comma from a point, by the cells of some columns or of all."""
    if stated:
        return "," if stated == "comma" else "."
    if not any("," in "".join(row) for row in dialect.sample):
        return "."
    cells = [
        cell
        for row in dialect.sample
        for column, cell in enumerate(row)
        if (numeric is None or column in numeric) and ("," in cell or "." in cell) and NUMBER.fullmatch(cell)
    ]
    commas = [cell for cell in cells if cell.rfind(",") > cell.rfind(".")]
    points = [cell for cell in cells if cell.rfind(",") < cell.rfind(".")]
    sure = [
        [cell for cell in own if not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell)]
        for own in (commas, points)
    ]
    if commas and not any(sure) and (points or dialect.delimiter != ";"):
        raise InputError(
            f"{file.path}: the comma in '{commas[0]}' could mark decimals or thousands. Pass --decimal comma "
            "if it marks decimals; otherwise save the numbers without it."
        )
    return "," if (len(sure[0]), len(commas)) > (len(sure[1]), len(points)) else "."


def _first_lines(file: InputFile) -> list[str]:
    """Return enough whole lines to see past the longest of headers."""
    lines = file.head.split("\n")
    if len(lines) < 10 * _SAMPLE or file.head.count("\n#") + file.head.count("\n/") > len(lines) / 2:
        block = next(file.blocks(quoted=True), None)
        lines = [] if block is None else block.text.decode().split("\n", 20_000)[:20_000]
    return lines


def _content(lines: list[str], style: Style, skip: int) -> list[int]:
    """Return the first lines that are neither blank nor comments, until a sample of records is among them."""
    content, records = [], 0
    for index, line in enumerate(lines[skip:], skip):
        if line.strip(' \t,;"') and not style.is_aside(line.lstrip()):
            content.append(index)
            records = records + 1 if _STARTS_LIKE_A_NUMBER.match(line.lstrip()) else 0
            if records > _SAMPLE + 20 or len(content) >= 5 * _SAMPLE:
                break
    return content


def _mode(counts: list[int]) -> int:
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count), default=0)


def _delimiter(lines: list[str], worded: bool) -> str:
    for mark in "\t;|,":
        holding = [line for line in lines if mark in line]
        if not holding or (2 * len(holding) < len(lines) and mark not in lines[-1]):
            continue
        rows = [split(line, mark) for line in holding]
        if _mode([len(row) for row in rows]) < 2 or 3 * len(holding) < len(lines):
            continue
        # Numbers side by side in one cell mean that blanks are what sets the fields apart.
        crowded = sum(any(_several_numbers(cell) for cell in row) for row in rows)
        words = [line.split() for line in lines]
        plain = 2 * sum(all(map(_STARTS_LIKE_A_NUMBER.match, row)) and len(row) > 1 for row in words) > len(
            lines
        )
        if 2 * crowded > len(rows) and plain and not _positions_in_words(rows):
            return BLANKS
        if mark == "\t" and len(set(map(len, words))) == 1 and len(holding) < len(lines):
            return BLANKS
        if mark == "\t" and len(set(map(len, words))) == 1 and len({len(trimmed(row)) for row in rows}) > 1:
            return BLANKS if len(words[0]) == min(len(trimmed(row)) for row in rows) else mark
        if (
            mark == "\t"
            and all(not row[0] or "" in trimmed(row) for row in rows)
            and len(set(map(len, words))) == 1
        ):
            gaps = {tuple(not cell for cell in trimmed(row)) for row in rows}
            return BLANKS if len(gaps) == 1 else mark
        return mark
    return "," if worded and len({len(line.split()) for line in lines}) > 1 else BLANKS


def _by_header(lines: list[str], guess: str, is_header: Callable[[list[str]], bool], worded: bool) -> str:
    """Let the header overrule a guess that came from a mark within names, such as a semicolon."""
    for mark in "\t;|," if guess != BLANKS else ",;":
        if mark == guess or not lines or mark not in lines[-1]:
            continue
        width = _mode([len(split(line, mark)) for line in lines[-_SAMPLE:]])
        for index, line in enumerate(lines[:_SAMPLE]):
            if (
                len(cells := split(line, mark)) == width > 1
                and not _has_number(cells)
                and (guess == BLANKS or guess not in line)
            ):
                if is_header(_names(cells)) or (worded and index == 0 and all(mark in own for own in lines)):
                    return mark
    return guess


def _several_numbers(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and all(map(NUMBER.fullmatch, words)) and not NUMBER.fullmatch(cell)


def _positions_in_words(rows: list[list[str]]) -> bool:
    """Tell whether the cells with several numbers are degrees and minutes."""
    crowded = [cell for row in rows for cell in row if _several_numbers(cell)]
    return len(crowded) >= 2 * len(rows) and all(
        re.fullmatch(r"-?\d+ \d\d?( \d\d?)?\.\d+", cell) for cell in crowded
    )


def _has_number(cells: list[str]) -> bool:
    return any(map(NUMBER.fullmatch, cells))


def _is_record(cells: list[str], width: int) -> bool:
    """Tell a record, even a damaged one, from a title or a header."""
    filled = [cell for cell in cells if cell]
    numeric = sum(bool(_STARTS_LIKE_A_NUMBER.match(cell)) for cell in filled)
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
