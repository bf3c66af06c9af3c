"""AGSO's bootstrap: build a reference from the surveys themselves, best first, and level all to it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from levelnet.adjustment.methods import loop, polynomial, reference
from levelnet.adjustment.model.networks import Networks
from levelnet.adjustment.model.problem import Correction, Fit, Method, Problem
from levelnet.adjustment.model.rows import row_corrections
from levelnet.adjustment.observations.folds import Folds
from levelnet.adjustment.observations.references import low_passed_reference, reference_ties
from levelnet.adjustment.observations.ties import Ties
from levelnet.adjustment.observations.weights import inverse_depth
from levelnet.adjustment.statistics import group_medians
from levelnet.tracks.course import CONTINUOUS
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.crs import metres_per_unit
from levelnet_grid.base.errors import InputError, chose, quietly
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.model import coverage
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster

_MOST_NODES = 1_000_000
#: A rank's grid is trusted only this many cells from its data. Farther out it is interpolation, which
#: must not override what a poorer survey measured.
_REACH = 2
_DEFAULT_RANKS = 3
#: A grid settles near its data in this many iterations. The far field can take many more, and is not used.
_FOLD_ITERATIONS = 12
_TOO_SPARSE = (
    "The tracks are too sparse for a reference grid, and levelling to it would have raised the misties. "
    "So each line was fitted to the levelling of the ranks by their crossings."
)


def fit(problem: Problem, iterations: int = GridOptions.max_iterations) -> Fit:
    """Return the fit of every line to the stitched grids of the ranks. See AGSO Record 1999/41."""
    tracks, lines, settings = problem.tracks, problem.lines, problem.settings
    if tracks is None:
        raise InputError("--method bootstrap grids the line data, and a table has none. Use 'level'.")
    rank = _ranks(problem)
    values = (
        tracks.usable(problem.channel) + np.where(problem.left_out, np.nan, problem.shift)[tracks.line.codes]
    )
    by_rank = _levelled_by_rank(problem, tracks, rank)
    levelled = values + row_corrections(tracks, problem.channel, by_rank, ())
    with quietly():
        surface = low_passed_reference(
            _stitched_ranks(tracks, levelled, rank[tracks.line.codes], iterations), settings
        )
    ties = reference_ties(tracks, values, surface, settings, (), alone=True)
    weight = inverse_depth(ties.a.value) if settings.inverse_depth else np.ones(len(ties))

    def fit_to(targets: Ties) -> Fit:
        every = Ties.concatenate([problem.ties, targets])
        return reference.fit(replace(problem, ties=every, weight=np.append(problem.weight, weight)))

    found, used = fit_to(ties), problem.weight > 0
    # Tracks far apart over a rough field give a grid that misses even its own data by more than their errors.
    if np.linalg.norm(problem.after(found.correction)[used]) > np.linalg.norm(problem.ties.mistie[used]):
        found = fit_to(replace(ties, mistie=-by_rank(ties.a)))
        found = replace(found, notes=[*found.notes, _TOO_SPARSE])
    by_survey = group_medians(lines.survey.codes, rank * 1.0, len(lines.survey.names))
    units = lines.survey.codes if len(by_survey) > 1 else np.arange(len(lines))
    networks = Networks.of(problem, units, problem.weight > 0)
    notes = [*found.notes, *networks.notes("survey" if len(by_survey) > 1 else "line")]
    network = np.where(found.network > 0, networks.number[units], 0)
    return replace(
        found,
        weight=problem.weight,
        network=network,
        notes=notes,
        surveys={"rank": by_survey},
        refit=lambda folds: _refitter(problem, folds),
    )


def _refitter(problem: Problem, folds: Folds) -> Callable[[int], Correction]:
    blind = replace(problem, settings=replace(problem.settings, validate=False))
    fold = folds.of_ties(problem.ties)
    return lambda number: fit(blind.without(fold == number), _FOLD_ITERATIONS).correction


def _ranks(problem: Problem) -> Ints:
    """Return each line's rank. Fixed lines come first, as rank 0."""
    lines, given = problem.lines, problem.settings.ranks
    if given:
        rank = np.full(len(lines), max(given.values()) + 1)
        for name, value in given.items():
            rank[lines.matching(name, "--ranks")] = value
        return np.where(problem.fixed, 0, rank)
    # A survey is as reliable as its misties are small, with and without the others' constants.
    constants = polynomial.fit(replace(problem, settings=replace(problem.settings, by="survey", order=0)))
    used, survey = problem.weight > 0, lines.survey.codes
    size = (np.abs(problem.ties.mistie) + np.abs(problem.after(constants.correction)))[used]
    sides = np.concatenate([survey[side.line[used]] for side in (problem.ties.a, problem.ties.b)])
    typical = group_medians(sides, np.tile(size, 2), len(lines.survey.names))
    by_survey = np.argsort(np.argsort(typical, kind="stable")) * _DEFAULT_RANKS // len(typical) + 1
    listed = [f"{name}={value}" for name, value in zip(lines.survey.names, by_survey, strict=True)]
    chose("ranks", ",".join(listed), "from each survey's misties")
    return np.where(problem.fixed, 0, by_survey[survey])


