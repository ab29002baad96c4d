"""Open whatever the user gave for a map: a raster, polygons, xarray, GeoPandas or a number."""

import os
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.engine.grid import Grid, crs_name
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import InputError, warn
from landcarbon.core.files.settings import (
    NO_SETTINGS,
    OF_VALUES,
    Settings,
    read_source,
    with_setting,
)
from landcarbon.core.layers import raster_formats as formats
from landcarbon.core.layers.align import Method
from landcarbon.core.layers.attribute_tables import best_column, read_attribute_table
from landcarbon.core.layers.class_layers import ClassLayer, ClassPolygons, ClassRaster
from landcarbon.core.layers.polygons import Features, read_features
from landcarbon.core.layers.rasters import Raster, RasterArray
from landcarbon.core.layers.sources import Wanted, chosen_members, is_collection, members, open_path
from landcarbon.core.layers.sources import is_raster as is_raster
from landcarbon.core.layers.value_layers import ClassValues, Everywhere, ValueRaster
from landcarbon.core.option_values import as_number
from landcarbon.core.readings import How, note_reading
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import Ints


def open_classes(
    source: Any,
    option: str,
    *,
    field: str | None = None,
    field_option: str = "a field option",
    usual_fields: Sequence[str] = (),
    keys: Collection[str] = (),
    unit_names: tuple[str, ...] = (),
) -> ClassLayer:
    """A layer of classes or ids.

    `field` is a field of the polygons or of the raster's attribute table. Without it a field with
    one of the usual names is taken, or the one that matches most of a table's canonical `keys`.
    Classes have no unit, but |unit= may confirm one of `unit_names`.
    """
    opened = open_map(source, option)
    opened.settings.allow_unit(unit_names, option)
    if isinstance(opened, Features):
        return ClassPolygons(opened, opened.choose_field(field, usual_fields, field_option))
    table = _attribute_table(opened, field)
    column = None
    if table is not None:
        column = (
            table.require(field) if field else best_column(table, usual_fields, keys, field_option)
        )
    if table is None or column is None or column == table.find("value"):
        return ClassRaster(opened)
    cell_values = _rows_cells(opened, table, column, option, is_declared=bool(field)).tolist()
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
    if table is not None and (
        column := table.require(field) if field else table.find(*usual_fields)
    ):
        if column == table.find("value"):
            return ValueRaster(opened, method)
        codes = _rows_cells(opened, table, column, option, is_declared=bool(field))
        return ClassValues(ClassRaster(opened), column, codes, table.numbers(column), unit)
    return ValueRaster(opened, method)


def _rows_cells(raster: Raster, table: Table, column: str, option: str, is_declared: bool) -> Ints:
    """The cell value of each row, for a layer that is read from this column."""
    raster.settings.refuse(("scale", "offset"), "cells that index an attribute table")
    note_reading(raster.name, column, option, "", "declared" if is_declared else "named")
    key = table.require("value")
    values = table.numbers(key, required=True)
    remedy = f"To use the cells as they are, name the field {key}."
    is_no_cell = (values != np.rint(values)) | (np.abs(values) >= 2.0**63)
    table.refuse(is_no_cell, key, f"That is no class's cell value. {remedy}")
    rows = pd.DataFrame({"value": values, "meaning": table.text(column)})
    is_rival = (rows.duplicated("value") & ~rows.duplicated()).to_numpy()
    table.refuse(is_rival, key, f"An earlier row gives it another {column}. {remedy}")
    return values.astype(np.int64)


def _attribute_table(raster: Raster, field: str | None) -> Table | None:
    table = read_attribute_table(raster)
    if table is None and field and field.casefold() != "value":
        warn(
            f"{raster.name} has no attribute table, and so no field {field}: its cell values were "
            "used as they are. If they only index a table, keep its .vat.dbf or .aux.xml beside it."
        )
    return table


def open_raster(source: Any, option: str) -> Raster:
    (opened,) = open_maps(source, option, "Raster")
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
    name = os.fspath(source)
    if "band" in settings or not (is_collection(path) or os.path.exists(path)):  # noqa: PTH110
        return {}
    with ExitStack() as stack:
        found = members(path, name, stack)[0] if is_collection(path) else None
        found, settings = chosen_members(found, settings) if found else ([path], settings)
        layer = settings.get("layername")
        if (first := next((file for file in found if is_raster(file, layer)), None)) is None:
            return {}
        address = formats.raster_address(first.absolute(), name, layer)
        with formats.described_dataset(address, first, name) as dataset:
            names = formats.band_names(dataset)
    texts = list(names.values())
    sources = {
        text if text and texts.count(text) == 1 else f"band_{band}": with_setting(
            name, "band", band
        )
        for band, text in names.items()
    }
    return sources if len(sources) > 1 else {}


def open_map(source: Any, option: str) -> Raster | Features:
    return open_maps(source, option, "Polygon")[0]


def open_maps(source: Any, option: str, wanted: Wanted = "Several") -> list[Raster | Features]:
    """One map, or each of those in a folder, zip or wildcard that are not tiles."""
    if isinstance(source, Raster | Features):
        return [source]
    if type(source).__name__ == "Dataset" and len(source.data_vars) == 1:
        source = next(iter(source.data_vars.values()))
    if type(source).__name__ == "DataArray":
        opened: list[Raster | Features] = [RasterArray(source, f"the {option} array")]
    elif isinstance(source, pd.DataFrame):
        opened = [read_features(source, f"the {option} table", option, NO_SETTINGS, "Polygon")]
    elif isinstance(source, str | os.PathLike):
        opened = open_path(*read_source(source), option, wanted)
    else:
        raise InputError(
            f"{option} is a {type(source).__name__}. Give a path, a GeoDataFrame, or an xarray "
            "DataArray with a CRS."
        )
    for raster in opened:
        if isinstance(raster, Raster):
            _note_raster(raster, option)
    return opened


def open_points(source: Any, option: str, settings: Settings) -> Features:
    if isinstance(source, pd.DataFrame):
        return read_features(source, f"the {option} table", option, settings, "Point")
    (opened,) = open_path(read_source(source)[0], settings, option, "Point")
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
