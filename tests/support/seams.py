"""A measure of seams between tiles that does not depend on how they were blended."""

import numpy as np


def seam_ratio(tiled, whole, side):
    """Return the most that any row or column at a tile's edge is rougher than in the whole grid.

    Roughness is the mean second difference across the line, so a step or a crease along it shows.
    """
    worst = 0.0
    for axis in (0, 1):
        count = whole.shape[axis]
        edges = np.linspace(0, count, -(-count // side) + 1).round().astype(int)[1:-1]
        bends = [
            np.abs(np.diff(np.moveaxis(grid, axis, 0).astype(float), 2, axis=0)) for grid in (tiled, whole)
        ]
        for line in (edge + offset for edge in edges for offset in range(-18, 17)):
            if np.isfinite(bends[1][line]).sum() > 30:
                worst = max(worst, np.nanmean(bends[0][line]) / np.nanmean(bends[1][line]))
    return worst
