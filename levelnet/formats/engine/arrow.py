"""Columns between numpy and Arrow.

This goes through buffers because ``pyarrow.array`` and ``to_numpy`` import pandas, which would double
the time that a small job takes.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from levelnet.tracks.labels import Labels, joined
from levelnet_grid.base.arrays import Array, Bools


def _bitmap(flags: Bools) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _bits(buffer: pa.Buffer, column: pa.Array) -> Bools:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")
    return bits[column.offset : column.offset + len(column)].astype(bool)


def strings_to_arrow(names: Sequence[str]) -> pa.Array:
    encoded = [name.encode(errors="replace") for name in names]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(names), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )


def to_arrow(column: Array | Labels) -> pa.Array:
    """Convert a column. NaN and NaT become null, and names a dictionary."""
    if not isinstance(column, Labels) and column.dtype.kind not in "fiubM":
        column = Labels.of(column, len(column))
    if isinstance(column, Labels):
        merged = column.merged()
        return pa.DictionaryArray.from_arrays(to_arrow(merged.codes), strings_to_arrow(merged.names))
    if column.dtype.kind == "b":
        return pa.Array.from_buffers(pa.bool_(), len(column), [None, _bitmap(column)])
    missing = np.isnan(column)
    if column.dtype.kind == "M":
        kind, column = pa.timestamp("ns", "UTC"), column.astype("datetime64[ns]", copy=False).view(np.int64)
    else:
        kind = pa.from_numpy_dtype(column.dtype)
    buffers = [_bitmap(~missing) if missing.any() else None, pa.py_buffer(np.ascontiguousarray(column))]
    return pa.Array.from_buffers(kind, len(column), buffers)


def to_table(columns: Mapping[str, Array | Labels]) -> pa.Table:
    return pa.Table.from_arrays([to_arrow(column) for column in columns.values()], list(columns))


def from_arrow(column: pa.Array | pa.ChunkedArray) -> Array | Labels:
    """Convert a column. Null becomes NaN, NaT or the empty name, and text becomes :class:`Labels`."""
    if isinstance(column, pa.ChunkedArray):
        if not column.num_chunks:
            return np.empty(0)
        return joined([from_arrow(chunk) for chunk in column.chunks])
    kind = column.type
    if pa.types.is_null(kind) or not len(column):
        return np.full(len(column), np.nan)
    if pa.types.is_dictionary(kind):
        words = ["" if word is None else str(word) for word in column.dictionary.to_pylist()]
        if not column.null_count:
            return Labels(_fixed_width(column.indices).astype(np.int32), tuple(words)).merged()
        codes = np.nan_to_num(_fixed_width(column.indices), nan=len(words))
        return Labels(codes.astype(np.int32), (*words, "")).merged()
    if pa.types.is_date(kind):
        return _fixed_width(column.cast(pa.timestamp("ns")))
    if pa.types.is_duration(kind):
        ticks = _fixed_width(column.cast(pa.int64()))
        return np.asarray(ticks.astype(f"timedelta64[{kind.unit}]"))
    if pa.types.is_decimal(kind):
        return _fixed_width(column.cast(pa.float64()))
    if any(
        test(kind)
        for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_timestamp)
    ):
        return _fixed_width(column)
    return from_arrow(column.cast(pa.string()).dictionary_encode())


def _fixed_width(column: pa.Array) -> Array:
    kind = column.type
    validity, data = column.buffers()
    if pa.types.is_boolean(kind):
        values: Array = _bits(data, column)
    else:
        letter = "f" if pa.types.is_floating(kind) else "u" if pa.types.is_unsigned_integer(kind) else "i"
        dtype = np.dtype(f"{letter}{kind.bit_width // 8}")
        values = np.frombuffer(data, dtype, len(column), column.offset * dtype.itemsize)
    if pa.types.is_timestamp(kind):
        values = values.view(f"datetime64[{kind.unit}]").astype("datetime64[ns]")
    if column.null_count:
        return np.where(
            _bits(validity, column), values, np.datetime64("NaT") if values.dtype.kind == "M" else np.nan
        )
    return values
