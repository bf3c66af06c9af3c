"""Parquet: levelnet's own store for line data, and any other table with position columns."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from levelnet.formats.engine import limits
from levelnet.formats.engine.arrow import from_arrow, to_table
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Column, Records
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.stored import FORMAT_VERSION as FORMAT_VERSION
from levelnet.formats.engine.stored import description, restore
from levelnet.formats.engine.text.cells import NUMBER
from levelnet.formats.engine.text.dummies import blank_dummies
from levelnet.tracks.columns import find_role
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, as_text, log
from levelnet_grid.base.memory import memory_limit
from levelnet_grid.base.parallel import in_parallel

#: What Spark, Dask, DuckDB and Arrow call the pieces of one table.
_PIECE = re.compile(r"(part|data|chunk)([-._]?\d+.*)?|[0-9a-f]{32}(-\d+)?|\d{8}(_\d+)?", re.IGNORECASE)


def read(file: InputFile, options: ReadOptions) -> list[Records]:
    content = file.binary()

    def opened(**settings: Any) -> Any:
        return pyarrow.parquet.ParquetFile(
            content if isinstance(content, Path) else pa.BufferReader(content), **settings
        )

    def read_column(name: str | None) -> Column | None:
        if name is None:
            _ = file.source
            return None
        with opened(read_dictionary=[name], metadata=footer, pre_buffer=False) as parquet:
            stored = parquet.read([name], use_threads=False)[name]
        if len(stored) != footer.num_rows:
            raise pa.ArrowInvalid(f"column {name} has {len(stored):,} of {footer.num_rows:,} rows")
        if pa.types.is_dictionary(stored.type):
            stored.validate(full=True)
        column = from_arrow(stored)
        del stored
        if footer.num_rows > 2_000_000:
            pa.default_memory_pool().release_unused()
        return column

    with _blaming_damage(file):
        with opened() as parquet:
            footer, schema = parquet.metadata, parquet.schema_arrow
        _check_size(file, footer.num_rows, footer.num_columns)
        names = _plain_names(schema)
        _, *found = in_parallel(read_column, [None, *names])
    columns = {name: column for name, column in zip(names, found, strict=True) if column is not None}
    return [_records(file, options, schema, columns, 0)]


def stretches(file: InputFile, options: ReadOptions, rows: int) -> Iterator[Records]:
    """Yield a file so many rows at a time, without ever holding all of it."""
    start = 0
    with (
        _blaming_damage(file),
        file.path.open("rb") as opened,
        pyarrow.parquet.ParquetFile(opened, pre_buffer=False, buffer_size=1 << 16) as parquet,
    ):
        _check_size(file, rows, parquet.metadata.num_columns)
        schema = parquet.schema_arrow
        for batch in parquet.iter_batches(rows, use_threads=False):
            table = pa.Table.from_batches([batch])
            columns: dict[str, Column] = {name: from_arrow(table[name]) for name in _plain_names(schema)}
            yield _records(file, options, schema, columns, start)
            start += len(batch)


@contextmanager
def _blaming_damage(file: InputFile) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise InputError(
            f"{file.path}: the Parquet file is damaged ({str(error).strip()}). Get a new copy."
        ) from None


def _plain_names(schema: Any) -> list[str]:
    return [field.name for field in schema if _is_plain(field.type) and not field.name.startswith("__")]


def _records(
    file: InputFile, options: ReadOptions, schema: Any, columns: dict[str, Column], start: int
) -> Records:
    """Return the columns of the rows from ``start`` on, with what the file says of them."""
    if others := [field.name for field in schema if not _is_plain(field.type)]:
        log.info("Left out %s of %s: neither numbers, times nor text.", ", ".join(others), file.path.name)
    records = Records(file, options, columns, lambda row: f"{file.path}, row {start + row + 1}")
    records.units = {field.name: "UTC" for field in schema if getattr(field.type, "tz", None)}
    _join_partition(records)
    if stored := (schema.metadata or {}).get(b"levelnet"):
        restore(records, stored)
    else:
        blank_dummies(records)
    return records


def write(tracks: Tracks, path: Path) -> None:
    table = to_table(tracks.columns()).replace_schema_metadata({"levelnet": json.dumps(description(tracks))})
    names = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    pyarrow.parquet.write_table(table, path, use_dictionary=names)


def _is_plain(kind: Any) -> bool:
    return not (pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_large_binary(kind))


def _check_size(file: InputFile, rows: int, columns: int) -> None:
    if columns > limits.COLUMNS:
        raise InputError(
            f"{file.path}: {columns:,} columns are more than the limit of {limits.COLUMNS:,}. "
            "Save only those that are needed."
        )
    # Each row also gets a survey and a line, and its positions are checked.
    if (size := rows * (8 * columns + 16)) > (limit := memory_limit()):
        raise InputError(
            f"{file.path}: its {rows:,} rows need about {size / 1e9:.3g} GB of memory, and {limit / 1e9:.3g} "
            "GB is at hand. Split the table, or pass --scheduler local to cross, level, grid or run."
        )


def _join_partition(records: Records) -> None:
    """Make a piece of a partitioned table part of the whole, with the columns in its folders' names."""
    path, count = records.file.path.absolute(), len(records)
    root = path.parent
    while pair := re.fullmatch(r"([^=]+)=(.*)", root.name):
        name, value = unquote(pair[1]), unquote(pair[2]).replace("__HIVE_DEFAULT_PARTITION__", "")
        if name not in records.columns:
            numeric = (
                NUMBER.fullmatch(value)
                and "," not in value
                and not any(find_role(role, [name]) for role in ("survey", "line"))
            )
            records.columns[name] = (
                np.full(count, float(value.lower().replace("d", "e"))) if numeric else Labels.of(value, count)
            )
        root = root.parent
    is_piece = _PIECE.fullmatch(path.name.split(".parquet")[0]) and not records.file.alone
    if root != path.parent or is_piece or root.suffix.lower() == ".parquet":
        records.survey, records.continued = as_text(root.name.removesuffix(".parquet")), True
