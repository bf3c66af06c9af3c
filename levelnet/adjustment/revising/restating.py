"""State for the measured values the outcome of adjusting values that were corrected in part."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from levelnet.adjustment.results.outcomes import ChannelResult
from levelnet.adjustment.statistics import GroupStatistics, Statistics, group_means
from levelnet.crossings.finding import CrossOptions
from levelnet.crossings.sampling import Places, Profile
from levelnet.crossings.table import Crossings, Misties, Side
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats


def read_again(
    crossings: Crossings, tracks: Tracks, changes: Mapping[str, Floats], options: CrossOptions
) -> Crossings:
    """Return the same crossings with the misties of changed tracks. One beside a cut row has none."""
    places = [_places(tracks, side) for side in (crossings.a, crossings.b)]
    channels = {}
    for name, change in changes.items():
        profile, cut = Profile.of(tracks, name, options.max_gap), np.isnan(tracks.course.ordered(change))
        a, b = (profile.at(side, options.interpolation) for side in places)
        for read, side in zip((a, b), places, strict=True):
            read[0, cut[side.behind] | cut[side.ahead]] = np.nan
        mistie = np.where(np.isnan(crossings[name].mistie), np.nan, a[0] - b[0])
        channels[name] = Misties(mistie, a[0], b[0], a[1], b[1], a[2], b[2])
    return replace(crossings, channels=channels)


def _places(tracks: Tracks, side: Side) -> Places:
    course, survey = tracks.course, tracks.lines.survey.codes[side.line]
    sample, line = np.zeros(len(survey), np.intp), course.ordered(tracks.line.codes)
    order = np.argsort(survey, kind="stable")
    groups = np.split(order, np.searchsorted(survey[order], np.arange(1, len(course.step))))
    for span, own in zip(course.spans(), groups, strict=True):
        first, stop = (
            span.start + np.searchsorted(course.distance[span], side.distance[own], way)
            for way in ("left", "right")
        )
        # Where one line ends on the spot at which the next begins, the crossing's own line decides.
        sample[own] = np.where((first < stop) & (line[stop - 1] != side.line[own]), first, stop - 1)
    past = side.distance - course.distance[sample]
    ahead = sample + (past > 0)
    fraction = past / np.where(past > 0, course.distance[ahead] - course.distance[sample], 1)
    return Places(sample, fraction, sample, ahead)


def restated(result: ChannelResult, measured: Crossings, seen: Crossings, tracks: Tracks) -> ChannelResult:
    """Return a result with the measured misties as those before, and the rows' whole corrections."""
    name, lines = result.name, measured.lines
    mistie, a, b, survey = measured[name].mistie, measured.a.line, measured.b.line, lines.survey.codes
    signed, used = np.where(a <= b, mistie, -mistie), np.where(result.counted, mistie, np.nan)
    on_rows = tracks.numbers(f"{name}_correction")
    line, count, surveys = tracks.line.codes, len(lines), len(lines.survey.names)
    start, end = np.full((2, count), np.nan)
    in_order = tracks.course.rows[np.isfinite(on_rows[tracks.course.rows])]
    end[line[in_order]], start[line[in_order[::-1]]] = on_rows[in_order], on_rows[in_order[::-1]]
    return replace(
        result,
        mistie=mistie,
        weight=np.where(np.isfinite(mistie), np.nan_to_num(result.weight), np.nan),
        correction_a=result.correction_a + seen[name].a - measured[name].a,
        correction_b=result.correction_b + seen[name].b - measured[name].b,
        before=Statistics.of(signed[result.counted]),
        held_out=Statistics.of(np.where(a <= b, 1, -1) * result.mistie_held_out),
        held_out_before=Statistics.of(signed[np.isfinite(result.mistie_held_out)]),
        excluded_before=Statistics.of(signed[np.isfinite(result.mistie_after) & ~result.counted]),
        lines=replace(
            result.lines,
            mean=group_means(line, on_rows, count),
            rms=np.sqrt(group_means(line, on_rows**2, count)),
            start=start,
            end=end,
            before=GroupStatistics.of(a, b, used, count),
        ),
        surveys=replace(
            result.surveys,
            mean=group_means(tracks.survey.codes, on_rows, surveys),
            before=GroupStatistics.of(survey[a], survey[b], used, surveys),
        ),
    )
