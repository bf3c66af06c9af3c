"""Check a recipe whole, turn it into calls, and follow its channels to find a missing one early."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import levelnet
from levelnet.adjustment.results.outcomes import Adjustment
from levelnet.crossings.table import Crossings
from levelnet.recipe import products
from levelnet.recipe.document import READERS, Document
from levelnet.tracks.columns import find_name
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, quietly, suggestion
from levelnet_grid.base.options import Option, Role, options_of, parts_of, under_stored_names
from levelnet_grid.base.output import check_within
from levelnet_grid.base.steps import channel_names


@dataclass(frozen=True)
class Earlier:
    """Stands for an earlier result, or for one of its parts."""

    call: int
    part: str = ""


@dataclass(frozen=True)
class Output:
    """Stands for a path within the output folder."""

    path: Path


@dataclass(frozen=True)
class Call:
    """One input or step, with checked arguments."""

    place: str
    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    returned: Any
    #: The part of the result ("" for all of it), its type, and where it goes.
    saves: Sequence[tuple[str, Any, Path]]


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Start the message of any input error with a place in the recipe."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def step_named(name: str) -> Callable[..., Any]:
    """Return the public function that a step names."""
    function = getattr(levelnet, name.replace("-", "_"), None)
    if function is None or not hasattr(function, "contract"):
        steps = [known for known in dir(levelnet) if hasattr(getattr(levelnet, known), "contract")]
        raise InputError(f"there is no step '{name}'. {suggestion(name, steps)}")
    step: Callable[..., Any] = function
    return step


@dataclass
class Planner:
    """Follows the names and kinds of the results, as each call is added."""

    path: Path
    #: Where the outputs go.
    folder: Path
    calls: list[Call] = field(default_factory=list)
    named: dict[str, tuple[Earlier, type | None]] = field(default_factory=dict)
    latest: dict[type, Earlier] = field(default_factory=dict)
    outputs: set[Path] = field(default_factory=set)

    def plan(self, document: Document) -> list[Call]:
        """Return a call for each input, then for each step."""
        for name, entry in document.inputs.items():
            with blaming(place := f"{self.path}, input '{name}'"):
                key = next((key for key in READERS if key in entry), None)
                if key is None:
                    raise InputError(f"nothing says what to read. Give one of {', '.join(READERS)}.")
                reader = step_named(READERS[key])
                first = next(iter(options_of(reader)))
                self._add(place, reader, {first if k == key else k: v for k, v in entry.items()}, name, None)
        # A step that names no data starts from the first input of each kind.
        for earlier, kind in reversed(self.named.values()):
            if kind is not None:
                self.latest[kind] = earlier
        for number, step in enumerate(document.steps, 1):
            with blaming(place := f"{self.path}, step {number} ({step.step})"):
                self._add(place, step_named(step.step), step.model_extra or {}, step.name, step.save)
        if not self.outputs:
            raise InputError(
                f'{self.path}: no step saves anything. Add a line such as save = "grid.tif" to one.'
            )
        return self.calls

    def _add(
        self, place: str, function: Callable[..., Any], given: Mapping[str, Any], name: str | None, save: Any
    ) -> None:
        known = options_of(function)
        arguments = {}
        for key, value in under_stored_names({k.replace("-", "_"): v for k, v in given.items()}).items():
            if (option := known.get(key)) is None:
                raise InputError(f"unknown key '{key}'. {suggestion(key, [*known, 'name', 'save'])}")
            arguments[option.name] = self._argument(option, value)
        for option in known.values():
            if option.required and option.name not in arguments:
                fitting = [earlier for kind, earlier in self.latest.items() if option.mentions(kind)]
                if not fitting or option.mentions(Sequence):
                    raise InputError(f"'{option.name}' is missing. {option.help}".strip())
                arguments[option.name] = max(fitting, key=lambda earlier: (earlier.call, not earlier.part))
        if checks := vars(function)["contract"].checks:
            with quietly():
                checks(arguments)
        returned = get_type_hints(inspect.unwrap(function))["return"]
        parts = {"": products.kind_of(returned), **products.parts_of_result(returned)}
        if name is not None and (name in self.named or "." in name):
            raise InputError(f"the name '{name}' is taken, or holds a full stop. Choose another.")
        for part, kind in reversed(parts.items()):
            earlier = Earlier(len(self.calls), part)
            if kind is not None:
                self.latest[kind] = earlier
            if name is not None:
                self.named[f"{name}.{part}" if part else name] = (earlier, kind)
        if save is None and parts[""] is Adjustment:
            save = (name or f"step{len(self.calls) + 1}") if Path() in self.outputs else "."
        self.calls.append(Call(place, function, arguments, returned, self._saves(save, returned, parts)))

    def _saves(self, save: Any, returned: Any, parts: Mapping[str, Any]) -> list[tuple[str, Any, Path]]:
        saves = []
        for part, names in (save if isinstance(save, dict) else {"": save or []}).items():
            whole = part in ("", "report")
            if not whole and part not in parts:
                raise InputError(
                    f"the result has no part '{part}' to save. {suggestion(part, filter(None, parts))}"
                )
            kind = returned if whole else parts[part]
            for path in map(self._output, [names] if isinstance(names, str) else names):
                products.check_saving(kind, path)
                for file in products.files_within(kind):
                    self._output(str(path / file))
                saves.append(("" if whole else part, kind, path))
        return saves

    def _output(self, name: str) -> Path:
        path = Path(name)
        if path.anchor or ".." in path.parts:
            raise InputError(f"'{name}' lies outside the output folder. Name a file within it.")
        if path in self.outputs:
            raise InputError(f"'{name}' is written by an earlier step too. Choose another name.")
        if path.parts:
            check_within(self.folder, self.folder / path)
        self.outputs.add(path)
        return path

    def _argument(self, option: Option, value: Any) -> Any:
        kinds = [kind for kind in products.KINDS if option.mentions(kind)]
        is_file = option.mentions(Role("file"))
        words = [
            word
            for part in parts_of(option.annotation)
            if get_origin(part) is Literal
            for word in get_args(part)
        ]
        words += ["none"] * (is_file and option.mentions(type(None)))

        def resolved(item: Any) -> Any:
            if isinstance(item, list):
                return [resolved(each) for each in item]
            if isinstance(item, dict) and option.mentions(Mapping):
                return item
            if not isinstance(item, str):
                raise InputError(f"'{option.name}' must be a name in quotes, and is {item!r}.")
            if option.mentions(Role("output")):
                return Output(self._output(item))
            if item in self.named and self.named[item][1] in kinds:
                return self.named[item][0]
            # A result's main part is named last.
            for name, (earlier, kind) in reversed(self.named.items()):
                if kind in kinds and item in (name, name.partition(".")[0]):
                    return earlier
            if item in words and not (self.path.parent / item).is_file():
                return option.validate(item)
            if is_file:
                return self._file(option, item)
            fitting = [name for name, (_, kind) in self.named.items() if kind in kinds]
            raise InputError(
                f"'{option.name}': no earlier result is named '{item}'. {suggestion(item, fitting)}"
            )

        if kinds or is_file or option.mentions(Role("output")):
            return resolved(value)
        try:
            return option.validate(value)
        except InputError as error:
            raise InputError(f"'{option.name}': {str(error).partition(': ')[2]}") from None

    def _file(self, option: Option, name: str) -> Path:
        path = self.path.parent / os.path.expanduser(name)
        if not os.path.exists(path) and not any(mark in name for mark in "*?["):
            raise InputError(f"'{option.name}': there is no file {path}. Paths are relative to the recipe.")
        return path


def references(value: Any) -> Iterator[Earlier]:
    """Yield the earlier results that an argument, or a list of them, stands for."""
    if isinstance(value, Earlier):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from references(item)


def check_channels(calls: Sequence[Call], inputs: Sequence[Any]) -> None:
    """Check each step against the channels that it will meet, given the inputs as they were read."""
    held = [_channels_of(data) for data in inputs]
    for call in calls[len(inputs) :]:
        known = options_of(call.function)
        values = {name: option.default for name, option in known.items()} | dict(call.arguments)
        sources = [
            held[earlier.call]
            for name, value in call.arguments.items()
            if known[name].mentions(Tracks) or known[name].mentions(Crossings)
            for earlier in references(value)
        ]
        contract = vars(call.function)["contract"]
        added = channel_names(contract.adds, values)
        # A step adds "*" where only its run can tell which channels.
        if None in sources or "*" in added or not (sources or added):
            held.append(None)
            continue
        available = [name for source in sources for name in source or ()]
        named = [values[name] for name, option in known.items() if option.mentions(Role("channel"))]
        with blaming(call.place):
            for name in [*_texts(named), *channel_names(contract.needs, values)] if sources else []:
                if name == "time" and name not in available:
                    raise InputError("this step needs time stamps, and the data have none. Remove the step.")
                if find_name(name, available) is None:
                    raise InputError(f"there is no channel '{name}' by then. {suggestion(name, available)}")
            if isinstance(into := values.get("into"), str) and find_name(into, available):
                raise InputError(
                    f"there is already a channel '{into}', and it is never overwritten. Name another."
                )
        held.append(list(dict.fromkeys([*available, *added])))


def _channels_of(data: Any) -> list[str] | None:
    if isinstance(data, Tracks):
        return [*data.channels, *(["time"] if data.time is not None else [])]
    return list(data.channels) if isinstance(data, Crossings) else None


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple | Mapping):
        for item in value:
            yield from _texts(item)
