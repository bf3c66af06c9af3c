"""What each ``**options`` accepts, for editors and type checkers.

Do not edit: ``python tests/support/keyword_types.py`` writes this from the options' own definitions.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict

from levelnet_grid.base.arrays import Grid


class RunRecipeKeywords(TypedDict, total=False):
    scheduler: str | None


class _Error(TypedDict, total=False):
    error_grid: str | Path | None


class _Weight(TypedDict, total=False):
    weights: str | None


class _Method(TypedDict, total=False):
    method: Literal["auto", "polynomial", "loop", "reference", "bootstrap"] | None
    terms: (
        Literal["scale", "heading", "latitude", "lag", "position", "tare", "eotvos", "none"]
        | Sequence[Literal["scale", "heading", "latitude", "lag", "position", "tare", "eotvos", "none"]]
    )


class PlotMistiesKeywords(TypedDict, total=False):
    title: str | None
    width: float | None
    dpi: int


class AdjustmentPlotKeywords(PlotMistiesKeywords, total=False):
    output: str | Path | None


class Bouguer3dKeywords(TypedDict, total=False):
    density: float
    water_density: float
    positive: Literal["down", "up"]
    tolerance: float


class GridDensityKeywords(TypedDict, total=False):
    spacing: str | float | Literal["auto"]
    region: str | Sequence[float] | None
    to_crs: str | None
    like: Grid | str | Path | None


class _Colour(TypedDict, total=False):
    palette: str | None
    stretch: Literal["equalised", "linear", "symmetric"]
    limits: str | Sequence[float] | None
    split: float | None


class _Source(TypedDict, total=False):
    channel: str | Sequence[str]
    weights: float | Sequence[float] | None
    priority: int | Sequence[int] | None
    priority_distance: str | float | Literal["auto"]
    scales: float | Sequence[float] | None


class _Cross(TypedDict, total=False):
    external: bool
    max_gap: str | float | Literal["auto"] | None
    interpolation: Literal["linear", "akima", "cubic"]
    min_angle: float
    min_speed: str | float | None
    max_speed: str | float | None


class ReadCatalogKeywords(TypedDict, total=False):
    region: str | Sequence[float] | None
    polygon: str | Path | None
    start: str | None
    end: str | None
    channel: str | Sequence[str]
    navigation: str | None
    survey: str | Sequence[str]


class MapCrossingsKeywords(PlotMistiesKeywords, total=False):
    scale: str | float | None
    region: str | Sequence[float] | None
    to_crs: str | None
    polygons: str | Path | Sequence[str | Path]
    coastline: Literal["auto", "always", "never"]


class CrossingsPlotKeywords(MapCrossingsKeywords, total=False):
    output: str | Path | None
    tracks: object


class CompareKeywords(_Cross, total=False):
    max_turn: float
    split_gap: str | float | Literal["auto"] | None
    split_pause: str | float | Literal["auto"] | None
    min_length: str | float | None
    min_samples: int
    flight_column: str | None


class MapTracksKeywords(MapCrossingsKeywords, _Colour):
    pass


class CrossKeywords(CompareKeywords, RunRecipeKeywords):
    pass


class SimulateKeywords(TypedDict, total=False):
    surveys: int
    points: int
    region: str | Sequence[float]
    channel: str
    seed: int
    signal: float
    shortest_wavelength: str | float
    spacing: str | float
    survey_offset: float
    line_offset: float
    drift: float
    noise: float
    navigation_error: str | float
    blunders: float


class TracksPlotKeywords(MapCrossingsKeywords, _Colour, total=False):
    output: str | Path | None
    crossings: object


class MapGridKeywords(MapCrossingsKeywords, _Colour, total=False):
    azimuth: float
    altitude: float
    relief: float


class _Adjust(TypedDict, total=False):
    order: int
    by: Literal["line", "survey"]
    along: Literal["distance", "time"]
    min_intersections: int
    min_crossings: int
    damping: float
    gradient_penalty: float
    std_penalty: float
    mean_penalty: float
    rms_penalty: float
    survey_weights: Mapping[str, float] | None
    inverse_depth: bool
    share: bool
    fixed: str | Sequence[str]
    set_shift: Mapping[str, float] | None
    leave_out: str | Sequence[str]
    exclude: str | Path | None
    max_correction: float | None
    validate: bool


class _Grid(TypedDict, total=False):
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


class AdjustKeywords(_Adjust, _Method):
    pass


class GridOntoKeywords(_Grid, _Weight, _Error):
    pass


class GridKeywords(_Grid, _Weight, _Error, RunRecipeKeywords):
    pass


class HandBackKeywords(TypedDict, total=False):
    columns: str | Sequence[str] | None
    line_column: str | None
    survey_column: str | None
    crs: str | None
    datum: str | None
    to_crs: str | None
    position_columns: str | Sequence[str] | None
    stationary: bool
    time_column: str
    date_column: str | None
    time_unit: (
        Literal[
            "unix",
            "unix_ms",
            "unix_us",
            "unix_ns",
            "gps",
            "gps_ms",
            "gps_adjusted",
            "gps_week",
            "gps_week_ms",
            "days",
            "seconds",
            "milliseconds",
            "hours",
            "hhmmss",
            "hhmm",
        ]
        | None
    )
    time_zone: str | float | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    year: int | None
    missing: Literal["auto"] | float | Sequence[float] | None
    decimal: Literal["point", "comma"] | None
    text_columns: str | Sequence[str]
    encoding: str | None
    sheet: str | None
    record_type: str | None
    skip_damaged: bool
    mend: Literal["auto", "always", "never"]
    format: str | None


class GridTerrainKeywords(HandBackKeywords, _Source, _Error, total=False):
    spacing: str | float | Literal["auto"]
    region: str | Sequence[float] | None
    roughness: float
    vertical_error: float
    height_limits: float | Sequence[float] | None
    margin: str | float
    block: Literal["mean", "median"]
    max_distance: str | float | Literal["auto"] | None
    clip: str | Path | None
    tolerance: float
    max_iterations: int


class LevelKeywords(_Adjust, CompareKeywords, _Method, RunRecipeKeywords, total=False):
    reference: Grid | str | Path | None
    reference_cutoff: str | float | None
    reference_weight: float
    ranks: Mapping[str, int] | None
    near_misses: bool
    neighbours: bool
    shortest: str | float | None
    height_column: str | None
    to_height: str | float | None
    edits: str | Path | Mapping[str, Any] | Sequence[Mapping[str, Any]] | None
    onto: str | Path | None


class GridSourcesKeywords(HandBackKeywords, _Grid, _Source, _Error):
    pass


class RunKeywords(LevelKeywords, HandBackKeywords, _Grid, _Weight, total=False):
    lines_as: str | None
    lines_channels: str | Sequence[str]
    lines_decimals: int | None


PlotProfileKeywords = PlotMistiesKeywords
GridDistanceKeywords = GridDensityKeywords
LevellingPlotKeywords = AdjustmentPlotKeywords
SearchCatalogKeywords = ReadCatalogKeywords
MapDensityKeywords = MapCrossingsKeywords
ReadKeywords = HandBackKeywords
UpdateCatalogKeywords = HandBackKeywords
