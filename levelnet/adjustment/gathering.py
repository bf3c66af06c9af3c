"""Gather all that a method may be fitted to: ties, stretches of line, flights and heights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levelnet.adjustment.causes.registry import CAUSES, NONE
from levelnet.adjustment.methods.registry import METHODS
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Rows
from levelnet.adjustment.model.terms.registry import TERMS
from levelnet.adjustment.model.terms.term import ExtraTerm
from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.observations.stretches import FEWEST_SITES, HEIGHT, Coverage, Stretches
from levelnet.adjustment.observations.ties import Kind, Quantity, Ties
from levelnet.adjustment.observations.weights import tie_weights
from levelnet.adjustment.options import Settings
from levelnet.crossings.table import Crossings
from levelnet.editing.passes import flight_channel, number_flights
from levelnet.tracks.course import CONTINUOUS
from levelnet.tracks.heights import height_channel
from levelnet.tracks.table import stated_unit
from levelnet_grid.base.arrays import Array, Bools, Floats
from levelnet_grid.base.errors import InputError, log
from levelnet_grid.base.units import converted
from levelnet_grid.model.raster import Raster


def gather(
    crossings: Crossings,
    channel: str,
    settings: Settings,
    controls: Controls,
    data: Rows | None,
    reference: Raster | None,
) -> Problem:
    """Return the problem. Its first ties are the crossings that have a mistie, in order."""

    def usable(ties: Ties) -> Bools:
        named = controls.excludes(ties.a.line, ties.b.line) & (ties.kind != Kind.REFERENCE)
        return np.asarray(~(named | controls.left_out[ties.a.line] | controls.left_out[ties.b.line]))

    method = METHODS[settings.method]
    terms = _linear_terms(settings, finds_causes=method.finds_causes and data is not None)
    quantities = list(dict.fromkeys(quantity for term in terms for quantity in term.quantities))
    by_line, at_sides = _asked_for(terms, crossings, channel, data)
    coverage, flight = None, None
    if data is not None:
        heights = _heights(data, channel, settings) if method.compares_neighbours else []
        at_sides |= {q.name: [data.at_sides(q, side) for side in (crossings.a, crossings.b)] for q in heights}
        if method.finds_causes:
            wanted = (q for cause in CAUSES.values() for q in cause.quantities if q.at_crossings)
            at_sides |= {
                q.name: q.at_crossings(crossings, crossings[channel]) for q in wanted if q.at_crossings
            }
        coverage = coverage_of(data, channel, controls, [*quantities, *heights], len(crossings))
        flight = flight_channel(data.tracks, settings.flight_column)
    found = Ties.at_crossings(crossings, crossings[channel], at_sides)
    parts = [found.take(np.isfinite(found.mistie))]
    has_neighbours = coverage is not None and len(coverage.stretches) >= FEWEST_SITES
    by_neighbours = has_neighbours and method.compares_neighbours and settings.near_misses and not terms
    if not usable(parts[0]).any() and reference is None and not by_neighbours:
        raise InputError(_no_crossings(crossings, channel, len(parts[0]), has_neighbours))
    if data is not None and reference is not None:
        parts.append(data.reference_ties(channel, reference, settings, quantities, not method.fits_crossings))
    ties, shift = Ties.concatenate(parts), np.nan_to_num(controls.shift)
    ties = replace(
        ties, mistie=ties.mistie + shift[ties.a.line] - shift[ties.b.line] * (ties.kind != Kind.REFERENCE)
    )
    in_use = usable(ties)
    in_use[: len(parts[0])] &= ~np.isin(np.flatnonzero(np.isfinite(found.mistie)), controls.rejected)
    gaps = np.append(crossings[channel].gap_a, crossings[channel].gap_b)
    return Problem(
        crossings.lines,
        ties,
        tie_weights(ties, in_use, controls.trust, settings) if len(ties) else np.empty(0),
        controls.fixed,
        shift,
        controls.trust,
        controls.left_out,
        settings,
        channel,
        float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 0.0,
        None if data is None else data.tracks,
        terms,
        quantities,
        by_line,
        coverage,
        number_flights(crossings.lines, data.by_line(flight) if data and flight else None),
        controls.excludes if len(controls.pairs) else None,
        crossings.units.get(channel, ""),
    )


def _linear_terms(settings: Settings, *, finds_causes: bool) -> list[ExtraTerm]:
    """Return the chosen terms that are solved with the levels. The rest are undone first, as causes."""
    chosen = [name for name in dict.fromkeys(settings.terms) if name != NONE]
    if not finds_causes and (only_causes := [name for name in chosen if name not in TERMS]):
        raise InputError(
            f"--terms {only_causes[0]} needs the line data and --method auto. Use 'level' with that."
        )
    # The term 'heading' has more harmonics than the cause does.
    as_causes = CAUSES.keys() - {"heading"} if finds_causes else ()
    return [TERMS[name] for name in chosen if name not in as_causes]


def coverage_of(
    data: Rows, channel: str, controls: Controls, quantities: Sequence[Quantity], crossings: int = 0
) -> Coverage | None:
    """Return the stretches of the lines that take part, with their set shifts."""

    def cut(length: float) -> Stretches:
        found = data.stretches(channel, length, quantities)
        value = found.sites.value + np.nan_to_num(controls.shift)[found.sites.line]
        return replace(found, sites=replace(found.sites, value=value)).take(
            ~controls.left_out[found.sites.line]
        )

    return Coverage.of(controls.lines, cut, crossings)


def _heights(data: Rows, channel: str, settings: Settings) -> list[Quantity]:
    """Return the sensor's height in metres, if a channel holds it."""
    tracks, numeric = data.tracks, (name for name in data.numeric_channels() if name != channel)
    if (name := height_channel(tracks, settings.height_column, numeric)) is None:
        flown = not any(header.get(CONTINUOUS) for header in tracks.metadata.values())
        if flown and settings.height_column and tracks.unit(channel) != "m":
            log.info("No channel of the sensor's height was found. If there is one, pass --height-column.")
        return []
    metres = float(converted(np.ones(1), stated_unit(tracks, name), "m", f"Channel '{name}'")[0])
    return [replace(Quantity.of_channel(name, metres), name=HEIGHT)]


