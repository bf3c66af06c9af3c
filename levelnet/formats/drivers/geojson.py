"""GeoJSON: a feature for each line, with its samples' values as lists among its properties."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from levelnet.formats.engine import limits
from levelnet.formats.engine.datums import stated_crs
from levelnet.formats.engine.fitting import in_degrees, signed_longitudes
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Column, Records
from levelnet.formats.engine.source import InputFile, NotLineData
from levelnet.formats.engine.stored import description, restore
from levelnet.formats.engine.text.cells import NO_VALUE
from levelnet.tracks.columns import find_name, find_role
from levelnet.tracks.course import has_position
from levelnet.tracks.labels import Labels, run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.crs import WGS84, is_geographic
from levelnet_grid.base.errors import InputError, counted, log, warn

#: The property that holds a list for each channel, as converters from GPX name it.
_SAMPLES = "coordinateProperties"
#: What the writer says of a whole line, for a GIS to show.
_SUMMARY = ("points", "start", "end")


def json_values(column: Column) -> list[Any]:
    """Return a column as JSON holds it, with null for no value."""
    if isinstance(column, Labels):
        return list(column.to_array())
    if column.dtype.kind == "M":
        words = np.datetime_as_string(column, "us", "UTC")
        return [None if word == "NaT" else word.replace(".000000", "") for word in words.tolist()]
    if column.dtype.kind == "f":
        column = np.where(np.isfinite(column), column, np.array(None))
    return list(column.tolist())


def write_features(path: Path, features: Iterable[Mapping[str, Any]], stored: Mapping[str, Any]) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{{"type": "FeatureCollection", "levelnet": {json.dumps(stored)}, "features": [')
        for index, feature in enumerate(features):
            file.write(
                ("," if index else "")
                + "\n"
                + json.dumps({"type": "Feature", **feature}, separators=(",", ":"))
            )
        file.write("\n]}\n")


def write(tracks: Tracks, path: Path) -> None:
    tracks = in_degrees(tracks, path)
    if not (placed := has_position(tracks)).all():
        warn(f"Left {counted(int((~placed).sum()), 'row')} with no position out of {path.name}.")
        tracks = tracks.take(placed)
    columns = {
        name: column
        for name, column in tracks.columns().items()
        if name not in ("survey", "line", "lon", "lat")
    }
    starts = run_starts(tracks.line.codes)

    def feature(rows: slice) -> dict[str, Any]:
        # A line over the date line runs on past 180, so that it is not drawn round the world.
        lon = np.unwrap(signed_longitudes(tracks.x[rows]), period=360).round(10)
        points = np.column_stack([lon, tracks.y[rows]]).tolist()
        samples = {name: json_values(np.asarray(column)[rows]) for name, column in columns.items()}
        times = [time for time in samples["time"] if time] if tracks.time is not None else []
        properties = {
            "survey": tracks.survey.names[tracks.survey.codes[rows.start]],
            "line": tracks.line.names[tracks.line.codes[rows.start]],
            **dict(
                zip(_SUMMARY, (len(points), min(times, default=None), max(times, default=None)), strict=True)
            ),
            _SAMPLES: samples,
        }
        geometry = (
            {"type": "LineString", "coordinates": points}
            if len(points) > 1
            else {"type": "Point", "coordinates": points[0]}
        )
        return {"properties": properties, "geometry": geometry}

    spans = map(slice, starts.tolist(), [*starts[1:].tolist(), len(tracks)])
    write_features(path, map(feature, spans), description(tracks))


def load_json(file: InputFile) -> Any:
    content = file.binary()
    try:
        raw = content.read_bytes() if isinstance(content, Path) else content
        return json.loads(raw.decode(json.detect_encoding(raw), "levelnet-windows"))
    except (ValueError, RecursionError) as error:
        place = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{file.path}{place}: not valid JSON "
            f"({getattr(error, 'msg', 'too deep or too long')}). Mend it, or get a new copy."
        ) from None


def load_features(file: InputFile) -> tuple[dict[str, Any], list[Any]]:
    """Return a GeoJSON document and its features."""
    document = load_json(file)
    kind = document.get("type") if isinstance(document, dict) else None
    features = (
        [document] if kind == "Feature" else document.get("features") if kind == "FeatureCollection" else None
    )
    if not isinstance(features, list):
        raise NotLineData(f"{file.path}: the JSON is not a GeoJSON FeatureCollection. Leave it out.")
    return document, features


def read(file: InputFile, options: ReadOptions) -> list[Records]:
    document, features = load_features(file)
    own = "levelnet" in document
    cells: dict[str, list[Any]] = {}
    owners: list[int] = []
    for number, feature in enumerate(features, 1):
        try:
            rows = _rows(feature, number, own)
        except (TypeError, ValueError, KeyError, AttributeError, IndexError):
            raise InputError(
                f"{file.path}, feature {number}: its geometry or its lists of values are damaged. Mend it."
            ) from None
        count = len(rows.get("lon", ()))
        for name in {**cells, **rows}:
            cells.setdefault(name, [None] * len(owners)).extend(rows.get(name, [None] * count))
        owners += [number] * count
        if len(cells) > limits.COLUMNS:
            raise InputError(
                f"{file.path}: there are more properties than the limit of {limits.COLUMNS:,}. Remove some."
            )
    if not owners or "line_a" in cells:
        raise NotLineData(f"{file.path}: the GeoJSON holds no tracks. Leave it out.")
    # In a file that is as levelnet wrote it, digits in quotes are text.
    as_written = own and isinstance(document["levelnet"], dict)
    as_written = as_written and not isinstance(document["levelnet"].get("format_version"), str)
    for name, values in cells.items():
        is_name = (
            find_role("line", [name]) or find_role("survey", [name]) or find_name(name, options.text_columns)
        )
        if not is_name and not (as_written and all(isinstance(value, str | None) for value in values)):
            cells[name] = _unquoted(values)
    columns = {name: json_column(values) for name, values in cells.items()}
    records = Records(
        file,
        options,
        columns,
        lambda row: f"{file.path}, feature {owners[row]}",
        datum=WGS84,
        axes=("lon", "lat"),
    )
    # Before 2016 a file could name another coordinate system, and QGIS still writes one.
    stated = document.get("crs")
    named = (
        stated["properties"].get("name")
        if isinstance(stated, dict) and isinstance(stated.get("properties"), dict)
        else None
    )
    records.crs = stated_crs(file, named) if named and "CRS84" not in str(named) else WGS84
    records.datum = records.crs if is_geographic(records.crs) else None
    if own:
        restore(records, json.dumps(document["levelnet"]))
        if isinstance(times := columns.get("time"), Labels):
            from levelnet.formats.engine.time.timing import take_times

            stamps = take_times(replace(records, columns={"time": times}))
            columns["time"] = times if stamps is None else stamps
    if passed := len(features) - len(set(owners)):
        log.info(
            "Passed over %s of %s that are neither points nor lines.",
            counted(passed, "feature"),
            file.path.name,
        )
    return [records]


def _unquoted(values: list[Any]) -> list[Any]:
    """Return numbers, if all the text among some values is numbers in quotes or a word for no value."""
    words = {value for value in values if isinstance(value, str)}
    blanks = {word for word in words if NO_VALUE.fullmatch(word.strip())}
    if not all(re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]\d+)?\s*", word) for word in words - blanks):
        return values
    numbers = {word: None if word in blanks else float(word) for word in words}
    return [numbers[value] if isinstance(value, str) else value for value in values]


def _rows(feature: Any, number: int, own: bool) -> dict[str, list[Any]]:
    geometry, properties = feature["geometry"] or {"type": None}, dict(feature.get("properties") or {})
    kind = geometry["type"]
    if kind not in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        return {}
    points = geometry["coordinates"]
    points = (
        [points]
        if kind == "Point"
        else [p for part in points for p in part]
        if kind == "MultiLineString"
        else points
    )
    samples = dict(properties.pop(_SAMPLES, None) or {})
    if kind == "MultiLineString":
        samples = {name: [value for part in values for value in part] for name, values in samples.items()}
    if any(len(values) != len(points) for values in samples.values()):
        raise ValueError
    if "times" in samples and not own:
        samples["time"] = samples.pop("times")
    if kind.endswith("LineString") and not find_role("line", properties):
        properties["line"] = properties.pop(find_name("name", properties) or "", None) or feature.get(
            "id", number
        )
    rows = {
        name: [value] * len(points)
        for name, value in properties.items()
        if not isinstance(value, dict | list) and not (own and name in _SUMMARY)
    }
    rows |= samples | {"lon": [float(p[0]) for p in points], "lat": [float(p[1]) for p in points]}
    return rows | ({"z": [float(p[2]) for p in points]} if points and min(map(len, points)) > 2 else {})


def json_column(values: list[Any]) -> Column:
    kinds = set(map(type, values))
    if kinds == {bool}:
        return np.array(values, bool)
    if kinds <= {int, float, bool, type(None)}:
        return np.array(values, np.float64)
    return Labels.of(
        np.array(["" if value is None else str(value) for value in values], np.dtypes.StringDType()),
        len(values),
    )
