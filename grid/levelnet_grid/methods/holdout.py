"""Choose tension, smoothing and methods by how well they predict data that were left out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from levelnet_grid.base.arrays import Bools, Ints
from levelnet_grid.base.errors import InputError, chose, quietly, warn
from levelnet_grid.base.progress import stage
from levelnet_grid.base.quantities import format_figure, format_metres, parse_length
from levelnet_grid.curvature.blocks import one_for_each_node
from levelnet_grid.methods import registry
from levelnet_grid.methods.method import at_points
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import distance_to_nodes, nodes_of, occupied, within_reach
from levelnet_grid.model.options import LEAST_SMOOTHING, USUAL_TENSION, GridOptions
from levelnet_grid.model.points import Points

#: The values that are tried. Each list holds the option's usual value, where the search starts.
_LADDERS = {
    "tension": (0.0, 0.01, 0.05, 0.25, 0.6, 1.0),
    "smoothing": (0.001, 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0),
}
_FOLDS = 5
#: With fewer lines than this, blocks are held out. With fewer held-out points, nothing is chosen.
_FEWEST_LINES, _FEWEST_HELD = 10, 10
#: A trial's surface need only be good enough to rank it.
_TRIAL_TOLERANCE = 3e-3
#: For the progress bar.
_USUAL_TRIES = 12
#: Each candidate is tried on about this many nodes: several folds of a small grid, or parts of a large one.
_NODES_TRIED = 1_000_000
_WINDOW = 400
#: A gain smaller than these shares of the error is not told from chance.
_LEAST_GAIN, _LEAST_METHOD_GAIN = 0.003, 0.02


@dataclass(frozen=True, eq=False)
class Trial:
    """Data to grid, and data to predict."""

    lattice: Lattice
    kept: Points
    held: Points


def choose(
    points: Points, lattice: Lattice, options: GridOptions, reach: float | None
) -> tuple[GridOptions, float | None]:
    """Return the options with every 'auto' of the surface chosen, and any held-out error that chose them.

    Only held-out data within ``reach`` metres of the rest are scored, as the grid is blank beyond that.
    """
    candidates = {method.option: method.candidate for method in registry.METHODS if method.candidate}
    sought = [name for name in (*_LADDERS, *candidates) if getattr(options, name, None) == "auto"]
    usual: dict[str, Any] = {"tension": USUAL_TENSION, "smoothing": LEAST_SMOOTHING}
    first: dict[str, Any] = {name: usual.get(name) for name in sought}
    start = replace(options, **first)
    if not sought:
        return options, None
    # Rounded as it is printed, so that pinning the choice gives the same grid.
    gap = format_metres(max(typical_gap(lattice, occupied(lattice, points)), 2 * lattice.row_height))
    metres = parse_length(gap).metres(lattice.crs)
    folds, held = _folds(points, lattice, metres)
    trials = list(
        _trials(points, lattice, options, folds, None if reach is None else max(reach, 1.5 * metres))
    )
    if sum(len(trial.held.x) for trial in trials) < _FEWEST_HELD:
        warn(
            f"There are too few data to hold any out, so tension is {start.tension:g} and smoothing "
            f"{start.smoothing:g}."
        )
        return start, None
    errors: dict[tuple[object, ...], float] = {}

    def error(tried: GridOptions) -> float:
        if (key := tuple(getattr(tried, name) for name in sought)) not in errors:
            errors[key] = _mean_error(trials, tried)
            advance(min(len(errors) / _USUAL_TRIES, 1))
        return errors[key]

    best = start
    with stage("Holding out data") as advance, quietly():
        # Tension and smoothing affect each other, so each is walked twice.
        for name in [name for name in sought if name in _LADDERS] * 2:
            best = _walk(best, name, error)
        for name in (name for name in sought if name in candidates):
            tried = _with(best, name, candidates[name](gap))
            best = tried if error(tried) < (1 - _LEAST_METHOD_GAIN) * error(best) else best
        reason = (
            f"mean error {format_figure(error(best))} on held-out {held}, from {format_figure(error(start))}"
        )
    for name in sought:
        value = getattr(best, name)
        chose(name, f"{value:g}" if name in _LADDERS else value or "none", reason)
    return best, error(best)


def _with(options: GridOptions, name: str, value: Any) -> GridOptions:
    return replace(options, **{name: value})


def _mean_error(trials: Sequence[Trial], options: GridOptions) -> float:
    """Return the mean absolute error. Squared errors would leave the choice to a few sharp anomalies."""
    rough, total = replace(options, tolerance=max(options.tolerance, _TRIAL_TOLERANCE)), 0.0
    for trial in trials:
        try:
            values = registry.fit_by_methods(trial.kept, trial.lattice, rough).values
        except InputError:
            # Without tension, what is left of the data may not fix a plane.
            return np.inf
        total += np.sum(
            trial.held.weight * np.abs(at_points(values, trial.lattice, trial.held) - trial.held.value)
        )
    return float(total / sum(trial.held.weight.sum() for trial in trials))


def _walk(options: GridOptions, name: str, error: Callable[[GridOptions], float]) -> GridOptions:
    """Go down and up a ladder until the error rises, and return the nearest rung that is as good as any."""
    rungs = [_with(options, name, value) for value in _LADDERS[name]]
    first = _LADDERS[name].index(getattr(options, name))
    tried = [first]
    for way in (-1, 1):
        at = first
        while 0 <= at + way < len(rungs) and error(rungs[at + way]) < error(rungs[at]):
            tried.append(at := at + way)
        if error(rungs[at]) < (1 - _LEAST_GAIN) * error(options):
            break
    least = min(error(rungs[at]) for at in tried)
    good = [at for at in tried if error(rungs[at]) <= (1 + _LEAST_GAIN) * least]
    return rungs[min(good, key=lambda at: abs(at - first))]


def typical_gap(lattice: Lattice, nodes: Bools) -> float:
    """Return the median width of the gaps, in metres: twice the distance to data along their middles."""
    away = distance_to_nodes(nodes, lattice.cell)
    middles = []
    for field in (away, away.T):
        before, here, after = field[:-2], field[1:-1], field[2:]
        # The distance falls away on both sides of a middle, and only ripples beside a line.
        ridge = (here > before) & (here >= after) & (2 * here - before - after > 0.5 * min(lattice.cell))
        middles.append(here[ridge])
    widths = 2 * np.concatenate(middles)
    return float(np.median(widths)) if len(widths) > 0.05 * nodes.sum() else max(lattice.cell)


def _folds(points: Points, lattice: Lattice, gap: float) -> tuple[Ints, str]:
    """Return each point's fold, and what was dealt into folds: whole lines or, failing those, blocks."""
    column, row = lattice.locate(points.x, points.y)
    height, width = lattice.cell
    across = (column * width / (2 * gap)).clip(0, lattice.columns).astype(np.int64)
    up = (row * height / (2 * gap)).clip(0, lattice.rows).astype(np.int64)
    # No two blocks of a fold touch.
    folds = (across + 2 * up) % _FOLDS
    if points.line is not None:
        in_line = (points.line >= 0) & (nodes_of(lattice, points) >= 0)
        counts = np.bincount(points.line[in_line])
        if np.count_nonzero(counts) >= _FEWEST_LINES and counts.max() < counts.sum() / 3:
            # The outermost line comes last, since predicting it is extrapolation.
            folds[in_line] = (np.cumsum(counts > 0)[points.line[in_line]] + 2) % _FOLDS
            return folds, "lines"
    return folds, "blocks"


