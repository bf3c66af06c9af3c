"""``decorrugate``: remove the streaks that line errors leave in a grid.

A streak is narrow across some direction and long along it, as in Minty (1991), "Simple micro-levelling for
aeromagnetic data", Exploration Geophysics 22, 591-592. At frequencies f across and g along, the gain is::

    (1 - 1 / (1 + (2 width f)^8)) * 2^-(2 length g)^2

That is the method 'filter'. The method 'adaptive' finds its own gains, place by place: see ``wedges.py``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, Literal, TypeAlias

import numpy as np

from levelnet_grid.base.arrays import Floats, Grid
from levelnet_grid.base.errors import InputError, chose, log, warn
from levelnet_grid.base.options import Between, NonNegative
from levelnet_grid.base.progress import stage
from levelnet_grid.base.quantities import LengthLike, format_figure, format_metres, parse_length
from levelnet_grid.base.steps import step
from levelnet_grid.files.reading import GridSource, as_raster
from levelnet_grid.filters.extension import Extended
from levelnet_grid.filters.spectral import Response, Spectrum, bands, butterworth, filtered
from levelnet_grid.filters.wavelength import require_values
from levelnet_grid.filters.wedges import standing_out
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

Azimuth: TypeAlias = Annotated[float, Between(-360, 360)]
#: Each azimuth costs one transform of the grid. Steps of 1 degree would remove only 2% more of a track.
_AZIMUTHS = range(0, 180, 5)
#: A streak's size is never known to better than this, so cell widths that differ by less count as one.
_SLACK = 0.15
#: Where the weights fall to this, there is too little to go on and the streak fades out.
_LEAST_SUPPORT = 0.02
#: Mean over peak power among the azimuths: under the first all is removed, and over the second nothing.
_LINEAR, _ROUND = 0.3, 0.6
#: The adaptive method takes more of what it is given than the filter does, so strong anomalies fade sooner.
_FADING = 1.25
_LENGTH_IN_WIDTHS = 4
#: In a random field with no strike, streaks seem to make up less than this share.
_BY_CHANCE = 0.25
#: Linear geology reaches nearly half. Streaks that make up less than this share may be no more than that.
_BEYOND_DOUBT = 0.55
#: A width is chosen on a block of this many nodes a side.
_MOST_TRIED = 640


@dataclass(frozen=True, eq=False)
class Decorrugation:
    """A ``grid`` without its streaks, and the streaks as ``removed``. They sum to the grid given."""

    grid: Grid
    removed: Grid

    def __str__(self) -> str:
        return as_raster(self.grid).provenance.steps[-1].summary


@step()
def decorrugate(
    grid: GridSource,
    *,
    length: LengthLike | Literal["auto"] = "auto",
    width: LengthLike | Literal["auto"] = "auto",
    azimuth: Azimuth | Literal["all"] = "all",
    limit: NonNegative | Literal["auto"] | None = "auto",
    method: Literal["auto", "adaptive", "filter"] = "auto",
) -> Decorrugation:
    """Remove streaks from a grid.

    A streak is a feature with wavelengths under twice ``width`` across it, and over twice ``length``
    along it. Geology of that shape and below the limit is removed too, so look at ``removed``. Where the
    line data exist, :func:`microlevel` is safer.

    Parameters
    ----------
    grid
        The grid, or its file.
    length
        The shortest streak to remove, such as 30km. 'auto' is four times the width.
    width
        The widest streak to remove. For parallel lines, about twice their spacing. 'auto' is the width at
        which the grid is most streaked, with a warning if that may be geology.
    azimuth
        Direction of the streaks, in degrees clockwise from the grid's north, or 'all'.
    limit
        The most that a value may change, in the grid's unit. Stronger anomalies are left alone.
    method
        'adaptive' removes what stands out from the other directions at each place and wavelength. 'filter'
        is a fixed directional filter. 'auto' is 'filter' if the length and width are given, along with an
        azimuth or a limit.

    Returns
    -------
    Decorrugation
        Holds ``grid`` and ``removed``.

    Examples
    --------
    >>> from levelnet_grid.model.raster import Raster
    >>> nodes = Lattice(0, 0, 1, 1, 60, 60, "local")
    >>> striped = Raster(5 + np.cos(2 * nodes.x) * np.ones((60, 1)), nodes).to_xarray()
    >>> round(float(decorrugate(striped, length="20m", width="4m", azimuth=0).grid[30, 30]), 2)
    5.0
    """
    raster = as_raster(grid)
    require_values(raster)
    if method == "auto":
        stated = "auto" not in (length, width) and (azimuth != "all" or limit != "auto")
        method = "filter" if stated else "adaptive"
        chose("method", method, "from the options given")
    crs, direction = raster.lattice.crs, None if azimuth == "all" else azimuth
    share = 1.0
    if width == "auto":
        most = np.inf if length == "auto" else parse_length(length).metres(crs) / 2
        metres, share = _streaked_width(raster, most, direction)
        width = format_metres(metres)
        chose("width", width, "the grid is most streaked at that size")
    if length == "auto":
        length = format_metres(_LENGTH_IN_WIDTHS * parse_length(width).metres(crs))
        chose("length", length, "four times the width")
    along, across = (parse_length(size).metres(crs) for size in (length, width))
    check_streak(along, across, raster.lattice)
    streaks, applied = find_streaks(raster, along, across, direction, limit, adaptive=method == "adaptive")
    if limit == "auto":
        chose("limit", f"{applied:g}", "from the amplitudes that pass the filter")
    summary = (
        f"Removed streaks {'at all azimuths' if azimuth == 'all' else f'at {azimuth:g} degrees'}: "
        f"rms {format_figure(np.sqrt(np.nanmean(streaks**2)))}, "
        f"largest {format_figure(np.nanmax(np.abs(streaks)))} {raster.unit}"
    ).rstrip() + "."
    log.info("%s", summary)
    if share < _BEYOND_DOUBT and np.nanmax(np.abs(streaks)) > 0:
        warn(
            f"The grid is not plainly striped: streaks are only {share:.0%} of its detail at a width of "
            f"{width}. What was removed may be linear geology. Look at it, and give --width as about two "
            "line spacings, or keep the grid as it was."
        )
    options = {"length": length, "width": width, "azimuth": azimuth, "limit": applied, "method": method}
    result = replace(
        raster, provenance=raster.provenance.then("decorrugate", options, summary), attributes={}
    )
    return Decorrugation(
        replace(result, values=raster.values - streaks).to_xarray(),
        replace(result, values=streaks, name=f"{raster.name}_streaks").to_xarray(),
    )


def check_streak(length: float, width: float, lattice: Lattice) -> None:
    """Refuse a streak that is wider than it is long, or too narrow for a grid to hold."""
    if length < width:
        raise InputError(
            f"--length ({format_metres(length)}) is less than --width ({format_metres(width)}), "
            "and a streak is longer than it is wide. Swap them, or check their units."
        )
    cell = min(lattice.row_height, float(lattice.cell_widths.max()))
    if width < cell:
        raise InputError(
            f"--width ({format_metres(width)}) is less than the grid's spacing of "
            f"{format_metres(cell)}, so no streak can be found. Give a larger width, with its unit."
        )


def find_streaks(
    raster: Raster,
    length: float,
    width: float,
    azimuth: float | None,
    limit: float | Literal["auto"] | None,
    *,
    adaptive: bool = False,
) -> tuple[Floats, float | None]:
    """Return the streaks at one azimuth or at any, and the amplitude limit applied. Sizes are in metres."""
    grid = Extended.of(raster, 2 * width, 3 * width)
    grid = replace(grid, values=grid.values.astype(np.float32))
    if adaptive:
        values, limit = _adaptively(grid, length, width, azimuth, limit)
    elif azimuth is None:
        values, limit = _at_any_azimuth(grid, length, width, limit)
    else:
        values, limit = _at_one_azimuth(grid, length, width, azimuth, limit)
    values = values[grid.inner].astype(np.float64)
    if limit is not None:
        values.clip(-limit, limit, out=values)
    values[~grid.known[grid.inner]] = np.nan
    return values, limit


def _at_one_azimuth(
    grid: Extended, length: float, width: float, azimuth: float, limit: float | Literal["auto"] | None
) -> tuple[Floats, float | None]:
    across = _component(azimuth + 90)
    narrow = _through(
        grid, grid.values, lambda u, v: 1 - butterworth(across(u, v) ** 2, 2 * width), 6 * width
    )

    def mean_along(weight: Floats) -> Floats:
        total, support = (
            _through(grid, a, _along(azimuth, length), 2 * length) for a in (narrow * weight, weight)
        )
        return np.asarray(total / np.maximum(support, _LEAST_SUPPORT))

    known = grid.known.astype(np.float32)
    streak = mean_along(known)
    if limit is None:
        return streak, None
    if limit == "auto":
        limit = _usual_limit(streak[grid.known])
    # Anomalies too strong to be streaks are left out of the mean, so that they are not smeared along it.
    return mean_along(known * _below(narrow - streak.clip(-limit, limit), limit)), limit


def _at_any_azimuth(
    grid: Extended, length: float, width: float, limit: float | Literal["auto"] | None
) -> tuple[Floats, float | None]:
    """Take the azimuth that responds most at each node, as far as it stands out from the others.

    Filtering at each azimuth in turn would remove every short wavelength, whatever its shape.
    """
    narrow, size, limit = _narrow_part(grid, width, limit, 1.5)
    result = np.zeros_like(narrow)
    parts = list(bands(grid.widths, grid.height, narrow.shape[1], 2 * length, slack=_SLACK))
    with stage("Turning the filter") as advance:
        for number, band in enumerate(parts):
            spectrum = Spectrum.of(narrow, band, grid.height, length)
            highest, lowest, energy = np.zeros((3, *narrow[band.rows].shape), np.float32)
            for turn, azimuth in enumerate(_AZIMUTHS, 1):
                streak = spectrum.through(_along(azimuth, length))
                np.maximum(highest, streak, out=highest)
                np.minimum(lowest, streak, out=lowest)
                energy += np.square(streak, out=streak)
                advance((number + turn / len(_AZIMUTHS)) / len(parts))
            high, low = highest**2, lowest**2
            # A round anomaly responds alike at every azimuth, and a streak at a few.
            roundness = energy / len(_AZIMUTHS) / (np.maximum(high, low) + 1e-20)
            strongest = (highest * high + lowest * low) / (high + low + 1e-20)
            result[band.rows] += (
                band.share * strongest * ((_ROUND - roundness) / (_ROUND - _LINEAR)).clip(0, 1)
            )
    return result * size, limit


def _adaptively(
    grid: Extended, length: float, width: float, azimuth: float | None, limit: float | Literal["auto"] | None
) -> tuple[Floats, float | None]:
    narrow, size, limit = _narrow_part(grid, width, limit, _FADING)
    result = np.zeros_like(narrow)
    parts = list(bands(grid.widths, grid.height, narrow.shape[1], 2 * length, slack=_SLACK))
    with stage("Finding the streaks") as advance:
        for number, band in enumerate(parts, 1):
            found = standing_out(narrow[band.around], (grid.height, band.width), length, 2 * width, azimuth)
            result[band.rows] += band.share * found[band.rows.start - band.around.start :][: len(band.share)]
            advance(number / len(parts))
    return result * size, limit


def _narrow_part(
    grid: Extended, width: float, limit: float | Literal["auto"] | None, fading: float
) -> tuple[Floats, float, float | None]:
    """Return the short wavelengths over their largest size, that size, and the limit.

    Anomalies too strong to be streaks are faded out: to a half at ``fading`` times the limit.
    """
    narrow = _through(grid, grid.values, lambda u, v: 1 - butterworth(u * u + v * v, 2 * width), 6 * width)
    if limit == "auto":
        limit = _usual_limit(narrow[grid.known])
    narrow *= grid.known if limit is None else grid.known * _below(narrow, fading * limit)
    size = float(np.abs(narrow).max()) or 1.0
    return narrow / size, size, limit


def _streaked_width(raster: Raster, most: float, azimuth: float | None) -> tuple[float, float]:
    """Return the width, up to ``most``, at which streaks are strong and a large share, and that share.

    Each width is tried on the wavelengths from it to twice it. Geology grows with wavelength and has chance
    alignments, so a width scores by how far its streaks exceed those, over the root of the width.
    """
    raster = _fullest_part(raster)
    cell = raster.lattice.cell
    extent = min(side * count for side, count in zip(cell, raster.lattice.shape, strict=True))
    widths = [2 * max(cell)]
    while widths[-1] * 2**0.5 <= min(most, extent / 12):
        widths.append(widths[-1] * 2**0.5)

    def score_and_share(width: float) -> tuple[float, float]:
        grid = Extended.of(raster, 2 * width, 3 * width)
        narrow, size, _ = _narrow_part(grid, width, "auto", _FADING)
        nodes = tuple(slice(None, None, max(int(width / side / 4), 1)) for side in cell)
        band = _through(grid, narrow, lambda u, v: butterworth(u * u + v * v, width), 3 * width)[nodes]
        if not (known := grid.known[nodes]).any():
            return 0.0, 0.0
        coarse = cell[0] * nodes[0].step, cell[1] * nodes[1].step
        found = standing_out(band.astype(np.float32), coarse, _LENGTH_IN_WIDTHS * width, 2 * width, azimuth)
        streaks, whole = (float(np.median(np.abs(values[known]))) for values in (found, band))
        share = streaks / (whole or 1)
        return float(size * streaks * max(share - _BY_CHANCE, 0) / np.sqrt(width)), share

    width, (_, share) = max(((width, score_and_share(width)) for width in widths), key=lambda at: at[1][0])
    # The streaks reach a little beyond the width at which they peak.
    return float(f"{min(1.25 * width, 2 * most):.2g}"), share


def _fullest_part(raster: Raster) -> Raster:
    """Return the block of a large grid that has most values."""
    side = _MOST_TRIED

    def block(corner: tuple[int, int]) -> Floats:
        return raster.values[corner[0] : corner[0] + side, corner[1] : corner[1] + side]

    rows, columns = (range(0, max(count - side, 0) + 1, side // 4) for count in raster.lattice.shape)
    corner = max(product(rows, columns), key=lambda at: int(np.isfinite(block(at)[::3, ::3]).sum()))
    part = Raster(block(corner), raster.lattice.window(*corner, *block(corner).shape))
    return part if np.isfinite(part.values).any() else raster


def _through(grid: Extended, values: Floats, response: Response, reach: float) -> Floats:
    return filtered(values, grid.widths, grid.height, response, reach, slack=_SLACK)


def _component(azimuth: float) -> Callable[[Floats, Floats], Floats]:
    """Return the frequency towards an azimuth, from those east and north."""
    east, north = float(np.sin(np.radians(azimuth))), float(np.cos(np.radians(azimuth)))
    return lambda u, v: u * east + v * north


def _along(azimuth: float, length: float) -> Response:
    """Return a Gaussian mean along an azimuth, which halves a wave whose crests are ``length`` long."""
    component = _component(azimuth)
    return lambda u, v: np.exp2(-np.minimum(np.square(component(u * 2 * length, v * 2 * length)), 40))


def _below(values: Floats, limit: float) -> Floats:
    """Return a weight that is near one well under a limit, and near zero well over it."""
    ratio = np.square((values / max(limit, 1e-30)).clip(-1e4, 1e4))
    return np.asarray(1 / (1 + ratio * ratio))


def _usual_limit(values: Floats) -> float:
    return float(f"{2 * np.percentile(np.abs(values[:: len(values) // 500_000 + 1]), 90):.2g}")
