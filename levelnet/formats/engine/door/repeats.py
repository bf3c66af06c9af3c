"""The same rows twice, in one file or in two.

Rows are compared by a 64-bit digest of their exact numbers. A sample of the digests shows cheaply whether
there is anything to look for. A line that is run again has other readings, and so is no repeat.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from levelnet.formats.engine.door.path import is_named, marked
from levelnet.tracks.course import has_position
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Bools, Ints

#: Rows repeat only in a stretch of this many fixes. Lines may well share a sample where they meet.
_STRETCH = 8
#: The sample holds this many rows, or one in so many if that is more.
_SAMPLE, _ONE_IN = 2000, 64
_ODD = np.uint64(0x9E3779B97F4A7C15)


def _digest(columns: Iterable[Array]) -> Array:
    digest: Array = np.zeros(1, np.uint64)
    for column in columns:
        digest ^= digest >> np.uint64(29)
        digest = (digest ^ column.view(np.uint64)) * _ODD
    return digest


def sampled_places(tracks: Tracks) -> tuple[Ints, Array]:
    """Return some rows and the digests of their positions. Only its position decides if a row is one."""
    digest = _digest([tracks.x, tracks.y])
    share = max(_SAMPLE / max(len(tracks), 1), 1 / _ONE_IN)
    rows = np.flatnonzero(digest < np.uint64(share * 2.0**64)) if share < 1 else np.arange(len(tracks))
    rows = rows[np.isfinite(tracks.x[rows] + tracks.y[rows])]
    rows = rows[np.append(True, digest[rows[1:]] != digest[rows[:-1]])[: len(rows)]]
    return rows, digest[rows]


def readings_of(tracks: Tracks) -> set[str]:
    """Return the names, in lower case, of the channels that hold numbers."""
    return {name.lower() for name, values in tracks.channels.items() if values.dtype.kind in "fiu"}


def _row_digests(tracks: Tracks, channels: Iterable[str], timed: bool, rows: Ints | slice) -> Array:
    numbers = (tracks[name][rows].astype(np.float64) for name in sorted(channels))
    # No value has many bit patterns, and zero has two.
    columns = [np.where(np.isnan(values), np.nan, values + 0.0) for values in numbers]
    times = [tracks.time[rows]] if timed and tracks.time is not None else []
    return _digest([tracks.x[rows], tracks.y[rows], *times, *columns])


def repeated_rows(tracks: Tracks, sample: Ints) -> tuple[Bools, Bools]:
    """Mark the stretches that were given twice, and those that may only be where two cruises overlap.

    The second kind have neither times nor line names, and are a small part of their survey.
    """
    channels, timed = readings_of(tracks), tracks.time is not None
    if len(np.unique(_row_digests(tracks, channels, timed, sample))) == len(sample):
        return np.zeros(len(tracks), bool), np.zeros(len(tracks), bool)
    digests = _row_digests(tracks, channels, timed, slice(None))
    _, first, inverse = np.unique(digests, return_index=True, return_inverse=True)
    survey = tracks.survey.codes
    alike = first[inverse] < np.arange(len(tracks))
    # A table that names its surveys means to keep them apart, unless one is wholly a copy.
    alike &= (survey[first[inverse]] == survey) | (np.bincount(survey, ~alike) == 0)[survey]
    rows = _in_stretches(tracks, alike, channels, timed)
    sure = is_named(tracks) | (np.bincount(survey, rows) > 0.1 * np.bincount(survey))[survey]
    sure |= False if tracks.time is None else ~np.isnat(tracks.time)
    return rows & sure, rows & ~sure


def rows_shared(tracks: Tracks, others: Iterable[Tracks]) -> Bools:
    """Mark the stretches whose every reading is in one of the others too."""
    channels = readings_of(tracks)
    shared = {True: np.zeros(len(tracks), bool), False: np.zeros(len(tracks), bool)}
    for other in others:
        if channels <= readings_of(other):
            timed = tracks.time is not None and other.time is not None
            ours, theirs = (_row_digests(own, channels, timed, slice(None)) for own in (tracks, other))
            shared[timed] |= np.isin(ours, theirs)
    return _in_stretches(tracks, shared[True], channels, True) | _in_stretches(
        tracks, shared[False], channels, False
    )


def _in_stretches(tracks: Tracks, alike: Bools, channels: set[str], timed: bool) -> Bools:
    """Keep the marks that run on for some fixes. Without times, only readings that vary show a repeat."""
    edges = np.flatnonzero(np.diff(alike, prepend=False, append=False))
    first, stop = edges[::2], edges[1::2]

    def changes(digests: Array) -> Ints:
        total = np.append(0, np.cumsum(digests[1:] != digests[:-1]))
        return np.asarray(total[stop - 1] - total[first])

    if not len(first):
        return alike
    fixes = np.flatnonzero(has_position(tracks))
    held = (
        fixes[(np.searchsorted(fixes, np.arange(len(tracks)), "right") - 1).clip(0)] if len(fixes) else first
    )
    long = changes(_digest([tracks.x[held], tracks.y[held]])) >= _STRETCH - 1 if len(fixes) else first < 0
    if not timed or tracks.time is None or np.isnat(tracks.time).any():
        values = _digest([np.zeros(len(tracks)), *(tracks.numbers(name) for name in channels)])
        long &= changes(values) >= _STRETCH // 2
    return marked(len(tracks), first[long], stop[long])


def sharing_places(samples: Sequence[Array]) -> dict[int, list[int]]:
    """Return for each sample of digests the earlier ones with which it has several positions in common."""
    distinct = [np.unique(sample) for sample in samples]
    digests = np.concatenate(distinct)
    order = np.argsort(digests, kind="stable")
    digests, owner = digests[order], np.repeat(np.arange(len(samples)), list(map(len, distinct)))[order]
    pairs, at = [np.zeros(0, np.int64)], np.arange(len(digests))
    for back in range(1, len(samples)):
        at = at[at >= back]
        at = at[digests[at] == digests[at - back]]
        if not len(at):
            break
        found, counts = np.unique(owner[at] * len(samples) + owner[at - back], return_counts=True)
        pairs.append(np.repeat(found, counts.clip(max=2)))
    found, counts = np.unique(np.concatenate(pairs), return_counts=True)
    earlier: dict[int, list[int]] = {}
    for pair in found[counts > 1].tolist():
        earlier.setdefault(pair // len(samples), []).append(pair % len(samples))
    return earlier
