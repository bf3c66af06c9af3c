"""What a set of line data holds."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from levelnet.tracks.table import Tracks
from levelnet_grid.base.crs import is_geographic, longitude_range
from levelnet_grid.base.provenance import plain
from levelnet_grid.base.quantities import Region
from levelnet_grid.base.tables import fixed_width


@dataclass(frozen=True)
class ChannelInfo:
    name: str
    unit: str
    count: int
    minimum: float
    maximum: float
    mean: float


@dataclass(frozen=True)
class SurveyInfo:
    name: str
    points: int
    lines: int
    length_km: float
    start: str | None
    end: str | None


@dataclass(frozen=True, repr=False)
class Inventory:
    """Counts, extent and ranges. Print it, or take :meth:`as_dict` for JSON."""

    points: int
    crs: str
    region: Region | None
    surveys: tuple[SurveyInfo, ...]
    channels: tuple[ChannelInfo, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return the inventory in a form that JSON can hold."""
        return dict(plain(asdict(self)))

    def __repr__(self) -> str:
        surveys = [
            [s.name, f"{s.points:,}", s.lines, f"{s.length_km:,.1f}", s.start or "", s.end or ""]
            for s in self.surveys
        ]
        channels = [
            [
                c.name,
                c.unit,
                f"{c.count:,}",
                *("" if np.isnan(v) else f"{v:.7g}" for v in (c.minimum, c.maximum, c.mean)),
            ]
            for c in self.channels
        ]
        return "\n\n".join(
            [
                f"{self.points:,} points; region {self.region}; coordinates {self.crs}",
                fixed_width([["Survey", "Points", "Named lines", "km", "Start", "End"], *surveys]),
                fixed_width([["Channel", "Unit", "Values", "Minimum", "Maximum", "Mean"], *channels]),
            ]
        )


def info(tracks: Tracks) -> Inventory:
    """Return an inventory of line data: each survey's size and dates, and each channel's range.

    Parameters
    ----------
    tracks
        The line data.
    """
    lines, rows = tracks.lines, tracks.course.rows
    region = None
    if len(rows):
        x, y = tracks.x[rows], tracks.y[rows]
        west, east = longitude_range(x) if is_geographic(tracks.crs) else (float(x.min()), float(x.max()))
        region = Region(west, east, float(y.min()), float(y.max()))
    named = np.array([name != "" for name in lines.name])
    surveys = []
    for code, name in enumerate(tracks.survey.names):
        own = lines.survey.codes == code
        ends = np.fmin.reduce(lines.start_time[own]), np.fmax.reduce(lines.end_time[own])
        start, end = (None if np.isnat(time) else f"{time.astype('datetime64[s]')}Z" for time in ends)
        length = float(lines.length[own].sum()) / 1000
        surveys.append(
            SurveyInfo(name, int(lines.points[own].sum()), int(named[own].sum()), length, start, end)
        )
    channels = [_describe(tracks, name) for name in tracks.channels]
    return Inventory(len(tracks), tracks.crs, region, tuple(surveys), tuple(channels))


def _describe(tracks: Tracks, name: str) -> ChannelInfo:
    if tracks[name].dtype.kind not in "fiub":
        return ChannelInfo(
            name,
            "text",
            int((tracks[name].astype(np.dtypes.StringDType()) != "").sum()),
            np.nan,
            np.nan,
            np.nan,
        )
    values = tracks.numbers(name)
    values = values[np.isfinite(values)]
    low, high, mean = (values.min(), values.max(), values.mean()) if len(values) else (np.nan,) * 3
    return ChannelInfo(name, tracks.unit(name), len(values), float(low), float(high), float(mean))
