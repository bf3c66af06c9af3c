"""GeoPackages and shapefiles: a layer of points that holds the data, and one of lines to look at."""

import json
import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from levelnet.formats.drivers.delimited import refuse_results
from levelnet.formats.engine.arrow import from_arrow, to_arrow
from levelnet.formats.engine.fitting import signed_longitudes
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Column, Records
from levelnet.formats.engine.source import InputFile, NotLineData
from levelnet.formats.engine.stored import description, restore
from levelnet.formats.engine.text.dummies import blank_dummies
from levelnet.formats.engine.text.writing import iso_times
from levelnet.formats.engine.time.timing import take_times
from levelnet.tracks.columns import find_name, find_role
from levelnet.tracks.course import has_position
from levelnet.tracks.labels import Labels, run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats, Times
from levelnet_grid.base.crs import LOCAL, axis_names, is_geographic
from levelnet_grid.base.errors import InputError, counted, log, suggestion, warn
from levelnet_grid.files.layers import COMPANIONS, Layer, ending_of, read_layers, write_layer

#: Shapely's codes for the kinds of shape.
_POINTS, _LINES = (0, 4), (1, 5)
#: The longest name of a shapefile's field, and its longest text, in bytes.
_NAME_BYTES, _TEXT_BYTES = 10, 254


@dataclass(frozen=True)
class Layered:
    ending: str

    def read(self, file: InputFile, options: ReadOptions) -> list[Records]:
        layers, companions = layers_of(file)
        if options.sheet and len(layers) > 1:
            names = [layer.name for layer in layers]
            if not (name := find_name(options.sheet, names)):
                raise InputError(
                    f"{file.path}: there is no layer '{options.sheet}'. {suggestion(options.sheet, names)}"
                )
            layers = [layers[names.index(name)]]
        points, lines = ([own for own in layers if _holds(own, kinds)] for kinds in (_POINTS, _LINES))
        # A flight path lies beside the data in many deliveries, and must not be read as a survey.
        chosen = points or [own for own in lines if file.alone or shapely.has_z(own.shapes).any()]
        if not chosen:
            held = "only the paths of lines, with no values along them" if lines else "no points or lines"
            raise NotLineData(f"{file.path}: the file holds {held}. Leave it out.")
        if others := [layer.name for layer in layers if layer not in chosen and not chosen[0].description]:
            log.info("Passed over the layers %s of %s. --sheet names one.", ", ".join(others), file.path.name)
        found = [records_of(file, options, layer) for layer in chosen]
        for layer, records in zip(chosen, found, strict=True):
            refuse_results(records)
            if layer.description:
                restore(records, layer.description)
                if isinstance(times := records.columns.get("time"), Labels):
                    stamps = take_times(replace(records, columns={"time": times}))
                    records.columns["time"] = times if stamps is None else stamps
            else:
                blank_dummies(records)
            for companion in companions:
                records.also_read(companion)
            if len(chosen) > 1:
                records.survey, records.continued = f"{file.stem}-{layer.name}", True
        return found

    def write(self, tracks: Tracks, path: Path) -> None:
        columns = {name: own for name, own in tracks.columns().items() if name not in axis_names(tracks.crs)}
        points = point_layer("points", tracks.x, tracks.y, tracks.crs, columns, path, self.ending)
        stored = description(tracks)
        renamed = dict(zip(columns, points.attributes.column_names, strict=True))
        stored["units"] = {renamed[name]: unit for name, unit in stored["units"].items()}
        layers = {"Point": replace(points, description=json.dumps(stored))}
        write_layers(path, self.ending, layers | {"LineString": _line_layer(tracks, path, self.ending)})


def layers_of(file: InputFile, *, glance: bool = False) -> tuple[list[Layer], list[InputFile]]:
    """Return a file's layers, and the other files that they were read from."""
    if (ending := ending_of(file.start)) is None:
        raise InputError(f"{file.path}: it is neither a GeoPackage nor a shapefile. Leave out --format.")
    beside = {own: other for own in COMPANIONS[ending] if (other := file.beside(own))}
    contents = {own: other.binary() for own, other in {ending: file, **beside}.items()}
    return read_layers(file.path, contents, glance=glance), list(beside.values())


def _holds(layer: Layer, kinds: tuple[int, ...]) -> bool:
    return bool(np.isin(shapely.get_type_id(layer.shapes), kinds).any())


def records_of(file: InputFile, options: ReadOptions, layer: Layer) -> Records:
    """Return a row for each vertex, with its feature's attributes. A feature with no shape gives one row."""
    kinds = shapely.get_type_id(layer.shapes)
    as_points = _holds(layer, _POINTS) or not _holds(layer, _LINES)
    kept = np.isin(kinds, (-1, *_POINTS) if as_points else _LINES)
    if not kept.all():
        warn(
            f"{file.path}: left out {counted(int((~kept).sum()), 'feature')} of another shape than the rest."
        )
    counts = shapely.get_num_coordinates(layer.shapes) * kept
    feature = np.repeat(np.arange(len(kept)), np.maximum(counts, kept & as_points))
    vertices = np.full((3, len(feature)), np.nan)
    vertices[:, counts[feature] > 0] = shapely.get_coordinates(layer.shapes[kept], include_z=True).T
    columns: dict[str, Column] = {}
    units = {}
    for field, values in zip(layer.attributes.schema, layer.attributes.columns, strict=True):
        if not pa.types.is_nested(field.type) and not pa.types.is_binary(field.type):
            column = from_arrow(values)
            columns[field.name] = column.take(feature) if isinstance(column, Labels) else column[feature]
            units[field.name] = "UTC" if getattr(field.type, "tz", None) else ""
    if not as_points and not find_role("line", columns) and not options.line_column:
        names = columns.pop(find_name("name", columns) or "", feature + 1)
        columns["line"] = Labels.of(names, len(feature))
    axes = axis_names(layer.crs or LOCAL)
    placed = dict(zip(axes, vertices, strict=False))
    if np.nan_to_num(vertices[2]).any():
        placed["z"] = vertices[2]
    for name, values in placed.items():
        # The shapes may have been moved since a table's own position was stored, so they count.
        if (own := find_name(name, columns)) is not None:
            other = columns.pop(own)
            if (
                isinstance(other, Labels)
                or other.dtype.kind == "M"
                or not np.allclose(other, values, 1e-9, 0, True)
            ):
                columns[f"{own}_field"] = other
    return Records(
        file,
        options,
        placed | columns,
        lambda row: f"{file.path}, feature {feature[row] + 1} of {layer.name}",
        crs=layer.crs,
        datum=layer.crs if layer.crs and is_geographic(layer.crs) else None,
        units={name: unit for name, unit in units.items() if unit},
        axes=axes,
    )


