"""``diff``: what changed between two results, or two grids."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from levelnet.adjustment.results.outcomes import Adjustment
from levelnet.adjustment.revising.stored import LEVELLED_FILE, SUMMARY_FILE
from levelnet.upkeep.changes import Change, changes
from levelnet.upkeep.difference_report import GridChange, difference_text, write_difference
from levelnet.upkeep.movements import Movement, movements
from levelnet.upkeep.results import Result
from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.crs import LOCAL
from levelnet_grid.base.errors import InputError, some_of
from levelnet_grid.base.options import FilePath
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.steps import step
from levelnet_grid.base.units import unit_factor
from levelnet_grid.files.reading import as_raster
from levelnet_grid.filters.resampling import resampled
from levelnet_grid.model.raster import Raster

_COUNTS = ("surveys", "lines", "crossings")
_STAGES = {"before": "before", "after": "after", "held_out": "held out"}


@dataclass(frozen=True, eq=False, repr=False)
class Difference:
    """The second result or grid less the first. Printed, it gives the main findings.

    Attributes
    ----------
    names
        What the two are called.
    changes
        Each input, option or edit that differs: its ``kind`` and ``name``, and how it is in the ``first``
        and the ``second``.
    statistics
        For each figure, such as 'free_air: rms mistie held out', its value in both.
    surveys, lines
        For each: ``channel``, ``survey``, ``line``, ``status``, the ``points`` compared, ``gained`` and
        ``lost``, and the ``mean``, ``rms`` and ``largest`` movement.
    notes
        What could not be compared.
    """

    names: tuple[str, str]
    changes: Sequence[Change]
    statistics: Mapping[str, tuple[float | None, float | None]]
    surveys: Sequence[Movement]
    lines: Sequence[Movement]
    notes: Sequence[str]
    _grids: Mapping[str, GridChange]

    @cached_property
    def grid(self) -> Grid:
        """The difference grid, of the first channel that has one."""
        if not self._grids:
            raise InputError(f"There is no difference grid. {' '.join(self.notes)}")
        return next(iter(self._grids.values())).raster.to_xarray()

    def __repr__(self) -> str:
        return difference_text(self, self._grids)

    @staticmethod
    def check_path(path: str | Path) -> None:
        """Refuse a name that is a file's, since a folder is needed."""
        if Path(path).suffix.lower() in (".tif", ".nc", ".html", ".txt", ".csv", ".json", ".png"):
            raise InputError(f"{path}: a comparison is written into a folder. Name one.")

    def save(self, folder: str | Path) -> None:
        """Write ``diff.html``, ``diff.json``, the tables and each difference grid, all of them or none."""
        self.check_path(folder)
        write_difference(self, self._grids, folder)


@step()
def diff(first: Adjustment | Grid | FilePath, second: Adjustment | Grid | FilePath) -> Difference:
    """Say what changed between two results, or two grids.

    Parameters
    ----------
    first
        The earlier one: what :func:`level` or :func:`adjust` returned, its folder, or a grid or its file.
    second
        The later one. Movements and the difference grid are this less the first, on this one's nodes.

    Returns
    -------
    Difference
        Its ``save`` writes the page, the tables and the difference grid into a folder.

    Examples
    --------
    >>> diff("v1", "v2").save("changes")  # doctest: +SKIP
    """
    one, other = _opened(first), _opened(second)
    a, b = (
        str(own) if isinstance(own, str | Path) else name
        for own, name in ((first, "first"), (second, "second"))
    )
    notes: list[str] = []
    statistics, surveys, lines = {}, list[Movement](), list[Movement]()
    if isinstance(one, Result) and isinstance(other, Result):
        names = _shared_channels(one, other, notes)
        statistics = _statistics(one.summary, other.summary)
        for name in names:
            of_surveys, of_lines = movements(one, other, name)
            surveys, lines = surveys + of_surveys, lines + of_lines
        pairs = {name: (one.grid(name), other.grid(name)) for name in names}
    else:
        was, now = _only_grid(one, other), _only_grid(other, one)
        pairs = {now.name: (was, now)}
    grids, made = {}, [_provenance(one), _provenance(other)]
    for name, (old, new) in pairs.items():
        if old is None or new is None:
            lacking = " and ".join(label for label, own in ((a, old), (b, new)) if own is None)
            notes.append(f"There is no grid of {name} in {lacking}, and so no difference grid.")
            continue
        grids[name] = _grid_change(old, new, name, notes)
        for k, raster in enumerate((old, new)):
            made[k] = made[k].joined(replace(raster.provenance, inputs=raster.provenance.inputs[:-1]))
    return Difference((a, b), changes(*made), statistics, surveys, lines, notes, grids)


