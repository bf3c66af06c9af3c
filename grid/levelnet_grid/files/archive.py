"""The ASCII grid archive of Fugro's Midas report: one Fortran record a node, several grids side by side."""

from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path

import numpy as np

from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.crs import LOCAL, proj_crs, transform
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.version import __version__
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

NULL = 1e20
_NODES_AT_A_TIME = 100_000


def write_archive(rasters: Sequence[Raster], path: Path) -> None:
    """Write the records from the south-west corner eastwards, and their description in ``<path>.fmt``."""
    lattice = rasters[0].lattice
    for other in rasters[1:]:
        if not _same_nodes(lattice, other.lattice):
            raise InputError(
                f"Grids '{rasters[0].name}' and '{other.name}' have different nodes, and an archive has one "
                "set. Grid them with the same --region and --spacing."
            )
    datum = None if lattice.crs == LOCAL else proj_crs(lattice.crs).geodetic_crs
    rows = max(_NODES_AT_A_TIME // lattice.columns, 1)
    with path.open("wb") as file:
        for first in range(0, lattice.rows, rows):
            x, y = (axis.ravel() for axis in np.meshgrid(lattice.x, lattice.y[first : first + rows]))
            lon, lat = (x * np.nan,) * 2 if datum is None else transform(x, y, lattice.crs, datum.to_wkt())
            fields = [_fortran(column, 10) for column in (x, y, lat, lon)]
            fields += [_fortran(raster.values[first : first + rows].ravel(), 8) for raster in rasters]
            file.write(np.hstack([*fields, np.full((len(x), 1), ord("\n"), np.uint8)]).tobytes())
    path.with_name(f"{path.name}.fmt").write_text(_description(rasters, path.name), encoding="utf-8")


def _same_nodes(one: Lattice, other: Lattice) -> bool:
    return (one.shape, one.crs) == (other.shape, other.crs) and np.allclose(
        astuple(one.region), astuple(other.region), rtol=0, atol=min(one.dx, one.dy) / 1000
    )


def _fortran(values: Floats, digits: int) -> Array:
    """Return a row of characters for each value, as Fortran's ``E`` writes it in ``digits + 8`` columns."""
    values = values.astype(np.float64)
    values = np.where(np.abs(values) < 1e98, values, NULL)
    size = np.where(np.abs(values) < 1e-98, 0.0, np.abs(values))
    exponent = np.floor(np.log10(np.where(size > 0, size, 0.5))).astype(np.int64) + 1
    exponent += np.rint(size * 10.0 ** (digits - exponent)) >= 10**digits
    mantissa = np.rint(size * 10.0 ** (digits - exponent)).astype(np.int64)
    text = np.tile(np.frombuffer(b"  0." + b"0" * digits + b"E+00", np.uint8), (len(values), 1))
    text[(values < 0) & (size > 0), 1] = ord("-")
    text[exponent < 0, -3] = ord("-")
    for number, last, count in ((mantissa, -5, digits), (np.abs(exponent), -1, 2)):
        for place in range(count):
            text[:, last - place] += (number // 10**place % 10).astype(np.uint8)
    return text


def _description(rasters: Sequence[Raster], name: str) -> str:
    lattice = rasters[0].lattice
    fields = ["X co-ordinate", "Y co-ordinate", "Latitude (decimal degrees)", "Longitude (decimal degrees)"]
    fields += [raster.name + (f" ({raster.unit})" if raster.unit else "") for raster in rasters]
    provenance = rasters[0].provenance.joined(*(raster.provenance for raster in rasters[1:]))
    lines = [
        f"{name}: ASCII grid archive, written by levelnet {__version__}",
        "",
        f"Coordinate system = {lattice.crs} (latitude and longitude are on its own datum)",
        f"Region = {lattice.region}",
        f"Spacing = {lattice.dx:.12g} by {lattice.dy:.12g}",
        f"Nodes = {lattice.columns} by {lattice.rows}, west to east in rows from the south",
        "Null value = 1.0e20",
        f"Record format = (4e18.10,{len(rasters)}e16.8)",
        "",
        *(f"Field {number} = {field}" for number, field in enumerate(fields, 1)),
        "",
        f"Provenance = {provenance.to_json()}",
    ]
    return "\n".join(lines) + "\n"
