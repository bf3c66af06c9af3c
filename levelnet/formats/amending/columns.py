"""Add columns to the end of each record, and name them wherever the file names its own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levelnet.formats.amending.original import Original
from levelnet.formats.engine.fixed.layout import Layout
from levelnet.formats.engine.text.cells import clean_name
from levelnet.formats.engine.text.delimiters import BLANKS, split, trimmed
from levelnet.formats.engine.text.dialect import Dialect
from levelnet_grid.base.arrays import Array

#: What stands for no value, where a cell cannot be empty.
_NOTHING = {"geosoft": "*", "gmt": "NaN"}
_COMMENT = "\ufeff \t#/`%"


class NotAmendable(Exception):
    """The file is laid out in a way that cannot be added to. The argument says how."""


@dataclass(frozen=True, eq=False)
class NewColumn:
    """A value for each record of a file. With no ``decimals``, a number is written in full."""

    name: str
    unit: str
    values: Array
    decimals: int | None

    def cells(self, nothing: str, mark: str = ".") -> list[str]:
        if self.values.dtype.kind not in "fiub":
            words = (str(word).replace('"', '""') for word in self.values)
            return [
                word if re.fullmatch(r"[\w.+:/#-]+", word) else f'"{word}"' if word else nothing
                for word in words
            ]
        form = "" if self.decimals is None else f"z.{self.decimals}f"
        numbers = np.where(np.isfinite(self.values), self.values, np.nan).tolist()
        return [format(value, form).replace(".", mark) if value == value else nothing for value in numbers]


def body_and_end(line: bytes) -> tuple[bytes, bytes]:
    body = line.rstrip(b"\r\n\x1a")
    return body, line[len(body) :]


def with_columns(original: Original, columns: Sequence[NewColumn]) -> list[bytes]:
    """Return the lines of a delimited table with more columns. One with no header gains it as a comment."""
    dialect, names, lines = original.origin.form, original.origin.names, list(original.lines)
    assert isinstance(dialect, Dialect)
    nothing = _NOTHING.get(original.format.name, "NaN" if dialect.delimiter == BLANKS else "")
    added = [column.cells(nothing, original.origin.decimal) for column in columns]
    if dialect.delimiter == original.origin.decimal:
        added = [[f'"{cell}"' if re.fullmatch(r"-?\d+,\d+", cell) else cell for cell in own] for own in added]
    if dialect.delimiter == BLANKS and re.search(rb"\S  +\S", lines[original.record_lines[0]]):
        added = [[cell.rjust(width + 1) for cell in own] for own in added for width in [max(map(len, own))]]
    others = np.ones(len(lines), bool)
    for index, cells in zip(original.record_lines.tolist(), zip(*added, strict=True), strict=True):
        # A quoted cell may run over several lines.
        last, text = index, lines[index]
        while text.count(b'"') % 2 and last + 1 < len(lines) and last - index < 20:
            last, text = last + 1, text + lines[last + 1]
        last, text = (index, lines[index]) if text.count(b'"') % 2 else (last, text)
        lines[index : last + 1] = [
            _extended(text, cells, dialect.delimiter, len(names)),
            *[b""] * (last - index),
        ]
        others[index : last + 1] = False
    _name_columns(lines, np.flatnonzero(others).tolist(), original, columns)
    return lines


def _extended(line: bytes, cells: Sequence[str], delimiter: str, width: int) -> bytes:
    """Return a line with further cells after the first ``width``, whatever empty ones it had at its end."""
    (body, end), mark = body_and_end(line), delimiter.encode()
    if delimiter == BLANKS:
        body = body.rstrip()
    else:
        count = (
            len(split(body.decode("latin-1"), delimiter))
            if b'"' in body or b"'" in body
            else body.count(mark) + 1
        )
        body = body + mark * (width - count) if count <= width else body.rsplit(mark, count - width)[0]
    return body + mark + delimiter.join(cells).encode() + end


def _name_columns(
    lines: list[bytes], others: list[int], original: Original, columns: Sequence[NewColumn]
) -> None:
    dialect, names = original.origin.form, original.origin.names
    assert isinstance(dialect, Dialect)
    with_units = not dialect.units and any(re.search(r"[)\]]$", cell) for cell in dialect.header or ())
    headings = [
        re.sub(r"\s+", "_", own.name) + f"({own.unit})" * bool(with_units and own.unit) for own in columns
    ]
    if dialect.header is None:
        first = int(original.record_lines[0]) if original.format.name != "geosoft" else dialect.skip
        comment = "/ " if original.format.name == "geosoft" else "# "
        named = (comment + dialect.delimiter.join([*names, *headings])).encode()
        mark = b"\xef\xbb\xbf" * lines[first].startswith(b"\xef\xbb\xbf")
        lines[first] = (
            mark + named + (body_and_end(lines[first])[1] or b"\n") + lines[first].removeprefix(mark)
        )
        return
    header, found = _words(dialect.header), False
    # R writes no heading over the names of the rows.
    width = len(names) - (names[0].startswith("column_") and bool(dialect.header[0]))
    for index in others:
        text = lines[index].decode(errors="ignore").strip().lstrip(_COMMENT)
        words = _words([re.sub(r"(?i)^(columns?|fields?) *[:=]", "", text)])
        apart = dialect.delimiter if dialect.delimiter in text else "," if "," in text else BLANKS
        if words == header:
            line, found = lines[index], True
            for own in columns:
                name = re.escape(own.name.encode())
                line = re.sub(rb"(?i)(?<![\w.-])" + name + rb"(?![\w.-])", rb"\g<0>_input", line)
            lines[index] = _extended(line, headings, apart, width)
        elif found and words and words == _words(dialect.units):
            lines[index] = _extended(lines[index], [own.unit or "-" for own in columns], apart, width)
    if not found:
        raise NotAmendable("its header is not one line of names")


def _words(cells: Sequence[str]) -> str:
    """Return the letters and figures of some cells, which are the same however they were set apart."""
    return re.sub(r"[^A-Za-z0-9]", "", "".join(map(clean_name, trimmed(list(cells)))))


def with_defined_columns(original: Original, columns: Sequence[NewColumn]) -> tuple[list[bytes], bytes]:
    """Return the lines of an ASEG-GDF2 file with more fields, and the text of its .dfn file."""
    form, lines, dfn = original.origin.form, list(original.lines), original.file.beside(".dfn")
    assert dfn is not None
    defined = dfn.header_text().rstrip().split("\n")
    last = max(
        k
        for k, line in enumerate(defined)
        if re.search(r"(?i)RT *= *(?!COMM|PROJ|TRNS)\w* *; *[^:;]+:", line)
    )
    start = re.match(r"(?i)\s*DEFN\s*(\d*)\s*(ST[^;]*;)", defined[last])
    taken = {name.lower() for name in original.origin.names}
    if start is None or any(
        own.name.lower() in taken or own.values.dtype.kind not in "fiub" for own in columns
    ):
        raise NotAmendable("a new field is text, or has the name of an old one")
    entries, added = [], []
    for own in columns:
        decimals = 9 if own.decimals is None else max(own.decimals, 1)
        figures = len(f"{np.abs(own.values[np.isfinite(own.values)]).max(initial=0) + 1.0:.0f}")
        null = f"-{'9' * (figures + 1)}.{'9' * decimals}"
        unit = f"UNIT={own.unit}," * bool(own.unit)
        entries.append(f"{own.name}:F{len(null) + 1}.{decimals}:{unit}NULL={null}")
        added.append(
            [cell.rjust(len(null) + 1) for cell in NewColumn("", "", own.values, decimals).cells(null)]
        )
    for index, cells in zip(original.record_lines.tolist(), zip(*added, strict=True), strict=True):
        if isinstance(form, Layout):
            body, end = body_and_end(lines[index])
            lines[index] = body[: form.width].ljust(form.width) + "".join(cells).encode() + end
        else:
            lines[index] = _extended(lines[index], cells, form.delimiter, len(original.origin.names))
    defined[last] = re.sub(r"(?i); *END +DEFN.*", "", defined[last])
    after = [
        line
        for line in defined[last + 1 :]
        if not re.search(r"(?i)ST *= *RECD *, *RT *= *\w* *; *END +DEFN", line)
    ]
    number = int(start[1] or last)
    more = [f"DEFN {number + k} {start[2]}{entry}" for k, entry in enumerate([*entries, "END DEFN"], 1)]
    return lines, "".join(f"{line}\n" for line in (*defined[: last + 1], *more, *after)).encode()
