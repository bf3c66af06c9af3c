"""GeoPackages and shapefiles, through pyogrio: layers of shapes with their attributes."""

import errno
import shutil
import struct
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from levelnet_grid.base.arrays import Array
from levelnet_grid.base.crs import LOCAL, normal_crs, proj_crs
from levelnet_grid.base.errors import InputError, warn

#: How each kind of file starts, and the endings of the files that go with it.
STARTS = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a"}
COMPANIONS = {".gpkg": (".gpkg-wal",), ".shp": (".shx", ".dbf", ".prj", ".cpg")}
_GLANCE = 1000
_DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile"}


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    #: A shapely geometry or None for each feature, and an Arrow table of their attributes.
    shapes: Array
    attributes: Any
    #: None if the file states no system.
    crs: str | None
    #: What levelnet stored with the layer.
    description: str = ""


def ending_of(start: bytes) -> str | None:
    """Return the usual ending of a file that starts so, if it is of either kind."""
    return next((ending for ending, mark in STARTS.items() if start.startswith(mark)), None)


def read_layers(path: Path, contents: Mapping[str, bytes | Path], *, glance: bool = False) -> list[Layer]:
    """Return the layers that have shapes, from a file and its companions by their endings.

    A ``glance`` reads only the first features, which is enough to tell what a layer holds.
    GDAL is given copies in a scratch folder, since it may write beside a database that it only reads.
    """
    import pyogrio
    import shapely

    ending = next(own for own in STARTS if own in contents)
    if ending == ".shp" and (absent := [own for own in (".shx", ".dbf") if own not in contents]):
        raise InputError(f"{path}: there is no {path.stem}{absent[0]}. Put it beside the shapefile.")
    layers = []
    with tempfile.TemporaryDirectory(prefix="levelnet-") as scratch:
        copy = Path(scratch, f"copy{ending}")
        for own, content in contents.items():
            if isinstance(content, Path):
                shutil.copyfile(content, copy.with_suffix(own))
            else:
                copy.with_suffix(own).write_bytes(content)
        if ".prj" in contents:
            # pyogrio fails on a name that is not UTF-8, and names do not change a system.
            stated = copy.with_suffix(".prj")
            stated.write_bytes(stated.read_bytes().decode(errors="replace").encode())
        for own in (".shp", ".shx", ".dbf") if ending == ".shp" else ():
            if _cut_short(copy.with_suffix(own)):
                raise InputError(f"{path}: its {own} file is shorter than it says. Get a new copy.")
        with _blaming_damage(path, copy):
            if ending == ".gpkg" and not _has_features(copy):
                return []
            for name, kind in pyogrio.list_layers(copy):
                if kind is None:
                    continue
                about = pyogrio.read_info(copy, layer=name)
                found, table = pyogrio.read_arrow(copy, layer=name, max_features=_GLANCE if glance else None)
                table.validate(full=True)
                if not glance and len(table) < (count := about["features"]):
                    warn(f"{path} gave {len(table):,} of its {count:,} features. Check it in a GIS.")
                column = found["geometry_name"] or "wkb_geometry"
                shapes = shapely.from_wkb(table[column].to_numpy(zero_copy_only=False))
                crs = _crs_of(found["crs"])
                stored = (about["layer_metadata"] or {}).get("levelnet", "")
                title = path.stem if ending == ".shp" else name
                layers.append(Layer(title, shapes, table.drop_columns([column]), crs, stored))
    return layers


def _has_features(database: Path) -> bool:
    """Tell a GeoPackage of shapes from one of rasters, and from any other SQLite database."""
    import sqlite3

    with closing(sqlite3.connect(database)) as opened:
        listed = opened.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_contents'").fetchone()
        return bool(
            listed and opened.execute("SELECT 1 FROM gpkg_contents WHERE data_type = 'features'").fetchone()
        )


def _cut_short(part: Path) -> bool:
    """Compare a part of a shapefile with the size in its header. GDAL would give blanks for what is lost."""
    with part.open("rb") as file:
        header = file.read(28).ljust(28, b"\xff")
    records, start, width = struct.unpack_from("<IHH", header, 4)
    stated = start + records * width if part.suffix == ".dbf" else 2 * int.from_bytes(header[24:], "big")
    return bool(part.stat().st_size < stated)


def _crs_of(stated: str | None) -> str | None:
    # A GeoPackage must name a system, and has two that stand for none.
    if not stated or "undefined" in stated[:40].lower():
        return None
    crs = normal_crs(proj_crs(stated).to_2d().to_wkt() if stated != "EPSG:4326" else stated)
    return None if crs == LOCAL else crs


@contextmanager
def _blaming_damage(path: Path, copy: Path) -> Iterator[None]:
    import sqlite3

    import pyarrow
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pyogrio")
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    except (NotImplementedError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path}: a shape cannot be read ({error}). Save the layer with straight segments only."
        ) from None
    except (
        DataSourceError,
        DataLayerError,
        pyarrow.ArrowException,
        sqlite3.Error,
        OSError,
        UnicodeError,
    ) as error:
        reason = str(error).replace(str(copy.with_suffix("")), path.stem).partition(";")[0].strip(". \n")
        raise InputError(f"{path}: it cannot be read ({reason}). Export it again from the GIS.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_layer(path: Path, ending: str, layer: Layer, kind: str) -> None:
    """Add a layer of one kind of shape to a GeoPackage, or write it as a shapefile. ``ending`` says which."""
    import pyarrow
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    taken = {name.lower() for name in layer.attributes.column_names}
    # Airborne data have a channel 'fid', which a GeoPackage would take for its key.
    key, geometry = (
        next(n for k in range(99) if (n := own + "_" * k) not in taken) for own in ("fid", "geom")
    )
    shapes = pyarrow.array(shapely.to_wkb(layer.shapes), pyarrow.binary())
    packaged = ending == ".gpkg"
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pyogrio")
            pyogrio.write_arrow(
                layer.attributes.append_column(geometry, shapes),
                path,
                layer=layer.name if packaged else None,
                driver=_DRIVERS[ending],
                geometry_name=geometry,
                geometry_type=kind,
                crs=proj_crs(layer.crs or LOCAL).to_wkt(),
                layer_metadata={"levelnet": layer.description} if packaged and layer.description else None,
                # Older versions of QGIS and GDAL complain of anything later.
                dataset_options={"VERSION": "1.2"} if packaged else None,
                layer_options={"FID": key, "GEOMETRY_NAME": geometry} if packaged else {"ENCODING": "UTF-8"},
            )
    except (DataSourceError, DataLayerError) as error:
        raise OSError(errno.EIO, str(error)) from error
