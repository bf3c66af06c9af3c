"""Follow the channels through a recipe, to find a missing one before any work starts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from levelnet.crossings.table import Crossings
from levelnet.recipe.plan import Call, Earlier, blaming
from levelnet.tracks.columns import find_name
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, suggestion
from levelnet_grid.base.options import Role, options_of
from levelnet_grid.base.steps import channel_names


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
        if None in sources or not (sources or added):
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
