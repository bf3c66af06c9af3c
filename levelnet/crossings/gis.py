"""Crossings as a layer of points in a GeoPackage or shapefile, with the columns of ``crossings.csv``."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from levelnet.crossings.table import Crossings
from levelnet.formats.drivers.gis import layers_of, point_layer, records_of, write_layers
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.source import InputFile
from levelnet.formats.tables.table import Table
from levelnet.tracks.labels import Labels
from levelnet_grid.base.crs import axis_names
from levelnet_grid.base.errors import InputError
from levelnet_grid.files.layers import Layer


def write_point_layer(crossings: Crossings, path: Path, ending: str) -> None:
    if len(crossings) and np.isnan(crossings.x).all():
        raise InputError(f"{path.name}: the crossings have no positions to put on a map. Write CSV instead.")
    columns = {
        name: own for name, own in crossings.columns().items() if name not in axis_names(crossings.crs)
    }
    layer = point_layer("crossings", crossings.x, crossings.y, crossings.crs, columns, path, ending)
    stored = {"units": dict(crossings.units), "provenance": crossings.provenance.as_dict()}
    write_layers(path, ending, {"Point": replace(layer, description=json.dumps(stored))})


def crossing_layer(file: InputFile, *, glance: bool = False) -> Layer | None:
    """Return the first layer that names the two sides of a crossing."""
    layers, _ = layers_of(file, glance=glance)
    return next((own for own in layers if {"line_a", "survey_a"} & set(own.attributes.column_names)), None)


def read_point_layer(file: InputFile, options: ReadOptions) -> Table:
    if (layer := crossing_layer(file)) is None:
        raise InputError(f"{file.path}: no layer has a field line_a or survey_a. Give a table of crossings.")
    records = records_of(file, options, layer)
    for name, column in records.columns.items():
        if name[:-2].lower() in ("line", "survey"):
            records.columns[name] = Labels.of(column, len(column))
    return Table.of(records)