def _trials(
    points: Points, lattice: Lattice, options: GridOptions, folds: Ints, reach: float | None
) -> Iterator[Trial]:
    if lattice.size <= _NODES_TRIED:
        windows = [lattice] * min(_FOLDS, round(_NODES_TRIED / lattice.size))
    else:
        windows = _windows(points, lattice)
    for number, window in enumerate(windows):
        inside = nodes_of(window, points) >= 0
        out = folds == number % _FOLDS
        if not ((inside & out).any() and (inside & ~out).any()):
            continue
        kept = one_for_each_node(points.take(inside & ~out), window, options.block)
        held = one_for_each_node(points.take(inside & out), window, options.block)
        if reach is not None:
            scored = within_reach(window, occupied(window, kept), reach)
            held = held.take(scored.ravel()[nodes_of(window, held)])
        if len(held.x):
            yield Trial(window, kept, held)


def _windows(points: Points, lattice: Lattice) -> list[Lattice]:
    """Return parts of a large lattice, spread over it in proportion to the data."""
    rows, columns = min(_WINDOW, lattice.rows), min(_WINDOW, lattice.columns)
    nodes = nodes_of(lattice, points)
    row, column = np.divmod(np.unique(nodes[nodes >= 0]), lattice.columns)
    order = np.argsort(column // columns, kind="stable")
    count = _NODES_TRIED // _WINDOW**2
    centres = order[((np.arange(count) + 0.5) / count * len(order)).astype(int)]
    bottoms = (row[centres] - rows // 2).clip(0, lattice.rows - rows)
    lefts = (column[centres] - columns // 2).clip(0, lattice.columns - columns)
    return [lattice.window(int(j), int(i), rows, columns) for j, i in zip(bottoms, lefts, strict=True)]
