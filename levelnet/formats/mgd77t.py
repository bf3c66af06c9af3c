"""MGD77T, the tab-delimited exchange format for marine geophysical data."""

import numpy as np
import pyarrow as pa
import pyarrow.csv

from levelnet.formats.arrow import from_arrow
from levelnet.formats.assembly import assemble
from levelnet.formats.options import ReadOptions
from levelnet.formats.source import InputFile
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array
from levelnet_grid.base.crs import WGS84
from levelnet_grid.base.errors import InputError

_RENAMED = {
    "SURVEY_ID": "survey",
    "LINEID": "line",
    "CORR_DEPTH": "depth",
    "GRA_OBS": "gravity",
    "FREEAIR": "free_air",
    "MAG_TOT": "magnetic_total",
    "MAG_RES": "magnetic_anomaly",
}


def recognise(file: InputFile) -> bool:
    return file.data[:18].upper() == b"SURVEY_ID\tTIMEZONE"


def read(file: InputFile, options: ReadOptions) -> Tracks:
    header, *records = file.data.splitlines()
    names = header.decode().upper().split("\t")
    # Records stop at their last value.
    padded = b"\n".join(
        record + b"\t" * (len(names) - 1 - record.count(b"\t")) for record in records if record
    )
    types = {name: pa.string() if name.endswith("ID") else pa.float64() for name in names}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(padded),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter="\t"),
            pyarrow.csv.ConvertOptions(column_types=types),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{file.path}: {error}. Mend that record.") from None
    columns: dict[str, Array | Labels] = {_RENAMED.get(n, n.lower()): from_arrow(table[n]) for n in names}
    date, clock, zone = (np.asarray(columns.pop(name)) for name in ("date", "time", "timezone"))
    day = np.nan_to_num(date, nan=19700101).astype(np.int64)
    midnight = ((day // 10000 - 1970) * 12 + day // 100 % 100 - 1).astype("datetime64[M]") + (
        day % 100 - 1
    ).astype("m8[D]")
    minutes = (clock // 100 + np.nan_to_num(zone)) * 60 + clock % 100 + 0 * date
    columns["time"] = midnight + np.rint(minutes * 60_000).astype("m8[ms]").astype("m8[ns]")
    held = {
        n: c for n, c in columns.items() if (any(c.names) if isinstance(c, Labels) else not np.isnan(c).all())
    }
    return assemble(file, held, options, lambda row: f"{file.path}, line {row + 2}", crs=WGS84)
