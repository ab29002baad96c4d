"""Open whatever the user gave for a map: a raster, polygons, xarray, GeoPandas or a number."""

import os
import tempfile
import weakref
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from rasterio.errors import RasterioError

from landcarbon.core.engine.grid import Grid, crs_name
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.archives import is_zip, unzip
from landcarbon.core.files.paths import vector_address
from landcarbon.core.files.settings import (
    NO_SETTINGS,
    OF_VALUES,
    Settings,
    read_source,
    with_setting,
)
from landcarbon.core.layers import raster_formats as formats
from landcarbon.core.layers.align import Method
from landcarbon.core.layers.attribute_tables import read_attribute_table
from landcarbon.core.layers.class_layers import ClassLayer, ClassPolygons, ClassRaster
from landcarbon.core.layers.polygons import VECTOR_SUFFIXES, Features, read_features
from landcarbon.core.layers.rasters import Raster, RasterArray, RasterFile
from landcarbon.core.layers.value_layers import ClassValues, Everywhere, ValueRaster
from landcarbon.core.option_values import as_number
from landcarbon.core.readings import How, note_reading
from landcarbon.core.tables.table import Table, read_table

_RASTER_SUFFIXES = (".tif", ".tiff", ".img", ".asc", ".adf", ".nc", ".vrt", ".bil", ".jp2")
_NOT_CLASSES = ("value", "count", "histogram", "oid", "objectid", "red", "green", "blue", "alpha")


def open_classes(
    source: Any,
    option: str,
    *,
    field: str | None = None,
    field_option: str = "a field option",
    usual_fields: Sequence[str] = (),
    keys: Collection[str] = (),
) -> ClassLayer:
    """A layer of classes or ids.

    `field` is a field of the polygons or of the raster's attribute table. Without it a field with
    one of the usual names is taken, or the one that matches most of a table's canonical `keys`.
    """
    opened = open_map(source, option)
    opened.settings.refuse(("unit",), f"the classes of {option}")
    if isinstance(opened, Features):
        return ClassPolygons(opened, opened.choose_field(field, usual_fields, field_option))
    table = _attribute_table(opened, field)
    column = None
    if table is not None:
        column = (
            table.require(field)
            if field
            else _best_column(table, usual_fields, set(keys), field_option)
        )
    if table is None or column is None or column == table.find("value"):
        return ClassRaster(opened)
    cell_values = table.numbers(table.require("value"), required=True).astype(np.int64).tolist()
    return ClassRaster(opened, dict(zip(cell_values, table.text(column).tolist(), strict=True)))


def open_values(
    source: Any,
    option: str,
    *,
    field: str | None = None,
    field_option: str = "a field option",
    usual_fields: Sequence[str] = (),
    method: Method = "smooth",
) -> Layer:
    """A layer of measurements, which decodes to float64. Ages and years take `method="nearest"`."""
    if (number := as_number(source, option)) is not None:
        return Everywhere(number, option)
    opened = open_map(source, option)
    unit = opened.settings.get("unit") or ""
    if isinstance(opened, Features):
        field = opened.choose_field(field, usual_fields, field_option)
        numbered = pd.DataFrame({field: opened.text(field), "feature_number": range(len(opened))})
        values = read_table(numbered, name=opened.name).numbers(field)
        return ClassValues(
            ClassPolygons(opened, field), field, np.arange(len(opened)), values, unit
        )
    table = _attribute_table(opened, field) if field or usual_fields else None
    if table is not None and (field := field or table.find(*usual_fields)):
        codes = table.numbers(table.require("value"), required=True).astype(np.int64)
        return ClassValues(
            ClassRaster(opened), field, codes, table.numbers(table.require(field)), unit
        )
    return ValueRaster(opened, method)


def _attribute_table(raster: Raster, field: str | None) -> Table | None:
    table = read_attribute_table(raster)
    if table is None and field and field.casefold() != "value":
        warn(
            f"{raster.name} has no attribute table, and so no field {field}: its cell values were "
            "used as they are. If they only index a table, put its .vat.dbf or .aux.xml beside it."
        )
    return table


def open_raster(source: Any, option: str) -> Raster:
    opened = open_map(source, option)
    if isinstance(opened, Features):
        raise InputError(f"{option} needs a raster, and {opened.name} holds polygons.")
    return opened


def open_grid(source: Any, option: str) -> Grid:
    """The grid of a raster, whatever its bands hold."""
    bands = band_sources(source)
    raster = open_raster(next(iter(bands.values()), source), option)
    raster.settings.refuse(OF_VALUES, f"{option}, which only gives a grid")
    return raster.grid


def band_sources(source: Any) -> dict[str, str]:
    """For a stack with no band named, each band's description (or "band_N") and its source.

    Anything else, such as one band or polygons, gives nothing.
    """
    if not isinstance(source, str | os.PathLike):
        return {}
    path, settings = read_source(source)
    layer, name = settings.get("layername"), os.fspath(source)
    if "band" in settings or not path.is_file() or is_zip(path) or not is_raster(path, layer):
        return {}
    with formats.described_dataset(formats.raster_address(path, name, layer), path, name) as file:
        names = formats.band_names(file)
    texts = list(names.values())
    sources = {
        text if text and texts.count(text) == 1 else f"band_{band}": with_setting(
            name, "band", band
        )
        for band, text in names.items()
    }
    return sources if len(sources) > 1 else {}


