"""``plot_misties`` and ``plot_profile``."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from levelnet.adjustment.results.outcomes import Adjustment
from levelnet.adjustment.statistics import Statistics
from levelnet.keywords import PlotMistiesKeywords, PlotProfileKeywords
from levelnet.report.colours import STAGE_COLOURS
from levelnet.report.figures.misties import MistieSource, Stages
from levelnet.report.figures.options import USUAL_WIDTH, PictureOptions
from levelnet.report.figures.picture import (
    INK,
    MILLIMETRES_PER_INCH,
    QUIET,
    Picture,
    finished,
    tidy,
    with_unit,
)
from levelnet.report.histograms import Histograms
from levelnet.report.labels import plain_name
from levelnet.report.traces import Trace
from levelnet.report.wording import figure
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Channel, OutputPath
from levelnet_grid.base.steps import step

_BEFORE, _AFTER = STAGE_COLOURS["before"], STAGE_COLOURS["after"]


def _charts(options: PictureOptions, title: str, heights: Sequence[float]) -> tuple[Picture, list[Axes]]:
    """Stack charts whose heights are given as fractions of the paper's width."""
    width = (options.width or USUAL_WIDTH) / MILLIMETRES_PER_INCH
    picture = Picture(figsize=(width, width * sum(heights) + 0.4), dpi=options.dpi)
    picture.set_layout_engine("constrained", w_pad=0.14, h_pad=0.09)
    heading = title if options.title is None else options.title
    picture.suptitle(heading, x=0.14 / width, ha="left", size=12, weight="bold", color=INK)
    charts = list(picture.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0])
    for axes in charts:
        tidy(axes)
    return picture, charts


