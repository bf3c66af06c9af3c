"""``grid_onto``: bring a published grid up to date where there are new tracks, and nowhere else."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np

from levelnet.adjustment.revising.stored import StoredResult, last_levelling
from levelnet.gridding.lines import ErrorOptions, WeightOptions, delivered, grid_raster
from levelnet.keywords import GridOntoKeywords
from levelnet.tracks.scheduler import backend_for
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats, Grid
from levelnet_grid.base.crs import normal_crs
from levelnet_grid.base.errors import InputError, flag, log, suggestion, warn
from levelnet_grid.base.options import Channel, FilePath, Role, keyword_options
from levelnet_grid.base.provenance import plain
from levelnet_grid.base.quantities import format_metres, parse_length, parse_region
from levelnet_grid.base.steps import step
from levelnet_grid.files.reading import as_raster
from levelnet_grid.filters.resampling import resampled
from levelnet_grid.model.coverage import default_reach
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.nearness import distance_to_points, nodes_of, occupied
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points
from levelnet_grid.model.raster import Raster

#: The options that lay out the nodes.
_OF_NODES = ("spacing", "region", "registration", "to_crs")
#: Those that say only how the same surface is reached.
_OF_SOLVING = ("tile_size", "max_iterations", "tolerance")


@step(forwards=[WeightOptions, GridOptions, ErrorOptions])
def grid_onto(
    tracks: Tracks, channel: Channel, *, onto: FilePath, **options: Unpack[GridOntoKeywords]
) -> Grid:
    """Return a published grid with new surveys worked in. Far from them, it keeps its values.

    The nodes and options are the published ones, and the region grows if it must. An option that differs
    from the published one makes the whole grid afresh.

    Parameters
    ----------
    tracks
        The published lines and the new ones, as :func:`level` returns them with ``onto``.
    channel
        The levelled channel, such as free_air_levelled.
    onto
        The folder of the published result.

    Examples
    --------
    >>> grid_onto(level(new, "depth", onto="v1").tracks, "depth_levelled", onto="v1")  # doctest: +SKIP
    """
    name = tracks.channel_name(channel)
    stored, given = (
        StoredResult.open(onto),
        {key: value for key, value in options.items() if key != "error_grid"},
    )
    levelled = {f"{own}_levelled": own for own in stored.summary["channels"]}
    if name not in levelled:
        raise InputError(f"{stored.folder} has no levelled channel '{name}'. {suggestion(name, levelled)}")
    return delivered(
        partial(Update.of(stored, levelled[name], given).raster, tracks), options.get("error_grid")
    )


@dataclass(frozen=True, eq=False)
class Update:
    """What is to be done about one channel's published grid. It is settled before any long work."""

    stored: StoredResult
    channel: str
    old: Raster | None
    options: Mapping[str, Any]
    #: Whether the published nodes stay, and whether their values do far from the new tracks.
    keeps_nodes: bool = False
    keeps_values: bool = False
    may_grow: bool = True

    @classmethod
    def of(cls, stored: StoredResult, channel: str, given: Mapping[str, Any]) -> Self:
        file = stored.grid_file(channel)
        if file is None:
            log.info("%s holds no grid of %s, so one is made afresh.", stored.folder, channel)
            return cls(stored, channel, None, given)
        old = as_raster(file)
        if (errors := file.with_stem(f"{file.stem}_error")).is_file():
            old = replace(old, error=as_raster(errors))
        record = next((own for own in reversed(old.provenance.steps) if own.step == "grid"), None)
        used = {} if record is None else record.options
        known = keyword_options(GridOptions)
        for name, value in used.items():
            names_file = (
                name in known and known[name].mentions(Role("file")) and value not in (None, "sea", "land")
            )
            if names_file and name not in given:
                raise InputError(
                    f"{file} was made with {flag(name)} {value}. Pass that file again, or 'none'."
                )
        inherited = {name: value for name, value in used.items() if name in known and name not in _OF_SOLVING}
        if inherited.get("background") is None or given.get("background", "") is None:
            inherited |= {"mask": None, "background_distance": "auto"}
        changed = [
            name
            for name, value in given.items()
            if name not in (*_OF_SOLVING, "weights", "scheduler") and not _is_auto(value)
            if not _as_published(name, value, used.get(name), old.lattice)
        ]
        steps = [own.step for own in old.provenance.steps]
        plain_grid = (
            record is not None
            and last_levelling(old.provenance) == last_levelling(stored.tracks.provenance)
            and set(steps[len(steps) - steps[::-1].index("level") :]) <= {"grid", "grid_onto"}
        )
        if changed:
            warn(f"{flag(changed[0])} is not as in {file}, so the whole grid is made afresh.")
        elif not plain_grid:
            warn(f"{file} is not a plain grid of the lines beside it, so the whole grid is made afresh.")
        keeps_nodes = not set(changed) & set(_OF_NODES)
        if not keeps_nodes:
            inherited.pop("region", None)
        options = inherited | {name: value for name, value in given.items() if not _is_auto(value)}
        return cls(
            stored, channel, old, options, keeps_nodes, plain_grid and not changed, "region" not in given
        )

    def raster(self, tracks: Tracks, *, with_error: bool) -> Raster:
        """Return the grid of the published lines and the new ones."""
        name, old = f"{self.channel}_levelled", self.old
        if backend := backend_for(tracks):
            tracks = backend.in_one_process(tracks, "Gridding onto a published grid")
        if old is None or not self.keeps_nodes:
            return grid_raster(tracks, name, with_error=with_error, **self.options)
        is_new = ~np.isin(tracks.survey.names, self.stored.tracks.survey.names)[tracks.survey.codes]
        before, added = (_points(tracks, name, rows, old.crs) for rows in (~is_new, is_new))
        # A grid that left out some of its own data was cut to its region on purpose.
        grows = self.may_grow and before is not None and (nodes_of(old.lattice, before) >= 0).all()
        lattice = _holding(old.lattice, added) if grows and added is not None else old.lattice
        if added is not None and (outside := int((nodes_of(lattice, added) < 0).sum())):
            log.info("The grid keeps its region, so %s new points lie outside it.", f"{outside:,}")
        options = {**self.options} if old.crs == tracks.crs else {**self.options, "to_crs": old.crs}
        whole_turn = options.get("registration") == "pixel" and math.isclose(
            lattice.columns * lattice.dx, 360
        )
        solved = replace(lattice, columns=lattice.columns + whole_turn)
        fresh = grid_raster(tracks, name, with_error=with_error, lattice=solved, **options)
        if not self.keeps_values or before is None:
            return fresh
        share, reach = _share_of_new(lattice, before, added)
        said = (
            f"Kept the published values at {np.mean(share == 0):.0%} of the nodes, far from the new tracks."
        )
        log.info("%s", said)
        provenance = fresh.provenance.then("grid_onto", {"reach": format_metres(reach)}, said)
        error = fresh.error
        if error is not None and old.error is None:
            log.info("%s has no error grid, so that is made afresh.", self.stored.folder)
        elif error is not None and old.error is not None:
            error = replace(error, values=_blended(old.error, error, share), provenance=provenance)
        return replace(fresh, values=_blended(old, fresh, share), provenance=provenance, error=error)


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _as_published(name: str, value: Any, used: Any, lattice: Lattice) -> bool:
    """Tell whether an option has its published value, however that is spelt. A file is known by its name."""
    if value is None:
        return used is None or name in _OF_NODES
    if name == "spacing":
        return math.isclose(parse_length(value).in_units_of(lattice.crs), lattice.dy, rel_tol=1e-6)
    if name == "region":
        return str(parse_region(value, lattice.crs)) == str(used)
    if name == "to_crs":
        return normal_crs(value) == lattice.crs
    if keyword_options(GridOptions)[name].mentions(Role("file")) and isinstance(value, str):
        return Path(value).name == Path(str(used)).name
    return bool(plain(value) == used)


