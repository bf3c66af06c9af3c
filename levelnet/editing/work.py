"""What every editing and reduction step does first and last: check its needs, then add its channels.

One rule names the result. A step that changes a channel adds ``<channel>_<what was done>``, one that
computes a new quantity adds that quantity's name, and ``into`` gives either another name. Any further
channels are ``<that name>_<what they hold>``. No channel is ever overwritten.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from levelnet.tracks.labels import run_starts
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Bools, Floats
from levelnet_grid.base.errors import InputError, suggestion
from levelnet_grid.base.options import Role, options_of
from levelnet_grid.base.steps import channel_names

#: The position source that keeps the positions as they were read.
RAW = ("raw_x", "raw_y")


def named(default: str, *further: str) -> Callable[[Mapping[str, Any]], Iterable[str]]:
    """Return the ``adds`` of a step: ``into`` or the default, then a channel for each further ending."""

    def names(options: Mapping[str, Any]) -> list[str]:
        main = options["into"] or default.format_map(options)
        return [main, *(f"{main}_{ending}" for ending in further)]

    return names


@dataclass(frozen=True, eq=False)
class Work:
    """One call of a step, whose needs are met and whose new names are free."""

    step: str
    tracks: Tracks
    options: Mapping[str, Any]
    names: list[str]

    @classmethod
    def begin(cls, function: Callable[..., Any], arguments: Mapping[str, Any]) -> Self:
        """Check a step's own ``locals()`` against its contract."""
        known, contract, name = options_of(function), vars(function)["contract"], function.__name__
        tracks = arguments["tracks"]
        if not isinstance(tracks, Tracks):
            raise InputError(f"{name} takes Tracks, as read returns, and got {type(tracks).__name__}.")
        options = {key: arguments[key] for key in known if key != "tracks"}
        needs = channel_names(contract.needs, options)
        channels = [need for need in needs if need != "time"]
        for key, value in options.items():
            if known[key].mentions(Role("channel")) and value:
                channels += [value] if isinstance(value, str) else value
        for channel in channels:
            if channel not in tracks:
                raise InputError(
                    f"{name} needs a channel '{channel}', and there is none. "
                    + suggestion(channel, tracks.channels)
                )
        if "time" in needs:
            require_time(tracks, name, np.isfinite(tracks.numbers(channels[0])) if channels else None)
        names = [added for added in channel_names(contract.adds, options) if added not in RAW]
        for added in names:
            if added in tracks:
                raise InputError(
                    f"{name} would add '{added}', and there is already such a channel. "
                    "Name the new one with the option 'into'."
                )
        return cls(name, tracks, options, names)

    def done(self, columns: list[tuple[Array, str]], summary: str, /, **details: Any) -> Tracks:
        """Add values with their unit under each of the names, and record the step."""
        tracks = self.tracks
        for name, (values, unit) in zip(self.names, columns, strict=True):
            tracks = tracks.with_channel(name, values, unit)
        summary += f" Added {', '.join(self.names)}." if self.names else ""
        return tracks.recorded(
            self.step, self.options, summary, added=self.names, surveys=tracks.survey.names, **details
        )

    def moved(self, x: Floats, y: Floats) -> Self:
        """Give the tracks new positions. The first that they had stay in ``raw_x`` and ``raw_y``."""
        tracks = self.tracks
        if RAW[0] not in tracks:
            tracks = tracks.with_channel(RAW[0], tracks.x).with_channel(RAW[1], tracks.y)
        return replace(self, tracks=replace(tracks, x=x, y=y))


def require_time(tracks: Tracks, step: str, wanted: Bools | None = None) -> None:
    """Refuse tracks in which a survey has wanted rows and no time stamps."""
    remedy = "Read the data with a time column, or leave this step out."
    if tracks.time is None:
        raise InputError(f"{step} needs time stamps, and the data have none. {remedy}")
    timed = ~np.isnat(tracks.time)
    if not timed.all():
        codes = tracks.survey.codes
        for code in np.setdiff1d(
            _distinct(codes if wanted is None else codes[wanted]), _distinct(codes[timed])
        ):
            survey = tracks.survey.names[code]
            raise InputError(f"{step} needs time stamps, and survey {survey} has none. {remedy}")


def _distinct(codes: Array) -> Array:
    return np.unique(codes[run_starts(codes)])


def finite(tracks: Tracks, channel: str) -> Floats:
    """Return a copy of a channel's numbers, with NaN for infinities."""
    values = tracks.numbers(channel)
    return np.where(np.isfinite(values), values, np.nan)


def extent(values: Floats, unit: str) -> str:
    """Write the range of some values for a summary."""
    if np.isnan(values).all():
        return "no values"
    return f"{np.nanmin(values):z.2f} to {np.nanmax(values):z.2f} {unit}".rstrip()