def _label(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(x, size=8.5, color=INK)
    axes.set_ylabel(y, size=8.5, color=INK)


@step(forwards=[PictureOptions])
def plot_misties(
    crossings: MistieSource,
    output: OutputPath | None = None,
    *,
    channel: str | None = None,
    **options: Unpack[PlotMistiesKeywords],
) -> Picture:
    """Return histograms of the misties before levelling, after it and held out, on the same axes.

    Parameters
    ----------
    crossings
        What :func:`level`, :func:`adjust` or :func:`cross` returns, or a ``crossings.csv``.
    output
        The file to write: .png, .pdf or .svg.
    channel
        One channel. By default each has a chart.

    Examples
    --------
    >>> plot_misties("out/crossings.csv", "misties.pdf")  # doctest: +SKIP
    """
    Picture.check_path(output)
    layout, found = PictureOptions(**options), Stages.of(crossings, channel)
    count = len(found.channels)
    picture, charts = _charts(
        layout,
        f"{plain_name(found.first[0])}: misties" if count == 1 else "Misties",
        [0.5 if count == 1 else 0.33] * count,
    )
    for axes, (name, stages) in zip(charts, found.channels.items(), strict=True):
        bins = Histograms.of({stage: own for stage, own in stages.items() if np.isfinite(own).any()})
        unit = found.crossings.units.get(name, "")
        for stage, counts in bins.counts.items():
            colour, statistics = STAGE_COLOURS[stage], Statistics.of(stages[stage])
            label = (
                f"{stage.capitalize()}: rms {figure(statistics.rms)} {unit}".strip()
                + f"\n{statistics.count:,} crossings"
            )
            label += f", {bins.beyond[stage]:,} off the axis" if bins.beyond[stage] else ""
            if stage == "held out":
                axes.stairs(counts, bins.edges, color=colour, linewidth=0.9, label=label, zorder=3)
            else:
                axes.stairs(
                    counts, bins.edges, fill=True, fc=f"{colour}55", ec=colour, linewidth=1, label=label
                )
        axes.set_xlim(bins.edges[0], bins.edges[-1])
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        if bins.counts:
            axes.legend(loc="best", frameon=False, fontsize=8, labelcolor=INK, labelspacing=0.8)
        else:
            axes.set(xticks=[], yticks=[])
            axes.text(
                0.5, 0.5, "No crossing has a mistie.", ha="center", color=QUIET, transform=axes.transAxes
            )
        _label(
            axes,
            with_unit("Mistie" if count == 1 else f"{plain_name(name, unit)}: mistie", unit),
            "Crossings",
        )
    return finished(
        picture, found.provenance.then("plot_misties", {"channel": channel, **asdict(layout)}), output
    )


@step(forwards=[PictureOptions])
def plot_profile(
    tracks: Tracks,
    output: OutputPath | None = None,
    *,
    channel: Channel,
    line: str,
    crossings: MistieSource | None = None,
    **options: Unpack[PlotProfileKeywords],
) -> Picture:
    """Return a picture of a channel along a line, with its levelled values and correction if it has them.

    Parameters
    ----------
    tracks
        The line data.
    output
        The file to write: .png, .pdf or .svg.
    channel
        The channel.
    line
        The line whose profile is drawn, as its name or survey:line. A survey's name gives all its track.
    crossings
        Crossings, whose values on the other lines are marked.

    Examples
    --------
    >>> plot_profile(read("out/levelled.parquet"), "l7.png", channel="free_air", line="L7")  # doctest: +SKIP
    """
    Picture.check_path(output)
    layout, name = PictureOptions(**options), tracks.channel_name(channel)
    if (raw := name.removesuffix("_levelled")) in tracks:
        name = tracks.channel_name(raw)
    lines, unit = tracks.lines.find(line, "--line"), tracks.unit(name)
    trace = Trace.of(tracks, name, len(tracks))
    own = np.isin(tracks.line.codes[trace.rows], lines)
    if not own.any():
        raise InputError(f"Line '{line}' has no values of {name}. Choose another line or channel.")
    start, rows, lifts = (
        float(np.nanmin(tracks.lines.start[lines])),
        trace.rows[own],
        np.flatnonzero(~trace.joined[own]),
    )
    along = np.insert((trace.distance[own] - start) / 1000, lifts, np.nan)
    levelled = f"{name}_levelled" in tracks
    title = (
        f"Line {tracks.lines.label[lines[0]]}"
        if len(lines) == 1 and tracks.lines.name[lines[0]]
        else f"Survey {line}"
    )
    picture, charts = _charts(layout, title, [0.42, 0.2] if levelled else [0.45])
    values = np.insert(tracks.numbers(name)[rows], lifts, np.nan)
    charts[0].plot(along, values, color=_BEFORE if levelled else _AFTER, linewidth=0.9, label="Raw")
    _label(charts[0], "" if levelled else "Distance (km)", with_unit(plain_name(name, unit), unit))
    correction = np.zeros(len(along))
    if levelled:
        correction = np.insert(tracks.numbers(f"{name}_levelled")[rows], lifts, np.nan) - values
        charts[0].plot(along, values + correction, color=_AFTER, linewidth=1.1, label="Levelled")
        charts[1].sharex(charts[0])
        charts[1].axhline(0, color=QUIET, linewidth=0.5)
        charts[1].plot(along, correction, color=_AFTER, linewidth=1.1)
        _label(charts[1], "Distance (km)", with_unit("Correction", unit))
        picture.align_ylabels()
    provenance = tracks.provenance
    if crossings is not None:
        found = Stages.of(crossings, name)
        _mark_other_lines(charts[0], found, tracks, lines, start, (along, correction) if levelled else None)
        provenance = provenance.joined(found.provenance)
    if isinstance(crossings, Adjustment) and levelled and len(crossings.crossings.lines) == len(tracks.lines):
        error = 2 * np.insert(crossings[name].lines.standard_error[tracks.line.codes[rows]], lifts, np.nan)
        if np.isfinite(error).any():
            label = "± 2 standard errors"
            charts[1].fill_between(
                along, correction - error, correction + error, fc=f"{_AFTER}28", label=label
            )
    if levelled or crossings is not None:
        picture.legend(
            loc="outside lower center",
            ncols=5,
            frameon=False,
            fontsize=7.5,
            labelcolor=INK,
            columnspacing=1.4,
        )
    return finished(
        picture, provenance.then("plot_profile", {"channel": name, "line": line, **asdict(layout)}), output
    )


def _mark_other_lines(
    axes: Axes,
    found: Stages,
    tracks: Tracks,
    lines: Sequence[int],
    start: float,
    correction: tuple[Floats, Floats] | None,
) -> None:
    """Mark the value of each crossing line, before levelling and after."""
    (name, stages), table = found.first, found.crossings
    # A table read from a file numbers its lines in its own way.
    starts = {(tracks.lines.survey_name[k], tracks.lines.name[k]): tracks.lines.start[k] for k in lines}
    keys = zip(table.lines.survey_name, table.lines.name, strict=True)
    offset = np.array([starts.get(key, np.nan) for key in keys]) - table.lines.start - start
    at = np.concatenate([(side.distance + offset[side.line]) / 1000 for side in (table.a, table.b)])
    own, other = np.append(table[name].a, table[name].b), np.append(table[name].b, table[name].a)
    if not (on := np.isfinite(at + other)).any():
        return
    label = "Crossing line" + (", before" if correction is not None else "")
    axes.plot(at[on], other[on], "o", color=_BEFORE, markerfacecolor="white", markersize=4.5, label=label)
    if correction is not None and "after" in stages:
        known = np.isfinite(correction[0])
        added = np.interp(at[on], correction[0][known], correction[1][known])
        after = np.append(stages["after"], -stages["after"])[on]
        axes.plot(
            at[on],
            own[on] + added - after,
            "o",
            color=_AFTER,
            mec="white",
            mew=0.5,
            markersize=5,
            label="Crossing line, after",
        )
