"""Read a raster through GDAL, from local files only."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from levelnet_grid.base.crs import LOCAL, metres_per_unit, normal_crs, proj_crs
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.files.choosing import check_size, chosen
from levelnet_grid.files.projections import crs_named
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import PIXELS, Raster

#: Drivers whose files only say where to fetch the data.
_REMOTE = {
    *("WMS", "WMTS", "WCS", "HTTP", "DAAS", "EEDA", "EEDAI", "PLMOSAIC", "NGW", "OGCAPI", "STACIT", "STACTA"),
    *("GTI", "GDALG", "KMLSUPEROVERLAY", "MRF", "PostGISRaster", "GeoRaster", "JPIPKAK", "TileDB", "DERIVED"),
    *("GeoJSON", "GeoJSONSeq", "ESRIJSON", "TopoJSON", "MAP", "TIL", "PRF"),
}
_OFFLINE = {
    # GDAL's network file systems then refuse every name but this one, which no address has.
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    # Rounding a text grid to single precision would lose the last digits of absolute gravity.
    "AAIGRID_DATATYPE": "Float64",
}
_DEEPEST_NESTING = 4


def read_with_gdal(path: Path, variable: str | None) -> tuple[Raster, list[Path]]:
    """Return one band, and the files that it came from."""
    with _opened(path.absolute(), 0) as file:
        if not file.count:
            raise InputError("it holds several datasets. Extract the one wanted with gdal_translate.")
        names = [name or str(band) for band, name in enumerate(file.descriptions, 1)]
        band = chosen(names, variable)
        cell = file.transform
        if cell.is_identity:
            raise InputError("it does not say where its cells lie. Georeference it, as with gdal_translate.")
        if abs(cell.b) * file.height > abs(cell.a) / 100 or abs(cell.d) * file.width > abs(cell.e) / 100:
            raise InputError("its rows do not run east and west. Resample it with gdalwarp.")
        check_size(file.width, file.height)
        values = file.read(band + 1, out_dtype="float32" if file.dtypes[band] == "float32" else "float64")
        values[file.read_masks(band + 1) == 0] = np.nan
        if (file.scales[band], file.offsets[band]) != (1, 0):
            values = values.astype(np.float64) * file.scales[band] + file.offsets[band]
        west = cell.c + cell.a * (0.5 if cell.a > 0 else file.width - 0.5)
        south = cell.f + cell.e * (0.5 if cell.e > 0 else file.height - 0.5)
        crs = _crs_of(file)
        raster = Raster(
            values[:: 1 if cell.e > 0 else -1, :: 1 if cell.a > 0 else -1],
            Lattice(
                round(west, 11), round(south, 11), abs(cell.a), abs(cell.e), file.width, file.height, crs
            ),
            file.descriptions[band] or path.stem,
            file.units[band] or "",
            Provenance.from_json(file.tags().get("provenance")),
            PIXELS if PIXELS.items() <= file.tags().items() else {},
        )
        return raster, [Path(name) for name in file.files if Path(name).is_file()]


def _crs_of(file: Any) -> str:
    if not file.crs:
        return LOCAL
    # GXF knows a system by EPSG's name, and gives too little of its datum to match the definition.
    named = crs_named(proj_crs(file.crs.to_wkt()).name) if file.driver == "GXF" else None
    if named and (file.crs.is_geographic or math.isclose(file.crs.units_factor[1], metres_per_unit(named))):
        return named
    # Many formats name a standard system in their own words. It is taken only if the definitions agree.
    code = file.crs.to_authority(confidence_threshold=70)
    return normal_crs(":".join(code) if code else file.crs.to_wkt())


@contextmanager
def _opened(path: Path, depth: int) -> Iterator[Any]:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    for name, source in _files_named_by(path):
        if depth == _DEEPEST_NESTING or not source.exists():
            raise InputError(
                f"it takes its values from '{name}', which is not a local file. Copy the data here first."
            )
        # A source that is text may itself only point elsewhere.
        if _is_text(source):
            with _opened(source, depth + 1):
                pass
    with rasterio.Env(**_OFFLINE) as gdal, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        try:
            with rasterio.io.DatasetReader(
                path, driver=[d for d in gdal.drivers() if d not in _REMOTE]
            ) as file:
                yield file
        except RasterioError as error:
            raise OSError(str(error.__cause__ or error)) from None


def _is_text(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return not re.search(rb"[\x00-\x08\x0e-\x1f]", file.read(2048))


def _files_named_by(path: Path) -> list[tuple[str, Path]]:
    """List the datasets that a virtual raster or an ER Mapper header refers to."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        start = file.read(2048).lower()
    if b"datasetheader" in start:
        names = re.findall(r'DataFile\s*=\s*"?([^"\r\n]+)', path.read_text("latin-1"), re.IGNORECASE)
        return [(name, path.parent / name) for name in names]
    if b"<vrtdataset" not in start:
        return []
    try:
        elements = list(ElementTree.parse(path).iter())
    except ElementTree.ParseError as error:
        raise OSError(str(error)) from None
    found = []
    for element in elements:
        name = (element.text or "").strip()
        if name and re.search(r"(filename|dataset|path)$", element.tag.lower()):
            beside = {key.lower(): value for key, value in element.attrib.items()}.get("relativetovrt") == "1"
            source = path.parent / name if beside and ":/" not in name else Path(name)
            found.append((name, source.absolute()))
    return found
