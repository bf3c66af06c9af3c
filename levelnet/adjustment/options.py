"""The options of every levelling method, and which of them go together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, TypeAlias

from levelnet_grid.base.errors import InputError, chose, flag
from levelnet_grid.base.options import Between, Count, FilePath, NonNegative, pick
from levelnet_grid.base.quantities import LengthLike
from levelnet_grid.files.reading import GridSource

Method: TypeAlias = Literal["auto", "polynomial", "loop", "reference", "bootstrap"]
ExtraTerm: TypeAlias = Literal["scale", "heading", "latitude", "lag", "position"]
Penalty: TypeAlias = Annotated[float, Between(1)]


@dataclass(frozen=True, kw_only=True)
class AdjustOptions:
    """How to solve for corrections.

    Parameters
    ----------
    method
        'auto' shrinks survey, line and along-track terms by variances that it estimates. 'polynomial' is
        plain least squares. 'loop' closes every loop. 'reference' levels to a grid, and 'bootstrap' to one
        built from the better surveys. By default 'auto', or the first method that takes the options given.
    order
        The order of the polynomial: 0 is a constant, 1 adds drift.
    by
        Whether each line or each whole survey gets a correction of its own.
    along
        What the polynomial varies with.
    terms
        Further corrections for each survey: a scale (wrong sound speed), harmonics of heading, a term in
        latitude, a time lag, a shift in position.
    min_intersections
        A line with fewer crossings than this is not adjusted, and its crossings are not used.
    damping
        The weight of each correction's mean square, against one crossing's squared mistie.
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
        Surveys or lines that do not change. A pattern, such as v33*, names several surveys.
    set_shift
        The correction to add to a line or survey, in place of a solved one.
    leave_out
        Surveys or lines that take no part. They get no levelled values, and so stay out of grids.
    exclude
        A CSV file with columns a,b: pairs of surveys or lines whose ties are reported and not used.
    validate
        Measure the misties at crossings that were held out of the fit.
    """

    method: Method | None = None
    order: Annotated[int, Between(0, 30)] = 0
    by: Literal["line", "survey"] = "line"
    along: Literal["distance", "time"] = "distance"
    terms: Sequence[ExtraTerm] = ()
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
        Those not named come last. By default the ranks come from the misties.
    near_misses
        For 'auto', also tie lines that pass close without crossing.
    """

    reference: GridSource | None = field(default=None, compare=False)
    reference_cutoff: LengthLike | None = None
    reference_weight: Annotated[float, Between(1e-6, 1e6)] = 1.0
    ranks: Mapping[str, Annotated[int, Between(1)]] | None = None
    near_misses: bool = True


@dataclass(frozen=True, kw_only=True)
class Settings(AdjustOptions, LevelOptions):
    """Every option, with the method settled."""


#: The options that only some methods take.
_METHODS_OF: dict[str, tuple[Method, ...]] = {
    "order": ("polynomial", "reference", "bootstrap"),
    "by": ("polynomial", "loop", "reference", "bootstrap"),
    "along": ("polynomial", "reference", "bootstrap"),
    "terms": ("auto", "polynomial"),
    "min_intersections": ("polynomial", "loop"),
    "damping": ("polynomial",),
    "reference": ("auto", "polynomial", "reference"),
    "reference_cutoff": ("auto", "polynomial", "reference", "bootstrap"),
    "reference_weight": ("auto", "polynomial"),
    "ranks": ("bootstrap",),
}


def settled(given: Mapping[str, Any]) -> Settings:
    """Choose the method, and refuse an option that it would ignore."""
    settings = Settings(**pick(given, Settings))
    stated = [name for name in _METHODS_OF if given.get(name) is not None and not _is_empty(given[name])]
    if settings.method is None:
        candidates: list[Method] = ["auto", "polynomial", "bootstrap"]
        method: Method = next(
            (m for m in candidates if all(m in _METHODS_OF[name] for name in stated)), "auto"
        )
        if method != "auto":
            cause = next(name for name in stated if "auto" not in _METHODS_OF[name])
            chose("method", method, f"{flag(cause)} belongs to it")
        settings = replace(settings, method=method)
    for name in stated:
        changed = name == "reference" or given[name] != getattr(Settings, name)
        if changed and settings.method not in _METHODS_OF[name]:
            raise InputError(
                f"{flag(name)} has no effect with --method {settings.method}. Leave it out, or choose "
                f"{' or '.join(_METHODS_OF[name])}."
            )
    needs_grid = settings.method == "reference" or (
        settings.reference_cutoff and settings.method != "bootstrap"
    )
    if needs_grid and settings.reference is None:
        raise InputError("Levelling to a reference needs its grid. Pass --reference FILE.")
    return settings


def _is_empty(value: object) -> bool:
    return isinstance(value, list | tuple | dict) and not value
