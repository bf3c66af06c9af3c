"""The data that the page's script draws from, thinned to fit."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from levelnet.adjustment.model.terms.registry import TERMS
from levelnet.adjustment.results.outcomes import (
    Adjustment,
    ChannelResult,
    Levelling,
    LineResults,
    SurveyResults,
)
from levelnet.crossings.table import Crossings, Side
from levelnet.report import shading
from levelnet.report.colours import STAGE_COLOURS, mistie_stretch, usual_palette
from levelnet.report.delivered import Delivered
from levelnet.report.frame import Frame
from levelnet.report.histograms import Histograms, mistie_stages
from levelnet.report.page.edits import edit_data
from levelnet.report.page.grids import grid_data
from levelnet.report.page.packing import (
    frame_data,
    packed,
    packed_figures,
    packed_text,
    positions,
    stated_positions,
    stretch_data,
)
from levelnet.report.page.samples import sample_data
from levelnet.report.text import decimals_for, names_of
from levelnet.report.wording import typeset
from levelnet.tracks.scheduler import drawable, summed
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats, Ints, Times

#: For all the channels together.
MOST_SAMPLES = 450_000
MOST_CROSSINGS = 80_000


def page_data(result: Adjustment, grids: Mapping[str, Delivered]) -> dict[str, Any]:
    crossings, lines = result.crossings, result.crossings.lines
    height = result.options.get("height_column")
    tracks = drawable(result.tracks, list(result.channels), height) if isinstance(result, Levelling) else None
    placed = tracks or crossings
    frame = Frame.around(placed.x, placed.y, placed.crs) if np.isfinite(placed.x + placed.y).any() else None
    measure = _measure(crossings, frame)
    fraction = 1 / len(result.channels)
    channels = []
    for channel in result.channels.values():
        data = _channel_data(crossings, channel)
        data["crossings"] = _crossing_data(crossings, channel, frame, measure, int(MOST_CROSSINGS * fraction))
        if isinstance(result, Levelling) and tracks is not None and frame is not None:
            data["samples"] = sample_data(tracks, channel, frame, int(MOST_SAMPLES * fraction), height)
            (data["samples"]["total"],) = summed(_valued_points, result.tracks, channel.name)
            data["grid"] = grid_data(
                tracks, channel.name, frame, min(3 * fraction, 1), grids.get(channel.name)
            )
        channels.append(data)
    hours = (lines.end_time - lines.start_time) / np.timedelta64(1, "h")
    spans = {"km": (lines.end - lines.start) / 1000, "hours": hours, "": np.full(len(lines), np.nan)}
    return {
        "network": _digest(lines.survey.names, lines.label, lines.points.tolist(), list(result.channels)),
        "job": _digest(result.provenance.to_json()),
        "edits": edit_data(result, tracks) if isinstance(result, Levelling) and tracks is not None else None,
        "frame": frame and frame_data(frame),
        "measure": measure,
        "surveys": packed_text(lines.survey.names),
        "lines": {
            "name": packed_text([name or "(no name)" for name in names_of(lines)]),
            "survey": packed(lines.survey.codes),
            "length": packed(lines.length / 1000, 0.001),
            "span": packed(spans[measure], 1e-5),
            "start": packed(lines.start / 1000, 1e-5),
            "startTime": packed(_milliseconds(lines.start_time)),
            "endTime": packed(_milliseconds(lines.end_time)),
        },
        "palettes": {
            role: np.rint(255 * usual_palette(role)).astype(int).ravel().tolist()
            for role in ("field", "difference", "mistie", "derivative")
        },
        "colours": STAGE_COLOURS,
        "sun": {"azimuth": shading.AZIMUTH, "altitude": shading.ALTITUDE},
        "channels": channels,
    }


def _digest(*facts: object) -> str:
    """Return a name under which the browser keeps what belongs to these facts, and to no others."""
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:20]


def _milliseconds(times: Times) -> Floats:
    return np.asarray((times.astype("datetime64[ms]") - np.datetime64(0, "ms")) / np.timedelta64(1, "ms"))


def _measure(crossings: Crossings, frame: Frame | None) -> str:
    """Choose what places a crossing along its line. A table's distances may only be its times in disguise."""
    spaced, timed = np.isfinite(crossings.a.distance).all(), not np.isnat(crossings.a.time).any()
    if spaced and (frame is not None or not timed or np.isfinite(crossings.lines.length).any()):
        return "km"
    return "hours" if timed else ""


def _along(crossings: Crossings, side: Side, measure: str) -> Floats:
    lines = crossings.lines
    if measure == "hours":
        return np.asarray((side.time - lines.start_time[side.line]) / np.timedelta64(1, "h"))
    return np.asarray((side.distance - lines.start[side.line]) / 1000 if measure else side.line * np.nan)


