"""NetCDF: CF trajectories, Geoscience Australia's line data, plain tables, and MGD77+."""

import io
import json
import re
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from levelnet.formats.engine import limits
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Column, Records
from levelnet.formats.engine.source import InputFile, NotLineData
from levelnet.formats.engine.stored import description, restore
from levelnet.formats.engine.time import clock
from levelnet.tracks.columns import find_role
from levelnet.tracks.labels import Labels, joined, run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array
from levelnet_grid.base.crs import LOCAL, axis_names, is_geographic, normal_crs, proj_crs
from levelnet_grid.base.errors import InputError, log, warn
from levelnet_grid.base.memory import memory_limit
from levelnet_grid.files.netcdf_header import check_classic_header
from levelnet_grid.files.netcdf_opening import new_netcdf, open_netcdf
from levelnet_grid.files.netcdf_values import upright, values_of
from levelnet_grid.model.raster import axis_attributes

#: The NetCDF library must not be entered by two threads at once.
_LOCK = threading.Lock()
_STANDARD_NAMES = {
    "lon": "longitude",
    "lat": "latitude",
    "x": "projection_x_coordinate",
    "y": "projection_y_coordinate",
    "time": "time",
}
_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1, "mil": 1e-3, "ms": 1e-3, "mic": 1e-6, "n": 1e-9}
#: These count the days as they passed.
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


class _Unreadable(Exception):
    """A variable is stated in a way that cannot be followed. The argument says so, with the remedy."""


class _Inconsistent(Exception):
    """The variables contradict each other."""


def read(file: InputFile, options: ReadOptions) -> list[Records]:
    content = file.binary()
    records = Records(file, options, {}, lambda row: f"{file.path}, record {row + 1}")
    try:
        # A classic file that was cut short is an error in memory, and on disk is filled out with zeros.
        if isinstance(content, Path) and file.start.startswith(b"CDF"):
            content = content.read_bytes()
        if isinstance(content, bytes):
            check_classic_header(io.BytesIO(content))
        with _LOCK, open_netcdf(content) as dataset:
            _check_size(file, dataset)
            if "Format_Acronym" in dataset.ncattrs() or "Survey_Identifier" in dataset.ncattrs():
                from levelnet.formats.drivers.mgd77.plus import fill

                fill(records, dataset)
            else:
                _fill(records, dataset)
    except _Unreadable as error:
        raise InputError(f"{file.path}: {error}") from None
    except (OSError, RuntimeError, UnicodeError, _Inconsistent, AttributeError) as error:
        # The library reports an attribute that it cannot read in this way too.
        if isinstance(error, AttributeError) and not str(error).startswith("NetCDF:"):
            raise
        raise InputError(
            f"{file.path}: the NetCDF file is damaged or cut short ({error}). Get a new copy."
        ) from None
    return [records]


def _check_size(file: InputFile, dataset: Any) -> None:
    size = 8 * sum(float(np.prod(variable.shape, dtype=float)) for variable in dataset.variables.values())
    if len(dataset.variables) > limits.COLUMNS or size > memory_limit():
        raise InputError(
            f"{file.path}: {len(dataset.variables):,} variables of {size / 1e9:,.1f} GB are beyond the limit "
            f"of {limits.COLUMNS:,} variables, or the memory at hand. Split the file."
        )


def _named(dataset: Any, role: str) -> str | None:
    variables = dataset.variables
    standard = (
        name for name, own in variables.items() if getattr(own, "standard_name", "") == _STANDARD_NAMES[role]
    )
    return role if role in variables else next(standard, None) or find_role(role, variables)


