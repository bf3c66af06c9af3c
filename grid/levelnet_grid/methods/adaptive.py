"""Follow the field's local amplitude and strike.

Minimum curvature takes the field to be equally rough everywhere and in every direction. So a strong
anomaly rings into the quiet ground beside it, and a narrow one breaks into beads between the lines. Each
further solve grids ``(data - guess) / amplitude``, and the surface is ``guess + amplitude * that``. The last
guess is the surface itself, joined from line to line where the lines show a strike, and averaged along its
contours.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.parallel import in_parallel, over_strips
from levelnet_grid.base.quantities import parse_length
from levelnet_grid.curvature.refinement import Refinement
from levelnet_grid.curvature.surface import Fitted, fit_whole
from levelnet_grid.methods import kernels
from levelnet_grid.methods.blurring import blurred, smoothed
from levelnet_grid.methods.method import Fit, Method, at_points
from levelnet_grid.methods.strike.joining import Strike
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points

#: Offsets along a contour, in lengths, and their weights in a Gaussian of 1.2 lengths.
_OFFSETS = np.array([0.5, 1.0, 1.5])
_WEIGHTS = np.exp(-(_OFFSETS**2) / 2.88)
#: The quietest ground counts as this share of the rms amplitude.
_QUIETEST = 0.01
#: Data more lengths away than this hardly matter to a node.
_REACH = 8


def adapted(fit: Fit, points: Points, lattice: Lattice, options: GridOptions) -> Fitted:
    """Return the surface that follows amplitude and strike."""
    return refined(fit, fit(points, lattice, _rough(options)), points, lattice, options)


def refined(fit: Fit, fitted: Fitted, points: Points, lattice: Lattice, options: GridOptions) -> Fitted:
    """Return a surface after two more solves that follow amplitude, and one that also follows strike."""
    length = parse_length(options.adaptive).metres(lattice.crs)

    def solved_again(before: Fitted, values: Floats, guess: Floats, amplitude: Floats) -> Fitted:
        left = points.value - at_points(guess, lattice, points)
        left /= np.exp(at_points(np.log(amplitude), lattice, points))
        rest = fit(replace(points, value=left, guess=(values - guess) / amplitude), lattice, _rough(options))
        return replace(rest, values=guess + amplitude * rest.values).after(before)

    for _ in range(2):
        fitted = solved_again(fitted, fitted.values, *regional_and_amplitude(fitted.values, lattice, length))
    strike = Strike.of(fitted.values, points, lattice, length)
    joined, amplitude = (
        strike.joined(fitted.values),
        regional_and_amplitude(fitted.values, lattice, length)[1],
    )
    fitted = solved_again(fitted, joined, along_contours(joined, lattice, length), amplitude)
    # The average blunts a sharp ridge, and the solve sharpens it again only on the lines.
    return replace(fitted, values=strike.sparing_other_data().without_beads(fitted.values))


def _rough(options: GridOptions) -> GridOptions:
    """Each solve mends the one before, and fits a small part of the signal. So it can stop sooner."""
    return replace(options, tolerance=min(10 * options.tolerance, 0.5))


def _in_tiles(options: GridOptions, crs: str) -> Refinement:
    whole = replace(options, max_distance=None, tile_size=None)
    return Refinement(
        partial(refined, fit_whole, options=whole), _REACH * parse_length(options.adaptive).metres(crs)
    )


METHOD = Method("adaptive", adapted, candidate=lambda gap: gap, in_tiles=_in_tiles)


def regional_and_amplitude(values: Floats, lattice: Lattice, length: float) -> tuple[Floats, Floats]:
    """Return a surface without its detail, and the local rms of that detail as a share of its overall rms."""
    cells = length / np.array(lattice.cell)
    regional = smoothed(values, 0.75 * cells)
    power = np.abs(blurred((values - regional) ** 2, cells))
    return regional, np.sqrt(power / (power.mean() or 1) + _QUIETEST**2)


def along_contours(values: Floats, lattice: Lattice, length: float) -> Floats:
    """Return a surface averaged along its contours, over about ``length`` metres where they are straight.

    They follow the least principal axis of the structure tensor. The regional gradient is removed first,
    and the rest scaled to one size, so that neither it nor a strong neighbour turns a weak anomaly.
    """

    cells = length / np.array(lattice.cell)
    widths = np.maximum(lattice.cell_widths, 0.05 * lattice.row_height)[:, None]
    north, east = np.gradient(values - smoothed(values, 4 * cells))
    east *= lattice.row_height / widths
    power = blurred(east**2 + north**2, cells / 4)
    power = np.abs(power) + (1e-12 * power.max() or 1)
    xx, xy, yy = in_parallel(
        lambda pair: blurred(pair[0] * pair[1] / power, cells),
        [(east, east), (east, north), (north, north)],
    )
    angle = np.arctan2(2 * xy, xx - yy, dtype=np.float32) / 2
    reach = length * np.sqrt((xx - yy) ** 2 + 4 * xy**2) / np.maximum(xx + yy, 1e-3)
    across, up = -np.sin(angle) * reach / widths, np.cos(angle) * reach / lattice.row_height

    averaged = np.empty(values.shape)
    given = (np.ascontiguousarray(values, np.float64), across, up, _OFFSETS, _WEIGHTS, averaged)
    over_strips(kernels.average_along, lattice.rows, 6 * lattice.size, *given)
    return averaged