def _levelled_by_rank(problem: Problem, tracks: Tracks, rank: Ints) -> Correction:
    """Loop-level each rank alone, then move each of its sub-networks onto the better ranks."""
    unbroken = all(header.get(CONTINUOUS) for header in tracks.metadata.values())
    within = replace(problem, settings=replace(problem.settings, by="survey" if unbroken else "line"))
    a, b = problem.ties.a.line, problem.ties.b.line
    closed = loop.fit(within.without(rank[a] != rank[b]))
    left, used = problem.after(closed.correction), problem.weight > 0
    part = np.where(closed.network > 0, closed.network, closed.network.max() + 1 + within.units)
    shift = np.zeros(len(rank))
    for number in np.unique(rank[rank > 0]):
        gap = left + shift[a] - shift[b]
        on_a, on_b = (
            used & (rank[a] == number) & (rank[b] < number),
            used & (rank[b] == number) & (rank[a] < number),
        )
        offsets = group_medians(
            part[np.append(a[on_a], b[on_b])], np.append(gap[on_a], -gap[on_b]), part.max() + 1
        )
        shift -= np.where(rank == number, np.nan_to_num(offsets[part]), 0)
    return lambda sites: closed.correction(sites) + shift[sites.line]


def _stitched_ranks(tracks: Tracks, values: Floats, rank: Ints, iterations: int) -> Raster:
    from levelnet_grid.methods.gridding import minimum_curvature
    from levelnet_grid.stitching.mosaic import stitched

    held = np.isfinite(values + tracks.x + tracks.y)
    extent = coverage.data_extent(tracks.x[held], tracks.y[held], tracks.crs)
    area = (extent.east - extent.west) * (extent.north - extent.south)
    cell = max(
        2 * float(np.median(tracks.course.step)) / metres_per_unit(tracks.crs), np.sqrt(area / _MOST_NODES)
    )
    region = str(coverage.snapped(extent, cell, cell, tracks.crs))
    options = GridOptions(
        spacing=cell,
        region=region,
        tension=0.25,
        max_distance=_REACH * cell,
        tolerance=0.01,
        max_iterations=iterations,
    )
    grids = [
        minimum_curvature(
            Points.of(tracks.x[own], tracks.y[own], values[own], None, tracks.crs, None),
            options,
            Provenance(),
        )
        for own in (held & (rank == number) for number in np.unique(rank[held]))
    ]
    if len(grids) == 1:
        return grids[0]
    # The crossings have set each rank's level already, and more closely than overlaps could.
    return stitched(grids, order=None, feather=_REACH * cell * metres_per_unit(tracks.crs)).raster


METHOD = Method(
    "bootstrap",
    fit,
    {"order", "by", "along", "reference_cutoff", "ranks"},
    fits_crossings=False,
    builds_reference=True,
)
