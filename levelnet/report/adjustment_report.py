"""The Systematic Adjustment Report (Fugro's Appendix 5), with what levelnet adds to it."""

import textwrap
from collections.abc import Iterator

import numpy as np

from levelnet.adjustment.methods.registry import METHODS
from levelnet.adjustment.results.outcomes import Adjustment, ChannelResult
from levelnet.adjustment.statistics import GroupStatistics, Statistics
from levelnet.report.budget import kinds_of_error
from levelnet.report.edits_report import edits_section
from levelnet.report.text import decimals_for, described, figures, fixed_all, footer, names_of
from levelnet.report.wording import without_exponents
from levelnet_grid.base.arrays import Ints
from levelnet_grid.base.errors import counted
from levelnet_grid.base.tables import fixed_width, one_line

_RULE = "=" * 78
_MOST_LISTED = 50
#: Up to this many lines with no tie get a row each, as in Fugro's report.
_MOST_IN_ROWS = 12
_SURVEY_FIGURES = {
    "Absolute mean": "abs_mean",
    "Standard deviation": "std",
    "Rms": "rms",
    "Range": "range",
    "Absolute maximum": "abs_max",
}
_LINE_FIGURES = {"Mean": "mean", "Std dev": "std", "RMS": "rms", "Range": "range", "Abs max": "abs_max"}


def adjustment_report(result: Adjustment) -> str:
    """Return one report for each channel."""
    names = names_of(result.crossings.lines)
    parts = []
    for channel in result.channels.values():
        parts += [
            *_heading(result, channel),
            *edits_section(result.provenance),
            *_checks(result, channel),
            *_sub_networks(result, channel, names),
            _RULE,
            *_surveys_and_suspects(result, channel, names),
            *_lines_outside(result, channel),
            "",
        ]
    return "\n\n".join(parts) + footer(result.provenance)


def _heading(result: Adjustment, channel: ChannelResult) -> Iterator[str]:
    options, lines, inputs = result.options, result.crossings.lines, result.provenance.inputs
    days = np.datetime_as_string([np.fmin.reduce(lines.start_time), np.fmax.reduce(lines.end_time)], "D")
    takes = METHODS[result.method].options
    facts = {
        "Database name": ", ".join(source.name for source in inputs[:3])
        + (f" and {len(inputs) - 3} more" if inputs[3:] else ""),
        "Number of lines": len(lines),
        "Channel name": described(channel),
        "Date": "not recorded" if "NaT" in days else f"surveyed {days[0]} to {days[1]}",
        "Number of intersections in database": len(result.crossings),
        "Minimum number of intersections per line": options["min_intersections"],
        "Intersection gradient penalty factor": f"{options['gradient_penalty']:.3f}",
        "Line mistie standard deviation penalty factor": f"{options['std_penalty']:.3f}",
        "Line mistie mean penalty factor": f"{options['mean_penalty']:.3f}",
        "Line mistie rms penalty factor": f"{options['rms_penalty']:.3f}",
        "Polynomial order for adjustment": options["order"] if "order" in takes else "none",
        "Method": result.method + (f", by {options['by']}" if "by" in takes else ""),
    }
    yield "Systematic Adjustment Report"
    yield "\n".join(one_line(f"{label:<46}: {value}") for label, value in facts.items())


def _lines_outside(result: Adjustment, channel: ChannelResult) -> Iterator[str]:
    """Yield the numbers of the lines that are in no sub-network, by how many intersections they have."""
    outside, count = channel.lines.network == 0, channel.lines.before.count
    if not outside.any():
        return
    deleted = "min_intersections" in METHODS[result.method].options
    rows = [
        "Following lines deleted for less than minimum intersections:"
        if deleted
        else "Following lines have no tie of their own:"
    ]
    left_out = np.array(channel.lines.status) == "left out"
    if outside.sum() <= _MOST_IN_ROWS:
        rows += [
            f"  Line: {line + 1:5d} : {count[line]} intersections" + " (left out)" * bool(left_out[line])
            for line in np.flatnonzero(outside).tolist()
        ]
    else:
        groups = {
            f"with {counted(n, 'intersection')}": outside & ~left_out & (count == n)
            for n in np.unique(count[outside]).tolist()
        }
        rows += [
            _packed(f"{counted(int(own.sum()), 'line')} {label}:", np.flatnonzero(own), "  ")
            for label, own in (groups | {"left out": outside & left_out}).items()
            if own.any()
        ]
    yield "\n".join(rows)


