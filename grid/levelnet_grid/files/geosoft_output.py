"""Write Geosoft's two grid formats: the binary .grd, version 2, and the text .gxf, revision 3."""

import struct
import textwrap
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from levelnet_grid.base.crs import LOCAL, metres_per_unit, proj_crs
from levelnet_grid.base.errors import notice, warn
from levelnet_grid.files.geosoft_systems import Datum, method_of
from levelnet_grid.files.storing import attributes_to_store, extremes_and_blanks, strips
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

_DUMMY = -1e32
#: A line of GXF holds 80 characters, which is five values with all the digits of single precision.
_WIDTH, _VALUES_ON_A_LINE = 80, 5


def write_geosoft(raster: Raster, path: Path) -> None:
    """Write a header of 512 bytes and rows from the south, and the .xml that holds the coordinate system."""
    lattice, (low, high, _) = raster.lattice, extremes_and_blanks(raster.values)
    count, total, squares = 0, 0.0, 0.0
    with path.open("wb") as file:
        file.seek(512)
        for _, strip in strips(raster.values):
            known = np.isfinite(strip)
            above = strip[known].astype(np.float64) - low
            count, total, squares = count + len(above), total + above.sum(), squares + float(above @ above)
            file.write(np.where(known, strip, _DUMMY).astype("<f4").data)
        mean = total / max(count, 1)
        # Four bytes to a value, floating point, and a row at a time. No rotation, base or factor.
        header = struct.pack("<5i", 4, 2, lattice.columns, lattice.rows, 1)
        header += struct.pack("<7d", lattice.dx, lattice.dy, lattice.west, lattice.south, 0, 0, 1)
        # Oasis montaj's own files leave the label, the units and the median as zeros.
        figures = np.nan_to_num([low, high, 0, low + mean, squares / max(count, 1) - mean**2])
        header += bytes(80) + struct.pack("<i4fd", min(count, 2**31 - 1), *figures)
        file.seek(0)
        file.write(header.ljust(512, b"\0"))
    _save(_metadata(raster), Path(f"{path}.xml"))


def _metadata(raster: Raster) -> Element:
    """Return the elements of Oasis montaj's .xml that place a grid, and one for what only levelnet reads."""
    root = Element("gmd:MD_Metadata", {"xmlns:gmd": "http://www.isotc211.org/2005/gmd"})
    geosoft = SubElement(root, "geosoft", xmlns="http://www.geosoft.com/schema/geo")
    dataset, region = SubElement(geosoft, "dataset", version="1"), raster.lattice.region
    SubElement(dataset, "title").text = raster.name
    SubElement(dataset, "file_format").text = "Geosoft Grid"
    place = SubElement(dataset, "georeference")
    ends = {"minx": region.west, "miny": region.south, "maxx": region.east, "maxy": region.north}
    SubElement(SubElement(place, "dataextents"), "extent2d", {key: str(end) for key, end in ends.items()})
    place.append(projection := _projection(raster.lattice))
    own = {
        "version": "1",
        "name": raster.name,
        "unit": raster.unit,
        "crs": raster.crs,
        "system": projection.get("name", ""),
    }
    SubElement(root, "levelnet", own).text = raster.provenance.to_json()
    return root


def _projection(lattice: Lattice) -> Element:
    if lattice.crs == LOCAL:
        return Element("projection", type="UNKNOWN", name="*unknown")
    system, datum = proj_crs(lattice.crs), Datum.of(lattice.crs)
    stated = {
        "type": "GEOGRAPHIC" if lattice.geographic else "PROJECTED",
        "name": system.name,
        "ellipsoid": datum.ellipsoid,
        "datum": datum.name,
        "radius": str(datum.radius),
        "eccentricity": str(datum.eccentricity),
    }
    if code := system.to_epsg(min_confidence=90):
        stated["wellknown_epsg"] = str(code)
    else:
        warn(
            "The grid's coordinate system has no EPSG code, so only levelnet will find it beside a Geosoft "
            "grid. Set it in Oasis montaj, or write .gxf."
        )
    projection = Element("projection", stated)
    metres = 1.0 if lattice.geographic else metres_per_unit(lattice.crs)
    unit = (
        "dega" if lattice.geographic else {1: "m", 0.3048: "ft", 0.3048006: "ftUS"}.get(round(metres, 7), "*")
    )
    SubElement(projection, "units", name=unit, unit_scale=f"{metres:.15g}")
    return projection


