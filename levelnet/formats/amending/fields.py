"""Put new values into a field of a format whose fields are set."""

from dataclasses import replace

import numpy as np

from levelnet.formats.amending.columns import NewColumn, NotAmendable, body_and_end
from levelnet.formats.amending.original import Original
from levelnet.formats.engine.fixed.layout import Field, Layout
from levelnet.formats.engine.fixed.numbers import decode, encode
from levelnet_grid.base.arrays import Floats, Ints


def replace_field(lines: list[bytes], original: Original, column: NewColumn, measured: Floats) -> None:
    """Change the records whose value differs from the ``measured`` one that was read from them."""
    form, names = original.origin.form, list(original.origin.names)
    records = np.flatnonzero(np.isfinite(measured) & (column.values != measured))
    if not len(records):
        return
    if column.name not in names:
        raise NotAmendable(f"{column.name} is not one field of it")
    at = original.record_lines[records]
    if isinstance(form, Layout):
        _in_columns(lines, at, form[column.name], column.values[records], measured[records])
        return
    mark, position = form.delimiter.encode(), names.index(column.name)
    cells = replace(column, values=column.values[records]).cells("", original.origin.decimal)
    for index, cell in zip(at.tolist(), cells, strict=True):
        body, end = body_and_end(lines[index])
        if len(parts := body.split(mark)) <= position:
            raise NotAmendable("its fields are not plainly set apart")
        parts[position] = cell.encode()
        lines[index] = mark.join(parts) + end


def _in_columns(lines: list[bytes], at: Ints, field: Field, values: Floats, measured: Floats) -> None:
    """The field may count in another unit, or with the other sign. Its own numbers tell the factor."""
    texts = [body_and_end(lines[index]) for index in at.tolist()]
    stored = np.frombuffer(b"".join(body[field.span].ljust(field.width) for body, _ in texts), np.uint8)
    written = decode(np.ascontiguousarray(stored.reshape(-1, field.width).T), field)[0]
    largest = np.abs(measured).argmax()
    if not measured[largest] or not np.allclose(
        written, (factor := written[largest] / measured[largest]) * measured
    ):
        raise NotAmendable(f"{field.name} is not one field of it")
    characters, unfit = encode(factor * values, field)
    if unfit.any():
        raise NotAmendable(f"a levelled value does not fit its field {field.name}")
    for index, (body, end), new in zip(at.tolist(), texts, np.ascontiguousarray(characters.T), strict=True):
        lines[index] = body[: field.column - 1] + new.tobytes() + body[field.end :] + end
