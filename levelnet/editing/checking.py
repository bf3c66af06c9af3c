"""``check``: report what is wrong with raw line data, and change nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from levelnet.editing.clock import ClockFaults
from levelnet.editing.flags import Leaps
from levelnet.editing.runs import Runs
from levelnet.editing.spikes import Spikes
from levelnet.formats.engine.door.faults import MENDABLE, STEP, by_survey, examine
from levelnet.tracks.columns import POSSIBLE, possible_range
from levelnet.tracks.course import has_position
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Ints
from levelnet_grid.base.errors import counted
from levelnet_grid.base.options import Channel, NonNegative
from levelnet_grid.base.quantities import SpeedLike, parse_speed
from levelnet_grid.base.steps import step
from levelnet_grid.base.tables import fixed_width

#: The step that deals with each kind of fault.
_REMEDIES = {
    "time jumps": "repair_times",
    "time reversals": "repair_times",
    "repeated times": "repair_times",
    "duplicate rows": "repair_times",
    "impossible speeds": "flag_speeds",
    "impossible values": "flag_values",
    "spikes": "despike",
    "gaps": "bridge_gaps",
} | dict.fromkeys(MENDABLE, "--mend")


@dataclass(frozen=True)
class Finding:
    """One kind of fault in one survey. ``rows`` are the first that have it, counted from 1 in the survey."""

    survey: str
    fault: str
    channel: str
    count: int
    rows: tuple[int, ...]
    first_time: str | None
    #: It was put right when the file was read.
    mended: bool = False


@dataclass(frozen=True)
class Findings:
    """What :func:`check` found. Print it for a report."""

    #: The number of rows in each survey.
    surveys: dict[str, int]
    #: The surveys whose times and speeds could not be checked.
    untimed: tuple[str, ...]
    channels: tuple[str, ...]
    found: tuple[Finding, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return the findings as dictionaries and lists."""
        return asdict(self)

    def __str__(self) -> str:
        parts = []
        for survey, size in self.surveys.items():
            rows = [
                [
                    f"  {f.fault}",
                    f.channel,
                    "mended on reading" if f.mended else _REMEDIES.get(f.fault, ""),
                    f"{f.count:,}",
                    f.rows[0] if f.rows else "",
                    f.first_time or "",
                ]
                for f in self.found
                if f.survey == survey
            ]
            note = "; no time stamps, so times and speeds are not checked" if survey in self.untimed else ""
            parts.append(f"{survey}: {counted(size, 'row')}{note}{'' if rows else '; nothing found'}")
            if rows:
                parts += [
                    fixed_width([["  Fault", "Channel", "See", "Count", "First row", "Time"], *rows], left=3),
                    "",
                ]
        faulty = len({finding.survey for finding in self.found})
        channels = ", ".join(self.channels) or "no channels"
        parts.append(
            f"Checked {channels}. Found something in {faulty:,} of {counted(len(self.surveys), 'survey')}."
        )
        return "\n".join(parts)


@step()
def check(
    tracks: Tracks,
    channel: Sequence[Channel] = (),
    *,
    max_speed: SpeedLike | Literal["auto"] = "auto",
    threshold: NonNegative | Literal["auto"] = "auto",
) -> Findings:
    """Return each survey's faults of position, order and time, impossible values, spikes and gaps.

    Nothing is changed. What was put right when the files were read is listed too.

    Parameters
    ----------
    tracks
        The line data.
    channel
        The channels to check. By default the standard ones or, if there are none, all that hold numbers.
    max_speed
        A faster step is impossible. 'auto' is two and a half times the usual speed, and at least 25 knots.
    threshold
        The least spike, in the channel's unit. 'auto' is taken from the noise.

    Examples
    --------
    >>> tracks = Tracks.from_arrays([0, 1], [0, 0], {"depth": [4000, -5]})
    >>> [(finding.fault, finding.rows) for finding in check(tracks).found]
    [('impossible values', (2,))]
    """
    numeric = [name for name, values in tracks.channels.items() if values.dtype.kind in "fiu"]
    channels = [tracks.channel_name(name) for name in channel]
    channels = channels or [name for name in numeric if name.lower() in POSSIBLE] or numeric
    codes, names = tracks.survey.codes, tracks.survey.names
    sizes = np.bincount(codes, minlength=len(names))
    timed = np.zeros(len(names), bool)
    if tracks.time is not None:
        timed[codes[~np.isnat(tracks.time)]] = True
    limit = None if max_speed == "auto" else parse_speed(max_speed)
    found = [
        Finding(
            own["survey"],
            record.details["fault"],
            "",
            own["count"],
            tuple(own["rows"]),
            own["first_time"],
            True,
        )
        for record in tracks.provenance.steps
        if record.step == STEP
        for own in record.details.get("found", ())
        if own["survey"] in names
    ]
    # The rest is judged without the faults that reading can put right, or each would show as several more.
    seen = examine(tracks, timed_leaps=False)
    faults = [(fault.kind, "", fault.rows) for fault in seen.faults]
    # A base station's record has no positions at all.
    missing = ~has_position(tracks) & has_position(tracks).any()
    faults.append(("missing positions", "", seen.source[~has_position(seen.tracks) & missing[seen.source]]))
    for fault, name, rows in _faults(seen.tracks, channels, timed[codes][seen.source], limit, threshold):
        faults.append((fault, name, seen.source[rows]))
    for fault, name, rows in faults:
        found += [Finding(fault=fault, channel=name, **own) for own in by_survey(tracks, rows)]
    found.sort(key=lambda finding: names.index(finding.survey))
    untimed = tuple(name for name, has in zip(names, timed, strict=True) if not has)
    return Findings(dict(zip(names, sizes.tolist(), strict=True)), untimed, tuple(channels), tuple(found))


def _faults(
    tracks: Tracks, channels: list[str], timed: Bools, max_speed: float | None, threshold: float | str
) -> Iterator[tuple[str, str, Ints]]:
    """Yield each kind of fault, its channel and its rows."""
    source = np.arange(len(tracks))
    if tracks.time is not None:
        clock = ClockFaults.of(tracks)
        yield "missing times", "", source[timed & np.isnat(tracks.time)]
        yield "time jumps", "", source[clock.jump]
        yield "time reversals", "", source[clock.reversal]
        yield "repeated times", "", source[clock.repeat & ~clock.duplicate]
        yield "duplicate rows", "", source[clock.duplicate]
        # The rest is judged on repaired times, or one bad stamp would show as several other faults too.
        tracks, source = clock.applied(tracks), clock.order
        yield "impossible speeds", "", source[Leaps.of(tracks, max_speed).flagged]
    for name in channels:
        values = tracks.numbers(name)
        low, high = possible_range(name, tracks.unit(name))
        impossible = (values < low) | (values > high) | np.isinf(values)
        yield "impossible values", name, source[impossible]
        sound = tracks.with_channel(
            name, np.where(impossible, np.nan, values), tracks.unit(name), derived=True
        )
        yield "spikes", name, source[Spikes.of(sound, name, threshold).rows]
        yield "gaps", name, source[_after_gaps(tracks, np.isfinite(values))]


def _after_gaps(tracks: Tracks, present: Bools) -> Ints:
    """Return the first row after each gap within a line."""
    cut, whole = (Runs.of(tracks, present, "either", max_gap=limit) for limit in (None, np.inf))
    return np.asarray(cut.rows[np.setdiff1d(cut.starts, whole.starts)])
