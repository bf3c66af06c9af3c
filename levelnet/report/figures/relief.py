"""``map_grid``: colour-draped shaded relief."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Unpack

import numpy as np

from levelnet.formats.reading import read
from levelnet.keywords import MapGridKeywords
from levelnet.report import shading
from levelnet.report.colours import sampled
from levelnet.report.figures import layers
from levelnet.report.figures.colouring import Colouring
from levelnet.report.figures.misties import MistieSource, Stages
from levelnet.report.figures.options import ColourOptions, MapOptions
from levelnet.report.figures.picture import INK, Picture, with_unit
from levelnet.report.figures.sheet import Sheet
from levelnet.report.frame import Frame
from levelnet.report.labels import plain_name, plain_title
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array
from levelnet_grid.base.crs import normal_crs
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Between, FilePath, NonNegative, OutputPath, pick
from levelnet_grid.base.quantities import format_figure, parse_region
from levelnet_grid.base.steps import step
from levelnet_grid.files.gdal_output import gdal_profile
from levelnet_grid.files.reading import GridSource, as_raster
from levelnet_grid.filters.resampling import resampled
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

_MOST_PIXELS = 16e6
#: Interpolating finer than this adds nothing to the eye.
_PIXELS_PER_CELL = 6
_STRIP = 512


@dataclass(frozen=True, kw_only=True)
class ShadeOptions:
    """How to light a grid.

    Parameters
    ----------
    azimuth
        The direction of the sun, in degrees clockwise from north. Stripes show best lit from the side.
    altitude
        The height of the sun in degrees.
    relief
        The strength of the shading, against one that suits the grid's own slopes. 0 gives flat colour.
    """

    azimuth: Annotated[float, Between(-360, 360)] = shading.AZIMUTH
    altitude: Annotated[float, Between(5, 85)] = shading.ALTITUDE
    relief: NonNegative = 1.0


@dataclass(frozen=True, eq=False)
class Drape:
    """The colours and light that turn values into an image."""

    colouring: Colouring
    sun: ShadeOptions
    gain: float

    def __call__(self, raster: Raster) -> Array:
        """Return red, green, blue and opacity as bytes, with the southern row first."""
        image = np.empty((*raster.lattice.shape, 4), np.uint8)
        for start in range(0, len(image), _STRIP):
            image[start : start + _STRIP] = self.strip(raster, start)
        return image

    def strip(self, raster: Raster, start: int) -> Array:
        # A row more on each side gives the slopes at the strip's edges.
        first = max(start - 1, 0)
        values = raster.values[first : start + _STRIP + 1]
        values = np.where(np.isfinite(values), values, np.nan)
        part = Raster(values, raster.lattice.window(first, 0, len(values), raster.lattice.columns))
        lit = shading.light(part, self.gain, self.sun.azimuth, self.sun.altitude)
        image = np.dstack([shading.draped(self.colouring(values), lit), np.isfinite(values)])
        return np.asarray(np.rint(255 * image[start - first :][:_STRIP]).astype(np.uint8))


@step(forwards=[ColourOptions, ShadeOptions, MapOptions])
def map_grid(
    grid: GridSource,
    output: OutputPath | None = None,
    *,
    compare: GridSource | None = None,
    labels: Sequence[str] | None = None,
    tracks: Tracks | FilePath | None = None,
    crossings: MistieSource | None = None,
    **options: Unpack[MapGridKeywords],
) -> Picture:
    """Return a map of a grid as colour draped on shaded relief, with a graticule, scale and colour bar.

    A grid of positive values, with 'depth', 'sounding' or 'bathy' in its name, is drawn as a sea floor.

    Parameters
    ----------
    grid
        The grid, or its file.
    output
        The file to write: .png, .pdf or .svg, or .tif for the coloured cells alone as a GeoTIFF.
    compare
        A second grid, drawn beside the first with the same colours and shading.
    labels
        A heading for each of the two grids.
    tracks
        Line data whose tracks are drawn on top.
    crossings
        Crossings to draw on top, larger for a larger mistie.

    Examples
    --------
    >>> map_grid("depth.tif", "depth.pdf", palette="spectrum", split=0, scale="1:100000")  # doctest: +SKIP
    """
    Picture.check_path(output)
    layout = MapOptions(**pick(options, MapOptions))
    colours, sun = ColourOptions(**pick(options, ColourOptions)), ShadeOptions(**pick(options, ShadeOptions))
    rasters = [as_raster(source) for source in (grid, compare) if source is not None]
    main = rasters[0]
    names = labels or ([plain_title(own.name, own.unit) for own in rasters] if compare is not None else [""])
    if len(names) != len(rasters):
        raise InputError(
            f"--labels needs one heading for each grid, and there are {len(names)} for {len(rasters)}."
        )
    if len({raster.unit.lower() for raster in rasters if raster.unit}) > 1:
        raise InputError(
            f"The grids are in {main.unit} and {rasters[1].unit}, so they cannot share colours. "
            "Map each alone."
        )
    frame = _frame(main.lattice, layout)
    sheet = Sheet(frame, layout, plain_title(main.name, main.unit) if compare is None else "", names)
    pixels = _pixels(main.lattice, frame, sheet.inches[0] * layout.dpi)
    shown = [shading.seen_on(raster, pixels) for raster in rasters]
    sample = np.concatenate([sampled(raster.values) for raster in shown])
    if not len(sample):
        raise InputError(
            f"Grid '{main.name}' has no values in region {frame.region}. Check --region, which is "
            "in the map's coordinates."
        )
    down = shading.positive_down(main.name, sample)
    gain = sun.relief * shading.natural_gain(shown[-1]) * (-1 if down else 1)
    drape = Drape(Colouring.fitted(sample, colours, down=down), sun, gain)
    edges = frame.region
    for axes, raster in zip(sheet.maps, shown, strict=True):
        axes.imshow(
            drape(raster),
            origin="lower",
            extent=(edges.west, edges.east, edges.south, edges.north),
            aspect="auto",
            interpolation="antialiased",
        )
    quantities = {plain_name(raster.name, raster.unit) for raster in rasters}
    sheet.colour_bar(
        drape.colouring, with_unit(quantities.pop(), main.unit) if len(quantities) == 1 else main.unit
    )
    provenance = main.provenance.joined(*(raster.provenance for raster in rasters[1:]))
    if tracks is not None:
        lines = tracks if isinstance(tracks, Tracks) else read(tracks)
        width = 0.7 * layers.pen_width(lines, frame, sheet.inches)
        layers.draw_tracks(sheet.maps, frame, lines, color=INK, linewidth=width, alpha=0.7)
        provenance = provenance.joined(lines.provenance)
    if crossings is not None:
        found = Stages.of(crossings)
        _mark_crossings(sheet, found)
        provenance = provenance.joined(found.provenance)
    used = asdict(colours) | asdict(sun)
    if compare is None and tracks is None and crossings is None and not layout.polygons:
        with_record = replace(main, provenance=provenance.then("map_grid", used))
        sheet.picture._geotiff = partial(_write_geotiff, with_record, frame, drape)
    return sheet.finish(provenance, "map_grid", used, output)


def _mark_crossings(sheet: Sheet, found: Stages) -> None:
    name, stages = found.first
    if not len(found.crossings):
        sheet.note("No lines cross")
        return
    stage = "after" if "after" in stages else "before"
    colouring, (x, y) = layers.mistie_colouring(stages[stage]), found.placed(sheet.frame)
    for axes in sheet.maps:
        layers.draw_crossings(axes, x, y, stages[stage], colouring, sheet.inches, coloured=False)
    largest = f"{format_figure(colouring.stretch.values[-1])} {found.crossings.units.get(name, '')}".strip()
    sheet.note(f"Circles: crossings, largest where the mistie {stage} levelling is {largest} or more")


def _frame(lattice: Lattice, options: MapOptions) -> Frame:
    target = None if options.to_crs is None else normal_crs(options.to_crs)
    if options.region is None:
        return Frame.of_lattice(lattice, target)
    return Frame(target or lattice.crs, parse_region(options.region, target or lattice.crs))


def _pixels(lattice: Lattice, frame: Frame, wanted: float) -> Lattice:
    """Return the centres of square pixels that fill the frame."""
    finest = max(_PIXELS_PER_CELL * frame.cells_across(lattice), 400)
    return frame.pixels(min(wanted, finest, math.sqrt(_MOST_PIXELS * frame.size[0] / frame.size[1])))


def _write_geotiff(raster: Raster, frame: Frame, drape: Drape, path: Path) -> None:
    """Write one pixel for each node, with the key to the colours among the tags."""
    import rasterio

    lattice, edges = raster.lattice, frame.region
    if frame.crs != lattice.crs:
        raster = resampled(raster, _pixels(lattice, frame, frame.cells_across(lattice)))
    elif edges != lattice.region:
        column, row = lattice.locate(np.array([frame.middle[0]]), np.array([edges.south]))
        half = (edges.east - edges.west) / lattice.dx / 2
        left, below = math.floor(column[0] - half + 1e-6), math.floor(row[0] + 1e-6)
        right, above = (
            math.ceil(column[0] + half - 1e-6),
            math.ceil((edges.north - lattice.south) / lattice.dy - 1e-6),
        )
        raster = resampled(raster, lattice.window(below, left, above - below + 1, right - left + 1))
    (rows, columns), colouring = raster.lattice.shape, drape.colouring
    shades = np.rint(255 * colouring(np.array(colouring.ticks))).astype(np.uint8)
    key = {
        f"{tick:.12g}": f"#{shade.tobytes().hex()}"
        for tick, shade in zip(colouring.ticks, shades, strict=True)
    }
    profile = gdal_profile(raster.lattice) | {"driver": "GTiff", "count": 4, "dtype": "uint8"}
    storage = {"photometric": "RGB", "alpha": "YES", "tiled": True, "compress": "deflate", "predictor": 2}
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile, **storage, bigtiff="if_safer") as file:
            file.update_tags(
                provenance=raster.provenance.to_json(), colour_key=json.dumps(key), unit=raster.unit
            )
            for start in reversed(range(0, rows, _STRIP)):
                strip = drape.strip(raster, start)[::-1].transpose(2, 0, 1)
                file.write(strip, window=((rows - start - strip.shape[1], rows - start), (0, columns)))
        path.write_bytes(memory.getbuffer())
