"""What differs in the making of two results: their inputs, options and edits."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from levelnet.adjustment.revising.edits.effects import recorded_edits
from levelnet.adjustment.revising.edits.table import EditRow
from levelnet.report.edits_report import listed_edits
from levelnet_grid.base.provenance import Provenance


class Change(NamedTuple):
    """One input, option or edit, as it is in each result. The empty text means that it is not there."""

    kind: str
    name: str
    first: str
    second: str


def changes(first: Provenance, second: Provenance) -> list[Change]:
    """Return all that differs."""
    return [
        Change(kind, name, one.get(name, ""), other.get(name, ""))
        for kind, describe in (("input", _inputs), ("option", _options), ("edit", _edits))
        for one, other in [(describe(first), describe(second))]
        for name in one | other
        if one.get(name) != other.get(name)
    ]


def _inputs(provenance: Provenance) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    for source in provenance.inputs:
        found.setdefault(source.name, []).append(source.sha256[:12])
    return {name: "sha256 " + ", ".join(sorted(sums)) for name, sums in found.items()}


def _options(provenance: Provenance) -> dict[str, str]:
    """Return each step's options. Of a step that was run again on the same channel, the last run counts."""
    latest = {(record.step, json.dumps(record.options.get("channel"))): record for record in provenance.steps}
    runs, found = Counter[str](), dict[str, str]()
    for record in latest.values():
        runs[record.step] += 1
        step = record.step + (f" ({runs[record.step]})" if runs[record.step] > 1 else "")
        found |= {f"{step}: {name}": text for name, text in _stated(record.options)}
    return found


def _stated(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in options.items():
        if value is not None and value != []:
            yield name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _edits(provenance: Provenance) -> dict[str, str]:
    """Return what each edit touched, and why, under what it says."""
    found = {}
    for record, listed in zip(recorded_edits(provenance), listed_edits(provenance), strict=True):
        cells = EditRow(record["row"], "").meaning
        name = f"{cells.pop('action')}: " + ", ".join(map(" ".join, sorted(cells.items())))
        found[name] = listed.touched + (f"; {listed.reason}" if listed.reason else "")
    return found
