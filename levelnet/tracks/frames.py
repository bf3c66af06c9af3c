"""Tracks to and from pandas and xarray."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from levelnet.tracks.columns import find_role
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array
from levelnet_grid.base.crs import LOCAL, WGS84, is_geographic
from levelnet_grid.base.errors import InputError, warn
from levelnet_grid.base.provenance import Provenance, plain


def to_pandas(tracks: Tracks) -> pd.DataFrame:
    def series(column: Array | Labels) -> Any:
        if isinstance(column, Labels):
            merged = column.merged()
            return pd.Categorical.from_codes(merged.codes, list(merged.names))
        return column.astype(object) if column.dtype.kind == "T" else column

    frame = pd.DataFrame({name: series(column) for name, column in tracks.columns().items()})
    frame.attrs = {
        "crs": tracks.crs,
        "units": dict(tracks.units),
        "metadata": json.dumps(plain(tracks.metadata)),
        "provenance": tracks.provenance.to_json(),
    }
    return frame


def from_pandas(frame: pd.DataFrame, crs: str | None) -> Tracks:
    frame = frame.rename(columns=str)
    names = list(frame.columns)
    crs = crs or frame.attrs.get("crs")
    pairs = [("lon", "lat"), ("x", "y")][:: 1 if crs is None or is_geographic(crs) else -1]
    for pair in pairs:
        x_name, y_name = (find_role(role, names) for role in pair)
        if x_name and y_name:
            break
    else:
        raise InputError(f"The table needs columns lon and lat, or x and y. It has: {', '.join(names)}.")
    survey, line, time = (find_role(role, names) for role in ("survey", "line", "time"))
    if time and frame[time].dtype.kind == "m":
        date = find_role("date", names)
        if date and frame[date].dtype.kind == "M":
            frame = frame.assign(**{time: frame[date] + frame[time]})
        else:
            warn(
                f"Column {time} holds durations, so it is kept as a channel of seconds. Add their start to "
                "them."
            )
    if time and frame[time].dtype.kind in "fium":
        time = None
    return Tracks.from_arrays(
        _values(frame[x_name]),
        _values(frame[y_name]),
        {name: _values(frame[name]) for name in names if name not in (x_name, y_name, survey, line, time)},
        survey=_labels(frame[survey]) if survey else "survey",
        line=_labels(frame[line]) if line else "",
        time=pd.to_datetime(frame[time], utc=True).dt.tz_localize(None).to_numpy() if time else None,
        units=frame.attrs.get("units"),
        crs=crs or (WGS84 if pair[0] == "lon" else LOCAL),
        metadata=json.loads(frame.attrs.get("metadata", "{}")),
        provenance=Provenance.from_json(frame.attrs.get("provenance")),
    )


def to_xarray(tracks: Tracks) -> xr.Dataset:
    frame = to_pandas(tracks)
    units = frame.attrs.pop("units")
    variables = {
        name: ("point", np.asarray(column), {"units": units[name]} if name in units else {})
        for name, column in frame.items()
    }
    dataset = xr.Dataset(variables, attrs=frame.attrs)
    return dataset.set_coords([name for name in variables if name not in tracks.channels])


def from_xarray(dataset: xr.Dataset, crs: str | None) -> Tracks:
    if len(dataset.sizes) != 1:
        raise InputError(f"Tracks need a Dataset with one dimension, and this has {len(dataset.sizes)}.")
    variables = {str(name): variable for name, variable in dataset.variables.items() if variable.ndim == 1}
    frame = pd.DataFrame({name: variable.values for name, variable in variables.items()})
    units = {name: variable.attrs.get("units", "") for name, variable in variables.items()}
    frame.attrs = {**dataset.attrs, "units": units}
    return from_pandas(frame, crs)


def _labels(column: pd.Series) -> Labels:
    codes, distinct = pd.factorize(column)
    named = Labels.of(np.asarray(distinct), len(distinct))
    return Labels(np.append(named.codes, len(named.names))[codes], (*named.names, ""))


def _values(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiubm":
        return np.array(column)
    if pd.api.types.is_numeric_dtype(column.dtype):
        return np.asarray(column.to_numpy(np.float64, na_value=np.nan))
    return np.asarray(column.astype(object).where(column.notna(), "").astype(str), np.dtypes.StringDType())
