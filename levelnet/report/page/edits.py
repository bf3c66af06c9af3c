"""What the page needs to write a table of edits that ``--edits`` reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from levelnet.adjustment.results.outcomes import Levelling
from levelnet.adjustment.revising.edits.effects import recorded_edits
from levelnet.adjustment.revising.edits.table import COLUMNS
from levelnet.adjustment.revising.stored import last_levelling
from levelnet.report.command import EDITS_FILE, next_command
from levelnet.report.page.packing import packed, packed_text, stated_positions
from levelnet.tracks.course import CONTINUOUS
from levelnet.tracks.lines import PASS_MARK, Lines
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools
from levelnet_grid.base.crs import axis_names


def numbered_lines(tracks: Tracks) -> Bools:
    """Mark the lines that levelnet cut and numbered. New data or options can move their ends."""
    surveys = tracks.lines.survey
    return np.array([CONTINUOUS in tracks.metadata.get(name, {}) for name in surveys.names])[surveys.codes]


def edit_data(result: Levelling, tracks: Tracks) -> dict[str, Any]:
    lines, last = result.crossings.lines, last_levelling(result.provenance)
    added = (last.details if last else {}).get("added_surveys", lines.survey.names)
    index = {label: line for line, label in enumerate(lines.label)}
    return {
        "file": EDITS_FILE,
        "columns": COLUMNS,
        "axes": axis_names(tracks.crs),
        "command": next_command(of_recipe=bool(result.recipe)),
        "ofRecipe": bool(result.recipe),
        "names": packed_text(lines.name),
        "anchors": _anchors(tracks),
        "published": packed(~np.isin(lines.survey.names, added)),
        "applied": packed_text([_applied(record, index) for record in recorded_edits(result.provenance)]),
    }


def _applied(record: Mapping[str, Any], index: Mapping[str, int]) -> dict[str, Any]:
    touched = record["touched"]
    crossing = touched.get("crossing")
    return {
        "row": record["row"],
        "summary": record["summary"],
        "channels": touched["channels"],
        "lines": [index[label] for label in touched["lines"] if label in index],
        "place": crossing and [crossing["x"], crossing["y"]],
    }


def _anchors(tracks: Tracks) -> dict[str, Any]:
    """Return the middle sample's position on each line that its name alone would not hold."""
    lines, rows = tracks.lines, tracks.course.rows
    line = tracks.line.codes[rows]
    order, count = np.argsort(line, kind="stable"), np.bincount(line, minlength=len(lines))
    wanted = (numbered_lines(tracks) | _named_in_doubt(lines)) & (count > 0)
    middle = rows[order[(np.cumsum(count) - (count + 1) // 2)[wanted]]]
    x, y = np.full((2, len(lines)), np.nan)
    x[wanted], y[wanted] = tracks.x[middle], tracks.y[middle]
    return stated_positions(x, y, tracks.crs)


def _named_in_doubt(lines: Lines) -> Bools:
    """Mark the lines with no name, and those whose name would also mean their later passes."""
    pairs = list(zip(lines.survey_name, lines.name, strict=True))
    repeated = {(survey, name.rpartition(PASS_MARK)[0]) for survey, name in pairs if PASS_MARK in name}
    return np.array([not name or (survey, name) in repeated for survey, name in pairs])