def _packed(label: str, lines: Ints, indent: str = "") -> str:
    """Return a label and line numbers in full rows, with each run of numbers as its first and last."""
    runs = np.split(lines + 1, np.flatnonzero(np.diff(lines) != 1) + 1)
    items = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    text = f"{indent}{label} {', '.join(items)}"
    return textwrap.fill(text, 100, subsequent_indent=indent + "  ", break_on_hyphens=False)


def _members(number: Ints, count: int) -> list[Ints]:
    order = np.argsort(number, kind="stable")
    return np.split(order, np.searchsorted(number[order], np.arange(1, count + 1)))[1:]


def _sub_networks(result: Adjustment, channel: ChannelResult, names: list[str]) -> Iterator[str]:
    crossings, network = result.crossings, channel.lines.network
    used = channel.counted & ((channel.weight > 0) | (not METHODS[result.method].fits_crossings))
    sign = np.where(crossings.a.line <= crossings.b.line, 1, -1)
    if not channel.before.count:
        yield from (_RULE, _corrections_alone(channel, names))
        return
    count, detail = int(network.max()), _line_details(channel, names)
    groups = zip(_members(network, count), _members(network[crossings.a.line] * used, count), strict=True)
    for number, (lines, rows) in enumerate(groups, 1):
        moved = channel.correction_a[rows] ** 2 + channel.correction_b[rows] ** 2
        yield _RULE
        yield "\n".join(
            [
                f"Processing sub-network: {number}",
                f"Number of lines adjusted: {len(lines)}",
                f"Number of intersections used: {len(rows)}",
                f"Damping factor: {result.options['damping']:g}",
                f"network rms adjustment: {figures(np.sqrt(moved.mean()) if len(rows) else np.nan)}",
            ]
        )
        stages = {
            "Before-adjustment": channel.mistie,
            "After-adjustment": channel.mistie_after,
            "Held-out": channel.mistie_held_out,
        }
        for stage, misties in stages.items():
            if (found := Statistics.of(sign[rows] * misties[rows])).count:
                rows_of_text = (
                    f"  {label + ':':<20}{figures(getattr(found, key)):>12}"
                    for label, key in _SURVEY_FIGURES.items()
                )
                yield "\n".join([f"{stage} survey mistie statistics:", *rows_of_text])
        yield _packed("Lines in sub-network:", lines)
        heading = [
            ["", "", "Before adj", *[""] * 5, "After adj"],
            ["Line", "Int", *_LINE_FIGURES, "RMS adj", *_LINE_FIGURES, "Name"],
        ]
        yield "Line detail report:\n" + fixed_width([*heading, *(detail[line] for line in lines)], left=0)


def _corrections_alone(channel: ChannelResult, names: list[str]) -> str:
    """Return the line detail report of a channel with no misties."""
    lines, decimals = channel.lines, decimals_for(channel)
    columns = [fixed_all(values, decimals) for values in (lines.mean, lines.rms, lines.standard_error)]
    rows = zip(range(1, len(names) + 1), *columns, names, strict=True)
    heading = ["Line", "Mean adj", "RMS adj", "Std error", "Name"]
    return "Line detail report:\n" + fixed_width([heading, *rows], left=0)


def _line_details(channel: ChannelResult, names: list[str]) -> list[tuple[object, ...]]:
    lines, decimals = channel.lines, decimals_for(channel)

    def columns(stage: GroupStatistics) -> list[list[str]]:
        return [fixed_all(getattr(stage, key), decimals) for key in _LINE_FIGURES.values()]

    numbers = range(1, len(names) + 1)
    return list(
        zip(
            numbers,
            lines.before.count.tolist(),
            *columns(lines.before),
            fixed_all(lines.rms, decimals),
            *columns(lines.after),
            names,
            strict=True,
        )
    )


