"""Delimited text: commas, semicolons, tabs or blanks, with or without a header."""

import csv
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from levelnet.formats.arrow import from_arrow
from levelnet.formats.assembly import assemble
from levelnet.formats.csv_table import first_failure, from_text, write_csv
from levelnet.formats.options import ReadOptions
from levelnet.formats.source import InputFile
from levelnet.tracks.columns import find_name, find_role
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array
from levelnet_grid.base.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|nan", re.IGNORECASE)
_CONTENT = re.compile(rb"^[ \t]*[^#\s].*$", re.MULTILINE)


def recognise(file: InputFile) -> bool:
    return b"\0" not in file.data[:4096]


def read(file: InputFile, options: ReadOptions) -> Tracks:
    first = _CONTENT.search(file.data)
    if first is None:
        raise InputError(f"{file.path}: the file holds no data. Leave it out.")
    text = first[0].decode(errors="replace").strip()
    delimiter = next((mark for mark in ",;" if mark in text), " ")
    fields = (
        text.split()
        if delimiter == " "
        else [field.strip() for field in next(csv.reader([text], delimiter=delimiter))]
    )
    headed = not any(_NUMBER.fullmatch(field) for field in fields)
    if options.columns is None and not headed:
        raise InputError(
            f"{file.path}: there is no header. Name its {len(fields)} columns, as in "
            "--columns lon,lat,free_air."
        )
    names = list(options.columns or map(from_text, fields))
    if len(names) != len(fields):
        raise InputError(
            f"{file.path}: --columns gives {len(names)} names, and the file has {len(fields)} columns."
        )

    def place(row: int) -> str:
        for index, match in enumerate(_CONTENT.finditer(file.data)):
            if index == row + headed:
                return f"{file.path}, line {file.data.count(10, 0, match.start()) + 1}"
        return str(file.path)

    body = file.data[first.end() if headed else first.start() :]
    if b"#" in body:
        body = re.sub(rb"(?m)^[ \t]*#.*$", b"", body)
    labelled = [
        find_name(stated, names) if stated else find_role(role, names)
        for role, stated in (("survey", options.survey_column), ("line", options.line_column))
    ]
    table = _parse(file, _single_spaced(body) if delimiter == " " else body, delimiter, names, labelled)
    columns: dict[str, Array | Labels] = {}
    for name in names:
        column = from_arrow(table[name])
        if isinstance(column, Labels):
            if (
                name not in labelled
                and np.mean([bool(_NUMBER.fullmatch(n.strip())) for n in column.names[:200]]) > 0.3
            ):
                row = first_failure(table[name], pa.float64())
                raise InputError(
                    f"{place(row)}: '{table[name][row]}' in column {name} is not a number. Correct it."
                )
            column = Labels(column.codes, tuple(from_text(word.strip()) for word in column.names))
        columns[name] = column
    return assemble(file, columns, options, place)


def _parse(
    file: InputFile, body: bytes | Array, delimiter: str, names: list[str], labelled: list[str | None]
) -> pa.Table:
    types = {name: pa.dictionary(pa.int32(), pa.string()) for name in labelled if name}
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=types),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{file.path}: {error}. Mend that row.") from None


def _single_spaced(body: bytes) -> Array:
    """Leave one space between fields, and none at the ends of a line."""
    text = np.frombuffer(body.replace(b"\t", b" ") + b"\n", np.uint8)
    text = text[np.append(text[0] != 32, (text[1:] != 32) | (text[:-1] > 32))]
    trailing = np.append((text[:-1] == 32) & (text[1:] < 32), False)
    return np.asarray(text[~trailing] if trailing.any() else text)


def write(tracks: Tracks, path: Path) -> None:
    write_csv(tracks.columns(), path)