def _fill(records: Records, dataset: Any) -> None:
    variables = dataset.variables
    pairs = [
        (_named(dataset, east), _named(dataset, north), east, north)
        for east, north in (("lon", "lat"), ("x", "y"))
    ]
    pairs = [
        pair
        for pair in pairs
        if pair[0] and pair[1] and variables[pair[0]].dimensions == variables[pair[1]].dimensions
    ]
    along = variables[pairs[0][0]].dimensions if pairs else ()
    has_tracks = str(getattr(dataset, "featureType", "")).lower() == "trajectory"
    if len(along) != 1 and not (len(along) == 2 and has_tracks):
        raise NotLineData(
            f"{records.file.path}: the NetCDF file holds no trajectories, and may be a grid. Leave it out."
        )
    renamed = {own: role for pair in pairs for own, role in zip(pair[:2], pair[2:], strict=True)}
    renamed[_named(dataset, "time")] = "time"
    shape = variables[pairs[0][0]].shape
    lookups = _lookups(variables)
    instance, owner, bookkeeping = _instances(dataset, along, shape, lookups)
    rows: Array | slice = slice(None)
    if len(shape) == 2:
        # Shorter trajectories are padded to the longest.
        rows = ~np.isnan(values_of(variables[pairs[0][0]])).ravel()
    left_out = []
    for own, variable in variables.items():
        is_text = variable.dtype == "S1" and variable.ndim > 0
        dimensions = variable.dimensions[:-1] if is_text else variable.dimensions
        is_id = getattr(variable, "cf_role", "") == "trajectory_id"
        index_for: dict[tuple[str, ...], Array | slice] = {(instance,): owner, along: slice(None)}
        if len(shape) == 2:
            index_for[along[1:]] = np.tile(np.arange(shape[1]), shape[0])
        if is_id and not dimensions:
            records.survey = Labels.of(_column(variable), 1).names[0]
        plain = variable.dtype is str or isinstance(variable.datatype, np.dtype | netCDF4.EnumType)
        if dimensions[: len(along)] == along and (len(dimensions) > len(along) or not plain):
            left_out.append(own)
            continue
        if own == bookkeeping or dimensions not in index_for or (is_id and "levelnet" in dataset.ncattrs()):
            continue
        if own in lookups:
            own, index = lookups[own], values_of(variable)
            variable = variables[own]
            column = _picked(_column(variable), index)
        else:
            column = _column(variable)
        name = (
            "line"
            if is_id and not find_role("line", variables)
            else renamed.get(own, getattr(variable, "levelnet_name", own))
        )
        records.columns[name] = _picked(_picked(column, index_for[dimensions]), rows)
        records.units[name] = "" if " since " in (unit := str(getattr(variable, "units", ""))) else unit
    if left_out:
        log.info("Left out %s of %s: several values a point.", ", ".join(left_out), records.file.path.name)
    records.units["time"] = "UTC"
    records.header = {
        name.lower(): value for name in dataset.ncattrs() if isinstance(value := dataset.getncattr(name), str)
    }
    if "levelnet" in dataset.ncattrs():
        restore(records, str(dataset.levelnet))
        # Our own positions are in the unit of their system, which version 1 files may label as metres.
        records.units |= dict.fromkeys(records.axes or (), "")
    else:
        _take_system(records, variables)


def _take_system(records: Records, variables: Mapping[str, Any]) -> None:
    """Read the grid mappings. A file may have one for its degrees, and another for its projection."""
    for name, variable in variables.items():
        stated = {key: variable.getncattr(key) for key in variable.ncattrs()}
        if not {"grid_mapping_name", "crs_wkt", "spatial_ref"} & set(stated):
            continue
        import pyproj

        try:
            system = pyproj.CRS.from_cf(stated)
        except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
            warn(f"{records.file.path}: the coordinate system in '{name}' is not understood. Pass --crs.")
            continue
        ellipsoid, datum = system.ellipsoid, system.datum
        if ellipsoid and datum and re.match(r"(?i)undefined|unknown", datum.name):
            # This ellipsoid alone says no more than a table that states no datum.
            modern = abs(ellipsoid.semi_major_metre - 6_378_137) + abs(ellipsoid.inverse_flattening - 298.257)
            if modern < 0.001 and system.is_geographic:
                continue
        crs = normal_crs(system.to_wkt())
        if is_geographic(crs):
            records.datum = records.datum or crs
        if records.crs is None or is_geographic(records.crs):
            records.crs = crs


def _lookups(variables: Mapping[str, Any]) -> dict[str, str]:
    """Return the table that each index points into, as Geoscience Australia stores lines and flights."""
    tables = {
        name: str(getattr(variable, "lookup", name.removesuffix("_index")))
        for name, variable in variables.items()
        if variable.ndim == 1 and np.dtype(variable.dtype).kind in "iu"
    }
    return {
        name: table
        for name, table in tables.items()
        if table in variables and variables[table].dimensions[:1] not in ((), variables[name].dimensions)
    }


