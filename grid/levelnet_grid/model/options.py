"""The options of a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.crs import CrsLike
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Between, FilePath, Fraction
from levelnet_grid.base.quantities import LengthLike, RegionLike

#: These stand in for a tension or smoothing that is left out when the other is given.
USUAL_TENSION, LEAST_SMOOTHING = 0.25, 0.01
#: The value of ``adaptive`` until the data have settled it.
FROM_DATA = "from the data"


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """How to grid.

    Parameters
    ----------
    spacing
        Distance between nodes, such as 0.01deg or 500m. 'auto' is about a quarter of the gap between data.
    region
        west/east/south/north, in the grid's coordinates. By default it holds the data.
    registration
        'gridline' puts nodes on the region's edges, and 'pixel' at the centres of cells that fill it.
    to_crs
        Coordinate system of the grid, if not that of the data.
    tension
        From 0, the smoothest surface, to 1, which cannot overshoot between the data. By default it comes
        from the field, or is 0.25 if smoothing is given. 'auto' is a slower search that grids the data with
        lines or blocks held out, and chooses smoothing and adaptive too, unless given.
    smoothing
        Weight of roughness against misfit at the data. By default it comes from the noise, or is 0.01 if
        tension is given.
    weighting
        'noise' makes noisy surveys count less, spares sharp anomalies from the smoothing, and bends tie lines
        to meet the lines that they cross. 'auto' is 'noise', or 'equal' if tension or smoothing is
        given.
    adaptive
        Follow the field's local amplitude and strike, measured over this length: about the line spacing.
        By default it is used where the lines show a strike or a very uneven field, unless tension or
        smoothing is given.
    lower
        No node is below this value. 'data' is the least of the data.
    upper
        No node is above this value. 'data' is the greatest of the data.
    multipass
        Grid from coarse to fine, so that each area has a cell size that suits its own data spacing.
    background
        A grid, such as satellite gravity, that fills the holes in the data.
    background_distance
        The background is used unchanged beyond this distance from data.
    mask
        Polygons in a GIS file, such as land, that the background does not fill.
    clip
        Polygons in a GIS file. Nodes outside them are blank. 'sea' or 'land' keeps only that, by a coastline
        that is good to a kilometre or two.
    block
        How the points nearest to one node are combined. The median resists outliers.
    max_distance
        Blank the nodes farther than this from data. 'auto' bridges most gaps; 'none' fills the region.
    tolerance
        Stop when every node is within this share of the data's standard deviation of its final value.
    max_iterations
        Stop here, with a warning, if the surface has not converged.
    tile_size
        Solve in overlapping tiles of this many nodes a side. By default only a grid that does not fit in
        memory is tiled.
    """

    spacing: LengthLike | Literal["auto"] = "auto"
    region: RegionLike | None = None
    registration: Literal["gridline", "pixel"] = "gridline"
    to_crs: CrsLike | None = None
    tension: Fraction | Literal["auto"] | None = None
    smoothing: Annotated[float, Between(1e-6, 1e6)] | Literal["auto"] | None = None
    weighting: Literal["auto", "noise", "equal"] = "auto"
    adaptive: LengthLike | Literal["auto"] | None = None
    lower: float | Literal["data"] | None = None
    upper: float | Literal["data"] | None = None
    multipass: bool = False
    background: Grid | FilePath | None = None
    background_distance: LengthLike | Literal["auto"] = "auto"
    mask: FilePath | None = None
    clip: FilePath | Literal["sea", "land"] | None = None
    block: Literal["mean", "median"] = "mean"
    max_distance: LengthLike | Literal["auto"] | None = "auto"
    tolerance: Annotated[float, Between(1e-12, 0.5)] = 1e-3
    max_iterations: Annotated[int, Between(1)] = 500
    tile_size: Annotated[int, Between(64)] | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "GridOptions":
        """Return a user's options, with the choices opened that go with their tension and smoothing."""
        implied: dict[str, Any] = (
            {"smoothing": "auto", "adaptive": "auto"} if given.get("tension") == "auto" else {}
        )
        if given.get("tension") is None and given.get("smoothing") is None:
            implied = {"adaptive": FROM_DATA}
        options = cls(**implied | dict(given))
        if options.background is None and (options.mask is not None or options.background_distance != "auto"):
            raise InputError(
                "--mask and --background-distance limit a background, and there is none. Pass --background "
                "FILE, or blank the grid with --clip or --max-distance."
            )
        return options

    @property
    def left_to_data(self) -> bool:
        """Whether tension and smoothing are to come from a study of the data."""
        return self.tension is None and self.smoothing is None

    @property
    def weighs_by_noise(self) -> bool:
        return self.weighting == "noise" or (self.weighting == "auto" and self.left_to_data)

    @property
    def numbers(self) -> tuple[float, float]:
        """The tension and smoothing for the solver. Neither may still be 'auto'."""
        return (
            USUAL_TENSION if self.tension is None else float(self.tension),
            LEAST_SMOOTHING if self.smoothing is None else float(self.smoothing),
        )
