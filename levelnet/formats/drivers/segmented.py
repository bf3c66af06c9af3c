"""Tables whose lines are set apart by marker lines: Geosoft XYZ, and GMT's multi-segment tables."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from levelnet.formats.drivers.delimited import refuse_results, take_stated_system
from levelnet.formats.engine.arrow import to_arrow
from levelnet.formats.engine.fitting import provenance_lines
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Column, Records
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.text.dialect import Style
from levelnet.formats.engine.text.table import read_table
from levelnet.formats.engine.text.writing import iso_times
from levelnet.tracks.columns import find_role
from levelnet.tracks.labels import Labels, run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.crs import LOCAL, axis_names
from levelnet_grid.base.errors import InputError

#: Oasis montaj's kinds of line, by the letter that stands before the number in a database.
_KINDS = {"L": "line", "T": "tie", "R": "trend", "S": "test", "B": "base", "D": "random", "P": "special"}
_LINE = re.compile(
    rf"(?:({'|'.join(_KINDS.values())})(?:[ \t]+|(?=\d))|([{''.join(_KINDS)}])(?=\d[\w.:]*[ \t]*$))"
    r"([^\s,;]+)[ \t]*$",
    re.IGNORECASE,
)
#: Oasis montaj writes these comments above each line.
_ABOVE_LINE = re.compile(r"//[ \t]*(flight|date)[ \t]+([\d/-]+)[ \t]*$", re.IGNORECASE)
#: Stands for the name of rows that are in no line.
_NO_NAME = "*"


class Geosoft:
    style = Style("/#`", f"{_LINE.pattern}|{_ABOVE_LINE.pattern}", "LlTtBbRrSsDdPp", names_in_comments=True)

    def read(self, file: InputFile, options: ReadOptions) -> list[Records]:
        records, markers = read_table(file, options, self.style)
        take_stated_system(records)
        name_lines(records, [(row, text) for row, text in markers if _LINE.match(text)])
        above = [
            (row, found[1].lower(), found[2]) for row, text in markers if (found := _ABOVE_LINE.match(text))
        ]
        for key in ("flight", "date"):
            entries = [(row, text) for row, own, text in above if own == key]
            if entries and key not in map(str.lower, records.columns):
                records.columns[key] = _filled_down(entries, len(records))
        return [records]

    def write(self, tracks: Tracks, path: Path) -> None:
        if odd := [name for name in tracks.line.names if re.search(r"[\s,;]", name) or name == _NO_NAME]:
            raise InputError(
                f"a Geosoft line name cannot hold a blank or a comma, as '{odd[0]}' does. Rename "
                "it, or write CSV."
            )
        ties = tracks.numbers("tie") == 1 if "tie" in tracks and tracks["tie"].dtype.kind == "b" else None
        headers = _line_headers(tracks)
        tracks = replace(
            tracks,
            channels={
                n: own for n, own in tracks.channels.items() if n != "flight" or "Flight" not in headers
            },
        )

        def marker(row: int) -> str:
            name = tracks.line.names[tracks.line.codes[row]] or _NO_NAME
            above = "".join(f"//{key} {labels.names[labels.codes[row]]}\n" for key, labels in headers.items())
            return f"{above}{'Tie' if ties is not None and ties[row] else 'Line'} {name}"

        _write(tracks, path, "/", " ", "*", marker)


class Gmt:
    style = Style("#`", ">", ">")

    def read(self, file: InputFile, options: ReadOptions) -> list[Records]:
        records, markers = read_table(file, options, self.style)
        refuse_results(records)
        take_stated_system(records)
        labels = [_label(text) for _, text in markers]
        # A text that every header repeats, such as a pen, names nothing.
        if len(markers) > 1 and len(set(labels)) == 1 and "-L" not in markers[0][1]:
            labels = [None] * len(markers)
        if len(markers) > 1 or (markers and labels[0] is not None):
            names = [str(number) if label is None else label for number, label in enumerate(labels, 1)]
            leading = [(0, "0")] if markers[0][0] > 0 else []
            _set_lines(
                records, leading + [(row, name) for (row, _), name in zip(markers, names, strict=True)]
            )
        return [records]

    def write(self, tracks: Tracks, path: Path) -> None:
        if odd := [name for name in tracks.line.names if re.search(r'["\n\r]', name)]:
            raise InputError(
                f"a GMT label cannot hold a quotation mark or a line end, as {odd[0]!r} does. Rename it."
            )
        _write(
            tracks, path, "#", "\t", "NaN", lambda row: f'> -L"{tracks.line.names[tracks.line.codes[row]]}"'
        )


def _line_headers(tracks: Tracks) -> dict[str, Labels]:
    """Return the flight and the date that Oasis montaj keeps above each line, where every line has one."""
    starts, headers = run_starts(tracks.line.codes), {}
    if "flight" in tracks.channels:
        flight = Labels.of(tracks["flight"], len(tracks))
        if all(name.isdecimal() for name in flight.names) and np.isin(run_starts(flight.codes), starts).all():
            headers["Flight"] = flight
    if tracks.time is not None and not np.isnat(tracks.time[starts]).any():
        days = Labels.of(
            np.strings.replace(np.datetime_as_string(tracks.time[starts], "D"), "-", "/"), len(starts)
        )
        headers["Date"] = days.take(np.repeat(np.arange(len(starts)), np.diff(starts, append=len(tracks))))
    return headers


def name_lines(records: Records, markers: list[tuple[int, str]]) -> None:
    """Name the lines and flag the ties, from each line's first row and a name such as 'Tie 90' or 'T90'."""
    lines = [
        (row, (found[1] or _KINDS[found[2].upper()]).lower(), found[3])
        if (found := _LINE.match(text))
        else (row, "line", text)
        for row, text in markers
    ]
    # A tie may have the number of a line. Then each takes the letter of its kind.
    initials = {kind: letter for letter, kind in _KINDS.items()}
    clash = len({name for _, _, name in lines}) < len({(kind, name) for _, kind, name in lines})
    _set_lines(
        records,
        [(row, "" if name == _NO_NAME else initials[kind] * clash + name) for row, kind, name in lines],
    )
    if any(kind == "tie" for _, kind, _ in lines) and "tie" not in records.columns:
        kinds = _filled_down([(row, kind) for row, kind, _ in lines], len(records))
        records.columns["tie"] = np.array([kind == "tie" for kind in kinds.names])[kinds.codes]


