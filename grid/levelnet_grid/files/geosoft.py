"""Read an Oasis montaj grid (.grd, version 2), with the coordinate system from the .xml beside it.

A header of 512 bytes is followed by vectors of nodes from the south-west corner, plain or in zlib blocks.
"""

import re
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.crs import LOCAL, is_geographic, metres_per_unit, normal_crs
from levelnet_grid.base.errors import InputError, as_text, warn
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.files.choosing import check_size
from levelnet_grid.files.projections import crs_named
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

_HEADER_BYTES, _BLOCK_HEADER_BYTES = 512, 16
#: Added to the size of an element in a compressed grid.
_COMPRESSED = 1024
#: By the size of an element and its flag: unsigned, signed or floating.
_TYPES = {
    **{(size, flag): f"<{letter}{size}" for size in (1, 2, 4) for flag, letter in enumerate("ui")},
    **{(size, 2): f"<f{size}" for size in (4, 8)},
}
_COLOURS = 3
_EXPORT = "Export it from Oasis montaj as GeoTIFF data"


def is_geosoft(start: bytes) -> bool:
    """Tell a grid by its first 20 bytes, since the format has no signature."""
    if len(start) < 20:
        return False
    size, flag, length, count, order = struct.unpack_from("<5i", start)
    sound = size & ~_COMPRESSED in (1, 2, 4, 8) and 0 <= flag <= _COLOURS
    return bool(sound and min(length, count) > 0 and 1 <= abs(order) <= 4)


def without_dummies(stored: Array) -> Floats:
    """Return numbers with NaN for Geosoft's dummy: -1e32, or the end of an integer type's range."""
    if stored.dtype.kind == "f":
        return np.where(stored <= -0.99e32, np.nan, stored)
    ends = np.iinfo(stored.dtype)
    return np.where(stored == ends.max if ends.min == 0 else stored <= ends.min + 1, np.nan, stored)


def read_geosoft(path: Path) -> tuple[Raster, list[Path]]:
    """Return the grid, and the files that it came from."""
    content = path.read_bytes()
    if len(content) < _HEADER_BYTES:
        raise InputError("it ends within its header. Copy or download it again.")
    size, flag, length, count, order = struct.unpack_from("<5i", content)
    along, across, west, south, rotation, base, factor = struct.unpack_from("<7d", content, 20)
    if flag == _COLOURS:
        raise InputError("it holds colours, and not values. Give the grid that it was drawn from.")
    kind = _TYPES.get((size & ~_COMPRESSED, flag))
    if not kind or abs(order) != 1:
        raise InputError(f"it is a kind of Geosoft grid that levelnet does not read. {_EXPORT}.")
    numbers = np.array([west, south, rotation, base, along, across, factor])
    if not (np.abs(numbers) < 1e100).all() or min(along, across, abs(factor)) < 1e-100:
        raise InputError("the numbers in its header are damaged. Copy or download it again.")
    if rotation % 360:
        raise InputError(
            f"its rows are turned {rotation:g} degrees from east and west. Reproject it without rotation in "
            "Oasis montaj."
        )
    check_size(length, count)
    needed = length * count * np.dtype(kind).itemsize
    body = _inflated(content, needed) if size & _COMPRESSED else memoryview(content)[_HEADER_BYTES:]
    if len(body) < needed:
        raise InputError("it is shorter than its header says. Copy or download it again.")
    with np.errstate(invalid="ignore", over="ignore"):
        values = without_dummies(np.frombuffer(body, kind, length * count).reshape(count, length))
        if (base, factor) != (0, 1):
            values = values.astype(np.float64) / factor + base
    # With an order of -1, each vector is a column.
    values, dx, dy = (values, along, across) if order == 1 else (values.T, across, along)
    lattice = Lattice(west, south, dx, dy, values.shape[1], values.shape[0], LOCAL)
    beside = (Path(f"{path}{ending}") for ending in (".xml", ".XML"))
    described = [own for own in beside if own.is_file()][:1]
    if described:
        return _described(Raster(values, lattice, as_text(path.stem)), described[0]), [path, *described]
    if Path(f"{path}.gi").is_file():
        warn(
            f"{path} has no .xml beside it, and its .gi is not read. State its coordinate system with --crs."
        )
    return Raster(values, lattice, as_text(path.stem)), [path]


def _inflated(content: bytes, needed: int) -> bytes:
    """Join the blocks. A table gives each one's place in the file, and then each one's size."""
    body = bytearray()
    try:
        (blocks,) = struct.unpack_from("<i", content, _HEADER_BYTES + 8)
        if not 0 < blocks < len(content) // 12:
            raise struct.error
        table = struct.unpack_from(f"<{blocks}q{blocks}i", content, _HEADER_BYTES + 16)
        for start, size in zip(table[:blocks], table[blocks:], strict=True):
            if content[start + 8 : start + 12] == b"\x01\0\0\0":
                raise InputError(f"it is compressed for speed, which levelnet does not read. {_EXPORT}.")
            inflater = zlib.decompressobj()
            # The last block may be filled out to the size of the others.
            body += inflater.decompress(
                content[start + _BLOCK_HEADER_BYTES : start + size], 2 * needed + (1 << 16) - len(body) + 1
            )
            if not inflater.eof:
                raise zlib.error
            if len(body) >= needed:
                break
    except (struct.error, zlib.error):
        raise InputError(
            "its compressed values are damaged or cut short. Copy or download it again."
        ) from None
    return bytes(body)


def _described(raster: Raster, xml: Path) -> Raster:
    """Give a grid what its metadata hold. Those that levelnet wrote have an element of its own."""
    try:
        tree = ElementTree.parse(xml)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{xml.name} is not XML ({error}). Mend it, or remove it and pass --crs.") from None
    stated, own = tree.find(".//{*}dataset/{*}georeference/{*}projection"), tree.find("levelnet")
    if own is None:
        return replace(raster, lattice=_placed(raster.lattice, stated, xml))
    # A system that was set in Oasis montaj since then comes before levelnet's.
    if stated is not None and stated.get("name") == own.get("system"):
        lattice = replace(raster.lattice, crs=normal_crs(own.get("crs", LOCAL)))
    else:
        lattice = _placed(raster.lattice, stated, xml)
    name, unit = own.get("name", raster.name), own.get("unit", "")
    return Raster(raster.values, lattice, name, unit, Provenance.from_json(own.text))


def _placed(lattice: Lattice, stated: ElementTree.Element | None, xml: Path) -> Lattice:
    """Give the nodes the system in the metadata. Its history holds earlier systems, which do not count."""
    if stated is None:
        return lattice
    name, code = stated.get("name", ""), stated.get("wellknown_epsg", "")
    crs: str | None = LOCAL
    if stated.get("type", "").upper() != "UNKNOWN":
        crs = normal_crs(f"EPSG:{code}") if re.fullmatch(r"[1-9]\d{3,4}", code) else crs_named(name)
    if crs is None:
        warn(f"{xml} names the coordinate system '{name}', which is not known. State it with --crs.")
        return lattice
    # Oasis montaj lets a system be used in another unit than its own.
    unit = stated.find("{*}units")
    metres = "" if unit is None else unit.get("unit_scale", "")
    scale = 1.0
    if crs != LOCAL and not is_geographic(crs) and re.fullmatch(r"\d{1,6}(\.\d*)?", metres) and float(metres):
        scale = round(float(metres) / metres_per_unit(crs), 12)
    return replace(lattice.scaled(scale), crs=crs)
