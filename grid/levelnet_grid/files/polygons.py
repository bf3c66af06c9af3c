"""GeoJSON, GeoPackages and shapefiles: polygons as masks, and contours as points."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.crs import LOCAL, WGS84, is_geographic, metres_per_unit, normal_crs, transform
from levelnet_grid.base.errors import InputError, warn
from levelnet_grid.base.options import FilePath
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.provenance import Provenance, Source
from levelnet_grid.files.coastline import is_side, on_side
from levelnet_grid.files.layers import COMPANIONS, STARTS, Layer, ending_of, read_layers
from levelnet_grid.model.lattice import Lattice

ENDINGS = (".geojson", ".json", *STARTS)


@dataclass(frozen=True, eq=False)
class Features:
    """The shapes of a file, as shapely geometries, and the properties of each."""

    path: Path
    shapes: list[Any]
    properties: list[dict[str, Any]]
    crs: str
    #: The other files of a shapefile.
    companions: tuple[Path, ...] = ()

    @classmethod
    def read(cls, file: FilePath, grid_crs: str) -> Self:
        """Read a file. GeoJSON is in degrees, unless it names a system or the grid's is local."""
        import shapely
        from shapely.geometry import shape

        path = Path(file)
        if not path.is_file():
            raise InputError(f"{path}: no such file. Check the name.")
        note_inputs([path])
        if ending := _ending_of(path):
            return cls._of_layer(path, ending, grid_crs)
        try:
            document = json.loads(path.read_bytes())
            items = document["features"] if document["type"] == "FeatureCollection" else [document]
            items = [item if item["type"] == "Feature" else {"geometry": item} for item in items]
            items = [item for item in items if item["geometry"] is not None]
            shapes = [shape(item["geometry"]) for item in items]
            properties = [dict(item.get("properties") or {}) for item in items]
            named = (document.get("crs") or {}).get("properties", {}).get("name")
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path}, line {error.lineno}: not JSON ({error.msg}). Export it as GeoJSON."
            ) from None
        except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
            raise InputError(f"{path}: not GeoJSON ({error}). Export it again, as with ogr2ogr.") from None
        if named and not str(named).endswith("CRS84"):
            crs = normal_crs(named)
        else:
            crs = LOCAL if grid_crs == LOCAL else WGS84
        if is_geographic(crs) and (np.abs(shapely.get_coordinates(shapes)[:, 1]) > 90).any():
            raise InputError(
                f"{path}: a latitude is beyond 90. GeoJSON holds longitude, then latitude, unless its 'crs' "
                "member names another system."
            )
        return cls(path, shapes, properties, crs)

    @classmethod
    def _of_layer(cls, path: Path, ending: str, grid_crs: str) -> Self:
        """Read the one layer of polygons or, if there is none, the one layer."""
        layers, companions = _layers(path, ending)
        layers = [layer for layer in layers if _dimension(layer) == 2] or layers
        if len(layers) != 1:
            raise InputError(
                f"{path}: one layer of shapes is needed, and it holds {len(layers)} "
                f"({', '.join(layer.name for layer in layers)}). Export the one that is wanted."
            )
        (layer,) = layers
        if layer.crs is None and grid_crs != LOCAL:
            warn(f"{path} states no coordinate system, and is taken to be in that of the data.")
        rows = layer.attributes.to_pylist() or [{} for _ in layer.shapes]
        kept = [index for index, shape in enumerate(layer.shapes) if shape is not None]
        return cls(path, list(layer.shapes[kept]), [rows[k] for k in kept], layer.crs or grid_crs, companions)

    @property
    def provenance(self) -> Provenance:
        return Provenance(tuple(map(Source.of, (self.path, *self.companions))))

    def covers(self, lattice: Lattice) -> Bools:
        """Return a mask of the nodes inside the polygons or on their edges."""
        import shapely

        parts = shapely.get_parts(shapely.get_parts(self.shapes))
        polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
        if not polygons:
            raise InputError(f"{self.path} holds no polygon. A mask or clip needs a Polygon or MultiPolygon.")
        inside = np.zeros(lattice.shape, bool)
        for start in range(0, lattice.rows, 512):
            rows = slice(start, start + 512)
            # Nodes move to the polygons' system, where their edges are straight and the date line is no trap.
            x, y = transform(*np.meshgrid(lattice.x, lattice.y[rows]), lattice.crs, self.crs)
            for turn in (0, -360, 360) if is_geographic(self.crs) else (0,):
                west, east = np.nanmin(x) + turn, np.nanmax(x) + turn
                south, north = np.nanmin(y), np.nanmax(y)
                for polygon in polygons:
                    left, bottom, right, top = polygon.bounds
                    if left <= east and right >= west and bottom <= north and top >= south:
                        box = (x >= left - turn) & (x <= right - turn) & (y >= bottom) & (y <= top)
                        shapely.prepare(polygon)
                        inside[rows][box] |= shapely.intersects_xy(polygon, x[box] + turn, y[box])
        return inside

    def traced(self, metres: float | None) -> tuple[Floats, Floats]:
        """Return x, y and z along every line and outline, at most ``metres`` apart, and the shape of each."""
        import shapely

        shapes = self.shapes
        if metres is not None:
            shapes = shapely.segmentize(shapes, metres / metres_per_unit(self.crs))
        vertices, shape = shapely.get_coordinates(shapes, include_z=True, return_index=True)
        return vertices.T, shape


def holds_samples(file: FilePath) -> bool:
    """Tell whether a file is a GeoPackage or shapefile with points, which are line data and not contours."""
    ending = _ending_of(Path(file)) if Path(file).is_file() else None
    layers = _layers(Path(file), ending, glance=True)[0] if ending else []
    return any(_dimension(layer) == 0 for layer in layers)


def _ending_of(path: Path) -> str | None:
    with path.open("rb") as file:
        return ending_of(file.read(16))


def _layers(path: Path, ending: str, *, glance: bool = False) -> tuple[list[Layer], tuple[Path, ...]]:
    beside = {
        own: other
        for own in COMPANIONS[ending]
        for other in (path.with_suffix(own.upper()), path.with_suffix(own))
        if other.is_file()
    }
    note_inputs(beside.values())
    return read_layers(path, {ending: path, **beside}, glance=glance), tuple(beside.values())


def _dimension(layer: Layer) -> int:
    import shapely

    return int(shapely.get_dimensions(layer.shapes).max(initial=-1))


def clip_mask(file: FilePath | None, lattice: Lattice, provenance: Provenance) -> tuple[Bools, Provenance]:
    """Return a mask of the nodes that the option ``clip`` keeps, and a provenance that lists its file."""
    if file is None:
        return np.ones(lattice.shape, bool), provenance
    if is_side(file):
        if not (kept := on_side(str(file), lattice)).any():
            raise InputError(f"--clip {file}: region {lattice.region} holds no {file}. Leave the option out.")
        return kept, provenance
    clip = Features.read(file, lattice.crs)
    if not (kept := clip.covers(lattice)).any():
        raise InputError(f"{clip.path}: no polygon reaches region {lattice.region}. Check its coordinates.")
    return kept, provenance.joined(clip.provenance)
