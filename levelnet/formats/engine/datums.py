"""Shifts between datums that need no network and no grid files."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from levelnet.formats.engine.datum_names import datum_name
from levelnet.formats.engine.source import InputFile
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import (
    LOCAL,
    METRES_PER_DEGREE,
    WGS84,
    geographic_crs,
    metres_per_unit,
    normal_crs,
    proj_crs,
    transform,
    working_system,
    wrap_longitude,
)
from levelnet_grid.base.errors import InputError, log, quietly, warn

#: The key under which a survey's header holds its own shift to WGS84: the datum, and seven parameters.
STATED_SHIFT = "stated_shift"


def stated_crs(file: InputFile, text: object) -> str:
    """Return the coordinate system that a file states."""
    try:
        return normal_crs(text)
    except InputError:
        raise InputError(
            f"{file.path}: '{str(text)[:60]}' is not a known coordinate system. Correct it."
        ) from None


def datums_apart(one: str, other: str) -> float:
    """Return the metres by which a change between two datums moves a point where the smaller is used."""
    areas = [area.bounds for crs in (one, other) if (area := proj_crs(crs).area_of_use)] or [(0, 0, 0, 0)]
    west, south, east, north = min(
        areas, key=lambda own: ((own[2] - own[0]) % 360 or 360) * (own[3] - own[1])
    )
    lon, lat = wrap_longitude(np.array([west + (east - west) % 360 / 2])), np.array([(south + north) / 2])
    with quietly():
        mover = _best_shift(geographic_crs(one), geographic_crs(other), lon[0], lat[0])
    return np.inf if mover is None else _metres(lon, lat, *mover.transform(lon, lat))


def metres_between(one: str, other: str, x: Floats, y: Floats) -> float:
    """Return how far apart two projections put the same coordinates, given in metres."""
    east, north = transform(x / metres_per_unit(one), y / metres_per_unit(one), one, other)
    apart = np.hypot(east * metres_per_unit(other) - x, north * metres_per_unit(other) - y)
    return float(np.nanmedian(apart)) if np.isfinite(apart).any() else np.inf


def _metres(lon: Floats, lat: Floats, new_lon: Floats, new_lat: Floats) -> float:
    east = wrap_longitude(new_lon - lon) * np.cos(np.radians(lat))
    return float(np.nanmean(np.hypot(east, new_lat - lat))) * METRES_PER_DEGREE


def shifted(tracks: Tracks, target: str) -> Tracks:
    """Move tracks to another CRS. A change of datum is noted in the provenance and the metadata."""
    target = working_system(target)
    if tracks.crs == target or LOCAL in (tracks.crs, target):
        return tracks.to_crs(target)
    old, new = geographic_crs(tracks.crs), geographic_crs(target)
    lon, lat = transform(tracks.x, tracks.y, tracks.crs, old)
    placed = np.isfinite(lon) & np.isfinite(lat)
    if old == new or not placed.any():
        return tracks.to_crs(target)
    middle = float(np.median(wrap_longitude(lon[placed]))), float(np.median(lat[placed]))
    stated = _stated_shift(tracks, old, *middle)
    movers = [stated] if stated else []
    start = WGS84 if stated else old
    if start != new:
        movers.append(_best_shift(start, new, *middle))
    if movers[-1] is None:
        warn(
            f"No shift from {start:.40} to {new:.40} is known, so positions may be out by hundreds of metres."
        )
        del movers[-1]
    new_lon, new_lat = np.where(placed, lon, np.nan), np.where(placed, lat, np.nan)
    for mover in movers:
        new_lon[placed], new_lat[placed] = mover.transform(new_lon[placed], new_lat[placed])
    # Longitudes keep the convention that they came in.
    new_lon = lon + wrap_longitude(new_lon - lon)
    metres = _metres(lon, lat, new_lon, new_lat)
    parts = (part for mover in movers[bool(stated) :] for part in mover.description.split(" + "))
    steps = ["the parameters in its header"] * bool(stated) + [
        own for own in parts if "axis order" not in own
    ]
    operation = " + ".join(steps) or "no shift"
    note = {
        "from": tracks.crs,
        "to": target,
        "operation": operation,
        "accuracy_m": movers[0].accuracy if len(movers) == 1 and movers[0].accuracy >= 0 else None,
        "mean_shift_m": round(metres, 1),
    }
    names = ", ".join(tracks.survey.names[:3]) + (" and others" if len(tracks.survey.names) > 3 else "")
    summary = f"Shifted {names} by {metres:.1f} m, using {operation}."
    log.info("%s", summary)
    x, y = transform(new_lon, new_lat, new, target)
    return replace(
        tracks,
        x=x,
        y=y,
        crs=target,
        metadata={name: {**header, "datum_shift": note} for name, header in tracks.metadata.items()},
        provenance=tracks.provenance.then("shift_datum", {}, summary, **note),
    )


def _stated_shift(tracks: Tracks, old: str, lon: float, lat: float) -> Any:
    """Return the shift to WGS84 that all the headers give, if they do. Rotations are position vectors."""
    stated, *others = (header.get(STATED_SHIFT) for header in tracks.metadata.values())
    if not isinstance(stated, dict) or stated.get("from") != old or any(own != stated for own in others):
        return None
    from pyproj import Transformer

    shape = proj_crs(old).ellipsoid
    assert shape is not None
    numbers = ",".join(str(float(number)) for number in stated["parameters"])
    own = (
        f"+proj=longlat +a={shape.semi_major_metre} +b={shape.semi_minor_metre} +towgs84={numbers} +type=crs"
    )
    mover, here = Transformer.from_crs(own, WGS84, always_xy=True), (np.array([lon]), np.array([lat]))
    with quietly():
        published = None if old == WGS84 else _best_shift(old, WGS84, lon, lat)
    if published is not None:
        apart = _metres(*mover.transform(*here), *published.transform(*here))
        if apart > 3 * max(published.accuracy, 10):
            warn(
                f"The header of {tracks.survey.names[0]} gives a shift to WGS84 that is {apart:,.0f} m from "
                f"EPSG's, and it was obeyed. To use EPSG's, pass --datum {datum_name(old) or old}."
            )
    return mover


def _best_shift(old: str, new: str, lon: float, lat: float) -> Any:
    """Choose the most accurate shift published for a place. Grids are passed over, so all machines agree."""
    from pyproj.transformer import TransformerGroup

    with warnings.catch_warnings():
        # Files are read on threads, which may leave each other's filters in place. So this one is narrow.
        warnings.filterwarnings("ignore", "Best transformation is not available")
        group = TransformerGroup(proj_crs(old), proj_crs(new), always_xy=True, allow_ballpark=False)
    usable = [mover for mover in group.transformers if "grid" not in mover.definition]
    if not usable:
        return None

    def rank(mover: Any) -> tuple[float, float, float, str]:
        west, south, east, north = mover.area_of_use.bounds if mover.area_of_use else (-180, -90, 180, 90)
        width = (east - west) % 360 or 360
        beyond = (lon - west) % 360
        outside = max(0, min(beyond - width, 360 - beyond)) + max(0, south - lat, lat - north)
        accuracy = mover.accuracy if mover.accuracy >= 0 else 1e9
        return outside, accuracy, width * (north - south), mover.description

    best = min(usable, key=rank)
    if rank(best)[0] > 0:
        warn(
            f"Positions near {lon:.1f}, {lat:.1f} lie outside the area of every published shift from "
            f"{datum_name(old) or old}, and the nearest was used. Check the datum."
        )
    return best