def open_map(source: Any, option: str) -> Raster | Features:
    if isinstance(source, Raster | Features):
        return source
    if type(source).__name__ == "Dataset" and len(source.data_vars) == 1:
        source = next(iter(source.data_vars.values()))
    if type(source).__name__ == "DataArray":
        opened: Raster | Features = RasterArray(source, f"the {option} array")
    elif isinstance(source, pd.DataFrame):
        opened = read_features(source, f"the {option} table", option, NO_SETTINGS, "Polygon")
    elif isinstance(source, str | os.PathLike):
        opened = _open_path(*read_source(source), option, "Polygon")
    else:
        raise InputError(
            f"{option} is a {type(source).__name__}. Give a path, a GeoDataFrame, or an xarray "
            "DataArray with a CRS."
        )
    if isinstance(opened, Raster):
        _note_raster(opened, option)
    return opened


def open_points(source: Any, option: str, settings: Settings) -> Features:
    if isinstance(source, pd.DataFrame):
        return read_features(source, f"the {option} table", option, settings, "Point")
    opened = _open_path(read_source(source)[0], settings, option, "Point")
    if isinstance(opened, Raster):
        raise InputError(f"{option} needs points or a table, and {opened.name} is a raster.")
    return opened


def _note_raster(raster: Raster, option: str) -> None:
    def how(*keys: str) -> How:
        return "declared" if any(key in raster.settings for key in keys) else "format"

    name, crs = raster.name, crs_name(raster.grid.crs)
    note_reading(name, raster.band or "(cells)", option, raster.unit, how("band", "unit"))
    note_reading(name, "(CRS)", crs, "", "assumed" if raster.is_crs_assumed else how("crs"))
    tagged = "none" if raster.nodata is None else f"{raster.nodata:.10g}"
    note_reading(name, "(nodata)", raster.settings.get("nodata") or tagged, "", how("nodata"))
    if (raster.scale, raster.offset) != (1, 0):
        formula = f"cell × {raster.scale:.10g} + {raster.offset:.10g}"
        note_reading(name, "(scale)", formula, "", how("scale", "offset"))


def _open_path(path: Path, settings: Settings, option: str, kind: str) -> Raster | Features:
    is_plain = path.suffix.lower() == ".shp" and set(settings.given) <= {"layername"}
    name = str(path) if is_plain else settings.source
    if not os.path.exists(path):  # noqa: PTH110  (never raises, whatever the text)
        raise InputError(f"{name} ({option}) does not exist. Check the path.")
    if not is_zip(path):
        return _open_file(path, name, settings, option, kind)
    # The unpacked files last as long as what is returned.
    temporary = tempfile.TemporaryDirectory(prefix="landcarbon-", ignore_cleanup_errors=True)
    with ExitStack() as stack:
        inside = sorted(unzip(path, Path(stack.enter_context(temporary))).rglob("*"))
        suffixes = {*VECTOR_SUFFIXES, *_RASTER_SUFFIXES, ".gpkg", ".gdb"} - {".adf", ".json"}
        maps = [f for f in inside if f.suffix.lower() in suffixes or f.name.lower() == "hdr.adf"]
        if named := [file for file in maps if file.stem == settings.get("layername")]:
            maps, settings = named, settings.without("layername")
        if len(maps) != 1:
            raise InputError(
                f"{name} holds {listing(file.name for file in maps) or 'no map'}. It must hold "
                f'one map, or name one like "{path.name}|layername=NAME".'
            )
        opened = _open_file(maps[0], name, settings, option, kind)
        if isinstance(opened, Raster):
            weakref.finalize(opened, stack.pop_all().close)
            opened.files = ()  # new in each run; the zip's own stamp serves --resume
        return opened


def _open_file(
    path: Path, name: str, settings: Settings, option: str, kind: str
) -> Raster | Features:
    if is_raster(path, settings.get("layername")):
        return RasterFile(path, name, settings)
    return read_features(path, name, option, settings, kind)


def is_raster(path: Path, layer: str | None) -> bool:
    suffix = path.suffix.lower()
    if suffix in VECTOR_SUFFIXES + _RASTER_SUFFIXES:
        return suffix in _RASTER_SUFFIXES
    if formats.is_netcdf(path) or formats.cells_file(path) != path:
        return True
    if suffix in (".gpkg", ".gdb"):  # may hold either, or both
        import pyogrio

        try:
            vector = [
                name for name, held in pyogrio.list_layers(vector_address(path)) if held is not None
            ]
        except pyogrio.errors.DataSourceError:
            vector = []
        if layer in vector or (vector and layer is None):
            return False
    try:
        with rasterio.open(path):
            return True
    except RasterioError:
        return False


def _best_column(
    table: Table, usual_fields: Sequence[str], keys: set[str], field_option: str
) -> str | None:
    """Small numbers match by chance, so a usual name wins unless another column is far better."""
    usual = table.find(*usual_fields) if usual_fields else None
    if not keys:
        return usual
    others = [column for column in table.columns if column.lower() not in _NOT_CLASSES]
    candidates = [column for column in (usual, table.find("value"), *others) if column]
    matched = {column: len(keys.intersection(table.keys(column))) for column in candidates}
    best = max(matched, key=matched.__getitem__)
    close = [column for column, count in matched.items() if 2 * count > matched[best]]
    chosen = usual if usual is not None and usual in close else best
    rivals = [
        column
        for column in close
        if (chosen != usual or matched[column] > matched[chosen])
        and (table.keys(column) != table.keys(chosen)).any()
    ]
    if rivals:
        warn(
            f"{table.name}: the column {chosen} was used, though {listing(rivals)} would also "
            f"match your table. Confirm it with {field_option}."
        )
    return chosen
