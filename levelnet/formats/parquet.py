"""Parquet: levelnet's own store for line data, and any other table with position columns."""

import json
from pathlib import Path

import pyarrow as pa

from levelnet.formats.arrow import from_arrow, to_table
from levelnet.formats.assembly import assemble
from levelnet.formats.options import ReadOptions
from levelnet.formats.source import InputFile
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.provenance import Provenance, plain

FORMAT_VERSION = 1


def recognise(file: InputFile) -> bool:
    return file.data.startswith(b"PAR1")


def read(file: InputFile, options: ReadOptions) -> Tracks:
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.path}: the Parquet file is damaged ({error}). Get a new copy.") from None
    stored = json.loads((table.schema.metadata or {}).get(b"levelnet", b"{}"))
    if stored.get("format_version", 1) > FORMAT_VERSION:
        raise InputError(f"{file.path} was written by a later levelnet. Upgrade to read it.")
    return assemble(
        file,
        {name: from_arrow(table[name]) for name in table.column_names},
        options,
        lambda row: f"{file.path}, row {row + 1}",
        crs=stored.get("crs"),
        units=stored.get("units"),
        metadata=stored.get("surveys"),
        provenance=Provenance.from_json(json.dumps(stored.get("provenance"))),
    )


def write(tracks: Tracks, path: Path) -> None:
    import pyarrow.parquet

    stored = {
        "format_version": FORMAT_VERSION,
        "crs": tracks.crs,
        "units": dict(tracks.units),
        "surveys": plain(tracks.metadata),
        "provenance": tracks.provenance.as_dict(),
    }
    table = to_table(tracks.columns()).replace_schema_metadata({"levelnet": json.dumps(stored)})
    names = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    pyarrow.parquet.write_table(table, path, use_dictionary=names)