def _picked(column: Column, index: Array | slice) -> Column:
    """Return some rows of a column. An index that is NaN or negative gives no value."""
    if not isinstance(index, slice) and index.dtype.kind != "b":
        if (index >= len(column)).any():
            raise _Inconsistent("an index points past the end of its table")
        if not (known := index >= 0).all():
            timed = not isinstance(column, Labels) and column.dtype.kind == "M"
            nothing = np.array(["NaT"], "datetime64[ns]") if timed else np.array([np.nan])
            column, index = joined([column, nothing]), np.where(known, index, len(column))
        index = index.astype(np.int64)
    return column.take(index) if isinstance(column, Labels) else column[index]


def _instances(
    dataset: Any, along: tuple[str, ...], shape: tuple[int, ...], lookups: Mapping[str, str]
) -> tuple[str, Array, str]:
    """Return the trajectories' dimension, the trajectory of each row, and the variable that tells it."""
    if len(along) == 2:
        return along[0], np.repeat(np.arange(shape[0]), shape[1]), ""
    for name, variable in dataset.variables.items():
        if variable.ndim == 1 and str(getattr(variable, "sample_dimension", "")) == along[0]:
            sizes = np.nan_to_num(values_of(variable)).astype(np.int64)
            if sizes.min(initial=0) < 0 or sizes.sum() != shape[0]:
                raise _Inconsistent(f"the counts in {name} do not add up to the number of records")
            return variable.dimensions[0], np.repeat(np.arange(len(sizes)), sizes), name
        if variable.dimensions == along and hasattr(variable, "instance_dimension"):
            return str(variable.instance_dimension), values_of(variable), name
        if variable.dimensions == along and find_role("line", [lookups.get(name, "")]):
            return dataset.variables[lookups[name]].dimensions[0], values_of(variable), name
    return "", np.zeros(0, int), ""


def _column(variable: Any) -> Column:
    variable.set_auto_chartostring(False)
    if variable.dtype == "S1":
        values = variable[...]
        words = (
            np.ascontiguousarray(np.ma.filled(values, b"")).view(f"S{max(values.shape[-1:] or (1,))}").ravel()
        )
        labels = Labels.of(np.char.decode(words, "utf-8", "replace"), len(words))
        return Labels(labels.codes, tuple(name.strip() for name in labels.names)).merged()
    if variable.dtype is str:
        words = np.asarray(variable[...], object).ravel()
        return Labels.of(words, len(words))
    values = upright(variable, values_of(variable)).ravel()
    if since := re.fullmatch(
        r"(?i)\s*(d|h|min|mil|mic|ms|s|n)\w* since (.+)", str(getattr(variable, "units", ""))
    ):
        return _times(values, _SECONDS[since[1].lower()], since[2], variable)
    return values == 1 if str(getattr(variable, "flag_meanings", "")) == "false true" else values


def _times(values: Array, seconds: float, origin: str, variable: Any) -> Array:
    calendar = str(getattr(variable, "calendar", "") or "standard").lower().replace("utc", "standard")
    # The library passes over an offset from UTC unless it is written in full.
    zone = re.search(r"(?i)(?<=:\d\d)(\.\d*)? *(?:utc|gmt)? *([-+])(\d\d?)(?::?(\d\d))?\s*$", origin)
    whole = (
        f"{origin[: zone.start()]}{zone[1] or ''} {zone[2]}{zone[3]:0>2}:{zone[4] or '00'}"
        if zone
        else origin
    )
    units = f"seconds since {whole}"
    try:
        start: Any = np.ravel(np.asarray(netCDF4.num2date([0], units, calendar)))[0]
    except (ValueError, TypeError, OverflowError):
        raise _Unreadable(
            f"{variable.name} counts from '{origin[:40]}' in the calendar '{calendar[:20]}', which levelnet "
            "cannot read as a date. Give it units such as 'seconds since 1970-01-01'."
        ) from None
    since_1970 = start - start.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    epoch = np.datetime64(0, "us") + np.timedelta64(since_1970)
    if calendar not in _REAL_CALENDARS:
        return _as_labelled(values.astype(np.float64) * seconds + since_1970.total_seconds(), calendar)
    if values.dtype.kind in "iu" and seconds < 1e-6:
        return np.asarray(epoch + values.astype("timedelta64[ns]"))
    counted = values.astype(np.float64) * seconds
    return clock.stamps(0, (counted if seconds <= 1 else counted.round(3)) + since_1970.total_seconds())


