"""The line archive of Fugro's marine gravity and magnetic surveys: 262 columns for each sample."""

import re
from pathlib import Path

import numpy as np

from levelnet.formats.drivers.agso.values import turn_depth
from levelnet.formats.engine import fitting
from levelnet.formats.engine.datum_names import datum_in, datum_name
from levelnet.formats.engine.fixed.layout import Layout, field
from levelnet.formats.engine.fixed.reading import read_fixed
from levelnet.formats.engine.fixed.writing import write_fixed
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Column, Records, has_values
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.time import clock
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import geographic_crs, is_geographic, proj_crs, transform
from levelnet_grid.base.output import note_inputs

_NONE = (999_999.0,)
#: The archive's gravity is counted from here, and has no Eotvos correction.
_GRAVITY_BASE = 980_000.0
_GRAVITY = ("corrected_gravity", "eotvos", "free_air", "free_air_gridded", "bouguer", "bouguer_gridded")
_MAGNETIC = (
    *("magnetic_total", "magnetic_anomaly", "magnetic_anomaly_filtered", "magnetic_base_station"),
    *("diurnal_correction", "magnetic_anomaly_diurnal", "magnetic_anomaly_diurnal_filtered"),
    "magnetic_anomaly_gridded",
)
CHANNELS = ("shot", "vmon", "depth", *_GRAVITY, *_MAGNETIC)
LAYOUT = Layout(
    (
        field("line_number", 1, "I6"),
        field("line", 7, "A22"),
        field("year", 29, "I4"),
        field("day", 34, "I3"),
        field("hour", 38, "I2"),
        field("minute", 40, "I2", "0"),
        field("second", 42, "I2", "0"),
        field("shot", 44, "F11.1", missing=_NONE),
        # The published columns 57-67 and 70-80 are too narrow for eight decimals, which spill to the left.
        field("lat", 55, "F13.8", missing=(999.0,)),
        field("lon", 68, "F13.8", missing=(999.0,)),
        field("x", 81, "F11.1", missing=_NONE),
        field("y", 92, "F11.1", missing=_NONE),
        *(field(name, 103 + 10 * index, "F10.2", missing=_NONE) for index, name in enumerate(CHANNELS[1:])),
    ),
    least=80,
)


def read(file: InputFile, options: ReadOptions) -> list[Records]:
    records, _ = read_fixed(file, options, LAYOUT)
    year, day, hour, minute, second = map(records.pop_numbers, ("year", "day", "hour", "minute", "second"))
    days, no_date = clock.days_from_ordinal(year, day)
    # The time is one number, so its leading zeros may be blanks.
    seconds, no_time = clock.seconds_of_day(np.nan_to_num(hour), np.nan_to_num(minute), second)
    records.reject(no_date | no_time, "columns 29-43 are not a year, a day and a time")
    columns = records.columns
    columns["time"] = clock.stamps(days, seconds - clock.stated_zone(records))
    turn_depth(records)
    columns["gravity"] = (
        _GRAVITY_BASE + np.asarray(columns["corrected_gravity"]) + _eotvos(np.asarray(columns["eotvos"]))
    ).round(2)
    if isinstance(names := columns["line"], Labels) and not any(names.names):
        numbers = records.pop_numbers("line_number")
        columns["line"] = Labels.of(np.where(numbers > 0, numbers, np.nan), len(numbers))
    elif isinstance(names, Labels):
        columns["line"] = _apart(names, np.asarray(columns["line_number"]))
    records.drop_empty("lon", "lat")
    records.units = dict.fromkeys(_GRAVITY, "mGal") | dict.fromkeys(_MAGNETIC, "nT") | {"x": "m", "y": "m"}
    _read_description(records)
    return [records]


def _eotvos(values: Floats) -> Floats:
    """Where no correction is given at all, gravity is taken to have had it already."""
    return values if has_values(values) else np.zeros(len(values))