def write_gxf(raster: Raster, path: Path) -> None:
    """Write labelled text and rows from the south, and GDAL's side file for the unit and the provenance."""
    lattice, system = _in_gxf_terms(raster.lattice)
    title = raster.name + (f" ({raster.unit})" if raster.unit else "")
    labels = {
        "TITLE": _quoted(title[: _WIDTH - 2]),
        "POINTS": lattice.columns,
        "ROWS": lattice.rows,
        "PTSEPARATION": lattice.dx,
        "RWSEPARATION": lattice.dy,
        "XORIGIN": lattice.west,
        "YORIGIN": lattice.south,
        "ROTATION": 0,
        "SENSE": 1,
        "DUMMY": f"{_DUMMY:.9g}",
        **system,
    }
    row = "".join(
        "%.9g" + (" " if column % _VALUES_ON_A_LINE and column < lattice.columns else "\n")
        for column in range(1, lattice.columns + 1)
    )
    with path.open("w", encoding="ascii", errors="replace", newline="\r\n") as file:
        file.writelines(f"#{label}\n{value}\n" for label, value in labels.items())
        file.write("#GRID\n")
        for _, strip in strips(raster.values):
            for values in np.where(np.isfinite(strip), strip.astype(np.float64), _DUMMY):
                file.write(row % tuple(values.tolist()))
    root = Element("PAMDataset")
    tags, band = SubElement(root, "Metadata"), SubElement(root, "PAMRasterBand", band="1")
    for key, value in (attributes_to_store(raster) | {"provenance": raster.provenance.to_json()}).items():
        SubElement(tags, "MDI", key=key).text = str(value)
    SubElement(band, "Description").text, SubElement(band, "UnitType").text = raster.name, raster.unit
    _save(root, Path(f"{path}.aux.xml"), declared=False)


def _in_gxf_terms(lattice: Lattice) -> tuple[Lattice, dict[str, str]]:
    """Return the nodes in metres or degrees, and the labels that state their coordinate system."""
    if lattice.crs == LOCAL:
        return lattice, {"UNIT_LENGTH": "m,1"}
    name, datum, method = proj_crs(lattice.crs).name, Datum.of(lattice.crs), method_of(lattice.crs)
    unit = {"UNIT_LENGTH": "dega,1" if lattice.geographic else "m,1"}
    # Readers disagree on the unit of a false easting, unless the coordinates are in metres too.
    if not lattice.geographic and (metres := metres_per_unit(lattice.crs)) != 1:
        notice(f"The GXF file gives the coordinates of {name} in metres.")
        lattice, name = lattice.scaled(metres), "*in metres"
    if method is None:
        warn(f"GXF cannot state the coordinate system '{name}', so the file has none. A GeoTIFF keeps it.")
        return lattice, unit
    lines = [(name,), (datum.name, datum.radius, datum.eccentricity, datum.meridian)]
    records = (_record(*line) for line in (lines if lattice.geographic else [*lines, method]))
    return lattice, unit | {"MAP_PROJECTION": "\n".join(records)}


def _record(name: object, *numbers: object) -> str:
    """Return a name and numbers with commas between. A backslash carries a long line over."""
    text = ",".join([_quoted(str(name)), *(f"{number:.12g}" for number in numbers)])
    return "\\\n".join(textwrap.wrap(text, _WIDTH - 1, drop_whitespace=False, break_on_hyphens=False))


def _quoted(text: str) -> str:
    return '"' + " ".join(text.replace('"', "'").split()) + '"'


def _save(root: Element, path: Path, *, declared: bool = True) -> None:
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=declared)
