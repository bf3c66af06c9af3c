"""``clip_grid``: blank a grid on one side of an outline."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.errors import counted, log, warn
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.steps import step
from levelnet_grid.files.coastline import is_side, on_side
from levelnet_grid.files.polygons import ENDINGS, Features
from levelnet_grid.files.reading import GridSource, as_raster
from levelnet_grid.filters.resampling import resampled


@step()
def clip_grid(
    grid: GridSource,
    outline: GridSource | Literal["sea", "land"],
    *,
    keep: Literal["inside", "outside"] = "inside",
) -> Grid:
    """Return a grid blanked outside an outline, or inside it.

    Parameters
    ----------
    grid
        The grid, or its file.
    outline
        A GeoJSON, GeoPackage or shapefile of polygons, a grid whose values mark the area, or 'sea' or
        'land' by a coastline that is good to a kilometre or two.
    keep
        The side of the outline that keeps its values.

    Examples
    --------
    >>> from levelnet_grid import grid_points
    >>> options = {"crs": "local", "spacing": 1, "max_distance": None}
    >>> large, small = (grid_points([0, x], [0, x], [1, 1], **options) for x in (4, 2))
    >>> int(clip_grid(large, small, keep="outside").count())
    16
    """
    raster = as_raster(grid)
    if is_side(outline):
        inside, source = on_side(str(outline), raster.lattice), Provenance()
    elif isinstance(outline, str | Path) and Path(outline).suffix.lower() in ENDINGS:
        features = Features.read(outline, raster.lattice.crs)
        inside, source = features.covers(raster.lattice), features.provenance
    else:
        other = resampled(as_raster(outline), raster.lattice)
        inside, source = np.isfinite(other.values), other.provenance
    kept, held = inside == (keep == "inside"), np.isfinite(raster.values)
    if not (kept & held).any():
        warn(f"No value lies {keep} the outline, so the grid is blank. Check the outline's coordinates.")
    summary = f"Blanked {int((held & ~kept).sum()):,} of {counted(int(held.sum()), 'node')}."
    log.info("%s", summary)
    provenance = raster.provenance.joined(source).then(
        "clip_grid", {"outline": outline, "keep": keep}, summary
    )
    return replace(raster, values=np.where(kept, raster.values, np.nan), provenance=provenance).to_xarray()