def point_layer(
    name: str, x: Floats, y: Floats, crs: str, columns: Mapping[str, Column], path: Path, ending: str
) -> Layer:
    points = shapely.points(signed_longitudes(x) if is_geographic(crs) else x, y)
    shapes = np.where(np.isfinite(x) & np.isfinite(y), points, np.array(None))
    return Layer(name, shapes, _attributes(columns, path, ending), crs)


def _line_layer(tracks: Tracks, path: Path, ending: str) -> Layer:
    rows = np.flatnonzero(has_position(tracks))
    rows = rows[np.argsort(tracks.line.codes[rows], kind="stable")]
    spans = [own for own in np.split(rows, run_starts(tracks.line.codes[rows])[1:]) if len(own) > 1]

    def line(own: np.ndarray) -> object:
        # A line over the date line runs on past 180, so that it is not drawn round the world.
        x = (
            np.unwrap(signed_longitudes(tracks.x[own]), period=360)
            if is_geographic(tracks.crs)
            else tracks.x[own]
        )
        return shapely.linestrings(x, tracks.y[own])

    first, last = (np.array([own[end] for own in spans], int) for end in (0, -1))
    columns: dict[str, Column] = {
        "survey": tracks.survey.take(first),
        "line": tracks.line.take(first),
        "points": np.array([len(own) for own in spans], np.int32),
    }
    if tracks.time is not None:
        columns |= {"start": tracks.time[first], "end": tracks.time[last]}
    return Layer(
        "lines", np.array(list(map(line, spans)), object), _attributes(columns, path, ending), tracks.crs
    )


def _attributes(columns: Mapping[str, Column], path: Path, ending: str) -> pa.Table:
    """Return columns in the types that the format has, under names that it can tell apart."""
    arrays = []
    for name, column in columns.items():
        if isinstance(column, Labels) or column.dtype.kind not in "fiubM":
            labels = Labels.of(column, len(column))
            if ending == ".shp" and any(len(word.encode()) > _TEXT_BYTES for word in labels.names):
                raise InputError(f"{name} holds text too long for a shapefile. Write a GeoPackage instead.")
            arrays.append(to_arrow(labels).cast(pa.string()))
        elif column.dtype.kind != "M":
            arrays.append(to_arrow(column))
        elif ending == ".gpkg" and _fit_a_geopackage(column):
            arrays.append(to_arrow(column).cast(pa.timestamp("ms", "UTC")))
        else:
            arrays.append(iso_times(column))
    names = _field_names(list(columns), _NAME_BYTES if ending == ".shp" else 1000)
    if changed := [f"{old} as {new}" for old, new in zip(columns, names, strict=True) if old != new]:
        log.info("%s holds %s.", path.name, ", ".join(changed))
    return pa.Table.from_arrays(arrays, names)


def _fit_a_geopackage(times: Times) -> bool:
    """Its field of times holds milliseconds, and GDAL loses some of those before 1970."""
    ticks = times[~np.isnat(times)].view(np.int64)
    return not (ticks % np.where(ticks < 0, 10**9, 10**6)).any()


def _field_names(names: list[str], most: int) -> list[str]:
    """Shorten names so that they differ in any case. The last word, which tells most apart, keeps a part."""
    fitted: dict[str, str] = {}
    for name in sorted(names, key=lambda name: len(name.encode()) > most):
        stem, end = name, ""
        if len(name.encode()) > most and (found := re.fullmatch(r"(.+?)(_[a-z]{1,3})[a-z]*(_[ab])?", name)):
            stem, end = found[1].replace("_", ""), found[2] + (found[3] or "")[1:]
        for number in range(1, len(names) + 2):
            tail = end + (str(number) if number > 1 else "")
            short = stem.encode()[: most - len(tail)].decode(errors="ignore") + tail
            if short.lower() not in map(str.lower, fitted.values()):
                break
        fitted[name] = short
    return [fitted[name] for name in names]


def write_layers(path: Path, ending: str, layers: Mapping[str, Layer]) -> None:
    """Write layers by their kinds of shape. A shapefile holds the first, and each other goes beside it."""
    # GDAL takes a file's ending for its format, and some marks in a path for an archive.
    with tempfile.TemporaryDirectory(prefix="levelnet-") as scratch:
        for number, (kind, layer) in enumerate(layers.items()):
            addition = f"_{layer.name}" if number and ending == ".shp" else ""
            write_layer(Path(scratch, f"a{addition}{ending}"), ending, layer, kind)
        for made in Path(scratch).iterdir():
            shutil.move(
                made, path if made.name == f"a{ending}" else path.with_name(path.stem + made.name[1:])
            )


GEOPACKAGE = Layered(".gpkg")
SHAPEFILE = Layered(".shp")
