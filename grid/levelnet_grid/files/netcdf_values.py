"""The values of a NetCDF variable, by the rules of the NetCDF user guide. Grids and line data share them."""

import re
from typing import Any

import numpy as np

from levelnet_grid.base.arrays import Array
from levelnet_grid.base.errors import log


def values_of(variable: Any) -> Array:
    """Return a numeric ``netCDF4.Variable`` unpacked, with NaN wherever it has no value.

    That is its fill value or else its type's default one, its missing values, and all outside its valid
    range. Whole numbers keep their type if none is missing.
    """
    import netCDF4

    variable.set_auto_maskandscale(False)
    stored = np.asarray(variable[...])
    attributes = {name: np.ravel(variable.getncattr(name)) for name in variable.ncattrs()}
    numeric = {name: own for name, own in attributes.items() if own.dtype.kind in "fiu" and own.size}
    # A byte has too few values to spare one by default.
    default = [netCDF4.default_fillvals[stored.dtype.str[1:]]] if stored.itemsize > 1 else []
    blank = np.zeros(stored.shape, bool)
    for mark in [*numeric.get("_FillValue", default), *numeric.get("missing_value", ())]:
        blank |= stored == _as_stored(mark, stored)
    signed = stored.dtype
    if str(getattr(variable, "_Unsigned", "")).lower() == "true" and signed.kind == "i":
        stored = stored.view(signed.str.replace("i", "u"))
    scale, offset = numeric.get("scale_factor", [1])[0], numeric.get("add_offset", [0])[0]
    packed = (scale, offset) != (1, 0)
    values = stored * np.float64(scale) + np.float64(offset) if packed else stored
    ends: list[Any] = list(numeric.get("valid_range", []))
    ends = ends if len(ends) == 2 else [numeric.get(name, [None])[0] for name in ("valid_min", "valid_max")]
    for end, beyond in zip(ends, (np.less, np.greater), strict=True):
        if end is None:
            continue
        # A range is of the stored numbers, unless its type shows that it was given for the unpacked ones.
        if packed and end.dtype.kind == "f" and stored.dtype.kind != "f":
            blank |= beyond(values, end) & (np.abs(values - end) > abs(scale))
        else:
            blank |= beyond(
                stored, end.astype(stored.dtype) if end.dtype == signed else _as_stored(end, stored)
            )
    return np.where(blank, np.nan, values) if blank.any() else values


def _as_stored(number: Any, stored: Array) -> Any:
    """Round a number as the values were, so that one given in double precision still meets them."""
    with np.errstate(over="ignore"):
        return stored.dtype.type(number) if stored.dtype.kind == "f" else number


def upright(variable: Any, values: Array) -> Array:
    """Obey CF's ``positive``, so that a depth counts down and a height up. Name any other."""
    stated, name = str(getattr(variable, "positive", "")).lower(), str(variable.name)
    if stated not in ("up", "down"):
        return values
    usual = (
        "down" if "depth" in name.lower() else "up" if re.search(r"(?i)elev|height|alt|topo", name) else None
    )
    if usual and usual != stated:
        log.info("Turned the sign of %s, which its file counts %s.", name, stated)
        return np.asarray(0 - values.astype(np.result_type(values, np.float32)))
    if not usual:
        log.info("The file counts %s as positive %s, and it was left so.", name, stated)
    return values
