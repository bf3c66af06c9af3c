"""``grid_accuracy``: a grid against measurements that had no part in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levelnet.gridding.gathering import is_depth
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import is_geographic
from levelnet_grid.base.errors import InputError, counted, log
from levelnet_grid.base.options import Channel
from levelnet_grid.base.steps import step
from levelnet_grid.base.tables import fixed_width
from levelnet_grid.files.reading import GridSource, as_raster


@dataclass(frozen=True, eq=False)
class Accuracy:
    """A grid compared with independent points. Printed, it is laid out like Table 6 of AGSO Record 1999/41.

    Attributes
    ----------
    points
        The points, with the grid's value in ``<channel>_grid`` and ``<channel>_difference``.
    channel
        The measured channel.
    labels
        The columns that name each point in the table.
    """

    points: Tracks
    channel: str
    labels: tuple[str, ...]

    @property
    def differences(self) -> Floats:
        """Grid minus measurement at each point; NaN where either is missing."""
        return self.points.numbers(f"{self.channel}_difference")

    @property
    def count(self) -> int:
        """How many points were compared."""
        return int(np.isfinite(self.differences).sum())

    @property
    def mean(self) -> float:
        """The mean of the differences."""
        return float(np.nanmean(self.differences))

    @property
    def rms(self) -> float:
        """Their root mean square, about zero."""
        return float(np.sqrt(np.nanmean(self.differences**2)))

    def __str__(self) -> str:
        points, differences = self.points, self.differences
        measured = points.numbers(self.channel)
        places = int(np.clip(3 - np.floor(np.log10(np.nanmax(np.abs(measured)) or 1)), 0, 8))
        percentages = 100 * np.abs(differences) / np.abs(np.where(measured == 0, np.nan, measured))
        names = {label[:1].upper() + label[1:]: _names(points, label) for label in self.labels}
        position = (
            {"Latitude": _texts(points.y, 5), "Longitude": _texts(points.x, 5)}
            if is_geographic(points.crs)
            else {"Northing": _texts(points.y, 1), "Easting": _texts(points.x, 1)}
        )
        columns = [
            *(names or {"Point": [str(number + 1) for number in range(len(points))]}).items(),
            *position.items(),
            (self.channel[:1].upper() + self.channel[1:], _texts(measured, places)),
            ("Grid", _texts(points.numbers(f"{self.channel}_grid"), places)),
            ("G-D", _texts(differences, places)),
            ("[%]", _texts(percentages, 1)),
        ]
        table = fixed_width(list(zip(*([title, *cells] for title, cells in columns), strict=True)))
        unit = f" {points.unit(self.channel)}".rstrip()
        return (
            f"{table}\n\nG-D is the grid minus the data. Over {self.count:,} of "
            f"{counted(len(points), 'point')} its "
            f"mean is {self.mean:z.{places + 1}f}, its rms {self.rms:.{places + 1}f} and its largest size "
            f"{np.nanmax(np.abs(differences)):.{places + 1}f}{unit}."
        )


@step(adds=["{channel}_grid", "{channel}_difference"])
def grid_accuracy(
    grid: GridSource,
    points: Tracks,
    channel: Channel,
    *,
    labels: Sequence[str] | None = None,
    scale: float | None = None,
) -> Accuracy:
    """Return the comparison of a grid with independent measurements, such as the depths at drill sites.

    The grid is interpolated bilinearly. A point outside it, or beside a blank, is listed without a value.

    Parameters
    ----------
    grid
        The grid, or its file.
    points
        The measurements.
    channel
        The channel that holds them.
    labels
        The columns that name each point, such as leg,site. By default, those that hold text.
    scale
        Multiply the grid by this first. By default 1, or -1 between a depth and an elevation.

    Examples
    --------
    >>> from levelnet_grid.methods.gridding import grid_points
    >>> plane = grid_points([0, 4, 0], [0, 0, 4], [1, 5, 1], crs="local", spacing=1, tension=0)
    >>> round(grid_accuracy(plane, Tracks.from_arrays([2], [1], {"z": [2.5]}, crs="local"), "z").mean, 6)
    0.5
    """
    raster, channel = as_raster(grid), points.channel_name(channel)
    raster = raster.in_units(points.unit(channel)) if scale is None else raster
    measured, sampled = points.usable(channel), raster.sample(points.x, points.y, points.crs)
    both = np.isfinite(measured + sampled)
    if not both.any():
        raise InputError(
            f"The grid covers {raster.lattice.region}, and has no value at any point with a {channel}. Check "
            "the positions and their coordinate system."
        )
    if scale is None:
        opposed = is_depth(channel) != is_depth(raster.name) and np.median(measured[both] * sampled[both]) < 0
        scale = -1 if opposed else 1
        if opposed:
            log.info("Turned the sign of the grid, as one of the two is a depth. --scale 1 keeps it.")
    if labels is None:
        labels = [name for name in ("survey", "line") if len(getattr(points, name).names) > 1]
        labels += [name for name, values in points.channels.items() if values.dtype.kind not in "fiub"]
    names = tuple(name if name in ("survey", "line") else points.channel_name(name) for name in labels)
    for part, values in (("grid", scale * sampled), ("difference", scale * sampled - measured)):
        points = points.with_channel(f"{channel}_{part}", values, points.unit(channel), derived=True)
    points = points.with_provenance(points.provenance.joined(raster.provenance))
    summary = f"Compared the grid with {int(both.sum()):,} of {counted(len(points), 'point')}."
    return Accuracy(
        points.recorded("grid_accuracy", {"channel": channel, "scale": scale}, summary), channel, names
    )


def _texts(values: Floats, places: int) -> list[str]:
    return [f"{value:z.{places}f}" if np.isfinite(value) else "-" for value in values.tolist()]


def _names(points: Tracks, label: str) -> list[str]:
    if label in ("survey", "line"):
        column = getattr(points, label)
        return [column.names[code] for code in column.codes]
    return [f"{value:.12g}" if isinstance(value, float) else str(value) for value in points[label].tolist()]
