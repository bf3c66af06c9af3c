"""Oasis montaj databases, through python-gdb."""

import re
import struct
import sys
import tempfile
import threading
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from levelnet.formats.drivers.segmented import name_lines
from levelnet.formats.engine import limits
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import Column, Records
from levelnet.formats.engine.source import InputFile, NotLineData
from levelnet.formats.engine.time import clock
from levelnet.tracks.columns import find_name, find_role
from levelnet.tracks.labels import Labels, joined
from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.crs import is_geographic
from levelnet_grid.base.errors import InputError, some_of, warn
from levelnet_grid.files.geosoft import without_dummies
from levelnet_grid.files.projections import crs_built, crs_named

_EXPORT = "export it from Oasis montaj as Geosoft XYZ"
#: The library reports damage as a warning, and Python's filters for those are shared by all threads.
_LOCK = threading.Lock()
#: The display formats of channels that hold decimal hours and decimal years.
_TIME, _DATE = 2, 3


def read(file: InputFile, options: ReadOptions) -> list[Records]:
    with _opened(file) as database:
        lines = [
            (line.name, own)
            for line in database.lines
            # Groups hold tables that are not lines.
            if line.category_name != "GROUP" and (own := _channels(database.iter_line(line)))
        ]
        settings, roles = database.channel_settings, database.coordinate_channels
        systems = database.projection_parameters
        shown = {channel.name: channel.format_code for channel in database.channels}
    names = list(dict.fromkeys(name for _, channels in lines for name in channels))
    if len(names) > limits.COLUMNS:
        raise InputError(
            f"{file.path}: it has more than the limit of {limits.COLUMNS:,} channels. Save fewer."
        )
    axes = _axes(names, roles, settings, options)
    if axes is None:
        raise NotLineData(
            f"{file.path}: no position channels among {', '.join(names[:30])}. Name them with "
            "--position-columns."
        )
    counts = [len(channels.get(axes[0], ())) for _, channels in lines]
    starts = np.cumsum([0, *counts])

    def place(row: int) -> str:
        index = int(np.searchsorted(starts, row, "right")) - 1
        return f"{file.path}, line {lines[index][0]}, row {row - starts[index] + 1}"

    records = Records(file, options, _aligned(file, lines, counts, names), place, keep_copies=True)
    for name in list(records.columns):
        channel = name if name in shown else name.rpartition("_")[0]
        records.units[name] = settings.get(channel, {}).get("UNITS", "")
        if shown.get(name) == _TIME:
            records.units[name] = "hours"
        elif shown.get(name) == _DATE and not isinstance(years := records.columns[name], Labels):
            records.columns[name], records.units[name] = _dates(years), ""
    name_lines(records, [(int(row), name) for row, (name, _) in zip(starts, lines, strict=False)])
    _take_system(records, axes, settings.get(axes[0], {}).get("_PJ_NAME", "").strip('"'), systems)
    return [records]


@contextmanager
def _opened(file: InputFile) -> Iterator[Any]:
    try:
        import pygdb
    except ImportError:
        needs = "" if sys.version_info >= (3, 12) else ", which needs Python 3.12 or later"
        raise NotLineData(
            f"{file.path}: reading an Oasis montaj database takes the extra 'geosoft'{needs}. Run "
            f'pip install ".[geosoft]" in levelnet\'s folder, or {_EXPORT}.'
        ) from None
    content = file.binary()
    with tempfile.TemporaryDirectory(prefix="levelnet-") as scratch, _LOCK, warnings.catch_warnings():
        if not isinstance(content, Path):
            Path(scratch, "copy.gdb").write_bytes(content)
            content = Path(scratch, "copy.gdb")
        warnings.simplefilter("ignore", pygdb.GDBUnseenFeatureWarning)
        warnings.simplefilter("error", pygdb.GDBParseWarning)
        try:
            with pygdb.GDB(str(content)) as database:
                yield database
        except (pygdb.GDBParseWarning, pygdb.LZRW1DecodeError, ValueError, struct.error, zlib.error) as error:
            reason = str(error).replace(str(content), file.path.name)[:200]
            raise InputError(
                f"{file.path}: python-gdb cannot read all of it ({reason}). If Oasis montaj opens it, "
                f"{_EXPORT}."
            ) from None


