"""The compiled loop of the crossing search: exact segment tests.

Coordinates are whole numbers held as floats. Their differences are then exact, and rounding a product
cannot change the sign of an orientation, so a shared sample is seen alike from every segment.

With ``side(p) = (a - p) x (b - p)`` for a segment ab, segments meet where each has the other's ends on
opposite sides. The meeting lies ``side(p) / (side(p) - side(q))`` of the way from p to q.
"""

from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.parallel import standalone_kernel

CHUNK = 32


@standalone_kernel
def intersect(
    x: Floats, y: Floats, boxes: Floats, pairs: Ints, shifts: Floats, hits: Ints, fractions: Floats
) -> int:
    """Test the segments of each pair of chunks, and return the number of hits, stored or not.

    A pair is (first vertex, last vertex) of each chunk, then the second chunk's row in ``boxes``; that
    chunk is moved east by ``shifts``. A hit is a vertex on each side and the fraction of the way to the
    next, which is zero exactly on the vertex.
    """
    count = 0
    for pair in range(len(pairs)):
        box, shift = pairs[pair, 4], shifts[pair]
        west, south, east, north = boxes[box, 0] + shift, boxes[box, 1], boxes[box, 2] + shift, boxes[box, 3]
        for i in range(pairs[pair, 0], pairs[pair, 1]):
            x0, y0, x1, y1 = x[i], y[i], x[i + 1], y[i + 1]
            left, right, low, high = min(x0, x1), max(x0, x1), min(y0, y1), max(y0, y1)
            if right < west or left > east or high < south or low > north:
                continue
            for j in range(max(pairs[pair, 2], i + 2), pairs[pair, 3]):
                x2, y2, x3, y3 = x[j] + shift, y[j], x[j + 1] + shift, y[j + 1]
                if max(x2, x3) < left or min(x2, x3) > right or max(y2, y3) < low or min(y2, y3) > high:
                    continue
                side2 = (x0 - x2) * (y1 - y2) - (y0 - y2) * (x1 - x2)
                side3 = (x0 - x3) * (y1 - y3) - (y0 - y3) * (x1 - x3)
                side0 = (x2 - x0) * (y3 - y0) - (y2 - y0) * (x3 - x0)
                side1 = (x2 - x1) * (y3 - y1) - (y2 - y1) * (x3 - x1)
                if side2 * side3 > 0 or side0 * side1 > 0 or side0 == side1 or side2 == side3:
                    continue
                if count < len(hits):
                    hits[count, 0], hits[count, 1] = i + (side1 == 0), j + (side3 == 0)
                    fractions[count, 0] = side0 / (side0 - side1) if side1 != 0 else 0.0
                    fractions[count, 1] = side2 / (side2 - side3) if side3 != 0 else 0.0
                count += 1
    return count
