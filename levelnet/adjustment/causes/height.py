"""Misties that a difference in height explains. Both readings are right, so those are left.

A potential field changes by its vertical derivative for each metre up. That is taken from a grid of the
lines as first levelled, and the misties are regressed on it times the difference in height.
"""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.causes.cause import Finding, plus_minus
from levelnet.adjustment.methods.auto.fitting import estimate
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.observations.neighbours import nearest
from levelnet.adjustment.observations.stretches import FEWEST_SITES, HEIGHT, Coverage
from levelnet.adjustment.observations.ties import Kind
from levelnet.adjustment.statistics import group_means, less_line_constants
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.crs import LOCAL, is_geographic
from levelnet_grid.base.errors import quietly
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.quantities import format_figure
from levelnet_grid.base.splines import smooth_step
from levelnet_grid.base.units import unit_factor

#: Heights matter if they differ by this share of the distance between lines.
_LEAST_CLIMB = 0.005
#: Height is believed more and more between these numbers of standard errors, and named from halfway.
_SIGNIFICANT = 3.0, 5.0
#: The grid cannot give all of the effect. What it misses is noise, in proportion to the mean square of what
#: it gives at so many crossings nearby.
_NEAR = 12
_MOST_NODES, _WIDEST = 1_000_000, 1e6


def allowing_for_height(problem: Problem) -> tuple[Problem, list[Finding]]:
    """Return the problem with the part of each mistie that height explains, and the surveys that have it."""
    ties, coverage = problem.ties, problem.coverage
    used = (problem.weight > 0) & (ties.kind == Kind.CROSSING)
    climb = np.nan_to_num(ties.a[HEIGHT] - ties.b[HEIGHT]) * used
    potential = unit_factor(problem.unit, "mGal") or unit_factor(problem.unit, "nT")
    if coverage is None or not potential or min(used.sum(), len(coverage.stretches)) < FEWEST_SITES:
        return problem, []
    if (
        np.sqrt(np.mean(climb[used] ** 2)) < _LEAST_CLIMB * coverage.spacing
        or np.ptp(coverage.stretches.space, axis=0).max() > _WIDEST
    ):
        return problem, []
    places, derivative = _vertical_derivative(problem, coverage)
    effect, (a, b) = -climb * derivative, (ties.a.line[used], ties.b.line[used])
    squares = (effect[used] ** 2)[nearest(places[used], places, _NEAR)[1]].mean(axis=1)
    x, y = (less_line_constants(column[used], a, b) for column in (effect, ties.mistie))
    # Where the effect is large, so is what the grid misses of it.
    weight = 1 / (squares[used] + np.median(squares[used]) + 1e-300)
    information = max(float(weight @ x**2), 1e-300)
    factor = float(weight @ (x * y)) / information
    error = float(np.linalg.norm(weight * x * (y - factor * x))) / information + 1e-9
    belief = float(smooth_step(np.array((factor / error - _SIGNIFICANT[0]) / np.ptp(_SIGNIFICANT))))
    if not belief:
        return problem, []
    missed = min(float(weight @ (y - factor * x) ** 2) / information, factor**2)
    problem = replace(
        problem, explained=belief * factor * effect, allowance=belief * missed * squares * (climb != 0)
    )
    survey, findings = problem.lines.survey, []
    sides = survey.codes[np.append(a, b)]
    heights, sizes, misties = (
        np.sqrt(group_means(sides, np.tile(column[used] ** 2, 2), len(survey.names)))
        for column in (climb, effect, ties.mistie)
    )
    for k in np.flatnonzero((belief >= 0.5) & (sizes > 0)):
        size, share = factor * sizes[k], min((factor * sizes[k] / misties[k]) ** 2, 1)
        sentence = (
            f"{survey.names[k]}: lines cross at heights {format_figure(heights[k], 2)} m apart (rms), "
            f"which explains misties of {plus_minus(size, error * sizes[k])} {problem.unit}".rstrip()
            + f", {share:.0%} of them. That is no "
            "error, and is left. --to-height takes it out."
        )
        findings.append(
            Finding(survey.names[k], "height", size, error * sizes[k], problem.unit, False, share, sentence)
        )
    return problem, findings


def _vertical_derivative(problem: Problem, coverage: Coverage) -> tuple[Floats, Floats]:
    """Return each tie's place on a level plane, and the field's fall there for each metre up."""
    from levelnet_grid.filters.transforms.derivatives import vertical_derivative
    from levelnet_grid.methods.gridding import minimum_curvature
    from levelnet_grid.model.options import GridOptions
    from levelnet_grid.model.points import Points

    sites, space = coverage.stretches.sites, coverage.stretches.space - coverage.stretches.space.mean(axis=0)
    on_earth = problem.tracks is not None and is_geographic(problem.tracks.crs)
    flat = space @ np.linalg.eigh(space.T @ space)[1][:, 1:] if on_earth else space[:, :2]
    first = estimate(
        replace(problem, settings=replace(problem.settings, near_misses=False)), roughly=True
    ).estimator
    values = sites.value + (0 if first is None else first.model.correction(first.solution)(sites))
    cell = max(coverage.length / 2, float(np.sqrt(np.prod(np.ptp(flat, axis=0)) / _MOST_NODES)))
    with quietly():
        options = GridOptions(spacing=cell, max_distance=None, tension=0.0, smoothing=0.05)
        raster = minimum_curvature(
            Points.of(flat[:, 0], flat[:, 1], values, None, LOCAL, None), options, Provenance()
        )
        raster = vertical_derivative(raster)
    layout = Layout.of(problem.lines, by_time=True)
    along, wanted = layout.place(sites).along, layout.place(problem.ties.a).along
    order = np.argsort(along)
    places = np.column_stack([np.interp(wanted, along[order], axis[order]) for axis in flat.T])
    return places, np.nan_to_num(raster.sample(places[:, 0], places[:, 1], LOCAL))
