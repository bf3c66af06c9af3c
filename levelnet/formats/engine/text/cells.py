"""What a cell of text means: a number, no value, or a word."""

import re
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa

from levelnet.formats.engine.arrow import from_arrow
from levelnet_grid.base.arrays import Bools, Floats

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NO_VALUE = (
    r"\**|-+|\.|\?|n/?a|n\.a\.|[-+]?nan|nat|null|none|nil|no ?data|missing|dummy|[-+]?inf(?:inity)?"
    r"|#n/a|#div/0!|#value!|#ref!|#num!|#null!|#name\?"
)
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
NO_VALUE = re.compile(_NO_VALUE, re.IGNORECASE)
#: With either decimal mark, and perhaps with its thousands set apart.
NUMBER = re.compile(
    r"[-+\u2212]?(?:\d+[.,]?\d*|[.,]\d+|\d{1,3}(?:[., \xa0\u202f']\d{3})+[.,]\d+|\d{1,3}(?:,\d{3}){2,}"
    r"|[1-9]\d{0,2}(?:[ \xa0\u202f']\d{3})+)(?:[ed][-+]?\d+)?",
    re.IGNORECASE,
)
STARTS_LIKE_A_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d|\*|nan$", re.IGNORECASE)
#: The spellings of no value that the quick reading of a clean file knows.
USUAL_BLANKS = [
    "",
    "NA",
    "N/A",
    "n/a",
    "null",
    "NULL",
    "NaT",
    "#N/A",
    *("*" * count for count in range(1, 21)),
]


def as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip("' ").startswith(_FORMULA_STARTS) else name


def from_text(name: str) -> str:
    """Undo :func:`as_text`."""
    return name[1:] if name.startswith("'") and name.lstrip("' ").startswith(_FORMULA_STARTS) else name


def clean_name(word: str) -> str:
    """Return a name as its writer meant it, whichever way their system stores accents and blanks."""
    if not word.isascii():
        word = unicodedata.normalize("NFC", word).replace("\xa0", " ")
    return from_text(word.strip(" \t\0"))


def parse_numbers(cells: Any, decimal: str = ".", *, thousands: bool = False) -> tuple[Floats, Bools]:
    """Read an Arrow array of text as numbers. Return them, and which cells are neither a number nor blank.

    Only with ``thousands`` may a whole number have its digits grouped by the other mark, as in 1,201.
    """
    import pyarrow.compute as pc

    if not len(cells):
        return np.empty(0), np.empty(0, bool)
    text = pc.utf8_trim(cells, " \t\xa0")
    if decimal == ".":
        try:
            return np.array(from_arrow(text.cast(pa.float64()))), np.zeros(len(cells), bool)
        except pa.ArrowInvalid:
            pass
    text = pc.replace_substring(pc.utf8_lower(pc.utf8_normalize(text, "NFKC")), "\u2212", "-")
    blank = np.asarray(from_arrow(pc.match_substring_regex(text, f"^(?:{_NO_VALUE})$")))
    gap, mark = ("[, ']", r"\.") if decimal == "." else ("[. ']", ",")
    groups = rf"(?:{gap}\d{{3}})+(?:{mark}\d+)" + "?" * thousands + r"|(?:[ ']\d{3})+"
    grouped = pc.match_substring_regex(text, rf"^[-+]?[1-9]\d{{0,2}}(?:{groups})$")
    text = pc.if_else(grouped, pc.replace_substring_regex(text, gap, ""), text)
    if decimal != ".":
        # A point among decimal commas could mark thousands, so it is not read at all.
        text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
    sound = pc.match_substring_regex(text, f"^{_NUMBER}$")
    rows = np.asarray(from_arrow(sound))
    values = np.full(len(cells), np.nan)
    values[rows] = from_arrow(pc.replace_substring(text.filter(sound), "d", "e").cast(pa.float64()))
    return values, ~rows & ~blank
