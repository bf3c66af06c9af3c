"""The columns of ``crossings.csv`` and ``corrections.csv``, and the content of ``summary.json``."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from levelnet.adjustment.results.outcomes import Adjustment, ChannelResult
from levelnet.adjustment.revising.edits.effects import recorded_edits
from levelnet.adjustment.revising.stored import SUMMARY_VERSION
from levelnet.report.delivered import Delivered
from levelnet.tracks.labels import Labels
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Array, Bools
from levelnet_grid.base.provenance import plain
from levelnet_grid.base.version import __version__


def crossing_columns(result: Adjustment) -> dict[str, Array | Labels]:
    table = result.crossings.columns()
    for name, channel in result.channels.items():
        table |= {
            f"{name}_mistie_after": channel.mistie_after,
            f"{name}_mistie_held_out": channel.mistie_held_out,
            f"{name}_weight": channel.weight.astype(np.float32),
            f"{name}_suspect": _marked(channel.suspects.crossings, len(channel.weight)),
        }
    return table


def correction_columns(result: Adjustment) -> dict[str, Array | Labels]:
    """Return a row for each line, for one channel after another."""
    lines, channels = result.crossings.lines, list(result.channels.values())
    every = np.tile(np.arange(len(lines), dtype=np.int32), len(channels))
    parts = [_correction_columns(lines, channel) for channel in channels]
    return {
        "survey": lines.survey.take(every),
        "line": Labels(every, lines.name),
        "channel": Labels(
            np.repeat(np.arange(len(channels), dtype=np.int32), len(lines)), tuple(result.channels)
        ),
        **{
            key: np.concatenate([part.get(key, np.full(len(lines), np.nan)) for part in parts])
            for part in parts
            for key in part
        },
    }


def _correction_columns(lines: Lines, channel: ChannelResult) -> dict[str, Array]:
    own = channel.lines
    return {
        "correction": own.mean,
        "standard_error": own.standard_error,
        "correction_start": own.start,
        "correction_end": own.end,
        "correction_rms": own.rms,
        "status": np.array(own.status),
        "network": own.network,
        "order": np.where(own.order < 0, np.nan, own.order),
        "crossings": own.before.count,
        "rms_before": own.before.rms,
        "rms_after": own.after.rms,
        "suspect": _marked(list(channel.suspects.lines), len(lines)),
        "undetermined": _marked(channel.suspects.undetermined, len(lines)),
        **{f"survey_{key}": values[lines.survey.codes] for key, values in channel.surveys.parameters.items()},
    }


def _marked(rows: Array | list[int], count: int) -> Bools:
    flags = np.zeros(count, bool)
    flags[rows] = True
    return flags


def summary(result: Adjustment, grids: Mapping[str, Delivered]) -> dict[str, Any]:
    crossings = result.crossings
    content = {
        "format_version": SUMMARY_VERSION,
        "version": __version__,
        "method": result.method,
        "surveys": len(crossings.lines.survey.names),
        "lines": len(crossings.lines),
        "crossings": len(crossings),
        "crossings_left_out": crossings.left_out,
        "channels": {
            name: _channel_summary(crossings.lines, channel, grids.get(name))
            for name, channel in result.channels.items()
        },
        "options": result.options,
        "edits": recorded_edits(result.provenance),
        "provenance": result.provenance.as_dict(),
        "recipe": result.recipe or None,
    }
    return dict(plain(content))


def _channel_summary(lines: Lines, channel: ChannelResult, grid: Delivered | None) -> dict[str, Any]:
    stages = ("before", "after", "held_out", "held_out_before", "excluded_before", "excluded_after")
    suspects, surveys, loops = channel.suspects, channel.surveys, channel.loops
    figures = {
        "correction": surveys.mean,
        "crossings": surveys.before.count,
        "rms_before": surveys.before.rms,
        "rms_after": surveys.after.rms,
    }
    return {
        "unit": channel.unit,
        **{stage: asdict(getattr(channel, stage)) for stage in stages},
        "agreement": channel.agreement and asdict(channel.agreement) | {"passed": channel.agreement.passed},
        "grid": grid and {"file": grid.file, **asdict(grid.figures)},
        "sub_networks": channel.lines.network.max(),
        "warnings": channel.warnings,
        "notes": channel.notes,
        "error_budget": channel.error_budget,
        "causes": [asdict(finding) for finding in channel.causes],
        "level_error": channel.level_error,
        "signal_kept": [{"wavelength_m": own.wavelength, "share": own.share} for own in channel.signal_kept],
        "suspect_crossings": len(suspects.crossings),
        "suspect_lines": {lines.label[k]: reason for k, reason in suspects.lines.items()},
        "suspect_surveys": {lines.survey.names[k]: reason for k, reason in suspects.surveys.items()},
        "undetermined_lines": [lines.label[k] for k in suspects.undetermined],
        "loops": loops
        and {
            "before": asdict(loops.before),
            "after": asdict(loops.after),
            "worst": [asdict(loop) | {"lines": [lines.label[k] for k in loop.lines]} for loop in loops.worst],
        },
        "surveys": {
            name: {key: column[k] for key, column in (figures | dict(surveys.parameters)).items()}
            for k, name in enumerate(lines.survey.names)
        },
    }