def _channels(stored: Iterator[tuple[Any, Array]]) -> dict[str, Column]:
    """Return one line's channels. An array of n values becomes name_1 to name_n."""
    channels: dict[str, Column] = {}
    for channel, values in stored:
        for number, own in enumerate(values.T if values.ndim == 2 else [values], 1):
            name = channel.name + (f"_{number}" if values.ndim == 2 else "")
            while name in channels:
                name += "_again"
            if len(own):
                channels[name] = without_dummies(own) if own.dtype.kind in "fiu" else Labels.of(own, len(own))
    return channels


def _axes(
    names: list[str], roles: dict[str, str | None], settings: dict[str, dict[str, str]], options: ReadOptions
) -> tuple[str, str] | None:
    """Return the position channels: the user's, the database's current ones, or those of the usual names."""
    pairs = [
        [find_name(name, names) for name in options.position_columns or ()],
        [roles["X"], roles["Y"]],
        *([find_role(role, names) for role in pair] for pair in (("x", "y"), ("lon", "lat"))),
        *([own.get("_PJ_X"), own.get("_PJ_Y")] for own in settings.values()),
    ]
    return next(
        ((str(own[0]), str(own[1])) for own in pairs if len(own) == 2 and set(own) <= set(names)), None
    )


def _aligned(
    file: InputFile, lines: list[tuple[str, dict[str, Column]]], counts: list[int], names: list[str]
) -> dict[str, Column]:
    """Join the lines. A channel with another sampling than the positions cannot be placed, and is blank."""
    columns, unplaced = {}, Counter[str]()
    for name in names:
        parts: list[Column] = []
        for (_, channels), count in zip(lines, counts, strict=True):
            own = channels.pop(name, None)
            unplaced[name] += own is not None and len(own) != count
            parts.append(own if own is not None and len(own) == count else np.full(count, np.nan))
        columns[name] = joined(parts)
    if listed := [f"{name} ({count:,} of {len(lines):,} lines)" for name, count in unplaced.items() if count]:
        warn(
            f"{file.path}: left out values that are sampled at other fiducials than the positions: "
            f"{some_of(listed, most=8)}. To have them, {_EXPORT}."
        )
    return columns


def _dates(years: Floats) -> Floats:
    """Turn decimal years, which count whole days from New Year, into numbers such as 20190314."""
    year = np.floor(np.where((years > 1700) & (years < 2200), years, np.nan))
    one = np.ones(len(year))
    first, last = (clock.days_from_date(own, one, one)[0] for own in (year, year + 1))
    days = first + np.floor((years - year) * (last - first) + 0.25)
    when = clock.Calendar.of(clock.stamps(days, np.zeros(len(days))), len(days), 1)
    return np.asarray(when.year * 10_000 + when.month * 100 + when.day)


def _take_system(records: Records, axes: tuple[str, str], name: str, systems: dict[str, Any]) -> None:
    """Use the system that is stored with the position channels, where it is known."""
    records.axes = None if find_role("lon", axes) and not name else axes
    if not name or re.match(r"(?i)\*?unknown", name):
        return
    crs, stated = crs_named(name), systems.get(name)
    if not crs and stated and stated.units_factor == 1 and (datum := crs_named(stated.datum_name or "")):
        crs = crs_built(datum, stated.method or "", list((stated.method_parameters or {}).values()))
    if not crs:
        if not records.options.crs:
            warn(f"{records.file.path} names the coordinate system '{name}', which is not known. Pass --crs.")
        return
    records.crs, records.datum = crs, crs if is_geographic(crs) else None
    if stated and stated.units_factor and not is_geographic(crs):
        records.units |= dict.fromkeys(axes, f"{stated.units_factor} m")