def _opened(source: Any) -> Result | Raster:
    if isinstance(source, str | Path):
        path = Path(source)
        if not path.exists():
            raise InputError(f"{path}: no such folder or file. Name a result's folder, or a grid.")
        if path.is_dir() or path.name in (LEVELLED_FILE, SUMMARY_FILE):
            return Result(path)
    return Result(source) if isinstance(source, Adjustment) else as_raster(source)


def _provenance(own: Result | Raster) -> Provenance:
    return (
        own.provenance
        if isinstance(own, Raster)
        else Provenance.from_json(json.dumps(own.summary["provenance"]))
    )


def _shared_channels(one: Result, other: Result, notes: list[str]) -> list[str]:
    was, now = (list(own.summary["channels"]) for own in (one, other))
    if not (names := [name for name in now if name in was]):
        raise InputError(
            f"The first result levelled {some_of(was)}, and the second {some_of(now)}. To compare different "
            "channels, name their two grids."
        )
    if apart := [name for name in (*was, *now) if name not in names]:
        notes.append(f"Only one of the results levelled {some_of(apart)}.")
    if not (one.has_lines and other.has_lines):
        notes.append(
            "A result has no levelled lines, so lines are paired by name, and each counts as one point."
        )
    if one.summary["version"] != other.summary["version"]:
        notes.append(f"They were made by levelnet {one.summary['version']} and {other.summary['version']}.")
    return names


def _statistics(*summaries: Mapping[str, Any]) -> dict[str, tuple[float | None, float | None]]:
    def figures(summary: Mapping[str, Any]) -> dict[str, float | None]:
        found = {name: summary[name] for name in _COUNTS}
        for name, channel in summary["channels"].items():
            for key, words in (
                ("rms", "rms mistie"),
                ("abs_median", "median mistie"),
                ("abs_max", "largest mistie"),
            ):
                found |= {f"{name}: {words} {said}": channel[stage][key] for stage, said in _STAGES.items()}
            found[f"{name}: difference from neighbouring lines"] = (channel.get("agreement") or {}).get(
                "after"
            )
            found[f"{name}: median error of the grid"] = (channel.get("grid") or {}).get("median_error")
            found[f"{name}: suspect crossings"] = channel["suspect_crossings"]
        return found

    one, other = map(figures, summaries)
    pairs = {name: (one.get(name), other.get(name)) for name in one | other}
    return {name: pair for name, pair in pairs.items() if pair != (None, None)}


def _only_grid(own: Result | Raster, beside: Result | Raster) -> Raster:
    """Return a grid, or the one grid of a result that can go with another."""
    if isinstance(own, Raster):
        return own
    names = list(own.summary["channels"])
    if isinstance(beside, Raster):
        names = [name for name in names if beside.name in (name, f"{name}_levelled")] or names
    grids = [raster for name in names if (raster := own.grid(name)) is not None]
    if len(grids) != 1:
        raise InputError(f"{own.name} holds {len(grids)} grids, and one is needed. Name a grid file.")
    return grids[0]


def _grid_change(old: Raster, new: Raster, name: str, notes: list[str]) -> GridChange:
    if unit_factor(old.unit, new.unit) is None:
        raise InputError(
            f"The grids are in {old.unit} and {new.unit}, so they have no difference. Choose others."
        )
    if old.crs != new.crs and LOCAL in (old.crs, new.crs):
        notes.append("One grid states no coordinate system, and is taken to be in the other's.")
        crs = new.crs if old.crs == LOCAL else old.crs
        old, new = (replace(own, lattice=replace(own.lattice, crs=crs)) for own in (old, new))
    lattice = new.lattice
    offsets = np.concatenate(old.lattice.locate(lattice.x, lattice.y))
    if (
        old.crs != new.crs
        or np.abs(offsets - offsets.round()).max() > 1e-3
        or lattice.dx > 1.5 * old.lattice.dx
    ):
        notes.append(
            f"The grids of {name} have different nodes, so the first was resampled onto the second's."
        )
    before = resampled(old.in_units(new.unit), lattice).values
    if not np.isfinite(before + new.values).any():
        raise InputError(
            f"The grids have no node with a value in common: one covers {old.lattice.region}, and the other "
            f"{lattice.region}. Check their coordinate systems."
        )
    provenance = old.provenance.joined(new.provenance).then("diff", {}, "The second grid less the first.")
    pixels = {key: value for key, value in new.attributes.items() if key == "registration"}
    raster = Raster(
        new.values - before, lattice, f"{name}_difference", new.unit or old.unit, provenance, pixels
    )
    return GridChange.of(raster, np.isfinite(before), np.isfinite(new.values))
