"""Turn named columns into tracks: find the roles, check the positions, keep the rest as channels."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from levelnet.formats.options import ReadOptions
from levelnet.formats.source import InputFile
from levelnet.tracks.columns import find_name, find_role
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.crs import LOCAL, WGS84, is_geographic, normal_crs
from levelnet_grid.base.errors import InputError, flag, suggestion, warn
from levelnet_grid.base.provenance import Provenance


def assemble(
    file: InputFile,
    columns: Mapping[str, Array | Labels],
    options: ReadOptions,
    place: Callable[[int], str],
    *,
    crs: str | None = None,
    units: Mapping[str, str] | None = None,
    metadata: Mapping[str, Mapping[str, Any]] | None = None,
    provenance: Provenance | None = None,
) -> Tracks:
    """Build one file's tracks. ``place`` names a row for an error, and ``crs`` is what the file states."""
    left = dict(columns)
    survey = _take_names(file, left, "survey", options.survey_column)
    line = _take_names(file, left, "line", options.line_column)
    x, y, crs = _take_position(file, left, crs or options.crs, place)
    clock = find_role(
        "time", [n for n, c in left.items() if not isinstance(c, Labels) and c.dtype.kind == "M"]
    )
    time = np.asarray(left.pop(clock)) if clock else None
    return Tracks.from_arrays(
        x,
        y,
        {
            n: np.array(c.names, np.dtypes.StringDType())[c.codes] if isinstance(c, Labels) else c
            for n, c in left.items()
        },
        survey=file.stem
        if survey is None
        else Labels(survey.codes, tuple(n or file.stem for n in survey.names)),
        line="" if line is None else line,
        time=time,
        units=units,
        crs=crs,
        metadata=metadata,
        provenance=(provenance or Provenance()).joined(Provenance((file.source,))),
    )


def _take_names(
    file: InputFile, columns: dict[str, Array | Labels], role: str, stated: str | None
) -> Labels | None:
    name = find_name(stated, columns) if stated else find_role(role, columns)
    if stated and not name:
        raise InputError(
            f"{file.path}: no column '{stated}' for {flag(role + '_column')}. {suggestion(stated, columns)}"
        )
    if not name:
        return None
    column = columns.pop(name)
    return Labels.of(column, len(column))


def _take_position(
    file: InputFile, columns: dict[str, Array | Labels], crs: str | None, place: Callable[[int], str]
) -> tuple[Floats, Floats, str]:
    order = list(columns)
    for roles in [("lon", "lat"), ("x", "y")][:: 1 if crs is None or is_geographic(normal_crs(crs)) else -1]:
        x_name, y_name = (find_role(role, columns) for role in roles)
        if x_name and y_name:
            break
    else:
        raise InputError(
            f"{file.path}: no position columns among {', '.join(columns)}. They are called lon and lat, or "
            "x and y; name them with --columns."
        )
    x, y = (np.asarray(columns.pop(name), np.float64) for name in (x_name, y_name))
    if roles[0] == "lon":
        crs = crs if crs and is_geographic(normal_crs(crs)) else WGS84
    elif crs is None:
        warn(
            "Positions are x and y with no coordinate system, so they are taken as metres. State "
            "one with --crs."
        )
        crs = LOCAL
    if is_geographic(normal_crs(crs)):
        swapped = ",".join({x_name: y_name, y_name: x_name}.get(name, name) for name in order)
        for word, values, limit in (("latitude", y, 90), ("longitude", x, 360)):
            if (beyond := np.flatnonzero(np.abs(values) > limit)).size:
                value = values[beyond[0]]
                remedy = (
                    f"If the columns are swapped, pass --columns {swapped}."
                    if abs(value) <= 360
                    else "If positions are projected, name them x and y and pass --crs."
                )
                raise InputError(
                    f"{place(int(beyond[0]))}: {word} {value:g} is outside -{limit} to {limit}. {remedy}"
                )
    return x, y, crs