def _asked_for(
    terms: Sequence[ExtraTerm], crossings: Crossings, channel: str, data: Rows | None
) -> tuple[dict[str, Array], dict[str, Sequence[Floats]]]:
    """Return what terms need: channels on each line, and quantities on both sides of each crossing."""
    by_line: dict[str, Array] = {}
    at_sides: dict[str, Sequence[Floats]] = {}
    for term in terms:
        from_rows = [quantity for quantity in term.quantities if not quantity.at_crossings]
        if data is None and (from_rows or term.line_channels):
            raise InputError(f"--terms {term.name} reads the line data, and a table has none. Use 'level'.")
        for quantity in term.quantities:
            if quantity.at_crossings:
                at_sides[quantity.name] = quantity.at_crossings(crossings, crossings[channel])
            elif data:
                at_sides[quantity.name] = [data.at_sides(quantity, s) for s in (crossings.a, crossings.b)]
        by_line |= {name: data.by_line(name) for name in term.line_channels if data}
    return by_line, at_sides


def _no_crossings(crossings: Crossings, channel: str, unusable: int, has_neighbours: bool) -> str:
    if unusable:
        return f"Every crossing of {channel} is excluded or on a line left out. Exclude fewer."
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in crossings.left_out.items())
    found = f" Some were left out ({reasons}): relax that limit, as with --max-gap none." if reasons else ""
    remedy = "Use --method auto, which compares neighbouring lines, with no --no-neighbours. Or add"
    return (
        f"The lines have no crossings with a value of {channel}, so there is nothing to level with.{found} "
        f"{remedy if has_neighbours else 'Add'} lines that cross them, or level to a grid with --reference."
    )
