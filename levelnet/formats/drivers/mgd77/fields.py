"""What the three forms of MGD77 share: the names and units of the fields, and their meaning."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from levelnet.formats.drivers.mgd77.header import describe
from levelnet.formats.engine.datum_names import datum_in
from levelnet.formats.engine.fitting import channel, in_degrees, note_left_out, signed_longitudes
from levelnet.formats.engine.records import Column, Records, has_values
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import counted, notice

#: The columns of MGD77T in order, and the channel that each becomes.
NAMES = {
    "SURVEY_ID": "survey",
    "TIMEZONE": "timezone",
    "DATE": "date",
    "TIME": "time",
    "LAT": "lat",
    "LON": "lon",
    "POS_TYPE": "pos_type",
    "NAV_QUALCO": "nav_qualco",
    "BAT_TTIME": "bat_ttime",
    "CORR_DEPTH": "depth",
    "BAT_CPCO": "bat_cpco",
    "BAT_TYPCO": "bat_typco",
    "BAT_QUALCO": "bat_qualco",
    "MAG_TOT": "magnetic_total",
    "MAG_TOT2": "mag_tot2",
    "MAG_RES": "magnetic_anomaly",
    "MAG_RESSEN": "mag_ressen",
    "MAG_DICORR": "mag_dicorr",
    "MAG_SDEPTH": "mag_sdepth",
    "MAG_QUALCO": "mag_qualco",
    "GRA_OBS": "gravity",
    "EOTVOS": "eotvos",
    "FREEAIR": "free_air",
    "GRA_QUALCO": "gra_qualco",
    "LINEID": "line",
    "POINTID": "shot",
}
CHANNELS = [name for name in list(NAMES.values())[6:] if name != "line"]
UNITS = {"bat_ttime": "s", "mag_tot2": "nT", "mag_dicorr": "nT", "mag_sdepth": "m"}
#: The codes that mean 'unspecified'.
UNSPECIFIED = {"pos_type": 9, "bat_cpco": 99, "bat_typco": 9, "mag_ressen": 9, "nav_qualco": 9}


def finish(records: Records, headers: list[dict[str, str]]) -> list[Records]:
    """Give the records their header, datum and units, and leave out the fields that are never filled."""
    columns = records.columns
    for name, code in UNSPECIFIED.items():
        if isinstance(values := columns.get(name), np.ndarray) and has_values(values):
            columns[name] = np.where(values == code, np.nan, values)
    for name, width in (("line", 5), ("shot", 6)):
        if isinstance(words := columns.get(name), Labels):
            columns[name] = Labels(
                words.codes, tuple("" if n == "9" * width else n for n in words.names)
            ).merged()
    if isinstance(shots := columns.get("shot"), Labels) and all(
        name.isdecimal() for name in shots.names if name
    ):
        columns["shot"] = np.array([float(name or "nan") for name in shots.names])[shots.codes]
    records.drop_empty("lon", "lat")
    _note_bad_quality(records)
    records.units, records.named_by_format = UNITS | records.units, True
    if len(headers) == 1:
        records.header = describe(headers[0])
        records.survey = headers[0].get("survey_id") if "survey" not in records.columns else None
    records.headers = {header.get("survey_id", ""): describe(header) for header in headers}
    datums = {datum_in(f"{header.get('pos_info', '')} {header.get('nav_instr', '')}") for header in headers}
    records.datum = datums.pop() if len(datums) == 1 else None
    return [records]


def _note_bad_quality(records: Records) -> None:
    """Name the rows that the file calls bad (4), or that its source (5) or the data centre (6) suspects."""
    for name, codes in records.columns.items():
        if name.endswith("_qualco") and isinstance(codes, np.ndarray):
            place, count = f"{name} of {records.file.path.name}", int(np.isin(codes, (4, 5, 6)).sum())
            if count:
                notice(
                    f"{place} marks {counted(count, 'row')} as bad or suspect. They were kept: flag_values "
                    "with high = 3, and then mask, leaves them out.",
                    like="quality",
                    subject=f"{count:,} in {place}",
                )


def columns_of(tracks: Tracks, path: Path, held: list[str]) -> tuple[Tracks, Mapping[str, Column]]:
    """Return the tracks on WGS84, and all their columns that MGD77 holds but for the time."""
    tracks = in_degrees(tracks, path)
    note_left_out(tracks, path, held)
    columns: dict[str, Column] = {
        "survey": tracks.survey,
        "line": tracks.line,
        "lat": tracks.y,
        "lon": signed_longitudes(tracks.x),
    }
    return tracks, columns | {
        name: tracks[name] if name == "shot" else channel(tracks, name) for name in held if name in tracks
    }
