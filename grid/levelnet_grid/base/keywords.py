"""What each ``**options`` accepts, for editors and type checkers.

Do not edit: ``python tests/support/keyword_types.py`` writes this from the options' own definitions.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypedDict

from levelnet_grid.base.arrays import Grid


class BouguerGridKeywords(TypedDict, total=False):
    density: float
    water_density: float
    positive: Literal["down", "up"]
    tolerance: float


class TransformKeywords(TypedDict, total=False):
    order: int
    by: str | float | None
    inclination: float | None
    declination: float | None
    date: str | None


class GridPointsKeywords(TypedDict, total=False):
    spacing: str | float | Literal["auto"]
    region: str | Sequence[float] | None
    registration: Literal["gridline", "pixel"]
    to_crs: str | None
    tension: float | Literal["auto"] | None
    smoothing: float | Literal["auto"] | None
    weighting: Literal["auto", "noise", "equal"]
    adaptive: str | float | Literal["auto"] | None
    lower: float | Literal["data"] | None
    upper: float | Literal["data"] | None
    multipass: bool
    background: Grid | str | Path | None
    background_distance: str | float | Literal["auto"]
    mask: str | Path | None
    clip: str | Path | Literal["sea", "land"] | None
    block: Literal["mean", "median"]
    max_distance: str | float | Literal["auto"] | None
    tolerance: float
    max_iterations: int
    tile_size: int | None
