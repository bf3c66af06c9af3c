"""One definition for each option.

An option is a parameter of a public function. Its name and default come from the signature, its
validation from the annotation, and its help from the ``Parameters`` section of the docstring. The
command line and recipes read all four from here.
"""

import inspect
import math
import numbers
import os
import re
import types
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, Union, get_args, get_origin, get_type_hints

from levelnet_grid.base.errors import PLAINER_NAMES, InputError, flag, suggestion
from levelnet_grid.base.names import check_name


@dataclass(frozen=True)
class Check:
    """Annotation: a parser that raises :class:`InputError` on a bad value, and a word for the help."""

    parse: Callable[[Any], object]
    metavar: str


@dataclass(frozen=True)
class Between:
    """Annotation: inclusive limits on a number."""

    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Role:
    """Annotation: what a text value names, so that a recipe can check or resolve it."""

    name: str


#: The name of a channel that the tracks must hold.
Channel: TypeAlias = Annotated[str, Role("channel")]
#: A file to read. In a recipe it is relative to the recipe.
FilePath: TypeAlias = Annotated[str | Path, Role("file")]
#: A file or folder to write. In a recipe it lies in the output folder.
OutputPath: TypeAlias = Annotated[str | Path, Role("output")]
Count: TypeAlias = Annotated[int, Between(0)]
NonNegative: TypeAlias = Annotated[float, Between(0)]
Fraction: TypeAlias = Annotated[float, Between(0, 1)]


@dataclass(frozen=True)
class Option:
    """One parameter of a public function."""

    name: str
    annotation: Any
    default: Any
    help: str
    keyword_only: bool

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    def mentions(self, marker: object) -> bool:
        """Tell whether a type, an origin such as ``Sequence`` or a :class:`Role` is in the annotation."""
        return any(part == marker or get_origin(part) is marker for part in parts_of(self.annotation))

    def validate(self, value: Any) -> Any:
        """Return the value checked, with command-line text turned into numbers, lists and None."""
        try:
            return _convert(value, self.annotation)
        except InputError as error:
            raise InputError(f"{flag(self.name)}: {error}") from None


def parts_of(annotation: Any) -> Iterator[Any]:
    """Yield an annotation and everything nested in it."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from parts_of(argument)


def _convert(value: Any, annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _convert_annotated(value, arguments[0], arguments[1])
    if origin in (Union, types.UnionType):
        return _convert_union(value, arguments)
    if origin is Literal:
        for choice in arguments:
            if str(value).lower() == str(choice).lower():
                return choice
        raise InputError(f"'{value}' is not a choice. {suggestion(str(value), map(str, arguments))}")
    if origin is Sequence:
        return [_convert(item, arguments[0]) for item in _items(value)]
    if origin is Mapping:
        return {str(key): _convert(item, arguments[1]) for key, item in _pairs(value).items()}
    if annotation in (int, float):
        return _convert_number(value, annotation)
    if annotation is bool and value not in (True, False):
        raise InputError(f"'{value}' must be true or false.")
    if annotation is str:
        if not isinstance(value, str | numbers.Integral) or isinstance(value, bool):
            raise InputError(f"{value!r} must be text.")
        return str(value)
    return value


def _convert_annotated(value: Any, base: Any, note: object) -> Any:
    if isinstance(note, Check):
        note.parse(value)
        return value
    if note in (Role("file"), Role("output")):
        if not isinstance(value, str | os.PathLike):
            raise InputError(f"{value!r} must be the name of a file.")
        check_name(os.fspath(value))
        return value
    value = _convert(value, base)
    if isinstance(note, Between) and not note.low <= value <= note.high:
        limits = f"at least {note.low:g}" if note.high == math.inf else f"from {note.low:g} to {note.high:g}"
        raise InputError(f"{value:g} must be {limits}.")
    return value


def _convert_union(value: Any, choices: tuple[Any, ...]) -> Any:
    if type(None) in choices and (value is None or (isinstance(value, str) and value.lower() == "none")):
        return None
    words = [choice for choice in choices if get_origin(choice) is Literal]
    others = [choice for choice in choices if choice not in words and choice is not type(None)]
    failures = []
    # Words go first, so that 'auto' is not read as a name. The error shown is that of the first other type.
    for choice in words + others:
        try:
            return _convert(value, choice)
        except InputError as error:
            failures.append(error)
    raise failures[len(words) if others else 0]


def _convert_number(value: Any, kind: type) -> Any:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise InputError(f"'{value}' must be a {'whole ' if kind is int else ''}number.")
    return kind(number)


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    return list(value) if isinstance(value, list | tuple | set | range) else [value]


def _pairs(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, Mapping):
        return value
    pairs = [str(item).rpartition("=") for item in _items(value)]
    if not all(name for name, _, _ in pairs):
        raise InputError(f"'{value}' must be written NAME=VALUE, with commas between entries.")
    return {name.strip(): item.strip() for name, _, item in pairs}


def _parameter_help(docstring: str) -> dict[str, str]:
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", docstring, re.MULTILINE | re.DOTALL)
    entries = re.findall(r"^(\w[\w, ]*?)(?: :.*)?\n((?: +.*\n?)+)", section[1] if section else "", re.M)
    return {name.strip(): " ".join(text.split()) for names, text in entries for name in names.split(",")}


@cache
def options_of(function: Callable[..., Any]) -> Mapping[str, Option]:
    """Return the parameters of a function or dataclass, then the options that it forwards."""
    own = inspect.unwrap(function)
    hints = get_type_hints(own, include_extras=True)
    described = _parameter_help(inspect.getdoc(own) or "")
    found = {
        name: Option(name, hints[name], item.default, described.get(name, ""), item.kind is item.KEYWORD_ONLY)
        for name, item in inspect.signature(own).parameters.items()
        if item.kind is not item.VAR_KEYWORD
    }
    for target in getattr(function, "forwards", ()):
        found |= {name: item for name, item in keyword_options(target).items() if name not in found}
    return found


def keyword_options(function: Callable[..., Any]) -> dict[str, Option]:
    """Return the keyword-only options of a function."""
    return {name: option for name, option in options_of(function).items() if option.keyword_only}


def pick(given: Mapping[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """Return those of the given options that belong to a function."""
    known = keyword_options(function)
    return {name: value for name, value in given.items() if name in known}


def under_stored_names(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return options with each plainer name turned into the one that signatures and results use."""
    named = dict(given)
    for stored, plainer in PLAINER_NAMES.items():
        if plainer in named:
            if stored in named:
                raise InputError(f"{plainer} and {stored} are the same option. Give only {plainer}.")
            named[stored] = named.pop(plainer)
    return named


def validated(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return named arguments checked against a function's options, and converted to their types."""
    known, given = options_of(function), under_stored_names(given)
    for name in given:
        if name not in known:
            raise InputError(f"{function.__name__} has no option '{name}'. {suggestion(name, known)}")
    return {name: known[name].validate(value) for name, value in given.items()}
