"""The options of levelling, but for ``method`` and ``terms``, which are in ``choosing``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeAlias

from levelnet.reduction.continuation import HeightLike
from levelnet_grid.base.options import Between, Count, FilePath, NonNegative
from levelnet_grid.base.quantities import LengthLike
from levelnet_grid.files.reading import GridSource

Penalty: TypeAlias = Annotated[float, Between(1)]


@dataclass(frozen=True, kw_only=True)
class AdjustOptions:
    """How to solve for corrections.

    Parameters
    ----------
    order
        The order of the polynomial: 0 is a constant, 1 adds drift. With no method named, any order, even 0,
        selects 'polynomial'.
    by
        Whether each line or each whole survey gets a correction of its own. With no method named, either
        choice selects 'polynomial'.
    along
        What the polynomial varies with. With no method named, either choice selects 'polynomial'.
    min_intersections
        A line with fewer crossings than this is not adjusted, and its crossings are not used. With no
        method named, this selects 'polynomial'.
    damping
        The weight of each correction's mean square, against one crossing's squared mistie. With no method
        named, this selects 'polynomial'.
    gradient_penalty
        Above 1, crossings on steep gradients count less.
    std_penalty
        Above 1, lines whose misties have a large standard deviation count less.
    mean_penalty
        Above 1, lines whose misties have a large mean count less.
    rms_penalty
        Above 1, lines whose misties have a large rms count less.
    survey_weights
        Relative weights of surveys or lines. Those not named have 1.
    inverse_depth
        Weight each tie by one over the channel's magnitude, so that deep water cannot drag the shelf.
    share
        Share out the remaining misties by the lines' quality, prorated between crossings.
    fixed
        Surveys or lines that do not change. A pattern, such as v33*, names several.
    set_shift
        The correction to add to a line or survey, in place of a solved one.
    leave_out
        Surveys or lines that take no part. They get no levelled values, and so stay out of grids.
    exclude
        A CSV file with columns a,b: pairs of surveys or lines whose ties are reported and not used.
    max_correction
        No correction is larger than this, in the channel's unit. A line that needs more is scaled down, and
        keeps the shape of its correction. Causes are then named and not corrected. Set shifts do not count.
    validate
        Measure the misties at crossings that were held out of the fit.
    """

    order: Annotated[int, Between(0, 30)] = 0
    by: Literal["line", "survey"] = "line"
    along: Literal["distance", "time"] = "distance"
    min_intersections: Count = 1
    damping: NonNegative = 0.0
    gradient_penalty: Penalty = 1.0
    std_penalty: Penalty = 1.0
    mean_penalty: Penalty = 1.0
    rms_penalty: Penalty = 1.0
    survey_weights: Mapping[str, Annotated[float, Between(1e-6, 1e6)]] | None = None
    inverse_depth: bool = False
    share: bool = False
    fixed: Sequence[str] = ()
    set_shift: Mapping[str, float] | None = None
    leave_out: Sequence[str] = ()
    exclude: FilePath | None = None
    max_correction: NonNegative | None = None
    validate: bool = True


@dataclass(frozen=True, kw_only=True)
class LevelOptions:
    """What more can be done where the line data are at hand.

    Parameters
    ----------
    reference
        A grid, in any coordinate system, to level to. Methods 'auto' and 'polynomial' solve it together
        with the crossings, which gives isolated lines a datum.
    reference_cutoff
        Remove shorter wavelengths than this from the reference first, such as 25km.
    reference_weight
        The weight of a stretch of line against the reference, where a crossing has 1.
    ranks
        For 'bootstrap', each survey's rank, 1 the most reliable. A name may be a pattern, such as v33*.
        Those not named come last. By default the ranks come from the misties. With no method named, this
        selects 'bootstrap'.
    near_misses
        For 'auto', compare neighbouring lines as well as crossings. Without that it is quicker, and cannot
        level lines that nothing crosses.
    shortest
        For 'auto', the shortest wavelength that a correction may have along a line, such as 5km.
    height_column
        The channel of the sensor's height. Method 'auto' leaves the misties that height explains. 'auto'
        looks for a name such as gps_height or altitude.
    to_height
        Also add <channel>_at_height: the levelled gravity or magnetics continued to one height, such as 450m,
        or to a smooth 'drape'. The command run then grids that.
    """

    reference: GridSource | None = field(default=None, compare=False)
    reference_cutoff: LengthLike | None = None
    reference_weight: Annotated[float, Between(1e-6, 1e6)] = 1.0
    ranks: Mapping[str, Annotated[int, Between(1)]] | None = None
    near_misses: bool = True
    shortest: LengthLike | None = None
    height_column: str | None = "auto"
    to_height: HeightLike | None = None


@dataclass(frozen=True, kw_only=True)
class Settings(AdjustOptions, LevelOptions):
    """Every option, with the method chosen."""

    method: str
    terms: Sequence[str] = ()
    #: As given to ``split_lines``.
    flight_column: str | None = "auto"
