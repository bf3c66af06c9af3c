"""Compiled loops that follow rays across lines. Lengths are in the steps of ``Lines``."""

import math

import numpy as np

from levelnet_grid.base.arrays import Array, Floats, Ints
from levelnet_grid.base.parallel import kernel

#: The sine of the least angle at which a ray counts as crossing a line: about 14 degrees.
_LEAST_SINE = 0.24
#: A piece of line reaches this far on each side, so that pieces overlap.
_HALF_PIECE = 1.3
#: Crossings nearer than this are of one line.
_SAME_LINE = 1.2
#: No strike is followed for more line spacings than this from one line to the next.
_FARTHEST = 6.0
#: Evidence is gathered on squares of this side.
SQUARE = 2


@kernel
def directions(start: int, stop: int, x: Floats, y: Floats, index: Ints, doubled: Array) -> None:
    """Write the mean direction to each point's near neighbours, as a complex number of twice the angle."""
    for point in range(start, stop):
        row, column, total, weight = int(y[point] + 0.5), int(x[point] + 0.5), 0j, 1e-30
        for j in range(max(row - 2, 0), min(row + 3, index.shape[0])):
            for i in range(max(column - 2, 0), min(column + 3, index.shape[1])):
                other = index[j, i]
                if other >= 0:
                    apart = complex(x[other] - x[point], y[other] - y[point])
                    squared = apart.real**2 + apart.imag**2
                    near = np.exp(-squared)
                    total, weight = total + near * apart * apart, weight + near * squared
        doubled[point] = total / weight


