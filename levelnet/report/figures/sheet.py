"""A sheet of paper with one map or several. It is laid out in inches, so that a stated scale is exact."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from levelnet.report.colours import round_step, tick_label
from levelnet.report.figures.colouring import Colouring
from levelnet.report.figures.layers import draw_coast, draw_polygons
from levelnet.report.figures.options import USUAL_WIDTH, MapOptions, parse_scale
from levelnet.report.figures.picture import INK, MILLIMETRES_PER_INCH, QUIET, Picture, finished
from levelnet.report.frame import Frame
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import (
    LOCAL,
    WGS84,
    longitude_range,
    metres_per_unit,
    normal_crs,
    proj_crs,
    transform,
)
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import parse_region
from levelnet_grid.files.coastline import LEAST_SIZE

_METRES_PER_INCH = MILLIMETRES_PER_INCH / 1000
#: The largest page that PDF readers open.
_MOST_INCHES = 200
_LEFT, _GAP, _FOOT, _LEAST_WIDTH = 0.68, 0.14, 0.78, 5.0
_KEY_COLUMN, _KEY_ROW = 1.25, 0.17
_INCHES_PER_LINE = 0.75
#: The width of a digit in the labels of the ticks.
_LETTER = 0.067
_PEN: dict[str, Any] = {"color": INK, "linewidth": 0.3, "alpha": 0.28, "zorder": 2}


def frame_for(x: Floats, y: Floats, crs: str, options: MapOptions) -> Frame:
    """Return the frame that the options ask for, or one round some positions."""
    target = None if options.to_crs is None else normal_crs(options.to_crs)
    if options.region is None:
        return Frame.around(x, y, crs, target)
    return Frame(target or crs, parse_region(options.region, target or crs))


class Sheet:
    """``labels`` head the maps, one each; ``key`` names the colours of lines."""

    def __init__(
        self,
        frame: Frame,
        options: MapOptions,
        title: str,
        labels: Sequence[str] = ("",),
        key: Mapping[str, Any] | None = None,
    ) -> None:
        self.frame, self.options = frame, options
        projected = not frame.geographic and frame.crs != LOCAL
        # The finest ticks that the map may get have the longest labels.
        across, up = (_LETTER * max(map(len, ticks.values()), default=0) for ticks in _ticks(frame, (10, 10)))
        left = max(_LEFT, up + (0.15 if frame.geographic else 0.3))
        margins = (
            left
            + max(0.75 if projected and not frame.in_kilometres else 0.55 * projected, 0.25, across / 2)
            + _GAP * (len(labels) - 1)
        )
        metres = frame.size
        if options.scale is None:
            paper = (options.width or USUAL_WIDTH + 100 * (len(labels) - 1)) / MILLIMETRES_PER_INCH
            self.per_inch = max(
                metres[0] * len(labels) / (paper - margins), metres[1] / (1.1 * paper / len(labels))
            )
        else:
            self.per_inch = parse_scale(options.scale) * _METRES_PER_INCH
        self.inches = width, height = metres[0] / self.per_inch, metres[1] / self.per_inch
        self.span = len(labels) * (width + _GAP) - _GAP
        if options.scale is not None:
            paper = max(width * len(labels) + margins, _LEAST_WIDTH)
            self._check_scale(paper)
        self.left = left + (paper - margins - width * len(labels)) / 2
        columns = max(int((paper - 2 * _LEFT) / _KEY_COLUMN), 1)
        self.foot = _KEY_ROW * math.ceil(len(key or ()) / columns)
        bottom = self.foot + _FOOT + (0.25 if frame.geographic else 0.4)
        heading = textwrap.wrap(
            title if options.title is None else options.title, int((paper - self.left) * 9)
        )
        above = 0.1 + 0.13 * projected
        self.paper = paper, bottom + height + above + 0.22 * any(labels) + 0.24 * len(heading) + 0.12
        self.picture = Picture(figsize=self.paper, dpi=options.dpi)
        self.picture.set_layout_engine("none")
        self._text(self.left, self.paper[1] - 0.14, "\n".join(heading), size=12, weight="bold", va="top")
        self.maps = [
            self._axes(self.left + k * (width + _GAP), bottom, width, height) for k in range(len(labels))
        ]
        for k, label in enumerate(labels):
            self._text(self.left + k * (width + _GAP), bottom + height + above, label, size=10)
        if key:
            handles = [Line2D([], [], color=colour, linewidth=2) for colour in key.values()]
            self.picture.legend(
                handles,
                list(key),
                loc="lower center",
                ncols=columns,
                frameon=False,
                fontsize=7,
                labelcolor=INK,
            )

    def _check_scale(self, paper: float) -> None:
        longest = max(paper, self.inches[1] + 2)
        if longest > _MOST_INCHES or max(self.inches) < 0.8:
            across, up = (side * MILLIMETRES_PER_INCH for side in self.inches)
            fitting = round_step(max(self.frame.size) / 0.8)
            raise InputError(
                f"At 1:{self.per_inch / _METRES_PER_INCH:,.0f} the map would be {across:,.0f} x {up:,.0f} "
                f"mm. Change --scale or --region: 1:{fitting:,.0f} would fit on A0 paper."
            )

    def _axes(self, left: float, bottom: float, width: float, height: float) -> Axes:
        across, up = self.paper
        return self.picture.add_axes((left / across, bottom / up, width / across, height / up))

    def _text(self, x: float, y: float, text: str, **style: Any) -> None:
        self.picture.text(x / self.paper[0], y / self.paper[1], text, **{"color": INK, **style})

    @property
    def _footer(self) -> tuple[float, float]:
        """The left edge and width of the row that holds the bars, which is wider than a narrow map."""
        width = min(max(self.span, _LEAST_WIDTH), self.paper[0] - 0.6)
        return min(self.left, (self.paper[0] - width) / 2) if width > self.span else self.left, width

    def colour_bar(self, colouring: Colouring, label: str) -> None:
        left, room = self._footer
        width = min(0.58 * room, 5)
        colouring.draw_bar(self._axes(left + room - width - 0.1, self.foot + 0.52, width, 0.11), label)

    def note(self, text: str) -> None:
        left, room = self._footer
        self._text(left + room - 0.1, self.foot + 0.06, text, size=7, color=QUIET, ha="right")

    def _scale_bar(self) -> None:
        (left, room), frame = self._footer, self.frame
        metres = round_step(min(0.105 * room, 1.2) * self.per_inch)
        bar = self._axes(left, self.foot + 0.52, metres / self.per_inch, 0.05)
        bar.set_gid("scale-bar")
        parts = 5 if f"{metres:e}"[0] == "5" else 4
        bar.barh(0.5, 1, 1, range(parts), color=[INK, "white"], linewidth=0)
        bar.set(xlim=(0, parts), ylim=(0, 1), yticks=[])
        bar.set_xticks([0, parts], ["0", f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"])
        bar.tick_params(labelsize=7.5, colors=INK, length=0, pad=4)
        bar.spines[:].set(color=INK, linewidth=0.5)
        scale = "Scale" if self.options.scale is None else f"Scale 1:{parse_scale(self.options.scale):,.0f}"
        if frame.geographic:
            where = f" true at {degrees(round(frame.middle[1], 1), 'NS')}"
        else:
            where = "" if frame.metres[0] == metres_per_unit(frame.crs) else " true at the centre"
        system = "Local coordinates" if frame.crs == LOCAL else proj_crs(frame.crs).name
        notes = [scale + where if where or self.options.scale else "", "" if system == "unknown" else system]
        lines = [textwrap.shorten(note, int(8 * room), placeholder="…") for note in notes if note]
        self._text(left, self.foot + 0.31, "\n".join(lines), size=7, color=QUIET, va="top")

    def finish(
        self, provenance: Provenance, step: str, options: Mapping[str, Any], output: str | Path | None
    ) -> Picture:
        """Add the coast, polygons, graticule and scale bar over what has been drawn."""
        region, wanted = self.frame.region, self.options.coastline
        if wanted == "always" or (wanted == "auto" and max(self.frame.size) >= LEAST_SIZE):
            draw_coast(self.maps, self.frame)
        for file in self.options.polygons:
            provenance = provenance.joined(draw_polygons(self.maps, self.frame, file))
        for axes in self.maps:
            draw_graticule(axes, self.frame, self.inches, axes is self.maps[0], axes is self.maps[-1])
            axes.set(xlim=(region.west, region.east), ylim=(region.south, region.north), aspect="auto")
        self._scale_bar()
        used = asdict(self.options) | {"polygons": [Path(file).name for file in self.options.polygons]}
        return finished(self.picture, provenance.then(step, {**options, **used}), output)

    def require_inside(self, x: Floats, y: Floats) -> None:
        """Refuse to draw an empty map."""
        region = self.frame.region
        if not np.any((x >= region.west) & (x <= region.east) & (y >= region.south) & (y <= region.north)):
            raise InputError(
                f"No data lie in region {region}. Check --region, which is in the map's coordinates."
            )


def degrees(value: float, letters: str) -> str:
    """Write a longitude ('EW') or a latitude ('NS')."""
    turned = round(math.remainder(value, 360), 9)
    return f"{abs(turned):.9g}°{letters[turned < 0] if turned % 180 else ''}"


def _multiples(low: float, high: float, inches: float, *, angle: bool = False) -> Floats:
    step = round_step((high - low) / max(inches / _INCHES_PER_LINE, 2.5))
    step = step if not angle or step <= 20 else 30 if step <= 50 else 60
    return np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1) * step


def _ticks(frame: Frame, inches: tuple[float, float]) -> tuple[dict[float, str], dict[float, str]]:
    """Return the label at each tick along the bottom of a map, and up its side."""
    region, per = frame.region, 1000 if frame.in_kilometres else 1

    def labelled(low: float, high: float, room: float, letters: str) -> dict[float, str]:
        ticks = _multiples(low, high, room, angle=frame.geographic)
        return {at: degrees(at, letters) if frame.geographic else tick_label(at / per) for at in ticks}

    return (
        labelled(region.west, region.east, inches[0], "EW"),
        labelled(region.south, region.north, inches[1] * 1.3, "NS"),
    )


def draw_graticule(axes: Axes, frame: Frame, inches: tuple[float, float], first: bool, last: bool) -> None:
    """Rule and label a map. Of several side by side, only the outer ones are labelled at their sides."""
    region = frame.region
    axes.tick_params(labelsize=7.5, colors=QUIET, length=2.5, width=0.5, labelleft=first)
    axes.spines[:].set(color=QUIET, linewidth=0.6, zorder=9)
    across, up = _ticks(frame, inches)
    x, y = list(across), list(up)
    axes.set_xticks(x, list(across.values()))
    axes.set_yticks(y, list(up.values()))
    if not frame.geographic:
        unit = "km" if frame.in_kilometres else "m"
        if metres_per_unit(frame.crs) != 1:
            unit = proj_crs(frame.crs).axis_info[0].unit_name
        axes.set_xlabel(f"Easting ({unit})", fontsize=7.5, color=QUIET, labelpad=2)
        axes.set_ylabel(f"Northing ({unit})" if first else "", fontsize=7.5, color=QUIET, labelpad=2)
    if not last and _crowds_next_map(x[-1], frame, inches):
        axes.get_xticklabels()[-1].set_visible(False)
    if frame.geographic or frame.crs == LOCAL:
        axes.vlines(x, region.south, region.north, **_PEN)
        axes.hlines(y, region.west, region.east, **_PEN)
    else:
        _meridians_and_parallels(axes, frame, inches, last)


def _crowds_next_map(x: float, frame: Frame, inches: tuple[float, float]) -> bool:
    """Whether a label at this easting could run into the first label of a map to the right."""
    region = frame.region
    return (region.east - x) / (region.east - region.west) * inches[0] < 0.35


def _meridians_and_parallels(axes: Axes, frame: Frame, inches: tuple[float, float], last: bool) -> None:
    """Draw them across a projected map, with labels along its top and right edges."""
    region = frame.region
    mesh = np.meshgrid(
        np.linspace(region.west, region.east, 301), np.linspace(region.south, region.north, 301)
    )
    lon, lat = transform(*mesh, frame.crs, WGS84)
    if np.isnan(lon).all():
        return
    (west, east), south, north = longitude_range(lon.ravel()), np.nanmin(lat), np.nanmax(lat)
    # Each curve runs a little past the map, so that it is seen to cross the edge.
    fractions = np.linspace(-0.01, 1.01, 721)
    along, up = west + (east - west) * fractions, (south + (north - south) * fractions).clip(-90, 90)
    style: dict[str, Any] = {
        "fontsize": 7,
        "color": QUIET,
        "textcoords": "offset points",
        "annotation_clip": False,
    }
    room = inches[0] * (2 if east - west > 300 else 1)
    for value in _multiples(west, min(east, west + 359), room, angle=True):
        x, y = transform(np.full_like(up, value), up, WGS84, frame.crs)
        axes.plot(x, y, **_PEN)
        for at in _passes(x, y, region.north, region.west, region.east):
            if last or not _crowds_next_map(at, frame, inches):
                label = degrees(value, "EW")
                axes.annotate(label, (at, region.north), (0, 2), ha="center", va="bottom", **style)
    for value in _multiples(south, north, inches[1], angle=True):
        x, y = transform(along, np.full_like(along, value), WGS84, frame.crs)
        axes.plot(x, y, **_PEN)
        for at in _passes(y, x, region.east, region.south, region.north) if last else ():
            axes.annotate(degrees(value, "NS"), (region.east, at), (3, 0), ha="left", va="center", **style)


def _passes(along: Floats, across: Floats, edge: float, low: float, high: float) -> Floats:
    """Return where a curve passes an edge of the map."""
    beyond = across - edge
    k = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
    at = along[k] + (along[k + 1] - along[k]) * beyond[k] / (beyond[k] - beyond[k + 1])
    return np.asarray(at[(at >= low) & (at <= high)])
