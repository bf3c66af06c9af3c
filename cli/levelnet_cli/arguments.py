"""Command-line arguments. A library option becomes a flag with its own name, default, check and help."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, get_args, get_origin

import typer

from levelnet.tracks.columns import using_channels
from levelnet_cli.help import topic_of
from levelnet_grid.base.errors import flag
from levelnet_grid.base.options import Check, Option, Role, keyword_options, parts_of

Files: TypeAlias = Annotated[list[str], typer.Argument(metavar="FILES", help="Files, folders or globs.")]
Channels: TypeAlias = Annotated[
    list[str],
    typer.Option("--channel", "-c", metavar="CHANNEL", help="The channel to work on. May be repeated."),
]
OutputFile: TypeAlias = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
]
OutputFolder: TypeAlias = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")
]

#: The options that most people need, which the help shows first.
MAIN_LEVELLING = ("method", "order", "fixed", "leave_out", "reference")
MAIN_GRIDDING = ("spacing", "region", "to_crs", "tension", "max_distance")

Command: TypeAlias = Callable[..., None]


def with_options_of(
    *functions: Callable[..., Any], without: Sequence[str] = (), first: Sequence[str] = ()
) -> Callable[[Command], Command]:
    """Give a command the keyword options of library functions, through its ``**options``.

    Only the options that the user gave arrive, already checked, so the library's defaults apply.
    The help leaves those that belong to a topic for later, unless they are named in ``first``.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [item for item in signature.parameters.values() if item.kind is not item.VAR_KEYWORD]
        shared = {
            name: option
            for function in functions
            for name, option in keyword_options(function).items()
            if name not in signature.parameters and name not in without
        }

        def run(**given: Any) -> None:
            stated = {name: given.pop(name) for name in shared}
            checked = {
                name: _checked(shared[name], value)
                for name, value in stated.items()
                if value not in (None, [])
            }
            # A job on some channels need not hear of faults in the rest. Options may name more of them.
            named = [given["channel"], *stated.values()] if given.get("channel") else []
            with using_channels(str(own) for own in named if own):
                command(**given, **checked)

        parameters = own + [_parameter(option) for option in shared.values()]
        run.__doc__ = command.__doc__
        run.__annotations__ = {item.name: item.annotation for item in parameters}
        vars(run).update(
            __signature__=signature.replace(parameters=parameters),
            first=("columns", "crs", *first),
            topics={
                name: topic
                for function in functions
                for name in shared
                if (topic := topic_of(function, name))
            },
        )
        return run

    return decorate


def _checked(option: Option, value: Any) -> Any:
    if isinstance(value, list):
        value = value[0] if len(value) == 1 else value if option.mentions(Role("file")) else ",".join(value)
    return option.validate(value)


def _parameter(option: Option) -> inspect.Parameter:
    names = dict.fromkeys([flag(option.name), "--" + option.name.replace("_", "-")])
    text = re.sub(r"``|:\w+:`|`", "", option.help)
    kind: Any
    if option.annotation is bool:
        switches = [f"{name}/--no-{name[2:]}" if option.default else name for name in names]
        kind = Annotated[bool | None, typer.Option(*switches, help=text, show_default=False)]
    else:
        if not option.required and option.default not in (None, (), {}):
            shown = (
                ",".join(map(str, option.default)) if isinstance(option.default, tuple) else option.default
            )
            text += f"  [default: {shown}]"
        repeatable = option.mentions(Sequence) or option.mentions(Mapping)
        kind = Annotated[
            list[str] | None if repeatable else str | None,
            typer.Option(*names, metavar=metavar_of(option), help=text, show_default=False),
        ]
    default = inspect.Parameter.empty if option.required else None
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)


def metavar_of(option: Option) -> str:
    """Return what an option takes, as the help shows it."""
    if option.mentions(Mapping) and not option.mentions(Role("file")):
        return "NAME=VALUE,..."
    parts = list(parts_of(option.annotation))
    named = [
        part.metavar if isinstance(part, Check) else part.name.upper()
        for part in parts
        if isinstance(part, Check | Role)
    ]
    words = [str(word) for part in parts if get_origin(part) is Literal for word in get_args(part)]
    plain = [word for kind, word in ((int, "N"), (float, "NUMBER"), (str, "NAME")) if kind in parts]
    none = ["none"] if type(None) in parts and option.default is not None else []
    several = (
        ",..."
        if option.mentions(Sequence)
        and not option.mentions(Mapping)
        and not any(isinstance(part, Check) for part in parts)
        else ""
    )
    return "|".join((named or plain)[:1] + words + none) + several