def _label(header: str) -> str | None:
    if found := re.search(r'(?<![^\s>])-L(?:"([^"]*)"|(\S+))', header):
        return found[2] or found[1]
    return " ".join(re.sub(r'(?<!\S)-[A-Z](?:"[^"]*"|\S*)', "", header[1:]).split()) or None


def _filled_down(entries: list[tuple[int, str]], count: int) -> Labels:
    """Give each row the text of the marker above it."""
    rows = [0, *(row for row, _ in entries), count]
    codes = np.repeat(np.arange(len(entries) + 1, dtype=np.int32), np.diff(rows))
    return Labels(codes, ("", *(text for _, text in entries))).merged().renumbered()


def _set_lines(records: Records, entries: list[tuple[int, str]]) -> None:
    if not entries or records.options.line_column:
        return
    lines = _filled_down(entries, len(records))
    if own := find_role("line", records.columns):
        column = Labels.of(records.columns[own], len(records)).renumbered()
        if np.array_equal(column.codes, lines.codes):
            del records.columns[own]
        elif own.lower() == "line":
            records.columns["line_column"] = records.columns.pop(own)
    records.columns = {"line": lines, **records.columns}


def _write(
    tracks: Tracks, path: Path, comment: str, gap: str, nothing: str, marker: Callable[[int], str]
) -> None:
    columns = tracks.columns()
    columns.pop("line", None)
    if tracks.survey.names == (path.stem,):
        del columns["survey"]
    # GMT wants the position first, and text last.
    order = sorted(
        columns,
        key=lambda name: (
            name not in axis_names(tracks.crs),
            isinstance(own := columns[name], Labels) or own.dtype.kind in "TUO",
        ),
    )
    headings = [
        re.sub(r"\s+", "_", name)
        + (f"({unit})" if (unit := tracks.units.get(name, "").replace(" ", "")) else "")
        for name in order
    ]
    starts = run_starts(tracks.line.codes)
    with path.open("wb") as file:
        if tracks.crs != LOCAL:
            file.write(f"{comment} Coordinate system: {' '.join(tracks.crs.split())}\n".encode())
        file.write(f"{comment} {gap.join(headings)}\n".encode())
        markers = {int(row): marker(int(row)) for row in starts}
        for first in range(0, len(tracks), 200_000):
            rows = slice(first, first + 200_000)
            cells = [
                column.take(rows) if isinstance(column := columns[name], Labels) else column[rows]
                for name in order
            ]
            write_rows(
                file,
                cells,
                gap,
                nothing,
                {row - first: text for row, text in markers.items() if first <= row < rows.stop},
            )
        file.write("".join(f"{comment} {line}\n" for line in provenance_lines(tracks)).encode())


def write_rows(
    file: IO[bytes], columns: list[Column], gap: str, nothing: str, markers: Mapping[int, str]
) -> None:
    import pyarrow.compute as pc

    def as_words(column: Column) -> Any:
        if isinstance(column, Labels) or column.dtype.kind in "TUO":
            labels = Labels.of(column, len(column))
            words = (" ".join(name.split()).replace('"', '""') for name in labels.names)
            column = Labels(
                labels.codes,
                tuple(word if re.fullmatch(r"[\w.+:/-]+", word) else f'"{word}"' for word in words),
            )
        elif column.dtype.kind == "M":
            return pc.replace_substring(iso_times(column), "Z", "Z" if gap == " " else "")
        elif column.dtype.kind == "b":
            column = column.astype(np.int8)
        return to_arrow(column).cast(pa.string())

    rows = pc.binary_join_element_wise(*(as_words(column).fill_null(nothing) for column in columns), gap)
    rows = pc.binary_join_element_wise(rows, "\n", "")
    offsets, text = np.frombuffer(rows.buffers()[1], np.int32), memoryview(rows.buffers()[2])
    edges = sorted({0, *markers, len(rows)})
    for start, stop in pairwise(edges):
        if start in markers:
            file.write(f"{markers[start]}\n".encode())
        file.write(text[offsets[start] : offsets[stop]])


GEOSOFT = Geosoft()
GMT = Gmt()