def _checks(result: Adjustment, channel: ChannelResult) -> Iterator[str]:
    """Yield the figures that say how far the adjustment can be trusted."""
    keys = {
        "Rms": "rms",
        "Median abs": "abs_median",
        "Mean abs": "abs_mean",
        "madev": "madev",
        "stdev": "stdev",
    }
    rows = [
        [stage, s.count, *(figures(getattr(s, key)) for key in keys.values())]
        for stage, s in channel.stages().items()
    ]
    yield "Whole network:\n" + (fixed_width([["Misties", "N", *keys], *rows]) if rows else "No misties.")
    if (agreement := channel.agreement) is not None:
        sizes = {
            "Difference before": agreement.before,
            "Difference after": agreement.after,
            "Corrections": agreement.correction,
            "Signal": agreement.signal,
        }
        outcome = "passed" if agreement.passed else "FAILED"
        yield (
            f"Check against neighbouring lines, at {counted(agreement.places, 'place')} (rms): {outcome}\n"
            + (fixed_width([[f"  {label}", figures(size)] for label, size in sizes.items()]))
        )
    if np.isfinite(channel.level_error):
        yield textwrap.fill(channel.accuracy(), 100)
    causes = dict.fromkeys(finding.sentence for finding in channel.causes)
    warnings = [message for message in channel.warnings if message not in causes]
    for kind, messages in (("Cause", causes), ("Warning", warnings), ("Note", channel.notes)):
        yield from (
            textwrap.fill(f"{kind}: {without_exponents(message)}", 100, subsequent_indent="  ")
            for message in messages
        )
    if channel.error_budget:
        yield "Estimated standard deviations:\n" + fixed_width(
            [[f"  {k}", figures(v)] for k, v in kinds_of_error(channel, result.crossings.lines).items()]
        )


def _surveys_and_suspects(result: Adjustment, channel: ChannelResult, names: list[str]) -> Iterator[str]:
    crossings, suspects, surveys = result.crossings, channel.suspects, result.crossings.lines.survey.names
    by_survey = {
        "Correction": channel.surveys.mean,
        "RMS before": channel.surveys.before.rms,
        "RMS after": channel.surveys.after.rms,
    }
    if not channel.before.count:
        del by_survey["RMS before"], by_survey["RMS after"]
    by_survey |= channel.surveys.parameters
    table = [
        [name, channel.surveys.before.count[k], *(figures(column[k]) for column in by_survey.values())]
        for k, name in enumerate(surveys)
    ]
    yield "Survey detail report:\n" + fixed_width([["Survey", "Int", *by_survey], *table])
    if (loops := channel.loops) is not None:
        stages = [
            [stage, s.count, figures(s.rms), figures(s.abs_max)]
            for stage, s in (("before", loops.before), ("after", loops.after))
        ]
        yield "Loop misclosures:\n" + fixed_width([["", "Loops", "Rms", "Abs max"], *stages])
        worst = [
            f"  {figures(p.before):>10}{p.after:z10.3f}  {' > '.join(names[k] for k in p.lines)}"
            for p in loops.worst
        ]
        yield "\n".join(["Worst loops:", f"  {'Before':>10}{'After':>10}  Lines", *worst])
    lists = {
        "Suspect surveys": [
            f"{surveys[k]}: {without_exponents(reason)}" for k, reason in suspects.surveys.items()
        ],
        "Suspect lines": [f"{names[k]}: {without_exponents(reason)}" for k, reason in suspects.lines.items()],
        "Suspect crossings": [
            f"{names[crossings.a.line[k]]} x {names[crossings.b.line[k]]}: {figures(channel.mistie[k])} "
            f"before, {figures(channel.mistie_after[k])} after"
            for k in suspects.crossings[:_MOST_LISTED]
        ],
    }
    for title, items in lists.items():
        total = len(suspects.crossings) if title == "Suspect crossings" else len(items)
        more = (
            [f"and {total - _MOST_LISTED:,} more, flagged in the CSV tables"] if total > _MOST_LISTED else []
        )
        if items:
            yield "\n  ".join([f"{title} ({total:,}):", *map(one_line, items[:_MOST_LISTED]), *more])
    if len(unknown := np.sort(suspects.undetermined)):
        yield _packed(f"Lines that the network cannot determine ({len(unknown):,}):", unknown)