def _channel_data(crossings: Crossings, channel: ChannelResult) -> dict[str, Any]:
    lines, surveys, suspects = channel.lines, channel.surveys, channel.suspects
    statuses, status = np.unique(lines.status, return_inverse=True)
    undetermined = np.zeros(len(status), bool)
    undetermined[suspects.undetermined] = True
    histograms, survey = Histograms.of(mistie_stages(channel)), crossings.lines.survey
    a, b = (side.line[channel.counted] for side in (crossings.a, crossings.b))
    return {
        "name": channel.name,
        "unit": channel.unit,
        "decimals": decimals_for(channel),
        "histograms": {
            "edges": histograms.edges.tolist(),
            "counts": {stage: counts.tolist() for stage, counts in histograms.counts.items()},
            "beyond": histograms.beyond,
        },
        "lines": {
            **_group_data(lines, a, b, suspects.lines),
            "error": packed_figures(lines.standard_error),
            "start": packed_figures(lines.start),
            "end": packed_figures(lines.end),
            "status": packed(status),
            "statuses": statuses.tolist(),
            "undetermined": packed(undetermined),
        },
        "surveys": {
            **_group_data(surveys, survey.codes[a], survey.codes[b], suspects.surveys),
            "parameters": {name: packed_figures(values) for name, values in surveys.parameters.items()},
            "decimals": {name: count for term in TERMS.values() for name, count in term.decimals.items()},
            "causes": packed_text(
                [[survey.names.index(found.survey), typeset(found.sentence)] for found in channel.causes]
            ),
        },
    }


def _group_data(
    groups: LineResults | SurveyResults, a: Ints, b: Ints, suspects: Mapping[int, str]
) -> dict[str, Any]:
    """Return what lines and surveys both have, given the one on each side of each crossing."""
    # The statistics see a crossing of a line or survey with itself from both sides.
    seen_twice = np.bincount(a[a == b], minlength=len(groups.mean))
    return {
        "count": packed(groups.before.count - seen_twice),
        "before": packed_figures(groups.before.rms),
        "after": packed_figures(groups.after.rms),
        "mean": packed_figures(groups.mean),
        "suspect": packed_text([[int(index), typeset(reason)] for index, reason in suspects.items()]),
    }


def _shown_crossings(channel: ChannelResult, most: int) -> tuple[Ints, int]:
    """Keep the worst quarter of what there is room for, and an even sample of the rest."""
    rows = np.flatnonzero(np.isfinite(channel.mistie))
    if len(rows) <= most:
        return rows, len(rows)
    kept = np.zeros(len(channel.mistie), bool)
    kept[rows[np.linspace(0, len(rows) - 1, most // 2).astype(np.intp)]] = True
    for misties, count in ((channel.mistie_after, most // 4), (channel.mistie, most // 8)):
        kept[rows[np.argpartition(-np.nan_to_num(np.abs(misties[rows])), count)[:count]]] = True
    kept[channel.suspects.crossings[: most // 8]] = True
    return np.flatnonzero(kept), len(rows)


def _crossing_data(
    crossings: Crossings, channel: ChannelResult, frame: Frame | None, measure: str, most: int
) -> dict[str, Any]:
    rows, total = _shown_crossings(channel, most)
    step = 10.0 ** -decimals_for(channel)
    rank = np.full(len(crossings), np.nan)
    rank[channel.suspects.crossings] = 1 + np.arange(len(channel.suspects.crossings))
    stages = {"before": channel.mistie, "after": channel.mistie_after, "heldOut": channel.mistie_held_out}
    a, b = crossings.a.take(rows), crossings.b.take(rows)
    data = {
        "total": total,
        "a": packed(a.line),
        "b": packed(b.line),
        "alongA": packed(_along(crossings, a, measure), 1e-5),
        "alongB": packed(_along(crossings, b, measure), 1e-5),
        "valueA": packed(crossings[channel.name].a[rows], step),
        **{stage: packed_figures(own[rows]) for stage, own in stages.items()},
        "correctionA": packed(channel.correction_a[rows], step / 10),
        "correctionB": packed(channel.correction_b[rows], step / 10),
        "weight": packed(channel.weight[rows], 0.01),
        "counted": packed(channel.counted[rows]),
        "rank": packed(rank[rows]),
        "angle": packed(crossings.angle[rows]),
        "stretches": {stage: stretch_data(mistie_stretch(own)) for stage, own in stages.items()},
    }
    if frame is not None:
        data |= positions(*frame.place(crossings.x[rows], crossings.y[rows], crossings.crs), frame, 1e-7)
        data["stated"] = stated_positions(crossings.x[rows], crossings.y[rows], crossings.crs)
    return data


def _valued_points(tracks: Tracks, channel: str) -> tuple[int, ...]:
    return (int(np.isfinite(tracks.numbers(channel))[tracks.course.rows].sum()),)
