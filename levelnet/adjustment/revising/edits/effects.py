"""What edits do to a channel's values and to the controls of its adjustment, and the record of that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.revising.edits.places import crossing_meant, lines_meant, position_text, rows_meant
from levelnet.adjustment.revising.edits.table import EditRow
from levelnet.adjustment.revising.stored import last_levelling
from levelnet.crossings.table import Crossings
from levelnet.editing.edits import finite
from levelnet.editing.runs import Along, Runs
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.errors import InputError, counted, some_of, suggestion
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import parse_duration, parse_offset
from levelnet_grid.base.units import unit_factor

#: The actions that change values, in the order in which they act, however the table is sorted.
ON_VALUES = ("cut", "lag", "scale", "shift")


@dataclass(frozen=True, eq=False)
class Placed:
    """An edit, the channels being levelled that it is for, and what it touches."""

    row: EditRow
    channels: tuple[str, ...]
    #: Indices into the tracks, their lines and their crossings.
    rows: Ints
    lines: Ints
    crossing: int | None = None

    @classmethod
    def of(cls, row: EditRow, tracks: Tracks, names: Sequence[str], crossings: Crossings | None) -> Self:
        """Find an edit's place. Without crossings, one that rejects a crossing touches nothing."""
        channels, none = _channels(row, tracks, names), np.empty(0, np.intp)
        if not channels or (row.action == "reject" and crossings is None):
            return cls(row, channels, none, none)
        if row.action == "reject" and crossings is not None:
            found = crossing_meant(row, tracks, crossings)
            return cls(
                row, channels, none, np.array([crossings.a.line[found], crossings.b.line[found]]), found
            )
        on_rows = row.action in ON_VALUES
        rows = np.flatnonzero(
            rows_meant(row, tracks) if on_rows else lines_meant(row, tracks)[tracks.line.codes]
        )
        return cls(row, channels, rows, np.unique(tracks.line.codes[rows]))

    def record(self, tracks: Tracks, crossings: Crossings, changes: Mapping[str, Floats]) -> dict[str, Any]:
        """Return the edit's entry in ``summary.json``."""
        lines, found = tracks.lines, self.crossing
        labels = [lines.label[k] for k in self.lines]
        touched: dict[str, Any] = {
            "channels": self.channels,
            "surveys": list(dict.fromkeys(lines.survey_name[k] for k in self.lines)),
            "lines": labels,
            "points": len(self.rows),
        }
        said = f"{counted(len(self.rows), 'point')} on {counted(len(labels), 'line')}"
        said += f" ({some_of(labels, most=3)})"
        if not self.channels:
            said = f"nothing, as {self.row['channel']} was not levelled"
        elif found is not None:
            x, y = crossings.x[found], crossings.y[found]
            misties = {name: crossings[name].mistie[found] for name in self.channels}
            touched["crossing"] = {"x": x, "y": y, "mistie": misties}
            said = f"the crossing of {labels[0]} and {labels[1]} at {position_text(x, y, crossings.crs)}"
        elif self.row.action == "lag" and (lost := np.isnan(changes[self.channels[0]][self.rows]).sum()):
            said += f", of which {lost:,} get no levelled value"
        return {"row": dict(self.row.cells), "touched": touched, "summary": said}


def recorded_edits(provenance: Provenance) -> list[dict[str, Any]]:
    """Return the records of the edits behind the last levelling."""
    last = last_levelling(provenance)
    return list(last.details.get("edits", ())) if last else []


def known_change(edits: Sequence[Placed], tracks: Tracks, channel: str) -> Floats:
    """Return what the edits add to each row's value: NaN where they leave it none."""
    measured, change = finite(tracks, channel), np.zeros(len(tracks))
    own = [edit for edit in edits if channel in edit.channels and edit.row.action in ON_VALUES]
    for edit in sorted(own, key=lambda edit: ON_VALUES.index(edit.row.action)):
        row, rows = edit.row, edit.rows
        if row.action == "cut":
            change[rows] = np.nan
        elif row.action == "lag":
            moved = _read_later(row, tracks, rows, measured + change)
            change[rows] = np.where(np.isnan(measured[rows]), change[rows], moved - measured[rows])
        elif row.action == "scale":
            change[rows] += (row.number("value") - 1) * (np.nan_to_num(measured[rows]) + change[rows])
        else:
            change[rows] += _amount(row, tracks.unit(channel))
    return change


def with_edits(controls: Controls, edits: Sequence[Placed], channel: str) -> Controls:
    """Return the controls with the lines that edits fix, weigh or leave out, and the crossings rejected."""
    fixed, left_out, trust = controls.fixed.copy(), controls.left_out.copy(), controls.trust.copy()
    own = [edit for edit in edits if channel in edit.channels]
    weighed: dict[bytes, EditRow] = {}
    # A line's own weight overrides its survey's, whichever was written first.
    for edit in sorted(own, key=lambda edit: -len(edit.lines)):
        fixed[edit.lines] |= edit.row.action == "fix"
        left_out[edit.lines] |= edit.row.action == "leave-out"
        if edit.row.action == "weight":
            trust[edit.lines] = edit.row.number("value")
            first = weighed.setdefault(edit.lines.tobytes(), edit.row)
            if first.number("value") != edit.row.number("value"):
                raise edit.row.fault(f"{first.place} gives the same lines another weight. Keep one of them.")
    rejected = tuple(edit.crossing for edit in own if edit.crossing is not None)
    return replace(
        controls, fixed=fixed, left_out=left_out, trust=trust, rejected=(*controls.rejected, *rejected)
    )


def _channels(row: EditRow, tracks: Tracks, names: Sequence[str]) -> tuple[str, ...]:
    if not (named := row["channel"]):
        if row.action in ("shift", "scale", "lag") and len(names) > 1:
            raise row.fault(f"a {row.action} belongs to one channel. Name it in the column 'channel'.")
        return tuple(names)
    if named not in tracks:
        raise row.fault(f"there is no channel '{named}'. {suggestion(named, tracks.channels)}")
    return tuple(name for name in names if name == tracks.channel_name(named))


def _amount(row: EditRow, unit: str) -> float:
    value, stated = row.quantity("value")
    factor = unit_factor(stated, unit)
    if factor is None or (stated and not unit):
        raise row.fault(f"'{row['value']}' cannot be put in the channel's unit. Give a plain number.")
    return value * factor


def _lag(row: EditRow, timed: bool) -> tuple[Along, float]:
    """Return a lag in seconds or metres. A plain number is seconds, or metres where there are no times."""
    value, unit = row.quantity("value")
    if not unit:
        return "time" if timed else "distance", value
    try:
        late = parse_duration(f"{value}{unit}")
    except InputError:
        try:
            return "distance", parse_offset(f"{value}{unit}").metres(LOCAL)
        except InputError:
            raise row.fault(f"'{row['value']}' is not a lag. Write it as in 90s or 270m.") from None
    if not timed:
        raise row.fault("those data have no time stamps. Give the lag as a length, as in 270m.")
    return "time", late


def _read_later(row: EditRow, tracks: Tracks, rows: Ints, values: Floats) -> Floats:
    """Return for some rows the readings that were logged a lag after them; NaN beyond the end of a run."""
    along, late = _lag(row, tracks.time is not None and not np.isnat(tracks.time[rows]).all())
    surveys = np.isin(tracks.survey.codes, tracks.survey.codes[rows])
    runs = Runs.of(tracks, surveys & np.isfinite(values), along)
    return np.asarray(runs.as_column(runs.at(values[runs.rows], runs.axis + late))[rows])
