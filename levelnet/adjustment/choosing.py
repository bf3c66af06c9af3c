"""The options whose choices come from the registries, and which options go together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from levelnet.adjustment.causes.registry import CAUSES, NONE
from levelnet.adjustment.methods.registry import METHODS
from levelnet.adjustment.model.terms.registry import TERMS
from levelnet.adjustment.options import AdjustOptions, LevelOptions, Settings
from levelnet_grid.base.errors import InputError, chose, flag
from levelnet_grid.base.options import pick

if TYPE_CHECKING:
    MethodName: TypeAlias = str
    TermName: TypeAlias = str
else:
    MethodName, TermName = Literal[tuple(METHODS)], Literal[(*(TERMS | CAUSES), NONE)]


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    """What to solve for.

    Parameters
    ----------
    method
        'auto' fits crossings and neighbouring lines, and moves data as far as they support. 'polynomial' is
        plain least squares. 'loop' closes every loop. 'reference' levels to a grid, and 'bootstrap' to one
        built from the better surveys. The default is 'auto', unless another option says that it selects one.
    terms
        Faults to solve for in every survey: a scale (wrong sound speed), harmonics of heading, a term in
        latitude, a time lag, a shift in position, a missing Eotvos correction, a tare. 'auto' tests each
        survey for all but latitude unasked, and corrects those that are clear. 'none' turns that off.
    """

    method: MethodName | None = None
    terms: Sequence[TermName] = ()


def choose_settings(given: Mapping[str, Any]) -> Settings:
    """Return every option with the method chosen, or refuse an option that the method would ignore."""
    takers = {
        item.name: names
        for item in (*fields(MethodOptions), *fields(AdjustOptions), *fields(LevelOptions))
        if (names := [name for name, method in METHODS.items() if item.name in method.options])
    }
    stated = [name for name in takers if given.get(name) is not None and not _is_empty(given[name])]
    usual, chosen = next(iter(METHODS)), given.get("method")
    if chosen is None:
        chosen = next((method for method in METHODS if all(method in takers[name] for name in stated)), usual)
        if chosen != usual:
            cause = next(name for name in stated if usual not in takers[name])
            chose("method", chosen, f"{flag(cause)} belongs to it")
    for name in stated:
        changed = name == "reference" or given[name] != getattr(Settings, name)
        if changed and chosen not in takers[name]:
            raise InputError(
                f"{flag(name)} has no effect with --method {chosen}. Leave it out, or choose "
                f"{' or '.join(takers[name])}."
            )
    settings, method = Settings(**pick({**given, "method": chosen}, Settings)), METHODS[chosen]
    needs_grid = (settings.reference_cutoff or not method.fits_crossings) and not method.builds_reference
    if needs_grid and settings.reference is None:
        raise InputError("Levelling to a reference needs its grid. Pass --reference FILE.")
    return settings


def _is_empty(value: object) -> bool:
    return isinstance(value, list | tuple | dict) and not value
