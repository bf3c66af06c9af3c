"""Correction tables for GMT's ``x2sys_datalist -L``.

GMT takes one formula for each track file, and subtracts it. A correction that varies along a track is fitted
with a few terms in distance or time, and what the formula cannot carry is reported.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np

from levelnet.adjustment.results.outcomes import Adjustment, Levelling
from levelnet.crossings.x2sys import track_name
from levelnet.formats.reading import read
from levelnet.formats.tables.table import Table
from levelnet.tracks.columns import find_name
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import WGS84, is_geographic
from levelnet_grid.base.errors import InputError, counted, log, suggestion, warn
from levelnet_grid.base.options import Between, FilePath, OutputPath
from levelnet_grid.base.output import staged_file
from levelnet_grid.base.steps import step
from levelnet_grid.base.units import FOOT, US_FOOT
from levelnet_grid.base.version import __version__

DistanceUnit: TypeAlias = Literal["k", "e", "f", "M", "n", "u"]

_METRES = {"k": 1000.0, "e": 1.0, "f": FOOT, "M": 1609.344, "n": 1852.0, "u": US_FOOT}
_ENDING = "_correction"
#: A formula is enough once it leaves this fraction of the track's correction.
_CLOSE_ENOUGH = 1e-3


@dataclass(frozen=True)
class Formula:
    """One row of the table, and the sums of squares of the correction and of what the formula leaves."""

    track: str
    channel: str
    terms: list[str]
    whole: float
    left: float


@step()
def write_x2sys_corrections(
    result: Adjustment | FilePath,
    path: OutputPath,
    *,
    channel: Sequence[str] = (),
    column: Sequence[str] = (),
    by: Literal["survey", "line"] = "survey",
    terms: Annotated[int, Between(1, 60)] = 40,
    distance_unit: DistanceUnit = "k",
) -> None:
    """Write a table of corrections that GMT's ``x2sys_datalist -L`` applies.

    Parameters
    ----------
    result
        A result of level or adjust, or the folder that it was written to. Without line data, each track gets
        a constant.
    path
        The file to write.
    channel
        The channels to write. By default, all that were levelled.
    column
        What GMT's format definition calls each channel, such as z or faa. By default, the channel's name.
    by
        Whether each of GMT's track files is a survey or a line. It must have that survey's or line's name.
    terms
        The most terms in a track's formula; 1 for a constant.
    distance_unit
        The unit of distance of GMT's tag, as given to ``x2sys_init -Nd``: k for km, e for metres, f for feet,
        M for miles, n for nautical miles or u for survey feet. Tracks on a plane keep their own unit.
    """
    source = result if isinstance(result, Adjustment) else _opened(Path(result))
    if isinstance(source, Levelling):
        source = source.tracks
    if isinstance(source, Tracks):
        known = [
            name.removesuffix(_ENDING)
            for name in source.channels
            if name.endswith(_ENDING) and f"{name.removesuffix(_ENDING)}_levelled" in source
        ]
    else:
        known = list(source.channels if isinstance(source, Adjustment) else source.labels("channel").names)
    chosen = [find_name(name, known) for name in channel] or [*known]
    if None in chosen or not chosen:
        wrong = channel[chosen.index(None)] if chosen else ""
        raise InputError(f"Channel '{wrong}' was not levelled. {suggestion(wrong, known)}")
    if column and len(column) != len(chosen):
        raise InputError(
            f"--column takes one name for each channel, and the channels are {', '.join(map(str, chosen))}."
        )
    rows = [f"# Corrections by levelnet {__version__}, which x2sys_datalist -L subtracts"]
    metres = _METRES[distance_unit]
    for name, heading in zip(map(str, chosen), column or map(str, chosen), strict=True):
        formulas = list(
            _fitted(source, name, by, terms, metres)
            if isinstance(source, Tracks)
            else _constants(source, name, by)
        )
        if len({track_name(formula.track) for formula in formulas}) < len(formulas):
            raise InputError(
                "Lines in different surveys share a name, so GMT could not tell them apart. Pass --by survey."
            )
        rows += [
            "\t".join([track_name(formula.track), track_name(heading), " ".join(formula.terms)])
            for formula in formulas
        ]
        _tell(name, formulas, by)
    if isinstance(source, Tracks) and is_geographic(source.crs) and any("dist" in row for row in rows[1:]):
        rows[0] += f", for a tag made with -Nd{distance_unit}"
        log.info(
            "The terms in dist are for a tag made with -Nd%s%s. For another unit, pass --distance-unit.",
            *(distance_unit, " (km, GMT's default)" * (distance_unit == "k")),
        )
    with staged_file(path) as staged:
        staged.write_text("\n".join(rows) + "\n", "utf-8", newline="\n")


def _opened(path: Path) -> Tracks | Table:
    """Open a result: its line data where it has them, and else its table of corrections."""
    folder = path if path.is_dir() else path.parent
    if (path.is_dir() or path.name == "corrections.csv") and (folder / "levelled.parquet").exists():
        return read(folder / "levelled.parquet")
    if path.suffix == ".parquet":
        return read(path)
    return Table.read(
        folder / "corrections.csv" if path.is_dir() else path, expecting=("survey", "line", "channel")
    )


def _tell(channel: str, formulas: list[Formula], by: str) -> None:
    whole, left = sum(formula.whole for formula in formulas), sum(formula.left for formula in formulas)
    fraction = np.sqrt(left / whole) if whole else 0.0
    log.info("Wrote corrections to %s for %s.", channel, counted(len(formulas), "track"))
    if fraction > 0.01:
        warn(
            f"GMT takes one formula for each {by}, which leaves {fraction:.0%} of the rms correction to "
            f"{channel} unapplied. Only a polynomial for each {by}, up to order 3, is sure to carry over "
            "whole. Use levelled.parquet for the rest."
        )


def _constants(source: Adjustment | Table, channel: str, by: str) -> Iterator[Formula]:
    if isinstance(source, Adjustment):
        lines, own = source.crossings.lines, source[channel].lines
        names, mean, rms = lines.survey_name if by == "survey" else lines.name, own.mean, own.rms
    else:
        rows = source.labels("channel").to_array() == channel
        names = tuple(source.labels(by).to_array()[rows])
        mean, rms = source.numbers("correction")[rows], source.numbers("correction_rms")[rows]
    tracks = (
        Labels.of(np.array(names), len(names)) if by == "survey" else Labels(np.arange(len(names)), names)
    )
    mean = np.nan_to_num(mean)
    squares = np.where(np.isnan(rms), mean, rms) ** 2
    counts, sums, wholes = (np.bincount(tracks.codes, values) for values in (None, mean, squares))
    for name, count, total, whole in zip(tracks.names, counts, sums, wholes, strict=True):
        yield Formula(name, channel, [f"{0 - total / count:.9g}"], whole, max(whole - total**2 / count, 0))


def _fitted(tracks: Tracks, channel: str, by: str, most: int, metres: float) -> Iterator[Formula]:
    labels, rows = tracks.survey if by == "survey" else tracks.line, tracks.course.rows
    rows = rows[np.argsort(labels.codes[rows], kind="stable")]
    starts = np.searchsorted(labels.codes[rows], np.arange(1, len(labels.names)))
    corrections, measured = tracks.numbers(channel + _ENDING), tracks.numbers(channel)
    for name, own in zip(labels.names, np.split(rows, starts), strict=True):
        held = np.isfinite(corrections[own] + measured[own])
        if name and held.any():
            step = held.sum() // 20_000 + 1
            distance = _distances(tracks.x[own], tracks.y[own], is_geographic(tracks.crs), metres)[held][
                ::step
            ]
            values = -corrections[own][held][::step]
            seconds = None
            if tracks.time is not None and not np.isnat(tracks.time[own]).any():
                seconds = ((tracks.time[own] - tracks.time[own[0]]) / np.timedelta64(1, "s"))[held][::step]
            terms, left = _formula(distance, seconds, values, most)
            yield Formula(name, channel, terms, step * float(values @ values), step * left)


def _distances(x: Floats, y: Floats, geographic: bool, metres: float) -> Floats:
    """Return the distance along a track as GMT measures it: on a sphere in so many metres, or on a plane."""
    if not geographic:
        return np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
    # GMT works in authalic latitudes.
    space = geodesy.to_space(x, y - np.degrees(0.002239 * np.sin(2 * np.radians(y))), WGS84, sphere=True)
    return np.append(0, np.cumsum(geodesy.great_circle(np.linalg.norm(np.diff(space), axis=0)) / metres))


def _formula(distance: Floats, seconds: Floats | None, values: Floats, most: int) -> tuple[list[str], float]:
    """Fit ever more terms until they are enough: a polynomial in distance or time, then cosines too."""
    length = float(distance[-1]) or 1.0
    half = length / 2
    powers = [("", np.ones(len(distance)))]
    powers += [
        (f"*({1 / half:.9g}(dist-{half:.9g}))" + f"^{k}" * (k > 1), (distance / half - 1) ** k)
        for k in (1, 2, 3)
    ]
    waves = [
        (f"*cos({180 * k / length:.9g}(dist-0))", np.cos(np.pi * k * distance / length))
        for k in range(1, most - 1)
    ]
    choices = [powers[:count] for count in range(1, min(most, 4) + 1)]
    if seconds is not None and (duration := float(np.abs(seconds).max())):
        # T stands for the time of the track's first record.
        timed = [
            (f"*({1 / duration:.9g}(time-T))" + f"^{k}" * (k > 1), (seconds / duration) ** k)
            for k in (1, 2, 3)
        ]
        choices += [[powers[0], *timed[:count]] for count in range(1, min(most, 4))]
        choices.sort(key=len)
    choices += [
        powers[:2] + waves[: count - 2] for count in dict.fromkeys((min(12, most), most)) if count > 4
    ]
    best: tuple[list[str], float] = ([], np.inf)
    for choice in choices:
        design = np.column_stack([basis for _, basis in choice])
        # Terms that the samples hardly tell apart are held down, so that no formula swings in a gap.
        factors = np.linalg.lstsq(design, values, rcond=1e-3)[0]
        left = float(np.sum((values - design @ factors) ** 2))
        if left < 0.98 * best[1]:
            best = [f"{factor:.9g}{text}" for factor, (text, _) in zip(factors, choice, strict=True)], left
        if left <= _CLOSE_ENOUGH**2 * float(values @ values):
            break
    return best