@kernel
def compare_along_rays(
    pieces: Floats, profiles: Floats, slope: float, spacing: float, differences: Floats, powers: Floats
) -> None:
    """Add up how the field differs from line to line along the rays ``x = k + slope y``, and its power.

    The pieces are in order of y, and each has a parabola for the field along it. The stretch of a ray between
    two lines is judged on that pair and the pair on either side, so three lines at least take part. Each pair
    counts as differing as much as the worst, so that two peaks alone are no strike.
    """
    rows, columns = differences.shape
    shift, stretch = SQUARE * rows + 2, np.hypot(1.0, slope)
    farthest = _FARTHEST * spacing / stretch
    # Each ray's last four crossings: y, value, and how far from the middle of its piece the last one fell.
    ys = np.full((SQUARE * columns + 2 * shift, 4), -np.inf)
    values, off_middle = np.zeros(ys.shape), np.zeros(len(ys))

    def move_on(ray: int) -> None:
        """Record the stretch between the middle two of a ray's crossings, and make room for another."""
        difference, power, pairs = 0.0, 0.0, 0
        for at in range(3):
            if abs(ys[ray, at + 1] - ys[ray, at]) < farthest:
                one, other = values[ray, at], values[ray, at + 1]
                difference = max(difference, (one - other) * (one - other))
                power, pairs = power + one * one + other * other, pairs + 1
        if pairs > 1 and abs(ys[ray, 2] - ys[ray, 1]) < farthest:
            difference *= pairs
            first, stop = math.ceil(ys[ray, 1] / SQUARE), math.ceil(ys[ray, 2] / SQUARE)
            for row in range(max(first, 0), min(stop, rows)):
                place = (ray - shift) / SQUARE + slope * row
                if 0 <= place < columns - 1:
                    column, share = int(place), place - int(place)
                    differences[row, column] += (1 - share) * difference
                    differences[row, column + 1] += share * difference
                    powers[row, column] += (1 - share) * power
                    powers[row, column + 1] += share * power
        for at in range(3):
            ys[ray, at], values[ray, at] = ys[ray, at + 1], values[ray, at + 1]
        ys[ray, 3] = -np.inf

    for piece in range(len(pieces)):
        x, y, east, north = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2], pieces[piece, 3]
        across, middle = east - slope * north, x - slope * y + shift
        if abs(across) < _LEAST_SINE * stretch:
            continue
        reach = _HALF_PIECE * abs(across)
        for ray in range(max(math.ceil(middle - reach), 0), min(math.ceil(middle + reach), len(ys))):
            along = (ray - middle) / across
            if (y + along * north - ys[ray, 3]) * stretch > _SAME_LINE:
                move_on(ray)
            elif abs(along) >= off_middle[ray]:
                continue
            ys[ray, 3], off_middle[ray] = y + along * north, abs(along)
            values[ray, 3] = profiles[piece, 0] + along * (profiles[piece, 1] + along * profiles[piece, 2])
    for last in range(2 * len(ys)):
        move_on(last // 2)


@kernel
def join_lines(
    start: int,
    stop: int,
    detail: Floats,
    cell: Floats,
    strikes: Array,
    pieces: Floats,
    nearest: Ints,
    spacing: float,
    change: Floats,
    missed: Floats,
) -> None:
    """Write what each node's detail lacks of a straight run along its strike, from line to line.

    Where the strike meets no line on one side, write 1 in ``missed``.
    """
    for row in range(start, stop):
        y = row * cell[0]
        j, up = int(y / SQUARE), y / SQUARE % 1
        for column in range(detail.shape[1]):
            x = column * cell[1]
            i, right = int(x / SQUARE), x / SQUARE % 1
            doubled = (1 - up) * ((1 - right) * strikes[j, i] + right * strikes[j, i + 1])
            doubled += up * ((1 - right) * strikes[j + 1, i] + right * strikes[j + 1, i + 1])
            if doubled == 0:
                continue
            trust = np.sqrt(doubled.real**2 + doubled.imag**2)
            half = np.sqrt(max(1 - doubled.real / trust, 0) / 2)
            strike = complex(math.copysign(np.sqrt(max(1 - half * half, 0)), doubled.imag), half)
            ahead = _to_line(x, y, strike.real, strike.imag, pieces, nearest, _FARTHEST * spacing)
            behind = _to_line(x, y, -strike.real, -strike.imag, pieces, nearest, _FARTHEST * spacing)
            if 0 < ahead + behind < _FARTHEST * spacing:
                across, north = strike.real / cell[1], strike.imag / cell[0]
                one = _cubic(detail, column + ahead * across, row + ahead * north)
                other = _cubic(detail, column - behind * across, row - behind * north)
                wanted = (behind * one + ahead * other) / (ahead + behind)
                change[row, column] = trust * (wanted - detail[row, column])
            elif ahead + behind > 0:
                missed[row, column] = 1


@kernel
def _to_line(
    x: float, y: float, east: float, north: float, pieces: Floats, nearest: Ints, farthest: float
) -> float:
    """Return how far it is along a ray to the first line, or infinity."""
    for step in range(int(farthest)):
        row, column = int(y + step * north + 0.5), int(x + step * east + 0.5)
        if not (0 <= row < nearest.shape[0] and 0 <= column < nearest.shape[1]):
            break
        piece = nearest[row, column]
        if piece >= 0:
            dx, dy = pieces[piece, 0] - x, pieces[piece, 1] - y
            sine = east * pieces[piece, 3] - north * pieces[piece, 2]
            if abs(sine) > _LEAST_SINE / 2 and abs(dx * north - dy * east) < _HALF_PIECE * abs(sine):
                distance = (dx * pieces[piece, 3] - dy * pieces[piece, 2]) / sine
                if distance >= 0:
                    return float(distance)
    return np.inf


@kernel
def _cubic(values: Floats, column: float, row: float) -> float:
    """Return the cubic through the sixteen nodes round a position."""
    i, j = min(max(int(column), 1), values.shape[1] - 3), min(max(int(row), 1), values.shape[0] - 3)
    across = _cubic_weights(min(max(column - i, -1.0), 2.0))
    up, total = _cubic_weights(min(max(row - j, -1.0), 2.0)), 0.0
    for b in range(4):
        for a in range(4):
            total += up[b] * across[a] * values[j + b - 1, i + a - 1]
    return total


@kernel
def _cubic_weights(t: float) -> tuple[float, float, float, float]:
    before, after = (t + 1) * t, (t - 1) * (t - 2)
    return -t * after / 6, (t + 1) * after / 2, -before * (t - 2) / 2, before * (t - 1) / 6


@kernel
def along_pieces(
    start: int, stop: int, values: Floats, cell: Floats, pieces: Floats, profiles: Floats
) -> None:
    """Write the parabola that a surface follows along each piece, over half a step each way."""
    for piece in range(start, stop):
        column, row = pieces[piece, 0] / cell[1], pieces[piece, 1] / cell[0]
        across, up = pieces[piece, 2] / cell[1] / 2, pieces[piece, 3] / cell[0] / 2
        here = _cubic(values, column, row)
        behind, ahead = _cubic(values, column - across, row - up), _cubic(values, column + across, row + up)
        profiles[piece, 0], profiles[piece, 1] = here, ahead - behind
        profiles[piece, 2] = 2 * (ahead + behind - 2 * here)
