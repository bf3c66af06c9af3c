"""Set the tracks of many files beside each other: copies, names, channels and coordinate systems."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path

import numpy as np

from levelnet.formats.engine.assembly import Part
from levelnet.formats.engine.datums import shifted
from levelnet.formats.engine.door.copies import rounded_copies
from levelnet.formats.engine.door.faults import STEP, by_survey
from levelnet.formats.engine.door.repeats import readings_of, rows_shared, sharing_places
from levelnet.formats.gathering import listed
from levelnet.tracks.columns import STANDARD_UNITS, is_in_use
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.errors import InputError, counted, gathering_remarks, notice, setting, some_of, warn
from levelnet_grid.base.provenance import Provenance

_FORMULAS = {"1": "1924", "2": "1930", "3": "GRS67", "4": "GRS80"}
_formats: ContextVar[dict[str, str] | None] = ContextVar("formats", default=None)


def noting_formats() -> AbstractContextManager[dict[str, str]]:
    """Return a block that yields the format of each survey that is read within it."""
    return setting(_formats, dict[str, str]())


def overlaps(parts: Sequence[Part]) -> dict[int, list[int]]:
    """Return for each part the others that share positions with it, and are to keep any rows that repeat.

    The fuller part keeps them, then the one with the shorter name, so that a copy yields to its original.
    """

    def rank(index: int) -> tuple[bool, int, int]:
        part = parts[index]
        return part.tracks.time is None, -len(readings_of(part.tracks)), len(part.file.path.name)

    if len(parts) < 2:
        return {}
    order = sorted(range(len(parts)), key=rank)
    shared = sharing_places([parts[index].places for index in order])
    return {order[later]: [order[one] for one in earlier] for later, earlier in shared.items()}


def report_shared(part: Part, count: int, total: int, holders: list[Path], mend: bool) -> Provenance:
    """Say that so many of a part's rows are in other files too, and return its provenance with that noted."""
    path, rows, provenance = part.file.path, counted(count, "row"), part.tracks.provenance
    found = f"{'is a copy' if count == total else f'repeats {rows}'} of {listed(holders, 3)}"
    if count and not mend:
        warn(f"{path} {found}, so those data count twice. Leave it out.", like="twice", subject=path.name)
    elif count == total:
        warn(f"{path} {found}, and was read once.", like="copy", subject=path.name)
    elif count:
        said = f"{found}, which were read once."
        warn(
            f"{path} {said} To keep both, pass --mend never.", like="shared", subject=f"{rows} of {path.name}"
        )
        finding = {"survey": part.tracks.survey.names[0], "count": count, "rows": (), "first_time": None}
        return provenance.then(STEP, {}, f"{path.name} {said}", fault="repeated rows", found=[finding])
    return provenance


def without_repeats(parts: list[Part], mend: bool) -> list[Part]:
    """Return the parts with no stretch of rows that is in two of them."""
    kept = dict(enumerate(parts))
    for index, others in overlaps(parts).items():
        part, holders = parts[index], [parts[other].file.path for other in others]
        rows = rows_shared(part.tracks, (parts[other].tracks for other in others))
        provenance = report_shared(part, int(rows.sum()), len(rows), holders, mend)
        if mend and rows.any():
            kept[index] = replace(part, tracks=part.tracks.take(~rows).with_provenance(provenance))
    return [part for part in kept.values() if len(part.tracks)]


def without_rounded_copies(tracks: Tracks, mend: bool) -> Tracks:
    """Return the tracks without the lines that repeat others but for rounding."""
    original = rounded_copies(tracks)
    rows, codes, names = original >= 0, tracks.survey.codes, tracks.survey.names
    if not rows.any():
        return tracks
    provenance = tracks.provenance
    for finding in by_survey(tracks, np.flatnonzero(rows)):
        name, count = finding["survey"], counted(finding["count"], "row")
        holders = np.unique(codes[original[rows & (codes == names.index(name))]])
        said = (
            f"Survey {name} repeats {count} of {some_of([names[code] for code in holders])}, as a rounded "
            "copy"
        )
        done = (
            "They were read once. To keep both, pass --mend never."
            if mend
            else "They count twice. Leave it out."
        )
        warn(f"{said}. {done}", like="rounded copy", subject=f"{count} of {name}")
        provenance = provenance.then(STEP, {}, f"{said}.", fault="repeated rows", found=[finding])
    return tracks.take(~rows).with_provenance(provenance) if mend else tracks


def first_copies(parts: Sequence[Part]) -> list[int]:
    """Return the parts that are not exact copies of another."""
    seen: dict[tuple[str, tuple[str, ...]], int] = {}
    kept = []
    for index in sorted(range(len(parts)), key=lambda index: len(parts[index].file.path.name)):
        part, names = parts[index], parts[index].tracks.survey.names
        # Equal parts of a partitioned table differ by the columns that their folders' names give.
        if part.continued and "=" in str(part.file.path):
            names = (str(part.file.path),)
        elif part.named_after_file:
            names = ()
        first, path = seen.setdefault((part.file.source.sha256, names), index), part.file.path
        if parts[first].file.path == path:
            kept.append(index)
        else:
            warn(
                f"{path} is a copy of {parts[first].file.path}, and was read once.",
                like="copy",
                subject=path.name,
            )
    return sorted(kept)


