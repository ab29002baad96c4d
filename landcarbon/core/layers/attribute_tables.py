"""The attribute table that a class raster's cell values index."""

from collections.abc import Collection, Sequence
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from landcarbon.core.errors import listing, warn
from landcarbon.core.layers.mosaic import Mosaic
from landcarbon.core.layers.raster_formats import band_as_vrt, vat_file
from landcarbon.core.layers.rasters import Raster, RasterFile
from landcarbon.core.tables.table import Table, read_table

# GDAL's marks for what a column holds.
_PLAIN, _LEAST, _GREATEST, _VALUE = "0", "3", "4", "5"
_VALUE_NAMES = ("id", "code", "gridcode", "dn", "pixel_value", "pixelvalue", "class_value")
_OF_A_TILE = ("count", "histogram", "oid", "objectid", "rowid", "area", "acres", "hectares")
_NOT_CLASSES = ("value", "count", "histogram", "oid", "objectid", "red", "green", "blue", "alpha")


def read_attribute_table(raster: Raster) -> Table | None:
    """The table, with the cell values in a column named `value`; None if there is none."""
    name = f"the attribute table of {raster.name}"
    if isinstance(raster, Mosaic):
        return _of_tiles(raster, name)
    if not isinstance(raster, RasterFile):
        return None
    if dbf := vat_file(raster.file):
        return read_table(dbf, expect=("value",))

    # rasterio cannot read GDAL's tables (.aux.xml, ESRI grids, .img), but a VRT spells them out.
    band = band_as_vrt(raster.address, raster.band_number)
    table = band.find("GDALRasterAttributeTable")
    if table is None:
        names = [item.text or "" for item in band.iterfind("CategoryNames/Category")]
        frame = pd.DataFrame({"value": range(len(names)), "category": names})
        return read_table(frame, name=name) if any(names) else None

    fields = table.findall("FieldDefn")
    rows = [[cell.text or "" for cell in row] for row in table.iterfind("Row")]
    if not rows or not fields:
        return None
    frame = pd.DataFrame(rows, columns=[field.findtext("Name", "") for field in fields])
    values = _cell_values(raster, table, frame, [f.findtext("Usage", _PLAIN) for f in fields])
    if values is None:
        warn(f"{name} does not say which cell value each row is of, so it was not used.")
        return None
    others = frame.loc[:, [column.lower() != "value" for column in frame.columns]]
    return read_table(others.assign(value=values), name=name)


def _cell_values(
    raster: RasterFile, table: Element, frame: pd.DataFrame, usages: list[str]
) -> pd.Series | None:
    """A row's number is its cell value only where the file says so."""
    names = [column.lower() for column in frame.columns]
    if _VALUE in usages:
        return frame.iloc[:, usages.index(_VALUE)]
    if "value" in names:
        return frame.iloc[:, names.index("value")]
    if _LEAST in usages and _GREATEST in usages:
        least, greatest = (frame.iloc[:, usages.index(usage)] for usage in (_LEAST, _GREATEST))
        return least if least.equals(greatest) else None
    if "Row0Min" in table.attrib:
        first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
        return pd.Series(first + step * np.arange(len(frame)))
    # R's terra puts the values first, under any name.
    candidates = [0, *(index for index, column in enumerate(names) if column in _VALUE_NAMES)]
    seen = raster.some_values() - {0}  # often a background with no row
    for index in candidates:
        numbers = pd.to_numeric(frame.iloc[:, index], errors="coerce")
        is_key = usages[index] == _PLAIN and numbers.is_unique and (numbers % 1 == 0).all()
        holds_all = bool(seen) and seen <= set(numbers)
        if is_key and (names[index] in _VALUE_NAMES or holds_all):
            return numbers
    has_every_byte = len(frame) == 256 and raster.stored_type == np.uint8
    return pd.Series(range(len(frame))) if has_every_byte or raster.driver == "HFA" else None


def _of_tiles(mosaic: Mosaic, name: str) -> Table | None:
    """Each tile lists only its own classes."""
    # Looking inside thousands is slow, and a GeoTIFF's table lies beside it.
    likely = (tile for tile in mosaic.tiles[1:] if len(tile.files) > 1 or tile.driver != "GTiff")
    if all(read_attribute_table(tile) is None for tile in (mosaic.tiles[0], *likely)):
        return None
    frames = (
        pd.DataFrame({_spelled(table, column): table.text(column) for column in table.columns})
        for table in map(read_attribute_table, mosaic.tiles)
        if table is not None
    )
    rows = pd.concat(frames).drop_duplicates()
    by_value = rows.groupby("value", sort=False)
    differing = [column for column, most in by_value.nunique().max().items() if most > 1]
    if doubtful := [column for column in differing if str(column).lower() not in _OF_A_TILE]:
        warn(
            f"The tiles of {mosaic.name} give the same cell value a different {listing(doubtful)}, "
            "so that cannot be used. If their values mean different things, map them one by one."
        )
    # Rival rows stay, so that a column with any is refused, and not passed over for the cells.
    rows = rows.reset_index(drop=True)
    rows = rows.fillna(rows.groupby("value").transform("first")).fillna("")
    rows = rows.drop(columns=[column for column in differing if column not in doubtful])
    return read_table(rows.drop_duplicates().reset_index(drop=True), name=name)


def _spelled(table: Table, column: str) -> str:
    return "value" if column == table.find("value") else column


def best_column(
    table: Table, usual_fields: Sequence[str], keys: Collection[str], field_option: str
) -> str | None:
    """Small numbers match by chance, so a usual name wins unless another column is far better."""
    usual = table.find(*usual_fields) if usual_fields else None
    if not len(keys):
        return usual
    others = [column for column in table.columns if column.lower() not in _NOT_CLASSES]
    candidates = [column for column in (usual, table.find("value"), *others) if column]
    matched = {column: len(set(keys).intersection(table.keys(column))) for column in candidates}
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
