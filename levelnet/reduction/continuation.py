"""Bring readings of a potential field from their own heights to one height, or to a smooth surface.

The field on a smooth drape is gridded and continued to each reading's height. What that changes is taken off
the reading, and the grid is made again. The field on the drape is then continued to the height that is
wanted, by interpolating between level surfaces: the chessboard method.
"""

from dataclasses import replace
from typing import Annotated, TypeAlias

import numpy as np

from levelnet.editing.edits import Edit, editing_step
from levelnet.tracks.heights import height_channel
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.errors import InputError, quietly, warn
from levelnet_grid.base.options import Channel, Check
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import format_figure, format_metres, parse_offset
from levelnet_grid.base.units import unit_factor
from levelnet_grid.model.raster import Raster

DRAPE = "drape"
#: The drape is the heights smoothed by a Gaussian this many cells wide, which is about two line spacings.
_DRAPE_CELLS = 8.0
_PASSES, _LEVELS = 3, 7
#: Downward continuation multiplies no wave by more than this. Above 2, the passes would not converge.
_MOST_GAIN = 2.0


def parse_height(text: object) -> float | None:
    """Read a height as metres; None for the drape."""
    return None if text == DRAPE else parse_offset(text).metres(LOCAL)


HeightLike: TypeAlias = Annotated[str | float, Check(parse_height, "LENGTH|drape")]


def at_height_name(channel: str) -> str:
    """Return the name of a channel once it is continued."""
    return f"{channel.removesuffix('_levelled')}_at_height"


@editing_step(adds=lambda options: [options["into"] or at_height_name(options["channel"])])
def to_height(
    tracks: Tracks,
    *,
    channel: Channel,
    height: HeightLike,
    height_column: str = "auto",
    into: str | None = None,
) -> Edit[Tracks]:
    """Continue gravity or magnetics to one height, or to a smooth drape, and add ``<channel>_at_height``.

    Level the lines first. The ending ``_levelled`` is then left out of the new name. Continuing downward
    multiplies noise, so no wavelength is more than doubled, and sharp anomalies stay too weak.

    Parameters
    ----------
    channel
        The channel to continue.
    height
        A height such as 450m, measured as the height channel is; or 'drape', the heights smoothed over a
        few lines.
    height_column
        The channel of the sensor's height. 'auto' looks for a name such as gps_height or altitude.
    """
    values, summary = continued(tracks, tracks.channel_name(channel), height, height_column)
    return Edit(tracks, [(values, tracks.unit(channel))], summary)


def checked_height_channel(tracks: Tracks, channel: str, given: str | None) -> str:
    """Return the channel of heights, or say why a channel cannot be continued."""
    if not (unit_factor(tracks.unit(channel), "mGal") or unit_factor(tracks.unit(channel), "nT")):
        raise InputError(
            f"{channel} is in {tracks.unit(channel)}, and only gravity and magnetics can be continued "
            "to another height. Leave out --to-height."
        )
    numeric = (
        name for name, values in tracks.channels.items() if values.dtype.kind in "fiu" and name != channel
    )
    with quietly():
        name = height_channel(tracks, given, numeric)
    if name is None:
        raise InputError(
            "Continuing to a height needs the sensor's own. Name its channel with --height-column."
        )
    return name


def continued(
    tracks: Tracks, channel: str, height: str | float, height_column: str | None
) -> tuple[Floats, str]:
    """Return the values at the height, NaN where a row has no height or position, and a summary."""
    from scipy.ndimage import gaussian_filter

    name = checked_height_channel(tracks, channel, height_column)
    heights, wanted = in_units(tracks, name, "m"), parse_height(height)
    rows = np.flatnonzero(np.isfinite(tracks.usable(channel) + heights + tracks.x + tracks.y))
    if not len(rows):
        raise InputError(f"No row has both {channel} and a height in {name}. Check --height-column.")
    places, measured, heights = tracks.take(rows), tracks.numbers(channel)[rows], heights[rows]
    surface = _gridded(places, heights)
    drape = _at(
        places, replace(surface, values=gaussian_filter(surface.values, _DRAPE_CELLS, mode="nearest"))
    )
    values, rise = measured, np.zeros(len(rows)) if wanted is None else wanted - drape
    for _ in range(_PASSES):
        values = measured - _change(places, _gridded(places, values), heights - drape)
    if wanted is not None:
        grid = _gridded(places, values)
        # What the grid lacks is shorter than four cells, and fades at least as fast as that.
        fading = np.exp(-np.pi / 2 * rise.clip(0) / grid.lattice.row_height)
        values = values + _change(places, grid, rise) + (fading - 1) * (values - _at(places, grid))
    if (low := rise < -surface.lattice.row_height).any():
        warn(
            f"{channel}: {low.mean():.0%} of the readings were continued down by more than a cell, and up to "
            f"{format_metres(round(-rise.min()))}. No wavelength is more than doubled, so sharp "
            f"anomalies are too weak there. A height of {np.ceil(drape.max()):.0f}m, or 'drape', avoids that."
        )
    found = np.full(len(tracks), np.nan)
    found[rows] = values
    target = "a smooth drape" if wanted is None else f"{wanted:g} m"
    change = f"{format_figure(np.sqrt(np.mean((values - measured) ** 2)))} {tracks.unit(channel)}".rstrip()
    return found, f"Continued {channel} from {name} to {target}: rms change {change}."


def _gridded(places: Tracks, values: Floats) -> Raster:
    from levelnet_grid.methods.gridding import minimum_curvature
    from levelnet_grid.model.options import GridOptions
    from levelnet_grid.model.points import Points

    points = Points.of(places.x, places.y, values, None, places.crs, None)
    with quietly():
        return minimum_curvature(
            points, GridOptions(max_distance=None, tension=0.0, smoothing=0.05), Provenance()
        )


def _at(places: Tracks, raster: Raster) -> Floats:
    return raster.sample(places.x, places.y, places.crs)


def _change(places: Tracks, grid: Raster, rise: Floats) -> Floats:
    """Return how much the gridded field changes at each place, over so many metres up."""
    from levelnet_grid.filters.transforms.field import PotentialField, wavenumber

    field, change = PotentialField.of(grid), np.zeros(len(rise))
    # A few wild heights must not spread the levels apart.
    levels = np.unique(
        np.append(np.linspace(np.percentile(rise, 0.1), np.percentile(rise, 99.9), _LEVELS), 0)
    )
    for number, level in enumerate(levels):

        def response(east: Floats, north: Floats, level: float = level) -> Floats:
            return np.asarray(np.expm1((-level * wavenumber(east, north)).clip(max=np.log(_MOST_GAIN))))

        if level:
            share = np.interp(rise, levels, np.arange(len(levels)) == number)
            change += share * _at(places, replace(grid, values=field.through(response, keeps_plane=False)))
    return change