def _points(tracks: Tracks, name: str, rows: Bools, crs: str) -> Points | None:
    values = np.where(rows, tracks.usable(name), np.nan)
    if not np.isfinite(values + tracks.x + tracks.y).any():
        return None
    return Points.of(tracks.x, tracks.y, values, None, tracks.crs, crs)


def _holding(lattice: Lattice, points: Points) -> Lattice:
    """Return the same nodes, with as many more as hold the points. Any that the Earth lacks are left off."""
    column, row = lattice.locate(points.x, points.y)
    beyond = nodes_of(lattice, points) < 0
    west, south = (math.floor(at[beyond].min(initial=0)) for at in (column, row))
    east, north = (
        math.ceil(at[beyond].max(initial=count - 1))
        for at, count in ((column, lattice.columns), (row, lattice.rows))
    )
    if lattice.geographic:
        east = min(east, west + math.floor(360 / lattice.dx + 1e-6))
        south = max(south, math.ceil((-90 - lattice.south) / lattice.dy - 1e-6))
        north = min(north, math.floor((90 - lattice.south) / lattice.dy + 1e-6))
    return lattice.window(south, west, north - south + 1, east - west + 1)


def _share_of_new(lattice: Lattice, before: Points, added: Points | None) -> tuple[Floats, float]:
    """Return how far each node follows the new surface, and the reach that bridges most gaps in the data.

    That is fully where the new tracks are within that reach or are the nearest data, and not at all
    from twice as far.
    """
    nodes = np.flatnonzero(occupied(lattice, before))
    reach = default_reach(lattice, nodes, nodes)
    if added is None:
        return np.zeros(lattice.shape), reach
    ratio = distance_to_points(lattice, added) / distance_to_points(lattice, before).clip(reach)
    share = (2 - ratio).clip(0, 1)
    # Slope and curvature are continuous at both ends, so the join does not show in a derivative.
    return share**3 * (10 - 15 * share + 6 * share**2), reach


def _blended(old: Raster, fresh: Raster, share: Floats) -> Floats:
    """Fade from the published values to the fresh ones. Beyond the published edge, its difference runs on."""
    from scipy.ndimage import distance_transform_edt

    before = resampled(old, fresh.lattice).values
    difference = before - fresh.values
    if np.isnan(difference).all():
        return np.where(np.isnan(before), fresh.values, before)
    nearest = distance_transform_edt(np.isnan(difference), return_distances=False, return_indices=True)
    values = fresh.values + (1 - share) * difference[tuple(nearest)]
    both = np.concatenate([before.ravel(), fresh.values.ravel()])
    values = values.clip(np.nanmin(both), np.nanmax(both))
    return np.where(np.isfinite(before) & ((share == 0) | np.isnan(values)), before, values)
