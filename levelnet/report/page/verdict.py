"""The first thing in the report, in words: what levelling achieved, and what it left out."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from levelnet.adjustment.methods.registry import METHODS
from levelnet.adjustment.results.outcomes import Adjustment, ChannelResult, Levelling
from levelnet.report.delivered import Delivered
from levelnet.report.wording import figure
from levelnet.tracks.scheduler import summed
from levelnet.tracks.table import SHORT_LINE, Tracks
from levelnet_grid.base.errors import counted, noted_warnings

Tone: TypeAlias = Literal["good", "doubtful", "bad"]

#: Corrections this many times the signal are more often a fault in the input than errors of level.
_DWARFS, _FEWEST_VALUES = 3, 8
#: A change in rms smaller than this fraction is called none.
_NEGLIGIBLE = 0.02
#: A map is in doubt if more than this share of it is uncertain.
_MOSTLY_KNOWN = 0.25
#: A levelling is in doubt if more than this share of its crossings are suspect.
_FEW_SUSPECTS = 0.05
_NOT_ADJUSTED = {
    "left out": "left out by request: no correction, and no levelled values",
    "too few crossings": "not adjusted, for too few crossings",
    "no ties": "with no tie to another line",
    "fixed": "held fixed by request",
    "set shift": "given a set shift",
}


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    detail: str
    #: Each thing left out: how many, and why.
    left_out: list[tuple[str, str]]


def verdict_on(result: Adjustment, channel: ChannelResult) -> Verdict:
    """Judge by the worst of the evidence: the neighbours, the held-out misties, warnings and suspects."""
    tone, headline = _judgement(result, channel)
    return Verdict(tone, headline, _evidence(result, channel), _left_out(result, channel))


def _judgement(result: Adjustment, channel: ChannelResult) -> tuple[Tone, str]:
    agreement, unseen, was = channel.agreement, channel.held_out, channel.held_out_before
    gain = 1 - unseen.rms / was.rms if unseen.count and was.rms > 0 else 0.0
    if agreement is not None and not agreement.passed:
        return "bad", "Levelling failed the check against neighbouring lines."
    if gain < -_NEGLIGIBLE:
        return "bad", f"Levelling raised the rms mistie by {-gain:.0%} at crossings that it had not seen."
    if channel.after.rms > (1 + _NEGLIGIBLE) * channel.before.rms > 0:
        return "doubtful", f"Levelling raised the misties. {_fitted(channel)}."
    if not np.nan_to_num(channel.lines.rms).any():
        return "doubtful", "No correction was made: the levelled values are the measured ones."
    if _dwarfs_the_signal(result, channel):
        return (
            "doubtful",
            "The corrections dwarf the signal. Check that the lines share a sign, unit and datum.",
        )
    if channel.warnings:
        warnings = "warning" if len(channel.warnings) == 1 else "warnings"
        return "doubtful", f"This levelling is in doubt. Read the {warnings} below before you use it."
    if _many_suspects(channel):
        suspects = f"{len(channel.suspects.crossings):,} of {counted(channel.before.count, 'crossing')}"
        return "doubtful", f"Levelling left a mistie far beyond the rest at {suspects}. Review them."
    if gain > _NEGLIGIBLE:
        return "good", f"Levelling cut the rms mistie by {_share(gain)} at crossings that it had not seen."
    if unseen.count:
        return "doubtful", "Levelling made little difference at crossings that it had not seen."
    if channel.before.count:
        return "doubtful", f"{_fitted(channel)}."
    if agreement is None:
        return "doubtful", "No crossing or neighbouring line checks this levelling."
    if (closer := 1 - agreement.after / (agreement.before or np.nan)) > _NEGLIGIBLE:
        return "good", f"Levelling cut the difference between neighbouring lines by {_share(closer)}."
    return "doubtful", "Levelling made little difference to how neighbouring lines agree."


def _many_suspects(channel: ChannelResult) -> bool:
    return len(channel.suspects.crossings) > _FEW_SUSPECTS * channel.before.count


def _dwarfs_the_signal(result: Adjustment, channel: ChannelResult) -> bool:
    """Tell whether levelling moved lines by far more than the field varies. Misties then always shrink."""
    if (agreement := channel.agreement) is not None:
        return agreement.correction > _DWARFS * agreement.signal
    levelled = (result.crossings[channel.name].a + channel.correction_a)[channel.counted]
    enough = np.isfinite(levelled).sum() >= _FEWEST_VALUES
    return bool(enough and channel.before.rms / 2 > _DWARFS * np.nanstd(levelled))


def _evidence(result: Adjustment, channel: ChannelResult) -> str:
    unseen, was, agreement = channel.held_out, channel.held_out_before, channel.agreement
    if unseen.count:
        text = (
            f"{_fitted(channel)} at the crossings that were fitted. At crossings held out of the fit, which "
            f"are the fairer test, it went from {_amount(was.rms, channel)} to {_amount(unseen.rms, channel)}"
            f", and the median magnitude from {_amount(was.abs_median, channel)} to "
            f"{_amount(unseen.abs_median, channel)}."
        )
    elif channel.before.count:
        text = f"{_fitted(channel)}. No crossings were held out of the fit, so that may flatter it."
    else:
        text = (
            "No crossing has a mistie."
            if len(result.crossings)
            else "No lines cross, so there are no misties."
        )
    if agreement is None:
        return text if channel.before.count else f"{text} Judge it by the grids."
    return (
        f"{text} Lines differed from their neighbours by {_amount(agreement.before, channel)} before and "
        f"{_amount(agreement.after, channel)} after."
    )


def _fitted(channel: ChannelResult) -> str:
    before, after = (_amount(stage.rms, channel) for stage in (channel.before, channel.after))
    return f"The rms mistie went from {before} to {after}"


def _amount(value: float, channel: ChannelResult) -> str:
    return f"{figure(value, channel.before.rms)} {channel.unit}".strip()


def _share(fraction: float) -> str:
    return "more than 99%" if fraction > 0.99 else f"{fraction:.0%}"


def verdict_on_map(result: Adjustment, channel: ChannelResult, grid: Delivered) -> Verdict:
    """Say how far a delivered grid can be trusted, from its error grid and the levelling under it."""
    found, lattice = grid.figures, grid.raster.lattice
    variation, median, large = (
        f"{figure(value)} {channel.unit}".strip()
        for value in (found.variation, found.median_error, found.large_error)
    )
    nodes = f"{lattice.columns:,} \N{MULTIPLICATION SIGN} {lattice.rows:,} nodes"
    detail = f"{grid.file} has {nodes}, whose values vary by {variation} rms."
    if not found.converged:
        return Verdict("bad", "The map is unfinished: its surface did not converge.", detail, [])
    if np.isnan(found.median_error):
        detail += " Give its step an error_grid to have that measured."
        return Verdict("doubtful", "The map has no error grid to say how far it can be trusted.", detail, [])
    share = f"{found.uncertain_share:.0%}" if found.uncertain_share >= 0.005 else "under 1%"
    detail += (
        f" The standard error is {median} at the median node, and over {large} at one in ten. On {share} of "
        "the map it is over half of that variation. It leaves out the datum, and any fault that all the "
        "lines share."
    )
    if found.uncertain_share > _MOSTLY_KNOWN:
        return Verdict("doubtful", f"The map is poorly known over {share} of its area.", detail, [])
    in_doubt = channel.warnings or _many_suspects(channel) or _dwarfs_the_signal(result, channel)
    if in_doubt or _judgement(result, channel)[0] == "bad":
        return Verdict(
            "doubtful", f"If the levelling holds, the map's typical error is {median}.", detail, []
        )
    return Verdict("good", f"The map's typical error is {median}.", detail, [])


def other_warnings(result: Adjustment) -> list[str]:
    """Return the warnings that the running command or recipe has given, but for each channel's own."""
    own = {f"{name}: {message}" for name, channel in result.channels.items() for message in channel.warnings}
    return [message for message in noted_warnings() if message not in own]


