"""Options that may differ from line to line, as in ``{"default": "240s", "0002A004": "480s"}``."""

from collections.abc import Callable, Mapping
from typing import Any

from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, counted
from levelnet_grid.base.options import Check

DEFAULT = "default"


def by_line(parse: Callable[[Any], object], metavar: str) -> Check:
    """Return the check of an option that is one value, or a table of values by line or survey."""

    def parse_each(value: Any) -> None:
        for each in value.values() if isinstance(value, Mapping) else [value]:
            parse(each)

    return Check(parse_each, metavar)


def for_each_line(tracks: Tracks, option: str, setting: Any) -> list[Any]:
    """Return an option's value on each line. A line's own entry outranks its survey's."""
    if not isinstance(setting, Mapping):
        return [setting] * len(tracks.line.names)
    values = [setting.get(DEFAULT)] * len(tracks.line.names)
    found = [
        (tracks.lines.find(str(name), option), value) for name, value in setting.items() if name != DEFAULT
    ]
    for lines, value in sorted(found, key=lambda entry: -len(entry[0])):
        for line in lines:
            values[line] = value
    if None in values:
        raise InputError(
            f"{option}: there is no value for {counted(values.count(None), 'line')}, such as "
            f"'{tracks.lines.label[values.index(None)]}'. Add an entry named '{DEFAULT}'."
        )
    return values
