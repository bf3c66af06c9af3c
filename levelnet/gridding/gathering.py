"""Turn line data, grids and contours into one set of points, by weight and priority."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from levelnet.formats.reading import read
from levelnet.gridding.lines import labels_of
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import LOCAL, WGS84, normal_crs
from levelnet_grid.base.errors import InputError, chose, counted, flag, log, suggestion, warn
from levelnet_grid.base.options import Channel, NonNegative
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import LengthLike, format_metres, parse_length
from levelnet_grid.base.units import unit_factor
from levelnet_grid.files.polygons import ENDINGS, Features, holds_samples
from levelnet_grid.files.reading import GridSource, as_raster
from levelnet_grid.filters.resampling import resampled
from levelnet_grid.methods.gridding import choose_lattice
from levelnet_grid.methods.plain import check_memory
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import nodes_of, occupied, within_reach
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster

#: Line data or stations, a grid, or a file of either or of GeoJSON contours.
DataSource: TypeAlias = Tracks | GridSource

_GRID_ENDINGS = (".tif", ".tiff", ".ers", ".grd", ".vrt", ".img", ".bil", ".gxf", ".hgt", ".dem", ".flt")
#: Endings that line data have too.
_SHARED_ENDINGS = (".nc", ".nc4", ".asc")
#: By default a poorer source gives way within this many cells of a better one.
_CELLS_YIELDED = 3


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """How to combine sources.

    Parameters
    ----------
    channel
        The channel to grid. With several names, each source gives the first that it has. For contours it
        is the property that holds their value.
    weights
        One relative weight for each source. Where sources disagree, the surface leans to the heavier.
    priority
        One rank for each source, 1 the best. A source is left out near the data of a better one.
    priority_distance
        How near that is. 'auto' is three cells.
    scales
        One factor for each source, to bring all to one unit and sign.
    """

    channel: Sequence[Channel] = ()
    weights: Sequence[NonNegative] | None = None
    priority: Sequence[int] | None = None
    priority_distance: LengthLike | Literal["auto"] = "auto"
    scales: Sequence[float] | None = None


@dataclass(frozen=True, eq=False)
class Opened:
    """One source, read."""

    label: str
    data: Tracks | Raster | Features
    #: The channel, the grid's name, or the contours' property.
    name: str
    unit: str

    def points(self, crs: str, lattice: Lattice | None) -> Points | None:
        """Return the data as points, if any. Given a lattice, grids and contours are sampled to suit it."""
        data, line, survey, level_error = self.data, None, None, None
        if isinstance(data, Tracks):
            x, y, value = data.x, data.y, data.usable(self.name)
            line, survey, level_error = labels_of(data, self.name)
            if not any(data.line.names) and len(data.line.names) == 1:
                line = None
        elif isinstance(data, Features):
            (x, y, z), line = data.traced(None if lattice is None else min(lattice.cell) / 2)
            value = _contour_values(data, self.name)[line] if self.name else z
        else:
            data = data if lattice is None else resampled(data, lattice)
            (x, y), value = np.meshgrid(data.lattice.x, data.lattice.y), data.values
        if not np.isfinite(value).any():
            return None
        return Points.of(x, y, value, None, data.crs, crs, line, survey, level_error)


@dataclass(frozen=True, eq=False)
class Gathered:
    """The points that are to be gridded, and where."""

    points: Points
    lattice: Lattice
    provenance: Provenance


def is_depth(name: str) -> bool:
    """Tell whether a name, such as depth_levelled or WATER_DEPTH, is that of a depth."""
    return "depth" in re.split(r"[^a-z]+", name.lower())


def open_sources(
    sources: Sequence[DataSource], options: SourceOptions, reading: Mapping[str, Any]
) -> list[Opened]:
    """Return the sources read, each with its channel found."""
    if not len(sources):
        raise InputError("There are no sources. Name line data, grids or contours.")
    for name in ("weights", "priority", "scales"):
        if (given := getattr(options, name)) is not None and len(given) != len(sources):
            raise InputError(
                f"{flag(name)} has {len(given)} for {counted(len(sources), 'source')}. Give one for each."
            )
    labels = [
        str(item) if isinstance(item, str | Path) else f"Source {k}" for k, item in enumerate(sources, 1)
    ]
    loaded = [_placed(_loaded(source, reading), reading.get("crs")) for source in sources]
    systems = (item.crs for item in loaded if not isinstance(item, Path))
    crs = next(systems, normal_crs(reading.get("crs") or WGS84))
    opened = []
    for label, item in zip(labels, loaded, strict=True):
        if isinstance(item, Raster):
            opened.append(Opened(label, item, item.name, item.unit))
        elif isinstance(item, Path):
            features = Features.read(item, crs)
            opened.append(Opened(label, features, _contour_property(features, options.channel), ""))
        elif (found := next((name for name in options.channel if name in item), None)) is not None:
            opened.append(Opened(label, item, item.channel_name(found), item.unit(found)))
        else:
            wanted = " or ".join(options.channel)
            problem = f"has no channel {wanted}" if wanted else "is line data"
            raise InputError(
                f"{label} {problem}. Name its channel with --channel. {suggestion(wanted, item.channels)}"
            )
    return opened if options.scales is not None else _in_one_unit(opened)


def _in_one_unit(opened: list[Opened]) -> list[Opened]:
    """Return the sources in the first unit that any of them states."""
    first = next((source for source in opened if source.unit), opened[0])

    def changed(source: Opened) -> Opened:
        factor, data = unit_factor(source.unit, first.unit), source.data
        if factor is None:
            raise InputError(
                f"{first.label} is in {first.unit}, and {source.label} in {source.unit}. Give "
                "--scales, with one factor for each source."
            )
        if factor == 1 or isinstance(data, Features):
            return source
        if isinstance(data, Raster):
            return replace(source, data=data.in_units(first.unit), unit=first.unit)
        data = data.with_channel(source.name, data.numbers(source.name) * factor, first.unit, derived=True)
        return replace(source, data=data, unit=first.unit)

    return [changed(source) for source in opened]


def gather(
    opened: Sequence[Opened],
    options: SourceOptions,
    gridding: GridOptions,
    widened: Callable[[Lattice], Lattice] = lambda lattice: lattice,
    screened: Callable[[Points], Points] = lambda points: points,
) -> Gathered:
    """Return the nodes, and those points of each source that no better one displaces."""
    crs = normal_crs(gridding.to_crs) if gridding.to_crs else opened[0].data.crs
    lattice = _lattice_for(opened, gridding, crs)
    check_memory(wide := widened(lattice))
    count = len(opened)
    ranks, weights, scales = (
        given or [1] * count for given in (options.priority, options.weights, options.scales)
    )
    distance = options.priority_distance
    if distance == "auto":
        distance = format_metres(_CELLS_YIELDED * lattice.row_height)
        if len(set(ranks)) > 1:
            chose("priority_distance", distance, "three cells")
    parts: list[Points] = []
    notes = [""] * count
    for rank in sorted(set(ranks)):
        taken = np.zeros(wide.shape, bool)
        if parts:
            taken = within_reach(
                wide, occupied(wide, Points.joined(parts)), parse_length(distance).metres(crs)
            )
        for index in (index for index in range(count) if ranks[index] == rank and weights[index]):
            points, label = opened[index].points(crs, wide), opened[index].label
            if points is None or not (inside := nodes_of(wide, points) >= 0).any():
                warn(
                    f"{label} has no value in region {lattice.region}. Check its positions and "
                    "coordinate system."
                )
                continue
            points = points.take(inside)
            points = screened(
                replace(points, value=points.value * scales[index], weight=points.weight * weights[index])
            )
            yields = taken.ravel()[nodes_of(wide, points)]
            parts.append(points.take(~yields))
            notes[index] = f"{label}: {counted(len(parts[-1].x), 'point')}"
            notes[index] += (
                f", and {int(yields.sum()):,} left out beside better data." if yields.any() else "."
            )
    if not parts:
        raise InputError(
            f"No source has data and a weight in region {lattice.region}. Check --region and --weights."
        )
    log.info("%s", summary := " ".join(filter(None, notes)))
    provenance = Provenance().joined(*(source.data.provenance for source in opened))
    used = {**vars(options), "priority_distance": distance}
    return Gathered(_joined(parts), lattice, provenance.then("sources", used, summary))


def _lattice_for(opened: Sequence[Opened], gridding: GridOptions, crs: str) -> Lattice:
    if gridding.spacing != "auto" and gridding.region is not None:
        # A global grid need not be turned into points to lay out nodes that are already given.
        none = np.empty(0)
        return choose_lattice(Points(none, none, none, none, crs), gridding)
    everything = [points for source in opened if (points := source.points(crs, None)) is not None]
    if not everything:
        raise InputError("There is nothing to grid: no source holds a value. Check --channel.")
    return choose_lattice(Points.joined(everything), gridding)


def _joined(parts: Sequence[Points]) -> Points:
    """Join the sources with lines and surveys kept apart, and weights that fit all of them closely."""
    lines, surveys, levels, first, first_survey = [], [], [], 0, 0
    for part in parts:
        none = np.zeros(len(part.x), np.int32)
        surveys.append(first_survey + (none if part.survey is None else part.survey))
        first_survey = int(surveys[-1].max(initial=first_survey)) + 1
        levels.append(none.astype(np.float32) if part.level_error is None else part.level_error)
        lines.append(none - 1 if part.line is None else part.line.astype(np.int32) + first)
        first = max(first, int(lines[-1].max(initial=-1)) + 1)
    points = Points.joined(parts)
    # Beyond this ratio the heaviest would be fitted so stiffly that the solver slows.
    unit = max(points.weight.min(), points.weight.max() / 10)
    line, survey, level_error = (np.concatenate(item) for item in (lines, surveys, levels))
    return replace(points, weight=points.weight / unit, line=line, survey=survey, level_error=level_error)


def _loaded(source: DataSource, reading: Mapping[str, Any]) -> Tracks | Raster | Path:
    """Read line data or a grid. Contours wait until the coordinate system is known."""
    if isinstance(source, Tracks):
        return source
    if not isinstance(source, str | Path):
        return as_raster(source)
    ending = Path(source).suffix.lower()
    if ending in ENDINGS and not holds_samples(source):
        return Path(source)
    if ending in _GRID_ENDINGS:
        return as_raster(source)
    if ending in _SHARED_ENDINGS and Path(source).is_file():
        try:
            return as_raster(source)
        except InputError as as_grid:
            try:
                return read(source, **reading)
            except InputError as as_lines:
                raise InputError(f"{as_grid} Nor is it line data: {as_lines}") from None
    return read(source, **reading)


def _placed(item: Tracks | Raster | Path, crs: str | None) -> Tracks | Raster | Path:
    """Give the stated coordinate system to a grid that has none of its own."""
    if isinstance(item, Raster) and crs and item.lattice.crs == LOCAL:
        return replace(item, lattice=replace(item.lattice, crs=normal_crs(crs)))
    return item


def _contour_property(features: Features, channels: Sequence[str]) -> str:
    """Return the property that holds the contours' values, or nothing if their third coordinate does."""
    known = list(dict.fromkeys(name for properties in features.properties for name in properties))
    named = next((name for wanted in channels for name in known if name.lower() == wanted.lower()), "")
    if not named and not (features.shapes and all(shape.has_z for shape in features.shapes)):
        raise InputError(
            f"{features.path}: which property holds the contours' values? Add it to --channel. "
            f"{suggestion(channels[0] if channels else '', known)}"
        )
    return named


def _contour_values(features: Features, name: str) -> Floats:
    values = np.empty(len(features.properties))
    for index, properties in enumerate(features.properties):
        try:
            values[index] = float(properties.get(name))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise InputError(
                f"{features.path}, feature {index + 1}: '{name}' is {properties.get(name)!r}. Give "
                "every contour a number."
            ) from None
    return values