def combine(parts: list[Part]) -> Tracks:
    """Join the tracks of many files, keeping apart surveys that share only a file name."""
    with gathering_remarks():
        parts = _in_time_order(_named_apart(parts))
        _note_lacking_channels(parts)
    _note_formulas(parts)
    if (formats := _formats.get()) is not None:
        formats |= {name: part.format for part in parts for name in part.tracks.survey.names} | formats
    if unsure := [part.file.path for part in parts if part.datum_unknown]:
        warn(f"No datum is stated in {listed(unsure, 3)}, so WGS84 is assumed. State one with --datum.")
    if len(parts) == 1:
        return parts[0].tracks
    crs = parts[0].tracks.crs
    unplaced = [part.file.path for part in parts if part.tracks.crs == LOCAL]
    if 0 < len(unplaced) < len(parts):
        raise InputError(
            f"{unplaced[0]} has x and y in no known coordinate system, so it cannot be set beside the other "
            "files. State its system with --crs."
        )
    return Tracks.concatenate([shifted(part.tracks, crs) for part in parts])


def _in_time_order(parts: list[Part]) -> list[Part]:
    """Put the files that continue one survey in the order of their first times, as leg10 after leg2."""
    legs: dict[tuple[str, ...], list[tuple[np.datetime64, int]]] = defaultdict(list)
    for index, part in enumerate(parts):
        if not part.own and part.tracks.time is not None and not np.isnat(part.tracks.time[0]):
            legs[part.tracks.survey.names].append((part.tracks.time[0], index))
    ordered = list(parts)
    for names, starts in legs.items():
        if starts != sorted(starts):
            notice(f"Joined the files of {names[0]} in order of time.", like="legs", subject=names[0])
            for (_, slot), (_, index) in zip(starts, sorted(starts), strict=True):
                ordered[slot] = parts[index]
    return ordered


def _note_lacking_channels(parts: list[Part]) -> None:
    """Name the files that lack a channel of the others. In a format with set fields that is no surprise."""
    # A cluster marks its rows with a channel whose name starts with a NUL.
    held = [{name for name in readings_of(part.tracks) if name[:1] != "\0"} for part in parts]
    free = set().union(*(own for own, part in zip(held, parts, strict=True) if not part.set_fields))
    wanted = set(filter(is_in_use, free | (set().union(*held) & set(STANDARD_UNITS))))
    first = {
        name: part.file.path.name for own, part in zip(held[::-1], parts[::-1], strict=True) for name in own
    }
    for own, part in zip(held, parts, strict=True):
        if lacking := sorted((wanted & set(STANDARD_UNITS) if part.set_fields else wanted) - own):
            name = part.file.path.name
            said = f"{name} has no {some_of(lacking)}, unlike {first[lacking[0]]}."
            subject = f"{name} has no {some_of(lacking, most=3)}"
            if part.set_fields:
                notice(said, like="lacking", subject=subject)
            else:
                advice = f" If one of its own ({some_of(sorted(own))}) is the same, give both one name."
                warn(said + advice * bool(own), like="lacking", subject=subject)


def _note_formulas(parts: list[Part]) -> None:
    """Say if MGD77 headers put the free-air anomalies of different surveys on different normal gravity."""
    surveys = {
        _FORMULAS.get(str(header.get("g_formu_co")), ""): name
        for part in parts
        if "free_air" in part.tracks
        for name, header in part.tracks.metadata.items()
    }
    if len(stated := [f"{formula} in {name}" for formula, name in surveys.items() if formula]) > 1:
        notice(
            f"The headers put free_air on different formulas: {', '.join(stated)}. Levelling takes out the "
            "offsets; 'reduce' recomputes it on one formula where there is observed gravity."
        )


def _named_apart(parts: list[Part]) -> list[Part]:
    holders: dict[str, list[int]] = defaultdict(list)
    for index, part in enumerate(parts):
        for name in part.tracks.survey.names:
            holders[name].append(index)
    parts = list(parts)
    for name, indices in holders.items():
        if len(indices) == 1:
            continue
        unnamed = [index for index in indices if parts[index].named_after_file]
        labels = distinct_names([parts[index].file.path for index in unnamed], avoid=name)
        for index, label in zip(unnamed, labels, strict=True):
            parts[index] = replace(parts[index], tracks=renamed(parts[index].tracks, label))
        if unnamed:
            warn(
                f"Several files would give the survey name '{name}', so these are used: {', '.join(labels)}.",
                like="same file name",
                subject=name,
            )
        stating = [parts[index] for index in indices if index not in unnamed]
        if len(stating) > 1 and not all(part.continued for part in stating):
            paths = ", ".join(str(part.file.path) for part in stating[:4])
            warn(
                f"Survey '{name}' is named in {len(stating)} files ({paths}), and is read as one survey.",
                like="same survey",
                subject=name,
            )
    return parts


def distinct_names(paths: list[Path], avoid: str) -> list[str]:
    """Return as much of the end of each path as tells them apart."""
    whole = [path.absolute() for path in paths]
    for depth in range(1, max((len(path.parts) for path in whole), default=0)):
        for ending in (False, True):
            names = ["/".join((path if ending else path.with_name(avoid)).parts[-depth:]) for path in whole]
            if len(set(names)) == len(names) and avoid not in names:
                return names
    return [str(path) for path in whole]


def renamed(tracks: Tracks, name: str) -> Tracks:
    """Give a lone survey another name."""
    header = next(iter(tracks.metadata.values()), {})
    steps = tuple(
        replace(
            step, details={**step.details, "found": [own | {"survey": name} for own in step.details["found"]]}
        )
        if step.step == STEP
        else step
        for step in tracks.provenance.steps
    )
    return replace(
        tracks,
        survey=Labels(tracks.survey.codes, (name,)),
        metadata={name: header},
        provenance=replace(tracks.provenance, steps=steps),
    )
