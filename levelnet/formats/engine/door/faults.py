"""Look for each kind of fault in turn, put right what has one sensible reading, and say so."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from levelnet.formats.engine.door import dates, fixes, order, repeats, tangles, wild
from levelnet.formats.engine.door.path import Path
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Ints
from levelnet_grid.base.errors import counted, notice, warn

#: The step under which the provenance records what was put right.
STEP = "mend"
#: For each fault: what is so of its rows, and what is done. Nothing is done where the reading is not sure.
_WORDS = {
    "no fix": ("at 0, 0, which means no fix", "That position was not used."),
    "past midnight": ("past midnight under the date of the day before", "The date was moved on."),
    "unset dates": ("dated by a clock that was not set", "They were given the date of the rows beside them."),
    "stray dates": ("dated over a year from the rest of their track", ""),
    "repeated rows": ("that repeat earlier ones in position, time and every reading", "They were read once."),
    "copied lines": ("that repeat earlier ones in position, time and every reading", ""),
    "overlaps": ("that repeat an earlier stretch of track", ""),
    "leaps": ("with a position that leaps from the track and back", ""),
    "rows out of order": ("out of the order of sailing", "They were put in order."),
    "jumbled lines": ("on lines that are not in the order of sailing", ""),
    "several tracks": (
        "that jump about between several tracks, as of people or sensors at work at once",
        "Each track was made a survey of its own.",
    ),
    "no track": ("that jump about and follow no track", "They were taken as scattered points."),
    "wild fixes": ("with a position that leaps far from the track", "That position was not used."),
    "distant fixes": ("far from the track of all the rest", ""),
    "between fixes": ("read between one fix and the next", "They were placed on the track between the two."),
}
#: With neither times nor line names to go by, these get only a notice.
_MINOR = ("overlaps", "leaps")
_ADVICE = dict.fromkeys(_MINOR, "Nothing was changed, as there are neither times nor line names.") | {
    "copied lines": "A database's lines are kept as they are. To read them once, pass --mend always.",
    "stray dates": "They were kept, and would get the IGRF of that date. Correct them, or remove them.",
    "jumbled lines": "Sort them, or name their times with --time-column.",
    "distant fixes": "They were kept. If they are wrong, remove them, or give the grid a --region.",
}
MENDABLE = tuple(kind for kind in _WORDS if kind not in _ADVICE)
_ROWS_KEPT = 20


@dataclass(frozen=True, eq=False)
class Fault:
    kind: str
    #: Rising indices into the tracks as they were given.
    rows: Ints


@dataclass(frozen=True, eq=False)
class Examined:
    """Tracks with their faults put right, and for each of their rows the one that it was."""

    tracks: Tracks
    source: Ints
    faults: list[Fault]
    #: Digests of some positions, by which the same rows are known in another file.
    places: Array


@np.errstate(all="ignore")
def examine(
    tracks: Tracks, ahead: float = 0.0, *, keep_copies: bool = False, timed_leaps: bool = True
) -> Examined:
    """Find and mend the faults of positions, order and repeats. The file's clock is ``ahead`` of UTC.

    Without ``timed_leaps``, wild fixes that have times are left for a closer test of their speed.
    """
    source, faults = np.arange(len(tracks)), []

    def found(kind: str, rows: Array) -> bool:
        if len(rows := source[rows]):
            faults.append(Fault(kind, np.sort(rows)))
        return bool(len(rows))

    if found("no fix", rows := fixes.no_fix_rows(tracks)):
        tracks = fixes.without_positions(tracks, rows)
    sample, places = repeats.sampled_places(tracks)
    if len(tracks) < 2:
        return Examined(tracks, source, faults, places)
    rows, overlaps = repeats.repeated_rows(tracks, sample)
    found("overlaps", overlaps)
    if keep_copies:
        found("copied lines", rows)
    elif found("repeated rows", rows):
        tracks, source = tracks.take(~rows), source[~rows]
    tracks, late = dates.past_midnight(tracks, ahead)
    found("past midnight", late)
    tracks, dated = dates.with_dates_set(tracks, stray := dates.stray_dates(tracks))
    found("unset dates", dated)
    found("stray dates", stray & ~dated)
    ordered, moved, jumbled = order.sailing_order(tracks)
    found("rows out of order", moved)
    found("jumbled lines", jumbled)
    if ordered is not None:
        tracks, source = tracks.take(ordered), source[ordered]
    track, lost = tangles.untangled(path := Path.of(tracks))
    if found("no track", lost):
        tracks = tangles.as_scattered(tracks, lost)
    if found("several tracks", np.isin(tracks.survey.codes, tracks.survey.codes[track > 0])):
        ordered = np.lexsort((track, tracks.survey.codes))
        tracks, source = tangles.as_surveys(tracks, track).take(ordered), source[ordered]
        path = Path.of(tracks)
    leaping, distant = wild.wild_rows(path)
    if not timed_leaps and tracks.time is not None:
        leaping, distant = (rows & np.isnat(tracks.time) for rows in (leaping, distant))
    found("distant fixes", distant)
    found("leaps", harmless := wild.harmless_leaps(tracks, leaping))
    if found("wild fixes", leaping := leaping & ~harmless):
        tracks = fixes.without_positions(tracks, leaping)
    tracks, between = fixes.placed_between_fixes(tracks)
    found("between fixes", between)
    return Examined(tracks, source, faults, places)


def admitted(tracks: Tracks, seen: Examined, name: str, place: Callable[[int], str], *, mend: bool) -> Tracks:
    """Report one file's faults, and return its tracks: mended and with a record of that, or as they are."""
    result = seen.tracks if mend else tracks
    for fault in seen.faults:
        what, done = _WORDS[fault.kind]
        first, *others = (place(row) for row in fault.rows[:3].tolist())
        more = "".join(f", {other.rpartition(' ')[2]}" for other in others) + ", ..." * (len(fault.rows) > 3)
        rows = counted(len(fault.rows), "row")
        if fault.kind in _ADVICE:
            remedy = _ADVICE[fault.kind]
        elif mend:
            remedy = f"{done} To keep a file as it is, pass --mend never."
            findings = list(by_survey(tracks, fault.rows))
            summary = f"{name} has {rows} {what}. {done}"
            result = result.with_provenance(
                result.provenance.then(STEP, {}, summary, fault=fault.kind, found=findings)
            )
        else:
            remedy = "Nothing was changed. To put that right, pass --mend always."
        first = re.sub(r" \d+$", r"s\g<0>", first) if others else first
        # Scattered points are sound data for a grid. The search for crossings warns of them.
        (notice if fault.kind in _MINOR or (mend and fault.kind == "no track") else warn)(
            f"{first}{more}: {rows} {what}. {remedy}",
            like=f"{fault.kind} {mend}",
            subject=f"{rows} of {name}",
        )
    return result


def by_survey(tracks: Tracks, rows: Ints) -> Iterator[dict[str, Any]]:
    """Yield for each survey how many of these rows it has, the first few counted from 1, and their time."""
    if not len(rows):
        return
    codes = tracks.survey.codes
    grouped = np.argsort(codes, kind="stable")
    number = np.empty(len(codes), np.intp)
    number[grouped] = np.arange(len(codes)) - np.searchsorted(codes[grouped], codes[grouped]) + 1
    rows = rows[np.lexsort((rows, codes[rows]))]
    for own in np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1):
        stamp = "NaT" if tracks.time is None else str(tracks.time[own[0]].astype("datetime64[s]"))
        yield {
            "survey": tracks.survey.names[codes[own[0]]],
            "count": len(own),
            "rows": tuple(number[own[:_ROWS_KEPT]].tolist()),
            "first_time": None if stamp == "NaT" else stamp,
        }
