"""The vertical derivative, and the maps of edges that are made from the field's gradient."""

import re
from typing import Annotated

import numpy as np

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.options import Between
from levelnet_grid.filters.transforms.field import PotentialField, wavenumber
from levelnet_grid.filters.transforms.kind import Kind
from levelnet_grid.model.raster import Raster


def vertical_derivative(raster: Raster, *, order: Annotated[int, Between(1, 4)] = 1) -> Raster:
    """Return the rate of change downwards, per metre, which sharpens shallow sources.

    Parameters
    ----------
    order
        Which vertical derivative: 1 for the first, 2 for the second.
    """
    field = PotentialField.of(raster)
    ending = "vertical_derivative" + (f"_{order}" if order > 1 else "")
    return field.holding(_downwards(field, order), ending, _per_metre(raster.unit, order))


def horizontal_gradient(raster: Raster) -> Raster:
    """Return the steepest slope, per metre, which peaks over the edges of bodies."""
    field = PotentialField.of(raster)
    return field.holding(np.hypot(*field.slopes()), "horizontal_gradient", _per_metre(raster.unit))


def analytic_signal(raster: Raster) -> Raster:
    """Return the size of the whole gradient, per metre, which peaks over sources however magnetised."""
    field = PotentialField.of(raster)
    size = np.hypot(np.hypot(*field.slopes()), _downwards(field))
    return field.holding(size, "analytic_signal", _per_metre(raster.unit))


def tilt(raster: Raster) -> Raster:
    """Return the gradient's dip, from -90 to 90 degrees, which shows weak and strong sources alike."""
    field = PotentialField.of(raster)
    return field.holding(np.degrees(np.arctan2(_downwards(field), np.hypot(*field.slopes()))), "tilt", "deg")


def _downwards(field: PotentialField, order: int = 1) -> Floats:
    return field.through(lambda east, north: wavenumber(east, north) ** order, keeps_plane=False)


def _per_metre(unit: str, times: int = 1) -> str:
    """Return nT/m for nT, and nT/m^2 for nT/m."""
    if already := re.fullmatch(r"(.*)/m(?:\^(\d+))?", unit):
        unit, times = already[1], times + int(already[2] or 1)
    return f"{unit or 1}/m" + (f"^{times}" if times > 1 else "")


KINDS = (
    Kind("vertical-derivative", vertical_derivative),
    Kind("horizontal-gradient", horizontal_gradient, units=()),
    Kind("analytic-signal", analytic_signal),
    Kind("tilt", tilt),
)