def _as_labelled(since_1970: Array, calendar: str) -> Array:
    """Return times by the dates that another calendar gives them. A day that ours lacks is no time."""
    days, seconds = np.divmod(since_1970.round(3), 86_400)
    known = np.abs(days) < 100_000
    distinct, inverse = np.unique(days[known], return_inverse=True)
    dates = np.asarray(netCDF4.num2date(distinct, "days since 1970-01-01", calendar))
    parts = (np.array([getattr(date, part) for date in dates], float) for part in ("year", "month", "day"))
    days[known], days[~known] = clock.days_from_date(*parts)[0][inverse], np.nan
    return clock.stamps(days, seconds)


def write(tracks: Tracks, path: Path) -> None:
    """Write a CF trajectory file: a contiguous ragged array, with a trajectory for each run of one line."""
    starts = run_starts(tracks.line.codes)
    columns = tracks.columns()
    x_name, y_name = axis_names(tracks.crs)
    with _LOCK, new_netcdf(path) as dataset:
        stored = description(tracks)
        dataset.setncatts(
            {"Conventions": "CF-1.8", "featureType": "trajectory", "levelnet": json.dumps(stored)}
        )
        dataset.createDimension("trajectory", len(starts))
        dataset.createDimension("obs", len(tracks))
        _add(
            dataset,
            "trajectory",
            np.arange(len(starts), dtype=np.int32),
            "trajectory",
            cf_role="trajectory_id",
        )
        _add(
            dataset,
            "row_size",
            np.diff(starts, append=len(tracks)).astype(np.int32),
            "trajectory",
            sample_dimension="obs",
        )
        shared = {"coordinates": " ".join(name for name in ("time", y_name, x_name) if name in columns)}
        if tracks.crs != LOCAL:
            dataset.createVariable("crs", "i4").setncatts(proj_crs(tracks.crs).to_cf())
            shared["grid_mapping"] = "crs"
        axes = {
            name: own["units"]
            for name, own in zip((x_name, y_name), axis_attributes(tracks.crs), strict=True)
        }
        for name, column in columns.items():
            if isinstance(column, Labels):
                _add(dataset, name, column.take(starts).to_array(), "trajectory")
            elif name in axes:
                _add(dataset, name, column, "obs", units=axes[name], standard_name=_STANDARD_NAMES[name])
            elif name == "time" and tracks.time is not None:
                _add(dataset, name, column, "obs", standard_name="time")
            else:
                _add(
                    dataset,
                    name,
                    column,
                    "obs",
                    **shared,
                    **({"units": stored["units"][name]} if name in stored["units"] else {}),
                )


def _add(dataset: Any, name: str, values: Array, dimension: str, **attributes: Any) -> None:
    safe = re.sub(r"^(?=[\W\d])|\W", "_", name, flags=re.ASCII)
    while safe in dataset.variables or safe == "obs":
        safe += "_"
    if safe != name:
        log.info("Channel '%s' is stored as the variable %s.", name, safe)
        attributes["levelnet_name"] = name
    if values.dtype.kind == "M":
        values = (values - np.datetime64(0, "ns")) / np.timedelta64(1, "s")
        attributes |= {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
    elif values.dtype.kind == "b":
        values = values.astype(np.int8)
        attributes |= {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "false true"}
    if values.dtype.kind in "fiu":
        fill = np.nan if values.dtype.kind == "f" else False
        variable = dataset.createVariable(
            safe, values.dtype, dimension, zlib=True, complevel=1, fill_value=fill
        )
    else:
        variable, values = dataset.createVariable(safe, str, dimension), values.astype(object)
    variable.setncatts(attributes)
    variable[:] = values
