"""The decorator that makes a function a step: checked arguments, and a place in recipes."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeAlias, TypeVar

from levelnet_grid.base.errors import PLAINER_NAMES
from levelnet_grid.base.options import keyword_options, options_of, validated
from levelnet_grid.base.progress import stage

P = ParamSpec("P")
R = TypeVar("R")

#: Channel names: templates filled from the step's options, or a function of those options.
Names: TypeAlias = Sequence[str] | Callable[[Mapping[str, Any]], Iterable[str]]


@dataclass(frozen=True)
class Contract:
    """What a step needs of its tracks and adds to them, so that a recipe is checked before it runs."""

    needs: Names
    adds: Names
    checks: Callable[[Mapping[str, Any]], object] | None


def channel_names(names: Names, options: Mapping[str, Any]) -> list[str]:
    """Return a contract's names filled in. A list under ``channel`` gives a name for each of its entries."""
    if callable(names):
        return list(names(options))
    channels = options.get("channel")
    each = channels if isinstance(channels, list | tuple) else [channels]
    return [name.format_map({**options, "channel": channel}) for channel in each for name in names]


def step(
    *,
    needs: Names = (),
    adds: Names = (),
    forwards: Sequence[Callable[..., Any]] = (),
    checks: Callable[[Mapping[str, Any]], object] | None = None,
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Return a decorator that makes a function a step.

    Parameters
    ----------
    needs
        Channels that must exist, beyond those in options annotated ``Channel``; ``"time"`` for time stamps.
    adds
        Channels in the result, such as ``"{channel}_levelled"``.
    forwards
        Functions whose keyword options this one accepts through ``**options``.
    checks
        Given a recipe's options, raises :class:`InputError` if they do not go together.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> R:
            named = validated(checked, kwargs)
            signature.bind(*args, **named)
            leading = validated(checked, dict(zip(options_of(checked), args, strict=False)))
            call: Callable[..., R] = function
            with stage(f"Working: {function.__name__}"):
                return call(*leading.values(), **named)

        vars(checked).update(contract=Contract(needs, adds, checks), forwards=tuple(forwards))
        if forwards:
            _show_forwarded(checked, signature)
        return checked

    return decorate


def _show_forwarded(function: Any, signature: inspect.Signature) -> None:
    """List forwarded options in the signature and docstring, where ``help`` and editors look."""
    own = [item for item in signature.parameters.values() if item.kind is not item.VAR_KEYWORD]
    extra = [item for name, item in keyword_options(function).items() if name not in signature.parameters]
    added = [
        inspect.Parameter(item.name, inspect.Parameter.KEYWORD_ONLY, default=item.default) for item in extra
    ]
    function.__signature__ = signature.replace(parameters=own + added)
    entries = (
        ", ".join(filter(None, [PLAINER_NAMES.get(item.name), item.name]))
        + f"\n{textwrap.indent(textwrap.fill(item.help, 96), '    ')}"
        for item in extra
    )
    heading = "\n\nOther Parameters\n----------------\n"
    function.__doc__ = inspect.cleandoc(function.__doc__ or "") + heading + "\n".join(entries)
