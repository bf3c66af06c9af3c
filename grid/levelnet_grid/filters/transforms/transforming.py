"""``transform``: the one step for every kind, which checks the options and keeps the record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Unpack

import numpy as np

from levelnet_grid.base.arrays import Grid
from levelnet_grid.base.errors import InputError, flag, log, warn
from levelnet_grid.base.keywords import TransformKeywords
from levelnet_grid.base.options import Check, keyword_options, pick
from levelnet_grid.base.quantities import format_figure
from levelnet_grid.base.steps import step
from levelnet_grid.base.units import standard_unit
from levelnet_grid.files.reading import GridSource, as_raster
from levelnet_grid.filters.transforms.registry import KINDS, kind_named


def check_options(given: Mapping[str, Any]) -> None:
    """Refuse options that a kind needs and lacks, and those that belong to another kind."""
    kind = kind_named(given["kind"])
    own = keyword_options(kind.function)
    for other in KINDS:
        for name in pick(given, other.function).keys() - own.keys():
            raise InputError(f"{flag(name)} is for {other.name}, and not for {kind.name}. Leave it out.")
    if kind.needs and not any(all(given.get(name) is not None for name in names) for names in kind.needs):
        ways = ", or ".join(" and ".join(map(flag, names)) for names in kind.needs)
        raise InputError(f"{kind.name} needs {ways}. {own[kind.needs[-1][0]].help}")


@step(forwards=[kind.function for kind in KINDS], checks=check_options)
def transform(
    grid: GridSource, kind: Annotated[str, Check(kind_named, "KIND")], **options: Unpack[TransformKeywords]
) -> Grid:
    """Return a derivative of a potential field, its upward continuation or its reduction to the pole.

    The grid is taken to lie on a level surface above all its sources. Blanks stay blank, and values near one
    or near an edge are less sure.

    Parameters
    ----------
    grid
        The grid, or its file.
    kind
        'vertical-derivative' (positive down), 'horizontal-gradient' or 'analytic-signal', all per metre;
        'tilt', in degrees; 'upward'; or 'reduce-to-pole'.

    Examples
    --------
    >>> from levelnet_grid.model.lattice import Lattice
    >>> from levelnet_grid.model.raster import Raster
    >>> nodes = Lattice(-2000, -2000, 50, 50, 81, 81, "local")
    >>> mass = 200**3 / (nodes.x**2 + nodes.y[:, None] ** 2 + 200**2) ** 1.5
    >>> higher = transform(Raster(mass, nodes).to_xarray(), "upward", by="200m")
    >>> round(float(higher.max()), 2)
    0.25
    """
    check_options({"kind": kind, **options})
    chosen, raster = kind_named(kind), as_raster(grid)
    if chosen.units and (unit := standard_unit(raster.unit)) and unit[0] not in chosen.units:
        warn(
            f"Grid '{raster.name}' is in {raster.unit}, and {chosen.name} has a meaning only for a field in "
            f"{' or '.join(chosen.units)}. Check that this is the grid that you meant."
        )
    made = chosen.function(raster, **options)
    summary = (
        f"Made {made.name}, which runs from {format_figure(np.nanmin(made.values))} to "
        f"{format_figure(np.nanmax(made.values))} {made.unit}"
    ).rstrip() + "."
    log.info("%s", summary)
    # A kind notes in its attributes the options that it settled for itself.
    applied = {"kind": chosen.name, **options, **pick(made.attributes, chosen.function)}
    return replace(made, provenance=made.provenance.then("transform", applied, summary)).to_xarray()
