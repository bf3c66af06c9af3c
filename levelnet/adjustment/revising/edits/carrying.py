"""The edits of a published result, when new surveys are levelled onto it."""

from collections.abc import Mapping, Sequence
from typing import Any

from levelnet.adjustment.revising.edits.effects import ON_VALUES, Placed, recorded_edits
from levelnet.adjustment.revising.edits.table import EditRow
from levelnet.adjustment.revising.stored import StoredResult
from levelnet_grid.base.errors import counted, warn

#: What these did is in the published values. The others act on ties, and so act again.
_LASTING = (*ON_VALUES, "leave-out", "fix")


def carried_over(
    stored: StoredResult, given: Sequence[EditRow] | None
) -> tuple[list[EditRow], list[Mapping[str, Any]]]:
    """Return the rows to place, and the records of published edits that only the published values hold."""
    records = recorded_edits(stored.tracks.provenance)
    rows = [EditRow(record["row"], f"{stored.folder}, edit {k}") for k, record in enumerate(records, 1)]
    placing = [row for row in rows if row.action not in _LASTING] if given is None else list(given)
    meanings = [row.meaning for row in placing]
    lasting = [k for k, row in enumerate(rows) if row.action in _LASTING and row.meaning not in meanings]
    if given is not None and lasting:
        warn(
            f"The table lacks {counted(len(lasting), 'edit')} of {stored.folder}, such as its edit "
            f"{lasting[0] + 1} ({rows[lasting[0]].action}). The published values keep them."
        )
    return placing, [records[k] for k in lasting]


def check_against(stored: StoredResult, edits: Sequence[Placed]) -> None:
    """Refuse an edit that would change published values."""
    old = stored.tracks
    made = [
        (EditRow(own["row"], "").meaning, own["touched"]["channels"])
        for own in recorded_edits(old.provenance)
    ]
    for edit in edits:
        if edit.row.action not in (*ON_VALUES, "leave-out") or not (edit.rows < len(old)).any():
            continue
        if not any(meaning == edit.row.meaning and {*edit.channels} <= {*names} for meaning, names in made):
            raise edit.row.fault(
                f"this {edit.row.action} would change {old.survey.names[old.survey.codes[edit.rows[0]]]}, "
                f"which is published in {stored.folder}. To apply it, level all the files again without "
                "--onto."
            )
