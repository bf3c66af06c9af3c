"""Split a line into cells, and tell which mark a table's lines are split by."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from levelnet.formats.engine.text.cells import NUMBER, STARTS_LIKE_A_NUMBER

#: Stands for any run of spaces and tabs.
BLANKS = " "
MARKS = "\t;|,"
_SAMPLE = 40
_DITTO = re.compile(rf'(?<![^{MARKS} ])"(?![^{MARKS} ])')


def requoted(text: str, marks: str) -> str:
    """Put double quotation marks round the cells that stand in single ones, between any of these marks."""
    if "'" not in text:
        return text
    edge = re.escape(marks + "\t" * (marks == BLANKS))
    pad = "" if marks == BLANKS else " *"
    cell = rf"""(?<![^{edge}\n])(?:{pad}"[^"]*"|{pad}'([^'"\n]*)'{pad}(?![^{edge}\n]))"""
    return re.sub(cell, lambda found: found[0] if found[1] is None else f'"{found[1]}"', text)


def split(line: str, delimiter: str) -> list[str]:
    line = requoted(line, delimiter)
    cells = (
        quoted_cells(line, delimiter)
        if '"' in line
        else line.split(None if delimiter == BLANKS else delimiter)
    )
    return [cell.strip() for cell in cells]


def quoted_cells(line: str, delimiter: str) -> list[str]:
    """Split a record that holds quotation marks. A ditto mark, or one that is never closed, is plain text."""
    if delimiter == BLANKS:
        line = line.replace("\t", " ").strip()
    plain = line.split(None if delimiter == BLANKS else delimiter)
    if all(cell.strip() == '"' for cell in plain if '"' in cell) and "\n" not in line:
        return plain
    for strict in (True, False):
        with suppress(csv.Error):
            text = io.StringIO(line, newline="")
            return next(csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict))
        if line.count('"') % 2:
            return plain
    return [line]


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def commonest(counts: list[int]) -> int:
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count), default=0)


def find_delimiter(
    lines: list[str], is_header: Callable[[list[str]], bool], *, worded: bool, width: int
) -> str:
    """Judge by the last of these lines, unless a header or the number of named columns says otherwise."""
    sample = [re.sub(r'"[^"]*"', "0", requoted(_DITTO.sub("0", line), MARKS)) for line in lines[-_SAMPLE:]]
    guess = _by_records(sample, worded)
    for mark in MARKS:
        if mark == guess or not sample or mark not in sample[-1]:
            continue
        count = commonest([line.count(mark) + 1 for line in sample])
        if mark == "\t" and count == width != len(sample[-1].split()):
            return mark
        # The guess may have come from a mark within names, or from a column that is empty so far.
        for index, line in enumerate(lines[:_SAMPLE]):
            cells = split(line, mark)
            fits = len(cells) == count and all(cells[:-1]) and not any(map(NUMBER.fullmatch, cells))
            leads = worded and index == 0 and all(mark in own for own in lines)
            if fits and (guess == BLANKS or guess not in line) and (leads or is_header(cells)):
                return mark
    return guess


def _by_records(lines: list[str], worded: bool) -> str:
    words = [line.split() for line in lines]
    regular = len(set(map(len, words))) == 1
    for mark in MARKS:
        rows = [split(line, mark) for line in lines if mark in line]
        if not rows or 3 * len(rows) < len(lines) or (2 * len(rows) < len(lines) and mark not in lines[-1]):
            continue
        # Numbers side by side in one cell mean that blanks are what sets the fields apart.
        crowded = 2 * sum(any(map(_several_numbers, row)) for row in rows) > len(rows)
        numeric = sum(len(row) > 1 and all(map(STARTS_LIKE_A_NUMBER.match, row)) for row in words)
        if crowded and 2 * numeric > len(lines) and not _positions_in_words(rows):
            return BLANKS
        if mark == "\t" and regular and (len(rows) < len(lines) or _only_aligned(rows, len(words[0]))):
            return BLANKS
        return mark
    return "," if worded and not regular else BLANKS


def _only_aligned(rows: list[list[str]], words: int) -> bool:
    """Tell whether repeated tabs line the fields up, and do not mark empty ones."""
    gaps = {tuple(not cell for cell in trimmed(row)) for row in rows}
    if len(set(map(len, gaps))) > 1:
        return words == min(map(len, gaps))
    return len(gaps) == 1 and any(gaps.pop())


def _several_numbers(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and all(map(NUMBER.fullmatch, words)) and not NUMBER.fullmatch(cell)


def _positions_in_words(rows: list[list[str]]) -> bool:
    """Tell whether the cells with several numbers are degrees and minutes."""
    crowded = [cell for row in rows for cell in row if _several_numbers(cell)]
    return len(crowded) >= 2 * len(rows) and all(
        re.fullmatch(r"-?\d+ \d\d?( \d\d?)?\.\d+", cell) for cell in crowded
    )