def _apart(names: Labels, numbers: Floats) -> Labels:
    """Keep apart lines that share a name and differ in number."""
    numbered = Labels.of(numbers, len(numbers))
    lines = names.renumbered(numbered.codes)
    if len(set(lines.names)) == len(lines.names):
        return names
    own = numbered.codes[np.unique(lines.codes, return_index=True)[1]]
    shared = {name for name in lines.names if name and lines.names.count(name) > 1}
    return Labels(
        lines.codes,
        tuple(
            f"{n}_{numbered.names[k]}" if n in shared else n for n, k in zip(lines.names, own, strict=True)
        ),
    )


def _read_description(records: Records) -> None:
    """Take the datum from the archive's data.fmt."""
    file, usual = records.file, records.file.path.with_name("data.fmt")
    beside = file.beside(".fmt") or (InputFile.open(usual) if usual.is_file() else None)
    if beside is not None:
        note_inputs([beside.path])
        records.also_read(beside)
        stated = re.findall(r"(?im)^\s*(?:spheroid|datum)\s*[=:]\s*(.+)", beside.header_text())
        records.datum = datum_in(" ".join(stated))
    if file.stem.lower() == "asc":
        records.survey = file.path.absolute().parent.name or None


def write(tracks: Tracks, path: Path) -> None:
    """Write the records, and beside them a .fmt file that gives the projection and the columns."""
    degrees = fitting.in_degrees(tracks, path, any_datum=True)
    projected = not is_geographic(tracks.crs) and geographic_crs(tracks.crs) == degrees.crs
    grid = tracks.crs if projected else fitting.utm_crs(degrees.crs, *fitting.utm_zone(degrees))
    x, y = (tracks.x, tracks.y) if projected else transform(degrees.x, degrees.y, degrees.crs, grid)
    fitting.note_left_out(tracks, path, CHANNELS, ("gravity", "line_number", "x", "y", "lon", "lat"))
    when, lines = clock.Calendar.of(tracks.time, len(tracks)), fitting.line_names(tracks, path)
    columns: dict[str, Column] = {name: fitting.channel(tracks, name) for name in CHANNELS}
    if "corrected_gravity" not in tracks and "gravity" in tracks:
        columns["corrected_gravity"] = (
            fitting.channel(tracks, "gravity") - _eotvos(fitting.channel(tracks, "eotvos")) - _GRAVITY_BASE
        )
    named = np.array([name != "" for name in lines.names])
    # Far from its meridian a projection gives numbers that no field holds, and the degrees must serve.
    x, y = np.where((np.abs(x) < 1e7) & (np.abs(y) < 1e8), [x, y], np.nan)
    columns |= {
        "line_number": fitting.channel(tracks, "line_number")
        if "line_number" in tracks
        else (np.cumsum(named) * named)[lines.codes],
        "line": lines,
        **when.ordinal_fields(),
        "lon": fitting.signed_longitudes(degrees.x),
        "lat": degrees.y,
        "x": np.where(x.round(1) == _NONE[0], x + 0.1, x),
        "y": np.where(y.round(1) == _NONE[0], y + 0.1, y),
        "depth": -fitting.channel(tracks, "depth"),
    }
    with path.open("wb") as file:
        write_fixed(file, LAYOUT, columns)
    table = [
        f"{item.name:<36}{item.column:>4}-{item.end:<4}" + "".join(f"{own:8.0f}." for own in item.missing)
        for item in LAYOUT.fields
    ]
    text = [
        f"Line data in {path.name}",
        "",
        f"Datum = {datum_name(degrees.crs)}",
        f"Projection of X and Y = {proj_crs(grid).name}",
        "Gravity is in mGal, magnetic field in nT, time in UTC. Depth is in metres, negative down.",
        "",
        f"{'Field':<36}{'Columns':>8}{'No data':>10}",
        *table,
        "",
        *fitting.provenance_lines(tracks),
    ]
    path.with_suffix(".fmt").write_text("\n".join(text) + "\n", "utf-8", newline="\n")
