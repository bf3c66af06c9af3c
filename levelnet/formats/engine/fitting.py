"""Fit tracks to a format that holds less than they do, and say what is left out."""

import json
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from levelnet.formats.engine.datum_names import datum_name
from levelnet.formats.engine.datums import shifted
from levelnet.formats.engine.time import clock
from levelnet.tracks.columns import STANDARD_UNITS
from levelnet.tracks.course import has_position
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import (
    LOCAL,
    WGS84,
    geographic_crs,
    is_geographic,
    normal_crs,
    proj_crs,
    wrap_longitude,
)
from levelnet_grid.base.errors import InputError, log, warn
from levelnet_grid.base.version import __version__


def in_degrees(tracks: Tracks, path: Path, *, any_datum: bool = False) -> Tracks:
    """Return the tracks in degrees: on WGS84 or, with ``any_datum``, on their own if it has a name."""
    if tracks.crs == LOCAL:
        raise InputError(
            f"{path.name}: this format holds longitude and latitude, and the coordinate system of the data "
            "is not known. State it with --crs."
        )
    own = geographic_crs(tracks.crs)
    return shifted(tracks, own if any_datum and datum_name(own) else WGS84)


def signed_longitudes(lon: Floats) -> Floats:
    return np.where(np.abs(lon) <= 180, lon, wrap_longitude(lon))


def channel(tracks: Tracks, name: str) -> Floats:
    """Return a channel's numbers, in its field's unit; all NaN if there is no such channel."""
    return (
        in_units(tracks, name, STANDARD_UNITS.get(name, ""))
        if name in tracks
        else np.full(len(tracks), np.nan)
    )


def note_left_out(tracks: Tracks, path: Path, held: Sequence[str], used: Collection[str] = ()) -> None:
    """Name the channels that a format has no field for."""
    written = {tracks.channel_name(name) for name in (*held, *used) if name in tracks}
    others = [name for name in tracks.channels if name not in written]
    shown = ", ".join(others[:5]) + (f" and {len(others) - 5} more" if len(others) > 5 else "")
    if others and written - set(used) - {"shot"}:
        log.info("%s has no field for %s. --fields puts a channel in another's field.", path.name, shown)
    elif others:
        warn(
            f"{path.name} has no field for {shown}, so it holds no values. Pass --fields FIELD=CHANNEL; "
            f"the fields are {', '.join(held)}."
        )


def line_names(tracks: Tracks, path: Path) -> Labels:
    """Name the lines for a format that holds one survey, so that no two of them run together."""
    if len(tracks.survey.names) == 1:
        return tracks.line
    log.info(
        "%s holds one survey, so the %d surveys will be read back as one.",
        path.name,
        len(tracks.survey.names),
    )
    lines = tracks.lines
    pairs = list(zip(lines.name, lines.survey_name, strict=True))
    names = [name or survey for name, survey in pairs]
    if len(set(names)) < len(names):
        names = [f"{survey}:{name}" if name else survey for name, survey in pairs]
    return Labels(tracks.line.codes, tuple(names))


def provenance_lines(tracks: Tracks) -> list[str]:
    """Return the version, each input's checksum and each step's options, as lines for a header or comment."""
    made = tracks.provenance
    return [
        f"levelnet version {__version__}",
        *(f"levelnet input {json.dumps(source.name)} sha256 {source.sha256}" for source in made.inputs),
        *(f"levelnet step {record.step} {json.dumps(record.options)[:10_000]}" for record in made.steps),
    ]


def sole_header(tracks: Tracks) -> dict[str, str]:
    """Return the text entries of the header, if there is just one survey."""
    header = next(iter(tracks.metadata.values())) if len(tracks.metadata) == 1 else {}
    return {key: value for key, value in header.items() if isinstance(value, str)}


def survey_dates(tracks: Tracks, when: clock.Calendar) -> str:
    """Return the dates for the header of a format whose records give no year."""
    if tracks.time is None or np.isnan(when.year).all():
        return ""
    order = when.year * 12 + when.month
    ends = dict.fromkeys(
        f"{clock.MONTHS[int(when.month[row]) - 1].upper()} {when.year[row]:.0f}"
        for row in (np.nanargmin(order), np.nanargmax(order))
    )
    text = "/".join(ends)
    start = clock.survey_start(text)
    days = clock.days_from_date(when.year, when.month, when.day)[0]
    if start is None or not np.array_equal(
        clock.days_after_new_years(when.day_of_year, *start), days, equal_nan=True
    ):
        raise InputError(
            f"the records of this format give no year, and times from {text.replace('/', ' to ')} "
            "would be read back "
            "wrongly. Write each survey to its own file, or leave times out with --time-column none."
        )
    return text


def utm_zone(tracks: Tracks) -> tuple[int, bool]:
    """Return the UTM zone at the middle of tracks in degrees, and whether it is the southern one."""
    placed = has_position(tracks)
    if not placed.any():
        return 31, False
    middle = np.degrees(np.angle(np.exp(1j * np.radians(tracks.x[placed])).mean()))
    return int((middle + 180) // 6) % 60 + 1, bool(np.median(tracks.y[placed]) < 0)


def utm_crs(datum: str, zone: int, south: bool) -> str:
    """Return a UTM zone on the datum of a geographic CRS."""
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import UTMConversion

    if datum == WGS84:
        return f"EPSG:{(32700 if south else 32600) + zone}"
    assert is_geographic(datum)
    made = ProjectedCRS(UTMConversion(str(zone), "S" if south else "N"), geodetic_crs=proj_crs(datum))
    code = made.to_authority(min_confidence=70)
    return ":".join(code) if code else normal_crs(made.to_wkt())
