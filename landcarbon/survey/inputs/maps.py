"""Finding the soil map among the files of a download."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.paths import vector_address
from landcarbon.core.files.settings import Settings, with_setting
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table_files import database_fields, polygon_layers
from landcarbon.core.types import MapSource
from landcarbon.survey.inputs.declared import POLYGON_FIELDS

_POLYGON_FILES = (".shp", ".gpkg", ".gdb", ".sqlite", ".geojson", ".kml", ".fgb")
_RASTER_FILES = (".tif", ".tiff", ".img", ".vrt")
_DIGITS = re.compile(r"[-_0-9]+")
_NATIVE_LAYERS = ("soilmu_a", "gsmsoilmu_a", "mupolygon")  # SSURGO, STATSGO2, gSSURGO


@dataclass(frozen=True)
class FoundMap:
    source: MapSource
    id_field: str | None = None
    layer: str | None = None

    def with_settings(self, settings: Settings) -> MapSource:
        """The map, with what the user said after the path of the download that holds it."""
        if not isinstance(self.source, Path):
            settings.allow((), "several survey areas at once")
            return self.source
        source = str(self.source)
        for key, value in {"layername": self.layer, **settings.given}.items():
            source = with_setting(source, key, value) if value else source
        return source


@dataclass(frozen=True)
class _Polygons:
    path: Path
    layer: str
    id_field: str | None

    @property
    def is_native(self) -> bool:
        return self.layer.lower().startswith(_NATIVE_LAYERS)


def find_map(origin: Path, files: list[Path], id: str | None, layer: str | None) -> FoundMap:
    """The survey's own polygons, else the only layer with its ids, else the only raster."""
    layers = [
        _Polygons(path, name, _id_field(path, name, id))
        for path in files
        if path.suffix.lower() in _POLYGON_FILES
        for name in polygon_layers(path)
        if layer is None or name.casefold() == layer.casefold()
    ]
    # A download may keep an empty layer of polygons beside the raster that is its map.
    layers = [found for found in layers if layer or not _is_empty(found)]
    native = [found for found in layers if found.is_native]
    rasters = [] if layer else [path for path in files if _is_raster(path)]
    named = [p for p in rasters if p.stem.lower().startswith(("mapunit", "muraster", "mukey"))]
    if not layer and any("natsgo" in found.path.name.lower() for found in native):
        if len(named) == 1:
            return FoundMap(named[0], id)
        warn(
            f"{origin}: the polygons of gNATSGO may cover less than its raster does. To map all "
            "of it, give the raster as --soils and this as --tables."
        )
    if len(native) > 1 and all(found.id_field for found in native):
        return _merged(native)
    chosen = native or [found for found in layers if found.id_field]
    if not chosen and len(named or rasters) == 1 and (named or not layers):
        return FoundMap((named or rasters)[0], id)
    if not layers and len(rasters) > 1 and len({_DIGITS.sub("", p.name) for p in rasters}) == 1:
        return FoundMap(origin, id)  # the tiles of one mosaic
    if len(chosen or layers) == 1:
        found = (chosen or layers)[0]
        return FoundMap(found.path, id, found.layer)
    names = [*(found.layer for found in chosen or layers), *(path.name for path in rasters)]
    problem = f"several maps ({listing(names)})" if names else f"no soil map{_called(layer)}"
    raise InputError(
        f"{origin} holds {problem}. Give the map itself as --soils, and this as --tables."
    )


def _called(layer: str | None) -> str:
    return f" named {layer}" if layer else ""


def _is_empty(found: _Polygons) -> bool:
    import pyogrio

    return bool(pyogrio.read_info(vector_address(found.path), layer=found.layer)["features"] == 0)


def _is_raster(path: Path) -> bool:
    if path.suffix.lower() != ".gdb":
        return path.suffix.lower() in _RASTER_FILES
    import rasterio

    try:
        with rasterio.open(path) as dataset:
            return bool(dataset.count == 1)
    except rasterio.RasterioIOError:
        return False


def _id_field(path: Path, layer: str, id: str | None) -> str | None:
    fields = {column_key(name): name for name in database_fields(path, layer)}
    wanted = [column_key(id)] if id else POLYGON_FIELDS
    return next((fields[name] for name in wanted if name in fields), None)


def _merged(areas: list[_Polygons]) -> FoundMap:
    """The polygons of several survey areas, in the CRS of the first."""
    import pandas as pd
    import pyogrio

    frames = []
    id_field = areas[0].id_field
    for area in areas:
        try:
            frame = pyogrio.read_dataframe(
                vector_address(area.path), layer=area.layer, columns=[area.id_field]
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(f"{area.path} is damaged ({error}). Download it again.") from None
        if frame.geometry.isna().any():
            raise InputError(f"{area.path} is cut short or damaged. Download it again.")
        if frame.crs is None:
            raise InputError(f"{area.path} has no CRS. Put its .prj file back beside it.")
        frames.append(frame.rename(columns={area.id_field: id_field}))
    merged = pd.concat([frame.to_crs(frames[0].crs) for frame in frames], ignore_index=True)
    return FoundMap(merged, id_field)
