"""IAGA-2002, the exchange format of magnetic observatories."""

import re

import numpy as np

from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Records, has_values
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.text.delimiters import BLANKS
from levelnet.formats.engine.text.dialect import Dialect, Style
from levelnet.formats.engine.text.table import parse_table
from levelnet.formats.engine.time.timing import take_times
from levelnet.tracks.columns import POSSIBLE
from levelnet_grid.base.crs import WGS84, wrap_longitude
from levelnet_grid.base.errors import InputError, warn

#: The key in the header which says that the vector is only a variation.
NO_BASELINE = "no_baseline"
#: Values from here up mean 'not recorded' (88888) and 'missing' (99999).
_NO_VALUE = 88_888


def read(file: InputFile, options: ReadOptions) -> list[Records]:
    lines = [line.rstrip(" |\t") for line in file.head.split("\n")]
    last = next(
        (index for index, line in enumerate(lines) if re.match(r"(?i)\s*DATE\s+TIME\s+DOY", line)), None
    )
    if last is None:
        raise InputError(f"{file.path}: the IAGA-2002 header has no line DATE TIME DOY. Restore it.")
    pairs = [
        re.split(r"\s{2,}|\t", line.strip(), maxsplit=1)
        for line in lines[:last]
        if line.strip()[:1] not in "#"
    ]
    header = {pair[0].lower().replace(" ", "_"): pair[-1] for pair in pairs if len(pair) == 2}
    header["notes"] = " ".join(
        " ".join(line.strip()[1:].split()) for line in lines[:last] if line.strip()[:1] == "#"
    )
    try:
        lon, lat = (float(header[f"geodetic_{axis}"]) for axis in ("longitude", "latitude"))
    except (KeyError, ValueError):
        raise InputError(
            f"{file.path}: the header gives no Geodetic Latitude and Longitude. Add them."
        ) from None
    code = header.get("iaga_code", "").upper()
    elements = [
        "total" if word[-1] in "Ff" else word.lower().removeprefix(code.lower())
        for word in lines[last].split()[3:]
    ]
    # A file of fewer than four elements is filled out with empty columns, which may share a name.
    channels = [
        f"unused_{index}" if own in ("", "nul", "null") else f"magnetic_{own}"
        for index, own in enumerate(elements)
    ]
    if len(set(channels)) < len(channels) or not channels:
        raise InputError(
            f"{file.path}, line {last + 1}: the elements need names, each its own. Correct the line."
        )
    names = ["date", "time", "doy", *channels]
    dialect = Dialect(BLANKS, None, [], last + 1, [], [line.split() for line in lines[last + 1 : last + 20]])
    records, _ = parse_table(file, options, Style(), dialect, names, names[:2], numbers=names[2:])
    count, columns = len(records), records.columns
    del columns["doy"]
    for name in channels:
        values = records.pop_numbers(name)
        values[values >= _NO_VALUE] = np.nan
        angle = name in ("magnetic_d", "magnetic_i")
        columns[name], records.units[name] = (values / 60, "deg") if angle else (values, "nT")
    if count and (times := take_times(records)) is not None:
        columns["time"] = times
    columns |= {"lon": np.full(count, wrap_longitude(np.array(lon))), "lat": np.full(count, lat)}
    records.drop_empty("lon", "lat")
    _add_total(records, header)
    records.header = header | {"name": header.get("station_name", code)}
    records.survey, records.datum = code or None, WGS84
    records.named_by_format = records.continued = True
    return [records]


def _add_total(records: Records, header: dict[str, str]) -> None:
    """Take the total field from the vector, where no scalar instrument gives it."""
    columns = records.columns
    for vector in ("xyz", "hez", "hz"):
        if "magnetic_total" not in columns and all(f"magnetic_{axis}" in columns for axis in vector):
            total = np.sqrt(sum(np.asarray(columns[f"magnetic_{axis}"]) ** 2 for axis in vector))
            low, high = POSSIBLE["magnetic_total"]
            if has_values(total) and not low <= np.nanmedian(total) <= high:
                header[NO_BASELINE] = f"{vector.upper()} give {np.nanmedian(total):.0f} nT"
                warn(
                    f"{records.file.path} has no F, and its {header[NO_BASELINE]}, which is no total field. "
                    "They are variations with no baseline, so there is no magnetic_total."
                )
                return
            # G is the vector's total less the scalar instrument's.
            columns["magnetic_total"] = total - np.nan_to_num(np.asarray(columns.get("magnetic_g", 0.0)))
            header["magnetic_total"] = f"computed from {vector.upper()}"