def _left_out(result: Adjustment, channel: ChannelResult) -> list[tuple[str, str]]:
    known = np.isfinite(channel.mistie)
    levelled = np.isfinite(channel.mistie_after)
    items = [(count, "crossing", reason) for reason, count in result.crossings.left_out.items()]
    items += [
        (int((~known).sum()), "crossing", f"with no value of {channel.name} on one of the lines"),
        (int((levelled & ~channel.counted).sum()), "crossing", "excluded: reported, and not used"),
        (
            int((known & ~levelled).sum()),
            "crossing",
            "on lines that were left out, or stretches that were cut",
        ),
    ]
    statuses = Counter(channel.lines.status)
    reasons = dict(_NOT_ADJUSTED)
    if METHODS[result.method].shrinks or result.options["by"] == "survey":
        reasons["no ties"] += ": any correction comes from the rest of the survey"
    items += [(statuses[status], "line", reason) for status, reason in reasons.items()]
    if isinstance(result, Levelling):
        missing = (f"with no value of {channel.name}", "with no position", "on lines too short to use")
        counts = summed(_unusable_points, result.tracks, channel.name)
        items += [(count, "point", reason) for count, reason in zip(counts, missing, strict=True)]
    return [(counted(count, noun), reason) for count, noun, reason in items if count]


def _unusable_points(tracks: Tracks, channel: str) -> tuple[int, ...]:
    short = int((tracks[SHORT_LINE] == 1).sum()) if SHORT_LINE in tracks else 0
    return int((~np.isfinite(tracks.numbers(channel))).sum()), len(tracks) - len(tracks.course.rows), short
